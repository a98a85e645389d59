"""One step on the network: its islands, their power flow, and the limits of buses and lines."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from relight._case import Case
from relight._plan import Step
from relight._verify.power_flow import Flow, Tree, ac_flow, linear_flow
from relight._verify.result import (
    POWER_TOLERANCE,
    VOLTAGE_TOLERANCE_PU,
    Fault,
    Island,
    LoadState,
    PhaseState,
)
from relight._verify.topology import Reach, Wiring


@dataclass(frozen=True)
class Root:
    """Where an island's voltage is set: by a source, or by a substation if `source` is None."""

    bus: str
    v_pu: float
    source: str | None

    def __str__(self) -> str:
        return f"the substation at bus {self.bus}" if self.source is None else self.source


@dataclass
class GridState:
    """`place` is each source's bus, or None on the road."""

    step: int
    place: dict[str, str | None]
    output_kva: dict[str, complex]
    islands: list[Island] = field(default_factory=list)
    voltage_pu: dict[str, float] = field(default_factory=dict)
    flow_kva: dict[str, float] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    waived: list[Fault] = field(default_factory=list)
    phases: PhaseState | None = None


class Grid:
    """Replays steps on a case's network."""

    def __init__(self, case: Case, *, ac: bool, rebalance: bool) -> None:
        self._case, self._ac, self._rebalance = case, ac, rebalance
        self._limits_pu = {bus.id: (bus.v_min, bus.v_max) for bus in case.buses}
        self.ratings_kva = {line.id: line.s_max_kva for line in case.lines}
        self._feeds_only = {line.id: line.feeds_only for line in case.lines if line.feeds_only}
        self._forming = {g.id for g in case.generators if g.grid_forming}
        self._forming |= {unit.id for unit in case.storage if unit.grid_forming}
        self._wiring = Wiring(case, frozenset())

    def replay(self, number: int, step: Step, loads: dict[str, LoadState]) -> GridState:
        """The step's state. An overload that only cold load causes may be let pass."""
        state, share = self._solve(number, step, loads), self._case.surge_overload
        over = [fault for fault in state.faults if share and fault.rule == "line_rating"]
        if over := [fault for fault in over if self._carries(state, fault.subject, 1 + share)]:
            settled = {
                name: replace(x, factor=1.0, demand_kva=x.demand_kva / x.factor) if x.factor else x
                for name, x in loads.items()
            }
            anyway = self._solve(number, step, settled).faults
            if all(fault.rule != "power_flow" for fault in anyway):
                lasting = {fault.subject for fault in anyway if fault.rule == "line_rating"}
                passing = [fault for fault in over if fault.subject not in lasting]
                state.faults = [fault for fault in state.faults if fault not in passing]
                note = f" (cold load may take it {100 * share:g} % over)"
                state.waived += [replace(x, message=x.message + note) for x in passing]
        return state

    def _carries(self, state: GridState, line: str, multiple: float) -> bool:
        """Whether a line's flow is within a multiple of its rating."""
        return state.flow_kva[line] <= multiple * (self.ratings_kva[line] or 0) + POWER_TOLERANCE

    def _solve(self, number: int, step: Step, loads: dict[str, LoadState]) -> GridState:
        """Energise each island from its root, and solve it."""
        if (closed := frozenset(step.closed)) != self._wiring.closed:
            self._wiring = Wiring(self._case, closed)
        place: dict[str, str | None] = {g.id: g.bus for g in self._case.generators}
        place |= {name: unit.at for name, unit in step.storage.items()}
        stated = {**step.generators, **step.storage}
        state = GridState(number, place, {k: complex(x.p_kw, x.q_kvar) for k, x in stated.items()})
        net_kva = self._net_demand(state, loads)
        holder: dict[str, Root] = {}
        for root in self._roots(state, step):
            if root.bus in holder:
                text = f"{holder[root.bus]} and {root} both set the voltage of one island"
                state.faults.append(Fault("reference", number, root.source or root.bus, text))
            else:
                self._energise(state, root, net_kva)
                holder |= dict.fromkeys(state.islands[-1].buses, root)
        return state

    def _net_demand(self, state: GridState, loads: dict[str, LoadState]) -> dict[str, complex]:
        net_kva: dict[str, complex] = defaultdict(complex)
        for load in self._case.loads:
            net_kva[load.bus] += loads[load.id].demand_kva
        for name, bus in state.place.items():
            if bus is not None:
                net_kva[bus] -= state.output_kva[name]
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

    def _energise(self, state: GridState, root: Root, net_kva: dict[str, complex]) -> None:
        reach = self._wiring.reach(root.bus)
        tree = reach.tree
        demand_kva = [net_kva[bus] for bus in tree.buses]
        flow = (ac_flow if self._ac else linear_flow)(tree, demand_kva, root.v_pu)
        state.voltage_pu.update(zip(tree.buses, flow.voltage_pu, strict=True))
        state.flow_kva.update(zip(tree.lines[1:], flow.line_kva[1:], strict=True))
        stated_kva = 0j if root.source is None else state.output_kva[root.source]
        loss_kw = (flow.supply_kva - sum(demand_kva)).real if self._ac and flow.solved else 0.0
        supply_kva = stated_kva + flow.supply_kva
        state.islands.append(Island(root.bus, root.source, tree.buses, supply_kva, loss_kw))
        state.faults += self._loop_faults(state.step, root, reach)
        if reach.spare_lines:
            return
        for line, bus in zip(tree.lines, tree.buses, strict=True):
            if self._feeds_only.get(line, bus) != bus:
                text = (
                    f"{root} feeds bus {bus} through line {line}, which lacks a phase of that bus"
                )
                state.faults.append(Fault("phase", state.step, line, text))
        if not flow.solved:
            state.faults.append(self._collapse(state.step, root))
        if root.source is not None:
            self._balance(state, root.source, supply_kva)
        state.faults += self._limit_faults(state.step, tree, flow)

    @staticmethod
    def _loop_faults(step: int, root: Root, reach: Reach) -> Iterator[Fault]:
        for line in reach.spare_lines:
            yield Fault("loop", step, line, f"line {line} closes a loop in the island of {root}")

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
        for bus, v_pu in zip(tree.buses, flow.voltage_pu, strict=True):
            low, high = self._limits_pu[bus]
            if not low - VOLTAGE_TOLERANCE_PU <= v_pu <= high + VOLTAGE_TOLERANCE_PU:
                text = f"bus {bus} is at {v_pu:.4f} pu, outside {low:g} to {high:g}"
                yield Fault("voltage", step, bus, text, max(low - v_pu, v_pu - high))
        for line, kva in zip(tree.lines[1:], flow.line_kva[1:], strict=True):
            rating = self.ratings_kva[line]
            if rating is not None and kva > rating + POWER_TOLERANCE:
                text = f"line {line} carries {kva:.1f} kVA, over its rating of {rating:g}"
                yield Fault("line_rating", step, line, text, kva - rating)


def _balance_faults(step: int, source: str, short_kva: complex) -> Iterator[Fault]:
    worst = max(abs(short_kva.real), abs(short_kva.imag))
    if worst > POWER_TOLERANCE:
        text = (
            f"the island of {source} is out of balance: it needs {short_kva.real:+.1f} kW and "
            f"{short_kva.imag:+.1f} kvar"
        )
        yield Fault("balance", step, source, text, worst)
