"""An area as sections joined by switches, with no voltages, ratings or losses; a relaxation.

It knows what a copper plate does not: that power cannot cross a load block which is dark, and
which switches must be closed.
"""

from collections import defaultdict
from functools import lru_cache

import networkx as nx
import numpy as np

from relight._optimize.grid import Area, Grid
from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, total, weighted


def section_flows(model: Model, area: Area, step: int) -> None:
    """Each live section has one parent or a slack source, and what arrives covers its demand."""
    problem, program, grid = model.problem, model.program, model.problem.grid
    roots = {grid.section[bus] for bus in grid.substations}
    members = defaultdict(list)
    for bus in sorted(area.buses):
        if grid.section[bus] not in roots:
            members[grid.section[bus]].append(bus)
    if not members:
        return
    spans = np.array([model.demand_span(buses, step) for buses in members.values()])
    given, taken = -spans[:, 0].clip(max=0), spans[:, 1].clip(min=0) + model.caution_kw
    sides = {} if area.fed else _sides(grid, area)

    rooted = {grid.section[bus] for bus in area.buses if (bus, step) in model.formers} | roots

    def most(line: int, tail: int, part: int) -> float:
        """The flow from one end: what can be given behind it, and taken ahead."""
        if (line, tail) not in sides:
            return float(min(taken[:, part].sum(), np.inf if area.fed else given[:, part].sum()))
        behind = np.array([item in sides[line, tail] for item in members])
        return float(min(given[behind, part].sum(), taken[~behind, part].sum()))

    parts = (0, 1) if problem.consumes_kvar(area) and problem.physics.exact else (0,)
    limited = bool(model.cuts.phase_limited(area))
    parents: dict[int, list[Term]] = defaultdict(list)
    inflow: dict[tuple[int, int], list[Term]] = defaultdict(list)
    for line in sorted(area.lines & grid.switches):
        ends = grid.section_ends[line]
        ways = [way for way in (ends, ends[::-1]) if way[1] in members and way[0] != way[1]]
        if not model.prices_switching:  # no root stands on a side without a source
            ways = [way for way in ways if not rooted.isdisjoint(sides.get((line, way[0]), rooted))]
        used = [program.variable(integer=model.prices_switching or limited) for _ in ways]
        closed = total(used)
        if model.prices_switching or limited or line in problem.own.lines[step]:
            model.closed[line, step] = closed
        for end in ends if ways else ():
            program.at_most(closed, model.live.get((end, step), 1.0))
        for (_, head), term in zip(ways, used, strict=True):
            parents[head].append(term)
        for part in parts if ways else ():
            ahead, back = (most(line, end, part) for end in ends)
            flow = program.variable(-back, ahead)
            if ahead:
                program.at_most(flow, ahead * closed)
            if back:
                program.at_most(-back * closed, flow)
            inflow[ends[0], part].append(-flow)
            inflow[ends[1], part].append(flow)
    for item, buses in members.items():
        formers = total(term for bus in buses for term in model.formers.get((bus, step), ()))
        slack = total([model.live[item, step], *(-term for term in parents[item])])
        program.between(0.0, slack, formers)
        if limited:
            own = {bus: program.binary() for bus in buses if (bus, step) in model.formers}
            program.equal(total(own.values()), slack)
            for bus, chosen in own.items():
                program.at_most(chosen, total(model.formers[bus, step]))
                model.references[bus, step] = chosen
        for part in parts:
            if not problem.physics.exact:  # at the lowest voltage
                share = problem.physics.least_share()
                demand = weighted((model.net_demand(bus, step)[0], share[bus]) for bus in buses)
            else:
                demand = model.total_demand(buses, step)[part]
            margin = model.caution_kw * model.live[item, step] / len(members)
            program.at_most(total([demand, margin]), total(inflow[item, part]))


@lru_cache(maxsize=64)
def _sides(grid: Grid, area: Area) -> dict[tuple[int, int], set[int]]:
    """By switch and end, the sections on that side, where no other way joins the two sides."""
    graph, sides = nx.MultiGraph(), dict[tuple[int, int], set[int]]()
    graph.add_edges_from((*grid.section_ends[n], n) for n in sorted(area.lines & grid.switches))
    for ends in list(nx.bridges(graph)):
        (line,) = graph[ends[0]][ends[1]]
        graph.remove_edge(*ends)
        sides |= {(line, end): nx.node_connected_component(graph, end) for end in ends}
        graph.add_edge(*ends, line)
    return sides
