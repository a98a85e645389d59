"""The three study targets, through the real workflow on a four-bus feeder."""

import json
import shutil
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import yaml
from support.small_study import CONFIG, MAIN, new_study, outputs, planned, snakemake

from relight import workflow_file
from relight._errors import InputError
from relight._plan import load_plan
from relight._workflow.config import load_config

STUDIES = """\
  shed:
    extends: tempête 1
    storage: [{id: M, start: 04, mobile: false}]
surveys:
  old: {file: data/raw/rbts_1987.csv}
sensitivity: {draws: 2, draw_cold_load: true}
storms: {count: 2, gap: 0}
"""
TARGETS = ("simpler_models", "sensitivity", "storms")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = new_study(tmp_path_factory.mktemp("studies") / "Ann's study")
    (folder / "config/config.yaml").write_text(CONFIG + STUDIES, encoding="utf-8")
    snakemake(folder, *TARGETS, "--cores", "2")
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def table(folder, name):
    return pd.read_csv(folder / "results/studies" / name, dtype={"name": str})


@pytest.mark.slow
def test_simpler_plans_that_hold_never_beat_the_proven_optimum(finished):
    rows = table(finished, "simpler_models/simpler_models.csv").set_index("model")
    best = load_plan(finished / f"results/{MAIN}/plan.json").objective
    assert rows.fitted_objective.tolist() == pytest.approx([best] * 4)
    assert (rows.objective[rows.outcome != "overloads"] >= best * (1 - 1e-5)).all()
    assert rows.outcome["constant_rate"] == "holds"
    careless = rows.loc["no_cold_load"]
    assert (careless.outcome, careless.extra_cost < 0) == ("overloads", True)
    text = (finished / "results/studies/simpler_models/simpler_models.md").read_text("utf-8")
    assert "| No cold load | overloads: cannot be carried out |" in text


@pytest.mark.slow
def test_only_draws_are_pooled(finished):
    rows = table(finished, "sensitivity/sensitivity.csv").set_index("name")
    assert rows.kind.to_dict() == {"1": "draw", "2": "draw", "old": "survey"}
    assert rows.objective.nunique() == 3
    least, most = sorted(round(cost) for cost in rows.objective[["1", "2"]])
    assert not least <= rows.objective["old"] <= most
    text = (finished / "results/studies/sensitivity/sensitivity.md").read_text("utf-8")
    (spread,) = (line for line in text.splitlines() if "Cost of the new plan" in line)
    assert spread.split(" | ")[1::2] == [f"{least:,}", f"{most:,} |"]
    assert len(table(finished, "sensitivity/pickups.csv")) == rows.pickups_moved.sum()


@pytest.mark.slow
def test_each_storm_is_solved_with_each_fleet(finished):
    costs = table(finished, "storms/storms.csv").fillna({"fleet": "none"})
    costs = costs.pivot(index="storm", columns="fleet", values="objective")
    assert (list(costs.index), set(costs)) == ([1, 2], {"none", MAIN, "shed"})
    values = table(finished, "storms/fleets.csv").set_index("fleet").unit_value
    for fleet in (MAIN, "shed"):
        assert values[fleet] == pytest.approx((costs["none"] - costs[fleet]).mean())
    assert values["shed"] > 0
    assert set(table(finished, "storms/damage.csv").storm) == {1, 2}


@pytest.mark.slow
def test_only_what_is_new_or_missing_runs(study):
    assert not {*TARGETS, "solve_storm", "solve_draw"} & set(planned(study))
    assert planned(study, *TARGETS, "--cores", "7") == {}
    (study / "more.yaml").write_text("storms: {count: 5}\nsensitivity: {draws: 3}")
    (study / "results/studies/storms/records/1.json").unlink()
    jobs = planned(study, *TARGETS, "--configfile", "more.yaml")
    assert jobs == {"solve_storm": 4, "storms": 1, "solve_draw": 1, "sensitivity": 1}


@pytest.mark.slow
def test_a_job_that_dies_is_reported_and_loses_no_other_storm(study):
    """The rule's interpreter is swapped for one that is killed while it tries storm 3."""
    dying = study / "dying"
    dying.write_text(
        "#!/bin/bash\n"
        '[[ "$*" == *solve_storm/3.log*\\ [12] ]] && kill -KILL $$\n'
        f'exec "{sys.executable}" "$@"\n'
    )
    dying.chmod(0o755)
    snakefile = study / "Snakefile"
    swap = "import types, relight._workflow.jobs as jobs\n"
    swap += 'jobs.sys = types.SimpleNamespace(executable="./dying")\n'
    snakefile.write_text(swap + snakefile.read_text())
    before = {path: content for path, content in outputs(study).items() if path.suffix == ".json"}
    log = snakemake(study, "storms", "--config", 'storms={"count": 4}', "--cores", "1")
    assert "1 of 4 storms failed" in log
    assert all(path.read_bytes() == content for path, content in before.items())
    assert table(study, "storms/fleets.csv").storms.tolist() == [3, 3, 3]
    assert "Storm 3: `The job died" in (study / "results/studies/storms/storms.md").read_text()


@pytest.mark.slow
def test_the_studies_have_captions_and_figures(study):
    snakemake(study, *TARGETS, "--report", "report.zip")
    with zipfile.ZipFile(study / "report.zip") as archive:
        page = archive.read("report/report.html").decode()
    for name in TARGETS:
        caption = (Path(workflow_file()).parent / f"report/{name}.rst").read_text()
        assert json.dumps(caption[:40])[1:-1] in page
        assert (study / f"results/studies/{name}/{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_slurm_profile_keeps_what_the_default_one_sets(finished):
    """It is used in place of the default profile, not on top of it."""
    default, slurm = (
        yaml.safe_load((finished / f"profiles/{name}/config.yaml").read_text())
        for name in ("default", "slurm")
    )
    assert slurm["executor"] == "slurm"
    assert slurm.keys() >= default.keys()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"storms": {"count": 0}}, "storms.count"),
        ({"storms": {"cuont": 3}}, "Did you mean 'count'"),
        ({"storms": {"fleets": ["vans"]}}, "storms.fleets: 'vans' is not among the scenarios"),
        ({"storms": {"fleets": "bare"}, "scenarios": {"bare": {"feeder": "x"}}}, "another feeder"),
        ({"simpler_models": {"scenarios": "x"}}, "simpler_models.scenarios: 'x' is not among"),
        ({"sensitivity": {"surveys": ["new"]}}, "'new' is not among the surveys"),
        ({"sensitivity": {"draws": 0, "surveys": []}}, "no draws and no other survey"),
    ],
)
def test_bad_settings_are_named(tmp_path, overrides, message):
    (tmp_path / "config.yaml").write_text(CONFIG + STUDIES, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "config.yaml", overrides=overrides)
