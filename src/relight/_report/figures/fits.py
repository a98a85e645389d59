"""Figures 1 and 4: the samples, the fitted curves and their confidence bands."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from relight._errors import warn
from relight._files import StrPath
from relight._fitting import match_classes
from relight._fitting.cold_load import Saturating
from relight._fitting.cost import CumulativeCost, cost_model
from relight._fitting.estimate import CONFIDENCE, THIN_BELOW, Estimate, Model, find_wild
from relight._fitting.fitted import (
    FittedCost,
    FittedCurve,
    draw_saturating,
    read_cold_load_table,
    read_cost_table,
)
from relight._fitting.pieces import Piecewise, mean_rates, survey_points
from relight._readers.cold_load import read_cold_load
from relight._readers.samples import Samples
from relight._readers.survey import read_survey
from relight._readers.temperatures import degrees
from relight._report import style

MOST_CLASSES = 48
MOST_POINTS = 1500

_CURVE_LABELS = {
    "peak_factor": "Peak demand (× normal)",
    "peak_hours": "Peak duration (h)",
    "decay_hours": "Decay duration (h)",
}
_POINTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0}
_WILD: dict[str, Any] = {"linestyle": "", "marker": "x", "markersize": 3, "color": style.RED}
_RATES: dict[str, Any] = {"marker": "s", "markersize": 2.5, "linewidth": 0.5, "color": style.INK}
_BAND: dict[str, Any] = {"color": style.BLUE, "alpha": 0.22, "linewidth": 0}
_TAIL: dict[str, Any] = {"color": style.BLUE, "linestyle": "--"}
_BREAK: dict[str, Any] = {"color": style.GREY, "linestyle": ":", "linewidth": 0.8}


@style.styled
def cost_figure(survey: StrPath, cost_table: StrPath) -> Figure:
    """Figure 1: each class's cost rate, above the cumulative cost that it was fitted to."""
    with warnings.catch_warnings(action="ignore"):  # the fit has given them
        answers, table = read_survey(survey).classes, read_cost_table(cost_table)
    rows = match_classes(_shown(answers, survey), list(table), None, cost_table)
    figure, panels = _grid(list(rows), ["Cost rate (per kWh)", "Cumulative cost (per kW)"])
    shown: list[tuple[Samples, Samples, FittedCurve]] = []
    for name, (rate_axes, total_axes) in panels.items():
        fitted = table[rows[name]]
        kept, wild = _split(cost_model(answers[name], fitted.form), answers[name], fitted)
        _draw_rates(rate_axes, kept)
        _draw_cost(rate_axes, total_axes, fitted, kept.hours[-1])
        _draw_samples(total_axes, kept, wild, from_zero=True)
        _from_zero(rate_axes)
        _annotate(total_axes, fitted, "upper left")
        shown.append((kept, wild, fitted))
    rates = Line2D([], [], label="Mean rate between durations", **_RATES)
    tails = [Line2D([], [], label="Past the survey", **_TAIL)]
    _legend(
        figure, "Survey answers", [rates, *tails * any(x.pieces for x in table.values())], shown
    )
    return figure


@style.styled
def cold_load_figure(samples: StrPath, cold_load_table: StrPath) -> Figure:
    """Figure 4: each class's peak factor, peak duration and decay duration."""
    with warnings.catch_warnings(action="ignore"):  # the fit has given them
        table = read_cold_load_table(cold_load_table)
        shape = next(x.decay_shape for seasons in table.values() for x in seasons.values())
        found = read_cold_load(samples, shape)
    columns = {
        name + ("" if temperature is None else f" at {degrees([temperature])}"): (
            found[name][temperature],
            table[row][temperature],
        )
        for name, row in match_classes(found, list(table), None, cold_load_table).items()
        for temperature in found[name]
    }
    rows = _shown(columns, samples)
    simulated = [name for name in rows if columns[name][0].simulated]
    figure, panels = _grid(rows, list(_CURVE_LABELS.values()), simulated)
    shown = []
    for name, column in panels.items():
        own, curves = columns[name]
        for curve, axes in zip(_CURVE_LABELS, column, strict=True):
            fitted = curves.curves[curve]
            kept, wild = _split(Saturating(curve), own.curves[curve], fitted)
            _draw_saturating(axes, curve, fitted, kept.hours[-1])
            _draw_samples(axes, kept, wild, from_zero=curve != "peak_factor")
            _annotate(axes, fitted, "lower right")
            shown.append((kept, wild, fitted))
    label = "Simulated samples" if len(simulated) == len(rows) else "Samples"
    _legend(figure, label, [Line2D([], [], label="Breakpoint", **_BREAK)], shown)
    return figure


def _shown(names: Iterable[str], source: StrPath) -> list[str]:
    names = list(names)
    if len(names) > MOST_CLASSES:
        warn(f"{source}: the figure shows the first {MOST_CLASSES} of {len(names)} classes.")
    return names[:MOST_CLASSES]


def _grid(
    names: list[str], labels: list[str], simulated: Iterable[str] = ()
) -> tuple[Figure, dict[str, list[Axes]]]:
    """A column of panels for each class, in blocks of up to four classes."""
    blocks = math.ceil(len(names) / 4)
    columns = math.ceil(len(names) / blocks)
    width = style.PAGE_INCHES if columns > 1 else style.COLUMN_INCHES
    figure = style.new_figure(width, 0.5 + 1.7 * len(labels) * blocks)
    grid = figure.add_gridspec(len(labels) * blocks, columns)
    panels: dict[str, list[Axes]] = {name: [] for name in names}
    for block in range(blocks):
        for row, label in enumerate(labels):
            for column, name in enumerate(names[block * columns :][:columns]):
                text = style.shorten(name, 72 // columns + 6)
                if name in simulated:
                    text += ",\nsimulated" if len(text) > 72 // columns - 6 else ", simulated"
                axes = figure.add_subplot(grid[block * len(labels) + row, column])
                axes.set_title(style.panel_title(len(figure.axes) - 1, text))
                axes.set_ylabel(label if column == 0 else "")
                axes.set_xlabel("Outage duration (h)" if row == len(labels) - 1 else "")
                axes.locator_params(nbins=6, steps=[1, 2, 4, 5, 10])
                axes.grid(axis="y")
                panels[name].append(axes)
    return figure, panels


def _split(model: Model, samples: Samples, fitted: FittedCurve) -> tuple[Samples, Samples]:
    """The samples that the fit used, and those that it set aside."""
    wild = find_wild(model, samples) if fitted.robust else np.zeros(len(samples), dtype=bool)
    return samples.take(np.flatnonzero(~wild)), samples.take(np.flatnonzero(wild))


def _draw_samples(axes: Axes, kept: Samples, wild: Samples, *, from_zero: bool) -> None:
    """Wild samples do not stretch the axis: those beyond it sit on its edge."""
    points = kept.thinned(MOST_POINTS)
    alpha = min(1, max(0.12, 5 / len(points) ** 0.5))
    axes.plot(points.hours, points.values, color=style.INK, alpha=alpha, zorder=1.5, **_POINTS)
    if from_zero:
        _from_zero(axes)
    limits, wild = axes.get_ylim(), wild.thinned(MOST_POINTS // 10)
    if len(wild):
        axes.plot(wild.hours, wild.values.clip(*limits), clip_on=False, **_WILD)
        axes.set_ylim(limits)


def _from_zero(axes: Axes) -> None:
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()


def _draw_rates(axes: Axes, samples: Samples) -> None:
    """A survey gives no rates, only the rise in the mean cost from one duration to the next."""
    means = survey_points(samples)
    widths = np.diff(means.hours)
    middles, rates = means.hours[:-1] + widths / 2, mean_rates(means)
    axes.errorbar(middles, rates, xerr=widths / 2, linestyle="", zorder=3, **_RATES)


def _draw_cost(rate_axes: Axes, total_axes: Axes, fitted: FittedCost, last_hours: float) -> None:
    """The curve over the survey's durations, and its last piece for a quarter as long again."""
    hours = np.linspace(0, last_hours, 200)
    if fitted.form == "piecewise":
        model = Piecewise(after for after, _ in fitted.pieces)
        hours = np.union1d(hours, [*model.after_hours[1:], *model.after_hours[1:] + 1e-9])
        piece = (np.searchsorted(model.after_hours, hours) - 1).clip(0)
        rates, totals = np.eye(model.size)[piece], model.gradient(hours, hours)
    else:
        rates = np.column_stack([np.vander(hours, 3), np.zeros(len(hours))])
        totals = CumulativeCost().gradient(hours, hours)
    if fitted.pieces:
        beyond, rate = np.array([1, 1.25]) * last_hours, fitted.pieces[-1][1]
        total = totals[-1] @ fitted.estimate.coefficients
        rate_axes.plot(beyond, [rate, rate], **_TAIL)
        total_axes.plot(beyond, total + rate * (beyond - last_hours), **_TAIL)
    _draw_linear(rate_axes, hours, rates, fitted.estimate)
    _draw_linear(total_axes, hours, totals, fitted.estimate)


def _draw_linear(axes: Axes, hours: np.ndarray, design: np.ndarray, estimate: Estimate) -> None:
    curve = design @ estimate.coefficients
    axes.plot(hours, curve, color=style.BLUE)
    if estimate.covariance is not None:
        variance = np.einsum("ij,jk,ik->i", design, estimate.covariance, design)
        half = estimate.reach() * np.sqrt(variance.clip(0))
        axes.fill_between(hours, curve - half, curve + half, **_BAND)


def _draw_saturating(axes: Axes, curve: str, fitted: FittedCurve, last_hours: float) -> None:
    model, coefficients = Saturating(curve), fitted.estimate.coefficients
    hours = np.union1d(np.linspace(0, last_hours, 200), min(coefficients[2], last_hours))
    axes.plot(hours, model.predict(coefficients, hours), color=style.BLUE)
    if coefficients[2] < last_hours:
        axes.axvline(coefficients[2], **_BREAK)
    if fitted.estimate.covariance is not None:
        draws = draw_saturating(curve, fitted, np.random.default_rng(0), 4000)
        tails = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
        low, high = np.quantile(model.predict(draws, hours[:, None]), tails, axis=1)
        axes.fill_between(hours, low, high, **_BAND)


def _annotate(axes: Axes, fitted: FittedCurve, corner: str) -> None:
    lines = (
        [] if math.isnan(fitted.r2) else [f"R² = {math.floor(fitted.r2 * 1e4 + 1e-6) / 1e4:.4f}"]
    )
    if fitted.estimate.covariance is None:
        lines.append("too thin for a band")
    elif fitted.estimate.freedom < THIN_BELOW:
        lines.append("thin data: rough band")
    x, y, down = (0.04, 0.97, "top") if corner == "upper left" else (0.98, 0.04, "bottom")
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    axes.text(
        x,
        y,
        "\n".join(lines),
        transform=axes.transAxes,
        ha=corner.split()[1],
        va=down,
        fontsize=7,
        bbox=box,
    )


def _legend(
    figure: Figure,
    label: str,
    extra: list[Line2D],
    shown: list[tuple[Samples, Samples, FittedCurve]],
) -> None:
    if any(len(kept) > MOST_POINTS for kept, _, _ in shown):
        label += f" (up to {MOST_POINTS:,} a panel)"
    handles: list[Any] = [Line2D([], [], color=style.INK, label=label, **_POINTS)]
    if any(len(wild) for _, wild, _ in shown):
        handles.append(Line2D([], [], label="Set aside", **_WILD))
    handles += [Line2D([], [], color=style.BLUE, label="Fit"), *extra]
    if any(fitted.estimate.covariance is not None for *_, fitted in shown):
        handles.append(Patch(label=f"{CONFIDENCE * 100:g} % confidence band", **_BAND))
    wide = figure.get_figwidth() > style.COLUMN_INCHES
    figure.legend(
        handles=handles, loc="outside lower center", ncols=5 if wide else 2, columnspacing=1.2
    )
