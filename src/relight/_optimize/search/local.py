"""The local search: anneal on the linear estimate, then hold the result to the true power flow."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relight._optimize.decisions import (
    Decisions,
    Forests,
    net_demand,
)
from relight._optimize.dispatch.flows import Broken
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.support import broken_when_sharing, supported
from relight._optimize.physics.tree import IDLE_KVA, OVER, Limit
from relight._optimize.problem import Problem
from relight._optimize.search import margins
from relight._optimize.search.kernel.crews import NEVER_HOURS
from relight._optimize.search.kernel.tables import LISTS, PICKUPS
from relight._optimize.search.schedule import Schedule

_MOST_LESSONS = 12  # rounds of tightening the estimate for one plan
_COOLING = 100.0  # the first temperature of a run over its last
_LIST_HEAT = 0.3  # the first temperature for the lists alone, as a share of the cost per job
_TIE_TRUST = 0.9  # the share of a tie's saving that counts, before the network has been asked
_GAIN_SHARE = 0.1  # of the gap asked for: a smaller gain is not worth a true power flow


class LocalSearch:
    """The planner's problem is the one in which no open job is done."""

    def __init__(self, planner: Planner, seed: int) -> None:
        self.schedule = Schedule(planner.problem, planner.penalties, seed)
        self._base, self.planner = planner.problem, planner
        self._given: Problem | None = None  # whose repair times replace those of the lists

    def work_for(self, planner: Planner) -> None:
        """From now on for this planner's repair times, whether crews can keep them or not."""
        self.planner, self._given = planner, planner.problem

    def _timed(self) -> Problem:
        return self._given or self._base.scheduled(self._base.roster.filled(self.schedule.order()))

    def start(self, timed: Problem) -> bool:
        """The greedy start: each load in turn, the costliest per kVA first, as soon as it fits."""
        self.schedule.reset(timed)
        return self.schedule.settle()

    def adopt(self, timed: Problem, decisions: Decisions, keep: bool = False) -> bool:
        """Start from other decisions. `keep`: they hold, so no load is to be put off for a limit
        that only the estimate sees broken.
        """
        self.schedule.adopt(timed, decisions)
        self.schedule.fit_trees(keep)
        return self.schedule.settle()

    def anneal(
        self, ticks: float, heat: float, stop: Callable[[], bool], lists: bool = True
    ) -> None:
        """`heat` is the first temperature, as a share of the cost. The best state is kept."""
        schedule, before = self.schedule, self.schedule.state()
        hot = heat * self._scale()
        schedule.anneal(
            ticks, hot, hot / _COOLING, stop, LISTS if lists and not self._given else PICKUPS
        )
        if not schedule.settle() or schedule.score > before.score:
            schedule.restore(before, self._given or self._base.scheduled(before.order))
            schedule.settle(fill=False)

    def new_lists(self, ticks: float, tie_share: float, stop: Callable[[], bool]) -> bool:
        """Anneal the crews' lists alone, counting on a random share of the ties; and start anew."""
        schedule, links = self.schedule, self.schedule.c.links
        schedule.now.trust, usable = _TIE_TRUST * bool(tie_share), links["fixed"].copy()
        ties = np.arange(schedule.s.fixed[0].tree_links, len(links))
        draws = np.random.default_rng(schedule.now.seed).random(len(ties))
        links["fixed"][ties[draws >= tie_share]] = NEVER_HOURS
        price = min(schedule.anneal_lists(0.0, 1.0, 1.0, stop), self._scale())
        hot = _LIST_HEAT * price / len(self._base.roster.repairs)
        schedule.anneal_lists(ticks, hot, hot / _COOLING, stop)
        links["fixed"] = usable
        return self.start(self._timed())

    def _scale(self) -> float:
        """The cost without penalties, and without what no plan can save."""
        problem, pickup = self._base, self.schedule.decisions().pickup
        cost = sum(
            problem.cost[n][pickup[n]] - problem.cost[n][problem.steps.start]
            for n in problem.waiting
        )
        return (
            cost
            + problem.case.prices.switch_operation * max(self.schedule.now.operations, 1)
            + 1e-6
        )

    def make_plan(self, worth: float | None = None) -> bool:
        """Post the plan of the present state, if it scores below `worth`, by default the incumbent.

        Wherever the true flow breaks a limit, the estimate is tightened and the state mended.
        """
        schedule, shared = self.schedule, self.planner.shared
        for lesson in range(_MOST_LESSONS):
            least_gain = (
                _GAIN_SHARE * min(shared.gap, 0.01) * shared.objective if shared.incumbent else 0
            )
            most = shared.score - least_gain if worth is None else worth
            if schedule.score + self._base.sunk_cost >= most:
                return False
            planner = self.planner.under(timed := self._timed())
            if timed.order not in (None, schedule.order()):
                schedule.begin(timed)
                schedule.settle(fill=False)
            closed = schedule.switch_states()
            forests = {
                t: x & (closed[t] | timed.grid.solid) for t, x in schedule.forests(timed).items()
            }
            decisions, needed, certain, doubtful = supported(timed, forests, schedule.decisions())
            if not certain and _post(planner, decisions, forests, closed, needed):
                self.planner.latest = planner.latest
                return True
            broken = certain or doubtful or _overloads(planner)
            broken = broken or broken_when_sharing(timed, forests, decisions)
            if broken:
                margins.tighten(schedule, broken)
            elif timed.own.beyond_windows:  # which the estimate cannot learn
                self.planner.latest = planner.mended(replace(decisions, closed=forests), most)
                return planner.latest is not None
            else:
                margins.derate_islands(schedule, lesson)
            if not schedule.settle():
                break
        return False


def _post(
    planner: Planner, decisions: Decisions, forests: Forests, closed: Forests, weak: bool
) -> bool:
    """A linear programme finds the least outputs that hold, if any source is needed."""
    problem, demand = planner.problem, net_demand(planner.problem, decisions)
    islanded = any(
        abs(demand[area.ordered, step]).max() > IDLE_KVA
        for step, lines in forests.items()
        for area in problem.grid.areas(lines)
        if not area.fed
    )
    if not (islanded or weak or problem.own.beyond_windows):
        return planner.post(decisions, forests, closed)
    return planner.dispatch(decisions, forests, closed) or (
        weak
        and not problem.own.sources
        and planner.dispatch(decisions, forests, closed, support=True)
    )


def _overloads(planner: Planner) -> Broken:
    """Lines that may be overloaded by surges only, and are so without them."""
    broken: Broken = {}
    for fault in planner.overloads:
        limit = Limit(OVER, fault.subject, 1 + planner.problem.case.surge_overload / 2, 1.0)
        broken.setdefault(fault.step or 1, []).append(limit)
    return broken
