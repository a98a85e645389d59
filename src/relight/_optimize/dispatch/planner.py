"""From decisions to verified plans: solve on fixed trees, learning each limit that breaks."""

import copy
import math
from dataclasses import replace
from itertools import pairwise

from relight._constraints.rows import broken
from relight._optimize import effort
from relight._optimize.decisions import (
    Decisions,
    Forests,
    Scope,
    around,
    placed_sources,
    shifted,
    unit_counts,
)
from relight._optimize.dispatch.assemble import draft_plan, keeps_switching_limit, least_switching
from relight._optimize.dispatch.forests import around_the_dark, spanning
from relight._optimize.dispatch.shared import Candidate, Refusal, SharedState
from relight._optimize.dispatch.tangents import learn
from relight._optimize.model import build
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.reading import read
from relight._optimize.model.sources import stay_near, stay_steady
from relight._optimize.model.state import Layout, Model, plates
from relight._optimize.penalties import Penalties
from relight._optimize.problem import Problem, drawn_kwh
from relight._optimize.solvers import Solver
from relight._optimize.solvers.program import Program
from relight._optimize.solvers.request import Outcome, Request
from relight._plan import Plan
from relight._verify import verify
from relight._verify.result import POWER_TOLERANCE, Fault

_MOST_DISPATCHES = 25  # linear programmes, each with further tangents, for one set of decisions
_CAUTIONS_KW = (0.0, 0.0, 0.5, 1.5, 4.0, 10.0, 30.0)  # kept clear of the tangents, in each try
_ROUNDING_TICKS = 500.0  # for deciding the low-cost loads that were served in part
_DISPATCH_TICKS = 8000.0  # for the outputs; it binds only if they need binaries


class Planner:
    """Every plan found is posted to the shared state.

    For a problem whose times no crews' lists stand behind, plans are priced but not verified.
    """

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        shared: SharedState,
        penalties: Penalties | None = None,
        threads: int = 1,
    ) -> None:
        self.problem, self.solver, self.shared, self.threads = problem, solver, shared, threads
        self.penalties, self.cuts = penalties or Penalties(problem), Cuts()
        self.latest: Candidate | None = None  # the last plan that held, even if it was no better
        self.overloads: list[Fault] = []  # in the last plan: lines overloaded even without surges

    def under(self, problem: Problem, shared: SharedState | None = None) -> "Planner":
        """The same for other repair times. It keeps the tangents, which hold for any."""
        other = copy.copy(self)
        other.problem, other.shared, other.latest = problem, shared or self.shared, None
        return other

    def solve(self, program: Program, request: Request) -> Outcome:
        """Call the solver, and count the work."""
        shared, size = self.shared, program.shape()[-1]
        shared.spend(effort.PER_CALL + effort.PER_COEFFICIENT * size)
        if not self.solver.streams:
            root = effort.PER_BLIND_CALL + effort.PER_BLIND_ROW * len(program.rows)
            shared.reserve(
                root + min(request.ticks, root * effort.MOST_BLIND_ROOTS) * program.is_integer
            )
        request = replace(
            request,
            threads=self.threads,
            deadline=shared.deadline,
            spend=request.spend or shared.spend,
            abandon=lambda: shared.proven,
        )
        return self.solver(program, request)

    def post(self, decisions: Decisions, forests: Forests, *as_chosen: Forests) -> bool:
        """Post decisions that hold on these forests, with the least switching or that chosen.

        False if no plan comes of them.
        """
        problem, grid = self.problem, self.problem.grid
        aims = [decisions] + [replace(decisions, closed={})] * any(problem.own.lines.values())
        choices = [
            {
                t: x - grid.forced_open(t) | grid.solid | grid.uncut(t) & grid.normal
                for t, x in closed.items()
            }
            for closed in (*(least_switching(problem, x, forests) for x in aims), *as_chosen)
        ]
        choices = [closed for closed in choices if keeps_switching_limit(problem, closed)]
        if not choices or self._overfills(decisions):
            return False
        problem.meter.spend(effort.PER_PLANNED_CELL * problem.cells)
        for closed in sorted(choices, key=lambda closed: _operations(problem, closed)):
            plan = draft_plan(problem, decisions, closed)
            if not broken(problem.own.rows, problem.given, plan):
                break
        else:
            return False
        references = {
            t: [
                x.bus
                for x in placed_sources(problem, decisions, t)
                if x.source.id in plan.steps[t - 1].references
            ]
            for t in problem.steps
        }
        decisions = replace(decisions, closed=closed, references=references, order=problem.order)
        found = Candidate(plan, decisions, self.penalties.of_plan(plan, decisions.pickup))
        if problem.order is None:
            found = replace(found, penalty=0.0)
        elif found.score < self.shared.score - 1e-6:
            if not (verified := self.verified(plan)):
                return False
            found = replace(found, plan=verified)
        self.latest = found
        self.shared.post(found)
        return True

    def verified(self, draft: Plan) -> Plan | None:
        """The real feeder's plan, with its costs as the verifier finds them; None if it is refused.

        Each disagreement is posted, since it shows a rule that the model or the search lacks.
        """
        problem, steps = self.problem, list(map(self.problem.physics.plan_step, draft.steps))
        plan = draft.model_copy(
            update={"steps": steps, "missed_orders": self.penalties.missed_orders(draft)}
        )
        cells = (len(problem.given.buses) + len(problem.given.loads)) * len(steps)
        problem.meter.spend(effort.PER_CELL * cells)
        verdict = verify(problem.given, plan)
        faults = [fault for fault in verdict.faults if fault.rule != "stated_cost"]
        # The model grants the overload to any demand. Only the verifier knows if surges cause it.
        granted = problem.given.surge_overload > 0
        self.overloads = [fault for fault in faults if granted and fault.rule == "line_rating"]
        refusals = {x.rule: str(x) for x in reversed(faults) if x not in self.overloads}
        if not faults and not math.isclose(
            verdict.objective, plan.objective, rel_tol=1e-6, abs_tol=0.01
        ):
            refusals["stated_cost"] = (
                f"the model priced {verdict.objective:,.2f} at {plan.objective:,.2f}"
            )
        for rule, message in refusals.items():
            self.shared.post(Refusal(rule, message))
        costs = {"objective": verdict.objective, "interruption_cost": verdict.interruption_cost}
        return None if faults else plan.model_copy(update=costs)

    def _overfills(self, decisions: Decisions) -> bool:
        """A model can burn energy by charging and discharging at once, which no plan can state."""
        problem = self.problem
        for number, (unit, origin) in enumerate(
            zip(problem.case.storage, problem.origins, strict=True)
        ):
            kw = [decisions.discharge.get((number, step), 0j).real for step in problem.steps]
            fullest = origin.energy_kwh - drawn_kwh(unit, kw, problem.case.step_hours).min()
            if fullest > unit.soc_max * unit.energy_kwh + POWER_TOLERANCE / 2:
                return True
        return False

    def dispatch(
        self, decisions: Decisions, forests: Forests, *as_chosen: Forests, support: bool = False
    ) -> bool:
        """Keep pickups and routes, and post a plan with outputs that hold; False if there is none.

        `support`: where no limit is known yet, sources under a substation keep the given outputs;
        storage only its kvar.
        """
        scope, given = around(decisions), decisions if support else Decisions({}, {})
        for attempt in range(_MOST_DISPATCHES):
            model = self._model(forests, scope)
            earlier = decisions if attempt else Decisions({}, {})  # at first, as quiet as can be
            stay_near(model, earlier, min(1e-4 * 3**attempt, 1.0) if attempt else 1e-6)
            stay_steady(model, 1e-6)
            values = self.solve(model.program, Request(_DISPATCH_TICKS)).values
            if values is None:
                return False
            found = read(model, values)
            idle = {
                key: 1j * kva.imag
                for key, kva in given.discharge.items()
                if not found.discharge.get(key)
            }
            decisions = replace(
                found,
                generation=given.generation | found.generation,
                discharge=found.discharge | idle,
            )
            if learn(self.problem, self.cuts, forests, decisions):
                if self.cuts.one_way or not self._overfills(decisions):
                    return self.post(decisions, forests, *as_chosen)
                self.cuts.one_way = True
        return False

    def optimise(
        self,
        forests: Forests,
        scope: Scope,
        request: Request,
        worth: float | None = None,
        tries: int = 2,
    ) -> None:
        """Find the best plan within a scope.

        Only an answer below `worth`, by default the incumbent's cost, is made into a plan. One
        that breaks a limit is sought again with that limit learnt. After `tries` of those it is
        mended by delaying its loads, which is far quicker.
        """
        problem, worth = self.problem, worth or self.shared.objective
        for attempt, caution_kw in enumerate(_CAUTIONS_KW, 1):
            parted = bool(problem.load_blocks) and attempt < len(_CAUTIONS_KW) - 1
            model = self._model(forests, scope, caution_kw, parted)
            outcome = self.solve(model.program, replace(request, cutoff=worth))
            if outcome.values is None or outcome.objective > worth - 1e-6:
                return
            found = read(model, outcome.values)
            if scope.divisible:
                rounding = replace(request, ticks=_ROUNDING_TICKS)
                self.optimise(forests, around(found, scope.divisible), rounding, worth, tries)
                return
            chosen = around_the_dark(problem, found, forests) if parted else forests
            learn(problem, self.cuts, chosen, found)
            if self.dispatch(found, chosen):
                return
            if attempt >= tries - problem.physics.lossy:
                scope = Scope(shifted(problem, found, 0, problem.never), found.place)

    def mended(self, decisions: Decisions, worth: float) -> Candidate | None:
        """Put loads off for own constraints. Storage keeps its stops, unless rows forbid those."""
        problem, low_cost = self.problem, self.problem.low_cost_loads
        windows = shifted(problem, decisions, 0, problem.never)
        windows = {load: windows[load] for load in windows.keys() - low_cost}
        request = Request(effort.first_move(problem.cells), self.shared.gap / 10, aim="quick")
        named = any(unit.id in problem.own.sources for unit in problem.case.storage)
        self.latest, forests = None, spanning(problem, decisions)
        for stops in [unit_counts(decisions), None][: 1 + named]:
            if self.latest is None:
                self.optimise(forests, Scope(windows, {}, stops, low_cost), request, worth=worth)
        return self.latest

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


def _operations(problem: Problem, closed: Forests) -> int:
    return sum(len(a ^ b) for a, b in pairwise([problem.closed_before, *closed.values()]))
