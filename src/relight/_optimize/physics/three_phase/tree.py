"""A tree of sections under three-phase physics, in the shape of a balanced `Tree`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from relight._case import Generator, Storage
from relight._optimize.grid import Area
from relight._optimize.physics.three_phase.island import TOLERANCE, Root, Slopes
from relight._optimize.physics.three_phase.taps import Solved
from relight._optimize.physics.tree import (
    HIGH,
    IDLE_KVA,
    LOW,
    OVER,
    SOURCE,
    Flow,
    Limit,
    Placed,
    Powers,
    Reals,
    Settings,
    Tree,
)

if TYPE_CHECKING:
    from relight._optimize.physics.three_phase.feeder import ThreePhase

_SCALES = (2.0, 2.0, 1000.0)  # from an excess to voltage² and to kVA, roughly
# Beside a far worse excess, a voltage this little out is what the taps traded, and teaches nothing.
_SLIGHT_PU, _SLIGHT_SHARE = 0.01, 0.25
_COLLAPSE_PU = 0.05  # the sag that stands for a flow with no solution


@dataclass(frozen=True)
class PhaseFlow(Flow):
    """`sent` and `received` are lossless, but for the root's row, which holds the whole loss."""

    excess: Reals
    demand: Powers
    columns: list[Solved | None]
    unfed: Powers


class PhaseTree(Tree):
    """A section's row holds the worst of its limits, under the best taps found.

    The root gives whatever the demand leaves over, within the ratings of `reference`. A load
    block with no demand in or beyond it is taken to be dark.
    """

    def __init__(
        self, feeder: "ThreePhase", area: Area, root: int, reference: Placed | None = None
    ) -> None:
        super().__init__(grid := feeder.grid, area, root, feeder.meter)
        self.reference, self._feeder, sections = reference, feeder, feeder.sections
        self._hubs = {bus: row for row, bus in enumerate(self.buses) if bus < len(sections.members)}
        self._blocks = {bus for bus in self._hubs if grid.section[bus] in grid.load_blocks}
        port = sections.ports.get(root)
        rated = ratings(reference.source) if reference else None
        self._root = Root(port.bus, rated) if port and port.bus else None
        if self._root and not self.fed and reference is None:
            self._root = Root(self._root.bus, (1e9, 1e9, -1e9, 1e9))
        self._unfed = np.zeros(len(self.buses), bool)
        for row in list(self._hubs.values())[1:]:
            line = feeder.lines[sections.case.lines[self.lines[row]].id]
            end = line.to_bus if sections.section[line.to_bus] == self.buses[row] else line.from_bus
            self._unfed[row : self.ends[row]] |= not sections.feeds(line, end)
        if self._root is None or not self._hubs or not sections.energises(self._root.bus):
            self._unfed[:] = True

    def flow(self, demand: Powers, precision: float = 0.0) -> PhaseFlow:
        """Demand in a section that would lack a phase counts as an overload there."""
        excess = np.full((3, *demand.shape), -1e3)
        unfed = demand * self._unfed[:, None]
        excess[OVER, -1] = np.where(unfed.any(axis=0), np.abs(unfed).sum(axis=0), -1e3)
        received = self.below(demand)
        sent, solved = received.copy(), np.ones(demand.shape[1], bool)
        columns = [self.solve(pattern) for pattern in demand.T]
        for column, found in enumerate(columns):
            if found is None:
                continue
            state = found.state
            solved[column] = state.solved
            sent[0, column] += state.given.sum() - demand[~self._unfed, column].sum()
            slight = min(_SLIGHT_PU, _SLIGHT_SHARE * state.excess.max(initial=0))
            for (kind, section), limit in found.worst.items():
                over = min(state.excess[limit], 10.0) - TOLERANCE
                over = min(over, 0.0) if kind != OVER and over < slight else over
                place = kind, self._hubs[section], column
                excess[place] = max(excess[place], over * _SCALES[kind])
            if not state.solved:
                excess[0, :, column] = 1.0
        squared, anchor = np.ones(demand.shape), np.zeros(demand.shape[1], np.intp)
        return PhaseFlow(squared, sent, received, anchor, solved, excess, demand, columns, unfed)

    def solve(
        self, pattern: Powers, *, with_dark: bool = False, lowest: bool = True
    ) -> Solved | None:
        """With `with_dark`, load blocks without demand are live too.

        With `lowest`, a reference gives as little as lowering the voltage lets it.
        """
        busy = np.append(0, np.cumsum(np.abs(pattern) > IDLE_KVA))
        if self._root is None or self._unfed[0] or not (self.fed or with_dark or busy[-1]):
            return None
        live, (top, *rows) = ~self._unfed, self._hubs.values()
        for row in () if with_dark else rows:
            if self.buses[row] in self._blocks and busy[self.ends[row]] == busy[row]:
                live[row : self.ends[row]] = False
        rows = [row for row in rows if live[row]]
        demand = np.zeros(self._grid.size, complex)
        demand[self.buses] = pattern * live
        sections = frozenset(self.buses[row] for row in (top, *rows))
        closed = frozenset(self.lines[row] for row in rows)
        if lowest and self.reference:
            low = self._feeder.solved(sections, closed, replace(self._root, lowered=True), demand)
            if low.state.holds:
                return low
            usual = self._feeder.solved(sections, closed, self._root, demand)
            return min(usual, low, key=lambda x: x.tuner.badness(x.state))
        return self._feeder.solved(sections, closed, self._root, demand)

    def excess(self, flow: Flow) -> tuple[Reals, Reals, Reals]:
        assert isinstance(flow, PhaseFlow)
        return flow.excess[0], flow.excess[1], flow.excess[2]

    def limit(self, flow: Flow, kind: int, row: int, column: int = 0) -> Limit:
        assert isinstance(flow, PhaseFlow)
        found, sections = flow.columns[column], self._feeder.sections
        if not (found and found.state.solved and (kind, self.buses[row]) in found.worst):
            hub = self.buses[row if self.buses[row] in self._hubs else self.parent[row]]
            bus = self._feeder.circuit.bus[sections.members[min(hub, len(sections.members) - 1)][0]]
            return Limit(LOW, bus.id, bus.v_min - _COLLAPSE_PU, bus.v_min)
        island, place = found.tuner.island, found.worst[kind, self.buses[row]]
        excess = float(found.state.excess[place])
        if place >= len(island.limits):
            return Limit(SOURCE, island.root.bus, 1 + excess, 1.0)
        number = island.limits[place]
        limit = float(island.circuit.limit[number])
        value = {LOW: limit - excess, HIGH: limit + excess, OVER: limit * (1 + excess)}[kind]
        return Limit(kind, island.circuit.names[number], value, limit)

    def imbalance(self, flow: Flow, demand: Powers) -> Reals:
        """The slack source may give less than was meant, and whatever kvar is needed."""
        meant = self.reference.output if self.reference else 0j
        return (demand.sum(axis=0) + flow.loss - meant).real

    def settings(
        self,
        demand: Powers,
        formers: Sequence[Placed],
        before: Mapping[str, float],
        spare_kw: Mapping[str, float],
    ) -> Settings:
        """A slack source holds 1 pu, unless it can carry its island only at a lower voltage."""
        found = self.solve(demand, with_dark=True, lowest=False)
        if found is None or self.reference is None:
            return Settings(taps=found.taps() if found else {})
        name = self.reference.source.id
        most_kw = self.reference.output.real + spare_kw[name]
        if not (found.state.holds and found.state.kw <= most_kw):
            low = self.solve(demand, with_dark=True) or found
            found = Solved(low.tuner, low.tuner.raised(low.state, most_kw))
        output = complex(found.state.given.sum())
        return Settings(name, found.state.setting[-1], output, found.taps())

    def limit_slopes(self, flow: Flow, limits: Sequence[tuple[int, int]]) -> Powers:
        assert isinstance(flow, PhaseFlow)
        result, found = np.zeros((len(self.buses), len(limits)), complex), flow.columns[0]
        broken = {}
        for column, (kind, row) in enumerate(limits):
            if (kind, row) == (OVER, len(self.buses) - 1) and np.abs(flow.unfed).max() > IDLE_KVA:
                result[:, column] = flow.unfed[:, 0] / np.abs(flow.unfed[:, 0]).clip(min=1e-9)
            elif found and (kind, self.buses[row]) in found.worst:
                broken[column] = found.worst[kind, self.buses[row]]
        if found and broken and found.state.solved:
            slopes, own = found.tuner.island.slopes(found.state), list(broken.values())
            held, weights = found.tuner.followed(found.state, slopes.per_setting[:-1], own)
            each = self._by_port(found, slopes, own + held)[self.buses]
            scales = [_SCALES[limits[column][0]] for column in broken]
            result[:, list(broken)] = (
                each[:, : len(own)] + each[:, len(own) :] @ weights.T
            ) * scales
        return result

    def loss_slopes(self, flow: Flow) -> Powers:
        """Of the kW alone. The loss includes what the loads draw beyond their rated power."""
        assert isinstance(flow, PhaseFlow)
        result, found = np.zeros((len(self.buses), 2), complex), flow.columns[0]
        if found and found.state.solved:
            island = found.tuner.island
            if found.per_port is None:
                given = self._by_port(found, island.slopes(found.state), [len(found.state.excess)])
                live = np.isin(np.arange(len(given)), island.circuit.legs.port[island.legs])
                found.per_port = (given[:, 0] - 1) * live
            result[1:, 0] = found.per_port[self.buses[1:]]
        return result

    def _by_port(self, found: Solved, slopes: Slopes, quantities: list[int]) -> Powers:
        legs, inside = self._feeder.circuit.legs, found.tuner.island.legs
        per_leg = slopes.per_leg(quantities).conjugate()
        each = (per_leg * legs.per_kw[inside]).real + 1j * (per_leg * legs.per_kvar[inside]).real
        by_bus = np.zeros((self._grid.size, len(quantities)), complex)
        np.add.at(by_bus, legs.port[inside], each.T)
        return by_bus


def ratings(source: Generator | Storage) -> tuple[float, float, float, float]:
    """kVA, kvar, the least kW and the most."""
    if isinstance(source, Storage):
        return source.s_max_kva, source.q_max_kvar, -source.charge_max_kw, source.p_max_kw
    return source.s_max_kva, source.q_max_kvar, 0.0, source.p_max_kw * max(source.profile or [1])
