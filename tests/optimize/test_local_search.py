"""The one local search: by itself, compiled or not, in any order of the file, on large storms."""

import json
import os
import subprocess
import sys
from random import Random

import pytest
from support import (
    fused_storm,
    generator,
    line,
    load,
    make_case,
    optimum,
    random_case,
    spurs,
    storage,
)
from support.search import local_search, searched

from relight import solve, verify
from relight._optimize.crews.priority import by_customers
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.problem import Problem
from relight._optimize.run.roles import Job, restore_nobody
from relight._optimize.search.improvement import Search
from relight._optimize.search.kernel.tables import LISTS
from relight._optimize.solvers import find_solver

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The job on line")]


@pytest.mark.parametrize("crews", [False, True])
def test_by_itself_it_reaches_brute_force_on_small_storms(crews):
    for seed in range(10):
        case = fused_storm(seed, crews)
        if (least := optimum(case)) is not None:
            assert searched(case, ticks=30).objective == pytest.approx(least, rel=0.02), seed


@pytest.mark.parametrize("seed", range(4))
def test_what_is_kept_up_move_by_move_equals_what_is_worked_out_afresh(seed):
    for case in (
        fused_storm(seed, True),
        random_case(seed, "mobile"),
        random_case(seed, "voltage"),
    ):
        moved, fresh = local_search(case, seed), local_search(case, seed)
        if not moved.start(moved.planner.problem.scheduled(by_customers(moved.planner.problem))):
            continue
        moved.schedule.anneal(3, 1e4, 1e3, lambda: False, LISTS)
        state = moved.schedule.state()
        fresh.schedule.restore(state, fresh.planner.problem.scheduled(state.order))
        assert fresh.schedule.settle(fill=False)
        assert moved.schedule.settle(fill=False)
        assert fresh.schedule.score == pytest.approx(state.score)
        assert fresh.schedule.switch_states() == moved.schedule.switch_states()


@pytest.mark.parametrize(("kwh", "pickup"), [(200, 2), (110, 3), (40, None)])
def test_a_battery_is_driven_to_relieve_a_line_under_the_substation(kwh, pickup):
    """The line lacks 50 kW in each step, and the drive takes the first of the four."""
    case = make_case(
        [line("s", "a", s_max_kva=100)],
        [load("a", 150)],
        storage=[storage("s", 100, kwh, q_max_kvar=0, grid_forming=False)],
        travel=[("s", "a", 1)],
        steps=4,
    )
    assert searched(case, ticks=20, solver="highs").pickup_step == {"a": pickup}


def test_a_battery_that_runs_short_is_spared_in_the_island_that_loses_least():
    """It holds one step of either load. The cheap one was given the first, and gives it up."""
    case = make_case(
        [line("s", "a"), line("s", "b")],
        [load("a", 100), load("b", 100, weight=10)],
        damage={"s-a": 1, "s-b": None},
        storage=[storage("a", 100, 100)],
        travel=[("a", "b", 1)],
    )
    local = local_search(case)
    problem = local.planner.problem
    route = {(0, 1): problem.grid.bus["a"], (0, 2): None, (0, 3): problem.grid.bus["b"]}
    assert local.adopt(problem, Decisions({0: 1, 1: 3}, route))
    assert local.schedule.decisions().pickup == {0: 2, 1: 3}


def test_the_lists_alone_count_on_an_island_for_a_costly_load():
    """The trunk takes 6 h. An hour's job before it lets the generator reach the hospital."""
    case = make_case(
        [line("s", "g"), line("g", "hospital")],
        [load("g", 200), load("hospital", 50, weight=100)],
        generators=[generator("g", 60)],
        steps=9,
    ).replace(
        damage=[{"line": "s-g", "repair_hours": 6}, {"line": "g-hospital", "repair_hours": 1}],
        crews=[{"id": "C", "start": "g"}],
        crew_travel=[{"from": "s", "to": "g", "hours": 0}],
    )
    local = local_search(case)
    assert local.start(local.planner.problem.scheduled(((0, 1),)))
    assert local.new_lists(5, 1.0, lambda: False)
    assert local.schedule.order() == ((1, 0),)
    assert local.schedule.decisions().pickup == {0: 8, 1: 2}


def sample_plans():
    cases = [fused_storm(1), random_case(1, "mobile"), random_case(1, "voltage")]
    return [searched(case, ticks=0.1, solver="highs").to_dict() for case in cases]


def test_compiled_and_interpreted_code_make_the_same_moves():
    script = f"""import json, sys
from relight._optimize.search.kernel import compiler
compiler.load = lambda: None
from {__name__} import sample_plans
print(json.dumps(sample_plans()))
assert "numba" not in sys.modules"""
    paths = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=paths)
    assert json.loads(printed) == sample_plans()


def shuffled(case, rng):
    """Lines, loads, buses and damage in another order, and half of the lines turned round."""
    data = case.to_dict()
    near = {x["id"]: x["from"] for x in data["lines"]}
    for job in (x for x in data["damage"] if "repair_hours" in x):
        job.setdefault("site", near[job["line"]])
    for item in rng.sample(data["lines"], len(data["lines"]) // 2):
        item["from"], item["to"] = item["to"], item["from"]
    groups = ("lines", "loads", "buses", "damage")
    return case.replace(**{name: rng.sample(data[name], len(data[name])) for name in groups})


def branching_feeder(seed, buses, jobs, crews, steps):
    """A random tree with three weak ties. The jobs lie on its switches."""
    rng, names = Random(seed), ["s", *(f"n{n}" for n in range(buses))]
    lines = [line(rng.choice(names[max(0, n - 5) : n]), names[n]) for n in range(1, buses + 1)]
    damage = [{"line": x["id"], "repair_hours": rng.randint(2, 8) / 4} for x in lines]
    for n in range(3):
        ends, kva = rng.sample(names, 2), rng.randint(100, 300)
        lines.append(line(*ends, id=f"tie {n}", closed=False, s_max_kva=kva))
    loads = [load(at, rng.randint(20, 120), 10, rng.choice(("flat", "home"))) for at in names[1:]]
    return make_case(lines, loads, steps=steps).replace(
        damage=rng.sample(damage, jobs),
        crews=[{"id": f"C{n}", "start": "s"} for n in range(crews)],
        crew_travel=[{"from": "s", "to": at, "hours": rng.randint(0, 1) / 4} for at in names[1:]],
    )


@pytest.mark.parametrize(
    "case",
    [random_case(7, "topology"), random_case(7, "voltage"), branching_feeder(0, 9, 3, 1, 6)],
    ids=["ties", "voltage", "crews"],
)
def test_the_order_of_the_file_changes_the_cost_by_no_more_than_the_gap(case):
    plans = [solve(case), solve(shuffled(case, Random(1)))]
    assert {plan.status for plan in plans} == {"optimal"}
    assert plans[0].objective == pytest.approx(plans[1].objective, rel=0.0102)


def test_many_jobs_at_one_place_follow_smiths_rule():
    """One crew does best by falling cost per hour of work. The priority list does the reverse."""
    rng = Random(0)
    work = {f"n{n}": rng.randint(1, 2) for n in range(24)}
    kw = {name: rng.randint(20, 200) for name in work}
    loads = [load(name, kw[name], customers=10_000 // kw[name]) for name in work]
    least = hours = 0
    for name in sorted(work, key=lambda name: -kw[name] / work[name]):
        hours += work[name]
        least += hours * kw[name] + 2
    plan = solve(spurs(work, loads, steps=hours + 1), gap=0.2)
    assert plan.bound <= least <= plan.objective <= 1.001 * least < plan.priority_list_objective


def test_a_large_storm_with_ties_is_verified_beats_the_list_and_repeats():
    case = branching_feeder(1, buses=30, jobs=22, crews=3, steps=16)
    plan, again = (solve(case, gap=0.5, threads=threads) for threads in (1, 2))
    assert verify(case, plan).ok
    assert (plan.status, len(plan.repairs)) == ("optimal", 22)
    assert plan.objective < plan.priority_list_objective
    assert plan.model_dump(exclude={"history"}) == again.model_dump(exclude={"history"})


def test_old_lists_that_cannot_be_carried_on_give_way_to_the_priority_list(monkeypatch):
    """The plan that restores nobody is there already, and is no reason to leave the list out."""
    case = spurs({"a": 1, "b": 2}, [load("a", 100), load("b", 100)])
    job, shared = Job(Problem(case), find_solver("highs")), SharedState(0.01)
    restore_nobody(job, shared)
    fallback = shared.incumbent
    monkeypatch.setattr(Search, "_carry_on", lambda *_: None)
    Search(job.planner(shared), seed=0).lead(fallback.decisions)
    assert shared.baseline.objective < fallback.plan.objective
