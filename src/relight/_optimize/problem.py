"""A case made ready for solving: where it starts from, and cost and surge for every pickup."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import accumulate, groupby

import numpy as np
from numpy.typing import NDArray

from relight._case import Case, Generator, Load, Storage
from relight._constraints.remaining import Remaining
from relight._constraints.rows import History, Row
from relight._curves import cost_rate, saturating, surge
from relight._graphs import Groups
from relight._optimize.effort import Meter
from relight._optimize.grid import Area, Lines, LineTimes
from relight._optimize.past import Past
from relight._optimize.physics import physics_of
from relight._optimize.roster import Order, Roster, Times
from relight._plan import LaterOutage, Step

_LOW_COST_SHARE = 0.02  # of the costliest load's cost and cost rate: a load below both is minor
_ONE_OF_MANY_SHARE = 0.01  # and so is one that bears less than this share of its class's cost
# Stated outputs are rounded. Without this much back for each step, a unit that was planned to end
# empty could not finish its island's supply. The most is a fifth of the verifier's tolerance.
_ROUNDING_KWH, _MOST_ROUNDING_KWH = 0.002, 0.1


@dataclass(frozen=True)
class Origin:
    """Where a storage unit last stood, how long it has driven since, and what it holds."""

    site: int
    road_steps: int
    energy_kwh: float


def shape(item: Load | Generator, step: int) -> float:
    """The profile's multiplier in a step."""
    return 1.0 if item.profile is None else item.profile[step - 1]


def drawn_kwh(unit: Storage, kw: Sequence[float], step_hours: float) -> NDArray[np.float64]:
    """What a unit has taken from its charge by the end of each step, given its outputs."""
    rate = np.where(np.array(kw) > 0, 1 / unit.discharge_efficiency, unit.charge_efficiency)
    return np.cumsum(kw * rate * step_hours)


class Problem:
    """Loads, units and buses go by their place in `case`. Step `never` means no pickup.

    `case` is the `given` one as the physics presents it to the MILP, with each load in its latest
    outage. That of a load put out later begins at negative `outage_hours`. A line that can be cut
    clear counts as a switch in it.

    No open job is done until the problem is `scheduled` or `timed`.
    """

    def __init__(
        self,
        case: Case,
        past: Past | None = None,
        model: Case | None = None,
        roster: Roster | None = None,
        own_rows: tuple[Row, ...] = (),
    ) -> None:
        """`model` is a relaxation to be solved in the place of the case, with the same `roster`."""
        self.given, self.past, self.bounds_only = case, past or Past(), model is not None
        self._latest = {outage.load: outage for outage in self.past.outages}
        self.roster = roster or Roster(case, self.past)
        self.physics = physics = physics_of(model or self._with_cuts_and_outages())
        self.case, self.grid = case, grid = physics.case, physics.grid
        self.past = replace(self.past, steps=tuple(map(physics.model_step, self.past.steps)))
        self.never = case.steps + 1
        self.steps = range(len(self.past.steps) + 1, self.never)
        self.order: Order | None = ((),) * len(case.crews)
        self._set_times(self.roster.times(self.order), optional=True)
        opened = _tripped(self.given) | {x.id for x in self.given.lines if not x.closed}
        closed = {x.id for x in self.given.lines if x.closed and x.switchable}
        self._closed_first = frozenset(
            n
            for name, n in grid.line.items()
            if name not in opened and (name in closed or n in grid.normal)
        )
        self._relaxed: list[Problem] = []  # made once, and shared with the problems of other times
        by_hand = (x.id for x in self.given.lines if x.switchable and x.switch != "remote")
        self.manual = frozenset(grid.line[name] for name in by_hand)
        self.load_blocks = grid.load_blocks
        self.tripped = frozenset(grid.line[name] for name in self.past.tripped)
        self.load_bus = [grid.bus[load.bus] for load in case.loads]
        self.generator_bus = [grid.bus[generator.bus] for generator in case.generators]
        self.interrupted = [n for n, load in enumerate(case.loads) if load.outage_hours is not None]
        self.cost = {n: self._costs(case.loads[n]) for n in self.interrupted}
        self.roads: dict[int, dict[int, int]] = defaultdict(dict)
        for road in case.travel:
            first, second = grid.bus[road.from_bus], grid.bus[road.to_bus]
            self.roads[first][second] = self.roads[second][first] = road.steps
        self.origins = [self._origin(unit) for unit in case.storage]
        self.drives = bool(self.roads) and any(unit.mobile for unit in case.storage)
        self.closed_before, self.sunk_cost = self.operating_cost(self.past.steps)
        self._surge = cache(self._tabulate_surge)
        self._factors = cache(self._tabulate_factors)
        self.cells = (grid.size + len(case.loads)) * len(self.steps)
        self.load_number = {load.id: number for number, load in enumerate(case.loads)}
        self.own_rows, self.own = own_rows, self._remaining(own_rows)

    def _remaining(self, rows: tuple[Row, ...]) -> Remaining:
        off = dict.fromkeys(x.id for x in self.given.loads if x.outage_hours is not None)
        past = History(self.past.steps, off | self.past.pickup_step, self.past.outages)
        loads = {x.id: k for k, n in self.load_number.items() for x in self.physics.real_loads(n)}
        switches = {self.case.lines[line].id: line for line in self.grid.switches}
        return Remaining(rows, self.given, past, loads, switches)

    def _with_cuts_and_outages(self) -> Case:
        """Switches take their state from before the storm, since that gives the normal feed."""
        case, cut = self.given, self.roster.cuttable
        lines = [
            x.model_copy(update={"switchable": True})
            if x.id in cut
            else x.model_copy(update={"closed": x.normally_closed})
            if x.switchable and x.normally_closed is not None
            else x
            for x in case.lines
        ]
        loads = [self._in_outage(load, self._latest.get(load.id)) for load in case.loads]
        return case.model_copy(update={"lines": lines, "loads": loads})

    def _set_times(self, times: Times, optional: bool) -> None:
        number, self.times = self.grid.line, times
        repaired, switch = self.roster.line_times(times)
        cuts = (line for line, clearing in self.roster.tasks if clearing and line in switch)
        self.grid = self.grid.with_times(
            LineTimes(
                {number[x.line]: x.found_after_step + 1 for x in self.given.damage},
                {number[name]: step for name, step in repaired.items()},
                {number[name]: step for name, step in switch.items()},
                frozenset(number[line] for line in cuts if optional),
            )
        )
        self.stages = [list(run) for _, run in groupby(self.steps, self.grid.usable)]

    def timed(self, times: Times) -> "Problem":
        """The problem in which the tasks are done by these steps, whether crews can do so or not.

        A plan for it may leave out a clearing, so that an earlier time never costs more.
        """
        other = copy.copy(self)
        other.order = None
        other._set_times(times, optional=True)
        return other

    def scheduled(self, order: Order) -> "Problem":
        """The problem in which the crews follow these lists."""
        other = copy.copy(self)
        other.order = order
        other._set_times(self.roster.times(order), optional=False)
        return other

    def for_worker(self, meter: Meter) -> "Problem":
        """A copy that shares no memory of past flows, and counts its work on this meter."""
        other = copy.copy(self)
        other.physics, other._relaxed = self.physics.for_worker(meter), []
        return other

    @property
    def meter(self) -> Meter:
        return self.physics.meter

    @cached_property
    def normal(self) -> NDArray[np.complex128]:
        """What each load draws when it has no surge; the column is the step's number."""
        demand = np.zeros((len(self.load_bus), self.never), complex)
        for number, load in enumerate(self.case.loads):
            demand[number, 1:] = complex(load.p_kw, load.q_kvar) * np.array(load.profile or 1.0)
        return demand

    @cached_property
    def steady_demand(self) -> NDArray[np.complex128]:
        """What the loads in service draw, by bus and step."""
        demand = np.zeros((self.grid.size, self.never), complex)
        for load, bus in enumerate(self.load_bus):
            if load not in self.cost:
                demand[bus] += self.normal[load]
        return demand

    @cached_property
    def waiting(self) -> list[int]:
        """The interrupted loads that were not picked up in the past."""
        return [load for load in self.cost if self.window(load)[1] == self.never]

    @cached_property
    def pieces(self) -> list[int]:
        """By bus, a name for the buses that the lines closed at the start connect it to."""
        groups = Groups(self.grid.ends[line] for line in sorted(self.closed_before))
        return [groups.find(bus) for bus in range(self.grid.size)]

    @cached_property
    def source_buses(self) -> set[int]:
        """Those at which a generator stands, or a storage unit could."""
        return set(self.generator_bus).union(*map(self.sites, range(len(self.origins))))

    @cached_property
    def low_cost_loads(self) -> set[int]:
        """Those of the minor loads that have a switch, and so may be served in part or left out."""
        return {load for load in self.minor_loads if self.case.loads[load].switchable}

    @cached_property
    def capacitors(self) -> set[int]:
        """Those that wait. Their outage costs nothing, but other loads may not fit without them."""
        loads = self.case.loads
        return {
            n
            for n in self.waiting
            if not self.cost[n][-1] and loads[n].q_kvar < -abs(loads[n].p_kw)
        }

    @cached_property
    def minor_loads(self) -> set[int]:
        """Waiting loads that change the cost little.

        Such a load is one of many, or costs little beside the costliest: in all, by the kWh, and
        by the kWh of its class, whose other loads may only have been out for longer.
        """
        loads, cost = self.case.loads, {load: self.cost[load][-1] for load in self.waiting}
        energy = {n: max(self.normal[n].real.sum(), 1e-9) for n in cost}
        rate = {n: cost[n] / energy[n] for n in cost}
        most, top = (_LOW_COST_SHARE * max(x.values(), default=0.0) for x in (cost, rate))
        of_class: dict[str, float] = defaultdict(float)
        room: dict[str, float] = defaultdict(float)
        for load in cost:
            of_class[loads[load].customer_class] += cost[load]
            room[loads[load].customer_class] += top * energy[load] - cost[load]
        return {
            n
            for n in cost
            if (cost[n] < most and rate[n] < top and room[loads[n].customer_class] > 0)
            or cost[n] <= _ONE_OF_MANY_SHARE * of_class[loads[n].customer_class]
        } - self.capacitors

    @cached_property
    def block_loads(self) -> dict[int, list[int]]:
        """By section, the interrupted loads that have no switch and so return with it."""
        blocks = defaultdict(list)
        for load in self.interrupted:
            if not self.case.loads[load].switchable:
                blocks[self.grid.section[self.load_bus[load]]].append(load)
        return dict(blocks)

    @cached_property
    def sections_in_service(self) -> set[int]:
        return {self.grid.section[b] for n, b in enumerate(self.load_bus) if n not in self.cost}

    def relaxed(self) -> "Problem":
        """The problem whose bounds hold for this one: itself, if the MILP can state its flow."""
        if self.physics.exact:
            return self
        if not self._relaxed:
            other = Problem(self.given, self.past, self.physics.relaxation(), self.roster)
            other.cost, other.sunk_cost, other.own = self.cost, self.sunk_cost, self.own
            self._relaxed.append(other.for_worker(self.meter))
        return self._relaxed[0].timed(self.times)

    @cached_property
    def usual_angle(self) -> float:
        """That of the waiting loads' power factor, in radians."""
        return min(abs(float(np.angle(self.normal[self.waiting].sum()))), 1.0)

    def full_output(self, source: Generator | Storage) -> complex:
        """Where its kVA rating binds, that is spent at the power factor of the waiting loads."""
        kva, kvar = source.s_max_kva, min(source.q_max_kvar, source.s_max_kva)
        peak = max(max(source.profile or [1.0]), 1.0) if isinstance(source, Generator) else 1.0
        kw = min(
            source.p_max_kw * peak, max(kva * math.cos(self.usual_angle), (kva**2 - kvar**2) ** 0.5)
        )
        return complex(kw / peak, min(kvar, max(kva**2 - kw**2, 0.0) ** 0.5))

    def interruption_cost(self, pickup: dict[int, int]) -> float:
        return sum(self.cost[load][step] for load, step in pickup.items())

    def window(self, load: int) -> tuple[int, int]:
        """The earliest and latest pickup step still open to an interrupted load."""
        name = self.case.loads[load].id
        later = self._latest.get(name)
        made = later.pickup_step if later else self.past.pickup_step.get(name)
        return (self.steps.start, self.never) if made is None else (made, made)

    def stated(self, pickup: dict[int, int]) -> tuple[dict[str, int | None], list[LaterOutage]]:
        """A plan's `pickup_step` and `later_outages`."""
        steps = {
            load.id: step if step < self.never else None
            for number, step in pickup.items()
            for load in self.physics.real_loads(number)
        }
        later = [
            x.model_copy(update={"pickup_step": steps.pop(x.load)})
            if x is self._latest[x.load]
            else x
            for x in self.past.outages
        ]
        return steps | {k: s for k, s in self.past.pickup_step.items() if k in self._latest}, later

    def surge(self, load: int, pickup: int) -> list[float]:
        """The multiples of normal demand from a pickup until the load has settled."""
        item = self.case.loads[load]
        return self._surge(item.customer_class, item.outage_hours, pickup)

    def factor(self, load: int, pickup: int, step: int) -> float:
        """Demand in `step` as a multiple of normal."""
        if step < pickup:
            return 0.0
        factors = self.surge(load, pickup)
        return factors[step - pickup] if step - pickup < len(factors) else 1.0

    def factors(self, load: int, pickup: int) -> NDArray[np.float64]:
        """The same for every step, indexed by its number; nothing in the steps carried out."""
        item = self.case.loads[load]
        return self._factors(item.customer_class, item.outage_hours, pickup)

    def least_factor(self, load: int) -> float:
        """The least multiple of normal that a load draws while it is on."""
        curve = self.case.classes[self.case.loads[load].customer_class].cold_load.peak_factor
        return min(1.0, saturating(curve, 0.0), saturating(curve, curve.saturation_hours))

    def most_factor(self, load: int, step: int) -> float:
        """No pickup up to `step` has a higher peak, since the curve runs one way."""
        item = self.case.loads[load]
        curve = self.case.classes[item.customer_class].cold_load.peak_factor
        hours = item.outage_hours or 0.0
        latest = hours + (step - 1) * self.case.step_hours
        return max(1.0, saturating(curve, max(hours, 0.0)), saturating(curve, latest))

    def normal_demand(self, load: int, step: int) -> complex:
        return complex(self.normal[load, step])

    def consumes_kvar(self, area: Area) -> bool:
        """Whether no line yields kvar, as a series capacitor does under AC."""
        return not self.physics.lossy or self.grid.capacitive.isdisjoint(area.lines)

    def sites(self, unit: int) -> set[int]:
        """The buses at which a unit could ever stand."""
        start = self.origins[unit].site
        return {start, *self.roads} if self.case.storage[unit].mobile else {start}

    def _in_outage(self, load: Load, outage: LaterOutage | None) -> Load:
        if outage is None:
            return load
        return load.model_copy(update={"outage_hours": -outage.after_step * self.given.step_hours})

    def _costs(self, load: Load) -> list[float]:
        """Rule 1: the interruption cost, indexed by pickup step."""
        case, rate = self.case, self.case.classes[load.customer_class].cost_rate
        per_step = (
            load.p_kw
            * load.weight
            * shape(load, step)
            * cost_rate(rate, (load.outage_hours or 0) + step * case.step_hours, case.min_cost_rate)
            * case.step_hours
            * ((load.outage_hours or 0) + step * case.step_hours > 0)
            for step in range(1, self.never)
        )
        return [0.0, 0.0, *accumulate(per_step)]

    def _tabulate_surge(self, name: str, outage_hours: float, pickup: int) -> list[float]:
        hours = outage_hours + (pickup - 1) * self.case.step_hours
        return surge(self.case, self.case.classes[name].cold_load, hours, self.never - pickup)

    def _tabulate_factors(self, name: str, outage_hours: float, pickup: int) -> NDArray[np.float64]:
        factors, surging = np.zeros(self.never), self._surge(name, outage_hours, pickup)
        factors[pickup:] = 1.0
        factors[pickup : pickup + len(surging)] = surging
        factors[: self.steps.start] = 0.0
        return factors

    def _origin(self, unit: Storage) -> Origin:
        site, road_steps, states = unit.start, 0, [x.storage[unit.id] for x in self.past.steps]
        for state in states:
            site, road_steps = (site, road_steps + 1) if state.at is None else (state.at, 0)
        drawn = drawn_kwh(unit, [0.0, *(state.p_kw for state in states)], self.case.step_hours)
        energy = unit.soc_start * unit.energy_kwh - float(drawn[-1])
        energy += min(_ROUNDING_KWH * len(self.past.steps), _MOST_ROUNDING_KWH)
        return Origin(self.grid.bus[site], road_steps, energy)

    def operating_cost(self, steps: Iterable[Step]) -> tuple[Lines, float]:
        """The lines closed after these first steps, and what they and the ended outages cost."""
        grid, prices = self.grid, self.case.prices
        closed, cost = self._closed_first, 0.0
        for step in steps:
            before, closed = closed, frozenset(grid.line[name] for name in step.closed)
            kwh = sum(output.p_kw for output in step.generators.values()) * self.case.step_hours
            cost += prices.switch_operation * len(before ^ closed) + prices.generated_kwh * kwh
            cost += prices.travel_step * sum(state.at is None for state in step.storage.values())
        ended = [x for x in self.past.outages if x is not self._latest[x.load]]
        for load in (load for load in self.given.loads if load.id in self._latest):
            cost += self._costs(load)[self.past.pickup_step.get(load.id, 0)]
            for outage in (outage for outage in ended if outage.load == load.id):
                cost += self._costs(self._in_outage(load, outage))[outage.pickup_step or 0]
        return closed, cost


def _tripped(case: Case) -> set[str]:
    """Open before step 1: damaged switches, and fuses that are the nearest switch above damage."""
    damaged = {x.line for x in case.damage if not x.found_after_step and x.repaired_after_step != 0}
    tripped = {line.id for line in case.lines if line.switchable and line.id in damaged}
    touching = defaultdict(list)
    for line in (line for line in case.lines if line.closed):
        touching[line.from_bus].append((line.to_bus, line))
        touching[line.to_bus].append((line.from_bus, line))
    for station in case.substations:
        queue, fuse_above = [station.bus], {station.bus: ""}
        for bus in queue:
            for other, line in (pair for pair in touching[bus] if pair[0] not in fuse_above):
                own = line.id if line.switch == "fuse" else ""
                fuse_above[other] = own if line.switchable else fuse_above[bus]
                queue.append(other)
                if line.id in damaged and fuse_above[other]:
                    tripped.add(fuse_above[other])
    return tripped
