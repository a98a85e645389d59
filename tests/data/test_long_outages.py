"""Cost rates with pieces: by hand, in each formulation, and on the floor."""

import pytest
from support.builders import customer_class, generator, line, load, make_case, make_plan, step

from relight import InputError, RelightWarning, solve, verify
from relight._case import CostRate
from relight._curves import cost_rate, warn_on_floor


def kind(*pieces, **quadratic):
    made = customer_class(**quadratic)
    made["cost_rate"]["pieces"] = [{"after_hours": h, "rate": rate} for h, rate in pieces]
    return made


def cut_off(classes, outage_hours=1, **fields):
    loads = [load("a", 100, kind=next(iter(classes)), outage_hours=outage_hours)]
    return make_case([line("s", "a")], loads, damage={"s-a": None}, classes=classes, **fields)


@pytest.mark.parametrize(
    ("pieces", "fields", "rates"),
    [
        ([(3, 7)], {}, [4, 9, 7]),  # 3 h is not past 3 h
        ([(0, 5), (2.5, 1), (3.5, 8)], {}, [5, 1, 8]),
        ([(2, 0.1)], {"min_cost_rate": 2}, [4, 2, 2]),
        ([(0.3, 7)], {"outage_hours": 0, "step_hours": 0.1}, [0.01, 0.04, 0.09]),
    ],
)
def test_the_verifier_and_the_model_price_pieces_as_by_hand(pieces, fields, rates):
    case = cut_off({"k": kind(*pieces, a=1)}, **fields)
    verdict = verify(case, make_plan({"a": None}, [step([])] * 3))
    assert verdict.interruption_cost == pytest.approx(100 * sum(rates) * case.step_hours)
    ends = [case.loads[0].outage_hours + n * case.step_hours for n in (1, 2, 3)]
    rate = case.classes["k"].cost_rate
    assert [cost_rate(rate, h, case.min_cost_rate) for h in ends] == pytest.approx(rates)


@pytest.mark.slow
@pytest.mark.parametrize("formulation", ["default", "paper"])
def test_a_piece_decides_who_gets_the_generator(formulation):
    """The quadratics favour b. Past 2.5 h, a costs 50 a kWh, so b waits: 100 × (3 + 4 + 1)."""
    case = make_case(
        [line("s", "a"), line("a", "b")],
        [load("a", 100, kind="tailed"), load("b", 100, kind="stepped")],
        damage={"s-a": None},
        generators=[generator("a", 100)],
        classes={"tailed": kind((2.5, 50), c=1), "stepped": kind((3, 1), b=1, c=1)},
        prices={"travel_step": 0, "generated_kwh": 0, "switch_operation": 0},
    )
    plan = solve(case, formulation=formulation, gap=0, threads=1)
    assert plan.pickup_step == {"a": 1, "b": None}
    assert (plan.objective, plan.bound) == pytest.approx((800, 800))


@pytest.mark.parametrize("hours", [(4, 2), (2, 2)])
def test_pieces_must_rise(hours):
    with pytest.raises(InputError, match=r"cost_rate: pieces\[1\].after_hours is 2.*rising"):
        cut_off({"k": kind(*((h, 1) for h in hours))})


def test_a_rate_without_pieces_is_stored_as_before():
    assert CostRate(a=1, b=2, c=3).to_dict() == {"a": 1, "b": 2, "c": 3}


@pytest.mark.filterwarnings("error")
def test_a_rate_on_the_floor_is_named_with_its_fix():
    with pytest.warns(RelightWarning, match="class 'homes' lies on the floor.* 3 to 4 h.*pieces"):
        warn_on_floor(cut_off({"homes": kind(a=-1, c=9)}))
    warn_on_floor(cut_off({"homes": kind((2, 5), a=-1, c=9), "unused": kind()}))
    warn_on_floor(cut_off({"homes": kind(a=-1, c=9)}, outage_hours=None))
    warn_on_floor(cut_off({"shunt": kind()}))


@pytest.mark.slow
def test_solve_gives_that_warning():
    with pytest.warns(RelightWarning, match="class 'homes' lies on the floor"):
        solve(cut_off({"homes": kind(a=-1, c=9)}), threads=1)
