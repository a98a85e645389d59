"""The crews' work lists, and how each crew spends its day."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from relight._case import Crew
from relight._crews import (
    SAME_HOURS,
    Clock,
    Shifts,
    after_duty,
    hours_on_duty,
    next_on_duty,
    shifts,
)
from relight._replay import Replay, Task, once


@dataclass(frozen=True)
class Job:
    """A line of a work list. Times are hours from the start of the plan."""

    crew: str
    number: int  # in the crew's list
    task: str  # "clear" or "repair"
    line: str
    site: str
    skill: str | None
    origin: str  # the depot, or the site of the job before
    free_hours: float  # when the crew may leave it
    drive_hours: float
    start_hours: float
    work_hours: float  # on duty, overtime included
    end_hours: float
    overtime_hours: float
    breaks: tuple[tuple[float, float], ...]  # off duty between the job before and this one's end
    due_hours: float | None  # by when the line must be made safe
    ticket: str | None
    remark: str | None


@once
def work_lists(run: Replay) -> dict[str, list[Job]]:
    """Each crew's clearings and repairs in order; a crew with none has an empty list."""
    clock = Clock(run.case)
    lists: dict[str, list[Job]] = {crew.id: [] for crew in run.case.crews}
    for kind, line, crew, start, end in run.tasks:
        done, site, damage, duty = lists[crew], clock.site[line], clock.jobs[line], _duty(run)[crew]
        origin, free = (done[-1].site, done[-1].end_hours) if done else (clock.crews[crew].start, 0)
        work = hours_on_duty(duty, start, end)
        gaps = ((before[1], after[0]) for before, after in pairwise(duty))
        done.append(
            Job(
                crew=crew,
                number=len(done) + 1,
                task=kind,
                line=line,
                site=site,
                skill=damage.skill if kind == "repair" else None,
                origin=origin,
                free_hours=min(next_on_duty(duty, free), start),
                drive_hours=clock.drive_hours(origin, site),
                start_hours=start,
                work_hours=work,
                end_hours=end,
                overtime_hours=round(work - hours_on_duty(clock.shifts[crew], start, end), 9),
                breaks=tuple((a, b) for a, b in gaps if a < b and free <= a + SAME_HOURS < end),
                due_hours=damage.due_hours,
                ticket=damage.ticket,
                remark=damage.remark,
            )
        )
    return lists


@once
def _duty(run: Replay) -> dict[str, Shifts]:
    """Each crew's shifts, lengthened by the overtime that it works."""
    damage = {item.line: item for item in run.case.damage}

    def lengthened(crew: Crew, tasks: list[Task]) -> Shifts:
        spans = list(shifts(crew))
        for kind, line, _, start, end in tasks:
            needed = damage[line].clear_hours if kind == "clear" else damage[line].repair_hours
            ended = [n for n, (_, last) in enumerate(spans) if start - SAME_HOURS <= last < end]
            if ended and hours_on_duty(spans, start, end) < (needed or 0) - SAME_HOURS:
                following = [first for first, _ in spans[ended[-1] + 1 :]]
                spans[ended[-1]] = spans[ended[-1]][0], min([end, *following])
        return spans

    return {x.id: lengthened(x, [t for t in run.tasks if t.crew == x.id]) for x in run.case.crews}


class Span(NamedTuple):
    from_hours: float
    to_hours: float
    doing: str  # "Driving", "Cutting clear", "Repairing" or "Off duty"
    line: str


@once
def timeline(run: Replay) -> tuple[float, dict[str, list[Span]]]:
    """The end of the horizon or of the last job, and what each crew does until then."""
    ends = [task.end_hours for task in run.tasks]
    end, found = max([run.case.steps * run.case.step_hours, *ends]), {}
    for crew in run.case.crews:
        duty, busy = _duty(run)[crew.id], []
        for job in work_lists(run)[crew.id]:
            arrival = min(after_duty(duty, job.free_hours, job.drive_hours), job.start_hours)
            busy.append(Span(job.free_hours, arrival, "Driving", job.line))
            doing = "Cutting clear" if job.task == "clear" else "Repairing"
            busy.append(Span(job.start_hours, job.end_hours, doing, job.line))
        edges = [0.0, *(min(hours, end) for shift in duty for hours in shift), end]
        spans = [Span(a, b, "Off duty", "") for a, b in zip(edges[::2], edges[1::2], strict=True)]
        spans += [Span(max(x[0], a), min(x[1], b), *x[2:]) for x in busy for a, b in duty]
        found[crew.id] = [span for span in spans if span.to_hours > span.from_hours]
    return end, found


def crews_at(run: Replay, step: int) -> dict[str, str]:
    """Each crew's bus in a step: that of its first job in the step, or else the last it reached."""
    start, end = (step - 1) * run.case.step_hours, step * run.case.step_hours
    found = {}
    for crew in run.case.crews:
        reached = [job for job in work_lists(run)[crew.id] if job.start_hours < end - SAME_HOURS]
        here = next((job for job in reached if job.end_hours > start + SAME_HOURS), None)
        found[crew.id] = here.site if here else reached[-1].site if reached else crew.start
    return found


def undone(run: Replay) -> list[str]:
    """The jobs that the plan gives to no crew to repair."""
    given = {repair.line for repair in run.plan.repairs}
    return [x.line for x in run.case.damage if x.repair_hours is not None and x.line not in given]
