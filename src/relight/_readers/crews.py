"""A desk's roster of crews, its drive times, and its counts of customers."""

import math
from typing import Any

from relight._case import MAX_CREWS
from relight._errors import InputError, warn
from relight._files import StrPath
from relight._readers.cells import as_text
from relight._readers.durations import read_hours, timed
from relight._readers.moments import read_deadlines, refuse_unread, when
from relight._readers.places import COORDINATES, Names, Places, skills_in
from relight._readers.shifts import OPEN_END_HOURS, merged, read_duty
from relight._readers.tables import Columns, Table, header_key, read_table

_CREW: Columns = {"crew": ["id", "crew id", "crew name", "name", "team"]}
_TIMES: Columns = {
    "shift": [when("shifts?|(?:shift|work|working|duty)hours")],
    "shift_start": [
        when("shift(?:start|begin|from)s?|startofshift"),
        when("(?:onduty)?from|(?:start|begin)s?|on(?:duty)?|(?:clock|time)?in"),
    ],
    "shift_end": [
        when("shift(?:end|finish|stop|to|until)s?|endofshift"),
        when("(?:onduty)?(?:to|until)|(?:end|finish|stop)s?|off(?:duty)?|(?:clock|time)?out"),
    ],
    "arrives": [when("arrives|arrived|arrival|eta|available(?:from|after|at)?")],
    "leaves": [when("leaves|departure|departs|availableuntil|released")],
}
_ROSTER: Columns = {
    "depot": ["start bus", "depot bus", "bus", "base", "yard", "location"],
    "start": [],
    **COORDINATES,
    "skills": ["skill", "crew type", "qualifications"],
    **_TIMES,
    "date": ["day", "shift date", "work date"],
    "shift_length": [timed("shift(?:length|duration)|lengthofshift")],
    "overtime_hours": [timed("(?:max|maximum)?(?:overtime|ot)(?:allowed|limit)?")],
}
_RESTORE_BY: Columns = {
    "restore_by": [when("(?:restored?|restoration|back|power|needed)(?:by|deadline)|due|deadline")]
}
_MOST_OVERTIME_HOURS = 24


def read_crews(path: StrPath, places: Places) -> list[dict[str, Any]]:
    """Entries for a case's `crews`. A crew may have several rows, one for each shift."""
    table, case = read_table(path, _CREW, _ROSTER), places.case
    refuse_unread(table, _TIMES)
    shift_start, depot = _start_and_depot(table, places)
    depots, skills = table.text(depot, default=""), table.text("skills", default="")
    points, duty = places.read_points(table), list(read_duty(table, shift_start, case))
    overtime = read_hours(table, "overtime_hours", optional=True)
    table.check_range("overtime_hours", overtime, 0, _MOST_OVERTIME_HOURS, " h")
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(table.text("crew")):
        if header_key(name) in ("", "total", "sum"):
            raise table.error("crew", row, f"{name!r} is no crew's name. Remove the row.")
        rows.setdefault(name, []).append(row)
        if len(rows) > MAX_CREWS:
            raise table.error(
                "crew", row, f"is past the limit of {MAX_CREWS} crews. Split the area."
            )
    crews = []
    for name, own in rows.items():
        starts = []
        for row in own:
            if depots[row]:
                starts.append(places.buses.find(table, depot, row, depots[row]))
            elif point := points[row]:
                starts.append(places.nearest_bus(table, row, point))
        if len(set(starts)) > 1:
            raise table.error(depot, own[-1], f"crew {name!r} has two depots. Keep one.")
        allowed = {float(overtime[row]) for row in own if not math.isnan(overtime[row])}
        if len(allowed) > 1:
            problem = f"crew {name!r} has two limits on overtime. Keep one."
            raise table.error("overtime_hours", own[-1], problem)
        spans = merged([span for row in own for span in duty[row]])
        if not spans:
            warn(f"{table.cell('crew', own[0])}: crew {name!r} is never on duty after the start.")
        shifts = [{"from_hours": start, "to_hours": end} for start, end in spans]
        crews.append(
            {
                "id": name,
                "start": starts[0] if starts else case.substations[0].bus,
                "skills": list(dict.fromkeys(x for row in own for x in skills_in(skills[row]))),
                "shifts": None if spans == [(0, OPEN_END_HOURS)] else shifts,
            }
            | ({"overtime_hours": allowed.pop()} if allowed else {})
        )
    return crews


def _start_and_depot(table: Table, places: Places) -> tuple[str, str]:
    """The columns of a shift's start and of the depot. One headed Start may be either."""
    if not table.has("start") or (table.has("shift_start") and table.has("depot")):
        if table.has("start"):
            warn(f"{table.cell('start', None)}: this column is not used.")
        return "shift_start", "depot"
    cells = list(filter(None, table.convert("start", as_text)))
    buses = all(places.buses.get(cell) for cell in cells)
    if table.has("shift_start") or (table.has("shift") and not table.has("shift_end")):
        is_depot = not table.has("depot")
    elif table.has("shift_end"):
        is_depot = buses and not table.has("depot") and not all(map(str.isdigit, cells))
    else:
        is_depot = not table.has("depot") and (buses or not any(":" in cell for cell in cells))
    return ("shift_start", "start") if is_depot else ("start", "depot")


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
    """The fields `customers`, `customers_estimated`, `weight` and `restore_by_hours`, by load."""
    optional: Columns = {
        "customers": ["customer count", "number of customers", "meters", "numcust", "count"],
        "estimated": ["customers_estimated", "estimate"],
        "weight": ["priority weight"],
        **_RESTORE_BY,
    }
    table = read_table(path, {"load": ["load id", "id", "name"]}, optional)
    refuse_unread(table, _RESTORE_BY)
    if not any(map(table.has, ("customers", "weight", "restore_by"))):
        raise InputError(
            f"{table.source}: has no column 'customers', 'weight' or 'restore_by'. Add one."
        )
    deadlines = read_deadlines(table, "restore_by", places.case)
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
        if deadlines[row] is not None:
            fields[load]["restore_by_hours"] = deadlines[row]
        if not math.isnan(counts[row]):
            fields[load] |= {"customers": int(counts[row]), "customers_estimated": estimated[row]}
    return fields
