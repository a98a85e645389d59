"""The state of the local search, as Python sees it: decisions go in, are annealed, and come out."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from relight._optimize import effort
from relight._optimize.crews.zones import Zones
from relight._optimize.decisions import Decisions, Forests, Key
from relight._optimize.penalties import Penalties
from relight._optimize.problem import Problem
from relight._optimize.roster import Order
from relight._optimize.search.crew_tables import crew_tables
from relight._optimize.search.kernel import annealing, compiler
from relight._optimize.search.kernel.crews import HASTE, NEVER_HOURS
from relight._optimize.search.kernel.switching import CLOSED, WAS_LIVE
from relight._optimize.search.kernel.tables import (
    LISTS,
    NORMAL_TREE,
    ON_GRID,
    PICKUPS,
    SUPPORT_LEVELS,
)
from relight._optimize.search.network import Network

_INTERPRETED_CELLS = 150  # nodes × steps: with more, compiling is quicker than the first plan
_INTERPRETED_WORK = 15_000  # and so it is after this many nodes visited, or about two seconds
_LEAST_TEMPERATURES = 10  # in one run of the annealing


class State(NamedTuple):
    """A copy of the decisions."""

    score: float
    order: Order
    tables: tuple[np.ndarray, ...]
    allowed: np.ndarray
    allowed_kwh: float


class Schedule:
    """`problem` is the one in which no open job is done. Its meter counts the work."""

    def __init__(self, problem: Problem, penalties: Penalties, seed: int) -> None:
        self.problem, self.network, zones = problem, Network(problem), Zones(problem, ties=False)
        self._zones = zones
        costs = np.zeros((len(self.network.lots), problem.never + 1))
        for lot, loads in enumerate(self.network.lots):
            costs[lot] = sum(penalties.by_step(load) + problem.cost[load] for load in loads)
        self.s = s = self.network.tables(costs, zones.of_bus)
        self.c = crew_tables(self.network, zones, s, penalties.told)
        s.fixed["task_price"], s.fixed["late_price"] = (
            penalties.told.task_price,
            penalties.late_price,
        )
        self.now, self._given_damage, self._counted = s.now[0], self.c.damage.copy(), 0
        self._decided = s.feed, s.pickup, s.place, s.support
        self.now.seed = 1 + (seed + 1) * 715_827_881 % (2**31 - 2)

    def _compile_if_due(self, work: int = 0) -> None:
        slow = self.s.feed.size > _INTERPRETED_CELLS or self.now.work + work > _INTERPRETED_WORK
        if slow or compiler.is_ready():
            compiler.load()

    def _count_work(self) -> None:
        work, self._counted = int(self.now.work) - self._counted, int(self.now.work)
        self.problem.meter.spend(effort.PER_VISIT * work)

    @property
    def score(self) -> float:
        """The estimate of a plan's objective and penalties, once all limits hold."""
        haste = HASTE * self.c.tasks["end"][self.c.tasks["end"] < NEVER_HOURS].sum()
        return float(self.now.total - self.now.guide - haste)

    def state(self) -> State:
        tables, allowed = tuple(map(np.copy, self._decided)), self.s.steps["allowed"].copy()
        return State(self.score, self.order(), tables, allowed, self.now.allowed_kwh)

    def restore(self, state: State, timed: Problem) -> None:
        """Its limits hold only if nothing has been learnt since."""
        for table, saved in zip(self._decided, state.tables, strict=True):
            table[:] = saved
        self.begin(timed)
        self.s.steps["allowed"], self.now.allowed_kwh = state.allowed, state.allowed_kwh

    def order(self) -> Order:
        lists = zip(self.c.lists.tolist(), self.c.crews["tasks"][:-1].tolist(), strict=False)
        return tuple(tuple(tasks[:count]) for tasks, count in lists)

    def set_order(self, order: Order) -> None:
        """A repair that the order leaves out goes to the end of a list, past the horizon."""
        roster, lists = self.problem.roster, [*map(list, order), []]
        for task in sorted(set(range(len(roster.tasks))).difference(*order)):
            able = roster.able[task] if task in roster.repairs else []
            lists[min(able, key=lambda crew: len(lists[crew]), default=-1)].append(task)
        for crew, tasks in enumerate(lists):
            self.c.lists[crew, : len(tasks)], self.c.crews["tasks"][crew] = tasks, len(tasks)

    def begin(self, timed: Problem, routed: bool = True) -> None:
        """Take up the decisions in the tables, under this problem's lists or else its times."""
        s, c, first = self.s, self.c, self.problem.steps.start
        self._compile_if_due()
        self.set_order(timed.order or ((),) * len(self.problem.roster.crews))
        c.damage[:] = self._given_damage
        if timed.order is None:
            times = timed.grid.times
            for item, line in zip(c.damage, times.repaired_from, strict=True):
                item.repair = item.clearing = -1
                item.repaired_from = times.repaired_from[line]
                item.switch_from = times.switch_from.get(line, item.switch_from)
        s.cells["stale"], s.steps["allowed"], self.now.allowed_kwh = 1, 0.0, 0.0
        self.now.cost = s.costs[range(len(s.pickup)), s.pickup].sum()
        self.now.road = (s.place[first:] < 0).sum() * s.fixed[0].travel_price
        annealing.start(s, c, routed)
        if timed.order is None:
            c.zones["sourced_step"] = first

    def reset(self, timed: Problem) -> None:
        """From the normal tree, with no drive, and each load back when its zone is first fed."""
        s, c, lots = self.s, self.c, self.s.lots
        s.feed[:], s.place[:], s.support[:] = s.feed[NORMAL_TREE], s.units["site"], 0
        self.begin(timed)
        steps = c.zones["tied_step" if self.now.trust > 0.5 else "normal_step"][lots["zone"]]
        if timed.order is None:
            steps = np.array(self._zones.reached(timed.times))[lots["zone"]]
        s.pickup[:] = steps.clip(lots["earliest"], lots["latest"])
        self.begin(timed)

    def adopt(self, timed: Problem, decisions: Decisions, routed: bool = True) -> None:
        """Take another search's pickups and routes. Where it closes no line, the trees stay."""
        s, network, problem = self.s, self.network, self.problem
        for lot, loads in enumerate(network.lots[1:], 1):
            pickup = max(decisions.pickup[load] for load in loads)
            s.pickup[lot] = min(max(pickup, s.lots[lot].earliest), s.lots[lot].latest)
        for (unit, step), site in decisions.place.items():
            s.place[step, unit] = -1 if site is None else network.sites.index(site)
            share = decisions.discharge.get((unit, step), 0).real / (s.units[unit].kw + 1e-9)
            s.support[step, unit] = np.clip(np.ceil(share * SUPPORT_LEVELS), 0, SUPPORT_LEVELS)
        trees: dict[tuple, np.ndarray] = {}
        for step, lines in decisions.closed.items() if any(decisions.closed.values()) else ():
            sites = (decisions.place[unit, step] for unit in range(len(problem.origins)))
            buses = [*problem.generator_bus, *(site for site in sites if site is not None)]
            roots = frozenset(network.node[problem.physics.real_bus(bus)] for bus in buses)
            if (key := (lines & problem.grid.switches, roots)) not in trees:
                trees[key] = network.tree(*key)
                problem.meter.spend(effort.PER_TREE_BUS * len(s.nodes))
            s.feed[step] = trees[key]
        self.begin(timed, routed)

    def fit_trees(self, keep: bool = False) -> None:
        """Choose trees for the pickups. `keep`: the decisions are known to hold as they are."""
        annealing.fit_trees(self.s, keep)
        self._count_work()

    def settle(self, fill: bool = True) -> bool:
        """Put loads off until all limits hold, and then bring forward all that fit."""
        held = annealing.settle(self.s, self.c, len(self.s.lots) * fill)
        self._count_work()
        return bool(held)

    def anneal(
        self, ticks: float, hot: float, cold: float, stop: Callable[[], bool], freedom: int
    ) -> None:
        """Between two temperatures. All limits must hold."""
        has_lists = len(self.c.tasks) > 0 and len(self.c.crews) > 1
        self.now.freedom = min(freedom, LISTS if has_lists else PICKUPS)
        for heat, work in self._cooling(ticks, hot, cold, stop):
            annealing.anneal(self.s, self.c, heat, work)

    def anneal_lists(
        self, ticks: float, hot: float, cold: float, stop: Callable[[], bool]
    ) -> float:
        """The lists alone. Returns their price without the network's limits."""
        price = math.inf
        for heat, work in self._cooling(ticks, hot, cold, stop):
            price = annealing.anneal_lists(self.s, self.c, heat, work)
        return price

    def _cooling(
        self, ticks: float, hot: float, cold: float, stop: Callable[[], bool]
    ) -> Iterator[tuple[float, int]]:
        rounds = max(int(ticks / effort.ROUND), _LEAST_TEMPERATURES)
        work = int(ticks / rounds / effort.PER_VISIT)
        for heat in np.geomspace(hot, cold, rounds).tolist():
            if not stop():
                self._compile_if_due(work)
                yield heat, work
                self._count_work()

    def decisions(self) -> Decisions:
        s, network = self.s, self.network
        pickup = {
            n: int(step) for loads, step in zip(network.lots, s.pickup, strict=True) for n in loads
        }
        place: dict[Key, int | None] = {
            (unit, step): network.sites[site] if site >= 0 else None
            for step in self.problem.steps
            for unit, site in enumerate(s.place[step].tolist())
        }
        discharge = {
            (unit, step): complex(s.units[unit].kw * s.support[step, unit] / SUPPORT_LEVELS)
            for unit, step in place
            if s.support[step, unit] and s.island[step, unit] == ON_GRID
        }
        return Decisions(pickup, place, discharge=discharge, order=self.order())

    def forests(self, timed: Problem) -> Forests:
        """By step, the lines of its tree that work."""
        grid, lines = timed.grid, np.array([*self.network.switches, -1])
        return {
            step: grid.usable(step)
            & grid.solid.union(lines[self.s.arcs["switch"][self.s.feed[step]]].tolist())
            for step in self.problem.steps
        }

    def switch_states(self) -> Forests:
        """By step, the switches that are closed. An opening by hand that a step has no room for is
        done in the latest step before it that has.
        """
        s, steps, most = self.s, self.problem.steps, self.s.fixed[0].most_by_hand
        closed, by_hand = s.closed & CLOSED > 0, s.switches["by_hand"] > 0
        for step in reversed(steps[1:]) if most >= 0 else ():
            changed = (closed[step] != closed[step - 1]) & by_hand
            movable = changed & ~closed[step] & (s.closed[step - 1] & WAS_LIVE == 0)
            closed[step - 1, np.flatnonzero(movable)[: max(changed.sum() - most, 0)]] = False
        lines = np.array(self.network.switches, int)
        return {step: frozenset(lines[closed[step]].tolist()) for step in steps}
