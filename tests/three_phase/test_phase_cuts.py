"""Cutting faults clear in three phases, where a bus's phases may come by different lines."""

import pytest
from support.dss_feeders import seeded_feeder

from relight import solve, verify

pytestmark = pytest.mark.slow


def storm(imported, connection, line, **job):
    """A load at the substation's end, and a connection beyond it with one line down."""
    script = seeded_feeder(0, [connection]).replace(
        "Set VoltageBases", "New Load.near bus1=b1 kv=12.47 kw=200 kvar=50\nSet VoltageBases"
    )
    case = imported(script, v_min=0.9, v_max=1.1)[1]
    return case.replace(
        steps=5,
        step_hours=1,
        loads=[x.to_dict() | {"outage_hours": 1, "switchable": False} for x in case.loads],
        damage=[{"line": line, "repair_hours": 2.5, "clear_hours": 0.5, "site": "b1"} | job],
        crews=[{"id": "C", "start": "b1"}],
    )


@pytest.mark.parametrize(("line", "far"), [("p1", {"a1": 4, "b1": 4}), ("q1", {"a1": 2, "b1": 4})])
def test_a_lateral_is_cut_clear_so_that_the_trunk_returns(imported, line, far):
    case = storm(imported, "laterals", line)
    plan = solve(case)
    assert verify(case, plan).ok
    assert [task.line for task in plan.clearings] == [line]
    assert plan.pickup_step == {"near": 2} | far


@pytest.mark.parametrize("line", ["p1", "q1", "s1"])
def test_a_cut_in_one_of_two_paths_to_a_bus_leaves_no_load_short_of_a_phase(imported, line):
    """Two phases come by one line and the third by two others, and none has a switch."""
    case = storm(imported, "split paths", line)
    plan = solve(case)
    assert verify(case, plan).ok
    assert plan.pickup_step == {"near": 4, "b1": 4}
