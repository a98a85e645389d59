"""What the report's script needs. Things refer to one another by index, never by id."""

from typing import Any

from relight._case import Load
from relight._orders.crews import crews_at
from relight._replay import Replay, multiplier, number_islands
from relight._report.analysis.reasons import reasons
from relight._report.layout import Layout, lay_out
from relight._report.layout.routing import Point
from relight._report.page.phases import phase_data
from relight._verify.result import Island
from relight._words import duration, money, named, start_of, tenths

_DEAD, _SUBSTATION = -1, 0  # in place of an island's number


def page_data(run: Replay) -> dict[str, Any]:
    """Plain data: the feeder's drawing, each load's outage, and each step's state."""
    case, layout = run.case, lay_out(run.case)
    index = {bus.id: position for position, bus in enumerate(case.buses)}
    return {
        "bounds": layout.bounds(),
        "schematic": layout.schematic,
        "times": [start_of(case, step) for step in range(1, case.steps + 2)],
        "buses": [{"id": bus.id, "at": _rounded(layout.buses[bus.id])} for bus in case.buses],
        "substations": [index[substation.bus] for substation in case.substations],
        "lines": _lines(run, layout, index),
        "loads": [_load(run, load) | {"bus": index[load.bus]} for load in case.loads],
        "phases": phase_data(run),
        "stageEnds": [stage[-1] for stage in run.stages()],
        "steps": [
            _step(run, step, islands, index)
            | {"sources": _sources(run, step, index), "crews": _crews(run, step, index)}
            for step, islands in enumerate(number_islands([run])[0], 1)
        ],
    }


def _rounded(point: Point) -> Point:
    return round(point[0], 3), round(point[1], 3)


def _lines(run: Replay, layout: Layout, index: dict[str, int]) -> list[dict[str, Any]]:
    return [
        {
            "id": line.id,
            "ends": (index[line.from_bus], index[line.to_bus]),
            "path": [_rounded(point) for point in layout.lines[line.id]],
            "middle": _rounded(layout.middle(line.id)),
        }
        for line in run.case.lines
    ]


def _load(run: Replay, load: Load) -> dict[str, Any]:
    outage, back, surge = run.outage(load), "Stays in service", "None"
    length = "None" if outage.hours is None else duration(outage.hours)
    if outage.pickup_step:
        back = start_of(run.case, outage.pickup_step)
    elif outage.hours is not None:
        back, length, surge = "Not in this plan", f"{length} or more", "–"
    if len(outage.spells) > 1:
        length += f", in {len(outage.spells)} outages"
    states, why = [state.loads[load.id] for _, state in run.states()], reasons(run).get(load.id)
    if outage.pickup_step and outage.surge_hours:
        peak_kw = states[outage.pickup_step - 1].demand_kva.real
        lasting = "to the plan's end"
        if states[-1].phase == "normal":
            lasting = f"normal after {duration(outage.surge_hours)}"
        surge = f"{outage.peak_factor:.2f} × ({tenths(peak_kw)} kW), {lasting}"
    return {
        "id": load.id,
        "class": load.customer_class,
        "normal": f"{tenths(load.p_kw)} kW",
        "interrupted": bool(outage.spells),
        "pickup": outage.pickup_step,
        "back": back,
        "outage": length,
        "cost": money(run.case, outage.cost),
        "surge": surge,
        "why": why and f"{why.kind.capitalize()}. {why.text}",
        "phases": "".join(state.phase[0] for state in states),
        "factors": [round(state.factor, 3) for state in states],
    }


def _step(
    run: Replay, step: int, islands: dict[int, Island], index: dict[str, int]
) -> dict[str, Any]:
    case, state = run.case, run.verdict.steps[step - 1]
    closed = set(run.plan.steps[step - 1].closed)
    feeds = dict.fromkeys(state.voltage_pu, _SUBSTATION)
    feeds |= {bus: number for number, island in islands.items() for bus in island.buses}
    interrupted = run.interrupted
    volts = [state.voltage_pu.get(bus) for bus in index]
    return {
        "feeds": [feeds.get(bus, _DEAD) for bus in index],
        "volts": [None if v_pu is None else round(v_pu, 5) for v_pu in volts],
        "open": [position for position, ln in enumerate(case.lines) if ln.id not in closed],
        "damaged": [position for position, ln in enumerate(case.lines) if ln.id in state.damaged],
        "islands": [{"number": n, "reference": item.reference} for n, item in islands.items()],
        "restoredKw": round(sum(state.loads[load.id].demand_kva.real for load in interrupted), 1),
        "normalKw": round(sum(load.p_kw * multiplier(load, step) for load in interrupted), 1),
    }


def _sources(run: Replay, step: int, index: dict[str, int]) -> list[dict[str, Any]]:
    state, units = run.verdict.steps[step - 1], {unit.id: unit for unit in run.case.storage}
    sources = []
    for source, bus in run.places(step).items():
        entry: dict[str, Any] = {"id": source, "storage": source in units}
        if bus is None:
            entry |= _on_the_road(run, source, step, units[source].start, index)
        else:
            power = state.output_kva[source]
            p_kw, q_kvar = round(power.real, 1), round(power.imag, 1)
            doing = (
                f"{'charging at ' if p_kw < 0 else ''}{tenths(abs(p_kw))} kW, {tenths(q_kvar)} kvar"
            )
            entry |= {
                "bus": index[bus],
                "text": f"At {named('bus', bus)}, {doing if p_kw or q_kvar else 'idle'}",
            }
        if source in units:
            share = max(0.0, state.energy_kwh[source] / units[source].energy_kwh)
            entry["text"] += f"; ends {100 * share:.0f} % full"
        sources.append(entry)
    return sources


def _crews(run: Replay, step: int, index: dict[str, int]) -> list[dict[str, Any]]:
    return [
        {"id": crew, "crew": True, "bus": index[bus], "text": text}
        for crew, (bus, text) in crews_at(run, step).items()
    ]


def _on_the_road(
    run: Replay, unit: str, step: int, start: str, index: dict[str, int]
) -> dict[str, Any]:
    """Where a unit is driving from and to, and how far along it is in the middle of the step."""
    places = [start, *(earlier.storage[unit].at for earlier in run.plan.steps[:step])]
    left, origin = max((when, bus) for when, bus in enumerate(places) if bus is not None)
    if (arrival := run.destination(unit, step)) is None:
        return {
            "road": (index[origin], index[origin], 0),
            "text": f"On the road from {named('bus', origin)}",
        }
    share = round((step - left - 0.5) / (arrival[1] - left - 1), 3)
    text = f"On the road from {named('bus', origin)} to {named('bus', arrival[0])}"
    return {"road": (index[origin], index[arrival[0]], share), "text": text}
