"""Graph helpers over NetworkX, for every layer but the verifier, which keeps its own."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

import networkx as nx

Node = TypeVar("Node", bound=Hashable)


class Groups(Generic[Node]):
    """Disjoint sets. Which member names a set of strings can differ between runs."""

    def __init__(self, pairs: Iterable[tuple[Node, Node]] = ()) -> None:
        self._sets = nx.utils.UnionFind()
        for pair in pairs:
            self._sets.union(*pair)

    def find(self, item: Node) -> Node:
        return self._sets[item]

    def join(self, first: Node, second: Node) -> bool:
        """Merge two sets; False if they were one already."""
        if apart := self._sets[first] != self._sets[second]:
            self._sets.union(first, second)
        return apart


def dominators(edges: Iterable[tuple[int, int]], roots: Iterable[int]) -> dict[int, int]:
    """For each node, the nearest other node that lies on every path to it from the roots.

    Nodes with no such node are left out, and each comes after the one that dominates it.
    """
    top, graph = -1, nx.Graph(edges).to_directed()
    graph.add_edges_from((top, root) for root in roots)
    nearest = nx.immediate_dominators(graph, top)
    return {node: nearest[node] for _, node in nx.bfs_edges(graph, top) if nearest[node] != top}
