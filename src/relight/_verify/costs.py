"""The objective, and whether the plan's claims about it are true."""

import math
from collections.abc import Iterator

from relight._case import Case
from relight._plan import Plan
from relight._verify.result import CENT, COST_TOLERANCE, Fault


def operating_cost(case: Case, plan: Plan, operations: int) -> float:
    """The priced steps on the road, generator energy as stated, and changes of line state."""
    on_road = sum(unit.at is None for step in plan.steps for unit in step.storage.values())
    generated_kw = sum(output.p_kw for step in plan.steps for output in step.generators.values())
    return (
        case.prices.travel_step * on_road
        + case.prices.generated_kwh * generated_kw * case.step_hours
        + case.prices.switch_operation * operations
    )


def claim_faults(plan: Plan, interruption_cost: float, objective: float) -> Iterator[Fault]:
    """The stated costs are right, no bound is above the objective, and "optimal" is proven."""
    for name, stated, found in (
        ("interruption_cost", plan.interruption_cost, interruption_cost),
        ("objective", plan.objective, objective),
    ):
        if not math.isclose(stated, found, rel_tol=COST_TOLERANCE, abs_tol=CENT):
            text = f"{name} is stated as {stated:.2f} but comes to {found:.2f}"
            yield Fault("stated_cost", None, name, text)
    slack = COST_TOLERANCE * abs(objective) + CENT
    kept_bound = plan.replanned.bound if plan.replanned else None
    for name, bound in (("bound", plan.bound), ("replanned.bound", kept_bound)):
        if bound is not None and bound > objective + slack:
            text = f"{name} is {bound:.2f}, above the objective of {objective:.2f}"
            yield Fault("bound", None, name, text)
    if plan.status == "optimal":
        proof = max((b for b in (plan.bound, kept_bound) if b is not None), default=None)
        if proof is None:
            yield Fault("status", None, "status", 'status is "optimal" but there is no bound')
        elif plan.gap_asked is not None and objective - proof > plan.gap_asked * objective + slack:
            text = (
                f'status is "optimal" but the bound of {proof:.2f} does not prove '
                f"{objective:.2f} within a gap of {plan.gap_asked:g}"
            )
            yield Fault("status", None, "status", text)
