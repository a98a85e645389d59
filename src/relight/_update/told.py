"""What crews and customers were last told, and what a new plan tells them instead."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from relight._case import Case
from relight._crews import SAME_HOURS, Clock, customers, jobs
from relight._curves import cost_rate
from relight._optimize.commitments import Commitments, Task
from relight._optimize.roster import task_lists
from relight._plan import Change, Plan, Step, Updated
from relight._report.analysis.spread import case_spread, last_pickups, publishing_draws
from relight._update.storm import Storm
from relight._words import time_at

Lists = dict[str, list[Task]]

# Unless the case gives prices, they follow from what an hour of the present outages costs.
_JOB_CHANGE_HOURS = 0.25  # of each crew's share of that
_LATER_CUSTOMER_HOURS = 1.0  # of each customer's share
_KEPT_SHARE = 0.05  # a published time stands until it is met in this much less than was stated


@dataclass(frozen=True)
class Told:
    """The old plan's word on what is still open. Hours count from now.

    A task under way heads its crew's list, whoever the old plan gave it to.
    """

    lists: Lists
    under_way: dict[str, Task]
    planned_hours: dict[str, float]
    published_hours: dict[str, float]
    waiting: set[str]  # the loads that were off then too
    on: set[str]  # the loads that are on now
    steps: list[Step]  # from the one that is running now
    on_a_step: bool  # whether that one begins now

    def planned_steps(self, case: Case) -> dict[str, int]:
        """By load, the first step of the new case that begins at its planned time or later."""
        return {
            load: math.ceil((hours - SAME_HOURS) / case.step_hours) + 1
            for load, hours in self.planned_hours.items()
        }

    def doable(self, case: Case) -> Lists:
        """The lists without what a crew may no longer do."""
        clock = Clock(case)
        return {
            crew: [x for x in tasks if x.clearing or clock.skilled(crew, x.line)]
            for crew, tasks in self.lists.items()
            if clock.shifts.get(crew)
        }


def last_told(storm: Storm, old: Case, plan: Plan) -> Told:
    work, since = storm.work, old.past.hours if old.past else 0.0
    under_way = {
        crew: Task(line, work.clearing(crew, line))
        for crew, line in work.under_way(storm.now).items()
    }

    def still_open(crew: str, task: Task) -> bool:
        job = work.jobs.get(task.line)
        if job is None or job.estimate is None or task in under_way.values():
            return False
        if task.clearing:
            repairing = under_way.get(crew) == Task(task.line)
            return not (job.cut or repairing or job.entry.clear_hours is None)
        return job.found_at <= since + SAME_HOURS

    lists = {crew: [task] for crew, task in under_way.items()}
    for crew, tasks in task_lists(plan.repairs, plan.clearings).items():
        lists.setdefault(crew, []).extend(x for x in tasks if still_open(crew, x))
    waiting = {x for x, hours in storm.off_since.items() if hours <= since + SAME_HOURS}
    if plan.updated:
        published = plan.updated.published_hours
    else:
        published = publishing_draws(old, plan, case_spread(old)).published_hours()
    planned = {x: (step - 1) * old.step_hours for x, step in last_pickups(plan).items()}
    planned, published = (
        {x: hours + since - storm.now for x, hours in times.items() if x in waiting}
        for times in (planned, published)
    )
    passed, into = divmod(storm.now - since + SAME_HOURS, old.step_hours)
    steps = plan.steps[min(int(passed), len(plan.steps) - 1) :]
    on = {load.id for load in old.loads} - storm.off_since.keys()
    return Told(lists, under_way, planned, published, waiting, on, steps, into < 2 * SAME_HOURS)


def commitments(case: Case, told: Told) -> Commitments:
    """A planned time that has passed binds nobody; any other falls in the step that holds it."""
    off = [load for load in case.loads if load.outage_hours is not None]
    hourly = sum(
        load.weight
        * load.p_kw
        * cost_rate(
            case.classes[load.customer_class].cost_rate,
            (load.outage_hours or 0.0) + case.step_hours,
            case.min_cost_rate,
        )
        for load in off
    )
    lists, out = told.doable(case), sum(customers(load)[0] for load in off)
    on_duty = sum(crew.shifts != [] for crew in case.crews)
    promised = {x.id: 1 for x in off if x.id in told.on} | told.planned_steps(case)
    job, customer = case.job_change_price, case.later_customer_price
    return Commitments(
        lists=lists,
        under_way=frozenset(told.under_way),
        promised_step={load: step for load, step in promised.items() if step > 0},
        task_price=round(_JOB_CHANGE_HOURS * hourly / (on_duty or 1), 2) if job is None else job,
        customer_price=(
            round(_LATER_CUSTOMER_HOURS * hourly / (out or 1), 2) if customer is None else customer
        ),
    )


def news(case: Case, plan: Plan, told: Told, prices: Commitments, quiet: bool = False) -> Updated:
    """The times to publish, and every change. A time that moves by less than a step stands.

    `quiet`: there was no news. A job that is still on time then delays no published time, though
    it can no longer be one of the short ones.
    """
    draws, step = publishing_draws(case, plan, case_spread(case)), case.step_hours - SAME_HOURS
    planned = {x: (n - 1) * case.step_hours for x, n in last_pickups(plan).items()}
    published = draws.published_hours()
    earliest = draws.published_hours(case.publish_share * (1 - _KEPT_SHARE))
    for load, hours in told.published_hours.items():
        least = planned.get(load, math.inf) if quiet else earliest.get(load, math.inf)
        holds = least - step < hours < math.inf and hours >= 0
        if not holds:
            continue
        plan_moved_forward = planned[load] <= told.planned_hours[load] - step
        plan_is_sure = not quiet and published[load] == planned[load]
        needlessly_late = plan_is_sure and planned[load] <= hours - step
        if not (plan_moved_forward or needlessly_late):
            published[load] = round(hours, 6)
    changes = [*_of_loads(case, told, planned, published), *_of_crews(case, plan, told)]
    order = get_args(Change.model_fields["change"].annotation)
    return Updated(
        changes=sorted(changes, key=lambda x: (order.index(x.change), -(x.customers or 0))),
        job_change_price=prices.task_price,
        later_customer_price=prices.customer_price,
        published_hours={load: hours for load, hours in published.items() if hours < math.inf},
    )


def _of_loads(
    case: Case, told: Told, planned: dict[str, float], published: dict[str, float]
) -> Iterator[Change]:
    step = case.step_hours - SAME_HOURS

    def change(kind: str, before: float | None, after: float | None) -> Change:
        old, new = (
            None if x in (None, math.inf) else time_at(case, x or 0) for x in (before, after)
        )
        count = customers(load)[0]
        fields = {"change": kind, "subject": load.id, "before": old, "after": new}
        return Change.model_validate(fields | {"customers": count})

    for load in case.loads:
        if load.outage_hours is None or load.p_kw <= 0:
            continue
        before, after = told.planned_hours.get(load.id), planned.get(load.id)
        if after is None:
            if before is not None or load.id not in told.waiting:
                yield change("time lost", before, None)
        elif before is None:
            if after or load.outage_hours:  # else it stays on
                yield change("new time", None, after)
        else:
            if abs(after - before) > step:
                yield change("later" if after > before else "earlier", before, after)
            before, after = told.published_hours.get(load.id, math.inf), published[load.id]
            if before != after and abs(after - before) > 2 * SAME_HOURS:
                yield change(f"published {'later' if after > before else 'earlier'}", before, after)


def _of_crews(case: Case, plan: Plan, told: Told) -> Iterator[Change]:
    lists = task_lists(plan.repairs, plan.clearings)
    for crew in (x.id for x in case.crews if x.shifts != []):
        before, after = (
            next((_task(x) for x in own.get(crew, []) if x != told.under_way.get(crew)), None)
            for own in (told.lists, lists)
        )
        if before != after:
            yield Change(change="next job", subject=crew, before=before, after=after)
    old, new = ({x: crew for crew in own for x in own[crew]} for own in (told.lists, lists))
    for task in (Task(job.line, clearing) for job in jobs(case) for clearing in (True, False)):
        before, after = old.get(task), new.get(task)
        if before != after:
            yield Change(
                change="other crew" if before and after else "job dropped" if before else "new job",
                subject=_task(task),
                before=before,
                after=after,
            )


def _task(task: Task) -> str:
    return f"{task.line} (cut clear)" if task.clearing else task.line
