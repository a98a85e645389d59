"""The feeder as zones that damage parts from each other, and the links that crews restore."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import networkx as nx

from relight._graphs import Groups
from relight._optimize.commitments import Task
from relight._optimize.problem import Problem


class Needs(NamedTuple):
    """Something works once these tasks are done, and from `step` on at the earliest."""

    tasks: tuple[int, ...]
    step: int

    def met(self, times: Sequence[int]) -> int:
        """The first step in which it works."""
        return max([self.step, *(times[task] for task in self.tasks)])

    def plus(self, *others: "Needs") -> "Needs":
        tasks = {task for needs in (self, *others) for task in needs.tasks}
        return Needs(tuple(sorted(tasks)), max(needs.step for needs in (self, *others)))


class Link(NamedTuple):
    """A switch between two zones, and what it needs besides that both can be live."""

    line: int
    ends: tuple[int, int]
    needs: Needs


class Zones:
    """Zone 0 holds the substations. A section with damage in or at it is a zone of its own.

    `problem` is the one in which no open job is done. Working ties join zones into one if `ties`;
    otherwise they are links like the others. `inside` says what each zone needs to be live.
    """

    def __init__(self, problem: Problem, ties: bool = True) -> None:
        grid, first, self.never = problem.grid, problem.steps.start, problem.never
        joining = grid.usable(first) if ties else grid.usable(first) & grid.normal
        groups = Groups(grid.ends[n] for n in sorted(grid.solid | joining))
        for bus in grid.substations:
            groups.join(bus, min(grid.substations))
        number = {groups.find(min(grid.substations)): 0}
        self.of_bus = [number.setdefault(groups.find(b), len(number)) for b in range(grid.size)]
        self.count, self.dropped = len(number), set[int]()

        def needs(line: int, clearing: bool = False) -> Needs:
            """A line's repair, or else its getting a switch."""
            if line not in grid.damaged(first):
                return Needs((), first)
            name, times = problem.case.lines[line].id, grid.times
            step = (times.switch_from if clearing else times.repaired_from)[line]
            if (task := problem.roster.number.get(Task(name, clearing))) is not None:
                return Needs((task,), first) if step == self.never else Needs((), first)
            if clearing and Task(name) in problem.roster.number:  # its repair may yet end sooner
                return Needs((), first)
            return Needs((), max(step, first))

        self.inside = [Needs((), first)] * self.count
        for line in sorted(grid.damaged(first) & (grid.solid | grid.uncut(first) & grid.normal)):
            for zone in {self.of_bus[bus] for bus in grid.ends[line]}:
                self.inside[zone] = self.inside[zone].plus(needs(line, line not in grid.solid))
        self.links = [
            Link(line, (a, b), needs(line))
            for line in sorted(grid.switches - joining)
            for a, b in [(self.of_bus[bus] for bus in grid.ends[line])]
            if a != b and needs(line).step < self.never
        ]

    def needs(self, link: Link) -> Needs:
        """All that it takes for a link to carry power."""
        return link.needs.plus(*(self.inside[zone] for zone in link.ends))

    def reached(self, times: Sequence[int], roots: Iterable[int] = (0,)) -> list[int]:
        """By zone, the first step in which working links join it to one of the roots."""
        onward, steps = defaultdict(list), [self.never] * self.count
        for link in self.links:
            for tail, head in (link.ends, link.ends[::-1]):
                onward[tail].append((link.needs.met(times), head))
        waiting = sorted((0, zone) for zone in roots)
        while waiting:
            step, zone = heapq.heappop(waiting)
            if (step := max(step, self.inside[zone].met(times))) < steps[zone]:
                steps[zone] = step
                for usable, other in onward[zone]:
                    heapq.heappush(waiting, (max(step, usable), other))
        return steps

    def drop_spurs(self, costs: Sequence[float], most: float, kept: set[int]) -> None:
        """Forget the cheapest zones that lead nowhere, up to a total cost."""
        while True:
            graph = nx.Graph(link.ends for link in self.links)
            spurs = (z for z, degree in graph.degree if degree == 1 and z and z not in kept)
            zone = min(spurs, key=costs.__getitem__, default=None)
            if zone is None or costs[zone] > most:
                return
            most -= costs[zone]
            self.dropped.add(zone)
            self.links = [link for link in self.links if zone not in link.ends]
