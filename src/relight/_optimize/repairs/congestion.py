"""How the network answers a repair order: the cost of loads that are reached but must wait."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from relight._optimize import effort
from relight._optimize.repairs.estimate import Estimate

Reals = NDArray[np.float64]

_SURGE = 1.5  # the trees are chosen for the waiting loads at this multiple of their demand
_COVERED = 0.97  # of the cost; the loads beyond it would give way to these
_MOST_SINGLE_LOADS = 48  # the others go by zone and class


class Congestion:
    """Call it with the step from which each job's line is whole."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.problem = estimate, estimate.problem
        problem, zones, loads = self.problem, estimate.zones, self.problem.case.loads
        groups = self._groups()
        self._zone = np.array([zones.of_bus[problem.load_bus[group[0]]] for group in groups], int)
        costs = [np.sum([problem.cost[n] for n in group], axis=0) for group in groups]
        self._cost = np.diff(np.reshape(costs, (len(groups), problem.never + 1)))
        self._factors = np.zeros((problem.never, len(groups), problem.never))  # step, group, pickup
        for column, group in enumerate(groups):
            for pickup in problem.steps:
                surge = problem.surge(group[0], pickup)
                self._factors[pickup:, column, pickup] = 1.0
                self._factors[pickup : pickup + len(surge), column, pickup] = surge
        whole = sum(complex(load.p_kw, load.q_kvar) for load in loads) or 1
        self._turn = (whole / abs(whole)).conjugate()  # to the power factor of the whole feeder
        drawn = np.zeros((problem.grid.size, len(groups) + zones.count))
        for column, group in enumerate(groups):
            for n in group:
                drawn[problem.load_bus[n], column] += self._kva(loads[n].p_kw, loads[n].q_kvar)
        for n, (load, bus) in enumerate(zip(loads, problem.load_bus, strict=True)):
            if n not in problem.cost or problem.window(n)[1] < problem.never:
                drawn[bus, len(groups) + zones.of_bus[bus]] += self._kva(load.p_kw, load.q_kvar)
        for x, bus in zip(problem.case.generators, problem.generator_bus, strict=True):
            given = min(x.s_max_kva, self._kva(x.p_max_kw, x.q_max_kvar))
            drawn[bus, len(groups) + zones.of_bus[bus]] -= given
        self._needs = list(zones.blocked.values())
        from relight._optimize.repairs.radial import Radial  # SciPy is slow to load

        self._network = Radial(problem.grid, list(zones.blocked), self._turn, drawn)
        self._cells = 2 * drawn.size
        self._loading = lru_cache(maxsize=max(8, 2 * 10**7 // self._cells))(self._on_tree)

    def __call__(self, times: Sequence[int]) -> float:
        fed = np.array(self.estimate.fed(times)[0])
        usable, reached = (
            np.array([needs.met(times) for needs in self._needs], int),
            fed[self._zone],
        )
        picked, left = np.zeros(self._factors.shape[1:]), np.ones(len(reached))
        cost, count = 0.0, len(reached)
        for step in self.problem.steps:
            wanted = left * (reached <= step)
            if not wanted.any():
                continue
            self.problem.meter.spend(effort.PER_PRICED_STEP + effort.PER_PRICED_CELL * self._cells)
            loading, factors = (
                self._loading((usable > step).tobytes(), (fed <= step).tobytes()),
                self._factors[step],
            )
            before = np.concatenate([(picked * factors).sum(axis=1), fed <= step]) @ loading
            added = wanted * factors[:, step]
            after = before + added @ loading[:count]
            taken = wanted
            if len(tight := np.flatnonzero(np.abs(after) > 1.0)):
                sign, waiting = np.sign(after[tight]), np.flatnonzero(wanted)
                effects = loading[waiting][:, tight] * sign * added[waiting, None]
                taken = wanted.copy()
                taken[waiting] *= _shares(np.maximum(1.0 - before[tight] * sign, 0), effects)
                cost += float((wanted - taken) @ self._cost[:, step])
            picked[:, step] = taken
            left = np.where(left - taken > 1e-3, left - taken, 0.0)
        return cost

    def _kva(self, p_kw: float, q_kvar: float) -> float:
        return (complex(p_kw, q_kvar) * self._turn).real

    def _groups(self) -> list[list[int]]:
        """The loads that matter, those with the highest cost for each kW first."""
        problem, loads = self.problem, self.estimate.loads
        costs = np.array([problem.cost[n][-1] for n in loads])
        kept = [
            n
            for n, upto in zip(loads, costs.cumsum() - costs, strict=True)
            if upto < _COVERED * costs.sum()
        ]
        single = set(sorted(kept, key=lambda n: -problem.cost[n][-1])[:_MOST_SINGLE_LOADS])
        groups = defaultdict(list)
        for n in kept:
            zone = self.estimate.zones.of_bus[problem.load_bus[n]]
            groups[n if n in single else (zone, problem.case.loads[n].customer_class)].append(n)
        return list(groups.values())

    def _on_tree(self, down: bytes, fed: bytes) -> Reals:
        self.problem.meter.spend(effort.PER_PRICED_TREE + effort.PER_PRICED_CELL * 40 * self._cells)
        reached = np.frombuffer(fed, bool)
        demand = np.concatenate([_SURGE * reached[self._zone], reached])
        return self._network.loading(np.frombuffer(down, bool), demand)


def _shares(room: Reals, effects: Reals) -> list[float]:
    """How much of each row of effects fits, in turn."""
    shares = []
    for effect, divisor in zip(effects, np.maximum(effects, 1e-12), strict=True):
        shares.append(share := min(1.0, float(((room + 1e-3 * (effect < 1e-3)) / divisor).min())))
        if share > 1e-6:
            room = np.maximum(room - share * effect, 0.0)
    return shares
