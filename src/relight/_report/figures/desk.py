"""The storm desk's two charts: crews against time, and customers out."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relight._orders.crews import timeline, undone, work_lists
from relight._replay import Replay
from relight._report import style
from relight._report.analysis.restoration import customers_out_by_hour, reliability
from relight._report.figures import panels
from relight._report.style import INK, shorten, styled
from relight._words import counted

_MOST_CREWS = 40
_COLOURS = {
    "Repairing": "#A9D3EE",
    "Cutting clear": "#A8DEC4",
    "Driving": style.ORANGE,
    "Off duty": style.PALE,
}


@styled
def crews(run: Replay) -> Figure:
    """Each crew's drives and jobs against time."""
    if not run.case.crews:
        return panels.blank("The case has no crews.")
    names, horizon = list(work_lists(run))[:_MOST_CREWS], panels.edges(run.case)[-1]
    end, spans = timeline(run)
    figure = style.new_figure(style.PAGE_INCHES, 0.42 * len(names) + 1)
    axes, legend = figure.subplots(), dict[str, Artist]()
    for row, crew in enumerate(names):
        for start, stop, doing, line in spans[crew]:
            look: style.Look = {"fc": _COLOURS[doing], "ec": INK, "lw": 0.4 * bool(line)}
            axes.barh(row, stop - start, 0.3 if doing == "Driving" else 0.8, start, **look)
            legend[doing] = Patch(**look)
            if doing in ("Repairing", "Cutting clear"):
                _name(axes, line, (start + stop) / 2, row, 450 * (stop - start) / end)
    if end > horizon:
        legend["End of the plan"] = axes.axvline(horizon, color=style.RED, ls="--", lw=0.8)
    axes.set_yticks(range(len(names)), [shorten(name) for name in names])
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=panels.TIME_LABEL, ylabel="Crew")
    panels.time_axis(axes, 1.005 * end)
    panels.add_legend(figure, dict(sorted(legend.items(), reverse=True)))
    notes = [f"Not scheduled: {counted(len(undone(run)), 'job')}."] * bool(undone(run))
    if len(names) < len(run.case.crews):
        notes.append(f"The first {len(names)} of {len(run.case.crews)} crews are shown.")
    if notes:
        panels.footnote(figure, " ".join(notes))
    return figure


def _name(axes: Axes, line: str, hours: float, row: int, room_points: float) -> None:
    """Write a job's line on its bar, if there is room."""
    most = int(room_points / 3.6)
    if most >= min(len(line), 5):
        axes.text(hours, row, shorten(line, most), size=5.5, ha="center", va="center")
    elif room_points >= 6:
        axes.text(hours, row, shorten(line, 7), size=4.5, ha="center", va="center", rotation=90)


@styled
def customers_out(run: Replay) -> Figure:
    """How many customers are without power, from the start of the first outage."""
    toll = reliability(run)
    if not toll.interruptions:
        return panels.blank("No customer is interrupted.")
    figure, (axes,) = panels.grid(1, 1, 1.8)
    hours, counts = customers_out_by_hour(run)
    axes.stairs(counts, hours, fill=True, color="#A9D3EE")
    axes.stairs(counts, hours, baseline=None, color=INK, lw=1)
    if hours[0] < 0:
        axes.axvline(0, color=INK, lw=0.5, ls=":")
    panels.time_axis(axes, hours[-1], hours[0])
    axes.locator_params("y", integer=True)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    label = "Customers out" + " (estimated)" * toll.estimated
    axes.set(xlabel=panels.TIME_LABEL, ylabel=label)
    indices = f"SAIDI {toll.saidi_minutes:,.0f} min, CAIDI {toll.caidi_minutes:,.0f} min"
    panels.title(axes, indices + ", so far" * bool(toll.out[-1]), None)
    return figure
