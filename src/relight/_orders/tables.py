"""The switching order and the work lists as rows of a table."""

from collections.abc import Iterator
from typing import Any

from relight._crews import Clock
from relight._orders.crews import undone, work_lists
from relight._orders.switching import permits, switching_order
from relight._replay import Replay
from relight._words import time_at

ORDER_COLUMNS = (
    "number step time action subject bus p_kw q_kvar v_pu instruction together by crew permit "
    "points x y"
)
WORK_LIST_COLUMNS = (
    "crew job line site skill from_bus leave_time start_time end_time drive_hours work_hours "
    "start_hours end_hours task ticket remark due_time x y overtime_hours breaks permit points "
    "close_time"
)


def order_rows(run: Replay) -> Iterator[tuple[Any, ...]]:
    """A row for each action."""
    places = {bus.id: (bus.x, bus.y) for bus in run.case.buses}
    for item in switching_order(run):
        yield (
            *(item.number, item.step, item.time(run.case), item.action, item.subject, item.bus),
            *(item.p_kw, item.q_kvar, item.v_pu, item.instruction, item.together, item.by),
            *(item.crew, item.permit, "; ".join(item.points) or None, *places[item.bus]),
        )


def work_list_rows(run: Replay) -> Iterator[tuple[Any, ...]]:
    """A row for each task of each crew, then one for each job that nobody repairs."""
    case, clock = run.case, Clock(run.case)
    places = {bus.id: (bus.x, bus.y) for bus in case.buses}
    issued, order = (permits(run), switching_order(run)) if run.tasks else ({}, [])
    closings = {x.subject: x.time(case) for x in reversed(order) if x.action == "close" and x.crew}

    def about(line: str) -> tuple[Any, ...]:
        job = clock.jobs[line]
        due = None if job.due_hours is None else time_at(case, job.due_hours)
        return job.ticket, job.remark, due, *places[clock.site[line]]

    for job in (job for jobs in work_lists(run).values() for job in jobs):
        times = (time_at(case, x) for x in (job.free_hours, job.start_hours, job.end_hours))
        breaks = "; ".join(f"{time_at(case, a)} to {time_at(case, b)}" for a, b in job.breaks)
        permit = issued.get((job.line, job.task))
        yield (
            *(job.crew, job.number, job.line, job.site, job.skill, job.origin, *times),
            *(job.drive_hours, job.work_hours, job.start_hours, job.end_hours, job.task),
            *(*about(job.line), job.overtime_hours, breaks or None),
            *((permit.permit, "; ".join(permit.points) or None) if permit else (None, None)),
            closings.get(job.line) if job.task == "repair" else None,
        )
    for line in undone(run):
        yield (
            *(None, None, line, clock.site[line], clock.jobs[line].skill, *[None] * 8),
            *("repair", *about(line), *[None] * 5),
        )
