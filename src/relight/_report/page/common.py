"""What several parts of the page share."""

import math
from dataclasses import dataclass, field

from relight._case import Case, Load
from relight._crews import customers
from relight._replay import Replay
from relight._words import time_at

Facts = list[tuple[str, str]]  # terms, each with its text


@dataclass(frozen=True)
class Headline:
    """A card of the first screen. `more` holds further figures of the same kind as `value`."""

    id: str
    title: str
    value: str
    detail: str
    tone: str = ""
    more: Facts = field(default_factory=list)


def steps_past(run: Replay) -> int:
    """How many of the plan's steps were over when it was made."""
    return run.plan.replanned.after_step if run.plan.replanned else 0


def head_count(loads: list[Load]) -> str:
    """The customers of some loads, such as "about 1,250"."""
    counts = [customers(load) for load in loads]
    about = "about " * any(count and estimated for count, estimated in counts)
    return f"{about}{sum(count for count, _ in counts):,}"


def customers_in(loads: list[Load]) -> str:
    """Such as "about 1,250 customers"."""
    count = head_count(loads)
    return f"{count} customer{'s' * (count.removeprefix('about ') != '1')}"


def sentence(text: str) -> str:
    """With a capital first letter; unlike `str.capitalize`, this leaves the ids as they are."""
    return text[:1].upper() + text[1:]


def time_ticks(case: Case, start: float, end: float) -> list[tuple[float, str]]:
    """Up to eight round times for an axis, each with its place as a percentage."""
    lengths = (0.25, 0.5, 1, 2, 3, 4, 6, 12, 24, 48, 96, 168)
    every = next((x for x in lengths if 7.5 * x >= end - start), (end - start) / 7)
    hours = (n * every for n in range(math.ceil(start / every), math.floor(end / every) + 1))
    ticks = ((round(100 * (x - start) / (end - start), 2), time_at(case, x)) for x in hours)
    return [(place, text.replace(" ", "\n", 1)) for place, text in ticks if place < 94]
