"""Right-angled routes for a schematic's tie lines, through the gaps between its buses."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

Point = tuple[float, float]

_FINE = 2  # grid points from one bus to the next
_BORDER = 2  # grid points around the drawing
_TURN, _CROSSING, _SHARING, _THROUGH_BUS = 1.5, 3.0, 25.0, 1000.0
_MOST_WORK = 20_000_000  # grid points × ties; past it, ties are drawn straight


def route(
    ends: dict[str, tuple[Point, Point]], buses: list[Point], drawn: list[list[Point]]
) -> dict[str, list[Point]]:
    """A path between each pair of buses that is short, has few corners and avoids the rest."""
    shape = (*(round(max(axis) * _FINE) + 2 * _BORDER + 1 for axis in zip(*buses, strict=True)), 2)
    if not ends or np.prod(shape) * len(ends) > _MOST_WORK:
        return {line: list(pair) for line, pair in ends.items()}
    cost = np.ones(shape)  # of entering a point along x, and along y
    for bus in buses:
        cost[_cell(bus)] += _THROUGH_BUS
    for path in drawn:
        _occupy(cost, path)
    nodes = np.arange(cost.size).reshape(shape)
    graph = _grid(nodes)
    turning = graph.data > 1
    paths = {}
    for line in sorted(ends, key=lambda line: np.abs(np.subtract(*ends[line])).sum()):
        start, end = (nodes[_cell(point)] for point in ends[line])
        entering = cost.ravel().copy()
        entering[end] = 1
        graph.data = np.where(turning, _TURN, entering[graph.indices])
        distance, previous, _ = dijkstra(
            graph, indices=start, min_only=True, return_predecessors=True
        )
        trail = [end[distance[end].argmin()]]
        while previous[trail[-1]] >= 0:
            trail.append(previous[trail[-1]])
        corners = [a for a, b in pairwise(trail) if a // 2 == b // 2]
        xs, ys, _ = np.unravel_index([trail[0], *corners, trail[-1]], shape)
        paths[line] = [
            (float(x - _BORDER) / _FINE, float(y - _BORDER) / _FINE)
            for x, y in zip(xs, ys, strict=True)
        ]
        _occupy(cost, paths[line])
    return paths


def _cell(point: Point) -> tuple[int, int]:
    return round(point[0] * _FINE) + _BORDER, round(point[1] * _FINE) + _BORDER


def _occupy(cost: NDArray[np.float64], path: list[Point]) -> None:
    for pair in pairwise(map(_cell, path)):
        (x0, y0), (x1, y1) = sorted(pair)
        extra = (_SHARING, _CROSSING) if y0 == y1 else (_CROSSING, _SHARING)
        cost[x0 : x1 + 1, y0 : y1 + 1] += extra


def _grid(nodes: NDArray[np.int_]) -> csr_array:
    """Each point has a node for either direction. Moves weigh 1 and turns 2."""
    moves: list[tuple[NDArray[np.int_], NDArray[np.int_], float]] = [
        (nodes[:-1, :, 0], nodes[1:, :, 0], 1.0),
        (nodes[:, :-1, 1], nodes[:, 1:, 1], 1.0),
        (nodes[..., 0], nodes[..., 1], 2.0),
    ]
    starts = np.concatenate([start.ravel() for start, _, _ in moves], dtype=np.int32)
    ends = np.concatenate([end.ravel() for _, end, _ in moves], dtype=np.int32)
    weights = np.concatenate([np.full(start.size, weight) for start, _, weight in moves])
    one_way = csr_array((weights, (starts, ends)), shape=(nodes.size, nodes.size))
    return one_way + one_way.T
