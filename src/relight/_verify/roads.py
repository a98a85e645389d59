"""How long a crew's drive takes over the case's roads."""

import heapq
import math
from collections import defaultdict

from relight._case import Case
from relight._verify.memory import kept_while


class Roads:
    """A plan needs only some way that is quick enough, and that is mostly the direct road."""

    def __init__(self, case: Case) -> None:
        self._hours: dict[str, dict[str, float]] = defaultdict(dict)  # by both ends
        self._found: dict[tuple[str, str], float] = {}
        for road in case.crew_travel:
            start, end = road.from_bus, road.to_bus
            if road.hours < self._hours[start].get(end, math.inf):
                self._hours[start][end] = self._hours[end][start] = road.hours

    def drive_hours(self, start: str, goal: str, enough: float) -> float:
        """The quickest drive, or any that takes no more than `enough`. Infinite with no road."""
        if (hours := self._found.get((start, goal), math.inf)) > enough:
            hours = self._found[start, goal] = self._search(start, goal, enough)
        return hours

    def _search(self, start: str, goal: str, enough: float) -> float:
        waiting, best = [(0.0, start)], {start: 0.0}
        while waiting:
            hours, bus = heapq.heappop(waiting)
            if bus == goal:
                return hours
            if hours > best[bus]:
                continue
            onward = self._hours.get(bus, {})
            if (most := hours + onward.get(goal, math.inf)) <= enough:
                return most
            for other, more in onward.items():
                if (total := hours + more) <= most and total < best.get(other, math.inf):
                    best[other] = total
                    heapq.heappush(waiting, (total, other))
        return math.inf


roads_of = kept_while("crew_travel")(Roads)
