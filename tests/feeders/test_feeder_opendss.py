import math
from pathlib import Path

import pytest

from relight._errors import InputError
from relight._feeders import feeder_files
from relight._feeders.opendss.circuit import convert

opendss = pytest.importorskip("opendssdirect")

SOURCE = """Clear
New Circuit.small basekv=12.47 bus1=Head pu=1.02 r1=0 x1=1e-6 r0=0 x0=1e-6
New Linecode.code nphases=3 r1=0.3 x1=0.6 r0=0.9 x0=1.8 c1=0 c0=0 units=km
New Line.Main bus1=Head bus2=A linecode=code length=2000 units=m  ! a comment
"""
LOAD = "New Load.Shop bus1=A kv=12.47 kw=900 kvar=300\n"
BASES = "Set VoltageBases=[12.47 4.16 0.208]\nCalcv\n"

CIRCUITS = {
    "three phases": LOAD + "Set LoadMult=0.7\n",
    "one phase": """
        New Line.L phases=1 bus1=A.2 bus2=B.2 rmatrix=[0.8] xmatrix=[0.9] cmatrix=[0] length=3
        New Load.B phases=1 bus1=B.2 kv=7.2 kw=200 kvar=50
        Line.Main.r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6
    """,
    "two phases": """
        New Line.L phases=2 bus1=A.1.3 bus2=B.1.3 length=1
        ~ rmatrix=[0.8 | 0.2 0.8] xmatrix=[0.9 | 0.4 0.9] cmatrix=[0 | 0 0]
        New Load.B phases=2 bus1=B.1.3 kv=12.47 kw=100 kvar=20
        Edit Line.Main r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6
    """,
    "tapped transformer and capacitor": """
        New Transformer.T buses=[A B] conns=[delta wye] kvs=[13.2 4.16] kvas=[2000 2000]
        ~ xhl=6 %rs=[0.5 0.7] taps=[0.975 1.05] ppm=0
        New Load.B bus1=B kv=4.16 kw=1200 kvar=600
        New Capacitor.C bus1=B kv=4.16 kvar=300
    """,
    "regulator bank": """
        New Transformer.Ra phases=1 buses=[A.1 B.1] kvs=[7.2 7.2] kvas=[500 500] xhl=1 ppm=0
        New Transformer.Rb like=Ra buses=[A.2 B.2] ppm=0
        New Transformer.Rc like=Ra buses=[A.3 B.3] ppm=0
        BatchEdit Transformer..* taps=[1 1.025]
        New Load.B bus1=B kv=12.47 kw=900 kvar=300
    """,
    "split-phase service": """
        New Transformer.T phases=1 windings=3 buses=[A.1 B.1.0 B.0.2] kvs=[7.2 0.12 0.12]
        ~ kvas=[50 50 50] %rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36 ppm=0
        New Line.Drop phases=2 bus1=B.1.2 bus2=C.1.2 length=0.05
        ~ rmatrix=[0.4 | 0.1 0.4] xmatrix=[0.16 | 0.12 0.16] cmatrix=[0 | 0 0]
        New Load.Home phases=1 bus1=C.1.2 kv=0.24 kw=20 kvar=5
        Edit Line.Main r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6
    """,
    "series reactor": "New Reactor.X bus1=A bus2=B r=0.4 x=2\n" + LOAD.replace("=A", "=B"),
}


@pytest.fixture
def circuit(imported, tmp_path, monkeypatch):
    """To save time, OpenDSS gets a process of its own only where a test asks for it."""

    def run(body, bases=BASES, apart=False):
        if not apart:
            monkeypatch.setattr("relight._feeders.opendss._convert_apart", convert)
        (tmp_path / "Master.DSS").write_text(SOURCE + body + bases, encoding="utf-8")
        return imported(tmp_path / "Master.DSS")

    return run


@pytest.mark.parametrize("name", CIRCUITS)
def test_an_evenly_loaded_circuit_has_opendss_loss_and_voltages(circuit, name):
    feeder = circuit(CIRCUITS[name])
    dss = opendss.NewContext()
    dss.Text.Commands(SOURCE + CIRCUITS[name] + BASES + "Set Tolerance=1e-9\nSolve")
    assert feeder.loss_kw() == pytest.approx(dss.Circuit.Losses()[0] / 1000, rel=1e-3)
    for bus, kv in feeder.voltage_kv().items():
        dss.Circuit.SetActiveBus(bus)
        volts = dss.Bus.VMagAngle()[::2]
        assert kv == pytest.approx(math.sqrt(3) * sum(volts) / len(volts) / 1000, rel=2e-4)


def test_unbalance_shows_in_the_stated_distance(circuit):
    # One phase of three carries it all: the loss is 3 × 0.5 / 0.3 = 5 times the balanced one.
    note = circuit("New Load.A phases=1 bus1=A.1 kv=7.2 kw=60 kvar=0\n").note("Against OpenDSS")
    assert float(note.split("(")[1].split(" %")[0]) == pytest.approx(-80, abs=0.1)


def test_switches_ties_and_ratings(circuit):
    feeder = circuit(
        LOAD
        + """
        New Line.Sw bus1=A bus2=B switch=yes
        New Line.Fused phases=1 bus1=B.1 bus2=C.1 normamps=100
        New Fuse.F monitoredobj=Line.Fused ratedcurrent=100
        New Line.Tie bus1=Head bus2=B linecode=code length=1 units=km
        New Line.Spare bus1=Head bus2=A switch=yes enabled=no
        New Line.Old bus1=Head bus2=Z enabled=no
        Open Line.Tie 2
        """
    )
    assert {line.id: (line.closed, line.switchable) for line in feeder.case.lines} == {
        "main": (True, False),
        "sw": (True, True),
        "fused": (True, True),
        "tie": (False, True),
        "spare": (False, True),
    }
    assert (feeder.line("tie").r_ohm, feeder.line("tie").x_ohm) == pytest.approx((0.3, 0.6))
    assert feeder.line("fused").s_max_kva == pytest.approx(1247 / math.sqrt(3))
    assert feeder.line("main").s_max_kva is None
    assert "line.old" in feeder.note("disabled")


def test_a_regulator_keeps_the_tap_that_its_control_finds(circuit):
    feeder = circuit(
        """
        New Transformer.R buses=[A B] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01 ppm=0
        New RegControl.R transformer=R winding=2 vreg=125 band=1 ptratio=60
        New Load.B bus1=B kv=12.47 kw=900 kvar=300
        New Generator.Sun bus1=B kv=12.47 kw=100 pf=1
        """
    )
    assert feeder.voltage_kv()["b"] == pytest.approx(125 * 0.06 * math.sqrt(3), rel=0.005)
    (sun,) = feeder.case.generators
    assert (sun.id, sun.p_max_kw, sun.grid_forming) == ("generator.sun", 100, False)


def test_windows_paths_and_coordinates(circuit, tmp_path):
    (tmp_path / "My Parts").mkdir()
    (tmp_path / "My Parts" / "Loads.dss").write_text("/* old\nNew Nonsense\n*/\n" + LOAD, "utf-16")
    (tmp_path / "BusCoords.dat").write_text("HEAD, 1, 2\r\n// a comment\r\na\t3\t4\r\n")
    feeder = circuit('redirect "my parts\\LOADS.DSS"\n')
    assert [(bus.x, bus.y) for bus in feeder.case.buses] == [(1, 2), (3, 4)]
    assert [load.id for load in feeder.case.loads] == ["shop"]
    names = [path.name for path in feeder_files(tmp_path / "Master.DSS")]
    assert names == ["Master.DSS", "Loads.dss", "BusCoords.dat"]


@pytest.mark.slow
def test_a_script_writes_nothing_and_leaves_the_folder_alone(circuit, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    feeder = circuit(
        "New Loadshape.day npts=2 mult=(file=absent.csv) action=dblsave\n"
        + LOAD
        + "~ daily=day\nNew EnergyMeter.M Line.Main\n",
        BASES
        + f'Set DataPath="{tmp_path}"\n'
        + "Solve mode=daily\nShow voltages\nExport Powers\nSave circuit",
        apart=True,
    )
    assert Path.cwd() == tmp_path / "work"
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["Master.DSS", "work"]
    assert "set datapath, show, export, save" in feeder.note("were not run")
    assert "daily time series was not run" in feeder.note("time series")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("DOScmd dir", "line 5.*'DOScmd' is not supported"),
        ("New Generator.G bus1=A UserModel=mine", "line 5.*user model"),
        ("New Line.L bus1=A bus2=B lenth=3", "line 5: OpenDSS says.*lenth"),
        ("Redirect absent.dss", "line 5.*'absent.dss' is not in"),
        ("Redirect master.dss", "redirects to itself"),
        ("New Isource.I bus1=A amps=1", "cannot hold isource.i"),
        ("New Transformer.T windings=3 buses=[A B C]", "transformer.t has 3 windings"),
        ("Open Line.Main 2 1", "open on some phases only"),
        ("New Line.L bus1=A bus2=B phases=1e9", "line 5: phases is '1e9'"),
        ("Clear", "OpenDSS says"),
    ],
)
def test_refusals_name_the_cause(circuit, body, message):
    with pytest.raises(InputError, match=message):
        circuit(body + "\n")


def test_without_voltage_bases_they_follow_from_the_ratings(circuit):
    feeder = circuit(CIRCUITS["split-phase service"], bases="")
    assert [bus.kv for bus in feeder.case.buses][1:3] == pytest.approx([12.47, 0.2078], rel=1e-3)
    assert "at buses head, a, b, c" in feeder.note("no fitting base")


@pytest.mark.slow
def test_a_crash_of_the_engine_is_reported_as_bad_input(circuit, tmp_path, monkeypatch):
    (tmp_path / "opendssdirect.py").write_text("import os\nos._exit(139)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"OpenDSS crashed on it \(139\)"):
        circuit(LOAD, apart=True)
