"""What both fits share: wild samples, uncertainty, goodness of fit and cross-validation.

scikit-learn and SciPy are imported where they are used, so that reading a fitted table is quick.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from relight._errors import warn
from relight._files import StrPath
from relight._readers.samples import Samples

CONFIDENCE = 0.95
THIN_BELOW = 3  # degrees of freedom
FOLDS = 10
LEAST_RESPONDENTS = 5
LEAST_FOR_ROBUST = 10
WILD_DEVIATIONS = 4.0
DIGITS = 8  # of a fitted table; machines differ from about the twelfth
WILD_SHARE = 0.2  # of the curve's value: nothing nearer is wild, however tight the rest

_NOTES = {
    "none": "too thin for intervals or cross-validation, as the curve passes through every sample",
    "rough": "thin data, so the intervals are rough and show only the scatter about the curve",
}


def rounded(value: float) -> float:
    """To `DIGITS`, so that every machine writes the same table.

    Round data gives exact ties, such as 1.20012345, which a machine's noise would break
    either way. Rounding to two more digits first removes that noise.
    """
    return float(f"{float(f'{value:.{DIGITS + 2}g}'):.{DIGITS}g}") + 0.0


class Model(Protocol):
    """A family of curves with `size` coefficients."""

    size: int

    def solve(self, samples: Samples) -> np.ndarray:
        """The weighted least-squares coefficients."""

    def predict(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray: ...

    def gradient(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """One column for each coefficient; all zero for one that the samples cannot locate."""


@dataclass(frozen=True)
class Estimate:
    coefficients: np.ndarray
    covariance: np.ndarray | None
    freedom: float  # degrees of freedom of the covariance

    def reach(self) -> float:
        """Half the confidence interval's width, in standard errors."""
        from scipy.special import stdtrit

        return float(stdtrit(self.freedom, (1 + CONFIDENCE) / 2))

    def deviations(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Draws of the coefficients' error, from the multivariate t behind the intervals."""
        assert self.covariance is not None
        errors = np.sqrt(np.diag(self.covariance))
        scale = np.where(errors > 0, errors, 1)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(scale, scale))
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        normal = random.standard_normal((count, len(errors))) @ root * errors
        return normal / np.sqrt(random.chisquare(self.freedom, (count, 1)) / self.freedom)


@dataclass(frozen=True)
class Fit:
    """An estimate, and the samples that it rests on."""

    model: Model
    estimate: Estimate
    samples: Samples
    set_aside: int | None  # None: wild samples were not looked for

    def thinness(self) -> str:
        if self.estimate.covariance is None:
            return _NOTES["none"]
        return _NOTES["rough"] if len(self.samples) - self.model.size < THIN_BELOW else ""

    def columns(self, names: Sequence[str], notes: Sequence[str]) -> dict[str, Any]:
        """This fit's cells in a fitted table, after the coefficients called `names`."""
        from sklearn.metrics import r2_score, root_mean_squared_error

        samples, estimate = self.samples, self.estimate
        row: dict[str, Any] = dict(zip(names, estimate.coefficients, strict=True))
        half = np.full(len(names), np.nan)
        if estimate.covariance is not None:
            located = self.model.gradient(estimate.coefficients, samples.durations()).any(axis=0)
            half[located] = estimate.reach() * np.sqrt(np.diag(estimate.covariance))[located]
        for name, width in zip(names, half, strict=True):
            row |= {f"{name}_low": row[name] - width, f"{name}_high": row[name] + width}
        fitted = self.model.predict(estimate.coefficients, samples.hours)
        flat = np.ptp(samples.values) == 0
        row |= {
            "r2": 1.0 if flat else r2_score(samples.values, fitted, sample_weight=samples.weights),
            "rmse": root_mean_squared_error(samples.values, fitted, sample_weight=samples.weights),
            "cv_rmse": cross_validated_error(self.model, samples),
        }
        noise = 1e-10 * np.abs(samples.values).max()
        row |= {name: 0 for name in ("rmse", "cv_rmse") if row[name] < noise}
        return {name: rounded(value) for name, value in row.items()} | {
            "samples": len(samples),
            "set_aside": self.set_aside,
            "min_hours": samples.hours[0],
            "max_hours": samples.hours[-1],
            "degrees_of_freedom": estimate.freedom,
            "covariance": _upper_triangle(estimate.covariance),
            "note": "; ".join(filter(None, [*notes, self.thinness()])),
        }


def fit_samples(model: Model, samples: Samples, *, robust: bool, label: str) -> Fit:
    """Weighted least squares; with `robust`, on the samples that are not wild."""
    set_aside = None
    if robust:
        wild = find_wild(model, samples)
        set_aside = int(wild.sum())
        if len(samples) < LEAST_FOR_ROBUST:
            warn(f"{label}: {len(samples)} samples are too few to tell wild ones; all were used.")
        elif set_aside:
            warn(f"{label}: {set_aside:,} of {len(samples):,} samples were set aside as wild.")
        samples = samples.take(np.flatnonzero(~wild))
    coefficients = model.solve(samples)
    return Fit(model, _with_uncertainty(model, coefficients, samples), samples, set_aside)


def warn_thin(source: StrPath, fits: Sequence[tuple[str, Fit]]) -> None:
    """One warning for each kind of thinness, naming the classes."""
    for note in _NOTES.values():
        if names := dict.fromkeys(name for name, fit in fits if fit.thinness() == note):
            warn(f"{source}: {', '.join(map(repr, names))}: {note}.")


def find_wild(model: Model, samples: Samples) -> np.ndarray:
    """Samples far from the least-absolute-deviations curve, for the spread at their duration."""
    if len(samples) < LEAST_FOR_ROBUST:
        return np.zeros(len(samples), dtype=bool)
    fitted = model.predict(_least_absolute(model, samples.thinned(4001)), samples.hours)
    distance = np.abs(samples.values - fitted)
    size = np.abs(fitted) + 1e-6 * (np.median(np.abs(fitted)) or 1.0)
    starts = np.flatnonzero(np.diff(samples.bins(max(LEAST_FOR_ROBUST, len(samples) // 50)))) + 1

    def typical(values: np.ndarray) -> np.ndarray:
        parts = np.split(values, starts)
        return np.concatenate([np.full(len(part), np.median(part) / 0.6745) for part in parts])

    # A bin may span durations, and scatter may or may not grow with the value: take the larger.
    spread = np.maximum(typical(distance), typical(distance / size) * size)
    wild = distance > np.maximum(WILD_DEVIATIONS * spread, WILD_SHARE * size)
    enough_left = len(samples.take(np.flatnonzero(~wild)).durations()) >= model.size
    return wild & enough_left


def _least_absolute(model: Model, samples: Samples) -> np.ndarray:
    """By reweighted least squares, which serves a curve with a breakpoint too."""
    floor = 1e-6 * (np.median(np.abs(samples.values)) or 1.0)
    residuals = samples.values - np.median(samples.values)
    for _ in range(40):
        weights = samples.weights / np.maximum(np.abs(residuals), floor)
        coefficients = model.solve(
            Samples(samples.hours, samples.values, weights, samples.respondent)
        )
        residuals = samples.values - model.predict(coefficients, samples.hours)
    return coefficients


def _with_uncertainty(model: Model, coefficients: np.ndarray, samples: Samples) -> Estimate:
    """The sandwich covariance, which lets the scatter differ by duration and by respondent.

    It cannot see the scatter of a sample that the curve is forced through, so with such samples
    the scatter is taken to be the same everywhere.
    """
    spare = len(samples) - model.size
    if spare < 1:
        return Estimate(coefficients, None, 0)
    roots = np.sqrt(samples.weights / samples.weights.mean())
    residuals = roots * (samples.values - model.predict(coefficients, samples.hours))
    design = roots[:, None] * model.gradient(coefficients, samples.hours)
    norms = np.linalg.norm(design, axis=0)
    inverse_norms = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
    influence = np.linalg.pinv(design * inverse_norms, rtol=1e-13).T * inverse_norms
    leverage = np.einsum("ij,ij->i", design, influence)
    if leverage.max() > 0.9 or spare < 2 * THIN_BELOW:
        variance = residuals @ residuals / spare
        return Estimate(coefficients, influence.T @ influence * variance, spare)
    scores = influence * (residuals / np.sqrt(1 - leverage))[:, None]
    groups = _independent_groups(samples)
    if (count := groups.max() + 1) < len(samples):
        scores = np.column_stack([np.bincount(groups, c * residuals) for c in influence.T])
        scores *= np.sqrt(count / (count - 1))
    return Estimate(coefficients, scores.T @ scores, min(spare, count - 1, _effective(scores)))


def _effective(scores: np.ndarray) -> float:
    """Satterthwaite's degrees of freedom: few, where a few samples make most of the variance."""
    totals = (scores**2).sum(axis=0)
    shares = scores[:, totals > 0] ** 2 / totals[totals > 0]
    return float(round(2 / (shares**2).sum(axis=0).max(), 1)) if shares.size else np.inf


def _independent_groups(samples: Samples) -> np.ndarray:
    """Respondents, numbered as they appear; or single samples, if the respondents are too few."""
    groups, respondents = pd.factorize(samples.respondent)
    return groups if len(respondents) >= LEAST_RESPONDENTS else np.arange(len(samples))


def cross_validated_error(model: Model, samples: Samples) -> float:
    """Root mean squared error on held-out respondents; NaN if a fold leaves too few durations."""
    from sklearn.model_selection import PredefinedSplit

    squares = 0.0
    for train, test in PredefinedSplit(_independent_groups(samples) % FOLDS).split():
        training = samples.take(train)
        if len(training.durations()) < model.size:
            return np.nan
        predicted = model.predict(model.solve(training), samples.hours[test])
        squares += samples.weights[test] @ (samples.values[test] - predicted) ** 2
    return float(np.sqrt(squares / samples.weights.sum()))


def _upper_triangle(matrix: np.ndarray | None) -> str:
    if matrix is None:
        return ""
    return " ".join(f"{rounded(value):.12g}" for value in matrix[np.triu_indices(len(matrix))])
