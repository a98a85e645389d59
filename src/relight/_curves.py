"""Cost rate and cold load as plain functions of the outage's length."""

import math
from bisect import bisect_left

from relight._case import SHUNT_CLASS, Case, ColdLoad, CostRate, Curve
from relight._errors import warn

_NOTABLE_PEAK = 1.05  # a lower surge is within the error of the loads themselves


def cost_rate(rate: CostRate, hours: float, floor: float) -> float:
    """Cost per kWh after `hours` without power; the paper's (2b) and (2c)."""
    level = piece_rate(rate, hours)
    return max(floor, (rate.a * hours + rate.b) * hours + rate.c if level is None else level)


def piece_rate(rate: CostRate, hours: float) -> float | None:
    """The rate of the last piece that `hours` is past; None while the quadratic holds."""
    past = bisect_left(rate.pieces, hours - 1e-9, key=lambda piece: piece.after_hours)
    return rate.pieces[past - 1].rate if past else None


def warn_on_floor(case: Case) -> None:
    """Name each class whose loads could wait at no more than `min_cost_rate`."""
    outages: dict[str, set[float]] = {}
    for load in case.loads:
        if load.outage_hours is not None and load.p_kw > 0 and load.customer_class != SHUNT_CLASS:
            outages.setdefault(load.customer_class, set()).add(load.outage_hours)
    for name, starts in outages.items():
        rate, floor = case.classes[name].cost_rate, case.min_cost_rate
        ends = {start + (n + 1) * case.step_hours for start in starts for n in range(case.steps)}
        if low := [hours for hours in ends if cost_rate(rate, hours, floor) <= floor]:
            span = " to ".join(dict.fromkeys(f"{hours:g}" for hours in (min(low), max(low))))
            warn(
                f"{case.name}: the cost rate of class {name!r} lies on the floor (min_cost_rate, "
                f"{floor:g}) at outages of {span} h, so a plan may leave its loads dark. Give "
                "its cost_rate `pieces` for those hours: fit the survey again, with the form "
                "piecewise if the quadratic dips within the survey."
            )


def warn_on_lost_surges(case: Case) -> None:
    """Name each class with a surge that is shorter than the steps can show, and so is left out."""
    waiting = {(x.customer_class, x.outage_hours) for x in case.loads if x.outage_hours is not None}
    lost = {
        name
        for name, hours in waiting
        for cold_load in [case.classes[name].cold_load]
        for off in (hours + step * case.step_hours for step in range(case.steps))
        if saturating(cold_load.peak_factor, off) > _NOTABLE_PEAK
        and saturating(cold_load.peak_hours, off) + saturating(cold_load.decay_hours, off) > 0
        and not surge(case, cold_load, off, 1)
    }
    if lost:
        warn(
            f"{case.name}: steps of {case.step_hours:g} h round away the cold load surge of class "
            f"{', '.join(map(repr, sorted(lost)))}, so a plan may overload what it picks up. Set "
            "min_peak_steps to 1, or use shorter steps."
        )


def saturating(curve: Curve, hours: float) -> float:
    """A cold-load characteristic after `hours` without power; the paper's (7) and (8)."""
    return curve.intercept + curve.slope_per_hour * min(hours, curve.saturation_hours)


def whole_steps(case: Case, hours: float) -> int:
    """A duration in steps, rounded up from the case's threshold."""
    return max(0, math.floor(hours / case.step_hours + 1 - case.round_up_from + 1e-9))


def surge(case: Case, cold_load: ColdLoad, hours: float, most_steps: int) -> list[float]:
    """Demand as a multiple of normal in each step from a pickup until it settles; (13)."""
    peak = saturating(cold_load.peak_factor, hours)
    hold = max(case.min_peak_steps, whole_steps(case, saturating(cold_load.peak_hours, hours)))
    decay = whole_steps(case, saturating(cold_load.decay_hours, hours))

    def decaying(step: int) -> float:
        share = (step + 0.5) / decay
        if cold_load.decay_shape == "exponential":
            return 1 + (peak - 1) * math.exp(-3 * share)
        return peak - share * (peak - 1)

    return [peak if k < hold else decaying(k - hold) for k in range(min(hold + decay, most_steps))]
