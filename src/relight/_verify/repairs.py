"""Rule 7: whether the crews can do what the plan says, and when each line is cut or repaired."""

import math
from collections.abc import Iterator

from relight._case import Case, Crew
from relight._plan import Plan
from relight._verify.network import wiring_of
from relight._verify.result import TIME_TOLERANCE_HOURS, Fault
from relight._verify.roads import roads_of


def made_safe_hours(plan: Plan) -> dict[str, float]:
    """When each line's clearing or its repair ends, whichever comes first."""
    tasks = sorted([*plan.clearings, *plan.repairs], key=lambda task: -task.end_hours)
    return {task.line: task.end_hours for task in tasks}


def with_work_done(case: Case, plan: Plan) -> Case:
    """A task counts from the first step that begins at or after its end."""

    def after_step(end_hours: float) -> int:
        return math.ceil((end_hours - TIME_TOLERANCE_HOURS) / case.step_hours)

    repaired, safe = {x.line: x.end_hours for x in plan.repairs}, made_safe_hours(plan)
    damage = []
    for item in case.damage:
        steps = {}
        if item.line in repaired:
            steps["repaired_after_step"] = after_step(repaired[item.line])
        if item.line in safe and item.clear_hours is not None:
            steps["cleared_after_step"] = after_step(safe[item.line])
        damage.append(item.model_copy(update=steps))
    return case.model_copy(update={"damage": damage})


def repair_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    """Follow each crew from task to task."""
    tasks = [(task, True) for task in plan.repairs] + [(task, False) for task in plan.clearings]
    if not tasks:
        return
    jobs, crews = {x.line: x for x in case.damage}, {crew.id: crew for crew in case.crews}
    network, roads = wiring_of(case).network, roads_of(case)
    last = {crew.id: (crew.start, 0.0) for crew in case.crews}
    for task, repairing in sorted(tasks, key=lambda pair: (pair[0].start_hours, pair[0].end_hours)):
        line, start, end = task.line, task.start_hours, task.end_hours
        job, crew, (place, free) = jobs[line], crews[task.crew], last[task.crew]
        site = job.site or case.lines[network.line[line]].from_bus
        driven = _hours_on_duty(crew, free, start)
        drive = roads.drive_hours(place, site, enough=driven + TIME_TOLERANCE_HOURS)
        ready = max(job.ready_after_hours, job.found_after_step * case.step_hours)
        needed = (job.repair_hours if repairing else job.clear_hours) or 0.0
        worked = _hours_of_work(crew, start, end)
        problems = []
        if start < free - TIME_TOLERANCE_HOURS:
            problems.append(f"is not free until {free:g} h")
        elif drive == math.inf:
            problems.append(f"no road leads from bus {place} to bus {site}")
        elif drive > driven + TIME_TOLERANCE_HOURS:
            problems.append(f"has {driven:g} h on duty for a drive of {drive:g} h")
        if ready and start < ready - TIME_TOLERANCE_HOURS:
            problems.append(f"the site cannot be worked on before {ready:g} h")
        if worked < needed - TIME_TOLERANCE_HOURS:
            problems.append(f"has {worked:g} h on duty for {needed:g} h of work")
        if repairing and job.skill not in (None, *crew.skills):
            problems.append(f"lacks the skill {job.skill!r}")
        work = f"repairs {line}" if repairing else f"cuts {line} clear"
        told = f"crew {crew.id} {work} from {start:g} to {end:g} h, but"
        for problem in problems:
            yield Fault("repair", None, line, f"{told} {problem}")
        if repairing and job.crew not in (None, crew.id):
            yield Fault("order", None, line, f"{told} the job is given to crew {job.crew}")
        last[crew.id] = site, max(free, end)


def _hours_on_duty(crew: Crew, start: float, end: float) -> float:
    if crew.shifts is None:
        return max(0.0, end - max(start, 0.0))
    return sum(max(0.0, min(end, x.to_hours) - max(start, x.from_hours)) for x in crew.shifts)


def _hours_of_work(crew: Crew, start: float, end: float) -> float:
    """A task that is under way as a shift ends may be finished in overtime, but not paused."""
    with_overtime = [
        _hours_on_duty(crew, start, x.to_hours) + min(end - x.to_hours, crew.overtime_hours)
        for x in crew.shifts or ()
        if start <= x.to_hours < end and x.from_hours < x.to_hours
    ]
    return max([_hours_on_duty(crew, start, end), *with_overtime])
