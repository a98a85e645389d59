"""The quadratic cost rate: the derivative of a cubic through the cumulative cost per kW."""

import warnings

import numpy as np
import pandas as pd

from relight._errors import InputError, warn
from relight._files import StrPath
from relight._fitting.estimate import Fit, fit_samples, warn_thin
from relight._readers.samples import Samples
from relight._readers.survey import read_survey

COEFFICIENTS = ("a", "b", "c", "sunk_per_kw")


class CumulativeCost:
    """a·h³/3 + b·h²/2 + c·h + sunk. The first instant's cost is sunk, and not in the rate."""

    size = len(COEFFICIENTS)

    def solve(self, samples: Samples) -> np.ndarray:
        from sklearn.linear_model import Ridge

        means = samples.means()
        design = self.gradient(np.empty(0), means.hours)[:, :3]
        scale = design[-1]
        # Unpenalised, this is least squares; LinearRegression would drop small singular values.
        regression = Ridge(alpha=0, solver="svd")
        regression.fit(
            design / scale, means.values, sample_weight=means.weights / means.weights.max()
        )
        return np.append(regression.coef_ / scale, regression.intercept_)

    def predict(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        return np.polyval(coefficients / [3, 2, 1, 1], hours)

    def gradient(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        return np.vander(hours, 4) / [3, 2, 1, 1]


def fit_cost(path: StrPath, *, robust: bool = False) -> pd.DataFrame:
    """Fit each class's cost rate, a·h² + b·h + c per kWh after h hours, to a survey.

    Returns one row a class, with 95 % intervals and the goodness of fit. With `robust`, wild
    answers are set aside first. Raises InputError, naming the cell and the fix.
    """
    rows, fits = [], []
    for name, samples in _usable_survey(path).items():
        label = f"{path}: class {name!r}"
        fit = fit_samples(CumulativeCost(), samples, robust=robust, label=label)
        falling = _falling_answers(fit.samples) or _falling_curve(fit)
        if falling:
            warn(
                f"{label}: {falling}. Costs must be cumulative; if these are per unserved kWh, "
                "head them cost_per_kwh. Plans use min_cost_rate where the rate is lower."
            )
        rows.append({"class": name} | fit.columns(COEFFICIENTS, [falling]))
        fits.append((name, fit))
    warn_thin(path, fits)
    return pd.DataFrame(rows)


def check_survey(path: StrPath) -> list[str]:
    """The survey's classes, or the InputError that `fit_cost` would raise. It gives no warnings."""
    with warnings.catch_warnings(action="ignore"):
        return list(_usable_survey(path))


def _usable_survey(path: StrPath) -> dict[str, Samples]:
    survey = read_survey(path)
    for name, samples in survey.items():
        means = samples.means()
        cubic, _, rank, *_ = np.polyfit(
            means.hours, means.values, 3, w=means.weights**0.5, full=True
        )
        if rank < 4 or np.abs(cubic).max() > 3e8:
            raise InputError(
                f"{path}: class {name!r} gives a cost rate past the limit of 1e9: its durations "
                "are too close together or its costs too large. Check their units."
            )
    return survey


def _falling_answers(samples: Samples) -> str:
    """The first fall in the mean cost that chance does not explain."""
    bins = samples.bins(1 if len(samples.durations()) <= 12 else max(5, len(samples) // 12))
    means, counts = samples.means(bins), np.bincount(bins)
    shares = samples.weights / means.weights[bins]
    variances = np.bincount(bins, (shares * (samples.values - means.values[bins])) ** 2)
    variances *= counts / np.maximum(counts - 1, 1)
    chance = 4 * np.sqrt(variances[:-1] + variances[1:]) + 1e-9 * means.values[:-1]
    for i in np.flatnonzero(-np.diff(means.values) > chance)[:1]:
        return (
            f"the cost falls with duration, from {means.values[i]:.4g} per kW at "
            f"{means.hours[i]:.3g} h to {means.values[i + 1]:.4g} at {means.hours[i + 1]:.3g} h"
        )
    return ""


def _falling_curve(fit: Fit) -> str:
    hours = np.linspace(fit.samples.hours[0], fit.samples.hours[-1], 201)
    rate = np.polyval(fit.estimate.coefficients[:3], hours)
    below = hours[rate < -1e-9 * fit.samples.values.max() - 1e-12]
    if not len(below):
        return ""
    return f"the fitted cost falls with duration, first at {below[0]:.3g} h"
