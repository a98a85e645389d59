"""Permits to work: what isolates each crew, and the checks before a line is made live again.

A permit names open lines and stopped sources. While they stay so, no switching anywhere else can
make the work live. It is moved before an action that would close one of them, or that would bring
a source inside them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from relight._orders.actions import Action, device
from relight._orders.moves import Position
from relight._orders.work import logged_work
from relight._trials import Trials
from relight._words import named


@dataclass(frozen=True)
class _Isolation:
    lines: tuple[str, ...]
    sources: tuple[str, ...] = ()
    inside: frozenset[str] = frozenset()  # the sections from which the work could be fed


def with_permits(
    trials: Trials, actions: list[Action], start: Position, after: Mapping[Action, Position]
) -> list[Action]:
    """The order with its permits issued, moved and taken back."""
    book, unrestored = _Book(trials, start), set[Action]()
    for action in actions:
        now = after.get(action, book.positions[-1])
        book.prepare(action, now)
        unrestored = (unrestored - {action}) | ({action.until} if action.until else set())
        urgent = (action.with_next or bool(unrestored)) and not action.isolating
        book.enter(len(book.rows), action, now, urgent=urgent)
    return book.rows


class _Book:
    """The order so far, and the permits that are out."""

    def __init__(self, trials: Trials, start: Position) -> None:
        self.trials, self.section = trials, trials.run.sections
        self.lines = {line.id: line for line in trials.case.lines}
        self.locked = {
            line.id: (self.section[line.from_bus], self.section[line.to_bus])
            for line in trials.case.lines
            if line.locked and not line.closed
        }
        self.rows: list[Action] = []
        self.positions = [start]  # before each row, and after the last
        self.urgent: set[Action] = set()  # the next row should follow these at once
        self.issued: dict[tuple[str, str | None], Action] = {}  # by line and task
        self.out: dict[Action, _Isolation] = {}
        self.resting: set[Action] = set()  # the permits whose crew is off duty
        case, live = trials.case, trials.live(start)
        # What has not been live since it was damaged or cut, and the crews that the log names.
        self.logged = {
            "repair": logged_work(case, "repaired"),
            "clear": logged_work(case, "cleared"),
        }
        self.untried = {x: 0 for x in self.logged["repair"] if not self._is_live(x, start, live)}
        self.untried |= {item.line: item.found_after_step for item in case.damage}
        cuts = (name for name in self.logged["clear"] if name in trials.switches)
        # Each cut that is dead on both sides, with the task that left it open.
        self.cuts = {name: "clear" for name in cuts if live.isdisjoint(trials.switches[name])}

    def _is_live(self, line: str, now: Position, live: set[str]) -> bool:
        return line in now.closed and self.section[self.lines[line].from_bus] in live

    def enter(self, index: int, action: Action, now: Position, *, urgent: bool) -> None:
        self.rows.insert(index, action)
        self.positions.insert(index + 1, now)
        if urgent:
            self.urgent.add(action)

    def prepare(self, action: Action, now: Position) -> None:
        """Write what must come before an action, and what it says of a permit."""
        if action.task:
            self._word(action, now)
        elif action.action == "confirm open" and action.subject in self.trials.run.cuts:
            self.cuts[action.subject] = "clear"
        elif (action.action, action.by) == ("open", "crew") and action.subject in self.untried:
            self.cuts[action.subject] = "repair"
        elif action.action in ("close", "connect", "set output", "start as voltage reference"):
            for permit in [x for x, held in self.out.items() if not self._holds(held, now)]:
                self._move(permit, action, now)
            if checks := list(self._checks(action.step, now)):
                text = (
                    f"which makes lines live from {named('bus', action.bus)}, check that these are "
                    f"clear and have removed their earths: {'; '.join(checks)}."
                )
                row = Action(action.step, "confirm clear", action.subject, text, action.bus)
                self._insert(row, action, lambda _: True)

    def _word(self, action: Action, now: Position) -> None:
        """The rows that start and resume work hold only the words for the work so far."""
        key, crew = (action.subject, action.task), named("crew", action.crew or "")
        permit = self.issued.setdefault(key, action)
        if permit is action:
            action.permit, self.out[action] = len(self.issued), self._isolation(action.subject, now)
        held, number = self.out[permit], permit.permit
        action.permit = number
        self.resting.discard(permit)
        if action.action in ("start work", "resume"):
            leave = f"give {crew} permit {number} to" if permit is action else f"let {crew}"
            under = "" if permit is action else f", under permit {number}"
            action.points = (*held.lines, *held.sources)
            points = self._points(action.subject, held, now)
            action.instruction = f"Check {points}. Then {leave} {action.instruction}{under}."
        elif action.action == "break":
            action.instruction += f" Permit {number} stays in force."
            self.resting.add(permit)
        else:
            action.instruction += f" Take back permit {number}."
            del self.out[permit]

    def _isolation(self, name: str, now: Position) -> _Isolation:
        """The open lines around the work that have a source beyond them, and the sources within."""
        if name not in now.closed:
            return _Isolation((name,))
        trials, section = self.trials, self.section
        dead = trials.spread([section[self.lines[name].from_bus]], now.closed.__contains__)
        ends = trials.switches | self.locked
        edge = {
            x: a if b in dead else b for x, (a, b) in ends.items() if (a in dead) != (b in dead)
        }
        sources = [source for source, bus in now.places.items() if bus and section[bus] in dead]
        buses = [*(x.bus for x in trials.case.substations), *now.places.values()]
        outside = {section[bus] for bus in buses if bus} - dead
        fed = trials.spread(outside, lambda line: line not in edge)
        lines = tuple(line for line, far in edge.items() if far in fed)
        inside = trials.spread(dead, lambda line: line not in lines)
        return _Isolation(lines, tuple(sources), frozenset(inside))

    def _holds(self, held: _Isolation, now: Position) -> bool:
        feeding = (*now.references, *now.outputs, *now.connected)
        return now.closed.isdisjoint(held.lines) and not any(
            source in held.sources or self.section[now.places[source] or ""] in held.inside
            for source in feeding
        )

    def _points(self, work: str, held: _Isolation, now: Position) -> str:
        if work in held.lines:
            return f"that {named('line', work)} is open at both ends and tagged"
        parts = []
        if lines := [self.lines[name] for name in held.lines]:
            names = [f"{device(line)} at {named('bus', line.from_bus)}" for line in lines]
            parts.append(f"that {_are(names)} open and tagged")
        if held.sources:
            places = ((x, now.places[x]) for x in held.sources)
            names = [f"{x} at {named('bus', bus)}" if bus else x for x, bus in places]
            parts.append(f"that {_are(names)} disconnected and locked out")
        return ", and ".join(parts) or "that the line is dead: no source can reach it"

    def _move(self, permit: Action, action: Action, now: Position) -> None:
        old, new = self.out[permit], self._isolation(permit.subject, now)
        self.out[permit] = new
        freed = [device(self.lines[name]) for name in old.lines if name not in new.lines]
        freed += [source for source in old.sources if source not in new.sources]
        text = (
            f"check {self._points(permit.subject, new, now)}. Then, with "
            f"{named('crew', permit.crew or '')} on {named('line', permit.subject)} at "
            f"{named('bus', permit.bus)}, move permit {permit.permit} there."
        )
        text += f" It no longer holds {_joined(freed)}." if freed else ""
        text += " The crew is off duty: tell it before it resumes." * (permit in self.resting)
        row = Action(action.step, "move permit", permit.subject, text, permit.bus)
        row.crew, row.permit, row.points = permit.crew, permit.permit, (*new.lines, *new.sources)
        self._insert(row, action, lambda position: self._holds(new, position))

    def _insert(self, row: Action, action: Action, fits: Callable[[Position], bool]) -> None:
        """Put a row before an action, and if it can, before those that the action must follow."""
        index, row.ahead_of = len(self.rows), action
        while index and self.rows[index - 1] in self.urgent and fits(self.positions[index - 1]):
            if row.permit and self.rows[index - 1].permit == row.permit:
                break
            index -= 1
        urgent = bool(index) and self.rows[index - 1] in self.urgent
        row.with_next = urgent and self.rows[index - 1].with_next
        self.enter(index, row, self.positions[index], urgent=urgent)

    def _checks(self, step: int, now: Position) -> Iterator[str]:
        """The work that a position makes live for the first time, crew by crew."""
        live = self.trials.live(now)
        whole = [
            x for x, after in self.untried.items() if after < step and self._is_live(x, now, live)
        ]
        ends = self.trials.switches
        reached = {x: self.cuts.pop(x) for x in sorted(self.cuts) if not live.isdisjoint(ends[x])}
        self.untried = {name: after for name, after in self.untried.items() if name not in whole}
        crews: dict[str, list[str]] = {}
        for name, task in (reached | dict.fromkeys(whole, "repair")).items():
            permit = self.issued.get((name, task))
            crew = permit.crew if permit else self.logged[task].get(name)
            work = "the cut in " * (name not in whole) + named("line", name)
            work += f" (permit {permit.permit})" if permit else ""
            crews.setdefault(named("crew", crew) if crew else "the crew", []).append(work)
        return (f"{crew} on {_joined(work)}" for crew, work in sorted(crews.items()))


def _joined(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _are(names: list[str]) -> str:
    return f"{_joined(names)} {'are' if len(names) > 1 else 'is'}"
