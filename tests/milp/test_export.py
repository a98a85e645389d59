"""Solvers that are given only the exported file find the optimum, and its names can be read."""

import contextlib
import re
import subprocess
from pathlib import Path

import highspy
import pulp
import pytest
from own_rows import exported, optimum_of, without_circles
from support import generator, line, load, make_case, optimum, random_case
from support.builders import CLASSES, customer_class
from support.random_cases import fused_storm

import relight
from relight._cli import main
from relight._optimize.solvers import cbc
from relight._workflow.cases import scenario_case
from relight._workflow.config import load_config

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/milp.md").read_text("utf-8")
both = pytest.mark.parametrize("formulation", ["one-piece", "paper"])


def shipped(name, *files):
    with contextlib.chdir(ROOT):
        return scenario_case(load_config("config/config.yaml", *files), name)


@pytest.fixture(scope="module")
def seven_bus():
    return shipped("seven_bus", "config/seven_bus.yaml")


def written(case, path, *options):
    case.save(path.with_name("case.json"))
    return main(["model", str(path.with_name("case.json")), "--out", str(path), *options])


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


def by_cbc(path):
    run = subprocess.run(
        [cbc.find(), path.name, "solve"], cwd=path.parent, capture_output=True, text=True
    )
    assert "###" not in run.stdout  # how CBC marks a name that it will not take
    return float(re.search(r"Objective value:\s+(\S+)", run.stdout)[1])


@pytest.mark.slow
@both
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_seven_bus_optimum_from_the_file_alone(
    seven_bus, formulation, suffix, tmp_path, capsys
):
    path = tmp_path / f"m.{suffix}"
    assert written(seven_bus, path, "--formulation", formulation) == 0
    assert [by_highs(path), by_cbc(path)] == pytest.approx([2338.39] * 2, abs=0.005)
    for text in (path.read_text("ascii"), capsys.readouterr().out):
        assert re.search("circle of sources (G and M1|M1 and G) became a polygon", text)


@pytest.mark.slow
@both
@pytest.mark.parametrize("flavour", ["mobile", "no_switches", "two_substations", "fused"])
def test_the_optimum_is_that_of_brute_force(flavour, formulation):
    drawn = fused_storm(3, crews=False) if flavour == "fused" else random_case(2, flavour)
    case = without_circles(drawn)
    found = optimum_of(exported(case, formulation=formulation))
    assert found == pytest.approx(optimum(case), rel=1e-5)


@both
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_any_ids_give_names_that_solvers_tell_apart(formulation, suffix, tmp_path):
    ids = ["a-b", "a_b", "a b", "Süd: <= End", "负荷", "电源", "x" * 199, "x" * 200]
    loads = [load("e1", 10 * 2**k, id=name) for k, name in enumerate(ids)]
    parts = {"damage": {"s-e1": None}, "generators": [generator("e1", 855)], "steps": 1}
    case = make_case([line("s", "e1")], loads, name="ü" + " Maximize" * 20, **parts)
    path = tmp_path / f"m.{suffix}"
    assert written(case, path, "--formulation", formulation) == 0
    assert [by_highs(path), by_cbc(path)] == pytest.approx([2550 - 0.9 * 850] * 2)
    assert 'a_b.2 stands for "a-b"' in path.read_text("ascii")


@both
def test_every_row_and_column_has_a_family_that_the_manual_gives(seven_bus, formulation):
    for case in (seven_bus, fused_storm(3, crews=False)):
        problem = exported(case, formulation=formulation)
        rows = [row.name for row in problem.constraints()]
        for name in {*rows, *problem.variablesDict()} - {"one"}:
            assert re.fullmatch(r"[a-z]\w+\([\w.,]+\)(_\d+)?", name)
        families = {name.partition("(")[0] for name in rows if formulation == "one-piece"}
        assert not [x for x in families if f"`{x}`" not in PAGE and not re.search("define|used", x)]


@both
def test_own_constraints_are_exported(formulation):
    parts = {"damage": {"s-a": None}, "generators": [generator("a", 200)]}
    case = make_case([line("s", "a")], [load("a", 100)], **parts)
    cap = lambda plan: {"fuel": sum(plan.p_kw("G", step) for step in plan.steps) <= 250}  # noqa: E731
    problem = exported(case, formulation=formulation, constraints=cap)
    assert "own(fuel)" in [row.name for row in problem.constraints()]
    assert optimum_of(problem) == pytest.approx(100 + 0.1 * 200)


def test_a_lines_polygon_lies_just_outside_its_circle():
    """The polygon has a corner at 5°, where it lies furthest out."""
    for kva, cost in ((100.3, 0), (100.5, 300.35)):
        demand = load("a", 0.99619 * kva, 0.08716 * kva)
        with pytest.warns(relight.RelightWarning, match="circle of line s-a became a polygon"):
            problem = relight.build_model(make_case([line("s", "a", s_max_kva=100)], [demand]))
        assert isinstance(problem, pulp.LpProblem)
        assert optimum_of(problem) == pytest.approx(cost, abs=0.01)


@both
@pytest.mark.filterwarnings("ignore:.*round away")
@pytest.mark.parametrize(
    ("least", "slope", "pickup"),
    [(0, 0.2, 1), (1, 0.2, 3), (2, 0.2, 3), (3, 0.2, None), (1, 0.9, None)],
)
def test_min_peak_steps_holds_in_each_formulation(formulation, least, slope, pickup):
    """Only in steps 3 and 4 can the generator carry the peak, of `slope` × the outage's hours."""
    classes = CLASSES | {"flat": customer_class(c=1, peak=(2,), peak_hours=(0, slope, 4))}
    sun = generator("a", 100, q_max_kvar=0, s_max_kva=200, profile=[1, 1, 2, 2, 1])
    parts = {"damage": {"s-a": None}, "generators": [sun], "classes": classes, "steps": 5}
    case = make_case([line("s", "a")], [load("a", 100)], min_peak_steps=least, **parts)
    plan = relight.solve(case, gap=0, threads=1, formulation=formulation)
    assert (plan.status, plan.pickup_step["a"]) == ("optimal", pickup)


def exponential():
    kind = customer_class(c=1, peak=(2,), decay_hours=(2,))
    kind["cold_load"]["decay_shape"] = "exponential"
    return make_case([line("s", "a", s_max_kva=150)], [load("a", 100)], classes={"flat": kind})


def test_one_piece_takes_an_exponential_decay():
    """It starts at 147 kW, which the line carries. A straight one would start at 175 kW."""
    assert optimum_of(exported(exponential())) == pytest.approx(0)


PLAIN = make_case([line("s", "a")], [load("a", 100)])
LATER = [{"line": "s-a", "repaired_after_step": None, "found_after_step": 1}]
CUT_OFF = make_case([line("s", "a")], [load("a", 9, outage_hours=None)], damage={"s-a": None})


@pytest.mark.parametrize(
    ("case", "name", "status", "words"),
    [
        (PLAIN, "m.txt", 2, "m.txt: the suffix chooses the format"),
        (PLAIN.replace(power_flow="ac"), "m.lp", 2, "case.json: power_flow: is ac"),
        (fused_storm(0), "m.lp", 2, "left to crews.*repaired_after_step"),
        (PLAIN.replace(damage=LATER), "m.lp", 2, "line s-a is found after the start"),
        (exponential(), "m.lp", 2, r"classes\.flat\.cold_load\.decay_shape: is exponential"),
        (CUT_OFF, "m.lp", 1, "No plan exists.*\n.*load 'a' must stay on"),
    ],
)
def test_what_cannot_be_exported_is_refused(case, name, status, words, tmp_path, capsys):
    (path := tmp_path / name).write_text("earlier")
    assert written(case, path, "--formulation", "paper") == status
    assert re.search(words, capsys.readouterr().err)
    assert path.read_text() == "earlier"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The kVA circle")
def test_the_manuals_examples_are_proven(tmp_path):
    case, found = shipped("no_mess"), {}
    case.save(tmp_path / "results/no_mess/case.json")
    with contextlib.chdir(tmp_path):
        exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), found)
    for plan in (found["capped"], found["later"]):
        kw = sum(x.p_kw for step in plan.steps for x in step.generators.values())
        assert 5500 < kw * case.step_hours <= 6000.002
    for home in (x for x in case.loads if x.customer_class == "residential" and x.outage_hours):
        assert home.outage_hours + (found["fair"].pickup_step[home.id] - 1) * case.step_hours <= 5
    assert found["capped"].status == found["fair"].status == "optimal"
    assert "hospital: served(24,t3) = 1" in (tmp_path / "model.lp").read_text()
