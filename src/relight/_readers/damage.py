"""A desk's list of damage: where each fault is, and the work that it takes."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from relight._errors import warn
from relight._files import StrPath
from relight._readers.cells import as_text
from relight._readers.durations import read_hours, timed
from relight._readers.moments import (
    hours_or_just_past,
    read_deadlines,
    read_moments,
    refuse_unread,
    when,
)
from relight._readers.places import COORDINATES, Names, Places, Point, is_nothing, keyword
from relight._readers.tables import Columns, Table, read_table

_TIMES: Columns = {
    "ready": [when("(?:ready|access(?:ible)?|reachable)(?:after|at|from)?")],
    "repaired_at": [when("repaired(?:after|at|by)?")],
    "cleared_at": [when("(?:cleared|cutclear|isolated)(?:after|at)")],
    "due": [when("due(?:by|at)?|deadline|(?:make|made)?safeby")],
}
_WORK: Columns = {
    "repair_hours": [
        timed("(?:est|estimated)?(?:repair|work|job|labou?r)(?:time|duration)?"),
        timed("of(?:work|repair)|to(?:repair|fix)|(?:est|estimated)?duration|est|estimated?|"),
    ]
}
_OTHERS: Columns = {
    "line": ["line id", "line name", "damaged line", "span", "branch", "segment"],
    "from": ["from bus"],
    "to": ["to bus"],
    **COORDINATES,
    "site": ["site bus"],
    "skill": ["skills", "skill needed", "required skill", "crew type"],
    **_TIMES,
    "found_after_step": [],
    "clear_hours": [timed("(?:to)?(?:cutclear|clear|clearing|cut|isolate|isolation)(?:time)?")],
    "crew": ["assigned crew", "crew assigned", "assigned to", "assigned", "crew id", "crew name"],
    "ticket": [re.compile("(?:ticket|workorder|wo|incident)(?:no|nr|num|number|id)?|job(?:no|id)")],
    "remark": [re.compile("remarks|notes?|comments?"), "description"],
}
_JOINS: dict[str, Callable[[list[Any]], Any]] = {  # how two rows on one line make one job
    "repair_hours": sum,
    "clear_hours": max,
    "skill": min,
    "crew": min,
    "ready_after_hours": max,
    "due_hours": min,
    "found_after_step": min,
    "ticket": lambda texts: ", ".join(dict.fromkeys(texts)),
    "remark": lambda texts: "; ".join(dict.fromkeys(texts)),
}


def read_damage(path: StrPath, places: Places, crews: Iterable[str]) -> list[dict[str, Any]]:
    """Entries for a case's `damage`. Rows on one line make one job, with their hours added."""
    case, instead = places.case, {"repair_hours": "repaired_at"}
    table = read_table(path, _WORK, _OTHERS, allow_empty=True, instead=instead)
    refuse_unread(table, _TIMES)
    hours = read_hours(table, "repair_hours", minimum=0.001, optional=True).tolist()
    ready, repaired, cleared = (
        [x and max(hours_or_just_past(x, case), 0.0) for x in read_moments(table, name, case)]
        for name in ("ready", "repaired_at", "cleared_at")
    )
    names, starts, ends, sites, skills = (
        table.text(name, default="") for name in ("line", "from", "to", "site", "skill")
    )
    found = table.numbers("found_after_step", default=0, minimum=0, maximum=1e6).tolist()
    tickets, remarks = (table.convert(name, _one_line) for name in ("ticket", "remark"))
    orders = _read_orders(table, places, Names(crews, "crews"))
    entries: dict[str, dict[str, Any]] = {}
    for row, point in enumerate(places.read_points(table)):
        line, site = _locate(table, row, places, (names[row], starts[row], ends[row]), point)
        entry: dict[str, Any] = {"line": line, "found_after_step": found[row]}
        entry |= {k: x for k, x in (("ticket", tickets[row]), ("remark", remarks[row])) if x}
        if math.isnan(hours[row]) == (repaired[row] is None):
            problem = "give the hours of work, or else a repaired_at time, but not both."
            raise table.error("repair_hours", row, problem)
        if repaired[row] is not None:
            for column in orders[row]:
                problem = "is for a crew's job, but this row has a repaired_at time. Remove one."
                raise table.error(column.replace("due_hours", "due"), row, problem)
            for key, time in ("repaired", repaired[row]), ("cleared", cleared[row]):
                if time is not None:
                    entry[f"{key}_after_step"] = math.ceil(time / case.step_hours - 1e-6)
        elif cleared[row] is not None:
            problem = "goes with a repaired_at time. For a crew's job, give clear_hours."
            raise table.error("cleared_at", row, problem)
        else:
            entry |= {"repair_hours": hours[row], **orders[row]}
            entry["site"] = (
                places.buses.find(table, "site", row, sites[row]) if sites[row] else site
            )
            entry["skill"] = None if is_nothing(skills[row]) else keyword(skills[row])
            entry["ready_after_hours"] = ready[row] or 0.0
        entries[line] = _joined(table, row, entries[line], entry) if line in entries else entry
    return list(entries.values())


def _one_line(cell: Any) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", as_text(cell)).split())


def _read_orders(table: Table, places: Places, crews: Names) -> list[dict[str, Any]]:
    """Each row's `clear_hours`, `crew` and `due_hours`, where it gives them."""
    clear = read_hours(table, "clear_hours", optional=True).tolist()
    due = read_deadlines(table, "due", places.case)
    orders = []
    for row, name in enumerate(table.text("crew", default="")):
        is_open = crews.get(name) is None and is_nothing(name)
        fields = {
            "clear_hours": None if math.isnan(clear[row]) else clear[row],
            "crew": None if is_open else crews.find(table, "crew", row, name),
            "due_hours": due[row],
        }
        orders.append({key: value for key, value in fields.items() if value is not None})
    return orders


def _locate(
    table: Table, row: int, places: Places, texts: tuple[str, str, str], point: Point | None
) -> tuple[str, str | None]:
    """The line, and the bus to drive to where coordinates tell it."""
    name, start, end = texts
    if name:
        cuts = ((name[: x.start()], name[x.end() :]) for x in re.finditer("[-–]| to ", name))
        by_ends = filter(None, (places.line_between(*cut) for cut in cuts))
        line = places.lines.get(name) or next(by_ends, None)
        return line or places.lines.find(table, "line", row, name), None
    if start and end:
        if line := places.line_between(start, end):
            return line, None
        raise table.error("from", row, f"no single line joins {start!r} and {end!r}. Name it.")
    if point is None:
        problem = "says nowhere where the damage is. Give a line, from and to, or x and y."
        raise table.error("line", row, problem)
    return places.nearest_line(table, row, point)


def _joined(table: Table, row: int, old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    def both(key: str) -> list[Any]:
        return [x[key] for x in (old, new) if x.get(key) is not None]

    if len(both("repair_hours")) < 2 or any(len(set(both(key))) > 1 for key in ("skill", "crew")):
        problem = f"line {new['line']!r} stands twice, and one crew cannot do both. Keep one row."
        raise table.error("line", row, problem)
    joined = old | {key: join(both(key)) for key, join in _JOINS.items() if both(key)}
    place, hours = table.cell("line", row), joined["repair_hours"]
    warn(f"{place}: line {new['line']!r} stands twice; it is one job of {hours:g} h.")
    return joined
