"""A three-phase case reduced to what a plan decides: its sections, switches, loads and sources.

Each section is one bus. Every group of loads, generator and storage site hangs on it by a bus of
its own, so that the net demand by bus tells the power flow all that it needs.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache

from relight._case import Bus, Case, Line, Load, Substation
from relight._circuit import PHASE_NAMES
from relight._graphs import Groups


@dataclass(frozen=True)
class Port:
    """What one of the small case's buses stands for: some loads, or a source's bus."""

    section: int
    loads: tuple[Load, ...] = ()
    bus: str | None = None


class Sections:
    """`case` is the small case and `real` the unreduced one. Sections are its first buses."""

    def __init__(self, real: Case) -> None:
        self.real = real
        self.phases = {bus.id: frozenset(bus.phases) for bus in real.buses}
        self._solid = [line for line in real.lines if line.closed and not line.switchable]
        self._touching: dict[str, list[Line]] = defaultdict(list)
        for line in self._solid:
            self._touching[line.from_bus].append(line)
            self._touching[line.to_bus].append(line)
        groups = Groups((line.from_bus, line.to_bus) for line in self._solid)
        members = defaultdict(list)
        for bus in real.buses:
            members[groups.find(bus.id)].append(bus.id)
        self.members = list(members.values())
        self.section = {bus: number for number, own in enumerate(self.members) for bus in own}
        both_ways = (
            x for x in self._solid if self._passes(x, x.from_bus) and self._passes(x, x.to_bus)
        )
        self._alike = Groups((line.from_bus, line.to_bus) for line in both_ways).find
        self._energising = cache(self._energises)
        self.ports: dict[int, Port] = {}
        self._buses: list[Bus] = []
        self._lines: list[Line] = []
        self.loads: dict[str, list[Load]] = {}
        self.case = self._reduced()

    def feeds(self, line: Line, bus: str) -> bool:
        """Whether a switch brings every phase to the section of its end at `bus`."""
        return self._passes(line, bus) and self.energises(bus)

    def _passes(self, line: Line, bus: str) -> bool:
        other = line.from_bus if bus == line.to_bus else line.to_bus
        return self.phases[bus] <= _passed(line, other, self.phases[other])

    def energises(self, bus: str) -> bool:
        """Whether the phases of one bus reach every phase of its section."""
        return self._energising(self._alike(bus))

    def _energises(self, start: str) -> bool:
        live, queue = {start: self.phases[start]}, [start]
        for bus in queue:
            for line in self._touching[bus]:
                other = line.from_bus if bus == line.to_bus else line.to_bus
                had = live.get(other, frozenset())
                if had != self.phases[other]:
                    live[other] = had | (_passed(line, bus, live[bus]) & self.phases[other])
                    queue += [other] * (live[other] != had)
        return all(live.get(bus) == self.phases[bus] for bus in self.members[self.section[start]])

    def _reduced(self) -> Case:
        real = self.real
        for own in self.members:
            self._add_bus(f"{own[0]} (section)")
        stations = [
            Substation(bus=self._hang(f"{x.bus} (substation)", x.bus, source=True), v_pu=1.0)
            for x in real.substations
        ]
        generators = [
            x.model_copy(update={"bus": self._hang(f"{x.bus} ({x.id})", x.bus, source=True)})
            for x in real.generators
        ]
        sites = [unit.start for unit in real.storage]
        sites += [bus for road in real.travel for bus in (road.from_bus, road.to_bus)]
        for bus in dict.fromkeys(sites):
            self._hang(bus, bus, source=True)
        damaged = {item.line for item in real.damage}
        for line in real.lines:
            if line.switchable or line.id in damaged:
                self._keep(line)
        loads = self._grouped_loads()
        return real.model_copy(
            update={
                "power_flow": "ac",
                "buses": self._buses,
                "substations": stations,
                "lines": self._lines,
                "loads": loads,
                "generators": generators,
            }
        )

    def _add_bus(self, name: str) -> str:
        self._buses.append(Bus.model_construct(id=name, kv=1.0, v_min=0.0, v_max=2.0))
        return name

    def _add_line(self, name: str, start: str, end: str, **state: object) -> None:
        plain = {"r_ohm": 0.0, "x_ohm": 0.0, "s_max_kva": None, "closed": True, "switchable": False}
        ends = {"id": name, "from_bus": start, "to_bus": end}
        self._lines.append(Line.model_construct(None, **(ends | plain | state)))

    def _hang(self, name: str, bus: str, *, source: bool = False, loads: tuple = ()) -> str:
        """Add a bus to the section of `bus`."""
        section = self.section[bus]
        self.ports[len(self._buses)] = Port(section, loads, bus if source else None)
        self._add_line(f"to {name}", self._buses[section].id, self._add_bus(name))
        return name

    def _keep(self, line: Line) -> None:
        """A tie that can feed neither of its sections never closes."""
        ends = line.from_bus, line.to_bus
        start, end = (self._buses[self.section[bus]].id for bus in ends)
        if not line.switchable and line.closed:
            self._add_line(line.id, start, self._add_bus(f"{line.id} (line)"))
            return
        fed = [hub for hub, bus in zip((start, end), ends, strict=True) if self.feeds(line, bus)]
        state = {
            "closed": line.closed,
            "switchable": line.switchable and (line.closed or bool(fed)),
        }
        if start == end:
            self._add_line(line.id, start, self._hang(f"{line.id} (line)", line.to_bus), **state)
        else:
            self._add_line(
                line.id, start, end, feeds_only=fed[0] if len(fed) == 1 else None, **state
            )

    def _grouped_loads(self) -> list[Load]:
        """Loads that are on together and surge alike become one."""
        groups: dict[Hashable, list[Load]] = defaultdict(list)
        for load in self.real.loads:
            key: tuple = self.section[load.bus], tuple(load.profile or ()), load.p_kw < 0
            if load.outage_hours is not None:
                key += load.customer_class, load.outage_hours, load.weight
                key += (load.id,) * load.switchable
            groups[key].append(load)
        merged = []
        for own in groups.values():
            first = own[0]
            self.loads[first.id] = own
            update = {
                "bus": self._hang(f"{first.bus} (load {first.id})", first.bus, loads=tuple(own)),
                "p_kw": sum(load.p_kw for load in own),
                "q_kvar": sum(load.q_kvar for load in own),
                "connection": None,
            }
            merged.append(first.model_copy(update=update))
        return merged


def _passed(line: Line, bus: str, live: frozenset[int]) -> frozenset[int]:
    """The nodes at a line's other end to which it passes these phases of `bus`."""
    passed: list[int] = []
    for element in line.elements:
        near, far = (element.from_nodes, element.to_nodes)[:: 1 if bus == line.from_bus else -1]
        if element.transformer:
            passed += far * (PHASE_NAMES.keys() & near <= live)
        else:
            passed += [far[index] for index, node in enumerate(near) if node in live]
    return frozenset(passed)
