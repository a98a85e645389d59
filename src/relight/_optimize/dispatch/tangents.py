"""Run decisions through the power flow of fixed trees, and learn from the limits they break."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.powerflow import Powers, Reals, Tree, net_demand, tree_of
from relight._optimize.model.cuts import Cuts, Tangent
from relight._optimize.network.grid import Area, Lines
from relight._optimize.problem import Problem

Forests = dict[int, Lines]  # the closed lines of each step

TOLERANCES = (2e-5, 2e-5, 0.005)  # voltage² low and high, kVA; a tenth of the verifier's or less
_BALANCE_KW = 0.01
_NUDGE_KW = 0.05
_LIMITS_AT_ONCE = 8


def trees(problem: Problem, forests: Forests) -> Iterator[tuple[Tree, list[int]]]:
    """Each tree that has a line, with the steps in which it stands."""
    steps: dict[Area, list[int]] = defaultdict(list)
    for step, lines in forests.items():
        for area in problem.grid.areas(lines):
            if area.lines:
                steps[area].append(step)
    for area, held in steps.items():
        yield tree_of(problem, area), held


def learn(problem: Problem, cuts: Cuts, forests: Forests, decisions: Decisions) -> bool:
    """Whether the decisions hold. Where they do not, `cuts` gains tangents that say why."""
    demand, holds = net_demand(problem, decisions), True
    for tree, steps in trees(problem, forests):
        patterns = demand[np.ix_(tree.buses, steps)]
        flow = tree.flow(patterns, problem.ac)
        active = np.abs(patterns).max(axis=0) > 1e-6
        pairs = zip(tree.excess(flow), TOLERANCES, strict=True)
        badness = np.max([excess.max(axis=0) / tolerance for excess, tolerance in pairs], axis=0)
        badness = np.where(flow.solved, badness, np.inf) * active
        for column in np.argsort(-badness)[: 4 if problem.ac else 2]:
            if badness[column] > 1:
                holds = False
                _Slopes(problem, tree, patterns[:, column]).learn_limits(cuts)
        if problem.ac and not tree.fed:
            for column in np.flatnonzero(np.abs(patterns.sum(axis=0) + flow.loss) > _BALANCE_KW):
                holds = False
                _Slopes(problem, tree, patterns[:, column]).learn_loss(cuts, steps[column])
    return holds


class _Slopes:
    """The power flow at one point, and with each bus whose demand can vary nudged in turn."""

    def __init__(self, problem: Problem, tree: Tree, point: Powers) -> None:
        for _ in range(40):  # past voltage collapse there is no slope: step back towards no load
            base = tree.flow(point[:, None], problem.ac)
            if base.solved[0]:
                break
            point = point * 0.85
        self.tree, self.point = tree, point
        self.rows = [row for row, bus in enumerate(tree.buses) if bus in problem.varying_buses]
        count = len(self.rows)
        patterns = np.repeat(point[:, None], 2 * count + 1, axis=1)
        patterns[self.rows, 1 + np.arange(count)] += _NUDGE_KW
        patterns[self.rows, 1 + count + np.arange(count)] += _NUDGE_KW * 1j
        self.flow = tree.flow(patterns, problem.ac, int(base.anchor[0]))

    def learn_limits(self, cuts: Cuts) -> None:
        for kind, excess in enumerate(self.tree.excess(self.flow)):
            for row in self._peaks(excess[:, 0], TOLERANCES[kind]):
                steepest = np.abs(excess[row] - excess[row, 0]).max() / _NUDGE_KW
                tangent = self._tangent(excess[row] / max(steepest, 1e-7))
                cuts.learn_limit(self.tree.area, (kind, row), tangent)

    def _peaks(self, excess: Reals, tolerance: float) -> list[int]:
        """The worst rows that are worse than their neighbours, whose limits would say the same."""
        peaks: list[int] = []
        worse, above_worse = set(), set()
        for row in np.argsort(-excess)[: np.count_nonzero(excess > tolerance)].tolist():
            parent = self.tree.parent[row]
            if row not in above_worse and parent not in worse:
                peaks.append(row)
            worse.add(row)
            above_worse.add(parent)
        return peaks[:_LIMITS_AT_ONCE]

    def learn_loss(self, cuts: Cuts, step: int) -> None:
        loss = self.flow.loss
        cuts.learn_loss(self.tree.area, step, self._tangent(loss.real), self._tangent(loss.imag))

    def _tangent(self, values: Reals) -> Tangent:
        slopes = np.zeros((2, len(self.tree.buses)))
        slopes[:, self.rows] = ((values[1:] - values[0]) / _NUDGE_KW).reshape(2, -1)
        slopes[np.abs(slopes) < 1e-6] = 0.0
        slopes[:, 0] *= not self.tree.fed
        constant = values[0] - slopes[0] @ self.point.real - slopes[1] @ self.point.imag
        order = [row for row in np.argsort(self.tree.buses) if row or not self.tree.fed]
        return Tangent(float(constant), slopes[0, order], slopes[1, order])
