"""The tables of a plan that was worked by hand, and the way they are saved."""

import csv

import pandas as pd
import pytest
from report_examples import lone_bus, rows, small_storm, wandering
from support import generator, line, load, make_case, make_plan, step

from relight._errors import InputError
from relight._replay import number_islands, replay
from relight._report.tables import TABLES, plan_tables, write_csv, write_tables


@pytest.fixture(scope="module")
def tables():
    return plan_tables(*small_storm())


def test_loads(tables):
    columns = "load status pickup_step pickup_time total_outage_hours cost peak_factor surge_hours"
    assert rows(tables["loads"], *columns.split()) == [
        ("a", "in service", None, None, None, 0, None, None),
        ("b", "restored", 1, "T+00:00", 1, 0, 1.5, 2),
        ("c", "restored", 2, "T+01:00", 2, 1000, 1.3, 2),
        ("e", "not restored", None, None, 6, 50, None, None),
    ]


def test_load_steps(tables):
    assert rows(tables["load_steps"].query("load == 'c'"), "phase", "p_kw", "cost_rate") == [
        ("off", 0, 10),
        ("peak", 130, 0),
        ("decay", 115, 0),
        ("normal", 100, 0),
        ("normal", 100, 0),
    ]


def test_sources_and_storage(tables):
    columns = "source", "bus", "island", "p_kw", "reference_v_pu"
    assert rows(tables["sources"].query("step < 3"), *columns) == [
        ("G", "b", "island 1", 120, 1),
        ("M", None, None, 0, None),
        ("G", "b", "island 1", 120, 1.02),
        ("M", "c", "island 1", 110, None),
    ]
    assert rows(tables["storage"], "activity", "soc") == [
        ("driving", 1),
        ("discharging", 0.45),
        ("charging", 0.7),
        ("driving", 0.7),
        ("idle", 0.7),
    ]


def test_lines_and_buses(tables):
    assert rows(tables["lines"].query("step == 3"), "closed", "damaged", "flow_kva", "loading") == [
        (True, False, 295, 0.5),
        (True, False, 245, None),
        (True, False, 165, None),
        (False, True, None, None),
    ]
    buses = tables["buses"].query("step == 1").set_index("bus")
    assert rows(buses.loc[["a", "b", "e"]], "island", "v_pu") == [
        ("substation s", round((1 - 2 * 0.1 * 50 / 1e5) ** 0.5, 6)),
        ("island 1", 1),
        (None, None),
    ]


def test_history(tables):
    assert rows(tables["history"], "gap") == [(None,), (0.55,), (round(11.4 / 1082, 6),)]


@pytest.mark.parametrize("seed", range(5))
def test_tables_add_up(seed):
    case, plan = wandering(seed)
    tables = plan_tables(case, plan)
    islands = tables["islands"]
    supply = islands.generators_kw + islands.storage_kw + islands.substation_kw
    assert list(supply) == pytest.approx(list(islands.demand_kw + islands.loss_kw))
    assert islands.demand_kw.sum() == pytest.approx(tables["load_steps"].p_kw.sum())
    assert tables["loads"].cost.sum() == pytest.approx(plan.interruption_cost)
    assert not islands.duplicated(["step", "island"]).any()


def test_an_island_keeps_its_number_when_another_ends_and_in_other_runs():
    sources = [generator(name, 50, id=name.upper()) for name in "ab"]
    lines = [line("s", name, closed=False) for name in "ab"]
    case = make_case(lines, [load("a", 5)], generators=sources, steps=2)

    def run(*references):
        steps = [step([], dict.fromkeys(names, 1), {"A": 0, "B": 0}) for names in references]
        return replay(case, make_plan({"a": None}, steps))

    numbered = number_islands([run("AB", "B"), run("B", "A")])
    assert [[{n: i.reference for n, i in now.items()} for now in steps] for steps in numbered] == [
        [{1: "A", 2: "B"}, {2: "B"}],
        [{2: "B"}, {1: "A"}],
    ]


def test_empty_tables_keep_their_columns_and_types(tables, tmp_path):
    for name, frame in plan_tables(*lone_bus()).items():
        assert frame.dtypes.to_dict() == tables[name].dtypes.to_dict()
    write_tables(replay(*lone_bus()), tmp_path)
    for name in TABLES:
        assert list(pd.read_csv(tmp_path / f"{name}.csv")) == list(tables[name])


def test_a_plan_for_another_case_is_refused():
    with pytest.raises(InputError, match="does not fit the case 'small': the plan has 1 steps"):
        plan_tables(small_storm()[0], lone_bus()[1])


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+A1", "-2+3", "@x", " =1", "-3", 'a,"b"', "Große"]
    write_csv(pd.DataFrame({"=id": names, "kw": -1.5}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        first, second = zip(*csv.reader(file), strict=True)
    assert first == ("'=id", "'=1+1", "'+A1", "'-2+3", "'@x", "' =1", "-3", 'a,"b"', "Große")
    assert set(second[1:]) == {"-1.5"}
