"""Linear and exact power flow on one tree, for many demand patterns at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relight._optimize import effort
from relight._optimize.decisions import Decisions
from relight._optimize.effort import Meter
from relight._optimize.network.grid import Area, Grid
from relight._optimize.problem import Problem

Powers = NDArray[np.complex128]  # kW + j kvar; a row per bus, a column per pattern
Reals = NDArray[np.float64]

_KEPT_TREES = 1000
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

    def __init__(self, grid: Grid, area: Area, root: int, meter: Meter) -> None:
        self.area, self.fed, self._meter = area, area.fed, meter
        meter.spend(effort.PER_TREE_BUS * len(area.buses))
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
        self.ends = np.array(ends)  # the row after each one's subtree
        self._by_end = np.argsort(self.ends)
        self._ended = np.searchsorted(self.ends[self._by_end], np.arange(len(ends)), side="right")
        self._source = grid.substations.get(root, 0.0) ** 2
        self.impedance = grid.impedance_or_zero[self.lines, None]
        self.rating = grid.rating[self.lines, None]
        self.lowest = grid.lowest[self.buses, None]
        self.highest = grid.highest[self.buses, None]

    def flow(self, demand: Powers, ac: bool, precision: float = 1e-8) -> Flow:
        """Solve the DistFlow equations; without `ac`, their lossless form."""
        z, loss = self.impedance, np.zeros_like(demand)
        columns = np.arange(demand.shape[1])
        anchors = np.zeros(len(columns), np.intp)
        change = np.zeros(len(columns))
        for _ in range(60):
            self._meter.spend(effort.PER_FLOW + effort.PER_FLOW_CELL * demand.size)
            sent = self._below(demand + loss)
            received = sent - loss
            drop = self._above((z.conjugate() * (sent + received)).real)
            top: float | Reals = self._source
            if not self.fed:
                room = self.highest + drop
                anchors = room.argmin(axis=0)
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

    def limit_slopes(self, flow: Flow, ac: bool, limits: Sequence[tuple[int, int]]) -> Powers:
        """How excesses grow with each bus's kW (real part) and kvar, under a flow of one pattern.

        Each limit is a place in what `excess` returns and a row. The result has a column for each.
        """
        sent, received = np.zeros((2, len(self.buses), len(limits)), complex)
        squared = np.zeros(sent.shape)
        for column, (kind, row) in enumerate(limits):
            if kind < 2:
                squared[row, column] = 1.0 if kind else -1.0
            elif abs(power := flow.sent[row, 0]) >= abs(flow.received[row, 0]):
                sent[row, column] = power / abs(power)
            else:
                received[row, column] = flow.received[row, 0] / abs(flow.received[row, 0])
        return self._slopes(flow, ac, sent, received, squared)

    def loss_slopes(self, flow: Flow) -> Powers:
        """The same for the tree's loss in kW and its loss in kvar."""
        sent = np.tile([1, 1j], (len(self.buses), 1))
        return self._slopes(flow, True, sent, -sent, np.zeros(sent.shape))

    def _slopes(
        self, flow: Flow, ac: bool, sent: Powers, received: Powers, squared: Reals
    ) -> Powers:
        """Sweep the adjoint of `flow`, from a quantity's slopes in the flows and voltages."""
        z, volts = self.impedance, np.maximum(flow.squared, _COLLAPSED)
        per_current = np.zeros(squared.shape)  # its slope in each line's current²
        for _ in range(30):
            self._meter.spend(effort.PER_FLOW + effort.PER_FLOW_CELL * sent.size)
            per_drop = per_current * np.abs(flow.received / volts) ** 2 - squared
            if not self.fed:
                per_drop[flow.anchor[0]] -= per_drop.sum(axis=0)
            by_drop = z * self._below(per_drop)
            per_received = received + by_drop + 2 * per_current * flow.received / volts
            per_demand = self._above(sent + by_drop + per_received)
            before, per_current = per_current, (z.conjugate() * (per_demand - per_received)).real
            change = np.abs(per_current - before).max(axis=0)
            if not ac or (change <= 1e-4 * np.abs(per_current).max(axis=0)).all():
                break
        return per_demand

    def path(self, row: int) -> list[int]:
        """The rows from one bus up to, but without, the root."""
        rows = []
        while row > 0:
            rows.append(row)
            row = self.parent[row]
        return rows

    def _below(self, values: NDArray) -> NDArray:
        running = _running(values)
        return running[self.ends] - running[:-1]

    def _above(self, values: NDArray) -> NDArray:
        return values.cumsum(axis=0) - _running(values[self._by_end])[self._ended]


def _running(values: NDArray) -> NDArray:
    result = np.zeros((len(values) + 1, values.shape[1]), values.dtype)
    np.cumsum(values, axis=0, out=result[1:])
    return result


def tree_of(problem: Problem, area: Area) -> Tree:
    """Rooted at its substation, or else at the bus of its largest generator."""
    if area not in problem.trees:
        if len(problem.trees) > _KEPT_TREES:
            problem.trees.clear()
        problem.trees[area] = _rooted(problem, area)
    return problem.trees[area]


def _rooted(problem: Problem, area: Area) -> Tree:
    feeding = problem.grid.feeding(area.lines)
    if problem.feeder:
        from relight._optimize.dispatch.phase_tree import PhaseTree

        sites = sorted(problem.source_buses & area.buses)
        root = max(feeding or sites, key=problem.feeder.phases_at, default=min(area.buses))
        return PhaseTree(problem, area, root)
    sized = zip(problem.case.generators, problem.generator_bus, strict=True)
    ranked = [(generator.p_max_kw, bus) for generator, bus in sized if bus in area.buses]
    root = min(feeding) if feeding else max(ranked)[1] if ranked else min(area.buses)
    return Tree(problem.grid, area, root, problem.meter)


def net_demand(problem: Problem, decisions: Decisions) -> Powers:
    """Loads less sources, by bus; the column is the step's number."""
    demand = problem.steady_demand.copy()
    for load, pickup in decisions.pickup.items():
        if pickup < problem.never:
            demand[problem.load_bus[load]] += problem.normal[load] * problem.factors(load, pickup)
    for (generator, step), power in decisions.generation.items():
        demand[problem.generator_bus[generator], step] -= power
    for (unit, step), power in decisions.discharge.items():
        demand[decisions.place[unit, step], step] -= power
    return demand
