"""When each row of a roster is on duty, as spans of hours from the start of step 1."""

import math
import re
from collections.abc import Iterator

from relight._case import Case
from relight._readers.dates import time_of_day
from relight._readers.durations import header_unit, read_hours
from relight._readers.moments import (
    Moment,
    dated,
    hours_from,
    hours_or_just_past,
    known_start,
    on_day,
    one_reading,
    parse_moment,
    read_days,
    read_moments,
    read_readings,
)
from relight._readers.tables import Table

Span = tuple[float, float]

ROSTER_DAYS = 14  # how far daily shifts repeat
OPEN_END_HOURS = 1e5
_MOMENT_HOURS = 1 / 120  # an end at the time of day of the start lies a day after it
_LONGEST_GUESSED_HOURS = 18  # where am or pm is missing, a longer shift was not meant


def read_duty(table: Table, start_column: str, case: Case) -> Iterator[list[Span]]:
    """Each row's time on duty: its shift, between the crew's arrival and its leaving."""
    starts, ends = read_readings(table, [start_column, "shift_end"], case)
    arrivals, leavings = (read_moments(table, name, case) for name in ("arrives", "leaves"))
    dates = read_days(table, "date", case)
    lengths = read_hours(table, "shift_length", minimum=0.001, optional=True).tolist()
    for row, text in enumerate(table.text("shift", default="")):
        start, end, date = starts[row], ends[row], dates[row]
        column = start_column if start and end else "shift"  # which may then be a label: Day
        try:
            if not (start and end):
                start, end = _ends(text, case) or (start, end)
            daily = start and end and _daily(start, end, _has_unit(table, column), case)
            if start and daily:
                known_start(start.text, case)
        except ValueError as problem:
            raise table.error(column, row, str(problem)) from None
        days = range(-1, ROSTER_DAYS + 1) if date is None else [date]
        if daily:
            spans = [(on_day(case, day, daily[0]), on_day(case, day, daily[1])) for day in days]
        elif not end and not math.isnan(lengths[row]):
            if not start:
                raise table.error("shift_length", row, "needs a shift_start. Add one.")
            start = one_reading(table, start_column, row, start, case)
            firsts = {hours_from(dated(start, day, case), case) for day in days}
            spans = [(hours, hours + lengths[row]) for hours in firsts]
        else:
            if date is not None and not (start or end):
                start = end = Moment("00:00", of_day=0.0)
            start = start and dated(one_reading(table, start_column, row, start, case), date, case)
            end = end and one_reading(table, "shift_end", row, end, case)
            spans = [_between(table, "shift_end", row, start, end, case)]
        first, last = _between(table, "leaves", row, arrivals[row], leavings[row], case)
        yield [(round(max(a, first, 0.0), 6), round(min(b, last), 6)) for a, b in spans]


def merged(spans: list[Span]) -> list[Span]:
    """In rising order, with those that touch joined and empty ones left out."""
    joined: list[Span] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def _has_unit(table: Table, column: str) -> bool:
    return table.has(column) and header_unit(table.header(column)) is not None


def _ends(text: str, case: Case) -> tuple[Moment, Moment] | None:
    """The two times of day in a cell such as 06:00-18:00, 6am to 6pm or 0600-1800."""
    parts = [part.strip() for part in re.split("[-–—−]| to | bis ", text.casefold())]
    if not any(parts) or parts in (["n/a"], ["none"], ["24/7"], ["always"]):
        return None
    ends = []
    for part in parts:
        clock = time_of_day(re.sub(r"^(\d\d?)h?$|^(\d\d?)(\d\d)$", _with_colon, part))
        ends += [] if clock is None else [Moment(part, of_day=clock)]
    if len(parts) != 2 or len(ends) != 2:
        raise ValueError(f"{text!r:.60} is not a span of the day. Write 06:00-18:00.")
    return ends[0], ends[1]


def _with_colon(digits: re.Match[str]) -> str:
    return f"{digits[1] or digits[2]}:{digits[3] or '00'}"


def _daily(start: Moment, end: Moment, has_unit: bool, case: Case) -> Span | None:
    """A daily shift's start and end in hours past midnight; None if the cells give one shift."""
    texts = start.text, end.text
    if all(re.fullmatch(r"\d{3,4}", x) for x in texts) and (start.of_day or end.of_day) is not None:
        start, end = (parse_moment(x.zfill(4), case) or Moment(x) for x in texts)  # 700 to 1900
    if start.of_day is None or end.of_day is None:
        if not has_unit and case.start_time:
            _refuse_bare_hours(start, end)
        return None
    if all(x.hours is not None for x in (start, end)) and (start.of_day > 24 or "." in start.text):
        return None  # 26:00 to 34:00 counts from the start, and 14.30 to 22.30 stays in doubt
    first, last = _with_am_and_pm(start, end)
    return first % 24, first % 24 + ((last - first) % 24 or 24)


def _refuse_bare_hours(start: Moment, end: Moment) -> None:
    """7 to 19.3 may be clock times, and 0.25 to 0.75 a spreadsheet's times without their format."""
    if start.hours is None or end.hours is None or not 0 < start.hours < end.hours:
        return
    clock_like = r"\d\d?(?:[.,](?:0+|15|30?|45))?", r"0[.,]\d+"
    if end.hours <= 24 and any(
        all(re.fullmatch(x, y.text) for y in (start, end)) for x in clock_like
    ):
        raise ValueError(
            f"{start.text} to {end.text} is ambiguous. Write times of day, such as 07:00, or head "
            "the columns from_hours and to_hours for hours from the start."
        )


def _with_am_and_pm(start: Moment, end: Moment) -> Span:
    """Times such as 7:00 and 3:30, with no leading zero, may be on a clock of 12 hours."""
    assert start.of_day is not None and end.of_day is not None
    bare = [bool(re.fullmatch(r"(?:[1-9]|1[0-2])(?:[:.]\d\d){0,2}", x.text)) for x in (start, end)]
    marked = any(re.search(r"[ap]\.? ?m?\.?$|noon|midnight", x.text.lower()) for x in (start, end))
    if marked and any(bare):
        firsts, lasts = (
            [hour, hour + 12] if doubt else [hour]
            for hour, doubt in zip((start.of_day, end.of_day), bare, strict=True)
        )
        spans = [
            (a, b) for a in firsts for b in lasts if 0 < (b - a) % 24 <= _LONGEST_GUESSED_HOURS
        ]
        if len(spans) == 1:
            return spans[0]
    elif not (all(bare) and end.of_day <= start.of_day):
        return start.of_day, end.of_day
    raise ValueError(
        f"{start.text} to {end.text} is ambiguous. Write am or pm after both times, or use the "
        "24-hour clock with leading zeros, as in 07:00-15:30."
    )


def _between(
    table: Table, column: str, row: int, start: Moment | None, end: Moment | None, case: Case
) -> Span:
    first = hours_or_just_past(start, case) if start else 0.0
    last = hours_from(end, case, first + _MOMENT_HOURS) if end else OPEN_END_HOURS
    if start and last < first:
        raise table.error(column, row, "lies before its start. Correct one of them.")
    return first, last
