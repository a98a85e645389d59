"""Linear and exact power flow on one tree, for many demand patterns at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relight._optimize.decisions import Decisions
from relight._optimize.network.grid import Area, Grid
from relight._optimize.problem import Problem

Powers = NDArray[np.complex128]  # kW + j kvar; a row per bus, a column per pattern
Reals = NDArray[np.float64]

_COLLAPSED = 0.04  # voltage²


@dataclass(frozen=True)
class Flow:
    """Rows follow `Tree.buses`; a line goes by the bus that it feeds."""

    squared: Reals  # voltage²
    sent: Powers  # into the line
    received: Powers  # out of it
    anchor: NDArray[np.intp]  # in an island, the row that stands at its upper voltage limit
    solved: NDArray[np.bool_]

    @property
    def loss(self) -> Powers:
        return (self.sent - self.received).sum(axis=0)


class Tree:
    """Buses in depth-first order, so that sums over subtrees and paths are running sums.

    An island is run at the highest voltage that its buses allow, which loses least.
    """

    def __init__(self, grid: Grid, area: Area, root: int) -> None:
        self.area, self.fed = area, area.fed
        neighbours = grid.neighbours(area.lines)
        self.buses: list[int] = []
        self.lines: list[int] = []
        self.parent: list[int] = []
        stack = [(root, -1, -1)]
        while stack:
            bus, line, parent = stack.pop()
            stack += [(b, n, len(self.buses)) for b, n in neighbours.get(bus, ()) if n != line]
            self.buses.append(bus)
            self.lines.append(line)
            self.parent.append(parent)
        ends = list(range(1, len(self.buses) + 1))
        for row in range(len(ends) - 1, 0, -1):
            ends[self.parent[row]] = max(ends[self.parent[row]], ends[row])
        self._ends = np.array(ends)
        self._by_end = np.argsort(self._ends)
        self._ended = np.searchsorted(self._ends[self._by_end], np.arange(len(ends)), side="right")
        self._source = grid.substations.get(root, 0.0) ** 2
        self.impedance = grid.impedance_or_zero[self.lines, None]
        self.rating = grid.rating[self.lines, None]
        self.lowest = grid.lowest[self.buses, None]
        self.highest = grid.highest[self.buses, None]

    def flow(
        self, demand: Powers, ac: bool, anchor: int | None = None, precision: float = 1e-8
    ) -> Flow:
        """Solve the DistFlow equations; without `ac`, their lossless form."""
        z, loss = self.impedance, np.zeros_like(demand)
        columns = np.arange(demand.shape[1])
        anchors = np.full(len(columns), anchor or 0)
        change = np.zeros(len(columns))
        for _ in range(60):
            sent = self._below(demand + loss)
            received = sent - loss
            drop = self._above((z.conjugate() * (sent + received)).real)
            top: float | Reals = self._source
            if not self.fed:
                room = self.highest + drop
                anchors = room.argmin(axis=0) if anchor is None else anchors
                top = room[anchors, columns]
            squared = top - drop
            if not ac:
                break
            current = np.minimum(np.abs(received), 1e7) ** 2 / np.maximum(squared, _COLLAPSED)
            change, loss = np.abs(z * current - loss).max(axis=0), z * current
            if change.max() < precision:
                break
        solved = (change < 1e-3) & ((squared.min(axis=0) > _COLLAPSED) | (not ac))
        return Flow(squared, sent, received, anchors, solved)

    def excess(self, flow: Flow) -> tuple[Reals, Reals, Reals]:
        """How far each voltage² is too low and too high, and each line's kVA over its rating."""
        carried = np.maximum(np.abs(flow.sent), np.abs(flow.received))
        return self.lowest - flow.squared, flow.squared - self.highest, carried - self.rating

    def path(self, row: int) -> list[int]:
        """The rows from one bus up to, but without, the root."""
        rows = []
        while row > 0:
            rows.append(row)
            row = self.parent[row]
        return rows

    def _below(self, values: Powers) -> Powers:
        running = _running(values)
        return running[self._ends] - running[:-1]

    def _above(self, values: Reals) -> Reals:
        return values.cumsum(axis=0) - _running(values[self._by_end])[self._ended]


def _running(values: NDArray) -> NDArray:
    result = np.zeros((len(values) + 1, values.shape[1]), values.dtype)
    np.cumsum(values, axis=0, out=result[1:])
    return result


def tree_of(problem: Problem, area: Area) -> Tree:
    """Rooted at its substation, or else at the bus of its largest generator."""
    feeding = problem.grid.feeding(area.lines)
    sized = zip(problem.case.generators, problem.generator_bus, strict=True)
    ranked = [(generator.p_max_kw, bus) for generator, bus in sized if bus in area.buses]
    root = min(feeding) if feeding else max(ranked)[1] if ranked else min(area.buses)
    return Tree(problem.grid, area, root)


def net_demand(problem: Problem, decisions: Decisions) -> Powers:
    """Loads less sources, by bus; the column is the step's number."""
    demand = problem.steady_demand.copy()
    for load, pickup in decisions.pickup.items():
        for step in range(max(pickup, problem.steps.start), problem.never):
            power = problem.normal_demand(load, step) * problem.factor(load, pickup, step)
            demand[problem.load_bus[load], step] += power
    for (generator, step), power in decisions.generation.items():
        demand[problem.generator_bus[generator], step] -= power
    for (unit, step), power in decisions.discharge.items():
        demand[decisions.place[unit, step], step] -= power
    return demand
