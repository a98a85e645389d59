"""The trees under the substations as a matrix of paths, in which all exchanges are tried at once.

Closing a tie and opening a line of its loop is a pivot in that matrix, as in the network simplex
method. Flows are lossless.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relight._optimize import effort
from relight._optimize.dispatch.powerflow import Powers, Reals, tree_of
from relight._optimize.network.grid import Lines
from relight._optimize.problem import Problem

_NEAR = 0.1  # of a limit: an exchange is judged by all that come this close
_MOST_EXCHANGES = 8
_USABLE = {False: 0.9999, True: 0.94}  # of each limit; under AC, losses take the rest


@dataclass(frozen=True)
class Paths:
    """`matrix` has a row for each bus, and a column for each line and then each substation.

    `flows` and the `sags` of voltage² are those under `demand`.
    """

    closed: Lines
    matrix: NDArray[np.float32]
    ties: NDArray[np.intp]  # the open switches between fed buses
    fed: NDArray[np.bool_]
    demand: Powers
    flows: Powers
    sags: Reals


class Loops:
    def __init__(self, problem: Problem) -> None:
        self.problem, grid = problem, problem.grid
        sources, usable = np.array(list(grid.substations.values())) ** 2, _USABLE[problem.ac]
        self._ends, self._columns = np.array(grid.ends), len(grid.ends) + len(sources)
        self._drop = np.pad(2 * np.conjugate(grid.impedance), (0, len(sources)))
        self._below_top = np.append(np.zeros(len(grid.ends)), sources.max() - sources)
        self._room = np.maximum(sources.max() - grid.lowest, 1e-6) * usable
        self._rated = np.flatnonzero(grid.rating < 3 * np.abs(problem.normal).sum(axis=0).max())
        self._rating = grid.rating[self._rated].clip(min=1e-6) * usable
        self._switch = np.isin(range(self._columns), sorted(grid.switches))

    def paths(self, closed: Lines, step: int) -> Paths:
        problem, grid = self.problem, self.problem.grid
        matrix = np.zeros((grid.size, self._columns), np.float32)
        matrix[list(grid.substations), range(len(grid.ends), self._columns)] = 1
        for tree in (tree_of(problem, area) for area in grid.areas(closed) if area.fed):
            for bus, line, parent in list(zip(tree.buses, tree.lines, tree.parent, strict=True))[
                1:
            ]:
                matrix[bus] = matrix[tree.buses[parent]]
                matrix[bus, line] = 1 if grid.ends[line][1] == bus else -1
        problem.meter.spend(effort.PER_TREE_BUS * grid.size)
        fed = matrix[:, len(grid.ends) :].sum(axis=1) > 0
        ties = np.array(sorted((grid.usable(step) & grid.switches) - closed), np.intp)
        ties, sags = ties[fed[self._ends[ties]].all(axis=1)], matrix @ self._below_top
        return Paths(closed, matrix, ties, fed, sags * 0j, self._drop * 0, sags)

    def carrying(
        self, paths: Paths, demand: Powers, exchanges: int = _MOST_EXCHANGES
    ) -> Paths | None:
        """These trees, or some exchanges from them, if they keep every limit under this demand."""
        buses = np.flatnonzero(demand != paths.demand)
        more = (demand - paths.demand)[buses] @ paths.matrix[buses]
        lines = np.flatnonzero(more)
        sags = paths.sags + paths.matrix[:, lines] @ (self._drop[lines] * more[lines]).real
        cells = (len(buses) + len(lines)) * len(sags)
        self.problem.meter.spend(effort.PER_PATH_FLOW + effort.PER_PATH_CELL * cells)
        found: Paths | None = Paths(
            paths.closed, paths.matrix, paths.ties, paths.fed, demand, paths.flows + more, sags
        )
        while found and (used := self._used(found.flows, found.sags)).max() > 1:
            found, exchanges = self._exchanged(found, used) if exchanges else None, exchanges - 1
        return found

    def _used(self, flows: Powers, sags: Reals) -> Reals:
        """The share of each voltage limit, and then of each rating."""
        return np.concatenate([sags / self._room, np.abs(flows[self._rated]) / self._rating])

    def _exchanged(self, paths: Paths, used: Reals) -> Paths | None:
        """After the exchange that most eases the limits, if any does."""
        matrix, flows, size = paths.matrix, paths.flows, len(paths.matrix)
        ends, broken = self._ends[paths.ties], used > 1
        loops = matrix[ends[:, 0]] - matrix[ends[:, 1]]
        strained = np.abs(matrix[broken[:size]]).sum(axis=0) > 0
        strained[self._rated[broken[size:]]] = True
        ties = np.flatnonzero(loops[:, strained].any(axis=1))
        loops = loops[ties]
        tie, line = np.nonzero(loops * (self._switch & strained))
        self.problem.meter.spend(effort.PER_PIVOT + effort.PER_PIVOT_CELL * len(tie) * len(used))
        if not len(tie):
            return None
        loops[range(len(ties)), paths.ties[ties]] = 1
        sign = loops[tie, line]
        moved = flows[line] * sign  # round the loop, so that the line carries nothing
        eased = sum(
            amount[:, None] * ((loops * part.astype(np.float32)) @ matrix.T)[tie]
            for amount, part in ((moved.real, self._drop.real), (-moved.imag, self._drop.imag))
        )
        across = (loops @ ((self._drop * flows).real + self._below_top))[tie]
        across -= (moved * (np.abs(loops) @ self._drop)[tie]).real
        sags = paths.sags - eased - matrix.T[line] * (sign * across)[:, None]
        carried = np.abs(flows[self._rated] - moved[:, None] * loops[:, self._rated][tie])
        strain = _strain(sags / self._room) + _strain(carried / self._rating)
        if strain[best := int(strain.argmin())] > 0.999 * _strain(used):
            return None
        opening, place, matrix = int(line[best]), ties[tie[best]], matrix.copy()
        below = np.flatnonzero(matrix[:, opening])
        matrix[below] -= np.outer(matrix[below, opening] * sign[best], loops[tie[best]])
        closed, open_now = paths.closed - {opening} | {int(paths.ties[place])}, paths.ties.copy()
        open_now[place] = opening
        flows = flows - moved[best] * loops[tie[best]]
        return Paths(closed, matrix, open_now, paths.fed, paths.demand, flows, sags[best].copy())


def _strain(used: Reals) -> Reals:
    return np.square(np.square(np.maximum(used - (1 - _NEAR), 0))).sum(axis=-1)
