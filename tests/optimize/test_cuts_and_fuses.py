"""Plans with fuses, faults that can be cut clear, and a limit on switching by hand."""

from functools import cache

import pytest
from support import fused_storm, line, load, make_case, optimum

from relight import NoPlanError, replan, solve, verify

pytestmark = pytest.mark.filterwarnings("ignore:The job on line", "ignore:These repairs are")


@cache
def best(seed, crews):
    return optimum(fused_storm(seed, crews))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "crews"), [*((n, False) for n in range(8)), *((n, True) for n in (1, 3, 5))]
)
def test_the_plan_equals_brute_force(seed, crews, solver):
    case, least = fused_storm(seed, crews), best(seed, crews)
    plan = solve(case, gap=0, solver=solver)
    assert verify(case, plan).ok
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(least))
    assert all((entry.bound or 0) <= least + 1e-3 for entry in plan.history)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3])
def test_under_ac_the_plan_cuts_and_costs_no_less(seed):
    case = fused_storm(seed).replace(power_flow="ac")
    plan = solve(case)
    assert verify(case, plan).ok
    assert plan.clearings
    assert best(seed, True) - 1e-3 <= plan.objective <= 1.02 * best(seed, True)


def two_laterals(**fields):
    """A load on the trunk, and one behind each of two faults. Only the head has a switch."""
    lines = [line("s", "a"), *(line("a", at, switchable=False) for at in "bc")]
    loads = [load(at, kw, switchable=False) for at, kw in (("a", 100), ("b", 20), ("c", 10))]
    return make_case(lines, loads, steps=7).replace(
        damage=[{"line": f"a-{at}", "repair_hours": 2, "clear_hours": 0.5} for at in "bc"],
        crews=[{"id": "C", "start": "a"}],
        **fields,
    )


@pytest.fixture(scope="module")
def cut_first():
    return solve(two_laterals(), gap=0)


@pytest.mark.slow
def test_a_crew_cuts_both_faults_clear_before_it_repairs_one(cut_first):
    """The head and each cut are opened once and closed once, at 2 each."""
    assert max(x.end_hours for x in cut_first.clearings) == 1
    assert cut_first.pickup_step == {"a": 2, "b": 4, "c": 6}
    assert cut_first.objective == optimum(two_laterals()) == 100 + 3 * 20 + 5 * 10 + 6 * 2


@pytest.mark.slow
def test_a_replan_keeps_the_cuts_and_reorders_the_repairs(cut_first):
    case = two_laterals()
    case = case.replace(loads=[x.to_dict() | {"weight": 9 ** (x.id == "c")} for x in case.loads])
    plan = replan(case, cut_first, after_step=1, gap=0)
    assert plan.clearings == cut_first.clearings
    assert plan.pickup_step == {"a": 2, "b": 6, "c": 4}


@pytest.mark.parametrize(("kind", "operations"), [("fuse", 1), ("manual", 2)])
def test_a_fuse_above_damage_has_already_blown(kind, operations):
    lines = [line("s", "a", switch=kind), line("a", "b", switchable=False)]
    case = make_case(lines, [load("b", 100)], damage={"a-b": 1})
    assert solve(case, gap=0).objective == optimum(case) == 100 + 2 * operations


@pytest.mark.parametrize(("kind", "pickups"), [("manual", [2, 3, 4]), ("remote", [2, 2, 2])])
def test_switches_by_hand_are_closed_in_turn_and_the_costliest_first(kind, pickups, solver):
    lines = [line("s", at, switch=kind) for at in "abc"]
    loads = [load(at, kw) for at, kw in zip("abc", (30, 20, 10), strict=True)]
    damage = {x["id"]: 1 for x in lines}
    case = make_case(lines, loads, damage=damage, steps=4, manual_operations=1)
    plan = solve(case, gap=0, solver=solver)
    assert [plan.pickup_step[at] for at in "abc"] == pickups
    assert plan.objective == optimum(case)


@pytest.mark.parametrize("switchable", [True, False])
def test_a_switch_that_new_damage_trips_takes_nobody(switchable, solver):
    """Two trip in step 2, and the one pair of hands is still free to close the repaired line."""
    lines = [line("s", at) for at in "abc"]
    lines += [line(at, at * 2, switchable=switchable) for at in "ab"]
    loads = [load("aa", 10, outage_hours=None), load("c", 100)]
    case = make_case(lines, loads, damage={"s-c": 1}, manual_operations=1)
    found = [
        {"line": x, "repaired_after_step": None, "found_after_step": 1} for x in ("a-aa", "b-bb")
    ]
    struck = case.replace(damage=[case.damage[0].to_dict(), *found])
    plan = replan(struck, solve(case), after_step=1, gap=0, solver=solver)
    assert plan.pickup_step == {"c": 2}
    assert (plan.objective, plan.gap) == pytest.approx((100 + 2 * 10 + 3 * 2, 0), abs=1e-4)


def test_too_few_hands_to_isolate_the_damage_are_named():
    lines = [line("s", at) for at in "ab"] + [line(at, at * 2, switchable=False) for at in "ab"]
    case = make_case(lines, [load("aa", 10)], damage={"a-aa": 1, "b-bb": 1}, manual_operations=1)
    assert optimum(case) is None
    with pytest.raises(NoPlanError, match=r"(?s)No plan exists.*manual_operations"):
        solve(case)
