"""The ways in which a section that a plan leaves dead could still be reached in its last step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import networkx as nx

from relight._case import Generator, Storage
from relight._trials import State, Trials
from relight._words import listed

_MOST_PATHS = 3  # to one section


@dataclass(frozen=True)
class Feed:
    """Switching, and the sections that it energises. A live section needs none."""

    sections: frozenset[str] = frozenset()
    closing: tuple[str, ...] = ()
    opening: tuple[str, ...] = ()
    starting: str | None = None

    def made(self, state: State) -> State:
        """The state with this switching done."""
        references = {**state.references, **({self.starting: 1.0} if self.starting else {})}
        closed = state.closed.union(self.closing).difference(self.opening)
        return replace(state, closed=closed, references=references)

    def __str__(self) -> str:
        parts = [f"opening {listed('line', self.opening)}"] if self.opening else []
        parts += [f"starting {self.starting}"] if self.starting else []
        parts += [f"closing {listed('line', self.closing)}"] if self.closing else []
        return " and ".join(parts)


class Feeds:
    """Searches the switches that are whole in the last step."""

    def __init__(self, trials: Trials) -> None:
        run, case = trials.run, trials.case
        self.trials, self.section, self.last = trials, run.sections, trials.planned(case.steps)
        self.live, self.damaged = trials.live(self.last), run.verdict.steps[-1].damaged
        self.unsafe = trials.unsafe(self.damaged)
        self.unswitched = {self.section[x.bus] for x in case.loads if not x.switchable}
        self.usable = nx.Graph()
        self.usable.add_nodes_from(x for x in self.section.values() if x not in self.unsafe)
        for line, ends in trials.switches.items():
            closed = line in self.last.closed
            sound = line not in self.damaged and self.unsafe.isdisjoint(ends)
            if sound and (closed or not self.usable.has_edge(*ends)):
                self.usable.add_edge(*ends, line=line, weight=1e-6 if closed else 1)
        self.dead = self.usable.copy()
        self.dead.remove_nodes_from(self.live)

    def to(self, section: str) -> tuple[Feed, ...]:
        """The few ways that take the least switching; none if the section is cut off."""
        if section not in self.dead:
            return (Feed(),) if section in self.live else ()
        counts, paths = nx.single_source_dijkstra(self.dead, section)
        entries: list[tuple[float, list[str], str | None]] = [
            (counts[near] + 1, [*paths[near], far], None)
            for near in paths
            for far in self.usable[near]
            if far in self.live
        ]
        sources: list[Generator | Storage] = [
            *self.trials.case.generators,
            *self.trials.case.storage,
        ]
        for source in sources:
            near = self.section.get(self.last.places[source.id] or "")
            if source.grid_forming and near in paths:
                entries.append((counts[near] + 1.5, paths[near], source.id))
        entries.sort(key=lambda entry: round(entry[0], 1))
        ways = (self._along(path, source) for _, path, source in entries[:_MOST_PATHS])
        return tuple(dict.fromkeys(feed for pair in ways for feed in pair))

    def barriers(self, section: str) -> list[str]:
        """The damaged lines in a section, or around the area that it could be joined to."""
        run, area = self.trials.run, self._area(section)
        near = {far for ends in self.trials.switches.values() if area & set(ends) for far in ends}
        return [
            line.id
            for line in self.trials.case.lines
            if line.id in self.damaged
            for ends in [{self.section[line.from_bus], self.section[line.to_bus]}]
            if (
                bool(ends & area and ends - area)
                if run.has_switch(line.id, run.case.steps)
                else line.closed and not ends.isdisjoint(near | {section})
            )
        ]

    def locked_ways(self, section: str) -> list[str]:
        """The switches around that area that are locked open."""
        area = self._area(section)
        return [
            line.id
            for line in self.trials.case.lines
            if line.locked and not line.closed
            if (self.section[line.from_bus] in area) != (self.section[line.to_bus] in area)
        ]

    def _area(self, section: str) -> set[str]:
        return nx.node_connected_component(self.dead, section) if section in self.dead else set()

    def _along(self, path: list[str], source: str | None) -> Iterator[Feed]:
        """With all that hangs on the path; and the path alone, if the rest could be in the way."""
        switches, closed = self.trials.switches, self.last.closed
        lines = [self.usable.edges[pair]["line"] for pair in pairwise(path)]
        feed = Feed(closing=tuple(x for x in reversed(lines) if x not in closed), starting=source)
        state = feed.made(self.last)
        whole, alone = frozenset(self.trials.live(state) - self.live), frozenset(path) - self.live
        inside = sum(whole.issuperset(switches[line]) for line in state.closed if line in switches)
        sound = inside < len(whole) and whole.isdisjoint(self.unsafe)
        if sound:
            yield replace(feed, sections=whole)
        if not sound or not self.unswitched.isdisjoint(whole - alone):
            others = (x for x in switches if x in closed and x not in lines)
            opening = tuple(line for line in others if not alone.isdisjoint(switches[line]))
            yield replace(feed, sections=alone, opening=opening)
