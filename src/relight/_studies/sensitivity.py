"""Re-solve a scenario under other curves: drawn from the fits' uncertainty, or another survey's."""

from typing import Any

from relight._case import Case, load_case
from relight._errors import InputError, NoPlanError, warn
from relight._fitting import Origin, draw_classes
from relight._plan import Plan, load_plan
from relight._studies.replay import beyond_gap, replay, share
from relight._studies.solving import Row, save_record, solve_from
from relight._workflow.fits import Candidates, class_names_in, with_fitted_curves


def write_draw(
    case: str,
    plan: str,
    cost_rates: str,
    cold_load: str,
    survey_classes: Candidates,
    cold_load_classes: Candidates,
    number: int,
    seed: int,
    draw_cold_load: bool,
    options: dict[str, Any],
    record: str,
    origin: Origin | None = None,
) -> None:
    """The task behind one draw; the first is number 1."""
    fitted = load_case(case)
    cost, cold = class_names_in(fitted, cost_rates, cold_load, survey_classes, cold_load_classes)
    drawn = draw_classes(
        cost_rates,
        cold_load,
        list(cost),
        count=number,
        seed=seed,
        cost_classes=cost,
        cold_load_classes=cold,
        origin=origin,
    )[-1]
    classes = {name: kind.to_dict() for name, kind in fitted.classes.items()}
    for name, kind in drawn.items():
        classes[name] |= (
            kind.to_dict() if draw_cold_load else {"cost_rate": kind.cost_rate.to_dict()}
        )
    other = fitted.replace(classes=classes)
    if drawn and _curves(other) == _curves(fitted):
        raise InputError(
            f"{cost_rates}: the survey is too thin to give any uncertainty to draw from. Set "
            "sensitivity.draws to 0 and compare several surveys instead."
        )
    save_record(compared("draw", str(number), other, load_plan(plan), options), record)


def _curves(case: Case) -> list[Any]:
    """The curves alone, without the names of their data."""
    unnamed = {"cost_rate": {"source"}, "cold_load": {"source"}}
    return [kind.model_dump(exclude=unnamed) for kind in case.classes.values()]


def write_survey(
    case: str,
    plan: str,
    cost_rates: str,
    cold_load: str,
    survey_classes: Candidates,
    cold_load_classes: Candidates,
    name: str,
    options: dict[str, Any],
    record: str,
    origin: Origin | None = None,
) -> None:
    """The task behind one named survey."""
    other = with_fitted_curves(
        load_case(case),
        cost_rates,
        cold_load,
        survey_classes,
        cold_load_classes,
        (origin or Origin()) | {"survey": name},
    )
    save_record(compared("survey", name, other, load_plan(plan), options), record)


def compared(kind: str, name: str, case: Case, nominal: Plan, options: dict[str, Any]) -> Row:
    """The best plan found for the case, and how the nominal plan fares beside it."""
    row: Row = {"kind": kind, "name": name}
    try:
        plan: Plan | None = solve_from(case, nominal, options)
    except NoPlanError as error:
        warn(f"{kind} {name}: {error}")
        plan = None
    kept = replay(case, nominal, options["solver"])
    row |= {
        "nominal_outcome": kept.outcome,
        "nominal_objective": kept.objective,
        "overloads": kept.overloads,
        "worst_overload_kva": kept.worst_overload_kva,
        "energy_short_kwh": kept.energy_short_kwh,
    }
    if plan is None:
        return {"row": row, "pickup_step": {}}
    best, pickups = plan.objective, plan.pickup_step
    if kept.holds and kept.objective <= best * (1 + 1e-9):  # a tie moves no pickup
        best, pickups = kept.objective, nominal.pickup_step
    bound = None if plan.bound is None else min(plan.bound, best)
    moved = sum(step != nominal.pickup_step.get(load) for load, step in pickups.items())
    row |= {"objective": best, "bound": bound, "pickups_moved": moved}
    if kept.holds:
        row |= {
            "loss": kept.objective - best,
            "loss_share": share(kept.objective - best, kept.objective),
            "loss_share_at_most": share(
                None if bound is None else kept.objective - bound, kept.objective
            ),
            "beyond_gap": beyond_gap(kept.objective, best, nominal.gap),
        }
    return {"row": row, "pickup_step": pickups}
