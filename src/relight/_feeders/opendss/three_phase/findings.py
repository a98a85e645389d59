"""The normal state of a three-phase case: how true the import is, and the limits it passes."""

import math
from collections.abc import Iterator

from relight._case import Case, Generator
from relight._circuit import PHASE_NAMES
from relight._feeders.network import Network, listed
from relight._feeders.normal_state import alarm, replay_normal_state, unsolved
from relight._verify.result import Fault, StepState, severity

_LEEWAY = 0.01, 0.02  # of voltage and supply; an exact import is a hundred times closer


def findings(case: Case, network: Network) -> Iterator[str]:
    """Notes on the normal state. Storage stands in as a generator."""
    outputs = {plant.id: plant.output_kva for plant in network.generators}
    outputs |= {unit.id: unit.output_kva for unit in network.storage}
    stand_ins = [
        Generator(id=unit.id, bus=unit.start, p_max_kw=0, q_max_kvar=0, s_max_kva=0)
        for unit in case.storage
    ]
    sources = {"generators": [*case.generators, *stand_ins], "storage": []}
    verdict = replay_normal_state(case.model_copy(update=sources), outputs)
    rules = {fault.rule for fault in verdict.faults}
    if "power_flow" in rules and network.solution:
        yield unsolved(network.solution)
    if rules & {"reference", "power_flow"}:
        return
    yield from _distance(state := verdict.steps[0], network)
    if "loop" in rules:
        return

    def worst_first(faults: tuple[Fault, ...], rule: str) -> list[Fault]:
        return sorted((x for x in faults if x.rule == rule), key=lambda x: -severity(x, state))

    yield from _voltages(case, state, worst_first(verdict.faults, "voltage"))
    if over := worst_first(verdict.faults, "line_rating"):
        yield (
            f"Already out of limits: with no damage, {_told(over)}. Raise the rating, or set "
            "ratings to emergency, secondaries to report or overloads to accept."
        )
    enforced = {line.id for line in case.lines if line.enforced}
    waived = worst_first(verdict.waived, "line_rating")
    if accepted := [fault for fault in waived if fault.subject in enforced]:
        yield f"Accepted, no worse than it is with no damage: {_told(accepted)}."
    reported = [fault for fault in waived if fault.subject not in enforced]
    if reported := worst_first(verdict.waived, "voltage") + reported:
        yield f"Secondaries are only reported. With no damage, {_told(reported)}."


def _told(faults: list[Fault]) -> str:
    others = [fault.subject for fault in faults[1:]]
    return faults[0].message + (f"; likewise {listed(others)}" if others else "")


def _voltages(case: Case, state: StepState, faults: list[Fault]) -> Iterator[str]:
    assert state.phases is not None
    found = state.phases.voltage_pu
    levels = [pu for bus in case.buses if bus.enforced for pu in found.get(bus.id, {}).values()]
    if faults:
        low, high = math.floor(100 * min(levels)) / 100, math.ceil(100 * max(levels)) / 100
        yield (
            f"Already out of limits: with no damage, {_told(faults)}. Unless other taps mend "
            f"that, set v_min and v_max to {low:g} and {high:g} or wider."
        )


def _distance(state: StepState, network: Network) -> Iterator[str]:
    assert state.phases is not None and network.solution is not None
    numbers = {name: number for number, name in PHASE_NAMES.items()}

    def their_pu(bus: str, phase: str) -> float:
        first, *second = (network.circuit.phasors_pu[bus][numbers[name]] for name in phase)
        return abs(first - second[0]) / math.sqrt(3) if second else abs(first)

    apart_pu, bus = max(
        (abs(pu - their_pu(bus, phase)), bus)
        for bus, own in state.phases.voltage_pu.items()
        for phase, pu in own.items()
    )
    theirs = network.solution
    loss_kw = sum(island.loss_kw for island in state.islands)
    supply_kw = sum(island.supply_kva.real for island in state.islands)
    share = f" ({100 * (loss_kw / theirs.loss_kw - 1):+z.2f} %)" if theirs.loss_kw > 1e-3 else ""
    yield from alarm(network, supply_kw, apart_pu, bus, _LEEWAY)
    yield (
        f"Against OpenDSS's own solution of the normal state, phase by phase: loss {loss_kw:,.2f} "
        f"kW against {theirs.loss_kw:,.2f}{share}; supply {supply_kw:,.1f} kW against "
        f"{theirs.supply_kw:,.1f}; voltages at most {apart_pu:.5f} pu apart (bus {bus})."
    )
