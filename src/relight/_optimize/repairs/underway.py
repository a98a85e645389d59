"""What the crews of an old plan have done, and are doing, when a new plan takes over."""

import math

from relight._case import Case
from relight._crews import SAME_HOURS, Clock, after_duty, hours_on_duty
from relight._errors import InputError, warn
from relight._plan import Plan, Repair


def underway(
    case: Case, old: Plan, after_step: int
) -> tuple[tuple[Repair, ...], dict[str, tuple[str, float]]]:
    """The repairs that have begun, and where and when each crew is next free.

    A repair stays with its crew, and takes the hours that the case now gives it.
    """
    if not after_step:
        return (), {}
    clock, now = Clock(case), after_step * case.step_hours
    repairs = sorted((x for x in old.repairs if x.line in clock.jobs), key=lambda x: x.start_hours)
    for repair in repairs:
        if repair.crew not in clock.crews and repair.end_hours <= now + SAME_HOURS:
            raise InputError(
                f"crews: {repair.crew!r} repaired line {repair.line!r}, but is no longer in the "
                "case. Keep the crew, and end its shifts when it left."
            )
    kept: list[Repair] = []
    free = {}
    for crew in clock.crews:
        own, free[crew] = _follow(clock, crew, [x for x in repairs if x.crew == crew], now)
        kept += own
    taken = {repair.line for repair in kept}
    for repair in repairs:
        left = (
            repair.crew not in clock.crews
            or hours_on_duty(clock.shifts[repair.crew], repair.start_hours, math.inf)
            < clock.work_hours[repair.line]
        )
        if left and repair.start_hours < now - SAME_HOURS and repair.line not in taken:
            warn(
                f"Crew {repair.crew!r} cannot end its job on line {repair.line!r}, which is open "
                f"again with all its {clock.work_hours[repair.line]:g} h. Lower its repair_hours "
                "to what is left."
            )
    return tuple(kept), free


def _follow(
    clock: Clock, crew: str, repairs: list[Repair], now: float
) -> tuple[list[Repair], tuple[str, float]]:
    """A crew's repairs begun before `now`, and where and when it can be given a new one."""
    spans, kept = clock.shifts[crew], []
    place, free = clock.crews[crew].start, 0.0
    for repair in repairs:
        line = repair.line
        earliest = clock.visit(crew, place, free, line)[0]
        start = earliest if earliest > repair.start_hours + SAME_HOURS else repair.start_hours
        if start >= now - SAME_HOURS:
            arrival = after_duty(spans, free, clock.drive_hours(place, clock.site[line]))
            if arrival < math.inf and hours_on_duty(spans, free, now) > SAME_HOURS:
                waits = start <= clock.ready_hours[line] + SAME_HOURS
                place, free = clock.site[line], arrival if waits else start
            break
        end = after_duty(spans, start, clock.work_hours[line] - SAME_HOURS / 2)
        if end == math.inf:
            break
        as_planned = end <= repair.end_hours <= max(now, end) + SAME_HOURS
        end = repair.end_hours if as_planned else round(end + SAME_HOURS / 2, 6)
        kept.append(Repair(line=line, crew=crew, start_hours=round(start, 6), end_hours=end))
        place, free = clock.site[line], end
    return kept, (place, max(free, now))
