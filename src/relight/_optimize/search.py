"""Better plans by large-neighbourhood search: free a part of the best plan, and solve again."""

import random
import time, os, sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from relight._optimize.board import Candidate
from relight._optimize.decisions import Decisions, Scope, around
from relight._optimize.planner import Planner
from relight._optimize.simple import fewest_pickups, waiting_for_the_grid
from relight._optimize.solvers.request import Request
from relight._optimize.topology import choose_forests


@dataclass
class _Move:
    """A kind of neighbourhood. It grows while it is solved in time and shrinks when it is not."""

    draw: Callable[[Decisions, float], Scope]
    size: float
    seconds: float = 0.0
    gains: int = 0


class Search:
    def __init__(self, planner: Planner, seed: int) -> None:
        self.planner, self.problem, self.board = planner, planner.problem, planner.board
        self.random = random.Random(seed)
        self.seconds = float(os.environ.get("SEC", 1.0))
        self.moves = [_Move(self._loads_of_areas, 0.7), _Move(self._window, 0.4)]
        if self.problem.roads and any(unit.mobile for unit in self.problem.case.storage):
            self.moves += [_Move(self._units, 0.3), _Move(self._near_routes, 0.3)]
        self.idle = 0

    def begin(self, earlier: Decisions | None) -> None:
        """The first plans: from an earlier one if there is one, and the one that only waits."""
        if earlier:
            self.planner.complete(earlier, self.seconds)
        for wanted in (waiting_for_the_grid(self.problem), fewest_pickups(self.problem)):
            if self.board.best is None:
                deadline = time.monotonic() + min(self.seconds, self.board.seconds_left / 4)
                self.planner.dispatch(wanted, choose_forests(self.problem, wanted, deadline)[0])

    def run(self, seconds: float) -> None:
        """Follow the relaxations' leads, and otherwise try neighbourhoods of the best plan."""
        board, deadline = self.board, time.monotonic() + seconds
        while board.open and time.monotonic() < deadline:
            before, t0 = board.objective, time.monotonic()
            if board.leads:
                self.planner.complete(board.leads.pop(), self.seconds)
                what = "lead"
            elif board.best is None:
                self._rescue()
                what = "rescue"
            else:
                what = self._improve(board.best)
            if os.environ.get("DEBUG"):
                print(
                    f"    S {what} {time.monotonic() - t0:.2f} {before:.0f} {board.objective - before:.0f}",
                    file=sys.stderr,
                )
            self.idle = 0 if board.objective < before * (1 - 1e-4) else self.idle + 1
            if self.idle and self.idle % 12 == 0:
                self.seconds = min(self.seconds * 1.5, 15.0)

    def _rescue(self) -> None:
        """No plan yet: loads in service may need storage to drive, or more time to switch."""
        wanted = fewest_pickups(self.problem)
        deadline = min(time.monotonic() + self.seconds * 3, self.board.deadline)
        forests, _ = choose_forests(self.problem, wanted, deadline)
        self.planner.optimise(forests, Scope(), Request(self.seconds * 2, 0.05, aim="plan"))
        self.seconds = min(self.seconds * 1.5, 15.0)
        time.sleep(0.05)

    def _improve(self, best: Candidate) -> None:
        move = min(self.moves, key=lambda m: (m.seconds + self.random.random()) / (1 + m.gains))
        started = time.monotonic()
        request = Request(self.seconds, 2e-4, aim="plan", seed=self.random.randrange(2**20))
        if not self.planner.solver.streams or os.environ.get("CUT"):
            request = replace(request, cutoff=best.plan.objective)
        scope = move.draw(best.decisions, move.size)
        finished = self.planner.optimise(best.forests, scope, request, best.decisions)
        move.seconds += time.monotonic() - started
        move.gains += self.board.objective < best.plan.objective * (1 - 1e-4)
        move.size = min(1.0, max(0.1, move.size * (1.15 if finished else 0.8)))
        return f"{move.draw.__name__} {move.size:.2f} {finished}"

    def _steps(self, best: Decisions, size: float) -> range:
        """A run of steps within the part of the horizon in which something happens."""
        first, never = self.problem.steps.start, self.problem.never
        last = max((step for step in best.pickup.values()), default=first)
        span = max(1, min(last, never) - first)
        length = max(2, round(size * span))
        start = first + self.random.randint(-1, max(0, span - length) + 1)
        return range(max(first, start), min(never, max(first, start) + length))

    def _loads_of_areas(self, best: Decisions, size: float) -> Scope:
        """The routes stay, and the loads of some areas may return in any step."""
        grid = self.problem.grid
        areas = [a for a in grid.areas(grid.usable(self.problem.steps.start))]
        self.random.shuffle(areas)
        loads: list[int] = []
        for area in areas:
            if len(loads) < size * len(best.pickup):
                loads += [n for n in best.pickup if self.problem.load_bus[n] in area.buses]
        return around(self.problem, best, set(loads))

    def _window(self, best: Decisions, size: float) -> Scope:
        """Everything within a run of steps; after it, units may swap their routes."""
        problem, steps = self.problem, self._steps(best, size)
        crowd = Counter((at, step) for (_, step), at in best.place.items() if at is not None)
        for unit in range(len(problem.origins)):
            crowd.update((site, step) for site in problem.sites(unit) for step in steps)
        place = {key: site for key, site in best.place.items() if key[1] < steps.start}
        return Scope(around(problem, best, best.pickup, steps=steps).pickup, place, crowd)

    def _units(self, best: Decisions, size: float) -> Scope:
        """Some units may drive anywhere, and every load may return in any step."""
        count = len(self.problem.origins)
        units = self.random.sample(range(count), max(1, round(size * count)))
        return around(self.problem, best, best.pickup, units)

    def _near_routes(self, best: Decisions, size: float) -> Scope:
        """Any unit may stand where one does now, or a step sooner or later."""
        count, crowd = len(self.problem.origins), {}
        for (_, step), site in best.place.items():
            for near in (step - 1, step, step + 1) if site is not None else ():
                if near in self.problem.steps and (near == step or self.random.random() < size):
                    crowd[site, near] = count
        return Scope(crowd=crowd)
