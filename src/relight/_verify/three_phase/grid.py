"""One step of a three-phase case: taps, live phases, and each island's flow and limits."""

import cmath
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from relight._case import Case, Line
from relight._circuit import PHASE_NAMES, Source, regulators
from relight._plan import Step
from relight._verify.grid import Grid, GridState, Root
from relight._verify.result import (
    CURRENT_TOLERANCE,
    POWER_TOLERANCE,
    VOLTAGE_TOLERANCE_PU,
    Fault,
    Island,
    LoadState,
    PhaseState,
)
from relight._verify.three_phase.circuit import Circuit, phase_volts
from relight._verify.three_phase.flow import STIFF_SIEMENS, Feed, Phasors, solve
from relight._verify.three_phase.readings import Readings
from relight._verify.topology import Reach

_TAP_TOLERANCE_PU = 1e-5
_REMEMBERED = 64  # solved islands


@dataclass
class _Memory:
    """A search verifies many plans for one case, and they share most of their islands."""

    parts: tuple[list, ...] = ()
    circuit: Circuit | None = None
    islands: dict[Hashable, Readings] = field(default_factory=dict)
    whole_feeds: set[tuple[str, str]] = field(default_factory=set)  # a line, and the bus it feeds


_memory = _Memory()


class PhaseGrid(Grid):
    """Replays steps phase by phase."""

    def __init__(self, case: Case, *, rebalance: bool) -> None:
        global _memory
        super().__init__(case, ac=True, rebalance=rebalance)
        parts: tuple[list, ...] = (case.buses, case.lines, case.loads, case.substations)
        if (memory := _memory).parts != parts:
            memory = _memory = _Memory(
                tuple(map(list, parts)), Circuit(case), {}, _whole_feeds(case)
            )
        assert memory.circuit is not None
        self._memory, self._circuit, self._known = memory, memory.circuit, memory.islands
        self._regulators = regulators(case)
        self._buses = {bus.id: bus for bus in case.buses}
        self._sources = {station.bus: station.source for station in case.substations}
        self._s_max_kva = {g.id: g.s_max_kva for g in case.generators}
        self._s_max_kva |= {unit.id: unit.s_max_kva for unit in case.storage}
        self._traced: dict[Hashable, list[Fault]] = {}

    def _carries(self, state: GridState, line: str, multiple: float) -> bool:
        assert state.phases is not None
        return state.phases.loading[line] <= multiple * (1 + CURRENT_TOLERANCE)

    def _solve(self, number: int, step: Step, loads: dict[str, LoadState]) -> GridState:
        """A regulator that the step leaves out stands on its normal tap."""
        taps = {name: step.taps.get(name, x.tap_pu) for name, x in self._regulators.items()}
        self._phases = PhaseState(taps)
        self._demand_va = 1000 * np.array(
            [loads[x.id].demand_kva for x in self._case.loads], complex
        )
        self._served = np.array([loads[x.id].phase != "off" for x in self._case.loads], bool)
        state = super()._solve(number, step, loads)
        state.faults += self._tap_faults(number, taps)
        state.phases = self._phases
        return state

    def _tap_faults(self, step: int, taps: dict[str, float]) -> Iterator[Fault]:
        for name, tap in taps.items():
            item = self._regulators[name]
            position = min(max(round((tap - item.min_pu) / item.step_pu), 0), item.steps)
            off = min(abs(item.min_pu + position * item.step_pu - tap), abs(item.tap_pu - tap))
            if off > _TAP_TOLERANCE_PU:
                text = (
                    f"{name} has no tap of {tap:g}: it moves from {item.min_pu:g} to "
                    f"{item.max_pu:g} in steps of {item.step_pu:g}"
                )
                yield Fault("tap", step, name, text, off)

    def _energise(self, state: GridState, root: Root, net_kva: dict[str, complex]) -> None:
        reach = self._wiring.reach(root.bus)
        feed = self._feed(state, root, set(reach.tree.buses))
        readings = self._solved(reach, root, feed)
        solution = readings.solution
        state.voltage_pu.update(readings.worst_pu)
        state.flow_kva.update(readings.worst_kva)
        self._phases.islands.append(readings)
        given_kva = self._given_kva(root, feed, solution.volts)
        supply_kva = sum(given_kva.values())
        loss_kw = (supply_kva + (sum(feed.injected_va.values()) - solution.drawn_va) / 1000).real
        state.islands.append(Island(root.bus, root.source, reach.tree.buses, supply_kva, loss_kw))
        if (key := (self._wiring.closed, root)) not in self._traced:
            self._traced[key] = list(self._wiring_faults(root, reach))
        faults = self._traced[key]
        if not faults and not solution.solved:
            faults = [self._collapse(state.step, root)]
        if not faults:
            faults = list(readings.faults)
            state.waived += [replace(fault, step=state.step) for fault in readings.waived]
            if root.source is not None:
                self._phases.reference_kva[root.source] = given_kva
                self._balance(state, root.source, supply_kva)
                faults += self._share_faults(root.source, given_kva)
                faults += self._setting_faults(root.source, root)
        state.faults += [replace(fault, step=state.step) for fault in faults]

    def _feed(self, state: GridState, root: Root, island: set[str]) -> Feed:
        """A source spreads over the phases of its bus."""
        node, bus = self._circuit.node, self._buses[root.bus]
        injected: dict[int, complex] = defaultdict(complex)
        for name, place in state.place.items():
            if place in island and name != root.source and state.output_kva[name]:
                for gauge in (gauges := self._circuit.bus_gauges[place]):
                    injected[gauge] += 1000 * state.output_kva[name] / len(gauges)
        volts = root.v_pu * phase_volts(bus)
        if root.source is not None:
            amps = {
                node[bus.id, n]: STIFF_SIEMENS * cmath.rect(volts, math.radians(120 - 120 * n))
                for n in bus.phases
            }
            return Feed(amps, tuple(amps), injected)
        behind = self._behind(root.bus) @ np.exp(1j * np.radians(self._source(root.bus).angles_deg))
        nodes = [node[bus.id, n] for n in self._source(root.bus).element.from_nodes]
        return Feed(dict(zip(nodes, (volts * behind).tolist(), strict=True)), (), injected)

    def _source(self, bus: str) -> Source:
        source = self._sources[bus]
        assert source is not None
        return source

    def _behind(self, bus: str) -> Phasors:
        """The admittance behind which a substation's voltage stands."""
        element = self._source(bus).element
        siemens = np.array(element.g_siemens) + 1j * np.array(element.b_siemens)
        return siemens.reshape(len(element.from_nodes), -1)

    def _given_kva(self, root: Root, feed: Feed, volts: Phasors) -> dict[str, complex]:
        """What the root delivers on each phase."""
        at, driven = volts[list(feed.driven_amps)], np.array(list(feed.driven_amps.values()))
        if root.source is None:
            nodes, kept = self._source(root.bus).element.from_nodes, self._behind(root.bus) @ at
        else:
            nodes, kept = self._buses[root.bus].phases, STIFF_SIEMENS * at
        kva = (at * (driven - kept).conjugate() / 1000).tolist()
        return {PHASE_NAMES.get(n, str(n)): power for n, power in zip(nodes, kva, strict=True)}

    def _solved(self, reach: Reach, root: Root, feed: Feed) -> Readings:
        circuit, taps, tree = self._circuit, self._phases.taps, reach.tree
        live = np.zeros(len(circuit.bus), bool)
        live[[circuit.bus[name] for name in tree.buses]] = True
        closed = np.zeros(len(circuit.line), bool)
        closed[[circuit.line[name] for name in (*tree.lines[1:], *reach.spare_lines)]] = True
        inside = live[circuit.leg_bus]
        loads = (x[circuit.leg_load[inside]].tobytes() for x in (self._demand_va, self._served))
        key = root, closed.tobytes(), *loads, *taps.values(), *feed.injected_va.items()
        if (readings := self._known.pop(key, None)) is None:
            solution = solve(circuit, live, closed, taps, self._demand_va, feed)
            readings = Readings(circuit, solution, live, closed, self._served, feed.injected_va)
        self._known[key] = readings
        if len(self._known) > _REMEMBERED:
            self._known.pop(next(iter(self._known)), None)
        return readings

    def _wiring_faults(self, root: Root, reach: Reach) -> Iterator[Fault]:
        """Each phase of a live bus is live, and is reached by one path."""
        tree = reach.tree
        steps = zip(tree.lines[1:], tree.buses[1:], strict=True)
        if not reach.spare_lines and self._memory.whole_feeds.issuperset(steps):
            return
        touching = defaultdict(list)
        for name in (*reach.tree.lines[1:], *reach.spare_lines):
            line = self._case.lines[self._circuit.line[name]]
            touching[line.from_bus].append((line, line.to_bus))
            touching[line.to_bus].append((line, line.from_bus))
        feeder = {root.bus: dict.fromkeys(self._buses[root.bus].phases, "")}
        queue, loops = [root.bus], set()
        for bus in queue:
            for line, other in touching[bus]:
                live = [phase for phase, name in feeder[bus].items() if name != line.id]
                known = feeder.setdefault(other, {})
                brought = _brought(line, bus, live).intersection(self._buses[other].phases)
                if any(known.get(phase, line.id) != line.id for phase in brought):
                    loops.add(line.id)
                elif not known.keys() >= brought:
                    known |= dict.fromkeys(brought, line.id)
                    queue.append(other)
        yield from self._loop_faults(0, root, replace(reach, spare_lines=tuple(sorted(loops))))
        short = {bus: set(self._buses[bus].phases) - set(feeder.get(bus, ())) for bus in touching}
        for bus, parent, name in zip(tree.buses, tree.parents, tree.lines, strict=True):
            if short.get(bus) and not short[tree.buses[parent]] and not loops:
                dead = " and ".join(PHASE_NAMES[phase] for phase in sorted(short[bus]))
                text = f"{root} feeds bus {bus} through line {name}, without its phase {dead}"
                yield Fault("phase", None, name, text)

    def _setting_faults(self, name: str, root: Root) -> Iterator[Fault]:
        """A secondary's limits may be only listed, but no reference is set to pass them."""
        bus = self._buses[root.bus]
        off = max(bus.v_min - root.v_pu, root.v_pu - bus.v_max)
        if off > VOLTAGE_TOLERANCE_PU and not bus.enforced:
            text = f"{name} is set to {root.v_pu:g} pu, outside {bus.v_min:g} to {bus.v_max:g}"
            yield Fault("reference", None, name, text, off)

    def _share_faults(self, name: str, given_kva: dict[str, complex]) -> Iterator[Fault]:
        share = self._s_max_kva[name] / len(given_kva)
        kva, phase = max((abs(power), phase) for phase, power in given_kva.items())
        if kva > share + POWER_TOLERANCE:
            text = f"{name} gives {kva:.1f} kVA on phase {phase}, over its share of {share:.1f}"
            yield Fault("source_rating", None, name, text, kva - share)


def _whole_feeds(case: Case) -> set[tuple[str, str]]:
    """Each line with each end to which it brings all the phases, if its other end is live."""
    phases = {bus.id: bus.phases for bus in case.buses}
    return {
        (line.id, end)
        for line in case.lines
        for start, end in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus))
        if _brought(line, start, phases[start]).issuperset(phases[end])
    }


def _brought(line: Line, bus: str, live: list[int]) -> set[int]:
    """The nodes at a line's other end that the live phases of `bus` energise."""
    brought: set[int] = set()
    for element in line.elements:
        near, far = element.from_nodes, element.to_nodes
        if bus != line.from_bus:
            near, far = far, near
        if not element.transformer:
            brought.update(end for start, end in zip(near, far, strict=False) if start in live)
        elif live and all(node in live for node in near if node in PHASE_NAMES):
            brought.update(far)
    return brought
