"""The annealing of routes, and its simulation of islands, against hand calculation."""

import numpy as np
import pytest
from relight._optimize.search.greedy import greedy
from relight._optimize.search.relays import Relays
from support import generator, line, load, make_case, storage

from relight._optimize.dispatch.passive import waiting_for_the_grid
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.problem import Problem
from relight._optimize.search.completion import by_relays
from relight._optimize.solvers import find_solver
from relight._optimize.solvers.request import Request

HOME, ISLAND, ROAD = 0, 1, -1


def relay_case(**fields):
    """Each unit carries the load for three steps, and a round trip with its charge takes three."""
    units = [storage("s", 100, 300, id=name, charge_max_kw=300, s_max_kva=300) for name in "MN"]
    given = {"loads": [load("a", 100, q_kvar=0)], "storage": units, "steps": 10} | fields
    return make_case([line("s", "a")], damage={"s-a": None}, travel=[("s", "a", 1)], **given)


def relays_of(case):
    problem = Problem(case)
    forests = {step: problem.grid.usable(step) for step in problem.steps}
    return Relays(problem, forests, waiting_for_the_grid(problem))


def short(relays, headings, pickup):
    place = relays.driven(np.array(headings).T[None])
    return relays.short(place, np.array([[pickup]]))[0]


def test_a_unit_spends_the_drive_on_the_road():
    headings = [[ISLAND] * 4 + [HOME] * 6, [HOME] * 10]
    place = relays_of(relay_case()).driven(np.array(headings).T[None])
    assert place[0, :, 0].tolist() == [ROAD, *[ISLAND] * 3, ROAD, *[HOME] * 5]


@pytest.mark.parametrize(("pickup", "kwh"), [(0, 400), (1, 300), (4, 0)])
def test_two_units_that_stay_hold_six_steps(pickup, kwh):
    assert short(relays_of(relay_case()), [[ISLAND] * 10] * 2, pickup) == pytest.approx(kwh)


def test_the_unit_that_leaves_gives_first():
    """It comes back full, so the 900 kWh are there only if the other has kept its charge."""
    headings = [[ISLAND] * 10, [ISLAND] * 4 + [HOME] * 2 + [ISLAND] * 4]
    assert short(relays_of(relay_case()), headings, 1) == pytest.approx(0)


def test_a_generator_on_a_dark_block_charges_nothing():
    units = [storage("a", 100, 100, id=name, soc_start=0) for name in "MN"]
    loads = [load("a", 100, q_kvar=0, switchable=False)]
    case = relay_case(loads=loads, storage=units, generators=[generator("a", 60)])
    assert short(relays_of(case), [[ISLAND] * 10] * 2, 8) == pytest.approx(2 * 40)


def test_annealing_finds_the_relay_and_repeats():
    def plan():
        planner = Planner(Problem(relay_case()), find_solver("highs"), SharedState(0.01))
        first = greedy(planner)
        by_relays(planner, first.decisions, first.forests, Request(2000, seed=1))
        return planner.shared.incumbent.plan

    found = plan()
    assert found.pickup_step == {"a": 2}
    assert found == plan()
