"""Power flow on one radial island. Voltages are per unit, on a base of 1 kVA."""

import math
from dataclasses import dataclass, replace

_MOST_SWEEPS = 500
_SETTLED_PU = 1e-11
_SANE_PU = (1e-2, 1e2)


@dataclass(frozen=True)
class Tree:
    """Lists that run in step, from the root at 0 outwards. The root has no line or parent."""

    buses: tuple[str, ...]
    parents: list[int]
    lines: list[str]
    impedance_pu: list[complex]


@dataclass(frozen=True)
class Flow:
    """In the tree's order; `line_kva` is taken at the more loaded end of each bus's line."""

    voltage_pu: list[float]
    line_kva: list[float]
    supply_kva: complex
    solved: bool


def linear_flow(tree: Tree, demand_kva: list[complex], root_pu: float) -> Flow:
    """Lossless LinDistFlow: the squared voltage falls by 2 (r·P + x·Q) along each line."""
    through = _gathered(tree, demand_kva)
    squared = [root_pu**2]
    for index in range(1, len(through)):
        z, s = tree.impedance_pu[index], through[index]
        squared.append(squared[tree.parents[index]] - 2 * (z.real * s.real + z.imag * s.imag))
    voltages = [math.sqrt(value) if value > 0 else 0.0 for value in squared]
    return Flow(voltages, [abs(s) for s in through], through[0], solved=min(squared) > -1e-6)


def ac_flow(tree: Tree, demand_kva: list[complex], root_pu: float) -> Flow:
    """Exact flow of constant-power loads: gather the currents inwards, drop the voltages outwards.

    Where the sweeps do not settle, the result is the linear flow, marked as not solved.
    """
    low, high = _SANE_PU
    phasors = [complex(root_pu)] * len(demand_kva)
    for _ in range(_MOST_SWEEPS):
        if not all(low < abs(v) < high for v in phasors):
            break
        drawn = [(s / v).conjugate() for s, v in zip(demand_kva, phasors, strict=True)]
        currents = _gathered(tree, drawn)
        before, phasors = phasors, phasors[:1]
        for index in range(1, len(currents)):
            drop = tree.impedance_pu[index] * currents[index]
            phasors.append(phasors[tree.parents[index]] - drop)
        if all(abs(new - old) < _SETTLED_PU for new, old in zip(phasors, before, strict=True)):
            voltages = [abs(v) for v in phasors]
            line_kva = [
                abs(current) * max(voltage, voltages[parent])
                for current, voltage, parent in zip(currents, voltages, tree.parents, strict=True)
            ]
            return Flow(voltages, line_kva, root_pu * currents[0].conjugate(), solved=True)
    return replace(linear_flow(tree, demand_kva, root_pu), solved=False)


def _gathered(tree: Tree, values: list[complex]) -> list[complex]:
    """Each bus's value plus those of all the buses beyond it."""
    totals, parents = list(values), tree.parents
    for index in range(len(totals) - 1, 0, -1):
        totals[parents[index]] += totals[index]
    return totals
