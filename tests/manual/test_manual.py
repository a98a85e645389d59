"""The manual's examples run, its links lead somewhere, and it covers the public names."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import relight
from relight._verify.result import Rule
from relight._workflow.config import load_config

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = (ROOT / "docs/reference.md").read_text("utf-8")


@pytest.mark.slow
def test_the_python_examples_run(tmp_path):
    shutil.copytree(ROOT / "data/raw", tmp_path / "data/raw")
    script = "\n".join(re.findall(r"```python\n(.*?)```", REFERENCE, re.DOTALL))
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert "optimal" in run.stdout
    assert relight.load_plan(tmp_path / "plan.json").replanned.after_step == 3
    assert (tmp_path / "stages.png").stat().st_size > 10_000


def test_the_readmes_scenario_is_valid(tmp_path):
    (example,) = re.findall(
        r"```yaml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "storm.yaml").write_text(example, "utf-8")
    config = load_config(ROOT / "config/config.yaml", tmp_path / "storm.yaml")
    assert config.scenarios["storm"].preset == "field"


@pytest.mark.parametrize("record", [relight.Case, relight.Plan])
def test_each_field_of_the_files_is_documented(record):
    assert [name for name in record.model_fields if f"`{name}`" not in REFERENCE] == []


def test_each_rule_of_the_verifier_is_documented():
    assert [rule for rule in get_args(Rule) if f"`{rule}`" not in REFERENCE] == []


@pytest.mark.parametrize("name", relight.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(relight, name).__doc__
    assert f"`{name}" in REFERENCE


@pytest.mark.slow
def test_solving_does_not_import_the_heavy_libraries():
    code = "import sys, relight; relight.solve; relight.verify; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert {"pandas", "matplotlib", "sklearn"}.isdisjoint(loaded.stdout.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, link
