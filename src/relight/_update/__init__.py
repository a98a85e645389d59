"""Follow a storm: from the running case and plan and the field log, to a new case and plan.

The log is played from the storm's first case (`first`, `storm`), and the state that it leaves
becomes an ordinary case that begins now (`present`). The solver starts from the old plan
(`carried`), and pays for changes to what crews and customers were last told (`told`).
"""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from relight._case import Case, Past
from relight._crews import SAME_HOURS, jobs
from relight._dispatcher import plan_with_cost_of_orders, with_cost_of_orders
from relight._errors import InputError, NoPlanError, warn
from relight._files import StrPath
from relight._optimize.commitments import Task
from relight._optimize.roster import task_lists
from relight._optimize.run import Settings
from relight._plan import Plan
from relight._readers.log import Row, read_log
from relight._readers.moments import hours_of
from relight._report.analysis.spread import last_pickups
from relight._update.carried import carried_on, kept_plan, no_news
from relight._update.demand import interruption_cost
from relight._update.first import edits, first_case, overwritten
from relight._update.limits import fallbacks
from relight._update.present import ended_outages, present_case
from relight._update.roads import drives_left
from relight._update.storage import present_unit
from relight._update.storm import Storm
from relight._update.told import Told, commitments, last_told, news
from relight._update.work import CutsFirst
from relight._words import counted, listed, time_at

_LEAST_SOLVE_SECONDS = 2.0  # a late plan is better than none


@dataclass(frozen=True)
class Running:
    """The case and plan in force, and the names of their files."""

    case: Case
    plan: Plan
    case_name: str = "case"
    plan_name: str = "plan"


@dataclass(frozen=True)
class Options:
    """`first` replaces the storm's first case. `fields` are set in the new case."""

    first: Case | None = None
    corrected: bool = False  # the log may lack rows that an earlier update took
    fields: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Situation:
    """The cases to try in turn, the first with every limit kept; and what people were told."""

    cases: list[Case]
    told: Told
    no_news: bool


def situation(running: Running, log: StrPath, at: str, options: Options) -> Situation:
    """Fold the log into a case that begins at the time `at`. Raises InputError."""
    _check_pair(running)
    old, plan, past = running.case, running.plan, running.case.past
    first, since, cuts_first = first_case(old), past.hours if past else 0.0, _cuts_first(plan)
    if plan.own_constraints:
        warn(f"{running.plan_name} kept constraints of your own, and an update need not keep them.")
    by_hand = edits(old, first, cuts_first, running.case_name)
    if options.first and (options.first.past or options.first.start_time != first.start_time):
        raise InputError(
            f"{running.case_name}: belongs to a storm whose first case begins at "
            f"{time_at(first, 0)}, and the first case that was given is not that one. For a new "
            "storm, move this file's folder away."
        )
    first = (options.first or first).model_copy(update=options.fields)
    now = update_hours(first, at, since)
    rows = _up_to(read_log(log, first, now, [x.id for x in old.crews]), first, now)
    events = [row.event for row in rows]
    if past and not options.corrected:
        _check_nothing_lost(past, rows, first, log)
    first_update = past.first.updated_at_hours if past else now
    storm = Storm(first, rows, by_hand, now, first_update, cuts_first)
    told = last_told(storm, old, plan)
    units = [present_unit(storm, unit, old, plan, events) for unit in first.storage]
    ends_at, drives = since + len(plan.steps) * old.step_hours, drives_left(storm, told, old, plan)
    case, notes = present_case(storm, [unit for unit, _ in units], told, ends_at, drives)
    notes += [note for _, note in units if note]
    costs = {load.id: round(interruption_cost(storm, load), 6) for load in first.loads}

    def with_past(case: Case, more: list[str]) -> Case:
        record = Past(
            hours=now,
            outages=ended_outages(storm),
            interruption_costs={load: cost for load, cost in costs.items() if cost},
            switch_operations=storm.operations,
            under_way={crew: task.line for crew, task in told.under_way.items()},
            drives_left=drives,
            running=sorted(storm.running[-1].sources),
            switched_off=sorted(storm.switched_off),
            assumptions=[*more, *notes],
            first=overwritten(first, case, first_update),
            log=events,
            edits=by_hand,
        )
        return Case.model_validate(dict(case) | {"past": record})

    easier = fallbacks(case, storm, told.steps[0].taps)
    edited = len(by_hand) > len(past.edits if past else ())
    cases = [with_past(*pair) for pair in [(case, []), *easier]]
    return Situation(cases, told, not edited and no_news(cases[0], told, old, plan, now - since))


def replanned(state: Situation, settings: Settings) -> tuple[Case, Plan]:
    """The first of the cases that has a plan, and that plan. Raises NoPlanError."""
    deadline = settings.started + settings.time_limit
    for case in state.cases:
        last, now, steady = case is state.cases[-1], time.monotonic(), commitments(case, state.told)
        seconds = max(deadline - now, _LEAST_SOLVE_SECONDS)
        own = replace(settings, started=now, time_limit=seconds, commitments=steady)
        try:
            plan = _planned(case, state, replace(own, hasty=not last, patient=True))
            break
        except NoPlanError:
            if last:
                raise
    updated = news(case, plan, state.told, steady, state.no_news)
    for note in case.past.assumptions if case.past else ():
        warn(note)
    if lost := [x for x in updated.changes if x.change == "time lost"]:
        warn(
            f"NO RESTORATION TIME for {counted(sum(x.customers or 0 for x in lost), 'customer')} "
            f"who had one or were on, at {listed('load', [x.subject for x in lost])}. loads.csv "
            "gives the reason for each."
        )
    return case, plan.model_copy(update={"updated": updated})


def _planned(case: Case, state: Situation, settings: Settings) -> Plan:
    if state.no_news and (kept := kept_plan(case, state.told, settings)):
        return with_cost_of_orders(settings, case, kept)
    return plan_with_cost_of_orders(settings, case, carried_on(case, state.told))


def update_hours(first: Case, at: str, since: float) -> float:
    """From the first plan's start to the time `at`. The plan in force began at `since`."""
    hours = round(hours_of(at, first, "--at", since), 6)
    if hours < since - SAME_HOURS:
        raise InputError(
            f"--at: {time_at(first, hours)} lies before the plan in force, which begins at "
            f"{time_at(first, since)}. Give a later time, or an earlier case and plan."
        )
    return max(hours, since)


def _check_pair(running: Running) -> None:
    case, plan = running.case, running.plan
    clock = (plan.start_time or case.start_time, plan.step_hours or case.step_hours)
    same_steps = len(plan.steps) == case.steps
    if plan.case != case.name or not same_steps or clock != (case.start_time, case.step_hours):
        raise InputError(
            f"{running.plan_name}: was not made for {running.case_name}: the name, the start or "
            "the steps differ. Give the case and the plan from one folder."
        )
    lines, crews = {job.line for job in jobs(case)}, {crew.id for crew in case.crews}
    sources = {x.id for x in case.generators} | {x.id for x in case.storage}
    for kind, unknown in {
        "job": {task.line for task in (*plan.repairs, *plan.clearings)} - lines,
        "crew": {task.crew for task in (*plan.repairs, *plan.clearings)} - crews,
        "load": last_pickups(plan).keys() - {load.id for load in case.loads},
        "source": {name for step in plan.steps for name in step.references} - sources,
    }.items():
        if unknown:
            raise InputError(
                f"{running.case_name}: lacks {listed(kind, sorted(unknown))} of "
                f"{running.plan_name}. Give the case that the plan was made for, and put the news "
                "in the log."
            )


def _cuts_first(plan: Plan) -> CutsFirst:
    """A crew does at a line what its own list says, or else what the plan has done there first."""
    lists, cut = task_lists(plan.repairs, plan.clearings), {task.line for task in plan.clearings}

    def cuts_first(crew: str, line: str) -> bool:
        own = (task for task in lists.get(crew, []) if task.line == line)
        return next(own, Task(line, line in cut)).clearing

    return cuts_first


def _up_to(rows: list[Row], first: Case, now: float) -> list[Row]:
    if later := [row for row in rows if row.event.at_hours > now + SAME_HOURS]:
        warn(
            f"{later[0].place}: is at {time_at(first, later[0].event.at_hours)}, after the update "
            f"at {time_at(first, now)}. {counted(len(later), 'such row')} left out."
        )
    return rows[: len(rows) - len(later)]


def _check_nothing_lost(past: Past, rows: Sequence[Row], first: Case, log: StrPath) -> None:
    """A log that begins afresh would bring repaired lines down again, and forget new damage."""
    missing = Counter((x.at_hours, x.event, x.subject) for x in past.log)
    missing -= Counter((x.event.at_hours, x.event.event, x.event.subject) for x in rows)
    if missing:
        hours, event, subject = min(missing, key=lambda key: key[0])
        raise InputError(
            f"{log}: lacks {counted(missing.total(), 'row')} that the last update took, the first "
            f"being {time_at(first, hours)}, {event}, {subject}. Give the whole log. If it was "
            "corrected on purpose, add --corrected."
        )
