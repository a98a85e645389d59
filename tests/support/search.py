"""The local search by itself. In a whole solve the MILP would make up for its faults."""

import warnings

import pytest

from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.problem import Problem
from relight._optimize.search.kernel import compiler
from relight._optimize.search.local import LocalSearch
from relight._optimize.solvers import Solver, find_solver


@pytest.fixture(scope="session", autouse=True)
def compiled_search():
    """Loaded once, so that forked workers inherit it and no time limit pays for compiling."""
    compiler.load()


@pytest.fixture(autouse=True)
def no_disagreement():
    """A solve survives these faults with a warning. No test should."""
    with warnings.catch_warnings():
        for words in ("The model and the verifier", "The solver's bound", "The solve ended early"):
            warnings.filterwarnings("error", words)
        yield


def _refuse(*_):
    raise AssertionError("a solver was called")


def searched(case, ticks=0.0, seed=0, solver=None):
    """The greedy plan, annealed for so many ticks. Only islands need a `solver`, for outputs."""
    problem, shared = Problem(case), SharedState(0.0)
    solver = find_solver(solver) if solver else Solver("none", True, _refuse)
    local = LocalSearch(Planner(problem.for_worker(shared), solver, shared), seed)
    assert local.start(problem.scheduled(problem.roster.filled(problem.order)))
    if ticks:
        local.anneal(ticks, 0.05, lambda: False)
    assert local.make_plan()
    assert not shared.refusals
    return shared.incumbent.plan
