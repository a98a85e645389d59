"""What the crews of an old plan have done, and are doing, when a new plan takes over."""

import math

from relight._case import Case
from relight._crews import SAME_HOURS, Clock, after_duty, hours_on_duty
from relight._errors import InputError, warn
from relight._optimize.past import Past
from relight._plan import Plan, Repair

Work = tuple[Repair, bool]  # a task, and whether it is a clearing


def underway(case: Case, old: Plan, after_step: int) -> Past:
    """The tasks that have begun, and where and when each crew is next free.

    A task stays with its crew, and takes the hours that the case now gives it.
    """
    if not after_step:
        return Past()
    clock, now = Clock(case), after_step * case.step_hours
    repairs = sorted((x for x in old.repairs if x.line in clock.jobs), key=lambda x: x.start_hours)
    cuttable = {line for line, job in clock.jobs.items() if job.clear_hours is not None}
    tasks = [(x, False) for x in repairs] + [(x, True) for x in old.clearings if x.line in cuttable]
    tasks.sort(key=lambda task: (task[0].start_hours, task[0].end_hours))
    for repair, _ in tasks:
        if repair.crew not in clock.crews and repair.end_hours <= now + SAME_HOURS:
            raise InputError(
                f"crews: {repair.crew!r} worked on line {repair.line!r}, but is no longer in the "
                "case. Keep the crew, and end its shifts when it left."
            )
    kept: list[Work] = []
    free = {}
    for crew in clock.crews:
        own, free[crew] = _follow(clock, crew, [x for x in tasks if x[0].crew == crew], now)
        kept += own
    taken = {task.line for task, clearing in kept if not clearing}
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
    begun = [tuple(task for task, clearing in kept if clearing == kind) for kind in (False, True)]
    return Past(repairs=begun[0], clearings=begun[1], crews=free)


def _follow(
    clock: Clock, crew: str, tasks: list[Work], now: float
) -> tuple[list[Work], tuple[str, float]]:
    """A crew's tasks begun before `now`, and where and when it can be given a new one."""
    spans, kept = clock.shifts[crew], []
    place, free = clock.crews[crew].start, 0.0
    for repair, clearing in tasks:
        line = repair.line
        earliest = clock.visit(crew, place, free, line)[0]
        start = earliest if earliest > repair.start_hours + SAME_HOURS else repair.start_hours
        if start >= now - SAME_HOURS:
            arrival = after_duty(spans, free, clock.drive_hours(place, clock.site[line]))
            if arrival < math.inf and hours_on_duty(spans, free, now) > SAME_HOURS:
                waits = start <= clock.ready_hours[line] + SAME_HOURS
                place, free = clock.site[line], arrival if waits else start
            break
        hours = (clock.jobs[line].clear_hours or 0.0) if clearing else clock.work_hours[line]
        end = after_duty(spans, start, hours - SAME_HOURS / 2, clock.crews[crew].overtime_hours)
        if end == math.inf:
            break
        as_planned = end <= repair.end_hours <= max(now, end) + SAME_HOURS
        end = repair.end_hours if as_planned else round(end + SAME_HOURS / 2, 6)
        task = Repair(line=line, crew=crew, start_hours=round(start, 6), end_hours=end)
        kept.append((task, clearing))
        place, free = clock.site[line], end
    return kept, (place, max(free, now))
