"""The rows of the switching order that follow the crews: work, cuts and shift breaks."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from relight._case import Case, Line
from relight._crews import SAME_HOURS, repaired_after_step
from relight._orders.actions import Action, between, confirm_open
from relight._orders.crews import Job, timeline, work_lists
from relight._replay import Replay
from relight._words import duration, named, time_at


def work_rows(run: Replay) -> dict[int, list[Action]]:
    """By step, what the crews do once its switching is done. `permits.py` adds the permits.

    Step 0 holds the crews that an update found at work. They come before anything is closed.
    """
    lines = {line.id: line for line in run.case.lines}
    found_after = {item.line: item.found_after_step for item in run.case.damage}
    ranked: list[tuple[int, Action]] = []
    for job in (job for jobs in work_lists(run).values() for job in jobs):
        # A cut that takes no time may be there from the start.
        if repaired_after_step(run.case, job.end_hours) > found_after[job.line]:
            ranked += [*_work(run, job, lines[job.line]), *_breaks(run, job)]
    rows = defaultdict(list, {0: list(_withdrawals(run, lines))})
    for _, action in sorted(ranked, key=lambda x: (round(x[1].hours or 0, 6), x[0])):
        rows[0 if action.hours is None else action.step].append(action)
    return rows


def _continues(run: Replay, job: Job) -> bool:
    past = run.case.past
    return past is not None and job.number == 1 and past.under_way.get(job.crew) == job.line


def _withdrawals(run: Replay, lines: dict[str, Line]) -> Iterator[Action]:
    for crew, name in run.case.past.under_way.items() if run.case.past else ():
        if not any(_continues(run, job) for job in work_lists(run).get(crew, ())):
            text = (
                f"Confirm that {named('crew', crew)} has left {named('line', name)} "
                f"{between(lines[name])} unfinished and is clear. Take back its permit."
            )
            yield Action(1, "end work", name, text, lines[name].from_bus, crew=crew)


def _step(run: Replay, hours: float, *, ending: bool) -> int:
    """On the stroke of a step, what ends comes before its switching and what begins after it."""
    begun = 1 + int((hours + SAME_HOURS) // run.case.step_hours)
    return min(repaired_after_step(run.case, hours) if ending else begun, run.case.steps + 1)


def _work(run: Replay, job: Job, line: Line) -> Iterator[tuple[int, Action]]:
    """Each row has a rank among those of the same moment: ends, breaks, then starts."""
    crew, name = named("crew", job.crew), named("line", job.line)
    last = _step(run, job.end_hours, ending=True)
    first = min(last, _step(run, job.start_hours, ending=False))
    starting, ending = (3, 0) if job.end_hours > job.start_hours + SAME_HOURS else (2, 2)
    who: dict[str, Any] = {"crew": job.crew, "task": job.task}
    work = f"cut {name} clear" if job.task == "clear" else f"repair {name}"
    ticket = f" (ticket {job.ticket})" if job.ticket else ""
    site = named("bus", job.site)
    start = Action(first, "start work", line.id, f"{work} at {site}{ticket}", job.site, **who)
    if not _continues(run, job):
        start.hours = job.start_hours
    else:
        start.step = 1
        start.instruction += ", in place of the one that it holds"
        if job.start_hours > SAME_HOURS:
            yield starting, _resume(run, job, job.start_hours)
    yield starting, start
    if job.task == "clear" and line.closed:
        cut = confirm_open(last, line, "{} has been cut clear")
        cut.hours, cut.crew, cut.by = job.end_hours, job.crew, "crew"
        yield ending, cut
    late = f", after {duration(job.overtime_hours)} of overtime," if job.overtime_hours else ""
    text = (
        f"Confirm that {crew}{late} has finished on {name} at {named('bus', job.site)}, has "
        "removed its earths and is clear."
    )
    yield ending, Action(last, "end work", line.id, text, job.site, hours=job.end_hours, **who)


def _breaks(run: Replay, job: Job) -> Iterator[tuple[int, Action]]:
    crew, name, site = named("crew", job.crew), named("line", job.line), named("bus", job.site)
    for start, end in job.breaks:
        at_work = start > job.start_hours
        who: dict[str, Any] = {"crew": job.crew, "task": job.task if at_work else None}
        text = f"Note that {crew} is off duty until {time_at(run.case, end)}. "
        text += (
            f"It leaves {name} at {site} unfinished." if at_work else f"Next is {name} at {site}."
        )
        step = _step(run, start, ending=True)
        yield 1, Action(step, "break", job.line, text, job.site, hours=start, **who)
        if at_work:
            yield 3, _resume(run, job, end)


def _resume(run: Replay, job: Job, hours: float) -> Action:
    text = f"resume on {named('line', job.line)} at {named('bus', job.site)}"
    step = _step(run, hours, ending=False)
    return Action(
        step, "resume", job.line, text, job.site, hours=hours, crew=job.crew, task=job.task
    )


def logged_work(case: Case, event: str) -> dict[str, str | None]:
    """The lines that were "cleared" or "repaired" before an update, each with its crew."""
    log = case.past.log if case.past else []
    return {row.subject: row.crew for row in log if row.event == event and row.subject}


def work_cut(run: Replay, step: int, verb: str, line: Line) -> Action:
    """A repaired line with no switch is opened or closed by the crew that repaired it."""
    crews = logged_work(run.case, "repaired") | {x.line: x.crew for x in run.plan.repairs}
    crew = crews.get(line.id)
    who = "the repairing crew" if crew is None else named("crew", crew)
    text = f"Have {who} {verb} {named('line', line.id)} {between(line)}, at its jumpers."
    hours = (step - 1) * run.case.step_hours
    spans = sorted(timeline(run)[1].get(crew or "", []))
    busy_at = [line.id, *(x.line for x in spans if x.line and x.from_hours < hours - SAME_HOURS)][
        -1
    ]
    if any(x.doing == "Off duty" and x.from_hours < hours + SAME_HOURS < x.to_hours for x in spans):
        text += " That crew is off duty: call it out, or send another."
    elif busy_at != line.id:
        text += (
            f" That crew has gone on to {named('line', busy_at)}: call it back, or send another."
        )
    return Action(step, verb, line.id, text, line.from_bus, by="crew", crew=crew)


def leave_open(step: int, line: Line, start: Action) -> Action:
    """Spare a crew the drive back to open its repair: it is told at the `start` not to join it."""
    start.instruction += ", and to leave its jumpers off"
    crew = named("crew", start.crew or "")
    text = f"Confirm that {crew} has left {named('line', line.id)} {between(line)} open."
    return Action(step, "open", line.id, text, line.from_bus, by="crew", crew=start.crew)
