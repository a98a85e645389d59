"""Every plan that a run replaces is kept once, with the case that it was made for."""

from pathlib import Path

import pytest

from relight._workflow.earlier import copy_plans, retire_plan

FOLDER = Path("results/storm")
REPORTS = [str(FOLDER / name) for name in ("work_lists.csv", "buses.csv", "report.html")]


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FOLDER.mkdir(parents=True)


def write(**files):
    for name, text in files.items():
        (FOLDER / ".".join(name.rsplit("_", 1))).write_text(text)


def job(output):
    """As Snakemake runs one: it reads the rules, and deletes the old output first."""
    copy_plans([FOLDER / "plan.json"])
    (FOLDER / output).unlink(missing_ok=True)
    retire_plan(str(FOLDER), REPORTS)


def kept():
    folders = FOLDER.glob("earlier/*")
    return sorted(" ".join(x.read_text() for x in sorted(own.iterdir())) for own in folders)


def test_a_new_case_keeps_the_plan_in_place_but_not_its_lists():
    write(case_json="c1", plan_json="p1", work_lists_csv="w1", buses_csv="b", mine_csv="m")
    job("case.json")
    write(case_json="c2")
    assert {x.name for x in FOLDER.glob("*.*")} == {"case.json", "plan.json", "mine.csv"}
    job("plan.json")
    assert kept() == ["c1 p1 w1"]


def test_each_plan_is_kept_with_its_own_lists():
    for number in range(3):
        write(case_json=f"c{number}", plan_json=f"p{number}", work_lists_csv=f"w{number}")
        job("plan.json")
    assert kept() == ["c0 p0 w0", "c1 p1 w1", "c2 p2 w2"]


def test_a_plan_outlives_a_job_that_was_killed_before_it_began():
    write(case_json="c1", plan_json="p1")
    copy_plans([FOLDER / "plan.json"])
    (FOLDER / "plan.json").unlink()
    assert kept() == []
    job("plan.json")
    assert kept() == ["c1 p1"]
