"""Plans that a dispatcher would accept: the greedy start, the last pickups, and quick proofs."""

import numpy as np
import pytest
from support import FLAVOURS, generator, line, load, make_case, random_case, storage
from support.search import searched

from relight import NoPlanError, solve, verify
from relight._optimize.problem import Problem
from relight._verify.result import CLAIMS


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_the_greedy_plan_recloses_and_takes_the_costliest_per_kw_that_fit(power_flow):
    """Of 130 kVA the shop takes 60. Then 80 kW do not fit, and 50 kW do."""
    loads = [load("a", 80, id="big"), load("a", 50, id="small"), load("a", 60, id="shop")]
    loads[2]["weight"] = 5
    lines = [line("s", "a", s_max_kva=130)]
    plan = searched(make_case(lines, loads, damage={"s-a": 1}, power_flow=power_flow))
    assert plan.pickup_step == {"big": None, "small": 2, "shop": 2}
    assert [step.closed for step in plan.steps] == [[], ["s-a"], ["s-a"]]


def test_a_capacitor_returns_although_its_outage_costs_nothing():
    """1,000 kvar over 10 ohms leave 0.894 pu; less the capacitor's 500, they leave 0.948."""
    loads = [load("a", 1000, 1000), load("a", 0, -500, "free", id="capacitor")]
    case = make_case([line("s", "a", x_ohm=10)], loads, damage={"s-a": 1})
    assert searched(case).pickup_step == {"a": 2, "capacitor": 2}
    assert solve(case).pickup_step == {"a": 2, "capacitor": 2}


def test_the_greedy_plan_takes_a_load_block_with_those_on_its_way():
    loads = [load(at, 50, switchable=False) for at in "abc"]
    loads[2]["weight"] = 5
    lines = [line("s", "a", s_max_kva=120), line("a", "b"), line("a", "c")]
    plan = searched(make_case(lines, loads, damage={"s-a": 1}))
    assert plan.pickup_step == {"a": 2, "b": None, "c": 2}


@pytest.mark.parametrize(("power_flow", "back"), [("linear", 3), ("ac", 2)])
def test_the_greedy_plan_fills_an_island_up_to_its_generators(power_flow, back):
    """Two generators have 300 kW for loads of 100 kW; under AC the losses shut out the third."""
    case = make_case(
        [line("s", "a"), line("a", "b"), line("b", "c")],
        [load("c", 100, id=f"home {n}") for n in range(4)],
        damage={"s-a": None},
        generators=[generator("a", 200), generator("b", 100, id="small")],
        power_flow=power_flow,
    )
    assert list(searched(case, solver="highs").pickup_step.values()).count(1) == back


def test_the_greedy_plan_generates_nothing_that_costs_more_than_the_outage():
    prices = {"travel_step": 0, "generated_kwh": 1e4, "switch_operation": 0}
    case = make_case(
        [line("s", "a")], [load("a", 50)], damage={"s-a": 2}, generators=[generator("a", 60)]
    )
    assert searched(case, solver="highs").pickup_step == {"a": 1}
    assert searched(case.replace(prices=prices)).pickup_step == {"a": 3}


def test_loads_hidden_in_the_gap_of_a_lost_one_still_return(solver):
    """One on the grid, one on a generator's spare power, and one that a battery must drive to."""
    case = make_case(
        [line("s", at) for at in "abcd"],
        [load("a", 1e6), load("b", 50), load("c", 50), load("d", 50)],
        damage={"s-a": None, "s-b": 1, "s-c": None, "s-d": None},
        generators=[generator("c", 60)],
        storage=[storage("s", 60, 200)],
        travel=[("s", "d", 1)],
    )
    plan = solve(case, gap=0.5, solver=solver)
    assert plan.pickup_step == {"a": None, "b": 2, "c": 1, "d": 2}


@pytest.mark.slow
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_no_load_of_a_loose_plan_fits_sooner(flavour):
    case = random_case(6, flavour)
    try:
        plan = solve(case, gap=0.9)
    except NoPlanError:
        pytest.skip("this seed has no plan")
    for name, step in plan.pickup_step.items():
        for sooner in range(1, step or case.steps + 1):
            moved = plan.model_copy(update={"pickup_step": plan.pickup_step | {name: sooner}})
            verdict = verify(case, moved)
            holds = all(fault.rule in CLAIMS for fault in verdict.faults)
            assert not holds or verdict.objective >= plan.objective - 1e-6


def test_a_storm_that_ties_mend_is_proven_by_its_closings(solver):
    """Two closings at 2 each; the generator would cost 0.1 × 300 kWh."""
    lines = [line("s", "a"), line("s", "b")]
    lines += [line("s", at, id=f"tie {at}", closed=False) for at in "ab"]
    case = make_case(
        lines,
        [load("a", 100), load("b", 100)],
        damage={"s-a": None, "s-b": None},
        generators=[generator("a", 200)],
    )
    plan = solve(case, solver=solver)
    assert (plan.objective, plan.status) == (4, "optimal")


def test_a_radial_feeder_out_of_limits_is_refused_with_no_solver(monkeypatch):
    monkeypatch.delattr("relight._optimize.run.workers.run")
    case = make_case([line("s", "a", r_ohm=12)], [load("a", 1000, outage_hours=None)])
    with pytest.raises(NoPlanError, match=r"(?s)No plan exists.*0\.8718 pu"):
        solve(case)


@pytest.mark.parametrize("fed", [True, False])
def test_slopes_equal_finite_differences(fed):
    lines = [line(*ends, r_ohm=2, x_ohm=3, s_max_kva=10) for ends in ("sa", "ab", "bc", "bd")]
    damage = {} if fed else {"s-a": None}
    problem = Problem(make_case(lines, [load("c", 1)], damage=damage, power_flow="ac"))
    area = max(problem.grid.areas(problem.grid.usable(1)), key=lambda area: len(area.buses))
    tree, rng = problem.physics.tree(area), np.random.default_rng(1)
    count = len(tree.buses)
    point = rng.uniform(-200, 600, (count, 1)) + 1j * rng.uniform(-100, 300, (count, 1))
    flow, limits = tree.flow(point), [(0, count - 1), (1, 2), (2, 1), (2, 3)]
    slopes = np.hstack([tree.limit_slopes(flow, limits), tree.loss_slopes(flow)])

    def values(demand):
        moved = tree.flow(demand, precision=1e-11)
        excess = tree.excess(moved)
        return np.array([*(excess[k][row] for k, row in limits), moved.loss.real, moved.loss.imag])

    for unit, part in ((1, slopes.real), (1j, slopes.imag)):
        nudge = np.eye(count) * unit * 0.01
        differences = (values(point + nudge) - values(point - nudge)).T / 0.02
        assert part[1:] == pytest.approx(differences[1:], rel=1e-3, abs=1e-8)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_a_source_is_not_connected_for_nothing(power_flow):
    """Even where running and switching are free. The grid serves a, and nobody lives at b or c."""
    case = make_case(
        [line("s", "a"), line("a", "b", closed=False), line("a", "c")],
        [load("a", 100, 40)],
        damage={"a-c": None},
        generators=[generator(at, 200, id=at) for at in "abc"],
        storage=[storage(at, 100, 300, id=f"M{at}", soc_start=0.5) for at in "ac"],
        prices={"travel_step": 0, "generated_kwh": 0, "switch_operation": 0},
        power_flow=power_flow,
    )
    for step in solve(case).steps:
        assert (step.closed, step.references) == (["s-a"], {})
        assert not any(x.p_kw or x.q_kvar for x in (step.generators | step.storage).values())


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
@pytest.mark.parametrize("feed", ["island", "weak line"])
def test_under_a_steady_demand_no_output_wanders(feed, power_flow, solver):
    """No source can carry the load alone, and many ways to share it cost the same."""
    case = make_case(
        [line("s", "a", s_max_kva=60), line("a", "b"), line("b", "c")],
        [load("b", 250, 80)],
        damage={"s-a": None} if feed == "island" else {},
        generators=[generator(at, 120, id=at) for at in "ac"],
        storage=[storage("b", 100, 360)],
        steps=6,
        power_flow=power_flow,
    )
    plan = solve(case, solver=solver)
    assert plan.pickup_step == {"b": 1}
    outputs = [
        [(x.p_kw, x.q_kvar) for x in (step.generators | step.storage).values()]
        for step in plan.steps
    ]
    assert np.ptp(outputs, axis=0).max() < 1
    assert len({tuple(step.references) for step in plan.steps}) == 1
