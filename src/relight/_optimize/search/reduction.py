"""The feeder for the local search: every switch and source, and few of the buses between them.

A spur is folded into its root if its limits can hardly bind. Two lines in a row become one, and the
load between them is shared by their ends so that the voltage drop stays the same.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from relight._case import Line
from relight._graphs import Groups
from relight._optimize.physics.interface import Physics
from relight._optimize.physics.tree import Powers

PartKey = tuple[int, Hashable, int]  # a lot, a kind of surge and a profile

_SPUR_DROP = 0.05  # of the band of voltages: the most that a folded spur may drop at its peak
_SPUR_LOADING = 0.8  # of its rating: the most that it may carry then
_HIDDEN_LOAD = 0.05  # of the rating of a joined line: the most load that may lie along it


@dataclass(eq=False)
class Node:
    """`parts` are kVA by phase, under any key. `peak` is the most that they can draw in a phase."""

    buses: list[str]
    floor: float
    ceiling: float
    parts: dict[PartKey, Powers] = field(default_factory=dict)
    peak: float = 0.0
    drop: float = 0.0  # of voltage², at that peak, in the spurs that it holds
    edges: list["Edge"] = field(default_factory=list)

    def take(self, other: "Node", share: float) -> None:
        for key, kva in other.parts.items() if share else ():
            self.parts[key] = self.parts.get(key, 0) + kva * share
        self.peak += other.peak * share


@dataclass(eq=False)
class Edge:
    """Voltage² drops by 2 Re(conj(`impedance`) × kVA). `ratios` apply from the first end on."""

    ends: tuple[Node, Node]
    lines: list[Line]
    impedance: complex
    rating: float
    ratios: tuple[float, float]
    hidden: float = 0.0

    def other(self, node: Node) -> Node:
        return self.ends[self.ends[0] is node]


def reduced(
    physics: Physics,
    switches: set[str],
    parts: Mapping[str, Mapping[PartKey, tuple[Powers, float]]],
    kept: set[str],
) -> tuple[list[Node], list[Edge]]:
    """`parts` has, by bus, what it draws and the highest multiple of that. `kept` buses stay."""
    nodes, edges, joined, kept = {}, dict[Edge, None](), Groups[str](), set(kept)
    kv = {bus.id: bus.kv for bus in physics.real.buses}
    for bus in physics.real.buses:
        limits = (bus.v_min**2, bus.v_max**2) if physics.limited(bus.id) else (0.0, math.inf)
        nodes[bus.id] = node = Node([bus.id], *limits)
        for key, (kva, most) in parts.get(bus.id, {}).items():
            node.parts[key], node.peak = kva, node.peak + float(np.abs(kva).max()) * most
    for line in physics.real.lines:
        solid = line.closed and line.id not in switches
        if line.id in switches or (solid and joined.join(line.from_bus, line.to_bus)):
            ohm, rating, ratios = physics.branch(line)
            ends = nodes[line.from_bus], nodes[line.to_bus]
            edges[
                edge := Edge(ends, [line], ohm / kv[line.from_bus] ** 2 / 1000, rating, ratios)
            ] = None
            for node in ends:
                node.edges.append(edge)
            if not solid or ratios != (1, 1):
                kept.update((line.from_bus, line.to_bus))
    waiting = [node for name, node in nodes.items() if name not in kept]
    for count, reduce in ((1, _fold), (2, _join)):
        queue = list(waiting)
        for node in queue:
            if len(node.edges) == count and node.buses and node.buses[0] not in kept:
                queue += reduce(node, edges)
    return [node for node in nodes.values() if node.buses], list(edges)


def _fold(node: Node, edges: dict[Edge, None]) -> list[Node]:
    (edge,) = node.edges
    root = edge.other(node)
    drop = node.drop + 2 * abs(edge.impedance) * node.peak if node.floor else 0.0
    if node.peak > _SPUR_LOADING * edge.rating or drop > _SPUR_DROP * (node.ceiling - node.floor):
        return []
    root.take(node, 1.0)
    root.drop = max(root.drop, drop)
    root.edges.remove(edge)
    del edges[edge]
    _absorb(root, node)
    return [root]


def _join(node: Node, edges: dict[Edge, None]) -> list[Node]:
    first, second = node.edges
    near, far = first.other(node), second.other(node)
    hidden, rating = first.hidden + second.hidden + node.peak, min(first.rating, second.rating)
    if hidden > _HIDDEN_LOAD * rating or (near.floor, near.ceiling) != (far.floor, far.ceiling):
        return []
    lengths = abs(first.impedance) + 1e-30, abs(second.impedance) + 1e-30
    near.take(node, lengths[1] / sum(lengths))
    far.take(node, lengths[0] / sum(lengths))
    first.ends, first.lines = (near, far), first.lines + second.lines
    first.impedance, first.rating, first.hidden = first.impedance + second.impedance, rating, hidden
    far.edges[far.edges.index(second)] = first
    del edges[second]
    _absorb(near if lengths[0] <= lengths[1] else far, node)
    return []


def _absorb(host: Node, node: Node) -> None:
    host.buses += node.buses
    host.floor, host.ceiling = max(host.floor, node.floor), min(host.ceiling, node.ceiling)
    node.buses, node.edges = [], []
