"""What is asked of a MILP solver and what it answers, the same for every solver."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from relight._optimize import effort
from relight._optimize.solvers.program import Program, Values

_HANDOVER_SECONDS = 2.0  # for a solver to write its answer, and for that to become a plan


class SolverError(RuntimeError):
    """A solver refused its work, for example for want of a licence."""


@dataclass(frozen=True)
class Request:
    """`ticks` limits the work. Only solutions below `cutoff` are wanted.

    A solver that streams reports its work to `spend` as it goes, and calls the other callbacks.
    Any other can only be told to end before the `deadline`.
    """

    ticks: float = math.inf
    gap: float = 0.0
    cutoff: float = math.inf
    aim: Literal["quick", "proof", "plain"] = "plain"
    threads: int = 1
    deadline: float = math.inf
    spend: Callable[[float], None] | None = None
    on_solution: Callable[[Values], None] | None = None
    on_bound: Callable[[float], None] | None = None
    abandon: Callable[[], bool] | None = None

    def nodes(self, program: Program) -> int:
        """The nodes of branch and bound that the ticks pay for."""
        return math.ceil(min(self.ticks / ticks_per_node(program), 2**30))

    def seconds(self) -> float:
        left = self.deadline - time.monotonic()
        return min(max(left - _HANDOVER_SECONDS, left / 2, 0.1), 1e7)


def ticks_per_node(program: Program, root: bool = False) -> float:
    """`root`: for one round of cuts there."""
    *_, rows, size = program.shape()
    size = min(size, effort.DENSEST_ROW * rows)
    if root:
        return effort.PER_ROOT_ROW * (rows + 10) + effort.PER_ROOT_COEFFICIENT * size
    node = effort.PER_NODE_ROW * (rows + 100) + effort.PER_NODE_COEFFICIENT * size
    return node * effort.active_share(rows)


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
