"""A desk's roster of crews, its drive times, and its counts of customers."""

import math
import re
from collections.abc import Iterator
from typing import Any

from relight._errors import InputError
from relight._files import StrPath
from relight._readers.durations import read_hours, timed
from relight._readers.moments import Moment, read_moments
from relight._readers.places import COORDINATES, Names, Places, keyword
from relight._readers.tables import Columns, Table, header_key, read_table

Span = tuple[float, float]

ROSTER_HOURS = 24 * 14  # how far daily shifts repeat
_OPEN_END_HOURS = 1e5

_CREW: Columns = {"crew": ["id", "crew id", "crew name", "name", "team"]}
_ROSTER: Columns = {
    "depot": ["start bus", "depot bus", "start", "bus", "base", "yard", "location"],
    **COORDINATES,
    "skills": ["skill", "crew type", "qualifications"],
    "shift": ["shifts"],
    "shift_start": [
        timed("shift(?:start|begin|from)s?|(?:onduty)?from|start(?:time)?|on(?:duty)?")
    ],
    "shift_end": [
        timed("shift(?:end|to|until)s?|(?:onduty)?(?:to|until)|end(?:time)?|off(?:duty)?")
    ],
    "arrives": [timed("arrives|arrival|available(?:from|after|at)?")],
    "leaves": [timed("leaves|departure|availableuntil|released")],
}


def read_crews(path: StrPath, places: Places) -> list[dict[str, Any]]:
    """Entries for a case's `crews`. A crew may have several rows, one for each shift."""
    table, case = read_table(path, _CREW, _ROSTER), places.case
    depots, skills = table.text("depot", default=""), table.text("skills", default="")
    points, duty = places.read_points(table), list(_duty(table, case.start_time))
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(table.text("crew")):
        if header_key(name) in ("", "total", "sum"):
            raise table.error("crew", row, f"{name!r} is no crew's name. Remove the row.")
        rows.setdefault(name, []).append(row)
    crews = []
    for name, own in rows.items():
        starts = []
        for row in own:
            if depots[row]:
                starts.append(places.buses.find(table, "depot", row, depots[row]))
            elif point := points[row]:
                starts.append(places.nearest_bus(table, row, point))
        if len(set(starts)) > 1:
            raise table.error("depot", own[-1], f"crew {name!r} has two depots. Keep one.")
        words = (keyword(x) for row in own for x in re.split("[,;/|+]", skills[row]))
        spans = _merged([span for row in own for span in duty[row]])
        shifts = [{"from_hours": start, "to_hours": end} for start, end in spans]
        crews.append(
            {
                "id": name,
                "start": starts[0] if starts else case.substations[0].bus,
                "skills": list(dict.fromkeys(filter(None, words))),
                "shifts": None if spans == [(0, _OPEN_END_HOURS)] else shifts,
            }
        )
    return crews


def _duty(table: Table, start_time: str | None) -> Iterator[list[Span]]:
    """Each row's time on duty: its shift, between the crew's arrival and its leaving."""
    starts, ends, arrivals, leavings = (
        read_moments(table, name, start_time)
        for name in ("shift_start", "shift_end", "arrives", "leaves")
    )
    if table.has("shift"):
        starts, ends = (read_moments(table, "shift", start_time, part) for part in (0, 1))
    for row, (start, end, arrives, leaves) in enumerate(
        zip(starts, ends, arrivals, leavings, strict=True)
    ):
        first, last = _between(table, "leaves", row, arrives, leaves)
        if start and end and start.daily and end.daily:
            length = (end.hours - start.hours) % 24 or 24
            days = range(-24, ROSTER_HOURS, 24)
            spans = [(start.hours + day, start.hours + day + length) for day in days]
        else:
            spans = [_between(table, "shift_end", row, start, end)]
        yield [(round(max(a, first, 0.0), 6), round(min(b, last), 6)) for a, b in spans]


def _between(table: Table, column: str, row: int, start: Moment | None, end: Moment | None) -> Span:
    first, last = start.hours if start else 0.0, end.hours if end else _OPEN_END_HOURS
    if end and end.daily:
        last = first + ((last - first) % 24 or 24)
    if start and last < first:
        raise table.error(column, row, "lies before its start. Correct one of them.")
    return first, last


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def read_drives(path: StrPath, places: Places) -> list[dict[str, Any]]:
    """Entries for a case's `crew_travel`."""
    columns: Columns = {
        "from": ["from bus", "origin"],
        "to": ["to bus", "destination"],
        "hours": [timed("(?:drive|driving|travel)?(?:time|duration)?")],
    }
    table = read_table(path, columns)
    starts, ends = (
        [places.buses.find(table, column, row, name) for row, name in enumerate(table.text(column))]
        for column in ("from", "to")
    )
    roads = zip(starts, ends, read_hours(table, "hours").tolist(), strict=True)
    return [{"from": start, "to": end, "hours": hours} for start, end, hours in roads]


def read_customers(path: StrPath, places: Places) -> dict[str, dict[str, Any]]:
    """The fields `customers`, `customers_estimated` and `weight`, by load."""
    optional: Columns = {
        "customers": ["customer count", "number of customers", "meters", "numcust", "count"],
        "estimated": ["customers_estimated", "estimate"],
        "weight": ["priority weight"],
    }
    table = read_table(path, {"load": ["load id", "id", "name"]}, optional)
    if not table.has("customers") and not table.has("weight"):
        raise InputError(f"{table.source}: has no column 'customers' and no 'weight'. Add one.")
    loads = Names((load.id for load in places.case.loads), "loads")
    counts = table.numbers("customers", default=math.nan, minimum=0, maximum=1e9)
    table.refuse("customers", counts % 1 > 0, "is no whole number. Round it.")
    weights = table.numbers("weight", default=math.nan, minimum=1e-6, maximum=1e6).tolist()
    estimated = table.flags("estimated", default=False)
    fields: dict[str, dict[str, Any]] = {}
    for row, name in enumerate(table.text("load")):
        load = loads.find(table, "load", row, name)
        if load in fields:
            raise table.error("load", row, "stands twice. Keep one row.")
        fields[load] = {} if math.isnan(weights[row]) else {"weight": weights[row]}
        if not math.isnan(counts[row]):
            fields[load] |= {"customers": int(counts[row]), "customers_estimated": estimated[row]}
    return fields
