"""Rule 7: whether the crews can do what the plan says, and when each line is whole."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator

from relight._case import Case, Crew
from relight._plan import Plan
from relight._verify.result import TIME_TOLERANCE_HOURS, Fault

Roads = dict[str, list[tuple[float, str]]]


def with_lines_repaired(case: Case, plan: Plan) -> Case:
    """A line is whole from the first step that begins at or after the end of its repair."""
    ends = {
        repair.line: math.ceil((repair.end_hours - TIME_TOLERANCE_HOURS) / case.step_hours)
        for repair in plan.repairs
    }
    damage = [
        item.model_copy(update={"repaired_after_step": ends[item.line]})
        if item.line in ends
        else item
        for item in case.damage
    ]
    return case.model_copy(update={"damage": damage})


def repair_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    """Follow each crew from job to job."""
    if not plan.repairs:
        return
    jobs, crews = {x.line: x for x in case.damage}, {crew.id: crew for crew in case.crews}
    near_end = {line.id: line.from_bus for line in case.lines}
    roads: Roads = defaultdict(list)
    for road in case.crew_travel:
        roads[road.from_bus].append((road.hours, road.to_bus))
        roads[road.to_bus].append((road.hours, road.from_bus))
    last = {crew.id: (crew.start, 0.0) for crew in case.crews}
    for repair in sorted(plan.repairs, key=lambda repair: (repair.start_hours, repair.end_hours)):
        line, start, end = repair.line, repair.start_hours, repair.end_hours
        job, crew, (place, free) = jobs[line], crews[repair.crew], last[repair.crew]
        site = job.site or near_end[line]
        drive, driven = _drive_hours(roads, place, site), _hours_on_duty(crew, free, start)
        ready = max(job.ready_after_hours, job.found_after_step * case.step_hours)
        needed, worked = job.repair_hours or 0.0, _hours_on_duty(crew, start, end)
        problems = []
        if start < free - TIME_TOLERANCE_HOURS:
            problems.append(f"is not free until {free:g} h")
        elif drive == math.inf:
            problems.append(f"no road leads from bus {place} to bus {site}")
        elif driven < drive - TIME_TOLERANCE_HOURS:
            problems.append(f"has {driven:g} h on duty for a drive of {drive:g} h")
        if ready and start < ready - TIME_TOLERANCE_HOURS:
            problems.append(f"the site cannot be worked on before {ready:g} h")
        if worked < needed - TIME_TOLERANCE_HOURS:
            problems.append(f"has {worked:g} h on duty for {needed:g} h of work")
        if job.skill is not None and job.skill not in crew.skills:
            problems.append(f"lacks the skill {job.skill!r}")
        for problem in problems:
            text = f"crew {crew.id} repairs {line} from {start:g} to {end:g} h, but {problem}"
            yield Fault("repair", None, line, text)
        last[crew.id] = site, max(free, end)


def _hours_on_duty(crew: Crew, start: float, end: float) -> float:
    if crew.shifts is None:
        return max(0.0, end - max(start, 0.0))
    return sum(max(0.0, min(end, x.to_hours) - max(start, x.from_hours)) for x in crew.shifts)


def _drive_hours(roads: Roads, start: str, goal: str) -> float:
    waiting, seen = [(0.0, start)], set()
    while waiting:
        hours, bus = heapq.heappop(waiting)
        if bus == goal:
            return hours
        if bus not in seen:
            seen.add(bus)
            for more, other in roads[bus]:
                if other not in seen:
                    heapq.heappush(waiting, (hours + more, other))
    return math.inf
