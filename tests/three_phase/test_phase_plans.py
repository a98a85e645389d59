"""Three-phase plans: the manual's storm, the bound, and what must work with such cases."""

import contextlib
import itertools
import re
from pathlib import Path
from traceback import walk_stack

import numpy as np
import pytest
from support.dss_feeders import (
    assert_same_voltages,
    cut_off,
    generator,
    seeded_feeder,
    solved_in_opendss,
)

from relight import InputError, NoPlanError, Plan, replan, solve, verify
from relight._cli import main
from relight._feeders.normal_state import replay_normal_state
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.physics.three_phase.circuit import LOW, OVER
from relight._optimize.physics.three_phase.island import Root
from relight._optimize.problem import Problem
from relight._optimize.search.improvement import Search
from relight._optimize.solvers import find_solver
from relight._studies.replay import replay
from relight._workflow.cases import unfitted_case
from relight._workflow.config import load_config

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def orchard(tmp_path_factory):
    pytest.importorskip("opendssdirect")
    manual, path = (ROOT / "docs/your-feeder.md").read_text("utf-8"), tmp_path_factory.mktemp("s")
    (path / "storm.yaml").write_text(
        re.search(r"```yaml\n(scenarios:\n  orchard.*?)```", manual, re.S)[1]
    )
    config = load_config(ROOT / "config/config.yaml", path / "storm.yaml")
    with contextlib.chdir(ROOT), pytest.warns(UserWarning, match="orchard.dss"):
        return unfitted_case("orchard", config.scenarios["orchard"])


@pytest.fixture(scope="module")
def plan(orchard):
    return solve(orchard, threads=1)


def test_the_manual_s_storm_gets_the_plan_that_it_describes(orchard, plan, tmp_path):
    assert [plan.pickup_step[name] for name in ("clinic", "farms", "school")] == [1, 5, 5]
    assert "f1" not in plan.steps[0].closed
    orchard.save(tmp_path / "case.json"), plan.save(tmp_path / "plan.json")
    files = [tmp_path / "case.json", tmp_path / "plan.json", ROOT / "docs/orchard.dss"]
    assert main(["export", *map(str, files), "--out", str(tmp_path)]) == 0
    verdict = verify(orchard, plan)
    assert verdict.ok
    assert {fault.subject for fault in verdict.waived} >= {"transformer.pole"}
    assert verdict.steps[-1].phases.by_hand == []
    for step in (1, 5):
        dss = solved_in_opendss(tmp_path / f"step_0{step}.dss")
        assert assert_same_voltages(dss, verdict.steps[step - 1]) > 12


def test_a_balanced_plan_would_overload_a_phase_of_the_generator(orchard):
    balanced = solve(
        orchard.replace(
            power_flow="ac",
            lines=[x.to_dict() | {"s_max_kva": None} for x in orchard.lines],
            buses=[x.to_dict() | {"v_min": 0.8} for x in orchard.buses],
        ),
        threads=1,
    )
    assert balanced.pickup_step["farms"] == 1
    assert "source_rating" in {x.rule for x in verify(orchard, balanced, rebalance=True).faults}


def test_the_bound_allows_for_loads_that_draw_less_at_low_voltage(imported):
    """At 0.9 pu an impedance of 100 kW draws 81, so a generator of 90 kW can carry it."""
    load = "New Load.z bus1=a kv=12.47 kw=100 kvar=0 model=2"
    for kw, pickup in ((90, 1), (80, None)):
        found = solve(cut_off(imported, load, generators=generator(kw)), threads=1)
        assert found.pickup_step == {"z": pickup}
        assert found.bound <= found.objective


@pytest.mark.parametrize(("kw", "v_pu"), [(120, 1.0), (95, 0.9274)])
def test_a_reference_lowers_its_voltage_only_as_far_as_it_must(imported, kw, v_pu):
    """Below 0.95 pu, OpenDSS's constant power is v (0.5 + (v - 0.5)(1 / 0.95 - 0.5) / 0.45)."""
    case = cut_off(imported, "New Load.z bus1=a kv=12.47 kw=100 kvar=0", generators=generator(kw))
    step = solve(case, threads=1).steps[0]
    v = step.references["G"]
    assert v_pu - 0.003 < v <= v_pu
    drawn = min(100, 100 * v * (0.5 + (v - 0.5) * (1 / 0.95 - 0.5) / 0.45))
    assert step.generators["G"].p_kw == pytest.approx(drawn, abs=0.01)


def test_a_sag_that_a_reference_can_mend_counts_against_its_rating(imported):
    """A higher voltage would overload it further, so the sag is no limit of its own."""
    far = "New Line.l bus1=a bus2=b r1=40 x1=0 r0=40 x0=0 c1=0 c0=0"
    loads = f"{far}\nNew Load.z bus1=b kv=12.47 kw=100 kvar=0 model=2"
    problem = Problem(cut_off(imported, loads, generators=generator(120, 80)))
    demand, live = np.zeros(problem.grid.size, complex), problem.physics.sections.section["a"]
    demand[problem.load_bus] = 100
    root = Root("a", (80, 50, 0, 120))
    found = problem.physics.solved(frozenset([live]), frozenset(), root, demand)
    tuner = found.tuner
    state = tuner.island.solve(found.state.kva, (0.92,))  # 0.897 pu at the load, and 82.5 kVA
    kinds, slopes = tuner.kinds(state), tuner.island.slopes(state).per_setting[:-1]
    sag = int(np.where(kinds == LOW, state.excess, -1).argmax())
    held, (weights,) = tuner.followed(state, slopes, [sag])
    assert state.excess[sag] > 0
    assert weights[kinds[held] == OVER].sum() > 0
    assert slopes[sag] + weights @ slopes[held] == pytest.approx([0], abs=1e-9)


def test_a_battery_lowers_its_voltage_to_last(imported):
    """It holds 95 kWh, for an hour of 100 kW that draw 89.2 at 0.9 pu."""
    ratings = dict.fromkeys(("p_max_kw", "charge_max_kw", "q_max_kvar", "s_max_kva"), 200)
    ones = dict.fromkeys(("soc_start", "soc_max", "charge_efficiency", "discharge_efficiency"), 1)
    unit = {"id": "M", "start": "a", "energy_kwh": 95, "soc_min": 0} | ratings | ones
    case = cut_off(imported, "New Load.z bus1=a kv=12.47 kw=100 kvar=0", storage=[unit])
    found = solve(case, threads=1)
    assert found.pickup_step == {"z": 1}
    assert [x.references["M"] for x in found.steps] == pytest.approx([1, 0.903], abs=0.003)


@pytest.mark.parametrize("seed", range(2))
def test_the_planner_s_flow_slopes_and_least_draw_agree_with_the_verifier(
    imported, seed, monkeypatch
):
    """Far from every limit a flow would end early, and too roughly for a difference quotient."""
    monkeypatch.setattr("relight._optimize.physics.three_phase.island._CLEAR", np.inf)
    case = imported(seeded_feeder(seed))[1]
    case = case.replace(buses=[x.to_dict() | {"v_min": 0.5, "v_max": 1.5} for x in case.buses])
    case = case.replace(lines=[x.to_dict() | {"enforced": False} for x in case.lines])
    problem = Problem(case)
    area = next(x for x in problem.grid.areas(problem.grid.normal) if x.lines)
    tree = problem.physics.tree(area)
    demand = problem.steady_demand[tree.buses, 1:2]
    flow = tree.flow(demand)
    supply_kva = replay_normal_state(case).steps[0].islands[0].supply_kva
    assert demand.sum() + flow.loss[0] == pytest.approx(supply_kva, 2e-3)  # the source's loss
    more = tree.flow(demand * 1.001).loss[0] - flow.loss[0]
    slope = np.vdot(tree.loss_slopes(flow)[:, 0], demand[:, 0]).real
    assert more.real == pytest.approx(0.001 * slope, 0.02, 0.002)
    assert 0 < problem.relaxed().steady_demand[:, 1].sum().real < supply_kva.real


def test_no_secondary_falls_below_the_floor_that_the_bound_takes(orchard):
    from relight._optimize.physics.three_phase.least_draw import _secondary_floor

    circuit = Problem(orchard).physics.circuit
    (floor,) = filter(None, _secondary_floor(circuit) / 3**0.5)
    amps = 26.7 / 25 * 1.96 * 1.25 / 1.05**2  # at the peak of the surge, and as an impedance
    assert floor * 208 / 240 == pytest.approx(0.92 - abs(0.003 + 0.0165j) * amps, abs=0.001)


def test_no_plan_by_brute_force_beats_the_plan_or_its_bound(orchard, plan):
    """Each way to time the three blocks on the island and the grid, with the plan's own taps."""
    costs = []
    for clinic, farms in itertools.combinations_with_replacement((1, 3, 5), 2):
        steps = []
        for number, step in enumerate(plan.to_dict()["steps"], 1):
            if number < 5:
                closed = set(step["closed"]) - {"f1"} | ({"f1"} if number >= farms else set())
                step |= {
                    "closed": sorted(closed),
                    "references": {"G1": 1.0} if number >= clinic else {},
                }
                step["generators"] = {"G1": {"p_kw": 0, "q_kvar": 0}}
            steps.append(step)
        pickups = {"clinic": clinic, "green": clinic, "farms": farms, "barn": farms}
        trial = plan.to_dict() | {"steps": steps, "pickup_step": plan.pickup_step | pickups}
        verdict = verify(orchard, Plan.model_validate(trial), rebalance=True)
        if {fault.rule for fault in verdict.faults} <= {"stated_cost", "status", "bound"}:
            costs.append(verdict.interruption_cost)
    assert len(costs) == 3
    assert plan.bound <= plan.objective
    assert plan.interruption_cost == pytest.approx(min(costs))


def test_replanning_keeps_the_past_and_its_taps(orchard, plan):
    later = orchard.replace(damage=[{"line": "hill", "repaired_after_step": 6}])
    found = replan(later, plan, after_step=2, threads=1)
    assert found.steps[:2] == plan.steps[:2]
    assert found.pickup_step["school"] == 7
    assert verify(later, found).ok


def test_no_work_is_counted_within_a_cached_property(orchard):
    """Its lock would keep out for good the role that takes the next turn."""

    class Watched(SharedState):
        def reserve(self, ticks):
            assert "__get__" not in {frame.f_code.co_name for frame, _ in walk_stack(None)}
            super().reserve(ticks)

    planner = Planner(
        Problem(orchard).for_worker(shared := Watched(0.01)), find_solver("highs"), shared
    )
    search = Search(planner, seed=0)
    search.lead(None)
    search.run(200)
    assert planner.shared.incumbent.plan.steps[-1].taps


def test_cbc_and_crews_find_the_same_pickups(orchard, plan):
    assert solve(orchard, solver="cbc", threads=1).pickup_step == plan.pickup_step
    crewed = orchard.replace(
        damage=[{"line": "hill", "repair_hours": 2}], crews=[{"id": "C", "start": "ridge"}]
    )
    assert solve(crewed, threads=1, gap=0.2).pickup_step == plan.pickup_step


def test_a_study_replays_the_plan_under_other_curves(orchard, plan):
    classes = {name: kind.to_dict() for name, kind in orchard.classes.items()}
    classes["small_ci"]["cold_load"]["peak_factor"]["intercept"] -= 0.1
    assert replay(orchard.replace(classes=classes), plan).outcome == "holds_redispatched"
    classes["small_ci"]["cold_load"]["peak_factor"]["intercept"] += 3
    assert replay(orchard.replace(classes=classes), plan).outcome == "overloads"


def test_only_the_regulator_whose_control_breaks_a_limit_is_set_by_hand(imported):
    """The controls aim at 1.067 and 1.033 pu. The normal taps would hold too, but both by hand."""
    script = "New Circuit.c basekv=12.47 bus1=s pu=1 mvasc3=2000 mvasc1=2000\n"
    for name, volts in (("high", 128), ("fine", 124)):
        script += (
            f"New Transformer.{name} buses=[s {name}] kvs=[12.47 12.47] kvas=[2000 2000] xhl=.1\n"
            f"New RegControl.{name} transformer={name} winding=2 vreg={volts} band=1 ptratio=60\n"
            f"New Load.{name} bus1={name} kv=12.47 kw=200 pf=.95\n"
        )
    case = imported(script + "Set voltagebases=[12.47]\nCalcv\nSet controlmode=off\n")[1]
    case = case.replace(buses=[x.to_dict() | {"v_min": 0.95, "v_max": 1.05} for x in case.buses])
    step = verify(case, solve(case, threads=1)).steps[0]
    assert step.phases.by_hand == ["transformer.high"]
    assert 1.04 < step.phases.taps["transformer.high"] <= 1.05


def test_a_limit_that_no_tap_mends_is_named(orchard):
    tight = orchard.replace(buses=[x.to_dict() | {"v_min": 1.03} for x in orchard.buses])
    with (
        pytest.warns(UserWarning, match="a phase of bus"),
        pytest.raises(NoPlanError, match="v_min"),
    ):
        solve(tight, threads=1)
    with pytest.raises(InputError, match="has no phases"):
        solve(orchard, formulation="paper")
