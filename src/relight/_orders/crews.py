"""What crews are told: their work lists, and when they may start and must be clear."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from relight._crews import (
    SAME_HOURS,
    Clock,
    after_duty,
    hours_on_duty,
    next_on_duty,
    repaired_after_step,
    shifts,
)
from relight._graphs import Groups
from relight._orders.actions import Action
from relight._replay import Replay, once
from relight._words import listed, named


@dataclass(frozen=True)
class Job:
    """A line of a work list. Times are hours from the start of the plan."""

    crew: str
    number: int  # in the crew's list
    line: str
    site: str
    skill: str | None
    origin: str  # the depot, or the site of the job before
    free_hours: float  # when the crew may leave it
    drive_hours: float
    start_hours: float
    work_hours: float  # on duty
    end_hours: float


@once
def work_lists(run: Replay) -> dict[str, list[Job]]:
    """Each crew's jobs in order; a crew with none has an empty list."""
    clock = Clock(run.case)
    lists: dict[str, list[Job]] = {crew.id: [] for crew in run.case.crews}
    for repair in sorted(run.plan.repairs, key=lambda x: (x.start_hours, x.end_hours)):
        crew, line, start, end = repair.crew, repair.line, repair.start_hours, repair.end_hours
        done, site = lists[crew], clock.site[line]
        origin, free = (done[-1].site, done[-1].end_hours) if done else (clock.crews[crew].start, 0)
        drive, work = clock.drive_hours(origin, site), hours_on_duty(clock.shifts[crew], start, end)
        free = min(next_on_duty(clock.shifts[crew], free), start)
        skill = clock.jobs[line].skill
        done.append(
            Job(crew, len(done) + 1, line, site, skill, origin, free, drive, start, work, end)
        )
    return lists


class Span(NamedTuple):
    from_hours: float
    to_hours: float
    doing: str  # "Driving", "Repairing" or "Off duty"
    line: str


@once
def timeline(run: Replay) -> tuple[float, dict[str, list[Span]]]:
    """The end of the horizon or of the last job, and what each crew does until then."""
    ends = [repair.end_hours for repair in run.plan.repairs]
    end, found = max([run.case.steps * run.case.step_hours, *ends]), {}
    for crew in run.case.crews:
        duty, busy = shifts(crew), []
        for job in work_lists(run)[crew.id]:
            arrival = min(after_duty(duty, job.free_hours, job.drive_hours), job.start_hours)
            busy.append(Span(job.free_hours, arrival, "Driving", job.line))
            busy.append(Span(job.start_hours, job.end_hours, "Repairing", job.line))
        edges = [0.0, *(min(hours, end) for shift in duty for hours in shift), end]
        spans = [Span(a, b, "Off duty", "") for a, b in zip(edges[::2], edges[1::2], strict=True)]
        spans += [Span(max(x[0], a), min(x[1], b), *x[2:]) for x in busy for a, b in duty]
        found[crew.id] = [span for span in spans if span.to_hours > span.from_hours]
    return end, found


def crews_at(run: Replay, step: int) -> dict[str, tuple[str, str]]:
    """Each crew's bus in a step, and what it does during that step, in words."""
    start, end = (step - 1) * run.case.step_hours, step * run.case.step_hours
    found = {}
    for crew in run.case.crews:
        spans = sorted(timeline(run)[1][crew.id])
        spans = [
            x for x in spans if x.from_hours < end - SAME_HOURS and x.to_hours > start + SAME_HOURS
        ]
        jobs = work_lists(run)[crew.id]
        reached = [job for job in jobs if job.start_hours < end - SAME_HOURS]
        here = next((job for job in reached if job.end_hours > start + SAME_HOURS), None)
        bus = here.site if here else reached[-1].site if reached else crew.start
        verbs = {"Driving": "drives to", "Repairing": "repairs", "Off duty": "off duty"}
        doing = [
            f"{verbs[x.doing]} {named('line', x.line)}" if x.line else verbs[x.doing] for x in spans
        ]
        text = ", then ".join(dict.fromkeys(doing)) or "waits"
        found[crew.id] = bus, text[0].upper() + text[1:]
    return found


def undone(run: Replay) -> list[str]:
    """The jobs that the plan gives to no crew."""
    given = {repair.line for repair in run.plan.repairs}
    return [x.line for x in run.case.damage if x.repair_hours is not None and x.line not in given]


def permits(run: Replay, step: int) -> list[Action]:
    """The work that starts or ends during a step, once its switching is done."""
    return sorted(_permits(run, step), key=lambda x: (x.hours, x.action == "start work"))


def _permits(run: Replay, step: int) -> Iterator[Action]:
    for job in (job for jobs in work_lists(run).values() for job in jobs):
        crew, line = named("crew", job.crew), named("line", job.line)
        last = repaired_after_step(run.case, job.end_hours)
        if step == min(last, 1 + (job.start_hours + SAME_HOURS) // run.case.step_hours):
            text = f"Let {crew} start on {line}. {_isolation(run, step, job.line)}"
            yield Action(step, "start work", job.line, text, job.site, hours=job.start_hours)
        if step == last:
            text = f"Confirm that {crew} has finished on {line} and is clear of it."
            yield Action(step, "end work", job.line, text, job.site, hours=job.end_hours)


def _isolation(run: Replay, step: int, name: str) -> str:
    closed, section = set(run.plan.steps[step - 1].closed), run.sections
    if name not in closed:
        return "It is open, and stays open until the crew is clear."
    ends = {x.id: (section[x.from_bus], section[x.to_bus]) for x in run.case.lines}
    part = Groups(ends[line] for line in closed).find
    here = part(ends[name][0])
    borders = [line for line, (a, b) in ends.items() if (part(a) == here) != (part(b) == here)]
    behind = f", behind open {listed('line', borders, 12)}," if borders else ""
    return f"It is dead{behind} and stays dead until the crew is clear."
