"""All that the benchmarks take from inside the solver.

Run with a folder, this file prints the seconds until the inner loop is ready, with that folder as
the cache of compiled code.
"""

import math
import sys
import time
from pathlib import Path

import numpy as np

from relight import Case
from relight._optimize import effort
from relight._optimize.crews.priority import by_cost, by_customers
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.problem import Problem
from relight._optimize.run.roles import Job
from relight._optimize.search.kernel import annealing, compiler
from relight._optimize.search.local import LocalSearch
from relight._optimize.solvers import find_solver

_HEAT = 0.003  # the first temperature for the ρ-factor list's switching, as a share of the cost


def compile_inner_loop() -> None:
    """So that no timed solve has to."""
    compiler.load()


def _local_search(case: Case) -> LocalSearch:
    planner = Job(Problem(case), find_solver("highs")).planner(SharedState(0.0))
    return LocalSearch(planner, 0)


def baselines(case: Case) -> tuple[float | None, float | None]:
    """The objectives of two verified plans: the greedy one and, with crews, the ρ-factor list's."""
    local = _local_search(case)
    problem = local.planner.problem

    def planned(holds: bool) -> float:
        found = holds and local.make_plan(math.inf)
        return local.planner.latest.plan.objective if found else math.inf

    greedy, listed = planned(local.start(problem.scheduled(by_customers(problem)))), math.inf
    if problem.roster.tasks and local.start(problem.scheduled(by_cost(problem))):
        listed = planned(True)
        local.anneal(effort.first_move(problem.cells), _HEAT, lambda: False, lists=False)
        listed = min(listed, planned(True))
    return (greedy if greedy < math.inf else None), (listed if listed < math.inf else None)


class ListPrices:
    """The compiled price of crews' lists over the normal feed, and its data as plain arrays.

    Each crew has as many jobs. Zone 0 is the substation's. A zone `needs` its own jobs and that of
    the line from its `parent`. `costs` are by zone and step of return.
    """

    def __init__(self, case: Case) -> None:
        compiler.load()
        schedule = _local_search(case).schedule
        self._s, self._c, self._now = schedule.s, schedule.c, schedule.now
        c, fixed, crews = schedule.c, schedule.s.fixed[0], schedule.c.crews[:-1]
        self._length = len(c.tasks) // len(crews)
        c.crews["tasks"] = [self._length] * len(crews) + [0]
        self._lists = c.lists[: len(crews), : self._length]
        self.step_hours, self.never = float(fixed["step_hours"]), int(fixed["never"])
        self.work, self.drives = c.tasks["work"].copy(), c.drives
        self.costs = c.zone_costs.reshape(2, len(c.zones), -1).sum(axis=0)
        self.depots = crews["place"].copy()
        self.shifts = [c.shifts[x["shifts_from"] : x["shifts_to"]].tolist() for x in crews]
        self.needs: list[list[int]] = [[] for _ in c.zones]
        self.parent: dict[int, int] = {}  # from the substation outwards
        for zone, task in c.needs.tolist():
            self.needs[zone].append(task)
        for link in c.links[: fixed["tree_links"]]:
            self.parent[int(link["head"])] = int(link["tail"])
            self.needs[link["head"]] += [int(link["task"])] * bool(link["task"] >= 0)

    def compiled(self, lists: np.ndarray) -> float:
        self._lists[:] = lists
        return annealing.anneal_lists(self._s, self._c, 1.0, 0)

    def interruption_cost(self, lists: np.ndarray) -> float:
        """That price without the terms that only guide the search."""
        return float(self.compiled(lists) - self._now.guide - self._now.crew_cost)


if __name__ == "__main__":
    compiler.folder = lambda: Path(sys.argv[1])
    started = time.perf_counter()
    compiler.load()
    print(time.perf_counter() - started)
