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
_WARINESS = 0.15  # the weight of the cost without ties, beside that with them
_MOST_REPEATS = 8  # runs in a row that end on an order whose bound is known
_WAITING_WEIGHT = 3.0  # plans on a strained network fall well short of its estimate


class Pricing:
    """The estimate of an order, no less than any bound known for it, and the network's answer."""

    def __init__(self, planner: Planner, roster: Roster, listed: Order, rng: Random) -> None:
        problem = planner.problem
        self._planner, self._roster, self._listed, self._rng = planner, roster, listed, rng
        self._estimate = Estimate(problem, Zones(problem, roster))
        self._without_ties = Estimate(problem, Zones(problem, roster, ties=False))
        self._waiting = lru_cache(maxsize=20_000)(Congestion(self._estimate))
        self._bounded: dict[Hashable, tuple[float, Order]] = {}

    def price(self, order: Order) -> float:
        times = self._roster.times(order)
        return self._cost(times) + self._surcharge(times)

    def annealed(self, best: Order) -> Order:
        """Several fresh runs without the network, then one with it from the cheapest order.

        Half of the fresh ones also want the normal feed back, since ties may be too weak.
        """
        roster, meter, moves = self._roster, self._planner.shared, effort.PRICED_MOVES
        fresh = [self._fresh(cost) for cost in (self._cost, self._wary) * effort.RESTARTS]
        start = min([best, *self._bounded_first(fresh)], key=self.price)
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
        roster, meter = self._roster, self._planner.shared
        moves = effort.MOVES_PER_JOB * len(roster.jobs)
        return anneal(roster, cost, self._listed, self._rng, moves, _HOT, meter)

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
        return _WAITING_WEIGHT * self._waiting(tuple(times))

    def _wary(self, times: Sequence[int]) -> float:
        return self._cost(times) + _WARINESS * self._without_ties(times)
