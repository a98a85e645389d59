"""The crews' clock: from lists of jobs to times, and from times to an ordinary case."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from relight._case import Case, Crew, Damage, Load
from relight._plan import Repair

Shifts = Sequence[tuple[float, float]]  # (from, to) in hours, in rising order

SAME_HOURS = 1e-4  # rule 7 tells no two times apart that are closer
_HOME_KW = 1.5


def jobs(case: Case) -> list[Damage]:
    """The damage whose repair the plan schedules."""
    return [item for item in case.damage if item.repair_hours is not None]


def customers(load: Load) -> tuple[int, bool]:
    """How many meters a load stands for, and whether that is an estimate.

    Without a count, a residential load is one home for each 1.5 kW, and any other is one meter.
    """
    if load.customers is not None:
        return load.customers, load.customers_estimated
    if load.p_kw <= 0:
        return 0, True
    homes = "resid" in load.customer_class.lower()
    return max(1, round(load.p_kw / _HOME_KW)) if homes else 1, True


def shifts(crew: Crew) -> Shifts:
    if crew.shifts is None:
        return [(0.0, math.inf)]
    return sorted((x.from_hours, x.to_hours) for x in crew.shifts if x.to_hours > x.from_hours)


def after_duty(spans: Shifts, start: float, hours: float, overtime_hours: float = 0.0) -> float:
    """When `hours` on duty have passed since `start`; infinite if the shifts run out first.

    What is left at a shift's end is finished at once if it fits into `overtime_hours`.
    """
    if hours <= 0:
        return start
    for begin, end in spans:
        if end > start:
            start = max(begin, start)
            if start + hours <= end + overtime_hours + 1e-9:
                return start + hours
            hours -= end - start
    return math.inf


def next_on_duty(spans: Shifts, moment: float) -> float:
    """The moment itself if it lies in a shift, else the start of the next."""
    for begin, end in spans:
        if end > moment + 1e-9:
            return max(begin, moment)
    return math.inf


def hours_on_duty(spans: Shifts, start: float, end: float) -> float:
    return sum(max(0.0, min(end, last) - max(start, first)) for first, last in spans)


def repaired_after_step(case: Case, end_hours: float) -> int:
    """The last step in which a line is down, if its repair ends then."""
    return max(0, math.ceil((end_hours - SAME_HOURS) / case.step_hours))


def with_repair_times(
    case: Case, repairs: Iterable[Repair], clearings: Iterable[Repair] = ()
) -> Case:
    """The case without crews, each job turned into damage with the times given."""
    if not jobs(case):
        return case
    steps = {repair.line: repaired_after_step(case, repair.end_hours) for repair in repairs}
    cut = {task.line: repaired_after_step(case, task.end_hours) for task in clearings}

    def cleared_after_step(job: Damage) -> int | None:
        ends = [done[job.line] for done in (steps, cut) if job.line in done]
        return min(ends) if ends and job.clear_hours is not None else None

    damage = [
        item
        if item.repair_hours is None
        else Damage(
            line=item.line,
            repaired_after_step=steps.get(item.line),
            cleared_after_step=cleared_after_step(item),
            found_after_step=item.found_after_step,
            ticket=item.ticket,
            remark=item.remark,
        )
        for item in case.damage
    ]
    return case.model_copy(update={"damage": damage, "crews": [], "crew_travel": []})


class Clock:
    """Drives and work, as early as rule 7 allows. Jobs go by their line, and crews by their id."""

    def __init__(self, case: Case) -> None:
        near_end = {line.id: line.from_bus for line in case.lines}
        self.jobs = {job.line: job for job in jobs(case)}
        self.crews = {crew.id: crew for crew in case.crews}
        self.shifts = {crew.id: shifts(crew) for crew in case.crews}
        self.site = {line: job.site or near_end[line] for line, job in self.jobs.items()}
        self.work_hours = {line: job.repair_hours or 0.0 for line, job in self.jobs.items()}
        self.ready_hours = {
            line: max(job.ready_after_hours, job.found_after_step * case.step_hours)
            for line, job in self.jobs.items()
        }
        self._roads = case.crew_travel
        ends = (bus for road in self._roads for bus in (road.from_bus, road.to_bus))
        stops = [*self.site.values(), *(crew.start for crew in case.crews), *ends]
        self.place = {bus: index for index, bus in enumerate(dict.fromkeys(stops))}

    @cached_property
    def drives(self) -> np.ndarray:
        """The quickest drive in hours between any two buses, numbered as in `place`."""
        hours: dict[tuple[int, int], float] = {}
        for road in self._roads:
            pair = self.place[road.from_bus], self.place[road.to_bus]
            hours[pair] = min(road.hours, hours.get(pair, math.inf))
        pairs = np.array(list(hours), dtype=np.int32).reshape(-1, 2).T
        roads = csr_array((list(hours.values()), tuple(pairs)), shape=(len(self.place),) * 2)
        return shortest_path(roads, directed=False) if self.place else np.zeros((0, 0))

    def drive_hours(self, start: str, end: str) -> float:
        """The quickest drive between two buses; infinite where no road joins them."""
        if start in self.place and end in self.place:
            return float(self.drives[self.place[start], self.place[end]])
        return 0.0 if start == end else math.inf

    def skilled(self, crew: str, line: str) -> bool:
        """Whether the crew may repair the line. Any crew may cut it clear."""
        job = self.jobs[line]
        return job.skill in (None, *self.crews[crew].skills) and job.crew in (None, crew)

    def visit(
        self, crew: str, place: str, free: float, line: str, clearing: bool = False
    ) -> tuple[float, float]:
        """A task's start and end if the crew may leave `place` at `free`; infinite if never."""
        spans = self.shifts[crew]
        arrival = after_duty(spans, free, self.drive_hours(place, self.site[line]))
        start = next_on_duty(spans, max(arrival, self.ready_hours[line]))
        hours = (self.jobs[line].clear_hours or 0.0) if clearing else self.work_hours[line]
        return start, after_duty(spans, start, hours, self.crews[crew].overtime_hours)


def work_lists(repairs: Iterable[Repair]) -> dict[str, list[str]]:
    """Each crew's lines, in the order in which it repairs them."""
    lists: dict[str, list[str]] = {}
    for repair in sorted(repairs, key=lambda repair: (repair.start_hours, repair.end_hours)):
        lists.setdefault(repair.crew, []).append(repair.line)
    return lists


def undoable_jobs(case: Case, begun: Container[str] = ()) -> Iterator[str]:
    """For each job that no crew could end within the horizon even as its first, the reason."""
    clock, horizon = Clock(case), case.steps * case.step_hours
    for line, job in clock.jobs.items():
        if line in begun:
            continue
        skilled = [crew for crew in case.crews if clock.skilled(crew.id, line)]
        near = [x for x in skilled if clock.drive_hours(x.start, clock.site[line]) < math.inf]
        end = min((clock.visit(x.id, x.start, 0.0, line)[1] for x in near), default=math.inf)
        if not case.crews:
            reason = "the case has no crews. Add one"
        elif not skilled:
            reason = f"no crew has the skill {job.skill!r}. Give it to one"
        elif not near:
            reason = f"no crew that can do it has a road to bus {clock.site[line]!r}. Add a drive"
        elif end == math.inf:
            reason = "the shifts of every crew that can do it run out first. Add a shift"
        elif end > horizon + SAME_HOURS:
            reason = (
                f"it cannot end before {end:.2f} h, and the horizon is {horizon:g} h. Add steps"
            )
        else:
            continue
        yield f"The job on line {line!r} stays undone: {reason}."
