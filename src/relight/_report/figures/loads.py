"""What customers go through: cost rates, phases and cold-load surges."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from relight._case import Load
from relight._curves import cost_rate
from relight._errors import InputError
from relight._replay import Replay, Runs
from relight._report import style
from relight._report.figures import panels
from relight._report.figures.panels import PHASE_COLOURS, TIME_LABEL, add_legend, edges, time_axis
from relight._report.style import INK, shorten, styled
from relight._words import counted, named

_ROWS_A_PANEL = 50
_PHASE_LABELS = {"off": "Off", "peak": "Peak", "decay": "Decay", "normal": "Normal"}


@styled
def cost_rates(runs: Runs, buses: Sequence[str] | None = None) -> Figure:
    """The cost rate over time at some buses, a row for each run; Figure 7.

    By default the buses are the two whose outages cost most. Where a bus has several interrupted
    loads, their rates are weighted by normal demand.
    """
    known = {bus.id for run in runs.values() for bus in run.case.buses}
    if unknown := [bus for bus in buses or () if bus not in known]:
        raise InputError(f"Bus {unknown[0]!r} of the cost rate figure is in no case. Name another.")
    buses = buses or _costliest_buses(list(runs.values()))
    if not buses:
        return panels.blank("No load is interrupted.")
    width = style.PAGE_INCHES if len(buses) > 1 else style.COLUMN_INCHES
    figure = style.new_figure(width, 1.75 * len(runs) + 0.5)
    table = figure.subplots(len(runs), len(buses), sharey="col", squeeze=False)
    legend: dict[str, Artist] = {}
    for row, (label, run) in enumerate(runs.items()):
        for column, bus in enumerate(buses):
            loads = [load for load in run.interrupted if load.bus == bus]
            classes = {load.customer_class for load in loads}
            kind = f" ({shorten(classes.pop(), 14)})" if len(classes) == 1 else ""
            title = f"{named('Bus', shorten(bus, 12))}{kind}" + (
                f", {shorten(label)}" if len(runs) > 1 else ""
            )
            panels.title(table[row, column], title, row * len(buses) + column)
            legend |= _cost_rate(table[row, column], run, loads)
    for axes in table[0]:
        axes.set_ylim(bottom=0)
    figure.align_ylabels()
    add_legend(figure, legend)
    return figure


def _costliest_buses(runs: list[Replay]) -> list[str]:
    costs: dict[str, float] = {}
    for run in runs:
        for load in run.interrupted:
            costs[load.bus] = costs.get(load.bus, 0) + run.outage(load).cost
    return sorted(costs, key=lambda bus: -costs[bus])[:2]


def _cost_rate(axes: Axes, run: Replay, loads: list[Load]) -> dict[str, Artist]:
    if not loads:
        panels.say(axes, "No load is interrupted here.")
        return {}
    case, times = run.case, edges(run.case)
    weights = [load.p_kw + 1e-9 for load in loads]
    hours = np.linspace(0, times[-1], 200)
    curves = [
        [
            load.weight
            * cost_rate(case.classes[load.customer_class].cost_rate, max(h, 0), case.min_cost_rate)
            for h in hours - run.outage(load).spells[0].from_hours
        ]
        for load in loads
    ]
    charged = [[state.loads[load.id].cost_rate for _, state in run.states()] for load in loads]
    rates = np.average(charged, axis=0, weights=weights)
    panels.step_bars(axes, case, rates, style.SKY)
    legend: dict[str, Artist] = {"Incurred in the step": Patch(fc=style.SKY)}
    (legend["Cost curve, if left off"],) = axes.plot(
        hours, np.average(curves, axis=0, weights=weights), color=INK, lw=1
    )
    for step in {run.outage(load).pickup_step or 0 for load in loads} - {0}:
        legend["Pickup"] = axes.axvline(
            times[step - 1], color=style.RED, ls="--", clip_on=False, zorder=3
        )
    time_axis(axes, times[-1])
    before = {load.outage_hours or 0 for load in loads}
    off = f", after {before.pop():g} h off" if len(before) == 1 else ""
    unit = f"{shorten(case.currency, 8)}/kWh" if case.currency else "per kWh"
    axes.set(xlabel=TIME_LABEL + off, ylabel=f"Cost rate ({unit})")
    return legend


@styled
def load_phases(run: Replay) -> Figure:
    """Each load's phase in each step, with all but residential loads flagged; Figure 8.

    On a large feeder the loads that stay in service are left out.
    """
    case = run.case
    loads = case.loads if len(case.loads) <= _ROWS_A_PANEL else run.interrupted
    if not loads:
        return panels.blank("No load is interrupted.")
    count = min(3, math.ceil(len(loads) / _ROWS_A_PANEL))
    rows = math.ceil(len(loads) / count)
    figure, panes = panels.grid(count, 3, 0.55 + 0.105 * min(max(rows, 4), 70))
    legend: dict[str, Artist] = {
        label: Patch(fc=PHASE_COLOURS[phase], ec=style.GREY, lw=0.3)
        for phase, label in _PHASE_LABELS.items()
    }
    for index, axes in enumerate(panes):
        legend |= _phases(axes, run, loads[index * rows : (index + 1) * rows], rows)
    panes[0].set_ylabel("Load")
    add_legend(figure, legend)
    if left_out := len(case.loads) - len(loads):
        panels.footnote(figure, f"Not shown: {counted(left_out, 'load')} in service throughout.")
    return figure


def _phases(axes: Axes, run: Replay, loads: list[Load], rows: int) -> dict[str, Artist]:
    case, order = run.case, list(PHASE_COLOURS)
    cells = [[order.index(s.loads[load.id].phase) for _, s in run.states()] for load in loads]
    axes.pcolormesh(
        np.arange(case.steps + 1) + 0.5,
        np.arange(len(loads) + 1) - 0.5,
        cells,
        cmap=ListedColormap(list(PHASE_COLOURS.values())),
        clim=(-0.5, 3.5),
        ec="white",
        lw=0.3 if case.steps <= 60 and rows <= 100 else 0,
        rasterized=len(loads) * case.steps > 20_000,
    )
    named = range(0, len(loads), math.ceil(rows / 70))
    axes.set_yticks(named, [shorten(loads[row].id, 14) for row in named], size=6)
    axes.set(xlim=(0.5, case.steps + 0.5), ylim=(rows - 0.5, -0.5))
    axes.set_xlabel(f"Step ({case.step_hours:.3g} h each)")
    axes.locator_params("x", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    axes.tick_params("y", length=0, pad=10)
    axes.spines[:].set_visible(False)
    beside = axes.get_yaxis_transform() + ScaledTranslation(-5 / 72, 0, axes.figure.dpi_scale_trans)
    legend: dict[str, Artist] = {}
    for name, (marker, colour) in panels.class_markers(case).items():
        flagged = [row for row, load in enumerate(loads) if load.customer_class == name]
        if flagged and not panels.is_residential(name):
            look: style.Look = {"ls": "", "marker": marker, "color": colour, "mec": INK, "mew": 0.3}
            size = min(3.8, 350 / rows)
            axes.plot([0] * len(flagged), flagged, ms=size, transform=beside, clip_on=False, **look)
            legend[f"C&I: {shorten(name)}"] = Line2D([], [], ms=4, **look)
    return legend


@styled
def restored_loads(run: Replay) -> Figure:
    """Demand as a multiple of normal, for one class picked up from early to late; Figure 9."""
    case = run.case
    loads = _typical_loads(run)
    if not loads:
        return panels.blank("No load is picked up.")
    figure, panes = panels.grid(len(loads), 3, 1.6)
    times = edges(case)
    highest = max(state.loads[load.id].factor for load in loads for _, state in run.states())
    for index, (axes, load) in enumerate(zip(panes, loads, strict=True)):
        states, outage = [state.loads[load.id] for _, state in run.states()], run.outage(load)
        for phase in ("peak", "decay", "normal"):
            heights = [state.factor * (state.phase == phase) for state in states]
            axes.stairs(heights, times, fill=True, color=PHASE_COLOURS[phase], lw=0)
        axes.stairs([state.factor for state in states], times, baseline=None, color=INK, lw=1)
        axes.axhline(1, color=INK, lw=0.5, ls=":")
        title = f"{named('Load', shorten(load.id, 12))} ({shorten(load.customer_class, 14)})"
        panels.title(axes, title, index, beside_points=15)
        text = f"{outage.hours:.3g} h off, then {outage.peak_factor:.2f} × normal"
        axes.text(0.03, 0.98, text, size=7, va="top", transform=axes.transAxes)
        time_axis(axes, times[-1])
        axes.set(ylim=(0, 1.22 * max(1, highest)), xlabel=TIME_LABEL, ylabel="Demand / normal")
        axes.label_outer()
    shown = ("peak", "decay", "normal")
    add_legend(figure, {_PHASE_LABELS[phase]: Patch(fc=PHASE_COLOURS[phase]) for phase in shown})
    return figure


def _typical_loads(run: Replay) -> list[Load]:
    """Up to six loads of one class, so that only the outage's length sets their surges apart.

    The class is the one that is picked up at the most different times.
    """
    classes: dict[str, dict[float, Load]] = {}
    for load in run.interrupted:
        if (outage := run.outage(load)).pickup_step:
            own = classes.setdefault(load.customer_class, {})
            own.setdefault(round(outage.hours or 0, 6), load)
    by_length = max(classes.values(), key=len, default={})
    most = 4 if len(by_length) == 5 else 6  # five would leave a hole in the grid
    return panels.evenly([by_length[hours] for hours in sorted(by_length)], most)
