"""What to plan with when the loads that are on cannot all stay on within the limits."""

from collections.abc import Container
from typing import Any

from relight._case import Bus, Case, Line
from relight._plan import Output, Step, StorageState
from relight._replay import multiplier
from relight._update.storm import Storm
from relight._verify.grid import GridState
from relight._verify.replay import grid_for
from relight._verify.result import Fault, LoadState, worst_of_each
from relight._words import counted, listed

_MARGIN_PU, _MARGIN_SHARE = 0.002, 1.01  # room beyond the present state, for the solver's accuracy


def fallbacks(case: Case, storm: Storm, taps: dict[str, float]) -> list[tuple[Case, list[str]]]:
    """Ever easier cases, each with what it gives up. None if the present state can simply stay.

    `taps` are the regulators' settings in the old plan.
    """
    on = [x for x in case.loads if x.outage_hours is None and x.p_kw >= 0]
    islanded = {x.id for x in on if (feed := storm.feed(x.bus)) and feed.islanded}
    states = _held(case, islanded, taps)
    faults = worst_of_each(fault for state in states for fault in state.faults)
    passed = [fault for fault in faults if fault.rule in ("voltage", "line_rating")]
    eased, notes = _released(_widened(case, states), islanded), []
    if passed:
        worst = "; ".join(
            max(own, key=lambda fault: fault.excess).message
            for rule in ("line_rating", "voltage")
            if (own := [fault for fault in passed if fault.rule == rule])
        )
        notes.append(
            f"The feeder is past {counted(len(passed), 'limit')} as it stands: {worst}. No plan "
            "keeps everyone on within them, so until the next update they are widened to what "
            "the present state needs. To relieve it, open a switch and log that."
        )
    if islanded:
        notes.append(
            f"No plan was found that keeps {listed('load', sorted(islanded))} on without a "
            "substation, so the plan may drop them and pick them up again."
        )
    easier = [(eased, notes)] if notes else []
    if passed or any(fault.rule == "power_flow" for fault in faults):
        note = "No plan keeps on all the loads that are on now, so the plan may drop some of them."
        easier.append((_released(case, {load.id for load in on}), [note]))
    return easier


def _held(case: Case, islanded: Container[str], taps: dict[str, float]) -> list[GridState]:
    """What the substations feed now, left as it is: in step 1, and in its heaviest step."""
    on = [x for x in case.loads if x.outage_hours is None and x.id not in islanded]
    shaped = [load for load in on if load.profile]
    heaviest = max(
        range(1, case.steps + 1), key=lambda n: sum(x.p_kw * multiplier(x, n) for x in shaped)
    )
    held = Step(
        closed=[line.id for line in case.lines if line.closed],
        references={},
        generators={x.id: Output(p_kw=0, q_kvar=0) for x in case.generators},
        storage={x.id: StorageState(at=x.start, p_kw=0, q_kvar=0) for x in case.storage},
        taps=taps,
    )
    grid, states = grid_for(case, False, False), []
    for step in {1, heaviest}:
        loads = dict.fromkeys((x.id for x in case.loads), LoadState("off", 0.0, 0j, 0.0, 0.0))
        for load in on:
            kva = complex(load.p_kw, load.q_kvar) * multiplier(load, step)
            loads[load.id] = LoadState("normal", 1.0, kva, 0.0, 0.0)
        states.append(grid.replay(step, held, loads))
    return states


def _widened(case: Case, states: list[GridState]) -> Case:
    buses, lines = {x.id: x for x in case.buses}, {x.id: x for x in case.lines}
    found = [(fault, state) for state in states for fault in state.faults]
    worst = {(x.rule, x.subject): (x, s) for x, s in sorted(found, key=lambda pair: pair[0].excess)}
    for (rule, name), (fault, state) in worst.items():
        if rule == "voltage":
            buses[name] = _wider_band(buses[name], fault, state)
        elif rule == "line_rating":
            lines[name] = _higher_rating(lines[name], state)
    return case.model_copy(update={"buses": [*buses.values()], "lines": [*lines.values()]})


def _wider_band(bus: Bus, fault: Fault, state: GridState) -> Bus:
    more = fault.excess + _MARGIN_PU
    if state.voltage_pu[bus.id] > bus.v_max:
        return bus.model_copy(update={"v_max": min(round(bus.v_max + more, 4), 2.0)})
    return bus.model_copy(update={"v_min": max(round(bus.v_min - more, 4), 0.0)})


def _higher_rating(line: Line, state: GridState) -> Line:
    fields: dict[str, Any] = {}
    if line.s_max_kva is not None:
        fields["s_max_kva"] = round(max(line.s_max_kva, _MARGIN_SHARE * state.flow_kva[line.id]), 1)
    if state.phases is not None:
        share = _MARGIN_SHARE * state.phases.loading[line.id]
        fields["elements"] = [
            x.model_copy(update={"max_amps": x.max_amps and x.max_amps * share})
            for x in line.elements
        ]
    return line.model_copy(update=fields)


def _released(case: Case, loads: Container[str]) -> Case:
    """These loads count as just interrupted. A pickup in step 1 means that one stays on."""
    just_off = {"outage_hours": 0.0}
    released = [x.model_copy(update=just_off) if x.id in loads else x for x in case.loads]
    return case.model_copy(update={"loads": released})
