"""Run decisions through the power flow of fixed trees, and learn from the limits they break."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import replace

import numpy as np

from relight._case import Generator, Storage
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.powerflow import Powers, Reals, Tree, net_demand, tree_of
from relight._optimize.model.cuts import Cuts, Tangent
from relight._optimize.network.grid import Area, Lines
from relight._optimize.problem import Problem

Forests = dict[int, Lines]  # the closed lines of each step

TOLERANCES = (2e-5, 2e-5, 0.005)  # voltage² low and high, kVA; a tenth of the verifier's or less
_BALANCE_KW = 0.01
_FLAT = 1e-4  # a slope below this would only make rows dense
_VOLTAGES_AT_ONCE = 8  # further ones mostly fall into place; overloads are each a case apart
_OVERLOADS_AT_ONCE = 100


def standing(problem: Problem, forests: Forests) -> dict[Area, list[int]]:
    """Each tree that has a line, with the steps in which it stands."""
    steps: dict[Area, list[int]] = defaultdict(list)
    for step, lines in forests.items():
        for area in problem.grid.areas(lines):
            if area.lines:
                steps[area].append(step)
    return steps


def learn(
    problem: Problem,
    cuts: Cuts,
    forests: Forests,
    decisions: Decisions,
    islands: Container[Area] | None = None,
) -> bool:
    """Whether the decisions hold. Where they do not, `cuts` gains tangents that say why.

    With `islands`, no other island is looked at.
    """
    demand, holds = net_demand(problem, decisions), True
    for area, steps in standing(problem, forests).items():
        if not (area.fed or islands is None or area in islands):
            continue
        if problem.feeder and not area.fed:
            for step in steps:
                holds &= _learn_island(problem, cuts, decisions, area, step, demand)
            continue
        tree = tree_of(problem, area)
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


def _learn_island(
    problem: Problem, cuts: Cuts, decisions: Decisions, area: Area, step: int, demand: Powers
) -> bool:
    """In three phases it matters which source is the reference. It may give less than was meant."""
    from relight._optimize.dispatch.unbalanced import held_island

    if (held := held_island(problem, decisions, area, step, demand)) is None:
        return True
    tree, pattern, meant = held
    flow = tree.flow(pattern[:, None])
    pairs = zip(tree.excess(flow), TOLERANCES, strict=True)
    broken = any(excess.max() > tolerance for excess, tolerance in pairs)
    short = (pattern.sum() + flow.loss[0] - meant).real > _BALANCE_KW
    if broken:
        _Slopes(problem, tree, pattern).learn_limits(cuts, tree.reference)
    if short:
        _Slopes(problem, tree, pattern).learn_loss(cuts, step)
    return not (broken or short)


class _Slopes:
    """The power flow at one point, and its tangents there."""

    def __init__(self, problem: Problem, tree: Tree, point: Powers) -> None:
        for _ in range(40):  # past voltage collapse there is no slope: step back towards no load
            self.flow = tree.flow(point[:, None], problem.ac)
            if self.flow.solved[0]:
                break
            point = point * 0.85
        self.tree, self.point, self.ac = tree, point, problem.ac
        order = np.argsort(tree.buses)
        self._order = order[order > 0] if tree.fed else order  # the rows of the area's buses

    def learn_limits(self, cuts: Cuts, reference: Generator | Storage | None = None) -> None:
        """The limits do not move with the output of `reference`, which stands at the root."""
        excess = self.tree.excess(self.flow)
        broken = [(kind, row) for kind in range(3) for row in self._peaks(excess[kind][:, 0], kind)]
        slopes = self.tree.limit_slopes(self.flow, self.ac, broken)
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
        return peaks[: _OVERLOADS_AT_ONCE if kind == 2 else _VOLTAGES_AT_ONCE]

    def learn_loss(self, cuts: Cuts, step: int) -> None:
        loss, (kw, kvar) = self.flow.loss[0], self.tree.loss_slopes(self.flow).T
        tangents = self._tangent(loss.real, kw), self._tangent(loss.imag, kvar)
        cuts.learn_loss(self.tree.area, step, *tangents)

    def _tangent(self, value: float, slopes: Powers) -> Tangent:
        pair = np.array([slopes.real, slopes.imag])[:, self._order]
        pair[np.abs(pair) < _FLAT] = 0.0
        return Tangent(value - float(Tangent(0.0, *pair).at(self.point[self._order])), *pair)
