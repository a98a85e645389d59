"""Routes and high-cost pickups by annealing on copper plates, with no solver.

Where several units must relieve each other in islands, a MILP drowns in their symmetry. Here many
candidates are simulated at once, and the best one goes to a model that has only its routes.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from relight._optimize import effort
from relight._optimize.decisions import Decisions, Key
from relight._optimize.problem import Problem
from relight._optimize.search.islands import PLENTY, Islands, Whole
from relight._optimize.solvers.request import Request

_CHAINS, _NEIGHBOURS = 8, 32
_HOT, _COLD = 0.03, 0.002  # temperatures, as shares of the cost at stake
_PENALTY_STEP = 1.06  # by which a kWh short gets dearer while a chain is short, and else cheaper


def needs_relays(problem: Problem) -> bool:
    """One unit's route is quick to solve for, and a unit that is on the road is not simulated."""
    driving = sum(unit.mobile for unit in problem.case.storage) * problem.drives
    return driving > 1 and not any(origin.road_steps for origin in problem.origins)


class Relays(Islands):
    """A candidate says which site each unit makes for in each step, and when each group returns."""

    def annealed(self, starts: list[Decisions], request: Request) -> Decisions | None:
        """The cheapest candidate in which no island runs short, or else the least short."""
        problem, random = self.problem, np.random.default_rng(request.seed)
        states = [self._encoded(starts[n % len(starts)]) for n in range(_CHAINS)]
        heading, pickup = (np.array(part) for part in zip(*states, strict=True))
        rows = np.arange(len(self.groups))
        latest, soonest = (self.costs[rows, self.windows[end]].sum() for end in (1, 0))
        aim = problem.interruption_cost(self.target.pickup)
        stake = max(min(latest - soonest, aim) if self.groups else aim, 1.0)
        energy = sum(unit.energy_kwh for unit in problem.case.storage)
        penalty, best, least = np.full((_CHAINS, 1), stake / energy), None, np.inf
        work = effort.PER_RELAY_STEP * (self.steps + 3) * (1 + len(self.mobile) / 4)
        choices = self.steps * len(self.mobile) * (len(self.sites) + len(self.groups))
        rounds = int(min(request.ticks / work, effort.RELAY_ROUNDS * choices))
        for heat in stake * np.geomspace(_HOT, _COLD, rounds):
            problem.meter.spend(work)
            if request.abandon and request.abandon():
                return None
            heading, pickup = self._moved(heading, pickup, random)
            place = self.driven(heading)
            cost = self.costs[rows, pickup].sum(axis=1)
            cost += problem.case.prices.travel_step * (place < 0).sum(axis=(1, 2))
            short = self.short(place, pickup)
            if (held := cost + (short > 1e-6) * (1 + short) * PLENTY).min() < least:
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
        pickup = np.array([start.pickup[loads[0]] - first for loads in self.groups], np.intp)
        return heading, self._in_order(pickup.clip(*self.windows)[None], True)[0]

    def _decoded(self, place: Whole, pickup: Whole) -> Decisions:
        """A unit that is still on the road when the islands end may go on to any site."""
        first, places = self.problem.steps.start, dict[Key, int | None]()
        for unit, route in enumerate(place.T.tolist()):
            while route and route[-1] < 0:
                route.pop()
            places |= {
                (unit, first + t): self.sites[x] if x >= 0 else None for t, x in enumerate(route)
            }
        steps = {n: int(s) + first for ns, s in zip(self.groups, pickup, strict=True) for n in ns}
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
        for chance in (1, 0.3) if self.groups else ():
            load, moves = (
                draw(len(self.groups)),
                (kind[:, 0] > 5) | (kind[:, 0] >= 0) & (draw(5) < 1),
            )
            near = pickup[count, load] + 2 * draw(2) - 1
            step = np.where(draw(3), near, draw(self.steps + 1)).clip(*self.windows[:, load])
            moves &= random.random(len(count)) < chance
            pickup[count[moves], load[moves]] = step[moves]
        return heading, self._in_order(pickup, draw(2)[:, None] > 0)

    def _in_order(self, pickup: Whole, delaying: NDArray[np.bool_] | bool) -> Whole:
        """No group returns before a block on its way: it is put off, or that brought forward."""
        if not self.problem.load_blocks:
            return pickup
        never = self.problem.never
        sooner = np.where(self.follows.T, pickup[:, None], never).min(axis=2, initial=never)
        pickup = np.where(delaying, pickup, sooner.clip(*self.windows))
        return (self.follows * pickup[:, None]).max(axis=2, initial=0)
