"""Areas whose lines have no variables: copper plates, and trees with learnt rows."""

from collections import defaultdict

import numpy as np

from relight._graphs import Groups
from relight._optimize.model.cuts import Tangent
from relight._optimize.model.state import Model
from relight._optimize.network.grid import Area
from relight._optimize.solvers.program import Term, is_number, total, weighted

_LOSS_PRICE = 1e-3  # presses an island's loss onto its estimate where generation costs nothing


def copper_plate(model: Model, area: Area, step: int) -> None:
    """Sources cover demand, in kW and in kvar: the sum of (20c) and of (20d) over an island.

    As inequalities they also hold under AC, where lines consume power, and when the area is run
    as several islands. A series capacitor yields kvar under AC, which voids the second.
    """
    if area.fed:
        return
    grid, program = model.problem.grid, model.program
    blocks = {s: model.live[s, step] for s in model.problem.load_blocks if s in area.buses}
    pieces = Groups[int]()
    crossings = []
    for line in sorted(area.lines) if blocks else ():
        ends = [grid.section[bus] for bus in grid.ends[line]]
        if blocks.keys().isdisjoint(ends):
            pieces.join(*ends)
        elif line in grid.switches:
            crossings.append(ends)
    reactive = not model.problem.ac or all(grid.impedance[line].imag >= 0 for line in area.lines)
    demand = {bus: model.net_demand(bus, step) for bus in sorted(area.buses)}
    for part in (0, 1) if reactive else (0,):
        drawn = defaultdict(list)
        for bus, pair in demand.items():
            drawn[pieces.find(grid.section[bus]) if blocks else 0].append(pair[part])
        most = -float(sum(min(0.0, model.demand_span(b, step)[0, part]) for b in demand if blocks))
        for ends in crossings:  # no power passes a section that its own loads keep dark
            flow = program.variable(-most, most)
            for end, sign in zip(ends, (1, -1), strict=True):
                drawn[pieces.find(end)].append(sign * flow)
                if end in blocks:
                    program.between(-most * blocks[end], flow, most * blocks[end])
        for terms in drawn.values():
            program.at_most(total(terms), 0.0)


def fixed_tree(model: Model, area: Area, step: int) -> None:
    """An island balances with its losses, and every limit learnt for this tree holds.

    On a fixed tree, voltages, flows and losses are functions of the buses' net demand. Their
    tangents stand in for (20c) to (20h).
    """
    program, limits = model.program, model.cuts.limits(area)
    if area.fed and not limits:
        return
    demand = [model.net_demand(bus, step) for bus in sorted(area.buses)]
    varying = [(n, kw, kvar) for n, (kw, kvar) in enumerate(demand)
               if not (is_number(kw) and is_number(kvar))]  # fmt: skip
    settled = np.array([pair if all(map(is_number, pair)) else (0.0, 0.0) for pair in demand])

    def at(tangent: Tangent) -> Term:
        fixed = tangent.constant + tangent.per_kw @ settled[:, 0] + tangent.per_kvar @ settled[:, 1]
        terms: list[tuple[Term, float]] = [(1.0, float(fixed))]
        for n, kw, kvar in varying:
            terms += [(kw, float(tangent.per_kw[n])), (kvar, float(tangent.per_kvar[n]))]
        result = weighted(terms)
        return result if is_number(result) else result + model.caution_kw

    if varying or settled.any():
        for tangent in limits:
            program.at_most(at(tangent), 0.0)
    if area.fed:
        return
    estimates = list(model.cuts.losses(area, step))
    for part in (0, 1):
        surplus = weighted((pair[part], -1.0) for pair in demand)
        if not estimates:
            program.equal(surplus, 0.0)
            continue
        if part == 0 or all(model.problem.grid.impedance[n].imag >= 0 for n in area.lines):
            program.at_most(0.0, surplus)
        for estimate in estimates:
            program.at_most(at(estimate[part]), surplus)
        program.charge(surplus, _LOSS_PRICE)
