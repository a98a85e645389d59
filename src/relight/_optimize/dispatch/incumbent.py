"""What the workers of one solve know together: the best plan, the best bound, and relaxed solutions."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.tangents import Forests
from relight._plan import Plan

_SMALLEST_GAP = 1e-6  # solvers' tolerances allow no finer proof


@dataclass(frozen=True)
class Candidate:
    """A plan that the verifier has accepted, with the spanning forests it was found on."""

    plan: Plan
    decisions: Decisions
    forests: Forests


News = Candidate | float | Decisions  # a plan, a proven bound, or a relaxation's answer


class Incumbent:
    """Each process holds a copy, and `post` sends what is new to the others."""

    def __init__(self, gap: float, deadline: float) -> None:
        self.gap, self.deadline = max(gap, _SMALLEST_GAP), deadline
        self.best: Candidate | None = None
        self.bound = -math.inf
        self.relaxed_solutions: deque[Decisions] = deque(maxlen=1)
        self.send: Callable[[News], None] = lambda news: None

    @property
    def objective(self) -> float:
        return self.best.plan.objective if self.best else math.inf

    @property
    def forests(self) -> Forests | None:
        return self.best.forests if self.best else None

    @property
    def cutoff(self) -> float:
        """A bound this high proves the best plan within the gap."""
        return self.objective * (1 - self.gap * (1 - 1e-6)) - 1e-7

    @property
    def proven(self) -> bool:
        """Whether the best plan is within the gap, or no plan exists."""
        return self.bound >= self.cutoff

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def open(self) -> bool:
        """Whether there is work to do and time to do it."""
        return not self.proven and self.seconds_left > 0.02

    def take(self, news: News) -> bool:
        """Keep the news if it is better than what is known."""
        if isinstance(news, Decisions):
            self.relaxed_solutions.append(news)
        elif isinstance(news, Candidate) and news.plan.objective < self.objective - 1e-6:
            self.best = news
        elif isinstance(news, float) and news > self.bound:
            self.bound = news
        else:
            return False
        return True

    def post(self, news: News) -> None:
        if self.take(news):
            self.send(news)
