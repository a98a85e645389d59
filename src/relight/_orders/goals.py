"""The state that the switching order reaches in each step.

A plan pays for each operation, so it seldom undoes its switching. The order returns to normal as
soon as that keeps the limits in every step that is left, with the same loads served: lines at any
time, and sources and regulators after the plan's last pickup.
"""

from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise, takewhile

from relight._orders.moves import Goal
from relight._orders.normal import Wish, after_horizon, nearer_normal, wishes
from relight._replay import multiplier
from relight._trials import State, Trials, admit, affordable


def goals(trials: Trials) -> tuple[list[Goal], int | None]:
    """A goal for each step and one more, and the first step in which they leave the plan."""
    run, course = trials.run, _Course(trials)
    pickups = [*run.plan.pickup_step.values(), *(x.pickup_step for x in run.plan.later_outages)]
    step = max([_last_news(trials), *filter(None, pickups)]) + 1
    while step <= run.case.steps:
        step = course.return_from(step)
    advanced = course.advance_lines(_last_news(trials) + 1)
    found = []
    for number, state in run.states():
        before, own = (
            run.plan.steps[number - 2].taps if number > 1 else {},
            trials.automatic(number),
        )
        settings = (before | own, before) if number < course.leaves else ({}, own, before)
        found.append(Goal(number, course.states[number], state.loads, state.damaged, settings))
    leaves = min([course.leaves, *advanced])
    return [*found, after_horizon(trials, found[-1])], leaves if leaves <= run.case.steps else None


def _last_news(trials: Trials) -> int:
    """The last step that is past, or that finds damage."""
    case, replanned = trials.case, trials.run.plan.replanned
    found = (x.found_after_step + 1 for x in case.damage if x.found_after_step < case.steps)
    return max([1, replanned.after_step if replanned else 0, *found])


def _without_idle_references(trials: Trials, step: int) -> State:
    """The plan's state, less the references that have nothing to supply or to follow them."""
    state, found = trials.planned(step), trials.run.verdict.steps[step - 1]
    if not state.references:
        return state
    busy = {load.bus for load in trials.case.loads if found.loads[load.id].phase != "off"}
    busy |= {state.places[source] or "" for source in state.outputs}
    idle = {island.reference for island in found.islands if busy.isdisjoint(island.buses)}
    return replace(state, references={k: v for k, v in state.references.items() if k not in idle})


class _Course:
    """The state of each step, as the returns to normal change it."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.run, self.case = trials, trials.run, trials.case
        self.states = {n: _without_idle_references(trials, n) for n, _ in self.run.states()}
        self.leaves = self.case.steps + 1
        self.everyday = {x.id for x in self.case.generators if not x.grid_forming}  # such as solar
        self.known: dict[Hashable, bool] = {}

    def return_from(self, first: int) -> int:
        """Try one return between this step and the next repair. Gives the next step to try from."""
        trials, steps, horizon = self.trials, self.run.verdict.steps, self.case.steps
        damaged = steps[first - 1].damaged
        stage = list(
            takewhile(lambda n: steps[n - 1].damaged == damaged, range(first, horizon + 1))
        )
        base, off = self.states[stage[-1]], steps[-1].loads
        dead = trials.unsafe(damaged, first) | {
            self.run.sections[load.bus]
            for load in self.case.loads
            if not load.switchable and off[load.id].phase == "off"
        }

        def holds(granted: list[Wish]) -> bool:
            state = nearer_normal(trials, base, granted, damaged, dead)
            return self._manageable(base, state) and self._holds(state, horizon)

        granted = admit(wishes(trials, base, damaged), holds, affordable(self.case))
        state = nearer_normal(trials, base, granted, damaged, dead)
        same = all(_alike(self._held(state, n), self.states[n]) for n in stage)
        if same or any(state.runs(unit.id) for unit in self.case.storage):  # its charge would end
            return stage[-1] + 1
        lasting = takewhile(lambda n: self._holds(state, n), range(horizon, first - 1, -1))
        starts = [n for n in lasting if n in stage and self._manageable(self.states[n - 1], state)]
        if not starts:
            return stage[-1] + 1
        self.leaves = min(self.leaves, starts[-1])
        state = replace(state, places=self.states[starts[-1] - 1].places)
        for number in range(starts[-1], horizon + 1):
            state = self.states[number] = self._held(state, number)
        return starts[-1] + 1

    def advance_lines(self, first: int) -> list[int]:
        """Move lines' returns earlier, back to step `first`. Gives the steps that this changes."""
        changed, tried = [], dict[Hashable, bool]()
        for step in range(self.case.steps, first - 1, -1):
            if (state := self._advanced(step, tried)).closed != self.states[step].closed:
                self.states[step] = state
                changed.append(step)
        return changed

    def _advanced(self, step: int, tried: dict[Hashable, bool]) -> State:
        """A step's state with the lines closed that the next has closed, at no more switching."""
        trials, found = self.trials, self.run.verdict.steps[step - 1]
        before, now, after = self.states[step - 1], self.states[step], self.states.get(step + 1)
        dark = {
            self.run.sections[x.bus] for x in self.case.loads if found.loads[x.id].phase == "off"
        }
        dead = trials.unsafe(found.damaged, step) | (dark - trials.live(now))
        stored = any(now.runs(unit.id) for unit in self.case.storage)

        def granting(granted: list[Wish]) -> State:
            return nearer_normal(trials, now, granted, found.damaged, dead)

        def operations(state: State) -> int:
            course = before, state, after or granting(lines)
            return sum(len(a.closed ^ b.closed) for a, b in pairwise(course))

        def worthwhile(state: State) -> bool:
            return (
                state.closed != now.closed
                and operations(state) <= operations(now)
                and self._manageable(before, state)
                and self._manageable(state, after or state)
                and not (stored and state.references != now.references)  # its charge would differ
            )

        def holds(granted: list[Wish]) -> bool:
            state, taps = granting(granted), trials.automatic(step)
            key = self._key(state, step), frozenset(taps.items())
            if worthwhile(state) and key not in tried and len(tried) < affordable(self.case):
                tried[key] = not trials.overload(step, state, found.loads, [taps])
            return worthwhile(state) and tried.get(key, False)

        lines = [
            (kind, name)
            for kind, name in wishes(trials, now, found.damaged)
            if kind == "line" and dead.isdisjoint(trials.switches[name])
            if after is None or name in after.closed
        ]
        candidates = [line for line in lines if worthwhile(granting([line]))]
        granted = admit(candidates, holds, affordable(self.case))
        return granting(granted) if granted else now

    def _held(self, state: State, step: int) -> State:
        """A state kept into a step, in which crews still cut faults clear and the sun moves on."""
        live, section = self.trials.live(state), self.run.sections
        outputs = {x: kva for x, kva in state.outputs.items() if x not in self.everyday}
        for source, kva in self.trials.planned(step).outputs.items():
            if source in self.everyday and section[state.places[source] or ""] in live:
                outputs[source] = kva
        cut = {x for x in self.run.verdict.steps[step - 1].damaged if self.run.has_switch(x, step)}
        return replace(state, closed=state.closed - cut, outputs=outputs)

    def _manageable(self, before: State, after: State) -> bool:
        most = self.case.manual_operations
        return most is None or len((before.closed ^ after.closed) & self.run.by_hand) <= most

    def _holds(self, state: State, step: int) -> bool:
        """Whether the limits are kept; taken as no once the trials are used up."""
        trials, loads = self.trials, self.run.verdict.steps[step - 1].loads
        key = self._key(state := self._held(state, step), step)
        if key not in self.known and len(self.known) < affordable(self.case) // 2:
            self.known[key] = not trials.overload(step, state, loads, [{}, trials.automatic(step)])
        return self.known.get(key, False)

    def _key(self, state: State, step: int) -> Hashable:
        """Steps and states with the same key keep or break the limits alike."""
        available = (multiplier(x, step) for x in self.case.generators)
        demands = (load.demand_kva for load in self.run.verdict.steps[step - 1].loads.values())
        return self.trials.live_part(state), *available, *demands


def _alike(first: State, second: State) -> bool:
    """Whether two states differ at most in where idle units stand."""
    return replace(first, places=second.places) == second
