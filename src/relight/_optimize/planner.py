"""From decisions to verified plans: solve on fixed trees, learning each limit that breaks."""

import math
import time
from collections import Counter
from dataclasses import replace

from relight._optimize.assemble import least_switching, verified_plan
from relight._optimize.board import Board, Candidate
from relight._optimize.decisions import Decisions, Scope, around
from relight._optimize.lessons import Lessons
from relight._optimize.model import build
from relight._optimize.model.sources import stay_near
from relight._optimize.model.state import Layout, Model
from relight._optimize.problem import Problem
from relight._optimize.program import Values
from relight._optimize.solvers import Solver
from relight._optimize.solvers.request import Request
from relight._optimize.tangents import Forests, learn
from relight._optimize.topology import choose_forests, stepwise_forests

_MOST_DISPATCHES = 25
_CAUTIONS_KW = (0.0, 0.0, 0.5, 1.5, 4.0, 10.0, 30.0)  # one for each try


class Planner:
    """Every plan found is posted on the board."""

    def __init__(self, problem: Problem, solver: Solver, board: Board, threads: int = 1) -> None:
        self.problem, self.solver, self.board, self.threads = problem, solver, board, threads
        self.lessons = Lessons()

    def post(self, decisions: Decisions, forests: Forests, *as_chosen: Forests) -> bool:
        """Post decisions that hold, with the least switching or with switch states as chosen."""
        ways = [least_switching(self.problem, decisions, forests), *as_chosen]
        plans = [plan for way in ways if (plan := verified_plan(self.problem, decisions, way))]
        for plan in plans:
            self.board.post(Candidate(plan, replace(decisions, closed={}), forests))
        return bool(plans)

    def dispatch(self, decisions: Decisions, forests: Forests) -> bool:
        """Keep pickups and routes, and find outputs that hold; False if there are none."""
        scope = around(self.problem, decisions)
        for attempt in range(_MOST_DISPATCHES):
            model = self._model(forests, scope)
            earlier = decisions if attempt else Decisions({}, {})  # at first, as quiet as can be
            stay_near(model, earlier, min(1e-4 * 3**attempt, 1.0) if attempt else 1e-6)
            request = Request(self.board.seconds_left, threads=self.threads)
            values = self.solver(model.program, request).values
            if values is None:
                return False
            decisions = model.decisions(values)
            if learn(self.problem, self.lessons, forests, decisions):
                if self.post(decisions, forests) or self.lessons.one_way:
                    return True
                self.lessons.one_way = True
        return False

    def optimise(
        self, forests: Forests, scope: Scope, request: Request, start: Decisions | None = None
    ) -> bool:
        """Find the best plan within a scope. Returns whether that was settled in the time."""
        deadline = min(time.monotonic() + request.seconds * 2, self.board.deadline)
        for caution_kw in _CAUTIONS_KW:
            model = self._model(forests, scope, caution_kw)
            seconds = min(request.seconds, deadline - time.monotonic())
            finished, holds = self._solve(model, forests, replace(request, seconds=seconds), start)
            if holds:
                return finished
        return False

    def complete(self, wanted: Decisions, seconds: float) -> None:
        """Make a plan that is as like a relaxation's answer as the network allows."""
        problem, best = self.problem, self.board.best
        deadline = min(time.monotonic() + seconds, self.board.deadline)
        forests, strained = choose_forests(problem, wanted, deadline, best and best.forests)
        choices = [forests]
        if strained and any(wanted.closed.values()):
            choices.append(stepwise_forests(problem, wanted, forests))
        if not wanted.pooled and any(self.dispatch(wanted, choice) for choice in choices):
            return
        crowd = Counter((at, step) for (_, step), at in wanted.place.items() if at is not None)
        scope = Scope(crowd=crowd) if wanted.pooled else Scope(place=wanted.place)
        for choice in choices[: 1 + (choices[0] != choices[-1])]:
            if wanted.pooled or strained:
                learn(problem, self.lessons, choice, wanted)
            self.optimise(choice, scope, Request(seconds, self.board.gap / 4, aim="plan"))

    def _model(self, forests: Forests, scope: Scope, caution_kw: float = 0.0) -> Model:
        areas = self.problem.grid.areas
        layout: Layout = {t: [(area, "tree") for area in areas(forests[t])] for t in forests}
        return build(Model(self.problem, layout, self.lessons, False, scope, caution_kw=caution_kw))

    def _solve(
        self, model: Model, forests: Forests, request: Request, start: Decisions | None
    ) -> tuple[bool, bool]:
        """Whether the solver finished, and whether its last answer, if it had one, holds."""
        outcome = self.solver(
            model.program,
            replace(request, threads=self.threads, start=start and model.start(start)),
        )
        if outcome.values is None or outcome.objective > self.board.objective - 1e-6:
            return outcome.finished, True
        decisions = model.decisions(outcome.values)
        if start and (decisions.pickup, decisions.place) == (start.pickup, start.place):
            return outcome.finished, True
        learn(self.problem, self.lessons, forests, decisions)
        return outcome.finished, self.dispatch(decisions, forests)
