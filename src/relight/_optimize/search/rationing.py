"""Who gets a weak feeder's capacity: the costliest loads first, with trees of each step's own.

Islands and routes stay. Sources under a substation give all that they can without stored energy.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from random import Random

import numpy as np

from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.powerflow import Powers, net_demand
from relight._optimize.dispatch.relief import rated
from relight._optimize.dispatch.shared import Candidate
from relight._optimize.dispatch.tangents import Forests
from relight._optimize.problem import Problem, shape
from relight._optimize.search.loops import Loops, Paths

_INSIDE = 0.995  # of a rating's circle, so that a model's inner polygon holds the output too
_MOST_CELLS = 4e7  # of the steps' matrices together
_MINOR = 0.3  # of the urgency of the loads that wait: less urgent ones take what room is left
_MOST_EVICTED = 5
_HEAT = 0.02  # of the cost of waiting
_NOISE = 0.4


def can_ration(problem: Problem) -> bool:
    """Whether each load has a switch, and the feeder has ties and is balanced and not too large."""
    grid = problem.grid
    small = grid.size * len(grid.ends) * len(problem.steps) <= _MOST_CELLS
    return small and not (problem.feeder or problem.load_blocks or grid.switches <= grid.normal)


@dataclass
class _State:
    pickup: dict[int, int]
    demand: Powers  # a row for each step
    paths: dict[int, Paths]

    def copy(self) -> "_State":
        return _State(dict(self.pickup), self.demand.copy(), dict(self.paths))


class Rationing:
    """Starts from a plan, whose loads under a substation are all free to move."""

    def __init__(self, problem: Problem, start: Candidate, random: Random) -> None:
        self.problem, self.random, self._loops = problem, random, Loops(problem)
        self._decisions = decisions = start.decisions
        first = {step: steps[0] for steps in problem.stages for step in steps}
        paths = cache(self._loops.paths)
        trees = {step: paths(start.forests[step], first[step]) for step in problem.steps}
        soonest = np.full(problem.grid.size, problem.steps.start)
        for step, own in trees.items():
            soonest[~own.fed] = step + 1
        self._soonest = {n: int(soonest[problem.load_bus[n]]) for n in problem.waiting}
        sizes = np.abs(problem.normal).sum(axis=1)
        self._urgency = {
            load: problem.cost[load][-1] / sizes[load]
            for load, step in self._soonest.items()
            if step <= decisions.pickup[load] and problem.cost[load][-1] > 0
        }
        demand = net_demand(problem, self._supported(trees)).T.copy()
        self._state = _State(dict(decisions.pickup), demand, trees)

    def improved(self, ticks: float) -> tuple[Decisions, Forests]:
        """Anneal: evict a few loads for one that waits, and put them back as soon as they fit."""
        meter, state, rng = self.problem.meter, self._state, self.random
        end, minor = meter.after(ticks), self._minor()
        major = [load for load in self._urgency if load not in minor]
        for load in minor:
            self._move(state, load, self.problem.never)
        afresh = state.copy()
        for load in major:
            self._move(afresh, load, self.problem.never)
        for each in (state, afresh):
            self._fill(each, major, 0.0)
        best = state = min(state, afresh, key=lambda x: self._cost(x, major))
        while meter.ticks < end and (now := self._cost(state, major)) > 0:
            trial = self._changed(state, major)
            heat = _HEAT * now * (end - meter.ticks) / ticks
            if self._cost(trial, major) <= now - heat * math.log(1 - rng.random()):
                state = trial
                best = min(best, state, key=lambda x: self._cost(x, major))
        self._fill(best, [*major, *minor], 0.0)
        return replace(self._decisions, pickup=best.pickup), self._steady(best)

    def _supported(self, trees: dict[int, Paths]) -> Decisions:
        problem, case, decisions = self.problem, self.problem.case, self._decisions
        generation, discharge = dict(decisions.generation), dict(decisions.discharge)
        for step, own in trees.items():
            for n, x in enumerate(case.generators):
                if own.fed[problem.generator_bus[n]]:
                    kw = x.p_max_kw * shape(x, step)
                    generation[n, step] = rated(kw, x.q_max_kvar, x.s_max_kva) * _INSIDE
            for n, unit in enumerate(case.storage):
                if (site := decisions.place[n, step]) is not None and own.fed[site]:
                    kw = discharge.get((n, step), 0j).real
                    kva = max(unit.s_max_kva * _INSIDE, abs(kw))
                    discharge[n, step] = rated(kw, unit.q_max_kvar, kva)
        return replace(decisions, generation=generation, discharge=discharge)

    def _waits(self, state: _State, load: int) -> float:
        cost = self.problem.cost[load]
        return cost[state.pickup[load]] - cost[self._soonest[load]]

    def _cost(self, state: _State, loads: list[int]) -> float:
        return sum(self._waits(state, load) for load in loads)

    def _minor(self) -> list[int]:
        """Those far less urgent than the loads that bear half of the cost of waiting."""
        ranked = sorted(self._urgency, key=self._urgency.__getitem__)
        waits = np.cumsum([self._waits(self._state, load) for load in ranked])
        middle = self._urgency[ranked[waits.searchsorted(waits[-1] / 2)]] if ranked else 0.0
        return [load for load in ranked if self._urgency[load] < _MINOR * middle]

    def _changed(self, state: _State, loads: list[int]) -> _State:
        """Those are evicted first that share most of a waiting load's way, for what they cost."""
        problem, rng, trial = self.problem, self.random, state.copy()
        waits = [self._waits(state, load) ** 0.5 for load in loads]
        wished, *others = rng.choices(loads, waits, k=4)
        step = rng.randrange(self._soonest[wished], state.pickup[wished])
        matrix = state.paths[step].matrix[:, : len(problem.grid.ends)]
        way = matrix[problem.load_bus[wished]] * np.abs(problem.grid.impedance)
        on = [load for load in loads if state.pickup[load] < state.pickup[wished]]
        shared = matrix[[problem.load_bus[load] for load in on]] @ way + 0.1 * np.abs(way).sum()
        claims = {
            n: self._urgency[n] / x * rng.lognormvariate(0, 1)
            for n, x in zip(on, shared.clip(min=1e-12), strict=True)
        }
        evicted = sorted(on, key=claims.__getitem__)[: rng.randint(1, _MOST_EVICTED)]
        for load in evicted:
            self._move(trial, load, problem.never)
        self._advance(trial, wished)
        self._fill(trial, list(dict.fromkeys(evicted + others)), _NOISE)
        return trial

    def _fill(self, state: _State, loads: list[int], noise: float) -> None:
        for load in sorted(
            loads, key=lambda n: -self._urgency[n] * self.random.lognormvariate(0, noise)
        ):
            self._advance(state, load)

    def _more(self, state: _State, load: int, pickup: int) -> Powers:
        problem = self.problem
        factors = problem.factors(load, pickup) - problem.factors(load, state.pickup[load])
        return problem.normal[load] * factors

    def _move(self, state: _State, load: int, pickup: int) -> None:
        state.demand[:, self.problem.load_bus[load]] += self._more(state, load, pickup)
        state.pickup[load] = pickup

    def _advance(self, state: _State, load: int) -> None:
        """To the first step from which it fits. Those without its surge bar the earlier ones."""
        bus, now = self.problem.load_bus[load], state.pickup[load]

        @cache
        def fitted(step: int, more: complex) -> Paths | None:
            demand = state.demand[step].copy()
            demand[bus] += more
            return self._loops.carrying(state.paths[step], demand)

        first = now
        while first > self._soonest[load] and fitted(
            first - 1, self.problem.normal[load, first - 1]
        ):
            first -= 1
        for pickup in range(first, now):
            more, found = self._more(state, load, pickup), {}
            for step in np.flatnonzero(more.real > 0).tolist():
                if (paths := fitted(step, more[step])) is None:
                    break
                found[step] = paths
            else:
                state.paths |= found
                self._move(state, load, pickup)
                return

    def _steady(self, state: _State) -> Forests:
        """A step keeps the trees of the one before wherever those will do."""
        for step in (step for steps in self.problem.stages for step in steps[1:]):
            before, own = state.paths[step - 1], state.paths[step]
            if before.fed.tobytes() == own.fed.tobytes() and self._islands(before) == self._islands(
                own
            ):
                state.paths[step] = self._loops.carrying(before, state.demand[step], 0) or own
        return {step: paths.closed for step, paths in state.paths.items()}

    def _islands(self, paths: Paths) -> set[int]:
        return {line for line in paths.closed if not paths.fed[self.problem.grid.ends[line][0]]}
