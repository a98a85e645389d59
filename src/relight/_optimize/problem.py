"""A case made ready for solving: where it starts from, and cost and surge for every pickup."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relight._case import Case, Generator, Load, Storage
from relight._crews import with_repair_times
from relight._curves import cost_rate, saturating, surge
from relight._graphs import Groups
from relight._optimize.effort import Meter
from relight._optimize.network.grid import Area, Grid, Lines
from relight._plan import LaterOutage, Repair, Step

if TYPE_CHECKING:
    from relight._optimize.three_phase.feeder import Feeder

_LOW_COST_SHARE = 0.02
_ONE_OF_MANY_SHARE = 0.01
# Stated outputs are rounded. Without this much back for each step, a unit that was planned to end
# empty could not finish its island's supply. The most is a fifth of the verifier's tolerance.
_ROUNDING_KWH, _MOST_ROUNDING_KWH = 0.002, 0.1


@dataclass(frozen=True)
class Past:
    """Steps already carried out, the first pickups made in them, and the outages begun since.

    `repairs` are those that are settled. `crews` says where and when a crew is next free.
    """

    steps: tuple[Step, ...] = ()
    pickup_step: dict[str, int] = field(default_factory=dict)
    outages: tuple[LaterOutage, ...] = ()
    repairs: tuple[Repair, ...] = ()
    crews: dict[str, tuple[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Origin:
    """Where a storage unit last stood, how long it has driven since, and what it holds."""

    site: int
    road_steps: int
    energy_kwh: float


def shape(item: Load | Generator, step: int) -> float:
    """The profile's multiplier in a step."""
    return 1.0 if item.profile is None else item.profile[step - 1]


class Problem:
    """Loads, units and buses go by their place in the case. Step `never` means no pickup.

    `case` is the `given` one with no job left open, and with each load in its latest outage. That
    of a load put out later begins at negative `outage_hours`. In three phases `case` is then
    reduced to its sections, and `feeder` holds its physics.
    """

    def __init__(self, case: Case, past: Past | None = None) -> None:
        self.given, self.past, self.meter = case, past or Past(), Meter()
        self._latest = {outage.load: outage for outage in self.past.outages}
        self.case = case = with_repair_times(case, self.past.repairs)
        if self._latest:
            loads = [self._in_outage(load, self._latest.get(load.id)) for load in case.loads]
            self.case = case = case.model_copy(update={"loads": loads})
        self.feeder: Feeder | None = None
        self.bounds_only = False  # whether it is a relaxation, whose solutions are no plans
        if case.power_flow == "three_phase":
            from relight._optimize.three_phase import feeder

            self.feeder = feeder.Feeder(case, lambda ticks: self.meter.spend(ticks))
            self.case = case = self.feeder.sections.case
            small = map(self.feeder.sections.small_step, self.past.steps)
            self.past = replace(self.past, steps=tuple(small))
        self.grid = grid = Grid(case)
        self.ac = case.power_flow == "ac"
        self.never = case.steps + 1
        self.steps = range(len(self.past.steps) + 1, self.never)
        self.stages = [list(run) for _, run in groupby(self.steps, grid.damaged)]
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
        self.trees: dict[Area, Any] = {}  # a cache for the power flow
        self.open_pickups = len(self.cost) * len(self.steps)
        self.cells = (grid.size + len(case.loads)) * len(self.steps)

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
    def load_blocks(self) -> set[int]:
        """The sections that cannot be live without picking up a load."""
        return set(self.block_loads)

    @cached_property
    def sections_in_service(self) -> set[int]:
        return {self.grid.section[b] for n, b in enumerate(self.load_bus) if n not in self.cost}

    def relaxed(self) -> "Problem":
        """The problem whose bounds hold for this one: itself, unless it has three phases."""
        if self.feeder is None:
            return self
        other = Problem(self.feeder.relaxation(), self.past)
        other.cost, other.sunk_cost, other.bounds_only = self.cost, self.sunk_cost, True
        return other

    def interruption_cost(self, pickup: dict[int, int]) -> float:
        return sum(self.cost[load][step] for load, step in pickup.items())

    def window(self, load: int) -> tuple[int, int]:
        """The earliest and latest pickup step still open to an interrupted load."""
        name = self.case.loads[load].id
        later = self._latest.get(name)
        made = later.pickup_step if later else self.past.pickup_step.get(name)
        return (self.steps.start, self.never) if made is None else (made, made)

    def names(self, load: int) -> list[str]:
        """The ids of the given loads that one of `case` stands for."""
        name = self.case.loads[load].id
        return [x.id for x in self.feeder.sections.loads[name]] if self.feeder else [name]

    def stated(self, pickup: dict[int, int]) -> tuple[dict[str, int | None], list[LaterOutage]]:
        """A plan's `pickup_step` and `later_outages`."""
        steps = {k: s if s < self.never else None for n, s in pickup.items() for k in self.names(n)}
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
        return not self.ac or self.grid.capacitive.isdisjoint(area.lines)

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
        site, road_steps, energy = unit.start, 0, unit.soc_start * unit.energy_kwh
        for step in self.past.steps:
            state = step.storage[unit.id]
            site, road_steps = (site, road_steps + 1) if state.at is None else (state.at, 0)
            rate = 1 / unit.discharge_efficiency if state.p_kw > 0 else unit.charge_efficiency
            energy -= state.p_kw * rate * self.case.step_hours
        energy += min(_ROUNDING_KWH * len(self.past.steps), _MOST_ROUNDING_KWH)
        return Origin(self.grid.bus[site], road_steps, energy)

    def operating_cost(self, steps: Iterable[Step]) -> tuple[Lines, float]:
        """The lines closed after these first steps, and what they and the ended outages cost."""
        grid, prices = self.grid, self.case.prices
        closed, cost = grid.normal - (grid.damaged(1) & grid.switches), 0.0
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
