"""Repair lists made without a model, by the ρ-factor of Tan et al. (arXiv:1702.08382).

The damage on the normal feed forms a tree. A job's ρ-factor is the most weight restored per hour of
work by any group of jobs that it heads. Jobs are handed out in falling order of that factor.
"""

import heapq
from collections.abc import Callable

import networkx as nx

from relight._crews import customers
from relight._optimize.crews.zones import Zones
from relight._optimize.problem import Problem
from relight._optimize.roster import Order


def by_customers(problem: Problem) -> Order:
    """The priority list: a customer counts as many times as its load's weight."""
    real = problem.physics.real_loads
    return _listed(problem, lambda n: sum(customers(x)[0] * x.weight for x in real(n)))


def by_cost(problem: Problem) -> Order:
    """The same with each load weighed by its interruption cost over the horizon."""
    return _listed(problem, lambda load: problem.cost[load][-1])


def _listed(problem: Problem, weigh: Callable[[int], float]) -> Order:
    """Horn's algorithm: the group with the best ratio joins the end of its parent's group."""
    roster, zones = problem.roster, Zones(problem, ties=False)
    weight, hours = [0.0] * zones.count, [0.0] * zones.count
    for load in problem.waiting:
        weight[zones.of_bus[problem.load_bus[load]]] += weigh(load)
    normal = (link for link in zones.links if link.line in problem.grid.normal)
    graph = nx.Graph((*link.ends, {"link": link}) for link in normal)
    graph.add_node(0)
    parent, jobs, taken = {}, {0: list[int]()}, set[int | None]([None])
    for above, zone in nx.bfs_edges(graph, 0):
        needed = {roster.repair_of[task] for task in zones.needs(graph[above][zone]["link"]).tasks}
        own = sorted(task for task in needed - taken if task is not None)
        if above in jobs and all(roster.able[task] for task in own):
            parent[zone], jobs[zone], hours[zone] = above, own, sum(roster.work[x] for x in own)
            taken.update(own)

    def rank(zone: int) -> tuple[float, int]:
        return -(weight[zone] + 1e-9) / (hours[zone] + 1e-18), zone

    waiting = sorted(map(rank, parent))
    while waiting:
        zone = (entry := heapq.heappop(waiting))[1]
        if zone in jobs and entry == rank(zone):
            head = parent[zone]
            while head not in jobs:
                head = parent[head]
            jobs[head] += jobs.pop(zone)
            weight[head], hours[head] = weight[head] + weight[zone], hours[head] + hours[zone]
            if head:
                heapq.heappush(waiting, rank(head))
    return roster.filled(roster.assigned(jobs[0]))
