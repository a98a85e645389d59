"""One step of a three-phase case: taps, live phases, and each island's flow and limits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from relight._case import Bus, Case
from relight._circuit import PHASE_NAMES, Source
from relight._plan import Step
from relight._verify.grid import Grid, GridState, Root, loop_faults
from relight._verify.loads import Demand
from relight._verify.memory import islands_kept, kept_while
from relight._verify.network import Flags, Phasors, Tree, wiring_of
from relight._verify.result import (
    CURRENT_TOLERANCE,
    POWER_TOLERANCE,
    VOLTAGE_TOLERANCE_PU,
    Fault,
    Island,
    PhaseState,
)
from relight._verify.three_phase.circuit import Circuit, phase_volts
from relight._verify.three_phase.flow import STIFF_SIEMENS, Feed, solve
from relight._verify.three_phase.readings import Readings
from relight._verify.three_phase.tracing import Tracer

_TAP_TOLERANCE_PU = 1e-5


class _Islands:
    """Traces and solves the islands of one feeder, and remembers the recent ones."""

    def __init__(self, case: Case) -> None:
        self.circuit = Circuit(case, wiring_of(case).network)
        self.traced = lru_cache(islands_kept(case))(Tracer(self.circuit).trace)
        self.solved = lru_cache(islands_kept(case))(self._solve)

    def _solve(self, tree: Tree, feed: Feed, demand_va: bytes, served: bytes) -> Readings:
        circuit, closed = self.circuit, np.frombuffer(tree.closed, bool)
        live = np.zeros(len(circuit.buses), bool)
        live[tree.buses] = True
        solution = solve(circuit, live, closed, np.frombuffer(demand_va, complex), feed)
        return Readings(circuit, solution, live, closed, np.frombuffer(served, bool), feed.gauges)


_islands_of = kept_while("buses", "lines", "loads", "substations")(_Islands)


class PhaseGrid(Grid):
    """Replays steps phase by phase."""

    def __init__(self, case: Case, *, rebalance: bool) -> None:
        super().__init__(case, ac=True, rebalance=rebalance)
        self._islands = _islands_of(case)
        self._circuit = self._islands.circuit
        tapped = self._circuit.tapped.values()
        self._regulators = {x.name: x.regulator for _, _, x in tapped if x.regulator}
        self._sources = {station.bus: station.source for station in case.substations}
        self._s_max_kva = {g.id: g.s_max_kva for g in case.generators}
        self._s_max_kva |= {unit.id: unit.s_max_kva for unit in case.storage}

    def _within(self, state: GridState, lines: Iterable[str], multiple: float) -> set[str]:
        loading = state.meters.loading()
        return {line for line in lines if loading[line] <= multiple * (1 + CURRENT_TOLERANCE)}

    def _solve(self, number: int, step: Step, demand: Demand) -> GridState:
        """A regulator that the step leaves out stands on its normal tap."""
        taps = {name: step.taps.get(name, x.tap_pu) for name, x in self._regulators.items()}
        self._phases = PhaseState(taps)
        state = super()._solve(number, step, demand)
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

    def _energise(self, state: GridState, root: Root, tree: Tree, net_kva: Phasors) -> None:
        inside = np.zeros(len(self.network.bus), bool)
        inside[tree.buses] = True
        feed, served = self._feed(state, root, inside), state.demand.on & inside[self.load_bus]
        demand_va = np.where(inside[self.load_bus], 1000 * state.demand.kva, 0)
        readings = self._islands.solved(tree, feed, demand_va.tobytes(), served.tobytes())
        state.meters.islands.append(readings)
        self._phases.islands.append(readings)
        given_kva = self._given_kva(root, feed, readings.volts())
        supply_kva = sum(given_kva.values())
        loss_kw = (supply_kva + (sum(feed.injected_va) - readings.drawn_va) / 1000).real
        state.islands.append(Island(root.bus, root.source, tree.names, supply_kva, loss_kw))
        faults = list(self._wiring_faults(root, tree))
        if not faults and not readings.solved:
            faults = [self._collapse(state.step, root)]
        if not faults:
            faults = list(readings.faults)
            state.waived += _in_step(state.step, readings.waived)
            if root.source is not None:
                self._phases.reference_kva[root.source] = given_kva
                self._balance(state, root.source, supply_kva)
                faults += self._share_faults(root.source, given_kva)
                faults += self._setting_faults(root.source, root)
        state.faults += _in_step(state.step, faults)

    def _feed(self, state: GridState, root: Root, inside: Flags) -> Feed:
        """A source spreads over the phases of its bus."""
        circuit, bus = self._circuit, self._bus(root)
        injected: dict[int, complex] = defaultdict(complex)
        for name, place in state.place.items():
            runs = name != root.source and state.output_kva[name]
            if runs and place is not None and inside[self.network.bus[place]]:
                for gauge in (gauges := circuit.gauges_at(place)):
                    injected[gauge] += 1000 * state.output_kva[name] / len(gauges)
        if root.source is None:
            source = self._source(root.bus)
            phases = source.element.from_nodes
            siemens = self._behind(root.bus) @ np.exp(1j * np.radians(source.angles_deg))
        else:
            phases = bus.phases
            siemens = STIFF_SIEMENS * np.exp(1j * np.radians(120 - 120 * np.array(phases)))
        return Feed(
            nodes=tuple(circuit.at(bus.id, phases).tolist()),
            driven_amps=tuple((root.v_pu * phase_volts(bus) * siemens).tolist()),
            stiff=root.source is not None,
            gauges=tuple(injected),
            injected_va=tuple(injected.values()),
            taps=tuple(self._phases.taps.items()),
        )

    def _bus(self, root: Root) -> Bus:
        return self._case.buses[self.network.bus[root.bus]]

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
        at, driven = volts[list(feed.nodes)], np.array(feed.driven_amps)
        if root.source is None:
            nodes, kept = self._source(root.bus).element.from_nodes, self._behind(root.bus) @ at
        else:
            nodes, kept = self._bus(root).phases, STIFF_SIEMENS * at
        kva = (at * (driven - kept).conjugate() / 1000).tolist()
        return {PHASE_NAMES.get(n, str(n)): power for n, power in zip(nodes, kva, strict=True)}

    def _wiring_faults(self, root: Root, tree: Tree) -> Iterator[Fault]:
        loops, lacking = self._islands.traced(tree)
        yield from loop_faults(None, root, loops)
        for bus, line, phases in lacking:
            text = f"{root} feeds bus {bus} through line {line}, without its phase {phases}"
            yield Fault("phase", None, line, text)

    def _setting_faults(self, name: str, root: Root) -> Iterator[Fault]:
        """A secondary's limits may be only listed, but no reference is set to pass them."""
        bus = self._bus(root)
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


def _in_step(step: int, faults: Iterable[Fault]) -> list[Fault]:
    return [Fault(x.rule, step, x.subject, x.message, x.excess) for x in faults]
