"""The cost rate: the derivative of a cubic, or of straight pieces, through the cumulative cost."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from relight._errors import InputError, warn
from relight._files import StrPath
from relight._fitting.estimate import Fit, fit_samples, rounded, warn_thin
from relight._fitting.pieces import Piecewise, mean_rates, pieces_text, survey_points
from relight._readers.samples import Samples
from relight._readers.survey import Survey, read_survey

COEFFICIENTS = ("a", "b", "c", "sunk_per_kw")
FORMS = ("quadratic", "piecewise")
LARGEST_JUMP = 1.5  # the ratio of the rates on both sides of the survey's end that gets no warning


class CumulativeCost:
    """a·h³/3 + b·h²/2 + c·h + sunk. The first instant's cost is sunk, and not in the rate."""

    def __init__(self, size: int = len(COEFFICIENTS)) -> None:
        """With a `size` of 3, a is 0."""
        self.size = size

    def solve(self, samples: Samples) -> np.ndarray:
        from sklearn.linear_model import ridge_regression

        means = samples.means()
        design = self.gradient(np.empty(0), means.hours)[:, -self.size :]
        roots, scale = np.sqrt(means.weights / means.weights.max()), design[-1]
        # Unpenalised, this is least squares; LinearRegression would drop small singular values.
        found = ridge_regression(
            roots[:, None] * design / scale,
            roots * means.values,
            0,
            solver="svd",
            check_input=False,
        )
        return np.append(0, found / scale)[-len(COEFFICIENTS) :]

    def predict(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        return np.polyval(coefficients / [3, 2, 1, 1], hours)

    def gradient(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        return np.vander(hours, 4) * [(self.size == 4) / 3, 1 / 2, 1, 1]


def cost_model(samples: Samples, form: str) -> CumulativeCost | Piecewise:
    """The family of curves that is fitted to one class's answers."""
    if form == "piecewise":
        return Piecewise.through(samples)
    return CumulativeCost(min(len(samples.durations()), len(COEFFICIENTS)))


def fit_cost(path: StrPath, *, robust: bool = False, form: str = "quadratic") -> pd.DataFrame:
    """Fit each class's cost rate, per kWh after h hours, to a survey.

    The form "quadratic" is a·h² + b·h + c, and "piecewise" runs straight from one of the survey's
    points to the next. Past the longest duration, both carry on at the last interval's mean rate.
    Returns one row a class, with 95 % intervals and the goodness of fit. With `robust`, wild
    answers are set aside first. Raises InputError, naming the cell and the fix.
    """
    if form not in FORMS:
        raise InputError(f"form: is {form!r}. Choose one of: {', '.join(FORMS)}.")
    rows, fits = [], []
    survey = _usable_survey(path, form)
    currency = {"currency": survey.currency} if survey.currency else {}
    for name, samples in survey.classes.items():
        label = f"{path}: class {name!r}"
        fit = fit_samples(cost_model(samples, form), samples, robust=robust, label=label)
        cells = _piecewise_cells if form == "piecewise" else _quadratic_cells
        rows.append({"class": name} | cells(fit, label) | currency)
        fits.append((name, fit))
    warn_thin(path, fits)
    table = pd.DataFrame(rows)
    table.attrs["fitted_to"] = str(path)
    return table


def _quadratic_cells(fit: Fit, label: str) -> dict[str, Any]:
    points = survey_points(fit.samples)
    notes = [_falling_answers(fit.samples, label) or _misfit(fit, points, label)]
    if fit.model.size < len(COEFFICIENTS):
        notes.append("three durations fit only a straight rate, so a is 0")
        warn(f"{label}: {notes[-1]}. A fourth duration would give the quadratic.")
    notes.append(_jump(fit, mean_rates(points)[-1], label))
    return fit.columns(COEFFICIENTS, notes) | {
        "pieces": pieces_text([(fit.samples.hours[-1], mean_rates(points)[-1])]),
        "last_interval_hours": rounded(points.hours[-1] - points.hours[-2]),
    }


def _piecewise_cells(fit: Fit, label: str) -> dict[str, Any]:
    """The same columns. The quadratic holds only at 0 h, so it is the first piece's rate."""
    assert isinstance(fit.model, Piecewise)
    *rates, _ = fit.estimate.coefficients
    names = ["c", *(f"piece {index}" for index in range(1, len(rates))), "sunk_per_kw"]
    cells = fit.columns(names, [_falling_answers(fit.samples, label)])
    intervals = [f"{name}_{end}" for name in COEFFICIENTS for end in ("low", "high")]
    row = dict.fromkeys(COEFFICIENTS, 0.0) | dict.fromkeys(intervals, np.nan) | cells
    return {name: cell for name, cell in row.items() if not name.startswith("piece ")} | {
        "pieces": pieces_text(list(zip(fit.model.after_hours, rates, strict=True))),
        "last_interval_hours": np.nan,
    }


def check_survey(path: StrPath, form: str = "quadratic") -> list[str]:
    """The survey's classes, or the InputError that `fit_cost` would raise. It gives no warnings."""
    with warnings.catch_warnings(action="ignore"):
        return list(_usable_survey(path, form).classes)


def _usable_survey(path: StrPath, form: str) -> Survey:
    survey = read_survey(path)
    for name, samples in survey.classes.items():
        means = samples.means()
        degree, largest = min(len(means) - 1, 3), np.abs(mean_rates(survey_points(samples))).max()
        if form == "quadratic":
            curve, _, rank, *_ = np.polyfit(
                means.hours, means.values, degree, w=means.weights**0.5, full=True
            )
            largest = max(largest, *np.abs(curve)) if rank > degree else np.inf
        if largest > 3e8:
            raise InputError(
                f"{path}: class {name!r} gives a cost rate past the limit of 1e9: its durations "
                "are too close together or its costs too large. Check their units."
            )
    return survey


def _falling_answers(samples: Samples, label: str) -> str:
    """Warn of the first fall in the mean cost that chance does not explain; return it as a note."""
    bins = samples.bins(1 if len(samples.durations()) <= 12 else max(5, len(samples) // 12))
    means, counts = samples.means(bins), np.bincount(bins)
    shares = samples.weights / means.weights[bins]
    variances = np.bincount(bins, (shares * (samples.values - means.values[bins])) ** 2)
    variances *= counts / np.maximum(counts - 1, 1)
    chance = 4 * np.sqrt(variances[:-1] + variances[1:]) + 1e-9 * means.values[:-1]
    for i in np.flatnonzero(-np.diff(means.values) > chance)[:1]:
        note = (
            f"the cost falls with duration, from {means.values[i]:.4g} per kW at "
            f"{means.hours[i]:.3g} h to {means.values[i + 1]:.4g} at {means.hours[i + 1]:.3g} h"
        )
        warn(
            f"{label}: {note}. Costs must be cumulative; if these are per unserved kWh, "
            "head them cost_per_kwh. Plans use min_cost_rate where the rate is lower."
        )
        return note
    return ""


def _jump(fit: Fit, tail: float, label: str) -> str:
    """Warn where the quadratic ends far from the rate that carries on; return that as a note."""
    hours = fit.samples.hours[-1]
    end = np.polyval(fit.estimate.coefficients[:3], hours)
    low, high = np.sort([end, tail]).clip(0)
    if high <= LARGEST_JUMP * low + 1e-9 * fit.samples.values.max():
        return ""
    note = f"the rate jumps from {end:.3g} to {tail:.3g} per kWh at the survey's end, {hours:g} h"
    warn(f"{label}: {note}. If outages can last that long, use the form piecewise.")
    return note


def _misfit(fit: Fit, points: Samples, label: str) -> str:
    """Warn where the quadratic does what the answers do not, and return that as a note."""
    a, b, _ = quadratic = fit.estimate.coefficients[:3]
    hours = np.linspace(0, fit.samples.hours[-1], 201)
    rate, noise = np.polyval(quadratic, hours), 1e-9 * fit.samples.values.max() + 1e-12
    if len(below := hours[(rate < -noise) & (hours >= fit.samples.hours[0])]):
        note = f"the fitted cost falls with duration, first at {below[0]:.3g} h"
    elif (
        a > 0
        and rate[-1] > 1.2 * rate.min() + noise
        and np.diff(mean_rates(points)).max(initial=-1) < 0
    ):
        note = f"the survey's rate only falls, but the fitted one rises after {-b / 2 / a:.3g} h"
    else:
        return ""
    warn(f"{label}: {note}. The form piecewise follows the survey's own points.")
    return note
