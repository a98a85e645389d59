"""Split an old plan into the past, which must fit the updated case, and a start for the rest."""

from dataclasses import replace

from relight._case import Case
from relight._constraints.rows import Row, broken
from relight._crews import SAME_HOURS
from relight._errors import InputError, warn
from relight._optimize.crews.underway import underway
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.shared import Candidate
from relight._optimize.past import Past
from relight._optimize.penalties import Penalties
from relight._optimize.problem import Problem
from relight._optimize.roster import task_lists
from relight._optimize.run.clock import check_clock
from relight._plan import LaterOutage, Output, Plan, Step, StorageState
from relight._verify import verify
from relight._verify.result import CLAIMS

_MOST_FAULTS = 10


def resumed(case: Case, old: Plan, after_step: int, own_rows: tuple[Row, ...] = ()) -> Problem:
    """The problem that is left after a step of the old plan."""
    if after_step:
        check_clock(case, old)
    past = _carried_out(case, old, after_step)
    now = after_step * case.step_hours + SAME_HOURS
    if done := [repr(x.line) for x in past.repairs if x.end_hours <= now]:
        warn(
            f"These repairs are taken as done, as the old plan had them: {', '.join(done)}. If one "
            "is not, use `relight update`, which believes only the field log."
        )
    return Problem(case, past, own_rows=own_rows)


def _carried_out(case: Case, old: Plan, after_step: int) -> Past:
    """Steps 1 to `after_step`. A source that is new to the case stood idle in them."""
    last = min(len(old.steps), case.steps - 1)
    if not 0 <= after_step <= last:
        raise InputError(
            f"after: is {after_step}. Give a step from 0 to {last}: one that the old plan has, and "
            "that leaves the case a step to plan."
        )
    steps = tuple(_with_new_sources(case, step) for step in old.steps[:after_step])
    made = {name: step for name, step in old.pickup_step.items() if step and step <= after_step}
    outages = tuple(
        outage
        if (outage.pickup_step or 0) <= after_step
        else outage.model_copy(update={"pickup_step": None})
        for outage in sorted(old.later_outages, key=lambda outage: outage.after_step)
        if outage.after_step < after_step
    )
    past = replace(underway(case, old, after_step), steps=steps, pickup_step=made, outages=outages)
    if not steps:
        return past
    _check(case, old, past)
    lasting = {"repaired_after_step": None, "cleared_after_step": None}  # even if mended at once
    damage = [
        x.model_copy(update=lasting) if x.found_after_step == after_step else x for x in case.damage
    ]
    return _struck(Problem(case.model_copy(update={"damage": damage}), past), past)


def _struck(problem: Problem, past: Past) -> Past:
    """With the loads that the damage found after the last step puts out, and the switches it trips.

    An island with no substation collapses whole.
    """
    grid, now, closed = problem.grid, problem.steps.start, problem.closed_before
    lost = closed & grid.usable(now - 1) - grid.usable(now)
    left, last = grid.areas(closed - lost), past.steps[-1]
    still_fed = {bus for area in left if area.fed for bus in area.buses}
    hit = {bus for area in grid.areas(closed) if area.lines & lost for bus in area.buses}
    outages = tuple(
        LaterOutage(load=load.id, after_step=now - 1, pickup_step=None)
        for n, bus in enumerate(problem.load_bus)
        if bus in hit
        and bus not in still_fed
        and (n not in problem.cost or problem.window(n)[1] < now)
        for load in problem.physics.real_loads(n)
    )
    buses = {x.id: x.bus for x in problem.case.generators} | {
        k: x.at for k, x in last.storage.items()
    }
    slacks = {grid.bus[buses[name] or ""] for name in last.references}
    live = still_fed.union(*(area.buses for area in left if area.buses & slacks))
    live = {bus for bus in live if grid.section[bus] not in grid.dead_sections(now)}
    tripped = {n for n in lost if live.intersection(grid.ends[n])} | closed & grid.forced_open(now)
    names = frozenset(problem.case.lines[n].id for n in tripped & problem.manual)
    return replace(past, outages=past.outages + outages, tripped=names)


def remainder(problem: Problem, old: Plan) -> Decisions:
    """What the old plan meant to do next. It may no longer hold, and is only a start."""
    case, grid, never = problem.case, problem.grid, problem.never
    meant = old.pickup_step | {outage.load: outage.pickup_step for outage in old.later_outages}
    pickup = {}
    for load in problem.interrupted:
        (first, last), aim = problem.window(load), meant.get(case.loads[load].id) or never
        pickup[load] = aim if first <= aim <= last else last
    place, closed, references = {}, {}, {}
    for number in problem.steps:
        step = _with_new_sources(case, old.steps[min(number, len(old.steps)) - 1])
        closed[number] = frozenset(grid.line[name] for name in step.closed if name in grid.line)
        for unit, storage in enumerate(case.storage):
            place[unit, number] = grid.bus.get(step.storage[storage.id].at or "")
        buses = {x.id: x.bus for x in case.generators} | {k: x.at for k, x in step.storage.items()}
        references[number] = [grid.bus[x] for x in map(buses.get, step.references) if x in grid.bus]
    order = problem.roster.order(task_lists(old.repairs, old.clearings))
    return Decisions(pickup, place, closed=closed, references=references, order=order)


def still_holding(penalties: Penalties, old: Plan, meant: Decisions) -> Candidate | None:
    """The old plan on the updated case, its crews' lists timed anew; None if it has a fault."""
    case, roster = penalties.problem.given, penalties.problem.roster
    if len(old.steps) != case.steps:
        return None
    repairs, clearings = roster.stated(order := roster.filled(meant.order or ()))
    plan = old.model_copy(
        update={"steps": [_with_new_sources(case, step) for step in old.steps], "case": case.name}
        | {"repairs": repairs, "clearings": clearings}
        | {"step_hours": case.step_hours, "start_time": case.start_time}
    )
    plan = plan.model_copy(update={"missed_orders": penalties.missed_orders(plan)})
    verdict = verify(case, plan)
    if any(fault.rule not in CLAIMS for fault in verdict.faults):
        return None
    if broken(penalties.problem.own_rows, case, plan):
        return None
    costs = {"objective": verdict.objective, "interruption_cost": verdict.interruption_cost}
    penalty = penalties.of_plan(plan, meant.pickup)
    return Candidate(plan.model_copy(update=costs), replace(meant, order=order), penalty)


def _with_new_sources(case: Case, step: Step) -> Step:
    generators = {item.id: Output(p_kw=0, q_kvar=0) for item in case.generators}
    storage = {unit.id: StorageState(at=unit.start, p_kw=0, q_kvar=0) for unit in case.storage}
    return step.model_copy(
        update={"generators": generators | step.generators, "storage": storage | step.storage}
    )


def _check(case: Case, old: Plan, past: Past) -> None:
    """Replay the past alone; the later steps only fill the plan up to its length."""
    count = len(past.steps)
    waiting = {load.id: None for load in case.loads if load.outage_hours is not None}
    steps = [*past.steps, *[past.steps[-1]] * (case.steps - count)]
    kept = {"repairs": list(past.repairs), "clearings": list(past.clearings)}
    draft = old.model_copy(
        update=kept
        | {
            "later_outages": list(past.outages),
            "steps": steps,
            "pickup_step": waiting | past.pickup_step,
        }
    )
    faults = [
        str(fault)
        for fault in verify(case, draft).faults
        if (fault.step or 0) <= count and fault.rule not in (*CLAIMS, "order")
    ]
    if faults:
        more = [f"and {len(faults) - _MOST_FAULTS} more"] * (len(faults) > _MOST_FAULTS)
        lines = "\n  - ".join(faults[:_MOST_FAULTS] + more)
        raise InputError(
            f"the case contradicts steps 1 to {count} of the old plan, which were carried out:\n"
            f"  - {lines}\nCorrect the case so that the news applies from step {count + 1} "
            f"(new damage takes found_after_step: {count}), "
            "enter what really happened in the old plan, or replan after an earlier step."
        )
