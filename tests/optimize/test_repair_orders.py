"""Plans with crews: equal to brute force over all orders, and replanned as the news comes in."""

import random
from functools import cache

import pytest
from support import generator, line, load, make_case, optimum, random_case, spurs, storage

from relight import InputError, RelightWarning, replan, solve, verify
from relight._crews import undoable_jobs
from relight._optimize.crews.deadlines import Scheduler
from relight._optimize.effort import Meter
from relight._optimize.problem import Problem
from relight._studies.storms import solve_additions, storm_case
from relight._studies.storms_report import addition_table

pytestmark = pytest.mark.filterwarnings("ignore:The job on line", "ignore:These repairs are")

FLAVOURS = ("mixed", "voltage", "mixed")


def crew_storm(seed):
    """A small case whose lines are all down, with one or two crews. Times are in quarter steps."""
    case, rng = random_case(seed, FLAVOURS[seed % 3]), random.Random(seed)
    quarter = case.step_hours / 4
    on = {x.bus for x in case.loads if x.outage_hours is None}
    lines = [x.id for x in case.lines] if not on else [x.line for x in case.damage]
    jobs = [{"line": name, "repair_hours": rng.randint(1, 5) * quarter} for name in lines[:4]]
    jobs[0] |= rng.choice([{}, {"skill": "cable"}, {"ready_after_hours": 3 * quarter}])
    spans = [{"from_hours": a * quarter, "to_hours": b * quarter} for a, b in ((0, 3), (5, 99))]
    crews = [{"id": "C", "start": "s", "skills": ["cable"]}, {"id": "D", "start": "b"}]
    crews[seed % 2] |= rng.choice([{}, {"shifts": spans}])
    roads = [{"from": "s", "to": x.id, "hours": rng.randint(0, 1) * quarter} for x in case.buses]
    return case.replace(damage=jobs, crews=crews[: rng.randint(1, 2)], crew_travel=roads)


@cache
def best_over_all_orders(seed):
    return optimum(crew_storm(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_the_plan_equals_brute_force_over_all_orders(seed, solver):
    case, best = crew_storm(seed), best_over_all_orders(seed)
    plan = solve(case, gap=0, solver=solver, threads=1 + seed % 2)
    assert verify(case, plan).ok
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(best, rel=2e-5, abs=2e-3)
    assert plan.objective <= plan.priority_list_objective
    assert all(entry.bound <= best + 1e-3 for entry in plan.history if entry.bound is not None)


# The list sends the crew to a's many customers first, b costs more, and c restores nobody.
STORM = spurs(
    {"a": 2, "b": 2, "c": 1},
    [load("a", 10, customers=50), load("b", 100, kind="home", customers=1)],
)


def times(plan):
    return [(x.line, x.crew, x.start_hours, x.end_hours) for x in plan.repairs]


@pytest.fixture(scope="module")
def first():
    return solve(STORM, gap=0, threads=1)


def test_the_plan_beats_the_priority_list_and_does_every_job(first):
    assert times(first) == [("s-b", "C", 0, 2), ("s-a", "C", 2, 4), ("s-c", "C", 4, 5)]
    assert first.objective == pytest.approx(100 * (2 + 2.5) + 10 * 4 + 4)
    assert first.priority_list_objective == pytest.approx(100 * (2 + 2.5 + 3 + 3.5) + 10 * 2 + 4)


def test_an_order_is_not_priced_as_if_an_empty_battery_could_carry_an_island():
    """By its kW it could carry a, so that b would come first. It holds six minutes of that."""
    case = spurs({"a": 2, "b": 2}, [load("a", 100, weight=2), load("b", 100)])
    case = case.replace(
        storage=[storage("a", 800, 10)], travel=[{"from": "a", "to": "b", "steps": 9}]
    )
    plan = solve(case, gap=0)
    assert [repair.line for repair in plan.repairs] == ["s-a", "s-b"]
    assert plan.interruption_cost == 200 * 2 + 100 * 4


def test_a_conflict_is_loosened_until_one_step_more_would_resolve_it():
    """One crew ends the second of two jobs of two hours after step 4, so in time for step 5."""
    scheduler = Scheduler(Problem(STORM).roster, Meter())
    assert scheduler.conflict({0: 3, 1: 3, 2: 8}, {}) == [0, 1]
    assert scheduler.loosened({0: 3, 1: 3}, {}) == {0: 4, 1: 4}
    assert scheduler.loosened({0: 3, 1: 3}, {2: 2}) == {0: 5, 1: 5}


def test_a_weight_moves_a_customer_up():
    case = STORM.replace(loads=[load("a", 10, weight=100), load("b", 100, kind="home")])
    assert solve(case, gap=0).repairs[0].line == "s-a"


@pytest.mark.parametrize("flow", ["linear", "ac"])
def test_a_tie_counts_for_what_it_can_carry(flow):
    """The tie is quick to mend but carries only one load, so the crew goes to the trunk."""
    lines = [line("s", "a"), line("a", "b"), line("s", "b", closed=False, s_max_kva=110)]
    case = make_case(lines, [load("a", 100), load("b", 100), load("b", 100, id="c")], steps=8)
    jobs = [{"line": "s-a", "repair_hours": 3}, {"line": "s-b", "repair_hours": 2}]
    case = case.replace(damage=jobs, crews=[{"id": "C", "start": "s"}], power_flow=flow)
    plan = solve(case, gap=0.001)
    assert (plan.repairs[0].line, plan.interruption_cost, plan.status) == ("s-a", 900, "optimal")


def test_a_job_that_nobody_can_do_is_named_and_the_rest_is_planned():
    jobs = [job.to_dict() for job in STORM.damage]
    with pytest.warns(RelightWarning, match="'s-a' stays undone: no crew has the skill 'tree'"):
        plan = solve(STORM.replace(damage=[jobs[0] | {"skill": "tree"}, *jobs[1:]]))
    assert (plan.pickup_step, len(plan.repairs)) == ({"a": None, "b": 3}, 2)


def again(old, after_step, case=STORM, **changes):
    case = case.replace(**changes)
    plan = replan(case, old, after_step=after_step, gap=0, threads=1)
    assert verify(case, plan).ok
    assert plan.steps[:after_step] == old.steps[:after_step]
    assert plan.replanned.bound == pytest.approx(plan.objective, rel=1e-5)
    return plan


def test_a_job_that_runs_long_stays_with_its_crew(first):
    jobs = [job.to_dict() for job in STORM.damage]
    plan = again(first, 1, damage=[jobs[0], jobs[1] | {"repair_hours": 5}, jobs[2]])
    assert times(plan)[:2] == [("s-b", "C", 0, 5), ("s-a", "C", 5, 7)]


def test_a_crew_that_arrives_starts_no_sooner_than_now(first):
    plan = again(first, 1, crews=[{"id": name, "start": "s"} for name in "CD"])
    assert times(plan)[:2] == [("s-b", "C", 0, 2), ("s-a", "D", 1, 3)]


def test_the_job_of_a_crew_that_drops_out_is_open_again(first):
    gone = {"id": "C", "start": "s", "shifts": [{"from_hours": 0, "to_hours": 3}]}
    with pytest.warns(RelightWarning, match="'s-a', which is open again"):
        plan = again(first, 3, crews=[gone, {"id": "D", "start": "s"}])
    assert times(plan)[:2] == [("s-b", "C", 0, 2), ("s-a", "D", 3, 5)]
    with pytest.raises(InputError, match="Keep the crew"):
        again(first, 3, crews=[{"id": "D", "start": "s"}])


def test_a_crew_on_the_road_reaches_its_site_first():
    jobs = [{"line": f"s-{x}", "repair_hours": 1, "site": x} for x in "ab"]
    roads = [{"from": "s", "to": x, "hours": 1.5} for x in "ab"]
    case = STORM.replace(damage=jobs, crew_travel=roads)
    loads = [load("a", 10, weight=1000), load("b", 100, kind="home")]
    plan = again(solve(case, gap=0), 1, case, loads=loads)
    assert times(plan)[0] == ("s-a", "C", 4.5, 5.5)


@pytest.mark.parametrize("switchable", [True, False])
def test_new_damage_puts_restored_customers_out_again(switchable):
    lines = [line("s", "a"), line("a", "b", switchable=switchable), line("s", "c")]
    loads = [load("a", 10), load("b", 100, kind="home"), load("c", 5, outage_hours=None)]
    job = {"line": "s-a", "repair_hours": 1}
    case = make_case(lines, loads, steps=9).replace(damage=[job], crews=[{"id": "C", "start": "s"}])
    case = case.replace(crew_travel=[{"from": "s", "to": "a", "hours": 0}])
    found = [job, {"line": "a-b", "repair_hours": 2, "found_after_step": 3}]
    plan = again(solve(case, gap=0), 3, case, damage=found)
    out = [("b", 3, 6)] if switchable else [("a", 3, 6), ("b", 3, 6)]
    assert [(x.load, x.after_step, x.pickup_step) for x in plan.later_outages] == out
    assert plan.pickup_step == {"a": 2, "b": 2}
    assert plan.interruption_cost == pytest.approx(
        10 + 200 + 100 * (1.5 + 2) + 20 * (not switchable)
    )

    found.append({"line": "s-c", "repaired_after_step": 6, "found_after_step": 4})
    third = again(plan, 4, case, damage=found)
    assert third.interruption_cost == pytest.approx(plan.interruption_cost + 10)
    with pytest.raises(InputError, match="which no plan can foresee"):
        solve(case.replace(damage=found))


def test_new_damage_in_an_island_restarts_it():
    lines, loads = [line("s", "a"), line("a", "b")], [load("a", 10), load("b", 20)]
    case = make_case(lines, loads, damage={"s-a": None}, generators=[generator("a", 100)])
    found = {"line": "a-b", "repaired_after_step": None, "found_after_step": 1}
    plan = again(solve(case), 1, case, damage=[case.damage[0].to_dict(), found])
    assert [(x.load, x.pickup_step) for x in plan.later_outages] == [("a", 2), ("b", None)]


@pytest.mark.slow
def test_a_large_storm_gets_a_true_bound_from_the_trimmed_relaxation(solver):
    """One crew and equal jobs at one place: the best order is by falling cost."""
    sizes = [2**n for n in range(11, -1, -1)]
    loads = [load(f"n{kw}", kw, customers=10_000 // kw) for kw in sizes]
    case = spurs({f"n{kw}": 1 for kw in sizes}, loads, steps=14)
    best = sum(turn * kw for turn, kw in enumerate(sizes, 1))
    plan = solve(case, gap=0.05, solver=solver)
    assert [repair.line for repair in plan.repairs] == [f"s-n{kw}" for kw in sizes]
    assert 0.95 * best <= plan.bound <= best + 2 * len(sizes)


@pytest.mark.slow
def test_the_storms_study_values_a_crew_beside_a_battery():
    case = STORM.replace(
        storage=[storage("b", 30, 30)], prices=dict.fromkeys(dict(STORM.prices), 0)
    )
    case = case.replace(loads=[load("a", 10), load("b", 30)])
    rows = solve_additions(case.replace(storage=[]), case, [], {"gap": 0, "threads": 1})
    records = [{"storm": number, "additions": rows} for number in (1, 2)]
    values = addition_table(records).set_index("added").value
    assert values.to_dict() == pytest.approx({"crew": 20, "battery": 30}, abs=0.01)
    drawn = storm_case(case, 1, None)
    assert {job.repair_hours for job in drawn.damage} <= {1, 2}
    assert not list(undoable_jobs(drawn))
