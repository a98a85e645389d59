"""After the plan: the state nearest to normal that the repairs and the limits allow."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from relight._case import Load
from relight._curves import surge
from relight._graphs import Groups
from relight._orders.actions import Action
from relight._orders.moves import Goal
from relight._replay import Replay, multiplier
from relight._trials import OFF, State, Trials, admit, affordable
from relight._verify.result import LoadState
from relight._words import listed, named

Wish = tuple[
    str, str
]  # "line", "source", "regulator" or "load", and the id of one to put back to normal


def nearest_normal(trials: Trials) -> Goal | None:
    """Loads on the grid are past their surge by then. None if no change keeps the limits."""
    case, last = trials.case, trials.planned(trials.case.steps)
    section = trials.run.sections
    wishes = [("line", x.id) for x in case.lines if x.closed and x.id not in last.closed]
    everyday = {source.id for source in case.generators if not source.grid_forming}  # such as solar
    wishes += [("source", source) for source in last.outputs if source not in everyday]
    wishes += [("regulator", name) for name in last.taps]

    def holds(granted: list[Wish]) -> bool:
        goal = _goal(trials, last, set(granted))
        return not trials.overload(goal.step, goal.state, goal.demand)

    granted = admit(wishes, holds, affordable(case))
    if not (granted or holds([])):
        return None
    goal = _goal(trials, last, set(granted))
    grid = trials.fed(goal.state.closed)
    dark = [x for x in case.loads if goal.demand[x.id].phase == "off" and section[x.bus] in grid]
    if len(dark) > affordable(case) // 2:  # too many to halve: skip those that overload a lateral
        every = _goal(trials, last, {*granted, *(("load", load.id) for load in dark)})
        state = replace(every.state, taps=trials.run.plan.steps[-1].taps)
        over = trials.bottlenecks(state, trials.solve(case.steps, state, every.demand))
        sharing = Counter(fault for load in dark for fault in over[load.bus])
        dark = [x for x in dark if all(2 * sharing[fault] > len(dark) for fault in over[x.bus])]
    pickups = [("load", load.id) for load in dark]
    granted += admit(pickups, lambda more: holds(granted + more), affordable(case))
    return _goal(trials, last, set(granted))


def _goal(trials: Trials, last: State, granted: set[Wish]) -> Goal:
    run, case, section = trials.run, trials.case, trials.run.sections
    damaged = run.damaged_after()
    unsafe = trials.unsafe(damaged)
    usable = [
        line
        for line in case.lines
        if line.switchable
        and (line.id in last.closed or ("line", line.id) in granted)
        and line.id not in damaged
        and unsafe.isdisjoint(trials.switches[line.id])
    ]
    usable.sort(key=lambda line: (not line.closed, line.id not in last.closed))
    trees = Groups((section[case.substations[0].bus], section[x.bus]) for x in case.substations)
    forest = {line.id for line in usable if trees.join(*trials.switches[line.id])}
    grid = trials.fed(forest)
    touched = {line for line, ends in trials.switches.items() if not grid.isdisjoint(ends)}
    on_grid = {source for source, bus in last.places.items() if bus and section[bus] in grid}
    state = replace(
        last,
        taps={name: tap for name, tap in last.taps.items() if ("regulator", name) not in granted},
        closed=(last.closed - touched) | (forest & touched),
        references={name: v_pu for name, v_pu in last.references.items() if name not in on_grid},
        outputs={
            name: kva
            for name, kva in last.outputs.items()
            if name not in on_grid or ("source", name) not in granted
        },
    )
    demand = dict(run.verdict.steps[-1].loads)
    for load in case.loads:
        if section[load.bus] in grid:
            dark = demand[load.id].phase == "off"
            stays_off = dark and load.switchable and ("load", load.id) not in granted
            demand[load.id] = OFF if stays_off else _drawing(run, load, cold=dark)
    return Goal(case.steps + 1, state, demand, damaged)


def _drawing(run: Replay, load: Load, *, cold: bool) -> LoadState:
    case, factor = run.case, 1.0
    if cold:
        spell = run.outage(load).spells[-1]
        curves = case.classes[load.customer_class].cold_load
        factor = [*surge(case, curves, spell.to_hours - spell.from_hours, 1), 1.0][0]
    kva = complex(load.p_kw, load.q_kvar) * multiplier(load, case.steps) * factor
    return LoadState("peak" if cold else "normal", factor, kva, 0.0, 0.0)


def remains(trials: Trials, state: State, dark: set[str]) -> Iterator[Action]:
    """What is still not normal once the order ends, for the next shift."""
    case, damaged, step = trials.case, trials.run.damaged_after(), trials.case.steps + 1
    for line in case.lines:
        name, closed = named("line", line.id), line.id in state.closed
        if line.id in damaged:
            how = "dead" if closed else "open"
            yield Action(step, "leave", line.id, f"Leave {name} {how}: it is not repaired.")
        elif closed != line.closed:
            state_now, normal = ("closed", "open") if closed else ("open", "closed")
            text = f"Leave {name} {state_now} for now. It is normally {normal}."
            yield Action(step, "leave", line.id, text)
    for source in (*state.references, *state.outputs):
        text = f"Leave {source} running. The plan says nothing of how long it can."
        yield Action(step, "leave", source, text, state.places[source])
    for name in state.taps:
        yield Action(step, "leave", name, f"Leave {name} on the tap that was set by hand.")
    if loads := [load.id for load in case.loads if load.id in dark]:
        yield Action(step, "leave", loads[0], f"Leave {listed('load', loads)} off.")
