"""Points in time, as hours from the start of step 1: plain hours, clock times or dates."""

import datetime as dt
import re
from contextlib import suppress
from typing import Any, NamedTuple

from relight._readers.cells import as_text, readings
from relight._readers.durations import header_unit, split_duration
from relight._readers.tables import Table

_CLOCK = r"(?P<h>\d{1,2})(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:\.\d+)?)?)? ?(?P<half>[ap]\.?m\.?)?"
_DATED = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?:[t ,]+(.+))?")
_SPREADSHEET_DAY_0 = dt.datetime(1899, 12, 30)
_LEAST_SERIAL_DAY = 30_000  # a larger number is a spreadsheet's date, not a count of hours
_NOTHING = ("", "-", "–", "—", "n/a")


class Moment(NamedTuple):
    """A `daily` moment is a time of day: `hours` is its first return at or after the start."""

    hours: float
    daily: bool = False


def read_moments(
    table: Table, column: str, start_time: str | None, end: int | None = None
) -> list[Moment | None]:
    """None stands for an empty cell. Under a header in hours, 1:30 is an hour and a half.

    With `end`, each cell is a span such as 06:00-18:00, of which end 0 or 1 is read.
    """
    size = header_unit(table.header(column)) if table.has(column) and end is None else None
    start = None if start_time is None else dt.datetime.fromisoformat(start_time)
    return table.convert(column, lambda cell: _moment(_end(cell, end), size, start)).tolist()


def _end(cell: Any, end: int | None) -> Any:
    if end is None or as_text(cell).casefold() in _NOTHING:
        return cell
    ends = re.split("[-–—]| to ", as_text(cell))
    if len(ends) != 2 or not all(_time_of_day(x.strip().casefold()) is not None for x in ends):
        raise ValueError(f"{as_text(cell)!r:.60} is not a span of the day. Write 06:00-18:00.")
    return ends[end]


def _moment(cell: Any, size: float | None, start: dt.datetime | None) -> Moment | None:
    text = " ".join(as_text(cell).casefold().split())
    if text in _NOTHING:
        return None
    if (number := _number(text)) is not None and number < _LEAST_SERIAL_DAY:
        if size is None and re.fullmatch(r"0\d{3}|[12]\d[0-5]\d", text):
            raise ValueError(f"{text!r} is ambiguous. Write {text[:2]}:{text[2:]}, or {text} h.")
        return Moment(number * (size or 1.0))
    clock = _time_of_day(text)
    is_duration = clock is None or (size is not None and not text.endswith(("m", "m.")))
    found = split_duration(text) if is_duration else None
    if found and (length := _number(found[0])) is not None:
        return Moment(length * found[1])
    dates = _dates(text) if number is None else [_SPREADSHEET_DAY_0 + dt.timedelta(number)]
    if clock is None and not dates:
        raise ValueError(
            f"{as_text(cell)!r:.60} is not a time. Write hours from the start (2.5), a time of day "
            "(14:30), or a date and time (2026-01-31 14:30)."
        )
    if start is None:
        raise ValueError(
            f"{as_text(cell)!r:.60} is a clock time, but the scenario does not say when step 1 "
            "begins. Give it a start_time, such as 2026-01-31T06:00."
        )
    if clock is not None:
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        return Moment((clock - _hours(start - midnight)) % 24, daily=True)
    zoned = [x.replace(tzinfo=start.tzinfo and (x.tzinfo or start.tzinfo)) for x in dates]
    nearest = min((date - start for date in zoned), key=abs)
    return Moment(round(_hours(nearest), 6))


def _number(text: str) -> float | None:
    point, comma = readings(text)
    value = comma if point is None else point
    return value if value is not None and abs(value) < 1e6 else None


def _hours(span: dt.timedelta) -> float:
    return span.total_seconds() / 3600


def _time_of_day(text: str) -> float | None:
    found = re.fullmatch(_CLOCK, text)
    if not found or not (found["m"] or found["half"]):
        return None
    hour = int(found["h"])
    if hour > (12 if found["half"] else 24):
        return None
    if found["half"]:
        hour = hour % 12 + 12 * found["half"].startswith("p")
    return hour + int(found["m"] or 0) / 60 + int(found["s"] or 0) / 3600


def _dates(text: str) -> list[dt.datetime]:
    """Every reading. The caller takes the one nearest the start, which settles 3/4/2026."""
    with suppress(ValueError):
        return [dt.datetime.fromisoformat(text.upper())]
    found = _DATED.fullmatch(text)
    clock = _time_of_day(found[4] or "0:00") if found else None
    if not found or clock is None:
        return []
    a, b, c = map(int, found.groups()[:3])
    year = c + 2000 * (c < 100)
    dates = []
    for parts in [(a, b, c)] if a > 31 else [(year, a, b), (year, b, a)]:
        with suppress(ValueError):
            dates.append(dt.datetime(*parts) + dt.timedelta(hours=clock))
    return dates
