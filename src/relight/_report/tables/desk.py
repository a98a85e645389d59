"""The rows that a storm desk hands on: orders, work lists, restoration times and customers."""

from relight._crews import customers
from relight._errors import warn
from relight._orders.tables import order_rows, work_list_rows
from relight._replay import Replay, Spell
from relight._report.analysis import restoration
from relight._report.analysis.reasons import reasons
from relight._report.analysis.spread import likely_and_late, publish_time
from relight._report.tables.steps import Rows
from relight._words import start_of, time_at


def loads(run: Replay) -> Rows:
    case = run.case
    spent = case.past.interruption_costs if case.past else {}
    for load in restoration.customer_loads(run):
        outage, spells = run.outage(load), restoration.spells(run).get(load.id, [])
        step, back = outage.pickup_step, _end_time(run, spells[-1]) if spells else None
        status = "in service" if not spells else "restored" if back else "not restored"
        hours = sum(spell.to_hours - spell.from_hours for spell in spells) if spells else None
        due = load.restore_by_hours
        yield (
            *(load.id, load.bus, load.customer_class, load.p_kw, load.q_kvar, status, step, back),
            *(hours, outage.cost + spent.get(load.id, 0), outage.peak_factor, outage.surge_hours),
            *(run.sections[load.bus], *customers(load), len(spells)),
            *reasons(run).get(load.id, (None, None)),
            *likely_and_late(run, load.bus, step),
            publish_time(run, load.id),
            None if due is None else time_at(case, due),
        )


def _end_time(run: Replay, spell: Spell) -> str | None:
    """When an outage ends in the plan, or ended before it; None if it outlasts the plan."""
    if spell.pickup_step:
        return start_of(run.case, spell.pickup_step)
    return time_at(run.case, spell.to_hours) if spell.to_hours <= 0 else None


def sections(run: Replay) -> Rows:
    for item in restoration.sections(run):
        yield (
            *(item.name, item.buses, len(item.loads), sum(load.p_kw for load in item.loads)),
            *(item.customers, item.estimated, item.status, item.step),
            start_of(run.case, item.step) if item.step else None,
            *likely_and_late(run, item.name, item.step),
        )


def outages(run: Replay) -> Rows:
    for load in restoration.customer_loads(run):
        for number, spell in enumerate(restoration.spells(run).get(load.id, ()), 1):
            hours = spell.to_hours - spell.from_hours
            yield (
                *(load.id, number, time_at(run.case, spell.from_hours), spell.pickup_step),
                *(_end_time(run, spell), hours, *customers(load), 60 * hours * customers(load)[0]),
            )


def customers_out(run: Replay) -> Rows:
    toll = restoration.reliability(run)
    for step, count in enumerate(toll.out, 1):
        minutes = 60 * run.case.step_hours * count
        yield step, start_of(run.case, step), count, toll.estimated, minutes


def totals(run: Replay) -> Rows:
    toll, spent = restoration.reliability(run), run.case.cost_so_far
    cost, listed = spent + run.verdict.objective, run.plan.priority_list_objective
    listed = None if listed is None else spent + listed
    yield (
        *(toll.customers, toll.estimated, toll.interruptions, toll.out[-1], toll.minutes),
        *(toll.saifi, toll.saidi_minutes, toll.caidi_minutes, cost, listed),
        *(1 - cost / listed if listed else None, spent),
    )


def jobs(run: Replay) -> Rows:
    if _accepted(run, "work lists are", quiet=not run.tasks):
        yield from work_list_rows(run)


def actions(run: Replay) -> Rows:
    if _accepted(run, "switching order is"):
        yield from order_rows(run)


def _accepted(run: Replay, what: str, *, quiet: bool = False) -> bool:
    if not (run.verdict.ok or quiet):
        warn(f"The plan has faults, so its {what} empty: {run.verdict.faults[0]}")
    return run.verdict.ok
