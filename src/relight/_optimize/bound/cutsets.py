"""Sets of buses that draw more than the lines into them are rated for."""

import math

import networkx as nx
import numpy as np

from relight._graphs import Groups
from relight._optimize import effort
from relight._optimize.decisions import Decisions, net_demand
from relight._optimize.grid import Area
from relight._optimize.model.cuts import Cuts, Cutset
from relight._optimize.physics.tree import Powers
from relight._optimize.problem import Problem

_VIOLATED = 1.005  # a set less overloaded than this would hardly move the bound
_DEMAND = -1  # the node to which every bus sends what it draws


def learn_cutsets(problem: Problem, cuts: Cuts, target: Decisions) -> bool:
    """Add the cutsets that the target's loads overload, with every source at its rating."""
    grid, known = problem.grid, len(cuts.cutsets)
    demand = net_demand(problem, Decisions(target.pickup, {}))
    sources = [(frozenset([grid.bus[g.bus]]), g.s_max_kva) for g in problem.case.generators]
    sources += [
        (frozenset(problem.sites(n)), u.s_max_kva) for n, u in enumerate(problem.case.storage)
    ]
    for steps in problem.stages:
        for area in grid.areas(grid.usable(steps[0])):
            if not area.fed or np.isinf(grid.rating[sorted(area.lines)]).all():
                continue
            worst = max(steps, key=lambda step: abs(demand[area.ordered, step].sum()))
            for buses, rating in _candidates(problem, area, demand[:, worst]):
                drawn = complex(max(demand[np.ix_(sorted(buses), steps)].sum(axis=0), key=abs))
                drawn = complex(drawn.real, max(drawn.imag, 0) * problem.consumes_kvar(area))
                inside = tuple((at & buses, kva) for at, kva in sources if at & buses)
                if drawn.real > 0 and abs(drawn) > _VIOLATED * rating + sum(x for _, x in inside):
                    found = Cutset(tuple(steps), buses, drawn / abs(drawn), rating, inside)
                    if not any(found.is_like(other) for other in cuts.cutsets):
                        cuts.cutsets.append(found)
    return len(cuts.cutsets) > known


def _candidates(problem: Problem, area: Area, demand: Powers) -> list[tuple[frozenset[int], float]]:
    """What hangs on one line, and the far side of a minimum cut; each with its lines' rating."""
    grid, most = problem.grid, float(np.abs(demand[area.ordered]).sum())
    problem.meter.spend(effort.PER_TREE_BUS * len(area.buses))
    weak = [line for line in sorted(area.lines) if grid.rating[line] < most]
    if not weak:
        return []
    joined = Groups(grid.ends[line] for line in sorted(area.lines.difference(weak)))
    for bus in grid.substations:
        joined.join(min(grid.substations), bus)
    graph, root = nx.Graph(), joined.find(min(grid.substations))
    for line in weak:
        first, second = map(joined.find, grid.ends[line])
        if first != second:
            before = graph.get_edge_data(first, second, {}).get("capacity", 0.0)
            graph.add_edge(first, second, capacity=before + grid.rating[line])
    members: dict[int, set[int]] = {node: set() for node in graph}
    for bus in area.ordered.tolist():
        members.setdefault(joined.find(bus), set()).add(bus)
    drawn = {node: float(np.abs(demand[sorted(buses)]).sum()) for node, buses in members.items()}
    problem.meter.spend(effort.PER_CUT_NODE * len(graph))

    found = []
    leaves = [node for node, degree in graph.degree if degree == 1 and node != root]
    for leaf in leaves:
        ((parent, line),) = graph[leaf].items()
        graph.remove_node(leaf)
        if drawn[leaf] > line["capacity"]:
            found.append((frozenset(members[leaf]), line["capacity"]))
        drawn[parent] += min(drawn[leaf], line["capacity"])
        members[parent] |= members[leaf]
        leaves += [parent] * (graph.degree[parent] == 1 and parent != root)
    if len(graph) > 1:  # whole numbers, since rounding errors mislead a maximum flow
        flows = nx.DiGraph()
        for first, second, kva in graph.to_directed().edges(data="capacity"):
            flows.add_edge(first, second, capacity=math.ceil(1000 * kva))
        flows.add_edges_from(
            (n, _DEMAND, {"capacity": int(1000 * drawn[n])}) for n in graph if n != root
        )
        _, (_, far) = nx.minimum_cut(flows, root, _DEMAND)
        for part in nx.connected_components(graph.subgraph(far)):
            rating = nx.cut_size(graph, part, weight="capacity")
            found.append((frozenset().union(*(members[node] for node in part)), rating))
    return found
