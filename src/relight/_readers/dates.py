"""Dates and times of day as people write them. All text is in lower case, with single spaces."""

import datetime as dt
import re
from contextlib import suppress

from relight._words import in_zone, named_zone

_CLOCK = (
    r"(?P<h>\d{1,2})(?:[:.h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:\.\d+)?)?)?"
    r" ?(?:(?P<half>[ap])(?:\.? ?m\.?)?|uhr|o'clock|h|hrs?\.?|hours)?"
)
_NAMED_HOURS = {"noon": 12.0, "12 noon": 12.0, "midday": 12.0, "midnight": 24.0}
_TIME_IN_DATE = re.compile(
    r"(?<![\d./:-])(?:\d{1,2}[:h]\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\b\.?| ?uhr| ?hrs)?"
    r"|\d{1,2}(?:\.\d\d)? ?[ap]\.?m\b\.?|noon|(?<= )\d{1,2}\.[0-5]\d(?: uhr)?$)"
)
_ZONE = re.compile(
    r"(?:(?<=\d)|(?<=[\dm.] ))\(?"
    r"(?:(?:utc|gmt)? ?(?P<sign>[-+])(?P<h>\d{1,2})(?::?(?P<m>[0-5]\d))?"
    r"|(?P<name>z|utc|gmt|[a-z]{1,4}t|[a-z]+(?:/[a-z_-]+)+))\)?$"
)
# In English, and where they differ in German, French, Spanish and Portuguese.
_MONTHS = [
    "january januar janvier enero janeiro",
    "february februar février febrero fevereiro",
    "march märz mrz mars marzo março",
    "april avril abril",
    "may mai mayo maio",
    "june juni juin junio junho",
    "july juli juillet julio julho",
    "august août agosto",
    "september septembre septiembre setembro",
    "october oktober octobre octubre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro",
]
_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_FILLERS = {"st", "nd", "rd", "th", "of", "at", "on", "t", "de", "um"}
_LARGEST_OFFSET_HOURS = 14


def time_of_day(text: str) -> float | None:
    """Hours past midnight in 14:30, 2:30 pm, 14h30 or 14.30; 30:00 is 06:00 of the next day."""
    found = re.fullmatch(_CLOCK, text)
    if not found or not (found["m"] or found["half"] or text.endswith(("uhr", "clock"))):
        return _NAMED_HOURS.get(text)
    hour = int(found["h"])
    if hour > (12 if found["half"] else 48):
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    return hour + int(found["m"] or 0) / 60 + int(found["s"] or 0) / 3600


def date_and_time(text: str, start: dt.datetime) -> dt.datetime | None:
    """The reading nearest the start, which settles 3/4/2026 and a missing year.

    It has a zone only if the text gives one. ValueError if that zone cannot be told.
    """
    zone = _ZONE.search(text)
    if zone and not _TIME_IN_DATE.search(text[: zone.start()]):
        zone = None  # the -31 of 2026-01-31 is no offset
    walls = _walls(text[: zone.start()].strip() if zone else text, start.year)
    if not walls:
        return None
    wall = min(walls, key=lambda x: abs(x.replace(tzinfo=start.tzinfo) - start))
    return _zoned(wall, zone, start.tzinfo) if zone else wall


def _walls(text: str, this_year: int) -> list[dt.datetime]:
    """Every date and time that the text could mean."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d[t ]\d\d(\d\d)?|\d{8}t\d{4,6}z?", text):
        with suppress(ValueError):
            return [dt.datetime.fromisoformat(text.upper())]
    clock = _TIME_IN_DATE.search(text)
    hours = time_of_day(clock[0]) if clock else 0.0
    rest = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    if hours is None or hours > 24 or re.search(r"[^\w ,./-]", rest):
        return []
    words = [word for word in re.findall(r"[^\W\d]+", rest) if word not in _FILLERS]
    months = [x for word in words if (x := _number_of(word, _MONTHS))]
    weekdays = [x for word in words if (x := _number_of(word, _WEEKDAYS))]
    numbers = [int(x) for x in re.findall(r"[0-9]+", rest)]
    if len(months) + len(weekdays) != len(words) or not (clock or months or len(numbers) == 3):
        return []
    walls = []
    for year, month, day in _orders(numbers, months, this_year):
        with suppress(ValueError, OverflowError):
            date = dt.datetime(year + 2000 * (year < 100), month, day)
            if weekdays in ([], [date.isoweekday()]):
                walls.append(date + dt.timedelta(hours=hours))
    return walls


def _number_of(word: str, names: list[str]) -> int | None:
    """Which month or weekday a name or its first letters stand for, from 1."""
    found = [n for n, x in enumerate(names, 1) if any(y.startswith(word) for y in x.split())]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def _orders(numbers: list[int], months: list[int], this_year: int) -> list[tuple[int, int, int]]:
    """Each way to take the numbers for a year, a month and a day."""
    years = range(this_year - 1, this_year + 2)
    match numbers, months:
        case [a, b, c], []:
            return [(a, b, c)] if a > 31 else [(c, a, b), (c, b, a)]
        case [a, b], []:
            return [(year, *pair) for year in years for pair in ((a, b), (b, a))]
        case [a, b], [month]:
            return [(a, month, b) if a > 31 else (b, month, a)]
        case [day], [month]:
            return [(year, month, day) for year in years]
    return []


def _zoned(wall: dt.datetime, zone: re.Match[str], home: dt.tzinfo | None) -> dt.datetime:
    """Letters such as EST mean different zones around the world, so only the case's own count."""
    name = zone["name"]
    if zone["sign"]:
        hours = int(zone["h"]) + int(zone["m"] or 0) / 60
        if hours > _LARGEST_OFFSET_HOURS:
            raise ValueError(f"{zone[0]!r} is no offset from UTC. Write one date and one time.")
        return wall.replace(tzinfo=dt.timezone(dt.timedelta(hours=float(f"{zone['sign']}{hours}"))))
    if name in ("z", "utc", "gmt"):
        return wall.replace(tzinfo=dt.UTC)
    if "/" in name:
        return in_zone(wall, named_zone(name))
    for instant in (wall.replace(tzinfo=home, fold=fold) for fold in (0, 1)):
        if instant.tzname() == name.upper():
            return instant
    raise ValueError(
        f"{name.upper()} is not the scenario's time zone on that day. Give the scenario a "
        "time_zone, such as America/New_York, or write the offset from UTC, such as -05:00."
    )
