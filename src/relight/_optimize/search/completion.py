"""Make a plan that is as like a relaxation's solution as the network allows."""

from collections import Counter
from dataclasses import replace

from relight._optimize import effort
from relight._optimize.decisions import Decisions, Scope, shifted, unit_counts
from relight._optimize.dispatch.insertion import sooner
from relight._optimize.dispatch.passive import fewest_pickups, waiting_for_the_grid
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.relief import with_generators, with_storage
from relight._optimize.dispatch.shared import Relaxed
from relight._optimize.dispatch.tangents import Forests, learn
from relight._optimize.dispatch.topology import around_the_dark, choose_forests, stepwise_forests
from relight._optimize.search.relays import Relays, needs_relays
from relight._optimize.solvers.request import Request

_FEW_UNITS = 3  # so many are routed sooner by a MILP than by annealing


def complete(planner: Planner, relaxed: Relaxed, ticks: float) -> None:
    """Choose trees, and keep every pickup if they carry it; else delay as little as may be.

    Work is broken off for a newer relaxed solution, and once the incumbent is as good as this one.
    """
    problem, shared, target = planner.problem, planner.shared, relaxed.decisions
    older = shared.relaxed

    def outdone() -> bool:
        near = relaxed.objective > shared.objective * (1 - shared.gap / 2)
        return near or shared.proven or shared.relaxed is not older

    choices, weak = trees_for(planner, target, ticks)
    if [forests for forests in choices if planner.dispatch(target, forests)]:
        return
    short = Request(ticks, shared.gap / 10, aim="quick")
    long = replace(short, ticks=ticks * effort.ROUTING_MOVES, abandon=outdone)
    if problem.origins and effort.first_share(problem.open_pickups) <= 0.5:
        _greedy_with_storage(planner, target, shared.forests or choices[0], short)
    if len(problem.origins) > _FEW_UNITS and (problem.load_blocks or not weak):
        known = around_the_dark(problem, target, shared.forests or choices[0])
        annealing = replace(long, ticks=ticks * effort.RELAY_MOVES)
        by_relays(planner, target, known if weak else choices[0], annealing)
        if outdone():
            return
    if weak:
        _islands_as_in(planner, target, long)
        for forests in choices if effort.first_share(problem.open_pickups) > 0.5 else ():
            if not outdone():
                _high_cost_loads_first(planner, target, forests, short, long)
        return
    # A pool does not say whose route is which, and may have the pickups right and the stops wrong.
    counts, low_cost = unit_counts(target), problem.low_cost_loads
    near = Counter(counts)
    for shift in (-1, 1):
        near |= Counter({(site, step + shift): count for (site, step), count in counts.items()})
    for later, stops in ((0, counts), (problem.never, counts), (2, near)):
        windows = shifted(problem, target, 0, later)
        scope = Scope({n: windows[n] for n in windows.keys() - low_cost}, {}, stops, low_cost)
        for forests in choices if stops is counts else choices[:1] * problem.drives:
            planner.optimise(forests, scope, long)
            if outdone():
                return


def trees_for(planner: Planner, target: Decisions, ticks: float) -> tuple[list[Forests], bool]:
    """The forests worth trying, and whether the feeder looks too weak for the target.

    Generators, switching or storage may relieve a weak feeder, and each calls for other trees.
    """
    problem = planner.problem

    def choose(judged: Decisions) -> tuple[Forests, bool]:
        forests, strained = choose_forests(problem, judged, ticks, planner.shared.forests)
        return forests, bool(strained)

    forests, weak = choose(with_generators(problem, target))
    if weak and problem.low_cost_loads:  # if only these overload it, they can simply wait
        fewer = target.pickup | dict.fromkeys(problem.low_cost_loads, problem.never)
        judged = with_generators(problem, replace(target, pickup=fewer))
        weak = bool(choose_forests(problem, judged, 0.0, forests)[1])
    if not weak:
        choices = [forests, choose(target)[0]]
    elif any(target.closed.values()):
        choices = [stepwise_forests(problem, target, start) for start in (None, forests)]
    else:
        choices = [choose(with_storage(problem, target))[0], forests]
    choices = [around_the_dark(problem, target, forests) for forests in choices]
    return choices[: 1 + (choices[0] != choices[1])], weak


def by_relays(planner: Planner, target: Decisions, forests: Forests, request: Request) -> None:
    """Anneal routes from the target's and the incumbent's, and solve for the pickups on them."""
    problem, shared = planner.problem, planner.shared
    if not (needs_relays(problem) and shared.incumbent):
        return
    starts = [target, shared.incumbent.decisions]
    if not (found := Relays(problem, forests, target).annealed(starts, request)):
        return
    fixed = Request(request.ticks / effort.RELAY_MOVES, shared.gap / 10, aim="quick")
    for later in (0, problem.never):
        scope = Scope(shifted(problem, found, 1, later), found.place)
        without_low_cost(planner, forests, scope, fixed)
    if shared.incumbent.decisions.place.items() >= found.place.items():
        best = shared.incumbent.decisions
        scope = Scope(
            shifted(problem, best, problem.never, 1), best.place, None, problem.low_cost_loads
        )
        if effort.first_share(problem.open_pickups) > 0.5 and not shared.proven:
            planner.optimise(forests, scope, fixed)


def _greedy_with_storage(
    planner: Planner, target: Decisions, forests: Forests, request: Request
) -> None:
    """For a large case: pick up what fits once the units stand and give as in the target."""
    problem = planner.problem
    least = replace(fewest_pickups(problem), place=target.place)
    if learn(problem, planner.cuts, forests, least):
        filled = sooner(problem, planner.cuts, least, forests, target.discharge)
        scope = Scope(shifted(problem, filled, 0, 0), counts=unit_counts(target))
        planner.optimise(forests, scope, request)


def _islands_as_in(planner: Planner, target: Decisions, request: Request) -> None:
    """On the incumbent's trees, bring forward the target's high-cost loads in islands."""
    problem, best = planner.problem, planner.shared.incumbent
    if best is None:
        return
    fed, now = waiting_for_the_grid(problem).pickup, best.decisions.pickup
    windows = {
        load: (min(step, now[load]) if step < fed[load] else now[load], now[load])
        for load, step in target.pickup.items()
    }
    without_low_cost(planner, best.forests, Scope(windows, counts=unit_counts(target)), request)


def without_low_cost(
    planner: Planner, forests: Forests, scope: Scope, request: Request, tries: int = 2
) -> bool:
    """Solve for the high-cost loads alone, which is quick; a plan then gains the others."""
    problem, best = planner.problem, planner.shared.incumbent
    dark = dict.fromkeys(problem.low_cost_loads, problem.never)
    start = best.decisions if best else fewest_pickups(problem)
    loss = sum(problem.cost[n][-1] - problem.cost[n][start.pickup[n]] for n in dark)
    scope = replace(scope, pickup=scope.pickup | {n: (step, step) for n, step in dark.items()})
    start, worth = replace(start, pickup=start.pickup | dark), planner.shared.objective + loss
    return planner.optimise(forests, scope, request, start, worth, tries)


def _high_cost_loads_first(
    planner: Planner, target: Decisions, forests: Forests, short: Request, long: Request
) -> None:
    """At the target's stops, and then at any."""
    windows = shifted(planner.problem, target, 1, planner.problem.never)
    without_low_cost(planner, forests, Scope(windows, counts=unit_counts(target)), short)
    small = effort.first_share(planner.problem.open_pickups) > 0.8
    if small and planner.problem.drives and not planner.shared.proven:
        routing = replace(long, gap=max(long.gap, 0.005), aim="plan")
        without_low_cost(planner, forests, Scope(windows), routing, tries=5)
