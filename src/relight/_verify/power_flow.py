"""Balanced power flow on one radial island. Voltages are per unit, on a base of 1 kVA."""

import math
from dataclasses import dataclass, replace

import numpy as np

from relight._verify.network import Network, Numbers, Phasors, Reals, Tree
from relight._verify.result import Extremes

_MOST_SWEEPS = 500
_SETTLED_PU = 1e-11
_SANE_PU = (1e-2, 1e2)


@dataclass(frozen=True, eq=False)
class Flow:
    """In the tree's order; `line_kva` is taken at the more loaded end of each line."""

    network: Network
    tree: Tree
    bus_pu: Reals
    line_kva: Reals
    supply_kva: complex
    solved: bool

    @property
    def worst_pu(self) -> dict[str, float]:
        return dict(zip(self.tree.names, self.bus_pu.tolist(), strict=True))

    @property
    def worst_kva(self) -> dict[str, float]:
        names = self.network.line_ids[self.tree.lines]
        return dict(zip(names, self.line_kva.tolist(), strict=True))

    @property
    def loading(self) -> dict[str, float]:
        rating_kva = self.network.rating_kva[self.tree.lines]
        rated = (rating_kva > 0) & (rating_kva < math.inf)
        shares = self.line_kva[rated] / rating_kva[rated]
        return dict(
            zip(self.network.line_ids[self.tree.lines[rated]], shares.tolist(), strict=True)
        )

    @property
    def extremes(self) -> Extremes:
        ends = self.bus_pu.argmin(), self.bus_pu.argmax()
        lowest, highest = ((self.tree.names[n], float(self.bus_pu[n])) for n in ends)
        return Extremes(
            lowest, highest, max(self.loading.items(), key=lambda x: x[1], default=None)
        )


class _Paths:
    """Sums over a tree. Each pass doubles the number of lines that a sum spans."""

    def __init__(self, tree: Tree) -> None:
        self._passes: list[tuple[Numbers, Numbers]] = []  # buses, and those 1, 2, 4 ... lines above
        above = np.concatenate([[-1], tree.parents])
        while len(buses := np.flatnonzero(above >= 0)):
            self._passes.append((buses, above[buses]))
            above[buses] = above[above[buses]]

    def beyond(self, values: Phasors) -> Phasors:
        """Each bus's value plus those of all the buses beyond it."""
        totals = values.copy()
        for buses, above in self._passes:
            np.add.at(totals, above, totals[buses])
        return totals

    def from_root(self, values: np.ndarray) -> np.ndarray:
        """Each bus's value plus those of all the buses on its way from the root."""
        totals = values.copy()
        for buses, above in self._passes:
            totals[buses] += totals[above]
        return totals


def _impedance_pu(network: Network, tree: Tree) -> Phasors:
    """Of the line to each bus."""
    return np.concatenate([[0j], network.impedance_pu[tree.lines]])


def linear_flow(network: Network, tree: Tree, demand_kva: Phasors, root_pu: float) -> Flow:
    """Lossless LinDistFlow: the squared voltage falls by 2 (r·P + x·Q) along each line."""
    paths, z = _Paths(tree), _impedance_pu(network, tree)
    through = paths.beyond(demand_kva)
    squared = root_pu**2 - 2 * paths.from_root(z.real * through.real + z.imag * through.imag)
    voltages, solved = np.sqrt(np.maximum(squared, 0)), bool(squared.min() > -1e-6)
    return Flow(network, tree, voltages, np.abs(through[1:]), complex(through[0]), solved)


def ac_flow(network: Network, tree: Tree, demand_kva: Phasors, root_pu: float) -> Flow:
    """Exact flow of constant-power loads: gather the currents inwards, drop the voltages outwards.

    Where the sweeps do not settle, the result is the linear flow, marked as not solved.
    """
    (low, high), paths, z = _SANE_PU, _Paths(tree), _impedance_pu(network, tree)
    phasors = np.full(len(demand_kva), complex(root_pu))
    voltages = np.abs(phasors)
    for _ in range(_MOST_SWEEPS):
        if not low < voltages.min() <= voltages.max() < high:
            break
        currents = paths.beyond((demand_kva / phasors).conjugate())
        before, phasors = phasors, root_pu - paths.from_root(z * currents)
        voltages = np.abs(phasors)
        if np.abs(phasors - before).max() < _SETTLED_PU:
            line_kva = np.abs(currents[1:]) * np.maximum(voltages[1:], voltages[tree.parents])
            supply_kva = root_pu * complex(currents[0]).conjugate()
            return Flow(network, tree, voltages, line_kva, supply_kva, solved=True)
    return replace(linear_flow(network, tree, demand_kva, root_pu), solved=False)
