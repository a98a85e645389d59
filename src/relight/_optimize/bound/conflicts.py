"""Sets of costly loads that no switching can carry together.

The full model would prove that again in every step. Here it is proven once, on a snapshot of one
area, and every later model gets one short row a step in return.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from relight._optimize import effort
from relight._optimize.bound.snapshot import Demands, like_steps, snapshot
from relight._optimize.decisions import Decisions, Scope
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.relief import strained_areas
from relight._optimize.model import pickups
from relight._optimize.model.cuts import Conflict
from relight._optimize.model.reading import read
from relight._optimize.model.state import Model, plates
from relight._optimize.network.grid import Area
from relight._optimize.solvers.request import Request

_SURGES_TRIED = 2
_MOST_LOOPS, _MOST_BUSES = 15, 600  # past these a snapshot takes too long


class Conflicts:
    """Adds what it proves to the planner's cuts."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.problem, self.shared = planner, planner.problem, planner.shared
        self._unrefuted: dict[tuple[Area, int], list[Demands]] = defaultdict(list)
        self._end = 0.0

    def find(self, target: Decisions, enough: float) -> bool:
        """Learn conflicts until the cheapest pickups that avoid them break none, or cost `enough`
        more. True if any were learnt.
        """
        conflicts, pickup = self.planner.cuts.conflicts, target.pickup
        known, costly, cost = len(conflicts), self._costly(target), self.problem.interruption_cost
        self._end = self.shared.after(effort.CONFLICTS)
        while not self.shared.proven and cost(pickup) - cost(target.pickup) <= enough:
            if not (conflict := next(self._broken(replace(target, pickup=pickup), costly), None)):
                break
            conflicts.append(conflict)
            pickup = self._cheapest(target, costly)
        return len(conflicts) > known

    def with_switching(self, target: Decisions, strained: set[tuple[Area, int]]) -> Decisions:
        """The same, with switch states that carry its costly loads on the least stored energy."""
        problem, costly = self.problem, self._costly(target)
        closed, references = dict(target.closed), dict(target.references)
        for steps in problem.stages:
            for area in (area for area, step in strained if step == steps[0] and _small(area)):
                factors = {
                    load: [problem.factor(load, target.pickup[load], step) for step in steps]
                    for load in costly
                    if problem.load_bus[load] in area.buses
                }
                surging = {load: max(values) for load, values in factors.items()}
                settled = {load: min(factor, 1.0) for load, factor in surging.items()}
                found = self._switching(area, steps[-1], surging)
                found = found or self._switching(area, steps[-1], settled)
                if found is None:
                    continue
                for step in steps:
                    closed[step] = closed[step] - area.lines | found[0]
                    references[step] = [*(set(references[step]) - area.buses), *found[1]]
        return replace(target, closed=closed, references=references)

    def _switching(
        self, area: Area, step: int, demands: Demands
    ) -> tuple[set[int], set[int]] | None:
        """Closed lines and the buses of references."""
        model = snapshot(self.problem, area, step, demands)
        for unit in model.fleets:
            model.program.costs += [(kw, 1.0) for kw, _ in model.discharge[unit, 1].values()]
            model.program.costs += [(at, 10.0) for at in model.at[unit, 1].values()]
        request = Request(effort.SNAPSHOT, 0.2, aim="plan")
        if (values := self.planner.solve(model.program, request).values) is None:
            return None
        found = read(model, values)
        lines, buses = (
            sorted(area.lines),
            sorted(area.buses | self.problem.grid.feeding(area.lines)),
        )
        return {lines[n] for n in found.closed[1]}, {buses[n] for n in found.references[1]}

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
        values = self.planner.solve(model.program, Request(effort.SNAPSHOT, aim="quick")).values
        if values is None:
            self._end = 0.0
            return target.pickup
        return read(model, values).pickup

    def _broken(self, target: Decisions, costly: list[int]) -> Iterator[Conflict]:
        """Snapshots are spent only where branch exchange finds no tree for the costly loads."""
        problem, grid, pickup = self.problem, self.problem.grid, target.pickup
        fewer = dict.fromkeys(pickup, problem.never) | {load: pickup[load] for load in costly}
        strained = strained_areas(problem, replace(target, pickup=fewer), self.shared.forests)
        for step in problem.steps:
            for area in filter(_small, grid.areas(grid.usable(step))):
                on = [n for n in costly if problem.load_bus[n] in area.buses and pickup[n] <= step]
                if (area, step) in strained and any(pickup[load] == step for load in on):
                    demands = {load: problem.factor(load, pickup[load], step) for load in on}
                    steps = like_steps(problem, step)
                    if self._too_much(area, steps[-1], demands):
                        yield Conflict(steps, self._least(area, steps[-1], demands))

    def _least(self, area: Area, step: int, demands: Demands) -> Demands:
        """Drop the loads that the conflict does not need, by halves; and then the surges."""

        def without(demands: Demands, loads: list[int]) -> Demands:
            rest = {load: factor for load, factor in demands.items() if load not in loads}
            if rest and self._too_much(area, step, rest):
                return rest
            half = len(loads) // 2
            return without(without(demands, loads[:half]), loads[half:]) if half else demands

        sizes = {load: self.problem.case.loads[load].p_kw * x for load, x in demands.items()}
        demands = without(demands, sorted(demands, key=sizes.__getitem__))
        for most in sorted({1.0, *demands.values()})[:-1][:_SURGES_TRIED]:
            lower = {load: min(factor, most) for load, factor in demands.items()}
            if self._too_much(area, step, lower):
                return lower
        return demands

    def _too_much(self, area: Area, step: int, demands: Demands) -> bool:
        """True only if it is proven that the area cannot carry these demands."""
        unrefuted = self._unrefuted[area, step]
        ticks = min(effort.SNAPSHOT, self._end - self.shared.ticks)
        if ticks <= 0 or any(
            all(factor <= more.get(load, 0) for load, factor in demands.items())
            for more in unrefuted
        ):
            return False
        program = snapshot(self.problem, area, step, demands).program
        if self.planner.solve(program, Request(ticks, aim="quick")).bound == math.inf:
            return True
        unrefuted.append(demands)
        return False


def _small(area: Area) -> bool:
    loops = len(area.lines) - len(area.buses)
    return area.fed and bool(area.lines) and loops <= _MOST_LOOPS and len(area.buses) <= _MOST_BUSES
