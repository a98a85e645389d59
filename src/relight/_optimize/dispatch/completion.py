"""Make a plan that is as like a relaxation's answer as the network allows."""

import math
import time

from relight._optimize.decisions import Decisions, Scope, around, shifted, unit_counts
from relight._optimize.dispatch.passive import fewest_pickups
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.relief import with_generators, with_storage
from relight._optimize.dispatch.tangents import Forests
from relight._optimize.dispatch.topology import choose_forests, stepwise_forests, without_the_dark
from relight._optimize.model import build
from relight._optimize.model.reading import read
from relight._optimize.model.state import Model, plates
from relight._optimize.solvers.request import Request

_PROMISING = 0.96  # a relaxed solution this far below the best plan is worth a longer solve
_MOST_SECONDS = 5.0


def complete(planner: Planner, target: Decisions, seconds: float, thorough: bool = False) -> None:
    """Choose trees, and keep every pickup if they carry it; else delay as little as may be."""
    choices, weak = _trees(planner, target, seconds)
    problem = planner.problem
    if (
        problem.load_blocks
        and (parted := without_the_dark(problem, target, choices[0])) != choices[0]
    ):
        choices.append(parted)
    if [forests for forests in choices if planner.dispatch(target, forests)]:
        return
    request = Request(seconds, max(planner.incumbent.gap / 2, 1e-4), aim="quick")
    for forests in choices:
        planner.latest = None
        if weak and problem.low_cost_loads:
            _high_cost_loads_first(planner, target, forests, request)
        else:
            _delay(planner, target, forests, request, thorough)
    if thorough and not weak:
        _reroute(planner, target, choices[0])


def pooled_routes(planner: Planner, scope: Scope, request: Request) -> Decisions | None:
    """Routes from the copper plates, with like units pooled. Unrestricted, it gives a bound."""
    problem = planner.problem
    model = build(Model(problem, plates(problem), planner.cuts, True, scope, pooled=True))
    outcome = planner.solver(model.program, request)
    if scope == Scope(divisible=scope.divisible):
        planner.incumbent.post(float(outcome.bound))
    return None if outcome.values is None else read(model, outcome.values)


def _trees(planner: Planner, target: Decisions, seconds: float) -> tuple[list[Forests], bool]:
    """The forests worth trying, and whether the feeder looks too weak for the target.

    Generators, switching or storage may relieve a weak feeder, and each calls for other trees.
    """
    problem, incumbent = planner.problem, planner.incumbent

    def choose(judged: Decisions) -> tuple[Forests, bool]:
        deadline = min(time.monotonic() + seconds, incumbent.deadline)
        forests, strained = choose_forests(problem, judged, deadline, incumbent.forests)
        return forests, bool(strained)

    forests, weak = choose(with_generators(problem, target))
    if not weak:
        choices = [forests, choose(target)[0]]
    elif any(target.closed.values()):
        choices = [stepwise_forests(problem, target, start) for start in (None, forests)]
    else:
        choices = [choose(with_storage(problem, target))[0], forests]
    return choices[: 1 + (choices[0] != choices[1])], weak


def _delay(
    planner: Planner, target: Decisions, forests: Forests, request: Request, thorough: bool
) -> None:
    """Keep the routes; then let the units swap legs, since a pool does not say whose is which."""
    problem = planner.problem
    delays = shifted(problem, target, 1, problem.never)
    planner.optimise(forests, Scope(delays, target.place), request, worth=math.inf)
    incumbent, start = planner.incumbent, planner.latest.decisions if planner.latest else None
    promised = problem.interruption_cost(target.pickup)
    if len(problem.origins) > 1 and problem.roads and promised < incumbent.objective:
        windows = shifted(problem, target, 0, 2)
        for load, step in start.pickup.items() if start else ():
            windows[load] = min(step, windows[load][0]), max(step, windows[load][1])
        if thorough and promised < incumbent.objective * _PROMISING:
            seconds = max(request.seconds, min(incumbent.seconds_left / 20, _MOST_SECONDS))
            request = Request(
                seconds, 0.005, aim="plan", abandon=lambda: bool(incumbent.relaxed_solutions)
            )
        scope = Scope(windows, counts=unit_counts(target), divisible=problem.low_cost_loads)
        planner.optimise(forests, scope, request, start)


def _reroute(planner: Planner, target: Decisions, forests: Forests) -> None:
    """A pool often has the high-cost pickups right and the routes wrong: keep those, and free these."""
    problem, incumbent = planner.problem, planner.incumbent
    if (
        problem.origins
        and problem.roads
        and not incumbent.relaxed_solutions
        and problem.interruption_cost(target.pickup) < incumbent.cutoff
    ):
        windows = shifted(problem, target, 0, 1)
        high_cost = {load: windows[load] for load in windows.keys() - problem.low_cost_loads}
        seconds = min(incumbent.seconds_left / 6, 2 * _MOST_SECONDS)
        request = Request(
            seconds, 0.002, aim="plan", abandon=lambda: bool(incumbent.relaxed_solutions)
        )
        planner.optimise(forests, Scope(high_cost, divisible=problem.low_cost_loads), request)


def _high_cost_loads_first(
    planner: Planner, target: Decisions, forests: Forests, request: Request
) -> None:
    """Route the units for the high-cost loads alone, which is quick; then fit the low-cost ones in."""
    problem = planner.problem
    windows = shifted(problem, target, 1, problem.never)
    windows |= dict.fromkeys(problem.low_cost_loads, (problem.never, problem.never))
    loss = sum(
        problem.cost[n][-1] - problem.cost[n][target.pickup[n]] for n in problem.low_cost_loads
    )
    worth = planner.incumbent.objective + loss
    planner.optimise(forests, Scope(windows, target.place), request, worth=worth)
    start = planner.latest.decisions if planner.latest else fewest_pickups(problem)
    seconds = max(request.seconds, min(planner.incumbent.seconds_left / 20, _MOST_SECONDS))
    routing = Request(seconds, max(request.gap, 0.01), aim="plan")
    planner.optimise(forests, Scope(windows), routing, start, worth=worth, tries=5)
    if found := planner.latest:
        scope = around(problem, found.decisions, problem.low_cost_loads)
        planner.optimise(forests, scope, request, found.decisions)
