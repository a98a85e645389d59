"""Brute force is the judge of the solver, so its own hard spots are checked by hand."""

import pytest
from support import ODD_NETWORKS, best_plan, bus, generator, line, load, make_case, optimum, storage

from relight._verify import verify


@pytest.mark.parametrize("name", ODD_NETWORKS)
def test_odd_networks(name):
    case, expected = ODD_NETWORKS[name]
    assert optimum(case) == pytest.approx(expected)


def test_a_line_rating_is_a_true_circle():
    # The line takes all 70 kvar, which leaves it 240 of the 300 kW.
    case = make_case(
        [line("s", "a", s_max_kva=250)],
        [load("a", 300, 70)],
        generators=[generator("a", 100, q_max_kvar=0)],
    )
    assert optimum(case) == pytest.approx(3 * 0.1 * 60, abs=1e-3)


def test_a_generator_holds_up_the_voltage():
    # 0.9² allows 950 kW through 10 ohm.
    case = make_case(
        [line("s", "a", r_ohm=10, x_ohm=0)], [load("a", 1000)], generators=[generator("a", 100)]
    )
    assert optimum(case) == pytest.approx(3 * 0.1 * 50)


@pytest.mark.parametrize(("p_kw", "cost"), [(1999, 0.1 * 1999), (2001, 2001)])
def test_an_islands_reference_may_raise_its_voltage(p_kw, cost):
    # From 1.1 down to 0.9 pu, 10 ohm carries 2000 kW.
    case = make_case(
        [line("a", "b", r_ohm=10, x_ohm=0)],
        [load("b", p_kw)],
        buses=[bus("s")],
        generators=[generator("a", 3000)],
        steps=1,
    )
    assert optimum(case) == pytest.approx(cost)


@pytest.mark.parametrize(("soc_start", "cost"), [(0.8, 0), (0.9, None)])
def test_a_battery_cannot_burn_energy_by_charging_and_discharging_at_once(soc_start, cost):
    # Three hours of 10 kW store 15 kWh.
    exporter = load("a", -10, outage_hours=None, net_generation=True)
    unit = storage("a", 100, 100, soc_start=soc_start, charge_efficiency=0.5)
    assert optimum(make_case([], [exporter], storage=[unit])) == cost


def test_a_unit_charges_in_an_island_with_no_load_then_drives_by_way_of_a_listed_site():
    case = make_case(
        [],
        [load("c", 100)],
        generators=[generator("a", 100)],
        storage=[storage("a", 100, 100, soc_start=0)],
        travel=[("a", "b", 1), ("b", "c", 0)],
        steps=4,
    )
    plan = best_plan(case)
    assert verify(case, plan).ok
    assert [step.storage["M"].at for step in plan.steps] == ["a", None, "b", "c"]
    assert plan.objective == pytest.approx(3 * 100 + 0.1 * 100 + 3)
