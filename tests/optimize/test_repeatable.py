"""A solve that ends by proof gives one plan, whichever worker runs faster and however it starts."""

import itertools
import time
from pathlib import Path

import pytest
from support import optimum, random_case

from relight import import_feeder, solve
from relight._optimize import effort
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.run import workers
from relight._storms import draw_storm

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def storm():
    """Takes a few dozen rounds, and many plans lie within its gap."""
    feeder = import_feeder(Path(__file__).parents[2] / "data/raw/ieee33")
    return draw_storm(feeder.replace(steps=8, step_hours=1), 3, units=2)


def answer(case, **options):
    plan = solve(case, gap=0.02, **options)
    assert plan.status == "optimal"
    return plan.model_dump(exclude={"history"})


@pytest.mark.skipif(workers.START_METHOD != "fork", reason="the workers must inherit the delay")
def test_a_slow_worker_changes_nothing(storm, solver, monkeypatch):
    usual, end_round = answer(storm, solver=solver, threads=2), workers._Link.end_round
    for slow in (0, 1):

        def late(link, slow=slow, count=itertools.count()):  # noqa: B008
            time.sleep(0.1 * (link._role == slow and next(count) < 6))
            end_round(link)

        monkeypatch.setattr(workers._Link, "end_round", late)
        assert answer(storm, solver=solver, threads=2) == usual


def test_one_thread_two_threads_and_spawned_workers_agree(storm, monkeypatch):
    usual = answer(storm, threads=2)
    assert answer(storm, threads=1) == usual
    monkeypatch.setattr(workers, "START_METHOD", "spawn")
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    assert answer(storm, threads=2) == usual


def endless_solve(shared):
    while True:
        shared.reserve(effort.ROUND)


def short_search(shared):
    shared.spend(50 * effort.ROUND)
    shared.post(7.0)


@pytest.mark.parametrize("roles", list(itertools.permutations([endless_solve, short_search])))
def test_on_one_thread_a_long_solve_lets_the_search_work(roles):
    ending = workers.run(roles, 1, SharedState(0.01, time.monotonic() + 300), lambda _: None)
    assert (ending.cause, ending.state.bound) == ("done", 7.0)


def test_three_threads_repeat(storm):
    assert answer(storm, threads=3) == answer(storm, threads=3)


@pytest.mark.parametrize(("solver", "formulation"), [("cbc", "default"), ("highs", "paper")])
def test_spawned_workers_find_the_optimum(solver, formulation, monkeypatch):
    monkeypatch.setattr(workers, "START_METHOD", "spawn")
    case = random_case(1, "mobile")
    plan = solve(case, gap=0, solver=solver, formulation=formulation, threads=1)
    assert plan.objective == pytest.approx(optimum(case), rel=2e-5)
