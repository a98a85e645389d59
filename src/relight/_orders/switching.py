"""The switching order: from the state after the storm, through a plan, and back to normal."""

from dataclasses import replace
from typing import Any

from relight._circuit import regulators
from relight._orders.actions import Action, come_on, numbered, pick_up, set_tap
from relight._orders.crews import permits
from relight._orders.moves import Change, Goal, Move, Moves, Position
from relight._orders.normal import nearest_normal, remains
from relight._replay import Replay, once
from relight._trials import Trials
from relight._words import named, start_of, tenths


@once
def switching_order(run: Replay) -> list[Action]:
    """Every action of a plan that the verifier accepts. The return to normal is one more step."""
    trials = Trials(run)
    dispatcher = _Dispatcher(trials)
    for step, state in run.states():
        dispatcher.carry_out(Goal(step, trials.planned(step), state.loads, state.damaged))
        dispatcher.actions += permits(run, step)
    if (goal := nearest_normal(trials)) is not None:
        dispatcher.carry_out(goal)
    return numbered([*dispatcher.actions, *remains(trials, dispatcher.now, dispatcher.dark)])


class _Dispatcher:
    """Holds the feeder's state between actions, and writes each action down."""

    def __init__(self, trials: Trials) -> None:
        case = trials.case
        self.trials, self.run, self.case = trials, trials.run, case
        self.section, self.loads = self.run.sections, {load.id: load for load in case.loads}
        self.actions: list[Action] = []
        self.regulators = regulators(case)
        self.parked: dict[str, str | None] = {unit.id: unit.start for unit in case.storage}
        places: dict[str, str | None] = {source.id: source.bus for source in case.generators}
        places |= {unit.id: None if unit.mobile else unit.start for unit in case.storage}
        self.now = Position(frozenset(x.id for x in case.lines if x.closed), {}, {}, places, {})
        self.damaged: frozenset[str] = frozenset()
        self.untried: set[str] = set()  # lines not energised since their damage
        self.dark = {load.id for load in case.loads if load.outage_hours is not None}
        self.waiting: dict[Action, set[str]] = {}  # the served loads that an action cut off
        self.overloaded = False

    def carry_out(self, goal: Goal) -> None:
        self.goal, self.moves = goal, Moves(self.trials, goal)
        self.dark |= {x.load for x in self.run.plan.later_outages if x.after_step == goal.step - 1}
        self.preparations = len(self.actions)  # where a load that must stay off is disconnected
        if goal.step == 1 or goal.damaged - self.damaged:
            self._isolate()
        self.damaged = goal.damaged
        while True:
            self._move_storage(arriving=True)
            self._open_dead_lines()
            if (move := self.moves.best(self.now)) is None:
                break
            self._make(move)
        if self.overloaded:  # only by the rounding of set points: the step's state is verified
            self.actions[-1].with_next = False
        self.overloaded = False
        for line in self.moves.switches(goal.state.closed - self.now.closed):
            self._change(Change("close", line)).instruction += " Both sides stay dead."
        self._move_storage(arriving=False)

    def _say(self, action: str, subject: str, instruction: str, **values: Any) -> Action:
        return self._add(Action(self.goal.step, action, subject, instruction, **values))

    def _add(self, action: Action) -> Action:
        action.with_next = self.overloaded
        self.actions.append(action)
        return action

    def _isolate(self) -> None:
        """After a storm the feeder may hold a loop or feed damage, so every opening comes first."""
        found = self.goal.damaged - self.damaged
        self.untried |= found
        hit = {x.from_bus for x in self.case.lines if x.id in found and x.id in self.now.closed}
        for island in self.run.verdict.steps[self.goal.step - 2].islands:
            source = island.reference or ""
            if source in self.now.references and not hit.isdisjoint(island.buses):
                self._end(Change("reference", source))  # the damage has tripped it
        for line in self.moves.switches(found):
            self.now = replace(self.now, closed=self.now.closed - {line})
            self._say("confirm open", line, f"Confirm that damaged {named('line', line)} is open.")
        live = self.trials.live(self.now)
        for source in list(self.now.outputs):
            if self.section[self.now.places[source] or ""] not in live:
                self._change(Change("output", source, 0))
        for line in self.moves.switches(self.now.closed - self.goal.state.closed):
            self._end(Change("open", line))
        self.preparations, live = len(self.actions), self.trials.live(self.now)
        for load in self.case.loads:
            connected = load.switchable and load.id not in self.now.shed
            if connected and load.id in self.dark and self.section[load.bus] in live:
                self._change(Change("shed", load.id))
        self._note_energised()

    def _end(self, feed: Change) -> None:
        for change in self.moves.losing(self.now, feed):
            self._change(change)

    def _open_dead_lines(self) -> None:
        if lines := self.moves.switches(self.now.closed - self.goal.state.closed):
            live = self.trials.live(self.now)
            for line in lines:
                if self.trials.switches[line][0] not in live:
                    self._change(Change("open", line))

    def _make(self, move: Move) -> None:
        """Write a move down, and tie each action that leaves a limit broken to the next."""
        for change in move:
            action = self._change(change)
            if change is move[-1] or change.kind in ("output", "tap"):
                action.with_next = self.overloaded = self.moves.overload(self.now) > 0
        self._note_energised()

    def _change(self, change: Change) -> Action:
        kind, name, value = change
        before, self.now = self.now, self.now.after(change)
        if kind == "shed":
            return self._shed(name)
        if kind == "pick up":
            self.dark.discard(name)
            return self._add(pick_up(self.goal.step, self.loads[name], self.goal.demand[name]))
        if kind == "output":
            return self._set_output(name, value)
        if kind == "tap":
            return self._add(set_tap(self.goal.step, name, self.regulators[name], value))
        if kind == "close":
            return self._say("close", name, f"Close {named('line', name)}.")
        bus = before.places.get(name) or ""
        if kind == "open":
            action = self._say("open", name, f"Open {named('line', name)}.")
        elif value is None:
            text = f"Stop {name} as voltage reference."
            action = self._say("stop as voltage reference", name, text, bus=bus)
        elif name in before.references:
            text = f"Set the voltage of {name} to {value:.4f} pu."
            return self._say("set voltage", name, text, bus=bus, v_pu=value)
        else:
            text = f"Start {name} at {named('bus', bus)} as voltage reference, at {value:.4f} pu."
            return self._say("start as voltage reference", name, text, bus=bus, v_pu=value)
        if cut := self._supplied(before) - self._supplied(self.now) - self.dark:
            action.interrupts, self.waiting[action] = len(cut), cut
        return action

    def _supplied(self, position: Position) -> set[str]:
        live = self.trials.live(position)
        return {x.id for x in self.case.loads if self.section[x.bus] in live} - position.shed

    def _shed(self, name: str) -> Action:
        bus = self.loads[name].bus
        text = f"Disconnect {named('load', name)} at {named('bus', bus)}"
        later = ", to pick it up later in this step."
        text += ". It must stay off." if self.goal.demand[name].phase == "off" else later
        action = Action(self.goal.step, "disconnect load", name, text, bus)
        if name not in self.dark:
            return self._add(action)
        self.actions.insert(self.preparations, action)
        self.preparations += 1
        return action

    def _set_output(self, source: str, kva: complex) -> Action:
        bus, p_kw, q_kvar = self.now.places[source], kva.real, kva.imag
        if not kva:
            return self._say("stop", source, f"Stop {source}.", bus=bus)
        charging = " (charging)" if p_kw < 0 else ""
        text = f"Set {source} to {tenths(p_kw)} kW{charging} and {tenths(q_kvar)} kvar."
        return self._say("set output", source, text, bus=bus, p_kw=p_kw, q_kvar=q_kvar)

    def _note_energised(self) -> None:
        """Add what came live with the last action: repaired lines, and loads."""
        live, supplied = self.trials.live(self.now), self._supplied(self.now)
        for line in self.case.lines if self.untried else ():
            tried = line.id in self.untried and line.id in self.now.closed
            if tried and self.section[line.from_bus] in live:
                self.untried.remove(line.id)
                note = f" First confirm the crew has left {named('line', line.id)}."
                self.actions[-1].instruction += note
        for action in [action for action, cut in self.waiting.items() if cut <= supplied]:
            action.until = self.actions[-1]
            del self.waiting[action]
        if loads := [x for x in self.case.loads if x.id in self.dark and x.id in supplied]:
            self.dark -= supplied
            self._add(come_on(self.goal.step, self.section[loads[0].bus], loads, self.goal.demand))

    def _move_storage(self, *, arriving: bool) -> None:
        """Move the idle units that the step needs elsewhere, or else those that it sends away."""
        for unit in (unit.id for unit in self.case.storage if unit.mobile):
            origin, bus = self.parked[unit], self.goal.state.places[unit]
            if unit in self.now.references or unit in self.now.outputs:
                continue
            if self.goal.step > self.case.steps:
                if not arriving:
                    self._unplug(unit)
            elif arriving == (bus is not None):
                if origin not in (None, bus):
                    self._unplug(unit)
                    self._drive(unit, origin or "")
                self.parked[unit] = bus
                if bus != self.now.places[unit]:
                    self.now = replace(self.now, places={**self.now.places, unit: bus})
                    self._say(
                        "connect", unit, f"Connect {unit} at {named('bus', bus or '')}.", bus=bus
                    )

    def _unplug(self, unit: str) -> None:
        if (bus := self.now.places[unit]) is not None:
            self.now = replace(self.now, places={**self.now.places, unit: None})
            self._say("disconnect", unit, f"Disconnect {unit} from {named('bus', bus)}.", bus=bus)

    def _drive(self, unit: str, origin: str) -> None:
        leaving = f"Drive {unit} from {named('bus', origin)}"
        if (arrival := self.run.destination(unit, self.goal.step)) is None:
            self._say("drive", unit, f"{leaving}. The plan does not use it again.")
        else:
            bus, due = arrival[0], start_of(self.case, arrival[1])
            self._say("drive", unit, f"{leaving} to {named('bus', bus)} by {due}.", bus=bus)
