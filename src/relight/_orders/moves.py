"""Which action comes next on the way to a step's state.

A section is *settled* once it is fed the way it will be at the end of the step. Power only ever
spreads from a settled section or a new reference into a dead part whose openings are all done.
What is energised is therefore always part of the step's final state, which the verifier has found
radial, with one reference an island and no live damage. Openings and stops only take away.

Among the moves that are safe in this sense, the first that keeps every limit is taken.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Literal, NamedTuple

from relight._trials import OFF, State, Trials, admit, affordable
from relight._verify.result import LoadState

_TRIES = 6  # moves of one kind that are tried before the next kind is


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


@dataclass(frozen=True)
class Position(State):
    """A state, with the loads whose own switch is open."""

    shed: frozenset[str] = frozenset()

    def after(self, *changes: Change) -> "Position":
        """The position once the changes are made."""
        closed, shed = set(self.closed), set(self.shed)
        settings: dict[str, dict[str, Any]] = {
            "reference": dict(self.references),
            "output": dict(self.outputs),
            "tap": dict(self.taps),
        }
        for kind, subject, value in changes:
            if kind in ("open", "close"):
                closed ^= {subject}
            elif kind in ("shed", "pick up"):
                shed ^= {subject}
            elif value:
                settings[kind][subject] = value
            else:
                del settings[kind][subject]
        return replace(
            self,
            closed=frozenset(closed),
            shed=frozenset(shed),
            references=settings["reference"],
            outputs=settings["output"],
            taps=settings["tap"],
        )


class Moves:
    """The moves toward one goal."""

    def __init__(self, trials: Trials, goal: Goal) -> None:
        self.trials, self.goal, self.section = trials, goal, trials.run.sections
        self._known: list[tuple[Position, float]] = []
        self._stride = 1

    def overload(self, now: Position) -> float:
        """How badly a position breaks the limits; 0 if it keeps them all."""
        for position, found in self._known:
            if position == now:
                return found
        demand = self.goal.demand | dict.fromkeys(now.shed, OFF)
        found = self.trials.overload(self.goal.step, now, demand)
        self._known = [(now, found), *self._known[: 5 * _TRIES]]
        return found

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

    def _candidates(self, now: Position) -> Iterator[Move]:
        goal = self.goal.state
        kept = [s for s in now.references if s in goal.references and self._stays(now, s)]
        settled = self.trials.fed(now.closed & goal.closed, (now.places[s] for s in kept))
        if taps := [
            Change("tap", x, tap) for x, tap in goal.taps.items() if now.taps.get(x) != tap
        ]:
            yield taps[:1]
            yield from [taps] * (len(taps) > 1)
        feeds = list(islice(self._feeds(now, settled), _TRIES))
        for change in feeds:
            yield self._energising(now, change, gently=False)
        for change in self._endings(now, kept, settled)[:_TRIES]:
            yield self.losing(now, change)
        for source in kept:
            if now.references[source] != goal.references[source]:
                yield [Change("reference", source, goal.references[source])]
        yield from self._loading(now, settled)
        for change in feeds:
            yield self._energising(now, change, gently=True)
        yield from ([Change("tap", name)] for name in now.taps if name not in goal.taps)

    def _feeds(self, now: Position, settled: set[str]) -> Iterator[Change]:
        live, goal = self.trials.live(now), self.goal.state
        for line in self.switches(goal.closed - now.closed):
            ends = set(self.trials.switches[line])
            if ends & settled and ends - live:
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
        yield from first[:_TRIES]
        self._stride = max(self._stride, _TRIES * len(due) // affordable(self.trials.case))
        run = [name for name in due[: self._stride] if _draws(demand[name].demand_kva)]
        if len(run) > 1 and not self.overload(now):  # too many to try singly; each only adds load
            yield [Change("pick up", name) for name in run]
        for name in due[:: math.ceil(len(due) / _TRIES) or 1]:
            yield [Change("pick up", name)]
        yield from rising[:_TRIES]
        yield from falling[:_TRIES]


def _draws(kva: complex) -> bool:
    return kva.real >= 0 and kva.imag >= 0
