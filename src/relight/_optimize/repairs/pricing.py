"""What a repair order may cost, without planning for it; and the cheapest order by that price."""

from collections.abc import Hashable, Sequence
from functools import lru_cache, partial
from random import Random

from relight._optimize import effort
from relight._optimize.bound.ladder import linear_bound
from relight._optimize.dispatch.planner import Planner
from relight._optimize.repairs.annealing import Price, anneal
from relight._optimize.repairs.congestion import Congestion
from relight._optimize.repairs.estimate import Estimate
from relight._optimize.repairs.roster import Order, Roster
from relight._optimize.repairs.zones import Zones

# First temperatures, as shares of the cost: without the network, with it, and in a longer run.
_HOT, _WARM, _COOL = 0.1, 0.01, 0.003
_HOPE = 0.05  # of the estimate
_WARINESS = 0.15  # the weight of the cost without ties, beside that with them
_MOST_REPEATS = 8  # runs in a row that end on an order whose bound is known
_HOT_JOBS = 14  # with more, one move changes less of the cost, and a run starts cooler
# Plans on a strained network wait up to twice as long as estimated. Workers differ in their view.
_WAITING_WEIGHTS = (2.0, 1.3, 1.6)


class Pricing:
    """The estimate of an order, no less than any bound known for it, and the network's answer."""

    def __init__(self, planner: Planner, roster: Roster, listed: Order, seed: int) -> None:
        problem = planner.problem
        self._planner, self._roster, self._listed, self._rng = planner, roster, listed, Random(seed)
        self._weight = _WAITING_WEIGHTS[seed % len(_WAITING_WEIGHTS)]
        self._estimate = Estimate(problem, Zones(problem, roster))
        self._without_ties = Estimate(problem, Zones(problem, roster, ties=False))
        self._waiting = lru_cache(maxsize=20_000)(Congestion(self._estimate))
        self._bounded: dict[Hashable, tuple[float, Order]] = {}

    def price(self, order: Order) -> float:
        times = self._roster.times(order)
        return self._cost(times) + self._surcharge(times)

    def annealed(self, best: Order) -> Order:
        """Several fresh runs without the network, then one with it from the cheapest order.

        Half of the fresh ones also want the normal feed back, since ties may be too weak. An order
        that would be cheaper still if it waited no more than that one gets such a run too.
        """
        fresh = [self._fresh(cost) for cost in (self._cost, self._wary) * effort.RESTARTS]
        orders, times = [best, *self._bounded_first(fresh)], self._roster.times
        found = self._with_network(min(orders, key=self.price))
        hopeful = min(orders, key=lambda order: self._cost(times(order)))
        if self._cost(times(hopeful)) < self._cost(times(found)) * (1 - _HOPE):
            return min(found, self._with_network(hopeful), key=self.price)
        return found

    def _with_network(self, start: Order) -> Order:
        roster, meter, moves = self._roster, self._planner.shared, effort.PRICED_MOVES
        priced, before = partial(anneal, meter=meter, surcharge=self._surcharge), meter.ticks
        found = priced(roster, self._cost, start, self._rng, moves, _WARM)
        more = int(moves * effort.PRICED_RUN / max(meter.ticks - before, 1))
        if (more := min(more, effort.MOVES_PER_JOB * len(roster.jobs))) > 2 * moves:
            found = priced(roster, self._cost, found, self._rng, more, _COOL)
        if self._bounded:
            self._bound(found)
        return min(found, start, key=self.price)

    def _bounded_first(self, fresh: list[Order]) -> list[Order]:
        """With few jobs and mobile storage: bound the order that looks cheapest, and look again.

        The estimate does not know how little energy the units can bring to an island. A replan
        has no time for this.
        """
        problem, meter = self._planner.problem, self._planner.shared
        quick = len(self._roster.jobs) <= effort.FEW_JOBS and not problem.feeder
        if not (quick and problem.drives) or problem.past.steps:
            return fresh
        end, repeats = meter.after(effort.BOUNDED_ORDERS), 0
        for order in fresh:
            self._bound(order)
        while meter.ticks < end and repeats < _MOST_REPEATS:
            repeats = 0 if self._bound(self._fresh(self._cost)) else repeats + 1
        return [order for _, order in self._bounded.values()]

    def _fresh(self, cost: Price) -> Order:
        """The main feeds are settled early in a run, so a large storm gets several short ones."""
        roster, meter, count = self._roster, self._planner.shared, len(self._roster.jobs)
        runs, heat = -(-count // _HOT_JOBS) or 1, _HOT * _HOT_JOBS / max(count, _HOT_JOBS)
        moves = effort.MOVES_PER_JOB * count // runs
        run = partial(anneal, roster, cost, rng=self._rng, moves=moves, meter=meter)
        orders = (run(order=self._listed, heat=heat) for _ in range(runs))
        best = min(orders, key=lambda order: cost(roster.times(order)))
        return run(order=best, heat=heat / 3, moves=2 * moves) if runs > 1 else best

    def _bound(self, order: Order) -> bool:
        """False if an order that joins the zones alike has its bound already."""
        times = self._roster.times(order)
        if (key := self._key(times)) in self._bounded:
            return False
        whole = self._planner
        planner = Planner(self._roster.problem(times), whole.solver, whole.shared)
        dark = sum(cost[-1] for cost in whole.problem.cost.values())
        self._bounded[key] = min(linear_bound(planner), 2 * dark), order  # finite with no plan too
        return True

    def _key(self, times: Sequence[int]) -> Hashable:
        fed, saved = self._estimate.fed(times)
        return *fed, round(saved, 3)

    def _cost(self, times: Sequence[int]) -> float:
        known = self._bounded and self._bounded.get(self._key(times))
        return max(self._estimate(times), known[0] if known else 0.0)

    def _surcharge(self, times: Sequence[int]) -> float:
        return self._weight * self._waiting(tuple(times))

    def _wary(self, times: Sequence[int]) -> float:
        return self._cost(times) + _WARINESS * self._without_ties(times)
