"""The two graph algorithms that the solver needs."""

from collections.abc import Iterable, Mapping, Sequence


class Groups:
    """Disjoint sets over 0 .. size − 1."""

    def __init__(self, size: int) -> None:
        self._parent = list(range(size))

    def find(self, item: int) -> int:
        parent = self._parent
        while parent[item] != item:
            parent[item] = item = parent[parent[item]]
        return item

    def join(self, first: int, second: int) -> bool:
        """Merge two sets; False if they were one already."""
        first, second = self.find(first), self.find(second)
        self._parent[second] = first
        return first != second


def gatekeepers(neighbours: Mapping[int, Sequence[int]], roots: Iterable[int]) -> dict[int, int]:
    """For each node, the nearest other node that lies on every path to it from the roots.

    Nodes with no such node are left out. These are immediate dominators, found from the low
    points of one depth-first search.
    """
    top = -1
    sources = sorted(set(roots))
    depth = {top: 0}
    low = dict.fromkeys(sources, 0)
    parent: dict[int, int] = {}
    stack = [(top, iter(sources))]
    while stack:
        node, rest = stack[-1]
        other = next(rest, None)
        if other is None:
            stack.pop()
            if stack and parent[node] != top:
                low[parent[node]] = min(low[parent[node]], low[node])
        elif other not in depth:
            depth[other], parent[other] = depth[node] + 1, node
            low.setdefault(other, depth[other])
            stack.append((other, iter(neighbours.get(other, ()))))
        elif node != top:
            low[node] = min(low[node], depth[other])
    keeper: dict[int, int] = {}
    for node, above in parent.items():  # parents come before their children
        keeper[node] = above if low[node] >= depth[above] else keeper[above]
    return {node: gate for node, gate in keeper.items() if gate != top}
