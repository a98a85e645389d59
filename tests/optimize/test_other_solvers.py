"""SCIP and Gurobi, from their wheels."""

import math
import random
import time

import pytest
from support import line, load, make_case, optimum, random_case

from relight import NoPlanError, RelightWarning, solve
from relight._optimize.solvers import find_solver
from relight._optimize.solvers.program import Program, total
from relight._optimize.solvers.request import Request


@pytest.fixture(params=[("scip", "pyscipopt"), ("gurobi", "gurobipy")], ids=lambda pair: pair[0])
def name(request):
    pytest.importorskip(request.param[1])
    return request.param[0]


def knapsacks():
    """Five of them over forty items, behind a constant that dwarfs the differences."""
    rng, program = random.Random(1), Program()
    taken = [program.binary() for _ in range(40)]
    for _ in range(5):
        program.at_most(total(rng.randint(20, 99) * x for x in taken), 900.0)
    program.charge(1e6 - total(rng.randint(50, 99) * x for x in taken))
    return program


@pytest.fixture(scope="module")
def least():
    return find_solver("highs")(knapsacks(), Request(aim="proof")).objective


def test_highs_runs_after_it_has_run_with_other_threads(least):
    for threads in (2, 1):
        outcome = find_solver("highs")(knapsacks(), Request(aim="proof", threads=threads))
        assert outcome.objective == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("asked", [{"gap": 1e-4}, {"ticks": 1e-9}, {}], ids=["gap", "work", "none"])
def test_a_stop_keeps_the_plan_and_a_true_bound(name, asked, least):
    outcome = find_solver(name)(knapsacks(), Request(**asked))
    assert least - 200 < outcome.bound <= least + 1e-6 <= outcome.objective + 2e-6 < math.inf
    if not asked:
        assert outcome.bound == pytest.approx(least, abs=1e-3)


@pytest.mark.slow
def test_a_cutoff_below_the_optimum_becomes_the_bound(name, least):
    outcome = find_solver(name)(knapsacks(), Request(cutoff=least - 0.5))
    assert outcome.bound == least - 0.5


@pytest.mark.slow
@pytest.mark.parametrize("flavour", ["mobile", "fleet", "voltage", "no_switches"])
def test_the_plan_equals_brute_force(name, flavour):
    case = random_case(1, flavour)
    plan = solve(case, gap=0, solver=name)
    assert plan.status == "optimal"
    assert plan.bound - 1e-3 <= optimum(case) == pytest.approx(plan.objective, rel=2e-5)


@pytest.mark.slow
def test_a_solvers_error_is_a_message(monkeypatch, tmp_path):
    gurobi = pytest.importorskip("gurobipy")

    def refuse(*_, **__):
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        raise gurobi.GurobiError(10010, "Model too large for size-limited license")

    monkeypatch.setattr("pulp.GUROBI.callSolver", refuse)
    case = make_case([line("s", "a")], [load("a", 100)], damage={"s-a": 1})
    words = r"^No plan was found. GUROBI stopped: Model too large[^\n]*highs.$"
    (tmp_path / "go").touch()
    with pytest.raises(NoPlanError, match=words):
        solve(case, solver="gurobi", formulation="one-piece")
    (tmp_path / "go").unlink()

    best = solve(case).objective

    def after_the_greedy_plan(now):
        if now.objective and now.objective <= best + 1e-6:
            (tmp_path / "go").touch()

    with pytest.warns(RelightWarning, match="ended early.*Model too large"):
        assert solve(case, solver="gurobi", progress=after_the_greedy_plan).pickup_step == {"a": 2}
