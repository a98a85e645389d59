"""Cost rate and cold load as plain functions of the outage's length."""

import math

from relight._case import Case, ColdLoad, CostRate, Curve


def cost_rate(rate: CostRate, hours: float, floor: float) -> float:
    """Cost per kWh after `hours` without power; the paper's (2b) and (2c)."""
    return max(floor, (rate.a * hours + rate.b) * hours + rate.c)


def saturating(curve: Curve, hours: float) -> float:
    """A cold-load characteristic after `hours` without power; the paper's (7) and (8)."""
    return curve.intercept + curve.slope_per_hour * min(hours, curve.saturation_hours)


def whole_steps(case: Case, hours: float) -> int:
    """A duration in steps, rounded up from the case's threshold."""
    return max(0, math.floor(hours / case.step_hours + 1 - case.round_up_from + 1e-9))


def surge(case: Case, cold_load: ColdLoad, hours: float, most_steps: int) -> list[float]:
    """Demand as a multiple of normal in each step from a pickup until it settles; (13)."""
    peak = saturating(cold_load.peak_factor, hours)
    hold = whole_steps(case, saturating(cold_load.peak_hours, hours))
    decay = whole_steps(case, saturating(cold_load.decay_hours, hours))
    return [
        peak if k < hold else peak - (k - hold + 0.5) * (peak - 1) / decay
        for k in range(min(hold + decay, most_steps))
    ]
