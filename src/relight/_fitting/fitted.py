"""Fitted tables read back. Only the coefficients are needed, so a table may be written by hand."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from relight._errors import InputError
from relight._files import StrPath
from relight._fitting import cold_load, cost
from relight._fitting.estimate import Estimate
from relight._fitting.pieces import Pieces, read_pieces
from relight._readers.cells import as_text
from relight._readers.cold_load import CURVES, DECAY_SHAPES
from relight._readers.samples import CLASS, read_classes
from relight._readers.tables import Table, header_key, read_table

_FURTHER = (
    *("r2", "rmse", "cv_rmse", "samples", "set_aside", "min_hours", "max_hours"),
    *("degrees_of_freedom", "covariance", "note", "source", "pieces", "last_interval_hours"),
    *("currency", "temperature_c", "decay_shape"),
)
_DUPLICATE = "is a duplicate of an earlier row. Keep one."


@dataclass(frozen=True)
class FittedCurve:
    """One row of a fitted table. A number that the table does not give is NaN."""

    estimate: Estimate
    min_hours: float
    max_hours: float
    r2: float
    robust: bool


@dataclass(frozen=True)
class FittedCost(FittedCurve):
    """The estimate is of a, b and c, or else of the pieces' rates, and then the sunk cost."""

    quadratic: np.ndarray
    pieces: Pieces
    last_interval_hours: float
    currency: str

    @property
    def form(self) -> str:
        return "piecewise" if _whole_curve(self.pieces) else "quadratic"

    def cost_rate(self, coefficients: np.ndarray) -> dict[str, Any]:
        """As a case holds it, with the estimate's coefficients or with drawn ones.

        A tail moves as far as the drawn quadratic's mean over the survey's last interval does.
        """
        if self.form == "piecewise":
            quadratic, rates = self.quadratic, coefficients[:-1]
        else:
            ends = np.array([self.max_hours - self.last_interval_hours, self.max_hours])
            rise = cost.CumulativeCost().predict(coefficients - self.estimate.coefficients, ends)
            shift = np.nan_to_num((rise[1] - rise[0]) / self.last_interval_hours)
            quadratic, rates = coefficients[:3], np.array([r for _, r in self.pieces]) + shift
        pieces = zip(self.pieces, rates.clip(-1e9, 1e9).tolist(), strict=True)
        return dict(zip("abc", quadratic.clip(-1e9, 1e9).tolist(), strict=True)) | {
            "pieces": [{"after_hours": hours, "rate": rate} for (hours, _), rate in pieces]
        }


class FittedColdLoad(NamedTuple):
    """The three rows of one class at one temperature."""

    curves: dict[str, FittedCurve]
    decay_shape: str
    simulated: bool


def _whole_curve(pieces: Pieces) -> bool:
    return bool(pieces) and pieces[0][0] == 0


def read_cost_table(path: StrPath) -> dict[str, FittedCost]:
    table = _open(path, ("a", "b", "c"), cost.COEFFICIENTS)
    classes, names = read_classes(table)
    table.refuse("class", classes != np.arange(len(table)), _DUPLICATE)
    given = _coefficients(table, cost.COEFFICIENTS)
    pieces = table.convert("pieces", read_pieces)
    last = table.numbers("last_interval_hours", default=np.nan, minimum=1e-12)
    currencies = table.text("currency", default="")
    estimated = [
        np.array([*(rate for _, rate in own), row[-1]]) if _whole_curve(own) else row
        for row, own in zip(given, pieces, strict=True)
    ]
    return {
        names[i]: FittedCost(
            **vars(curve),
            quadratic=given[i, :3],
            pieces=pieces[i],
            last_interval_hours=last[i],
            currency=currencies[i],
        )
        for i, curve in enumerate(_curves(table, estimated))
    }


def read_cold_load_table(path: StrPath) -> dict[str, dict[float | None, FittedColdLoad]]:
    """The curves by class and by outdoor temperature, which is None if the table gives none."""
    table = _open(path, ("curve", *cold_load.COEFFICIENTS), cold_load.COEFFICIENTS)
    classes, names = read_classes(table)
    kinds = table.convert("curve", partial(_one_of, CURVES, "curve"))
    shapes = table.convert(
        "decay_shape", lambda cell: _one_of(list(DECAY_SHAPES), "shape", cell or "linear")
    )
    temperatures = table.numbers("temperature_c", default=np.nan)
    sources = table.text("source", default="")
    found: dict[str, dict[float | None, FittedColdLoad]] = {name: {} for name in names}
    for i, curve in enumerate(_curves(table, list(_coefficients(table, cold_load.COEFFICIENTS)))):
        temperature = None if np.isnan(temperatures[i]) else float(temperatures[i])
        first = FittedColdLoad({}, shapes[i], sources[i] == "simulated")
        curves = found[names[classes[i]]].setdefault(temperature, first).curves
        if kinds[i] in curves:
            raise table.error("curve", i, _DUPLICATE)
        curves[kinds[i]] = curve
    for name, seasons in found.items():
        for season in seasons.values():
            if missing := [curve for curve in CURVES if curve not in season.curves]:
                raise InputError(f"{path}: class {name!r} has no row for {missing[0]}. Add it.")
    return found


def _one_of(words: Sequence[str], kind: str, cell: object) -> str:
    for word in words:
        if header_key(word) == header_key(cell):
            return word
    raise ValueError(f"{as_text(cell)!r:.60} is not a {kind}. Write {', '.join(words)}.")


def _open(path: StrPath, required: Sequence[str], coefficients: Sequence[str]) -> Table:
    intervals = [f"{name}_{end}" for name in coefficients for end in ("low", "high")]
    optional = [name for name in (*coefficients, *intervals, *_FURTHER) if name not in required]
    return read_table(path, {**CLASS, **dict.fromkeys(required, ())}, dict.fromkeys(optional, ()))


def _coefficients(table: Table, names: Sequence[str]) -> np.ndarray:
    defaults = [0 if name == "sunk_per_kw" else None for name in names]
    return np.column_stack(
        [
            table.numbers(name, default=default, minimum=-1e9, maximum=1e9)
            for name, default in zip(names, defaults, strict=True)
        ]
    )


def _covariance(table: Table, row: int, text: str, size: int) -> np.ndarray | None:
    if not text:
        return None
    full, places = np.zeros((size, size)), np.triu_indices(size)
    try:
        full[places] = np.array(text.split(), dtype=float).reshape(len(places[0]))
    except ValueError:
        full[:] = np.nan
    if not (np.abs(full) < 1e100).all() or (np.diag(full) < 0).any():
        problem = "is not a covariance as the fit wrote it. Fit again, or clear it."
        raise table.error("covariance", row, problem)
    return full + np.triu(full, 1).T


def _curves(table: Table, coefficients: list[np.ndarray]) -> list[FittedCurve]:
    texts = table.convert("covariance", as_text)
    covariances = [_covariance(table, i, texts[i], len(c)) for i, c in enumerate(coefficients)]
    freedom = table.numbers("degrees_of_freedom", default=0, minimum=0)
    least, most, r2, aside = (
        table.numbers(name, default=np.nan)
        for name in ("min_hours", "max_hours", "r2", "set_aside")
    )
    return [
        FittedCurve(
            Estimate(coefficients[i], covariances[i] if freedom[i] >= 1 else None, freedom[i]),
            min_hours=least[i],
            max_hours=most[i],
            r2=r2[i],
            robust=not np.isnan(aside[i]),
        )
        for i in range(len(table))
    ]


def draw_saturating(
    curve: str, fitted: FittedCurve, random: np.random.Generator, count: int
) -> np.ndarray:
    """Coefficients of cold-load curves drawn from a fit's uncertainty, one curve a column.

    The level after the breakpoint is drawn, not the slope: samples fix that level well even
    where slope and breakpoint are both loose. Draws stay in range and within the samples.
    """
    intercept, slope, saturation = fitted.estimate.coefficients
    errors = fitted.estimate.deviations(random, count)
    level = intercept + slope * saturation + errors @ [1, saturation, slope]
    moved = np.fmax(saturation + errors[:, 2], np.fmax(fitted.min_hours, 0.1 * saturation))
    moved = np.fmin(moved, np.fmin(fitted.max_hours, 1e4)).clip(1e-6)
    return cold_load.Saturating(curve).through(intercept + errors[:, 0], level, moved)
