"""What the workers of one solve know together: the incumbent, the bound and a relaxed solution."""

import math
from dataclasses import dataclass
from typing import Protocol

from relight._optimize import effort
from relight._optimize.decisions import Decisions
from relight._plan import Plan

_SMALLEST_GAP = 1e-6  # solvers' tolerances allow no finer proof
# A worker reads the news some rounds late, so that none waits through another's long task.
_LEAST_DELAY_ROUNDS, _DELAY_SHARE = 4, 0.08  # the share is of the rounds so far


@dataclass(frozen=True)
class Candidate:
    """A plan that the verifier has accepted. `penalty` prices missed orders and changed lists."""

    plan: Plan
    decisions: Decisions
    penalty: float = 0.0

    @property
    def score(self) -> float:
        return self.plan.objective + self.penalty


@dataclass(frozen=True)
class Refusal:
    """The verifier refused a plan that the model took to hold: under this rule, in these words."""

    rule: str
    message: str


@dataclass(frozen=True)
class Relaxed:
    """A relaxation's solution and its objective."""

    decisions: Decisions
    objective: float


@dataclass(frozen=True)
class Baseline:
    """The cost of the priority list of repairs.

    With crews or orders, no proof ends a solve before the search has `settled` on a good plan. A
    wide gap is then asked for because the bound is weak, and is no reason to stop at a poor one.

    Nor does the time limit end a solve that follows an old plan before it has `begun`, by making
    a first plan from that one.
    """

    objective: float = math.inf
    settled: bool = False
    begun: bool = True


News = Candidate | float | Relaxed | Baseline | Refusal  # a float is a proven bound


class Link(Protocol):
    """A worker's line to the others."""

    def send(self, news: News) -> None: ...

    def end_round(self) -> None: ...

    def receive(self) -> list[News]:
        """All that was posted in the next round not yet read; waits until that round has ended."""


class SharedState(effort.Meter):
    """Each worker holds a copy. News of the others arrives only while ticks are spent.

    `deadline`, on the monotonic clock, is for solvers that lose their answer when they are killed.
    Without a link the state is one process's own.
    """

    def __init__(self, gap: float, deadline: float = math.inf) -> None:
        super().__init__()
        self.gap, self.deadline = max(gap, _SMALLEST_GAP), deadline
        self.incumbent: Candidate | None = None
        self.bound = -math.inf
        self.relaxed: Relaxed | None = None  # the latest that the search has not yet taken up
        self.baseline = Baseline(settled=True)
        self.hasty = False  # whether to give up if the first tries find no plan
        self.link: Link | None = None
        self.refusals: tuple[Refusal, ...] = ()
        self._ended = self._read = 0

    @property
    def objective(self) -> float:
        return self.incumbent.plan.objective if self.incumbent else math.inf

    @property
    def score(self) -> float:
        return self.incumbent.score if self.incumbent else math.inf

    @property
    def cutoff(self) -> float:
        """A bound this high proves the incumbent within the gap."""
        return self.objective * (1 - self.gap * (1 - 1e-6)) - 1e-7

    @property
    def proven(self) -> bool:
        """Whether the incumbent is within the gap, or no plan exists."""
        return self.bound >= self.cutoff and self.baseline.settled

    def take(self, news: News) -> bool:
        """Keep the news if it is better than what is known."""
        if isinstance(news, Relaxed):
            self.relaxed = news
        elif isinstance(news, Baseline):
            self.baseline = news
        elif isinstance(news, Refusal):
            self.refusals += (news,)
        elif isinstance(news, Candidate) and news.score < self.score - 1e-6:
            self.incumbent = news
        elif isinstance(news, float) and news > self.bound:
            self.bound = news
        else:
            return False
        return True

    def post(self, news: News) -> None:
        if self.take(news) and self.link:
            self.link.send(news)

    def reserve(self, ticks: float) -> None:
        """Count work that is about to be done in one piece, so that no one waits for it."""
        self.ticks += ticks
        while self.link and self._ended < self.ticks // effort.ROUND:
            self._ended += 1
            self.link.end_round()

    def spend(self, ticks: float) -> None:
        """Count work done, and read the rounds that have fallen due."""
        self.reserve(ticks)
        delay = max(_LEAST_DELAY_ROUNDS, int(_DELAY_SHARE * self._ended))
        while self.link and self._read < self._ended - delay:
            self._read += 1
            for news in self.link.receive():
                self.take(news)
