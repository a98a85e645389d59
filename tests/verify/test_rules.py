"""A plan worked by hand holds, and each change that breaks one rule gives just that fault."""

import math

import pytest
from support import bus, generator, line, load, make_case, make_plan, step, storage

from relight._verify import verify

# s ── a ── b ─✕─ c ══ d, with an open tie s-b; b-c is down throughout and s-e until step 3.
CASE = make_case(
    [
        line("s", "a", r_ohm=5, x_ohm=10, s_max_kva=500),
        *(line("a", "b"), line("s", "b", closed=False), line("b", "c"), line("s", "e")),
        line("c", "d", switchable=False),
    ],
    [
        load("a", 400, 300, outage_hours=None),
        load("c", 40, 30, "home"),
        load("d", 20, switchable=False),
        load("e", 50),
    ],
    damage={"b-c": None, "s-e": 2},
    generators=[generator("c", 100)],
    storage=[storage("s", 80, 100, soc_min=0.2, discharge_efficiency=0.8, charge_efficiency=0.9)],
    travel=[("e", "s", 1)],
)
NORMAL = ["s-a", "a-b", "c-d"]
# Load c is back after 1 h: 1.5 × normal for a step, then one step of decay at 1.25 ×.
PLAN = make_plan(
    {"c": 1, "d": 1, "e": 2},
    [
        step(NORMAL, {"G": 1}, {"G": 80 + 45j}, {"M": (None, 0)}),
        step(NORMAL, {"G": 1, "M": 1}, {"G": 70 + 37.5j}, {"M": ("e", 50)}),
        step([*NORMAL, "s-e"], {"G": 1}, {"G": 60 + 30j}, {"M": ("e", -10)}),
    ],
    interruption_cost=50,
    objective=50 + 3 + 0.1 * 210 + 2,
)


def changed(record, changes):
    """A copy with values set at paths such as "steps.0.closed"; `...` deletes."""
    data = record.to_dict()
    for path, value in changes.items():
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        place = data
        for key in parents:
            place = place[key]
        if value is ...:
            del place[last]
        else:
            place[last] = value
    return type(record).model_validate(data)


def faults(case_changes, plan_changes, **options):
    verdict = verify(changed(CASE, case_changes), changed(PLAN, plan_changes), **options)
    return [fault for fault in verdict.faults if fault.rule != "stated_cost"]


def test_the_good_plan_holds_and_its_state_is_as_worked_by_hand():
    verdict = verify(CASE, PLAN)
    assert verdict.ok
    assert (verdict.interruption_cost, verdict.objective) == pytest.approx((50, 76))
    assert [s.energy_kwh["M"] for s in verdict.steps] == pytest.approx([100, 37.5, 46.5])
    assert [s.loads["c"].phase for s in verdict.steps] == ["peak", "decay", "normal"]
    assert [s.damaged for s in verdict.steps] == [{"b-c", "s-e"}, {"b-c", "s-e"}, {"b-c"}]
    first = verdict.steps[0]
    assert first.voltage_pu["a"] == pytest.approx(math.sqrt(1 - 0.02 * (5 * 0.4 + 10 * 0.3)))
    assert first.flow_kva == pytest.approx({"s-a": 500, "a-b": 0, "c-d": 20})
    assert "e" not in first.voltage_pu
    assert [(x.reference, x.buses, x.supply_kva) for x in first.islands] == [
        (None, ("s", "a", "b"), 400 + 300j),
        ("G", ("c", "d"), 80 + 45j),
    ]


SECOND_SUBSTATION = {"substations": [{"bus": "s", "v_pu": 1}, {"bus": "b", "v_pu": 1}]}
ALL = (1, 2, 3)
BROKEN = {  # name: (changes to the case, changes to the plan, rule, subject, steps)
    "closed a step before its repair": (
        {"damage.1.repaired_after_step": 3},
        {},
        *("damage", "s-e", [3]),
    ),
    "damaged section is live": (
        {"damage.0.line": "c-d"},
        {},
        *("damage", "c-d", ALL),
    ),
    "line with no switch is opened": (
        {"lines.1.switchable": False},
        {"steps.0.closed": ["s-a", "c-d"]},
        *("no_switch", "a-b", [1]),
    ),
    "line with no switch is closed": (
        {"lines.1.switchable": False, "lines.1.closed": False},
        {},
        *("no_switch", "a-b", ALL),
    ),
    "load with no switch is off": (
        {},
        {"pickup_step.d": 2, "steps.0.generators.G.p_kw": 60},
        *("no_switch", "d", [1]),
    ),
    "loop": ({}, {"steps.1.closed": [*NORMAL, "s-b"]}, "loop", "a-b", [2]),
    "two substations joined": (SECOND_SUBSTATION, {}, "reference", "b", ALL),
    "reference under a substation": ({}, {"steps.2.references.M": 1}, "reference", "M", [3]),
    "reference on the road": ({}, {"steps.0.references.M": 1}, "reference", "M", [1]),
    "in-service load dropped": ({}, {"steps.1.closed": ["a-b", "c-d"]}, "dead_bus", "a", [2]),
    "in-service load given a pickup": ({}, {"pickup_step.a": 2}, "pickup", "a", [None]),
    "picked up on a dead bus": ({}, {"pickup_step.e": 1}, "dead_bus", "e", [1]),
    "running on the road": ({}, {"steps.0.storage.M.q_kvar": 5}, "dead_bus", "M", [1]),
    "short of kW": ({}, {"steps.0.generators.G.p_kw": 79.4}, "balance", "G", [1]),
    "too many kvar": ({}, {"steps.2.generators.G.q_kvar": 30.6}, "balance", "G", [3]),
    "surge ignored": (
        {},
        {"steps.1.generators.G": {"p_kw": 60, "q_kvar": 30}},
        "balance",
        "G",
        [2],
    ),
    "low voltage": ({"buses.1.v_min": 0.9489}, {}, "voltage", "a", ALL),
    "high voltage": ({}, {"steps.1.references.M": 1.1002}, "voltage", "e", [2]),
    "line over its circle": ({"lines.0.s_max_kva": 499.4}, {}, "line_rating", "s-a", ALL),
    "generator kW": ({"generators.0.p_max_kw": 79}, {}, "source_rating", "G", [1]),
    "generator kvar": ({"generators.0.q_max_kvar": 44}, {}, "source_rating", "G", [1]),
    "generator kVA": ({"generators.0.s_max_kva": 91}, {}, "source_rating", "G", [1]),
    "generator profile": ({"generators.0.profile": [1, 1, 0.5]}, {}, "source_rating", "G", [3]),
    "discharge rating": ({"storage.0.p_max_kw": 49}, {}, "source_rating", "M", [2]),
    "charge rating": ({"storage.0.charge_max_kw": 9}, {}, "source_rating", "M", [3]),
    "battery empty": ({"storage.0.soc_min": 0.39}, {}, "state_of_charge", "M", [2]),
    "battery overfull": ({}, {"steps.2.storage.M.p_kw": -71}, "state_of_charge", "M", [3]),
    "drive too short": ({"travel.0.steps": 2}, {}, "route", "M", [2]),
    "no such road": ({"travel": []}, {}, "route", "M", [2]),
    "jump back": ({}, {"steps.2.storage.M.at": "s"}, "route", "M", [3]),
    "fixed unit moves": ({"storage.0.mobile": False}, {}, "route", "M", ALL),
    "bound above the objective": ({}, {"bound": 76.1}, "bound", "bound", [None]),
    "replanned bound above the objective": (
        {},
        {"replanned": {"after_step": 1, "bound": 77}},
        *("bound", "replanned.bound", [None]),
    ),
    "optimal with no bound": ({}, {"status": "optimal"}, "status", "status", [None]),
    "optimal past the gap": (
        {},
        {"status": "optimal", "bound": 75, "gap_asked": 0.01},
        *("status", "status", [None]),
    ),
    "unknown line": ({}, {"steps.1.closed": [*NORMAL, "x"]}, "bad_entry", "x", [2]),
    "line listed twice": ({}, {"steps.1.closed": [*NORMAL, "s-a"]}, "bad_entry", "s-a", [2]),
    "unknown load": ({}, {"pickup_step.x": 1}, "bad_entry", "x", [None]),
    "unknown reference": ({}, {"steps.0.references.x": 1}, "bad_entry", "x", [1]),
    "unknown bus": ({}, {"steps.0.storage.M.at": "x"}, "bad_entry", "x", [1]),
    "storage listed as a generator": (
        {},
        {"steps.0.generators.M": {"p_kw": 0, "q_kvar": 0}},
        *("bad_entry", "M", [1]),
    ),
    "pickup in step 0": ({}, {"pickup_step.e": 0}, "bad_entry", "e", [None]),
    "pickup past the horizon": ({}, {"pickup_step.e": 4}, "bad_entry", "e", [None]),
    "load left out": ({}, {"pickup_step.e": ...}, "incomplete", "e", [None]),
    "generator left out": ({}, {"steps.1.generators.G": ...}, "incomplete", "G", [2]),
    "unit left out": ({}, {"steps.1.storage.M": ...}, "incomplete", "M", [2]),
    "step left out": ({}, {"steps.2": ...}, "incomplete", "steps", [None]),
}


@pytest.mark.parametrize("name", BROKEN)
def test_one_broken_rule_gives_just_that_fault(name):
    case_changes, plan_changes, rule, subject, steps = BROKEN[name]
    found = [(x.rule, x.subject, x.step) for x in faults(case_changes, plan_changes)]
    assert found == [(rule, subject, number) for number in steps]


@pytest.mark.parametrize(
    ("case_changes", "plan_changes"),
    [
        ({}, {"steps.0.generators.G.p_kw": 79.6}),
        ({"lines.0.s_max_kva": 499.6}, {}),
        ({"buses.1.v_min": 0.94877}, {}),
        ({"storage.0.soc_min": 0.379}, {}),
        ({"travel.0.steps": 0}, {"steps.0.storage.M.at": "e"}),  # parked on a dead bus
        ({}, {"steps.2.storage.M": {"at": None, "p_kw": 0, "q_kvar": 0}}),  # ends on the road
        ({}, {"status": "optimal", "bound": 75.24, "gap_asked": 0.01}),
        ({}, {"status": "optimal", "replanned": {"after_step": 1, "bound": 76}, "gap_asked": 0}),
    ],
)
def test_what_the_rules_and_tolerances_allow(case_changes, plan_changes):
    assert faults(case_changes, plan_changes) == []


@pytest.mark.parametrize("field", ["objective", "interruption_cost"])
def test_a_misstated_cost_is_a_fault(field):
    verdict = verify(CASE, PLAN.replace(**{field: getattr(PLAN, field) + 0.02}))
    assert [(x.rule, x.subject) for x in verdict.faults] == [("stated_cost", field)]


def test_a_source_that_cannot_form_a_grid_leaves_its_island_dead():
    found = [(x.rule, x.subject) for x in faults({"storage.0.grid_forming": False}, {})]
    assert found == [("reference", "M"), ("dead_bus", "e"), ("dead_bus", "M")]


def test_excess_is_the_size_of_the_overload():
    changes = {"lines.0.s_max_kva": 480, "generators.0.p_max_kw": 73, "buses.1.v_min": 0.96}
    excess = {x.rule: x.excess for x in faults(changes, {}) if x.step == 1}
    voltage = 0.96 - math.sqrt(0.9)
    assert excess == pytest.approx({"line_rating": 20, "source_rating": 7, "voltage": voltage})


def test_rebalancing_turns_a_shortfall_into_an_overload_and_an_empty_battery():
    heavier = {"loads.3.p_kw": 90}
    assert [x.rule for x in faults(heavier, {})] == ["balance"]
    found = [(x.rule, x.step, x.excess) for x in faults(heavier, {}, rebalance=True)]
    assert found == [
        ("source_rating", 2, 10),
        ("state_of_charge", 2, 32.5),
        ("state_of_charge", 3, 23.5),
    ]


def test_a_dead_section_may_hold_a_loop_and_a_damaged_line():
    lines = [line("a", "b", switchable=False), line("b", "a")]
    case = make_case(lines, [load("a", 10, switchable=False)], damage={"a-b": None}, steps=1)
    plan = make_plan({"a": None}, [step(["a-b", "b-a"])], objective=10, interruption_cost=10)
    assert verify(case, plan).ok


def test_the_substations_own_voltage_is_checked():
    case = make_case([], [], buses=[bus("s", v_max=0.99)], steps=1)
    assert [x.rule for x in verify(case, make_plan({}, [step([])])).faults] == ["voltage"]
