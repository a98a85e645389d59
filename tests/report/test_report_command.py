"""`relight report`: what it writes, and what it refuses."""

from html import unescape

import pandas as pd
import pytest
from report_examples import lone_bus, small_storm

from relight._cli import main
from relight._report.tables import TABLES

COMMAND = ["report", "case.json", "plan.json", "--out", "report.html"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for record, name in zip(small_storm(), ("case.json", "plan.json"), strict=True):
        record.save(name)
    return tmp_path


def test_the_report_and_the_order_share_the_start_time(folder):
    assert (
        main([*COMMAND, "--switching-order", "order.csv", "--start-time", "2026-03-01 06:15"]) == 0
    )
    order, page = pd.read_csv("order.csv"), (folder / "report.html").read_text(encoding="utf-8")
    assert list(order.time.iloc[[0, -1]]) == ["2026-03-01 06:15", "2026-03-01 11:15"]
    assert all(instruction in unescape(page) for instruction in order.instruction)


def test_the_start_time_also_moves_a_plan_that_states_its_own(folder):
    case, plan = small_storm(start_time="2026-01-31T22:30")
    case.save("case.json")
    plan.replace(start_time=case.start_time).save("plan.json")
    assert main([*COMMAND, "--start-time", "2026-03-01 06:15"]) == 0


@pytest.mark.slow
def test_figures_and_tables_go_into_a_folder(folder):
    for record, name in zip(lone_bus(), ("case.json", "plan.json"), strict=True):
        record.save(name)
    assert main([*COMMAND, "--figures", "new/out", "--tables", "new/out"]) == 0
    stems = {
        kind: {p.stem for p in folder.glob(f"new/out/*.{kind}")} for kind in ("png", "pdf", "csv")
    }
    assert stems["csv"] == set(TABLES)
    assert stems["png"] == stems["pdf"] and len(stems["png"]) == 10


def test_a_plan_with_faults_leaves_no_order_to_follow(folder, capsys):
    assert main([*COMMAND, "--switching-order", "order.csv"]) == 0
    small_storm()[1].replace(pickup_step={"b": 1, "c": 1, "e": None}).save("plan.json")
    assert main([*COMMAND, "--switching-order", "order.csv"]) == 1
    assert "rejects the plan" in capsys.readouterr().err
    assert "Rejected" in (folder / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv("order.csv").empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--switching-order", "plan.json"], "plan.json: is already in use"),
        (["--switching-order", "./report.html"], "is already in use"),
        (["--switching-order", "."], "is a folder"),
        (["--figures", "case.json/figures"], "cannot be written"),
        (["--tables", "report.html"], "is already in use"),
        (["--start-time", "9999-12-31T23:00"], "past the year 9999"),
    ],
)
def test_bad_options_write_nothing(folder, capsys, options, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main([*COMMAND, *options]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_start_time_that_is_not_one(folder, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*COMMAND, "--start-time", "01/02/2026"])
    assert "Write 2026-01-31T14:30" in capsys.readouterr().err


def test_a_plan_for_another_case_is_bad_input(folder, capsys):
    lone_bus()[1].save("plan.json")
    assert main(COMMAND) == 2
    assert "plan.json: does not fit the case" in capsys.readouterr().err
    assert not (folder / "report.html").exists()
