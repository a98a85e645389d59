"""What is printed and handed out: a sheet for each crew, and the switching order."""

from itertools import groupby
from typing import Any

from relight._case import Case
from relight._crews import SAME_HOURS, Shifts, shifts, undoable_jobs
from relight._orders.crews import Job, timeline, undone, work_lists
from relight._orders.switching import switching_order
from relight._replay import Replay
from relight._report.page.common import steps_past, time_ticks
from relight._words import duration, named, time_at

TASKS = {"clear": "Cut clear", "repair": "Repair"}


def order_part(run: Replay) -> list[dict[str, Any]]:
    """The switching order, step by step. A rejected plan has none."""
    actions = switching_order(run) if run.verdict.ok else []
    return [
        {"step": step, "done": step <= steps_past(run), "rows": list(rows)}
        for step, rows in groupby(actions, key=lambda item: item.step)
    ]


def crew_part(run: Replay) -> dict[str, Any] | None:
    """The chart of crews against time, and each crew's sheet."""
    if not run.case.crews or not run.verdict.ok:
        return None
    case, (end, spans) = run.case, timeline(run)
    switching = [x for x in switching_order(run) if x.action in ("open", "close")]

    def percent(hours: float) -> float:
        return round(100 * hours / end, 3)

    return {
        "ticks": time_ticks(case, 0, end),
        "horizon": percent(case.steps * case.step_hours),
        "now": percent(steps_past(run) * case.step_hours),
        "undone": undone(run),
        "undoable": list(undoable_jobs(case, {task.line for task in run.plan.repairs})),
        "kinds": sorted({x.doing for own in spans.values() for x in own}, reverse=True),
        "sheets": [
            {
                "crew": crew.id,
                "hours": _hours_of_duty(case, shifts(crew), end),
                "bars": [
                    (percent(a), percent(b - a), doing, line, _between(case, a, b))
                    for a, b, doing, line in sorted(spans[crew.id])
                ],
                "jobs": _jobs(run, crew.id),
                "switching": [x for x in switching if x.crew == crew.id],
            }
            for crew in case.crews
        ],
    }


def _between(case: Case, from_hours: float, to_hours: float) -> str:
    start, end = time_at(case, from_hours), time_at(case, to_hours)
    return f"{start} to {end.removeprefix(start.partition(' ')[0] + ' ')}"


def _hours_of_duty(case: Case, spans: Shifts, end: float) -> str:
    texts = [
        _between(case, a, b) if b <= end + 24 else f"from {time_at(case, a)}"
        for a, b in spans
        if a < end
    ]
    return f"On duty {'; '.join(texts)}." if texts else "Not on duty during this plan."


def _jobs(run: Replay, crew: str) -> list[dict[str, Any]]:
    case, now = run.case, steps_past(run) * run.case.step_hours
    told = [x for x in switching_order(run) if x.crew == crew and x.permit is not None]
    return [
        {
            "job": job,
            "task": TASKS[job.task],
            "done": job.end_hours <= now + SAME_HOURS,
            "drive": _drive(job),
            "start": time_at(case, job.start_hours),
            "end": time_at(case, job.end_hours),
            "work": duration(job.work_hours),
            "notes": _notes(run, job),
            "breaks": [(a < job.start_hours, _between(case, a, b)) for a, b in job.breaks],
            "permit": [x for x in told if (x.subject, x.task) == (job.line, job.task)],
        }
        for job in work_lists(run)[crew]
    ]


def _notes(run: Replay, job: Job) -> list[str]:
    case, notes = run.case, [f"Needs the skill {job.skill}."] if job.skill else []
    if case.past and job.number == 1 and case.past.under_way.get(job.crew) == job.line:
        notes.append("Under way.")
    cut_first = job.task == "repair" and ("clear", job.line) in (x[:2] for x in run.tasks)
    if job.due_hours is not None and not cut_first:
        notes.append(f"Make it safe by {time_at(case, job.due_hours)}.")
    if job.overtime_hours > SAME_HOURS:
        notes.append(f"Includes {duration(job.overtime_hours)} of overtime.")
    return notes


def _drive(job: Job) -> str:
    if job.origin == job.site:
        return "no drive"
    return f"{duration(job.drive_hours)} from {named('bus', job.origin)}"
