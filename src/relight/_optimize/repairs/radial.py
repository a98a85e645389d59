"""A good tree for any set of lines that are down, and what loads add to its limits.

The tree keeps the lines that would carry most if all were closed. Power is one number, in kVA at
the feeder's power factor, and flows without loss.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import splu

from relight._optimize.network.grid import Grid

Reals = NDArray[np.float64]

_LEAK = 1e-6  # the share of its admittance that a line keeps while it is down


class Radial:
    """Only the `blocked` lines can be down. `drawn` has a row for each bus, and some columns."""

    def __init__(self, grid: Grid, blocked: list[int], turn: complex, drawn: Reals) -> None:
        lines = [*blocked, *sorted((grid.switches | grid.solid) - set(blocked))]
        free = np.setdiff1d(range(grid.size), list(grid.substations))
        size, node = len(free), np.full(grid.size, len(free))  # all substations are the last node
        node[free] = range(size)
        drop = 2 * np.maximum((np.array(grid.impedance)[lines].conj() / turn).real, 0)
        drop = np.maximum(drop, 1e-3 * np.median(drop) + 1e-15)
        # Every bus also hangs on a line that is always down, so that each tree spans them all.
        spare = np.column_stack([np.full(size, size), range(size)])
        self._ends = np.vstack([node[np.array(grid.ends)[lines]], spare])
        self._drop = np.concatenate([drop, np.full(size, drop.max())])
        self._rating = np.concatenate([np.maximum(grid.rating[lines], 1e-3), np.full(size, np.inf)])
        self._rank = np.array([-1.0 * (line in grid.solid) for line in lines] + [2.0] * size)
        self._tie = np.array([line not in grid.normal for line in lines] + [False] * size)
        count = len(self._ends)
        places = np.repeat(range(count), 2), self._ends.ravel()
        self._incidence = sparse.csr_array((np.tile([-1.0, 1.0], count), places))[:, :size]
        self._room = np.maximum(max(grid.substations.values()) ** 2 - grid.lowest[free], 1e-3)
        self._drawn = drawn[free]

    def loading(self, down: NDArray[np.bool_], demand: Reals) -> Reals:
        """For each column, its shares of the limits, on the tree for these multiples of them."""
        rank = self._rank.copy()
        rank[: len(down)][down] = 1.0
        admittance = np.where(rank > 0, _LEAK**rank, 1.0) / self._drop
        flows = self._incidence.multiply(admittance[:, None]).tocsr()
        carried = np.abs(
            flows @ splu((self._incidence.T @ flows).tocsc()).solve(self._drawn @ demand)
        )
        carried[(carried > self._rating) & self._tie] = 0.0  # it stays only if nothing else feeds
        tree = self._spanning(3 + rank - carried / (2 * carried.max() + 1e-9))
        solver = splu(self._incidence[tree].tocsc())
        sent = solver.solve(self._drawn, "T")
        drops = solver.solve(sent * self._drop[tree, None])
        return np.vstack([sent / self._rating[tree, None], drops / self._room[:, None]]).T

    def _spanning(self, weights: Reals) -> NDArray[np.intp]:
        """The lightest tree. A node in the middle of each line keeps parallel ones apart."""
        nodes, count = len(self._room) + 1, len(weights)
        halves = np.column_stack([np.ones(count), weights]).ravel()
        places = (
            np.repeat(np.arange(count, dtype=np.int32) + nodes, 2),
            self._ends.ravel().astype(np.int32),
        )
        graph = sparse.csr_array((halves, places), (nodes + count, nodes + count))
        ends = np.concatenate(minimum_spanning_tree(graph).nonzero())
        return np.flatnonzero(np.bincount(ends, minlength=nodes + count)[nodes:] == 2)
