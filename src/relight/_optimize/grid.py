"""The feeder by number: its buses and lines, its sections, and what is damaged in each step.

A section (a block) is what lies between the lines that can open: switches, fuses, and faults that
can be cut clear. Sections are found once for a storm. Only the repair times vary after that.
"""

import copy
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from relight._case import Case
from relight._graphs import Groups

Lines = frozenset[int]


@dataclass(frozen=True)
class Area:
    """Buses that some lines connect without passing through a substation's bus.

    A substation fixes its own voltage and supplies any power, so the feeders that leave it are
    independent. `fed` areas reach one; each substation's bus is a fed area of its own.
    """

    buses: frozenset[int]
    lines: Lines
    fed: bool

    @cached_property
    def ordered(self) -> NDArray[np.intp]:
        return np.array(sorted(self.buses))


@dataclass(frozen=True)
class LineTimes:
    """By damaged line, the step in which it is first down, and that from which it is repaired.

    A line that can be cut clear has a switch from its step in `switch_from`. It must then be open
    until it is repaired, unless its clearing is `optional`: a task that a plan may leave out.
    """

    down_from: dict[int, int] = field(default_factory=dict)
    repaired_from: dict[int, int] = field(default_factory=dict)
    switch_from: dict[int, int] = field(default_factory=dict)
    optional: Lines = frozenset()


class Grid:
    """Impedances are scaled so that voltage² in per unit drops by 2(r·kW + x·kvar)."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.size = len(case.buses)
        self.bus = {bus.id: number for number, bus in enumerate(case.buses)}
        self.line = {line.id: number for number, line in enumerate(case.lines)}
        self.ends = [(self.bus[line.from_bus], self.bus[line.to_bus]) for line in case.lines]
        self.impedance = [
            complex(line.r_ohm, line.x_ohm) / case.buses[ends[0]].kv ** 2 / 1000
            for line, ends in zip(case.lines, self.ends, strict=True)
        ]
        # The two arrays by line end in a neutral entry, for the line that a root does not have.
        self.impedance_or_zero = np.array([*self.impedance, 0j])
        ratings = [line.s_max_kva for line in case.lines] + [None]
        self.rating = np.array([np.inf if kva is None else kva for kva in ratings])
        self.rating *= 1 + case.surge_overload
        self.lowest = np.array([bus.v_min for bus in case.buses]) ** 2
        self.highest = np.array([bus.v_max for bus in case.buses]) ** 2
        self.substations = {self.bus[item.bus]: item.v_pu for item in case.substations}
        self._heads = {n for n, ends in enumerate(self.ends) if self.substations.keys() & ends}
        self.switches = frozenset(n for n, line in enumerate(case.lines) if line.switchable)
        self.normal = frozenset(n for n, line in enumerate(case.lines) if line.closed)
        self.capacitive = frozenset(n for n, z in enumerate(self.impedance) if z.imag < 0)
        self.solid = self.normal - self.switches
        groups = Groups[int]()
        looped = [self.ends[n][0] for n in sorted(self.solid) if not groups.join(*self.ends[n])]
        self.section = [groups.find(bus) for bus in range(self.size)]
        self.section_ends = [(self.section[a], self.section[b]) for a, b in self.ends]
        self.looped_sections = frozenset(self.section[bus] for bus in looped)
        self.load_blocks = {  # the sections that cannot be live without picking up a load
            self.section[self.bus[load.bus]]
            for load in case.loads
            if load.outage_hours is not None and not load.switchable
        }
        self.areas = lru_cache(maxsize=256)(self.split)
        self._set_times(LineTimes())

    def with_times(self, times: LineTimes) -> "Grid":
        """The same sections, with other times."""
        other = copy.copy(self)
        other._set_times(times)
        return other

    def _set_times(self, times: LineTimes) -> None:
        self.times = times
        self.damaged = cache(self._damaged)
        self.dead_sections = cache(self._dead_sections)
        self.usable = cache(self._usable)

    def _damaged(self, step: int) -> Lines:
        down_from, repaired_from = self.times.down_from, self.times.repaired_from
        return frozenset(n for n, first in down_from.items() if first <= step < repaired_from[n])

    def uncut(self, step: int) -> Lines:
        """The lines that can be cut clear but have not been, and so keep their normal state."""
        return frozenset(line for line, first in self.times.switch_from.items() if step < first)

    def forced_open(self, step: int) -> Lines:
        """The damaged lines that have a switch, and so cannot stay closed even while dead."""
        return self.damaged(step) & self.switches - self.uncut(step) - self.times.optional

    def _dead_sections(self, step: int) -> frozenset[int]:
        """Sections that cannot be live: they hold damage or a loop that no switch can open."""
        broken = self.damaged(step) & (self.solid | self.uncut(step) & self.normal)
        return self.looped_sections | {end for line in broken for end in self.section_ends[line]}

    def _usable(self, step: int) -> Lines:
        """The lines that may be live."""
        dead = self.dead_sections(step)
        return frozenset(
            line
            for line in (self.switches | self.solid) - self.damaged(step)
            if not any(self.section[bus] in dead for bus in self.ends[line])
        )

    def split(self, lines: Lines, buses: Iterable[int] | None = None) -> list[Area]:
        """The areas that these lines form among some buses, or among all."""
        neighbours, seen, areas = self.neighbours(lines), set(), []
        for start in range(self.size) if buses is None else sorted(buses):
            if start in seen:
                continue
            seen.add(start)
            group, members, fed = [start], set(), start in self.substations
            for bus in () if fed else group:
                for other, line in neighbours.get(bus, ()):
                    members.add(line)
                    if other in self.substations:
                        fed = True
                    elif other not in seen:
                        seen.add(other)
                        group.append(other)
            areas.append(Area(frozenset(group), frozenset(members), fed))
        return areas

    def feeding(self, lines: Iterable[int]) -> set[int]:
        """The substation buses at the ends of these lines."""
        heads = self._heads.intersection(lines)
        return {bus for line in heads for bus in self.ends[line] if bus in self.substations}

    def neighbours(self, lines: Iterable[int]) -> dict[int, list[tuple[int, int]]]:
        """For each bus, the (other bus, line) pairs among these lines."""
        result = defaultdict(list)
        for line in sorted(lines):
            first, second = self.ends[line]
            result[first].append((second, line))
            result[second].append((first, line))
        return result
