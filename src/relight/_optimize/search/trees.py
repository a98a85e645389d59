"""Trees that carry a relaxation's pickups, by the branch exchange of the local search."""

import numpy as np

from relight._optimize.decisions import Decisions, Forests
from relight._optimize.grid import Area
from relight._optimize.penalties import Penalties
from relight._optimize.problem import Problem
from relight._optimize.search.kernel.flow import CUT_OFF, SAG
from relight._optimize.search.kernel.tables import TREES
from relight._optimize.search.schedule import Schedule


class TreeChooser:
    """Each choice starts from the trees of the last. `problem` has no open job done."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._schedule: Schedule | None = None  # made when first needed

    def choose(self, timed: Problem, target: Decisions) -> tuple[Forests, set[tuple[Area, int]]]:
        """The best trees found, and the areas and steps in which they still break a limit."""
        schedule = self._schedule or Schedule(self._problem, Penalties(self._problem), seed=0)
        self._schedule, grid, congested = schedule, timed.grid, set()
        schedule.adopt(timed, target, routed=False)
        schedule.fit_trees()
        s, buses = schedule.s, schedule.network.buses
        for step in timed.steps:
            for node in np.flatnonzero(s.cells["own"][step]).tolist():
                cell, arc = s.cells[step, node], s.arcs[s.feed[step, node]]
                bus = buses[cell.worst or node] if arc.source_v else buses[node]
                area = next(x for x in grid.areas(grid.usable(step)) if bus in x.buses)
                by_sources = cell.kind == CUT_OFF or (not arc.tail and cell.kind != SAG)
                if area.lines and (area.fed or not by_sources):
                    congested.add((area, step))
        return schedule.forests(timed), congested

    def with_less_switching(self, timed: Problem, ticks: float) -> Forests:
        """The trees last chosen, annealed until they take fewer operations and break no more."""
        schedule, price = self._schedule, timed.case.prices.switch_operation + 1e-6
        assert schedule is not None
        schedule.fit_trees(keep=True)
        if schedule.settle(fill=False):
            schedule.anneal(ticks, price, price / 20, lambda: False, TREES)
        return schedule.forests(timed)
