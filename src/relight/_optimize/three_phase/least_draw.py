"""The least that loads can draw in any plan that keeps the voltage limits."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from relight._case import Case, Load
from relight._optimize.three_phase.circuit import ALWAYS, Circuit
from relight._optimize.three_phase.loads import TOLERANCE_PU, Reals

_HIGHEST_PU = 1.25  # past this a load is an impedance; a secondary that may get there has no floor
_MOST_PROBES = 24  # nor has one with more legs than this
_BETWEEN_TRIES = 1e-4  # more than a load's curve can dip between two voltages that are tried


def least_kw(circuit: Circuit) -> Reals:
    """By bus of the small case, at normal demand."""
    legs = circuit.legs
    floor = np.maximum(legs.least_pu, _secondary_floor(circuit) * legs.rated)
    kw = legs.normal.real * share_range(circuit, floor, np.inf)[0].clip(min=0)
    return np.bincount(legs.port, kw, len(circuit.sections.case.buses)).astype(float)


def share_range(circuit: Circuit, low: Reals, high: Reals | float) -> Reals:
    """By leg, between these voltages: the least and most share of its kW, and of its kvar."""
    tried = (np.clip(pu, low, high).clip(min=1e-6) for pu in _tried(circuit))
    shares = np.array([circuit.legs.response.shares(pu) for pu in tried])
    ends = shares.min(axis=0) - _BETWEEN_TRIES, shares.max(axis=0) + _BETWEEN_TRIES
    return np.stack(ends, axis=1).reshape(4, -1)


def _tried(circuit: Circuit) -> list[Reals]:
    """Voltages by leg: on both sides of each edge of its band, and every 1 % of its rating."""
    response, count = circuit.legs.response, len(circuit.legs.port)
    edges = np.zeros((2, count))
    edges[:, response.leg] = response.shape[-2:]
    return [*edges, *(edges + 1e-9), *(np.full(count, pu) for pu in np.arange(0, 1.5, 0.01))]


def _secondary_floor(circuit: Circuit) -> Reals:
    """By leg, the lowest voltage that its primary's limits allow; 0 where that is not known.

    Below a service transformer, the voltages are linear in those of the primary and in the legs'
    currents. The worst of each gives the floor. One solve probes all secondaries at once.
    """
    legs, entries, size = circuit.legs, circuit.admittance, circuit.size
    buses = [circuit.bus[name] for name, _ in circuit.nodes]
    free = np.array([not bus.enforced for bus in buses])
    if not free[legs.start].any():
        return np.zeros(len(legs.port))
    entries = entries.take(free[entries.row])
    inner, outer = entries.take(free[entries.column]), entries.take(~free[entries.column])
    matrix = csr_array((inner.value, (inner.row, inner.column)), (size, size))
    count, part = connected_components(abs(matrix), directed=False)
    factors = splu((matrix + 1e-9 * eye_array(size)).tocsc())
    owner = part[np.where(legs.start >= 0, legs.start, legs.end)]
    held = np.array(
        [x.earthed and n in x.phases for x, (_, n) in zip(buses, circuit.nodes, strict=True)]
    )
    unknown = np.zeros(count, bool)
    unknown[part[~free]] = unknown[part[outer.row[~held[outer.column]]]] = True
    unknown[part[entries.row[(entries.switch != ALWAYS) | (entries.power > 0)]]] = True
    unknown[owner[(legs.normal == 0) & (legs.per_kw != 0)]] = True  # a source may stand there

    def response(nodes: NDArray[np.intp], amps: NDArray) -> Reals:
        pushed = np.zeros(size + 1, complex)
        np.add.at(pushed, nodes, amps)
        volts = np.append(factors.solve(pushed[:-1]), 0)
        return np.abs(volts[legs.start] - volts[legs.end])

    limits = np.array([(x.v_min - TOLERANCE_PU, x.v_max + TOLERANCE_PU) for x in buses])
    pairs, place = np.unique([part[outer.row], outer.column], axis=1, return_inverse=True)
    order, most, best = _ranks(pairs[0]), np.zeros(len(owner)), np.zeros(len(owner))
    unknown[pairs[0, order >= _MOST_PROBES]] = True
    for rank in range(min(order.max(initial=-1) + 1, _MOST_PROBES)):
        primary, chosen = np.zeros(count, int), order[place.ravel()] == rank
        primary[pairs[0, order == rank]] = pairs[1, order == rank]
        low, high = limits[primary[owner]].T * response(outer.row[chosen], outer.value[chosen])
        most, best = most + high, np.maximum(best, low + high)
    order, amps, drop = _ranks(owner), most_amps(circuit, 0, _HIGHEST_PU), np.zeros(len(owner))
    unknown[owner[order >= _MOST_PROBES]] = True
    for rank in range(min(order.max() + 1, _MOST_PROBES)):
        chosen = (order == rank) & ~unknown[owner]
        nodes = np.append(legs.start[chosen], legs.end[chosen])
        drop += response(nodes, np.append(amps[chosen], -amps[chosen]))
    unknown[owner[~((most + drop) * legs.rated <= _HIGHEST_PU)]] = True
    return np.where(unknown[owner], 0.0, best - most - drop)


def _ranks(groups: NDArray[np.intp]) -> NDArray[np.intp]:
    """Each item's place among those of its group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def most_amps(circuit: Circuit, low: Reals | float, high: Reals | float) -> Reals:
    """By leg, between these voltages and at the peak of any surge."""
    legs, sections = circuit.legs, circuit.sections
    most = np.zeros(len(legs.port))
    for tried in _tried(circuit):
        pu = tried.clip(low, high).clip(min=0.01)
        p_share, q_share = legs.response.shares(pu)
        most = np.maximum(
            most, np.hypot(legs.normal.real * p_share, legs.normal.imag * q_share) / pu
        )
    peaks = np.zeros(len(sections.case.buses))
    for port, item in sections.ports.items():
        peaks[port] = peak(sections.whole, item.loads[0]) if item.loads else 0.0
    return most * legs.rated * peaks[legs.port] * (1 + _BETWEEN_TRIES)


def peak(case: Case, load: Load) -> float:
    curve = case.classes[load.customer_class].cold_load.peak_factor
    ends = curve.intercept, curve.intercept + curve.slope_per_hour * curve.saturation_hours
    return max(load.profile or [1.0]) * (1.0 if load.outage_hours is None else max(1.0, *ends))
