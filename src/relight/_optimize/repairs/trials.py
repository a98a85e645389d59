"""The ordinary search and proof, at work on the problem that given repair times make."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from relight._optimize import effort, model
from relight._optimize.bound.ladder import Ladder
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Candidate, News, SharedState
from relight._optimize.repairs.roster import Order, Roster, Times
from relight._optimize.search.completion import complete
from relight._optimize.search.improvement import Search

_CLOSE = 0.03
WIDEST_GAP = 0.01  # the whole solve's gap is mostly its bound's, so its plan must do better
_FINE_SHARE = 0.02  # of the gap asked for


class Trial(SharedState):
    """The state of one set of repair times. Its news goes to `report`, and its work to the whole.

    Both run in one worker: the search takes its share of the work whenever the proof counts some.
    """

    def __init__(
        self,
        whole: Planner,
        roster: Roster,
        times: Times,
        report: Callable[[News], None],
        seed: int = 0,
    ) -> None:
        super().__init__(min(whole.shared.gap, WIDEST_GAP), whole.shared.deadline)
        self.whole, self._report, self.problem = whole.shared, report, roster.problem(times)
        self.planner = Planner(self.problem, whole.solver, self)
        self._search = Search(self.planner, seed)
        planner = Planner(self.problem, whole.solver, self)
        mend = partial(complete, planner, ticks=effort.FIRST_MOVE)
        self._ladder = Ladder(planner, model.build, mend, whole=False)
        self._enough: Callable[[], bool] = lambda: False
        self._share = self._owed = 0.0
        self.guided = False  # whether a relaxed solution close to the bound has come

    @property
    def cutoff(self) -> float:
        """Nothing is to be had from times that cannot beat the whole solve's plan by the gap."""
        return min(super().cutoff, self.whole.objective * (1 - self.gap))

    @property
    def proven(self) -> bool:
        return self.bound >= self.cutoff or self.whole.proven or self._enough()

    def begin(self, earlier: Decisions | None) -> None:
        self._search.begin(earlier)

    def route(self) -> None:
        self._search.route()

    def settle(self, search_share: float, enough: Callable[[], bool]) -> bool:
        """Prove and search until `enough`. True if nothing is left to do here."""
        self._share, self._enough = search_share, enough
        self._ladder.climb()
        self._share = 0.0
        if self.relaxed:  # the last one is often the best
            self._enough = lambda: False
            self._search.run(effort.PER_CALL)
        return not enough() or self.bound >= self.cutoff

    def refine(self) -> None:
        """A spell at a much finer gap, for times that are likely to be the final ones."""
        gap, end = self.gap, self.after(effort.REFINING)
        self.gap = min(gap, _FINE_SHARE * self.whole.gap)
        self.settle(
            effort.SEARCH_SHARE, lambda: self.ticks >= end or self.whole.bound >= self.cutoff
        )
        self.gap = gap

    def search(self, ticks: float) -> None:
        """For a case too large to prove. Even one relaxation would cost more than it guides."""
        self._search.run(ticks)

    def post(self, news: News) -> None:
        if self.take(news):
            if self.relaxed:
                self.guided |= self.relaxed.objective <= self.bound * (1 + _CLOSE)
            self._report(news)

    def reserve(self, ticks: float) -> None:
        self.ticks += ticks
        self._owed += ticks * (
            self._share if self.guided else min(self._share, effort.UNGUIDED_SHARE)
        )
        self.whole.reserve(ticks)

    def spend(self, ticks: float) -> None:
        self.reserve(ticks)
        self.whole.spend(0.0)
        if self._share and self._owed > effort.ROUND:
            share, started, self._share = self._share, self.ticks, 0.0
            self._search.run(self._owed)
            self._share, self._owed = share, self._owed - (self.ticks - started)


def staffed(candidate: Candidate, roster: Roster, order: Order) -> Candidate:
    """The plan with the repairs of an order that makes its lines whole in time."""
    plan = candidate.plan.model_copy(update={"repairs": roster.repairs(roster.filled(order))})
    return replace(candidate, plan=plan)
