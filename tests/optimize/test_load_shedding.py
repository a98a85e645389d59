"""Sharing out a weak feeder: plans against a flow worked line by line, and against hand sums."""

from random import Random

import networkx as nx
import pytest
from support import line, load, make_case
from support.search import searched

from relight import solve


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


def line_by_line(case, closed, served):
    """Each live bus's voltage² and each live line's kVA. Each substation must feed one tree."""
    graph = nx.Graph((x.from_bus, x.to_bus, {"line": x}) for x in case.lines if x.id in closed)
    graph.add_edges_from(("root", x.bus) for x in case.substations)
    tree = nx.bfs_tree(graph, "root")
    assert nx.is_tree(graph.subgraph(tree))
    assert served <= set(tree)
    kva = {x.bus: complex(x.p_kw, x.q_kvar) * (x.id in served) for x in case.loads}
    squares, flows = {x.bus: x.v_pu**2 for x in case.substations}, {}
    for parent, bus in nx.bfs_edges(tree, "root"):
        if parent != "root":
            x, flow = graph[parent][bus]["line"], sum(kva[n] for n in nx.bfs_tree(tree, bus))
            squares[bus] = squares[parent] - 2e-5 * (x.r_ohm * flow.real + x.x_ohm * flow.imag)
            flows[x.id] = abs(flow)
    return squares, flows


@pytest.mark.slow
def test_exchanged_trees_are_radial_and_keep_every_limit():
    exchanged = 0
    for seed in range(30):
        case = meshed(Random(seed))
        plan = searched(case, ticks=10)
        closed = set(plan.steps[-1].closed)
        exchanged += any(x.id in closed and not x.closed for x in case.lines)
        served = {name for name, step in plan.pickup_step.items() if step}
        squares, flows = line_by_line(case, closed, served)
        assert min(squares.values()) >= 0.9**2 - 1e-4
        assert all(flows.get(x.id, 0) <= x.s_max_kva + 0.01 for x in case.lines if x.s_max_kva)
        assert all(x.id in closed for x in case.lines if not x.switchable)
    assert exchanged >= 8


@pytest.fixture(params=["search", "solve"])
def planned(request):
    return solve if request.param == "solve" else lambda case: searched(case, ticks=10)


@pytest.mark.parametrize("flow", ["linear", "ac"])
def test_two_loads_that_fill_a_tie_displace_a_costlier_one(flow, planned):
    lines = [line("s", "a"), line("a", "b"), line("s", "b", closed=False, s_max_kva=110)]
    loads = [load("a", 70, weight=1.2), load("b", 50), load("b", 50, id="c")]
    plan = planned(make_case(lines, loads, damage={"s-a": 2}, power_flow=flow))
    assert (plan.pickup_step, plan.interruption_cost) == ({"a": 3, "b": 1, "c": 1}, 2 * 84)


def test_a_load_moves_to_another_feed_to_make_room(planned):
    lines = [line("s", "a", s_max_kva=110), line("a", "b"), line("s", "b", closed=False)]
    plan = planned(make_case(lines, [load("a", 100), load("b", 100)]))
    assert plan.interruption_cost == 0
    assert all("s-b" in step.closed for step in plan.steps)
