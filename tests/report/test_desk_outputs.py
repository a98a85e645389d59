"""Work lists, restoration times and customers, on a storm that was worked by hand."""

import json
import math
from statistics import NormalDist

import pandas as pd
import pytest
from report_examples import crew_storm, priced, rows, small_storm
from support import line, load, make_case, make_plan, step

from relight._cli import main
from relight._errors import InputError, RelightWarning
from relight._replay import replay
from relight._report import figures
from relight._report.geojson import write_geojson
from relight._report.tables import plan_tables, table


@pytest.fixture(scope="module")
def tables():
    return plan_tables(*crew_storm(), spread=0)


def test_work_lists(tables):
    columns = "crew job line site from_bus leave_time start_time end_time drive_hours work_hours"
    assert rows(tables["work_lists"], *columns.split()) == [
        ("C", 1, "s-a", "a", "s", "T+00:00", "T+00:30", "T+01:30", 0.5, 1),
        ("C", 2, "b-c", "b", "a", "T+01:30", "T+01:45", "T+04:15", 0.25, 1.5),
        ("D", 1, "s-d", "s", "s", "T+00:00", "T+01:00", "T+02:00", 0, 1),
    ]


def test_sections_and_second_outages(tables):
    assert rows(tables["sections"], "section", "buses", "customers", "status", "pickup_time") == [
        ("s", 1, 10, "in service", None),
        ("a", 1, 7, "restored", "T+02:00"),
        ("b", 2, 1, "restored", "T+05:00"),
        ("d", 1, 2, "restored", "T+02:00"),
    ]
    assert rows(tables["outages"], "load", "from_time", "pickup_time", "customer_minutes") == [
        ("a", "T-01:00", "T+02:00", 7 * 180),
        ("c", "T-01:00", "T+05:00", 360),
        ("d", "T+01:00", "T+02:00", 2 * 60),
    ]


def test_a_load_that_is_out_twice_counts_twice():
    case, plan = crew_storm()
    data = case.to_dict()
    data["loads"][2]["outage_hours"] = 0.5
    case, plan = case.replace(**data), plan.replace(pickup_step=plan.pickup_step | {"d": 1})
    found = plan_tables(case, plan)
    columns = "outages", "pickup_step", "total_outage_hours"
    assert rows(found["loads"].query("load == 'd'"), *columns) == [(2, 3, 1.5)]
    assert rows(found["totals"], "interruptions", "customer_minutes") == [(12, 1800)]


def test_customers_and_indices(tables):
    assert list(tables["customers"].customers_out) == [8, 10, 1, 1, 1, 0]
    columns = "customers customers_estimated customer_minutes saifi saidi_minutes caidi_minutes"
    assert rows(tables["totals"], *columns.split()) == [(20, False, 1740, 0.5, 87, 174)]
    assert tables["totals"].saving[0] == pytest.approx(1 - (150 + 5 * 2) / 200)
    assert plan_tables(*small_storm())["totals"].customers_estimated[0]


def test_with_no_spread_the_replay_is_the_plan(tables):
    for name in ("loads", "sections"):
        times = rows(tables[name], "pickup_time", "likely_time", "late_time")
        assert all(len(set(row)) == 1 for row in times)


def one_job(hours, *, crew=None, others=(), **fields):
    """Ten hours of work, in steps of six minutes; `b` waits an hour more than `a`."""
    case = make_case(
        [line("s", "a"), line("a", "b"), line("s", "z", closed=False)],
        [load(x, 1) for x in "abz"],
        steps=120,
        step_hours=0.1,
    ).replace(
        damage=[{"line": "s-a", "repair_hours": 10, "skill": "cable"}],
        crews=[{"id": "C", "start": "s", "skills": ["cable"]} | (crew or {}), *others],
    )
    steps = [step(["a-b", "s-z", *["s-a"] * (n > 100)]) for n in range(1, 121)]
    repairs = [{"line": "s-a", "crew": "C", "start_hours": 0, "end_hours": 10}]
    plan = make_plan({"a": 101, "b": 111, "z": 1}, steps, repairs=repairs, **fields)
    loads = table(replay(case, priced(case, plan), spread=0.3), "loads").set_index("load")
    return loads[["likely_time", "late_time"]].map(hours).to_dict("index")


def as_hours(text):
    return int(text[2:4]) + int(text[5:7]) / 60


def test_likely_and_late_are_the_lognormals_median_and_ninth_decile():
    found, late = one_job(as_hours), 10 * math.exp(0.3 * NormalDist().inv_cdf(0.9))
    assert list(found["a"].values()) == pytest.approx([10, late], rel=0.04)
    assert found["b"] == pytest.approx({key: hours + 1 for key, hours in found["a"].items()})
    assert list(found["z"].values()) == [0, 0]
    assert found == one_job(as_hours)


def test_only_the_work_that_is_left_varies_after_a_replan():
    found = one_job(as_hours, replanned={"after_step": 80, "bound": None})
    assert found["a"]["late_time"] == pytest.approx(8 + 2 * 1.469, abs=0.2)


def test_a_job_may_outlast_the_last_shift():
    leaving = {"shifts": [{"from_hours": 0, "to_hours": 12}]}
    found = one_job(str, crew=leaving, others=[{"id": "unskilled", "start": "s"}])
    assert found["a"]["late_time"] == "after the last shift"


@pytest.mark.parametrize(("back", "wait"), [(0, 0), (15, 3)])
def test_a_crew_with_the_skill_finishes_what_another_leaves(back, wait):
    shifts = [{"from_hours": back, "to_hours": 40}]
    relief = {"id": "D", "start": "s", "skills": ["cable"], "shifts": shifts}
    leaving = {"shifts": [{"from_hours": 0, "to_hours": 12}]}
    found, alone = one_job(as_hours, crew=leaving, others=[relief])["a"], one_job(as_hours)["a"]
    assert found == pytest.approx(alone | {"late_time": alone["late_time"] + wait})


@pytest.mark.parametrize("spread", [-0.1, 30, math.nan])
def test_a_spread_that_cannot_be_meant(spread):
    with pytest.raises(InputError, match=r"For about ±30 %, give 0\.3"):
        plan_tables(*crew_storm(), spread=spread)


def test_the_charts():
    run = replay(*crew_storm())
    bars = figures.crews(run).axes[0].patches
    first = sorted((x.get_x(), x.get_width()) for x in bars if x.get_center()[1] < 0.5)
    assert first == [(0, 0.5), (0.5, 1), (1.5, 0.25), (1.75, 0.25), (2, 1), (3, 1.25)]
    counts, hours, _ = figures.customers_out(run).axes[0].patches[0].get_data()
    assert (list(hours), list(counts)) == ([-1, 0, 1, 2, 5, 6], [8, 8, 10, 1, 0])


def located(case, c=(8.2, 50.1)):
    places = {"s": (8, 50), "a": (8.1, 50), "b": (8.2, 50), "c": c}  # d has none
    buses = case.to_dict()["buses"]
    for item in (item for item in buses if item["id"] in places):
        item["x"], item["y"] = places[item["id"]]
    return case.replace(buses=buses)


def test_the_command_writes_lists_and_a_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    case, plan = crew_storm()
    case.save("case.json")
    plan.save("plan.json")
    command = "report case.json plan.json --out r.html --work-lists l.csv --geojson t.geojson"
    assert main(command.split()) == 2
    assert "has coordinates" in capsys.readouterr().err and not (tmp_path / "r.html").exists()
    located(case).save("case.json")
    assert main([*command.split(), "--spread", "0.5"]) == 0
    assert list(pd.read_csv("l.csv").line) == ["s-a", "b-c", "s-d"]
    features = json.loads((tmp_path / "t.geojson").read_text(encoding="utf-8"))["features"]
    found = {(x["properties"]["kind"], x["properties"]["section"]): x for x in features}
    assert found["section", "b"]["geometry"]["coordinates"] == [[[8.2, 50], [8.2, 50.1]]]
    assert found["load", "d"]["geometry"] == {"type": "Point", "coordinates": [8, 50]}
    times = found["load", "b"]["properties"]
    assert times["pickup_time"] == "T+05:00" < times["late_time"]


@pytest.mark.parametrize("far", [(8.2, 5e5), (14, 50)], ids=["metres", "kilometres"])
def test_a_map_warns_of_coordinates_that_are_no_degrees(tmp_path, far):
    case, plan = crew_storm()
    with pytest.warns(RelightWarning, match="not longitude and latitude"):
        write_geojson(replay(located(case, far), plan), tmp_path / "t.geojson")
