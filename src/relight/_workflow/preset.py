"""`preset: field`: defaults as a utility works, and when to point a scenario to them."""

import math
from collections.abc import Iterator
from typing import Any

from relight._case import Case
from relight._errors import warn
from relight._feeders.formats import reader
from relight._feeders.normal_state import replay_normal_state
from relight._words import counted
from relight._workflow.settings import CaseSettings
from relight._workflow.switches import secondary_buses

# No source gives the time to cut a fault clear. Half an hour is what RelDist.jl's examples take
# to work a switch by hand.
_ANY_FEEDER = {"switchable_loads": "none", "fuses": "laterals", "clear_hours": 0.5}
_IMPORTED = {"v_min": 0.9, "v_max": 1.06}  # 108 V to 127 V at a socket of 120 V
_THREE_PHASE = {"ratings": "emergency", "secondaries": "report"}
_COLD_LOAD_PU = 0.01  # the least room below the lowest voltage of the normal state


def with_preset(settings: CaseSettings, *, imported: bool) -> CaseSettings:
    """Fill in the keys that the scenario leaves out. A ready-made case keeps its physics."""
    if settings.preset is None:
        return settings
    defaults: dict[str, Any] = dict(_ANY_FEEDER)
    if imported:
        has_phases = reader(settings.feeder).__name__.endswith(".opendss")
        power_flow = settings.power_flow or ("three_phase" if has_phases else "ac")
        defaults |= _IMPORTED | {"power_flow": power_flow}
        defaults |= _THREE_PHASE if power_flow == "three_phase" else {}
    return settings.model_copy(
        update={key: value for key, value in defaults.items() if getattr(settings, key) is None}
    )


def with_usual_voltages(case: Case, given: CaseSettings) -> Case:
    """Widen the limits that the scenario does not give, if the feeder passes them on any day."""
    if given.preset is None or None not in (given.v_min, given.v_max):
        return case
    if not (levels := _normal_voltages(case)):
        return case
    buses = [(bus, levels[bus.id]) for bus in case.buses if bus.enforced and bus.id in levels]
    fed = {station.bus for station in case.substations}  # cold load does not lower their voltage
    lows = [(min(own) - _COLD_LOAD_PU * (bus.id not in fed), bus) for bus, own in buses]
    low = [pu for pu, bus in lows if pu < bus.v_min - 1e-9 and given.v_min is None]
    high = [max(own) for bus, own in buses if max(own) > bus.v_max + 1e-9 and given.v_max is None]
    if not low and not high:
        return case
    v_min = max(math.floor(100 * min(low, default=2)) / 100, 0.0)
    v_max = min(math.ceil(100 * max(high, default=0)) / 100, 2.0)
    widened = [f"v_min to {v_min:g}"] * bool(low) + [f"v_max to {v_max:g}"] * bool(high)
    note = (
        "With no damage the feeder is already at or past its voltage limits, so the preset widens "
        f"{' and '.join(widened)}. Give a limit yourself to hold the plan to it."
    )
    warn(f"{case.name}: {note}")
    wider = [
        bus.model_copy(update={"v_min": min(bus.v_min, v_min), "v_max": max(bus.v_max, v_max)})
        for bus in case.buses
    ]
    return case.model_copy(update={"buses": wider, "notes": [*case.notes, note]})


def _normal_voltages(case: Case) -> dict[str, list[float]]:
    """By bus, those of its phases before the storm; nothing if that state has no solution."""
    in_service = {"outage_hours": None, "profile": None, "restore_by_hours": None}
    loads = [load.model_copy(update=in_service) for load in case.loads]
    whole = case.model_copy(update={"loads": loads, "damage": [], "storage": [], "generators": []})
    verdict = replay_normal_state(whole, ac=False)
    if any(fault.rule in ("loop", "reference", "phase", "power_flow") for fault in verdict.faults):
        return {}
    if phases := verdict.steps[0].phases:
        return {bus: list(own.values()) for bus, own in phases.voltage_pu.items()}
    return {bus: [pu] for bus, pu in verdict.steps[0].voltage_pu.items()}


def point_to_preset(case: Case, settings: CaseSettings) -> None:
    """Warn where a default that suits a study would spoil the plan for a utility's feeder."""
    if settings.preset is None and (troubles := list(_troubles(case, settings))):
        warn(
            f"{case.name}: {'; '.join(troubles)}. Add `preset: field` to plan as a utility works, "
            "or give the keys in brackets."
        )


def _troubles(case: Case, settings: CaseSettings) -> Iterator[str]:
    low = secondary_buses(case)
    houses = [x for x in case.loads if x.bus in low and x.outage_hours is not None]
    if settings.switchable_loads is None and (count := sum(x.switchable for x in houses)):
        yield f"the plan may switch {counted(count, 'low-voltage load')} singly (switchable_loads)"
    if settings.secondaries is None and case.power_flow == "three_phase":
        binding = {bus.id for bus in case.buses if bus.enforced}
        if any(load.bus in binding for load in houses):
            yield "cold load on a service transformer may keep its customers out (secondaries)"
    if settings.fuses is None and houses and all(line.switch != "fuse" for line in case.lines):
        damaged = {item.line for item in case.damage}
        if any(x.id in damaged and not x.switchable for x in case.lines):
            yield "with no fuses, each fault keeps all its section dead (fuses, clear_hours)"
