"""Routes and high-cost pickups by annealing on copper plates, with no solver.

Where several units must relieve each other in islands, a MILP drowns in their symmetry. Here many
candidates are simulated at once, and the best one goes to a model that has only its routes.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from relight._optimize import effort
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.powerflow import Reals, net_demand
from relight._optimize.dispatch.relief import rated
from relight._optimize.dispatch.tangents import Forests
from relight._optimize.problem import Problem, shape
from relight._optimize.solvers.request import Request

Whole = NDArray[np.intp]

_CHAINS, _NEIGHBOURS = 8, 32
_HOT, _COLD = 0.03, 0.002  # temperatures, as shares of the cost at stake
_PENALTY_STEP = 1.06  # by which a kWh short gets dearer while a chain is short, and else cheaper
_LOSSES = 1.015  # allowed for under AC
_PLENTY = 1e9


def needs_relays(problem: Problem) -> bool:
    """One unit's route is quick to solve for, and a unit that is on the road is not simulated."""
    driving = sum(unit.mobile for unit in problem.case.storage) * problem.drives
    return driving > 1 and not any(origin.road_steps for origin in problem.origins)


class Relays:
    """Arrays run by candidate, then step, then unit or island. Island 0 is all that is fed.

    A candidate says which site each unit makes for in each step, and when each load returns.
    """

    def __init__(self, problem: Problem, forests: Forests, target: Decisions) -> None:
        self.problem, self.target, case, first = problem, target, problem.case, problem.steps.start
        self.sites = sorted(set().union(*map(problem.sites, range(len(case.storage)))))
        island = np.zeros((problem.grid.size, len(problem.steps)), np.intp)
        for step in problem.steps:
            areas = [area for area in problem.grid.areas(forests[step]) if not area.fed]
            sourced = [area for area in areas if not area.buses.isdisjoint(problem.source_buses)]
            for area in areas:
                island[area.ordered, step - first] = (
                    sourced.index(area) + 1 if area in sourced else -1
                )
        self.steps = int(np.flatnonzero([True, *island[self.sites].any(axis=0)])[-1])
        self.island = island[self.sites, : self.steps].T
        inside = island[:, : self.steps, None] == np.arange(island.max() + 1)
        free = [n for n in problem.waiting if n not in problem.low_cost_loads]
        self.loads = [n for n in free if inside[problem.load_bus[n], :, 1:].any()]
        self.loads *= not problem.load_blocks
        left_out = dict.fromkeys([*self.loads, *problem.low_cost_loads], problem.never)
        span, losses = slice(first, first + self.steps), _LOSSES if problem.ac else 1.0
        demand = net_demand(problem, Decisions(target.pickup | left_out, {}))[:, span] * losses
        for item, bus in zip(case.generators, problem.generator_bus, strict=True):
            kw = [item.p_max_kw * shape(item, first + t) for t in range(self.steps)]
            demand[bus] -= [rated(x, item.q_max_kvar, item.s_max_kva) for x in kw]
        self.fixed = np.einsum("bt,bta->ta", demand, inside)
        self.fixed[:, 0] = -_PLENTY * (1 + 1j)
        pickups = range(first, problem.never + 1)
        self.costs = np.reshape([problem.cost[n][first:] for n in self.loads], (-1, len(pickups)))
        self.draws = np.zeros((*self.costs.shape, *self.fixed.shape), complex)
        self.windows = np.zeros((2, len(self.loads)), np.intp)
        for row, load in enumerate(self.loads):
            own = island[problem.load_bus[load]]
            drawn = [(problem.factors(load, s) * problem.normal[load])[span] for s in pickups]
            self.draws[row] = np.array(drawn)[..., None] * inside[problem.load_bus[load]] * losses
            ends = [np.flatnonzero([True, *barred])[-1] for barred in (own < 0, own != 0)]
            now = target.pickup[load] - first
            self.windows[:, row] = ends[0] if now <= ends[1] else now, max(ends[1], now)
        self.drive = np.full((len(self.sites),) * 2, -1)
        for row, site in enumerate(self.sites):
            for other, steps in problem.roads.get(site, {}).items():
                self.drive[row, self.sites.index(other)] = steps
        self.mobile = np.array([unit.mobile for unit in case.storage])

    def annealed(self, starts: list[Decisions], request: Request) -> Decisions | None:
        """The cheapest candidate in which no island runs short, or else the least short."""
        problem, random = self.problem, np.random.default_rng(request.seed)
        states = [self._encoded(starts[n % len(starts)]) for n in range(_CHAINS)]
        heading, pickup = (np.array(part) for part in zip(*states, strict=True))
        rows = np.arange(len(self.loads))
        latest, soonest = (self.costs[rows, self.windows[end]].sum() for end in (1, 0))
        aim = problem.interruption_cost(self.target.pickup)
        stake = max(min(latest - soonest, aim) if self.loads else aim, 1.0)
        energy = sum(unit.energy_kwh for unit in problem.case.storage)
        penalty, best, least = np.full((_CHAINS, 1), stake / energy), None, np.inf
        work = effort.PER_RELAY_STEP * (self.steps + 3) * (1 + len(self.mobile) / 4)
        choices = self.steps * len(self.mobile) * (len(self.sites) + len(self.loads))
        rounds = int(min(request.ticks / work, effort.RELAY_ROUNDS * choices))
        for heat in stake * np.geomspace(_HOT, _COLD, rounds):
            problem.meter.spend(work)
            if request.abandon and request.abandon():
                return None
            heading, pickup = self._moved(heading, pickup, random)
            place = self._driven(heading)
            cost = self.costs[rows, pickup].sum(axis=1)
            cost += problem.case.prices.travel_step * (place < 0).sum(axis=(1, 2))
            short = self._short(place, self.fixed + self.draws[rows, pickup].sum(axis=1))
            if (held := cost + (short > 1e-6) * (1 + short) * _PLENTY).min() < least:
                least, best = held.min(), (place[held.argmin()], pickup[held.argmin()])
            cost, short = cost.reshape(_CHAINS, -1), short.reshape(_CHAINS, -1)
            score = cost + penalty * short - heat * random.gumbel(size=cost.shape)
            kept = score.argmin(axis=1) + _NEIGHBOURS * np.arange(_CHAINS)
            penalty *= _PENALTY_STEP ** np.sign(short.ravel()[kept, None] - 1e-6)
            penalty = penalty.clip(0.1 * stake / energy, 100 * stake / energy)
            heading, pickup = heading[kept], pickup[kept]
        return best and self._decoded(*best)

    def _encoded(self, start: Decisions) -> tuple[Whole, Whole]:
        first = self.problem.steps.start
        heading = np.zeros((self.steps, len(self.mobile)), np.intp)
        for unit, origin in enumerate(self.problem.origins):
            site = origin.site
            for step in reversed(self.problem.steps):
                site = site if (now := start.place[unit, step]) is None else now
                heading[step - first : step - first + 1, unit] = self.sites.index(site)
        pickup = np.array([start.pickup[load] - first for load in self.loads], np.intp)
        return heading, pickup.clip(*self.windows)

    def _decoded(self, place: Whole, pickup: Whole) -> Decisions:
        """A unit that is still on the road when the islands end may go on to any site."""
        first, places = self.problem.steps.start, {}
        for unit, route in enumerate(place.T.tolist()):
            while route and route[-1] < 0:
                route.pop()
            places |= {
                (unit, first + t): self.sites[x] if x >= 0 else None for t, x in enumerate(route)
            }
        steps = dict(zip(self.loads, (pickup + first).tolist(), strict=True))
        return replace(self.target, pickup=self.target.pickup | steps, place=places)

    def _moved(
        self, heading: Whole, pickup: Whole, random: np.random.Generator
    ) -> tuple[Whole, Whole]:
        """Each chain's neighbours; the first of them is the chain as it stands.

        A unit makes for a site for a while, does a part of its route a step sooner or later, or
        swaps a part with another unit. A load may move as well, or alone.
        """
        heading, pickup = heading.repeat(_NEIGHBOURS, axis=0), pickup.repeat(_NEIGHBOURS, axis=0)
        count, steps = np.arange(len(heading)), np.arange(self.steps)

        def draw(most: int) -> Whole:
            return random.integers(most, size=len(count))

        unit, other, start = draw(len(self.mobile)), draw(len(self.mobile)), draw(self.steps)
        kind = np.where(count % _NEIGHBOURS, draw(8), -1)[:, None]
        end = start + np.where(draw(4), 1 + draw(5), self.steps)
        within = (steps >= start[:, None]) & (steps < end[:, None])
        own, theirs = heading[count, :, unit], heading[count, :, other]
        slid = np.take_along_axis(own, (steps + 2 * draw(2)[:, None] - 1).clip(0, steps[-1]), 1)
        choices = [own, draw(len(self.sites))[:, None], slid, theirs]
        changed = np.select([kind < 0, kind < 3, kind < 5, kind < 6], choices, own)
        heading[count, :, other] = np.where(within & (kind == 5), own, theirs)
        heading[count, :, unit] = np.where(within, changed, own)
        for chance in (1, 0.3) if self.loads else ():
            load, moves = (
                draw(len(self.loads)),
                (kind[:, 0] > 5) | (kind[:, 0] >= 0) & (draw(5) < 1),
            )
            near = pickup[count, load] + 2 * draw(2) - 1
            step = np.where(draw(3), near, draw(self.steps + 1)).clip(*self.windows[:, load])
            moves &= random.random(len(count)) < chance
            pickup[count[moves], load[moves]] = step[moves]
        return heading, pickup

    def _driven(self, heading: Whole) -> Whole:
        """The site of each unit in each step, or -1 on the road."""
        site = np.array([self.sites.index(origin.site) for origin in self.problem.origins])
        place, left = np.empty_like(heading), np.zeros_like(heading[:, 0])
        parked = left == 0
        for step in range(self.steps):
            drive = self.drive[site, heading[:, step]]
            leaves = parked & (drive >= 0) & self.mobile
            site, left = np.where(leaves, heading[:, step], site), np.where(leaves, drive, left - 1)
            parked = left <= 0
            place[:, step] = np.where(parked, site, -1)
        return place

    def _short(self, place: Whole, need: NDArray[np.complex128]) -> Reals:
        """The kWh and kvarh that islands lack. Of the units in one, the next to leave gives first."""
        case, count = self.problem.case, np.arange(len(place))[:, None, None]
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
        island = np.where(place < 0, -1, self.island[steps, place])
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
