"""Where a feeder's buses and lines go in a diagram: at their coordinates, or as a schematic."""

import math
import statistics
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import networkx as nx

from relight._case import Case, Line
from relight._report.layout.routing import Point, route

PRIMARY_KV = 1.0  # and above; service transformers lead below it


@dataclass(frozen=True)
class Layout:
    """Neighbouring buses are about 1 apart, and y grows downward."""

    buses: dict[str, Point]
    lines: dict[str, list[Point]]
    schematic: bool  # if so, the two axes may be stretched differently

    def bounds(self) -> tuple[float, float, float, float]:
        """Left, top, width and height."""
        points = [*self.buses.values(), *(p for path in self.lines.values() for p in path)]
        xs, ys = zip(*points, strict=True)
        return min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys)

    def middle(self, line: str) -> Point:
        """Where a line's symbol goes: on a piece of its own, and not where another crosses it."""
        path = self.lines[line]
        index = len(path) - 1 if len(path) <= 3 else len(path) // 2
        (x0, y0), (x1, y1) = path[index - 1 : index + 1]
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        if self.schematic and self._passes[x, y] > 1:
            nudge = 0.2 / math.hypot(x1 - x0, y1 - y0)
            return x + nudge * (x1 - x0), y + nudge * (y1 - y0)
        return x, y

    @cached_property
    def _passes(self) -> Counter[Point]:
        """How many lines run through each point halfway between a schematic's buses."""
        passes: Counter[Point] = Counter()
        for path in self.lines.values():
            for (x0, y0), (x1, y1) in map(sorted, pairwise(path)):
                if x0 == x1 or y0 == y1:
                    halves = range(1, round(2 * (x1 - x0 + y1 - y0)))
                    passes.update((min(x0 + n / 2, x1), min(y0 + n / 2, y1)) for n in halves)
        return passes


def lay_out(case: Case) -> Layout:
    """A map if half of the buses, or of the primary's, have coordinates; else a schematic."""
    known = _known(case)
    primary = [bus for bus in case.buses if bus.kv >= PRIMARY_KV]
    shares = (
        sum(x.id in known for x in buses) / len(buses) for buses in (case.buses, primary) if buses
    )
    if max(shares) >= 0.5 and len(set(known.values())) > 1:
        return _map(case, {bus: (x, -y) for bus, (x, y) in coordinates(case).items()})
    return _schematic(case)


def coordinates(case: Case) -> dict[str, Point]:
    """Each bus's x and y; failing that, those of the nearest bus along the lines that has them."""
    places = _known(case)
    graph = nx.Graph((line.from_bus, line.to_bus) for line in case.lines)
    graph.add_edges_from(((), bus) for bus in places)
    for near, bus in nx.bfs_edges(graph, ()) if places else ():
        if bus not in places:
            places[bus] = places[near]
    return places


def _known(case: Case) -> dict[str, Point]:
    return {bus.id: (bus.x, bus.y) for bus in case.buses if bus.x is not None and bus.y is not None}


def _neighbours(case: Case) -> dict[str, list[tuple[str, Line]]]:
    neighbours = defaultdict(list)
    for line in case.lines:
        neighbours[line.from_bus].append((line.to_bus, line))
        neighbours[line.to_bus].append((line.from_bus, line))
    return neighbours


def _map(case: Case, known: dict[str, Point]) -> Layout:
    xs, ys = zip(*known.values(), strict=True)
    left, top = min(xs), min(ys)
    extent = max(max(xs) - left, max(ys) - top)
    pairs = [(known.get(line.from_bus), known.get(line.to_bus)) for line in case.lines]
    lengths = [math.dist(a, b) for a, b in pairs if a and b and a != b]
    unit = max(statistics.median(lengths or [extent]), extent / 200)
    buses = {bus: ((x - left) / unit, (y - top) / unit) for bus, (x, y) in known.items()}
    stacked: Counter[Point] = Counter()
    for item in case.buses:  # buses in one place spiral out from it
        x, y = buses.get(item.id, (0.0, -1.0))
        rank = stacked[x, y]
        stacked[x, y] += 1
        radius, angle = 0.45 * math.sqrt(rank), 2.4 * rank
        buses[item.id] = x + radius * math.cos(angle), y + radius * math.sin(angle)
    repeats: Counter[frozenset[str]] = Counter()
    lines = {}
    for line in case.lines:
        ends = frozenset((line.from_bus, line.to_bus))
        lines[line.id] = _bowed(buses[min(ends)], buses[max(ends)], repeats[ends])
        repeats[ends] += 1
    return Layout(buses, lines, schematic=False)


def _bowed(start: Point, end: Point, rank: int) -> list[Point]:
    """Straight for the first line between two buses; the others bow to alternate sides."""
    if rank == 0:
        return [start, end]
    (x, y), dx, dy = start, end[0] - start[0], end[1] - start[1]
    side = 0.3 * (-1) ** rank * math.ceil(rank / 2) / (math.hypot(dx, dy) or 1)
    return [start, *((x + t * dx - side * dy, y + t * dy + side * dx) for t in (0.25, 0.75)), end]


@dataclass
class _Forest:
    """The trees of the normal state; an open line is a branch only if nothing else leads there."""

    roots: list[str] = field(default_factory=list)
    feed: dict[str, tuple[str, Line] | None] = field(default_factory=dict)  # parents come first
    children: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def _forest(case: Case) -> _Forest:
    forest, neighbours = _Forest(), _neighbours(case)
    for roots in ([s.bus for s in case.substations], *([bus.id] for bus in case.buses)):
        near: deque[tuple[str, tuple[str, Line] | None]] = deque((bus, None) for bus in roots)
        far: deque[tuple[str, tuple[str, Line] | None]] = deque()
        while near or far:
            bus, feed = (near or far).popleft()
            if bus not in forest.feed:
                forest.feed[bus] = feed
                (forest.children[feed[0]] if feed else forest.roots).append(bus)
                for other, line in neighbours[bus]:
                    (near if line.closed_before_storm else far).append((other, (bus, line)))
    return forest


def _schematic(case: Case) -> Layout:
    forest = _forest(case)
    branches = {feed[1].id for feed in forest.feed.values() if feed}
    ties = [line for line in case.lines if line.id not in branches]
    buses = _stack(_trees(forest, ties))
    lines = {}
    for bus, feed in forest.feed.items():
        if feed is not None:
            start, end = buses[feed[0]], buses[bus]
            corner = [] if start[1] == end[1] else [(start[0], end[1])]
            lines[feed[1].id] = [start, *corner, end]
    ends = {line.id: (buses[line.from_bus], buses[line.to_bus]) for line in ties}
    lines |= route(ends, list(buses.values()), list(lines.values()))
    layout = Layout(buses, lines, schematic=True)
    _, _, width, height = layout.bounds()
    if height <= max(1.2 * width, 6):
        return layout
    return Layout(  # many short feeders hang from the top instead
        {bus: (y, x) for bus, (x, y) in buses.items()},
        {line: [(y, x) for x, y in path] for line, path in lines.items()},
        schematic=True,
    )


def _trees(forest: _Forest, ties: list[Line]) -> list[dict[str, Point]]:
    """Each tree's longest path runs to the right, and so on for the laterals that drop from it."""
    reach: dict[str, int] = {}
    for bus in reversed(forest.feed):
        forest.children[bus].sort(key=lambda child: -reach[child])
        reach[bus] = 1 + max((reach[child] for child in forest.children[bus]), default=0)
    tied = defaultdict(list)
    for line in ties:
        tied[line.from_bus].append(line.to_bus)
        tied[line.to_bus].append(line.from_bus)
    drawn: dict[str, dict[str, tuple[int, int]]] = {}
    for bus, feed in reversed(forest.feed.items()):
        if feed is None or forest.children[feed[0]][0] != bus:
            drawn[bus] = _path_with_laterals(bus, forest, drawn, tied, (1,) if feed else (1, -1))
    return [dict(drawn[root]) for root in forest.roots]


def _path_with_laterals(
    first: str,
    forest: _Forest,
    drawn: dict[str, dict[str, tuple[int, int]]],
    tied: dict[str, list[str]],
    sides: tuple[int, ...],
) -> dict[str, tuple[int, int]]:
    """Pack laterals from the far end back, so that no drop crosses a lateral placed before it."""
    path = [first]
    while forest.children[path[-1]]:
        path.append(forest.children[path[-1]][0])
    cells = {bus: (column, 0) for column, bus in enumerate(path)}
    depth = {side: [0] * len(path) for side in sides}
    for column, bus in reversed(list(enumerate(path))):
        waiting = [drawn.pop(child) for child in forest.children[bus][1:]]
        while waiting:
            options = []
            for index, lateral in enumerate(waiting[:20]):
                width = 1 + max(x for x, _ in lateral.values())
                partners = [cells[other] for b in lateral for other in tied[b] if other in cells]
                for side in sides:
                    row = 1 + max(depth[side][column + 1 : column + 1 + width])
                    pull = sum(y * side > 0 for _, y in partners)
                    options.append((row - 2 * pull, width, -side, row, index))
            _, _, opposite, row, index = min(options)
            filled = depth[-opposite]
            filled[column] = max(filled[column], row)
            for name, (x, y) in waiting.pop(index).items():
                cells[name] = column + 1 + x, -opposite * (row + y)
                for covered in (column + x, column + 1 + x):
                    filled[covered] = max(filled[covered], row + y)
    return cells


def _stack(trees: list[dict[str, Point]]) -> dict[str, Point]:
    """Put the trees one under another, and small ones side by side."""
    widths = [1 + max(x for x, _ in tree.values()) for tree in trees]
    most = max(*widths, 1.5 * math.sqrt(sum(map(len, trees))))
    buses: dict[str, Point] = {}
    left = top = bottom = 0.0
    for tree, width in zip(trees, widths, strict=True):
        if left + width > most:
            left, top = 0, bottom + 1
        shift = top - min(y for _, y in tree.values())
        buses |= {bus: (x + left, y + shift) for bus, (x, y) in tree.items()}
        left, bottom = left + width, max(bottom, *(y + shift for _, y in tree.values()))
    return buses
