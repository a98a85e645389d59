"""The least that loads can draw in any plan that keeps the voltage limits."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from relight._optimize.physics.three_phase.circuit import ALWAYS, Circuit
from relight._optimize.physics.three_phase.loads import TOLERANCE_PU, Legs, Reals

_HIGHEST_PU = 1.25  # past this a load is an impedance; a secondary that may get there has no floor
_MOST_PROBES = 24  # nor has one with more legs than this
BETWEEN_TRIES = 1e-4  # more than a load's curve can dip between two voltages that are tried


class Curves:
    """What some legs draw at normal demand, with a row for each voltage from `low` to `high`.

    Those are on both sides of each edge of a leg's band, and every 1 % of its rating. `volts` are
    per unit of the bus, and `low` and `high` of the load.
    """

    def __init__(
        self, legs: Legs, among: NDArray[np.bool_], low: Reals | float, high: Reals | float
    ) -> None:
        self._response, self._normal = legs.response.among(among), legs.normal[among]
        self._rated, edges = legs.rated[among], np.zeros((2, len(self._normal)))
        edges[:, self._response.leg] = self._response.shape[-2:]
        even = np.outer(np.arange(0, 1.5, 0.01), np.ones(len(self._normal)))
        tried = np.vstack([edges, edges + 1e-9, even]).clip(low, high).clip(min=1e-6)
        self.volts = tried / self._rated
        self.kva = np.array([self.at(volts) for volts in self.volts])

    def at(self, volts: Reals) -> NDArray[np.complex128]:
        p_share, q_share = self._response.shares(volts * self._rated)
        return np.asarray(self._normal.real * p_share + 1j * self._normal.imag * q_share)


def least_kw(circuit: Circuit) -> Reals:
    """By bus of the small case, at normal demand."""
    legs = circuit.legs
    floor = np.maximum(legs.least_pu, _secondary_floor(circuit) * legs.rated)
    kw = Curves(legs, np.ones(len(floor), bool), floor, np.inf).kva.real.min(axis=0)
    kw = (kw - BETWEEN_TRIES * legs.normal.real).clip(min=0)
    return np.bincount(legs.port, kw, len(circuit.sections.case.buses)).astype(float)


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
    curves = Curves(legs, np.ones(len(owner), bool), 0.0, _HIGHEST_PU)
    amps = (np.abs(curves.kva) / curves.volts).max(axis=0) * (1 + BETWEEN_TRIES)
    order, amps, drop = _ranks(owner), amps * peaks(circuit)[legs.port], np.zeros(len(owner))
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


def peaks(circuit: Circuit) -> Reals:
    """By bus of the small case, the highest multiple of normal demand in any step and surge."""
    sections = circuit.sections
    found = np.zeros(len(sections.case.buses))
    for port, item in sections.ports.items():
        for load in item.loads[:1]:
            curve = sections.real.classes[load.customer_class].cold_load.peak_factor
            ends = curve.intercept, curve.intercept + curve.slope_per_hour * curve.saturation_hours
            surge = 1.0 if load.outage_hours is None else max(1.0, *ends)
            found[port] = max(load.profile or [1.0]) * surge
    return found
