"""What ranks before cost, or eases a limit: orders, lists already told, overtime and overloads."""

import pytest
from support import generator, line, load, make_case, optimum, spurs

from relight import _dispatcher, solve, verify
from relight._optimize.commitments import Commitments, Task
from relight._optimize.problem import Problem
from relight._optimize.run import Settings, best_plan

# By cost alone the crew goes to b, then to a, and last to c, which restores nobody.
STORM = spurs({"a": 2, "b": 2, "c": 1}, [load("a", 10, customers=5), load("b", 100)])


def changed(case, **fields_by_id):
    """A job goes by the bus at its line's end, as in `job_a`."""
    return case.replace(
        loads=[x.to_dict() | fields_by_id.get(x.id, {}) for x in case.loads],
        damage=[x.to_dict() | fields_by_id.get(f"job_{x.line[-1]}", {}) for x in case.damage],
    )


def turns(plan):
    return "".join(repair.line[-1] for repair in plan.repairs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("orders", "expected", "missed"),
    [
        ({"job_c": {"due_hours": 3}}, "bca", []),
        ({"a": {"restore_by_hours": 2}}, "abc", []),
        ({"a": {"restore_by_hours": 1}}, "abc", ["a"]),
        ({"a": {"restore_by_hours": 2}, "job_c": {"due_hours": 1}}, "cab", ["a"]),
    ],
    ids=["line", "load", "too soon", "in conflict"],
)
def test_orders_come_before_cost_and_are_missed_by_as_little_as_can_be(orders, expected, missed):
    case = changed(STORM, **orders)
    plan = solve(case)
    assert (turns(plan), plan.missed_orders) == (expected, missed)
    assert verify(case, plan).ok


@pytest.mark.slow
def test_a_wire_is_made_safe_in_time_by_cutting_it_clear():
    lines = [line("s", "a"), line("s", "b"), line("b", "c", switchable=False)]
    jobs = [{"line": "s-a", "repair_hours": 1.5}]
    jobs += [{"line": "b-c", "repair_hours": 3, "clear_hours": 0.5, "due_hours": 1}]
    roads = [{"from": "s", "to": "b", "hours": 0}]
    case = make_case(lines, [load("a", 100)], steps=6)
    plan = solve(case.replace(damage=jobs, crews=[{"id": "C", "start": "s"}], crew_travel=roads))
    assert [(x.line, x.end_hours) for x in plan.clearings] == [("b-c", 0.5)]
    assert (plan.pickup_step, plan.missed_orders) == ({"a": 3}, [])


@pytest.mark.slow
def test_a_job_waits_for_the_crew_that_it_is_given_to():
    late = {"id": "D", "start": "s", "shifts": [{"from_hours": 3, "to_hours": 8}]}
    case = changed(STORM.replace(crews=[{"id": "C", "start": "s"}, late]), job_b={"crew": "D"})
    plan = solve(case, gap=0)
    assert plan.pickup_step == {"a": 3, "b": 6}
    assert (plan.objective, plan.status) == (optimum(case), "optimal")


@pytest.mark.parametrize("supply", ["line", "generator"])
def test_a_load_with_an_order_displaces_a_costlier_one(supply, solver):
    loads = [load("a", 100, weight=5), load("a", 100, id="clinic", restore_by_hours=1)]
    island = {"damage": {"s-a": None}, "generators": [generator("a", 150)]}
    case = make_case([line("s", "a", s_max_kva=150)], loads, **island if supply != "line" else {})
    plan = solve(case, solver=solver)
    assert (plan.pickup_step, plan.missed_orders) == ({"a": None, "clinic": 1}, [])
    assert plan.status == "feasible"


@pytest.mark.slow
@pytest.mark.parametrize(("overtime_hours", "end_hours"), [(0.75, 7), (1, 4)])
def test_overtime_ends_a_job_only_if_all_that_is_left_fits(overtime_hours, end_hours):
    shifts = [{"from_hours": start, "to_hours": start + 3} for start in (0, 6)]
    crew = {"id": "C", "start": "s", "shifts": shifts, "overtime_hours": overtime_hours}
    plan = solve(case := STORM.replace(crews=[crew]), gap=0)
    assert next(x.end_hours for x in plan.repairs if x.line == "s-a") == end_hours
    assert (plan.objective, plan.status) == (optimum(case), "optimal")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prices", "expected"),
    [
        ({"task_price": 170}, "bac"),
        ({"task_price": 190}, "abc"),
        ({"promised_step": {"a": 3}, "customer_price": 34}, "bac"),
        ({"promised_step": {"a": 3}, "customer_price": 38}, "abc"),
        ({"under_way": frozenset("C")}, "abc"),
    ],
)
def test_what_was_told_changes_only_for_a_gain_above_its_price(prices, expected):
    """Going to b first saves 180, and keeps the five customers at a waiting."""
    told = Commitments({"C": [Task(f"s-{at}") for at in "abc"]}, **prices)
    plan = best_plan(Settings(time_limit=300, commitments=told), Problem(STORM))
    assert turns(plan) == expected
    assert plan.objective == (424 if expected == "abc" else 244)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
@pytest.mark.parametrize(("share", "pickup"), [(0, None), (0.05, None), (0.1, 1)])
def test_cold_load_may_take_a_line_past_its_rating_by_the_stated_share(share, pickup, power_flow):
    """The home draws 150 kW at first, which is 7 % too much."""
    case = make_case([line("s", "a", s_max_kva=140)], [load("a", 100, kind="home")])
    plan = solve(case := case.replace(surge_overload=share, power_flow=power_flow))
    assert plan.pickup_step == {"a": pickup}
    assert bool(verify(case, plan).waived) == bool(pickup)


def test_steady_demand_gets_no_such_allowance(solver):
    loads = [load("a", 100), load("a", 45, id="too much"), load("a", 35, id="small")]
    case = make_case([line("s", "a", s_max_kva=140)], loads, surge_overload=0.1)
    assert solve(case, solver=solver).pickup_step == {"a": 1, "too much": None, "small": 1}


@pytest.mark.slow
@pytest.mark.parametrize(("needed", "left"), [(1, 70), (40, 56), (60, 100)])
def test_time_is_held_back_to_price_the_orders_only_if_it_will_do(monkeypatch, needed, left):
    limits, solve_once = [], _dispatcher.best_plan

    def recorded(settings, *rest):
        limits.append(settings.time_limit)
        return solve_once(settings, *rest)

    monkeypatch.setattr(_dispatcher, "best_plan", recorded)
    monkeypatch.setattr(_dispatcher, "_least_seconds", lambda _: needed)
    case = changed(STORM, a={"restore_by_hours": 2})
    _dispatcher.plan_with_cost_of_orders(Settings(time_limit=100, threads=1), case)
    assert limits[0] == pytest.approx(left)
