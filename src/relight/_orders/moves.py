"""Which action comes next on the way to a step's state.

A section is *settled* once it is fed the way it will be at the end of the step. Power only ever
spreads from a settled section or a new reference into a dead part whose openings are all done.
What is energised is therefore always part of the step's final state, which the verifier has found
radial, with one reference an island and no live damage. Openings and stops only take away.

Among the moves that are safe in this sense, the first that keeps every limit is taken. A feeder
too large for a trial of every action takes like actions in runs, and only each run's end is tried.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Literal, NamedTuple

from relight._trials import OFF, State, Taps, Trials, admit, affordable
from relight._verify.result import LoadState

_TRIES = 6  # moves of one kind that are tried before the next kind is
_TRIES_IN_RUNS = 2


class Change(NamedTuple):
    kind: Literal["open", "close", "reference", "output", "tap", "shed", "pick up"]
    subject: str
    value: Any = None  # a reference's voltage, or None to stop it; another source's kVA; a tap


Move = list[Change]


@dataclass(frozen=True)
class Goal:
    """The state to reach, and what each load draws once it is supplied."""

    step: int
    state: State
    demand: dict[str, LoadState]
    damaged: frozenset[str]
    settings: tuple[Taps, ...]  # where regulators on automatic control may stand, its own first


@dataclass(frozen=True)
class Position(State):
    """A state, with the loads whose own switch is open and the mobile units connected."""

    shed: frozenset[str] = frozenset()
    connected: frozenset[str] = frozenset()

    def after(self, *changes: Change) -> "Position":
        """The position once the changes are made."""
        worked: set[str] = set()
        shed = set(self.shed)
        settings: dict[str, dict[str, Any]] = {
            "reference": dict(self.references),
            "output": dict(self.outputs),
            "tap": dict(self.taps),
        }
        for kind, subject, value in changes:
            if kind in ("open", "close"):
                worked ^= {subject}
            elif kind in ("shed", "pick up"):
                shed ^= {subject}
            elif value:
                settings[kind][subject] = value
            else:
                del settings[kind][subject]
        return replace(
            self,
            closed=self.closed ^ worked if worked else self.closed,
            shed=frozenset(shed),
            references=settings["reference"],
            outputs=settings["output"],
            taps=settings["tap"],
        )


class Moves:
    """The moves toward one goal."""

    def __init__(self, trials: Trials, goal: Goal, start: Position, *, in_runs: bool) -> None:
        self.trials, self.goal, self.section = trials, goal, trials.run.sections
        self.in_runs, self._tries = in_runs, _TRIES_IN_RUNS if in_runs else _TRIES
        self._known: dict[Hashable, float] = {(trials.live_part(goal.state), frozenset()): 0}
        self._stride, self._were_live = 1, trials.live(start)

    def overload(self, now: Position) -> float:
        """How badly a position breaks the limits; 0 if it keeps them all."""
        waiting = frozenset(x for x in now.shed if self.goal.demand[x].phase != "off")
        if (key := (self.trials.live_part(now), waiting)) not in self._known:
            self._known[key] = self._trial(now, self.goal.settings)
        return self._known[key]

    def _trial(self, now: Position, settings: tuple[Taps, ...]) -> float:
        demand = self.goal.demand | dict.fromkeys(now.shed, OFF)
        return self.trials.overload(self.goal.step, now, demand, settings)

    def best(self, now: Position) -> Move | None:
        """The first move that keeps the limits, else the one that breaks them least."""
        least, chosen = math.inf, None
        for move in self._candidates(now):
            if (found := self.overload(now.after(*move))) < least:
                least, chosen = found, move
            if not least:
                break
        return chosen

    def switches(self, lines: frozenset[str]) -> list[str]:
        """Lines in the case's order."""
        return [line for line in self.trials.switches if line in lines]

    def losing(self, now: Position, change: Change) -> Move:
        """End a feed, after stopping the sources that it would leave on a dead bus."""
        live = self.trials.live(now.after(change))
        stranded = [name for name in now.outputs if self._at(now, name) not in live]
        return [*(Change("output", name, 0) for name in stranded), change]

    def _at(self, now: Position, source: str) -> str | None:
        return self.section.get(now.places[source] or "")

    def _stays(self, now: Position, source: str) -> bool:
        return now.places[source] == self.goal.state.places[source]

    def _kept(self, now: Position) -> list[str]:
        return [
            x for x in now.references if x in self.goal.state.references and self._stays(now, x)
        ]

    def _settled(self, now: Position) -> set[str]:
        buses = (now.places[source] for source in self._kept(now))
        return self.trials.fed(now.closed & self.goal.state.closed, buses)

    def _candidates(self, now: Position) -> Iterator[Move]:
        goal, kept, settled = self.goal.state, self._kept(now), self._settled(now)
        taps = [Change("tap", x, tap) for x, tap in goal.taps.items() if now.taps.get(x) != tap]
        releases = [Change("tap", name) for name in now.taps if name not in goal.taps]
        if taps:  # those in a part that is about to be fed another way may have to wait for that
            unsettled, regulated = self.trials.live(now) - settled, self.trials.regulated
            first = [x for x in taps if self.section[regulated[x.subject].to_bus] not in unsettled]
            yield from [taps, first or taps] if self.in_runs else [(first or taps)[:1], taps]
        feeds = list(islice(self._feeds(now, settled), self._tries))
        if feeds and self.in_runs and not self.overload(now.after(*(run := self._all_feeds(now)))):
            yield run
        for change in feeds:
            yield self._energising(now, change, gently=False)
        endings = self._endings(now, kept, settled)[: self._tries]
        if endings and releases and not self._trial(now.after(*releases), self.goal.settings[:1]):
            yield releases  # now, rather than while a transfer keeps customers off
        for change in endings:
            yield self.losing(now, change)
        for source in kept:
            if now.references[source] != goal.references[source]:
                yield [Change("reference", source, goal.references[source])]
        yield from self._loading(now, settled)
        for change in feeds:
            yield self._energising(now, change, gently=True)
        if releases:
            yield from [releases] if self.in_runs else ([change] for change in releases)

    def _all_feeds(self, now: Position) -> Move:
        """Every feed that can follow, one after another. Each only adds load."""
        run: Move = []
        while change := next(self._feeds(now, self._settled(now)), None):
            move = self._energising(now, change, gently=False)
            run, now = run + move, now.after(*move)
        return run

    def _feeds(self, now: Position, settled: set[str]) -> Iterator[Change]:
        """The feeds that can start: first those toward what this step has cut off."""
        live, goal, switches = self.trials.live(now), self.goal.state, self.trials.switches
        cut_off = self.trials.spread(
            self._were_live - live, lambda x: x in goal.closed and live.isdisjoint(switches[x])
        )
        closings = self.switches(goal.closed - now.closed)
        for line in sorted(closings, key=lambda line: cut_off.isdisjoint(switches[line])):
            ends = set(switches[line])
            # Between two settled sections it can only be another phase of the same feed.
            if ends <= settled or (ends & settled and ends - live):
                yield Change("close", line)
        for source, v_pu in goal.references.items():
            if self._stays(now, source) and self._at(now, source) not in live:
                yield Change("reference", source, v_pu)

    def _endings(self, now: Position, kept: list[str], settled: set[str]) -> list[Change]:
        """The feeds to end: first those whose loss is small and can be made good at once."""
        goal, live = self.goal.state, self.trials.live(now)
        closings = (self.trials.switches[line] for line in goal.closed - now.closed)
        in_reach = {end for ends in closings if not settled.isdisjoint(ends) for end in ends}
        in_reach |= {self._at(now, source) or "" for source in goal.references}

        def wait(change: Change) -> tuple[bool, int]:
            lost = live - self.trials.live(now.after(change))
            return lost.isdisjoint(in_reach), len(lost)

        ends = [Change("open", line) for line in self.switches(now.closed - goal.closed)]
        ends += [Change("reference", source) for source in now.references if source not in kept]
        return sorted(ends, key=wait)

    def _energising(self, now: Position, change: Change, *, gently: bool) -> Move:
        """Feed a dead part without the loads that stay off; `gently`, only with those that fit."""
        gained = self.trials.live(now.after(change)) - self.trials.live(now)
        connected = [
            load.id
            for load in self.trials.case.loads
            if load.switchable and load.id not in now.shed and self.section[load.bus] in gained
        ]

        def keeping(loads: list[str]) -> Move:
            kept = set(loads)
            return [*(Change("shed", name) for name in connected if name not in kept), change]

        due = [name for name in connected if self.goal.demand[name].phase != "off"]
        if gently:
            tries = min(4 * _TRIES, affordable(self.trials.case) // _TRIES)
            due = admit(due, lambda loads: not self.overload(now.after(*keeping(loads))), tries)
        return keeping(due)

    def _loading(self, now: Position, settled: set[str]) -> Iterator[Move]:
        """Set points and pickups. Support comes first under a substation, and load in an island."""
        goal, demand = self.goal.state, self.goal.demand
        on_grid = self.trials.fed(now.closed)
        first, rising, falling = list[Move](), list[Move](), list[Move]()
        for source in now.places:
            kva = goal.outputs.get(source, 0) if self._stays(now, source) else 0
            before, section = now.outputs.get(source, 0), self._at(now, source)
            if kva != before and section in settled and source not in now.references:
                kind = falling if kva.real < before.real else rising
                kind = first if kind is rising and section in on_grid else kind
                kind.append([Change("output", source, kva)])
        due = [
            load.id
            for load in self.trials.case.loads
            if load.id in now.shed
            and demand[load.id].phase != "off"
            and self.section[load.bus] in settled
        ]
        due.sort(key=lambda name: -demand[name].demand_kva.real)
        yield from first[: self._tries]
        self._stride = max(self._stride, _TRIES * len(due) // affordable(self.trials.case))
        run = [name for name in due[: self._stride] if _draws(demand[name].demand_kva)]
        if len(run) > 1 and not self.overload(now):  # too many to try singly; each only adds load
            yield [Change("pick up", name) for name in run]
        for name in due[:: math.ceil(len(due) / self._tries) or 1]:
            yield [Change("pick up", name)]
        yield from rising[: self._tries]
        yield from falling[: self._tries]


def _draws(kva: complex) -> bool:
    return kva.real >= 0 and kva.imag >= 0
