"""The lines of a switching order."""

from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from relight._case import SHUNT_CLASS, Case, Line, Load
from relight._circuit import Regulator
from relight._verify.result import LoadState
from relight._words import counted, listed, named, start_of, tenths, time_at


@dataclass(eq=False)
class Action:
    """One instruction. `subject` is the id of a line, a source, a load, a regulator or a crew."""

    step: int
    action: str
    subject: str
    instruction: str
    bus: str  # where it is done; for a drive, where that ends
    p_kw: float | None = None
    q_kvar: float | None = None
    v_pu: float | None = None
    hours: float | None = None  # from the start of the plan, unless it is done as its step begins
    by: Literal["remote", "hand", "crew"] | None = None  # how a line is opened or closed
    crew: str | None = None
    task: str | None = None  # of that crew, on the line that is the subject
    permit: int | None = None
    points: tuple[str, ...] = ()  # the lines and sources that the permit holds from here on
    ahead_of: "Action | None" = None  # the action that must wait for this one
    loads: tuple[str, ...] = ()  # that return with it
    isolating: bool = False  # it makes new damage safe, so nothing else comes before it
    with_next: bool = False  # a limit is broken until the next action is done too
    interrupts: int = 0  # served loads
    until: "Action | None" = None  # when the last of those is back
    number: int = 0
    together: int | None = None  # the number of the first action of its group

    def time(self, case: Case) -> str:
        """When it is done."""
        return start_of(case, self.step) if self.hours is None else time_at(case, self.hours)


def between(line: Line) -> str:
    """Where a line is."""
    return f"between {named('bus', line.from_bus)} and {named('bus', line.to_bus)}"


def device(line: Line) -> str:
    """Such as "line 4-5" or "fuse F2"."""
    return named("fuse" if line.switchable and line.switch == "fuse" else "line", line.id)


def work_switch(step: int, verb: str, line: Line, *, blown: bool = False) -> Action:
    """Open or close a line at its own switch."""
    remote = line.switch == "remote"
    command = "Replace and close" if blown else verb.capitalize()
    text = f"{command} {device(line)} {between(line)}, by {'remote control' if remote else 'hand'}."
    return Action(step, verb, line.id, text, line.from_bus, by="remote" if remote else "hand")


def confirm_open(step: int, line: Line, fact: str) -> Action:
    """The storm or a crew has opened a line. `fact` holds {} for the line and its place."""
    text = f"Confirm that {fact.format(f'{device(line)} {between(line)}')}."
    return Action(step, "confirm open", line.id, text, line.from_bus)


def pick_up(step: int, load: Load, now: LoadState, how: str = "") -> Action:
    """One load returns."""
    p_kw, q_kvar = now.demand_kva.real, now.demand_kva.imag
    text = (
        f"Pick up {named('load', load.id)} at {named('bus', load.bus)}. "
        f"Expect {tenths(p_kw)} kW, {now.factor:.2f} × normal.{how}"
    )
    return Action(step, "pick up", load.id, text, load.bus, p_kw, q_kvar, loads=(load.id,))


def come_on(
    step: int, section: str, bus: str, loads: list[Load], demand: dict[str, LoadState]
) -> Action:
    """Loads return because an action at `bus` has made theirs live. Shunts are not counted."""
    loads = [load for load in loads if load.customer_class != SHUNT_CLASS] or loads
    if len(loads) == 1:
        why = "is still connected" if loads[0].switchable else "has no switch"
        return pick_up(step, loads[0], demand[loads[0].id], f" It {why} and comes on with its bus.")
    states = [demand[load.id] for load in loads]
    kva = sum(now.demand_kva for now in states)
    normal_kw = sum(now.demand_kva.real / now.factor for now in states)
    ids = tuple(load.id for load in loads)
    surge = f", {kva.real / normal_kw:.2f} × normal" if normal_kw > 0 else ""
    who = listed("Load", ids) if len(ids) <= 6 else counted(len(ids), "load")
    text = f"{who} come on, fed from {named('bus', bus)}. Expect {tenths(kva.real)} kW{surge}."
    return Action(step, "pick up section", section, text, bus, kva.real, kva.imag, loads=ids)


def set_tap(step: int, name: str, bus: str, regulator: Regulator, tap_pu: float | None) -> Action:
    """Take a regulator in hand, or with no tap give it back."""
    which = f"{name} at {named('bus', bus)}"
    if tap_pu is None and regulator.control is not None:
        return Action(step, "release tap", name, f"Return {which} to automatic control.", bus)
    tap_pu, held = tap_pu or regulator.tap_pu, ", on manual control," * bool(regulator.control)
    text = f"Set {which}{held} to tap {tap_position(regulator, tap_pu):+d} ({tap_pu:.6g} pu)."
    return Action(step, "set tap", name, text, bus, v_pu=tap_pu)


def tap_position(regulator: Regulator, tap_pu: float) -> int:
    """Steps above or below the neutral ratio of 1."""
    return round((tap_pu - 1) / regulator.step_pu)


def numbered(actions: list[Action]) -> list[Action]:
    """Number the actions, and let each name the others that it depends on."""
    for number, item in enumerate(actions, 1):
        item.number = number
    first = None
    for item in actions:
        item.together = first or (item.number if item.with_next else None)
        first = item.together if item.with_next else None
        if item.ahead_of is not None:
            item.instruction = f"Before action {item.ahead_of.number}, {item.instruction}"
        if item.until is not None:
            item.instruction += (
                f" This interrupts {counted(item.interrupts, 'load')} "
                f"until action {item.until.number}."
            )
    for first, members in groupby(actions, key=lambda item: item.together):
        if first is not None:
            group = list(members)
            span = f"{first} {'and' if len(group) == 2 else 'to'} {group[-1].number}"
            for item in group:
                item.instruction += f" Do actions {span} together."
    return actions
