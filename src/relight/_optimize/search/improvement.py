"""One worker's search: first plans, and then whichever way of improving them has paid best."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from random import Random

from relight._optimize import effort
from relight._optimize.crews.priority import by_customers
from relight._optimize.decisions import Decisions, Scope
from relight._optimize.dispatch.forests import spanning
from relight._optimize.dispatch.passive import fewest_pickups
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Baseline, Relaxed
from relight._optimize.roster import Order
from relight._optimize.search.completion import complete
from relight._optimize.search.local import LocalSearch
from relight._optimize.search.schedule import State
from relight._optimize.search.trees import TreeChooser
from relight._optimize.solvers.request import Request

_GAIN = 1e-4  # the least share of the cost that counts as a gain
_FULL_GAIN = 0.005  # a move earns its full credit for saving this share
# First temperatures, as shares of the cost. Among many jobs each moves it less, so `_HOT` is
# divided by their number.
_COLD, _HOT, _FEWEST_JOBS = 0.0005, 0.15, 15
_HOTTER = 5.0  # after a move without a gain, a hot run is up to so many times hotter
_TIE_SHARES = (0.0, 1.0, 0.5)  # of the ties, drawn at random, that a fresh start counts on
# After a relaxation's solution has gained nothing, the moves get as much work as it took; and as
# much again for each such share by which it ended above the incumbent.
_NEAR_MISS = 0.03
_PATIENCE, _GROWTH = 8, 1.5  # after so many moves without a gain, each gets so much more work
_LONGEST_MOVE = 8000.0  # in ticks; past this, many short moves beat one long one
_STALL_TICKS = 6000.0  # at a gap of 1 %; a finer gap buys up to ten times as many


@dataclass
class _Move:
    """It is tried as often as it pays."""

    make: Callable[[], None]
    ticks: float = 0.0
    gains: float = 0.0


class Search:
    """The planner's problem is the one in which no open job is done."""

    def __init__(self, planner: Planner, seed: int) -> None:
        self.planner, self.problem, self.shared = planner, planner.problem, planner.shared
        self.local, self.trees = LocalSearch(planner, seed), TreeChooser(planner.problem)
        self.random, self.ticks = Random(seed), effort.first_move(self.problem.cells)
        self._fruitless, self._rest_until = 0, 0.0
        self._best: State | None = None  # the local search's own, which may not be a plan yet
        self._has_jobs = any(self.problem.roster.able[n] for n in self.problem.roster.repairs)
        self._hot = _HOT / max(len(self.problem.roster.repairs), _FEWEST_JOBS)
        shares = _TIE_SHARES if self._has_jobs else (0.0,)
        restarts = [_Move(partial(self._restart, share)) for share in shares]
        self._first_round = [*restarts[:2], _Move(partial(self._anneal, _COLD))]
        self._moves = [*self._first_round, *restarts[2:], _Move(lambda: self._anneal(self._heat()))]

    def lead(self, earlier: Decisions | None) -> None:
        """One worker makes the first plans: an earlier one mended, and the priority list's."""
        told, listed = self.problem.roster.order(self.planner.penalties.told.lists), math.inf
        if earlier or any(told):
            self._carry_on(earlier, earlier.order or told if earlier else told)
        if not (self._has_jobs and self._best and self.shared.incumbent):
            listed = self._plan_priority_list()
        self.shared.post(Baseline(listed, self.shared.baseline.settled))
        if not self.shared.baseline.settled:
            for move in self._first_round:
                self._make(move)
            self.shared.post(Baseline(listed, settled=True))
        elif not self._over():
            self._make(self._first_round[0])

    def _carry_on(self, earlier: Decisions | None, order: Order) -> None:
        """On a large feeder the time may do for one plan only, and that takes ten times as long as
        annealing the lists. So better lists, as for a crew that has just come, are tried first.
        """
        local, timed = self.local, self.problem.scheduled(self.problem.roster.filled(order))
        begin = partial(local.adopt, timed, earlier) if earlier else partial(local.start, timed)
        if self._has_jobs and begin():
            self._best = old = local.schedule.state()
            ticks = self.ticks * effort.list_share(len(self.problem.roster.tasks))
            for share in _TIE_SHARES[:2]:
                self._keep(local.new_lists(ticks, share, self._over))
            if self._best is not old and self._offer(self._restore(self._best)):
                self.shared.post(replace(self.shared.baseline, begun=True))
        if earlier:
            self.planner.under(timed).dispatch(earlier, spanning(timed, earlier))
        self._offer(begin())

    def _plan_priority_list(self) -> float:
        """Its objective. It gets a search too, since a poor plan would overstate the saving."""
        local = self.local
        holds = local.start(self.problem.scheduled(by_customers(self.problem)))
        if holds and self._has_jobs:
            local.anneal(self.ticks / 4, _COLD, self._over, lists=False)
        self._offer(holds, math.inf if self._has_jobs else None)
        latest = local.planner.latest
        return latest.plan.objective if latest and self._has_jobs else math.inf

    def _offer(self, holds: bool, worth: float | None = None) -> bool:
        """Make a plan of the local search's state, and keep that state if it is its best."""
        posted = holds and self.local.make_plan(worth)
        self._keep(holds)
        return posted

    def _keep(self, holds: bool) -> None:
        if holds and (self._best is None or self.local.schedule.score < self._best.score):
            self._best = self.local.schedule.state()

    def _restore(self, state: State) -> bool:
        self._best = None  # what has been learnt since may have made it dearer
        self.local.schedule.restore(state, self.problem.scheduled(state.order))
        return self.local.schedule.settle(fill=False)

    def _over(self) -> bool:
        return self.shared.proven or self._due() is not None

    def run(self, ticks: float = math.inf) -> None:
        """Complete the relaxations' solutions, and otherwise make moves."""
        shared, end = self.shared, self.shared.after(ticks)
        while not shared.proven and shared.ticks < end:
            before, started = shared.score, shared.ticks
            if relaxed := self._due():
                shared.relaxed = None
                self.complete(relaxed)
                if shared.score >= before * (1 - _GAIN):  # the moves get their turn
                    missed = (self.local.schedule.score + self.problem.sunk_cost) / (
                        before + 1e-9
                    ) - 1
                    longer = 1 + min(max(missed, 0.0) / _NEAR_MISS, 8.0)
                    self._rest_until = shared.after((shared.ticks - started) * longer)
            else:
                self._make(min(self._moves, key=self._debt))
                if shared.incumbent is None:
                    self._solve_for_any_plan()
            shared.spend(effort.PER_CALL)

    def complete(self, relaxed: Relaxed) -> None:
        planner = self.planner.under(self.problem.scheduled(((),) * len(self.problem.roster.crews)))
        complete(planner, self.local, self.trees, relaxed, self.ticks)

    def run_until_stalled(self) -> None:
        """For a case whose gap no relaxation may be able to close."""
        shared, gap = self.shared, min(self.shared.gap, 0.01)
        patience = _STALL_TICKS * min(0.01 / gap, 10)
        width, end = math.inf, shared.after(patience)
        while not shared.proven and shared.ticks < end:
            self.run(effort.PER_CALL)
            if (now := shared.score - max(shared.bound, 0.0)) < width - gap * shared.objective:
                width, end = now, shared.after(patience)

    def _due(self) -> Relaxed | None:
        """The relaxed solution that is to be completed now."""
        shared, relaxed = self.shared, self.shared.relaxed
        promising = relaxed and relaxed.objective < shared.objective * (1 - shared.gap / 2)
        return relaxed if promising and shared.ticks >= self._rest_until else None

    def _debt(self, move: _Move) -> float:
        return (move.ticks + self.ticks * self.random.random()) / (1 + move.gains)

    def _make(self, move: _Move) -> None:
        shared, before, started = self.shared, self.shared.score, self.shared.ticks
        move.make()
        move.ticks += max(shared.ticks - started, self.ticks / 4)
        gain = (before - shared.score) / max(shared.objective, 1e-9) if shared.score < before else 0
        move.gains += min(gain / _FULL_GAIN, 1.0)
        self._fruitless = 0 if gain > _GAIN else self._fruitless + 1
        if self._fruitless % _PATIENCE == _PATIENCE - 1:
            self.ticks = min(self.ticks * _GROWTH, _LONGEST_MOVE)
            self.planner.cuts.forget_islands()  # a tangent taken on other taps can cut off plans

    def _resume(self) -> bool:
        """Put the local search on its best state, or on the incumbent if that is clearly better."""
        local, best, problem = self.local, self._best, self.problem
        incumbent = self.shared.incumbent
        own, self._best = best.score if best else math.inf, None
        if (
            incumbent
            and incumbent.score < own + problem.sunk_cost - 10 * _GAIN * self.shared.objective
        ):
            timed = problem.scheduled(incumbent.decisions.order or ())
            if local.adopt(timed, incumbent.decisions, keep=True) and local.schedule.score < own:
                return True
        return (
            self._restore(best) if best else local.start(problem.scheduled(by_customers(problem)))
        )

    def _heat(self) -> float:
        return self._hot * _HOTTER ** (self.random.random() * bool(self._fruitless))

    def _anneal(self, heat: float) -> None:
        if holds := self._resume():
            self.local.anneal(self.ticks, heat, self._over)
        self._offer(holds)

    def _restart(self, tie_share: float) -> None:
        """From a greedy start, and with crews from new lists. That may end on another main feed,
        or on other storage routes, than any near the best ones.
        """
        local, tasks = self.local, len(self.problem.roster.tasks)
        self._offer(self._resume())
        if self._has_jobs:
            holds = local.new_lists(self.ticks * effort.list_share(tasks), tie_share, self._over)
        else:
            holds = local.start(self.problem.scheduled(by_customers(self.problem)))
        if holds:
            local.anneal(self.ticks, self._heat(), self._over)
        self._offer(holds)

    def _solve_for_any_plan(self) -> None:
        """By the MILP on fixed trees, since loads in service may need storage to drive."""
        problem = self.problem.scheduled(by_customers(self.problem))
        forests = spanning(problem, fewest_pickups(problem))
        self.planner.under(problem).optimise(forests, Scope(), Request(self.ticks, gap=0.05))
