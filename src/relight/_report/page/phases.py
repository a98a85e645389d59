"""What the report adds for a three-phase case."""

from typing import Any

import numpy as np

from relight._case import Bus
from relight._circuit import PHASE_NAMES
from relight._replay import Replay, once
from relight._report.layout import PRIMARY_KV
from relight._verify.result import PhaseState


def wiring(bus: Bus) -> str:
    """Such as "abc" or "b". The two legs of a service are no phases of the primary."""
    if bus.kv < PRIMARY_KV and len(bus.phases) < 3:
        return "secondary"
    return "".join(PHASE_NAMES[phase] for phase in sorted(bus.phases))


@once
def _names(run: Replay) -> dict[str, list[str]]:
    """For each bus, the phases at which its voltage is read; none if it is never live."""
    readings: dict[str, dict[str, float]] = {}
    for state in run.verdict.steps:
        readings |= state.phases.voltage_pu if state.phases else {}
    return {bus.id: list(readings.get(bus.id, ())) for bus in run.case.buses}


def bus_phases(run: Replay) -> list[dict[str, Any]]:
    """For each bus, its phases and where their voltages begin in `phase_volts`."""
    if run.case.power_flow != "three_phase":
        return [{} for _ in run.case.buses]
    found, first = [], 0
    for bus in run.case.buses:
        found.append({"wiring": wiring(bus), "phases": _names(run)[bus.id], "first": first})
        first += len(_names(run)[bus.id])
    return found


def phase_volts(run: Replay, state: PhaseState) -> list[int]:
    """Every phase of every bus, in thousandths per unit; 0 where it is dead."""
    volts, every = state.voltage_pu, list[float]()
    for bus, phases in _names(run).items():
        every += volts[bus].values() if bus in volts else [0.0] * len(phases)
    return np.rint(1000 * np.array(every)).astype(int).tolist()
