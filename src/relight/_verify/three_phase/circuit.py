"""A three-phase case as arrays over its nodes. The last node is earth."""

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from relight._case import Bus, Case
from relight._circuit import PHASE_NAMES
from relight._verify.network import Network, Numbers

EARTH = -1

_NODES_OF_A_BUS = 100
_GAUGES = np.array([(1, 0), (2, 0), (3, 0), (1, 2), (2, 3), (3, 1)])  # the two nodes of each
GAUGE_NAMES = [PHASE_NAMES[first] + PHASE_NAMES.get(second, "") for first, second in _GAUGES]


def phase_volts(bus: Bus) -> float:
    """The nominal voltage from a phase to earth."""
    return 1000 * bus.kv / math.sqrt(3)


def _joined(lists: Iterable[Iterable], kind: type = int) -> np.ndarray:
    return np.fromiter(chain.from_iterable(lists), kind)


def _spread(sizes: Numbers) -> tuple[Numbers, Numbers]:
    """For each item of groups with these sizes, its group and its place within that."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (sizes.cumsum() - sizes)[group]


def _keys(buses: Numbers | int, nodes: Numbers) -> Numbers:
    """A number for each node that is the same wherever it is named; EARTH for node 0."""
    return np.where(nodes > 0, buses * _NODES_OF_A_BUS + nodes, EARTH)


class Circuit:
    """Conductors carry current, legs draw it, and gauges and meters read voltages and currents."""

    def __init__(self, case: Case, network: Network) -> None:
        self.network, self.buses, self.lines, self.loads = (
            network,
            case.buses,
            case.lines,
            case.loads,
        )
        self.bus_volts = 1000 * network.kv / math.sqrt(3)
        self.enforced = np.array([bus.enforced for bus in case.buses], bool)
        keys = [self._list_conductors(case), *self._list_legs(), *self._list_gauges()]
        every = np.unique(np.concatenate(keys))
        self._node_keys = every[every != EARTH]
        self.node_bus, self.node_number = np.divmod(self._node_keys, _NODES_OF_A_BUS)
        self.node_is_phase = np.isin(self._node_keys, keys[-3:-1])  # at an end of a gauge
        (
            self.conductor_node,
            self.leg_from,
            self.leg_to,
            self.gauge_from,
            self.gauge_to,
            self.gauge_return,  # the node by which the current of a source that follows returns
        ) = map(self._numbered, keys)

    def at(self, bus: str, nodes: list[int]) -> Numbers:
        """The numbers of some of a bus's nodes."""
        return self._numbered(_keys(self.network.bus[bus], np.array(nodes, int)))

    def gauges_at(self, bus: str) -> range:
        number = self.network.bus[bus]
        return range(*np.searchsorted(self.gauge_bus, [number, number + 1]))

    def _numbered(self, keys: Numbers) -> Numbers:
        return np.where(keys == EARTH, EARTH, np.searchsorted(self._node_keys, keys))

    def _list_conductors(self, case: Case) -> Numbers:
        """`siemens` turns the conductors' voltages into their currents. Returns their nodes."""
        network = self.network
        shunts = [(x, number) for number, bus in enumerate(case.buses) for x in bus.elements]
        shunts += [(x.source.element, network.bus[x.bus]) for x in case.substations if x.source]
        self.elements = elements = [x for line in case.lines for x in line.elements]
        owner = _spread(np.array([len(line.elements) for line in case.lines], int))[0]
        elements += [element for element, _ in shunts]
        start, end = (
            np.append(ends[owner], [bus for _, bus in shunts])
            for ends in (network.from_bus, network.to_bus)
        )
        owner = np.append(owner, [-1] * len(shunts))
        near = np.array([len(x.from_nodes) for x in elements])
        sizes = near + [len(x.to_nodes) for x in elements]
        firsts, (element, place) = sizes.cumsum() - sizes, _spread(sizes)
        nodes, at_start = (
            _joined(x.from_nodes + x.to_nodes for x in elements),
            place < near[element],
        )
        self.conductor_bus, self.conductor_line = start[element], owner[element]

        block, entry = _spread(sizes**2)
        rows, columns = (firsts[block] + part for part in np.divmod(entry, sizes[block]))
        siemens = _joined((x.g_siemens for x in elements), float).astype(complex)
        siemens.imag = _joined((x.b_siemens for x in elements), float)
        self.siemens = csr_array((siemens, (rows, columns)), shape=(len(nodes),) * 2)
        self.row, self.column, self.entry_siemens = rows, columns, siemens

        on_phase = (nodes > 0) & (nodes <= len(PHASE_NAMES))
        self.meter = np.flatnonzero(at_start & on_phase & (self.conductor_line >= 0))
        self.meter_line, self.meter_element = self.conductor_line[self.meter], element[self.meter]
        self.meter_phase = nodes[self.meter]
        self.meter_amps = np.array([x.max_amps or math.inf for x in elements])[self.meter_element]
        self.tapped = {  # with the `to` conductors
            x.name: (slice(firsts[n] + near[n], firsts[n] + sizes[n]), int(owner[n]), x)
            for n, x in enumerate(elements)
            if x.regulator and owner[n] >= 0
        }
        return _keys(np.where(at_start, start[element], end[element]), nodes)

    def _list_legs(self) -> tuple[Numbers, Numbers]:
        """Each leg draws the sum of its load's terms. Returns the nodes at the two ends."""
        links = [load.connection for load in self.loads if load.connection]
        counts = np.array([len(link.legs) for link in links], int)
        self.leg_load = load = _spread(counts)[0]
        self.leg_bus = np.array([self.network.bus[x.bus] for x in self.loads], int)[load]
        self.leg_volts = np.array([1000 * link.kv for link in links], float)[load]
        self.leg_share = 1 / counts[load]
        ends = _joined(leg for link in links for leg in link.legs).reshape(-1, 2).T
        phases = ((ends > 0) & (ends <= len(PHASE_NAMES))).sum(axis=0)
        self.leg_nominal = self.bus_volts[self.leg_bus] * np.array([0, 1, math.sqrt(3)])[phases]

        counts = np.array([len(link.terms) for link in links], int)
        shapes = (
            (x.p_share, x.q_share, x.exponent, x.edge_exponent, link.v_low, link.v_min, link.v_max)
            for link in links
            for x in link.terms
        )
        self.term_leg, place = _spread(counts[load])
        term = (counts.cumsum() - counts)[load[self.term_leg]] + place
        self.term_shape = _joined(shapes, float).reshape(-1, 7)[term].T
        return _keys(self.leg_bus, ends[0]), _keys(self.leg_bus, ends[1])

    def _list_gauges(self) -> tuple[Numbers, Numbers, Numbers]:
        """Limits hold from each phase to earth or, where there is no earth, between phases."""
        buses = self.buses
        has = np.zeros((len(buses), 1 + len(PHASE_NAMES)), bool)  # by bus and node
        owner = _spread(np.array([len(bus.phases) for bus in buses]))[0]
        has[owner, _joined(bus.phases for bus in buses)] = True
        has[:, 0] = np.array([bus.earthed for bus in buses]) | (has.sum(axis=1) == 1)
        wanted = has[:, _GAUGES].all(axis=2) & (has[:, :1] == (_GAUGES[:, 1] == 0))
        self.gauge_bus, self.gauge_kind = bus, kind = wanted.nonzero()
        first, second = _GAUGES[kind].T
        self.gauge_volts = self.bus_volts[bus] * np.where(second, math.sqrt(3), 1)
        self.gauge_low, self.gauge_high = self.network.v_min[bus], self.network.v_max[bus]
        back = np.where(second, second, np.array([x.neutral or 0 for x in buses])[bus])
        return _keys(bus, first), _keys(bus, second), _keys(bus, back)
