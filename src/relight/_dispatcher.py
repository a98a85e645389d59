"""What a dispatcher's orders cost: the plan beside the best one found without them."""

import time
import warnings
from dataclasses import replace

from relight._case import Case
from relight._errors import NoPlanError, RelightWarning, warn
from relight._optimize.penalties import Penalties
from relight._optimize.problem import Problem
from relight._optimize.run import Settings, best_plan
from relight._optimize.run.replanning import remainder, still_holding
from relight._plan import Plan

# Shares of the time limit that are reserved for the second solve, the one without orders.
_LEAST_RESERVE, _MOST_RESERVE = 0.3, 0.5
_RESERVE_MARGIN = 1.1  # on the time that it needs, since the first solve may end a little late


def plan_with_cost_of_orders(settings: Settings, case: Case, old: Plan | None = None) -> Plan:
    """The best plan. If the case has orders, the end of the time goes to a solve without them.

    That solve may find a cheaper plan that keeps them all the same, which is then the answer.
    """
    problem = Problem(case)
    if _without_orders(case) is None:
        return best_plan(settings, problem, old)
    limit = settings.time_limit
    reserve = max(_LEAST_RESERVE * limit, _RESERVE_MARGIN * _least_seconds(case))
    first_limit = limit - reserve if reserve <= _MOST_RESERVE * limit else limit
    plan = best_plan(replace(settings, time_limit=first_limit), problem, old)
    if (other := _free_plan(settings, case, plan)) and other.objective < plan.objective:
        found = still_holding(Penalties(problem), other, remainder(problem, other))
        if found and not found.plan.missed_orders:
            listed = {"priority_list_objective": plan.priority_list_objective}
            plan = found.plan.model_copy(update=listed)
    return _beside(plan, other)


def with_cost_of_orders(settings: Settings, case: Case, plan: Plan) -> Plan:
    """The same for a plan that is settled."""
    return _beside(plan, _free_plan(settings, case, plan))


def _beside(plan: Plan, other: Plan | None) -> Plan:
    least = other and min(plan.objective, other.objective)  # the plan is one without orders too
    return plan.model_copy(update={"objective_without_orders": least})


def _free_plan(settings: Settings, case: Case, plan: Plan) -> Plan | None:
    """The best that is found from this plan on with no orders; None if the case has none."""
    if (free := _without_orders(case)) is None:
        return None
    if time.monotonic() + _least_seconds(case) > settings.started + settings.time_limit:
        warn("No time was left to find what the orders cost. Give a longer time limit for that.")
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=RelightWarning):
            return best_plan(replace(settings, progress=None), Problem(free), plan)
    except NoPlanError:
        return None


def _least_seconds(case: Case) -> float:
    """For one search and its plan: 8 s on 4,900 buses and 32 steps. With less, the solve would
    end on the plan that it began with, and so find that the orders cost nothing.
    """
    return 5e-5 * len(case.buses) * case.steps


def _without_orders(case: Case) -> Case | None:
    """None if the case has none."""
    waiting = (load for load in case.loads if load.outage_hours is not None)
    if not (
        any(item.crew is not None or item.due_hours is not None for item in case.damage)
        or any(load.restore_by_hours is not None for load in waiting)
        or any(line.locked for line in case.lines)
    ):
        return None
    unlocked = {"locked": False, "switchable": True}
    return case.model_copy(
        update={
            "damage": [x.model_copy(update={"crew": None, "due_hours": None}) for x in case.damage],
            "loads": [x.model_copy(update={"restore_by_hours": None}) for x in case.loads],
            "lines": [x.model_copy(update=unlocked) if x.locked else x for x in case.lines],
        }
    )
