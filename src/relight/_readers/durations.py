"""Durations in hours, from a unit in the header, in the cell or in a column of its own."""

import re

import numpy as np

from relight._readers.cells import as_text
from relight._readers.tables import Table, header_key

MAX_HOURS = 1e4

_UNITS = {
    "hours?|hrs?|h": 1.0,
    "minutes?|mins?": 1 / 60,
    "seconds?|secs?|s": 1 / 3600,
    "days?|d": 24.0,
}
UNIT = "|".join(_UNITS)
_INSTANT = ("momentary", "instantaneous")
_NUMBER_AND_UNIT = re.compile(rf"(?i)(-?[0-9.,][0-9.,\s]*?)[\s_-]*({UNIT})\.?")
_CLOCK = re.compile(r"(\d+)[:h]([0-5]\d)(?::([0-5]\d))?")
_HOURS_AND_MINUTES = re.compile(r"(?i)(\d+) ?(?:hours?|hrs?|h) ?(\d+) ?(?:minutes?|mins?|m)()")


def unit_hours(word: str) -> float | None:
    """The length of a unit such as "min"."""
    return next((size for names, size in _UNITS.items() if re.fullmatch(names, word.lower())), None)


def timed(stem: str) -> re.Pattern[str]:
    """Header keys made of `stem` and perhaps a unit: duration, duration_min, Minutes out."""
    return re.compile(rf"(?P<before>hours|minutes|seconds)?(?:{stem})(?:in)?(?P<after>{UNIT})*?")


OUTAGE = [
    timed("(?:outage|interruption)(?:duration|length|time)"),
    timed("duration"),
    timed("outage|interruption|off|out|cid"),
]


def split_duration(text: str) -> tuple[str, float] | None:
    """The number and the unit's length in "20 min", "1:30", "1h30", "1 h 30 min" or "momentary"."""
    if text.casefold() in _INSTANT:
        return "0", 1.0
    if clock := _CLOCK.fullmatch(text) or _HOURS_AND_MINUTES.fullmatch(text):
        return str(int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)), 1 / 3600
    if found := _NUMBER_AND_UNIT.fullmatch(text):
        return found[1], unit_hours(found[2]) or 1.0
    return None


def read_hours(
    table: Table, column: str, *, minimum: float = 0.0, optional: bool = False
) -> np.ndarray:
    """A column of durations. A bare number under a header without a unit is refused.

    An empty cell is refused too, or is NaN if the duration is `optional`.
    """
    if optional and not table.has(column):
        return np.full(len(table), np.nan)
    size = header_unit(table.header(column))
    if size is None and column == "duration_hours" and table.has("duration_unit"):
        hours = table.numbers(column) * table.convert("duration_unit", _named_unit).astype(float)
    else:
        default = np.nan if optional else None
        hours = table.numbers(
            column, default=default, factor=size, unit=lambda text: _split_cell(text, size)
        )
    table.check_range(column, hours, minimum, MAX_HOURS, " h")
    return hours


def header_unit(header: str) -> float | None:
    """The length in hours of the unit that a header names, if any."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    sizes = [size for word in words if (size := unit_hours(word))]
    if sizes:
        return sizes[-1]
    joined = re.search(r"hours?|hrs|minutes?|mins?$|seconds?|days?", header_key(header))
    return unit_hours(joined[0]) if joined else None


def _named_unit(cell: object) -> float:
    size = unit_hours(as_text(cell))
    if size is None:
        raise ValueError(f"{as_text(cell)!r:.60} is not a unit of time. Write hours or minutes.")
    return size


def _split_cell(text: str, size: float | None) -> tuple[str, float]:
    if text.count(":") == 1 and size is not None and size < 1:
        raise ValueError(f"{text!r:.60} is ambiguous under this header. Write a plain number.")
    if found := split_duration(text):
        return found
    if size is None:
        raise ValueError(
            f"{text!r:.60} is ambiguous: it has no unit. End the column's header with hours or "
            "minutes, as in duration_hours."
        )
    return text, size
