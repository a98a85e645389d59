"""The three cold-load curves of each class: a line up to a fitted breakpoint, then level."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from relight._errors import warn
from relight._files import StrPath
from relight._fitting.estimate import Fit, fit_samples, rounded, warn_thin
from relight._readers.cold_load import read_cold_load
from relight._readers.samples import Samples
from relight._readers.temperatures import degrees

COEFFICIENTS = ("intercept", "slope_per_hour", "saturation_hours")


class Saturating:
    """intercept + slope × min(hours, saturation), within the range that a case allows."""

    size = len(COEFFICIENTS)

    def __init__(self, curve: str) -> None:
        self.low, self.high = (0.011, 99.9) if curve == "peak_factor" else (0.0, 9e4)

    def solve(self, samples: Samples) -> np.ndarray:
        means = samples.means()
        intercept, slope, saturation = best = _best_breakpoint(means)
        ends = np.array([intercept, intercept + slope * saturation])
        return (
            best if self.low <= ends.min() and ends.max() <= self.high else self._held(means, best)
        )

    def predict(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        intercept, slope, saturation = coefficients
        return intercept + slope * np.minimum(hours, saturation)

    def gradient(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        _, slope, saturation = coefficients
        located = _inside(saturation, hours)
        columns = np.ones(len(hours)), np.minimum(hours, saturation), slope * (hours > saturation)
        return np.column_stack(columns) * [1, 1, located]

    def through(self, start: np.ndarray, end: np.ndarray, saturation: np.ndarray) -> np.ndarray:
        """The coefficients of the curves with these first and last values, kept in range."""
        start, end = np.clip([start, end], self.low, self.high)
        return np.array([start, (end - start) / saturation, saturation])

    def _held(self, means: Samples, free: np.ndarray) -> np.ndarray:
        """The best curve whose ends are in range, searched from the one that is not."""
        from scipy.optimize import least_squares

        roots = np.sqrt(means.weights / means.weights.max())
        low = [self.low, self.low, means.hours[1]]
        high = [self.high, self.high, means.hours[-1]]
        found = least_squares(
            lambda ends: roots * (self.predict(self.through(*ends), means.hours) - means.values),
            np.clip([free[0], free[0] + free[1] * free[2], free[2]], low, high),
            bounds=(low, high),
            method="dogbox",
        )
        return self.through(*found.x)


def _inside(saturation: float, hours: np.ndarray) -> bool:
    """Whether two durations lie before the breakpoint and one after it."""
    second = hours[hours > hours[0]][0]
    return bool(second * (1 + 1e-9) < saturation < hours[-1] * (1 - 1e-9))


def _best_breakpoint(means: Samples) -> np.ndarray:
    """The global least-squares curve.

    The best breakpoint is a sampled duration, or the place where the line through the samples
    before a gap meets the mean of those after it. Running sums score every such candidate.
    """
    origin = means.hours[0]
    x, w = means.hours - origin, means.weights / means.weights.sum()
    mean = w @ means.values
    y = means.values - mean
    if np.abs(y).max() <= 1e-12 * abs(mean):
        return np.array([mean, 0.0, means.hours[-1]])
    n, sx, sxx, sy, sxy = np.cumsum([w, w * x, w * x * x, w * y, w * x * y], axis=1)[:, 1:]
    rest = np.append(np.cumsum(w[:1:-1])[::-1], 0)
    with np.errstate(all="ignore"):
        line = (n * sxy - sx * sy) / (n * sxx - sx * sx)
        meeting = (-sy / rest - (sy - line * sx) / n) / line
        after = np.append(x[2:], x[-1])
        knots = np.stack([x[1:], np.where(np.isfinite(meeting), meeting, 0).clip(x[1:], after)])
        centre = sx + rest * knots
        product = sxy - knots * sy
        slope = product / (sxx + rest * knots**2 - centre**2)
    gain = np.nan_to_num(slope * product, posinf=0)
    best = np.unravel_index(gain.argmax(), gain.shape)
    intercept = mean - slope[best] * (centre[best] + origin)
    return np.array([intercept, slope[best], knots[best] + origin])


def fit_cold_load(
    path: StrPath, *, robust: bool = False, decay_shape: str = "linear"
) -> pd.DataFrame:
    """Fit each class's peak factor, peak duration and decay duration to samples or recordings.

    Returns three rows a class, with 95 % intervals and the goodness of fit. Samples that give an
    outdoor temperature get three rows for each temperature. With `robust`, wild samples are set
    aside first. `decay_shape` is "linear" or "exponential". Raises InputError, naming the cell
    and the fix.
    """
    rows, fits = [], []
    shape = {} if decay_shape == "linear" else {"decay_shape": decay_shape}
    for name, seasons in read_cold_load(path, decay_shape).items():
        for temperature, (curves, simulated) in seasons.items():
            season = {} if temperature is None else {"temperature_c": temperature}
            at = "" if temperature is None else f" at {degrees([temperature])}"
            for curve, samples in curves.items():
                fit, cells = _fit(curve, samples, robust, f"{path}: class {name!r}{at}, {curve}")
                cells["source"] = "simulated" * simulated
                rows.append({"class": name, "curve": curve} | cells | season | shape)
                fits.append((name, fit))
    warn_thin(path, fits)
    table = pd.DataFrame(rows)
    table.attrs["fitted_to"] = str(path)
    return table


def _fit(curve: str, samples: Samples, robust: bool, label: str) -> tuple[Fit, dict[str, Any]]:
    """One curve's fit, and its cells in the table."""
    model = Saturating(curve)
    fit = fit_samples(model, samples, robust=robust, label=label)
    notes = list(filter(None, [_breakpoint_note(fit), _range_note(model, fit)]))
    for note in notes:
        warn(f"{label}: {note}.")
    cells = fit.columns(COEFFICIENTS, notes)
    if cells["intercept"] + cells["slope_per_hour"] * cells["saturation_hours"] < 0:
        # The curve was held at 0, and rounding has taken it below.
        cells["slope_per_hour"] = rounded(cells["slope_per_hour"] * (1 - 3e-7))
    return fit, cells


def check_cold_load(path: StrPath) -> dict[str, list[float | None]]:
    """Each class's temperatures, or the InputError that the fit would raise. No warnings."""
    with warnings.catch_warnings(action="ignore"):
        return {name: list(seasons) for name, seasons in read_cold_load(path).items()}


def _breakpoint_note(fit: Fit) -> str:
    estimate, durations = fit.estimate, fit.samples.durations()
    _, slope, saturation = estimate.coefficients
    if slope == 0:
        return ""
    if not _inside(saturation, durations):
        if saturation > (durations[1] + durations[-1]) / 2:
            return (
                "the breakpoint is outside the samples, so the curve is held level from the "
                f"longest outage, {durations[-1]:.3g} h; add longer outages"
            )
        return (
            f"the samples show only that the breakpoint is at or before {durations[1]:.3g} h; "
            "add shorter outages"
        )
    if estimate.covariance is None:
        return ""
    half = estimate.reach() * np.sqrt(estimate.covariance[2, 2])
    if saturation + half > durations[-1] or saturation - half < durations[0]:
        return (
            f"the breakpoint's interval, {saturation:.3g} ± {half:.2g} h, reaches outside the "
            "samples; add outages of more lengths"
        )
    return ""


def _range_note(model: Saturating, fit: Fit) -> str:
    intercept, slope, saturation = _best_breakpoint(fit.samples.means())
    ends = intercept, intercept + slope * saturation
    if min(ends) >= model.low - 1e-9 and max(ends) <= model.high:
        return ""
    limit = model.low if min(ends) < model.low else model.high
    return (
        f"the best curve would cross {limit:.2g}, so it was held there and its intervals are rough"
    )
