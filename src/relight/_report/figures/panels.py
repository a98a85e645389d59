"""Parts that several figures have in common."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from relight._case import Case
from relight._report import style

T = TypeVar("T")

TIME_LABEL = "Time since the start (h)"
PHASE_COLOURS = {"off": "#4D4D4D", "peak": style.RED, "decay": "#F5C96B", "normal": "#DCECF7"}

_HOMES = re.compile(r"resid|domestic|household|home", re.IGNORECASE)


def is_residential(customer_class: str) -> bool:
    """Judged by the class's name; every other class counts as commercial or industrial."""
    return _HOMES.search(customer_class) is not None


def class_markers(case: Case) -> dict[str, tuple[str, str]]:
    """A marker and a colour for each class. The first residential class gets the circle."""
    homes = [name for name in case.classes if is_residential(name)][:1]
    others = [name for name in case.classes if name not in homes]
    looks = zip(cycle("^DvPh<>"), cycle((style.ORANGE, style.BLUE, style.GREEN, style.PURPLE)))
    return dict.fromkeys(homes, ("o", "white")) | dict(zip(others, looks, strict=False))


def edges(case: Case) -> NDArray[np.float64]:
    """The hours at which steps begin, and the end of the last."""
    return np.arange(case.steps + 1.0) * case.step_hours


def time_axis(axes: Axes, end_hours: float, start_hours: float = 0) -> None:
    """Limits and round ticks for an x axis in hours."""
    axes.set_xlim(start_hours, end_hours)
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))


def step_bars(
    axes: Axes, case: Case, heights: ArrayLike, colour: str, bottom: ArrayLike = 0
) -> BarContainer:
    """A bar for each step, on an axis in hours."""
    look: style.Look = {"fc": colour, "ec": "white", "lw": 0.4 if case.steps <= 60 else 0}
    return axes.bar(edges(case)[:-1], heights, case.step_hours, bottom, align="edge", **look)


def evenly(items: Sequence[T], most: int) -> list[T]:
    """At most `most` items, spread from the first to the last."""
    count = min(most, len(items))
    return [items[round(index)] for index in np.linspace(0, len(items) - 1, count)]


def grid(count: int, most_columns: int, row_inches: float) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels in rows; a single one is a column wide."""
    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    width = style.PAGE_INCHES if columns > 1 else style.COLUMN_INCHES
    figure = style.new_figure(width, rows * row_inches + 0.55)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def title(axes: Axes, text: str, index: int | None, beside_points: float = 40) -> None:
    """Title a panel, wrapped to its column less `beside_points`; `index` gives it a letter."""
    grid = axes.get_gridspec()
    column_points = axes.figure.bbox.width / axes.figure.dpi * 72 / (grid.ncols if grid else 1)
    lettered = text if index is None else style.panel_title(index, text)
    axes.set_title(textwrap.fill(lettered, int((column_points - beside_points) / 4.6)), pad=4)


def add_legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """One legend above the panels, in as few rows as fit."""
    labels, room = list(entries), figure.get_figwidth() * 72 - 12
    for rows in range(1, len(labels) + 1):
        columns = [labels[first : first + rows] for first in range(0, len(labels), rows)]
        if sum(30 + 3.9 * max(map(len, column)) for column in columns) <= room or len(columns) == 1:
            figure.legend(
                list(entries.values()),
                labels,
                loc="outside upper center",
                ncols=len(columns),
                handlelength=1.7,
                handletextpad=0.5,
                columnspacing=1.3,
            )
            return


def footnote(figure: Figure, text: str) -> None:
    """Say under the panels what a figure leaves out."""
    figure.supxlabel(text, size=7, style="italic")


def say(axes: Axes, text: str) -> None:
    """Fill a panel that has nothing to show with the reason."""
    axes.text(0.5, 0.5, text, ha="center", va="center", style="italic", transform=axes.transAxes)
    axes.set_axis_off()


def blank(text: str) -> Figure:
    """A figure that has nothing to show, and says why."""
    figure = style.new_figure(style.COLUMN_INCHES, 0.7)
    say(figure.subplots(), text)
    return figure
