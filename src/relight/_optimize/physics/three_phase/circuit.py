"""The feeder as sparse matrices. Voltages are per unit and currents in kVA per unit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from relight._case import Bus, Line
from relight._circuit import PHASE_NAMES, Element, Regulator
from relight._optimize.physics.three_phase.loads import TOLERANCE_PU, Legs, least_pu, supply_legs
from relight._optimize.physics.three_phase.sections import Sections
from relight._optimize.physics.tree import HIGH, LOW, OVER

ALWAYS = -1  # in place of a switch or a regulator

Numbers = NDArray[np.intp]


@dataclass(frozen=True)
class Entries:
    """Those of a matrix. One counts while its switch is closed, times (normal / tap) ** power."""

    row: Numbers
    column: Numbers
    value: NDArray[np.complex128]
    switch: Numbers
    regulator: Numbers
    power: Numbers

    def take(self, kept: NDArray) -> "Entries":
        return Entries(*(part[kept] for part in vars(self).values()))

    def merged(self) -> "Entries":
        """With those that always count, and always alike, added up."""
        plain = (self.switch == ALWAYS) & (self.power == 0)
        size = int(max(self.row.max(initial=0), self.column.max(initial=0))) + 1
        places = self.row[plain], self.column[plain]
        summed = csr_array((self.value[plain], places), shape=(size, size)).tocoo()
        marks = (np.full(summed.nnz, mark) for mark in (ALWAYS, ALWAYS, 0))
        parts = zip((summed.row, summed.col, summed.data, *marks), vars(self).values(), strict=True)
        return Entries(*(np.concatenate([new, old[~plain]]) for new, old in parts))


class Circuit:
    """A limit is a row of `meters`, whose magnitude must keep to one side of `limit`."""

    def __init__(self, sections: Sections) -> None:
        self.sections, real = sections, sections.real
        self.bus = {bus.id: bus for bus in real.buses}
        self.switch = {line.id: number for number, line in enumerate(sections.case.lines)}
        self.nodes: dict[tuple[str, int], int] = {}
        self.regulators: list[tuple[Element, Regulator, Line]] = []
        self.names: list[str] = []  # the bus or line of each limit
        self._limits: list[tuple[int, int, int, float]] = []  # kind, section, switch, limit
        conductors = self._read_elements()
        self.legs = Legs(sections, self.node)
        voltages = self._limit_voltages()
        for station in real.substations:
            for node in station.source.element.from_nodes if station.source else ():
                self.node(station.bus, node)
        self.size = len(self.nodes)
        self.node_section = np.array([sections.section[bus] for bus, _ in self.nodes])
        self.admittance, currents = self._stamp(*conductors)
        pairs = zip(vars(currents).values(), vars(voltages).values(), strict=True)
        self.meters = Entries(*map(np.concatenate, pairs))
        kind, section, switch, self.limit = np.array(self._limits).reshape(-1, 4).T
        self.kind, self.section, self.limit_switch = (
            x.astype(int) for x in (kind, section, switch)
        )

    def node(self, bus: str, node: int) -> int:
        """A node's number, or -1 for earth."""
        return self.nodes.setdefault((bus, node), len(self.nodes)) if node else -1

    def ceilings(self, nodes: Numbers) -> NDArray[np.float64]:
        """The highest voltage to earth that the limits allow each node while it is live."""
        names = list(self.nodes)
        places = ((self.bus[bus], node) for bus, node in (names[number] for number in nodes))
        held = (x.v_max if x.enforced and (n, 0) in supply_legs(x) else math.inf for x, n in places)
        return np.fromiter(held, float) + TOLERANCE_PU

    def _limit(self, name: str, kind: int, bus: str, limit: float, switch: int = ALWAYS) -> int:
        self.names.append(name)
        self._limits.append((kind, self.sections.section[bus], switch, limit))
        return len(self._limits) - 1

    def _read_elements(self) -> tuple[list[Element], NDArray]:
        """For each conductor: its node, base kV, switch, regulator and limit."""
        real, elements, conductors = self.sections.real, [], []
        placed: list[tuple[Element, Bus, Bus, Line | None]]
        placed = [(x, bus, bus, None) for bus in real.buses for x in bus.elements]
        for line in real.lines:
            if line.closed or line.switchable:
                ends = self.bus[line.from_bus], self.bus[line.to_bus]
                placed += [(x, *ends, line) for x in line.elements]
        for element, start, end, owner in placed:
            switch = self.switch[owner.id] if owner and owner.switchable else ALWAYS
            regulator, amps = ALWAYS, max(element.max_amps or math.inf, element.accepted_amps or 0)
            if owner and element.regulator:
                regulator = len(self.regulators)
                self.regulators.append((element, element.regulator, owner))
            for node in element.from_nodes:
                limit = -1
                if owner and owner.enforced and amps < math.inf and node in PHASE_NAMES:
                    kva = amps * start.kv / math.sqrt(3) * (1 + real.surge_overload)
                    limit = self._limit(owner.id, OVER, start.id, kva, switch)
                conductors.append((self.node(start.id, node), start.kv, switch, ALWAYS, limit))
            for node in element.to_nodes:
                conductors.append((self.node(end.id, node), end.kv, switch, regulator, -1))
            elements.append(element)
        return elements, np.array(conductors).reshape(-1, 5).T

    def _stamp(self, elements: list[Element], conductors: NDArray) -> tuple[Entries, Entries]:
        """The nodal admittance matrix, and the rows that give the rated currents."""
        node, _, switch, regulator, limit = conductors.astype(int)
        sizes = np.array([len(x.from_nodes) + len(x.to_nodes) for x in elements], int)
        widths = np.repeat(sizes, sizes)
        one = np.repeat(np.arange(len(node)), widths)
        leftmost = np.repeat(sizes.cumsum() - sizes, sizes)
        other = np.arange(len(one)) - (widths.cumsum() - widths - leftmost)[one]
        siemens = np.array([g for x in elements for g in x.g_siemens], complex)
        siemens += 1j * np.array([b for x in elements for b in x.b_siemens])
        value = siemens * conductors[1][one] * conductors[1][other] * 1000 / 3
        tapped = np.maximum(regulator[one], regulator[other])
        power = (regulator[one] >= 0).astype(int) + (regulator[other] >= 0)
        nodal, metered = (
            Entries(row, node[other], value, switch[one], tapped, power).take(
                (row >= 0) & (node[other] >= 0) & (value != 0)
            )
            for row in (node[one], limit[one])
        )
        return nodal.merged(), metered

    def _limit_voltages(self) -> Entries:
        """At each bus whose limits bind, and across each load that those do not cover."""
        entries: list[tuple[int, int, float]] = []

        def watch(bus: Bus, leg: tuple[int, ...], kind: int, limit: float) -> None:
            row = self._limit(bus.id, kind, bus.id, limit)
            scale = 1 / math.sqrt(sum(node in PHASE_NAMES for node in leg) * 2 - 1)
            for node, sign in zip(leg, (scale, -scale), strict=True):
                entries.extend([(row, self.node(bus.id, node), sign)] * bool(node))

        for bus in self.sections.real.buses:
            for leg in supply_legs(bus) if bus.enforced else ():
                watch(bus, leg, LOW, bus.v_min)
                watch(bus, leg, HIGH, bus.v_max)
        watched = {
            (load.bus, tuple(leg)): None
            for load in self.sections.real.loads
            for leg in (load.connection.legs if load.connection else ())
        }
        for name, leg in watched:
            bus = self.bus[name]
            if PHASE_NAMES.keys() & leg and not (bus.enforced and leg in supply_legs(bus)):
                watch(bus, leg, LOW, least_pu(bus))
        row, column, value = np.array(entries).reshape(-1, 3).T
        marks = (np.full(len(row), mark) for mark in (ALWAYS, ALWAYS, 0))
        return Entries(row.astype(int), column.astype(int), value.astype(complex), *marks)
