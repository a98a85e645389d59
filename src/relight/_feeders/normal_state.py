"""The feeder before any storm: whether it keeps its own limits, and how true the import is."""

import math
from collections.abc import Iterator, Mapping

from relight._case import Case, Load
from relight._feeders.network import Network, Solution, listed
from relight._plan import Plan
from relight._verify import Verdict, verify
from relight._verify.result import StepState

FAR = "DO NOT RELY ON THIS CASE YET."  # opens the note that is given before all others
# A balanced case hides unbalance and voltage dependence. On the IEEE test feeders those alone
# move a voltage by about 0.05 pu and the supply by a few per cent.
_BALANCED_LEEWAY = 0.06, 0.1


def replay_normal_state(
    case: Case, output_kva: Mapping[str, complex] | None = None, *, ac: bool = True
) -> Verdict:
    """One step of the plan that does nothing, for a case without damage.

    Storage stands in as a load, since its charge need not last the step.
    """
    outputs = {g.id: (output_kva or {}).get(g.id, 0j) for g in case.generators}
    step = {
        "closed": [line.id for line in case.lines if line.closed],
        "references": {},
        "generators": {name: {"p_kw": s.real, "q_kvar": s.imag} for name, s in outputs.items()},
        "storage": {},
    }
    plan = {
        "format": "plan/1",
        "case": case.name,
        "status": "feasible",
        "objective": sum(s.real for s in outputs.values())
        * (case.step_hours * case.prices.generated_kwh),
        "bound": None,
        "interruption_cost": 0,
        "pickup_step": {},
        "steps": [step],
    }
    loads = list(case.loads)
    for unit in case.storage:
        kva, name = -(output_kva or {}).get(unit.id, 0j), f"storage {len(loads)}"
        load = {"id": name, "bus": unit.start, "p_kw": kva.real, "q_kvar": kva.imag}
        kind = {"class": next(iter(case.classes)), "net_generation": True}
        loads.append(Load.model_validate(load | kind))
    one_step = case.model_copy(update={"steps": 1, "loads": loads, "storage": []})
    return verify(one_step, Plan.model_validate(plan), ac=ac)


def findings(case: Case, network: Network) -> Iterator[str]:
    """Notes on the normal state under AC power flow, if that state is radial."""
    outputs = {plant.id: plant.output_kva for plant in network.generators}
    outputs |= {battery.id: battery.output_kva for battery in network.storage}
    verdict = replay_normal_state(case, outputs)
    rules = {fault.rule for fault in verdict.faults}
    if "loop" in rules:
        return
    if "power_flow" in rules:
        if network.solution:
            yield unsolved(network.solution)
        yield (
            "Already out of limits: with no damage, the AC power flow has no solution. Check that "
            "loads are in kW, impedances in ohms and voltages in kV line to line."
        )
        return
    if network.solution:
        yield from _distance(verdict.steps[0], network, network.solution)
    if rules & {"voltage", "line_rating"}:
        linear = replay_normal_state(case, outputs, ac=False)
        yield from _voltages(verdict, linear, case, network)
        yield from _overloads(verdict, linear, case)


def unsolved(theirs: Solution) -> str:
    """The alarm for a normal state that only the format's own program can solve."""
    return (
        f"{FAR} Relight's power flow finds no solution for the normal state, though "
        f"{theirs.program}'s does. Look for the cause among the other warnings."
    )


def alarm(
    network: Network, supply_kw: float, apart_pu: float, bus: str, leeway: tuple[float, float]
) -> Iterator[str]:
    """Raised past the `leeway`: so many per unit of voltage, or that share of the demand."""
    theirs = network.solution
    assert theirs is not None
    demand_kw = max(abs(theirs.supply_kw), sum(abs(x.kva.real) for x in network.loads), 1.0)
    gaps = []
    if apart_pu > leeway[0]:
        gaps.append(f"the voltage at bus {bus} is {apart_pu:.3f} pu off")
    if abs(supply_kw - theirs.supply_kw) > leeway[1] * demand_kw:
        gaps.append(f"it draws {supply_kw:,.1f} kW instead of {theirs.supply_kw:,.1f}")
    if gaps:
        balanced = network.source_phases and not network.circuit
        yield (
            f"{FAR} Its normal state is far from {theirs.program}'s own solution: "
            f"{', and '.join(gaps)}. Plans will be as far off. The other warnings say what was "
            "dropped or approximated" + ("; try power_flow three_phase." if balanced else ".")
        )


def _subjects(verdict: Verdict, rule: str) -> set[str]:
    return {fault.subject for fault in verdict.faults if fault.rule == rule}


def _opening(broken: list[str], in_linear: set[str]) -> str:
    only = "" if in_linear & set(broken) else " (though not under linear)"
    return f"Already out of limits: with no damage, under AC power flow{only},"


def _voltages(ac: Verdict, linear: Verdict, case: Case, network: Network) -> Iterator[str]:
    found, broken = ac.steps[0].voltage_pu, _subjects(ac, "voltage")
    nominal = {bus.id: found[bus.id] * bus.scale for bus in network.buses if bus.id in broken}
    low = {bus.id for bus in case.buses if bus.id in broken and found[bus.id] < bus.v_min}
    for names, side, setting, rounded, sign in (
        (low, "below", "v_min", math.floor, 1),
        (broken - low, "above", "v_max", math.ceil, -1),
    ):
        if worst := sorted(names, key=lambda bus: (sign * nominal[bus], bus)):
            extreme = min(
                sign * found.get(bus.id, sign * math.inf) * bus.scale for bus in network.buses
            )
            advice = rounded(round(100 * sign * extreme, 6)) / 100
            yield (
                f"{_opening(worst, _subjects(linear, 'voltage'))} the voltage is {side} {setting} "
                f"at buses {listed(worst)}; bus {worst[0]} is at {nominal[worst[0]]:.4f} pu. Set "
                f"{setting} to {advice:g} or wider (--{setting.replace('_', '-')} {advice:g})."
            )


def _overloads(ac: Verdict, linear: Verdict, case: Case) -> Iterator[str]:
    flow_kva, broken = ac.steps[0].flow_kva, _subjects(ac, "line_rating")
    rating = {line.id: line.s_max_kva or 0.0 for line in case.lines if line.id in broken}
    if worst := sorted(rating, key=lambda line: rating[line] / flow_kva[line]):
        yield (
            f"{_opening(worst, _subjects(linear, 'line_rating'))} the flow is over the rating of "
            f"lines {listed(worst)}; line {worst[0]} carries {flow_kva[worst[0]]:,.0f} of "
            f"{rating[worst[0]]:,.0f} kVA. Raise the rating in the feeder, or s_max_kva in "
            "the case."
        )


def _distance(state: StepState, network: Network, theirs: Solution) -> Iterator[str]:
    ours = {
        bus.id: state.voltage_pu[bus.id] * bus.scale
        for bus in network.buses
        if bus.id in state.voltage_pu
    }
    loss_kw = sum(island.loss_kw for island in state.islands)
    supply_kw = sum(island.supply_kva.real for island in state.islands)
    pairs = [(v, bus) for bus in ours for v in theirs.voltage_pu.get(bus, ())]
    apart_pu, bus = max((abs(v - ours[bus]), bus) for v, bus in pairs)
    share = f" ({100 * (loss_kw / theirs.loss_kw - 1):+.2f} %)" if theirs.loss_kw > 1e-3 else ""
    yield from alarm(network, supply_kw, apart_pu, bus, _BALANCED_LEEWAY)
    yield (
        f"Against {theirs.program}'s own solution of the normal state, under AC power flow: loss "
        f"{loss_kw:,.2f} kW against {theirs.loss_kw:,.2f}{share}; supply {supply_kw:,.1f} kW "
        f"against {theirs.supply_kw:,.1f}; voltages {min(ours.values()):.4f} to "
        f"{max(ours.values()):.4f} pu against {min(pairs)[0]:.4f} to {max(pairs)[0]:.4f}, and at "
        f"most {apart_pu:.4f} pu apart (bus {bus})."
    )
