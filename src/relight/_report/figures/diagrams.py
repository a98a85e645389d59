"""One-line diagrams: the feeder, and its state in each repair stage."""

import math
from collections import defaultdict
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from relight._case import Case
from relight._orders.crews import crews_at
from relight._replay import Replay, number_islands
from relight._report import style
from relight._report.figures import panels
from relight._report.figures.canvas import Canvas, fit
from relight._report.layout import lay_out
from relight._report.style import GREY, INK, RED, new_figure, shorten, styled
from relight._verify.result import Island

_WIDTH = style.PAGE_INCHES * 72 - 8
_MOST_STAGES = 8
_MOST_LABELS = 150
_DEAD = "#BDBDBD"
_GENERATOR, _STORAGE, _CREW = "#FFFFFF", "#FBF3A6", "#CDEBDD"
_OPEN: style.Look = {"color": GREY, "linestyle": (0, (2.5, 2))}
_CROSS: style.Look = {"marker": "X", "color": RED, "mec": "white", "mew": 0.4}

Legend = dict[str, Artist]


@styled
def feeder(case: Case) -> Figure:
    """The feeder in its normal state, with its customers, sources and damage; Figure 3."""
    layout = lay_out(case)
    figure = new_figure(style.PAGE_INCHES, fit(layout, _WIDTH, 480)[1] / 72 + 0.55)
    canvas, legend = Canvas(figure.subplots(), layout, _WIDTH, 480), Legend()
    _lines(canvas, legend, "Closed line", [ln.id for ln in case.lines if ln.closed], color=INK)
    ties = [line.id for line in case.lines if not line.closed]
    _lines(canvas, legend, "Normally open", ties, 0.7, **_OPEN)
    marked = {load.bus for load in case.loads} | {item.bus for item in case.substations}
    plain = [bus.id for bus in case.buses if bus.id not in marked]
    _buses(canvas, legend, "Bus with no load", plain, 0.55, marker="o", color=INK, mew=0)
    for name, (marker, colour) in panels.class_markers(case).items():
        buses = [load.bus for load in case.loads if load.customer_class == name]
        look = {"marker": marker, "color": colour, "mec": INK, "mew": 0.4}
        _buses(canvas, legend, f"Load: {shorten(name, 24)}", buses, 1.15, **look)
    sites = sorted({bus for leg in case.travel for bus in (leg.from_bus, leg.to_bus)})
    ring = {"marker": "o", "mfc": _STORAGE, "mec": INK, "mew": 0.5, "zorder": 1.5}
    _buses(canvas, legend, "Storage site", sites, 2.3, **ring)
    _damage(canvas, legend, [item.line for item in case.damage if item.repaired_after_step != 0])
    depots = {crew.id: crew.start for crew in case.crews}
    _equipment(canvas, legend, case, {unit.id: unit.start for unit in case.storage}, {}, depots)
    panels.add_legend(figure, legend)
    return figure


@styled
def stages(run: Replay) -> Figure:
    """Islands, damage, dark loads and storage at the end of each repair stage; Figure 5."""
    layout = lay_out(run.case)
    every = run.stages()
    shown, numbered = panels.evenly(every, _MOST_STAGES), number_islands([run])[0]
    width, most = _WIDTH, min(400, 690 / len(shown) - 16)
    if len(shown) > 1:  # two columns, if that draws the feeder larger
        half = _WIDTH / 2 - 4, min(400, 690 / math.ceil(len(shown) / 2) - 16)
        if min(fit(layout, *half)[0]) >= min(*fit(layout, width, most)[0], 24):
            width, most = half
    columns = round(_WIDTH / width)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(style.PAGE_INCHES, rows * (fit(layout, width, most)[1] + 20) / 72 + 0.55)
    legend = Legend()
    for index, stage in enumerate(shown):
        axes, step = figure.add_subplot(rows, columns, index + 1), stage[-1]
        _state(Canvas(axes, layout, width, most), legend, run, step, numbered[step - 1])
        panels.title(axes, _stage_title(run, stage), index, beside_points=10)
    panels.add_legend(figure, dict(sorted(legend.items(), key=lambda item: "Fed" not in item[0])))
    if len(shown) < len(every):
        panels.footnote(figure, f"{len(shown)} of the {len(every)} repair stages are shown.")
    return figure


def _stage_title(run: Replay, stage: range) -> str:
    step = stage[-1]
    dark = sum(load.phase == "off" for load in run.verdict.steps[step - 1].loads.values())
    driving = [shorten(unit) for unit, bus in run.places(step).items() if bus is None]
    title = f"Step {step}" + (f", the last of {stage[0]}–{step}" if len(stage) > 1 else "")
    title += f": {dark} of {len(run.case.loads)} loads dark"
    if driving:
        title += f"; {', '.join(driving) if len(driving) < 4 else f'{len(driving)} units'} driving"
    return title


def _state(
    canvas: Canvas, legend: Legend, run: Replay, step: int, numbered: dict[int, Island]
) -> None:
    case, state, decided = run.case, run.verdict.steps[step - 1], run.plan.steps[step - 1]
    closed = set(decided.closed)
    groups = {("Fed by a substation", INK): {bus for i in state.islands for bus in i.buses}}
    for number, island in numbered.items():
        groups["Fed by a substation", INK].difference_update(island.buses)
        colour = style.ISLAND_COLOURS[(number - 1) % len(style.ISLAND_COLOURS)]
        groups[f"Fed as island {number}", colour] = set(island.buses)
    groups["Dead", _DEAD] = {bus.id for bus in case.buses} - state.voltage_pu.keys()
    _lines(
        canvas, legend, "Open", [ln.id for ln in case.lines if ln.id not in closed], 0.6, **_OPEN
    )
    dark = {load.bus for load in case.loads if state.loads[load.id].phase == "off"}
    loaded = {load.bus for load in case.loads}
    for (label, colour), members in groups.items():
        lines = [line.id for line in case.lines if line.id in closed and line.from_bus in members]
        weight = 1.0 if colour in (INK, _DEAD) else max(1.4, 3.6 / canvas.dot)
        _lines(canvas, legend, label, lines, weight, color=colour)
        if members:
            legend[label] = Line2D([], [], color=colour, lw=1.6)
        look = {"marker": "o", "color": colour, "mew": 0}
        _buses(canvas, {}, "", sorted(members - loaded), 0.55, **look)
        _buses(canvas, {}, "", sorted(members & loaded - dark), 1.1, **look)
    if loaded - dark:
        legend["Load served"] = Line2D([], [], ls="", marker="o", ms=4.5, color=INK, mew=0)
    hollow = {"marker": "o", "mfc": "white", "mec": INK, "mew": canvas.dot / 6}
    _buses(canvas, legend, "Load dark", sorted(dark), 1.1, **hollow)
    _damage(canvas, legend, sorted(state.damaged))
    roles = {str(island.reference): f" (ref. {number})" for number, island in numbered.items()}
    _equipment(canvas, legend, case, run.places(step), roles, crews_at(run, step))
    if roles:
        legend["(ref. n): sets island n's voltage"] = Line2D([], [], ls="")


def _lines(
    canvas: Canvas, legend: Legend, label: str, names: list[str], weight: float = 1, **look: Any
) -> None:
    if names:
        canvas.lines(names, weight, **look)
        legend[label] = Line2D([], [], lw=1.1 * weight, **look)


def _buses(
    canvas: Canvas, legend: Legend, label: str, names: list[str], weight: float, **look: Any
) -> None:
    if names:
        canvas.marks((canvas.layout.buses[name] for name in names), canvas.dot * weight, **look)
        legend[label] = Line2D([], [], ls="", ms=4 * weight, **look)


def _damage(canvas: Canvas, legend: Legend, lines: list[str]) -> None:
    if lines:
        canvas.marks(map(canvas.layout.middle, lines), max(6, canvas.dot + 3), zorder=5, **_CROSS)
        legend["Damage"] = Line2D([], [], ls="", ms=7, **_CROSS)


def _equipment(
    canvas: Canvas,
    legend: Legend,
    case: Case,
    places: dict[str, str | None],
    roles: dict[str, str],
    crews: dict[str, str],
) -> None:
    """Substations, then bus names, then the sources wherever room is left."""
    substations = [substation.bus for substation in case.substations]
    look = {"marker": "s", "color": INK, "mew": 0, "zorder": 3.5}
    _buses(canvas, legend, "Substation", substations, max(1.6, 5 / canvas.dot), **look)
    legend["Substation"].set(markersize=6)
    size = 6.0 if canvas.pitch >= 14 else 5.0
    named = [*substations, *(source.bus for source in case.generators)]
    named += [bus for leg in case.travel for bus in (leg.from_bus, leg.to_bus)]
    if len(case.buses) <= _MOST_LABELS and canvas.pitch >= 9:
        named += [bus.id for bus in case.buses]
    for bus in dict.fromkeys(named):
        canvas.label(bus, shorten(bus, 12), size)
    kinds: dict[tuple[str, str, str], dict[str, str | None]] = {
        ("Generator", _GENERATOR, "square"): {source.id: source.bus for source in case.generators},
        ("Storage", _STORAGE, "round"): {unit.id: places[unit.id] for unit in case.storage},
        ("Crew", _CREW, "round4"): dict(crews),
    }
    for (label, fill, shape), sources in kinds.items():
        names = defaultdict(list)
        for source, place in sources.items():
            if place is not None:
                names[place].append(shorten(source, 12) + roles.get(source, ""))
        for place, here in names.items():
            text = ", ".join(here) if len(here) <= 6 else f"{here[0]} and {len(here) - 1} more"
            text = "\n".join(here) if len(text) > 22 and len(here) <= 6 else text
            canvas.badge(place, text, size + 0.5, fill, shape)
            legend[label] = Patch(fc=fill, ec=INK, lw=0.5)
