"""The unbalanced power flow of some live sections, and its slopes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, vstack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from relight._optimize import effort
from relight._optimize.physics.three_phase.circuit import ALWAYS, Circuit, Entries, Numbers
from relight._optimize.physics.tree import LOW, OVER

Phasors = NDArray[np.complex128]
Reals = NDArray[np.float64]

TOLERANCE = 2e-5  # of an excess; a fifth of the verifier's or less
_STIFF = 1e9  # the admittance behind a reference
STRAY = 1e-9  # to earth at every node, so that none is without a voltage
_SETTLED_PU = 2e-7
_ROUGHLY_SETTLED_PU = 1e-4  # a load at the very edge of its band may cross it back and forth
_CLEAR = 20  # times the last change: a limit that is further off is surely kept, or surely passed
_MOST_ROUNDS = 80
_MEMORY = 4  # earlier rounds from which the next is extrapolated
_NUDGE = 1e-8


@dataclass(frozen=True)
class Root:
    """A substation, or a reference with its ratings."""

    bus: str
    ratings: tuple[float, float, float, float] | None = None  # kVA, kvar, least kW, most kW
    lowered: bool = False  # whether voltages are set so that the reference gives least


@dataclass(frozen=True)
class State:
    """`setting` holds each regulator's tap and then the root's voltage."""

    setting: tuple[float, ...]
    kva: Phasors  # rated, by leg
    volts: Phasors
    given: Phasors  # kVA, by the root's phase
    excess: Reals  # by limit: per unit of voltage, or the share of a rating
    solved: bool

    @property
    def kw(self) -> float:
        return float(self.given.sum().real)

    @property
    def holds(self) -> bool:
        return self.solved and self.excess.max(initial=0) <= TOLERANCE


class Island:
    """The root's voltage stands at nodes of its own, which come last."""

    def __init__(
        self,
        circuit: Circuit,
        sections: frozenset[int],
        switches: frozenset[int],
        root: Root,
        spend: Callable[[float], None],
    ) -> None:
        self.circuit, self.root, self.spend = circuit, root, spend
        live = np.isin(np.arange(len(circuit.sections.members)), list(sections))
        closed = np.isin(np.arange(len(circuit.switch) + 1), [*switches, len(circuit.switch)])
        inside = live[circuit.node_section]
        entries = circuit.admittance
        entries = entries.take(inside[entries.row] & closed[entries.switch])
        self.number = self._numbered(inside, entries)
        self._attach_root()
        spend(effort.PER_FLOW + effort.PER_FACTORED_NODE * 3 * self.size)
        legs = circuit.legs
        self.legs = live[legs.section]
        self._response, self._rated = legs.response.among(self.legs), legs.rated[self.legs]
        ends = np.concatenate([legs.start[self.legs], legs.end[self.legs]])
        count = len(self._rated)
        rows, signs = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
        places = rows[ends >= 0], self.number[ends[ends >= 0]]
        self._across = csr_array((signs[ends >= 0], places), shape=(count, self.size))
        self._spread = self._across.T.tocsr()
        self._anchor = (legs.normal.conjugate() * legs.rated**2 * legs.floating)[self.legs]
        self.regulators = np.unique(entries.regulator[entries.regulator != ALWAYS])
        self._nodal = _Tapped(self, entries, self.number, self.size)
        self.limits = np.flatnonzero(live[circuit.section] & closed[circuit.limit_switch])
        row = np.full(len(circuit.limit), -1)
        row[self.limits] = np.arange(len(self.limits))
        metered = circuit.meters.take(row[circuit.meters.row] >= 0)
        self._metered = _Tapped(self, metered, row, len(self.limits))
        kind, self._limit = circuit.kind[self.limits], circuit.limit[self.limits]
        self._weight = np.select([kind == LOW, kind == OVER], [-1, 1 / self._limit.clip(1e-9)], 1)
        self._factors = lru_cache(maxsize=6)(self._factorise)
        self._last: Phasors | None = None

    def _numbered(self, inside: NDArray[np.bool_], entries: Entries) -> NDArray[np.intp]:
        """From the twigs inwards, so that factors have next to no fill."""
        graph = csr_array(
            (np.ones(len(entries.row)), (entries.row, entries.column)), (len(inside),) * 2
        )
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        self.size = int(inside.sum())
        number = np.full(len(inside), -1)
        number[order[inside[order]]] = np.arange(self.size)
        return number

    def _attach_root(self) -> None:
        circuit, bus = self.circuit, self.circuit.bus[self.root.bus]
        nodes, angles = bus.phases, [120.0 - 120 * phase for phase in bus.phases]
        behind = -1j * _STIFF * np.eye(len(nodes))
        self.usual_pu = min(max(1.0, bus.v_min), bus.v_max)
        for station in circuit.sections.real.substations:
            if station.bus == bus.id and station.source and not self.root.ratings:
                element, angles = station.source.element, station.source.angles_deg
                nodes, self.usual_pu = element.from_nodes, station.v_pu
                siemens = np.array(element.g_siemens) + 1j * np.array(element.b_siemens)
                behind = siemens.reshape(len(nodes), -1) * bus.kv**2 * 1000 / 3
        own = self.number[[circuit.node(bus.id, node) for node in nodes]]
        self._turned, self._own = np.exp(1j * np.radians(angles)), self.size + np.arange(len(own))
        self.size += len(own)
        self._output = np.zeros((len(own), self.size), complex)  # the root's currents
        self._output[:, self._own], self._output[:, own] = behind, -behind
        rows = np.zeros((len(own), self.size))
        rows[np.arange(len(own)), own] = 1
        stray = np.where(np.arange(self.size) < self._own[0], STRAY, 1.0)
        self._rooted = diags_array(stray) - csr_array(rows.T) @ csr_array(self._output)

    def _matrix(self, taps: tuple[float, ...], siemens: Phasors) -> Any:
        """With these admittances across the legs."""
        legs = self._spread @ diags_array(siemens) @ self._across if siemens.any() else 0
        return self._nodal.matrix(taps) + self._rooted + legs

    def _factorise(self, taps: tuple[float, ...]) -> Any:
        self.spend(effort.PER_FLOW * 5 + effort.PER_FACTORED_NODE * self.size)
        return _factors(self._matrix(taps, self._anchor))

    def _siemens(self, kva: Phasors, pu: Reals) -> Phasors:
        """What each leg presents at a voltage."""
        pu = np.maximum(pu, 1e-6)
        p_share, q_share = self._response.shares(pu * self._rated)
        return np.asarray((kva.real * p_share - 1j * kva.imag * q_share) / pu**2, complex)

    def solve(self, kva: Phasors, setting: tuple[float, ...]) -> State:
        """Iterate on the legs' currents, with Anderson's extrapolation.

        Under a substation only the limits matter, so it ends once it is clear whether they hold.
        """
        factors, driven = self._factors(setting[:-1]), np.zeros(self.size, complex)
        driven[self._own] = setting[-1] * self._turned
        volts = factors.solve(driven) if self._last is None else self._last
        across, change = self._across @ volts, math.inf
        found: list[Reals] = []
        errors: list[Reals] = []
        for _ in range(_MOST_ROUNDS):
            self.spend(effort.PER_FLOW + effort.PER_SOLVED_NODE * self.size)
            amps = (self._siemens(kva, np.abs(across)) - self._anchor) * across
            volts = factors.solve(driven - self._spread @ amps)
            better = self._across @ volts
            change = np.abs(better - across).max(initial=0.0)
            if not _SETTLED_PU < change < 10:
                break
            if change < _ROUGHLY_SETTLED_PU and not self.root.ratings:
                worst = self._excess(setting, volts).max(initial=-1.0)
                if abs(worst) > _CLEAR * change:
                    break
            found = [*found[-_MEMORY:], better.view(float)]
            errors = [*errors[-_MEMORY:], (better - across).view(float)]
            across = _extrapolated(np.array(found), np.array(errors)).view(complex)
        solved = bool(change < _ROUGHLY_SETTLED_PU)
        self._last = volts if solved else None
        volts = np.nan_to_num(volts)
        given = volts[self._own] * (self._output @ volts).conjugate()
        weights, most = self._root_limits(given)
        excess = np.append(self._excess(setting, volts), (weights @ given).real - most)
        return State(setting, kva, volts, given, excess, solved)

    def _excess(self, setting: tuple[float, ...], volts: Phasors) -> Reals:
        return self._weight * (np.abs(self._metered.times(setting, volts)) - self._limit)

    def _root_limits(self, given: Phasors) -> tuple[Phasors, Reals]:
        """Each as Re(weights · given) ≤ most: a phase's share, the kvar, and the kW both ways."""
        if not self.root.ratings:
            return np.zeros((0, len(given)), complex), np.zeros(0)
        kva, kvar, least_kw, most_kw = self.root.ratings
        each = np.diag(np.exp(-1j * np.angle(given))) * len(given)
        totals = np.outer([-1j, 1j, -1, 1], np.ones(len(given)))
        most = np.array([*[kva] * len(given), kvar, kvar, -least_kw, most_kw])
        return np.vstack([each, totals], dtype=complex) * complex(1 / max(kva, 1.0)), most / max(
            kva, 1.0
        )

    def unloaded(
        self, legs: Numbers, nodes: Numbers, less: Phasors, tapped: Numbers
    ) -> tuple[Phasors, Phasors, Phasors, Phasors]:
        """The network alone at 1 pu and on its normal taps, less an admittance at some nodes.

        It is seen from these legs, the nodes, the `tapped` nodes, and last from the windings at
        those, which read a current and are driven by a voltage. Returns the readings; what a unit
        drawn at each takes from those; the kVA that its conjugate takes from each phase of the
        root; and the kVA that these give anyway.
        """
        each = csr_array(eye_array(self.size))
        at, ends = each[self.number[nodes]], each[self.number[tapped]]
        taps = tuple(self.circuit.regulators[number][1].tap_pu for number in self.regulators)
        windings = self._nodal.moving(taps)
        probes = vstack([self._across[(self.legs.cumsum() - 1)[legs]], at, ends])
        reading, driving = vstack([probes, ends @ windings]), vstack([probes, ends @ windings.T])
        factors = _factors(self._matrix(taps, self._anchor * 0) - at.T @ csr_array(less) @ at)
        driven = np.zeros(self.size, complex)
        driven[self._own] = self._turned
        volts, drops = factors.solve(driven), factors.solve(driving.T.toarray().astype(complex))
        impedance, first = reading @ drops, probes.shape[0]
        impedance[first:, first:] -= (ends @ windings @ ends.T).toarray()
        given = -self._turned[:, None] * (self._output @ drops).conjugate()
        return reading @ volts, impedance, given, self._turned * (self._output @ volts).conjugate()

    def slopes(self, state: State) -> "Slopes":
        self.spend(effort.PER_FLOW * 20 + effort.PER_FACTORED_NODE * 5 * self.size)
        return Slopes(self, state)


class Slopes:
    """The flow's Jacobian at a state. Quantities are the excesses, and last the root's kW."""

    def __init__(self, island: Island, state: State) -> None:
        self._island, self._state = island, state
        across = island._across @ state.volts
        pu = np.maximum(np.abs(across), 1e-6)
        siemens = island._siemens(state.kva, pu)
        bend = (island._siemens(state.kva, pu + _NUDGE) - siemens) / _NUDGE * pu / 2
        bend[np.abs(bend) > 100 * np.abs(siemens)] = 0  # across the edge of a load's band
        plain = coo_array(island._matrix(state.setting[:-1], siemens + bend))
        mirrored = coo_array(
            island._spread @ diags_array(bend * (across / pu) ** 2) @ island._across
        )
        rows, columns, values = [], [], []
        for part, sign in ((plain, 1), (mirrored, -1)):
            rows += [2 * part.row + offset for offset in (0, 0, 1, 1)]
            columns += [2 * part.col + offset for offset in (0, 1, 0, 1)]
            values += [
                part.data.real,
                -sign * part.data.imag,
                part.data.imag,
                sign * part.data.real,
            ]
        places = np.concatenate(rows), np.concatenate(columns)
        self._factors = _factors(
            coo_array((np.concatenate(values), places), (2 * island.size,) * 2)
        )
        self._across = across
        read = island._metered.times(state.setting, state.volts)
        self._facing = island._weight * np.exp(-1j * np.angle(read))
        self._meters = island._metered.matrix(state.setting[:-1])
        weights = np.vstack([island._root_limits(state.given)[0], np.ones(len(state.given))])
        self._root_rows = (weights * state.volts[island._own]).conjugate() @ island._output
        self._root_rows[:, island._own] += weights * (island._output @ state.volts).conjugate()

    @cached_property
    def per_setting(self) -> Reals:
        """A row for each quantity, and a column for each tap and the root's voltage."""
        island, state = self._island, self._state
        pushed = np.zeros((len(state.setting), island.size), complex)
        pushed[:-1] = -island._nodal.per_tap(state.setting, state.volts).T
        pushed[-1, island._own] = island._turned
        moved = np.ascontiguousarray(self._factors.solve(pushed.view(float).T).T).view(complex).T
        read = self._meters @ moved
        read[:, :-1] += island._metered.per_tap(state.setting, state.volts)
        return np.vstack([self._facing[:, None] * read, self._root_rows @ moved]).real

    def per_leg(self, quantities: list[int]) -> Phasors:
        """A row for each quantity: its slopes in each leg's rated kW (real part) and kvar."""
        island, count = self._island, len(self._facing)
        rows = np.zeros((len(quantities), island.size), complex)
        for place, number in enumerate(quantities):
            own = number < count
            rows[place] = (
                self._meters[[number]].toarray() * self._facing[number]
                if own
                else self._root_rows[number - count]
            )
        back = self._factors.solve(rows.conjugate().view(float).T, trans="T")
        felt = (island._across @ np.ascontiguousarray(back.T).view(complex).T).T.conjugate()
        pu, ones = np.abs(self._across), np.ones(len(self._across), complex)
        kw, kvar = (island._siemens(unit * ones, pu) * self._across for unit in (1, 1j))
        return -(felt * kw).real - 1j * (felt * kvar).real


class _Tapped:
    """A matrix over an island's nodes, some of whose entries move with the taps."""

    def __init__(self, island: Island, entries: Entries, row: NDArray[np.intp], rows: int) -> None:
        self._shape = rows, island.size
        fixed, self._moving = entries.take(entries.power == 0), entries.take(entries.power > 0)
        places = row[fixed.row], island.number[fixed.column]
        self._fixed = csr_array((fixed.value, places), self._shape)
        self._places = row[self._moving.row], island.number[self._moving.column]
        self._tap = np.searchsorted(island.regulators, self._moving.regulator)
        normal = [island.circuit.regulators[n][1].tap_pu for n in island.regulators]
        self._normal = np.array(normal)[self._tap]

    def _values(self, taps: tuple[float, ...]) -> Phasors:
        return self._moving.value * (self._normal / np.array(taps)[self._tap]) ** self._moving.power

    def matrix(self, taps: tuple[float, ...]) -> Any:
        return self._fixed + self.moving(taps) if self._tap.size else self._fixed

    def moving(self, taps: tuple[float, ...]) -> Any:
        return csr_array((self._values(taps), self._places), self._shape)

    def times(self, setting: tuple[float, ...], volts: Phasors) -> Phasors:
        product = self._fixed @ volts
        np.add.at(product, self._places[0], self._values(setting) * volts[self._places[1]])
        return product

    def per_tap(self, setting: tuple[float, ...], volts: Phasors) -> Phasors:
        """How that product moves with each tap."""
        slopes = np.zeros((self._shape[0], len(setting) - 1), complex)
        each = -self._values(setting) * self._moving.power / np.array(setting)[self._tap]
        np.add.at(slopes, (self._places[0], self._tap), each * volts[self._places[1]])
        return slopes


def _factors(matrix: Any) -> Any:
    return splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=1)


def _extrapolated(found: Reals, errors: Reals) -> Reals:
    """The mix of the last rounds' results whose errors cancel best."""
    moves = np.diff(errors, axis=0)
    if not len(moves):
        return found[-1]
    square = moves @ moves.T
    square += np.diag(1e-9 * square.diagonal() + 1e-300)
    return found[-1] - np.linalg.solve(square, moves @ errors[-1]) @ np.diff(found, axis=0)
