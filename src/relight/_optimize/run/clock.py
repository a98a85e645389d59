"""Whether an old plan's steps mean the same hours in an updated case."""

import math
from datetime import datetime

from relight._case import Case
from relight._crews import repaired_after_step
from relight._curves import cost_rate
from relight._errors import InputError
from relight._optimize.problem import shape
from relight._plan import Plan

_USUAL_STEP_HOURS = (1 / 12, 1 / 6, 0.25, 1 / 3, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0)
_SAME_COST = 1e-6  # relative
_EVIDENT_COST = 0.25  # relative: a changed survey or load seldom moves a plan's cost by more


def check_clock(case: Case, old: Plan) -> None:
    """Refuse a plan with other steps or another start, whose past would be rewritten."""
    hours = old.step_hours or _likely_step_hours(case, old)
    if not math.isclose(hours, case.step_hours):
        told = "has" if old.step_hours else "does not say, but its repairs and costs fit"
        raise InputError(
            f"step_hours: is {case.step_hours:g} in the case, and the old plan {told} {hours:g}. "
            f"Set step_hours: {hours:g} and steps: {len(old.steps)} or more in the scenario."
        )
    if old.start_time and _moment(old.start_time) != _moment(case.start_time):
        raise InputError(
            f"start_time: is {case.start_time} in the case, but {old.start_time} in the old plan. "
            "Keep the first one for the whole storm."
        )


def _moment(text: str | None) -> datetime | str | None:
    try:
        return datetime.fromisoformat(text or "")
    except ValueError:
        return text


def _likely_step_hours(case: Case, old: Plan) -> float:
    """For a plan that does not record its clock: the case's, unless another fits clearly better."""
    clocks = [
        case.model_copy(update={"step_hours": x}) for x in (case.step_hours, *_USUAL_STEP_HOURS)
    ]
    errors = [abs(_cost(x, old) / max(old.interruption_cost, 1e-9) - 1) for x in clocks]
    fits = [_fits_repairs(x, old) for x in clocks]
    if errors[0] < _SAME_COST or old.later_outages or not old.interruption_cost:
        return case.step_hours
    best = min(range(len(clocks)), key=lambda n: (errors[n] >= _SAME_COST, not fits[n], errors[n]))
    unfit = bool(old.repairs) and (not fits[0] or errors[0] > _EVIDENT_COST > errors[best])
    evident = errors[best] < _SAME_COST or (unfit and fits[best])
    return clocks[best if evident else 0].step_hours


def _cost(case: Case, old: Plan) -> float:
    """The old plan's interruption cost on this clock."""
    total = 0.0
    for load in (x for x in case.loads if x.outage_hours is not None and x.id in old.pickup_step):
        rate = case.classes[load.customer_class].cost_rate
        for step in range(1, old.pickup_step[load.id] or len(old.steps) + 1):
            per_kwh = cost_rate(
                rate, (load.outage_hours or 0) + step * case.step_hours, case.min_cost_rate
            )
            total += load.p_kw * load.weight * shape(load, min(step, case.steps)) * per_kwh
    return total * case.step_hours


def _fits_repairs(case: Case, old: Plan) -> bool:
    """Whether on this clock each repair ends within the plan, and before its switch is closed."""
    switches = {line.id for line in case.lines if line.switchable}
    for repair in old.repairs:
        down = repaired_after_step(case, repair.end_hours)
        early = repair.line in switches and any(repair.line in x.closed for x in old.steps[:down])
        if early or down > len(old.steps):
            return False
    return True
