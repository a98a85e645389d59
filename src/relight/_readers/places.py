"""Buses and lines as a desk names them: by id, by their ends or by coordinates."""

import difflib
import math
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Literal
from unicodedata import normalize

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from relight._case import Case, Line
from relight._readers.tables import Columns, Table

Units = Literal["degrees", "m", "km", "ft", "mi"]
Point = tuple[float, float]

COORDINATES: Columns = {
    "x": ["longitude", "lon", "long", "lng", "easting"],
    "y": ["latitude", "lat", "northing"],
}

_KM = {"degrees": 111.195, "m": 0.001, "km": 1.0, "ft": 0.0003048, "mi": 1.609344}
_KINDS = r"(line|load|transformer|autotrans|reactor)\."
_NO_CHOICE = {
    "",
    "n/a",
    "#n/a",
    "n.a",
    "na",
    "no",
    "none",
    "nil",
    "null",
    "any",
    "tbd",
    "unassigned",
}
_FARTHEST_KM = 2.0  # from a fault's coordinates to its line
_FARTHEST_SHARE = 0.1  # the same as a share of the drawing's size, where its unit is not known
_OPEN_SEA_DEGREES = 4.0  # there is no land this near longitude 0 and latitude 0
_WIDEST_DEGREES = 2.0  # a wider drawing is taken for a schematic


class Names:
    """Ids, also in another letter case, as 7.0 for 7, or with or without OpenDSS's `Line.`."""

    def __init__(self, ids: Iterable[str], kind: str) -> None:
        self._ids, self._kind = dict.fromkeys(ids), kind
        self._loose: dict[str, list[str]] = {}
        for name in self._ids:
            self._loose.setdefault(_loosely(name), []).append(name)

    def get(self, name: str) -> str | None:
        if name in self._ids:
            return name
        alike = self._loose.get(_loosely(name), [])
        kind = _kind(name)
        if kind or len(alike) > 1:  # a line and a transformer may share a name
            own = [x for x in alike if _kind(x) == kind]
            alike = own or [x for x in alike if not _kind(x) and kind in ("line", "load")]
        return alike[0] if len(alike) == 1 else None

    def find(self, table: Table, column: str, row: int, name: str) -> str:
        if (found := self.get(name)) is None:
            near = difflib.get_close_matches(name, self._ids, 1, 0.8)
            fix = f"Did you mean {near[0]!r}?" if near else "Correct or remove it."
            raise table.error(column, row, f"{name!r} is not among the {self._kind}. {fix}")
        return found


def keyword(text: str) -> str:
    """A word without its letter case, width, spacing and final full stop."""
    return " ".join(normalize("NFKC", text).casefold().split()).removesuffix(".")


def skills_in(text: str) -> list[str]:
    """The skills that a cell lists. Words such as "none" and "n/a" name no skill."""
    words = map(keyword, re.split("[,;/|+]", re.sub(r"(?i)#?\bn/a\b", "", text)))
    return [word for word in words if not is_nothing(word)]


def is_nothing(text: str) -> bool:
    """Whether a cell that could name a skill or a crew leaves the choice open."""
    return keyword(text).strip("-–—?* ") in _NO_CHOICE


def _kind(name: str) -> str:
    found = re.match(_KINDS, keyword(name))
    return found[1] if found else ""


def _loosely(name: str) -> str:
    return re.sub(rf"^{_KINDS}|(?<=\d)\.0$", "", keyword(name))


def look_like_degrees(points: ArrayLike) -> bool:
    """Whether x and y could be a feeder's longitude and latitude, and not a small local drawing."""
    xy = np.array(points, dtype=float).reshape(-1, 2)
    if not len(xy) or (xy % 1 == 0).all() or (np.abs(xy) > (180, 90)).any():
        return False
    on_land = np.abs(xy).max(axis=1).min() > _OPEN_SEA_DEGREES
    return bool(on_land and 0 < np.ptp(xy, axis=0).max() < _WIDEST_DEGREES)


class Places:
    """`units` is that of the buses' x and y: as given, or degrees if they look so, or None."""

    def __init__(self, case: Case, units: Units | None = None) -> None:
        self.case = case
        self.buses = Names((bus.id for bus in case.buses), "buses")
        self.lines = Names((line.id for line in case.lines), "lines")
        self.points = {b.id: (b.x, b.y) for b in case.buses if b.x is not None and b.y is not None}
        self._all = np.array(list(self.points.values())).reshape(-1, 2)
        self.units = units or ("degrees" if look_like_degrees(self._all) else None)
        narrowing = 1.0
        if self.units == "degrees" and self.points:
            narrowing = math.cos(math.radians(self._all[:, 1].mean()))
        self._scale = np.array([narrowing, 1.0])

    def line_between(self, first: str, second: str) -> str | None:
        ends = {self.buses.get(first.strip()), self.buses.get(second.strip())}
        found = self._by_ends.get(frozenset(ends), [])
        return found[0] if len(found) == 1 else None

    def read_points(self, table: Table) -> list[Point | None]:
        """Each row's coordinates, if it has them."""
        xs, ys = (table.numbers(name, default=math.nan).tolist() for name in COORDINATES)
        return [None if math.isnan(x + y) else (x, y) for x, y in zip(xs, ys, strict=True)]

    def nearest_bus(self, table: Table, row: int, point: Point) -> str:
        self._check_near(table, row, point)
        return list(self.points)[int(np.hypot(*((self._all - point) * self._scale).T).argmin())]

    def nearest_line(self, table: Table, row: int, point: Point) -> tuple[str, str]:
        """The line that passes closest to a point, and its nearer end."""
        self._check_near(table, row, point)
        if not self._spans:
            raise table.error("x", row, "no line has coordinates at both ends. Name the line.")
        starts, ends = (
            (np.array([self.points[getattr(x, end)] for x in self._spans]) - point) * self._scale
            for end in ("from_bus", "to_bus")
        )
        along = ends - starts
        share = np.clip(-(starts * along).sum(1) / (along**2).sum(1), 0, 1)
        distances = np.hypot(*(starts + share[:, None] * along).T)
        best = int(distances.argmin())
        line = self._spans[best]
        self._check_on_line(table, row, line.id, distances[best], np.hypot(*along[best]))
        return line.id, line.from_bus if share[best] <= 0.5 else line.to_bus

    def position_km(self, bus: str) -> Point | None:
        """A bus without coordinates stands at the nearest one along the lines that has them."""
        assert self.units is not None
        if bus not in self.points:
            walk = nx.bfs_edges(self._graph, bus) if bus in self._graph else ()
            bus = next((other for _, other in walk if other in self.points), bus)
        if bus not in self.points:
            return None
        x, y = np.array(self.points[bus]) * self._scale * _KM[self.units]
        return float(x), float(y)

    @cached_property
    def _by_ends(self) -> dict[frozenset[str | None], list[str]]:
        lines: dict[frozenset[str | None], list[str]] = {}
        for line in self.case.lines:
            lines.setdefault(frozenset((line.from_bus, line.to_bus)), []).append(line.id)
        return lines

    @cached_property
    def _graph(self) -> "nx.Graph[str]":
        return nx.Graph((line.from_bus, line.to_bus) for line in self.case.lines)

    @cached_property
    def _spans(self) -> list[Line]:
        ends = (
            (x, self.points.get(x.from_bus), self.points.get(x.to_bus)) for x in self.case.lines
        )
        return [line for line, start, end in ends if start and end and start != end]

    def _check_near(self, table: Table, row: int, point: Point) -> None:
        if not self.points:
            problem = "the feeder's buses have no coordinates. Add them, or name the place by id."
            raise table.error("x", row, problem)
        low, high = self._all.min(axis=0), self._all.max(axis=0)
        if (np.maximum(low - point, point - high) > 2 * (high - low).max()).any():
            distance = np.hypot(*((self._all - point) * self._scale).T).min()
            raise table.error(
                "x",
                row,
                f"({point[0]:g}, {point[1]:g}) is far from the feeder: {self._length(distance)} "
                f"from its nearest bus. It spans x {low[0]:g} to {high[0]:g} and y {low[1]:g} to "
                f"{high[1]:g}. Use its coordinate system, with longitude as x.",
            )

    def _length(self, distance: float) -> str:
        return f"{distance * _KM[self.units]:,.1f} km" if self.units else f"{distance:.4g} units"

    def _check_on_line(
        self, table: Table, row: int, line: str, distance: float, length: float
    ) -> None:
        """A long line, drawn straight between its buses, may run far from its true route."""
        size = np.ptp(self._all, axis=0).max()
        limit = _FARTHEST_KM / _KM[self.units] if self.units else _FARTHEST_SHARE * size
        if distance > max(limit, length / 4):
            raise table.error(
                "x",
                row,
                f"this point is far from the feeder: {self._length(distance)} from the nearest "
                f"line, {line!r}. Correct it, name its line, or remove the row.",
            )
