"""Turn each limit that the true power flow breaks into a linear row for the MILP."""

from dataclasses import replace

import numpy as np

from relight._optimize.decisions import Decisions, Forests
from relight._optimize.dispatch.flows import TOLERANCES, loaded_trees
from relight._optimize.model.cuts import Cuts, Tangent
from relight._optimize.physics.tree import OVER, Powers, Reals, Tree
from relight._optimize.problem import Problem

_BALANCE_KW = 0.01  # by which an island's outputs may miss its demand and losses
_FLAT = 1e-4  # a slope below this would only make rows dense
_STEPS_AT_ONCE = 4  # of one tree; its rows serve its other steps too
_VOLTAGES_AT_ONCE = 8  # further ones mostly fall into place; overloads are each a case apart
_OVERLOADS_AT_ONCE = 100


def learn(problem: Problem, cuts: Cuts, forests: Forests, decisions: Decisions) -> bool:
    """Whether the decisions hold. Where they do not, `cuts` gains tangents that say why."""
    holds = True
    for loaded in loaded_trees(problem, forests, decisions):
        tree, badness = loaded.tree, loaded.badness()
        for column in np.argsort(-badness)[:_STEPS_AT_ONCE]:
            if badness[column] > 1:
                holds = False
                _Slopes(tree, loaded.demand[:, column]).learn_limits(cuts)
        if tree.lossy and not tree.fed:
            for column in np.flatnonzero(tree.imbalance(loaded.flow, loaded.demand) > _BALANCE_KW):
                holds = False
                _Slopes(tree, loaded.demand[:, column]).learn_loss(cuts, loaded.steps[column])
    return holds


class _Slopes:
    """The power flow at one point, and its tangents there."""

    def __init__(self, tree: Tree, point: Powers) -> None:
        for _ in range(40):  # past voltage collapse there is no slope: step back towards no load
            self.flow = tree.flow(point[:, None])
            if self.flow.solved[0]:
                break
            point = point * 0.85
        self.tree, self.point = tree, point
        order = np.argsort(tree.buses)
        self._order = order[order > 0] if tree.fed else order  # the rows of the area's buses

    def learn_limits(self, cuts: Cuts) -> None:
        """The limits do not move with the output of the tree's reference, if it has one."""
        excess = self.tree.excess(self.flow)
        reference = self.tree.reference and self.tree.reference.source
        broken = [(kind, row) for kind in range(3) for row in self._peaks(excess[kind][:, 0], kind)]
        slopes = self.tree.limit_slopes(self.flow, broken)
        for (kind, row), slope in zip(broken, slopes.T, strict=True):
            steepest = max(np.abs(slope.real).max(), np.abs(slope.imag).max(), 1e-7)
            tangent = self._tangent(excess[kind][row, 0] / steepest, slope / steepest)
            if reference:
                tangent = replace(tangent, reference=(reference, self.tree.buses[0]))
            cuts.learn_limit(
                self.tree.area, (kind, self.tree.buses[row], reference and reference.id), tangent
            )

    def _peaks(self, excess: Reals, kind: int) -> list[int]:
        """The worst rows that are worse than their neighbours, whose limits would say the same."""
        peaks: list[int] = []
        worse, above_worse = set(), set()
        for row in np.argsort(-excess)[: np.count_nonzero(excess > TOLERANCES[kind])].tolist():
            parent = self.tree.parent[row]
            if row not in above_worse and parent not in worse:
                peaks.append(row)
            worse.add(row)
            above_worse.add(parent)
        return peaks[: _OVERLOADS_AT_ONCE if kind == OVER else _VOLTAGES_AT_ONCE]

    def learn_loss(self, cuts: Cuts, step: int) -> None:
        loss, (kw, kvar) = self.flow.loss[0], self.tree.loss_slopes(self.flow).T
        tangents = self._tangent(loss.real, kw), self._tangent(loss.imag, kvar)
        cuts.learn_loss(self.tree.area, step, *tangents)

    def _tangent(self, value: float, slopes: Powers) -> Tangent:
        pair = np.array([slopes.real, slopes.imag])[:, self._order]
        pair[np.abs(pair) < _FLAT] = 0.0
        return Tangent(value - float(Tangent(0.0, *pair).at(self.point[self._order])), *pair)
