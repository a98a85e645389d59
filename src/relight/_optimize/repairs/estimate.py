"""What a repair order would cost on a network without limits, estimated without a solver."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from relight._optimize.problem import Problem
from relight._optimize.repairs.zones import Zones

_STORAGE_SHARE = 0.5  # of the fleet's power, which islands can count on while the rest recharges


class Estimate:
    """A load returns once its zone joins a substation, or sooner if an island can carry it.

    Call it with the step from which each job's line is whole.
    """

    def __init__(self, problem: Problem, zones: Zones) -> None:
        self.problem, self.zones, self.never = problem, zones, problem.never
        loads, first = problem.case.loads, problem.steps.start
        waiting = [n for n in problem.cost if problem.window(n)[1] == self.never and loads[n].p_kw]
        self.loads = sorted(waiting, key=lambda n: -problem.cost[n][-1] / loads[n].p_kw)
        self._cost = np.array([problem.cost[n] for n in self.loads]).reshape(-1, self.never + 1)
        self._zone = np.array([zones.of_bus[problem.load_bus[n]] for n in self.loads], int)
        surges = np.array([(1 + problem.most_factor(n, first)) / 2 for n in self.loads])
        self._kw = surges * [loads[n].p_kw for n in self.loads]
        self._supply_kw = self._island_supply()
        by_zone = np.zeros((zones.count, self.never + 1))
        np.add.at(by_zone, self._zone, self._cost)
        self.zone_cost: list[list[float]] = by_zone.tolist()
        self._savings = lru_cache(maxsize=20_000)(self._island_savings)

    def __call__(self, times: Sequence[int]) -> float:
        fed, saved = self.fed(times)
        return sum([cost[step] for cost, step in zip(self.zone_cost, fed, strict=True)]) - saved

    def fed(self, times: Sequence[int]) -> tuple[list[int], float]:
        """The step in which each zone joins a substation, and what islands save before that."""
        first, never, count = self.problem.steps.start, self.never, self.zones.count
        inside = self.zones.inside
        fed, owner = [never] * count, list(range(count))
        members, bits = [[zone] for zone in owner], [1 << zone for zone in owner]
        since = {z: inside[z].met(times) if z in inside else first for z in self._supply_kw}
        fed[0], saved = first, 0.0
        for step, a, b in sorted([(needs.met(times), a, b) for a, b, needs in self.zones.links]):
            a, b = owner[a], owner[b]
            if a == b:
                continue
            if a > b:
                a, b = b, a
            if a in since or b in since:
                for island in (a, b):
                    if island in since:
                        table = self._savings(bits[island])
                        saved += table[step] - table[since.pop(island)]
                if a:
                    since[a] = step
            for zone in members[b]:
                owner[zone] = a
                if not a:
                    fed[zone] = step
            members[a] += members[b]
            bits[a] |= bits[b]
        for island, step in since.items():
            table = self._savings(bits[island])
            saved += table[never] - table[step]
        return fed, saved

    def _island_savings(self, bits: int) -> list[float]:
        """The cost, summed up to each step, of the high-cost loads that these zones can carry."""
        inside = np.array([bits >> zone & 1 for zone in range(self.zones.count)], bool)
        rows = np.flatnonzero(inside[self._zone])
        supply_kw, kw = sum(x for z, x in self._supply_kw.items() if inside[z]), self._kw[rows]
        share = np.clip((supply_kw - kw.cumsum()) / kw + 1, 0, 1)
        return (share @ self._cost[rows]).tolist()

    def _island_supply(self) -> dict[int, float]:
        problem, zone = self.problem, self.zones.of_bus
        supply: dict[int, float] = defaultdict(float)
        for generator, bus in zip(problem.case.generators, problem.generator_bus, strict=True):
            if generator.grid_forming and zone[bus]:
                supply[zone[bus]] += generator.p_max_kw * float(np.mean(generator.profile or 1))
        for unit, storage in enumerate(problem.case.storage):
            sites = sorted({zone[bus] for bus in problem.sites(unit)} - {0})
            for site in sites:
                supply[site] += _STORAGE_SHARE * storage.p_max_kw / len(sites)
        return dict(supply)
