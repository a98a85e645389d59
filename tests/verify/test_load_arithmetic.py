"""Interruption cost and cold load, against values worked by hand."""

import pytest
from support import load, make_case, make_plan, step
from support.builders import customer_class

from relight._verify import verify


def replay(kind, pickup_step, profile=None, **fields):
    """100 kW and 50 kvar, off for an hour, over six half-hour steps."""
    loads = [load("s", 100, 50, "k", profile=profile)]
    case = make_case([], loads, classes={"k": kind}, steps=6, step_hours=0.5, **fields)
    return verify(case, make_plan({"s": pickup_step}, [step([])] * 6))


@pytest.mark.parametrize(
    ("pickup_step", "cost"),
    [(1, 0), (2, 50 * 4.75), (4, 50 * (4.75 + 5 + 4.75)), (None, 50 * (14.5 + 4 + 3 + 3))],
)
def test_cost_is_read_at_the_end_of_each_step_and_has_a_floor(pickup_step, cost):
    # −h² + 4h + 1 at 1.5, 2, ... 4 h is 4.75, 5, 4.75, 4, 2.75 and 1.
    verdict = replay(customer_class(-1, 4, 1), pickup_step, min_cost_rate=3)
    assert verdict.interruption_cost == pytest.approx(cost)


def test_a_profile_scales_cost_and_demand():
    kind = customer_class(c=2, peak=(2,), peak_hours=(0.5,))
    verdict = replay(kind, 3, profile=[0.5, 0, 3, 0, 1, 0.1])
    assert verdict.interruption_cost == pytest.approx(50)
    demands = [state.loads["s"].demand_kva for state in verdict.steps]
    assert demands == pytest.approx([0, 0, 600 + 300j, 0, 100 + 50j, 10 + 5j])


@pytest.mark.parametrize(
    ("pickup_step", "factors"),
    [
        (1, [1.5, 1.375, 1.125, 1, 1, 1]),  # 1 h off: one step of peak, two of decay
        (2, [0, 1.75, 1.75, 1.5625, 1.1875, 1]),  # 1.5 h: 1.5 steps of peak round up to two
        (4, [0, 0, 0, 2, 2, 1.75]),  # 2.5 h: saturated at 2 h, and cut by the horizon
    ],
)
def test_the_surge_grows_with_the_outage(pickup_step, factors):
    kind = customer_class(peak=(1, 0.5, 2), peak_hours=(0, 0.5, 2), decay_hours=(1,))
    found = [state.loads["s"].factor for state in replay(kind, pickup_step).steps]
    assert found == pytest.approx(factors)


@pytest.mark.parametrize(
    ("round_up_from", "hours", "steps"),
    [(0.5, 0.24, 0), (0.5, 0.25, 1), (0.3, 0.15, 1), (0.3, 0.64, 1), (1, 0.99, 1), (1, 1, 2)],
)
def test_durations_round_up_from_the_threshold(round_up_from, hours, steps):
    verdict = replay(customer_class(peak=(2,), peak_hours=(hours,)), 1, round_up_from=round_up_from)
    phases = [state.loads["s"].phase for state in verdict.steps]
    assert phases == ["peak"] * steps + ["normal"] * (6 - steps)
