"""The benchmarks still run, and what they compare is alike. Nothing is timed."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from relight import InputError, load_plan

ROOT = Path(__file__).parents[1]


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module


def benchmarks(*arguments):
    command = [sys.executable, ROOT / "benchmarks", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_a_row_gives_the_written_plan_and_both_baselines(tmp_path):
    run = benchmarks("crews33", "crews123", "--gap", 0.9, "--time-limit", 200, "--out", tmp_path)
    assert run.returncode == 0, run.stdout + run.stderr
    header, _, cells = (x[2:-2].split(" | ") for x in run.stdout.splitlines() if x.startswith("|"))
    row = dict(zip(header, cells, strict=True))
    plan = load_plan(tmp_path / "crews/crews33-1/plan.json")
    assert row["Plan"] == f"{plan.objective:,.0f}"
    assert min(float(row[x].replace(",", "")) for x in ("Greedy", "ρ-factor")) >= plan.bound > 0
    assert "for want of `--opendss`: crews123" in run.stdout
    assert benchmarks("crews", "--saved", "--out", tmp_path).stdout == run.stdout


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relight.RelightWarning")
def test_the_three_list_prices_agree(module):
    inner_loop = module("inner_loop")
    case = module("cases").crew_storm(module("networks").feeder("ma136", None), 3, 30, 5, hours=40)
    data = module("internals").ListPrices(case)
    batch = inner_loop.random_lists(30, 5, seed=3)
    expected = [data.interruption_cost(lists) for lists in batch]
    assert len(set(expected)) > 10
    assert inner_loop.in_numpy(data)(batch) == pytest.approx(expected)
    assert list(map(inner_loop.in_python(data), batch.tolist())) == pytest.approx(expected)


@pytest.mark.slow
def test_a_seed_gives_the_same_case_in_each_process(tmp_path):
    for folder in "ab":
        benchmarks("crews33", "--seeds", 4, 5, "--write-cases", tmp_path / folder)
    a4, a5, b4, b5 = (path.read_text("utf-8") for path in sorted(tmp_path.glob("*/*.json")))
    assert (a4, a5) == (b4, b5)
    assert a4.replace("crews33-4", "crews33-5") != a5


def test_a_table_replaces_only_what_is_between_its_markers(module, tmp_path):
    text = (ROOT / "docs/performance.md").read_text("utf-8")
    (page := tmp_path / "page.md").write_text(text, "utf-8")
    write_into = module("reporting").write_into
    for table in ("old table\n", "new \\1 table\n"):
        write_into(page, "crews", table)
    before, _, after = re.split("<!-- /?crews -->", text)
    marked = "<!-- crews -->\n\nnew \\1 table\n\n<!-- /crews -->"
    assert page.read_text("utf-8") == before + marked + after
    with pytest.raises(InputError, match="no place for this table"):
        write_into(page, "other", "")
