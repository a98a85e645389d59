"""Plans under exact power flow."""

import math

import pytest
from support import FLAVOURS, generator, line, load, make_case, optimum, random_case, storage

from relight import solve, verify


def island(p_max_kw):
    """1,000 kW behind 5 ohm, from a generator that may hold 1.1 pu of 10 kV."""
    return make_case(
        [line("s", "a"), line("a", "b", r_ohm=5, x_ohm=0)],
        [load("b", 1000)],
        damage={"s-a": None},
        generators=[generator("a", p_max_kw)],
        power_flow="ac",
    )


# V·I = 1 MW + 5·I² at 11 kV
LOSS_KW = 5 * ((11e3 - math.sqrt(11e3**2 - 4 * 5 * 1e6)) / 10) ** 2 / 1000


@pytest.mark.parametrize("formulation", ["default", "paper"])
def test_the_reference_pays_the_losses_with_no_margin(formulation, solver):
    plan = solve(island(1000 + LOSS_KW + 0.1), solver=solver, formulation=formulation)
    assert plan.pickup_step == {"b": 1}
    assert plan.steps[0].generators["G"].p_kw == pytest.approx(1000 + LOSS_KW, abs=0.01)
    assert plan.status == "optimal"


def test_a_load_that_fits_only_without_losses_is_proven_to_stay_off(solver):
    case = island(1000 + LOSS_KW - 2)
    assert solve(case.replace(power_flow="linear"), solver=solver).pickup_step == {"b": 1}
    plan = solve(case, solver=solver)
    assert (plan.pickup_step, plan.status) == ({"b": None}, "optimal")


def test_a_battery_pays_the_losses_from_its_charge(solver):
    case = island(1).replace(generators=[], storage=[storage("a", 1200, 3000 + 2.5 * LOSS_KW)])
    assert solve(case, solver=solver).pickup_step == {"b": 2}


@pytest.mark.slow
def test_a_load_past_voltage_collapse_stays_off(solver):
    """Lossless, the far end would stand at 0.45 pu; with losses there is no solution."""
    case = make_case(
        [line("s", "a", r_ohm=40, x_ohm=0)],
        [load("a", 1000), load("a", 100, id="small")],
        buses=[{"id": "a", "kv": 10, "v_min": 0.3, "v_max": 1.1}],
        power_flow="ac",
    )
    assert solve(case, solver=solver).pickup_step == {"a": None, "small": 1}


@pytest.mark.slow
@pytest.mark.parametrize("flavour", [f for f in FLAVOURS if f not in ("mixed", "in_service")])
def test_seeded_plans_hold_and_cost_no_less_than_lossless_ones(flavour, solver):
    linear = random_case(1, flavour)
    case = linear.replace(power_flow="ac")
    plan = solve(case, solver=solver)
    assert verify(case, plan).ok
    assert plan.objective >= optimum(linear) - 0.01
    assert plan.status == "optimal"


def test_a_relaxed_solution_that_fits_only_without_its_loss_is_mended(solver):
    """Both loads together take the generator's whole 100 kW."""
    loads = [load("b", 60, q_kvar=0), load("c", 40, q_kvar=0)]
    lines = [line("s", "a"), line("a", "b"), line("b", "c")]
    given = {"loads": loads, "generators": [generator("a", 100)], "power_flow": "ac"}
    plan = solve(make_case(lines, damage={"s-a": None}, **given), solver=solver)
    assert plan.pickup_step == {"b": 1, "c": None}
