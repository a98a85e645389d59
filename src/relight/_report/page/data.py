"""What the report's script needs. Things refer to one another by index, never by id."""

from collections import Counter, defaultdict
from typing import Any

from relight._replay import Replay
from relight._report.layout import Layout, lay_out
from relight._report.layout.routing import Point
from relight._report.page import customers, news
from relight._report.page.common import (
    Facts,
    sentence,
    steps_past,
    time_ticks,
)
from relight._report.page.loads import load_data
from relight._report.page.phases import bus_phases
from relight._report.page.sheets import TASKS
from relight._report.page.steps import step_data
from relight._words import named, start_of, time_at

_LOGGED_WORK = ("damaged", "started", "cleared", "repaired")


def page_data(run: Replay) -> dict[str, Any]:
    """Plain data: the feeder's drawing, all that has an id, and each step's state."""
    case, layout = run.case, lay_out(run.case)
    index = {bus.id: position for position, bus in enumerate(case.buses)}
    buses = [
        {"id": x.id, "at": _rounded(layout.buses[x.id]), "limits": (x.v_min, x.v_max), **phases}
        for x, phases in zip(case.buses, bus_phases(run), strict=True)
    ]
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
        "loads": load_data(run, index),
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
            "cut": cuts.get(line.id),
            "facts": facts.get(line.id),
            "regulators": [x.name for x in line.elements if x.regulator],
        }
        lines.append(entry | {key: value for key, value in unusual.items() if value})
    return lines


def _first_open(run: Replay) -> dict[str, int]:
    """The step in which each cut is first open. One that the plan never opens is not drawn."""
    cuts = run.cuts.keys() | {line.id for line in run.case.lines if line.cut_clear}
    steps = range(run.case.steps, 0, -1) if cuts else ()
    first = {line: step for step in steps for line in run.changes(step)[0] & cuts}
    return first | dict.fromkeys(cuts - run.closed_at_start, 1)


def _damage_facts(run: Replay) -> dict[str, Facts]:
    case, facts = run.case, defaultdict[str, Facts](list)
    for item in case.damage:
        facts[item.line] += [("Remark", item.remark)] if item.remark else []
    for event in case.past.log if case.past else ():
        if case.past and event.event in _LOGGED_WORK:
            by = f" by {named('crew', event.crew)}" if event.crew else ""
            text = f"{event.event}{by}, {time_at(case, event.at_hours - case.past.hours)}"
            facts[event.subject or ""].append(("Logged", sentence(text)))
    for task in run.tasks:
        start, end = time_at(case, task.start_hours), time_at(case, task.end_hours)
        text = f"{sentence(named('crew', task.crew))}, {start} to {end}"
        facts[task.line].append((TASKS[task.kind], text))
    for item in run.timed.damage:
        after = item.repaired_after_step
        whole = customers.NEVER if after is None else start_of(case, after + 1)
        facts[item.line].append(("Usable from", whole))
        if note := news.order_text(run, "line", item.line):
            facts[item.line].append(("Order", note))
    return facts


def _tickets(run: Replay) -> list[dict[str, Any]]:
    """After an update, those of finished jobs too: callers go on quoting them."""
    case, past = run.case, run.case.past
    pairs = [(x.ticket, x.line) for x in (*case.damage, *(past.first.damage if past else ()))]
    pairs += [(event.ticket, event.subject or "") for event in (past.log if past else ())]
    position, lines = {x.id: n for n, x in enumerate(case.lines)}, defaultdict(list)
    for ticket, line in dict.fromkeys(pairs):
        if ticket and line in position:
            lines[ticket].append(position[line])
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
