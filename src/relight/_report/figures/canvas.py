"""A drawing surface measured in points, which finds free room for labels."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from relight._report.layout import Layout
from relight._report.layout.routing import Point
from relight._report.style import INK

_MARGIN = 20  # points around the feeder, for labels
_WIDEST = 40  # points between neighbouring buses
_SOLID = 20  # the ink of a symbol or a label; a line has about 1
_LEADER = "#9A8700"  # no line of the feeder has this colour
_AROUND = ((1, -1), (1, 1), (-1, -1), (-1, 1), (0, -1), (0, 1), (1, 0), (-1, 0))


def fit(layout: Layout, width: float, most_height: float) -> tuple[Point, float]:
    """Points per unit along x and y, and the height, of the largest drawing that fits."""
    _, _, across, down = layout.bounds()
    x = min(_WIDEST, (width - 2 * _MARGIN) / max(across, 1e-9))
    y = min(_WIDEST, (most_height - 2 * _MARGIN) / max(down, 1e-9))
    stretch = (1.5, max(1.15, min(3.0, 16 / x))) if layout.schematic else (1, 1)
    x, y = min(x, y * stretch[0]), min(y, x * stretch[1])
    return (x, y), down * y + 2 * _MARGIN


class Canvas:
    """Draws a layout on axes, and keeps a raster of what is already inked."""

    def __init__(self, axes: Axes, layout: Layout, width: float, most_height: float) -> None:
        self.axes, self.layout = axes, layout
        self.scale, height = fit(layout, width, most_height)
        left, top, across, _ = layout.bounds()
        self.origin = (
            (width - across * self.scale[0]) / 2 - left * self.scale[0],
            _MARGIN - top * self.scale[1],
        )
        self.pitch = min(self.scale)
        self.dot = float(np.clip(0.27 * self.pitch, 1.7, 4.6))  # a bus's diameter
        self.ink = np.zeros((math.ceil(width), math.ceil(height)))
        axes.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
        axes.set_axis_off()

    def at(self, point: Point) -> Point:
        """A point of the layout, on the canvas."""
        return self.origin[0] + point[0] * self.scale[0], self.origin[1] + point[1] * self.scale[1]

    def lines(self, names: Iterable[str], weight: float = 1, **style: Any) -> None:
        """Draw lines of the feeder, `weight` times the usual width."""
        paths = [[self.at(point) for point in self.layout.lines[name]] for name in names]
        self.axes.add_collection(LineCollection(paths, lw=weight * self.dot / 4, **style))
        for start, end in (pair for path in paths for pair in pairwise(path)):
            xs, ys = np.linspace(start, end, int(math.dist(start, end)) + 2).astype(int).T
            self.ink[xs, ys] = np.maximum(self.ink[xs, ys], weight)

    def marks(self, points: Iterable[Point], size: float, zorder: float = 3, **style: Any) -> None:
        """Draw one symbol, `size` points wide, at each point of the layout."""
        places = [self.at(point) for point in points]
        if places:
            self.axes.plot(*zip(*places, strict=True), ls="", ms=size, zorder=zorder, **style)
        for place in places:
            self._under(place, size, size)[:] = _SOLID

    def label(self, bus: str, text: str, size: float) -> None:
        """Write beside a bus, unless that would cover a label, a symbol or a dense part."""
        gaps = [share * self.dot + 1.2 for share in (0.3, 0.6, 1.2)]
        centre, covered = self._room(bus, text, size, gaps, padding=0)
        most_ink = (0.3 if self.pitch >= 9 else 0.02) * covered.size
        if covered.max(initial=0) < _SOLID and covered.sum() < most_ink:
            self._under(centre, covered.shape[0] + size, covered.shape[1])[:] = _SOLID
            self.axes.text(*centre, text, size=size, ha="center", va="center_baseline", zorder=4)

    def badge(self, bus: str, text: str, size: float, fill: str, shape: str = "round") -> None:
        """Write in a box tied to a bus."""
        gaps = [self.dot + gap for gap in (2, 7, 13, 21, 30)]
        centre, covered = self._room(bus, text, size, gaps, padding=size * 0.35)
        covered[:] = 4 * _SOLID
        box = {"boxstyle": f"{shape},pad=0.22", "fc": fill, "ec": INK, "lw": 0.5}
        self.axes.text(*centre, text, size=size, ha="center", va="center", bbox=box, zorder=6)
        start = self.at(self.layout.buses[bus])
        self.axes.plot(*zip(start, centre, strict=True), color=_LEADER, lw=0.6, zorder=2.5)
        xs, ys = np.linspace(start, centre, 30).astype(int).T
        self.ink[xs.clip(0, self.ink.shape[0] - 1), ys.clip(0, self.ink.shape[1] - 1)] += 2

    def _room(
        self, bus: str, text: str, size: float, gaps: Sequence[float], padding: float
    ) -> tuple[Point, Any]:
        x, y = self.at(self.layout.buses[bus])
        rows = text.split("\n")
        width = 0.63 * size * max(map(len, rows)) + 2 * padding
        height = size * (1.2 * len(rows) - 0.35) + 2 * padding
        options = []
        for gap in gaps:
            for rank, (dx, dy) in enumerate(_AROUND):
                reach = gap * (1 if dx and dy else 1.4)
                centre = x + dx * (reach + width / 2), y + dy * (reach + height / 2)
                under = self._under(centre, width, height)
                outside = max(0, (width - 1) * (height - 1) - under.size)
                options.append((under.sum() + 10 * _SOLID * outside + 4 * gap + 1.5 * rank, centre))
        centre = min(options)[1]
        return centre, self._under(centre, width, height)

    def _under(self, centre: Point, width: float, height: float) -> Any:
        left, right, top, bottom = (
            max(0, round(middle + side * extent / 2))
            for middle, extent in zip(centre, (width, height), strict=True)
            for side in (-1, 1)
        )
        return self.ink[left:right, top:bottom]
