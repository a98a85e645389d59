"""What the verifier remembers between calls, or works out only when read, changes no verdict."""

import dataclasses
import pickle
import random

import pytest
from support import line, load, make_case, make_plan, random_case, step
from test_any_plan import wild_plan

from relight._crews import Clock
from relight._verify import verify
from relight._verify.roads import Roads

CASE = make_case([line("s", "a", r_ohm=12)], [load("a", 500, kind="home")])
PLAN = make_plan({"a": 2}, [step(["s-a"])] * 3)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
@pytest.mark.parametrize(
    "changes",
    [
        {"lines": [line("s", "a", r_ohm=1)]},
        {"loads": [load("a", 50, kind="home")]},
        {"substations": [{"bus": "s", "v_pu": 1.05}]},
        {"buses": [bus.to_dict() | {"kv": 20} for bus in CASE.buses]},
    ],
)
def test_a_changed_case_is_not_judged_by_the_last_one(power_flow, changes):
    case = CASE.replace(power_flow=power_flow)
    assert "voltage" in {fault.rule for fault in verify(case, PLAN).faults}
    assert "voltage" not in {fault.rule for fault in verify(case.replace(**changes), PLAN).faults}


@pytest.mark.parametrize("seed", range(5))
def test_a_verdict_does_not_depend_on_the_plans_before_it(seed):
    case, rng = random_case(seed), random.Random(seed)
    plans = [wild_plan(case, rng) for _ in range(4)]
    forwards = [verify(case, plan) for plan in plans]
    verify(CASE, PLAN)
    assert [verify(case, plan) for plan in reversed(plans)] == forwards[::-1]


def test_a_step_reads_as_plain_data_also_after_pickling():
    state = dataclasses.asdict(pickle.loads(pickle.dumps(verify(CASE, PLAN))))["steps"][1]
    assert state["flow_kva"] == {"s-a": 875}
    assert state["voltage_pu"] == {"s": 1, "a": pytest.approx(0.79**0.5)}
    assert state["loads"]["a"]["demand_kva"] == 875


@pytest.mark.parametrize("seed", range(5))
def test_a_drive_fits_just_when_the_crews_clock_says_so(seed):
    rng, names = random.Random(seed), "sabcdefg"
    pairs = [rng.sample(names, 2) for _ in range(11)]
    roads = [{"from": a, "to": b, "hours": rng.choice((0, 0.5, 1, 3))} for a, b in pairs]
    case = make_case([line("s", name) for name in names[1:]], [], crew_travel=roads)
    clock, ours = Clock(case), Roads(case)
    for _ in range(200):
        start, goal, enough = rng.choice(names), rng.choice(names), rng.uniform(0, 4)
        quickest = clock.drive_hours(start, goal)
        assert quickest <= ours.drive_hours(start, goal, enough) <= max(quickest, enough)
