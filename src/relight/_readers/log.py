"""The field log: what happened, and when."""

import difflib
import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, get_args

from relight._case import Case, Event, EventName
from relight._errors import InputError
from relight._files import StrPath
from relight._readers.cells import as_text, readings
from relight._readers.durations import read_hours, timed
from relight._readers.moments import (
    LONGEST_AGO_HOURS,
    Moment,
    dated,
    hours_from,
    read_days,
    read_moments,
    refuse_unread,
    when,
)
from relight._readers.places import Names, Places, is_nothing, keyword
from relight._readers.tables import Columns, Table, header_key, read_table
from relight._records import parse_record
from relight._words import time_at

_TIME: Columns = {"time": [when("time|timestamp|datetime|when|at|logged(?:at)?|eventtime")]}
_REQUIRED: Columns = {
    **_TIME,
    "event": ["what", "action", "status"],
    "subject": ["line", "where", "device", "equipment"],
}
_OPTIONAL: Columns = {
    "crew": ["crew id", "crew name", "team"],
    "hours": [timed("(?:work|repair|remaining|left)?(?:time|duration|left)?")],
    "date": ["day"],
    "bus": ["site"],
    "charge": ["soc", "state of charge"],
    "skill": ["skills"],
    "ticket": ["ticket number", "ticket no", "ticket id"],
    "remark": ["remarks", "note", "notes", "comment", "comments"],
}
_EVENTS: dict[str, EventName] = {header_key(name): name for name in get_args(EventName)} | {
    "start": "started",
    "cut": "cleared",
    "cutclear": "cleared",
    "fixed": "repaired",
    "damage": "damaged",
    "open": "opened",
    "close": "closed",
}
_SUBJECTS = {  # of the events whose subject is not a line
    **dict.fromkeys(("arrived", "left"), "buses"),
    **dict.fromkeys(("load_off", "load_on", "restore"), "loads"),
    **dict.fromkeys(("source_on", "source_off"), "sources"),
    **dict.fromkeys(("parked", "charge"), "storage units"),
}
_NEEDED = {  # the cell that an event needs beside its subject
    **dict.fromkeys(("started", "arrived", "left"), "crew"),
    **dict.fromkeys(("remaining", "damaged", "due", "restore"), "hours"),
    "parked": "bus",
    "charge": "charge",
}


class Row(NamedTuple):
    """An event, and where it stands, such as "log.csv: row 7"."""

    event: Event
    place: str

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")


def read_log(path: StrPath, case: Case, at_hours: float, joined: Sequence[str] = ()) -> list[Row]:
    """The rows in order of time, each once. `case` is the storm's first, and sets the clock.

    `at_hours` is the time of the update. `joined` names further crews.
    """
    table = read_table(path, _REQUIRED, _OPTIONAL, allow_empty=True)
    refuse_unread(table, _TIME)
    events = table.convert("event", _event).tolist()
    names = _Subjects(case, table, events, joined)
    times, hours = _times(table, case, at_hours), _work_hours(table)
    charges = table.convert("charge", _charge).tolist()
    texts = {name: table.text(name, default="") for name in ("skill", "ticket", "remark")}
    rows: dict[Event, Row] = {}
    for row in times:
        cells = {name: column[row] or None for name, column in texts.items()} | {
            "at_hours": times[row],
            "event": events[row],
            "subject": names.subject(row),
            "crew": names.crew(row),
            "bus": names.bus(row),
            "hours": None if math.isnan(hours[row]) else hours[row],
            "charge": charges[row],
            "skill": None if is_nothing(texts["skill"][row]) else keyword(texts["skill"][row]),
        }
        if (needed := _NEEDED.get(events[row])) and cells[needed] is None:
            raise table.error(needed, row, f"is empty, but {events[row]!r} needs it. Fill it in.")
        place = f"{table.source}: row {table.row(row)[0]}"
        event = parse_record(Event, cells, place)
        rows.pop(event, None)  # a switch may be opened, closed and opened within one minute
        rows[event] = Row(event, place)
    return sorted(rows.values(), key=lambda row: row.event.at_hours)


def _event(cell: Any) -> EventName:
    if (key := header_key(cell)) in _EVENTS:
        return _EVENTS[key]
    near = difflib.get_close_matches(key, _EVENTS, 1, 0.7)
    known = ", ".join(get_args(EventName))
    fix = f"Did you mean {_EVENTS[near[0]]!r}?" if near else f"Write one of: {known}."
    raise ValueError(f"{as_text(cell)!r:.60} is not an event. {fix}")


def _charge(cell: Any) -> float | None:
    if not (text := as_text(cell)):
        return None
    number = next((x for x in readings(text.removesuffix("%").strip()) if x is not None), math.nan)
    share = number / 100 if text.endswith("%") or number > 1 else number
    if not 0 <= share <= 1:
        raise ValueError(f"{text!r:.60} is not a state of charge. Write 0.6 or 60 %.")
    return share


def _work_hours(table: Table) -> list[float]:
    if not table.has("hours") or not len(table):
        return [math.nan] * len(table)
    return read_hours(table, "hours", optional=True).tolist()


def _times(table: Table, case: Case, at_hours: float) -> dict[int, float]:
    """By row, oldest first, the hours from the start.

    A time of day follows the rows before it, but may be a few hours late. On the storm's first day
    the rows can stand in any order.
    """
    moments: dict[int, Moment] = {}
    days = read_days(table, "date", case)
    for row, moment in enumerate(read_moments(table, "time", case)):
        if moment is None:
            raise table.error("time", row, "is empty. Fill it in, or remove the row.")
        moments[row] = dated(moment, days[row], case)
    first_day = {row: hours_from(moment, case) for row, moment in moments.items()}
    gaps = [after - before for before, after in pairwise(first_day.values()) if after != before]
    backwards = sum(-LONGEST_AGO_HOURS < gap < 0 for gap in gaps)
    order = list(moments)[:: -1 if 2 * backwards > len(gaps) else 1]
    in_any_order = max(first_day.values(), default=0) <= at_hours < 24
    times, latest = {}, 0.0
    for row in order:
        hours = hours_from(moments[row], case, 0 if in_any_order else latest - LONGEST_AGO_HOURS)
        if hours < -LONGEST_AGO_HOURS:
            problem = f"lies long before the first plan's start, {time_at(case, 0)}. Correct it."
            raise table.error("time", row, f"{moments[row].text!r} {problem}")
        times[row], latest = round(max(hours, 0.0), 6), max(latest, hours)
    return times


class _Subjects:
    """The ids that each row names."""

    def __init__(self, case: Case, table: Table, events: list[str], joined: Sequence[str]) -> None:
        self._table, self._events, self._places = table, events, Places(case)
        self._texts = {x: table.text(x, default="") for x in ("subject", "crew", "bus")}
        units = [unit.id for unit in case.storage]
        self._names = {
            "lines": self._places.lines,
            "buses": self._places.buses,
            "loads": Names((load.id for load in case.loads), "loads"),
            "sources": Names([*(item.id for item in case.generators), *units], "sources"),
            "storage units": Names(units, "storage units"),
        }
        crews = [*(crew.id for crew in case.crews), *joined]
        for event, name in zip(events, self._texts["crew"], strict=True):
            if event == "arrived" and name and Names(crews, "crews").get(name) is None:
                crews.append(name)
        self._crews = Names(crews, "crews of the case, or those that the log has as 'arrived'")

    def subject(self, row: int) -> str | None:
        name, kind = self._texts["subject"][row], _SUBJECTS.get(self._events[row], "lines")
        if not name and self._events[row] == "left":
            return None
        if not name:
            raise self._table.error("subject", row, f"is empty. Name one of the {kind}.")
        found = self._names[kind].get(name)
        for cut in re.finditer("[-–]| to ", name) if kind == "lines" else ():
            found = found or self._places.line_between(name[: cut.start()], name[cut.end() :])
        return found or self._names[kind].find(self._table, "subject", row, name)

    def crew(self, row: int) -> str | None:
        """Whoever works a switch or reports damage need not be a crew of the case."""
        name, event = self._texts["crew"][row], self._events[row]
        matters = _NEEDED.get(event) == "crew" or event in ("cleared", "repaired", "assigned")
        if not matters or (is_nothing(name) and self._crews.get(name) is None):
            return None
        return self._crews.find(self._table, "crew", row, name)

    def bus(self, row: int) -> str | None:
        name = self._texts["bus"][row]
        return self._places.buses.find(self._table, "bus", row, name) if name else None
