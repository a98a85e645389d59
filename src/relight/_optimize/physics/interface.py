"""What the rest of the solver asks of a feeder's physics, with the answers of a balanced one."""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from relight._case import Case, Line, Load
from relight._optimize.effort import Meter
from relight._optimize.grid import Area, Grid
from relight._optimize.physics.tree import Placed, Reals, Tree
from relight._plan import Step

_KEPT_TREES = 1000


class Branch(NamedTuple):
    """A line in one phase, for the linear estimate of the local search.

    Its regulator can multiply the voltage at the `to` end by any of `ratios`, least to most.
    """

    ohm: complex
    rating_kva: float
    ratios: tuple[float, float] = (1.0, 1.0)


class Physics:
    """`real` is the unreduced feeder. `case` and `grid` are the one that the MILP is written on."""

    phases = 1  # that the local search tells apart
    exact = True  # whether the MILP can state these equations, and so prove any gap

    def __init__(self, real: Case, case: Case | None = None) -> None:
        self.real, self.case = real, case or real
        self.grid = Grid(self.case)
        self.lossy = real.power_flow != "linear"
        self._start(Meter())

    def for_worker(self, meter: Meter) -> Self:
        """A copy that remembers its own flows, and counts its work on this meter."""
        other = copy.copy(self)
        other._start(meter)
        return other

    def _start(self, meter: Meter) -> None:
        self.meter, self._trees = meter, lru_cache(maxsize=_KEPT_TREES)(self._rooted)

    def tree(self, area: Area, formers: Sequence[Placed] = ()) -> Tree:
        """The flow of a radial area, in which these grid-forming sources stand."""
        return self._trees(area)

    def _rooted(self, area: Area) -> Tree:
        return Tree(self.grid, area, min(self.grid.feeding(area.lines) or area.buses), self.meter)

    def relaxation(self) -> Case:
        """A balanced case like `case`, into which every true plan fits."""
        return self.case

    def least_share(self) -> Reals:
        """By bus of `case`, the least share of its kW that it draws at any voltage allowed."""
        return np.ones(self.grid.size)

    def real_loads(self, load: int) -> list[Load]:
        """Those that a load of `case` stands for."""
        return [self.case.loads[load]]

    def real_bus(self, bus: int) -> str:
        """The id of the bus at which a source stands."""
        return self.case.buses[bus].id

    def model_bus(self, bus: str) -> int:
        """The reverse: a bus of `case` in the same section."""
        return self.grid.bus[bus]

    def model_step(self, step: Step) -> Step:
        """A plan's step with the lines of `case`."""
        return step

    def plan_step(self, step: Step) -> Step:
        """The reverse."""
        return step

    def branch(self, line: Line) -> Branch:
        """With a rating that is no tighter than the true one."""
        rating = math.inf if line.s_max_kva is None else line.s_max_kva
        return Branch(complex(line.r_ohm, line.x_ohm), rating)

    def shares(self, bus: str, load: Load | None = None) -> Reals:
        """By phase, the share of a load's power, or else of a source's at that bus."""
        return np.ones(1)

    def limited(self, bus: str) -> bool:
        """Whether the voltage limits of a bus bind."""
        return True

    def feeds(self, bus: str, line: Line | None = None) -> bool:
        """Whether a switch, or else a source, at this bus energises all phases of its section."""
        return True
