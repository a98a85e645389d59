"""A first plan with no MILP: reclose repaired lines, and pick up what fits."""

from relight._optimize import effort
from relight._optimize.dispatch.passive import fewest_pickups, waiting_for_the_grid
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Candidate
from relight._optimize.dispatch.tangents import learn
from relight._optimize.dispatch.topology import choose_forests


def greedy(planner: Planner, exchange_ticks: float = 0.0) -> Candidate | None:
    """Post and return the plan; None if the loads that must be on need more than this.

    The forests keep the lines that are closed, unless `exchange_ticks` pays for better ones. Only
    where a source must run for those loads does a linear program set its output.
    """
    problem, least = planner.problem, fewest_pickups(planner.problem)
    tries = (waiting_for_the_grid(problem), exchange_ticks), (least, effort.TREES)
    planner.latest = None
    for target, ticks in tries:
        forests, _ = choose_forests(problem, target, ticks)
        idle = learn(problem, planner.cuts, forests, least) and planner.post(least, forests)
        if idle or planner.dispatch(least, forests):
            break
    return planner.latest
