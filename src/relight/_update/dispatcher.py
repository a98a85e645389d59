"""What a dispatcher's orders cost: the plan beside the best one found without them."""

import warnings
from dataclasses import replace

from relight._case import Case
from relight._errors import NoPlanError, RelightWarning
from relight._optimize.problem import Problem
from relight._optimize.run import Settings, best_plan
from relight._plan import Plan
from relight._update.told import task_lists

_ORDERED_SHARE = 0.75  # of the time limit


def plan_with_cost_of_orders(settings: Settings, case: Case) -> Plan:
    """The best plan. If the case has orders, the end of the time goes to a solve without them."""
    if (free := _without_orders(case)) is None:
        return best_plan(settings, Problem(case))
    ordered = replace(settings, time_limit=_ORDERED_SHARE * settings.time_limit)
    plan = best_plan(ordered, Problem(case))
    start = replace(settings.commitments, lists=task_lists(plan))
    try:
        with warnings.catch_warnings(action="ignore", category=RelightWarning):
            other = best_plan(replace(settings, commitments=start, progress=None), Problem(free))
    except NoPlanError:
        return plan
    least = min(plan.objective, other.objective)  # a plan that keeps the orders is one without too
    return plan.model_copy(update={"objective_without_orders": least})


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
