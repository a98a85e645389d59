"""The unbalanced power flow of one island: nodal admittances and repeated current injection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csc_array
from scipy.sparse.linalg import splu

from relight._verify.network import Flags, Numbers, Phasors, Reals
from relight._verify.three_phase.circuit import Circuit

_MOST_ROUNDS = 300
_EXTRAPOLATED_ROUNDS = 20  # plain rounds follow, which cope better with a jump in a load's demand
_ROUNDS_COMBINED = 6
_SETTLED_PU = 1e-7
_ROUGHLY_SETTLED_PU = 1e-4  # a load at the very edge of its band may cross it back and forth
_DIVERGED_PU = 10
_STRAY_SIEMENS = 1e-12  # gives a node that nothing earths a voltage
STIFF_SIEMENS = -1e6j  # behind which a reference holds its voltage


@dataclass(frozen=True)
class Feed:
    """What drives an island."""

    nodes: tuple[int, ...]  # of its substation or its reference
    driven_amps: tuple[complex, ...]  # at each, the voltage times the admittance behind it
    stiff: bool  # whether that is a reference
    gauges: tuple[int, ...]  # at which sources follow the grid
    injected_va: tuple[complex, ...]  # at each
    taps: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Solution:
    """Nodes and conductors outside the island read 0."""

    volts: Phasors  # by node, and last of earth
    amps: Phasors  # into each conductor
    drawn_va: complex  # by the loads
    solved: bool


class _Legs:
    """The legs that draw power in an island."""

    def __init__(self, circuit: Circuit, demand_va: Phasors) -> None:
        drawing = demand_va[circuit.leg_load] != 0
        self.first, self.second = circuit.leg_from[drawing], circuit.leg_to[drawing]
        self.volts = circuit.leg_volts[drawing]
        leg_va = demand_va[circuit.leg_load[drawing]] * circuit.leg_share[drawing]
        self.rated_siemens = leg_va.conjugate() / self.volts**2
        terms = drawing[circuit.term_leg]
        self._leg = (drawing.cumsum() - 1)[circuit.term_leg[terms]]
        p_share, q_share, exponent, edge, *self._band = circuit.term_shape[:, terms]
        low, lowest, highest = self._band
        rated = self.rated_siemens[self._leg]
        self._siemens, self._power = rated.real * p_share + 1j * rated.imag * q_share, exponent - 2
        self._slope = (lowest ** (edge - 1) - low) / np.where(lowest > low, lowest - low, 1)
        self._above = highest ** (edge - 2)

    def amps(self, across: Phasors) -> Phasors:
        """What each draws at its voltage."""
        low, lowest, highest = self._band
        pu = np.maximum((np.abs(across) / self.volts)[self._leg], 1e-9)
        below = np.where(pu > low, (low + self._slope * (pu - low)) / pu, 1)
        multiple = np.where(
            pu > highest, self._above, np.where(pu > lowest, pu**self._power, below)
        )
        return _summed(self._leg, self._siemens * multiple, len(across)) * across


def solve(circuit: Circuit, live: Flags, closed: Flags, demand_va: Phasors, feed: Feed) -> Solution:
    """`live` goes by bus and `closed` by line. `demand_va` goes by load, at its rated voltage,
    and is 0 outside the island.

    The matrix holds each leg at its rated admittance. What the legs draw beyond that, and what
    following sources give, is injected between their ends until the voltages there settle.
    """
    scale = 1.0 * (live[circuit.conductor_bus] & np.append(closed, True)[circuit.conductor_line])
    for name, tap in feed.taps:
        side, _, element = circuit.tapped[name]
        scale[side] *= element.regulator.tap_pu / tap if element.regulator else 1
    nodes = np.flatnonzero(live[circuit.node_bus])
    size, legs, gauges = len(nodes), _Legs(circuit, demand_va), list(feed.gauges)
    place = np.full(len(circuit.node_bus) + 1, size)  # in the matrix; earth lies just past it
    place[nodes] = np.arange(size)
    volts = np.zeros(len(place), complex)
    try:
        matrix = _admittances(circuit, place, scale, legs, feed)
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1)
    except RuntimeError:
        return Solution(volts, np.zeros(len(scale), complex), 0j, solved=False)
    first = place[np.append(legs.first, circuit.gauge_from[gauges])]
    second = place[np.append(legs.second, circuit.gauge_return[gauges])]
    base_volts, count = np.append(legs.volts, circuit.gauge_volts[gauges]), len(legs.volts)
    driven = _summed(place[list(feed.nodes)], np.array(feed.driven_amps), size + 1)
    given_va, found = np.array(feed.injected_va, complex), np.zeros(size + 1, complex)

    def across_pu(amps: Phasors) -> Phasors:
        found[:size] = factors.solve(amps[:size])
        return (found[first] - found[second]) / base_volts

    def next_round(guess_pu: Phasors) -> Phasors:
        at_legs, at_sources = np.split(guess_pu * base_volts, [count])
        beyond = legs.amps(at_legs) - legs.rated_siemens * at_legs
        drawn = np.append(beyond, -(given_va / at_sources).conjugate())
        return across_pu(
            driven + _summed(second, drawn, size + 1) - _summed(first, drawn, size + 1)
        )

    with np.errstate(all="ignore"):
        change = _settle(next_round, across_pu(driven))
        if not change < _DIVERGED_PU:
            across_pu(driven)
        volts[nodes] = found[:size]
        across = volts[legs.first] - volts[legs.second]
        drawn_va = complex((legs.amps(across).conjugate() * across).sum())
    amps = scale * (circuit.siemens @ (scale * volts[circuit.conductor_node]))
    return Solution(volts, amps, drawn_va, change < _ROUGHLY_SETTLED_PU)


def _admittances(
    circuit: Circuit, place: Numbers, scale: Reals, legs: _Legs, feed: Feed
) -> csc_array:
    """The island's nodal matrix, with each conductor's voltage and current times its `scale`."""
    size, node = place[-1], place[circuit.conductor_node]
    carrying = (scale > 0) & (node < size)
    entries = np.flatnonzero(carrying[circuit.row] & carrying[circuit.column])
    row, column = circuit.row[entries], circuit.column[entries]
    first, second, rated = place[legs.first], place[legs.second], legs.rated_siemens
    own = np.full(size, _STRAY_SIEMENS, complex)
    own[place[list(feed.nodes)]] += STIFF_SIEMENS * feed.stiff
    rows = np.concatenate([node[row], first, second, first, second, np.arange(size)])
    columns = np.concatenate([node[column], first, second, second, first, np.arange(size)])
    siemens = circuit.entry_siemens[entries] * (scale[row] * scale[column])
    values = np.concatenate([siemens, rated, rated, -rated, -rated, own])
    kept = (rows < size) & (columns < size) & (values != 0)
    return coo_array((values[kept], (rows[kept], columns[kept])), shape=(size, size)).tocsc()


def _settle(next_round: Callable[[Phasors], Phasors], guess: Phasors) -> float:
    """Repeat rounds until one changes nothing; return the last one's largest change.

    Each guess is the mix of the last results whose changes cancel best (Anderson acceleration).
    """
    results: list[Reals] = []
    changes: list[Reals] = []
    for done in range(_MOST_ROUNDS):
        result = next_round(guess)
        change = float(np.abs(result - guess).max(initial=0))
        if not _SETTLED_PU < change < _DIVERGED_PU:
            break
        results = [*results[1 - _ROUNDS_COMBINED :], result.view(float)]
        changes = [*changes[1 - _ROUNDS_COMBINED :], (result - guess).view(float)]
        guess = result
        if 0 < done < _EXTRAPOLATED_ROUNDS:
            apart = np.diff(changes, axis=0)
            products = np.einsum("in,jn", apart, apart), np.einsum("in,n", apart, changes[-1])
            weights = np.linalg.lstsq(*products)[0]
            guess = result - np.einsum("i,in", weights, np.diff(results, axis=0)).view(complex)
    return change


def _summed(places: Numbers, values: Phasors, size: int) -> Phasors:
    total = np.zeros(size, complex)
    np.add.at(total, places, values)
    return total
