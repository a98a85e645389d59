"""An area as sections joined by switches, with no voltages, ratings or losses; a relaxation.

It knows what a copper plate does not: that power cannot cross a load block which is dark, and
which switches must be closed.
"""

from collections import defaultdict

import numpy as np

from relight._optimize.model.state import Model
from relight._optimize.network.grid import Area
from relight._optimize.solvers.program import Term, total


def section_flows(model: Model, area: Area, step: int) -> None:
    """Each live section has one parent or a reference, and what arrives covers its demand."""
    problem, program, grid = model.problem, model.program, model.problem.grid
    roots = {grid.section[bus] for bus in grid.substations}
    members = defaultdict(list)
    for bus in sorted(area.buses):
        if grid.section[bus] not in roots:
            members[grid.section[bus]].append(bus)
    if not members:
        return
    spans = np.array([model.demand_span(buses, step) for buses in members.values()])
    given, taken = -spans[:, 0].clip(max=0).sum(axis=0), spans[:, 1].clip(min=0).sum(axis=0)
    taken += model.caution_kw
    parts = (0, 1) if problem.consumes_kvar(area) and not problem.feeder else (0,)
    parents: dict[int, list[Term]] = defaultdict(list)
    inflow: dict[tuple[int, int], list[Term]] = defaultdict(list)
    for line in sorted(area.lines & grid.switches):
        ends = grid.section_ends[line]
        ways = [way for way in (ends, ends[::-1]) if way[1] in members and way[0] != way[1]]
        used = [program.variable(integer=model.prices_switching) for _ in ways]
        closed = total(used)
        if model.prices_switching:
            model.closed[line, step] = closed
        for end in ends if ways else ():
            program.at_most(closed, model.live.get((end, step), 1.0))
        for (_, head), term in zip(ways, used, strict=True):
            parents[head].append(term)
        for part in parts if ways else ():
            most = float(taken[part] if area.fed else min(taken[part], given[part]))
            flow = program.variable(-most, most)
            program.between(-most * closed, flow, most * closed)
            inflow[ends[0], part].append(-flow)
            inflow[ends[1], part].append(flow)
    for item, buses in members.items():
        formers = total(term for bus in buses for term in model.formers.get((bus, step), ()))
        reference = total([model.live[item, step], *(-term for term in parents[item])])
        program.between(0.0, reference, formers)
        for part in parts:
            demand = model.total_demand(buses, step)[part]
            margin = model.caution_kw * model.live[item, step] / len(members)
            program.at_most(total([demand, margin]), total(inflow[item, part]))
