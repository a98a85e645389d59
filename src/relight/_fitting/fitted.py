"""Fitted tables read back. Only the coefficients are needed, so a table may be written by hand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relight._errors import InputError
from relight._files import StrPath
from relight._fitting import cold_load, cost
from relight._fitting.estimate import Estimate
from relight._readers.cells import as_text
from relight._readers.cold_load import CURVES
from relight._readers.samples import CLASS, read_classes
from relight._readers.tables import Table, header_key, read_table

_FURTHER = (
    *("r2", "rmse", "cv_rmse", "samples", "set_aside", "min_hours", "max_hours"),
    *("degrees_of_freedom", "covariance", "note", "source"),
)


@dataclass(frozen=True)
class FittedCurve:
    """One row of a fitted table. A number that the table does not give is NaN."""

    estimate: Estimate
    min_hours: float
    max_hours: float
    r2: float
    robust: bool


def read_cost_table(path: StrPath) -> dict[str, FittedCurve]:
    table = _open(path, ("a", "b", "c"), cost.COEFFICIENTS)
    classes, names = read_classes(table)
    _refuse_repeats(table, "class", classes)
    return dict(zip(names, _curves(table, cost.COEFFICIENTS), strict=True))


def read_cold_load_table(path: StrPath) -> dict[str, dict[str, FittedCurve]]:
    def curve_number(cell: object) -> int:
        keys = [header_key(curve) for curve in CURVES]
        if header_key(cell) not in keys:
            raise ValueError(f"{as_text(cell)!r:.60} is not a curve. Write {', '.join(CURVES)}.")
        return keys.index(header_key(cell))

    table = _open(path, ("curve", *cold_load.COEFFICIENTS), cold_load.COEFFICIENTS)
    classes, names = read_classes(table)
    kinds = table.convert("curve", curve_number).astype(int)
    _refuse_repeats(table, "curve", classes * len(CURVES) + kinds)
    found: dict[str, dict[str, FittedCurve]] = {name: {} for name in names}
    for number, kind, curve in zip(
        classes, kinds, _curves(table, cold_load.COEFFICIENTS), strict=True
    ):
        found[names[number]][CURVES[kind]] = curve
    for name, curves in found.items():
        if missing := [curve for curve in CURVES if curve not in curves]:
            raise InputError(f"{path}: class {name!r} has no row for {missing[0]}. Add it.")
    return found


def _open(path: StrPath, required: Sequence[str], coefficients: Sequence[str]) -> Table:
    intervals = [f"{name}_{end}" for name in coefficients for end in ("low", "high")]
    optional = [name for name in (*coefficients, *intervals, *_FURTHER) if name not in required]
    return read_table(path, {**CLASS, **dict.fromkeys(required, ())}, dict.fromkeys(optional, ()))


def _refuse_repeats(table: Table, column: str, keys: np.ndarray) -> None:
    again = np.ones(len(keys), dtype=bool)
    again[np.unique(keys, return_index=True)[1]] = False
    table.refuse(column, again, "is a duplicate of an earlier row. Keep one.")


def _curves(table: Table, names: Sequence[str]) -> list[FittedCurve]:
    def matrix(cell: object) -> np.ndarray | None:
        if not as_text(cell):
            return None
        full = np.zeros((len(names), len(names)))
        try:
            places = np.triu_indices(len(names))
            full[places] = np.array(as_text(cell).split(), dtype=float).reshape(len(places[0]))
        except ValueError:
            full[:] = np.nan
        if not (np.abs(full) < 1e100).all() or (np.diag(full) < 0).any():
            raise ValueError("is not a covariance as the fit wrote it. Fit again, or clear it.")
        return full + np.triu(full, 1).T

    covariances = table.convert("covariance", matrix)
    coefficients = np.column_stack(
        [
            table.numbers(
                name, default=0 if name == "sunk_per_kw" else None, minimum=-1e9, maximum=1e9
            )
            for name in names
        ]
    )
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
