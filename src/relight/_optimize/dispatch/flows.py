"""Run decisions through the true power flow of fixed trees."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from relight._optimize.decisions import Decisions, Forests, net_demand, placed_sources
from relight._optimize.grid import Area
from relight._optimize.physics.tree import IDLE_KVA, Flow, Limit, Placed, Powers, Reals, Tree
from relight._optimize.problem import Problem

Broken = dict[int, list[Limit]]  # by step

TOLERANCES = (2e-5, 2e-5, 0.005)  # voltage² low and high, kVA; a tenth of the verifier's or less


@dataclass(frozen=True)
class Loaded:
    """A tree in some steps. `demand` has a column for each, without the output of its reference."""

    tree: Tree
    steps: list[int]
    demand: Powers
    flow: Flow

    def badness(self) -> Reals:
        """By step, the worst excess as a multiple of its tolerance."""
        pairs = zip(self.tree.excess(self.flow), TOLERANCES, strict=True)
        worst = np.max([excess.max(axis=0) / tolerance for excess, tolerance in pairs], axis=0)
        return np.where(self.flow.solved, worst, np.inf)

    def broken(self, column: int) -> list[Limit]:
        """The limits that one step breaks; of each kind, the worst first."""
        return [
            self.tree.limit(self.flow, kind, row, column)
            for kind, excess in enumerate(x[:, column] for x in self.tree.excess(self.flow))
            for row in np.argsort(-excess)[: np.count_nonzero(excess > TOLERANCES[kind])].tolist()
        ]


def formers_in(area: Area, sources: list[Placed]) -> list[Placed]:
    return [x for x in sources if x.source.grid_forming and x.bus in area.buses]


def pattern(tree: Tree, demand: Powers, steps: list[int]) -> Powers:
    """The columns of `net_demand` that a tree's flow takes."""
    columns = demand[np.ix_(tree.buses, steps)]
    columns[0] += tree.reference.output if tree.reference else 0
    return columns


def loaded_trees(
    problem: Problem, forests: Forests, decisions: Decisions, islands: bool = True
) -> Iterator[Loaded]:
    """Each tree that has a line and a demand, in the order of the steps."""
    demand, steps_of = net_demand(problem, decisions), defaultdict(list)
    sources = cache(lambda step: placed_sources(problem, decisions, step))
    for step, lines in forests.items():
        busy = set(np.flatnonzero(np.abs(demand[:, step]) > IDLE_KVA).tolist())
        for area in problem.grid.areas(lines):
            if area.lines and (area.fed or islands) and not busy.isdisjoint(area.buses):
                formers = [] if area.fed else formers_in(area, sources(step))
                steps_of[problem.physics.tree(area, formers)].append(step)
    for tree, steps in steps_of.items():
        columns = pattern(tree, demand, steps)
        yield Loaded(tree, steps, columns, tree.flow(columns))


def broken_limits(
    problem: Problem, forests: Forests, decisions: Decisions, islands: bool = True
) -> Broken:
    """By step, where there are any."""
    found: Broken = defaultdict(list)
    for loaded in loaded_trees(problem, forests, decisions, islands):
        for column in np.flatnonzero(loaded.badness() > 1).tolist():
            found[loaded.steps[column]] += loaded.broken(column)
    return dict(found)
