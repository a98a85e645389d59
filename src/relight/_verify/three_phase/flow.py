"""The unbalanced power flow of one island: nodal admittances and repeated current injection."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from relight._verify.three_phase.circuit import Circuit

Phasors = NDArray[np.complex128]

_MOST_ROUNDS = 300
_SETTLED_PU = 1e-7
_ROUGHLY_SETTLED_PU = 1e-4  # a load at the very edge of its band may cross it back and forth
_STRAY_SIEMENS = 1e-12  # gives a node that nothing earths a voltage
STIFF_SIEMENS = -1e6j  # behind which a reference holds its voltage


@dataclass(frozen=True)
class Feed:
    """What drives an island."""

    driven_amps: dict[int, complex]  # by node, a source's voltage times the admittance behind it
    stiff: tuple[int, ...]  # the nodes of a reference
    injected_va: dict[int, complex]  # by gauge, from the sources that follow the grid


@dataclass(frozen=True)
class Solution:
    """Nodes and conductors outside the island read 0."""

    volts: Phasors  # by node, and last of earth
    amps: Phasors  # into each conductor
    drawn_va: complex  # by the loads
    solved: bool


def solve(
    circuit: Circuit,
    live: NDArray[np.bool_],
    closed: NDArray[np.bool_],
    taps: Mapping[str, float],
    demand_va: Phasors,
    feed: Feed,
) -> Solution:
    """`live` goes by bus, `closed` by line and `demand_va` by load, at its rated voltage."""
    size = len(circuit.node)
    scale = 1.0 * (live[circuit.conductor_bus] & np.append(closed, True)[circuit.conductor_line])
    for name, tap in taps.items():
        side, _, element = circuit.tapped[name]
        scale[side] *= element.regulator.tap_pu / tap if element.regulator else 1
    siemens = circuit.siemens * scale[circuit.row] * scale[circuit.column]
    to_node = circuit.conductor_node[circuit.column]
    leg_va = demand_va[circuit.leg_load] * circuit.leg_share * live[circuit.leg_bus]
    rated = leg_va.conjugate() / circuit.leg_volts**2
    first, second = circuit.leg_from, circuit.leg_to
    own = np.where(live[circuit.node_bus], _STRAY_SIEMENS, 1).astype(complex)
    own[list(feed.stiff)] += STIFF_SIEMENS
    every = np.arange(size)
    rows = np.concatenate(
        [circuit.conductor_node[circuit.row], first, second, first, second, every]
    )
    columns = np.concatenate([to_node, first, second, second, first, every])
    values = np.concatenate([siemens, rated, rated, -rated, -rated, own])
    kept = (rows >= 0) & (columns >= 0) & (values != 0)
    matrix = coo_array((values[kept], (rows[kept], columns[kept])), shape=(size, size)).tocsc()
    volts, driven = np.zeros(size + 1, complex), np.zeros(size + 1, complex)
    try:
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1)
    except RuntimeError:
        return Solution(volts, np.zeros(len(scale), complex), 0j, solved=False)
    driven[list(feed.driven_amps)] = list(feed.driven_amps.values())
    gauges = np.array(list(feed.injected_va), int)
    into, out_of = circuit.gauge_from[gauges], circuit.gauge_return[gauges]
    injected_va = np.array(list(feed.injected_va.values()), complex)
    volts[:size] = factors.solve(driven[:size])
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            across = volts[first] - volts[second]
            drawn = _load_siemens(circuit, rated, np.abs(across) / circuit.leg_volts) * across
            given = (injected_va / (volts[into] - volts[out_of])).conjugate()
            more = np.concatenate([drawn - rated * across, given])
            amps = driven + _summed(np.append(second, into), more, size + 1)
            amps -= _summed(np.append(first, out_of), more, size + 1)
            better = factors.solve(amps[:size])
            change = np.max(np.abs(better - volts[:size]) / circuit.node_volts)
            if change < 10:  # also the least change counts: a reference's output is read from it
                volts[:size] = better
            if not _SETTLED_PU < change < 10:
                break
    through = _summed(circuit.row, siemens * volts[to_node], len(scale))
    return Solution(volts, through, complex(np.vdot(drawn, across)), change < _ROUGHLY_SETTLED_PU)


def _load_siemens(circuit: Circuit, rated: Phasors, leg_pu: NDArray[np.float64]) -> Phasors:
    """The admittance that each leg presents at its voltage."""
    p_share, q_share, exponent, edge, low, lowest, highest = circuit.term_shape
    pu = np.maximum(leg_pu[circuit.term_leg], 1e-9)
    sagging = low + (lowest ** (edge - 1) - low) * (pu - low) / (lowest - low)
    multiple = np.select(
        [pu <= low, pu <= lowest, pu > highest],
        [1.0, sagging / pu, highest ** (edge - 2)],
        pu ** (exponent - 2),
    )
    p, q = (np.bincount(circuit.term_leg, x * multiple, len(rated)) for x in (p_share, q_share))
    return np.asarray(rated.real * p + 1j * rated.imag * q, complex)


def _summed(places: NDArray[np.intp], values: Phasors, size: int) -> Phasors:
    total = np.zeros(size, complex)
    np.add.at(total, places, values)
    return total
