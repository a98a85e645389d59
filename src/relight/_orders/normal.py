"""The state nearest to normal that the repairs and the limits allow, and what is left over."""

from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import replace

from relight._case import Case, Load
from relight._curves import surge
from relight._graphs import Groups
from relight._orders.actions import Action, between, device
from relight._orders.moves import Goal
from relight._replay import Replay, multiplier
from relight._trials import OFF, State, Taps, Trials, admit, affordable
from relight._verify.result import LoadState
from relight._words import listed, named, time_at

# "line", "source", "regulator" or "load", and the id of one to put back to normal
Wish = tuple[str, str]


def wishes(trials: Trials, state: State, damaged: frozenset[str]) -> list[Wish]:
    """What is not normal in a state, and could be."""
    case = trials.case
    normal = (x.id for x in case.lines if x.closed_before_storm and x.id in trials.switches)
    everyday = {source.id for source in case.generators if not source.grid_forming}  # such as solar
    return [
        *(("line", name) for name in normal if name not in state.closed and name not in damaged),
        *(("source", source) for source in state.outputs if source not in everyday),
        *(("regulator", name) for name in state.taps),
    ]


def nearer_normal(
    trials: Trials, state: State, granted: Container[Wish], damaged: frozenset[str], dead: set[str]
) -> State:
    """The state with some wishes granted, and the sections in `dead` kept so.

    A tie opens where a line that is normally closed takes its place.
    """
    case, section = trials.case, trials.run.sections
    usable = [
        line
        for line in case.lines
        if line.id in trials.switches
        and (line.id in state.closed or ("line", line.id) in granted)
        and line.id not in damaged
        and dead.isdisjoint(trials.switches[line.id])
    ]
    usable.sort(key=lambda line: (not line.closed_before_storm, line.id not in state.closed))
    trees = Groups((section[case.substations[0].bus], section[x.bus]) for x in case.substations)
    forest = {line.id for line in usable if trees.join(*trials.switches[line.id])}
    if case.power_flow == "three_phase":  # the phases of one feed may each have a switch
        forest |= {line.id for line in usable if line.closed_before_storm}
    grid = trials.fed(forest)
    touched = {line for line, ends in trials.switches.items() if not grid.isdisjoint(ends)}
    on_grid = {source for source, bus in state.places.items() if bus and section[bus] in grid}
    return replace(
        state,
        taps={name: tap for name, tap in state.taps.items() if ("regulator", name) not in granted},
        closed=(state.closed - touched) | (forest & touched),
        references={name: v_pu for name, v_pu in state.references.items() if name not in on_grid},
        outputs={
            name: kva
            for name, kva in state.outputs.items()
            if name not in on_grid or ("source", name) not in granted
        },
    )


def after_horizon(trials: Trials, last: Goal) -> Goal:
    """One step more, in which the surges have passed and the dark loads that fit are picked up."""
    run, case, section = trials.run, trials.case, trials.run.sections
    step, damaged = case.steps + 1, run.damaged_after()
    settings: tuple[Taps, ...] = {}, trials.automatic(case.steps), run.plan.steps[-1].taps
    dead = trials.unsafe(damaged, step)
    cut = {name for name in damaged if run.has_switch(name, step)}
    held = replace(last.state, closed=last.state.closed - cut)

    def goal(granted: list[Wish]) -> Goal:
        wanted = set(granted)
        state, demand = nearer_normal(trials, held, wanted, damaged, dead), dict(last.demand)
        grid = trials.fed(state.closed)
        for load in (load for load in case.loads if section[load.bus] in grid):
            dark = demand[load.id].phase == "off"
            stays_off = dark and load.switchable and ("load", load.id) not in wanted
            demand[load.id] = OFF if stays_off else _drawing(run, load, cold=dark)
        return Goal(step, state, demand, damaged, settings)

    def holds(granted: list[Wish]) -> bool:
        found = goal(granted)
        return not trials.overload(step, found.state, found.demand, settings[:2])

    granted = admit(wishes(trials, held, damaged), holds, affordable(case))
    if not (granted or holds([])):
        return Goal(step, held, last.demand, damaged, last.settings)
    found = goal(granted)
    grid = trials.fed(found.state.closed)
    dark = [x for x in case.loads if found.demand[x.id].phase == "off" and section[x.bus] in grid]
    if len(dark) > affordable(case) // 2:  # too many to halve: skip those that overload a lateral
        every = goal([*granted, *(("load", load.id) for load in dark)])
        state = replace(every.state, taps=run.plan.steps[-1].taps)
        over = trials.bottlenecks(state, trials.solve(case.steps, state, every.demand))
        sharing = Counter(fault for load in dark for fault in over[load.bus])
        dark = [x for x in dark if all(2 * sharing[fault] > len(dark) for fault in over[x.bus])]
    pickups = [("load", load.id) for load in dark]
    return goal(granted + admit(pickups, lambda more: holds(granted + more), affordable(case)))


def _drawing(run: Replay, load: Load, *, cold: bool) -> LoadState:
    case, factor = run.case, 1.0
    if cold:
        spell = run.outage(load).spells[-1]
        curves = case.classes[load.customer_class].cold_load
        factor = [*surge(case, curves, spell.to_hours - spell.from_hours, 1), 1.0][0]
    kva = complex(load.p_kw, load.q_kvar) * multiplier(load, case.steps) * factor
    return LoadState("peak" if cold else "normal", factor, kva, 0.0, 0.0)


def announce_return(case: Case, step: int) -> Action:
    """The row from which the order and the plan's steps part."""
    bus = case.substations[0].bus
    text = (
        f"Begin to return the feeder from {named('bus', bus)} to normal. From here on, follow "
        "this order where it differs from the plan's steps. It serves the same loads."
    )
    return Action(step, "return to normal", bus, text, bus)


def remains(trials: Trials, state: State, dark: set[str]) -> Iterator[Action]:
    """What is still not normal once the order ends, for the next shift."""
    case, damaged, step = trials.case, trials.run.damaged_after(), trials.case.steps + 1
    ends = {repair.line: repair.end_hours for repair in trials.run.plan.repairs}

    def leave(subject: str, bus: str, text: str) -> Action:
        return Action(step, "leave", subject, f"Leave {text}.", bus)

    for line in case.lines:
        closed = line.id in state.closed
        if line.id in damaged:
            until = f" until {time_at(case, ends[line.id])}" if line.id in ends else ""
            how = f"{'dead' if closed else 'open'}: it is not repaired{until}"
            yield leave(line.id, line.from_bus, f"{device(line)} {between(line)} {how}")
        elif closed != line.closed_before_storm:
            now, normal = ("closed", "open") if closed else ("open", "closed")
            how = f"{now}{': it is locked' if line.locked else ' for now'}. It is normally {normal}"
            yield leave(line.id, line.from_bus, f"{device(line)} {between(line)} {how}")
    for source in (*state.references, *state.outputs):
        bus = state.places[source] or ""
        how = "running. The plan says nothing of how long it can"
        yield leave(source, bus, f"{source} at {named('bus', bus)} {how}")
    for name in state.taps:
        bus = trials.regulated[name].to_bus
        yield leave(name, bus, f"{name} at {named('bus', bus)} on the tap that was set by hand")
    if loads := [load for load in case.loads if load.id in dark]:
        buses = named("bus", loads[0].bus) + " and elsewhere" * (len({x.bus for x in loads}) > 1)
        yield leave(
            loads[0].id, loads[0].bus, f"{listed('load', [x.id for x in loads])} off, at {buses}"
        )
