"""Where the power comes from: storage on the move, and each island's balance."""

from itertools import groupby

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from relight._case import Storage
from relight._replay import Replay, Runs, multiplier, number_islands
from relight._report import style
from relight._report.figures import panels
from relight._report.figures.panels import TIME_LABEL, add_legend, edges, time_axis
from relight._report.style import GREY, INK, shorten, styled
from relight._verify.result import Island

_MOST_UNITS = 24
_MOST_ISLANDS = 4  # beside one another; a single run gets three rows of three
_ACTIVITIES = {
    "discharging": style.ORANGE,
    "charging": style.BLUE,
    "reactive only": "#8C8C8C",
    "idle": "#D6D6D6",
}
_ROAD: style.Look = {"color": INK, "lw": 0.9, "ls": (0, (2, 1.5))}


@styled
def storage_routes(run: Replay) -> Figure:
    """Each storage unit's route and state of charge over time; Figure 6."""
    case, plan, units = run.case, run.plan, run.case.storage[:_MOST_UNITS]
    if not units:
        return panels.blank("The case has no storage.")
    routes = {unit.id: [step.storage[unit.id].at for step in plan.steps] for unit in units}
    visited = {unit.id: {unit.start, *routes[unit.id]} for unit in units}
    shared = set().union(*visited.values())
    figure = style.new_figure(style.PAGE_INCHES, 1.1 * len(units) + 0.65)
    table = figure.subplots(len(units), 2, sharex=True, squeeze=False, width_ratios=(1.25, 1))
    legend: dict[str, Artist] = {}
    for index, (unit, (left, right)) in enumerate(zip(units, table, strict=True)):
        sites = shared if len(shared) <= 6 else visited[unit.id]
        legend |= _route(left, run, unit, [bus.id for bus in case.buses if bus.id in sites])
        legend |= _charge(right, run, unit)
        name = shorten(unit.id, 14)
        panels.title(left, f"{name}: {'route' if unit.mobile else 'fixed'}", 2 * index)
        panels.title(right, f"{name}: state of charge", 2 * index + 1)
    figure.align_ylabels()
    for axes in table[-1]:
        time_axis(axes, edges(case)[-1])
        axes.set_xlabel(TIME_LABEL)
    add_legend(figure, dict(sorted(legend.items(), key=lambda item: "Parked" not in item[0])))
    if len(units) < len(case.storage):
        panels.footnote(figure, f"The first {len(units)} of {len(case.storage)} units are shown.")
    return figure


def _route(axes: Axes, run: Replay, unit: Storage, sites: list[str]) -> dict[str, Artist]:
    times, legend = edges(run.case), dict[str, Artist]()
    row, left_at = sites.index(unit.start), 0.0
    steps = range(1, run.case.steps + 1)
    for (bus, activity), group in groupby(
        steps, lambda step: (run.places(step)[unit.id], run.activity(unit.id, step))
    ):
        span = list(group)
        start, end = times[span[0] - 1], times[span[-1]]
        if bus is None:
            legend["On the road"] = Line2D([], [], **_ROAD)
            if span[-1] == run.case.steps:
                axes.plot([start, end], [row, row + 0.45], **_ROAD)
            continue
        if start > left_at or sites[row] != bus:
            axes.plot([left_at, start], [row, sites.index(bus)], **_ROAD)
        row, left_at = sites.index(bus), end
        colour = _ACTIVITIES[activity]
        axes.plot([start, end], [row, row], color=colour, lw=6, solid_capstyle="butt", zorder=3)
        legend[f"Parked, {activity}"] = Patch(fc=colour)
    axes.set_yticks(range(len(sites)), [shorten(site, 14) for site in sites])
    axes.set(ylim=(-0.5, len(sites) - 0.5), ylabel="Bus")
    axes.grid(axis="y")
    return legend


def _charge(axes: Axes, run: Replay, unit: Storage) -> dict[str, Artist]:
    shares = [state.energy_kwh[unit.id] / unit.energy_kwh for _, state in run.states()]
    band = axes.axhspan(100 * unit.soc_min, 100 * unit.soc_max, fc="#E3F3EE", lw=0)
    axes.plot(edges(run.case), 100 * np.array([unit.soc_start, *shares]), color=INK, clip_on=False)
    axes.set(ylim=(0, 100), yticks=(0, 50, 100), ylabel="Charge (%)")
    return {"Allowed charge": band}


@styled
def island_supply(runs: Runs) -> Figure:
    """Each island's demand against its generators and storage, a row for each run; Figure 10."""
    replays = list(runs.values())
    numbered = number_islands(replays)
    served: dict[int, float] = {}
    spans: dict[int, list[float]] = {}
    for run, steps in zip(replays, numbered, strict=True):
        for step, islands in enumerate(steps, 1):
            for number, island in islands.items():
                served[number] = served.get(number, 0) + run.balance(step, island).demand_kw
                spans.setdefault(number, []).extend(edges(run.case)[step - 1 : step + 1])
    ranked = sorted((n for n in served if served[n] > 0), key=lambda number: -served[number])
    shown = sorted(ranked[: _MOST_ISLANDS if len(runs) > 1 else 9])
    if not shown:
        return panels.blank("No load is served in an island.")
    figure, panes = panels.grid(len(runs) * len(shown), len(shown) if len(runs) > 1 else 3, 1.75)
    legend: dict[str, Artist] = {}
    for row, (label, run, steps) in enumerate(zip(runs, replays, numbered, strict=True)):
        for column, number in enumerate(shown):
            index = row * len(shown) + column
            axes, name = panes[index], f", {shorten(label)}" if len(runs) > 1 else ""
            if row:
                axes.sharey(panes[column])
            panels.title(axes, f"Island {number}{name}", index)
            legend |= _supply(axes, run, [islands.get(number) for islands in steps])
            time_axis(axes, max(spans[number]), min(spans[number]))
            axes.set(ylabel="Power (kW)", xlabel=TIME_LABEL if row == len(runs) - 1 else "")
    add_legend(figure, dict(sorted(legend.items(), key=lambda e: isinstance(e[1], Line2D))))
    if len(shown) < len(ranked):
        panels.footnote(figure, f"The {len(shown)} largest of {len(ranked)} islands are shown.")
    return figure


def _supply(axes: Axes, run: Replay, islands: list[Island | None]) -> dict[str, Artist]:
    if not any(islands):
        panels.say(axes, "This island does not form.")
        return {}
    case, times = run.case, edges(run.case)
    generators, discharge, charge, demand, normal, capacity = np.array(
        [_powers(run, step, island) for step, island in enumerate(islands, 1)]
    ).T
    legend: dict[str, Artist] = {}
    for label, heights, bottom, colour in (
        ("Generators", generators, 0, "#A9D3EE"),
        ("Storage discharging", discharge, generators, style.ORANGE),
        ("Storage charging", charge, 0, style.BLUE),
    ):
        if np.nanmax(np.abs(heights)) > 0.05:
            for bar in panels.step_bars(axes, case, heights, colour, bottom):
                bar.sticky_edges.y[:] = [0]
            legend[label] = Patch(fc=colour)
    for label, heights, dashes, width in (
        ("Generator capacity", capacity, ":", 0.9),
        ("Demand without cold load", normal, "--", 0.7),
        ("Demand", demand, "-", 1.3),
    ):
        if np.nanmax(heights) > 0:
            look: style.Look = {"color": INK, "ls": dashes, "lw": width}
            axes.stairs(heights, times, baseline=None, zorder=3, **look)
            legend[label] = Line2D([], [], **look)
    axes.axhline(0, color=GREY, lw=0.5)
    return legend


def _powers(run: Replay, step: int, island: Island | None) -> list[float]:
    """Generators, discharge, charge, demand, demand without cold load and generator capacity."""
    if island is None:
        return [np.nan] * 6
    case, state, places = run.case, run.verdict.steps[step - 1], run.places(step)
    buses, balance = set(island.buses), run.balance(step, island)
    stored = [state.output_kva[unit.id].real for unit in case.storage if places[unit.id] in buses]
    on = [load for load in case.loads if load.bus in buses and state.loads[load.id].phase != "off"]
    return [
        balance.generators_kw,
        sum(p_kw for p_kw in stored if p_kw > 0),
        sum(p_kw for p_kw in stored if p_kw < 0),
        balance.demand_kw,
        sum(load.p_kw * multiplier(load, step) for load in on),
        sum(g.p_max_kw * multiplier(g, step) for g in case.generators if g.bus in buses),
    ]
