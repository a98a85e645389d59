"""Plan with constants in place of the fitted curves, then replay under the fitted curves."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from statistics import fmean
from typing import Any

from relight._case import Case, Load, load_case
from relight._curves import cost_rate, saturating
from relight._errors import NoPlanError, warn
from relight._plan import load_plan
from relight._studies.replay import beyond_gap, replay, share
from relight._studies.solving import Row, save_record, solve_from

_NO_SURGE = {"peak_factor": 1.0, "peak_hours": 0.0, "decay_hours": 0.0}


def write_record(case: str, plan: str, model: str, options: dict[str, Any], record: str) -> None:
    """The task behind one simpler model of one scenario."""
    fitted, nominal = load_case(case), load_plan(plan)
    row: Row = {
        "scenario": fitted.name,
        "model": model,
        "outcome": "no_plan",
        "fitted_objective": nominal.objective,
        "fitted_gap": nominal.gap,
    }
    try:
        simple = solve_from(simplified(fitted, model), nominal, options)
    except NoPlanError as error:
        warn(f"{fitted.name}, {model}: {error}")
    else:
        found = replay(fitted, simple, options["solver"])
        row |= asdict(found) | {
            "gap": simple.gap,
            "pickups_moved": sum(
                step != nominal.pickup_step.get(load) for load, step in simple.pickup_step.items()
            ),
            "extra_cost": found.objective - nominal.objective,
            "extra_share": share(found.objective - nominal.objective, nominal.objective),
        }
        if found.holds:
            if nominal.bound:
                row["extra_share_at_most"] = found.objective / nominal.bound - 1
            row["beyond_gap"] = beyond_gap(
                found.objective, nominal.objective, simple.gap, nominal.gap
            )
    save_record({"row": row, "constants": constants(fitted, model)}, record)


def simplified(case: Case, model: str) -> Case:
    """The case with the model's constants in place of the curves."""
    classes = {name: kind.to_dict() for name, kind in case.classes.items()}
    for name, values in constants(case, model).items():
        if model == "constant_rate":
            classes[name]["cost_rate"] = {"a": 0, "b": 0, "c": values["cost_rate"]}
        else:
            classes[name]["cold_load"] |= {
                curve: {"intercept": value, "slope_per_hour": 0, "saturation_hours": 0}
                for curve, value in values.items()
            }
    return case.replace(classes=classes)


def constants(case: Case, model: str) -> dict[str, dict[str, float]]:
    """For each class with a load out: its own curves, summed up over the wait for the last repair.

    The mean rate prices that whole wait exactly as the fitted curve does.
    """
    out: dict[str, list[Load]] = {}
    for load in case.loads:
        if load.outage_hours is not None:
            out.setdefault(load.customer_class, []).append(load)
    if model == "constant_rate":
        return {name: {"cost_rate": _mean_rate(case, loads)} for name, loads in out.items()}
    if model == "no_cold_load":
        return dict.fromkeys(out, _NO_SURGE)
    summary = {"mean_cold_load": _weighted_mean, "worst_cold_load": _largest}[model]
    return {name: _fixed_surge(case, loads, summary) for name, loads in out.items()}


Weighted = Iterable[tuple[float, float]]  # (value, weight)


def _mean_rate(case: Case, loads: list[Load]) -> float:
    rate = case.classes[loads[0].customer_class].cost_rate
    return _weighted_mean(
        (
            cost_rate(rate, _hours_off(case, load, index + 1), case.min_cost_rate),
            load.p_kw * (load.profile[index] if load.profile else 1.0),
        )
        for load in loads
        for index in range(_waiting_steps(case))
    )


def _fixed_surge(
    case: Case, loads: list[Load], summary: Callable[[Weighted], float]
) -> dict[str, float]:
    """Over the pickups from step 1 to the step after the last repair."""
    waits = range(min(_waiting_steps(case) + 1, case.steps))
    pickups = [(_hours_off(case, load, wait), load.p_kw) for load in loads for wait in waits]
    return {
        name: summary((saturating(curve, hours), p_kw) for hours, p_kw in pickups)
        for name, curve in case.classes[loads[0].customer_class].cold_load
    }


def _waiting_steps(case: Case) -> int:
    repairs = [item.repaired_after_step for item in case.damage]
    last = max((case.steps if step is None else step for step in repairs), default=case.steps)
    return min(max(last, 1), case.steps)


def _hours_off(case: Case, load: Load, steps: int) -> float:
    return (load.outage_hours or 0.0) + steps * case.step_hours


def _weighted_mean(samples: Weighted) -> float:
    values, weights = zip(*samples, strict=True)
    return fmean(values, weights if sum(weights) > 0 else None)


def _largest(samples: Weighted) -> float:
    return max(value for value, _ in samples)
