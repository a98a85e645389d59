"""The real workflow on a four-bus feeder, in a folder made by `relight init`."""

import json
import os
import re
import shutil
import zipfile

import pandas as pd
import pytest
from support.small_study import FEEDER, MAIN, new_study, outputs, planned, snakemake

from relight._case import load_case
from relight._plan import load_plan
from relight._verify import verify

pytestmark = pytest.mark.slow

PLAN = f"results/{MAIN}/plan.json"
TABLE = "data/fitted/cost_rates.csv"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = new_study(tmp_path_factory.mktemp("workflow") / "Ann's study")
    snakemake(folder, "--cores", "4")
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_a_full_run_leaves_verified_plans_and_every_figure(finished):
    results = finished / "results"
    for name in (MAIN, "bare"):
        case, plan = (
            load_case(results / name / "case.json"),
            load_plan(results / name / "plan.json"),
        )
        assert verify(case, plan).ok
        assert (plan.case, plan.status, set(plan.pickup_step)) == (
            name,
            "optimal",
            {"shop", "mill"},
        )
        assert len(pd.read_csv(results / name / "switching_order.csv")) > 0
        assert (results / name / "report.html").stat().st_size > 10_000
    for kind, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        files = sorted((results / "figures").glob(f"*.{kind}"))
        assert [int(path.name[3:5]) for path in files] == list(range(1, 11))
        assert all(path.read_bytes().startswith(start) for path in files)


def test_the_costs_come_from_the_fitted_table(finished):
    """With no storage the generator can carry neither load, so both wait three steps."""
    rates = pd.read_csv(finished / TABLE, index_col="class")
    expected = sum(
        p_kw * (rates.a[name] * hours**2 + rates.b[name] * hours + rates.c[name])
        for name, p_kw in (("small_ci", 130), ("large_ci", 210))
        for hours in (2, 3, 4)
    )
    summary = pd.read_csv(finished / "results/summary.csv", index_col="scenario")
    assert summary.interruption_cost["bare"] == pytest.approx(expected)
    assert summary.interruption_cost[MAIN] < 0.5 * expected
    assert summary.saving["bare"] == pytest.approx(1 - summary.interruption_cost[MAIN] / expected)


def test_a_change_reruns_only_what_depends_on_it(study):
    assert planned(study) == {}
    assert planned(study, "--cores", "7") == {}
    (study / "more.yaml").write_text("scenarios: {bare: {outage_hours: 2}}")
    assert planned(study, "--configfile", "more.yaml") == dict.fromkeys(
        ("build_case", "solve", "report_plan", "summary"), 1
    )
    shutil.copy(study / "data/raw/cold_load_simulated.csv", study / "mine.csv")
    jobs = planned(study, "--config", "cold_load=mine.csv")
    assert (jobs["fit_cold_load"], jobs["figure_cold_load"], jobs["solve"]) == (1, 1, 2)
    assert not {"fit_cost", "figure_cost_curves", "figure_feeder"} & set(jobs)


def test_a_changed_file_counts_even_if_it_is_older(study):
    loads = study / "my feeder/loads.csv"
    loads.write_text(FEEDER["loads.csv"].replace("130", "140"))
    os.utime(loads, (1e9, 1e9))
    jobs = planned(study)
    assert (jobs["build_case"], jobs["figure_feeder"]) == (2, 1)
    assert "fit_cost" not in jobs


def test_cbc_reaches_the_same_optimum_for_one_scenario_alone(study):
    before, highs = outputs(study), load_plan(study / PLAN)
    snakemake(study, PLAN, "--config", "solver=cbc")
    cbc = load_plan(study / PLAN)
    assert (highs.solver, cbc.solver) == ("highs", "cbc")
    assert cbc.objective == pytest.approx(highs.objective, rel=1e-4)
    after = {path: text for path, text in outputs(study).items() if "earlier" not in path.parts}
    changed = {path.name for path, content in after.items() if content != before[path]}
    assert changed <= {"plan.json", f"{MAIN}.log"}


def test_a_run_that_fails_keeps_the_plan_and_leaves_no_work_lists(study):
    folder = (study / PLAN).parent
    names = "case.json", "plan.json", "work_lists.csv", "switching_order.csv", "report.html"
    before = {name: (folder / name).read_bytes() for name in names}
    config = study / "config/config.yaml"
    text = config.read_text("utf-16")
    later = "step: 3}, {line: c, repaired_after_step: 3, found_after_step: 1}]"
    config.write_text(text.replace("step: 3}]", later), "utf-16")
    said = snakemake(study, f"results/{MAIN}/report.html", status=1)
    (kept,) = (folder / "earlier").iterdir()
    assert {name: (kept / name).read_bytes() for name in names} == before
    assert f"kept as {kept.relative_to(study) / 'plan.json'}" in said
    left = {path.name for path in folder.rglob("*.*") if kept not in path.parents}
    assert left == {"case.json"}


def test_the_second_survey_from_a_spreadsheet(study):
    name = "the $HOME {survey}; it's new.xlsx"
    pd.read_csv(study / "data/raw/rbts_1987.csv").to_excel(study / name, index=False)
    jobs = planned(study, "--config", f"survey={name}")
    assert (jobs["fit_cost"], jobs["figure_cost_curves"], jobs["solve"]) == (1, 1, 2)
    assert not {"fit_cold_load", "figure_cold_load", "figure_feeder"} & set(jobs)
    old = load_plan(study / PLAN)
    snakemake(study, PLAN, "--config", f"survey={name}")
    rates = pd.read_csv(study / TABLE, index_col="class")
    classes = load_case(study / f"results/{MAIN}/case.json").classes
    assert classes["large_ci"].cost_rate.c == pytest.approx(rates.c["Industrial"])
    assert classes["small_ci"].cost_rate.c == pytest.approx(rates.c["Commercial"])
    assert load_plan(study / PLAN).objective != pytest.approx(old.objective, rel=0.1)


def test_a_table_that_came_with_the_checkout_is_refitted(study):
    shutil.rmtree(study / ".snakemake")
    assert planned(study, TABLE, "--config", "survey=data/raw/rbts_1987.csv") == {"fit_cost": 1}


def test_a_scenario_can_use_a_named_survey(study):
    more = "surveys: {old: {file: data/raw/rbts_1987.csv}}\nscenarios: {bare: {survey: old}}"
    (study / "more.yaml").write_text(more)
    log = snakemake(study, "results/bare/case.json", "--configfile", "more.yaml")
    rates = pd.read_csv(study / "data/fitted/surveys/old.csv", index_col="class")
    classes = load_case(study / "results/bare/case.json").classes
    assert classes["large_ci"].cost_rate.c == pytest.approx(rates.c["Industrial"])
    assert "rule fit_cost" not in log


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("survey=broken.csv", "error: broken.csv"),
        ("survey=foreign.csv", "foreign.csv: has no class 'residential'"),
        ("servey=x.csv", "Did you mean 'survey'?"),
    ],
)
def test_bad_input_stops_the_run_and_earlier_outputs_survive(study, setting, message):
    survey = (study / "data/raw/ice_2015.csv").read_text()
    (study / "broken.csv").write_text(survey.replace("9.5", "lots"))
    (study / "foreign.csv").write_text(survey.replace("residential", "homes"))
    before = outputs(study)
    assert message in snakemake(study, "--forceall", "--config", setting, status=2)
    assert outputs(study) == before


def test_lint(finished):
    assert "Congratulations" in snakemake(finished, "--lint")


def test_snakemakes_own_report_has_the_captions(study):
    snakemake(study, "--report", "report.zip")
    with zipfile.ZipFile(study / "report.zip") as archive:
        page = archive.read("report/report.html").decode()
    assert all(f"Figure {number}. " in page for number in range(1, 11))


def parent_workflow(tmp_path, before="", after=""):
    library = new_study(tmp_path / "library")
    parent = tmp_path / "parent"
    parent.mkdir()
    settings = {
        "survey": "../library/data/raw/ice_2015.csv",
        "cold_load": str(library / "data/raw/cold_load_simulated.csv"),
        "scenarios": {"storm": {"feeder": "grid", "steps": 2, "damage": [{"line": "c"}]}},
    }
    shutil.copytree(library / "my feeder", parent / "grid")
    (parent / "Snakefile").write_text(
        f"{before}module relight:\n"
        '    snakefile: "../library/workflow/Snakefile"\n'
        f"    config: {json.dumps(settings)}\n"
        '    prefix: "restoration"\n'
        f"use rule * from relight as relight_*\n{after}"
    )
    return parent


def test_as_a_module_with_a_prefix(tmp_path):
    parent = parent_workflow(tmp_path)
    assert planned(parent)["relight_figure_of_plan"] == 4
    assert planned(parent, "relight_storms", "relight_sensitivity")["relight_solve_storm"] == 20
    snakemake(parent, "restoration/results/storm/plan.json", "--cores", "1")
    assert load_plan(parent / "restoration/results/storm/plan.json").pickup_step == {"mill": None}


@pytest.mark.parametrize("place", ["before", "after"])
def test_a_module_leaves_the_parents_default_target(tmp_path, place):
    parent = parent_workflow(tmp_path, **{place: 'rule own:\n    output: touch("own")\n'})
    assert planned(parent) == {"own": 1}


@pytest.mark.parametrize(("cores", "reserved"), [(1, 1), (3, 2), (1024, 2)])
def test_a_solves_threads_come_from_the_config_whatever_the_cores(study, cores, reserved):
    """1024 is what the Slurm profile sets."""
    log = snakemake(study, PLAN, "-np", f"--cores={cores}", "--config", "threads=2")
    assert "--threads=2" in log
    assert re.findall(r"threads: (\d+)", log) == ([str(reserved)] if reserved > 1 else [])
