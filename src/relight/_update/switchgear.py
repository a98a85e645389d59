"""The state of switches and sources as the log changes it, and what is live in that state."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from relight._case import Case, Line
from relight._graphs import Groups
from relight._verify.topology import closed_at_start

_PHASES = (1, 2, 3)


class Feed(NamedTuple):
    """How a live section is fed. `root` is a substation's bus, or the id of an island's source."""

    root: str
    islanded: bool
    switches: tuple[str, ...]  # on the way from the root, the nearest last


class Switchgear:
    """`changing` are the lines that may open or fail. The others join buses into sections."""

    def __init__(self, case: Case, changing: Iterable[str]) -> None:
        self._case = case
        named = {*changing, *(x.id for x in case.lines if x.switchable or x.locked)}
        self.lines = {x.id: x for x in case.lines if x.id in named}
        solid = (x for x in case.lines if x.closed and x.id not in named)
        self.section = Groups((x.from_bus, x.to_bus) for x in solid).find
        self._touching: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for line in self.lines.values():
            near, far = self.ends(line.id)
            self._touching[near].append((line.id, far))
            self._touching[far].append((line.id, near))
        self.closed = set(closed_at_start(case)) & named
        self.switches = {x.id for x in case.lines if x.switchable}  # only these trip
        self.locked = {x.id for x in case.lines if x.locked}
        self.cut = {x.id for x in case.lines if x.cut_clear}  # a crew can open or close these
        self.damaged: set[str] = set()
        self.running: set[str] = set()
        self.places = {x.id: x.bus for x in case.generators} | {x.id: x.start for x in case.storage}
        self._forming = [x.id for x in case.generators if x.grid_forming]
        self._forming += [x.id for x in case.storage if x.grid_forming]
        self.lost_substations: set[str] = set()  # no switch parts them from damage

    def ends(self, line: str) -> tuple[str, str]:
        return self.section(self.lines[line].from_bus), self.section(self.lines[line].to_bus)

    def can_be_worked(self, line: str) -> bool:
        return line in self.switches or line in self.locked or line in self.cut

    def feeds(self) -> dict[str, Feed]:
        """Every live section. A running source forms an island where no substation reaches."""
        stations = [x.bus for x in self._case.substations if x.bus not in self.lost_substations]
        roots = [(bus, Feed(bus, False, ())) for bus in stations]
        roots += [(self.places[x], Feed(x, True, ())) for x in self._forming if x in self.running]
        found: dict[str, Feed] = {}
        for bus, feed in roots:
            queue = [(self.section(bus), feed)]
            for section, feed in queue:
                if section in found:
                    continue
                found[section] = feed
                for line, other in self._touching[section]:
                    if line in self.closed and other not in found:
                        switches = (*feed.switches, line)[: None if line in self.switches else -1]
                        queue.append((other, feed._replace(switches=switches)))
        return found

    def live_damage(self, feeds: dict[str, Feed]) -> dict[str, Feed]:
        """The damaged lines that carry voltage, each with the way to it."""
        found = {}
        for line in sorted(self.damaged & self.closed):
            if ways := [feeds[end] for end in self.ends(line) if end in feeds]:
                way = min(ways, key=lambda feed: len(feed.switches))
                own = (line,) * (line in self.switches)
                found[line] = way._replace(switches=way.switches + own)
        return found

    def trip(self) -> set[str]:
        """Clear every fault at the nearest switch above it, and return the switches that opened.

        An island collapses whole, and a source that loses its grid stops.
        """
        tripped: set[str] = set()
        while faults := self.live_damage(feeds := self.feeds()):
            way = min(faults.values(), key=lambda feed: len(feed.switches))
            fed = {x for x in self.running if feeds.get(self.section(self.places[x]))}
            if way.islanded:
                inside = (x for x in fed if feeds[self.section(self.places[x])].root == way.root)
                self.running.difference_update(list(inside))
                continue
            if way.switches:
                self.closed.remove(way.switches[-1])
                tripped.add(way.switches[-1])
            else:
                self.lost_substations.add(way.root)
            for source in fed:
                feed = feeds[self.section(self.places[source])]
                if feed.root == way.root and feed.switches[: len(way.switches)] == way.switches:
                    self.running.remove(source)
        self.closed -= self.damaged & self.switches
        return tripped

    def regain_substations(self) -> None:
        """A substation is back once nothing that it reaches is damaged."""
        for bus in sorted(self.lost_substations):
            self.lost_substations.remove(bus)
            if any(way.root == bus for way in self.live_damage(self.feeds()).values()):
                self.lost_substations.add(bus)

    def loops(self, feeds: dict[str, Feed]) -> int:
        """How many live lines close a loop or join two substations, phase by phase."""
        live = [self.lines[x] for x in self.closed if self.ends(x)[0] in feeds]
        stations = [self.section(x.bus) for x in self._case.substations]
        count = 0
        for phase in _PHASES:
            joined = Groups((stations[0], other) for other in stations)
            count += sum(not joined.join(*self.ends(x.id)) for x in live if _carries(x, phase))
        return count


def _carries(line: Line, phase: int) -> bool:
    return not line.elements or any(phase in element.from_nodes for element in line.elements)
