"""Each load's cost while it is off, and its surge once it is on."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from relight._case import Case, Load
from relight._plan import LaterOutage, Plan
from relight._verify.network import Flags, Phasors, Reals
from relight._verify.result import LoadState, Phase


class _Moment(NamedTuple):
    """A load in one step, whatever its size."""

    phase: Phase
    factor: float
    cost_rate: float


_SETTLED = _Moment("normal", 1.0, 0.0)


class Demand(NamedTuple):
    """One step of all loads, in the case's order."""

    kva: Phasors
    factor: Reals
    on: Flags

    @classmethod
    def of(cls, case: Case, loads: Mapping[str, LoadState]) -> Self:
        states = [loads[load.id] for load in case.loads]
        return cls(
            np.array([state.demand_kva for state in states], complex),
            np.array([state.factor for state in states], float),
            np.array([state.phase != "off" for state in states], bool),
        )

    def without_surge(self) -> "Demand":
        """The same loads, each at its normal demand."""
        return Demand(
            self.kva / np.where(self.factor, self.factor, 1), self.on.astype(float), self.on
        )


class Loads:
    """All loads through a plan. Those of one class with the same outages share one history."""

    def __init__(self, case: Case, plan: Plan) -> None:
        self._case = case
        later = defaultdict(list)
        for outage in plan.later_outages:
            later[outage.load].append(outage)
        self._histories: list[list[_Moment]] = []
        known: dict[tuple, int] = {}
        rows = []
        for load in case.loads:
            pickup, again = plan.pickup_step.get(load.id), later.get(load.id, ())
            spells = tuple((x.after_step, x.pickup_step) for x in again) if again else ()
            if (key := (load.customer_class, load.outage_hours, pickup, spells)) not in known:
                known[key] = len(self._histories)
                self._histories.append(_history(case, load, pickup, again))
            rows.append(known[key])
        self._rows = np.array(rows, int)
        values = [[(x.factor, x.cost_rate) for x in own] for own in self._histories]
        self._factor, self._cost_rate = np.reshape(values, (-1, case.steps, 2)).T  # step, history
        self._normal_kva = np.array([complex(x.p_kw, x.q_kvar) for x in case.loads], complex)
        self._weight = np.array([load.weight for load in case.loads], float)
        self._shaped = np.flatnonzero([load.profile is not None for load in case.loads])
        self._profiles = np.array([case.loads[n].profile for n in self._shaped], float).T

    def _shaped_kva(self, step: int) -> Phasors:
        kva = self._normal_kva.copy()
        if len(self._shaped):
            kva[self._shaped] *= self._profiles[step - 1]
        return kva

    def demand(self, step: int) -> Demand:
        factor = self._factor[step - 1, self._rows]
        return Demand(self._shaped_kva(step) * factor, factor, factor > 0)

    def cost(self, step: int) -> float:
        """Of the loads that are off in a step."""
        rate = self._weight * self._cost_rate[step - 1, self._rows]
        return float((rate * self._shaped_kva(step).real).sum() * self._case.step_hours)

    def states(self, step: int) -> dict[str, LoadState]:
        """Each load's state in a step."""
        case, states = self._case, self._settled.copy()
        for load, row in zip(case.loads, self._rows.tolist(), strict=True):
            if (moment := self._histories[row][step - 1]) != _SETTLED or load.profile:
                states[load.id] = _state(case, load, step, moment)
        return states

    @cached_property
    def _settled(self) -> dict[str, LoadState]:
        return {load.id: _state(self._case, load, 1, _SETTLED) for load in self._case.loads}


def load_states(
    case: Case, load: Load, pickup_step: int | None, later: Iterable[LaterOutage] = ()
) -> list[LoadState]:
    """One load's state in every step."""
    history = _history(case, load, pickup_step, later)
    return [_state(case, load, step, moment) for step, moment in enumerate(history, 1)]


def _state(case: Case, load: Load, step: int, moment: _Moment) -> LoadState:
    share = load.profile[step - 1] if load.profile else 1.0
    if moment.phase == "off":
        rate = load.weight * moment.cost_rate
        return LoadState("off", 0.0, 0j, rate, rate * (load.p_kw * share * case.step_hours))
    demand_kva = complex(load.p_kw, load.q_kvar) * share * moment.factor
    return LoadState(moment.phase, moment.factor, demand_kva, 0.0, 0.0)


def _history(
    case: Case, load: Load, pickup_step: int | None, later: Iterable[LaterOutage]
) -> list[_Moment]:
    """Each later outage counts its hours from its own start."""
    moments = _from_step(case, load, 0, load.outage_hours, pickup_step)
    for outage in sorted(later, key=lambda outage: outage.after_step):
        after = outage.after_step
        moments[after:] = _from_step(case, load, after, 0.0, outage.pickup_step)
    return moments


def _from_step(
    case: Case, load: Load, after_step: int, hours_off: float | None, pickup_step: int | None
) -> list[_Moment]:
    """The steps after one, by whose end the load has been off for `hours_off`."""
    moments: list[_Moment] = []
    if hours_off is not None:
        steps_off = (case.steps if pickup_step is None else pickup_step - 1) - after_step
        for count in range(1, steps_off + 1):
            rate = _cost_rate(case, load, hours_off + count * case.step_hours)
            moments.append(_Moment("off", 0.0, rate))
        moments += _surge(case, load, hours_off + steps_off * case.step_hours)
    return (moments + [_SETTLED] * case.steps)[: case.steps - after_step]


def _cost_rate(case: Case, load: Load, hours_off: float) -> float:
    rate = case.classes[load.customer_class].cost_rate
    per_kwh = rate.a * hours_off**2 + rate.b * hours_off + rate.c
    for piece in rate.pieces:
        if hours_off - piece.after_hours > 1e-9:  # 3 × 0.1 h is not past 0.3 h
            per_kwh = piece.rate
    return max(per_kwh, case.min_cost_rate)


def _surge(case: Case, load: Load, hours_off: float) -> list[_Moment]:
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
    surge = [_Moment("peak", peak, 0.0)] * min(peak_steps, case.steps)
    for index in range(min(decay_steps, case.steps)):
        elapsed = (index + 0.5) / decay_steps
        left = math.exp(-3 * elapsed) if curves.decay_shape == "exponential" else 1 - elapsed
        surge.append(_Moment("decay", 1 + (peak - 1) * left, 0.0))
    return surge
