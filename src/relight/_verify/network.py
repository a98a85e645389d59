"""The feeder as arrays, and the island that a set of closed lines forms around a bus."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from relight._case import Case
from relight._verify.memory import islands_kept, kept_while

Flags = NDArray[np.bool_]
Numbers = NDArray[np.intp]
Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]


class Network:
    """Buses and lines go by their place in the case."""

    def __init__(self, case: Case) -> None:
        buses, lines = case.buses, case.lines
        self.bus_ids = np.array([bus.id for bus in buses], object)
        self.line_ids = np.array([line.id for line in lines], object)
        self.bus = {bus.id: number for number, bus in enumerate(buses)}
        self.line = {line.id: number for number, line in enumerate(lines)}
        self.kv = np.array([bus.kv for bus in buses], float)
        self.v_min = np.array([bus.v_min for bus in buses], float)
        self.v_max = np.array([bus.v_max for bus in buses], float)
        self.from_bus = np.array([self.bus[line.from_bus] for line in lines], int)
        self.to_bus = np.array([self.bus[line.to_bus] for line in lines], int)
        self.feeds_only = np.array([self.bus.get(x.feeds_only or "", -1) for x in lines], int)
        self.normally_closed = np.array([line.closed for line in lines], bool)
        self.switchable = np.array([line.switchable for line in lines], bool)
        self.fuse = self.switchable & np.array([line.switch == "fuse" for line in lines], bool)
        self.by_hand = self.switchable & np.array([line.switch != "remote" for line in lines], bool)
        self.rating_kva = np.array(
            [math.inf if x.s_max_kva is None else x.s_max_kva for x in lines]
        )
        ohms = np.array([complex(line.r_ohm, line.x_ohm) for line in lines], complex)
        self.impedance_pu = ohms / (1000 * self.kv[self.from_bus] ** 2)  # on a base of 1 kVA

    def flags(self, lines: Collection[str]) -> Flags:
        """For every line, whether it is among these."""
        flags = np.zeros(len(self.line), bool)
        flags[np.fromiter(map(self.line.__getitem__, lines), int, len(lines))] = True
        return flags


@dataclass(frozen=True)
class Tree:
    """All that one root reaches, from the root outwards. Trees over the same lines are equal."""

    root: int
    closed: bytes  # a flag for each line of the network: whether it lies in this island
    buses: Numbers = field(compare=False)
    names: tuple[str, ...] = field(compare=False)  # of the buses
    lines: Numbers = field(compare=False)  # to each bus after the root
    parents: Numbers = field(compare=False)  # of each bus after the root, by place in `buses`
    spare_lines: tuple[str, ...] = field(compare=False)  # the closed lines that make loops


class Wiring:
    """Traces islands, and remembers the recent ones."""

    def __init__(self, case: Case) -> None:
        self.network = network = Network(case)
        self._touching: list[list[int]] = [[] for _ in case.buses]
        for line, ends in enumerate(
            zip(network.from_bus.tolist(), network.to_bus.tolist(), strict=True)
        ):
            for bus in ends:
                self._touching[bus].append(line)
        self._both_ends = (network.from_bus + network.to_bus).tolist()
        self._traced = lru_cache(islands_kept(case))(self._trace)

    def tree(self, closed: Flags, root: str) -> Tree:
        """The island around the bus `root`."""
        return self._traced(closed.tobytes(), self.network.bus[root])

    def _trace(self, closed: bytes, root: int) -> Tree:
        touching, both_ends, unused = self._touching, self._both_ends, bytearray(closed)
        buses, parents, lines, spare, seen = [root], [], [], [], bytearray(len(touching))
        seen[root] = True
        for place, bus in enumerate(buses):
            for line in touching[bus]:
                if unused[line]:
                    unused[line] = False
                    if seen[other := both_ends[line] - bus]:
                        spare.append(line)
                    else:
                        seen[other] = True
                        buses.append(other)
                        parents.append(place)
                        lines.append(line)
        inside = np.frombuffer(closed, bool) & ~np.frombuffer(unused, bool)
        numbers = np.array(buses, int)
        return Tree(
            root,
            inside.tobytes(),
            numbers,
            tuple(self.network.bus_ids[numbers].tolist()),
            np.array(lines, int),
            np.array(parents, int),
            tuple(sorted(self.network.line_ids[spare])),
        )


@kept_while("buses", "lines")
def wiring_of(case: Case) -> Wiring:
    return Wiring(case)
