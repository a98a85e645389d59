"""Sets of costly loads that no switching can carry together.

The full model would prove that again in every step. Here it is proven once, on a snapshot of one
area, and every later model gets one short row a step in return.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from relight._optimize.bound.snapshot import Demands, choice, identical_steps, snapshot
from relight._optimize.decisions import Decisions, Scope
from relight._optimize.dispatch.passive import fewest_pickups
from relight._optimize.dispatch.planner import Planner
from relight._optimize.grid import Area
from relight._optimize.model import pickups
from relight._optimize.model.cuts import Conflict
from relight._optimize.model.reading import read
from relight._optimize.model.state import Model, plates
from relight._optimize.search.trees import TreeChooser
from relight._optimize.solvers.request import Request

_MOST_LOOPS, _MOST_BUSES = 15, 600  # past these a snapshot takes too long
_SNAPSHOT_TICKS = 3000.0  # one area in one step; one that takes longer seldom ends in a conflict
_CONFLICT_TICKS = 15000.0  # all the snapshots between two relaxations


class Conflicts:
    """Adds what it proves to the planner's cuts."""

    def __init__(self, planner: Planner, trees: TreeChooser) -> None:
        self._trees = trees
        self.planner, self.problem, self.shared = planner, planner.problem, planner.shared
        self._unrefuted: dict[tuple[Area, int], list[Demands]] = defaultdict(list)
        self._end = 0.0

    def hopeless(self) -> bool:
        """Whether some area is proven unable to carry the loads that are in service."""
        problem, self._end = self.problem, self.shared.after(_CONFLICT_TICKS)
        none = replace(fewest_pickups(problem), pickup=dict.fromkeys(problem.cost, problem.never))
        congested = self._trees.choose(problem, none)[1]
        first = [x for x in congested if x[0].fed and x[1] == min(step for _, step in congested)]
        return any(self._too_much(*x, {}) for x in sorted(first, key=lambda x: min(x[0].buses)))

    def find(self, target: Decisions, enough: float) -> bool:
        """Learn conflicts until the cheapest pickups that avoid them break none, or cost `enough`
        more. True if any were learnt.
        """
        conflicts, pickup = self.planner.cuts.conflicts, target.pickup
        known, costly, cost = len(conflicts), self._costly(target), self.problem.interruption_cost
        self._end = self.shared.after(_CONFLICT_TICKS)
        while not self.shared.proven and cost(pickup) - cost(target.pickup) <= enough:
            broken = self._broken(replace(target, pickup=pickup), costly)
            if not (conflict := next(filter(None, broken), None)):
                break
            conflicts.append(conflict)
            pickup = self._cheapest(target, costly)
        return len(conflicts) > known

    def _costly(self, target: Decisions) -> list[int]:
        """The loads whose delay could move the cost by a good part of the gap."""
        small = self.problem.interruption_cost(target.pickup) * self.shared.gap / 2
        return [load for load in target.pickup if self.problem.cost[load][-1] > small]

    def _cheapest(self, target: Decisions, costly: list[int]) -> dict[int, int]:
        """The target pickups, with costly loads put off as little as the conflicts allow."""
        problem = self.problem
        windows = {n: (s, problem.never if n in costly else s) for n, s in target.pickup.items()}
        model = Model(problem, plates(problem), self.planner.cuts, True, Scope(windows))
        model.groups = [[load] for load in costly if len(set(model.window(load))) > 1]
        pickups.pickup_variables(model)
        pickups.known_conflicts(model)
        values = self.planner.solve(model.program, Request(_SNAPSHOT_TICKS, aim="quick")).values
        if values is None:
            self._end = 0.0
            return target.pickup
        return read(model, values).pickup

    def _broken(self, target: Decisions, costly: list[int]) -> Iterator[Conflict | None]:
        """Snapshots are spent only where branch exchange finds no tree for the costly loads."""
        problem, grid, pickup = self.problem, self.problem.grid, target.pickup
        fewer = dict.fromkeys(pickup, problem.never) | {load: pickup[load] for load in costly}
        congested = self._trees.choose(problem, replace(target, pickup=fewer))[1]
        for step in problem.steps:
            for area in filter(_small, grid.areas(grid.usable(step))):
                on = [n for n in costly if problem.load_bus[n] in area.buses and pickup[n] <= step]
                if (area, step) in congested and any(pickup[load] == step for load in on):
                    demands = {load: problem.factor(load, pickup[load], step) for load in on}
                    steps = identical_steps(problem, step)
                    yield self._capacity(area, steps, demands)

    def _capacity(self, area: Area, steps: tuple[int, ...], demands: Demands) -> Conflict | None:
        """The least that the area must shed of these loads, each weighed by its cost for a step.

        None if it may carry them all. Surges count only where it can carry the loads without.
        """
        problem, step = self.problem, steps[-1]
        weights = {n: problem.cost[n][step + 1] - problem.cost[n][step] for n in demands}
        for needed in ({n: min(x, 1.0) for n, x in demands.items()}, demands):
            ticks = min(_SNAPSHOT_TICKS, self._end - self.shared.ticks)
            if ticks <= 0 or self._known_to_fit(area, step, needed):
                continue
            model, served = choice(problem, area, step, needed)
            model.program.costs += [(1 - served[load], weights[load]) for load in needed]
            outcome = self.planner.solve(model.program, Request(ticks, 0.02, aim="quick"))
            if 1e-3 * min(weights.values()) + 1e-4 < outcome.bound < math.inf:
                return Conflict(steps, needed, weights, outcome.bound * (1 - 1e-6))
            if outcome.finished:
                self._unrefuted[area, step].append(needed)
        return None

    def _too_much(self, area: Area, step: int, demands: Demands) -> bool:
        """True only if it is proven that the area cannot carry these demands."""
        ticks = min(_SNAPSHOT_TICKS, self._end - self.shared.ticks)
        if ticks <= 0 or self._known_to_fit(area, step, demands):
            return False
        program = snapshot(self.problem, area, step, demands).program
        if self.planner.solve(program, Request(ticks, aim="quick")).bound == math.inf:
            return True
        self._unrefuted[area, step].append(demands)
        return False

    def _known_to_fit(self, area: Area, step: int, demands: Demands) -> bool:
        return any(
            all(factor <= more.get(load, 0) for load, factor in demands.items())
            for more in self._unrefuted[area, step]
        )


def _small(area: Area) -> bool:
    loops = len(area.lines) - len(area.buses)
    return area.fed and bool(area.lines) and loops <= _MOST_LOOPS and len(area.buses) <= _MOST_BUSES
