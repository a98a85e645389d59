"""Split an old plan into the past, which must fit the updated case, and a start for the rest."""

from relight._case import Case
from relight._errors import InputError
from relight._optimize.decisions import Decisions
from relight._optimize.problem import Past, Problem
from relight._plan import Output, Plan, Step, StorageState
from relight._verify import verify
from relight._verify.result import CLAIMS

_MOST_FAULTS = 10


def resumed(case: Case, old: Plan, after_step: int) -> tuple[Problem, Decisions]:
    """The problem that is left after a step, and what the old plan meant to do about it."""
    problem = Problem(case, _carried_out(case, old, after_step))
    return problem, _remainder(problem, old)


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
    if steps:
        _check(case, old, Past(steps, made))
    return Past(steps, made)


def _remainder(problem: Problem, old: Plan) -> Decisions:
    """What the old plan meant to do next. It may no longer hold, and is only a start."""
    case, grid, never = problem.case, problem.grid, problem.never
    pickup = {
        load: min(old.pickup_step.get(case.loads[load].id) or never, never)
        for load in problem.interrupted
    }
    place, closed = {}, {}
    for number in problem.steps:
        step = _with_new_sources(case, old.steps[min(number, len(old.steps)) - 1])
        closed[number] = frozenset(grid.line[name] for name in step.closed if name in grid.line)
        for unit, storage in enumerate(case.storage):
            place[unit, number] = grid.bus.get(step.storage[storage.id].at or "")
    return Decisions(pickup, place, closed=closed)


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
    draft = old.model_copy(update={"steps": steps, "pickup_step": waiting | past.pickup_step})
    faults = [
        str(fault)
        for fault in verify(case, draft).faults
        if (fault.step or 0) <= count and fault.rule not in CLAIMS
    ]
    if faults:
        more = [f"and {len(faults) - _MOST_FAULTS} more"] * (len(faults) > _MOST_FAULTS)
        lines = "\n  - ".join(faults[:_MOST_FAULTS] + more)
        raise InputError(
            f"the case contradicts steps 1 to {count} of the old plan, which were carried out:\n"
            f"  - {lines}\nCorrect the case so that the news applies from step {count + 1}, "
            "enter what really happened in the old plan, or replan after an earlier step."
        )
