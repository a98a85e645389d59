"""The rules that three phases add, on a feeder small enough to work by hand."""

import math

import pytest
from support import make_plan, step
from support.builders import customer_class

from relight import InputError, Plan, import_feeder, verify
from relight._cli import main

pytestmark = pytest.mark.slow

FEEDER = """
New Circuit.t basekv=12.47 bus1=s MVAsc3=1e6 MVAsc1=1e6
New Linecode.c r1=.001 x1=.001 r0=.001 x0=.001 c1=0 c0=0
New Transformer.reg buses=[s r] kvs=[12.47 12.47] kvas=[9000 9000] xhl=.001 %loadloss=.0001
New RegControl.reg transformer=reg winding=2 vreg=120 band=2 ptratio=60
New Line.head bus1=r bus2=a linecode=c normamps=30 emergamps=60
New Line.sw bus1=a bus2=b switch=yes
New Line.tie phases=1 bus1=a.1 bus2=b.1 switch=yes enabled=no
New Transformer.pole phases=1 buses=[a.2 x.1] kvs=[7.2 .24] kvas=[10 10] xhl=1
New Load.b phases=1 bus1=b.1 kv=7.2 kw=288 kvar=0 vmaxpu=1.2
New Load.x phases=1 bus1=x.1 kv=.24 kw=20 kvar=0
Set VoltageBases=[12.47 .416]
CalcVoltageBases
"""


def replay(case, *, closed=("sw",), references=None, output=0, tap=1.0, pole=True):
    step = {
        "closed": ["transformer.reg", "head", *["transformer.pole"] * pole, *closed],
        "references": references or {},
        "generators": {g.id: {"p_kw": output, "q_kvar": 0} for g in case.generators},
        "storage": {},
        "taps": {"transformer.reg": tap},
    }
    plan = {"format": "plan/1", "case": "t", "status": "feasible", "bound": None, "pickup_step": {}}
    costs = {"objective": 0, "interruption_cost": 0}
    verdict = verify(case.replace(steps=1), Plan.model_validate(plan | costs | {"steps": [step]}))
    broken = {(x.rule, x.subject) for x in verdict.faults if x.rule != "stated_cost"}
    return broken, {x.subject for x in verdict.waived}, verdict.steps[0]


@pytest.fixture
def lenient(imported):
    return imported(FEEDER, ratings="emergency", secondaries="report")[1]


def test_a_rating_binds_on_one_phase(imported):
    broken, _, state = replay(imported(FEEDER, overloads="enforce")[1])
    assert state.phases.amps["head"]["a"] == pytest.approx(288 / (12.47 / math.sqrt(3)), 1e-4)
    assert broken == {("line_rating", "head"), ("line_rating", "transformer.pole")}


def test_the_import_names_first_the_overload_that_is_worst_for_its_rating(tmp_path):
    """The head is a third over, by 72 kVA. The pole's transformer is near double, by 9 kVA."""
    pytest.importorskip("opendssdirect")
    (tmp_path / "master.dss").write_text(FEEDER)
    with pytest.warns(UserWarning) as notes:
        import_feeder(tmp_path / "master.dss", power_flow="three_phase")
    (note,) = (text for x in notes if "Accepted, no worse" in (text := str(x.message)))
    assert note.index("transformer.pole") < note.index("likewise") < note.index("head")


def test_emergency_ratings_and_reported_secondaries(lenient):
    assert replay(lenient)[:2] == (set(), {"transformer.pole"})


def test_an_accepted_overload_is_listed_and_may_not_grow(imported):
    case = imported(FEEDER)[1]
    assert replay(case)[:2] == (set(), {"head", "transformer.pole"})
    assert ("line_rating", "head") in replay(case, tap=0.99375)[0]
    assert any(note.startswith("Accepted") and "head" in note for note in case.notes)


def test_the_head_has_a_breaker(lenient):
    assert {line.id for line in lenient.lines if line.switchable} == {"head", "sw", "tie"}


def test_a_one_phase_tie_cannot_feed_a_three_phase_bus(lenient):
    assert replay(lenient, closed=["tie"])[0] == {("phase", "tie")}
    assert "loop" in dict(replay(lenient, closed=["tie", "sw"])[0])


def test_taps_move_the_voltage_and_keep_to_their_steps(lenient):
    broken, _, state = replay(lenient, tap=1.025)
    assert not broken
    assert state.phases.voltage_pu["b"] == pytest.approx(dict.fromkeys("abc", 1.025), abs=1e-4)
    assert state.phases.by_hand == ["transformer.reg"]
    assert replay(lenient, tap=1.01)[0] == {("tap", "transformer.reg")}
    assert ("tap", "transformer.reg") in replay(lenient, tap=1.10625)[0]


@pytest.mark.parametrize(("kva", "broken"), [(860, {("source_rating", "G")}), (870, set())])
def test_a_reference_has_a_third_of_its_rating_on_each_phase(lenient, kva, broken):
    unit = {"id": "G", "bus": "b", "p_max_kw": 800, "q_max_kvar": 0, "s_max_kva": kva}
    case = lenient.replace(generators=[unit])
    assert replay(case, closed=[], references={"G": 1.0}, output=288)[0] == broken


@pytest.mark.parametrize(("v_pu", "refused"), [(0.96, False), (0.8, True)])
def test_a_reference_on_a_reported_secondary_is_set_within_its_limits(lenient, v_pu, refused):
    unit = {"id": "G", "bus": "x", "p_max_kw": 90, "q_max_kvar": 90, "s_max_kva": 90}
    lines = [x.to_dict() | {"switchable": True} for x in lenient.lines]
    case = lenient.replace(generators=[unit], lines=lines)
    broken = replay(case, references={"G": v_pu}, output=20, pole=False)[0]
    assert (("reference", "G") in broken) == refused


def test_bad_input_is_named(lenient, tmp_path, capsys):
    with pytest.raises(InputError, match="holds no phases"):
        import_feeder("data/raw/ieee33", power_flow="three_phase")
    with pytest.raises(InputError, match=r"buses\[0\].phases: is missing"):
        lenient.replace(
            buses=[{"id": x.id, "kv": 1, "v_min": 0, "v_max": 1} for x in lenient.buses]
        )
    stored = [f"tests/records/formats/{name}_1.json" for name in ("case", "plan")]
    assert main(["export", *stored, "docs/orchard.dss", "--out", str(tmp_path)]) == 2
    assert "power_flow three_phase" in capsys.readouterr().err


@pytest.mark.parametrize(("charge_kw", "refused"), [(200, False), (330, True)])
def test_a_source_that_follows_needs_voltage_on_a_reported_secondary(imported, charge_kw, refused):
    """Behind 0.4 + 1j % on 10 kVA, 330 kW leave the secondary at 0.68 pu."""
    case = imported(FEEDER.replace("New Load.x", "!"), ratings="emergency", secondaries="report")[1]
    case = case.replace(lines=[x.to_dict() | {"enforced": False} for x in case.lines])
    unit = {"id": "G", "bus": "x", "p_max_kw": 500, "q_max_kvar": 0, "s_max_kva": 500}
    broken, waived, _ = replay(case.replace(generators=[unit]), output=-charge_kw)
    assert (("voltage", "x") in broken, "x" in waived) == (refused, not refused)


@pytest.mark.parametrize(
    ("kw", "share", "passes"),
    [(400, 0, False), (400, 0.1, False), (400, 0.2, True), (440, 1, False)],
)
def test_only_cold_load_may_take_a_phase_past_its_rating(lenient, kw, share, passes):
    """The head's 60 A are 432 kW on one phase, and the surge is a quarter on top."""
    data = lenient.to_dict()
    data["classes"]["cold"] = customer_class(peak=(1.25,), peak_hours=(1,))
    data["loads"][0] |= {"p_kw": kw, "class": "cold", "outage_hours": 1}
    case = lenient.replace(**data | {"steps": 1, "surge_overload": share})
    verdict = verify(case, make_plan({"b": 1}, [step(x.id for x in case.lines if x.closed)]))
    assert ("head" in {x.subject for x in verdict.waived}) == passes
    assert ("head" in {x.subject for x in verdict.faults}) != passes
    state = verdict.steps[0]
    assert state.loading["head"] == pytest.approx(1.25 * kw / 432, 1e-3)
    assert state.extremes.most_loaded == ("transformer.pole", state.loading["transformer.pole"])
    assert state.extremes.lowest == ("x", state.phases.voltage_pu["x"]["a"])
