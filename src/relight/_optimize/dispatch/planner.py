"""From decisions to verified plans: solve on fixed trees, learning each limit that breaks."""

from dataclasses import replace

from relight._optimize import effort
from relight._optimize.decisions import Decisions, Scope, around, shifted
from relight._optimize.dispatch.assemble import least_switching, verified_plan
from relight._optimize.dispatch.insertion import sooner
from relight._optimize.dispatch.shared import Candidate, SharedState
from relight._optimize.dispatch.tangents import Forests, learn
from relight._optimize.dispatch.topology import around_the_dark
from relight._optimize.model import build
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.reading import read, start_values
from relight._optimize.model.sources import stay_near
from relight._optimize.model.state import Layout, Model, plates
from relight._optimize.problem import Problem
from relight._optimize.solvers import Solver
from relight._optimize.solvers.program import Program
from relight._optimize.solvers.request import Outcome, Request
from relight._plan import relative_gap

_MOST_DISPATCHES = 25
_CAUTIONS_KW = (0.0, 0.0, 0.5, 1.5, 4.0, 10.0, 30.0)  # one for each try


class Planner:
    """Every plan found is posted to the shared state, which also counts the problem's work."""

    def __init__(
        self, problem: Problem, solver: Solver, shared: SharedState, threads: int = 1
    ) -> None:
        self.problem, self.solver, self.shared, self.threads = problem, solver, shared, threads
        problem.meter = shared
        self.cuts = Cuts()
        self.inserts = True  # whether a plan gains the loads that can return sooner
        self.latest: Candidate | None = None

    def solve(self, program: Program, request: Request) -> Outcome:
        """Call the solver, and count the work."""
        shared, size = self.shared, program.shape()[-1]
        shared.spend(effort.PER_CALL + effort.PER_COEFFICIENT * size)
        if not self.solver.streams:
            root = effort.PER_BLIND_CALL + effort.PER_BLIND_ROW * len(program.rows)
            shared.reserve(
                root + min(request.ticks, root * effort.MOST_BLIND_ROOTS) * program.is_integer
            )
        given = request.abandon or (lambda: False)
        request = replace(
            request,
            threads=self.threads,
            deadline=shared.deadline,
            spend=request.spend or shared.spend,
            abandon=lambda: shared.proven or given(),
        )
        return self.solver(program, request)

    def post(self, decisions: Decisions, forests: Forests, *as_chosen: Forests) -> Candidate | None:
        """Post decisions that hold, with all that can return sooner on these forests.

        The switching is the least that they need, or as chosen.
        """
        problem, better = self.problem, self._sooner(decisions, forests)
        found = [self._verified(better, forests, least_switching(problem, better, forests))]
        gain = problem.interruption_cost(decisions.pickup) - problem.interruption_cost(
            better.pickup
        )
        moved = sum(better.pickup[load] != step for load, step in decisions.pickup.items())
        if moved and (not found[0] or gain < 2 * moved * problem.case.prices.switch_operation):
            as_chosen += (least_switching(problem, decisions, forests),)
        for closed in as_chosen:  # the pickups may not be worth their switching
            live = self._sooner(decisions, closed)
            found.append(
                self._verified(live, forests, closed) or self._verified(decisions, forests, closed)
            )
        best = min(filter(None, found), key=lambda item: item.plan.objective, default=None)
        if best:
            self.latest = best
            self.shared.post(best)
        return best

    def _sooner(self, decisions: Decisions, forests: Forests) -> Decisions:
        return sooner(self.problem, self.cuts, decisions, forests) if self.inserts else decisions

    def _verified(
        self, decisions: Decisions, forests: Forests, closed: Forests
    ) -> Candidate | None:
        self.shared.spend(effort.PER_CHECKED_CELL * self.problem.cells)
        plan = verified_plan(self.problem, decisions, closed, self.shared.objective)
        bare = replace(decisions, closed={}, references={})
        return Candidate(plan, bare, forests) if plan else None

    def dispatch(self, decisions: Decisions, forests: Forests) -> bool:
        """Keep pickups and routes, and find outputs that hold; False if there are none."""
        scope = around(self.problem, decisions)
        for attempt in range(_MOST_DISPATCHES):
            model = self._model(forests, scope)
            earlier = decisions if attempt else Decisions({}, {})  # at first, as quiet as can be
            stay_near(model, earlier, min(1e-4 * 3**attempt, 1.0) if attempt else 1e-6)
            values = self.solve(model.program, Request(effort.LONGEST_MOVE)).values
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
        """Find the best plan within a scope. Returns whether that was settled within the work.

        Only an answer below `worth`, by default the incumbent's cost, is made into a plan. One
        that breaks a limit is sought again with that limit learnt. After `tries` of those it is
        mended by delaying its loads, which is far quicker.
        """
        problem, worth = self.problem, worth or self.shared.objective
        for attempt, caution_kw in enumerate(_CAUTIONS_KW, 1):
            parted = bool(problem.load_blocks) and attempt < len(_CAUTIONS_KW) - 1
            model = self._model(forests, scope, caution_kw, parted)
            known = start_values(model, start) if start else None
            outcome = self.solve(model.program, replace(request, start=known, cutoff=worth))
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
                rounding = Request(effort.ROUNDING, self._fine_gap(outcome.objective), aim="quick")
                scope = around(problem, found, scope.divisible)
                self.optimise(forests, scope, rounding, worth=worth, tries=tries)
                return outcome.finished
            chosen = around_the_dark(problem, found, forests) if parted else forests
            learn(problem, self.cuts, chosen, found)
            if self.dispatch(found, chosen):
                return outcome.finished
            if attempt >= tries - problem.ac:
                scope, start = Scope(shifted(problem, found, 0, problem.never), found.place), None
        return False

    def _fine_gap(self, objective: float) -> float:
        """A plan far above the bound is soon replaced, and not worth a fine rounding."""
        far = relative_gap(objective, max(self.shared.bound, 0.0))
        return min(max(far, self.shared.gap) / 20, 0.01)

    def _model(
        self, forests: Forests, scope: Scope, caution_kw: float = 0.0, parted: bool = False
    ) -> Model:
        """`parted`: an island with load blocks may fall apart, as its dark blocks decide."""
        problem, areas = self.problem, self.problem.grid.areas
        layout: Layout = {t: [(area, "tree") for area in areas(forests[t])] for t in forests}
        for step, parts in plates(problem).items() if parted else ():
            islands = [part for part in parts if part[1] == "sections"]
            inside = frozenset().union(*(area.buses for area, _ in islands))
            layout[step] = islands + [x for x in layout[step] if inside.isdisjoint(x[0].buses)]
        return build(Model(problem, layout, self.cuts, False, scope, caution_kw=caution_kw))
