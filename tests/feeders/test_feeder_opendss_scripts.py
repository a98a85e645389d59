"""Small scripts, each with one thing that is easy to misread, and OpenDSS's own values for them."""

from pathlib import Path

import pytest
from support.dss_feeders import assert_same_voltages, solved_in_opendss

from relight import Plan, verify
from relight._cli import main
from relight._feeders import feeder_files
from relight._feeders.normal_state import FAR
from relight._orders.opendss import write_scripts

opendss = pytest.importorskip("opendssdirect")

BOTH = pytest.mark.parametrize("power_flow", ["ac", "three_phase"])


@pytest.fixture
def sample(script):
    """Import one of the scripts, with each pair of `changes` replaced in its text."""

    def run(name, *changes, power_flow="three_phase", **options):
        text = (Path(__file__).parent / "scripts" / f"{name}.dss").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        return script(text, power_flow=power_flow, **options)

    return run


def exported(case, folder):
    """OpenDSS after it has run the export of the normal state, and the verifier's step."""
    step = {"closed": [line.id for line in case.lines if line.closed], "references": {}}
    plan = Plan.model_validate(
        {"format": "plan/1", "case": case.name, "status": "feasible", "bound": None}
        | {"objective": 0, "interruption_cost": 0, "pickup_step": {}}
        | {"steps": [step | {"generators": {}, "storage": {}}]}
    )
    verdict = verify(case := case.replace(steps=1), plan)
    (path,) = write_scripts(case, plan, verdict, folder / "feeder.dss", folder / "steps")
    return solved_in_opendss(path), verdict.steps[0]


@pytest.mark.parametrize(
    ("name", "changes", "most_kw"),
    [
        ("genset_kva", [], {"diesel": 620, "wind": 20}),
        ("genset_kva", [("generator.wind", "generator.unit")], {"diesel": 620, "unit": 50}),
        ("standby", [], {"standby": 500, "part": 500}),
    ],
)
def test_a_generator_gives_no_more_than_its_engine(sample, name, changes, most_kw):
    plants = sample(name, *changes).case.generators
    found = {plant.id.partition(".")[2]: plant.p_max_kw for plant in plants}
    assert found == pytest.approx(most_kw, abs=0.01)


@pytest.mark.parametrize(
    ("name", "v_pu"),
    [("export_cap_on", 0.9674), ("export_capcontrol", 0.9886), ("export_source_shape", 1.0320)],
)
def test_an_export_holds_what_controls_and_shapes_had_set(sample, tmp_path, name, v_pu):
    dss, state = exported(sample(name).case, tmp_path)
    assert assert_same_voltages(dss, state) == 9
    assert state.voltage_pu["b"] == pytest.approx(v_pu, abs=1e-4)


def test_an_export_sets_every_source_of_a_single_phase(script, tmp_path):
    size = "phases=1 basekv=7.2 pu=1.01 r1=.1 x1=1 r0=.1 x0=1"
    case = script(
        f"""New Circuit.t bus1=s.1 {size}
        New Vsource.b bus1=s.2 angle=-120 {size}
        New Vsource.c bus1=s.3 angle=120 {size}
        New Line.l bus1=s bus2=a
        New Load.a bus1=a kv=12.47 kw=500
        Set VoltageBases=[12.47]\nCalcVoltageBases""",
        power_flow="three_phase",
    ).case
    raised = case.replace(substations=[case.substations[0].to_dict() | {"v_pu": 1.04}])
    assert assert_same_voltages(*exported(raised, tmp_path)) == 6


def test_a_source_returns_its_current_by_the_neutral(sample):
    feeder = sample("pv_neutral")
    assert feeder.state({"pvsystem.roof": 3}).voltage_pu["home"] == pytest.approx(0.993, abs=5e-4)
    assert not feeder.note("switched off")


@BOTH
@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("reactor.", "line."), ("r=0.0001 x=0.0001", "switch=y")],
        [(".2 ", ".4 "), (".2]", ".4]"), ("a.4", "a.2"), ("b.4", "b.2")],
    ],
    ids=["reactors", "switches", "node 4"],
)
def test_a_bank_of_autotransformers_is_one_line(sample, changes, power_flow):
    feeder = sample("auto_regulator", *changes, power_flow=power_flow)
    assert [bus.id for bus in feeder.case.buses] == ["s", "s2", "a", "b", "b2", "c"]
    assert len(feeder.case.lines) == 5
    assert feeder.state().islands[0].supply_kva.real == pytest.approx(2158.6, abs=0.1)
    assert feeder.voltage_kv()["c"] == pytest.approx(0.977 * 22, rel=0.005)


CROSSING = """New Circuit.t basekv=12.47 bus1=s
New Line.head bus1=s bus2=a switch=yes
New Line.one phases=1 bus1=a.1 bus2=p.1
New Line.both phases=2 bus1=p.1.2 bus2=q.1.2
New Line.two phases=1 bus1=a.2 bus2=q.2
New Load.p phases=1 bus1=p.2 kv=7.2 kw=50
New Load.q phases=1 bus1=q.1 kv=7.2 kw=50
Set VoltageBases=[12.47]
CalcVoltageBases
"""


@BOTH
def test_a_line_that_gets_a_phase_from_each_end_makes_no_loop(script, power_flow):
    feeder = script(CROSSING, power_flow=power_flow)
    assert not feeder.note("not radial")
    assert feeder.state().islands[0].supply_kva.real == pytest.approx(100, abs=0.1)


@BOTH
def test_a_locked_head_line_and_an_opened_tie_are_as_the_script_says(sample, power_flow):
    assert not sample("locked_head", power_flow=power_flow).line("head").switchable
    for gear in ("Fuse.f monitoredobj", "Recloser.r monitoredobj", "Relay.r monitoredobj"):
        change = ("Fuse.f monitoredobj=Line.tie ratedcurrent=200", f"{gear}=Line.tie")
        assert not sample("open_after_mode", change, power_flow=power_flow).line("tie").closed


@pytest.mark.parametrize(
    ("stated", "amps"), [("", 150), ("emergamps=600", 600), ("emerga=200", 200)]
)
def test_the_default_emergency_rating_is_none(sample, stated, amps):
    feeder = sample(
        "emerg_default", ("normamps=150", f"normamps=150 {stated}"), ratings="emergency"
    )
    assert feeder.line("mid").elements[0].max_amps == amps


@pytest.mark.parametrize(("stated", "amps"), [("", 200), ("emergamps=300", 300)])
def test_nor_is_that_of_a_wire(sample, stated, amps):
    wires = "".join(f" cond={n} wire=w x={n} h=10 units=m" for n in (1, 2, 3))
    geometry = (
        f"New Wiredata.w rac=.3 runits=km gmr=.5 radius=.7 gmrunits=cm radunits=cm normamps=200\n"
        f"~ {stated}\nNew LineGeometry.g nconds=3 nphases=3{wires}\n"
        "New Line.mid bus1=a bus2=b geometry=g"
    )
    change = "New Line.mid bus1=a bus2=b linecode=c", geometry
    feeder = sample("emerg_default", change, ratings="emergency")
    assert feeder.line("mid").elements[0].max_amps == amps


def test_a_saved_circuit_gains_no_emergency_rating(sample, imported, tmp_path):
    sample("emerg_default")
    dss = opendss.NewContext()
    dss(f'{(tmp_path / "feeder.dss").read_text()}Save Circuit dir="{tmp_path / "saved"}"')
    saved = imported(
        tmp_path / "saved" / "Master.dss", power_flow="three_phase", ratings="emergency"
    )
    assert saved.line("mid").elements[0].max_amps == 150


def test_a_neutral_earthed_through_rneut_is_earthed(sample):
    feeder = sample("rneut_transformer")
    assert feeder.case.buses[-1].earthed
    assert max(feeder.state().phases.voltage_pu["c"].values()) == pytest.approx(1.0525, abs=1e-4)


@BOTH
def test_a_multiplier_leaves_the_kvar_of_models_6_and_7(sample, power_flow):
    loads = sample("model6_loadmult", power_flow=power_flow).case.loads
    assert [(load.p_kw, load.q_kvar) for load in loads] == [(500, 600)] * 2


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("ldc_z=5", "r=3 x=6 ptphase=2")],
        *(
            [
                ("wye wye]", f"{conns}] leadlag={shift}"),
                ("60 ctprim=100 ldc_z=5", "104 ctprim=100 r=3 x=6"),
            ]
            for conns in ("wye delta", "delta delta")
            for shift in ("lead", "lag")
        ),
    ],
)
def test_the_tap_that_a_control_chooses_is_not_set_by_hand(sample, changes):
    feeder = sample("reg_ldcz", *changes)
    regulator = feeder.line("transformer.reg").elements[0].regulator
    assert regulator.control and regulator.tap_pu > 1.02
    assert feeder.state().phases.by_hand == []


def test_controls_that_never_settle_are_stopped_and_named(sample):
    feeder = sample("export_cap_on", ("offsetting=-600", "offsetting=800"))
    assert feeder.note("never settle") and not feeder.note(FAR)


@pytest.mark.parametrize(
    "written", ["linecode=,", "linecode = ,", 'linecode="" ', ",", "cmatrix=[1|0 1|0 0 1] ,", ""]
)
def test_a_line_is_read_up_to_an_empty_value(sample, tmp_path, written):
    feeder = sample("empty_value", ("linecode=,length=1", f"{written}length=3"), power_flow="ac")
    dss = solved_in_opendss(tmp_path / "feeder.dss")
    dss.Lines.Name("main")
    assert dss.Lines.Length() == (1 if written else 3)
    assert feeder.line("main").r_ohm == pytest.approx(0.058 * dss.Lines.Length())
    assert bool(feeder.note("rest of line 4 of feeder.dss")) == bool(written)


@pytest.mark.parametrize("text", [CROSSING, "! The master\rRedirect feeder.dss\r"])
def test_a_master_script_may_be_named_txt(script, imported, tmp_path, text):
    expected = script(CROSSING).case
    (tmp_path / "Master.TXT").write_text(text)
    assert imported(tmp_path / "Master.TXT").case.lines == expected.lines
    assert feeder_files(tmp_path / "Master.TXT")[0] == tmp_path / "Master.TXT"


@pytest.mark.parametrize(("power_flow", "nodes"), [("ac", "b.1"), ("three_phase", "b.2")])
def test_an_import_that_is_far_off_says_so_first_and_last(
    sample, tmp_path, capsys, power_flow, nodes
):
    """A balanced case hides one phase's load, and a three-phase case spreads a generator."""
    kind = "Load" if power_flow == "ac" else "Generator"
    assert not sample("emerg_default", power_flow=power_flow).note(FAR)
    lopsided = f"New {kind}.x phases=1 bus1={nodes} kv=7.2 kw=1500 pf=0.9\nSet voltagebases"
    feeder = sample("emerg_default", ("Set voltagebases", lopsided), power_flow=power_flow)
    assert FAR in feeder.said[0] and "voltage at bus b" in feeder.said[0]
    files = [str(tmp_path / "feeder.dss"), "--out", str(tmp_path / "case.json")]
    assert main(["import", *files, "--power-flow", power_flow]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith(FAR)
