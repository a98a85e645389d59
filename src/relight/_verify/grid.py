"""One step on the network: its islands, their power flow, and the limits of buses and lines."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from relight._case import Case
from relight._plan import Step
from relight._verify.loads import Demand
from relight._verify.memory import islands_kept, kept_while
from relight._verify.network import Flags, Network, Phasors, Tree, wiring_of
from relight._verify.power_flow import Flow, ac_flow, linear_flow
from relight._verify.result import (
    POWER_TOLERANCE,
    VOLTAGE_TOLERANCE_PU,
    Fault,
    Island,
    LoadState,
    Meters,
    PhaseState,
)


@dataclass(frozen=True)
class Root:
    """Where an island's voltage is set: by a source, or by a substation if `source` is None."""

    bus: str
    v_pu: float
    source: str | None

    def __str__(self) -> str:
        return f"the substation at bus {self.bus}" if self.source is None else self.source


@dataclass(eq=False)
class GridState:
    """One step, solved. `place` is each source's bus, or None on the road."""

    network: Network
    step: int
    closed: Flags  # by line
    live: Flags  # by bus
    demand: Demand
    place: dict[str, str | None]
    output_kva: dict[str, complex]
    islands: list[Island] = field(default_factory=list)
    meters: Meters = field(default_factory=Meters)
    faults: list[Fault] = field(default_factory=list)
    waived: list[Fault] = field(default_factory=list)
    phases: PhaseState | None = None

    def is_live(self, bus: str | None) -> bool:
        return bus is not None and bool(self.live[self.network.bus[bus]])

    @cached_property
    def voltage_pu(self) -> dict[str, float]:
        return self.meters.voltage_pu()

    @cached_property
    def flow_kva(self) -> dict[str, float]:
        return self.meters.flow_kva()


@kept_while("buses", "lines")
def _balanced_flows(case: Case) -> Callable[[Tree, bytes, float, bool], Flow]:
    network = wiring_of(case).network

    @lru_cache(islands_kept(case))
    def solve(tree: Tree, demand_kva: bytes, root_pu: float, ac: bool) -> Flow:
        flow = ac_flow if ac else linear_flow
        return flow(network, tree, np.frombuffer(demand_kva, complex), root_pu)

    return solve


class Grid:
    """Replays steps on a case's network."""

    def __init__(self, case: Case, *, ac: bool, rebalance: bool) -> None:
        self._case, self._ac, self._rebalance = case, ac, rebalance
        self._wiring, self._flow = wiring_of(case), _balanced_flows(case)
        self.network = self._wiring.network
        self.load_bus = np.array([self.network.bus[load.bus] for load in case.loads], int)
        self._forming = {g.id for g in case.generators if g.grid_forming}
        self._forming |= {unit.id for unit in case.storage if unit.grid_forming}
        self._closed: tuple[list[str], Flags] = [], self.network.flags([])  # of the last step

    def replay(self, number: int, step: Step, loads: Mapping[str, LoadState] | Demand) -> GridState:
        """The step's state. An overload that only cold load causes may be let pass."""
        demand = loads if isinstance(loads, Demand) else Demand.of(self._case, loads)
        state, share = self._solve(number, step, demand), self._case.surge_overload
        over = [fault for fault in state.faults if share and fault.rule == "line_rating"]
        if over and (mild := self._within(state, (x.subject for x in over), 1 + share)):
            anyway = self._solve(number, step, demand.without_surge()).faults
            if all(fault.rule != "power_flow" for fault in anyway):
                mild -= {fault.subject for fault in anyway if fault.rule == "line_rating"}
                passing = [fault for fault in over if fault.subject in mild]
                state.faults = [fault for fault in state.faults if fault not in passing]
                note = f" (cold load may take it {100 * share:g} % over)"
                state.waived += [replace(x, message=x.message + note) for x in passing]
        return state

    def _within(self, state: GridState, lines: Iterable[str], multiple: float) -> set[str]:
        """Those of the lines whose flow is within a multiple of their rating."""
        most_kva = multiple * self.network.rating_kva + POWER_TOLERANCE
        return {line for line in lines if state.flow_kva[line] <= most_kva[self.network.line[line]]}

    def _solve(self, number: int, step: Step, demand: Demand) -> GridState:
        """Energise each island from its root, and solve it."""
        state = self._dead_state(number, step, demand)
        net_kva = self._net_demand(state)
        holders: list[tuple[Root, Tree]] = []
        for root in self._roots(state, step):
            if state.is_live(root.bus):
                first = next(other for other, tree in holders if root.bus in tree.names)
                text = f"{first} and {root} both set the voltage of one island"
                state.faults.append(Fault("reference", number, root.source or root.bus, text))
            else:
                tree = self._wiring.tree(state.closed, root.bus)
                state.live[tree.buses] = True
                self._energise(state, root, tree, net_kva)
                holders.append((root, tree))
        return state

    def _dead_state(self, number: int, step: Step, demand: Demand) -> GridState:
        """The step's decisions, with no bus live yet."""
        if step.closed != self._closed[0]:
            self._closed = list(step.closed), self.network.flags(step.closed)
        place: dict[str, str | None] = {g.id: g.bus for g in self._case.generators}
        place |= {name: unit.at for name, unit in step.storage.items()}
        stated = {**step.generators, **step.storage}
        output_kva = {name: complex(x.p_kw, x.q_kvar) for name, x in stated.items()}
        live = np.zeros(len(self.network.bus), bool)
        return GridState(self.network, number, self._closed[1], live, demand, place, output_kva)

    def _net_demand(self, state: GridState) -> Phasors:
        net_kva = np.zeros(len(self.network.bus), complex)
        np.add.at(net_kva, self.load_bus, state.demand.kva)
        for name, bus in state.place.items():
            if bus is not None:
                net_kva[self.network.bus[bus]] -= state.output_kva[name]
        return net_kva

    def _roots(self, state: GridState, step: Step) -> list[Root]:
        roots = [Root(station.bus, station.v_pu, None) for station in self._case.substations]
        for name, v_pu in step.references.items():
            bus = state.place[name]
            if bus is not None and name in self._forming:
                roots.append(Root(bus, v_pu, name))
            else:
                why = "is on the road" if bus is None else "cannot form a grid"
                text = f"{name} is a reference but {why}"
                state.faults.append(Fault("reference", state.step, name, text))
        return roots

    def _energise(self, state: GridState, root: Root, tree: Tree, net_kva: Phasors) -> None:
        demand_kva = net_kva[tree.buses]
        flow = self._flow(tree, demand_kva.tobytes(), root.v_pu, self._ac)
        state.meters.islands.append(flow)
        stated_kva = 0j if root.source is None else state.output_kva[root.source]
        lost = self._ac and flow.solved
        loss_kw = (flow.supply_kva - complex(demand_kva.sum())).real if lost else 0.0
        supply_kva = stated_kva + flow.supply_kva
        state.islands.append(Island(root.bus, root.source, tree.names, supply_kva, loss_kw))
        state.faults += loop_faults(state.step, root, tree.spare_lines)
        if tree.spare_lines:
            return
        state.faults += self._backfeed_faults(state.step, root, tree)
        if not flow.solved:
            state.faults.append(self._collapse(state.step, root))
        if root.source is not None:
            self._balance(state, root.source, supply_kva)
        state.faults += self._limit_faults(state.step, tree, flow)

    def _backfeed_faults(self, step: int, root: Root, tree: Tree) -> Iterator[Fault]:
        only = self.network.feeds_only[tree.lines]
        for place in ((only >= 0) & (only != tree.buses[1:])).nonzero()[0]:
            bus, line = tree.names[place + 1], self.network.line_ids[tree.lines[place]]
            text = f"{root} feeds bus {bus} through line {line}, which lacks a phase of that bus"
            yield Fault("phase", step, line, text)

    @staticmethod
    def _collapse(step: int, root: Root) -> Fault:
        text = f"the power flow in the island of {root} does not converge: its voltage collapses"
        return Fault("power_flow", step, root.source or root.bus, text)

    def _balance(self, state: GridState, source: str, supply_kva: complex) -> None:
        if self._rebalance:
            state.output_kva[source] = supply_kva
        else:
            short_kva = supply_kva - state.output_kva[source]
            state.faults += _balance_faults(state.step, source, short_kva)

    def _limit_faults(self, step: int, tree: Tree, flow: Flow) -> Iterator[Fault]:
        network = self.network
        low, high = network.v_min[tree.buses], network.v_max[tree.buses]
        excess = np.maximum(low - flow.bus_pu, flow.bus_pu - high)
        for n in (excess > VOLTAGE_TOLERANCE_PU).nonzero()[0]:
            bus = tree.names[n]
            text = f"bus {bus} is at {flow.bus_pu[n]:.4f} pu, outside {low[n]:g} to {high[n]:g}"
            yield Fault("voltage", step, bus, text, float(excess[n]))
        ratings = network.rating_kva[tree.lines]
        for n in (flow.line_kva > ratings + POWER_TOLERANCE).nonzero()[0]:
            line, kva = network.line_ids[tree.lines[n]], flow.line_kva[n]
            text = f"line {line} carries {kva:.1f} kVA, over its rating of {ratings[n]:g}"
            yield Fault("line_rating", step, line, text, float(kva - ratings[n]))


def loop_faults(step: int | None, root: Root, lines: Iterable[str]) -> Iterator[Fault]:
    for line in lines:
        yield Fault("loop", step, line, f"line {line} closes a loop in the island of {root}")


def _balance_faults(step: int, source: str, short_kva: complex) -> Iterator[Fault]:
    worst = max(abs(short_kva.real), abs(short_kva.imag))
    if worst > POWER_TOLERANCE:
        text = (
            f"the island of {source} is out of balance: it needs {short_kva.real:+.1f} kW and "
            f"{short_kva.imag:+.1f} kvar"
        )
        yield Fault("balance", step, source, text, worst)
