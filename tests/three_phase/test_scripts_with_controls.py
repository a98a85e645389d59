"""Import, plan and export, each held to OpenDSS on seeded scripts with controls."""

import pytest
from support.dss_controls import controlled_feeder
from support.dss_feeders import assert_same_voltages, solved_in_opendss

from relight import Plan, solve, verify
from relight._case import Damage
from relight._damage import with_damage
from relight._feeders.normal_state import replay_normal_state
from relight._orders.opendss import write_scripts

pytestmark = pytest.mark.slow
LIMITS = {"v_min": 0.85, "v_max": 1.12}


def assert_exported(case, plan, master, folder):
    """Every step has the verifier's voltages, and no other bus is live."""
    verdict = verify(case, plan)
    assert verdict.ok, verdict.faults
    paths = write_scripts(case, plan, verdict, master, folder)
    for path, state in zip(paths, verdict.steps, strict=True):
        dss = solved_in_opendss(path)
        assert assert_same_voltages(dss, state)
        nodes = zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True)
        live = {node.partition(".")[0] for node, pu in nodes if pu > 0.5}
        assert live & {bus.id for bus in case.buses} == set(state.voltage_pu)


@pytest.mark.parametrize("seed", range(3))
def test_import_plan_and_export_agree_with_opendss(imported, seed, tmp_path):
    master, case = imported(controlled_feeder(seed), **LIMITS)
    dss = solved_in_opendss(master)
    solar = {plant.id: complex(plant.p_max_kw) for plant in case.generators}
    normal = replay_normal_state(case, solar).steps[0]
    assert assert_same_voltages(dss, normal) > 30
    assert normal.islands[0].supply_kva == pytest.approx(-complex(*dss.Circuit.TotalPower()), 1e-3)
    assert normal.phases.by_hand == []

    loads = [load.to_dict() | {"switchable": False} for load in case.loads]
    damage = [Damage(line="l4", repaired_after_step=2)]
    storm = with_damage(case.replace(steps=3, loads=loads), damage, 0.5)
    plan = solve(storm, threads=1, gap=0.5)
    assert "tie" in plan.steps[0].closed
    assert_exported(storm, plan, master, tmp_path)


LATERAL = """New Circuit.t basekv=12.47 bus1=s
New Line.head bus1=s bus2=a
New Load.a bus1=a kv=12.47 kw=300
New Line.fused phases=1 bus1=a.2 bus2=b.2
New Fuse.f monitoredobj=Line.fused ratedcurrent=100
New Load.b phases=1 bus1=b.2 kv=7.2 kw=40
New Line.span phases=1 bus1=b.2 bus2=c.2
New Transformer.t phases=1 windings=3 buses=[c.2 d.1.0 d.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
New Load.d phases=1 bus1=d.1.2 kv=.24 kw=10
Set VoltageBases=[12.47 .208]
CalcVoltageBases
Solve
"""


@pytest.mark.parametrize("damaged", ["span", "transformer.t"])
def test_a_blown_fuse_and_a_line_cut_clear_are_open_in_the_export(imported, damaged, tmp_path):
    master, case = imported(LATERAL, **LIMITS)
    job = Damage(line=damaged, repair_hours=1, clear_hours=0.5, site="b")
    crews = [{"id": "C", "start": "b"}]
    case = with_damage(case.replace(steps=3, step_hours=1, crews=crews), [job], 0.5)
    steps = [
        {"closed": [line.id for line in case.lines if line.id != opened]}
        | {"references": {}, "generators": {}, "storage": {}}
        for opened in ("fused", damaged, None)
    ]
    task = {"line": damaged, "crew": "C"}
    plan = Plan.model_validate(
        {"format": "plan/1", "case": case.name, "status": "feasible", "bound": None}
        | {"objective": 0, "interruption_cost": 0, "pickup_step": {"b": 2, "d": 3}, "steps": steps}
        | {"clearings": [task | {"start_hours": 0, "end_hours": 0.5}]}
        | {"repairs": [task | {"start_hours": 0.5, "end_hours": 1.5}]}
    )
    costs = verify(case, plan)
    plan = plan.replace(objective=costs.objective, interruption_cost=costs.interruption_cost)
    assert_exported(case, plan, master, tmp_path)
