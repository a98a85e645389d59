"""A plan together with the verifier's account of it: the source of every table and picture."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, wraps
from itertools import groupby
from typing import Any, Literal, NamedTuple, TypeVar, cast

from relight._case import Case, Generator, Load
from relight._crews import with_repair_times
from relight._errors import InputError, warn
from relight._graphs import Groups
from relight._plan import Plan
from relight._verify import verify
from relight._verify.loads import load_states
from relight._verify.result import Island, LoadState, StepState, Verdict
from relight._verify.topology import blown_fuses, closed_at_start

T = TypeVar("T")


class Spell(NamedTuple):
    """One outage of a load, in hours from the start of the plan."""

    from_hours: float
    to_hours: float  # the end of the horizon, if it is not picked up
    pickup_step: int | None


@dataclass(frozen=True)
class Outage:
    """What one load goes through, in all its spells. One that stays in service has no `hours`."""

    spells: tuple[Spell, ...] = ()
    pickup_step: int | None = None  # from which it is on for good
    hours: float | None = None
    cost: float = 0.0
    peak_factor: float | None = None  # of that last pickup
    surge_hours: float | None = None  # after it, within the horizon


class Task(NamedTuple):
    """A crew cuts a line clear, or repairs it."""

    kind: Literal["clear", "repair"]
    line: str
    crew: str
    start_hours: float
    end_hours: float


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
    spread: float | None = None  # of the hours of work
    found: dict[object, Any] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def timed(self) -> Case:
        """The case with each job as damage that is cut clear and repaired when the plan says."""
        return with_repair_times(self.case, self.plan.repairs, self.plan.clearings)

    @cached_property
    def tasks(self) -> list[Task]:
        """The clearings and repairs, in order of time.

        A clearing after the line's repair changes nothing, and no crew may be sent to do it.
        """
        ends = {repair.line: repair.end_hours for repair in self.plan.repairs}
        cuts = (x for x in self.plan.clearings if x.end_hours <= ends.get(x.line, x.end_hours))
        tasks = [Task("clear", **x.to_dict()) for x in cuts]
        tasks += [Task("repair", **x.to_dict()) for x in self.plan.repairs]
        return sorted(tasks, key=lambda task: (task.start_hours, task.end_hours))

    @cached_property
    def cuts(self) -> dict[str, int]:
        """For each line that crews give a switch, the first step in which it has one."""
        return {
            item.line: item.cleared_after_step + 1
            for item in self.timed.damage
            if item.cleared_after_step is not None and item.line not in self._own_switches
        }

    @cached_property
    def _own_switches(self) -> set[str]:
        return {line.id for line in self.case.lines if line.switchable}

    @cached_property
    def by_hand(self) -> frozenset[str]:
        """The lines whose switching counts towards `manual_operations`."""
        switches = (line for line in self.case.lines if line.switchable and not line.cut_clear)
        return frozenset(line.id for line in switches if line.switch != "remote")

    def has_switch(self, line: str, step: int) -> bool:
        """Whether a line can be opened and closed in a step, at a switch or at a cut."""
        return line in self._own_switches or step >= self.cuts.get(line, step + 1)

    @cached_property
    def closed_at_start(self) -> frozenset[str]:
        """The lines that are closed before step 1."""
        return closed_at_start(self.timed)

    @cached_property
    def blown_fuses(self) -> frozenset[str]:
        """The fuses that are open before step 1 because of damage below them."""
        return blown_fuses(self.timed)

    def changes(self, step: int) -> tuple[frozenset[str], frozenset[str]]:
        """The lines that a step opens, and those that it closes."""
        steps = self.plan.steps
        before = frozenset(steps[step - 2].closed) if step > 1 else self.closed_at_start
        after = frozenset(steps[step - 1].closed)
        return before - after, after - before

    @cached_property
    def sections(self) -> dict[str, str]:
        """Each bus's section: what lines that never have a switch join. Its first bus names it."""
        fixed = (line for line in self.case.lines if line.closed and not line.switchable)
        solid = (line for line in fixed if line.id not in self.cuts)
        part = Groups((line.from_bus, line.to_bus) for line in solid).find
        names: dict[str, str] = {}
        return {bus.id: names.setdefault(part(bus.id), bus.id) for bus in self.case.buses}

    @cached_property
    def interrupted(self) -> list[Load]:
        """The loads that are off at the start, or that later damage puts out."""
        return [load for load in self.case.loads if self.outage(load).spells]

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
        """The load's pickup, the length and cost of its outages, and its surge."""
        return self._outages.get(load.id, Outage())

    @cached_property
    def _outages(self) -> dict[str, Outage]:
        case, plan = self.case, self.plan
        starts = {
            load.id: [(-load.outage_hours, plan.pickup_step[load.id])]
            for load in case.loads
            if load.outage_hours is not None
        }
        for item in sorted(plan.later_outages, key=lambda item: item.after_step):
            begins = item.after_step * case.step_hours
            starts.setdefault(item.load, []).append((begins, item.pickup_step))
        outages = {}
        for name, pairs in starts.items():
            spells = tuple(
                Spell(begins, (step - 1 if step else case.steps) * case.step_hours, step)
                for begins, step in pairs
            )
            states, step = [state.loads[name] for state in self.verdict.steps], pairs[-1][1]
            hours = sum(spell.to_hours - spell.from_hours for spell in spells)
            peak, surge_hours = None, None
            if step:
                surging = sum(state.phase in ("peak", "decay") for state in states[step - 1 :])
                peak, surge_hours = states[step - 1].factor, surging * case.step_hours
            cost = sum(state.cost for state in states)
            outages[name] = Outage(spells, step, hours, cost, peak, surge_hours)
        return outages

    def picked_up(self, load: Load, step: int) -> list[LoadState]:
        """A dark load's state in each step, had its last outage ended in `step`."""
        later = [item for item in self.plan.later_outages if item.load == load.id]
        if not later:
            return load_states(self.case, load, step)
        later.sort(key=lambda item: item.after_step)
        later[-1] = later[-1].replace(pickup_step=step)
        return load_states(self.case, load, self.plan.pickup_step.get(load.id), later)

    def damaged_after(self) -> frozenset[str]:
        """The lines that are still down when the plan ends."""
        case = self.timed
        ends = {item.line: item.repaired_after_step for item in case.damage}
        return frozenset(x for x in self.verdict.steps[-1].damaged if ends[x] != case.steps)

    def stages(self) -> list[range]:
        """The runs of steps between repairs."""
        runs = groupby(self.states(), key=lambda pair: pair[1].damaged)
        steps = [[step for step, _ in run] for _, run in runs]
        return [range(run[0], run[-1] + 1) for run in steps]


Runs = Mapping[str, Replay]


def once(find: Callable[[Replay], T]) -> Callable[[Replay], T]:
    """Work a result out once for a replay, however many tables and pictures show it."""

    @wraps(find)
    def kept(run: Replay) -> T:
        if find not in run.found:
            run.found[find] = find(run)
        return cast(T, run.found[find])

    return kept


def replay(case: Case, plan: Plan, source: str = "plan", spread: float | None = None) -> Replay:
    """Replay a plan, with or without faults. Raises InputError if it is not for this case."""
    if spread is None and plan.repairs:
        spread = case.work_spread
    if spread is not None and not 0 <= spread <= 2:
        raise InputError(f"spread is {spread:g} but must be 0 to 2. For about ±30 %, give 0.3.")
    if spread is not None and not plan.repairs:
        warn(f"{source}: schedules no repair, so the spread changes no restoration time.")
    verdict = verify(case, plan)
    if not verdict.steps:
        raise InputError(
            f"{source}: does not fit the case {case.name!r}: {verdict.faults[0]}. "
            "Give the case that it was solved for."
        )
    return Replay(case, plan, verdict, spread)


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
