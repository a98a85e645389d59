"""How sure the restoration times are: the crews' lists, replayed with drawn hours of work."""

import math
from collections import defaultdict
from functools import cache

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from relight._case import Case
from relight._crews import SAME_HOURS, Clock, Shifts, hours_on_duty, with_repair_times
from relight._graphs import Groups
from relight._plan import Plan
from relight._replay import Replay, once
from relight._words import start_of, time_at

Drawn = NDArray[np.float64]  # one value for each draw
Need = tuple[str, bool]  # a line, and whether cutting it clear is enough

DRAWS = 1000
# The standard deviation of log(true duration / first estimate) in 1,966 outages on PG&E's public
# map, 27 and 28 January 2021. Those durations include the wait for a crew.
MEASURED_SPREAD = 0.56
_SEED = 0
_LIKELY, _LATE = 0.5, 0.9  # shares of the draws
_ROOT = ()  # a node above every island
_NEVER = "after the last shift"

LEFT_OUT = (
    "Each crew keeps its list, each section its feed, and each job varies on its own. The replay "
    "leaves out slower drives, changes of plan, new damage on a load's own feed, and the power "
    "flow: a later pickup has a larger surge, and a battery may run empty while it waits."
)


def likely_and_late(run: Replay, bus: str, step: int | None) -> tuple[str | None, str | None]:
    """When a return that is planned for `step` has happened in half and in 90 % of the draws."""
    if (steps := likely_and_late_steps(run, bus, step)) is None:
        return None, None
    likely, late = (start_of(run.case, int(x)) if x < math.inf else _NEVER for x in steps)
    return likely, late


def likely_and_late_steps(run: Replay, bus: str, step: int | None) -> tuple[float, float] | None:
    """The same as step numbers, infinite after the last shift. None where nothing varies."""
    if (run.spread is None and not run.tasks) or step is None or not run.verdict.ok:
        return None
    draws = _draws(run)
    return draws.step_met(bus, step, _LIKELY), draws.step_met(bus, step, _LATE)


def spread_of(run: Replay) -> float:
    """The spread behind all drawn times. An update fixed its own when it set them."""
    return case_spread(run.case) if run.spread is None or run.plan.updated else run.spread


def case_spread(case: Case) -> float:
    return MEASURED_SPREAD if case.work_spread is None else case.work_spread


@once
def published_hours(run: Replay) -> dict[str, float]:
    """By load, the time to publish. A plan that no crew or update has a part in has none."""
    if not run.verdict.ok or not (run.plan.updated or run.tasks):
        return {}
    if run.plan.updated is None:
        return publishing_draws(run.case, run.plan, spread_of(run)).published_hours()
    stated = run.plan.updated.published_hours
    return {load: stated.get(load, math.inf) for load in last_pickups(run.plan)}


def publish_time(run: Replay, load: str) -> str | None:
    """The time to publish, as people read it."""
    hours = published_hours(run).get(load)
    return None if hours is None else time_at(run.case, hours) if hours < math.inf else _NEVER


def last_pickups(plan: Plan) -> dict[str, int]:
    """The step from which each interrupted load is on for good, if there is one."""
    later = sorted(plan.later_outages, key=lambda outage: outage.after_step)
    steps = plan.pickup_step | {outage.load: outage.pickup_step for outage in later}
    return {load: step for load, step in steps.items() if step is not None}


@once
def _draws(run: Replay) -> "Draws":
    return Draws(run.case, run.plan, spread_of(run))


def publishing_draws(case: Case, plan: Plan, spread: float) -> "Draws":
    """Those in which crews are called away too. With a spread of 0, the plan holds as it is."""
    return Draws(case, plan, spread, case.called_away_share if spread else 0.0)


class Draws:
    """The step in which each bus returns, in each draw of the hours of work.

    Before the share `called_away` of its tasks, a crew first does a job that is not on its list.
    """

    def __init__(self, case: Case, plan: Plan, spread: float, called_away: float = 0.0) -> None:
        self._case, self._plan = case, plan
        self._returns, self._feeds = cache(self._return_steps), cache(self._feeding)
        self._met = cache(self._step_met)
        self._planned: dict[Need, float] = {}  # the first step in which a need is met
        for item in with_repair_times(case, plan.repairs, plan.clearings).damage:
            last = item.repaired_after_step
            self._planned[item.line, False] = math.inf if last is None else last + 1
            if item.cleared_after_step is not None:
                self._planned[item.line, True] = item.cleared_after_step + 1
        self._drawn: dict[Need, Drawn] = {}
        for (line, clearing), ends in _end_hours(case, plan, spread, called_away).items():
            steps = np.ceil((ends - SAME_HOURS) / case.step_hours) + 1
            if not clearing:
                self._drawn[line, False] = steps
            self._drawn[line, True] = np.minimum(steps, self._drawn.get((line, True), steps))
        parting = {x.id for x in case.lines if x.switchable or (x.id, True) in self._planned}
        solid = (x for x in case.lines if x.closed and x.id not in parting)
        self._section = Groups((x.from_bus, x.to_bus) for x in solid).find
        self._switches: dict[str, tuple[str, str]] = {}
        self._inside: dict[str, list[Need]] = defaultdict(list)  # what keeps a section dead
        for x in case.lines:
            if x.id in parting:
                self._switches[x.id] = self._section(x.from_bus), self._section(x.to_bus)
            if x.closed and not x.switchable and (x.id, False) in self._planned:
                for section in {self._section(x.from_bus), self._section(x.to_bus)}:
                    self._inside[section].append((x.id, x.id in parting))

    def published_hours(self, share: float | None = None) -> dict[str, float]:
        """By load, the first time from its planned one on that is met in a share of the draws."""
        case, bus = self._case, {load.id: load.bus for load in self._case.loads}
        share = share or case.publish_share
        return {
            load: (max(step, self.step_met(bus[load], step, share)) - 1) * case.step_hours
            for load, step in last_pickups(self._plan).items()
        }

    def step_met(self, bus: str, step: int, share: float) -> float:
        """The step by which a return that is planned for `step` has come in a share of draws."""
        return self._met(self._section(bus), step, share)

    def _step_met(self, section: str, step: int, share: float) -> float:
        return float(np.quantile(self._returns(section, step), share, method="higher"))

    def _feeding(self, step: int) -> dict[str, tuple[str, list[Need]]]:
        """For each live section: its island, and the work on the way from its source."""
        case, decided, graph = self._case, self._plan.steps[step - 1], nx.Graph()
        for line in decided.closed:
            if line in self._switches:
                needs = [(line, False)] * ((line, False) in self._planned)
                graph.add_edge(*self._switches[line], needs=needs)
        places = {item.id: item.bus for item in case.generators}
        places |= {name: unit.at for name, unit in decided.storage.items() if unit.at}
        for bus in (*(x.bus for x in case.substations), *(places[x] for x in decided.references)):
            graph.add_edge(_ROOT, self._section(bus), needs=[])
        found: dict[str, tuple[str, list[Need]]] = {}
        for near, far in nx.bfs_edges(graph, _ROOT):
            root, needs = found.get(near, (far, []))
            found[far] = root, needs + graph.edges[near, far]["needs"] + self._inside[far]
        return found

    def _return_steps(self, section: str, step: int) -> Drawn:
        """A return waits for the work on its way, and then as long as it does in the plan.

        If it comes with other work in its island, it is taken to wait for that too.
        """
        feeds, planned = self._feeds(step), self._planned
        root, path = feeds.get(section, (section, []))
        needs = {need for need in path if planned[need] <= step}
        if all(planned[need] < step for need in needs):
            near = (need for other, found in feeds.values() if other == root for need in found)
            needs.update(need for need in near if planned[need] == step)
        if needs.isdisjoint(self._drawn):
            return np.array([step], float)
        met = np.broadcast_arrays(*(self._drawn.get(need, planned[need]) for need in needs))
        return np.max(met, 0) + step - max(planned[need] for need in needs)


def _end_hours(case: Case, plan: Plan, spread: float, called_away: float) -> dict[Need, Drawn]:
    """When each repair and each clearing ends, in each draw."""
    clock, rng, calls = Clock(case), np.random.default_rng(_SEED), np.random.default_rng(_SEED + 1)
    under_way = dict(case.past.under_way) if case.past else {}
    now = plan.replanned.after_step * case.step_hours if plan.replanned else 0.0
    tasks = [(task, False) for task in plan.repairs] + [(task, True) for task in plan.clearings]
    tasks.sort(key=lambda pair: (pair[0].start_hours, pair[0].end_hours))
    ends: dict[Need, Drawn] = {}
    for crew in case.crews:
        place, planned_free, free = crew.start, 0.0, np.zeros(DRAWS)
        for task, clearing in (pair for pair in tasks if pair[0].crew == crew.id):
            job, spans = clock.jobs[task.line], _with_relief(clock, crew.id, task.line, clearing)
            hours = (job.clear_hours if clearing else job.repair_hours) or 0.0
            if task.start_hours < now:
                start, hours = np.full(DRAWS, now), hours_on_duty(spans, now, task.end_hours)
            else:
                earliest = clock.visit(crew.id, place, planned_free, task.line, clearing)[0]
                held = task.start_hours if task.start_hours > earliest + SAME_HOURS else now
                drive = np.full(DRAWS, clock.drive_hours(place, clock.site[task.line]))
                if under_way.pop(crew.id, None) != task.line:
                    others = [x for line, x in clock.work_hours.items() if line != task.line]
                    drive += _hours_away(calls, called_away, spread, others)
                ready = max(held, clock.ready_hours[task.line])
                start = np.maximum(_after_duty(spans, free, drive), ready)
            work = _work_hours(rng, spread, hours, 0.0 if clearing else job.worked_hours)
            free = _after_duty(spans, start, work, crew.overtime_hours)
            if task.end_hours <= now:
                free = np.full(DRAWS, task.end_hours)
            ends[task.line, clearing] = free
            place, planned_free = clock.site[task.line], task.end_hours
    return ends


def _with_relief(clock: Clock, crew: str, line: str, clearing: bool) -> Shifts:
    """The crew's shifts, then those of the crew that can do the task and stays longest."""
    own = clock.shifts[crew]
    able = (x for name, x in clock.shifts.items() if clearing or clock.skilled(name, line))
    relief = max(able, key=_last_shift_end, default=[])
    leaves = _last_shift_end(own)
    return [*own, *((max(begin, leaves), end) for begin, end in relief if end > leaves)]


def _last_shift_end(spans: Shifts) -> float:
    return spans[-1][1] if spans else 0.0


def _work_hours(rng: np.random.Generator, spread: float, left: float, worked: float) -> Drawn:
    """A job's hours are lognormal around its estimate, and more than those already worked."""
    if not spread or not left:
        return np.full(DRAWS, left)
    passed = ndtr(math.log(worked / (worked + left)) / spread) if worked else 0.0
    shares = (rng.permutation(DRAWS) + 0.5) / DRAWS  # evenly spaced, so that quantiles are steady
    return (worked + left) * np.exp(spread * ndtri(passed + (1 - passed) * shares)) - worked


def _hours_away(rng: np.random.Generator, share: float, spread: float, jobs: list[float]) -> Drawn:
    """In a share of the draws, those of a job like one of the storm's other ones; else none."""
    hours = rng.choice(jobs or [0.0], DRAWS) * rng.lognormal(0.0, spread, DRAWS)
    return hours * (rng.permutation(DRAWS) < share * DRAWS)


def _after_duty(spans: Shifts, start: Drawn, hours: Drawn, overtime_hours: float = 0.0) -> Drawn:
    """`after_duty` of the crews' clock, for every draw at once."""
    result = np.where(hours <= 0, start, math.inf)
    for begin, end in spans:
        begins = np.maximum(start, begin)
        working = np.isinf(result) & (end > start)
        ended = working & (begins + hours <= end + overtime_hours + 1e-9)
        result[ended] = (begins + hours)[ended]
        hours = hours - np.subtract(end, begins, np.zeros(DRAWS), where=working & ~ended)
    return result
