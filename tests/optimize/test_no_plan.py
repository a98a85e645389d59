"""A case with no plan names the loads or limits at fault."""

import pytest
from support import bus, generator, line, load, make_case, storage

from relight import NoPlanError, RelightWarning, solve

ON = {"outage_hours": None}
CUT = {"lines": [line("s", "a")], "damage": {"s-a": 2}}

CASES = {
    "no source": (make_case(loads=[load("a", 50, **ON)], **CUT), "load 'a'.*neither a substation"),
    "only solar": (
        make_case(
            loads=[load("a", 50, **ON)], generators=[generator("a", 99, grid_forming=False)], **CUT
        ),
        "load 'a'.*grid-forming",
    ),
    "too little power": (
        make_case(loads=[load("a", 50, **ON)], generators=[generator("a", 30)], **CUT),
        "load 'a'.*50 kW.*30 kW",
    ),
    "too little energy": (
        make_case(loads=[load("a", 50, **ON)], storage=[storage("a", 60, 70)], **CUT),
        "load 'a'.*energy",
    ),
    "overloaded tie": (
        make_case(
            [line("s", "a"), line("a", "s", id="tie", closed=False, s_max_kva=40)],
            [load("a", 50, **ON)],
            damage={"s-a": 2},
        ),
        "line 'tie'.*s_max_kva",
    ),
    "damage beside the substation": (
        make_case([line("s", "a", switchable=False)], [load("a", 50)], damage={"s-a": 2}),
        "substation at bus 's'.*line 's-a'.*switchable",
    ),
    "substation out of its limits": (
        make_case([line("s", "a")], [], buses=[bus("s", v_max=0.99)]),
        "bus 's' holds 1 pu.*v_max 0.99",
    ),
    "substations with no switch between": (
        make_case(
            [line("s", "t", switchable=False)],
            [],
            substations=[{"bus": name, "v_pu": 1} for name in "st"],
        ),
        "substations at buses 's', 't'",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_fault_is_named(name, solver):
    case, words = CASES[name]
    with pytest.raises(NoPlanError, match=f"(?s)No plan exists.*{words}"):
        solve(case, solver=solver)


def test_a_feeder_already_out_of_limits_says_so(solver):
    """12 ohm × 1,000 kW leaves √0.76 = 0.8718 pu."""
    case = make_case([line("s", "a", r_ohm=12)], [load("a", 1000, **ON)])
    words = r"(?s)before any damage.*bus 'a'.*0\.8718 pu.*`v_min` to 0\.87"
    with pytest.warns(RelightWarning), pytest.raises(NoPlanError, match=words):
        solve(case, solver=solver)


def test_a_feeder_that_switching_brings_within_limits_gets_a_plan(solver):
    lines = [line("s", "a", r_ohm=12), line("s", "a", id="thick", closed=False)]
    with pytest.warns(RelightWarning, match="below v_min at bus 'a'"):
        plan = solve(make_case(lines, [load("a", 1000, **ON)]), solver=solver)
    assert [step.closed for step in plan.steps] == [["thick"]] * 3
