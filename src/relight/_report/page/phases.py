"""What the report adds for a three-phase case."""

from typing import Any

from relight._case import Bus
from relight._circuit import PHASE_NAMES, regulators
from relight._orders.actions import tap_position
from relight._replay import Replay
from relight._report.layout import PRIMARY_KV
from relight._verify.result import PhaseState
from relight._words import named


def wiring(bus: Bus) -> str:
    """Such as "abc" or "b". The two legs of a service are no phases of the primary."""
    if bus.kv < PRIMARY_KV and len(bus.phases) < 3:
        return "secondary"
    return "".join(PHASE_NAMES[phase] for phase in sorted(bus.phases))


def phase_data(run: Replay) -> dict[str, Any] | None:
    """Each bus's phases; and in each step their voltages in 0.0001 pu, the taps and the worst."""
    states = [state.phases for state in run.verdict.steps if state.phases is not None]
    if not states:
        return None
    names: dict[str, list[str]] = {}
    for state in states:
        names |= {bus: list(volts) for bus, volts in state.voltage_pu.items() if bus not in names}
    every, buses = regulators(run.case), run.case.buses
    return {
        "wiring": [wiring(bus) for bus in buses],
        "names": [names.get(bus.id, []) for bus in buses],
        "steps": [
            {
                "volts": [
                    [round(1e4 * v_pu) for v_pu in state.voltage_pu.get(bus.id, {}).values()]
                    for bus in buses
                ],
                "facts": _worst(run, state),
                "taps": [
                    (name, f"{tap_position(every[name], tap):+d}", name in state.by_hand)
                    for name, tap in state.taps.items()
                ],
            }
            for state in states
        ],
    }


def _worst(run: Replay, state: PhaseState) -> list[tuple[str, str]]:
    """The extremes among the buses and lines whose limits bind, and each reference's phases."""
    facts, case = [], run.case
    volts = [
        (v_pu, phase, bus.id)
        for bus in case.buses
        if bus.enforced
        for phase, v_pu in state.voltage_pu.get(bus.id, {}).items()
    ]
    for term, pick in (("Lowest", min), ("Highest", max)) if volts else ():
        v_pu, phase, bus = pick(volts)
        facts.append((term, f"{v_pu:.3f} pu on phase {phase} of {named('bus', bus)}"))
    rated = [
        (state.loading[x.id], x.id) for x in case.lines if x.enforced and x.id in state.loading
    ]
    if rated:
        share, line = max(rated)
        amps = state.amps.get(line, {})
        phase = f"phase {max(amps, key=amps.__getitem__)} of " if amps else ""
        facts.append(("Most loaded", f"{100 * share:.0f} % on {phase}{named('line', line)}"))
    for source, given in state.reference_kva.items():
        facts.append(
            (source, ", ".join(f"{x} {abs(kva):,.0f}" for x, kva in given.items()) + " kVA")
        )
    return facts
