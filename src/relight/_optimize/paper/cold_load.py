"""Section III: a surge that depends on the outage's length, (6) to (17)."""

import math

from relight._case import Curve
from relight._curves import saturating, whole_steps
from relight._optimize.model.state import Model
from relight._optimize.paper.products import bits, product, products
from relight._optimize.solvers.program import Program, Term, total


def demand_multiples(model: Model, load: int) -> dict[int, Term]:
    """Each step's demand as a multiple of normal: the bracket of (17)."""
    problem, program = model.problem, model.program
    if load not in problem.cost:
        return dict.fromkeys(problem.steps, 1.0)
    earliest, latest = problem.window(load)
    if earliest == latest:
        return {step: problem.factor(load, earliest, step) for step in problem.steps}

    outage, name = _Outage(model, load), problem.case.loads[load].id
    program.about(name)
    curves = problem.case.classes[problem.case.loads[load].customer_class].cold_load
    peak, peak_max = outage.magnitude(curves.peak_factor)
    hold, hold_max = outage.duration(curves.peak_hours, "peak_steps")
    hold, hold_max = _at_least(program, hold, hold_max, problem.case.min_peak_steps)
    decay, decay_max = outage.duration(curves.decay_hours, "decay_steps")
    slope = _decay_rate(program, peak, peak_max, decay, decay_max)

    t_1 = outage.waited  # (12a)
    t_2 = t_1 + hold  # (12b)
    t_3 = t_2 + decay  # (12c)
    t_2_max = problem.case.steps + hold_max
    digits = bits(program, t_2, t_2_max, "t2", "eq15a")
    multiples = {}
    for t in problem.steps:
        program.about(name, t)
        u_1, u_2, u_3 = (
            _is_past(program, t, t_2_max + decay_max + 1, *stamp)
            for stamp in ((t_1, "u1", "eq12d"), (t_2, "u2", "eq12e"), (t_3, "u3", "eq12f"))
        )
        w_1 = product(program, u_1 - u_2, peak, peak_max, "w1", "eq14a", "eq14b")
        w_2 = product(program, u_2 - u_3, peak, peak_max, "w2", "eq14c", "eq14d")
        w_3 = product(program, u_2 - u_3, slope, peak_max, "w3", "eq14e", "eq14f")
        w_4 = products(program, digits, w_3, peak_max, "w4", "eq15b", "eq15c")  # and (15d)
        program.at_most(peak_max * t_2 + t_2_max * w_3 - t_2_max * peak_max, w_4, "eq16")
        multiples[t] = w_1 + w_2 - (t - 0.5) * w_3 + w_4 + u_3  # (13), made linear as (17)
    return multiples


class _Outage:
    """The length of one load's outage, and the characteristics that saturate with it."""

    def __init__(self, model: Model, load: int) -> None:
        problem = model.problem
        self.program, self.case = model.program, problem.case
        self.initial = problem.case.loads[load].outage_hours or 0.0
        off = total(1 - model.on[load, step] for step in problem.steps)
        self.waited = off + (problem.steps.start - 1)
        self.hours = self.initial + self.waited * self.case.step_hours  # (6), in hours
        self.possible = [self.initial + n * self.case.step_hours for n in range(problem.never)]

    def magnitude(self, curve: Curve) -> tuple[Term, float]:
        """F, and the most it can be."""
        rising = self._before_saturation(curve, "peak_factor", "eq7a")
        line = curve.intercept + curve.slope_per_hour * self.hours
        saturated = saturating(curve, math.inf)
        most = max(saturating(curve, hours) for hours in self.possible)
        big_m = most + saturated + abs(curve.slope_per_hour) * self.possible[-1]
        peak = self.program.variable(0, most, "peak_factor")
        self.program.between(-big_m * (1 - rising), peak - line, big_m * (1 - rising), "eq7b")
        above = big_m * rising if curve.slope_per_hour < 0 else 0.0
        self.program.between(-saturated * rising, peak - saturated, above, "eq7c")
        return peak, most

    def duration(self, curve: Curve, name: str) -> tuple[Term, int]:
        """D in steps, and the most it can be."""
        case, program = self.case, self.program
        rising = self._before_saturation(curve, name, "eq8a")
        line = (curve.intercept + curve.slope_per_hour * self.hours) * (1 / case.step_hours)
        lengths = [saturating(curve, hours) for hours in self.possible]
        most = max(whole_steps(case, length) for length in lengths)
        saturated = whole_steps(case, saturating(curve, math.inf))
        big_m = (
            2 + most + saturated + abs(curve.slope_per_hour) * self.possible[-1] / case.step_hours
        )
        # (8c) must be strict, or a fraction equal to the threshold could round either way.
        strict = min(
            whole_steps(case, x) - x / case.step_hours + case.round_up_from for x in lengths
        )
        steps = program.variable(0, most, name, integer=True)
        relief = big_m * (1 - rising)
        program.at_most(steps - (line + 1 - case.round_up_from + 1e-9), relief, "eq8b")
        program.at_most(-relief, steps - (line - case.round_up_from + strict / 2), "eq8c")
        above = big_m * rising if curve.slope_per_hour < 0 else 0.0
        program.between(-big_m * rising, steps - saturated, above, "eq8d")
        return steps, most

    def _before_saturation(self, curve: Curve, name: str, equation: str) -> Term:
        """κ, which is 1 while the outage is shorter than the first saturated step."""
        first = math.ceil((curve.saturation_hours - self.initial) / self.case.step_hours)
        first = min(max(first, 0), self.case.steps + 1)
        big_m, kappa = self.case.steps + 2, self.program.binary(f"{name}_kappa")
        self.program.between(-big_m * kappa, self.waited - first, big_m * (1 - kappa) - 1, equation)
        return kappa


def _at_least(program: Program, steps: Term, most: int, least: int) -> tuple[Term, int]:
    """max(steps, `min_peak_steps`), which the paper does not have, and the most it can be."""
    if not least:
        return steps, most
    if most <= least:
        return float(least), least
    held, short = program.variable(least, most, "held_steps"), program.binary("short_peak")
    program.between(steps, held, steps + least * short, "min_peak_steps")
    program.at_most(held, most - (most - least) * short, "min_peak_steps")
    return held, most


def _decay_rate(program: Program, peak: Term, peak_max: float, decay: Term, decay_max: int) -> Term:
    """Δf, with Δf × D = F − 1 wherever D is not 0."""
    digits = bits(program, decay, decay_max, "decay_steps", "eq9")
    decays = program.binary("decays")
    for digit in digits:
        program.at_most(digit, decays, "eq10a")
    program.at_most(decays, total(digits), "eq10b")
    slope = program.variable(0, peak_max, "decay_rate")
    fall = products(program, digits, slope, peak_max, "fall", "eq11a", "eq11b")
    relief = peak_max * (1 - decays)
    program.between(-relief, peak - 1 - fall, relief, "eq11c")
    return slope


def _is_past(
    program: Program, step: int, big_m: int, stamp: Term, name: str, equation: str
) -> Term:
    """u, which is 1 from the step after a timestamp."""
    past = program.binary(name)
    program.between(-big_m * (1 - past) + 1, step - stamp, big_m * past, equation)
    return past
