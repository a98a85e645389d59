"""Pick up whatever can return sooner at a gain, however small that is beside the gap."""

from relight._optimize.decisions import Scope, shifted
from relight._optimize.dispatch.forests import spanning
from relight._optimize.dispatch.planner import Planner
from relight._optimize.search.local import LocalSearch
from relight._optimize.solvers.request import Request

_HEAT = 1e-5  # of the cost: so cold that only gains are taken
_TICKS = 400.0  # for each solve, which is small


def finish(planner: Planner) -> None:
    """The local search fills what room is left. Then sources give what they have to spare."""
    shared, request = planner.shared, Request(_TICKS, aim="quick")
    assert shared.incumbent is not None
    best, local = shared.incumbent.decisions, LocalSearch(planner, seed=0)
    problem = planner.problem.scheduled(best.order or ())
    if local.adopt(problem, best, keep=True) and not local.make_plan(shared.score - 1e-3):
        local.anneal(_TICKS / 4, _HEAT, lambda: False)
    local.make_plan(shared.score - 1e-3)
    for reroute in (False, True) if problem.source_buses else ():
        best = shared.incumbent.decisions
        dark = any(problem.cost[n][-1] and s == problem.never for n, s in best.pickup.items())
        if not reroute or (dark and problem.drives):
            scope = Scope(shifted(problem, best, problem.never, 0), {} if reroute else best.place)
            planner.under(problem).optimise(spanning(problem, best), scope, request, tries=5)
