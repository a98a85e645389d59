"""The plan in force, carried on to the present: where the search starts, or with no news, ends."""

from dataclasses import replace
from typing import Any

from relight._case import Case
from relight._crews import (
    SAME_HOURS,
    Clock,
    after_duty,
    hours_on_duty,
    repaired_after_step,
    shifts,
    with_repair_times,
)
from relight._optimize.past import Past
from relight._optimize.penalties import Penalties
from relight._optimize.problem import Problem
from relight._optimize.roster import Roster
from relight._optimize.run import Settings, best_plan
from relight._plan import Plan
from relight._update.told import Told
from relight._verify import verify
from relight._verify.result import CLAIMS

_FAR_HOURS = 1e4  # beyond any roster


def carried_on(case: Case, told: Told) -> Plan:
    """The old steps that are left, and the old lists timed anew. It need not hold."""
    roster = _roster(case, told)
    repairs, clearings = roster.stated(roster.order(told.lists))
    planned = {load: max(step, 1) for load, step in told.planned_steps(case).items()}
    off = (load.id for load in case.loads if load.outage_hours is not None)
    return Plan(
        format="plan/1",
        case=case.name,
        status="feasible",
        objective=0,
        bound=None,
        interruption_cost=0,
        pickup_step={x: 1 if x in told.on else planned.get(x) for x in off},
        steps=[told.steps[min(n, len(told.steps) - 1)] for n in range(case.steps)],
        repairs=repairs,
        clearings=clearings,
        step_hours=case.step_hours,
        start_time=case.start_time,
    )


def _roster(case: Case, told: Told) -> Roster:
    """Crews on the road set out from their next site, so that no other takes their short cut."""
    drives, clock, origins = case.past.drives_left if case.past else [], Clock(case), {}
    left = {(road.from_bus, road.to_bus): road.hours for road in drives}
    for crew in (x for x in case.crews if told.lists.get(x.id) and x.id not in told.under_way):
        site = clock.site[told.lists[crew.id][0].line]
        if (crew.start, site) in left:
            origins[crew.id] = site, after_duty(shifts(crew), 0.0, left[crew.start, site])
    roads = [road for road in case.crew_travel if road not in drives]
    return Roster(case.model_copy(update={"crew_travel": roads}), Past(crews=origins))


def no_news(case: Case, told: Told, old: Case, plan: Plan, elapsed: float) -> bool:
    """Whether all stands as the old plan has it, `elapsed` hours on.

    A task may end at another time than planned, as long as that is in the same step.
    """
    carried = carried_on(case, told)
    off = {load.id for load in case.loads if load.outage_hours is not None}
    begun = int((elapsed + SAME_HOURS) / old.step_hours) + 1
    later = {load for load, step in plan.pickup_step.items() if step is None or step > begun}
    working = {task.crew for task in (*plan.repairs, *plan.clearings)}
    return (
        later <= off <= told.waiting
        and all(hours > -SAME_HOURS for hours in told.planned_hours.values())
        and _ahead(case, carried, elapsed, elapsed, off) == _ahead(old, plan, 0.0, elapsed, off)
        # The old case may have been edited since its plan was made. A first one keeps no record.
        and (old.past is not None or all(crew.id in working for crew in old.crews))
        and verify(old, plan).ok
    )


def _ahead(case: Case, plan: Plan, begins: float, now: float, off: set[str]) -> list[Any]:
    """What the choice of lists rests on, from `now` on. The case begins at the time `begins`."""

    def when(hours: float | None) -> float | None:
        return None if hours is None else round(max(hours + begins, now), 3)

    def step(hours: float) -> int:
        return repaired_after_step(case, hours + begins)

    work = [(x, False) for x in plan.repairs] + [(x, True) for x in plan.clearings]
    left = [(x, clearing) for x, clearing in work if x.end_hours + begins > now + SAME_HOURS]
    done = {(x.line, clearing) for x, clearing in work} - {(x.line, cut) for x, cut in left}
    passed = int((begins + SAME_HOURS) / case.step_hours)
    down = {
        x.line: (x.crew, x.skill, None if (x.line, True) in done else when(x.due_hours), last)
        for x in case.damage
        for last in [x.repaired_after_step and x.repaired_after_step + passed]
        if (x.line, False) not in done
        and (last is None or last * case.step_hours > now + SAME_HOURS)
    }
    crews = {}
    for crew in case.crews:  # after the present task, which may have run into overtime
        free = min((x.end_hours for x, _ in left if x.crew == crew.id), default=now - begins)
        free = step(free) * case.step_hours - begins
        duty = round(hours_on_duty(shifts(crew), free, _FAR_HOURS - begins), 3)
        crews[crew.id] = duty, crew.skills, crew.overtime_hours
    return [
        {(x.line, clearing, x.crew, step(x.end_hours)) for x, clearing in left},
        down,
        crews,
        {x.id: (x.weight, x.p_kw, when(x.restore_by_hours)) for x in case.loads if x.id in off},
        {line.id for line in case.lines if line.locked},
        [x.id for x in case.generators] + [x.id for x in case.storage],
        (case.prices, case.job_change_price, case.later_customer_price),
    ]


def kept_plan(case: Case, told: Told, settings: Settings) -> Plan | None:
    """A plan that keeps the old lists, and the old switching if it can. Raises NoPlanError.

    Between two steps' starts the switching is planned anew, since all of it would else come later.
    An order for a load may then need other lists, so such a case gets None.
    """
    carried, penalties = carried_on(case, told), Penalties(Problem(case))

    def verified(plan: Plan) -> Plan | None:
        fields = {"repairs": carried.repairs, "clearings": carried.clearings, "history": []}
        plan = plan.model_copy(update=fields | {"status": "feasible", "bound": None})
        plan = plan.model_copy(update={"missed_orders": penalties.missed_orders(plan)})
        verdict = verify(case, plan)
        costs = {"objective": verdict.objective, "interruption_cost": verdict.interruption_cost}
        holds = all(fault.rule in CLAIMS for fault in verdict.faults)
        return plan.model_copy(update=costs) if holds else None

    if told.on_a_step and (plan := verified(carried)):
        return plan
    if any(x.restore_by_hours is not None and x.outage_hours is not None for x in case.loads):
        return None
    timed = Problem(with_repair_times(case, carried.repairs, carried.clearings))
    steady = replace(settings, commitments=replace(settings.commitments, lists={}))
    return verified(best_plan(steady, timed, carried))
