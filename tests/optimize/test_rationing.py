"""Sharing out a weak feeder: exchanges against a flow worked line by line, and plans by hand."""

from random import Random

import networkx as nx
import numpy as np
import pytest
from relight._optimize.search.greedy import greedy
from relight._optimize.search.loops import Loops
from relight._optimize.search.rationing import Rationing, can_ration
from support import line, load, make_case

from relight import verify
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.problem import Problem
from relight._optimize.solvers import find_solver


def meshed(rng):
    """Two substations at different voltages, twelve buses, and five ties."""
    names = ["s", "t", *"abcdefghijkl"]
    tree = [(rng.choice(names[:n]), names[n]) for n in range(2, len(names))]
    others = [(a, b) for n, b in enumerate(names[2:], 2) for a in names[:n] if (a, b) not in tree]
    lines = [
        line(
            *rng.sample(ends, 2),
            closed=ends in tree,
            switchable=ends not in tree or rng.random() < 0.8,
            r_ohm=rng.uniform(1, 6),
            x_ohm=rng.uniform(1, 6),
            s_max_kva=rng.choice([None, 900, 1500]),
        )
        for ends in tree + rng.sample(others, 5)
    ]
    loads = [load(name, rng.uniform(50, 400), rng.uniform(-30, 150)) for name in names[2:]]
    return make_case(
        lines, loads, substations=[{"bus": "s", "v_pu": 1}, {"bus": "t", "v_pu": 0.98}]
    )


def line_by_line(case, closed):
    """Each bus's voltage² and each line's kVA, where the lines must make one tree a substation."""
    graph = nx.Graph((x.from_bus, x.to_bus, {"line": x}) for x in case.lines if x.id in closed)
    graph.add_edges_from(("root", x.bus) for x in case.substations)
    assert nx.is_tree(graph)
    assert len(graph) == len(case.buses) + 1
    tree, kva = nx.bfs_tree(graph, "root"), {x.bus: complex(x.p_kw, x.q_kvar) for x in case.loads}
    squares, flows = {x.bus: x.v_pu**2 for x in case.substations}, {}
    for parent, bus in nx.bfs_edges(tree, "root"):
        if parent != "root":
            x, flow = graph[parent][bus]["line"], sum(kva[n] for n in nx.bfs_tree(tree, bus))
            squares[bus] = squares[parent] - 2e-5 * (x.r_ohm * flow.real + x.x_ohm * flow.imag)
            flows[x.id] = abs(flow)
    return squares, flows


def test_exchanged_trees_are_radial_and_keep_every_limit():
    exchanged = 0
    for seed in range(60):
        case = meshed(Random(seed))
        problem = Problem(case)
        grid, loops, demand = problem.grid, Loops(problem), np.zeros(len(case.buses), complex)
        demand[problem.load_bus] = problem.normal[:, 1]
        start = loops.paths(grid.normal, 1)
        if not (found := loops.carrying(start, demand)):
            continue
        exchanged += found.closed != start.closed
        squares, flows = line_by_line(case, {case.lines[n].id for n in found.closed})
        assert 1 - found.sags == pytest.approx([squares[x.id] for x in case.buses], abs=1e-6)
        assert np.abs(found.flows[: len(case.lines)]) == pytest.approx(
            [flows.get(x.id, 0) for x in case.lines], abs=1e-2
        )
        assert min(squares.values()) >= 0.9**2
        assert all(flows.get(x.id, 0) <= (x.s_max_kva or np.inf) for x in case.lines)
        assert grid.solid <= found.closed
        assert (found.matrix == loops.paths(found.closed, 1).matrix).all()
    assert exchanged >= 15


def rationed(case):
    """The greedy plan, and the plan after rationing."""
    planner = Planner(Problem(case), find_solver("highs"), SharedState(0.01))
    assert can_ration(planner.problem)
    first = greedy(planner)
    assert planner.dispatch(*Rationing(planner.problem, first, Random(0)).improved(50))
    assert verify(case, planner.latest.plan).ok
    return first.plan, planner.latest.plan


@pytest.mark.parametrize("flow", ["linear", "ac"])
def test_two_loads_that_fill_a_tie_displace_a_costlier_one(flow):
    lines = [line("s", "a"), line("a", "b"), line("s", "b", closed=False, s_max_kva=110)]
    loads = [load("a", 70, weight=1.2), load("b", 50), load("b", 50, id="c")]
    first, plan = rationed(make_case(lines, loads, damage={"s-a": 2}, power_flow=flow))
    assert first.pickup_step == {"a": 1, "b": None, "c": None}
    assert (plan.pickup_step, plan.interruption_cost) == ({"a": 3, "b": 1, "c": 1}, 2 * 84)


def test_a_load_moves_to_another_feed_to_make_room():
    lines = [line("s", "a", s_max_kva=110), line("a", "b"), line("s", "b", closed=False)]
    first, plan = rationed(make_case(lines, [load("a", 100), load("b", 100)]))
    assert (first.interruption_cost, plan.interruption_cost) == (300, 0)
    assert all("s-b" in step.closed for step in plan.steps)
