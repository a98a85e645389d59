"""Choose the trees on which given decisions hold, by branch exchange from the last ones."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from relight._graphs import Groups
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.powerflow import Powers, Tree, net_demand, tree_of
from relight._optimize.dispatch.tangents import TOLERANCES, Forests
from relight._optimize.network.grid import Area, Lines
from relight._optimize.problem import Problem

_KVA_PER_VOLTAGE = 2e3  # weighs a bus's voltage² against a line's overload
_PATTERN_WEIGHTS = (1.0, 30.0, 1e3)  # low-cost loads can wait, and loads in service cannot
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


def choose_forests(
    problem: Problem, target: Decisions, deadline: float, known: Forests | None = None
) -> tuple[Forests, list[tuple[Area, list[int]]]]:
    """One spanning forest for each repair stage, and the trees in it that still break a limit.

    `known` forests are tried as starting points beside the stage before's.
    """
    demand, dark = _patterns(problem, target), dark_until(problem, target)
    forests: Forests = {}
    strained = []
    before = problem.closed_before
    for steps in problem.stages:
        stage = _Stage(problem, steps, demand, dark, before)
        hints = [hint[step] for hint in (known, target.closed) if hint for step in steps]
        starts = dict.fromkeys(stage.span(hint) for hint in [frozenset(), *hints])
        before = stage.improve(min(starts, key=stage.score), deadline)
        forests |= dict.fromkeys(steps, before)
        strained += [
            (area, steps) for area in problem.grid.areas(before) if stage.strain(area).total
        ]
    return forests, strained


def stepwise_forests(problem: Problem, target: Decisions, forests: Forests | None) -> Forests:
    """Span the switch states that a model chose, except where `forests` strain no more."""
    demand, dark = _patterns(problem, target), dark_until(problem, target)
    result = {}
    before = problem.closed_before
    for step in problem.steps:
        stage = _Stage(problem, [step], demand, dark, before)
        chosen = stage.span(target.closed[step], target.references.get(step, ()))
        if forests:
            kept = [before] * (step - 1 in result and stage.usable >= before >= stage.span(before))
            chosen = min(*kept, forests[step], stage.span(chosen), chosen, key=stage.score)
        result[step] = before = chosen
    return result


def without_the_dark(problem: Problem, target: Decisions, forests: Forests) -> Forests:
    """Cut out the sections that are to stay dark, so that islands may form on both sides."""
    grid, dark = problem.grid, dark_until(problem, target)
    return {
        step: frozenset(
            n for n in lines if n in grid.solid or max(dark[bus] for bus in grid.ends[n]) <= step
        )
        for step, lines in forests.items()
    }


def _patterns(problem: Problem, target: Decisions) -> list[Powers]:
    """Net demand with the target pickups, with only the high-cost loads among them, and with none."""
    fewer = replace(
        target, pickup=target.pickup | dict.fromkeys(problem.low_cost_loads, problem.never)
    )
    return [net_demand(problem, target), net_demand(problem, fewer), problem.steady_demand]


@dataclass(frozen=True)
class _Strain:
    total: float
    tree: Tree
    lines: frozenset[int]  # those whose flow it would help to lighten


class _Stage:
    """Steps that share their damage, judged under each pattern of demand."""

    def __init__(
        self,
        problem: Problem,
        steps: list[int],
        demand: list[Powers],
        dark: list[int],
        before: Lines,
    ) -> None:
        self.problem, self.grid, self.before, self.dark = problem, problem.grid, before, dark
        self.usable, self.first = problem.grid.usable(steps[0]), steps[0]
        self.demand = np.hstack([pattern[:, steps] for pattern in demand])
        self.weights = np.repeat(_PATTERN_WEIGHTS, len(steps))
        self.unlit = np.array(dark)[:, None] > np.array(steps * len(demand))
        self._strains: dict[Area, _Strain] = {}

    def span(self, preferred: Lines, references: Iterable[int] = ()) -> Lines:
        """A forest that reaches as far as it can, with as little switching as it can.

        The islands of `references` are left apart.
        """
        grid = self.grid
        groups = Groups[int]()
        for bus in (*grid.substations, *references):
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
            # An island's sources are set for the target pickups, and for no others.
            weights = self.weights if area.fed else self.weights == _PATTERN_WEIGHTS[0]
            voltage, overload = (low + high) @ weights * _KVA_PER_VOLTAGE, over @ weights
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
