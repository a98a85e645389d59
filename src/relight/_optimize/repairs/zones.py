"""The feeder as zones that damage parts from each other, and the links that repairs restore."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx

from relight._graphs import Groups
from relight._optimize.problem import Problem
from relight._optimize.repairs.roster import Roster


@dataclass(frozen=True)
class Needs:
    """Something works once these jobs are done, and from `step` on at the earliest."""

    jobs: tuple[int, ...]
    step: int

    def met(self, times: Sequence[int]) -> int:
        """The first step in which it works, given those from which the jobs' lines are whole."""
        step = self.step
        for job in self.jobs:
            if times[job] > step:
                step = times[job]
        return step


class Zones:
    """Zone 0 holds the substations. A damaged section without switches is a zone of its own.

    `problem` is the one in which no open job is done. Without `ties`, only normally closed lines
    count.
    """

    def __init__(self, problem: Problem, roster: Roster, ties: bool = True) -> None:
        grid, first = problem.grid, problem.steps.start
        job = {grid.line[line]: number for number, line in enumerate(roster.lines)}
        down = grid.damaged(first)
        whole = {
            n: next((t for t in problem.steps if n not in grid.damaged(t)), problem.never)
            for n in down
        }

        def needs(lines: list[int]) -> Needs:
            step = max((whole[n] for n in lines if n not in job), default=first)
            return Needs(tuple(sorted({job[n] for n in lines if n in job})), step)

        lines = grid.switches if ties else grid.switches & grid.normal
        groups = Groups(grid.ends[n] for n in sorted(grid.solid | (lines & grid.usable(first))))
        for bus in grid.substations:
            groups.join(bus, min(grid.substations))
        number = {groups.find(min(grid.substations)): 0}
        self.of_bus = [number.setdefault(groups.find(b), len(number)) for b in range(grid.size)]
        self.count, self.dropped = len(number), set[int]()
        inside = defaultdict(list)
        for line in down & grid.solid:
            inside[self.of_bus[grid.ends[line][0]]].append(line)
        self.inside = {zone: needs(broken) for zone, broken in sorted(inside.items())}
        self.blocked: dict[int, Needs] = {}  # the switches that cannot carry power at first
        links: dict[tuple[int, int, Needs], None] = {}
        for line in sorted(lines - grid.usable(first)):
            a, b = sorted(self.of_bus[bus] for bus in grid.ends[line])
            self.blocked[line] = needs([line] * (line in down) + inside[a] + inside[b])
            if a != b:
                links[a, b, self.blocked[line]] = None
        self.links = [link for link in links if link[2].step < problem.never]

    def drop_spurs(self, costs: Sequence[float], most: float, kept: set[int]) -> None:
        """Forget the cheapest zones that lead nowhere, up to a total cost."""
        while True:
            graph = nx.Graph(link[:2] for link in self.links)
            spurs = (z for z, degree in graph.degree if degree == 1 and z and z not in kept)
            zone = min(spurs, key=costs.__getitem__, default=None)
            if zone is None or costs[zone] > most:
                return
            most -= costs[zone]
            self.dropped.add(zone)
            self.links = [link for link in self.links if zone not in link[:2]]

    def tree(self) -> list[tuple[int, int, Needs]]:
        """(zone, its parent, the link), outwards from the substations."""
        graph = nx.Graph((a, b, {"needs": needs}) for a, b, needs in self.links)
        graph.add_node(0)
        return [(b, a, graph[a][b]["needs"]) for a, b in nx.bfs_edges(graph, 0)]
