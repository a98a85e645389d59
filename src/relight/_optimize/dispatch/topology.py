"""Choose the trees on which given decisions hold, by branch exchange from the last ones."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from relight._graphs import Groups
from relight._optimize import effort
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.exchange import KVA_PER_VOLTAGE, Side, relief
from relight._optimize.dispatch.powerflow import Flow, Powers, Tree, net_demand, tree_of
from relight._optimize.dispatch.tangents import TOLERANCES, Forests
from relight._optimize.network.grid import Area, Lines
from relight._optimize.problem import Problem

_PATTERN_WEIGHTS = (1.0, 30.0, 1e3)  # low-cost loads can wait, and loads in service cannot
_SWITCHING_WEIGHT = 1e-3
_TRIED_IN_FULL = 6  # of the exchanges whose estimates are best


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
    problem: Problem, target: Decisions, ticks: float, known: Forests | None = None
) -> tuple[Forests, list[tuple[Area, list[int]]]]:
    """One spanning forest for each repair stage, and the trees in it that still break a limit.

    `known` forests are tried as starting points beside the stage before's. A stage may use
    half of the `ticks` that are left, or the last all of them.
    """
    demand, dark = _patterns(problem, target), dark_until(problem, target)
    forests: Forests = {}
    strained = []
    before = problem.closed_before
    for steps in problem.stages:
        stage = _Stage(problem, steps, demand, dark, before)
        hints = [hint[step] for hint in (known, target.closed) if hint for step in steps]
        starts = dict.fromkeys(map(stage.span, dict.fromkeys([frozenset(), *hints])))
        before, started = min(starts, key=stage.score), problem.meter.ticks
        before = stage.improve(before, ticks if steps is problem.stages[-1] else ticks / 2)
        ticks -= problem.meter.ticks - started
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


def around_the_dark(problem: Problem, target: Decisions, forests: Forests) -> Forests:
    """Span each island without the load blocks that are dark, so that it may fall into several."""
    if not problem.load_blocks:
        return forests
    grid, dark = problem.grid, dark_until(problem, target)
    result: Forests = {}
    before = problem.closed_before
    for step, lines in forests.items():
        unfed = [area.lines for area in grid.areas(grid.usable(step)) if not area.fed]
        switches, groups = grid.switches & frozenset().union(*unfed), Groups[int]()
        lit = [n for n in switches if max(dark[bus] for bus in grid.ends[n]) <= step]
        lit.sort(key=lambda line: (line not in lines, line not in before, line))
        joining = {line for line in lit if groups.join(*grid.section_ends[line])}
        result[step] = before = lines - switches | joining
    return result


def _patterns(problem: Problem, target: Decisions) -> list[Powers]:
    """Net demand with the target pickups, with only the high-cost ones, and with none."""
    fewer = replace(
        target, pickup=target.pickup | dict.fromkeys(problem.low_cost_loads, problem.never)
    )
    return [net_demand(problem, target), net_demand(problem, fewer), problem.steady_demand]


@dataclass(frozen=True)
class _Strain:
    total: float
    tree: Tree
    flow: Flow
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
        patterns = np.hstack([pattern[:, steps] for pattern in demand])
        unlit = np.array(dark)[:, None] > np.array(steps * len(demand))
        weights = np.repeat(_PATTERN_WEIGHTS, len(steps))
        like = defaultdict(list)
        for column, weight in enumerate(weights):
            like[weight, patterns[:, column].tobytes(), unlit[:, column].tobytes()].append(column)
        columns = [group[0] for group in like.values()]
        self.demand, self.unlit = patterns[:, columns], unlit[:, columns]
        self.weights = weights[columns] * [len(group) for group in like.values()]
        # An island's sources are set for the target pickups, and for no others.
        self.island_weights = self.weights * (np.array(columns) < len(steps))
        self._strains: dict[Area, _Strain] = {}

    def span(self, preferred: Lines, references: Iterable[int] = ()) -> Lines:
        """A forest that reaches as far as it can, with as little switching as it can.

        The islands of `references` are left apart.
        """
        grid = self.grid
        self.problem.meter.spend(effort.PER_TREE_BUS * len(grid.switches))
        root = grid.section[min(grid.substations)]
        groups = Groups((root, grid.section[bus]) for bus in (*grid.substations, *references))

        def rank(line: int) -> tuple[int, bool, bool, bool, float, int]:
            lit = max(self.first, *(self.dark[bus] for bus in grid.ends[line]))
            new = line not in preferred, line not in self.before, line not in grid.normal
            return lit, *new, abs(grid.impedance[line]), line

        switches = sorted(self.usable & grid.switches, key=rank)
        return self.usable & grid.solid | {
            n for n in switches if groups.join(*grid.section_ends[n])
        }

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
            unlit = self.unlit[tree.buses] & area.fed  # an island falls apart at its dark blocks
            over += np.abs(flow.sent) * (unlit | unlit[tree.parent])
            over[0] = 0.0
            weights = self.weights if area.fed else self.island_weights
            voltage, overload = (low + high) @ weights * KVA_PER_VOLTAGE, over @ weights
            rows = {*np.flatnonzero(overload), *np.flatnonzero(voltage)}
            if voltage.any():
                rows.update(tree.path(int(voltage.argmax())))
            lines = frozenset(tree.lines[row] for row in rows)
            self._strains[area] = _Strain(float(voltage.sum() + overload.sum()), tree, flow, lines)
        return self._strains[area]

    def improve(self, lines: Lines, ticks: float) -> Lines:
        """Exchange open lines for closed ones, until none helps or the work is done."""
        meter, grid = self.problem.meter, self.grid
        end, areas = meter.after(ticks), set(grid.areas(lines))
        while meter.ticks < end:
            for closing, opening, touched in self._exchanges(lines, areas)[:_TRIED_IN_FULL]:
                members = frozenset().union(*(area.lines for area in touched))
                buses = [bus for area in touched for bus in area.buses]
                parts = grid.split(members - {opening} | {closing}, buses)
                saved = math.fsum(self.strain(area).total for area in touched)
                saved -= math.fsum(self.strain(part).total for part in parts)
                if saved + self._switching_saved(closing, opening) > 1e-9:
                    lines, areas = lines - {opening} | {closing}, areas - touched | set(parts)
                    break
            else:
                break
        return lines

    def _switching_saved(self, closing: int, opening: int) -> float:
        return 2 * _SWITCHING_WEIGHT * ((closing in self.before) - (opening in self.before))

    def _exchanges(self, lines: Lines, areas: set[Area]) -> list[tuple[int, int, set[Area]]]:
        """Those that promise to relieve a strained line or to undo switching, the best first."""
        grid, found = self.grid, []
        owner = {bus: area for area in areas for bus in area.buses}
        for closing in sorted((self.usable - lines) & grid.switches):
            touched = {owner[bus] for bus in grid.ends[closing] if bus not in grid.substations}
            strained = frozenset().union(*(self.strain(area).lines for area in touched))
            if not strained and closing not in self.before:
                continue
            ends = [self.strain(owner[bus]) for bus in grid.ends[closing]]
            rows = [
                x.tree.buses.index(bus) for x, bus in zip(ends, grid.ends[closing], strict=True)
            ]
            paths = [x.tree.path(row) for x, row in zip(ends, rows, strict=True)]
            both = set(paths[0]) & set(paths[1]) if ends[0] is ends[1] else set()
            sides = [
                Side(x.tree, x.flow, row, [on for on in path if on not in both])
                for x, row, path in zip(ends, rows, paths, strict=True)
            ]
            for giving, taking in (sides, sides[::-1]):
                side = [giving.tree.lines[row] for row in giving.rows]
                if side and (closing in self.before or not strained.isdisjoint(side)):
                    self.problem.meter.spend(effort.PER_EXCHANGE)
                    weights = self.weights if giving.tree.fed else self.island_weights
                    z, kva = grid.impedance[closing], grid.rating[closing]
                    saved = relief(giving, taking, z, kva) @ weights + self._unlit(giving)
                    ranked = [
                        (-round(amount + self._switching_saved(closing, line), 6), closing, line)
                        for amount, line in zip(saved.tolist(), side, strict=True)
                        if line in grid.switches
                    ]
                    found += [(*x, touched) for x in sorted(ranked)[:2] if x[0] < 0]
        return [item[1:] for item in sorted(found, key=lambda item: item[:3])]

    def _unlit(self, side: Side) -> np.ndarray:
        """For each opening, the power that would no longer have to cross dark load blocks."""
        if not (self.problem.load_blocks and side.tree.fed):
            return np.zeros(len(side.rows))
        dark = self.unlit[[side.tree.buses[row] for row in side.rows]]
        above = np.logical_or.accumulate(dark[::-1])[::-1]
        return (np.abs(side.flow.sent[side.rows]) * above) @ self.weights
