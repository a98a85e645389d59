"""The switching order: from the state after the storm, through a plan, and back to normal."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from relight._case import SHUNT_CLASS, Line
from relight._circuit import regulators
from relight._orders.actions import (
    Action,
    come_on,
    confirm_open,
    numbered,
    pick_up,
    set_tap,
    work_switch,
)
from relight._orders.goals import goals
from relight._orders.moves import Change, Goal, Move, Moves, Position
from relight._orders.normal import announce_return, remains
from relight._orders.permits import with_permits
from relight._orders.start import first_position
from relight._orders.work import leave_open, work_cut, work_rows
from relight._replay import Replay, once
from relight._trials import State, Trials, affordable
from relight._words import named, start_of, tenths


@once
def switching_order(run: Replay) -> list[Action]:
    """Every action of a plan that the verifier accepts. One more step follows the horizon."""
    trials, work = Trials(run), work_rows(run)
    every, returning = goals(trials)
    start = first_position(trials)
    changes = sum(map(_changes, pairwise([start, *(goal.state for goal in every)])))
    dispatcher = _Dispatcher(trials, start, in_runs=2 * changes > affordable(run.case))
    for goal in every:
        if goal.step == returning:
            dispatcher.actions.append(announce_return(run.case, goal.step))
        dispatcher.carry_out(goal, work[0] if goal.step == 1 else [])
        if goal.step > run.case.steps:
            dispatcher.actions += remains(
                trials, dispatcher.now, dispatcher.dark - dispatcher.shunts
            )
        dispatcher.follow(work[goal.step])
    return numbered(with_permits(trials, dispatcher.actions, start, dispatcher.after))


def permits(run: Replay) -> dict[tuple[str, str | None], Action]:
    """For each line and task, the action that issues its permit."""
    return {(x.subject, x.task): x for x in switching_order(run) if x.action == "start work"}


def _changes(states: tuple[State, State]) -> int:
    """About how many closings, taps and set points lead from one state to the next."""
    before, after = states
    taps = after.taps.items() ^ before.taps.items()
    outputs = after.outputs.items() - before.outputs.items()
    return len(after.closed - before.closed) + len(taps) + len(outputs)


def _has_own_switch(line: Line) -> bool:
    return line.switchable and not line.cut_clear


class _Dispatcher:
    """Holds the feeder's state between actions, and writes each action down."""

    def __init__(self, trials: Trials, start: Position, *, in_runs: bool) -> None:
        case = trials.case
        self.trials, self.run, self.case, self.in_runs = trials, trials.run, case, in_runs
        self.section, self.loads = self.run.sections, {load.id: load for load in case.loads}
        self.lines, self.regulators = {line.id: line for line in case.lines}, regulators(case)
        self.now = start
        self.actions: list[Action] = []
        self.after: dict[Action, Position] = {}  # how each action leaves the lines and sources
        self.damaged: frozenset[str] = frozenset()
        fuses = (x for x in case.lines if x.switch == "fuse" and x.closed_before_storm)
        self.blown = {line.id for line in fuses} - self.run.closed_at_start
        self.dark = {load.id for load in case.loads if load.outage_hours is not None}
        self.shunts = {load.id for load in case.loads if load.customer_class == SHUNT_CLASS}
        self.waiting: dict[Action, set[str]] = {}  # the served loads that an action cut off
        self.repairs: dict[str, Action] = {}  # the start of each that is not yet worked or live
        self.overloaded = False

    def carry_out(self, goal: Goal, at_work: list[Action]) -> None:
        self.goal, self.moves = goal, Moves(self.trials, goal, self.now, in_runs=self.in_runs)
        self.dark |= {x.load for x in self.run.plan.later_outages if x.after_step == goal.step - 1}
        self.preparations = len(self.actions)  # where a load that must stay off is disconnected
        if goal.step == 1 or goal.damaged - self.damaged:
            begun = len(self.actions)
            self._isolate()
            for action in self.actions[begun:]:
                action.isolating = True
        self.follow(at_work)
        self.damaged = goal.damaged
        while True:
            self._open_dead_lines()
            self._bring_storage()
            if (move := self.moves.best(self.now)) is None:
                break
            self._make(move)
        self._release_storage()
        for line in self.moves.switches(goal.state.closed - self.now.closed):
            self._change(Change("close", line)).instruction += " Both sides stay dead."

    def follow(self, work: list[Action]) -> None:
        """Add what the crews do during the step. A line is open as soon as it is cut."""
        for action in work:
            if action.action == "confirm open":
                self.now = replace(self.now, closed=self.now.closed - {action.subject})
            elif (action.action, action.task) == ("start work", "repair"):
                self.repairs[action.subject] = action
            self._add(action)

    def _say(self, action: str, subject: str, instruction: str, bus: str, **values: Any) -> Action:
        return self._add(Action(self.goal.step, action, subject, instruction, bus, **values))

    def _add(self, action: Action) -> Action:
        action.with_next, self.after[action] = self.overloaded, self.now
        self.actions.append(action)
        return action

    def _isolate(self) -> None:
        """After a storm the feeder may hold a loop or feed damage, so every opening comes first."""
        step, found = self.goal.step, self.goal.damaged - self.damaged
        hit = {self.section[self.lines[name].from_bus] for name in found & self.now.closed}
        for source in list(self.now.references):
            root = self.section[self.now.places[source] or ""]
            if not hit.isdisjoint(self.trials.spread([root], self.now.closed.__contains__)):
                self._end(Change("reference", source))  # the damage has tripped it
        for name in self.moves.switches(found | self.run.blown_fuses if step == 1 else found):
            if self.run.has_switch(name, step):
                self.now = replace(self.now, closed=self.now.closed - {name})
                self._add(self._found_open(name))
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
        self._note_energised(self.case.substations[0].bus)

    def _found_open(self, name: str) -> Action:
        line = self.lines[name]
        if name not in self.goal.damaged:
            return confirm_open(self.goal.step, line, "{} has blown and is open")
        fact = "damaged {} is open" if _has_own_switch(line) else "damaged {} has been cut clear"
        return confirm_open(self.goal.step, line, fact)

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
        if self.in_runs and self.moves.overload(self.now.after(*move)):
            self.overloaded = True
        for change in move:
            before, action = self.now, self._change(change)
            if self.in_runs and change.kind == "tap" and change is not move[-1]:
                felt = self.trials.live_part(before) != self.trials.live_part(self.now)
                action.with_next |= felt  # with no trial, it counts as breaking a limit
            elif change is move[-1] or change.kind in ("output", "tap"):
                action.with_next = self.overloaded = self.moves.overload(self.now) > 0
            if change is move[-1] or change.kind in ("close", "reference"):
                self._note_energised(action.bus)

    def _change(self, change: Change) -> Action:
        kind, name, value = change
        step, before, self.now = self.goal.step, self.now, self.now.after(change)
        if kind == "shed":
            return self._shed(name)
        if kind == "pick up":
            self.dark.discard(name)
            return self._add(pick_up(step, self.loads[name], self.goal.demand[name]))
        if kind == "output":
            return self._set_output(name, value)
        if kind == "tap":
            bus = self.trials.regulated[name].to_bus
            return self._add(set_tap(step, name, bus, self.regulators[name], value))
        if kind == "reference":
            action = self._set_reference(name, value, running=name in before.references)
        else:
            action = self._add(self._work_line(kind, name))
        if cut := self._supplied(before) - self._supplied(self.now) - self.dark - self.shunts:
            action.interrupts, self.waiting[action] = len(cut), cut
        return action

    def _work_line(self, verb: str, name: str) -> Action:
        line, blown = self.lines[name], name in self.blown
        self.blown.discard(name)
        if _has_own_switch(line):
            action = work_switch(self.goal.step, verb, line, blown=blown and not self.case.past)
            if blown and self.case.past:  # a log says that a fuse is open, not why
                action.instruction += " Replace it first if it has blown."
            return action
        if name in self.goal.damaged:
            return self._found_open(name)
        if (start := self.repairs.pop(name, None)) and verb == "open":
            return leave_open(self.goal.step, line, start)
        return work_cut(self.run, self.goal.step, verb, line)

    def _set_reference(self, source: str, v_pu: float | None, *, running: bool) -> Action:
        bus = self.now.places[source] or ""
        which = f"{source} at {named('bus', bus)}"
        if v_pu is None:
            text = f"Stop {which} as voltage reference."
            return self._say("stop as voltage reference", source, text, bus)
        if running:
            text = f"Set the voltage of {which} to {v_pu:.4f} pu."
            return self._say("set voltage", source, text, bus, v_pu=v_pu)
        text = f"Start {which} as voltage reference, at {v_pu:.4f} pu."
        return self._say("start as voltage reference", source, text, bus, v_pu=v_pu)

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
        bus, p_kw, q_kvar = self.now.places[source] or "", kva.real, kva.imag
        which = f"{source} at {named('bus', bus)}"
        if not kva:
            return self._say("stop", source, f"Stop {which}.", bus)
        charging = " (charging)" if p_kw < 0 else ""
        text = f"Set {which} to {tenths(p_kw)} kW{charging} and {tenths(q_kvar)} kvar."
        return self._say("set output", source, text, bus, p_kw=p_kw, q_kvar=q_kvar)

    def _note_energised(self, bus: str) -> None:
        """Add the loads that came on with the last action, which was done at `bus`."""
        supplied, live = self._supplied(self.now), self.trials.live(self.now)
        for name in [x for x in self.repairs if self.section[self.lines[x].from_bus] in live]:
            del self.repairs[name]
        for action in [action for action, cut in self.waiting.items() if cut <= supplied]:
            action.until = self.actions[-1]
            del self.waiting[action]
        # An update may find an island still on, and give it up. Its loads do not return.
        back = {x for x in self.dark & supplied if self.goal.demand[x].phase != "off"}
        if loads := [load for load in self.case.loads if load.id in back]:
            self.dark -= back
            section = self.section[loads[0].bus]
            self._add(come_on(self.goal.step, section, bus, loads, self.goal.demand))

    def _idle_units(self) -> list[str]:
        return [x.id for x in self.case.storage if x.mobile and not self.now.runs(x.id)]

    def _bring_storage(self) -> None:
        """Connect the mobile units that run in this step."""
        for unit in filter(self.goal.state.runs, self._idle_units()):
            self._drive(unit)
            if unit not in self.now.connected:
                bus = self.now.places[unit] or ""
                self.now = replace(self.now, connected=self.now.connected | {unit})
                self._say("connect", unit, f"Connect {unit} at {named('bus', bus)}.", bus)

    def _release_storage(self) -> None:
        """Disconnect the others, and send away those that are needed elsewhere."""
        for unit in self._idle_units():
            self._disconnect(unit)
            self._drive(unit)

    def _disconnect(self, unit: str) -> None:
        if unit in self.now.connected:
            bus = self.now.places[unit] or ""
            self.now = replace(self.now, connected=self.now.connected - {unit})
            self._say("disconnect", unit, f"Disconnect {unit} from {named('bus', bus)}.", bus)

    def _drive(self, unit: str) -> None:
        origin, place = self.now.places[unit], self.goal.state.places[unit]
        if origin == place:
            return
        self._disconnect(unit)
        self.now = replace(self.now, places={**self.now.places, unit: place})
        if origin is not None:
            leaving = f"Drive {unit} from {named('bus', origin)}"
            if (arrival := self.run.destination(unit, self.goal.step)) is None:
                self._say("drive", unit, f"{leaving}. The plan does not use it again.", origin)
            else:
                bus, due = arrival[0], start_of(self.case, arrival[1])
                self._say("drive", unit, f"{leaving} to {named('bus', bus)} by {due}.", bus)
