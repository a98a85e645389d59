"""Make a plan that is as like a relaxation's solution as the network allows."""

from dataclasses import replace

from relight._optimize import effort
from relight._optimize.decisions import Decisions, Scope, shifted, unit_counts
from relight._optimize.dispatch.passive import fewest_pickups
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.relief import with_generators, with_storage
from relight._optimize.dispatch.shared import Relaxed
from relight._optimize.dispatch.tangents import Forests
from relight._optimize.dispatch.topology import around_the_dark, choose_forests, stepwise_forests
from relight._optimize.solvers.request import Request


def complete(planner: Planner, relaxed: Relaxed, ticks: float) -> None:
    """Choose trees, and keep every pickup if they carry it; else delay as little as may be.

    Work is broken off for a newer relaxed solution, and once the incumbent is as good as this one.
    """
    problem, shared, target = planner.problem, planner.shared, relaxed.decisions

    def outdone() -> bool:
        near = relaxed.objective > shared.objective * (1 - shared.gap / 2)
        return near or shared.proven or shared.relaxed is not None

    choices, weak = trees_for(planner, target, ticks)
    if [forests for forests in choices if planner.dispatch(target, forests)]:
        return
    short = Request(ticks, shared.gap / 10, aim="quick")
    long = replace(short, ticks=ticks * effort.ROUTING_MOVES, abandon=outdone)
    delays, low_cost = shifted(problem, target, 0, problem.never), problem.low_cost_loads
    high_cost = {load: window for load, window in delays.items() if load not in low_cost}
    for forests in choices:
        planner.latest = None
        if weak and low_cost:
            _high_cost_loads_first(planner, target, forests, short, long)
        else:  # a pool does not say whose route is which
            scope = Scope(high_cost, counts=unit_counts(target), divisible=low_cost)
            planner.optimise(forests, scope, long, worth=shared.objective * (1 + shared.gap))
        if outdone():
            return
    if problem.drives and not weak:  # it often has the high-cost pickups right and the stops wrong
        windows = {n: pair for n, pair in shifted(problem, target, 0, 1).items() if n in high_cost}
        planner.optimise(choices[0], Scope(windows, divisible=low_cost), long)


def trees_for(planner: Planner, target: Decisions, ticks: float) -> tuple[list[Forests], bool]:
    """The forests worth trying, and whether the feeder looks too weak for the target.

    Generators, switching or storage may relieve a weak feeder, and each calls for other trees.
    """
    problem = planner.problem

    def choose(judged: Decisions) -> tuple[Forests, bool]:
        forests, strained = choose_forests(problem, judged, ticks, planner.shared.forests)
        return forests, bool(strained)

    forests, weak = choose(with_generators(problem, target))
    if not weak:
        choices = [forests, choose(target)[0]]
    elif any(target.closed.values()):
        choices = [stepwise_forests(problem, target, start) for start in (None, forests)]
    else:
        choices = [choose(with_storage(problem, target))[0], forests]
    choices = [around_the_dark(problem, target, forests) for forests in choices]
    return choices[: 1 + (choices[0] != choices[1])], weak


def _high_cost_loads_first(
    planner: Planner, target: Decisions, forests: Forests, short: Request, long: Request
) -> None:
    """Route the units for the high-cost loads alone, which is quick; then fit the others in."""
    problem, low_cost = planner.problem, planner.problem.low_cost_loads
    windows = shifted(problem, target, 1, problem.never)
    windows |= dict.fromkeys(low_cost, (problem.never, problem.never))
    loss = sum(problem.cost[n][-1] - problem.cost[n][target.pickup[n]] for n in low_cost)
    worth = planner.shared.objective + loss
    planner.optimise(forests, Scope(windows, counts=unit_counts(target)), short, worth=worth)
    if problem.drives and not planner.shared.proven:
        start = planner.latest.decisions if planner.latest else fewest_pickups(problem)
        start = replace(start, pickup=start.pickup | dict.fromkeys(low_cost, problem.never))
        routing = replace(long, gap=max(long.gap, 0.005), aim="plan")
        planner.optimise(forests, Scope(windows), routing, start, worth=worth, tries=5)
