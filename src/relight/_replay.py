"""A plan together with the verifier's account of it: the source of every table and picture."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from relight._case import Case, Generator, Load
from relight._errors import InputError
from relight._plan import Plan
from relight._verify import verify
from relight._verify.result import Island, StepState, Verdict

Runs = Mapping[str, tuple[Case, Plan]]


@dataclass(frozen=True)
class Outage:
    """What one load goes through. A load that stays in service has no `hours`."""

    pickup_step: int | None
    hours: float | None  # until the pickup, or until the horizon ends
    cost: float
    peak_factor: float | None
    surge_hours: float | None  # within the horizon


class Balance(NamedTuple):
    """An island's real power in one step. Storage is negative while it charges."""

    demand_kw: float
    generators_kw: float
    storage_kw: float
    substation_kw: float


@dataclass(frozen=True)
class Replay:
    case: Case
    plan: Plan
    verdict: Verdict

    def states(self) -> Iterator[tuple[int, StepState]]:
        """Each step's number and state."""
        return enumerate(self.verdict.steps, 1)

    def places(self, step: int) -> dict[str, str | None]:
        """The bus of each generator and storage unit; None on the road."""
        parked = self.plan.steps[step - 1].storage
        return {source.id: source.bus for source in self.case.generators} | {
            unit.id: parked[unit.id].at for unit in self.case.storage
        }

    def destination(self, unit: str, step: int) -> tuple[str, int] | None:
        """Where a unit is next parked from `step` on, and in which step."""
        for later in range(step, self.case.steps + 1):
            if (bus := self.plan.steps[later - 1].storage[unit].at) is not None:
                return bus, later
        return None

    def activity(self, unit: str, step: int) -> str:
        """One of "driving", "discharging", "charging", "reactive only" and "idle"."""
        if self.plan.steps[step - 1].storage[unit].at is None:
            return "driving"
        power = self.verdict.steps[step - 1].output_kva[unit]
        if round(power.real, 1):
            return "discharging" if power.real > 0 else "charging"
        return "reactive only" if round(power.imag, 1) else "idle"

    def balance(self, step: int, island: Island) -> Balance:
        """What an island's loads draw, and where it comes from."""
        state, places, buses = self.verdict.steps[step - 1], self.places(step), set(island.buses)
        generators, storage = (
            sum(state.output_kva[item.id].real for item in items if places[item.id] in buses)
            for items in (self.case.generators, self.case.storage)
        )
        demand = sum(
            state.loads[ld.id].demand_kva.real for ld in self.case.loads if ld.bus in buses
        )
        imported = island.supply_kva.real if island.reference is None else 0.0
        return Balance(demand, generators, storage, imported)

    def outage(self, load: Load) -> Outage:
        """The load's pickup, the length and cost of its outage, and its surge."""
        if load.outage_hours is None:
            return Outage(None, None, 0.0, None, None)
        states = [state.loads[load.id] for state in self.verdict.steps]
        dark = sum(state.phase == "off" for state in states)
        hours = load.outage_hours + dark * self.case.step_hours
        cost = sum(state.cost for state in states)
        if dark == len(states):
            return Outage(None, hours, cost, None, None)
        surging = sum(state.phase in ("peak", "decay") for state in states)
        return Outage(dark + 1, hours, cost, states[dark].factor, surging * self.case.step_hours)

    def stages(self) -> list[range]:
        """The runs of steps between repairs."""
        runs = groupby(self.states(), key=lambda pair: pair[1].damaged)
        steps = [[step for step, _ in run] for _, run in runs]
        return [range(run[0], run[-1] + 1) for run in steps]


def replay(case: Case, plan: Plan, source: str = "plan") -> Replay:
    """Replay a plan, with or without faults. Raises InputError if it is not for this case."""
    verdict = verify(case, plan)
    if not verdict.steps:
        raise InputError(
            f"{source}: does not fit the case {case.name!r}: {verdict.faults[0]}. "
            "Give the case that it was solved for."
        )
    return Replay(case, plan, verdict)


def multiplier(item: Load | Generator, step: int) -> float:
    """The value of an item's profile in a step."""
    return 1.0 if item.profile is None else item.profile[step - 1]


def number_islands(runs: Sequence[Replay]) -> list[list[dict[int, Island]]]:
    """For each run and step, the islands without a substation, by number from 1.

    An island takes the number of the earlier one with which it shares the most buses, so that it
    keeps its name as it grows, changes its reference or comes up again in another run.
    """
    first_seen: dict[int, set[str]] = {}
    result = []
    for run in runs:
        position = {bus.id: index for index, bus in enumerate(run.case.buses)}
        last_seen = dict(first_seen)
        steps = []
        for state in run.verdict.steps:
            islands = [island for island in state.islands if island.reference is not None]
            islands.sort(key=lambda island: min(position[bus] for bus in island.buses))
            steps.append(_match(islands, last_seen))
            for number, island in steps[-1].items():
                last_seen[number] = set(island.buses)
                first_seen.setdefault(number, last_seen[number])
        result.append(steps)
    return result


def _match(islands: list[Island], known: dict[int, set[str]]) -> dict[int, Island]:
    overlaps = sorted(
        (-len(buses.intersection(island.buses)), number, index)
        for index, island in enumerate(islands)
        for number, buses in known.items()
    )
    matched: dict[int, int] = {}
    for overlap, number, index in overlaps:
        if overlap and number not in matched and index not in matched.values():
            matched[number] = index
    new = [index for index in range(len(islands)) if index not in matched.values()]
    matched.update(enumerate(new, len(known) + 1))
    return {number: islands[index] for number, index in sorted(matched.items())}
