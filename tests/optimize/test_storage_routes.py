"""Storage units that take turns at an island, against hand calculation."""

from itertools import pairwise

import pytest
from support import generator, line, load, make_case, storage
from support.search import searched

from relight import solve


def island(start="s", travel=(("s", "a", 1),), **fields):
    """Each unit carries the load for three steps, and a round trip with its charge takes three."""
    units = [storage(start, 100, 300, id=name, charge_max_kw=300, s_max_kva=300) for name in "MN"]
    given = {"loads": [load("a", 100, q_kvar=0)], "storage": units, "steps": 10} | fields
    return make_case([line("s", "a")], damage={"s-a": None}, travel=travel, **given)


@pytest.fixture(params=["search", "solve"])
def planned(request):
    return solve if request.param == "solve" else lambda case: searched(case, 200, solver="highs")


def test_two_units_that_stay_hold_six_steps(planned):
    assert planned(island("a", travel=())).pickup_step == {"a": 5}


@pytest.mark.slow
def test_units_take_turns_and_the_one_that_leaves_gives_first(planned):
    """It comes back full, so the 900 kWh are there only if the other has kept its charge."""
    plan = planned(island())
    assert plan.pickup_step == {"a": 2}
    for name in "MN":
        sites = ["s", *(step.storage[name].at for step in plan.steps)]
        assert ("s", "a") not in pairwise(sites)
    assert plan.steps == planned(island()).steps


@pytest.mark.parametrize(("switchable", "pickup"), [(True, 7), (False, None)])
def test_a_generator_on_a_dark_block_charges_nothing(switchable, pickup, planned):
    """The generator is 40 kW short. Two empty units can store that for four steps."""
    units = [storage("a", 100, 80, id=name, soc_start=0) for name in "MN"]
    loads = [load("a", 100, q_kvar=0, switchable=switchable)]
    case = island(travel=(), loads=loads, storage=units, generators=[generator("a", 60)])
    assert planned(case).pickup_step == {"a": pickup}
