"""The proof over all repair orders: one relaxation of them all, then branching on repair times.

An earlier repair never hurts. So the ordinary problem in which each task is done as early as any
order of a branch allows bounds the whole branch. Where that problem's plan needs tasks that no
order does together, the branch is split by which of them comes late.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relight._optimize import effort, model
from relight._optimize.bound.crews import Relaxation
from relight._optimize.bound.ladder import Ladder
from relight._optimize.crews.deadlines import Deadlines, Scheduler
from relight._optimize.crews.priority import by_cost
from relight._optimize.crews.zones import Zones
from relight._optimize.dispatch.forests import spanning
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Candidate, News, Refusal, Relaxed, SharedState
from relight._optimize.problem import Problem
from relight._optimize.roster import Times
from relight._optimize.search.completion import complete
from relight._optimize.search.local import LocalSearch
from relight._optimize.search.trees import TreeChooser
from relight._optimize.solvers.highs import linear_bound
from relight._optimize.solvers.request import Request

_TRIMMED_SHARE = 0.01  # of the cost, given up twice for a relaxation a quarter of the size
_NEAR = 0.05  # a branch is split once its own gap is this small, so that its parts start high
_WIDEST_GAP = 0.01  # within a branch: the overall gap is mostly the bound's, so plans do better
_HEAT = 0.01  # of the cost, for a branch's first plan
_TRIAL_MOVES = 2  # a branch is split after as much work as so many moves of the search


@dataclass(eq=False)
class _Branch:
    """The orders in which each task is done no sooner than `earliest`, and by its deadline."""

    bound: float
    earliest: Times
    deadlines: Deadlines


class _Trial(SharedState):
    """The state of a branch's own problem. It ends once it has a plan that is worth a split."""

    def __init__(
        self, overall: SharedState, patience: float, report: Callable[[News], None]
    ) -> None:
        super().__init__(min(overall.gap, _WIDEST_GAP), overall.deadline)
        self._overall, self._end, self._report = overall, overall.after(patience), report
        self.ticks = overall.ticks

    @property
    def cutoff(self) -> float:
        """The overall one, unless the branch holds a plan below that."""
        return self._overall.cutoff if self.objective >= self._overall.cutoff else super().cutoff

    @property
    def proven(self) -> bool:
        near = self.bound >= self.objective * (1 - _NEAR) - 1e-6 or self._overall.ticks > self._end
        splits = near and self.objective < self._overall.cutoff
        return splits or self.bound >= self.cutoff or self._overall.proven

    def post(self, news: News) -> None:
        if self.take(news):
            self._report(news)

    def reserve(self, ticks: float) -> None:
        self._overall.reserve(ticks)
        self.ticks = self._overall.ticks

    def spend(self, ticks: float) -> None:
        self._overall.spend(ticks)
        self.ticks = self._overall.ticks


class OrderProof:
    """The planner's problem is the one in which no open job is done."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.problem, self.shared = planner, planner.problem, planner.shared
        self.roster, self.zones = self.problem.roster, Zones(self.problem)
        self.scheduler, self.last = Scheduler(self.roster, self.shared), self.problem.steps[-1]
        self.branches = [_Branch(-math.inf, self.roster.earliest(), {})]
        self._zone_costs = np.zeros((self.zones.count, self.problem.never + 1))
        for load, cost in self.problem.cost.items():
            steps = np.arange(len(cost)).clip(*self.problem.window(load))
            self._zone_costs[self.zones.of_bus[self.problem.load_bus[load]]] += np.array(cost)[
                steps
            ]
        exporting = (
            x
            for x, ld in zip(self.problem.load_bus, self.problem.case.loads, strict=True)
            if ld.p_kw < 0
        )
        self._sourced = {self.zones.of_bus[bus] for bus in (*self.problem.source_buses, *exporting)}

    def bound_by_reach(self) -> None:
        """No load returns before some source can reach it, with every task done at its earliest."""
        steps = self.zones.reached(self.branches[0].earliest, {0, *self._sourced})
        cost = self._zone_costs[range(self.zones.count), steps].sum()
        self._raise(self.branches[0], float(cost) + self.problem.sunk_cost)

    def relax(self, trimmed: bool) -> None:
        """Bound all orders at once. A `trimmed` relaxation is quicker, and a little weaker."""
        if trimmed:
            self._trim()
        self._relax(self.branches[0])

    def branch(self) -> None:
        """Work on the lowest branch until none can rise further."""
        shared, local = self.shared, LocalSearch(self.planner, seed=0)
        trees = TreeChooser(self.problem), TreeChooser(self.problem.relaxed())
        for gap in sorted({shared.gap, max(shared.gap, _WIDEST_GAP)}, reverse=True):
            shared.gap, exhausted = gap, list[_Branch]()  # a fine gap would put off the splitting
            while not shared.proven:
                left = (x for x in self.branches if x.bound < shared.cutoff and x not in exhausted)
                if branch := min(left, key=lambda branch: branch.bound, default=None):
                    exhausted += [branch] * self._work_on(branch, local, *trees)
                elif shared.baseline.settled:
                    break
                shared.spend(effort.ROUND / 2)

    def _trim(self) -> None:
        """Leave out the spurs and the late steps that cost little under a good order."""
        problem, zones, best = self.problem, self.zones, self.shared.incumbent
        order = best.decisions.order if best and self.shared.baseline.objective < math.inf else None
        ends = zones.reached(self.roster.times(order or by_cost(problem)))
        costs = self._zone_costs[range(zones.count), ends]
        slack = _TRIMMED_SHARE * min(float(costs.sum()), self.shared.objective)
        zones.drop_spurs(costs.tolist(), slack, self._sourced)
        kept = [zone for zone in range(zones.count) if zone not in zones.dropped]
        tails = (costs[kept, None] - self._zone_costs[kept]).clip(min=0).sum(axis=0)
        self.last = next(step for step in problem.steps if tails[step + 1] <= slack)

    def _raise(self, branch: _Branch, bound: float) -> None:
        branch.bound = max(branch.bound, bound)
        self.shared.post(float(min((x.bound for x in self.branches), default=math.inf)))

    def _relax(self, branch: _Branch) -> None:
        """The solve is counted beforehand, so that the search need not wait for it."""
        problem, shared = self.problem.relaxed(), self.shared
        program = Relaxation(
            problem, self.zones, self.last, branch.earliest, branch.deadlines
        ).program
        shared.reserve(effort.interior_point(program.shape()[-1]))
        self._raise(branch, linear_bound(program, Request(deadline=shared.deadline).seconds()))

    def _work_on(
        self, branch: _Branch, local: LocalSearch, trees: TreeChooser, relaxed_trees: TreeChooser
    ) -> bool:
        """Bound a branch by its earliest times, or split it. True if neither can be done."""
        shared, timed = self.shared, self.problem.timed(branch.earliest)
        ticks = effort.first_move(self.problem.cells)

        def report(news: News) -> None:
            if isinstance(news, float):
                self._raise(branch, news)
            elif isinstance(news, Refusal):
                shared.post(news)
            elif isinstance(news, Candidate) and news.plan.objective < shared.objective:
                self._staff(timed, news)

        def mend(relaxed: Relaxed | None) -> None:
            trial.relaxed = None
            if relaxed and not trial.proven:
                complete(planner, local, trees, relaxed, ticks / 10)

        trial = _Trial(shared, _TRIAL_MOVES * ticks, report)
        local.work_for(planner := self.planner.under(timed, trial))
        if local.start(timed):
            local.anneal(ticks / 10, _HEAT, lambda: trial.proven)
            local.make_plan()
        Ladder(planner, model.build, mend, relaxed_trees).climb(lambda: mend(trial.relaxed))
        if trial.incumbent is None or trial.objective >= shared.cutoff:
            return branch.bound < shared.cutoff
        return not self._split(branch, self._needed(timed, trial.incumbent))

    def _staff(self, timed: Problem, found: Candidate) -> None:
        """Post a branch's plan, if crews can do in time all that it needs."""
        needed = self._needed(timed, found)
        if self.scheduler.conflict(needed, {}) is None:
            problem = self.problem.scheduled(self.roster.filled(self.scheduler.order(needed) or ()))
            forests = spanning(timed, found.decisions)
            self.planner.under(problem).post(found.decisions, forests, found.decisions.closed)

    def _needed(self, timed: Problem, found: Candidate) -> dict[int, int]:
        """By task, the first step in which a plan opens a cut, or closes or energises a line."""
        grid, needed, before = timed.grid, dict[int, int](), timed.closed_before
        for step, closed in found.decisions.closed.items():
            roots = found.decisions.references[step]
            used = closed & grid.switches - (before & grid.times.switch_from.keys())
            for area in grid.areas(closed):
                used |= area.lines if area.fed or not area.buses.isdisjoint(roots) else frozenset()
            for number, task in enumerate(self.roster.tasks):
                line = grid.line[task.line]
                if line in before - closed if task.clearing else line in used:
                    needed.setdefault(number, step)
            before = closed
        return needed

    def _split(self, branch: _Branch, needed: Deadlines) -> bool:
        """In each part one task of a conflict is late, and those before it are on time.

        False if there is no conflict: the plan then only loses to one that keeps more orders.
        """
        scheduler, deadlines, parts = self.scheduler, dict(branch.deadlines), []
        if (late := scheduler.conflict(needed, deadlines)) is None:
            return False
        for job, step in scheduler.loosened({n: needed[n] for n in late}, deadlines).items():
            if step < deadlines.get(job, self.roster.never):
                lows = list(branch.earliest)
                for task in {job, self.roster.repair_of[job]} - {None}:
                    lows[task] = max(lows[task], step + 1)  # type: ignore[index]
                earliest = (scheduler.earliest(n, deadlines, low) for n, low in enumerate(lows))
                parts.append(_Branch(branch.bound, tuple(earliest), dict(deadlines)))
                deadlines[job] = step
        self.branches = [other for other in self.branches if other is not branch] + parts
        return True
