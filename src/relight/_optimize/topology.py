"""Choose the trees on which given decisions hold, by branch exchange from the last ones."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relight._optimize.decisions import Decisions
from relight._optimize.graphs import Groups
from relight._optimize.grid import Area, Lines
from relight._optimize.powerflow import Powers, Tree, net_demand, tree_of
from relight._optimize.problem import Problem, shape
from relight._optimize.tangents import TOLERANCES, Forests

_KVA_PER_VOLTAGE = 2e3  # weighs a bus's voltage² against a line's overload
_IN_SERVICE_WEIGHT = 1e3  # loads that are on cannot wait, so their limits come first
_SWITCHING_WEIGHT = 1e-3


def dark_until(problem: Problem, decisions: Decisions) -> list[int]:
    """By bus: the first step in which it may be live, given the loads without a switch."""
    section = problem.grid.section
    first = {
        section[problem.load_bus[load]]: step
        for load, step in decisions.pickup.items()
        if not problem.case.loads[load].switchable
    }
    return [first.get(item, 0) for item in section]


def with_support(problem: Problem, wanted: Decisions) -> Decisions:
    """The same, with generators at full output and no charging wherever a substation feeds.

    A copper plate leaves them idle there, though on the real network they may relieve a line.
    """
    grid = problem.grid
    generation, discharge = dict(wanted.generation), dict(wanted.discharge)
    for step in problem.steps:
        fed = {bus for area in grid.areas(grid.usable(step)) if area.fed for bus in area.buses}
        for number, item in enumerate(problem.case.generators):
            if problem.generator_bus[number] in fed:
                kw = min(item.p_max_kw * shape(item, step), item.s_max_kva)
                kvar = min(item.q_max_kvar, (item.s_max_kva**2 - kw**2) ** 0.5)
                generation[number, step] = complex(kw, kvar)
        for unit in range(len(problem.origins)):
            if wanted.place[unit, step] in fed and discharge.get((unit, step), 0j).real < 0:
                del discharge[unit, step]
    return replace(wanted, generation=generation, discharge=discharge)


def choose_forests(
    problem: Problem, wanted: Decisions, deadline: float, known: Forests | None = None
) -> tuple[Forests, list[tuple[Area, list[int]]]]:
    """One spanning forest for each repair stage, and the trees in it that still break a limit.

    `known` forests are tried as starting points beside the stage before's.
    """
    demand, dark = net_demand(problem, wanted), dark_until(problem, wanted)
    forests: Forests = {}
    strained = []
    before = problem.closed_before
    for steps in problem.stages:
        stage = _Stage(problem, steps, demand, dark, before)
        hints = [hint[step] for hint in (known, wanted.closed) if hint for step in steps]
        starts = dict.fromkeys(stage.span(hint) for hint in [frozenset(), *hints])
        before = stage.improve(min(starts, key=stage.score), deadline)
        forests |= dict.fromkeys(steps, before)
        strained += [
            (area, steps) for area in problem.grid.areas(before) if stage.strain(area).total
        ]
    return forests, strained


def stepwise_forests(problem: Problem, wanted: Decisions, forests: Forests | None) -> Forests:
    """Span the switch states that a model chose, except where `forests` strain no more."""
    demand, dark = net_demand(problem, wanted), dark_until(problem, wanted)
    result = {}
    for step in problem.steps:
        stage = _Stage(problem, [step], demand, dark, (forests or wanted.closed)[step])
        chosen = stage.span(wanted.closed[step])
        result[step] = min(forests[step], chosen, key=stage.score) if forests else chosen
    return result


@dataclass(frozen=True)
class _Strain:
    total: float
    tree: Tree
    lines: frozenset[int]  # those whose flow it would help to lighten


class _Stage:
    """Steps that share their damage, judged with the wanted pickups and with none."""

    def __init__(
        self, problem: Problem, steps: list[int], demand: Powers, dark: list[int], before: Lines
    ) -> None:
        self.problem, self.grid, self.before, self.dark = problem, problem.grid, before, dark
        self.usable, self.first = problem.grid.usable(steps[0]), steps[0]
        steady = np.unique(problem.steady_demand[:, steps], axis=1)
        self.demand = np.hstack([demand[:, steps], steady])
        self.weights = np.array([1.0] * len(steps) + [_IN_SERVICE_WEIGHT] * steady.shape[1])
        self.unlit = np.array(dark)[:, None] > np.array(steps + [steps[0]] * steady.shape[1])
        self._strains: dict[Area, _Strain] = {}

    def span(self, preferred: Lines) -> Lines:
        """A forest that reaches as far as it can, with as little switching as it can."""
        grid = self.grid
        groups = Groups(grid.size)
        for bus in grid.substations:
            groups.join(min(grid.substations), bus)

        def rank(line: int) -> tuple[bool, int, bool, bool, bool, float, int]:
            lit = max(self.first, *(self.dark[bus] for bus in grid.ends[line]))
            new = line not in preferred, line not in self.before, line not in grid.normal
            return line in grid.switches, lit, *new, abs(grid.impedance[line]), line

        return frozenset(n for n in sorted(self.usable, key=rank) if groups.join(*grid.ends[n]))

    def score(self, lines: Lines) -> float:
        strain = sum(self.strain(area).total for area in self.grid.areas(lines) if area.lines)
        return strain + _SWITCHING_WEIGHT * len(lines ^ self.before)

    def strain(self, area: Area) -> _Strain:
        if area not in self._strains:
            tree = tree_of(self.problem, area)
            flow = tree.flow(self.demand[tree.buses], self.problem.ac, precision=1e-3)
            low, high, over = (
                np.where(excess > tolerance, np.minimum(excess, 1e6), 0.0)
                for excess, tolerance in zip(tree.excess(flow), TOLERANCES, strict=True)
            )
            unlit = self.unlit[tree.buses]
            over += np.abs(flow.sent) * (unlit | unlit[tree.parent])
            over[0] = 0.0
            voltage = (low + high) @ self.weights * _KVA_PER_VOLTAGE
            overload = over @ self.weights
            rows = {*np.flatnonzero(overload), *np.flatnonzero(voltage)}
            if voltage.any():
                rows.update(tree.path(int(voltage.argmax())))
            lines = frozenset(tree.lines[row] for row in rows)
            self._strains[area] = _Strain(float(voltage.sum() + overload.sum()), tree, lines)
        return self._strains[area]

    def improve(self, lines: Lines, deadline: float) -> Lines:
        """Make the best exchange of an open line for a closed one, until none helps."""
        while True:
            best, gain = lines, 1e-9
            for closing, opening, areas in self._exchanges(lines):
                if time.monotonic() > deadline:
                    return best
                members = frozenset().union(*(area.lines for area in areas)) - {opening} | {closing}
                parts = self.grid.split(members, [bus for area in areas for bus in area.buses])
                saved = sum(self.strain(area).total for area in areas)
                saved -= sum(self.strain(part).total for part in parts)
                saved += (
                    2 * _SWITCHING_WEIGHT * ((closing in self.before) - (opening in self.before))
                )
                if saved > gain:
                    best, gain = lines - {opening} | {closing}, saved
            if best == lines:
                return lines
            lines = best

    def _exchanges(self, lines: Lines) -> Iterator[tuple[int, int, set[Area]]]:
        """Those that relieve a strained line, and those that undo switching."""
        grid = self.grid
        owner = {bus: area for area in grid.areas(lines) for bus in area.buses}
        for closing in sorted((self.usable - lines) & grid.switches):
            areas = {owner[bus] for bus in grid.ends[closing] if bus not in grid.substations}
            paths = []
            for bus in grid.ends[closing]:
                tree = self.strain(owner[bus]).tree
                paths.append({tree.lines[row] for row in tree.path(tree.buses.index(bus))})
            strained = frozenset().union(*(self.strain(area).lines for area in areas))
            for side in (paths[0] - paths[1], paths[1] - paths[0]):
                helps = not strained.isdisjoint(side)
                for opening in sorted(side & grid.switches):
                    if helps or (closing in self.before and opening not in self.before):
                        yield closing, opening, areas
