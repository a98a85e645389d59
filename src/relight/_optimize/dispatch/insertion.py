"""Pick loads up sooner wherever they fit, by power flows alone. Routes stay."""

from dataclasses import replace

import numpy as np

from relight._optimize import effort
from relight._optimize.decisions import Decisions, Key
from relight._optimize.dispatch.powerflow import net_demand, tree_of
from relight._optimize.dispatch.spare import Spare
from relight._optimize.dispatch.tangents import Forests, learn, standing
from relight._optimize.model.cuts import Cuts
from relight._optimize.problem import Problem

Move = dict[int, int]  # new pickup steps that go together

_FREE_TRIES = 8  # after so many selections that broke a limit, each takes half as many moves


def sooner(
    problem: Problem,
    cuts: Cuts,
    decisions: Decisions,
    forests: Forests,
    offered: dict[Key, complex] | None = None,
) -> Decisions:
    """Return each load as soon as a substation or an island's spare power, and the limits, allow.

    Capacitors under a substation go first, and then the costliest per kW. Learnt tangents say what
    may fit; a power flow then confirms the selection, or gives further tangents. `decisions` must
    hold on `forests`. Storage units give more only where that is `offered`.
    """
    spare = Spare(problem, decisions, forests, offered or {})
    fed = _Fed(problem, forests, spare)
    refused: set[int] = set()
    failures, most = 0, len(problem.waiting)
    while moves := _Selection(problem, cuts, decisions, fed).moves(refused, most):
        pickup = decisions.pickup | {n: s for _, move in moves for n, s in move.items()}
        trial = spare.supplied(pickup)
        if trial and learn(problem, cuts, forests, trial, islands=spare.islands):
            decisions = trial
            if len(moves) < most:
                break
            most *= 2
        elif (failures := failures + 1) > _FREE_TRIES:
            refused |= {moves[0][0]} if len(moves) == 1 else set()
            most = max(1, len(moves) // 2)
    return decisions


class _Fed:
    """Which buses have supply in each step, and through which load blocks."""

    def __init__(self, problem: Problem, forests: Forests, spare: Spare) -> None:
        grid, self.spare = problem.grid, spare
        self.areas = {area: steps for area, steps in standing(problem, forests).items() if area.fed}
        self.reached = np.zeros((grid.size, problem.never), bool)
        self.reached[list(grid.substations), problem.steps.start :] = True
        self.blocks: dict[int, dict[int, frozenset[int]]] = {step: {} for step in forests}
        for area, steps in self.areas.items():
            self.reached[area.ordered[:, None], steps] = True
            if problem.load_blocks:
                tree = tree_of(problem, area)
                passed: list[frozenset[int]] = []
                for bus, parent in zip(tree.buses, tree.parent, strict=True):
                    above = passed[parent] if passed else frozenset()
                    passed.append(above | problem.load_blocks & {grid.section[bus]})
                for step in steps:
                    self.blocks[step] |= zip(tree.buses, passed, strict=True)
        self.islanded = np.zeros_like(self.reached)
        for area, island in spare.islands.items():
            self.areas[area] = island.steps
            self.islanded[area.ordered[:, None], island.steps] = True
        self.reached |= self.islanded


class _Selection:
    """One pass over the waiting loads, against the room that each tangent has in each step."""

    def __init__(self, problem: Problem, cuts: Cuts, decisions: Decisions, fed: _Fed) -> None:
        self.problem, self.fed, self.pickup = problem, fed, dict(decisions.pickup)
        self.late = [n for n in problem.waiting if self.pickup[n] > problem.steps.start]
        self.column = {load: number for number, load in enumerate(self.late)}
        buses, demand = np.array(problem.load_bus, int)[self.late], net_demand(problem, decisions)
        loads = net_demand(problem, replace(fed.spare.decisions, pickup=self.pickup))
        rooms, steps, slopes = [np.zeros(0)], [np.zeros(0, int)], [np.zeros((0, len(buses)))]
        for area, held in fed.areas.items():
            places = np.searchsorted(area.ordered, buses).clip(max=len(area.buses) - 1)
            normal = (problem.normal[np.ix_(self.late, held)].T) * (area.ordered[places] == buses)
            patterns = demand[area.ordered[:, None], held]
            if island := fed.spare.islands.get(area):
                more = fed.spare.taken_up(area, loads)
                rooms += [(island.room - more).real, (island.room - more).imag]
                steps += [np.array(held)] * 2
                slopes += [normal.real, normal.imag]
            for tangent in cuts.limits(area):
                rooms.append(-tangent.at(patterns))
                steps.append(np.array(held))
                kw, kvar = tangent.per_kw[places], tangent.per_kvar[places]
                if island:  # its sources answer a load
                    kw = kw - (tangent.per_kw @ island.shares.real)[:, None]
                    kvar = kvar - (tangent.per_kvar @ island.shares.imag)[:, None]
                slopes.append(kw * normal.real + kvar * normal.imag)
        self.room, self.step = np.concatenate(rooms).clip(0) + 1e-6, np.concatenate(steps)
        self.slopes = np.ascontiguousarray(np.vstack(slopes).T)  # by load, then row
        problem.meter.spend(effort.PER_FLOW_CELL * self.slopes.size + effort.PER_TRIAL * len(buses))

    def moves(self, refused: set[int], most: int) -> list[tuple[int, Move]]:
        problem, found = self.problem, list[tuple[int, Move]]()

        def urgency(load: int) -> tuple[bool, float]:
            size = max(np.abs(problem.normal[load]).sum(), 1e-9)
            return load in problem.capacitors, problem.cost[load][-1] / size

        for load in sorted(self.late, key=urgency, reverse=True):
            if len(found) < most and load not in refused and (move := self._soonest(load)):
                found.append((load, move))
        return found

    def _soonest(self, load: int) -> Move | None:
        problem, now = self.problem, self.pickup[load]
        barred = ~self.fed.reached[problem.load_bus[load]]
        if free := load in problem.capacitors:
            barred |= self.fed.islanded[problem.load_bus[load]]
        least = problem.least_factor(load)
        barred[self.step[self.slopes[self.column[load]] * least > self.room]] = True
        for step in range(int(np.flatnonzero(barred[:now])[-1]) + 1, now):
            problem.meter.spend(effort.PER_TRIAL)
            if (free or problem.cost[load][step] < problem.cost[load][now]) and (
                move := self._with_blocks(load, step)
            ):
                taken = sum(
                    self.slopes[self.column[n]]
                    * (problem.factors(n, s) - problem.factors(n, self.pickup[n]))[self.step]
                    for n, s in move.items()
                )
                if (taken <= self.room).all() and (free or self._pays(load, step)):
                    self.room -= taken
                    self.pickup |= move
                    return move
        return None

    def _pays(self, load: int, step: int) -> bool:
        """Whether the load gains more than is paid to generate for it."""
        problem, now = self.problem, self.pickup[load]
        kw = (problem.factors(load, step) - problem.factors(load, now)) * problem.normal[load].real
        kwh = kw @ self.fed.islanded[problem.load_bus[load]] * problem.case.step_hours
        gain = problem.cost[load][now] - problem.cost[load][step]
        return bool(gain > kwh * problem.case.prices.generated_kwh)

    def _with_blocks(self, load: int, step: int) -> Move | None:
        """A load returns with the dark load blocks on its way; None if one cannot stay fed."""
        problem, move, pending = self.problem, {load: step}, [load]
        while problem.load_blocks and pending:
            moved = pending.pop()
            bus, steps = problem.load_bus[moved], range(move[moved], problem.never)
            if not self.fed.reached[bus, steps.start :].all():
                return None
            for later in steps:
                for block in self.fed.blocks[later].get(bus, ()):
                    loads = problem.block_loads[block]
                    if move.get(loads[-1], self.pickup[loads[-1]]) > later or (
                        load in loads and not move.keys() >= set(loads)
                    ):
                        move |= dict.fromkeys(loads, later)
                        pending.append(loads[0])
        return move
