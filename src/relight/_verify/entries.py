"""Whether a plan speaks of this case at all: its ids, its steps, and nothing left out."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from relight._case import Case, accent_hint
from relight._circuit import regulators
from relight._plan import Plan
from relight._verify.result import Fault


def entry_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    """What stops the plan from being replayed. A fault that repeats is given at its first step."""
    if len(plan.steps) != case.steps:
        text = f"the plan has {len(plan.steps)} steps but the case has {case.steps}"
        yield Fault("incomplete", None, "steps", text)
    yield from _clock_faults(case, plan)
    if plan.replanned and not 0 <= plan.replanned.after_step <= case.steps:
        text = f"replanned.after_step is {plan.replanned.after_step}, outside 0 to {case.steps}"
        yield Fault("bad_entry", None, "replanned", text)
    yield from _pickup_faults(case, plan)
    yield from _repair_faults(case, plan)
    named = {x.id for x in case.lines} | {x.id for x in case.loads} if plan.missed_orders else set()
    yield from _unknown(None, "missed_orders", plan.missed_orders, named, "line or load")
    yield from _later_outage_faults(case, plan)
    first: dict[str, Fault] = {}
    for fault in _step_faults(case, plan):
        first.setdefault(fault.message, fault)
    yield from first.values()


def _clock_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    """A plan that states its clock was made for steps of the same length and start."""
    if plan.step_hours is not None and not math.isclose(plan.step_hours, case.step_hours):
        text = f"step_hours is {plan.step_hours:g} in the plan but {case.step_hours:g} in the case"
        yield Fault("bad_entry", None, "step_hours", text)
    stated, start = plan.start_time, case.start_time
    if stated is not None and not (start and _same_moment(stated, start, case.time_zone)):
        text = f"start_time is {stated!r} in the plan but {start or 'not given'} in the case"
        yield Fault("bad_entry", None, "start_time", text)


def _same_moment(first: str, second: str, zone: str | None) -> bool:
    """A time with no offset is in the case's time zone."""
    try:
        one, other = datetime.fromisoformat(first), datetime.fromisoformat(second)
        if zone and (one.tzinfo is None) != (other.tzinfo is None):
            one, other = (x.replace(tzinfo=x.tzinfo or ZoneInfo(zone)) for x in (one, other))
    except (ValueError, KeyError, OSError):
        return False
    return one == other


def _pickup_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    yield from _unknown(None, "pickup_step", plan.pickup_step, {x.id for x in case.loads}, "load")
    interrupted = [load.id for load in case.loads if load.outage_hours is not None]
    yield from _missing(None, "pickup_step", plan.pickup_step, interrupted)
    for name, step in plan.pickup_step.items():
        if step is not None and not 1 <= step <= case.steps:
            text = f"pickup_step of {name!r} is {step} but must be 1 to {case.steps}, or null"
            yield Fault("bad_entry", None, name, text)


def _repair_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    jobs = {item.line for item in case.damage if item.repair_hours is not None}
    clearable = {item.line for item in case.damage if item.clear_hours is not None}
    for field, tasks, known, kind in (
        ("repairs", plan.repairs, jobs, "job"),
        ("clearings", plan.clearings, clearable, "job with clear_hours"),
    ):
        lines, crews = [x.line for x in tasks], dict.fromkeys(x.crew for x in tasks)
        yield from _unknown(None, field, lines, known, kind)
        yield from _unknown(None, field, crews, {x.id for x in case.crews}, "crew")
        yield from _repeated(None, field, lines)


def _later_outage_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    """Each begins while its load is on, and ends after it begins."""
    on_from = {
        x.id: 1 if x.outage_hours is None else plan.pickup_step.get(x.id) for x in case.loads
    }
    names = [outage.load for outage in plan.later_outages]
    yield from _unknown(None, "later_outages", names, set(on_from), "load")
    for outage in sorted(plan.later_outages, key=lambda outage: outage.after_step):
        name, after, pickup = outage.load, outage.after_step, outage.pickup_step
        if name in on_from and not (on_from[name] or case.steps) <= after < case.steps:
            text = f"later_outages puts {name!r} out after step {after}, but it is not on then"
            yield Fault("bad_entry", None, name, text + ", or no step follows")
        if pickup is not None and not after < pickup <= case.steps:
            text = f"later_outages picks up {name!r} in step {pickup}, not in {after + 1} to "
            yield Fault("bad_entry", None, name, text + str(case.steps))
        on_from[name] = pickup


def _step_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    buses, lines = {bus.id for bus in case.buses}, {line.id for line in case.lines}
    generators, units = [g.id for g in case.generators], [unit.id for unit in case.storage]
    known_generators, known_units = set(generators), set(units)
    sources, tapped = known_generators | known_units, set(regulators(case))
    checked: list[str] = []
    for number, step in enumerate(plan.steps, 1):
        if step.closed != checked and len(lines.intersection(step.closed)) < len(step.closed):
            yield from _unknown(number, "closed", step.closed, lines, "line")
            yield from _repeated(number, "closed", step.closed)
        checked = step.closed
        parked = [state.at for state in step.storage.values() if state.at is not None]
        yield from _unknown(number, "references", step.references, sources, "source")
        yield from _unknown(number, "generators", step.generators, known_generators, "generator")
        yield from _unknown(number, "storage", step.storage, known_units, "storage unit")
        yield from _unknown(number, "taps", step.taps, tapped, "regulator")
        yield from _unknown(number, "at", parked, buses, "bus")
        yield from _missing(number, "generators", step.generators, generators)
        yield from _missing(number, "storage", step.storage, units)


def _repeated(step: int | None, field: str, names: Iterable[str]) -> Iterator[Fault]:
    for name, count in Counter(names).items():
        if count > 1:
            yield Fault("bad_entry", step, name, f"{field} holds a duplicate of {name!r}")


def _unknown(
    step: int | None, field: str, names: Iterable[str], known: set[str], kind: str
) -> Iterator[Fault]:
    for name in names:
        if name not in known:
            text = f"{field} names {name!r}, which is not a {kind} of the case"
            yield Fault("bad_entry", step, name, text + accent_hint(name, known))


def _missing(
    step: int | None, field: str, names: Collection[str], wanted: Iterable[str]
) -> Iterator[Fault]:
    for name in wanted:
        if name not in names:
            yield Fault("incomplete", step, name, f"{field} leaves out {name!r}")
