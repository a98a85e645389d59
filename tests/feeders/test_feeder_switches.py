"""Each format keeps the kind of a switch."""

import pytest

from relight._errors import InputError

SCRIPT = """New Circuit.t basekv=12.47 bus1=s
New Line.head bus1=s bus2=a
New Line.blade bus1=a bus2=b switch=yes
New Line.fused bus1=a bus2=c
New Fuse.f monitoredobj=Line.fused ratedcurrent=100
New Line.reclosed bus1=a bus2=d
New Recloser.r monitoredobj=Line.reclosed phasetrip=500
New Line.tripped bus1=a bus2=e
New Relay.r monitoredobj=Line.head switchedobj=Line.tripped phasetrip=500
New Line.motor bus1=a bus2=f
New SwtControl.m switchedobj=Line.motor
New Transformer.t buses=[a g] kvs=[12.47 .48]
New Fuse.t monitoredobj=Transformer.t ratedcurrent=100
New Line.p1 phases=1 bus1=a.1 bus2=h.1
New Line.p2 phases=1 bus1=a.2 bus2=h.2
New Fuse.p1 monitoredobj=Line.p1 ratedcurrent=100
New Fuse.p2 monitoredobj=Line.p2 ratedcurrent=100
New Load.l bus1=c kv=12.47 kw=100
Set VoltageBases=[12.47 .48]
CalcVoltageBases
"""


def kinds(feeder):
    return {line.id: line.switch for line in feeder.case.lines if line.switchable}


@pytest.mark.parametrize(
    ("power_flow", "breaker"), [("ac", {}), ("three_phase", {"head": "remote"})]
)
def test_opendss_switchgear(script, power_flow, breaker):
    pytest.importorskip("opendssdirect")
    feeder = script(SCRIPT, power_flow=power_flow)
    remote = dict.fromkeys(("reclosed", "tripped", "motor"), "remote")
    fuses = dict.fromkeys(("fused", "transformer.t", "p1"), "fuse")
    assert kinds(feeder) == {"blade": "manual"} | remote | fuses | breaker
    assert "transformer.t, fused, p1" in feeder.note("have a fuse")


@pytest.mark.parametrize("power_flow", ["ac", "three_phase"])
@pytest.mark.parametrize("name", ["head", "p2"])
def test_a_locked_switch_cannot_be_worked(script, power_flow, name):
    pytest.importorskip("opendssdirect")
    lock = f"New SwtControl.k switchedobj=Line.{name} lock=yes\n"
    feeder = script(SCRIPT + lock, power_flow=power_flow)
    line = feeder.line(name.replace("p2", "p1"))
    assert (line.closed, line.switchable, line.locked) == (True, False, True)


@pytest.mark.slow
def test_pandapower_switch_types(imported, tmp_path):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_ext_grid(net, head := pp.create_bus(net, 20))
    switches = {
        "breaker": ([("CB", True), ("LBS", True)], "remote"),
        "relay": ([("CB_DTOC", True)], "remote"),
        "fused": ([("fuse", True), ("DS", True)], "fuse"),
        "blade": ([("LS", True)], "manual"),
        "untyped": ([(None, True)], "manual"),
        "tie by hand": ([("CB", True), ("LBS", False)], "manual"),
        "remote tie": ([("LBS", True), ("CB", False)], "remote"),
    }
    for name, (own, _) in switches.items():
        end = pp.create_bus(net, 20)
        line = pp.create_line(net, head, end, 1, "NA2XS2Y 1x95 RM/25 12/20 kV", name=name)
        for bus, (kind, closed) in zip((head, end), own, strict=False):
            pp.create_switch(net, bus, line, "l", closed, type=kind)
    pp.create_switch(net, head, pp.create_bus(net, 20), "b", type="CB", name="coupler")
    pp.to_json(net, str(tmp_path / "net.json"))
    expected = {name: kind for name, (_, kind) in switches.items()} | {"coupler": "remote"}
    assert kinds(imported(tmp_path / "net.json")) == expected


@pytest.fixture
def tables(imported, tmp_path):
    def run(header, *cells):
        buses = "".join(f"{n},11,\n" for n in range(1, len(cells) + 1))
        (tmp_path / "buses.csv").write_text(f"id,kv,substation_v_pu\n0,11,1\n{buses}")
        lines = "".join(f"0,{n},1,1,{cell}\n" for n, cell in enumerate(cells, 1))
        (tmp_path / "lines.csv").write_text(f"from,to,r_ohm,x_ohm,{header}\n{lines}")
        (tmp_path / "loads.csv").write_text("bus,p_kw,q_kvar\n1,10,0\n")
        return imported(tmp_path)

    return run


def test_a_column_of_switches(tables):
    feeder = tables("Switch type", "Fuse", "remote", "", "none", "Circuit breaker", "manual CB")
    expected = {1: "fuse", 2: "remote", 3: "manual", 5: "remote", 6: "manual"}
    assert kinds(feeder) == {f"0-{bus}": kind for bus, kind in expected.items()}


@pytest.mark.parametrize("header", ["switch", "switch_id"])
def test_a_column_of_switch_tags_is_left_out(tables, header):
    feeder = tables(f"switchable,{header}", "yes,S-17", "no,")
    assert kinds(feeder) == {"0-1": "manual"}
    assert feeder.note("Not used")


@pytest.mark.parametrize(
    ("cell", "message"), [("yes,fues", "'fues' is no kind"), ("yes,none", "switchable is true")]
)
def test_a_wrong_kind_is_refused(tables, cell, message):
    with pytest.raises(InputError, match=message):
        tables("switchable,switch", "yes,fuse", cell)
