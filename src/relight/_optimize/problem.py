"""A case made ready for solving: where it starts from, and cost and surge for every pickup."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import accumulate, groupby

import numpy as np
from numpy.typing import NDArray

from relight._case import Case, Generator, Load, Storage
from relight._curves import cost_rate, saturating, surge
from relight._optimize.network.grid import Grid, Lines
from relight._plan import Step

_LOW_COST_SHARE = 0.02


@dataclass(frozen=True)
class Past:
    """Steps already carried out, and the pickups made in them."""

    steps: tuple[Step, ...] = ()
    pickup_step: dict[str, int] = field(default_factory=dict)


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
    """Loads, units and buses go by their place in the case. Step `never` means no pickup."""

    def __init__(self, case: Case, past: Past | None = None) -> None:
        self.case, self.past = case, past or Past()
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
        self.closed_before, self.sunk_cost = self._carried_over()
        self._surge = cache(self._tabulate_surge)

    @cached_property
    def steady_demand(self) -> NDArray[np.complex128]:
        """What the loads in service draw, by bus; the column is the step's number."""
        demand = np.zeros((self.grid.size, self.never), complex)
        for load, bus in zip(self.case.loads, self.load_bus, strict=True):
            if load.outage_hours is None:
                demand[bus, 1:] += complex(load.p_kw, load.q_kvar) * np.array(load.profile or 1.0)
        return demand

    @cached_property
    def varying_buses(self) -> set[int]:
        """Buses whose net demand can differ between steps or between plans."""
        loads = zip(self.case.loads, self.load_bus, strict=True)
        buses = {bus for load, bus in loads if load.profile or load.outage_hours is not None}
        return buses.union(self.generator_bus, *map(self.sites, range(len(self.origins))))

    @cached_property
    def low_cost_loads(self) -> set[int]:
        """Waiting loads with a switch whose whole outage costs little beside the costliest one's."""
        limit = _LOW_COST_SHARE * max((cost[-1] for cost in self.cost.values()), default=0.0)
        waiting = (load for load in self.cost if self.window(load)[1] == self.never)
        return {n for n in waiting if self.cost[n][-1] < limit and self.case.loads[n].switchable}

    @cached_property
    def load_blocks(self) -> set[int]:
        """Those that cannot be live without picking up a load, because it has no switch."""
        loads = self.case.loads
        return {self.grid.section[self.load_bus[n]] for n in self.cost if not loads[n].switchable}

    def interruption_cost(self, pickup: dict[int, int]) -> float:
        return sum(self.cost[load][step] for load, step in pickup.items())

    def window(self, load: int) -> tuple[int, int]:
        """The earliest and latest pickup step still open to an interrupted load."""
        made = self.past.pickup_step.get(self.case.loads[load].id)
        return (self.steps.start, self.never) if made is None else (made, made)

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

    def most_factor(self, load: int, step: int) -> float:
        """No pickup up to `step` has a higher peak, since the curve runs one way."""
        item = self.case.loads[load]
        curve = self.case.classes[item.customer_class].cold_load.peak_factor
        hours = item.outage_hours or 0.0
        latest = hours + (step - 1) * self.case.step_hours
        return max(1.0, saturating(curve, hours), saturating(curve, latest))

    def normal_demand(self, load: int, step: int) -> complex:
        item = self.case.loads[load]
        return complex(item.p_kw, item.q_kvar) * shape(item, step)

    def sites(self, unit: int) -> set[int]:
        """The buses at which a unit could ever stand."""
        start = self.origins[unit].site
        return {start, *self.roads} if self.case.storage[unit].mobile else {start}

    def _costs(self, load: Load) -> list[float]:
        """Rule 1: the interruption cost, indexed by pickup step."""
        case, rate = self.case, self.case.classes[load.customer_class].cost_rate
        per_step = (
            load.p_kw
            * load.weight
            * shape(load, step)
            * cost_rate(rate, (load.outage_hours or 0) + step * case.step_hours, case.min_cost_rate)
            * case.step_hours
            for step in range(1, self.never)
        )
        return [0.0, 0.0, *accumulate(per_step)]

    def _tabulate_surge(self, name: str, outage_hours: float, pickup: int) -> list[float]:
        hours = outage_hours + (pickup - 1) * self.case.step_hours
        return surge(self.case, self.case.classes[name].cold_load, hours, self.never - pickup)

    def _origin(self, unit: Storage) -> Origin:
        site, road_steps, energy = unit.start, 0, unit.soc_start * unit.energy_kwh
        for step in self.past.steps:
            state = step.storage[unit.id]
            site, road_steps = (site, road_steps + 1) if state.at is None else (state.at, 0)
            rate = 1 / unit.discharge_efficiency if state.p_kw > 0 else unit.charge_efficiency
            energy -= state.p_kw * rate * self.case.step_hours
        return Origin(self.grid.bus[site], road_steps, energy)

    def _carried_over(self) -> tuple[Lines, float]:
        """The lines closed before the first open step, and what the past's operations cost."""
        grid, prices = self.grid, self.case.prices
        closed, cost = grid.normal - (grid.damaged(1) & grid.switches), 0.0
        for step in self.past.steps:
            before, closed = closed, frozenset(grid.line[name] for name in step.closed)
            kwh = sum(output.p_kw for output in step.generators.values()) * self.case.step_hours
            cost += prices.switch_operation * len(before ^ closed) + prices.generated_kwh * kwh
            cost += prices.travel_step * sum(state.at is None for state in step.storage.values())
        return closed, cost
