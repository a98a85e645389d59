"""The roster and the jobs as they were understood, in clock times, for the desk to check."""

from collections.abc import Iterator
from itertools import groupby

from relight._case import Case, Crew, Damage
from relight._crews import Shifts, shifts
from relight._words import counted, duration, instant_at, time_at

_NO_END_HOURS = 1e5


def understood(case: Case) -> Iterator[str]:
    """A line for each crew, each damaged line and each load that is due back by a time."""
    if not case.crews:
        return
    start = f"Step 1 begins at {time_at(case, 0)}" + (
        f", {case.time_zone}" if case.time_zone else ""
    )
    yield f"{start}. The plan ends at {time_at(case, case.steps * case.step_hours)}."
    yield f"{counted(len(case.crews), 'crew')}, as understood:"
    yield from (f"  {crew.id}: {'; '.join(_crew(case, crew))}" for crew in case.crews)
    yield f"{counted(len(case.damage), 'damaged line')}, as understood:"
    yield from (f"  {item.line}: {'; '.join(_damage(case, item))}" for item in case.damage)
    for load in case.loads:
        if load.restore_by_hours is not None:
            yield f"Load {load.id} is to be back by {time_at(case, load.restore_by_hours)}."


def _crew(case: Case, crew: Crew) -> Iterator[str]:
    yield f"from bus {crew.start}"
    if crew.skills:
        yield f"skills {', '.join(crew.skills)}"
    if crew.shifts is None:
        yield "always on duty"
    else:
        yield f"on duty {', then '.join(_duty(case, shifts(crew))) or 'never'}"
    if crew.overtime_hours:
        yield f"up to {duration(crew.overtime_hours)} of overtime"


def _duty(case: Case, spans: Shifts) -> Iterator[str]:
    """Shifts that repeat from day to day are given once."""

    def pattern(numbered: tuple[int, tuple[float, float]]) -> object:
        number, (start, end) = numbered
        if case.start_time is None or end - start > 24:
            return number
        first, last = instant_at(case, start), instant_at(case, end)
        return first.toordinal() - number, f"{first:%H:%M} to {last:%H:%M}"

    for key, group in groupby(enumerate(spans), pattern):
        (start, end), *later = (span for _, span in group)
        if later and isinstance(key, tuple):
            days = (instant_at(case, hours).date() for hours in (start, later[-1][0]))
            yield f"{key[1]} daily from {next(days)} to {next(days)}"
        elif end >= _NO_END_HOURS:
            yield f"from {time_at(case, start)} on"
        else:
            yield f"from {time_at(case, start)} to {time_at(case, end)}"


def _damage(case: Case, item: Damage) -> Iterator[str]:
    def after(steps: int) -> str:
        return time_at(case, steps * case.step_hours)

    if item.ticket:
        yield f"ticket {item.ticket}"
    if item.found_after_step:
        yield f"found at {after(item.found_after_step)}"
    if item.cleared_after_step is not None:
        yield f"cut clear by others from {after(item.cleared_after_step)}"
    if item.repair_hours is not None:
        yield f"{duration(item.repair_hours)} of work"
    elif item.repaired_after_step is not None:
        yield f"repaired by others from {after(item.repaired_after_step)}"
    else:
        yield "not repaired"
    if item.clear_hours is not None:
        yield f"{duration(item.clear_hours)} to cut clear"
    if item.skill:
        yield f"needs {item.skill}"
    if item.crew:
        yield f"crew {item.crew} only"
    if item.ready_after_hours:
        yield f"ready at {time_at(case, item.ready_after_hours)}"
    if item.due_hours is not None:
        yield f"due by {time_at(case, item.due_hours)}"
