"""When each section is back, and what the storm comes to for customers."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import accumulate

from relight._case import SHUNT_CLASS, Load
from relight._crews import customers
from relight._replay import Replay, Spell, once

MOMENTARY_HOURS = 5 / 60  # IEEE 1366 counts only longer interruptions as sustained


@dataclass(frozen=True)
class Section:
    """`step` is when its last customer is back for good; with none, when it is live for good."""

    name: str
    buses: int
    loads: list[Load]
    status: str
    step: int | None

    @property
    def customers(self) -> int:
        return sum(customers(load)[0] for load in self.loads)

    @property
    def estimated(self) -> bool:
        return any(count and guessed for count, guessed in map(customers, self.loads))


@dataclass(frozen=True)
class Reliability:
    """The storm's toll, from each outage's own start to its end or the horizon's."""

    customers: int
    estimated: bool  # whether any count is
    interruptions: int  # of customers; one who is out twice counts twice
    minutes: float  # customer-minutes
    out: list[int]  # customers in each step

    @property
    def saifi(self) -> float | None:
        return self.interruptions / self.customers if self.customers else None

    @property
    def saidi_minutes(self) -> float | None:
        return self.minutes / self.customers if self.customers else None

    @property
    def caidi_minutes(self) -> float | None:
        return self.minutes / self.interruptions if self.interruptions else None


@once
def customer_loads(run: Replay) -> list[Load]:
    """The case's loads without those that stand for capacitors and reactors."""
    return [load for load in run.case.loads if load.customer_class != SHUNT_CLASS]


@once
def spells(run: Replay) -> dict[str, list[Spell]]:
    """Each interrupted load's outages in the whole storm, in order.

    Those that ended before an update have negative hours and no pickup step.
    """
    ended = defaultdict(list)
    for item in run.case.past.outages if run.case.past else ():
        ended[item.load].append(Spell(item.from_hours, item.to_hours, None))
    found = {x.id: [*sorted(ended[x.id]), *run.outage(x).spells] for x in customer_loads(run)}
    return {load: own for load, own in found.items() if own}


@once
def sections(run: Replay) -> list[Section]:
    """Every section, in the order of the buses that name them."""
    loads = defaultdict(list)
    for load in customer_loads(run):
        loads[run.sections[load.bus]].append(load)
    sizes = Counter(run.sections.values())
    return [Section(x, size, loads[x], *_return(run, x, loads[x])) for x, size in sizes.items()]


def _return(run: Replay, name: str, loads: list[Load]) -> tuple[str, int | None]:
    outages = [run.outage(load) for load in loads if load.p_kw > 0]
    if outages:
        steps = [outage.pickup_step for outage in outages if outage.spells]
    else:
        dead = [step for step, state in run.states() if name not in state.voltage_pu]
        steps = [last + 1 if last < run.case.steps else None for last in dead[-1:]]
    if None in steps:
        return "partly restored" if steps.count(None) < len(outages) else "not restored", None
    return ("restored", max(step or 0 for step in steps)) if steps else ("in service", None)


@once
def reliability(run: Replay) -> Reliability:
    """Outages of five minutes or less that end within the plan are not counted."""
    counts = {load.id: customers(load) for load in customer_loads(run)}
    end = run.case.steps * run.case.step_hours
    lasting = [
        (counts[load][0], spell.to_hours - spell.from_hours)
        for load, own in spells(run).items()
        for spell in own
        if spell.to_hours - spell.from_hours > MOMENTARY_HOURS + 1e-4 or spell.to_hours >= end
    ]
    return Reliability(
        customers=sum(count for count, _ in counts.values()),
        estimated=any(count and guessed for count, guessed in counts.values()),
        interruptions=sum(count for count, _ in lasting),
        minutes=60 * sum(count * hours for count, hours in lasting),
        out=[
            sum(counts[load][0] for load in spells(run) if state.loads[load].phase == "off")
            for state in run.verdict.steps
        ],
    )


def customers_out_by_hour(run: Replay) -> tuple[list[float], list[int]]:
    """The hours at which the count changes, from the first outage on, and the counts between."""
    changes = Counter({0.0: 0, run.case.steps * run.case.step_hours: 0})
    for load in customer_loads(run):
        for spell in spells(run).get(load.id, ()):
            changes[spell.from_hours] += customers(load)[0]
            changes[spell.to_hours] -= customers(load)[0]
    hours = sorted(changes)
    return hours, list(accumulate(changes[x] for x in hours[:-1]))
