"""Every formulation reaches the optimum that brute force or hand calculation finds."""

from functools import cache

import pytest
from support import (
    FLAVOURS,
    ODD_NETWORKS,
    generator,
    line,
    load,
    make_case,
    optimum,
    random_case,
    storage,
)

from relight import InputError, NoPlanError, solve, verify


@cache
def brute_forced(seed, flavour):
    case = random_case(seed, flavour)
    return case, optimum(case)


def assert_optimal(case, best, **options):
    if best is None:
        with pytest.raises(NoPlanError, match="No plan exists"):
            solve(case, gap=0, **options)
        return None
    plan = solve(case, gap=0, **options)
    assert verify(case, plan).ok
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(best, rel=2e-5, abs=2e-3)
    assert all(entry.bound <= best + 1e-3 for entry in plan.history if entry.bound is not None)
    return plan


@pytest.mark.slow
@pytest.mark.parametrize("formulation", ["default", "paper"])
@pytest.mark.parametrize("name", ODD_NETWORKS)
def test_odd_networks(name, formulation, solver):
    assert_optimal(*ODD_NETWORKS[name], solver=solver, formulation=formulation)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_default_equals_brute_force(flavour, seed, solver):
    assert_optimal(*brute_forced(seed, flavour), solver=solver, threads=1 + seed % 2)


@pytest.mark.slow
@pytest.mark.parametrize("formulation", ["paper", "one-piece"])
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_baselines_equal_brute_force(flavour, formulation, solver):
    assert_optimal(*brute_forced(4, flavour), solver=solver, formulation=formulation, threads=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5, 9))
def test_a_loose_gap_still_gives_a_true_bound(seed, solver):
    case = random_case(seed, "voltage")
    plan = solve(case, gap=0.3, solver=solver)
    assert plan.bound - 1e-3 <= optimum(case) <= plan.objective + 1e-3
    assert plan.gap <= 0.3


@pytest.mark.parametrize("formulation", ["default", "paper"])
def test_a_rating_is_a_true_circle(formulation, solver):
    """96 + j28 lies exactly on a circle of 100 kVA, and 96.5 + j29 just outside it."""
    case = make_case(
        [line("s", "a"), line("s", "b")],
        [load("a", 96, 28), load("b", 96.5, 29)],
        damage={"s-a": None, "s-b": None},
        generators=[generator(at, 100, id=at, q_max_kvar=100, s_max_kva=100) for at in "ab"],
    )
    plan = assert_optimal(case, 3 * 96.5 + 0.1 * 3 * 96, solver=solver, formulation=formulation)
    assert plan.pickup_step == {"a": 1, "b": None}


def test_a_full_battery_cannot_burn_an_export_by_cycling(solver):
    case = make_case(
        [line("s", "a")],
        [load("a", -10, outage_hours=None, net_generation=True)],
        damage={"s-a": None},
        storage=[storage("a", 200, 100, charge_efficiency=0.8, discharge_efficiency=0.8)],
    )
    assert_optimal(case, None, solver=solver)


def test_storage_drives_to_a_load_that_must_stay_on(solver):
    """The generator's profile ends after step 1, and the unit needs that step for the road."""
    case = make_case(
        [line("s", "a")],
        [load("a", 50, outage_hours=None)],
        damage={"s-a": None},
        generators=[generator("a", 60, profile=[1, 0, 0])],
        storage=[storage("s", 60, 100)],
        travel=[("s", "a", 1)],
    )
    plan = assert_optimal(case, 0.1 * 50 + 3, solver=solver)
    assert [step.storage["M"].at for step in plan.steps] == [None, "a", "a"]


def test_the_paper_refuses_a_dip_that_the_default_takes(solver):
    case = make_case([line("s", "a", s_max_kva=60)], [load("a", 100)])
    classes = case.to_dict()["classes"]
    classes["flat"]["cold_load"]["peak_factor"]["intercept"] = 0.5
    classes["flat"]["cold_load"]["peak_hours"]["intercept"] = 2
    case = case.replace(classes=classes)
    assert assert_optimal(case, 100, solver=solver).pickup_step == {"a": 2}
    with pytest.raises(InputError, match=r"classes\.flat\.cold_load\.peak_factor"):
        solve(case, formulation="paper", solver=solver)
