"""How sure the restoration times are: the crews' lists, replayed with drawn hours of work."""

import math
from collections import defaultdict
from functools import cache

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from relight._crews import SAME_HOURS, Clock, after_duty, hours_on_duty, next_on_duty
from relight._orders.crews import work_lists
from relight._replay import Replay, once
from relight._words import start_of

DRAWS = 1000
_SEED = 0
_LIKELY, _LATE = 0.5, 0.9  # shares of the draws
_ROOT = ()  # a node above every island

LEFT_OUT = (
    "Each crew keeps its list, each section its feed, and each job varies on its own. The replay "
    "leaves out slower drives, new damage, changes of plan, and the power flow: a later pickup has "
    "a larger surge, and a battery may run empty while it waits."
)


def likely_and_late(run: Replay, bus: str, step: int | None) -> tuple[str | None, str | None]:
    """When a return that is planned for `step` has happened in half and in 90 % of the draws."""
    if run.spread is None or step is None or not run.verdict.ok:
        return None, None
    likely, late = (
        start_of(run.case, int(x)) if x < math.inf else "after the last shift"
        for x in _draws(run).steps(run.sections[bus], step)
    )
    return likely, late


class _Draws:
    def __init__(self, run: Replay) -> None:
        self.run, self.steps, self._tree = run, cache(self._steps), cache(self._feeding)
        self.planned: dict[str, int] = {}  # the first step in which a line is whole
        for step, state in run.states():
            self.planned |= dict.fromkeys(sorted(state.damaged), step + 1)
        self.drawn = {
            line: np.ceil((ends - SAME_HOURS) / run.case.step_hours) + 1
            for line, ends in _end_hours(run).items()
        }
        self.inside = defaultdict(list)  # the damage that keeps a section dead
        self.switches = {}
        for line in run.case.lines:
            ends = run.sections[line.from_bus], run.sections[line.to_bus]
            if line.switchable:
                self.switches[line.id] = ends
            elif line.closed and line.id in self.planned:
                self.inside[ends[0]].append(line.id)

    def _feeding(self, step: int) -> dict[str, tuple[str, list[str]]]:
        """For each live section: its island, and the repaired lines on the way from its source."""
        run, graph = self.run, nx.Graph()
        for line in run.plan.steps[step - 1].closed:
            if line in self.switches:
                graph.add_edge(*self.switches[line], lines=[line] * (line in self.planned))
        for island in run.verdict.steps[step - 1].islands:
            graph.add_edge(_ROOT, run.sections[island.root], lines=[])
        found: dict[str, tuple[str, list[str]]] = {}
        for near, far in nx.bfs_edges(graph, _ROOT):
            root, lines = found.get(near, (far, []))
            found[far] = root, lines + graph.edges[near, far]["lines"] + self.inside[far]
        return found

    def _steps(self, section: str, step: int) -> tuple[float, ...]:
        """A return waits for the repairs on its way, and then as long as it does in the plan.

        If it comes with another repair in its island, it is taken to wait for that one too.
        """
        tree = self._tree(step)
        root, path = tree[section]
        lines = [line for line in path if self.planned[line] <= step]
        if all(self.planned[line] < step for line in lines):
            near = (x for other, found in tree.values() if other == root for x in found)
            lines += [line for line in near if self.planned[line] == step]
        if not any(line in self.drawn for line in lines):
            return step, step
        wait = step - max(self.planned[line] for line in lines)
        whole = np.broadcast_arrays(*(self.drawn.get(x, self.planned[x]) for x in set(lines)))
        return tuple(np.quantile(np.max(whole, 0), (_LIKELY, _LATE), method="higher") + wait)


@once
def _draws(run: Replay) -> _Draws:
    return _Draws(run)


def _end_hours(run: Replay) -> dict[str, NDArray[np.float64]]:
    """Each job's end in each draw. The work left is lognormal, with the planned hours as median."""
    clock, rng = Clock(run.case), np.random.default_rng(_SEED)
    now = run.plan.replanned.after_step * run.case.step_hours if run.plan.replanned else 0.0
    ends = {}
    for crew, jobs in work_lists(run).items():
        spans, free = clock.shifts[crew], [0.0] * DRAWS
        for job in jobs:
            factors = rng.lognormal(0, run.spread or 0, DRAWS).tolist()
            if job.end_hours <= now:
                free = [job.end_hours] * DRAWS
            elif job.start_hours < now:
                left = hours_on_duty(spans, now, job.end_hours)
                free = [after_duty(spans, now, left * factor) for factor in factors]
            else:
                earliest = clock.visit(crew, job.origin, job.free_hours, job.line)[0]
                held = job.start_hours if job.start_hours > earliest + SAME_HOURS else now
                starts = (clock.visit(crew, job.origin, x, job.line)[0] for x in free)
                free = [
                    after_duty(
                        spans, next_on_duty(spans, max(start, held)), job.work_hours * factor
                    )
                    for start, factor in zip(starts, factors, strict=True)
                ]
            ends[job.line] = np.array(free)
    return ends
