"""Times, amounts and counts as people read them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from relight._case import Case
from relight._errors import InputError


def start_of(case: Case, step: int) -> str:
    """When a step begins. `case.steps + 1` gives the end of the horizon."""
    whole_minutes = round(case.step_hours * 3600) % 60 == 0
    return time_at(case, (step - 1) * case.step_hours, whole_minutes=whole_minutes)


def time_at(case: Case, hours: float, *, whole_minutes: bool = True) -> str:
    """Such as "2026-01-31 14:30", or "T+03:30" for a case with no `start_time`.

    In a named time zone this is what the clocks there show. The hour that they show twice, at the
    end of summer time, carries its offset from UTC.
    """
    if case.start_time is None and case.past:
        hours += case.past.hours  # go on counting from the first plan
    seconds = 60 * round(hours * 60) if whole_minutes else round(hours * 3600)
    if case.start_time is None:
        sign, seconds = "-" if seconds < 0 else "+", abs(seconds)
        text = f"T{sign}{seconds // 3600:02}:{seconds // 60 % 60:02}"
        return text if whole_minutes else f"{text}:{seconds % 60:02}"
    instant = instant_at(case, seconds / 3600)
    if case.time_zone and not _clocks_change(instant):
        instant = instant.replace(tzinfo=None)
    return instant.isoformat(" ", "minutes" if whole_minutes else "seconds")


def instant_at(case: Case, hours: float) -> datetime:
    """The date and time `hours` after the start, in the case's zone. It needs a `start_time`."""
    assert case.start_time is not None
    start, span = _start(case.start_time, case.time_zone), timedelta(hours=hours)
    try:
        if case.time_zone is None:
            return start + span
        return (start.astimezone(UTC) + span).astimezone(start.tzinfo)
    except OverflowError:
        raise InputError(
            f"start_time: from {case.start_time} the plan runs past the year 9999. Correct it."
        ) from None


def hours_at(case: Case, instant: datetime) -> float:
    """The hours that pass from the start to an instant. Without a zone it is in the case's."""
    start = instant_at(case, 0)
    if start.tzinfo is not None:
        instant = instant.replace(tzinfo=instant.tzinfo or start.tzinfo)
        start = start.astimezone(UTC)  # within one zone, Python subtracts what the clocks show
    return round((instant - start).total_seconds() / 3600, 6)


def in_zone(wall: datetime, zone: tzinfo) -> datetime:
    """The instant at which a zone's clocks show this. ValueError unless they do so just once."""
    first, second = (wall.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if not _clocks_change(first):
        return first
    text = wall.isoformat(" ", "minutes")
    if first.astimezone(UTC) > second.astimezone(UTC):
        raise ValueError(f"the clocks of {zone} skip {text} for summer time. Correct it.")
    choices = " or ".join(x.isoformat(" ", "minutes") for x in (first, second))
    raise ValueError(f"the clocks of {zone} show {text} twice. Write {choices}.")


def named_zone(name: str) -> ZoneInfo:
    """A zone of the IANA database, in any letter case. ValueError if there is none."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.casefold(): zone for zone in available_timezones()}
    if found := known.get(name.casefold().replace(" ", "_")):
        return ZoneInfo(found)
    raise ValueError(f"{name!r} is not a time zone. Name one such as America/New_York.")


@lru_cache(16)
def _start(start_time: str, time_zone: str | None) -> datetime:
    start = datetime.fromisoformat(start_time)
    try:
        zone = None if time_zone is None else named_zone(time_zone)
    except ValueError as problem:
        raise InputError(f"time_zone: {problem}") from None
    try:
        if zone is None:
            return start
        return start.astimezone(zone) if start.tzinfo else in_zone(start, zone)
    except (ValueError, OverflowError) as problem:
        raise InputError(f"start_time: {problem}") from None


def _clocks_change(instant: datetime) -> bool:
    """Whether its zone's clocks skip this time or show it twice."""
    return instant.replace(fold=0).utcoffset() != instant.replace(fold=1).utcoffset()


def duration(hours: float) -> str:
    """Such as "2 h 30 min"."""
    whole, minutes = divmod(round(hours * 60), 60)
    parts = [f"{whole:,} h"] * (whole > 0) + [f"{minutes} min"] * (minutes > 0 or whole == 0)
    return " ".join(parts)


def money(case: Case, amount: float, *, down: bool = False) -> str:
    """Such as "17,127 USD", with cents for small amounts. Round a lower bound `down`."""
    digits = 0 if abs(amount) >= 100 else 2
    if down:
        amount = math.floor(amount * 10**digits + 1e-6) / 10**digits
    text = f"{round(amount, digits) + 0.0:,.{digits}f}".removesuffix(".00")
    return f"{text} {case.currency}" if case.currency else text


def tenths(value: float) -> str:
    """Such as "1,250" or "2.5"."""
    return f"{round(value, 1) + 0.0:,.1f}".removesuffix(".0")


def named(noun: str, name: str) -> str:
    """Such as "line 4-5", but not "line Line 8"."""
    return name if re.match(rf"{noun}(?![a-z])", name, re.IGNORECASE) else f"{noun} {name}"


def listed(noun: str, names: Sequence[str], most: int = 6) -> str:
    """Such as "line 4-5", "lines 4-5 and 7-8", or "lines 1, 2 and 9 more"."""
    if len(names) == 1:
        return named(noun, names[0])
    *first, last = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names
    return f"{noun}s {', '.join(first)} and {last}"


def counted(count: int, noun: str) -> str:
    """Such as "1 load" or "3 loads"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent_up(share: float) -> str:
    """A gap, rounded up so that it never claims more than is proven."""
    return f"{math.ceil(share * 10_000 - 1e-9) / 100:.2f} %"
