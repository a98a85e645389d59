"""The verifier's unbalanced flow, the import and the export, held to OpenDSS."""

from random import Random

import pytest
from support.dss_feeders import assert_same_voltages, seeded_feeder, solved_in_opendss

from relight import Plan, verify
from relight._circuit import regulators
from relight._cli import main
from relight._feeders.normal_state import replay_normal_state

pytestmark = pytest.mark.slow
SEEDS = pytest.mark.parametrize("seed", range(2))


@SEEDS
def test_the_normal_state_is_that_of_opendss(imported, seed):
    master, case = imported(seeded_feeder(seed))
    dss, verdict = solved_in_opendss(master), replay_normal_state(case)
    assert {fault.rule for fault in verdict.faults} <= {"voltage", "line_rating"}
    state = verdict.steps[0]
    assert assert_same_voltages(dss, state) > 90
    assert state.islands[0].supply_kva == pytest.approx(-complex(*dss.Circuit.TotalPower()), 1e-4)
    assert state.islands[0].loss_kw == pytest.approx(dss.Circuit.Losses()[0] / 1000, 1e-3)
    dss.Circuit.SetActiveElement("line.l1")
    amps = dss.CktElement.CurrentsMagAng()[:6:2]
    assert list(state.phases.amps["l1"].values()) == pytest.approx(amps, 1e-4)
    assert state.phases.loading["l1"] == pytest.approx(max(amps) / 400, 1e-4)
    assert state.phases.by_hand == []


@SEEDS
def test_exported_steps_with_islands_surges_and_taps_are_those_of_opendss(imported, seed, tmp_path):
    master, case = imported(seeded_feeder(seed))
    rng, size = Random(seed), {"p_max_kw": 900, "q_max_kvar": 900, "s_max_kva": 1200}
    unearthed = next(bus.id for bus in case.buses if not bus.earthed)
    places = {"G1": "b12", "G2": "b14", "G3": unearthed}
    case = case.replace(
        steps=2,
        substations=[case.substations[0].to_dict() | {"v_pu": 1.03}],
        loads=[load.to_dict() | {"outage_hours": 1} for load in case.loads],
        generators=[{"id": name, "bus": bus} | size for name, bus in places.items()],
    )

    def step(opened, references):
        return {
            "closed": [line.id for line in case.lines if line.id != opened],
            "references": references,
            "generators": {name: {"p_kw": rng.randint(9, 60), "q_kvar": 8} for name in places},
            "storage": {},
            "taps": {name: 1 + 0.00625 * rng.randint(-5, 9) for name in regulators(case)},
        }

    plan = Plan.model_validate(
        {"format": "plan/1", "case": case.name, "status": "feasible", "bound": None}
        | {"objective": 0, "interruption_cost": 0}
        | {"pickup_step": {load.id: rng.choice([1, 1, 2]) for load in case.loads}}
        | {"steps": [step("mid", {"G1": 1.02}), step(None, {})]}
    )
    case.save(tmp_path / "case.json"), plan.save(tmp_path / "plan.json")
    files = [str(path) for path in (tmp_path / "case.json", tmp_path / "plan.json", master)]
    assert main(["export", *files, "--out", str(tmp_path / "steps")]) == 0
    states = verify(case, plan).steps
    for number, state in reversed(list(enumerate(states, 1))):
        dss = solved_in_opendss(tmp_path / "steps" / f"step_0{number}.dss")
        assert assert_same_voltages(dss, state) > 90
        assert state.phases.by_hand
    for phase, kva in enumerate(states[0].phases.reference_kva["G1"].values(), 1):
        dss.Circuit.SetActiveElement(f"vsource.relight_1_{phase}")
        assert kva == pytest.approx(-complex(*dss.CktElement.Powers()[:2]), abs=0.05)
