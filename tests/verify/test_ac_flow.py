"""AC power flow, against a closed form and against pandapower on whole plans."""

import math
from pathlib import Path

import pandapower as pp
import pytest
from support import bus, generator, line, load, make_case, make_plan, step, storage

from relight._feeders import import_feeder
from relight._optimize import solve
from relight._storms import draw_storm
from relight._verify import verify

IEEE33 = Path(__file__).parents[2] / "data" / "raw" / "ieee33"


def two_buses(p_kw, generated_kw, **fields):
    """A generator at 1 pu feeds a load through 10 ohm, so V (1 − V) = P / 10,000 kW."""
    case = make_case(
        [line("a", "b", r_ohm=10, x_ohm=0, s_max_kva=2100)],
        [load("b", p_kw, outage_hours=None)],
        buses=[bus("b", v_min=0)],
        generators=[generator("a", 1900)],
        steps=1,
        **fields,
    )
    steps = [step(["a-b"], {"G": 1}, {"G": generated_kw})]
    return case, make_plan({}, steps, objective=0.1 * generated_kw)


def found(verdict):
    return [(fault.rule, round(fault.excess, 4)) for fault in verdict.faults]


def test_replaying_a_linear_plan_charges_the_losses_to_the_reference():
    case, plan = two_buses(1600, 1600)
    assert verify(case, plan).ok
    verdict = verify(case, plan, ac=True)
    assert found(verdict) == [("source_rating", 100)]
    assert verdict.steps[0].voltage_pu["b"] == pytest.approx(0.8)
    assert [island.loss_kw for island in verdict.steps[0].islands] == pytest.approx([0, 400])


def test_an_ac_plan_must_state_the_losses():
    assert verify(*two_buses(900, 1000, power_flow="ac")).ok
    for ac in False, True:
        assert found(verify(*two_buses(900, 900, power_flow="ac"), ac=ac)) == [("balance", 100)]


def test_a_line_is_rated_at_its_more_loaded_end():
    assert ("line_rating", 400) in found(verify(*two_buses(1875, 1875), ac=True))


@pytest.mark.parametrize(("p_kw", "ac"), [(2501, True), (1e9, True), (5001, False)])
def test_demand_past_the_point_of_collapse_is_a_fault(p_kw, ac):
    assert ("power_flow", 0) in found(verify(*two_buses(p_kw, 1000), ac=ac))


def pandapower_step(case, decisions, loads):
    net = pp.create_empty_network()
    kv = {item.id: item.kv for item in case.buses}
    index = {name: pp.create_bus(net, kv[name], name=name) for name in kv}
    for item in case.lines:
        if item.id in decisions.closed:
            add_branch(net, item, index, kv)
    for item in case.loads:
        mva = loads[item.id].demand_kva / 1000
        pp.create_load(net, index[item.bus], mva.real, mva.imag)
    for station in case.substations:
        pp.create_ext_grid(net, index[station.bus], station.v_pu, name=station.bus)
    places = {g.id: g.bus for g in case.generators}
    places |= {name: unit.at for name, unit in decisions.storage.items()}
    for name, output in (decisions.generators | decisions.storage).items():
        if name in decisions.references:
            pp.create_ext_grid(
                net, index[places[name]], decisions.references[name], name=places[name]
            )
        elif places[name] is not None:
            pp.create_sgen(net, index[places[name]], output.p_kw / 1000, output.q_kvar / 1000)
    pp.runpp(net, init="flat", tolerance_mva=1e-9, numba=False)
    return net


def add_branch(net, item, index, kv):
    ends = item.from_bus, item.to_bus
    if kv[ends[0]] == kv[ends[1]]:
        start, end = map(index.get, ends)
        pp.create_line_from_parameters(net, start, end, 1, item.r_ohm, item.x_ohm, 0, 1, item.id)
        return
    high, low = sorted(ends, key=kv.get, reverse=True)
    z = 100 * complex(item.r_ohm, item.x_ohm) / kv[item.from_bus] ** 2  # per cent of 1 MVA
    pp.create_transformer_from_parameters(
        net, index[high], index[low], 1, kv[high], kv[low], z.real, abs(z), 0, 0, name=item.id
    )


def flows_kva(net):
    flows = {}
    for table, ends in ("line", ("from", "to")), ("trafo", ("hv", "lv")):
        for row, name in net[table].name.items():
            result = net[f"res_{table}"].loc[row]
            mva = max(math.hypot(result[f"p_{end}_mw"], result[f"q_{end}_mvar"]) for end in ends)
            flows[name] = 1000 * mva
    return flows


def with_transformers():
    """Two substations. One transformer is entered from its high side and one from its low."""
    return make_case(
        [
            line("s", "a", r_ohm=4, x_ohm=30),
            line("a", "b", r_ohm=3, x_ohm=2),
            line("low", "b", r_ohm=0.004, x_ohm=0.01),
            line("t", "c", r_ohm=2, x_ohm=2),
            line("c", "b", closed=False),
        ],
        [load("a", 200, 80, "shop"), load("low", 150, 60, "home"), load("c", 300, 100, "home")],
        buses=[bus("s", kv=66), bus("low", kv=0.4)],
        substations=[{"bus": "s", "v_pu": 1.03}, {"bus": "t", "v_pu": 1}],
        damage={"s-a": 2, "c-b": None},
        generators=[generator("b", 350)],
        storage=[storage("t", 250, 500)],
        travel=[("t", "low", 1)],
        steps=4,
    )


def storm_on_33_buses():
    return draw_storm(import_feeder(IEEE33).replace(steps=6), seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "gap"), [(with_transformers, 0), (storm_on_33_buses, 0.2)])
def test_every_step_of_a_solved_plan_agrees_with_pandapower(make, gap):
    case = make()
    plan = solve(case, time_limit=60, gap=gap, threads=1)
    assert any(decisions.references for decisions in plan.steps)
    for decisions, state in zip(plan.steps, verify(case, plan, ac=True).steps, strict=True):
        net = pandapower_step(case, decisions, state.loads)
        voltages = net.res_bus.vm_pu.set_axis(net.bus.name).dropna().to_dict()
        assert state.voltage_pu == pytest.approx(voltages, abs=1e-7)
        flows = flows_kva(net)
        assert state.flow_kva == pytest.approx({k: flows[k] for k in state.flow_kva}, abs=1e-3)
        supply = 1000 * (net.res_ext_grid.p_mw + 1j * net.res_ext_grid.q_mvar)
        ours = {island.root: island.supply_kva for island in state.islands}
        assert ours == pytest.approx(supply.set_axis(net.ext_grid.name).to_dict(), abs=1e-3)
        loss_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
        assert sum(island.loss_kw for island in state.islands) == pytest.approx(loss_kw, abs=1e-3)


def test_the_33_bus_feeder_has_its_published_loss_and_lowest_voltage():
    case = import_feeder(IEEE33).replace(steps=1)
    plan = make_plan({}, [step(item.id for item in case.lines if item.closed)])
    state = verify(case, plan, ac=True).steps[0]
    assert state.islands[0].loss_kw == pytest.approx(202.68, abs=0.005)
    assert min(state.voltage_pu.values()) == pytest.approx(0.9131, abs=5e-5)
