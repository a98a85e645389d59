"""What is asked of a MILP solver and what it answers, the same for every solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from relight._optimize.solvers.program import Values


@dataclass(frozen=True)
class Request:
    """`cutoff`: only solutions below it are wanted. The callbacks are for solvers that can."""

    seconds: float
    gap: float = 0.0
    cutoff: float = math.inf
    aim: Literal["quick", "plan", "proof", "plain"] = "plain"
    start: Values | None = None
    threads: int = 1
    seed: int = 0
    on_solution: Callable[[Values], None] | None = None
    on_bound: Callable[[float], None] | None = None
    abandon: Callable[[], bool] | None = None


@dataclass(frozen=True)
class Outcome:
    """`bound` is proven, and infinite if there is no solution. `finished`: not cut short."""

    values: Values | None
    objective: float
    bound: float
    finished: bool


NOTHING = Outcome(None, math.inf, -math.inf, finished=False)


def none_below(cutoff: float) -> Outcome:
    """The solver has proven that nothing lies under the cutoff."""
    return Outcome(None, math.inf, cutoff, finished=True)
