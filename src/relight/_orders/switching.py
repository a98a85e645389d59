"""The switching order: a plan's steps as single actions, in an order that is safe.

A bus is *settled* once it is fed the way it will be at the end of the step. Power only ever
spreads from a settled bus or a new reference into a dead part whose openings are all done. What
is energised is therefore always part of the step's final state, which the verifier has found
radial, with one reference an island and no live damage. Openings and stops only take away.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from relight._case import Load
from relight._graphs import Groups
from relight._replay import Replay
from relight._verify.result import Island
from relight._words import counted, named, start_of, tenths


@dataclass
class Action:
    """One instruction. `subject` is the id of a line, a source or a load."""

    step: int
    action: str
    subject: str
    instruction: str
    bus: str | None = None
    p_kw: float | None = None
    q_kvar: float | None = None
    v_pu: float | None = None


def switching_order(run: Replay) -> list[Action]:
    """Every action of a plan that the verifier accepts; the first is number 1."""
    dispatcher = _Dispatcher(run)
    for step, _ in run.states():
        dispatcher.carry_out(step)
    return dispatcher.actions


class _Dispatcher:
    """Holds the feeder's state between actions, and writes each action down."""

    def __init__(self, run: Replay) -> None:
        case = run.case
        self.run, self.case, self.step = run, case, 1
        self.lines = {line.id: line for line in case.lines}
        self.actions: list[Action] = []
        self.closed = {line.id for line in case.lines if line.closed}
        self.untried = set(run.verdict.steps[0].damaged)  # not energised since the damage
        self.dark = {load.id: load for load in case.loads if load.outage_hours is not None}
        self.parked: dict[str, str | None] = {unit.id: unit.start for unit in case.storage}
        self.connected = {source.id: source.bus for source in case.generators}
        self.connected |= {unit.id: unit.start for unit in case.storage if not unit.mobile}
        self.references: dict[str, float] = {}
        self.following: dict[str, complex] = {}  # the set points of the other running sources
        self.waiting: dict[int, set[str]] = {}  # by action, the buses of the loads it cut off
        for name in self._in_order(self.untried):
            if self.lines[name].switchable:
                self.closed.discard(name)
                self._say(
                    "confirm open", name, f"Confirm that damaged {named('line', name)} is open."
                )

    def carry_out(self, step: int) -> None:
        self.step, goal = step, self.run.plan.steps[step - 1]
        self.state, self.places = self.run.verdict.steps[step - 1], self.run.places(step)
        self.goal_closed = set(goal.closed)
        self.goal_references = {name: round(v, 4) for name, v in goal.references.items()}
        if step == 1:  # the normal state may hold a loop or feed damage, so isolate first
            for line in self._in_order(self.closed - self.goal_closed):
                self._open(line)
            self._note_energised()
        self._arrive()
        while self._open_dead_lines() or self._energise() or self._break_feed():
            pass
        for line in self._in_order(self.goal_closed - self.closed):
            self.closed.add(line)
            self._say("close", line, f"Close {named('line', line)}. Both sides stay dead.")
        self._set_voltages()
        for island in self.state.islands:
            self._load_up(island)
        for unit, bus in self.parked.items():
            if bus is not None and self.places[unit] is None:
                self._drive(unit, bus)

    def _say(self, action: str, subject: str, instruction: str, **values: Any) -> None:
        self.actions.append(Action(self.step, action, subject, instruction, **values))

    def _in_order(self, lines: set[str]) -> list[str]:
        return [line for line in self.lines if line in lines]

    def _fed(self, closed: set[str], references: Iterable[str]) -> set[str]:
        part = Groups((self.lines[name].from_bus, self.lines[name].to_bus) for name in closed).find
        fed = {part(substation.bus) for substation in self.case.substations}
        fed |= {part(self.connected[source]) for source in references}
        return {bus.id for bus in self.case.buses if part(bus.id) in fed}

    def _live(self) -> set[str]:
        return self._fed(self.closed, self.references)

    def _settled(self) -> set[str]:
        staying = self.references.keys() & self.goal_references.keys()
        return self._fed(self.closed & self.goal_closed, staying)

    def _open_dead_lines(self) -> bool:
        live = self._live()
        dead = {n for n in self.closed - self.goal_closed if self.lines[n].from_bus not in live}
        for line in self._in_order(dead):
            self.closed.remove(line)
            self._say("open", line, f"Open {named('line', line)}.")
        return bool(dead)

    def _energise(self) -> bool:
        """Feed one dead part for good, if any can be fed yet."""
        live, settled = self._live(), self._settled()
        for name in self._in_order(self.goal_closed - self.closed):
            ends = {self.lines[name].from_bus, self.lines[name].to_bus}
            if ends & settled and ends - live:
                self.closed.add(name)
                self._say("close", name, f"Close {named('line', name)}.")
                self._note_energised()
                return True
        for source, v_pu in self.goal_references.items():
            if (bus := self.connected[source]) not in live:
                self.references[source] = v_pu
                text = (
                    f"Start {source} at {named('bus', bus)} as voltage reference, at {v_pu:.4f} pu."
                )
                self._say("start as voltage reference", source, text, bus=bus, v_pu=v_pu)
                self._note_energised()
                return True
        return False

    def _note_energised(self) -> None:
        """Add what came live with the last action: repaired lines, and loads."""
        settled = self._settled()
        for line in self._in_order(self.untried & self.closed):
            if self.lines[line].from_bus in settled:
                self.untried.remove(line)
                self.actions[
                    -1
                ].instruction += f" First confirm the crew has left {named('line', line)}."
        for index in [index for index, buses in self.waiting.items() if buses <= settled]:
            self.actions[index].instruction += f" until action {len(self.actions)}."
            del self.waiting[index]
        for load in list(self.dark.values()):
            if not load.switchable and load.bus in settled:
                self._pick_up(load)

    def _break_feed(self) -> bool:
        """End one feed that the step does away with."""
        if lines := self._in_order(self.closed - self.goal_closed):
            self._open(lines[0])
        elif sources := [name for name in self.references if name not in self.goal_references]:
            self._stop_reference(sources[0])
        else:
            return False
        return True

    def _open(self, line: str) -> None:
        note = self._prepare_to_lose(self._fed(self.closed - {line}, self.references))
        self.closed.remove(line)
        self._say("open", line, f"Open {named('line', line)}.{note}")

    def _stop_reference(self, source: str) -> None:
        note = self._prepare_to_lose(self._fed(self.closed, self.references.keys() - {source}))
        del self.references[source]
        text = f"Stop {source} as voltage reference.{note}"
        self._say("stop as voltage reference", source, text, bus=self.connected[source])

    def _prepare_to_lose(self, kept: set[str]) -> str:
        """Stop the sources that the next action would leave on a dead bus; name its outage."""
        lost = self._live() - kept
        for source in [name for name in self.following if self.connected[name] in lost]:
            self._set_output(source, 0)
        cut = [
            load.bus for load in self.case.loads if load.bus in lost and load.id not in self.dark
        ]
        if not cut:
            return ""
        self.waiting[len(self.actions)] = set(cut)
        return f" This interrupts {counted(len(cut), 'load')}"  # `_note_energised` says until when

    def _arrive(self) -> None:
        for unit, origin in self.parked.items():
            if (bus := self.places[unit]) is None:
                continue
            if origin is not None and origin != bus:  # a drive of no steps
                self._drive(unit, origin)
            self.parked[unit] = bus
            if unit not in self.connected:
                self.connected[unit] = bus
                self._say("connect", unit, f"Connect {unit} at {named('bus', bus)}.", bus=bus)

    def _drive(self, unit: str, origin: str) -> None:
        if unit in self.references:
            self._stop_reference(unit)
        self._set_output(unit, 0)
        leaving = f"{unit} from {named('bus', origin)}"
        if self.connected.pop(unit, None) is not None:
            self._say("disconnect", unit, f"Disconnect {leaving}.", bus=origin)
        self.parked[unit] = None
        if (arrival := self.run.destination(unit, self.step)) is None:
            self._say("drive", unit, f"Drive {leaving}. The plan does not use it again.")
        else:
            bus, due = arrival[0], start_of(self.case, arrival[1])
            self._say("drive", unit, f"Drive {leaving} to {named('bus', bus)} by {due}.", bus=bus)

    def _set_voltages(self) -> None:
        for source, v_pu in self.goal_references.items():
            if self.references[source] != v_pu:
                self.references[source] = v_pu
                text = f"Set the voltage of {source} to {v_pu:.4f} pu."
                self._say("set voltage", source, text, bus=self.connected[source], v_pu=v_pu)

    def _load_up(self, island: Island) -> None:
        """Interleave pickups and set points so that the island's reference swings little.

        `ahead` is how far the reference's output is from where it will end the step.
        """
        buses = set(island.buses)
        changes: list[tuple[float, Load | str]] = [
            (self.state.loads[load.id].demand_kva.real, load)
            for load in self.dark.values()
            if load.bus in buses and self.state.loads[load.id].phase != "off"
        ]
        changes += [
            ((self.following.get(source, 0) - self._set_point(source)).real, source)
            for source, bus in self.connected.items()
            if bus in buses and source != island.reference
        ]
        changes.sort(key=lambda change: change[0] > 0)
        ahead = -sum(change for change, _ in changes)
        while changes:
            index = 0  # under a substation, support comes before load
            if island.reference is not None:
                index = min(range(len(changes)), key=lambda i: _swing(ahead + changes[i][0]))
            change, item = changes.pop(index)
            ahead += change
            if isinstance(item, Load):
                self._pick_up(item)
            else:
                self._set_output(item, self._set_point(item))

    def _set_point(self, source: str) -> complex:
        if self.places[source] is None:
            return 0
        power = self.state.output_kva[source]
        return complex(round(power.real, 1) + 0.0, round(power.imag, 1) + 0.0)

    def _set_output(self, source: str, power: complex) -> None:
        if self.following.pop(source, 0) != power:
            bus, p_kw, q_kvar = self.connected[source], power.real, power.imag
            if power:
                charging = " (charging)" if p_kw < 0 else ""
                text = f"Set {source} to {tenths(p_kw)} kW{charging} and {tenths(q_kvar)} kvar."
                self._say("set output", source, text, bus=bus, p_kw=p_kw, q_kvar=q_kvar)
            else:
                self._say("stop", source, f"Stop {source}.", bus=bus)
        if power:
            self.following[source] = power

    def _pick_up(self, load: Load) -> None:
        del self.dark[load.id]
        state = self.state.loads[load.id]
        p_kw, q_kvar = state.demand_kva.real, state.demand_kva.imag
        text = (
            f"Pick up {named('load', load.id)} at {named('bus', load.bus)}. "
            f"Expect {tenths(p_kw)} kW, {state.factor:.2f} × normal."
        )
        if not load.switchable:
            text += " It has no switch and comes on with its bus."
        self._say("pick up", load.id, text, bus=load.bus, p_kw=p_kw, q_kvar=q_kvar)


def _swing(ahead_kw: float) -> tuple[bool, float]:
    """Ranks an interim output: best just under the final one, which is known to be in range."""
    return ahead_kw > 1e-6, abs(ahead_kw)
