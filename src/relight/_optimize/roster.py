"""The open tasks and the crews by number, and the times that follow from their lists."""

import math
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
import numpy as np

from relight._case import Case
from relight._crews import SAME_HOURS, Clock, after_duty, next_on_duty, repaired_after_step
from relight._graphs import Groups
from relight._optimize.commitments import Task
from relight._optimize.past import Past
from relight._plan import Repair

Order = tuple[tuple[int, ...], ...]  # each crew's tasks in turn
Times = tuple[int, ...]  # by task, the first step in which its line is repaired, or has a switch


class Roster:
    """The tasks are the repairs and then the clearings. A repair also clears its line.

    Places are numbered too: first each task's site, then where each crew sets out from.
    """

    def __init__(self, case: Case, past: Past) -> None:
        self.case, self.past, clock = case, past, Clock(case)
        self.horizon, self.never = case.steps * case.step_hours + SAME_HOURS, case.steps + 1
        solid = {line.id for line in case.lines if not line.switchable}
        cuts = {
            x.line for x in case.damage if (x.clear_hours, x.cleared_after_step) != (None, None)
        }
        needed = _on_split_paths(case, cuts & solid)
        self.cuttable = cuts & solid - needed
        self.omits_cuts = len(needed) > 1  # two such cuts together might restore someone
        begun = [{x.line for x in tasks} for tasks in (past.repairs, past.clearings)]
        self.tasks = [Task(line) for line in clock.jobs if line not in begun[0]]
        self.repairs = range(len(self.tasks))
        self.tasks += [
            Task(line, clearing=True)
            for line, job in clock.jobs.items()
            if job.clear_hours is not None and line not in begun[1] and line not in needed
            if line in self.cuttable or job.due_hours is not None
        ]
        self.number = {task: number for number, task in enumerate(self.tasks)}
        self.repair_of = [self.number.get(Task(task.line)) for task in self.tasks]
        self.crews = range(len(case.crews))
        self.work = [
            (clock.jobs[line].clear_hours or 0.0) if clearing else clock.work_hours[line]
            for line, clearing in self.tasks
        ]
        self.ready = [clock.ready_hours[task.line] for task in self.tasks]
        self.shifts = [clock.shifts[crew.id] for crew in case.crews]
        origins = [past.crews.get(crew.id, (crew.start, 0.0)) for crew in case.crews]
        self.origin = [(len(self.tasks) + n, free) for n, (_, free) in enumerate(origins)]
        sites = [clock.place[clock.site[task.line]] for task in self.tasks]
        places = [*sites, *(clock.place[bus] for bus, _ in origins)]
        self.drive = clock.drives[np.ix_(places, sites)] if sites else np.zeros((len(places), 0))
        self.able = [
            [
                crew
                for crew in self.crews
                if (task.clearing or clock.skilled(case.crews[crew].id, task.line))
                and self.end(crew, *self.origin[crew], number) <= self.horizon
            ]
            for number, task in enumerate(self.tasks)
        ]

    def end(self, crew: int, place: int, free: float, task: int) -> float:
        """When a task ends, for a crew that may leave a place at `free`."""
        spans, overtime = self.shifts[crew], self.case.crews[crew].overtime_hours
        arrival = after_duty(spans, free, self.drive.item(place, task))
        start = next_on_duty(spans, max(arrival, self.ready[task]))
        return after_duty(spans, start, self.work[task], overtime)

    def ends(self, crew: int, tasks: Sequence[int]) -> list[float]:
        """A crew passes over a task that would outlast the horizon, whose end is then infinite."""
        (place, free), ends = self.origin[crew], []
        for task in tasks:
            end = self.end(crew, place, free, task)
            if end <= self.horizon:
                place, free = task, end
            ends.append(end if end <= self.horizon else math.inf)
        return ends

    def done_from(self, end_hours: float) -> int:
        """The first step that a task with this end is done for."""
        return repaired_after_step(self.case, min(end_hours, self.horizon - SAME_HOURS)) + 1

    def times(self, order: Order) -> Times:
        ends = [math.inf] * len(self.tasks)
        for crew, tasks in enumerate(order):
            for task, end in zip(tasks, self.ends(crew, tasks), strict=True):
                ends[task] = end
        return self._times(ends)

    def earliest(self) -> Times:
        """The times if each task were the first of the crew that suits it best."""
        return self._times(
            [
                min((self.end(crew, *self.origin[crew], task) for crew in able), default=math.inf)
                for task, able in enumerate(self.able)
            ]
        )

    def _times(self, ends: Sequence[float]) -> Times:
        return tuple(
            self.done_from(end if repair is None else min(end, ends[repair]))
            for end, repair in zip(ends, self.repair_of, strict=True)
        )

    def line_times(self, times: Times) -> tuple[dict[str, int], dict[str, int]]:
        """By damaged line, the first step in which it is repaired; and in which it has a switch."""
        repaired, switch = {}, {}
        for x in self.case.damage:
            after = x.repaired_after_step, x.cleared_after_step
            steps = [self.never if step is None else min(step + 1, self.never) for step in after]
            repaired[x.line], switch[x.line] = steps
        repaired |= {x.line: self.done_from(x.end_hours) for x in self.past.repairs}
        switch |= {x.line: self.done_from(x.end_hours) for x in self.past.clearings}
        for (line, clearing), step in zip(self.tasks, times, strict=True):
            (switch if clearing else repaired)[line] = step
        jobs = {x.line for x in self.case.damage if x.repair_hours is not None}
        return repaired, {
            line: min(step, repaired[line]) if line in jobs else step
            for line, step in switch.items()
            if line in self.cuttable
        }

    def order(self, lists: Mapping[str, Sequence[Task]]) -> Order:
        """From each crew's tasks, without those that are no longer open to it."""
        known = ([self.number.get(x) for x in lists.get(crew.id, ())] for crew in self.case.crews)
        return tuple(
            tuple(task for task in tasks if task is not None and crew in self.able[task])
            for crew, tasks in enumerate(known)
        )

    def assigned(self, tasks: Iterable[int], order: Order | None = None) -> Order:
        """Add each task in turn to the list of the crew that would end it first, if any can."""
        lists = [list(own) for own in self._done(order or ((),) * len(self.crews))]
        stands = [
            (own[-1], self.ends(crew, own)[-1]) if own else self.origin[crew]
            for crew, own in enumerate(lists)
        ]
        for task in tasks:
            ends = [(self.end(crew, *stands[crew], task), crew) for crew in self.able[task]]
            end, crew = min(ends, default=(math.inf, 0))
            if end <= self.horizon:
                lists[crew].append(task)
                stands[crew] = task, end
        return tuple(map(tuple, lists))

    def _done(self, order: Order) -> Order:
        return tuple(
            tuple(x for x, end in zip(tasks, self.ends(crew, tasks), strict=True) if end < math.inf)
            for crew, tasks in enumerate(order)
        )

    def filled(self, order: Order) -> Order:
        """Without the tasks that are passed over or needless, and with every repair that fits."""
        order = self._done(order)
        ends = {
            x: end
            for k, own in enumerate(order)
            for x, end in zip(own, self.ends(k, own), strict=True)
        }
        under_way = self.case.past.under_way if self.case.past else {}
        repaired = {self.tasks[x].line: ends[x] for x in self.repairs if x in ends}
        needless = {x for x, end in ends.items() if repaired.get(self.tasks[x].line, end) < end}
        for crew, own in zip(self.case.crews, order, strict=True):
            needless -= {x for x in own[:1] if self.tasks[x].line == under_way.get(crew.id)}
        order = tuple(tuple(x for x in own if x not in needless) for own in order)
        left = set(self.repairs).difference(*self._done(order))
        return self.assigned(sorted(left, key=lambda task: (self.work[task], task)), order)

    def stated(self, order: Order) -> tuple[list[Repair], list[Repair]]:
        """A plan's `repairs` and `clearings`: those begun and the order's, by their start."""
        work = list(self.past.repairs), list(self.past.clearings)
        for crew, tasks in enumerate(self._done(order)):
            (place, free), spans = self.origin[crew], self.shifts[crew]
            for task in tasks:
                arrival = after_duty(spans, free, self.drive.item(place, task))
                start = next_on_duty(spans, max(arrival, self.ready[task]))
                place, free = task, self.end(crew, place, free, task)
                line, clearing = self.tasks[task]
                hours = {"start_hours": round(start, 6), "end_hours": round(free, 6)}
                work[clearing].append(Repair(line=line, crew=self.case.crews[crew].id, **hours))
        for own in work:
            own.sort(key=lambda x: (x.start_hours, x.crew))
        return work


def _on_split_paths(case: Case, names: set[str]) -> set[str]:
    """Those of the lines that lie where phases part and rejoin with no switch between.

    Cutting one clear restores nobody: the others would still feed a bus that now lacks a phase.
    """
    if case.power_flow != "three_phase" or not names:
        return set()
    solid = {x.id: (x.from_bus, x.to_bus) for x in case.lines if x.closed and not x.switchable}
    groups = Groups(ends for name, ends in solid.items() if name not in names)
    pairs = {name: tuple(map(groups.find, solid[name])) for name in names & solid.keys()}
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(list(pairs.values())))))
    return {name for name, ends in pairs.items() if frozenset(ends) not in bridges}


def task_lists(repairs: Iterable[Repair], clearings: Iterable[Repair]) -> dict[str, list[Task]]:
    """Each crew's tasks, in the order in which it does them."""
    timed = [(x, False) for x in repairs] + [(x, True) for x in clearings]
    lists: dict[str, list[Task]] = {}
    for x, clearing in sorted(timed, key=lambda pair: (pair[0].start_hours, pair[0].end_hours)):
        lists.setdefault(x.crew, []).append(Task(x.line, clearing))
    return lists
