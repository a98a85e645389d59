"""Whole storms against a simulated field, with an update every three hours."""

import warnings

import pytest
from support.field import Field, is_safe, live_buses, simulated_storm

from relight import RelightWarning, solve, verify
from relight._optimize.run import Settings
from relight._orders.switching import switching_order
from relight._replay import replay
from relight._update import Options, Running, replanned, situation

QUICKLY = {"time_limit": 2, "gap": 0.9, "threads": 1}


def check_order(field, case, plan):
    """Work the order on the true state. A line is whole only once the order has it repaired."""
    closed, damaged = set(field.closed), field.damaged
    ends = {task.line: task.end_hours for task in plan.repairs}
    for action in switching_order(replay(case, plan)):
        begins = (action.step - 1) * case.step_hours
        damaged = {x for x in damaged if ends.get(x, float("inf")) > begins + 1e-4}
        if action.action in ("open", "confirm open"):
            closed.discard(action.subject)
        elif action.action == "close":
            closed.add(action.subject)
            assert is_safe(field.case, closed, damaged), action
    assert not damaged
    assert {load.bus for load in case.loads} <= live_buses(field.case, closed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_no_order_energises_damage_and_everyone_comes_back(seed, tmp_path):
    warnings.simplefilter("ignore", RelightWarning)
    play(seed, tmp_path / "log.csv")


def play(seed, log, **fields):
    first = case = simulated_storm(seed, **fields)
    field, plan = Field(first, seed, disobedience=0.3), solve(first, gap=0.9, threads=1)
    first_plan = plan
    while not field.over:
        assert field.now < 100
        field.follow(plan, 3)
        field.write_log(log)
        state = situation(Running(case, plan), log, f"{field.now} h", Options())
        case, plan = replanned(state, Settings(**QUICKLY))
        assert verify(case, plan).ok
        assert {x.id for x in case.lines if x.closed} == field.closed
        assert {x.line for x in case.damage} == field.damaged
        assert {x.id: x.start for x in case.crews} == {k: x.place for k, x in field.crews.items()}
        off = {x.id: field.now - x.outage_hours for x in case.loads if x.outage_hours is not None}
        assert off == pytest.approx(field.off_since)
        assert case.past.interruption_cost == pytest.approx(field.cost)
        check_order(field, case, plan)
    at_once = situation(Running(first, first_plan), log, f"{field.now} h", Options()).cases[0]
    assert at_once.past.outages == case.past.outages
    assert {"damaged", "repaired"} <= {row[1] for row in field.rows}
