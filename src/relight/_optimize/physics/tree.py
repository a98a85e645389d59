"""The power flow of one tree, for many patterns of demand at once.

`Tree` is all that the model and the search know of the physics: which limits a demand breaks, how
they respond to it, and which settings a plan must state. It solves the balanced equations itself.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relight._case import Generator, Storage
from relight._optimize import effort
from relight._optimize.effort import Meter
from relight._optimize.grid import Area, Grid

Powers = NDArray[np.complex128]  # kW + j kvar; a row per bus, a column per pattern
Reals = NDArray[np.float64]

LOW, HIGH, OVER, SOURCE = range(4)  # kinds of limit: voltages, a line's rating, and a source's
IDLE_KVA = 1e-4  # a source or a bus with less than this is idle
_COLLAPSED = 0.04  # the voltage² below which a flow counts as having no solution


class Placed(NamedTuple):
    """A source, the bus at which it stands, and its output in kVA."""

    source: Generator | Storage
    bus: int
    output: complex


class Limit(NamedTuple):
    """A broken limit: of the bus or line with the id `subject`, in the case as it was given.

    `value` and `limit` are voltages in per unit, or kVA.
    """

    kind: int
    subject: str
    value: float
    limit: float


@dataclass(frozen=True)
class Settings:
    """What a plan states for a tree: its slack source's voltage and output, and its taps."""

    reference: str | None = None
    v_pu: float = 1.0
    output: complex = 0j
    taps: dict[str, float] = field(default_factory=dict)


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

    An island is run at the highest voltage that its buses allow, which loses least. Where the
    flow depends on which source is the slack, that one is the `reference`. It stands at the root,
    and its output is left out of the demand.
    """

    reference: Placed | None = None

    def __init__(self, grid: Grid, area: Area, root: int, meter: Meter) -> None:
        self.area, self.fed, self._meter, self._grid = area, area.fed, meter, grid
        self.lossy = grid.case.power_flow != "linear"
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

    def flow(self, demand: Powers, precision: float = 1e-8) -> Flow:
        """Solve the DistFlow equations, or their lossless form."""
        z, loss = self.impedance, np.zeros_like(demand)
        columns = np.arange(demand.shape[1])
        anchors = np.zeros(len(columns), np.intp)
        change = np.zeros(len(columns))
        for _ in range(60):
            self._meter.spend(effort.PER_FLOW + effort.PER_FLOW_CELL * demand.size)
            sent = self.below(demand + loss)
            received = sent - loss
            drop = self._above((z.conjugate() * (sent + received)).real)
            top: float | Reals = self._source
            if not self.fed:
                room = self.highest + drop
                anchors = room.argmin(axis=0)
                top = room[anchors, columns]
            squared = top - drop
            if not self.lossy:
                break
            current = np.minimum(np.abs(received), 1e7) ** 2 / np.maximum(squared, _COLLAPSED)
            change, loss = np.abs(z * current - loss).max(axis=0), z * current
            if change.max() < precision:
                break
        solved = (change < 1e-3) & ((squared.min(axis=0) > _COLLAPSED) | (not self.lossy))
        return Flow(squared, sent, received, anchors, solved)

    def excess(self, flow: Flow) -> tuple[Reals, Reals, Reals]:
        """How far each voltage² is too low and too high, and each line's kVA over its rating."""
        carried = np.maximum(np.abs(flow.sent), np.abs(flow.received))
        return self.lowest - flow.squared, flow.squared - self.highest, carried - self.rating

    def limit(self, flow: Flow, kind: int, row: int, column: int = 0) -> Limit:
        """The limit behind one entry of `excess`."""
        case = self._grid.case
        if kind == OVER:
            kva = max(abs(flow.sent[row, column]), abs(flow.received[row, column]))
            return Limit(kind, case.lines[self.lines[row]].id, kva, self.rating[row, 0])
        bus, v_pu = case.buses[self.buses[row]], math.sqrt(max(flow.squared[row, column], 0))
        return Limit(kind, bus.id, v_pu, bus.v_min if kind == LOW else bus.v_max)

    def imbalance(self, flow: Flow, demand: Powers) -> Reals:
        """By pattern, how far an island's outputs miss its demand and losses."""
        return np.abs(demand.sum(axis=0) + flow.loss)

    def settings(
        self,
        demand: Powers,
        formers: Sequence[Placed],
        before: Mapping[str, float],
        spare_kw: Mapping[str, float],
    ) -> Settings:
        """For one pattern. An island keeps the slack source and the voltage `before` if it can.

        `spare_kw` says how much more than planned each of the grid-forming sources could give.
        """
        if self.fed:
            return Settings()
        slack = min(formers, key=lambda placed: placed.source.id not in before)
        flow, name = self.flow(demand[:, None]), slack.source.id
        level = flow.squared[self.buses.index(slack.bus), 0]
        if not self.lossy:  # a higher voltage then gains nothing, so the setting is left alone
            lowest = level - max(0.0, float(np.min(flow.squared - self.lowest)))
            usual = before.get(name, 1.0) ** 2
            level = usual if lowest <= usual <= level else (lowest + level) / 2
        output = slack.output + complex(demand.sum() + flow.loss[0])
        return Settings(name, round(math.sqrt(max(level, 1e-6)), 8), output)

    def limit_slopes(self, flow: Flow, limits: Sequence[tuple[int, int]]) -> Powers:
        """How excesses grow with each bus's kW (real part) and kvar, under a flow of one pattern.

        Each limit is a place in what `excess` returns and a row. The result has a column for each.
        """
        sent, received = np.zeros((2, len(self.buses), len(limits)), complex)
        squared = np.zeros(sent.shape)
        for column, (kind, row) in enumerate(limits):
            if kind != OVER:
                squared[row, column] = 1.0 if kind == HIGH else -1.0
            elif abs(power := flow.sent[row, 0]) >= abs(flow.received[row, 0]):
                sent[row, column] = power / abs(power)
            else:
                received[row, column] = flow.received[row, 0] / abs(flow.received[row, 0])
        return self._slopes(flow, sent, received, squared)

    def loss_slopes(self, flow: Flow) -> Powers:
        """The same for the tree's loss in kW and its loss in kvar."""
        sent = np.tile([1, 1j], (len(self.buses), 1))
        return self._slopes(flow, sent, -sent, np.zeros(sent.shape))

    def _slopes(self, flow: Flow, sent: Powers, received: Powers, squared: Reals) -> Powers:
        """Sweep the adjoint of `flow`, from a quantity's slopes in the flows and voltages."""
        z, volts = self.impedance, np.maximum(flow.squared, _COLLAPSED)
        per_current = np.zeros(squared.shape)  # its slope in each line's current²
        for _ in range(30):
            self._meter.spend(effort.PER_FLOW + effort.PER_FLOW_CELL * sent.size)
            per_drop = per_current * np.abs(flow.received / volts) ** 2 - squared
            if not self.fed:
                per_drop[flow.anchor[0]] -= per_drop.sum(axis=0)
            by_drop = z * self.below(per_drop)
            per_received = received + by_drop + 2 * per_current * flow.received / volts
            per_demand = self._above(sent + by_drop + per_received)
            before, per_current = per_current, (z.conjugate() * (per_demand - per_received)).real
            change = np.abs(per_current - before).max(axis=0)
            if not self.lossy or (change <= 1e-4 * np.abs(per_current).max(axis=0)).all():
                break
        return per_demand

    def below(self, values: NDArray) -> NDArray:
        """By row, the sum over its subtree."""
        running = _running(values)
        return running[self.ends] - running[:-1]

    def _above(self, values: NDArray) -> NDArray:
        return values.cumsum(axis=0) - _running(values[self._by_end])[self._ended]


def _running(values: NDArray) -> NDArray:
    result = np.zeros((len(values) + 1, values.shape[1]), values.dtype)
    np.cumsum(values, axis=0, out=result[1:])
    return result
