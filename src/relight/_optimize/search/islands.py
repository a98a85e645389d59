"""Storage units and the islands they serve as copper plates, simulated for many plans at once."""

from collections import defaultdict

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.powerflow import Reals, net_demand
from relight._optimize.dispatch.relief import rated
from relight._optimize.dispatch.tangents import Forests
from relight._optimize.problem import Problem, shape

Whole = NDArray[np.intp]

PLENTY = 1e9
_LOSSES = 1.015  # allowed for under AC
_UNSUPPLIED = _BLOCK = -1


class Islands:
    """Arrays run by plan, then step, then unit or island. Island 0 is all that is fed.

    Steps count from the first open one, and end with the last in which a site is not fed. `groups`
    are the high-cost loads, or the load blocks, that stand in an island; low-cost loads are dark.
    """

    def __init__(self, problem: Problem, forests: Forests, target: Decisions) -> None:
        self.problem, self.target, case, first = problem, target, problem.case, problem.steps.start
        self.sites = sorted(set().union(*map(problem.sites, range(len(case.storage)))))
        self.mobile = np.array([unit.mobile for unit in case.storage])
        self._drive = np.full((len(self.sites),) * 2, -1)
        for row, site in enumerate(self.sites):
            for other, steps in problem.roads.get(site, {}).items():
                self._drive[row, self.sites.index(other)] = steps
        island = _numbered(problem, forests)
        self.steps = _after_last(island[self.sites].any(axis=0))
        self._island = island[self.sites, : self.steps].T
        inside = island[:, : self.steps, None] == np.arange(island.max() + 1)
        groups, section = defaultdict(list), problem.grid.section
        for load in sorted(set(problem.waiting) - problem.low_cost_loads):
            if inside[bus := problem.load_bus[load], :, 1:].any():
                groups[section[bus], load if case.loads[load].switchable else _BLOCK].append(load)
        self.groups = list(groups.values())
        blocks = {item: row for row, (item, load) in enumerate(groups) if load == _BLOCK}
        self._site_blocks = np.array([blocks.get(section[site], -1) for site in self.sites])
        self.follows = self._behind(blocks, forests)

        left_out = dict.fromkeys(problem.low_cost_loads.union(*self.groups), problem.never)
        span, losses = slice(first, first + self.steps), _LOSSES if problem.ac else 1.0
        demand = net_demand(problem, Decisions(target.pickup | left_out, {}))[:, span] * losses
        self._fixed = np.einsum("bt,bta->ta", demand, inside)
        self._fixed[:, 0] = -PLENTY * (1 + 1j)
        pickups = range(first, problem.never + 1)
        self.costs = np.zeros((len(groups), len(pickups)))
        self._draws = np.zeros((*self.costs.shape, *self._fixed.shape), complex)
        self.windows = np.zeros((2, len(groups)), np.intp)
        for row, loads in enumerate(self.groups):
            bus, now = problem.load_bus[loads[0]], target.pickup[loads[0]] - first
            self.costs[row] = np.sum([problem.cost[load][first:] for load in loads], axis=0)
            drawn = [sum(problem.factors(n, s) * problem.normal[n] for n in loads) for s in pickups]
            self._draws[row] = np.array(drawn)[:, span, None] * inside[bus] * losses
            supplied, fed = _after_last(island[bus] == _UNSUPPLIED), _after_last(island[bus])
            # A load that waits although it is fed is held back by the network, and stays so.
            self.windows[:, row] = supplied if now <= fed else now, max(fed, now)
        lit = np.arange(len(pickups))[:, None, None] <= np.arange(self.steps)[:, None]
        for item, bus in zip(case.generators, problem.generator_bus, strict=True):
            kw = [item.p_max_kw * shape(item, first + t) for t in range(self.steps)]
            kva = [rated(x, item.q_max_kvar, item.s_max_kva) for x in kw]
            given = np.array(kva, complex)[:, None] * inside[bus]
            if section[bus] in blocks:  # it runs only once its block is lit
                self._draws[blocks[section[bus]]] -= given * lit
            else:
                self._fixed -= given

    def _behind(self, blocks: dict[int, int], forests: Forests) -> NDArray[np.bool_]:
        """By group, itself and the blocks that join it to its sources when the target lights it."""
        problem, grid = self.problem, self.problem.grid
        follows = np.eye(len(self.groups), dtype=bool)
        for row, (load, *_) in enumerate(self.groups) if blocks else ():
            step = min(self.target.pickup[load], problem.steps[-1])
            graph = nx.Graph(grid.section_ends[n] for n in sorted(forests[step] & grid.switches))
            graph.add_node(own := grid.section[problem.load_bus[load]])
            ways = nx.single_source_shortest_path(graph, own)
            placed = [self.target.place[unit, step] for unit in range(len(self.mobile))]
            sources = [bus for bus in grid.substations if grid.section[bus] in ways]
            sources = sources or [*problem.generator_bus, *(x for x in placed if x is not None)]
            for way in ([own], *(ways.get(grid.section[bus], []) for bus in sources)):
                follows[row, [blocks[item] for item in way if item in blocks]] = True
        return follows

    def driven(self, heading: Whole) -> Whole:
        """The site of each unit in each step, or -1 on the road."""
        site = np.array([self.sites.index(origin.site) for origin in self.problem.origins])
        place, left = np.empty_like(heading), np.zeros_like(heading[:, 0])
        parked = left == 0
        for step in range(self.steps):
            drive = self._drive[site, heading[:, step]]
            leaves = parked & (drive >= 0) & self.mobile
            site, left = np.where(leaves, heading[:, step], site), np.where(leaves, drive, left - 1)
            parked = left <= 0
            place[:, step] = np.where(parked, site, -1)
        return place

    def short(self, place: Whole, pickup: Whole) -> Reals:
        """The kWh and kvarh that islands lack. The unit that is next to leave gives first."""
        case, count = self.problem.case, np.arange(len(place))[:, None, None]
        need = self._fixed + self._draws[np.arange(len(self.groups)), pickup].sum(axis=1)
        hours, steps = case.step_hours, np.arange(self.steps)[:, None]
        most_kw, most_in, most_kvar, kva, giving, taking, size, energy = np.transpose(
            [
                (
                    min(x.p_max_kw, x.s_max_kva),
                    min(x.charge_max_kw, x.s_max_kva),
                    x.q_max_kvar,
                    x.s_max_kva,
                    hours / x.discharge_efficiency,
                    hours * x.charge_efficiency,
                    (x.soc_max - x.soc_min) * x.energy_kwh,
                    origin.energy_kwh - x.soc_min * x.energy_kwh,
                )
                for x, origin in zip(case.storage, self.problem.origins, strict=True)
            ]
        )
        lit_from = np.pad(pickup, ((0, 0), (0, 1)))[count, self._site_blocks[place]]
        island = np.where((place < 0) | (steps < lit_from), -1, self._island[steps, place])
        asked = need.real[count, steps, island] * (island >= 0)
        stays = np.zeros(place.shape)
        for step in reversed(range(self.steps - 1)):
            stays[:, step] = (stays[:, step + 1] + 1) * (place[:, step] == place[:, step + 1])
        together, given = island[..., None] == island[..., None, :], np.zeros(place.shape)
        ties = np.arange(len(size)) * 1e-6
        for step in range(self.steps):
            wanted, rank = asked[:, step], stays[:, step] * size.max() * 2 - energy + ties
            able = np.where(
                wanted > 0,
                np.minimum(most_kw, energy / giving),
                np.minimum(most_in, (size - energy) / taking),
            )
            before = together[:, step] & (rank[:, None] < rank[..., None])
            kw = np.minimum(np.abs(wanted) - np.einsum("cuv,cv->cu", before, able), able).clip(0)
            given[:, step] = kw * (wanted > 0)
            energy = energy + np.where(wanted > 0, -kw * giving, kw * taking)
        kvar = np.minimum(most_kvar, np.sqrt((kva**2 - given**2).clip(0))) * (island >= 0)
        cells = ((count * self.steps + steps) * need.shape[-1] + island.clip(0)).ravel()
        lacking = [
            (part.ravel() - np.bincount(cells, supply.ravel(), need.size)).clip(0)
            for part, supply in ((need.real, given), (need.imag, kvar))
        ]
        return np.reshape(sum(lacking), (len(place), -1)).sum(axis=1) * hours


def _after_last(flags: ArrayLike) -> int:
    return int(np.flatnonzero(np.append(True, flags))[-1])


def _numbered(problem: Problem, forests: Forests) -> Whole:
    """By bus and step, its island; those that no source can reach share one number."""
    island = np.zeros((problem.grid.size, len(problem.steps)), np.intp)
    for column, step in enumerate(problem.steps):
        areas = [area for area in problem.grid.areas(forests[step]) if not area.fed]
        sourced = [area for area in areas if not area.buses.isdisjoint(problem.source_buses)]
        numbers = {area: number for number, area in enumerate(sourced, 1)}
        for area in areas:
            island[area.ordered, column] = numbers.get(area, _UNSUPPLIED)
    return island
