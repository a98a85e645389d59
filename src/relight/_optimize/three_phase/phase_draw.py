"""What each load takes from each phase of a reference, in any plan that keeps the voltage limits.

Without regulators the network is linear in the legs' currents. With `w` a leg's voltage at no load
and `v` its true one, the reference's phases give `share` × the leg's kVA × w / v. The sources can
drive only so much current, which encloses w / v, whichever loads and sections are on.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import splu

from relight._optimize import effort
from relight._optimize.three_phase.circuit import ALWAYS, Circuit
from relight._optimize.three_phase.island import STRAY, Island, Phasors, Reals, Root
from relight._optimize.three_phase.least_draw import most_amps, share_range
from relight._optimize.three_phase.loads import TOLERANCE_PU

_HIGHEST_PU = 1.49  # past it loads are impedances, so an enclosure that stays below it is whole
_PASSES = 3  # each limits the currents by the voltages of the one before


class PhaseDraw:
    """`tree` gives the switch into each section, and ALWAYS for that of `root`.

    Each of the `sources` has its kVA and the buses of the small case at which it may stand.
    Together they give at most `kw`. Nothing else may be used unless `known`.
    """

    def __init__(
        self,
        circuit: Circuit,
        tree: Mapping[int, int],
        root: str,
        sources: Sequence[tuple[float, set[int]]],
        kw: float,
        spend: Callable[[float], None],
    ) -> None:
        island = Island(circuit, frozenset(tree), frozenset(tree.values()), Root(root), spend)
        legs, inside, bus = circuit.legs, island.legs, circuit.bus[root]
        nodes, section, shunts = _shunts(circuit, tree)
        ratio, impedance, given, idle = island.unloaded(nodes, shunts)
        spend(effort.PER_DRAW_CELL * impedance.size)
        count, self._size = int(inside.sum()), len(circuit.sections.case.buses)
        self._port, self._kva, self._kw = legs.port[inside], legs.normal[inside], kw
        self._lowest, self._highest = bus.v_min - TOLERANCE_PU, bus.v_max + TOLERANCE_PU
        band = np.array([legs.least_pu.clip(min=1e-9), np.full(len(inside), _HIGHEST_PU)])
        rated = legs.rated[inside]
        watched = np.append(rated * (self._kva != 0), np.ones(len(nodes)))
        sizes, high = np.abs(impedance), np.full(len(ratio), _HIGHEST_PU)
        for _ in range(_PASSES):
            self._limit_currents(circuit, band, inside)
            shunt_amps = np.abs(shunts) @ high[count:]
            others = sizes[:, count:] @ shunt_amps
            for kva, ports in sources:
                own = (np.flatnonzero(self._port == port) for port in ports)
                each = [(sizes[:, x] / self._floor[x]).mean(axis=1) for x in own]
                others += kva * np.max(each, axis=0)
            strays = self._most(sizes[:, :count]) + others
            low, high = self._lowest * abs(ratio) - strays, self._highest * abs(ratio) + strays
            self.known = bool((high * watched <= _HIGHEST_PU).all())
            if not self.known:
                return
            band[:, inside] = np.maximum(band[0, inside], low[:count] * rated), high[:count] * rated
        self.known = bool((strays < low).all())
        if not self.known:
            return
        p_low, p_high, q_low, q_high = self._limit_currents(circuit, band, inside)
        p_kw, kvar = self._kva.real * [p_low, p_high], self._kva.imag * [q_low, q_high]
        drawn = (p_kw[:, None] + 1j * kvar).reshape(4, -1)
        ratio, strays = ratio[:count], strays[:count]
        ratios = self._ratios(impedance[:count, :count], ratio, strays, others[:count], drawn)
        self._corners = (drawn[:, None] * ratios).reshape(16, -1)
        self._error = np.abs(ratios - 1).max(axis=0)
        self._share = given[:, :count] / ratio
        self._slack = np.zeros((len(given), self._size))
        np.add.at(self._slack.T, section, (np.abs(given[:, count:]) * shunt_amps).T)
        self._slack[:, circuit.sections.section[root]] += np.abs(idle) * self._highest

    def _limit_currents(self, circuit: Circuit, band: Reals, inside: NDArray[np.bool_]) -> Reals:
        """From the voltages that each leg may have. Returns the range of its shares."""
        shares = p_low, _, q_low, q_high = share_range(circuit, *band)[:, inside]
        self._floor = (band[0] / circuit.legs.rated)[inside]
        self._amps = most_amps(circuit, *band)[inside]
        p_kw, kvar = self._kva.real * p_low, self._kva.imag * np.maximum(q_high, -q_low)
        self._kw_an_amp = np.maximum(self._floor * p_kw / np.hypot(p_kw, kvar).clip(1e-9), 1e-9)
        return shares

    def _most(self, per_amp: Reals) -> Reals:
        """By row, its highest sum over the loads' currents: a knapsack filled with the kW."""
        order = np.argsort(-per_amp / self._kw_an_amp, axis=1, kind="stable")
        kw = (self._amps * self._kw_an_amp)[order].clip(min=1e-12)
        taken = np.clip((self._kw - kw.cumsum(axis=1)) / kw + 1, 0, 1)
        return (np.take_along_axis(per_amp * self._amps, order, 1) * taken).sum(axis=1)

    def _ratios(
        self, impedance: Phasors, ratio: Phasors, strays: Reals, others: Reals, drawn: Phasors
    ) -> Phasors:
        """The corners of a box around w / v. A load's current is known in its direction."""
        turn = np.arcsin(strays / (self._lowest * np.abs(ratio)))
        bend = np.abs(np.angle(drawn * self._kva.conjugate())).max(axis=0)
        facing = np.exp(1j * np.angle(ratio))
        drops = impedance * (facing * np.exp(-1j * np.angle(self._kva))) / facing[:, None]
        doubt = np.abs(drops) * (turn[:, None] + turn + bend)
        sag, rise, ahead, behind = (
            (self._most(np.clip(part + doubt, 0, np.abs(drops))) + others) / self._floor
            for part in (drops.real, -drops.real, drops.imag, -drops.imag)
        )
        return np.array([1 + x + 1j * y for x in (sag, -rise) for y in (ahead, -behind)])

    def rough(self, multiples: Reals) -> Phasors:
        """By phase, about the least kVA that these multiples of each bus's normal demand take."""
        return self._share @ (self._corners[0] * multiples[self._port])

    def least(self, weights: Phasors) -> Reals:
        """By bus, the least that it adds to Re Σ conj(weight) × a phase's kVA.

        That of a section is what it adds by being live. That of loads is at their normal demand.
        """
        each = ((weights.conjugate() @ self._share) * self._corners).real.min(axis=0)
        by_bus = np.bincount(self._port, each, self._size)
        return by_bus - self._highest * np.abs(weights) @ self._slack

    def following(self, weights: Phasors, port: int) -> tuple[Phasors, Reals]:
        """For rows of weights: what a source's kVA count for in that sum, and the error in this."""
        own = self._port == port
        each = weights @ self._share[:, own].conjugate()
        return each.mean(axis=1), (np.abs(each) * self._error[own]).mean(axis=1)


def _shunts(
    circuit: Circuit, tree: Mapping[int, int]
) -> tuple[NDArray[np.intp], NDArray[np.intp], Phasors]:
    """What each section draws at no load, as an admittance at the nodes that feed its switch.

    Taken out of the network, it leaves a section that is the same whether live or dark. Returns
    those nodes, the section of each, and the admittances among them.
    """
    entries, parts = circuit.admittance, []
    for section, switch in tree.items():
        own = (circuit.node_section[entries.row] == section) & (entries.switch == ALWAYS)
        if switch != ALWAYS:
            some = entries.take(own | (entries.switch == switch))
            nodes, places = np.unique([some.row, some.column], return_inverse=True)
            matrix = csr_array((some.value, places.reshape(2, -1)))
            inner = circuit.node_section[nodes] == section
            within = matrix[inner][:, inner] + STRAY * eye_array(int(inner.sum()))
            through = splu(within.tocsc()).solve(matrix[inner][:, ~inner].toarray())
            seen = matrix[~inner][:, ~inner] - matrix[~inner][:, inner] @ through
            parts.append((nodes[~inner], section, seen))
    probes = np.array([(node, x) for nodes, x, _ in parts for node in nodes], int).reshape(-1, 2)
    return probes[:, 0], probes[:, 1], block_diag(np.zeros((0, 0)), *(x for _, _, x in parts))
