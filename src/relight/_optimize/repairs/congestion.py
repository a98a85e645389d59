"""How the network answers a repair order: the cost of loads that are reached but must wait.

Every working line is taken as closed, and power divides by impedance. That is hopeful beside a
tree, but it is linear, so a line that is down is a small correction to one factorisation.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from relight._optimize.repairs import effort
from relight._optimize.repairs.estimate import Estimate

Reals = NDArray[np.float64]

_LEAK = 1e-5  # the share of its admittance that a line keeps while it is down
_COVERED = 0.97  # of the cost; the loads beyond it would give way to these
_MOST_SINGLE_LOADS = 48  # the others go by zone and class
_USABLE = 0.92  # of each limit, since a tree carries less than a mesh


class Congestion:
    """Call it with the step from which each job's line is whole."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.problem = estimate, estimate.problem
        problem, zones, loads = self.problem, estimate.zones, self.problem.case.loads
        groups = self._groups()
        self._zone = np.array([zones.of_bus[problem.load_bus[group[0]]] for group in groups], int)
        costs = [np.sum([problem.cost[n] for n in group], axis=0) for group in groups]
        self._cost = np.diff(np.reshape(costs, (len(groups), problem.never + 1)))
        self._factors = np.zeros((problem.never, len(groups), problem.never))  # step, group, pickup
        for column, group in enumerate(groups):
            for pickup in problem.steps:
                surge = problem.surge(group[0], pickup)
                self._factors[pickup:, column, pickup] = 1.0
                self._factors[pickup : pickup + len(surge), column, pickup] = surge
        whole = sum(complex(load.p_kw, load.q_kvar) for load in loads) or 1
        self._turn = (whole / abs(whole)).conjugate()  # to the power factor of the whole feeder
        drawn = np.zeros((problem.grid.size, len(groups) + zones.count))
        for column, group in enumerate(groups):
            for n in group:
                drawn[problem.load_bus[n], column] += self._kva(loads[n].p_kw, loads[n].q_kvar)
        for n, (load, bus) in enumerate(zip(loads, problem.load_bus, strict=True)):
            if n not in problem.cost or problem.window(n)[1] < problem.never:
                drawn[bus, len(groups) + zones.of_bus[bus]] += self._kva(load.p_kw, load.q_kvar)
        for x, bus in zip(problem.case.generators, problem.generator_bus, strict=True):
            given = min(x.s_max_kva, self._kva(x.p_max_kw, x.q_max_kvar))
            drawn[bus, len(groups) + zones.of_bus[bus]] -= given
        self._needs = list(zones.blocked.values())
        self._factorise(drawn, list(zones.blocked))
        self._loading = lru_cache(maxsize=max(8, 10**7 // (self._base.size + 1)))(self._with_down)

    def __call__(self, times: Sequence[int]) -> float:
        fed = np.array(self.estimate.fed(times)[0])
        usable, reached = (
            np.array([needs.met(times) for needs in self._needs], int),
            fed[self._zone],
        )
        picked, left = np.zeros(self._factors.shape[1:]), np.ones(len(reached))
        cost, count = 0.0, len(reached)
        for step in self.problem.steps:
            wanted = left * (reached <= step)
            if not wanted.any():
                continue
            self.problem.meter.spend(
                effort.PER_PRICED_STEP + effort.PER_PRICED_CELL * self._base.size
            )
            loading, factors = self._loading((usable > step).tobytes()), self._factors[step]
            before = np.concatenate([(picked * factors).sum(axis=1), fed <= step]) @ loading
            added = wanted * factors[:, step]
            after = before + added @ loading[:count]
            taken = wanted
            if len(tight := np.flatnonzero(np.abs(after) > _USABLE)):
                sign, waiting = np.sign(after[tight]), np.flatnonzero(wanted)
                effects = loading[waiting][:, tight] * sign * added[waiting, None]
                taken = wanted.copy()
                taken[waiting] *= _shares(np.maximum(_USABLE - before[tight] * sign, 0), effects)
                cost += float((wanted - taken) @ self._cost[:, step])
            picked[:, step] = taken
            left = np.where(left - taken > 1e-3, left - taken, 0.0)
        return cost

    def _kva(self, p_kw: float, q_kvar: float) -> float:
        return (complex(p_kw, q_kvar) * self._turn).real

    def _groups(self) -> list[list[int]]:
        """The loads that matter, those with the highest cost for each kW first."""
        problem, loads = self.problem, self.estimate.loads
        costs = np.array([problem.cost[n][-1] for n in loads])
        kept = [
            n
            for n, upto in zip(loads, costs.cumsum() - costs, strict=True)
            if upto < _COVERED * costs.sum()
        ]
        single = set(sorted(kept, key=lambda n: -problem.cost[n][-1])[:_MOST_SINGLE_LOADS])
        groups = defaultdict(list)
        for n in kept:
            zone = self.estimate.zones.of_bus[problem.load_bus[n]]
            groups[n if n in single else (zone, problem.case.loads[n].customer_class)].append(n)
        return list(groups.values())

    def _factorise(self, drawn: Reals, blocked: list[int]) -> None:
        """Each bus's drop and each line's flow, as shares of their limits, with no line down."""
        from scipy import sparse  # slow to load, and a case without crews has no use for it
        from scipy.sparse.linalg import splu

        grid = self.problem.grid
        lines = [*blocked, *sorted((grid.switches | grid.solid) - set(blocked))]
        drop = 2 * np.maximum((np.array(grid.impedance)[lines].conj() / self._turn).real, 0)
        drop = np.maximum(drop, 1e-3 * np.median(drop) + 1e-15)
        ends = np.array([grid.ends[line] for line in lines]).ravel()
        signs, rows = np.tile([-1.0, 1.0], len(lines)), np.repeat(range(len(lines)), 2)
        free = np.setdiff1d(range(grid.size), list(grid.substations))
        incidence = sparse.csc_array((signs, (rows, ends)), (len(lines), grid.size))[
            :, free
        ].tocsr()
        flows = sparse.diags_array(1 / drop) @ incidence
        shunts = sparse.eye_array(len(free)) * 1e-10 / np.median(drop)
        solve = splu((incidence.T @ flows + shunts).tocsc()).solve
        across = incidence[: len(blocked)]
        base, swing = solve(drawn[free]), solve(across.T.toarray())
        room = np.maximum(max(grid.substations.values()) ** 2 - grid.lowest[free], 1e-3)
        rating = np.maximum(grid.rating[lines], 1e-3)
        rated = np.union1d(np.flatnonzero(rating < np.inf), range(len(blocked))).astype(int)
        shares = sparse.vstack(
            [(sparse.diags_array(1 / rating) @ flows).tocsr()[rated], sparse.diags_array(1 / room)]
        )
        self._base, self._swing, self._across = (shares @ base).T, (shares @ swing).T, across @ base
        self._ties = np.flatnonzero([lines[row] not in grid.normal for row in rated])
        totals = np.abs(drawn.sum(axis=0))[:, None]
        self._whole_share = np.where(totals, 0.99 * totals, np.inf) / rating[
            rated[self._ties]
        ].clip(max=1e12)
        self._coupling = np.diag(drop[: len(blocked)] / (1 - _LEAK)) - across @ swing

    def _with_down(self, flags: bytes) -> Reals:
        """Woodbury's identity. A row is what one column of demand adds to every limit."""
        self.problem.meter.spend(
            effort.PER_PRICED_STEP + effort.PER_PRICED_CELL * self._base.size * 15
        )
        down = np.flatnonzero(np.frombuffer(flags, bool))
        shifted = np.linalg.solve(self._coupling[np.ix_(down, down)], self._across[down])
        loading = self._base + shifted.T @ self._swing[down]
        loading[:, down] = 0.0
        needed = (np.abs(loading[:, self._ties]) >= self._whole_share).any(axis=0)
        loading[:, self._ties[~needed]] = 0.0  # a tie that all could go round would stay open
        return loading


def _shares(room: Reals, effects: Reals) -> list[float]:
    """How much of each row of effects fits, in turn."""
    shares = []
    for effect, divisor in zip(effects, np.maximum(effects, 1e-12), strict=True):
        shares.append(share := min(1.0, float(((room + 1e-3 * (effect < 1e-3)) / divisor).min())))
        if share > 1e-6:
            room = np.maximum(room - share * effect, 0.0)
    return shares
