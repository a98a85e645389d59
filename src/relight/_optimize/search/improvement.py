"""Better plans by large-neighbourhood search: free a part of the best plan, and solve again."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from random import Random

from relight._optimize.bound.ladder import tells_units_apart
from relight._optimize.decisions import Decisions, Scope
from relight._optimize.dispatch.completion import complete, pooled_routes
from relight._optimize.dispatch.incumbent import Candidate
from relight._optimize.dispatch.passive import fewest_pickups, waiting_for_the_grid
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.topology import choose_forests
from relight._optimize.search import neighbourhoods
from relight._optimize.solvers.request import Request

_FIRST_SECONDS = 0.4
_MOST_SECONDS = 8.0
_POOL_AFTER_SECONDS = 9.0
_PATIENCE = 8  # tries without a gain, after which each try gets more time


@dataclass
class _Move:
    """A neighbourhood grows while it is solved in time, and is tried as often as it pays."""

    draw: neighbourhoods.Neighbourhood | None  # None: other trees
    size: float
    seconds: float = 0.0
    gains: int = 0


class Search:
    """Works through a planner, which posts every plan that it finds."""

    def __init__(self, planner: Planner, seed: int) -> None:
        self.planner, self.problem, self.incumbent = planner, planner.problem, planner.incumbent
        self.random = Random(seed)
        size = max(1.0, len(self.problem.origins) * len(self.problem.roads) / 9) ** 0.5
        self.seconds = _FIRST_SECONDS * min(size, 4.0) * (1 if planner.solver.streams else 2)
        self.fruitless = 0
        self.moves = [
            _Move(neighbourhoods.loads_of_areas, 0.4),
            _Move(neighbourhoods.window, 0.3),
            _Move(None, 0.0),
        ]
        self.drives = bool(self.problem.roads) and any(u.mobile for u in self.problem.case.storage)
        unpooled = self.drives and tells_units_apart(planner)
        self._pool_after = time.monotonic() + _POOL_AFTER_SECONDS if unpooled else math.inf
        if self.drives:
            self.moves += [
                _Move(neighbourhoods.nearby_stops, 0.4),
                _Move(neighbourhoods.some_units, 0.25),
                _Move(neighbourhoods.all_routes, 0.3),
                _Move(neighbourhoods.some_sites, 0.5),
            ]

    def begin(self, earlier: Decisions | None) -> None:
        """First plans: an earlier one mended, one that only waits, and one from sketched routes."""
        problem, planner = self.problem, self.planner
        if earlier:
            complete(planner, earlier, self.seconds)
        for target in (waiting_for_the_grid(problem), fewest_pickups(problem)):
            if self.incumbent.best is None:
                deadline = time.monotonic() + min(self.seconds, self.incumbent.seconds_left / 4)
                planner.dispatch(target, choose_forests(problem, target, deadline)[0])
        self._sketch(problem.interrupted, Request(self.seconds * 1.5, 0.1, aim="quick"))
        if self.drives and not tells_units_apart(
            planner
        ):  # else its relaxed solutions are better and sooner
            self._sketch(problem.low_cost_loads, Request(self.seconds * 4, 0.02, aim="plan"))

    def _sketch(self, divisible: Collection[int], request: Request) -> None:
        """Take routes from a coarse relaxation, unless the proof has a better one already."""
        if self.incumbent.open and not self.incumbent.relaxed_solutions:
            target = pooled_routes(self.planner, Scope(divisible=divisible), request)
            if target and self.incumbent.open:
                complete(self.planner, target, self.seconds)

    def run(self, seconds: float) -> None:
        """Follow the relaxed solutions, and otherwise try neighbourhoods of the best plan."""
        incumbent, deadline = self.incumbent, time.monotonic() + seconds
        while incumbent.open and time.monotonic() < deadline:
            before = incumbent.objective
            if incumbent.relaxed_solutions:
                complete(
                    self.planner, incumbent.relaxed_solutions.pop(), self.seconds, thorough=True
                )
            elif incumbent.best is None:
                self._rescue()
            elif self.fruitless and time.monotonic() > self._pool_after:
                self._solve_the_pool()
            else:
                self._improve(incumbent.best)
            self.fruitless = 0 if incumbent.objective < before * (1 - 1e-4) else self.fruitless + 1
            if self.fruitless % _PATIENCE == _PATIENCE - 1:
                self.seconds = min(self.seconds * 1.5, _MOST_SECONDS)

    def _solve_the_pool(self) -> None:
        """A proof that tells units apart bounds little until its end. The pool does so sooner."""
        self._pool_after = math.inf
        scope = Scope(divisible=self.problem.low_cost_loads)
        request = Request(
            _MOST_SECONDS, 0.003, aim="proof", abandon=lambda: not self.incumbent.open
        )
        if target := pooled_routes(self.planner, scope, request):
            complete(self.planner, target, self.seconds, thorough=True)

    def _rescue(self) -> None:
        """No plan yet: loads in service may need storage to drive, or more time for switching."""
        self.seconds = min(self.seconds * 1.5, _MOST_SECONDS)
        deadline = min(time.monotonic() + self.seconds * 3, self.incumbent.deadline)
        forests, _ = choose_forests(self.problem, fewest_pickups(self.problem), deadline)
        self.planner.optimise(forests, Scope(), Request(self.seconds * 2, 0.05, aim="plan"))

    def _improve(self, best: Candidate) -> None:
        def debt(move: _Move) -> float:
            return (move.seconds + self.seconds * self.random.random()) / (1 + move.gains)

        move, started = min(self.moves, key=debt), time.monotonic()
        quick = self.seconds < 1 or self.random.random() < 0.5
        seed = self.random.randrange(2**20)
        request = Request(self.seconds, 2e-4, aim="quick" if quick else "plan", seed=seed)
        if move.draw is None:
            self._other_trees(best.decisions)
        else:
            scope = move.draw(self.problem, best.decisions, move.size, self.random)
            routing = scope.place != best.decisions.place
            if routing and (move.draw is neighbourhoods.all_routes or self.random.random() < 0.5):
                scope = replace(scope, divisible=self.problem.low_cost_loads)
            finished = self.planner.optimise(best.forests, scope, request, best.decisions)
            move.size = min(1.0, max(0.1, move.size * (1.25 if finished else 0.8)))
        move.seconds += max(time.monotonic() - started, self.seconds / 4)
        move.gains += self.incumbent.objective < best.plan.objective * (1 - 1e-4)

    def _other_trees(self, best: Decisions) -> None:
        """Wish back sooner a few loads that wait although a substation could reach them."""
        cost, soonest = self.problem.cost, waiting_for_the_grid(self.problem).pickup
        held = {n: cost[n][step] - cost[n][soonest[n]] for n, step in best.pickup.items()}
        held = {load: amount for load, amount in held.items() if amount > 0}
        wishes = dict(best.pickup)
        count = self.random.randint(1, 3)
        for load in self.random.choices(list(held), list(held.values()), k=count) if held else ():
            chances = [soonest[load], *(steps[0] for steps in self.problem.stages)]
            sooner = [step for step in chances if soonest[load] <= step < best.pickup[load]]
            wishes[load] = self.random.choice(sooner)
        complete(self.planner, replace(best, pickup=wishes), self.seconds)
