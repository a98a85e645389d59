"""Loads, and sources that follow the grid, as legs between two nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relight._case import Bus
from relight._circuit import LIVE_PU, PHASE_NAMES, Connection
from relight._optimize.physics.three_phase.sections import Sections

Reals = NDArray[np.float64]

_STEADY = Connection.model_construct(None, legs=[], kv=1.0, v_low=0.0, v_min=0.3, v_max=100.0)
TOLERANCE_PU = 1e-4  # by which the verifier lets a voltage pass its limit


def supply_legs(bus: Bus) -> list[tuple[int, ...]]:
    """Where a bus's voltage is measured: to earth, if it has one."""
    if bus.earthed or len(bus.phases) == 1:
        return [(phase, 0) for phase in bus.phases]
    return [leg for leg in ((1, 2), (2, 3), (3, 1)) if set(leg) <= set(bus.phases)]


def least_pu(bus: Bus) -> float:
    """The lowest voltage across a load that is served, or a source that follows."""
    return bus.v_min if bus.enforced else min(bus.v_min, LIVE_PU)


@dataclass(frozen=True)
class Response:
    """The terms of some legs' voltage dependence."""

    leg: NDArray[np.intp]
    shape: Reals  # a row each for the shares, the two exponents and the band's three edges

    def among(self, legs: NDArray[np.bool_]) -> "Response":
        kept = legs[self.leg]
        return Response((legs.cumsum() - 1)[self.leg[kept]], self.shape[:, kept])

    def shares(self, pu: Reals) -> tuple[Reals, Reals]:
        """The multiples of its rated kW and kvar that each leg draws at a voltage."""
        p_share, q_share, exponent, edge, low, lowest, highest = self.shape
        at = pu[self.leg]
        drawn = at**exponent
        if (above := np.flatnonzero(at > highest)).size:
            drawn[above] = highest[above] ** (edge[above] - 2) * at[above] ** 2
        if (below := np.flatnonzero(at <= lowest)).size:
            v, v_low, v_min = at[below], low[below], lowest[below]
            along = (v - v_low) / np.maximum(v_min - v_low, 1e-12)
            current = v_low + along * (v_min ** (edge[below] - 1) - v_low)
            drawn[below] = v * np.where(along > 0, current, v)
        return (
            np.bincount(self.leg, p_share * drawn, len(pu)).astype(float),
            np.bincount(self.leg, q_share * drawn, len(pu)).astype(float),
        )


class Legs:
    """A leg's rated power is `per_kw` × kW + `per_kvar` × kvar of the small case's bus `port`."""

    def __init__(self, sections: Sections, node: Callable[[str, int], int]) -> None:
        buses = {bus.id: bus for bus in sections.real.buses}
        places: list[tuple] = []
        sizes, terms = [], []

        def add(port: int, bus: Bus, leg: tuple, link: Connection, *powers: complex) -> None:
            band = link.v_low, link.v_min, link.v_max
            for x in link.terms:
                terms.append(
                    (len(places), x.p_share, x.q_share, x.exponent, x.edge_exponent, *band)
                )
            rated = 1.0 if link is _STEADY else bus.kv / math.sqrt(3) / link.kv
            across = (0, 1, math.sqrt(3))[len(PHASE_NAMES.keys() & leg)]
            floating = link is not _STEADY and (max(leg) > 3 or (not bus.earthed and 0 in leg))
            places.append((port, node(bus.id, leg[0]), node(bus.id, leg[1]), floating))
            span = across if leg in supply_legs(bus) else sum(map(bool, leg))
            held = leg in supply_legs(bus) or (bus.earthed and {0, *bus.phases} >= set(leg))
            most = (bus.v_max + TOLERANCE_PU) * span if held and bus.enforced else 1e9
            watched = link is not _STEADY or leg in supply_legs(bus)
            least = (least_pu(bus) - TOLERANCE_PU) * across * watched
            sizes.append((*powers, rated, least * rated, most * rated))

        for port, item in sections.ports.items():
            if item.bus is not None:
                bus = buses[item.bus]
                for phase, back in (legs := supply_legs(bus)):
                    leg = phase, back or bus.neutral or 0
                    add(port, bus, leg, _STEADY, 1 / len(legs), 1j / len(legs), 0)
            total = sum(complex(load.p_kw, load.q_kvar) for load in item.loads)
            for load in item.loads:
                assert load.connection is not None
                kva = complex(load.p_kw, load.q_kvar) / len(load.connection.legs)
                part = kva / abs(total) ** 2 if total else 0j
                powers = part * total.real, part * total.imag, kva
                for pair in load.connection.legs:
                    add(port, buses[load.bus], tuple(pair), load.connection, *powers)
        self.port, self.start, self.end, floating = np.array(places, int).reshape(-1, 4).T
        self.per_kw, self.per_kvar, self.normal, *real = np.array(sizes, complex).reshape(-1, 6).T
        # On the load's own scale: a bus's 1 pu, and the least and most that its limits allow.
        self.rated, self.least_pu, self.most_pu = (x.real for x in real)
        self.floating = floating.astype(bool)
        self.section = np.array([sections.ports[port].section for port in self.port.tolist()], int)
        table = np.array(terms).reshape(-1, 8).T
        self.response = Response(table[0].astype(int), table[1:])
