"""Fixtures for the solver's tests, and the local search by itself."""

import warnings

import pytest

from relight import replan, solve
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


@pytest.fixture(scope="module", autouse=True)
def ample_time():
    """These solves end by their proof or by counted work, however busy the machine is."""
    with pytest.MonkeyPatch.context() as patch:
        for function in (solve, replan):
            patch.setitem(function.__kwdefaults__, "time_limit", 300)
        yield


def _refuse(*_):
    raise AssertionError("a solver was called")


def local_search(case, seed=0, solver=None):
    """With no MILP to make up for its faults. Only sources need a `solver`, for their outputs."""
    shared = SharedState(0.0)
    solver = find_solver(solver) if solver else Solver("none", True, _refuse)
    return LocalSearch(Planner(Problem(case).for_worker(shared), solver, shared), seed)


def searched(case, ticks=0.0, seed=0, solver=None):
    """The greedy plan, annealed for so many ticks."""
    local = local_search(case, seed, solver)
    problem, shared = local.planner.problem, local.planner.shared
    assert local.start(problem.scheduled(problem.roster.filled(problem.order)))
    if ticks:
        local.anneal(ticks, 0.05, lambda: False)
    assert local.make_plan()
    assert not shared.refusals
    return shared.incumbent.plan
