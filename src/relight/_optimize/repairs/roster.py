"""The open jobs and the crews by number, and the times that follow from their lists."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from relight._case import Case
from relight._crews import (
    SAME_HOURS,
    Clock,
    after_duty,
    next_on_duty,
    repaired_after_step,
    with_repair_times,
)
from relight._optimize.problem import Past, Problem
from relight._plan import Repair

Order = tuple[tuple[int, ...], ...]  # each crew's jobs in turn
Times = tuple[int, ...]  # for each job, the first step in which its line is whole


class Roster:
    """Places are numbered too: first each job's site, then where each crew sets out from."""

    def __init__(self, case: Case, past: Past) -> None:
        self.case, self.past, self.kept, clock = case, past, past.repairs, Clock(case)
        self.horizon = case.steps * case.step_hours + SAME_HOURS
        self.never = case.steps + 1
        begun = {repair.line for repair in self.kept}
        self.lines = [line for line in clock.jobs if line not in begun]
        self.jobs, self.crews = range(len(self.lines)), range(len(case.crews))
        self.work = [clock.work_hours[line] for line in self.lines]
        self.ready = [clock.ready_hours[line] for line in self.lines]
        self.shifts = [clock.shifts[crew.id] for crew in case.crews]
        origins = [past.crews.get(crew.id, (crew.start, 0.0)) for crew in case.crews]
        self.origin = [(len(self.lines) + n, free) for n, (_, free) in enumerate(origins)]
        sites = [clock.site[line] for line in self.lines]
        places = [*sites, *(bus for bus, _ in origins)]
        self.drive = [[clock.drive_hours(place, site) for site in sites] for place in places]
        self.able = [
            [
                crew
                for crew in self.crews
                if clock.skilled(case.crews[crew].id, line)
                and self.end(crew, *self.origin[crew], job) <= self.horizon
            ]
            for job, line in enumerate(self.lines)
        ]

    def end(self, crew: int, place: int, free: float, job: int) -> float:
        """When a job ends, for a crew that may leave a place at `free`."""
        spans = self.shifts[crew]
        arrival = after_duty(spans, free, self.drive[place][job])
        return after_duty(spans, max(arrival, self.ready[job]), self.work[job])

    def ends(self, crew: int, jobs: Sequence[int]) -> list[float]:
        """A crew passes over a job that would outlast the horizon, whose end is then infinite."""
        (place, free), ends = self.origin[crew], []
        for job in jobs:
            end = self.end(crew, place, free, job)
            if end <= self.horizon:
                place, free = job, end
            ends.append(end if end <= self.horizon else math.inf)
        return ends

    def whole_from(self, end_hours: float) -> int:
        return repaired_after_step(self.case, min(end_hours, self.horizon - SAME_HOURS)) + 1

    def times(self, order: Order) -> Times:
        times = [self.never] * len(self.jobs)
        for crew, jobs in enumerate(order):
            for job, end in zip(jobs, self.ends(crew, jobs), strict=True):
                times[job] = self.whole_from(end)
        return tuple(times)

    def earliest(self) -> Times:
        """The times if each job were the first of the crew that suits it best."""
        ends = (
            [self.end(crew, *self.origin[crew], job) for crew in self.able[job]]
            for job in self.jobs
        )
        return tuple(self.whole_from(min(own, default=math.inf)) for own in ends)

    def order(self, lists: Mapping[str, Sequence[str]]) -> Order:
        """From each crew's lines, without what is no longer its open job."""
        job = {line: number for number, line in enumerate(self.lines)}
        return tuple(
            tuple(job[x] for x in lists.get(crew.id, ()) if x in job and n in self.able[job[x]])
            for n, crew in enumerate(self.case.crews)
        )

    def assigned(self, jobs: Sequence[int], order: Order | None = None) -> Order:
        """Add each job in turn to the list of the crew that would end it first, if any can."""
        lists = [list(jobs) for jobs in order or [() for _ in self.crews]]
        for job in jobs:
            ends = [(self.ends(crew, [*lists[crew], job])[-1], crew) for crew in self.able[job]]
            end, crew = min(ends, default=(math.inf, 0))
            if end < math.inf:
                lists[crew].append(job)
        return tuple(map(tuple, lists))

    def done(self, order: Order) -> Order:
        """Without the jobs that are passed over."""
        return tuple(
            tuple(
                job for job, end in zip(jobs, self.ends(crew, jobs), strict=True) if end < math.inf
            )
            for crew, jobs in enumerate(order)
        )

    def filled(self, order: Order) -> Order:
        """With every further job that fits, the shortest first."""
        order = self.done(order)
        left = set(self.jobs).difference(*order)
        return self.assigned(sorted(left, key=lambda job: (self.work[job], job)), order)

    def repairs(self, order: Order) -> list[Repair]:
        """Those kept and those of the order, by their start."""
        repairs = list(self.kept)
        for crew, jobs in enumerate(self.done(order)):
            (place, free), spans = self.origin[crew], self.shifts[crew]
            for job in jobs:
                arrival = after_duty(spans, free, self.drive[place][job])
                start = next_on_duty(spans, max(arrival, self.ready[job]))
                place, free = job, self.end(crew, place, free, job)
                repairs.append(
                    Repair(
                        line=self.lines[job],
                        crew=self.case.crews[crew].id,
                        start_hours=round(start, 6),
                        end_hours=round(free, 6),
                    )
                )
        return sorted(repairs, key=lambda repair: (repair.start_hours, repair.crew))

    def problem(self, times: Times) -> Problem:
        """The ordinary one in which the lines are whole from these steps, however that is done."""
        ends = zip(self.lines, ((step - 1) * self.case.step_hours for step in times), strict=True)
        given = [Repair(line=x, crew="", start_hours=0.0, end_hours=end) for x, end in ends]
        case = with_repair_times(self.case, [*self.kept, *given])
        return Problem(case, replace(self.past, repairs=()))
