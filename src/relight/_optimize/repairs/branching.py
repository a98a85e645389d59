"""The proof over all repair orders: one relaxation of them all, then branching on repair times.

An earlier repair never hurts. So the ordinary problem in which each line is whole as early as any
order of a branch allows bounds the whole branch. Where that problem's plan needs repairs that no
order makes together, the branch is split by which of them comes late.
"""

import math
from dataclasses import dataclass
from random import Random

from relight._optimize import effort
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Candidate, News
from relight._optimize.repairs.annealing import anneal
from relight._optimize.repairs.deadlines import Deadlines, Scheduler
from relight._optimize.repairs.estimate import Estimate
from relight._optimize.repairs.priority import priority_list
from relight._optimize.repairs.relaxation import Relaxation
from relight._optimize.repairs.roster import Roster, Times
from relight._optimize.repairs.search import OrderSearch
from relight._optimize.repairs.trials import WIDEST_GAP, Trial, staffed
from relight._optimize.repairs.zones import Zones
from relight._optimize.search.greedy import greedy
from relight._optimize.solvers.request import Request

_TRIMMED_SHARE = 0.01  # of the cost, given up twice for a relaxation a quarter of the size
_WHOLE_GAP = 0.002
_NEAR = 0.05  # a branch is split once its own gap is this small, so that its parts start high


@dataclass(eq=False)
class _Branch:
    """The orders in which each line is whole no sooner than `earliest`, and by its deadline."""

    bound: float
    earliest: Times
    deadlines: Deadlines


class _BranchTrial(Trial):
    @property
    def cutoff(self) -> float:
        """The whole solve's, unless the branch holds a plan below that."""
        return self.whole.cutoff if self.objective >= self.whole.cutoff else super().cutoff


class OrderProof:
    """The planner's problem is the one in which no open job is done."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.problem, self.shared = planner, planner.problem, planner.shared
        self.roster = roster = Roster(self.problem.given, self.problem.past)
        self.scheduler, self.zones = Scheduler(roster, self.shared), Zones(self.problem, roster)
        self.last = self._trim()
        self.branches = [_Branch(-math.inf, roster.earliest(), {})]

    def run(self, search: OrderSearch) -> None:
        """Work on the lowest branch until it can rise no further.

        In a large storm a good plan comes before a better bound, so this worker searches too.
        """
        shared, count = self.shared, len(self.roster.jobs)
        self._relax(self.branches[0])
        if count > effort.FEW_JOBS:
            search.advance()
            if shared.bound < shared.cutoff:
                self._relax_whole(self.branches[0])
        if count > effort.MANY_JOBS:
            search.run()
        for gap in sorted({shared.gap, max(shared.gap, WIDEST_GAP)}, reverse=True):
            shared.gap = gap  # splitting finds better orders, and a fine gap would put it off
            self._close_branches()

    def _close_branches(self) -> None:
        shared, exhausted = self.shared, list[_Branch]()
        while not shared.proven:
            left = (x for x in self.branches if x.bound < shared.cutoff and x not in exhausted)
            if branch := min(left, key=lambda branch: branch.bound, default=None):
                exhausted += [branch] * self._work_on(branch)
            elif shared.baseline.settled:
                break
            shared.spend(effort.PER_WAIT)

    def _trim(self) -> int:
        """Leave out the spurs and the late steps that cost little under a good order.

        Returns the last step kept.
        """
        problem, roster, zones = self.problem, self.roster, self.zones
        if len(roster.jobs) <= effort.FEW_JOBS:
            return problem.steps[-1]
        estimate, moves = Estimate(problem, zones), effort.MOVES_PER_JOB * len(roster.jobs) // 2
        listed = priority_list(problem, roster)
        times = roster.times(anneal(roster, estimate, listed, Random(0), moves, 0.02, self.shared))
        ends, slack = estimate.fed(times)[0], _TRIMMED_SHARE * estimate(times)
        pairs = list(zip(estimate.zone_cost, ends, strict=True))
        sourced = {zones.of_bus[bus] for bus in problem.source_buses}
        exporting = zip(problem.case.loads, problem.load_bus, strict=True)
        sourced |= {zones.of_bus[bus] for load, bus in exporting if load.p_kw < 0}
        zones.drop_spurs([cost[end] for cost, end in pairs], slack, sourced)
        pairs = [pair for zone, pair in enumerate(pairs) if zone not in zones.dropped]
        tails = ((t, sum(max(0.0, x[end] - x[t + 1]) for x, end in pairs)) for t in problem.steps)
        return next(step for step, tail in tails if tail <= max(slack, 0.0))

    def _raise(self, branch: _Branch, bound: float) -> None:
        branch.bound = max(branch.bound, bound)
        self.shared.post(float(min((x.bound for x in self.branches), default=math.inf)))

    def _relaxation(self, branch: _Branch) -> Relaxation:
        """Its linear solve is counted beforehand, since an iteration is unusually cheap there."""
        problem, earliest = self.problem.relaxed(), branch.earliest
        built = Relaxation(problem, self.roster, self.zones, self.last, earliest, branch.deadlines)
        self.shared.reserve(effort.PER_RELAXED_ROW * len(built.program.rows))
        return built

    def _relax(self, branch: _Branch) -> None:
        request = Request(deadline=self.shared.deadline)
        self._raise(branch, self.planner.solver(self._relaxation(branch).program, request).bound)

    def _relax_whole(self, branch: _Branch) -> None:
        relaxation, shared = self._relaxation(branch), self.shared
        relaxation.make_whole()
        relaxation.program.node_work = effort.WHOLE_ZONE_NODE
        request = Request(
            effort.WHOLE_ZONES,
            min(shared.gap / 10, _WHOLE_GAP),
            aim="proof",
            on_bound=lambda bound: self._raise(branch, bound),
            abandon=lambda: shared.bound >= shared.cutoff,
        )
        self._raise(branch, self.planner.solve(relaxation.program, request).bound)

    def _work_on(self, branch: _Branch) -> bool:
        """Bound a branch by its earliest times, or split it. True if neither can be done."""
        shared = self.shared

        def report(news: News) -> None:
            if isinstance(news, float):
                self._raise(branch, news)
            elif isinstance(news, Candidate) and news.plan.objective < shared.objective:
                needed = self._needed(news)
                if self.scheduler.conflict(needed, {}) is None:
                    shared.post(staffed(news, self.roster, self.scheduler.order(needed) or ()))

        def too_good() -> bool:
            near = trial.bound >= trial.objective * (1 - _NEAR) - 1e-6 or trial.ticks > patience
            return near and trial.objective < shared.cutoff

        patience = effort.TRIAL_MOVES * effort.first_move(self.problem.cells)
        trial = _BranchTrial(self.planner, self.roster, branch.earliest, report)
        greedy(trial.planner)  # better plans come sooner from its relaxations than from a search
        trial.settle(effort.BRANCH_SEARCH_SHARE, too_good)
        if trial.incumbent is None or trial.objective >= shared.cutoff:
            return branch.bound < shared.cutoff
        self._split(branch, self._needed(trial.incumbent))
        return False

    def _needed(self, candidate: Candidate) -> dict[int, int]:
        """For each job, the first step in which the plan closes its line or makes it live."""
        problem, grid, needed = self.problem, self.problem.grid, dict[int, int]()
        for number in problem.steps:
            step = candidate.plan.steps[number - 1]
            step = problem.feeder.sections.small_step(step) if problem.feeder else step
            closed = frozenset(grid.line[name] for name in step.closed)
            places = {x.id: x.bus for x in problem.case.generators} | {
                k: x.at for k, x in step.storage.items()
            }
            roots = {grid.bus[places[name] or ""] for name in step.references}
            used = closed & grid.switches
            for area in grid.areas(closed):
                used |= area.lines if area.fed or not roots.isdisjoint(area.buses) else frozenset()
            for job, line in enumerate(self.roster.lines):
                if grid.line[line] in used:
                    needed.setdefault(job, number)
        return needed

    def _split(self, branch: _Branch, needed: Deadlines) -> None:
        """In each part one job of a conflict is late, and those before it are on time."""
        scheduler, deadlines, parts = self.scheduler, dict(branch.deadlines), []
        late = scheduler.conflict(needed, deadlines)
        assert late is not None  # or the plan would be the incumbent
        for job, step in scheduler.loosened({n: needed[n] for n in late}, deadlines).items():
            if step < deadlines.get(job, self.roster.never):
                lows = [*branch.earliest[:job], step + 1, *branch.earliest[job + 1 :]]
                earliest = (scheduler.earliest(n, deadlines, low) for n, low in enumerate(lows))
                parts.append(_Branch(branch.bound, tuple(earliest), dict(deadlines)))
                deadlines[job] = step
        self.branches = [other for other in self.branches if other is not branch] + parts
        for part in parts:
            self._relax(part)
