"""The lines of a switching order."""

from dataclasses import dataclass
from itertools import groupby

from relight._case import Case, Load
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
    bus: str | None = None
    p_kw: float | None = None
    q_kvar: float | None = None
    v_pu: float | None = None
    hours: float | None = None  # from the start of the plan, unless it is done as its step begins
    loads: tuple[str, ...] = ()  # that return with it
    with_next: bool = False  # a limit is broken until the next action is done too
    interrupts: int = 0  # served loads
    until: "Action | None" = None  # when the last of those is back
    number: int = 0
    together: int | None = None  # the number of the first action of its group

    def time(self, case: Case) -> str:
        """When it is done."""
        return start_of(case, self.step) if self.hours is None else time_at(case, self.hours)


def pick_up(step: int, load: Load, now: LoadState, how: str = "") -> Action:
    """One load returns."""
    p_kw, q_kvar = now.demand_kva.real, now.demand_kva.imag
    text = (
        f"Pick up {named('load', load.id)} at {named('bus', load.bus)}. "
        f"Expect {tenths(p_kw)} kW, {now.factor:.2f} × normal.{how}"
    )
    return Action(step, "pick up", load.id, text, load.bus, p_kw, q_kvar, loads=(load.id,))


def come_on(step: int, section: str, loads: list[Load], demand: dict[str, LoadState]) -> Action:
    """Loads return because their bus has come live."""
    if len(loads) == 1:
        why = "is still connected" if loads[0].switchable else "has no switch"
        return pick_up(step, loads[0], demand[loads[0].id], f" It {why} and comes on with its bus.")
    states = [demand[load.id] for load in loads]
    kva = sum(now.demand_kva for now in states)
    normal_kw = sum(now.demand_kva.real / now.factor for now in states)
    ids = tuple(load.id for load in loads)
    surge = f", {kva.real / normal_kw:.2f} × normal" if normal_kw > 0 else ""
    who = listed("Load", ids) if len(ids) <= 6 else counted(len(ids), "load")
    text = f"{who} come on with their buses. Expect {tenths(kva.real)} kW{surge}."
    return Action(step, "pick up section", section, text, None, kva.real, kva.imag, loads=ids)


def set_tap(step: int, name: str, regulator: Regulator, tap_pu: float | None) -> Action:
    """Take a regulator in hand, or with no tap give it back."""
    if tap_pu is None and regulator.control is not None:
        return Action(step, "release tap", name, f"Return {name} to automatic control.")
    tap_pu, held = tap_pu or regulator.tap_pu, ", on manual control," * bool(regulator.control)
    text = f"Set {name}{held} to tap {tap_position(regulator, tap_pu):+d} ({tap_pu:.6g} pu)."
    return Action(step, "set tap", name, text, v_pu=tap_pu)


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
