"""Demand, supply and ratings are those of the script as OpenDSS runs it."""

import math

import pytest

from relight._errors import InputError

opendss = pytest.importorskip("opendssdirect")

HEAD = """Clear
New Circuit.t basekv=12.47 bus1=s MVAsc3=200000 MVAsc1=210000
New Line.l1 bus1=s bus2=a r1=0.3 x1=0.6 r0=0.6 x0=1.8 c1=0 c0=0 length=2
"""
BASES = "Set VoltageBases=[115 12.47 0.48]\nCalcVoltageBases\n"
LOAD = "New Load.x bus1=a kv=12.47 pf=0.95"
SHAPE = "New Loadshape.s npts=3 interval=1"
METER = "New EnergyMeter.m Line.l1 peakcurrent=(20 20 20)\n"

DEMANDS = {
    "allocation factor": (f"{LOAD} xfkva=1000\nSet AllocationFactors=0.9", 855),
    "billed energy": (f"{LOAD} kwh=72000 kwhdays=30\nSet CFactors=3", 300),
    "actual shape": (f"{SHAPE} mult=(300 800 500) useactual=yes\n{LOAD} yearly=s", 800),
    "shape in a file": (f"{SHAPE} csvfile=KW.csv useactual=yes\n{LOAD} yearly=s", 700),
    "array in a file": (f"{SHAPE} mult=(file=kw.csv, col=1) useactual=y\n{LOAD} yearly=s", 700),
    "growth": (f"{LOAD} kw=100\nSet %growth=10 year=3", 121),
    "fixed load": (f"{LOAD} kw=100 status=fixed\nSet LoadMult=2", 100),
    "delta load": (f"{LOAD} kw=100 conn=delta\nSet LoadMult=2", 200),
    "between two phases": ("New Load.x phases=1 bus1=a.1.2 conn=delta kv=12.47 kw=70", 70),
    "one hour": (
        f"{SHAPE} mult=(.2 .5 .9)\n{LOAD} kw=100 daily=s\nSet mode=daily number=1 hour=1",
        50,
    ),
    "variable": (f"var @size=250\n{LOAD} kw=@size", 250),
    "made positive sequence": (f"{LOAD} kw=900\n{BASES}Solve\nMakePosSeq", 900),
    "allocated by a meter": (f"{LOAD} xfkva=1000\n{METER}{BASES}Solve\nAllocateLoads", None),
}


@pytest.mark.parametrize("name", DEMANDS)
def test_nothing_that_changes_a_load_is_skipped(script, tmp_path, name):
    body, by_hand_kw = DEMANDS[name]
    text = f"{HEAD}{body}\n{'' if BASES in body else BASES}Solve\n"
    (tmp_path / "kw.csv").write_text("300\n700\n500\n")
    feeder = script(text)
    dss = opendss.NewContext()
    dss(text.replace("KW.csv", "kw.csv").replace("kw.csv", f'"{tmp_path / "kw.csv"}"'))
    their_kw = -dss.Circuit.TotalPower()[0] - dss.Circuit.Losses()[0] / 1000
    (load,) = feeder.case.loads
    assert load.p_kw == pytest.approx(their_kw, rel=1e-3)
    assert by_hand_kw is None or load.p_kw == pytest.approx(by_hand_kw)


def test_a_positive_sequence_model_stands_for_three_phases(script):
    feeder = script(
        """New Circuit.t phases=1 basekv=7.2 bus1=s.1 R1=0.0001 X1=0.0001
        Set Cktmodel=Positive
        New Line.l1 phases=1 bus1=s bus2=a r1=.3 x1=.6 r0=.3 x0=.6 c1=0 c0=0 length=2 normamps=100
        New Load.x phases=1 bus1=a kv=7.2 kw=1000 pf=0.95
        """
        + BASES
    )
    assert feeder.case.loads[0].p_kw == 3000
    assert feeder.line("l1").s_max_kva == pytest.approx(math.sqrt(3) * 1247)
    assert feeder.loss_kw() == pytest.approx(40.04, abs=0.01)


def test_a_stated_400_amps_rates_only_the_lines_that_inherit_it(script):
    feeder = script(
        HEAD
        + """New Linecode.lat nphases=3 normamps=400 emergamps=500
        New Linecode.bare nphases=3
        New Line.l2 bus1=a bus2=b linecode=lat
        New Line.l3 like=l2 bus1=b bus2=c
        New Line.l4 bus1=c bus2=d linecode=bare
        New Line.l5 bus1=d bus2=e
        ~ norma=400.0
        """
        + BASES
    )
    rated = {line.id: line.s_max_kva for line in feeder.case.lines if line.s_max_kva}
    assert rated == dict.fromkeys(("l2", "l3", "l5"), pytest.approx(math.sqrt(3) * 12.47 * 400))
    assert "linecode.emergamps" in feeder.note("not kept")


def test_generators_keep_their_nameplate_and_solar_its_output(script, tmp_path):
    (tmp_path / "eff.csv").write_text("0.1,0.9\n1.0,0.9\n")
    feeder = script(
        HEAD
        + f"""{LOAD} kw=900 numcust=12
        New Generator.standby bus1=a kv=12.47 kw=0 kva=500
        New Generator.part bus1=a kv=12.47 kw=50 kva=500 pf=0.8 maxkvar=300 minkvar=-100
        New Generator.plain bus1=a kv=12.47 kw=50 H=1.5 D=1.0 UserModel=""
        New Generator.wind bus1=a kv=12.47 kw=20 kva=500 daily=default
        New Generator.off bus1=a kv=12.47 kw=400 kva=500 enabled=n
        New XYCurve.eff npts=2 csvfile=eff.csv
        New PVSystem.pv bus1=a kv=12.47 kva=500 pmpp=400 effcurve=eff
        """
        + BASES
    )
    plants = {plant.id.partition(".")[2]: plant for plant in feeder.case.generators}
    assert {name: plant.p_max_kw for name, plant in plants.items()} == pytest.approx(
        {"standby": 500, "part": 400, "plain": 50, "wind": 20, "pv": 360}, abs=0.01
    )
    assert (plants["standby"].s_max_kva, plants["part"].q_max_kvar) == (500, 100)
    assert "generator.off" in feeder.note("disabled")
    assert feeder.case.loads[0].customers == 12


def test_the_feeders_own_storage_comes_along(script):
    feeder = script(
        HEAD
        + f"""{LOAD} kw=900
        New Storage.b bus1=a kv=12.47 kwrated=200 kva=250 kwhrated=800 %stored=50 %reserve=10
        ~ %effcharge=95 state=discharging
        """
        + BASES
    )
    (unit,) = feeder.case.storage
    assert (unit.start, unit.mobile, unit.p_max_kw, unit.s_max_kva) == ("a", False, 200, 250)
    assert (unit.energy_kwh, unit.soc_start, unit.soc_min) == (800, 0.5, 0.1)
    assert (unit.charge_efficiency, unit.discharge_efficiency) == (0.95, 0.9)
    assert "supply 702.3 kW against 702.3" in feeder.note("Against OpenDSS")


SPUR = f"""{HEAD}{LOAD} kw=1000
New Transformer.t1 buses=[a lv] kvs=[12.47 0.48] kvas=[500 500] xhl=5
New Load.y bus1=lv kv=0.48 kw=100
New Line.tie bus1=a bus2=next switch=yes
New Transformer.t2 buses=[next far] kvs=[12.47 0.48]
New Line.stray bus1=p bus2=q
"""


def test_a_dead_spur_gets_the_voltage_that_would_feed_it(script):
    feeder = script(f"{SPUR}Open Line.tie 1\n{BASES}")
    kv = {bus.id: bus.kv for bus in feeder.case.buses}
    assert kv == {"s": 12.47, "a": 12.47, "lv": 0.48, "next": 12.47, "far": 0.48}
    assert "buses p, q" in feeder.note("no line joins")


def test_a_saved_circuit_gives_the_same_case(script, imported, tmp_path):
    text = f"{SPUR}New Linecode.c nphases=3\nEdit Line.l1 linecode=c\n{METER}{BASES}Solve\n"
    original, dss = script(text).case, opendss.NewContext()
    dss(f'{text}Save Circuit dir="{tmp_path / "saved"}"')
    saved = imported(tmp_path / "saved" / "Master.dss").case
    for group in ("buses", "lines", "loads"):
        ours, theirs = ({x.id: x for x in getattr(case, group)} for case in (saved, original))
        assert ours == theirs


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (f"{SHAPE} csvfile=absent.csv useactual=yes", "line 4.*'absent.csv' is not in"),
        ("New XYCurve.c npts=2 csvfile=absent.csv", "line 4.*'absent.csv' is not in"),
        ("Set LoadMultiplier=2", "line 4.*'loadmultiplier' is not supported"),
        ("New Vsource.v bus1=a bus2=b", "cannot hold vsource.v"),
        ("Open Vsource.source 1", "no Vsource"),
        ("New Generator.g bus1=a D=1 mine", "line 4.*user model"),
    ],
)
def test_what_cannot_be_followed_is_refused(script, body, message):
    with pytest.raises(InputError, match=message):
        script(f"{HEAD}{body}\n{BASES}")
