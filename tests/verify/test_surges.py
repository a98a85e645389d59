"""The shape of a surge, and the overload that it may cause."""

import math

import pytest
from support import generator, line, load, make_case, make_plan, step
from support.builders import customer_class

from relight._verify import verify


def verdict(case, **fields):
    return verify(case, make_plan({"a": 1}, [step(["s-a"], **fields)] * case.steps))


@pytest.mark.parametrize(
    ("least", "shape", "factors"),
    [
        (0, "linear", [2.5, 1.5, 1, 1]),
        (1, "linear", [3, 2.5, 1.5, 1]),
        (1, "exponential", [3, 1 + 2 * math.exp(-0.75), 1 + 2 * math.exp(-2.25), 1]),
    ],
)
def test_a_short_peak_lasts_min_peak_steps_and_then_decays(least, shape, factors):
    kind = customer_class(peak=(3,), peak_hours=(0.2,), decay_hours=(2,))
    kind["cold_load"]["decay_shape"] = shape
    case = make_case(
        [line("s", "a")], [load("a", 10)], steps=4, classes={"flat": kind}, min_peak_steps=least
    )
    assert [state.loads["a"].factor for state in verdict(case).steps] == pytest.approx(factors)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
@pytest.mark.parametrize(
    ("rating", "share", "faulty", "waived"),
    [(140, 0, [1], []), (140, 0.1, [], [1]), (120, 0.1, [1], [2]), (95, 1, [1, 2, 3], [])],
)
def test_only_cold_load_may_overload_a_line(power_flow, rating, share, faulty, waived):
    """The load draws 150, 125 and 100 kW."""
    lines, loads = [line("s", "a", s_max_kva=rating)], [load("a", 100, kind="home")]
    found = verdict(make_case(lines, loads, surge_overload=share, power_flow=power_flow))
    assert [fault.step for fault in found.faults if fault.rule == "line_rating"] == faulty
    assert [fault.step for fault in found.waived] == waived
    assert found.steps[0].extremes.most_loaded == ("s-a", pytest.approx(150 / rating, rel=1e-3))
    assert found.steps[0].extremes.lowest == ("a", pytest.approx(0.99985, abs=1e-5))


def test_a_source_gets_no_allowance():
    case = make_case(
        [line("s", "a")],
        [load("a", 100, kind="home")],
        steps=1,
        generators=[generator("a", 140)],
        surge_overload=0.5,
    )
    assert "source_rating" in {x.rule for x in verdict(case, generators={"G": 150}).faults}
