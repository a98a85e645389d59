"""The rows that a storm desk hands on: orders, work lists, restoration times and customers."""

from relight._crews import customers
from relight._errors import warn
from relight._orders.crews import undone, work_lists
from relight._orders.switching import switching_order
from relight._replay import Replay
from relight._report.analysis import restoration
from relight._report.analysis.reasons import reasons
from relight._report.analysis.spread import likely_and_late
from relight._report.tables.steps import Rows
from relight._words import start_of, time_at


def loads(run: Replay) -> Rows:
    for load in run.case.loads:
        outage = run.outage(load)
        step = outage.pickup_step
        status = "in service" if outage.hours is None else "restored" if step else "not restored"
        yield (
            *(load.id, load.bus, load.customer_class, load.p_kw, load.q_kvar, status, step),
            start_of(run.case, step) if step else None,
            *(outage.hours, outage.cost, outage.peak_factor, outage.surge_hours),
            *(run.sections[load.bus], *customers(load), len(outage.spells)),
            *reasons(run).get(load.id, (None, None)),
            *likely_and_late(run, load.bus, step),
        )


def sections(run: Replay) -> Rows:
    for item in restoration.sections(run):
        yield (
            *(item.name, item.buses, len(item.loads), sum(load.p_kw for load in item.loads)),
            *(item.customers, item.estimated, item.status, item.step),
            start_of(run.case, item.step) if item.step else None,
            *likely_and_late(run, item.name, item.step),
        )


def outages(run: Replay) -> Rows:
    for load in run.interrupted:
        for number, (start, end, step) in enumerate(run.outage(load).spells, 1):
            back = start_of(run.case, step) if step else None
            yield (
                *(load.id, number, time_at(run.case, start), step, back, end - start),
                *(*customers(load), 60 * (end - start) * customers(load)[0]),
            )


def customers_out(run: Replay) -> Rows:
    toll = restoration.reliability(run)
    for step, count in enumerate(toll.out, 1):
        minutes = 60 * run.case.step_hours * count
        yield step, start_of(run.case, step), count, toll.estimated, minutes


def totals(run: Replay) -> Rows:
    toll, cost, listed = (
        restoration.reliability(run),
        run.verdict.objective,
        run.plan.priority_list_objective,
    )
    yield (
        *(toll.customers, toll.estimated, toll.interruptions, toll.out[-1], toll.minutes),
        *(toll.saifi, toll.saidi_minutes, toll.caidi_minutes, cost, listed),
        1 - cost / listed if listed else None,
    )


def jobs(run: Replay) -> Rows:
    if not _accepted(run, "work lists are", quiet=not run.plan.repairs):
        return
    for job in (job for jobs in work_lists(run).values() for job in jobs):
        times = (time_at(run.case, x) for x in (job.free_hours, job.start_hours, job.end_hours))
        yield (
            *(job.crew, job.number, job.line, job.site, job.skill, job.origin, *times),
            *(job.drive_hours, job.work_hours, job.start_hours, job.end_hours),
        )
    for line in undone(run):
        yield None, None, line, *[None] * 10


def actions(run: Replay) -> Rows:
    for item in switching_order(run) if _accepted(run, "switching order is") else ():
        yield (
            *(item.number, item.step, item.time(run.case), item.action, item.subject, item.bus),
            *(item.p_kw, item.q_kvar, item.v_pu, item.instruction, item.together),
        )


def _accepted(run: Replay, what: str, *, quiet: bool = False) -> bool:
    if not (run.verdict.ok or quiet):
        warn(f"The plan has faults, so its {what} empty: {run.verdict.faults[0]}")
    return run.verdict.ok
