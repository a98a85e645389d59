"""What the report's script needs. Things refer to one another by index, never by id."""

from collections import Counter, defaultdict
from typing import Any

from relight._case import Load
from relight._replay import Replay
from relight._report.analysis.reasons import reasons
from relight._report.analysis.restoration import customer_loads, spells
from relight._report.layout import Layout, lay_out
from relight._report.layout.routing import Point
from relight._report.page import customers, news
from relight._report.page.common import (
    Facts,
    head_count,
    sentence,
    steps_past,
    time_ticks,
)
from relight._report.page.phases import bus_phases
from relight._report.page.sheets import TASKS
from relight._report.page.steps import step_data
from relight._words import duration, money, named, start_of, tenths, time_at


def page_data(run: Replay) -> dict[str, Any]:
    """Plain data: the feeder's drawing, all that has an id, and each step's state."""
    case, layout, moved = run.case, lay_out(run.case), news.moved_loads(run)
    index = {bus.id: position for position, bus in enumerate(case.buses)}
    buses = [
        {"id": x.id, "at": _rounded(layout.buses[x.id]), "limits": (x.v_min, x.v_max), **phases}
        for x, phases in zip(case.buses, bus_phases(run), strict=True)
    ]
    served = {load.id for load in customer_loads(run)}
    limits = Counter((bus.v_min, bus.v_max) for bus in case.buses)
    return {
        "bounds": layout.bounds(),
        "schematic": layout.schematic,
        "times": [start_of(case, step) for step in range(1, case.steps + 2)],
        "ticks": time_ticks(case, 0, case.steps * case.step_hours),
        "firstStep": min(steps_past(run) + 1, case.steps),
        "voltageLimits": max(limits, key=lambda pair: (pair[0] < pair[1], limits[pair])),
        "buses": buses,
        "substations": [index[substation.bus] for substation in case.substations],
        "lines": _lines(run, layout, index),
        "loads": [
            _load(run, load)
            | {"bus": index[load.bus], "customer": load.id in served, "moved": moved.get(load.id)}
            for load in case.loads
        ],
        "tickets": _tickets(run),
        "crews": _crews(run),
        "sources": [
            *({"id": source.id, "noun": "generator"} for source in case.generators),
            *({"id": unit.id, "noun": "storage"} for unit in case.storage),
        ],
        "customers": customers.customers_chart(run),
        "stageEnds": [stage[-1] for stage in run.stages()],
        "steps": step_data(run),
    }


def _rounded(point: Point) -> Point:
    return round(point[0], 3), round(point[1], 3)


def _lines(run: Replay, layout: Layout, index: dict[str, int]) -> list[dict[str, Any]]:
    """Only what is unusual about a line is stated, which keeps a large feeder's page small."""
    facts, cuts, lines = _damage_facts(run), _first_open(run), []
    for line in run.case.lines:
        entry: dict[str, Any] = {
            "id": line.id,
            "ends": (index[line.from_bus], index[line.to_bus]),
            "path": [_rounded(point) for point in layout.lines[line.id]],
            "middle": _rounded(layout.middle(line.id)),
        }
        device = line.locked or (line.switchable and not line.cut_clear)
        unusual = {
            "switch": device and line.switch + ", locked" * line.locked,
            "noun": device and ("fuse" if line.switch == "fuse" else "switch"),
            "tie": not line.closed_before_storm,
            "cut": 1 if line.cut_clear else cuts.get(line.id),
            "facts": facts.get(line.id),
            "regulators": [x.name for x in line.elements if x.regulator],
        }
        lines.append(entry | {key: value for key, value in unusual.items() if value})
    return lines


def _first_open(run: Replay) -> dict[str, int]:
    """The step in which each cut is first open. One that the plan never opens is not drawn."""
    steps = range(run.case.steps, 0, -1) if run.cuts else ()
    return {line: step for step in steps for line in run.changes(step)[0] if line in run.cuts}


def _damage_facts(run: Replay) -> dict[str, Facts]:
    case, facts = run.case, defaultdict[str, Facts](list)
    for item in case.damage:
        facts[item.line] += [("Remark", item.remark)] if item.remark else []
    for task in run.tasks:
        start, end = time_at(case, task.start_hours), time_at(case, task.end_hours)
        text = f"{sentence(named('crew', task.crew))}, {start} to {end}"
        facts[task.line].append((TASKS[task.kind], text))
    for item in run.timed.damage:
        after = item.repaired_after_step
        whole = customers.NEVER if after is None else start_of(case, after + 1)
        facts[item.line].append(("Usable from", whole))
        if note := _order(run, "line", item.line):
            facts[item.line].append(("Order", note))
    return facts


def _order(run: Replay, kind: str, name: str) -> str | None:
    text, missed = news.order_notes(run).get((kind, name), (None, False))
    return f"Missed. {text}" if missed else text


def _tickets(run: Replay) -> list[dict[str, Any]]:
    position, lines = {x.id: n for n, x in enumerate(run.case.lines)}, defaultdict(list)
    for item in run.case.damage:
        if item.ticket:
            lines[item.ticket].append(position[item.line])
    return [{"id": ticket, "lines": own} for ticket, own in lines.items()]


def _crews(run: Replay) -> list[dict[str, Any]]:
    """A rejected plan's crews have no list and no sheet."""
    tasks = defaultdict(list)
    for task in run.tasks if run.verdict.ok else ():
        text = f"{TASKS[task.kind]} {named('line', task.line)}"
        tasks[task.crew].append((time_at(run.case, task.start_hours), text))
    return [
        {"id": crew.id, "facts": tasks[crew.id], "sheet": run.verdict.ok and f"crew {crew.id}"}
        for crew in run.case.crews
    ]


def _load(run: Replay, load: Load) -> dict[str, Any]:
    outage, why, surge = run.outage(load), reasons(run).get(load.id), None
    length = None if outage.hours is None else duration(outage.hours)
    times = dict(customers.when(run, customers.return_hours(run, load)))
    if not outage.spells:
        ended = spells(run).get(load.id)
        back = ended and f"Back since {time_at(run.case, ended[-1].to_hours)}"
        times = {"Status": back or "Stays in service"}
    elif not outage.pickup_step:
        times, length = {"Planned": customers.NEVER}, f"{length} or more"
    if len(outage.spells) > 1:
        length = f"{length}, in {len(outage.spells)} outages"
    states = [state.loads[load.id] for state in run.verdict.steps]
    if outage.pickup_step and outage.surge_hours:
        peak_kw = states[outage.pickup_step - 1].demand_kva.real
        lasting = "to the plan's end"
        if states[-1].phase == "normal":
            lasting = f"normal after {duration(outage.surge_hours)}"
        surge = f"{outage.peak_factor:.2f} × ({tenths(peak_kw)} kW), {lasting}"
    explanation = why and f"{sentence(why.kind)}. {why.text}"
    return {
        "id": load.id,
        "class": load.customer_class,
        "customers": head_count([load]),
        "normal": f"{tenths(load.p_kw)} kW",
        "rank": outage.pickup_step or run.case.steps + 1,
        "times": times,
        "outage": length,
        "cost": money(run.case, outage.cost),
        "surge": surge,
        "why": explanation if run.verdict.ok else "The plan is rejected. Give out no time from it.",
        "order": _order(run, "load", load.id),
        "phases": "".join(state.phase[0] for state in states),
        "factors": [round(state.factor, 2) for state in states],
    }
