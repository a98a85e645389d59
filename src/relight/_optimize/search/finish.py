"""Pick up whatever can return sooner at a gain, however small that is beside the gap."""

from relight._optimize import effort
from relight._optimize.decisions import Scope, shifted
from relight._optimize.dispatch.passive import waiting_for_the_grid
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.topology import choose_forests
from relight._optimize.solvers.request import Request


def finish(planner: Planner) -> None:
    """No load is put off. Sources give what they have to spare; then trees and routes may change.

    Every posted plan already serves all that a substation can take on its trees.
    """
    problem, shared = planner.problem, planner.shared
    assert shared.incumbent is not None
    request, soonest = Request(effort.FINISH, aim="quick"), waiting_for_the_grid(problem)
    best = shared.incumbent.decisions
    if any(step > soonest.pickup[load] for load, step in best.pickup.items()):
        planner.dispatch(best, choose_forests(problem, soonest, effort.FINISH, shared.forests)[0])
    for reroute in (False, True):
        best, forests = shared.incumbent.decisions, shared.incumbent.forests
        dark = any(problem.cost[n][-1] and s == problem.never for n, s in best.pickup.items())
        if not reroute or (dark and problem.drives):
            scope = Scope(shifted(problem, best, problem.never, 0), {} if reroute else best.place)
            planner.optimise(forests, scope, request, best, tries=5)
