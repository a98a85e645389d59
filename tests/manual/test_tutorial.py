"""The tutorial runs as it is written, and prints what it says."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support.small_study import snakemake

from relight import load_case
from relight._cli import main

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_python_part(tmp_path):
    script = "\n".join(blocks("python"))
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert [text for text in blocks("text") if text not in run.stdout] == []
    assert (tmp_path / "island.png").stat().st_size > 10_000


def test_the_workflow_part(tmp_path, monkeypatch):
    init, enter, run = map(shlex.split, "".join(blocks("sh")).splitlines())
    monkeypatch.chdir(tmp_path)
    assert main(init[1:]) == 0
    study = tmp_path / enter[1]
    (study / "spur.yaml").write_text(*blocks("yaml"))
    snakemake(study, *run[1:])
    table = pd.read_csv(study / "results/spur/sweep.csv")
    cost = table.set_index(["generators.G.p_max_kw", "cold_load"])["interruption_cost"]
    assert cost[700, "summer"] < cost[550, "summer"] < cost[550, "winter"]
    case = load_case(study / "results" / table["folder"][1] / "case.json")
    assert case.classes["residential"].cold_load.source == (
        "data/raw/cold_load_simulated_winter.csv, class residential at -15 °C (simulated)"
    )
    assert case.currency == "USD"
    assert (study / "results/spur/sweep.png").stat().st_size > 10_000
