"""The proof over all repair orders: one relaxation of them all, then branching on repair times.

An earlier repair never hurts. So the ordinary problem in which each line is whole as early as any
order of a branch allows bounds the whole branch. Where that problem's plan needs repairs that no
order makes together, the branch is split by which of them comes late.
"""

import math
from dataclasses import dataclass

from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Candidate, News
from relight._optimize.effort import BLIND_GROWTH, FIRST_BLIND_RUN, first_move
from relight._optimize.repairs import effort
from relight._optimize.repairs.deadlines import Deadlines, Scheduler
from relight._optimize.repairs.estimate import Estimate
from relight._optimize.repairs.priority import priority_list
from relight._optimize.repairs.relaxation import Relaxation
from relight._optimize.repairs.roster import Roster, Times
from relight._optimize.repairs.trials import Trial, staffed
from relight._optimize.repairs.zones import Zones
from relight._optimize.solvers.request import Request

_FEW_JOBS = 10  # with more, whole jobs in the relaxation bound more than the first branches do
_MANY_JOBS = 20  # with more, the earliest times of a branch are too hopeful ever to bound it
_TAIL_SHARE = 0.01  # of the priority list's cost: the relaxation leaves out the steps that hold it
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
        self.last = self._last_step()
        self.branches = [_Branch(-math.inf, roster.earliest(), {})]

    def run(self) -> bool:
        """Work on the lowest branch until it can rise no further. False if that is left undone."""
        shared, count = self.shared, len(self.roster.jobs)
        self._relax(self.branches[0], integer=False)
        if count > _FEW_JOBS:
            self._relax(self.branches[0], integer=True)
        if count > _MANY_JOBS:
            return False
        exhausted: list[_Branch] = []
        while not shared.proven:
            left = (x for x in self.branches if x.bound < shared.cutoff and x not in exhausted)
            if branch := min(left, key=lambda branch: branch.bound, default=None):
                exhausted += [branch] * self._work_on(branch)
            elif shared.baseline.settled:
                break
            shared.spend(effort.PER_WAIT)
        return True

    def _last_step(self) -> int:
        roster, steps = self.roster, self.problem.steps
        estimate = Estimate(self.problem, self.zones)
        times = roster.times(priority_list(self.problem, roster))
        fed, costs = estimate.fed(times)[0], self.problem.cost
        ends = {n: fed[self.zones.of_bus[self.problem.load_bus[n]]] for n in estimate.loads}
        tail = _TAIL_SHARE * estimate(times)

        def after(step: int) -> float:
            return sum(max(0.0, costs[n][end] - costs[n][step + 1]) for n, end in ends.items())

        return next((step for step in steps if after(step) <= tail), steps[-1])

    def _raise(self, branch: _Branch, bound: float) -> None:
        branch.bound = max(branch.bound, bound)
        self.shared.post(float(min((x.bound for x in self.branches), default=math.inf)))

    def _relax(self, branch: _Branch, integer: bool) -> None:
        program = Relaxation(
            self.problem.relaxed(),
            self.roster,
            self.zones,
            self.last,
            branch.earliest,
            branch.deadlines,
            integer,
        ).program
        ticks = math.inf if self.planner.solver.streams else FIRST_BLIND_RUN
        while not self.shared.proven:
            request = Request(
                ticks,
                self.shared.gap / 10,
                aim="proof",
                on_bound=lambda bound: self._raise(branch, bound),
            )
            outcome = self.planner.solve(program, request)
            self._raise(branch, outcome.bound)
            if outcome.finished or ticks == math.inf:
                return
            ticks *= BLIND_GROWTH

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

        patience = effort.TRIAL_MOVES * first_move(self.problem.cells)
        trial = _BranchTrial(self.planner, self.roster, branch.earliest, report)
        trial.begin(shared.incumbent.decisions if shared.incumbent else None)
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
        for job in late:
            if needed[job] < deadlines.get(job, self.roster.never):
                lows = [*branch.earliest[:job], needed[job] + 1, *branch.earliest[job + 1 :]]
                earliest = (scheduler.earliest(n, deadlines, low) for n, low in enumerate(lows))
                parts.append(_Branch(branch.bound, tuple(earliest), dict(deadlines)))
                deadlines[job] = needed[job]
        self.branches = [other for other in self.branches if other is not branch] + parts
        for part in parts:
            self._relax(part, integer=False)
