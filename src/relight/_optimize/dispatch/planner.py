"""From decisions to verified plans: solve on fixed trees, learning each limit that breaks."""

import time
from dataclasses import replace

from relight._optimize.decisions import Decisions, Scope, around, shifted
from relight._optimize.dispatch.assemble import least_switching, verified_plan
from relight._optimize.dispatch.incumbent import Candidate, Incumbent
from relight._optimize.dispatch.tangents import Forests, learn
from relight._optimize.model import build
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.reading import read, start_values
from relight._optimize.model.sources import stay_near
from relight._optimize.model.state import Layout, Model
from relight._optimize.problem import Problem
from relight._optimize.solvers import Solver
from relight._optimize.solvers.request import Request

_MOST_DISPATCHES = 25
_CAUTIONS_KW = (0.0, 0.0, 0.5, 1.5, 4.0, 10.0, 30.0)  # one for each try


class Planner:
    """Every plan found is posted on the incumbent."""

    def __init__(
        self, problem: Problem, solver: Solver, incumbent: Incumbent, threads: int = 1
    ) -> None:
        self.problem, self.solver, self.incumbent, self.threads = (
            problem,
            solver,
            incumbent,
            threads,
        )
        self.cuts = Cuts()
        self.latest: Candidate | None = None

    def post(self, decisions: Decisions, forests: Forests, *as_chosen: Forests) -> Candidate | None:
        """Post decisions that hold, with the least switching or with switch states as chosen."""
        ways = [least_switching(self.problem, decisions, forests), *as_chosen]
        plans = [plan for way in ways if (plan := verified_plan(self.problem, decisions, way))]
        if not plans:
            return None
        cheapest = min(plans, key=lambda plan: plan.objective)
        self.latest = Candidate(cheapest, replace(decisions, closed={}, references={}), forests)
        self.incumbent.post(self.latest)
        return self.latest

    def dispatch(self, decisions: Decisions, forests: Forests) -> bool:
        """Keep pickups and routes, and find outputs that hold; False if there are none."""
        scope = around(self.problem, decisions)
        for attempt in range(_MOST_DISPATCHES):
            model = self._model(forests, scope)
            earlier = decisions if attempt else Decisions({}, {})  # at first, as quiet as can be
            stay_near(model, earlier, min(1e-4 * 3**attempt, 1.0) if attempt else 1e-6)
            request = Request(self.incumbent.seconds_left, threads=self.threads)
            values = self.solver(model.program, request).values
            if values is None:
                return False
            decisions = read(model, values)
            if learn(self.problem, self.cuts, forests, decisions):
                if self.post(decisions, forests):
                    return True
                if self.cuts.one_way:
                    return False
                self.cuts.one_way = True
        return False

    def optimise(
        self,
        forests: Forests,
        scope: Scope,
        request: Request,
        start: Decisions | None = None,
        worth: float | None = None,
        tries: int = 2,
    ) -> bool:
        """Find the best plan within a scope. Returns whether that was settled in the time.

        Only an answer below `worth`, by default the best plan's cost, is made into a plan. One
        that breaks a limit is sought again with that limit learnt. After `tries` of those it is
        mended by delaying its loads, which is far quicker.
        """
        problem = self.problem
        deadline = min(time.monotonic() + request.seconds * 4, self.incumbent.deadline)
        worth = worth or self.incumbent.objective
        for attempt, caution_kw in enumerate(_CAUTIONS_KW, 1):
            model = self._model(forests, scope, caution_kw)
            asked = replace(
                request,
                seconds=min(request.seconds, deadline - time.monotonic()),
                start=start_values(model, start) if start else None,
                threads=self.threads,
            )
            outcome = self.solver(model.program, asked)
            if outcome.values is None or outcome.objective > worth - 1e-6:
                return outcome.finished
            found = read(model, outcome.values)
            whole = [load for load in found.pickup if load not in scope.divisible]
            if (
                start
                and found.place == start.place
                and all(found.pickup[n] == start.pickup[n] for n in whole)
            ):
                return outcome.finished
            if scope.divisible:
                rounding = Request(min(request.seconds, 1.0), 1e-3, aim="plan")
                self.optimise(
                    forests, around(problem, found, scope.divisible), rounding, worth=worth
                )
                return outcome.finished
            learn(problem, self.cuts, forests, found)
            if self.dispatch(found, forests):
                return outcome.finished
            if attempt >= tries - problem.ac:
                scope, start = Scope(shifted(problem, found, 0, problem.never), found.place), None
        return False

    def _model(self, forests: Forests, scope: Scope, caution_kw: float = 0.0) -> Model:
        areas = self.problem.grid.areas
        layout: Layout = {t: [(area, "tree") for area in areas(forests[t])] for t in forests}
        model = Model(self.problem, layout, self.cuts, False, scope, caution_kw=caution_kw)
        return build(model)
