"""What a cell says about when: an instant, a time of day, or a duration from the start of step 1.

A cell that could be two of them is refused, unless its header or its column settles which.
"""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from relight._case import Case
from relight._errors import InputError
from relight._readers.cells import as_text, header_key, readings
from relight._readers.dates import date_and_time, time_of_day
from relight._readers.durations import UNIT, header_unit, split_duration
from relight._readers.tables import Columns, Table
from relight._words import hours_at, in_zone, instant_at, time_at

LONGEST_AGO_HOURS = 6.0  # a time of day this shortly before the start has passed already
_SPREADSHEET_DAY_0 = dt.datetime(1899, 12, 30)
_LEAST_SERIAL_DAY = 30_000  # a larger number is a spreadsheet's date, not a count of hours
_NO_DATE_BEFORE = 1905  # a spreadsheet keeps a time of day as a date of 1899, 1900 or 1904
_LATEST_HOURS = 1e5
_NOTHING = ("", "-", "–", "—", "n/a", "na", "none")
_DOTTED = re.compile(r"(?:[01]?\d|2[0-4])\.[0-5]\d")
_FOUR_DIGITS = re.compile(r"([01]\d|2[0-3]|24(?=00))([0-5]\d)(?: ?(?:hrs?|hours))?")
_CLOCK_NOTE = r"h?hmm(?:ss)?|(?:24|12)(?:h|hrs?|hours?)|a(?:per)?p?m(?:per)?(?:pm)?|clock|ofday"
_DATE_NOTE = r"date|(?:yy|mm?|dd?|per){3,}"


class Moment(NamedTuple):
    """A cell's readings: as `hours` from the start, and as `of_day`, in hours past midnight."""

    text: str
    hours: float | None = None
    of_day: float | None = None


def when(stem: str) -> re.Pattern[str]:
    """Header keys made of `stem` and perhaps a unit or a format: ready, Ready time (hh:mm)."""
    notes = f"in|and|time|local|{UNIT}|{_CLOCK_NOTE}|{_DATE_NOTE}"
    return re.compile(rf"(?:hours|minutes|time)?(?:{stem})(?:{notes}){{0,5}}")


def refuse_unread(table: Table, columns: Columns) -> None:
    """Refuse a column of times whose header adds words that may change them, as in Ready (UTC)."""
    for other in table.others:
        key = header_key(re.sub(r"[(\[].*", "", table.header(other)))
        for name, spellings in columns.items():
            if not table.has(name) and any(re.fullmatch(x, key) for x in spellings):
                problem = f"the words in brackets are not understood. Head the column {name!r}."
                raise table.error(other, None, problem)


def hours_of(text: str, case: Case, name: str, after_hours: float = 0.0) -> float:
    """The hours from the start to a time that was typed, such as the option `name`.

    A time of day is its first return at or after `after_hours`.
    """
    try:
        moment = parse_moment(text, case)
        if moment is None:
            raise ValueError("is empty. Give a time.")
        return hours_from(_one_reading(moment, case), case, after_hours)
    except ValueError as problem:
        raise InputError(f"{name}: {problem}") from None


def hours_from(moment: Moment, case: Case, after_hours: float = 0.0) -> float:
    """The hours from the start. A time of day is its first return at or after `after_hours`."""
    if moment.of_day is None:
        assert moment.hours is not None
        return moment.hours
    today = (instant_at(case, after_hours).date() - instant_at(case, 0).date()).days
    returns = (on_day(case, day, moment.of_day % 24) for day in range(today, today + 3))
    return next(hours for hours in returns if hours >= after_hours - 1e-6)


def hours_or_just_past(moment: Moment, case: Case) -> float:
    """As `hours_from`, but a time of day shortly before the start is taken to have passed."""
    past_midnight = moment.of_day is not None and moment.of_day >= 24
    return hours_from(moment, case, 0.0 if past_midnight else -LONGEST_AGO_HOURS)


def on_day(case: Case, day: int, of_day: float) -> float:
    """The hours from the start until the clocks show a time, so many days after the start's."""
    midnight = dt.datetime.combine(instant_at(case, 0).date(), dt.time())
    return hours_at(case, midnight + dt.timedelta(days=day, hours=of_day))


def read_moments(table: Table, column: str, case: Case) -> list[Moment | None]:
    """Each cell with just one reading, for `hours_from`. None stands for an empty cell."""
    (cells,) = read_readings(table, [column], case)
    return [x and one_reading(table, column, row, x, case) for row, x in enumerate(cells)]


def read_days(table: Table, column: str, case: Case) -> list[int | None]:
    """A column of dates, as days after the start's."""

    def day(cell: Any) -> int | None:
        if (moment := parse_moment(cell, case)) is None:
            return None
        as_duration, _ = _duration_and_clock(moment.text.casefold(), None)
        if moment.hours is None or as_duration is not None:
            raise ValueError(f"{moment.text!r} is not a date. Write 2026-01-31.")
        return (instant_at(case, moment.hours).date() - instant_at(case, 0).date()).days

    return table.convert(column, day).tolist()


def dated(moment: Moment, day: int | None, case: Case) -> Moment:
    """A time of day as an instant, if its row gives the day."""
    if day is None or moment.of_day is None:
        return moment
    return Moment(moment.text, on_day(case, day, moment.of_day % 24))


def read_deadlines(table: Table, column: str, case: Case) -> list[float | None]:
    """Hours from the start. A time of day that may just have passed needs its date."""
    deadlines: list[float | None] = []
    for row, moment in enumerate(read_moments(table, column, case)):
        if moment and (past := hours_or_just_past(moment, case)) != hours_from(moment, case):
            choices = f"{time_at(case, past)} or {time_at(case, hours_from(moment, case))}"
            problem = f"{moment.text!r} may have passed, or be a day later. Write {choices}."
            raise table.error(column, row, problem)
        deadlines.append(moment and max(hours_from(moment, case), 0.0))
    return deadlines


def read_readings(table: Table, columns: Sequence[str], case: Case) -> list[list[Moment | None]]:
    """All that each cell could mean, in columns that are written alike.

    One 06.00 among them makes 14.30 a time of day, and one 3.75 makes it 14.3 hours.
    """

    def read(column: str) -> list[Moment | None]:
        header = table.header(column) if table.has(column) else ""
        return table.convert(column, lambda cell: parse_moment(cell, case, header)).tolist()

    cells = [read(column) for column in columns]
    numbers = [x for own in cells for x in own if x and re.fullmatch(r"\d+\.\d+", x.text)]
    clocks = any(x.hours is None for x in numbers)
    decimals = any(not _DOTTED.fullmatch(x.text) for x in numbers)

    def settled(moment: Moment | None) -> Moment | None:
        if moment is None or clocks == decimals or not _DOTTED.fullmatch(moment.text):
            return moment
        if clocks:
            return Moment(moment.text, of_day=time_of_day(moment.text))
        return moment._replace(of_day=None)

    return [[settled(moment) for moment in own] for own in cells]


def one_reading(table: Table, column: str, row: int, moment: Moment, case: Case) -> Moment:
    """The moment if it can be only one thing; else an error that names its cell."""
    try:
        return _one_reading(moment, case)
    except ValueError as problem:
        raise table.error(column, row, str(problem)) from None


def _one_reading(moment: Moment, case: Case) -> Moment:
    text, hours, of_day = moment
    if hours is not None and (of_day is None or of_day > 24):
        return Moment(text, hours)
    assert of_day is not None
    if hours is None:
        known_start(text, case)
        return moment
    if case.start_time is None and not re.match(r"0\d|\d{4}", text):
        return Moment(text, hours)  # a scenario with no clock counts in hours
    hour, minute = divmod(round(of_day * 60), 60)
    clock = f"{hour:02}:{minute:02}"
    advice = "under a header that names no unit" if ":" in text else "for the time of day"
    raise ValueError(
        f"{text!r} is ambiguous. Write {clock} {advice}, or {hours:g} h for time from the start."
    )


def parse_moment(cell: Any, case: Case, header: str = "") -> Moment | None:
    """All that a cell could mean under this header. ValueError if it is no time."""
    shown = " ".join(as_text(cell).replace("−", "-").split())
    text = shown.casefold()
    if text in _NOTHING:
        return None
    key = header_key(header)
    on_the_clock = bool(re.search(f"(?:{_CLOCK_NOTE})(?:time|clock)?$", key))
    unit = None if on_the_clock else header_unit(header)
    hours, of_day = _duration_and_clock(text, unit)
    counted = re.search("after|elapsed|^(?:from|to)_hours$", header.casefold())
    if hours is not None and of_day is not None:
        if unit and (counted or (unit != 1 and ":" not in text)):
            of_day = None
        elif on_the_clock:
            hours = None
    elif hours is not None and on_the_clock and _number(text) is not None:
        raise ValueError(f"{shown!r} is no time of day, which its header asks for. Write 14:30.")
    if hours is None and of_day is None:
        hours, of_day = _dated(text, shown, case)
    if hours is not None and abs(hours) > _LATEST_HOURS:
        raise ValueError(f"{shown!r:.60} is years from the start. Correct it, or start_time.")
    return Moment(shown, hours, of_day)


def _duration_and_clock(text: str, unit: float | None) -> tuple[float | None, float | None]:
    """A text's readings as hours from the start and as a time of day. `unit` is its header's."""
    if elapsed := re.fullmatch(r"t? ?\+ ?(\d+:.*|.*[a-z])|t ?\+ ?(.*)", text):  # T+03:30, +2 h
        return _duration(elapsed[1] or elapsed[2], 1.0), None
    hours, of_day = _duration(text, unit or 1.0), time_of_day(text)
    if digits := _FOUR_DIGITS.fullmatch(text):
        return hours, int(digits[1]) + int(digits[2]) / 60
    if of_day is None or hours is None:
        return hours, of_day
    if "." in text and ":" not in text:
        if re.match(r"0\d", text):
            return None, of_day
        # Nobody is due at 2.33 o'clock, and 2.25 is how a quarter of an hour is written.
        likely = _DOTTED.fullmatch(text) and text[-1] in "05" and text[-2:] != "25"
        if unit and re.fullmatch(r"\d\.[05]0", text):
            return hours, None
        return hours, of_day if likely else None
    return hours if unit or of_day > 24 or "h" in text else None, of_day


def _duration(text: str, unit: float) -> float | None:
    number, size = split_duration(text) or (text, unit)
    value = _number(number)
    if value is None or (number == text and value >= _LEAST_SERIAL_DAY):
        return None
    return value * size


def _dated(text: str, shown: str, case: Case) -> tuple[float | None, float | None]:
    """An instant as hours from the start, or the time of day that a spreadsheet dated 1900."""
    near = instant_at(case, 0) if case.start_time else dt.datetime(2000, 1, 1)
    instant: dt.datetime | None
    if (days := _number(text)) is not None:
        instant = _SPREADSHEET_DAY_0 + dt.timedelta(seconds=round(days * 86_400))
    elif (instant := date_and_time(text, near)) is None:
        raise ValueError(
            f"{shown!r:.60} is not a time. Write hours from the start (2.5), a time of day "
            "(14:30), or a date and time (2026-01-31 14:30)."
        )
    if instant.year < _NO_DATE_BEFORE:
        clock = instant.hour + instant.minute / 60 + instant.second / 3600
        return None, clock + 24 * (instant.year > 1899)
    zone = known_start(shown, case).tzinfo
    if instant.tzinfo is not None and zone is None:
        raise ValueError(
            f"{shown!r:.60} names its time zone, but start_time does not. Give the scenario a "
            "time_zone, such as America/New_York."
        )
    return hours_at(case, in_zone(instant, zone) if zone and not instant.tzinfo else instant), None


def known_start(text: str, case: Case) -> dt.datetime:
    """The start of step 1, which the clock time `text` needs. ValueError if the case has none."""
    if case.start_time is None:
        raise ValueError(
            f"{text!r:.60} is a clock time, but the scenario does not say when step 1 begins. "
            "Give it a start_time, such as 2026-01-31T06:00."
        )
    return instant_at(case, 0)


def _number(text: str) -> float | None:
    point, comma = readings(text)
    value = comma if point is None else point
    return value if value is not None and abs(value) < 1e6 else None
