"""The solver adapters, graph algorithms and power flow, each against a plain alternative."""

import math
import random
import re
from pathlib import Path

import numpy as np
import pulp
import pytest
from support import generator, line, load, make_case, random_case, storage

from relight import import_feeder
from relight._graphs import dominators
from relight._optimize import paper
from relight._optimize.model import build
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.state import Model, plates
from relight._optimize.problem import Problem
from relight._optimize.solvers import find_solver
from relight._optimize.solvers.program import Program, total
from relight._optimize.solvers.request import Request


def knapsack():
    """100 − the best of values 6, 5, 4 at weights 4, 3, 2 within 5: the last two, so 91."""
    program = Program()
    taken = [program.binary() for _ in range(3)]
    program.at_most(total(w * x for w, x in zip((4, 3, 2), taken, strict=True)), 5.0)
    program.charge(100 - 6 * taken[0] - 5 * taken[1] - 4 * taken[2])
    return program


def test_objective_and_bound_include_the_constant(solver):
    outcome = find_solver(solver)(knapsack(), Request())
    assert (outcome.objective, outcome.bound) == pytest.approx((91, 91))
    assert outcome.finished


def test_a_cutoff_below_the_optimum_becomes_the_bound_and_no_more(solver):
    outcome = find_solver(solver)(knapsack(), Request(cutoff=90.5))
    assert 90.5 <= outcome.bound <= 91


def test_infeasible_is_an_infinite_bound(solver):
    program = knapsack()
    program.equal(2 * program.variables[0] + 2 * program.variables[1], 1.0)
    outcome = find_solver(solver)(program, Request())
    assert (outcome.values, outcome.bound) == (None, math.inf)


def test_another_solver_works_by_its_pulp_name(monkeypatch):
    class Other(pulp.COIN_CMD):
        def __init__(self, msg, timeLimit):
            super().__init__(path=pulp.PULP_CBC_CMD.pulp_cbc_path, msg=msg, timeLimit=timeLimit)

    monkeypatch.setattr(pulp, "OTHER_CMD", Other, raising=False)
    monkeypatch.setattr(pulp, "listSolvers", lambda onlyAvailable: ["OTHER_CMD"])
    outcome = find_solver("other")(knapsack(), Request())
    assert outcome.objective == 91
    assert 90.9 < outcome.bound <= 91


@pytest.mark.parametrize("seed", range(40))
def test_dominators_are_the_nearest_nodes_whose_loss_cuts_off(seed):
    rng = random.Random(seed)
    edges = [(n, rng.randrange(n)) for n in range(1, 9)]
    edges += [tuple(rng.sample(range(9), 2)) for _ in range(rng.randrange(3))]
    near = {n: [a + b - n for a, b in edges if n in (a, b)] for n in range(9)}
    roots = rng.sample(range(9), rng.randint(1, 2))

    def cut_off_by(gate):
        seen = [root for root in roots if root != gate]
        for node in seen:
            seen += [n for n in dict.fromkeys(near[node]) if n != gate and n not in seen]
        return set(near) - set(seen) - {gate}

    cut = {gate: cut_off_by(gate) for gate in near}
    by_reach = sorted(cut, key=lambda gate: -len(cut[gate]))
    assert dominators(edges, roots) == {node: gate for gate in by_reach for node in cut[gate]}


def test_the_models_power_flow_gives_baran_and_wus_figures():
    problem = Problem(import_feeder(Path(__file__).parents[2] / "data/raw/ieee33", power_flow="ac"))
    tree = problem.physics.tree(problem.grid.areas(problem.grid.normal)[1])
    flow = tree.flow(problem.steady_demand[tree.buses, 1:2])
    assert flow.loss[0].real == pytest.approx(202.68, abs=0.005)
    assert np.sqrt(flow.squared.min()) == pytest.approx(0.9131, abs=5e-5)


def whole(case):
    problem = Problem(case)
    grid = problem.grid
    layout = {t: [(area, "network") for area in grid.areas(grid.usable(t))] for t in problem.steps}
    return build(Model(problem, layout, Cuts(), relaxed=True)).program


def test_a_pool_stays_a_relaxation_when_units_must_run_one_way(solver):
    """Two units of 60 kW carry 100 kW between them, so no step goes unserved."""
    units = [storage("a", 60, 200, id=name) for name in "MN"]
    case = make_case([line("s", "a")], [load("a", 100)], damage={"s-a": None}, storage=units)
    problem, cuts = Problem(case), Cuts()
    cuts.one_way = True
    model = build(Model(problem, plates(problem), cuts, relaxed=True, pooled=True))
    assert find_solver(solver)(model.program, Request()).bound == pytest.approx(0)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_of_two_identical_loads_either_may_be_the_one_that_needs_no_closing(order):
    """The generator carries one: 300 kWh go unserved and 300 are generated, at 0.1."""
    lines = [line("s", "a"), line("a", "b", closed=False)]
    loads = [load(at, 100) for at in order]
    case = make_case(lines, loads, damage={"s-a": None}, generators=[generator("a", 100)])
    problem = Problem(case)
    model = build(Model(problem, plates(problem), Cuts(), relaxed=True))
    assert find_solver("highs")(model.program, Request()).bound == pytest.approx(330)


def chain(buses, steps, **fields):
    lines = [line(str(n), str(n + 1), **fields) for n in range(buses)] + [line("s", "0")]
    loads = [load(str(n), 10, 3, "home") for n in range(buses)]
    return make_case(lines, loads, steps=steps)


@pytest.mark.slow
def test_the_model_grows_linearly_with_buses_and_steps():
    def size(case):
        return sum(len(row.expr) for row in whole(case).rows)

    assert size(chain(100, 20)) < 10.5 * size(chain(10, 20))
    assert size(chain(10, 200)) < 10.5 * size(chain(10, 20))


def test_sections_without_switches_make_the_model_smaller():
    switched, solid = whole(chain(20, 4)), whole(chain(20, 4, switchable=False))
    assert len(solid.variables) < 0.6 * len(switched.variables)


def test_most_seeded_cases_take_the_papers_own_network_equations():
    printed = [paper.feeder.is_as_printed(Problem(random_case(4, f))) for f in ("mobile", "loop")]
    assert printed == [True, False]


def test_every_equation_of_the_paper_can_be_found_by_its_number():
    parts = {1: "ab", 2: "abc", 3: "abcd", 7: "abc", 8: "abcd", 10: "ab", 11: "abc"}
    parts |= {12: "abcdef", 14: "abcdef", 15: "abcd", 18: "abcdefg", 19: "abcdefgh"}
    parts |= {20: "abcdefghij"}
    wanted = {f"{n}{letter}" for n in range(1, 23) for letter in parts.get(n, [""])}
    source = "".join(path.read_text("utf-8") for path in Path(paper.__file__).parent.glob("*.py"))
    assert wanted <= set(re.findall(r"(?:\(|eq)(\d+[a-z]?)\b", source))
