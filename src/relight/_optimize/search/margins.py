"""Tighten the local search's estimate wherever the true power flow shows it to be too hopeful.

A limit is moved to where the present decisions just reach it, and then further by as much as the
true flow passed it. An error in a voltage is put down to the tie or the island that feeds the bus,
if there is one, so that it does not count against the normal feed.
"""

import math
from collections.abc import Iterable, Mapping

from relight._optimize.physics.tree import LOW, OVER, SOURCE, Limit
from relight._optimize.search.kernel import changes, flow
from relight._optimize.search.schedule import Schedule

_HALVINGS = 18  # in the search for the value at which a limit is just reached
_FURTHER = (
    0.002  # a share of a rating, and a tenth of that in voltage², so that no limit comes back
)
_MOST_VOLTAGE = 0.06  # of voltage², in one lesson: near collapse the true flow overstates the need
_ISLAND_STEP = 0.003  # of its sources' ratings, for an island that fails for no limit in particular


def tighten(schedule: Schedule, broken: Mapping[int, Iterable[Limit]]) -> None:
    """`broken` has the limits by step, the worst of each kind first."""
    arcs, lessons = schedule.s.arcs, dict[tuple[int, str], float]()
    for step, limits in broken.items():
        seen = set()
        for limit in limits:
            arc, field = _blamed(schedule, step, limit)
            if (arc, field) in seen or (field != "rating" and field in seen):
                continue
            seen |= {(arc, field), field}
            reached = _just_reached(schedule, step, arc, field)
            if field == "rating":
                value = reached * limit.limit / max(limit.value, limit.limit) * (1 - _FURTHER)
                lessons[arc, field] = min(value, lessons.get((arc, field), math.inf))
            else:
                value = reached + min(abs(limit.value**2 - limit.limit**2), _MOST_VOLTAGE)
                lessons[arc, field] = max(value + _FURTHER / 10, lessons.get((arc, field), 0.0))
    for (arc, field), value in lessons.items():
        arcs[field][arc] = value
    schedule.s.cells["stale"] = 1


def derate_islands(schedule: Schedule, failures: int) -> None:
    """Count on less from the sources of every island, the more so after earlier failures."""
    arcs = schedule.s.arcs
    arcs["rating"][arcs["tail"] == 0] *= 1 - _ISLAND_STEP * (1 + failures)
    schedule.s.cells["stale"] = 1


def _blamed(schedule: Schedule, step: int, limit: Limit) -> tuple[int, str]:
    """An arc, and its field."""
    s, network = schedule.s, schedule.network
    if limit.kind == OVER and limit.subject in network.arc:
        arc = s.arcs[number := network.arc[limit.subject]]
        return int(number if s.feed[step, arc.head] == number else arc.back), "rating"
    node = network.node[
        network.near_end.get(limit.subject, "") if limit.kind == OVER else limit.subject
    ]
    while (
        limit.kind != SOURCE and s.arcs[s.feed[step, node]].tail and not s.cells[step, node].served
    ):
        node = s.arcs[s.feed[step, node]].tail
    own = arc = int(s.feed[step, node])
    while s.arcs[arc].tail and (limit.kind == SOURCE or s.arcs[arc].normal):
        arc = int(s.feed[step, s.arcs[arc].tail])
    if limit.kind in (OVER, SOURCE):
        return own if limit.kind == OVER else arc, "rating"
    return own if s.arcs[arc].normal else arc, "sag" if limit.kind == LOW else "swell"


def _just_reached(schedule: Schedule, step: int, arc: int, field: str) -> float:
    """The value of an arc's field past which a step breaks a limit."""
    s, head = schedule.s, int(schedule.s.arcs[arc].head)
    before, allowed = float(s.arcs[field][arc]), flow.excess(s, step)

    def holds(value: float) -> bool:
        s.arcs[field][arc] = value
        changes.touch(s, step, head)
        return flow.excess(s, step) <= allowed + 1e-9

    good, bad = (math.log(before + 1e-3), math.log(1e-3)) if field == "rating" else (before, 1.0)
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        fits = holds(math.exp(middle) if field == "rating" else middle)
        good, bad = (middle, bad) if fits else (good, middle)
    holds(before)
    return min(math.exp(good), before) if field == "rating" else good
