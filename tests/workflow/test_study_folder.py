"""A study folder outlives an upgrade.

folder_0_1/ holds the files that Relight 0.1.0 wrote. folder_crews/ is from the release that added
crews; its used.json lists the rules, names and tasks that a user's own rules may have taken up.
"""

import inspect
import json
import re
import shutil
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd
import pytest
from support.small_study import new_study, snakemake

from relight._cli import main

OLD = Path(__file__).parent / "folder_0_1"
LATER = Path(__file__).parent / "folder_crews"
USED = json.loads((LATER / "used.json").read_bytes())


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def upgrade(folder):
    return main(["init", "--upgrade", str(folder)])


@pytest.fixture
def old(tmp_path):
    folder = new_study(tmp_path / "Ann's study")
    skip = shutil.ignore_patterns("config")
    shutil.copytree(OLD, folder, dirs_exist_ok=True, ignore=skip)
    (folder / "results").mkdir()
    (folder / "results/notes.txt").write_text("mine")
    return folder


def test_a_new_folder_names_nothing_private(tmp_path):
    files = contents(new_study(tmp_path))
    code = [text for path, text in files.items() if path.name == "Snakefile" or ".smk" in path.name]
    assert sum(text.count(b"\n") for text in code) < 10
    assert not any(b"relight._" in text for text in code)


@pytest.mark.slow
def test_an_old_folder_stops_with_one_line(old):
    before = contents(old / "data")
    lines = snakemake(old, "--cores", "1", status=2).splitlines()
    (line,) = (text for text in lines if not text.startswith("Using workflow specific profile"))
    assert "relight init --upgrade '" in line
    assert line.endswith("s study'")
    assert contents(old / "data") == before


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_an_unedited_folder_becomes_a_new_one_and_keeps_the_rest(old, tmp_path, newline):
    for path, text in contents(old / "workflow").items():
        (old / "workflow" / path).write_bytes(text.replace(b"\n", newline))
    kept = {path: text for path, text in contents(old).items() if path.parts[0] != "workflow"}
    new = {
        Path("workflow/Snakefile"): (
            new_study(tmp_path / "new") / "workflow/Snakefile"
        ).read_bytes()
    }
    for _ in range(2):
        assert upgrade(old) == 0
        assert contents(old) == kept | new


@pytest.mark.slow
def test_edited_and_added_rules_take_effect(old, capsys):
    rules = old / "workflow/rules"
    edit(rules / "plan.smk", "--gap={scenario(wildcards).gap}", "--gap=0.0375")
    edit(rules / "fit.smk", "fit-cold-load {params.options}", "fit-cold-load --robust")
    edit(rules / "common.smk", "return 5 + int", "return 50 + int")
    edit(old / "workflow/report/plan.rst", "The plan", "Our plan")
    (rules / "mine.smk").write_text('rule mine:\n    output: touch("mine.txt")\n')
    edit(old / "workflow/Snakefile", "\n\n\nrule all", '\ninclude: "rules/mine.smk"\n\n\nrule all')
    edit(old / "workflow/Snakefile", "    input:\n", '    input:\n        "mine.txt",\n')
    edited = (rules / "plan.smk").read_bytes()
    assert upgrade(old) == 0
    said = capsys.readouterr().out
    assert re.findall(r"your rule (\w+)", said) == ["fit_cold_load", "solve", "all"]
    assert all(f"{name}: your other edits" in said for name in ("common.smk", "plan.rst"))
    assert (rules / "plan.smk.orig").read_bytes() == edited
    assert "build_case" not in (rules / "plan.smk").read_text("utf-8")
    commands = snakemake(old, "--dry-run", "--printshellcmds")
    assert "--gap=0.0375 --threads 1" in commands
    assert "rule mine:" in commands
    snakemake(old, "data/fitted/cold_load.csv", "--cores", "1")
    assert pd.read_csv(old / "data/fitted/cold_load.csv").set_aside.notna().all()


@pytest.mark.slow
def test_any_old_rule_that_was_edited_still_fits_the_function_it_calls(old, capsys):
    for name in ("figures", "fit", "plan", "report", "studies"):
        edit(old / f"workflow/rules/{name}.smk", "mem_mb=", "mem_mb=1")
    assert upgrade(old) == 0
    edited = set(re.findall(r"your rule (\w+)", capsys.readouterr().out))
    targets = "all", "simpler_models", "sensitivity", "storms"
    log = snakemake(old, *targets, "--dry-run", "--printshellcmds")
    memory = dict(re.findall(r"(?s)rule (\w+):.*?mem_mb=(\d+)", log))
    assert {memory[name] for name in edited & set(memory)} == {"1100", "11000", "12000"}
    calls = [json.loads((old / path).read_bytes()) for path in re.findall(r"task (\S+json)", log)]
    assert len(dict(calls)) >= 13
    for function, arguments in calls:
        inspect.signature(resolve_name(function)).bind(**arguments)


def test_a_rule_is_kept_word_for_word(old):
    added = '#    priority: 2\n    message: """\nOur\nsolve"""\n'
    plan = old / "workflow/rules/plan.smk"
    text = plan.read_text("utf-8") + added
    plan.write_text(text, "utf-8")
    assert upgrade(old) == 0
    assert plan.read_text("utf-8") == text[text.index("rule solve") :]


def test_an_interrupted_upgrade_can_be_run_again(old, tmp_path):
    edit(old / "workflow/rules/plan.smk", "mem_mb=2000", "mem_mb=9000")
    assert upgrade(old) == 0
    whole = contents(old)
    shutil.copy(OLD / "workflow/rules/common.smk", old / "workflow/rules")
    assert upgrade(old) == 0
    assert contents(old) == whole


def test_only_a_study_is_upgraded_and_plain_init_points_to_that(old, tmp_path, capsys):
    assert upgrade(tmp_path / "nowhere") == 2
    assert "is no study folder" in capsys.readouterr().err
    assert main(["init", str(old)]) == 2
    assert "--upgrade" in capsys.readouterr().err


@pytest.mark.slow
def test_a_folder_that_calls_the_installed_rules_needs_no_upgrade(tmp_path):
    folder = new_study(tmp_path)
    shutil.copytree(LATER, folder, dirs_exist_ok=True)
    before = contents(folder)
    assert upgrade(folder) == 0
    assert contents(folder) == before
    with (folder / "workflow/Snakefile").open("a", encoding="utf-8") as file:
        file.write(f"\nprint('gone:', sorted(set({USED['names'].split()}) - set(globals())))\n")
        file.write(
            f"print('lost:', [x for x in {USED['rules'].split()} if not hasattr(rules, x)])\n"
        )
    targets = "all", "simpler_models", "sensitivity", "storms", "crews"
    log = snakemake(folder, *targets, "--dry-run", "--configfile", "config/crews.yaml")
    assert "gone: []\nlost: []" in log
    assert all(f"results/{name}/report.html" in log for name in ("base", "crews"))


@pytest.mark.slow
@pytest.mark.parametrize(("function", "arguments"), USED["tasks"].items(), ids=USED["tasks"])
def test_a_rule_copied_from_that_release_still_fits_its_function(function, arguments):
    inspect.signature(resolve_name(function)).bind(**dict.fromkeys(arguments.split()))
