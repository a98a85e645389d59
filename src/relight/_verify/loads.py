"""Each load's cost while it is off, and its surge once it is on."""

import math
from collections.abc import Iterable

from relight._case import Case, Load
from relight._plan import LaterOutage
from relight._verify.result import LoadState, Phase


def load_states(
    case: Case, load: Load, pickup_step: int | None, later: Iterable[LaterOutage] = ()
) -> list[LoadState]:
    """The load's state in every step. Each later outage counts its hours from its own start."""
    states = _from_step(case, load, 0, load.outage_hours, pickup_step)
    for outage in sorted(later, key=lambda outage: outage.after_step):
        states[outage.after_step :] = _from_step(
            case, load, outage.after_step, 0.0, outage.pickup_step
        )
    return states


def _from_step(
    case: Case, load: Load, after_step: int, hours_off: float | None, pickup_step: int | None
) -> list[LoadState]:
    """The states after a step, by whose end the load has been off for `hours_off`."""
    normal_kva = complex(load.p_kw, load.q_kvar)
    shape = (load.profile or [1.0] * case.steps)[after_step:]
    states: list[LoadState] = []
    if hours_off is not None:
        steps_off = (case.steps if pickup_step is None else pickup_step - 1) - after_step
        for index in range(steps_off):
            rate = load.weight * _cost_rate(case, load, hours_off + (index + 1) * case.step_hours)
            unserved_kwh = load.p_kw * shape[index] * case.step_hours
            states.append(LoadState("off", 0.0, 0j, rate, rate * unserved_kwh))
        surge = _surge(case, load, hours_off + steps_off * case.step_hours)
        for (phase, factor), share in zip(surge, shape[steps_off:], strict=False):
            states.append(LoadState(phase, factor, normal_kva * share * factor, 0.0, 0.0))
    rest = shape[len(states) :]
    settled = {share: LoadState("normal", 1.0, normal_kva * share, 0.0, 0.0) for share in set(rest)}
    return states + [settled[share] for share in rest]


def _cost_rate(case: Case, load: Load, hours_off: float) -> float:
    rate = case.classes[load.customer_class].cost_rate
    per_kwh = rate.a * hours_off**2 + rate.b * hours_off + rate.c
    for piece in rate.pieces:
        if hours_off - piece.after_hours > 1e-9:  # 3 × 0.1 h is not past 0.3 h
            per_kwh = piece.rate
    return max(per_kwh, case.min_cost_rate)


def _surge(case: Case, load: Load, hours_off: float) -> list[tuple[Phase, float]]:
    """The peak, then a straight or exponential decay that is read at the middle of each step."""
    curves = case.classes[load.customer_class].cold_load
    peak, peak_hours, decay_hours = (
        curve.intercept + curve.slope_per_hour * min(hours_off, curve.saturation_hours)
        for curve in (curves.peak_factor, curves.peak_hours, curves.decay_hours)
    )
    peak_steps, decay_steps = (
        math.floor(hours / case.step_hours + 1 - case.round_up_from + 1e-9)
        for hours in (peak_hours, decay_hours)
    )
    peak_steps = max(peak_steps, case.min_peak_steps)
    surge: list[tuple[Phase, float]] = [("peak", peak)] * min(peak_steps, case.steps)
    for index in range(min(decay_steps, case.steps)):
        elapsed = (index + 0.5) / decay_steps
        left = math.exp(-3 * elapsed) if curves.decay_shape == "exponential" else 1 - elapsed
        surge.append(("decay", 1 + (peak - 1) * left))
    return surge
