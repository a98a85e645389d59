"""Make a plan that is as like a relaxation's answer as the network allows."""

import math
import time

from relight._optimize.decisions import Decisions, Scope, around, crowd_of, shifted
from relight._optimize.model import build
from relight._optimize.model.reading import read
from relight._optimize.model.state import Model, plates
from relight._optimize.planner import Planner
from relight._optimize.simple import fewest_pickups
from relight._optimize.solvers.request import Request
from relight._optimize.support import with_generators, with_storage
from relight._optimize.tangents import Forests
from relight._optimize.topology import choose_forests, stepwise_forests, without_the_dark

_PROMISING = 0.96  # a lead this far below the best plan is worth a longer solve
_MOST_SECONDS = 5.0


def complete(planner: Planner, wanted: Decisions, seconds: float, thorough: bool = False) -> None:
    """Choose trees, and keep every pickup if they carry it; else delay as little as may be."""
    choices, weak = _trees(planner, wanted, seconds)
    problem = planner.problem
    if (
        problem.gated_sections
        and (parted := without_the_dark(problem, wanted, choices[0])) != choices[0]
    ):
        choices.append(parted)
    if [forests for forests in choices if planner.dispatch(wanted, forests)]:
        return
    request = Request(seconds, max(planner.board.gap / 2, 1e-4), aim="quick")
    for forests in choices:
        planner.latest = None
        if weak and problem.cheap_loads:
            _dear_loads_first(planner, wanted, forests, request)
        else:
            _delay(planner, wanted, forests, request, thorough)
    if thorough and not weak:
        _reroute(planner, wanted, choices[0])


def pooled_routes(planner: Planner, scope: Scope, request: Request) -> Decisions | None:
    """Routes from the copper plates, with like units pooled. Unrestricted, it gives a bound."""
    problem = planner.problem
    model = build(Model(problem, plates(problem), planner.lessons, True, scope, pooled=True))
    outcome = planner.solver(model.program, request)
    if scope == Scope(divisible=scope.divisible):
        planner.board.post(float(outcome.bound))
    return None if outcome.values is None else read(model, outcome.values)


def _trees(planner: Planner, wanted: Decisions, seconds: float) -> tuple[list[Forests], bool]:
    """The forests worth trying, and whether the feeder looks too weak for what is wanted.

    Generators, switching or storage may relieve a weak feeder, and each calls for other trees.
    """
    problem, board = planner.problem, planner.board

    def choose(judged: Decisions) -> tuple[Forests, bool]:
        deadline = min(time.monotonic() + seconds, board.deadline)
        forests, strained = choose_forests(problem, judged, deadline, board.forests)
        return forests, bool(strained)

    forests, weak = choose(with_generators(problem, wanted))
    if not weak:
        choices = [forests, choose(wanted)[0]]
    elif any(wanted.closed.values()):
        choices = [stepwise_forests(problem, wanted, start) for start in (None, forests)]
    else:
        choices = [choose(with_storage(problem, wanted))[0], forests]
    return choices[: 1 + (choices[0] != choices[1])], weak


def _delay(
    planner: Planner, wanted: Decisions, forests: Forests, request: Request, thorough: bool
) -> None:
    """Keep the routes; then let the units swap legs, since a pool does not say whose is which."""
    problem = planner.problem
    delays = shifted(problem, wanted, 1, problem.never)
    planner.optimise(forests, Scope(delays, wanted.place), request, worth=math.inf)
    board, start = planner.board, planner.latest.decisions if planner.latest else None
    promised = problem.interruption_cost(wanted.pickup)
    if len(problem.origins) > 1 and problem.roads and promised < board.objective:
        windows = shifted(problem, wanted, 0, 2)
        for load, step in start.pickup.items() if start else ():
            windows[load] = min(step, windows[load][0]), max(step, windows[load][1])
        if thorough and promised < board.objective * _PROMISING:
            seconds = max(request.seconds, min(board.seconds_left / 20, _MOST_SECONDS))
            request = Request(seconds, 0.005, aim="plan", abandon=lambda: bool(board.leads))
        scope = Scope(windows, crowd=crowd_of(wanted), divisible=problem.cheap_loads)
        planner.optimise(forests, scope, request, start)


def _reroute(planner: Planner, wanted: Decisions, forests: Forests) -> None:
    """A pool often has the dear pickups right and the routes wrong: keep those, and free these."""
    problem, board = planner.problem, planner.board
    if (
        problem.origins
        and problem.roads
        and not board.leads
        and problem.interruption_cost(wanted.pickup) < board.cutoff
    ):
        windows = shifted(problem, wanted, 0, 1)
        dear = {load: windows[load] for load in windows.keys() - problem.cheap_loads}
        seconds = min(board.seconds_left / 6, 2 * _MOST_SECONDS)
        request = Request(seconds, 0.002, aim="plan", abandon=lambda: bool(board.leads))
        planner.optimise(forests, Scope(dear, divisible=problem.cheap_loads), request)


def _dear_loads_first(
    planner: Planner, wanted: Decisions, forests: Forests, request: Request
) -> None:
    """Route the units for the dear loads alone, which is quick; then fit the cheap ones in."""
    problem = planner.problem
    windows = shifted(problem, wanted, 1, problem.never)
    windows |= dict.fromkeys(problem.cheap_loads, (problem.never, problem.never))
    loss = sum(problem.cost[n][-1] - problem.cost[n][wanted.pickup[n]] for n in problem.cheap_loads)
    worth = planner.board.objective + loss
    planner.optimise(forests, Scope(windows, wanted.place), request, worth=worth)
    start = planner.latest.decisions if planner.latest else fewest_pickups(problem)
    seconds = max(request.seconds, min(planner.board.seconds_left / 20, _MOST_SECONDS))
    routing = Request(seconds, max(request.gap, 0.01), aim="plan")
    planner.optimise(forests, Scope(windows), routing, start, worth=worth, tries=5)
    if found := planner.latest:
        scope = around(problem, found.decisions, problem.cheap_loads)
        planner.optimise(forests, scope, request, found.decisions)
