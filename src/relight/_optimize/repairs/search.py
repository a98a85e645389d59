"""Plans for better and better repair orders, starting from the priority list."""

import math

from relight._crews import work_lists
from relight._optimize import effort
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Baseline, Candidate, News
from relight._optimize.repairs.pricing import Pricing
from relight._optimize.repairs.priority import priority_list
from relight._optimize.repairs.roster import Order, Roster
from relight._optimize.repairs.trials import Trial, staffed

_SETTLED = 0.01  # a turn that gains less ends the search for the priority list's plan
_OPEN = 0.05  # an order whose bound is so far below the best plan gets its turn before the list
_WORTH_A_PLAN = 0.005  # a smaller gain in price is lost in a new plan's own distance from its best


class OrderSearch:
    """The planner's problem is the one in which no open job is done."""

    def __init__(self, planner: Planner, seed: int) -> None:
        self.planner, self.problem, self.shared = planner, planner.problem, planner.shared
        self.roster = Roster(self.problem.given, self.problem.past)
        self.seed = seed
        self.listed = priority_list(self.problem, self.roster)
        self.ticks = self._first_ticks = effort.TRIAL_MOVES * effort.first_move(self.problem.cells)
        self._few = len(self.roster.jobs) <= effort.MANY_JOBS and not self.problem.past.steps
        self._trials: dict[Order, Trial] = {}
        self._settled: set[Order] = set()
        self._order = self.listed  # the cheapest by its price
        self._pricing: Pricing | None = None  # made once the first plan is out

    def lead(self, earlier: Decisions | None) -> None:
        """One worker plans for the earlier plan's order and the priority list as well."""
        shared = self.shared
        if earlier and earlier.work_lists:
            self._try(self.roster.filled(self.roster.order(earlier.work_lists)), earlier)
        if self.listed not in self._trials:
            self._try(self.listed, earlier)
        listed, fresh = self._trials[self.listed], not self.problem.past.steps
        if fresh:  # a replan's few seconds are better spent on its own order
            listed.search(self.ticks / 2)
        self.advance()
        for _ in range(effort.FURTHER_TURNS * self._few):
            others = (trial for trial in self._trials.values() if trial is not listed)
            if any(trial.bound < shared.objective * (1 - _OPEN) for trial in others):
                self.advance()
        shared.weight = effort.YIELDING if self._few else 1.0
        for _ in range(effort.LISTED_TURNS * fresh):  # a poor plan would overstate the saving
            before = listed.objective
            self._settle(self.listed, self._first_ticks)
            if listed.objective >= before * (1 - _SETTLED):
                break
        if self._few and (best := shared.incumbent):
            order = self.roster.order(work_lists(best.plan.repairs))
            self._try(order, best.decisions)
            self._trials[order].refine()
        shared.post(Baseline(shared.baseline.objective, settled=True))

    def run(self) -> None:
        """Until the solve ends."""
        while not self.shared.proven:
            self.advance()

    def advance(self) -> None:
        """Anneal, plan for the result if it promises a gain, and improve the best orders' plans."""
        shared, trials = self.shared, self._trials
        self._pricing = pricing = self._pricing or Pricing(
            self.planner, self.roster, self.listed, self.seed
        )
        known = [self._order, *trials]
        if shared.incumbent:
            known.append(self.roster.order(work_lists(shared.incumbent.plan.repairs)))
        self._order = order = pricing.annealed(min(known, key=pricing.price))
        least = min(map(pricing.price, trials), default=math.inf)
        if not trials or pricing.price(order) < least * (1 - _WORTH_A_PLAN):
            self._try(order, shared.incumbent.decisions if shared.incumbent else None)
            if self._few:
                trials[order].route()
        promising = min(trials, key=pricing.price)
        self._settle(promising, self.ticks)
        if (best := min(trials, key=lambda order: trials[order].objective)) != promising:
            self._settle(best, self.ticks)
        self.ticks = min(self.ticks * effort.TRIAL_GROWTH, 1e12)
        shared.spend(effort.PER_WAIT)

    def _try(self, order: Order, earlier: Decisions | None) -> None:
        shared, times = self.shared, self.roster.times(order)
        is_listed = self.seed == 0 and times == self.roster.times(self.listed)

        def report(news: News) -> None:
            if isinstance(news, Candidate):
                shared.post(staffed(news, self.roster, order))
                if is_listed and news.plan.objective < shared.baseline.objective:
                    shared.post(Baseline(news.plan.objective, shared.baseline.settled))

        kind = _ListedTrial if is_listed else Trial
        self._trials[order] = kind(self.planner, self.roster, times, report, self.seed)
        self._trials[order].begin(earlier)

    def _settle(self, order: Order, ticks: float) -> None:
        trial = self._trials[order]
        if len(self.roster.jobs) > effort.MANY_JOBS:
            trial.search(ticks)
            return
        end = trial.after(ticks * (1 if trial.guided else effort.FIRST_RELAXATION))

        def enough() -> bool:
            nonlocal end
            end = min(end, trial.after(ticks)) if trial.guided else end
            return trial.ticks >= end

        if order not in self._settled and trial.settle(effort.SEARCH_SHARE, enough):
            self._settled.add(order)


class _ListedTrial(Trial):
    """The priority list gets its best plan even once it is beaten, or the saving would be false."""

    @property
    def cutoff(self) -> float:
        return self.objective * (1 - self.gap) - 1e-7
