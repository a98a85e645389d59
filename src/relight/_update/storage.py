"""Where each storage unit is, and the charge that it is known or taken to have."""

from collections.abc import Sequence
from itertools import pairwise

from relight._case import Case, Event, Storage
from relight._plan import Plan
from relight._update.demand import pieces, profile_at, surge_at
from relight._update.storm import Running, Storm
from relight._words import time_at


def present_unit(
    storm: Storm, unit: Storage, old: Case, plan: Plan, log: Sequence[Event]
) -> tuple[Storage, str | None]:
    """The unit as it is now, and what was assumed. `old` and `plan` have been in force."""
    since, taken = (old.past.hours, old.past.log) if old.past else (0.0, [])
    soc = next((x.soc_start for x in old.storage if x.id == unit.id), unit.soc_start)
    readings = [x for x in log if x.event == "charge" and x.subject == unit.id]
    start, origin = since, "at the last plan's start"
    if readings and (readings[-1].at_hours > since or readings[-1] not in taken):
        soc, start = readings[-1].charge or 0.0, max(since, readings[-1].at_hours)
        origin = f"logged at {time_at(storm.first, readings[-1].at_hours)}"
    known, ran = soc, False
    for state, following in pairwise([*storm.running, Running(storm.now, {})]):
        if unit.id not in state.sources:
            continue
        loads = state.sources[unit.id]
        span = max(state.hours, start) - since, following.hours - since
        for begins, ends in pieces(*span, old.step_hours):
            if loads is None:
                step = plan.steps[
                    min(int((begins + ends) / 2 / old.step_hours), len(plan.steps) - 1)
                ]
                kw = step.storage[unit.id].p_kw if unit.id in step.storage else 0.0
            else:
                hours = since + begins
                kw = sum(
                    x.p_kw
                    * profile_at(storm.first, x.profile, hours)
                    * surge_at(storm, x, hours)[0]
                    for x in loads
                )
            drawn_kw = kw / unit.discharge_efficiency if kw > 0 else kw * unit.charge_efficiency
            soc, ran = _within(unit, soc - drawn_kw * (ends - begins) / unit.energy_kwh), True
    soc = round(_within(unit, soc), 9)
    if ran:
        why = (
            f"from {known:.0%} {origin}, it has since supplied its island's loads where it ran "
            "alone, and else followed the plan"
        )
    elif soc != round(known, 9):
        why = f"the {known:.0%} {origin} lies outside its limits"
    else:
        why = f"as {origin}, since the log does not have it running"
    note = f"{unit.id} is taken to be {soc:.0%} charged: {why}. Log its 'charge' to be sure."
    now = unit.model_copy(
        update={"start": storm.gear.places[unit.id], "soc_start": _within(unit, soc)}
    )
    return now, None if start == storm.now and soc == round(known, 9) else note.replace("%", " %")


def _within(unit: Storage, soc: float) -> float:
    return min(max(soc, unit.soc_min), unit.soc_max)
