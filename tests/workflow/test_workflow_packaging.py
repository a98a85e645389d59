"""`relight init`, what the package ships, and which code each rule depends on."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import yaml

from relight._cli import main
from relight._fitting import fit_cold_load, fit_cost
from relight._workflow import fingerprints
from relight._workflow.config import load_config
from relight._workflow.fits import COLD_LOAD_TABLE, cost_table

ROOT = Path(__file__).parents[2]


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_init_copies_all_that_the_workflow_needs(tmp_path):
    assert main(["init", str(tmp_path / "new" / "study")]) == 0
    files = contents(tmp_path / "new" / "study")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for name in project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]:
        shipped = [p for p in (ROOT / name, *(ROOT / name).rglob("*")) if p.is_file()]
        assert shipped
        assert {path.relative_to(ROOT) for path in shipped} <= set(files)


def test_init_never_overwrites(tmp_path, capsys):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert "config.yaml: already exists" in capsys.readouterr().err
    assert contents(tmp_path) == {Path("config/config.yaml"): b"mine"}


def test_init_completes_a_folder_and_leaves_other_files(tmp_path):
    (tmp_path / "my_survey.csv").write_text("mine")
    assert main(["init", str(tmp_path)]) == 0
    complete = contents(tmp_path)
    shutil.rmtree(tmp_path / "workflow")
    assert main(["init", str(tmp_path)]) == 0
    assert contents(tmp_path) == complete
    assert complete[Path("my_survey.csv")] == b"mine"


def test_init_refuses_a_file(tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    assert main(["init", str(tmp_path / "file")]) == 2
    assert "cannot be written" in capsys.readouterr().err


def test_the_conda_environment_lists_the_packages_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    assert environment["dependencies"][-1]["pip"] == project["dependencies"]


@pytest.mark.skipif((ROOT / ".snakemake").exists(), reason="a run may have swapped the samples")
@pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")
def test_the_committed_tables_are_the_fits_of_the_configured_samples():
    config = load_config(ROOT / "config/config.yaml")
    for table, fitted, columns in (
        (cost_table(), fit_cost(ROOT / config.survey), ["a", "b", "c"]),
        (COLD_LOAD_TABLE, fit_cold_load(ROOT / config.cold_load), ["intercept", "slope_per_hour"]),
    ):
        committed = pd.read_csv(ROOT / table)[columns].to_numpy()
        assert committed == pytest.approx(fitted[columns].to_numpy(), rel=1e-4), (
            f"{table} comes from other samples. Run `snakemake --cores 1 {table}` to refit it."
        )


def test_a_rule_depends_on_the_code_it_runs_and_on_no_other():
    def used(module):
        files = fingerprints.code_files(module)
        return {part for path in files for part in path.relative_to(fingerprints._PACKAGE).parts}

    assert {"_optimize", "_verify", "_case.py"} <= used("relight._cli.solve")
    assert not {"style.py", "assets", "_fitting", "_feeders"} & used("relight._cli.solve")
    assert {"assets", "style.py"} <= used("relight._cli.report")
    for study in ("simpler", "sensitivity", "storms"):
        assert "style.py" not in used(f"relight._studies.{study}")
    assert not {"_optimize", "assets", "style.py"} & used("relight._cli.fit")
    assert {"matpower.py", "opendss.py", "_damage.py"} <= used("relight._workflow.cases")


def test_threads_are_reserved_only_once_the_executor_is_known():
    """Earlier, a cluster's `cores` would be taken for this machine's, and each job ask for many."""
    rules = [path.read_text(encoding="utf-8") for path in (ROOT / "workflow/rules").glob("*.smk")]
    calls = [line for text in rules for line in text.splitlines() if "reserved_threads(" in line]
    assert calls
    assert all("threads: lambda wildcards:" in line for line in calls)
