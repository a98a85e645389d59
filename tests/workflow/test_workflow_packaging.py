"""`relight init`, what the package ships, and which code each rule depends on."""

import shutil
import subprocess
import sys
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import pytest
import yaml

from relight import workflow_file
from relight._cli import main
from relight._csv import write_csv
from relight._fitting import cost, estimate, fit_cold_load, fit_cost, pieces
from relight._workflow import jobs
from relight._workflow.config import load_config
from relight._workflow.fits import COLD_LOAD_TABLE, cost_table

ROOT = Path(__file__).parents[2]


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_init_copies_all_that_the_workflow_needs(tmp_path):
    assert main(["init", str(tmp_path / "new" / "study")]) == 0
    files = contents(tmp_path / "new" / "study")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    in_wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert Path(workflow_file()).parts[-2:] == (
        in_wheel.pop("workflow").split("/")[-1],
        "Snakefile",
    )
    for name in in_wheel:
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


@pytest.mark.slow
@pytest.mark.skipif((ROOT / ".snakemake").exists(), reason="a run may have swapped the samples")
@pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")
@pytest.mark.parametrize("noise", [0, 1e-11, -1e-11])
def test_the_committed_tables_are_what_any_machine_fits(tmp_path, monkeypatch, noise):
    """`noise` stands for another linear algebra library: no number may lie near a boundary."""
    exact = estimate.rounded
    for module in (estimate, cost, pieces):
        monkeypatch.setattr(module, "rounded", lambda value: exact(value * (1 + noise)))
    config = load_config(ROOT / "config/config.yaml")
    for table, fitted in (
        (cost_table(), fit_cost(ROOT / config.survey)),
        (COLD_LOAD_TABLE, fit_cold_load(ROOT / config.cold_load)),
    ):
        write_csv(fitted, tmp_path / "table.csv")
        lines = (tmp_path / "table.csv").read_text().splitlines()
        committed = (ROOT / table).read_text().splitlines()
        assert lines == committed, f"Run `snakemake --cores 1 {table}` to refit it."


@pytest.mark.parametrize(
    ("changed", "reruns"),
    [
        ("_fitting/cost.py", ["case", "plan", "report"]),
        ("_a_new_room/data.json", ["case", "plan", "report"]),
        ("_optimize/problem.py", ["plan", "report"]),
        ("_report/page/assets/report.js", ["report"]),
        ("_studies/storms_report.py", ["report"]),
        ("_fitting/__pycache__/cost.pyc", []),
    ],
)
def test_changed_code_reruns_its_stage_and_those_after_it(tmp_path, monkeypatch, changed, reruns):
    def digests():
        return {stage: jobs.code_digest.__wrapped__(stage) for stage in ("case", "plan", "report")}

    monkeypatch.setattr(jobs, "PACKAGE", tmp_path)
    (tmp_path / changed).parent.mkdir(parents=True)
    (tmp_path / changed).write_text("old")
    before = digests()
    (tmp_path / changed).write_text("new")
    assert [stage for stage, digest in digests().items() if digest != before[stage]] == reruns


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "modules"),
    [
        ("case", ["_workflow.cases", "_fitting", "_csv"]),
        ("plan", ["_optimize", "_studies.simpler", "_studies.sensitivity", "_studies.storms"]),
    ],
)
def test_a_stage_imports_no_code_that_its_digest_leaves_out(stage, modules):
    code = "".join(f"import relight.{name}; " for name in modules)
    code += "import sys; print(*(x for x in sys.modules if x.startswith('relight.')))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    files = [name.removeprefix("relight.").replace(".", "/") + ".py" for name in loaded]
    assert "_case.py" in files
    assert [name for name in files for no in jobs.LATER_CODE[stage] if fnmatch(name, no)] == []
