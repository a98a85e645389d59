import json
import sys

import pytest

from relight._errors import InputError

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture
def saved(imported, tmp_path):
    def run(net):
        pp.to_json(net, tmp_path / "net.json")
        return imported(tmp_path / "net.json")

    return run


@pytest.fixture(scope="module")
def small_json():
    """An off-nominal transformer, a bus coupler, a double cable, a fixed line and an open tie."""
    net = pp.create_empty_network()
    for index, kv in ((10, 110), (11, 20), (12, 20), (13, 20), (14, 20)):
        pp.create_bus(net, kv, index=index, geodata=(index, -index))
    pp.create_ext_grid(net, 10, vm_pu=1.02)
    pp.create_transformer_from_parameters(
        net, 10, 11, 10, 115, 21, 0.5, 10, 0, 0, parallel=2, tap_side="lv", tap_neutral=0,
        tap_pos=2, tap_step_percent=1.25, tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_switch(net, 11, 12, "b", z_ohm=0.1)
    for start, end, parallel in ((12, 13, 2), (13, 14, 1), (12, 14, 1)):
        pp.create_line_from_parameters(net, start, end, 3, 0.2, 0.1, 0, 0.3, parallel=parallel)
    pp.create_switch(net, 12, 0, "l")
    pp.create_switch(net, 12, 2, "l")
    pp.create_switch(net, 14, 2, "l", closed=False)
    pp.create_load(net, 13, 4, 1, scaling=0.5)
    pp.create_load(net, 14, 3, 1)
    pp.create_load(net, 14, 9, 1, in_service=False)
    return pp.to_json(net)


@pytest.fixture
def net(small_json):
    return pp.from_json_string(small_json)


def assert_same_flow(feeder, net, output_kva=None):
    pp.runpp(net, numba=False)
    drawn_mw = net.res_load.p_mw.sum() - net.res_sgen.p_mw.sum()
    loss_kw = 1000 * (net.res_ext_grid.p_mw.sum() - drawn_mw)
    assert feeder.loss_kw(output_kva) == pytest.approx(loss_kw, rel=1e-5)
    expected = (net.res_bus.vm_pu * net.bus.vn_kv).tolist()
    assert list(feeder.voltage_kv(output_kva).values()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "build",
    [
        lambda: networks.mv_oberrhein(),
        lambda: networks.mv_oberrhein("generation"),
        lambda: networks.create_cigre_network_mv(),
        lambda: networks.create_cigre_network_mv(with_der="all"),
    ],
    ids=["oberrhein", "oberrhein generation", "cigre", "cigre der"],
)
@pytest.mark.slow
def test_only_what_the_notes_name_sets_the_import_apart(saved, build):
    net = build()
    feeder = saved(net)
    pp.runpp(net, numba=False)
    their_loss_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    assert f"against {their_loss_kw:,.2f}" in feeder.note("Against pandapower")
    assert feeder.note("Line charging was dropped")
    assert bool(feeder.note("No-load loss")) == net.trafo.pfe_kw.any()
    assert bool(feeder.note("no energy or power rating")) == bool(len(net.storage))
    net.line["c_nf_per_km"] = net.trafo["pfe_kw"] = net.trafo["i0_percent"] = 0.0
    net.storage["in_service"] = False
    assert_same_flow(feeder, net, {g.id: complex(g.p_max_kw) for g in feeder.case.generators})
    assert not any(generator.grid_forming for generator in feeder.case.generators)


@pytest.mark.slow
def test_the_examples_by_name(imported):
    case = imported("pandapower:mv_oberrhein").case
    assert (len(case.buses), len(case.loads), len(case.substations)) == (179, 147, 2)
    assert sum(not line.closed for line in case.lines) == 6
    assert all(7 < bus.x < 8 and 48 < bus.y < 49 for bus in case.buses)
    cigre = imported("pandapower:cigre_mv")
    assert {line.id: line.closed for line in cigre.case.lines if line.switchable} == {
        "Trafo 0-1": True,
        "Trafo 0-12": True,
        "Line 6-7": False,
        "Line 11-4": False,
        "Line 14-8": False,
    }
    assert "Trafo 0-1 carries" in cigre.note("Already out of limits")
    with pytest.raises(InputError, match="Try mv_oberrhein"):
        imported("pandapower:oberrhein")


@pytest.mark.slow
def test_switches_taps_scaling_and_parallel(saved, net):
    feeder = saved(net)
    assert_same_flow(feeder, net)
    assert "(+0.00 %)" in feeder.note("Against pandapower").replace("-0.00", "+0.00")
    assert {line.id: (line.closed, line.switchable) for line in feeder.case.lines} == {
        "0": (True, True),
        "1": (True, False),
        "2": (False, True),
        "trafo 0": (True, False),
        "switch 0": (True, True),
    }
    assert feeder.line("0").s_max_kva == pytest.approx(2 * 3**0.5 * 20 * 300)
    assert feeder.line("trafo 0").s_max_kva == 20_000
    assert [(bus.id, bus.x, bus.y) for bus in feeder.case.buses][-1] == ("14", 14, -14)
    assert "load 2" in feeder.note("out of service")
    assert feeder.note("one end only").endswith(": 0.")


@pytest.mark.slow
def test_without_switches_every_line_gets_one_and_idle_lines_are_ties(saved):
    feeder = saved(networks.case33bw())
    assert feeder.loss_kw() == pytest.approx(202.68, abs=0.005)
    assert all(line.switchable for line in feeder.case.lines)
    assert sum(not line.closed for line in feeder.case.lines) == 5
    assert not feeder.note("out of service")


@pytest.mark.slow
def test_shunts_generators_and_idle_buses(saved, net):
    pp.create_shunt(net, 13, q_mvar=-0.1, step=3, max_step=3, vn_kv=40)
    pp.create_gen(net, 13, p_mw=1, vm_pu=1.04, name="Mill")
    net.bus.loc[14, "in_service"] = False
    feeder = saved(net)
    assert [(x.id, x.q_kvar, x.customer_class) for x in feeder.case.loads] == [
        ("0", 500, "large_ci"),
        ("shunt 0", -75, "shunt"),
    ]
    assert [(g.id, g.p_max_kw) for g in feeder.case.generators] == [("Mill", 1000)]
    assert "bus 14" in feeder.note("out of service")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "length_km", float("nan"), "line 0: length_km is empty"),
        ("line", "to_bus", 99, "line 0: to_bus is 99, which is no bus"),
        ("bus", "vn_kv", 1e300, "bus 10: vn_kv is 1e"),
        ("trafo", "vkr_percent", 50, "above vk_percent"),
        ("trafo", "vn_lv_kv", 0.4, "ratio of trafo 0"),
        ("trafo", "tap_dependency_table", True, "tap_dependency_table"),
        ("ext_grid", "in_service", False, "no ext_grid"),
    ],
)
def test_bad_values_are_refused_by_name(saved, net, table, column, value, message):
    net[table].loc[net[table].index[0], column] = value
    with pytest.raises(InputError, match=message):
        saved(net)


def test_an_element_that_a_case_cannot_hold_is_refused(saved, net):
    pp.create_ward(net, 13, 1, 1, 1, 1)
    with pytest.raises(InputError, match="table ward"):
        saved(net)


def test_objects_in_the_file_are_never_built(imported, small_json, tmp_path, monkeypatch):
    (tmp_path / "my_controller.py").write_text("class Mine(str): pass")
    monkeypatch.syspath_prepend(tmp_path)
    mine = {"_module": "my_controller", "_class": "Mine", "_object": "x"}
    data = json.loads(small_json)
    buses = json.loads(data["_object"]["bus"]["_object"])
    buses["data"][0][buses["columns"].index("zone")] = data["_object"]["extra"] = mine
    data["_object"]["bus"]["_object"] = json.dumps(buses)
    (tmp_path / "net.json").write_text(json.dumps(data))
    assert len(imported(tmp_path / "net.json").case.buses) == 5
    assert "my_controller" not in sys.modules


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "case/1"}', "is a case already"),
        ("[]", "not a pandapower network"),
        ('{"_class": "pandapowerNet", "_object": 3}', "cannot read it"),
        ('{"_class": "pandapowerNet", "_object": {"bus": "', "cut short"),
    ],
)
def test_other_json_is_refused(imported, tmp_path, text, message):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=message):
        imported(tmp_path / "net.json")


def test_limits_are_kept_or_named(saved, net):
    net.switch.loc[1, "in_ka"] = 0.2
    net.ext_grid["max_p_mw"], net.load["firm_mw"] = 4.0, 1.0
    feeder = saved(net)
    assert feeder.line("0").s_max_kva == pytest.approx(3**0.5 * 20 * 200)
    assert "max_p_mw = 4 of" in feeder.note("substation has no limit")
    assert feeder.note("Not used: columns") == "Not used: columns load.firm_mw."


def test_dispatchable_units_keep_their_nameplate_and_storage_comes_along(saved, net):
    pp.create_gen(net, 13, 0, max_p_mw=0.8, sn_mva=1, min_q_mvar=-0.2, max_q_mvar=0.5, name="gen")
    pp.create_sgen(net, 13, 0.05, sn_mva=0.5, controllable=True, name="standby")
    pp.create_sgen(net, 13, 0.1, sn_mva=0.5, type="PV", name="sun")
    pp.create_storage(net, 14, 0.1, 2, sn_mva=0.5, soc_percent=60, min_e_mwh=0.2, max_p_mw=0.3)
    case = saved(net).case
    assert {g.id: g.p_max_kw for g in case.generators} == {"standby": 500, "sun": 100, "gen": 800}
    (unit,) = case.storage
    assert (unit.start, unit.mobile, unit.p_max_kw, unit.charge_max_kw) == ("14", False, 500, 300)
    assert (unit.energy_kwh, unit.soc_start, unit.soc_min) == (2000, 0.6, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("grids", ["one", "one on each busbar", "two apart"])
def test_busbars_fed_by_parallel_transformers_are_one_source(saved, net, grids):
    net.switch["z_ohm"] = 0.0
    pp.create_bus(net, 110, index=15)
    pp.create_switch(net, 10, 15, "b", closed=grids != "two apart")
    if grids != "one":
        pp.create_ext_grid(net, 15, vm_pu=1.02)
    net.trafo.loc[1] = net.trafo.loc[0]
    net.trafo.loc[1, ["hv_bus", "lv_bus"]] = 15, 12
    net.trafo = net.trafo.astype({"hv_bus": int, "lv_bus": int, "in_service": bool})
    feeder = saved(net)
    assert not feeder.note("not radial")
    assert (feeder.line("trafo 0").s_max_kva, feeder.line("switch 0").switchable) == (40e3, False)
    assert_same_flow(feeder, net)
