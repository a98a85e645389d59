"""Proven gap against time, one panel a case."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator
from table import Contest, gaps

from relight._report.style import COLOURS, DASHES, PAGE_INCHES, log_scale, new_figure, styled

METHODS = ("default", "paper", "one-piece")
_FLOOR_PERCENT = 0.1
_TARGET = {"color": "0.6", "linewidth": 0.6}


@styled
def gap_figure(contests: Sequence[Contest]) -> Figure:
    """A line starts at its method's first plan. Gaps under 0.1 % are drawn at 0.1 %."""
    columns = min(len(contests), 3)
    rows = math.ceil(len(contests) / columns)
    figure = new_figure(PAGE_INCHES, 0.8 + 1.6 * rows)
    for index, contest in enumerate(contests, 1):
        _panel(figure.add_subplot(rows, columns, index), contest)
    used = {run.settings.method for contest in contests for run in contest.runs}
    handles = [Line2D([], [], label=name, **_look(name)) for name in METHODS if name in used]
    handles.append(Line2D([], [], label="target", **_TARGET))
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    figure.supxlabel("Time (s)", size="medium")
    figure.supylabel("Proven gap (%)", size="medium")
    return figure


def _look(method: str) -> dict:
    index = METHODS.index(method)
    return {"color": COLOURS[index], "linestyle": DASHES[index]}


def _panel(axes: Axes, contest: Contest) -> None:
    earliest = 1.0
    for run in contest.runs:
        if points := gaps(run):
            seconds = [max(at, 0.1) for at, _ in points]
            percents = [max(100 * gap, _FLOOR_PERCENT) for _, gap in points]
            earliest = min(earliest, seconds[0])
            look = _look(run.settings.method)
            axes.step(seconds, percents, where="post", **look)
            axes.plot(seconds[-1], percents[-1], "o", color=look["color"], markersize=3)
    axes.axhline(100 * contest.entry.target_gap, **_TARGET)
    longest = max(max(run.settings.time_limit, run.wall_seconds) for run in contest.runs)
    axes.set(xlim=(0.8 * earliest, 1.3 * longest), ylim=(0.7 * _FLOOR_PERCENT, 150))
    log_scale(axes, "x")
    log_scale(axes, "y")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=12))
    axes.set_title(contest.entry.name)
    failures = [f"{run.settings.method}: {run.failure}" for run in contest.runs if run.failure]
    axes.text(0.03, 0.04, "\n".join(failures), transform=axes.transAxes, size="small")
