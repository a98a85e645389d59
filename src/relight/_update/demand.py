"""Each load over the storm: what it draws at a time, and what its outages have cost."""

import math
from collections.abc import Iterator

from relight._case import Case, Load
from relight._crews import SAME_HOURS
from relight._curves import cost_rate, surge
from relight._update.storm import Storm


def profile_at(first: Case, profile: list[float] | None, hours: float) -> float:
    """Past its end, a profile of a day or more repeats its last day; a shorter one holds."""
    if profile is None:
        return 1.0
    step, day = int((hours + SAME_HOURS) / first.step_hours), round(24 / first.step_hours)
    if step >= len(profile) and 0 < day <= len(profile):
        step = len(profile) - day + (step - len(profile)) % day
    return profile[min(step, len(profile) - 1)]


def surge_at(storm: Storm, load: Load, hours: float, steps: int = 1) -> list[float]:
    """The load's demand as a multiple of normal, in each step from that time on.

    A brief break, as in a transfer, does not end the surge of a longer outage before it.
    """
    first, surges = storm.first, []
    for start, end in storm.outages.get(load.id, ()):
        if end <= hours + SAME_HOURS:
            passed = int((hours - end + SAME_HOURS) / first.step_hours)
            cold_load = first.classes[load.customer_class].cold_load
            surges.append(surge(first, cold_load, end - start, passed + steps)[passed:])
    return [max((x[n] for x in surges if n < len(x)), default=1.0) for n in range(steps)]


def interruption_cost(storm: Storm, load: Load) -> float:
    """Rule 1 from the first plan's start until now, with parts of steps counted in proportion."""
    first, total = storm.first, 0.0
    rate = first.classes[load.customer_class].cost_rate
    lasting = [(storm.off_since[load.id], storm.now)] if load.id in storm.off_since else []
    for start, end in (*storm.outages.get(load.id, ()), *lasting):
        for begins, ends in pieces(max(start, 0.0), end, first.step_hours):
            kwh = max(load.p_kw, 0.0) * profile_at(first, load.profile, begins) * (ends - begins)
            total += kwh * cost_rate(rate, ends - start, first.min_cost_rate)
    return total * load.weight


def pieces(start: float, end: float, step_hours: float) -> Iterator[tuple[float, float]]:
    """A span of time, cut where steps begin."""
    while start < end - SAME_HOURS:
        boundary = (math.floor((start + SAME_HOURS) / step_hours) + 1) * step_hours
        yield start, min(boundary, end)
        start = boundary
