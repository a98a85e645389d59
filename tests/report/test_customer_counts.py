"""Who counts as a customer, and what as an outage, worked by hand."""

from pathlib import Path

import pytest
from report_examples import priced, rows
from support import line, load, make_case, make_plan, step
from support.builders import CLASSES

from relight._case import load_case
from relight._readers.places import look_like_degrees
from relight._report.tables import plan_tables

FIELD_CASE = Path(__file__).parents[1] / "records/formats/case_1_field.json"


def tables(loads, pickups, **fields):
    classes = {"flat": CLASSES["flat"], "shunt": CLASSES["free"]}
    case = make_case([line("s", "a"), line("a", "b")], loads, classes=classes).replace(**fields)
    return plan_tables(case, priced(case, make_plan(pickups, [step(["s-a", "a-b"])] * 3)))


def test_a_capacitor_is_neither_a_load_nor_a_customer():
    found = tables([load("a", 10, customers=4), load("b", 1, -50, "shunt")], {"a": 2, "b": None})
    assert list(found["loads"].load) == list(found["outages"].load) == ["a"]
    assert found["sections"].loads.sum() == 1
    assert rows(found["totals"], "customers", "interruptions", "customers_out") == [(4, 4, 0)]


@pytest.mark.parametrize(("minutes", "saifi", "saidi"), [(5, 0.25, 15), (6, 1, 19.5)])
def test_an_outage_of_five_minutes_is_not_sustained(minutes, saifi, saidi):
    loads = [load("a", 10, customers=1), load("b", 10, customers=3, outage_hours=minutes / 60)]
    totals = tables(loads, {"a": 1, "b": 1})["totals"]
    assert (totals.saifi[0], totals.saidi_minutes[0]) == pytest.approx((saifi, saidi))


def test_the_tables_of_an_updated_plan_cover_the_whole_storm():
    past = load_case(FIELD_CASE).to_dict()["past"] | {
        "hours": 4,
        "outages": [{"load": name, "from_hours": -4, "to_hours": -2} for name in "ab"],
        "interruption_costs": {"a": 30, "b": 20},
        "switch_operations": 0,
    }
    loads = [load("a", 10, customers=1), load("b", 10, customers=3, outage_hours=None)]
    found = tables(loads, {"a": 2}, past=past)
    columns = "status", "pickup_time", "total_outage_hours", "outages", "cost"
    assert rows(found["loads"], *columns) == [
        ("restored", "T+05:00", 4, 2, 40),
        ("restored", "T+02:00", 2, 1, 20),
    ]
    totals = rows(found["totals"], "interruptions", "customer_minutes", "objective", "cost_so_far")
    assert totals == [(5, 600, 60, 50)]


@pytest.mark.parametrize(
    ("points", "degrees"),
    [
        ([(0, 0), (1.5, 0.5)], False),
        ([(2.5, 3), (3.5, 3.2)], False),
        ([(10, 10), (11, 10)], False),
        ([(-0.12, 51.5), (-0.1, 51.52)], True),
        ([(36.8, -1.28), (36.9, -1.3)], True),
    ],
)
def test_a_small_local_drawing_is_not_taken_for_degrees(points, degrees):
    assert look_like_degrees(points) == degrees
