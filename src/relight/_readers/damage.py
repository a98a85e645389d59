"""A desk's list of damage: where each fault is, and the work that it takes."""

import math
import re
from typing import Any

from relight._errors import warn
from relight._files import StrPath
from relight._readers.durations import read_hours, timed
from relight._readers.moments import Moment, read_moments
from relight._readers.places import COORDINATES, Places, Point, keyword
from relight._readers.tables import Columns, Table, read_table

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
    "ready_after_hours": [timed("(?:ready|access(?:ible)?|reachable)(?:after|at|from|time)?")],
    "repaired_at": [timed("repaired(?:after|at|by)?")],
    "found_after_step": [],
}
_LONGEST_AGO_HOURS = 6.0  # a time of day this shortly before the start has passed already


def read_damage(path: StrPath, places: Places) -> list[dict[str, Any]]:
    """Entries for a case's `damage`. Rows on one line make one job, with their hours added."""
    table, case = read_table(path, _WORK, _OTHERS, allow_empty=True), places.case
    hours = read_hours(table, "repair_hours", minimum=0.001, optional=True).tolist()
    ready, repaired = (
        read_moments(table, name, case.start_time) for name in ("ready_after_hours", "repaired_at")
    )
    names, starts, ends, sites, skills = (
        table.text(name, default="") for name in ("line", "from", "to", "site", "skill")
    )
    found = table.numbers("found_after_step", default=0, minimum=0, maximum=1e6).tolist()
    entries: dict[str, dict[str, Any]] = {}
    for row, point in enumerate(places.read_points(table)):
        line, site = _locate(table, row, places, (names[row], starts[row], ends[row]), point)
        entry: dict[str, Any] = {"line": line, "found_after_step": found[row]}
        if math.isnan(hours[row]) == (repaired[row] is None):
            problem = "give the hours of work, or else a repaired_at time, but not both."
            raise table.error("repair_hours", row, problem)
        if repaired[row] is not None:
            steps = math.ceil(_from_start(repaired[row]) / case.step_hours - 1e-6)
            entry["repaired_after_step"] = steps
        else:
            entry["repair_hours"] = hours[row]
            entry["site"] = (
                places.buses.find(table, "site", row, sites[row]) if sites[row] else site
            )
            entry["skill"] = keyword(skills[row]) or None
            entry["ready_after_hours"] = _from_start(ready[row])
        entries[line] = _joined(table, row, entries[line], entry) if line in entries else entry
    return list(entries.values())


def _from_start(moment: Moment | None) -> float:
    if moment is None or (moment.daily and moment.hours >= 24 - _LONGEST_AGO_HOURS):
        return 0.0
    return max(moment.hours, 0.0)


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
    skills = {old.get("skill"), new.get("skill")} - {None}
    if len(skills) > 1 or "repair_hours" not in old or "repair_hours" not in new:
        problem = f"line {new['line']!r} stands twice, and one crew cannot do both. Keep one row."
        raise table.error("line", row, problem)
    hours = old["repair_hours"] + new["repair_hours"]
    place = table.cell("line", row)
    warn(f"{place}: line {new['line']!r} stands twice; it is one job of {hours:g} h.")
    return old | {
        "repair_hours": hours,
        "skill": next(iter(skills), None),
        "ready_after_hours": max(old["ready_after_hours"], new["ready_after_hours"]),
        "found_after_step": min(old["found_after_step"], new["found_after_step"]),
    }
