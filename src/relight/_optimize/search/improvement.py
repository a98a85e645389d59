"""Better plans by large-neighbourhood search: free a part of the incumbent, and solve again."""

import math
from dataclasses import dataclass, replace
from random import Random
from typing import Literal

from relight._optimize import effort
from relight._optimize.decisions import Decisions, Scope
from relight._optimize.dispatch.passive import fewest_pickups, waiting_for_the_grid
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Candidate, Relaxed
from relight._optimize.dispatch.topology import choose_forests, stepwise_forests
from relight._optimize.search import neighbourhoods
from relight._optimize.search.completion import by_relays, complete, without_low_cost
from relight._optimize.search.greedy import greedy
from relight._optimize.search.rationing import Rationing, can_ration
from relight._optimize.search.relays import needs_relays
from relight._optimize.solvers.request import Request
from relight._plan import relative_gap

_GAIN = 1e-4  # the least share of the cost that counts as one
_WORTH_RATIONING = 0.005  # of the cost, borne by loads that a substation could reach
_SETTLED = 1.02  # times its bound, for a relaxed solution that will hardly get better


@dataclass
class _Move:
    """A neighbourhood grows while its solves finish, and is tried as often as it pays."""

    draw: neighbourhoods.Neighbourhood | Literal["trees", "rations", "relays"]
    size: float
    ticks: float = 0.0
    gains: int = 0


class Search:
    """Works through a planner, which posts every plan that it finds."""

    def __init__(self, planner: Planner, seed: int) -> None:
        self.planner, self.problem, self.shared = planner, planner.problem, planner.shared
        self.random = Random(seed)
        self.ticks = effort.first_move(self.problem.cells)
        self.fruitless, self._rest_until = 0, 0.0
        self.moves = [
            _Move(neighbourhoods.loads_of_areas, 0.4),
            _Move(neighbourhoods.window, 0.3),
            _Move("trees", 0.0),
        ]
        if can_ration(self.problem):
            self.moves.append(_Move("rations", 0.0))
        if self.problem.drives:
            self.moves += [
                _Move(neighbourhoods.nearby_stops, 0.4),
                _Move(neighbourhoods.some_units, 0.25),
                _Move(neighbourhoods.all_routes, 0.3),
                _Move(neighbourhoods.some_sites, 0.5),
            ]
        if needs_relays(self.problem):
            self.moves.append(_Move("relays", 0.0))
        for move in self.moves:
            move.size *= effort.first_share(self.problem.open_pickups)

    def begin(self, earlier: Decisions | None) -> None:
        """First plans: the greedy one, an earlier one mended, and a greedy one on better trees."""
        greedy(self.planner)
        if earlier:
            if earlier.closed:  # its own switching, as far as that is still whole
                self.planner.dispatch(earlier, stepwise_forests(self.problem, earlier, None))
            complete(self.planner, Relaxed(earlier, 0.0), self.ticks)
        if not self.shared.proven and self._held_back() and not self._ration():
            greedy(self.planner, self.ticks * effort.ROUTING_MOVES)
        if not earlier:
            self.route()

    def route(self) -> None:
        """Anneal the routes of storage, if islands hang on them."""
        if not self.problem.load_blocks and self.moves[-1].draw == "relays":
            started = self.shared.ticks
            self._relays()
            self.moves[-1].ticks = self.shared.ticks - started

    def run(self, ticks: float = math.inf) -> None:
        """Complete the relaxations' solutions, and otherwise try neighbourhoods."""
        shared, end = self.shared, self.shared.after(ticks)
        while not shared.proven and shared.ticks < end:
            before, started = shared.objective, shared.ticks
            if relaxed := self._due():
                shared.relaxed = None
                complete(self.planner, relaxed, self.ticks)
                if shared.objective >= before * (1 - _GAIN):  # the neighbourhoods get their turn
                    self._rest_until = shared.after(shared.ticks - started - effort.FIRST_MOVE)
            elif shared.incumbent is None:
                self._rescue()
            else:
                self._improve(shared.incumbent)
            shared.spend(effort.PER_CALL)
            self.fruitless = 0 if shared.objective < before * (1 - _GAIN) else self.fruitless + 1
            if self.fruitless % effort.PATIENCE == effort.PATIENCE - 1:
                self.ticks = min(self.ticks * effort.GROWTH, effort.LONGEST_MOVE)
                if self.problem.feeder:  # a tangent taken on other taps can cut off good plans
                    self.planner.cuts.forget_islands()

    def _in_one_piece(self) -> None:
        """By section a case is small, and its relaxations know nothing of an island's phases."""
        shared, request = self.shared, Request(self.ticks * effort.ROUTING_MOVES, _GAIN, aim="plan")
        if (best := shared.incumbent) and not shared.proven:
            scope = Scope(divisible=self.problem.low_cost_loads)
            self.planner.optimise(best.forests, scope, request, best.decisions, tries=5)

    def run_until_stalled(self) -> None:
        """For a case whose gap no relaxation may be able to close."""
        shared, gap = self.shared, min(self.shared.gap, effort.STALL_GAP)
        patience = effort.STALL * min(effort.STALL_GAP / gap, effort.MOST_STALLS)
        self._in_one_piece()
        width, end = math.inf, shared.after(patience)
        while not shared.proven and shared.ticks < end:
            self.run(effort.PER_CALL)
            shared.spend(effort.PER_STALLED_TRY)
            if (now := shared.objective - max(shared.bound, 0.0)) < width - gap * shared.objective:
                width, end = now, shared.after(patience)

    def _due(self) -> Relaxed | None:
        """The relaxed solution that is to be completed now."""
        shared, relaxed = self.shared, self.shared.relaxed
        promising = relaxed and relaxed.objective < shared.objective * (1 - shared.gap / 2)
        return relaxed if promising and shared.ticks >= self._rest_until else None

    def _rescue(self) -> None:
        """No plan yet: loads in service may need storage to drive, or more work on switching."""
        self.ticks = min(self.ticks * effort.GROWTH, effort.LONGEST_MOVE)
        forests, _ = choose_forests(self.problem, fewest_pickups(self.problem), self.ticks)
        self.planner.optimise(forests, Scope(), Request(self.ticks, 0.05, aim="plan"))

    def _improve(self, best: Candidate) -> None:
        def debt(move: _Move) -> float:
            return (move.ticks + self.ticks * self.random.random()) / (1 + move.gains)

        problem, shared = self.problem, self.shared
        move, started = min(self.moves, key=debt), shared.ticks
        quick = self.fruitless < effort.PATIENCE or self.random.random() < 0.5
        request = Request(
            self.ticks,
            2 * _GAIN,
            aim="quick" if quick else "plan",
            seed=self.random.randrange(2**20),
            abandon=lambda: self._due() is not None,
        )
        if move.draw == "trees":
            self._other_trees(best.decisions)
        elif move.draw == "rations":
            self._ration()
        elif move.draw == "relays":
            self._relays()
        else:
            scope = move.draw(problem, best.decisions, move.size, self.random)
            routing = scope.place != best.decisions.place
            if (
                self._low_cost_share(best)
                < relative_gap(shared.objective, max(shared.bound, 0.0)) / 4
            ):
                finished = without_low_cost(self.planner, best.forests, scope, request)
            else:
                if routing and (
                    move.draw is neighbourhoods.all_routes or self.random.random() < 0.5
                ):
                    scope = replace(scope, divisible=problem.low_cost_loads)
                finished = self.planner.optimise(best.forests, scope, request, best.decisions)
            move.size = min(1.0, max(0.02, move.size * (1.25 if finished else 0.75)))
        move.ticks += max(shared.ticks - started, self.ticks / effort.ROUTING_MOVES)
        move.gains += shared.objective < best.plan.objective * (1 - _GAIN)

    def _ration(self) -> bool:
        """False if that cannot be done, or too little waits for it."""
        best, waiting = self.shared.incumbent, sum(self._held_back().values())
        if not (
            best and can_ration(self.problem) and waiting > _WORTH_RATIONING * best.plan.objective
        ):
            return False
        found, forests = Rationing(self.problem, best, self.random).improved(self.ticks)
        cost = self.problem.interruption_cost
        if cost(found.pickup) < cost(best.decisions.pickup) * (1 - _GAIN):
            return self.planner.dispatch(found, forests)
        return False

    def _relays(self) -> None:
        """Broken off only for a relaxed solution that is as good as settled."""
        shared = self.shared

        def outdone() -> bool:
            relaxed = self._due()
            return shared.proven or bool(relaxed and relaxed.objective < shared.bound * _SETTLED)

        if best := shared.incumbent:
            seed, ticks = self.random.randrange(2**20), self.ticks * effort.RELAY_MOVES
            request = Request(ticks, seed=seed, abandon=outdone)
            by_relays(self.planner, best.decisions, best.forests, request)

    def _low_cost_share(self, best: Candidate) -> float:
        """Of the objective. While the gap is several times this, those loads only slow a move."""
        pickup = {load: best.decisions.pickup[load] for load in self.problem.low_cost_loads}
        return self.problem.interruption_cost(pickup) / max(best.plan.objective, 1e-9)

    def _held_back(self) -> dict[int, float]:
        """The loads that wait although a substation could reach them, and what that costs."""
        cost, soonest = self.problem.cost, waiting_for_the_grid(self.problem).pickup
        pickup = self.shared.incumbent.decisions.pickup if self.shared.incumbent else {}
        held = {load: cost[load][step] - cost[load][soonest[load]] for load, step in pickup.items()}
        return {load: amount for load, amount in held.items() if amount > 0}

    def _other_trees(self, best: Decisions) -> None:
        """Wish back sooner a few of the loads that are held back."""
        soonest, held = waiting_for_the_grid(self.problem).pickup, self._held_back()
        wishes, count = dict(best.pickup), self.random.randint(1, 3)
        for load in self.random.choices(list(held), list(held.values()), k=count) if held else ():
            chances = [soonest[load], *(steps[0] for steps in self.problem.stages)]
            sooner = [step for step in chances if soonest[load] <= step < best.pickup[load]]
            wishes[load] = self.random.choice(sooner)
        promised = self.problem.interruption_cost(wishes)
        complete(self.planner, Relaxed(replace(best, pickup=wishes), promised), self.ticks)
