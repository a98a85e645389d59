"""The state that the switching order reaches in each step.

That is the plan's, until its last pickup. A plan pays for each operation, so it seldom undoes its
switching. From then on the order returns to normal as soon as that keeps the limits in every step
that is left, with the same loads served.
"""

from collections.abc import Hashable
from dataclasses import replace
from itertools import takewhile

from relight._orders.moves import Goal
from relight._orders.normal import after_horizon, nearer_normal, wishes
from relight._replay import multiplier
from relight._trials import State, Trials, admit, affordable


def goals(trials: Trials) -> tuple[list[Goal], int | None]:
    """A goal for each step and one more, and the first step in which they leave the plan."""
    run, course = trials.run, _Course(trials)
    step = _last_needed(trials) + 1
    while step <= run.case.steps:
        step = course.return_from(step)
    found = []
    for number, state in run.states():
        before, own = (
            run.plan.steps[number - 2].taps if number > 1 else {},
            trials.automatic(number),
        )
        settings = (before | own, before) if number < course.leaves else ({}, own, before)
        found.append(Goal(number, course.states[number], state.loads, state.damaged, settings))
    leaves = course.leaves if course.leaves <= run.case.steps else None
    return [*found, after_horizon(trials, found[-1])], leaves


def _last_needed(trials: Trials) -> int:
    """The last step that is past, finds damage or picks a load up."""
    case, plan = trials.case, trials.run.plan
    pickups = [*plan.pickup_step.values(), *(item.pickup_step for item in plan.later_outages)]
    found = (
        item.found_after_step + 1 for item in case.damage if item.found_after_step < case.steps
    )
    return max(
        [1, plan.replanned.after_step if plan.replanned else 0, *filter(None, pickups), *found]
    )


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
        switches = (line for line in self.case.lines if line.switchable and not line.cut_clear)
        self.by_hand = {line.id for line in switches if line.switch != "remote"}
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

        def holds(granted: list[tuple[str, str]]) -> bool:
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
        return most is None or len((before.closed ^ after.closed) & self.by_hand) <= most

    def _holds(self, state: State, step: int) -> bool:
        """Whether the limits are kept; taken as no once the trials are used up."""
        trials, loads = self.trials, self.run.verdict.steps[step - 1].loads
        state, available = (
            self._held(state, step),
            [multiplier(x, step) for x in self.case.generators],
        )
        key = trials.live_part(state), *available, *(load.demand_kva for load in loads.values())
        if key not in self.known and len(self.known) < affordable(self.case) // 2:
            self.known[key] = not trials.overload(step, state, loads, [{}, trials.automatic(step)])
        return self.known.get(key, False)


def _alike(first: State, second: State) -> bool:
    """Whether two states differ at most in where idle units stand."""
    return replace(first, places=second.places) == second
