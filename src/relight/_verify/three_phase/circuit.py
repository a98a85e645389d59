"""A three-phase case as arrays over its nodes. The last node is earth."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from relight._case import Bus, Case, Line
from relight._circuit import PHASE_NAMES, Element

EARTH = -1


def phase_volts(bus: Bus) -> float:
    """The nominal voltage from a phase to earth."""
    return 1000 * bus.kv / math.sqrt(3)


def _columns(rows: list[tuple], *kinds: type) -> list[NDArray]:
    return [np.array([row[n] for row in rows], kind) for n, kind in enumerate(kinds)]


class Circuit:
    """Buses, lines and loads go by their place in the case."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.bus = {bus.id: number for number, bus in enumerate(case.buses)}
        self.line = {line.id: number for number, line in enumerate(case.lines)}
        self.node: dict[tuple[str, int], int] = {}
        self._list_conductors()
        self._list_legs()
        self._list_voltages()
        self.node_bus = np.array([self.bus[bus] for bus, _ in self.node])
        self.node_volts = np.array([phase_volts(bus) for bus in case.buses])[self.node_bus]

    def at(self, bus: str, node: int) -> int:
        """The number of a bus's node."""
        return self.node.setdefault((bus, node), len(self.node)) if node else EARTH

    def _list_conductors(self) -> None:
        """A conductor's current is the sum of its entries, each times another's voltage."""
        case = self.case
        placed = [(x, bus.id, bus.id, -1) for bus in case.buses for x in bus.elements]
        placed += [(s.source.element, s.bus, s.bus, -1) for s in case.substations if s.source]
        for number, line in enumerate(case.lines):
            placed += [(x, line.from_bus, line.to_bus, number) for x in line.elements]
        conductors: list[tuple[int, int, int]] = []  # node, bus, line
        self.metered: list[tuple[int, int, Element, int]] = []  # conductor, line, element, phase
        self.tapped: dict[str, tuple[slice, Line, Element]] = {}  # with the `to` conductors
        firsts, sizes = [], []
        for element, start, end, owner in placed:
            first, count = len(conductors), len(element.from_nodes)
            nodes = [self.at(start, n) for n in element.from_nodes]
            nodes += [self.at(end, n) for n in element.to_nodes]
            conductors += [(node, self.bus[start], owner) for node in nodes]
            firsts.append(first)
            sizes.append(len(nodes))
            for index, node in enumerate(element.from_nodes if owner >= 0 else ()):
                if node in PHASE_NAMES:
                    self.metered.append((first + index, owner, element, node))
            if element.regulator and owner >= 0:
                side = slice(first + count, len(conductors))
                self.tapped[element.name] = side, case.lines[owner], element
        self.conductor_node, self.conductor_bus, self.conductor_line = _columns(
            conductors, int, int, int
        )
        self.siemens = np.array([g for x, *_ in placed for g in x.g_siemens], complex)
        self.siemens.imag = [b for x, *_ in placed for b in x.b_siemens]
        entries = np.square(sizes)
        within = np.arange(entries.sum()) - np.repeat(entries.cumsum() - entries, entries)
        rows, columns = np.divmod(within, np.repeat(sizes, entries))
        self.row, self.column = (part + np.repeat(firsts, entries) for part in (rows, columns))
        self.meter, self.meter_line, self.meter_amps = _columns(
            [(c, line, x.max_amps or math.inf) for c, line, x, _ in self.metered], int, int, float
        )

    def _list_legs(self) -> None:
        legs: list[tuple] = []
        terms = []
        for number, load in enumerate(self.case.loads):
            assert load.connection is not None
            link, bus = load.connection, self.case.buses[self.bus[load.bus]]
            for leg in link.legs:
                across = sum(node in PHASE_NAMES for node in leg)
                nominal = phase_volts(bus) * (0, 1, math.sqrt(3))[across]
                for term in link.terms:
                    shape = term.p_share, term.q_share, term.exponent, term.edge_exponent
                    terms.append((len(legs), *shape, link.v_low, link.v_min, link.v_max))
                ends = (self.at(load.bus, node) for node in leg)
                place = number, self.bus[load.bus]
                legs.append((*place, *ends, 1000 * link.kv, 1 / len(link.legs), nominal))
        (
            self.leg_load,
            self.leg_bus,
            self.leg_from,
            self.leg_to,
            self.leg_volts,
            self.leg_share,
            self.leg_nominal,
        ) = _columns(legs, int, int, int, int, float, float, float)
        self.term_leg, *shapes = _columns(terms, int, *[float] * 7)
        self.term_shape = np.array(shapes)

    def _list_voltages(self) -> None:
        """Limits hold from each phase to earth or, where there is no earth, between phases."""
        self.gauges: list[tuple[int, str]] = []
        self.bus_gauges: dict[str, list[int]] = defaultdict(list)
        pairs: list[tuple] = []
        for number, bus in enumerate(self.case.buses):
            ends = [(phase, 0) for phase in sorted(bus.phases)]
            nodes = {phase: self.at(bus.id, phase) for phase, _ in ends} | {0: EARTH}
            if not bus.earthed and len(ends) > 1:
                ends = [(a, b) for a, b in ((1, 2), (2, 3), (3, 1)) if a in nodes and b in nodes]
            for first, second in ends:
                self.bus_gauges[bus.id].append(len(pairs))
                self.gauges.append((number, PHASE_NAMES[first] + PHASE_NAMES.get(second, "")))
                volts = 1000 * bus.kv if second else phase_volts(bus)
                back = self.at(bus.id, second or bus.neutral or 0)
                limits = bus.v_min, bus.v_max
                pairs.append((number, nodes[first], nodes[second], back, volts, *limits))
        (
            self.gauge_bus,
            self.gauge_from,
            self.gauge_to,
            self.gauge_return,  # the node by which the current of a source that follows returns
            self.gauge_volts,
            self.gauge_low,
            self.gauge_high,
        ) = _columns(pairs, int, int, int, int, float, float, float)
