"""A case built from Python is the case that the workflow builds."""

import contextlib
from pathlib import Path

import pytest

import relight
from relight import InputError, example_file, with_curves, with_damage
from relight._workflow.cases import scenario_case
from relight._workflow.config import load_config
from relight._workflow.fits import check_cold_load_for, cold_load_table

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def feeder():
    return relight.import_feeder(example_file("ieee33"))


def shipped(name, *files):
    with contextlib.chdir(ROOT):
        config = load_config("config/config.yaml", *files)
        return scenario_case(config, name), config.scenarios[name]


def test_python_and_the_workflow_agree(feeder):
    base, _ = shipped("base")
    rates = relight.fit_cost(example_file("ice_2015.csv"))
    case = with_curves(feeder, rates, ROOT / "data/fitted/cold_load.csv")
    case = with_damage(case, {x.line: x.repaired_after_step for x in base.damage}, 0.5)
    assert (case.loads, case.damage, case.currency) == (base.loads, base.damage, "USD")
    unnamed = {"cost_rate": {"source"}, "cold_load": {"source"}}
    for name, own in case.classes.items():
        assert own.model_dump(exclude=unnamed) == base.classes[name].model_dump(exclude=unnamed)
    assert case.classes["small_ci"].cost_rate.source == "ice_2015.csv, class small_ci"
    assert with_damage(case, base.damage, 0.5) == case


def test_a_survey_alone_leaves_the_cold_load(feeder):
    rates = relight.fit_cost(example_file("rbts_1987.csv")).set_index("class")
    with pytest.raises(InputError, match=r"^the fit of rbts_1987\.csv: has no class"):
        with_curves(feeder, rates)
    names = {"small_ci": "Commercial", "large_ci": "Industrial"}
    large = with_curves(feeder, rates, survey_classes=names).classes["large_ci"]
    assert large.cost_rate.c == rates.c["Industrial"]
    assert large.cold_load == feeder.classes["large_ci"].cold_load


def test_bad_arguments_are_input_errors(feeder):
    with pytest.raises(InputError, match="'1-99' is not among the lines"):
        with_damage(feeder, {"1-99": 3})
    with pytest.raises(InputError, match="outage_hours"):
        with_damage(feeder, {"1-2": 3}, -1)
    with pytest.raises(InputError, match=r"Choose from .*ieee33"):
        example_file("../../pyproject.toml")


def test_records_are_built_by_attribute_but_files_keep_one_name_for_a_field(feeder):
    road = relight.Travel(from_bus="3", to_bus="8", steps=1)
    assert feeder.replace(travel=[road]).to_dict()["travel"] == [
        {"from": "3", "to": "8", "steps": 1}
    ]
    assert road.replace(to_bus="9").to_bus == "9"
    with pytest.raises(InputError, match="from_bus: unknown field"):
        feeder.replace(travel=[road.model_dump()])


def test_a_case_prints_in_a_few_lines(feeder):
    assert "buses=<33 entries>" in repr(feeder)
    assert max(len(repr(feeder)), len(str(feeder))) < 600
    assert repr(feeder.loads[0]) == (
        "Load(id='2', bus='2', p_kw=100.0, q_kvar=60.0, customer_class='residential')"
    )


def test_scenarios_share_a_cold_load_table_only_if_they_fit_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    winter = {"extends": "base", "cold_load": example_file("cold_load_simulated_winter.csv")}
    scenarios = {
        "a": winter,
        "b": winter | {"temperature_c": 30},
        "c": {"extends": "base", "decay_shape": "exponential"},
    }
    config = load_config(ROOT / "config/config.yaml", overrides={"scenarios": scenarios})
    tables = [Path(cold_load_table(config, name)).stem for name in ("base", "a", "b", "c")]
    assert tables == ["cold_load", "a", "a", "c"]
    check_cold_load_for(config, "a", ["residential"])
    with pytest.raises(InputError, match="no samples within 10 °C of temperature_c, 30"):
        check_cold_load_for(config, "b", ["residential"])


@pytest.mark.slow
def test_the_papers_equations_under_cbc_give_the_default_optimum():
    for name in ("seven_bus", "seven_bus_paper"):
        case, asked = shipped(name, "config/seven_bus.yaml")
        plan = relight.solve(
            case, gap=asked.gap, solver=asked.solver, formulation=asked.formulation
        )
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(2338.39, abs=0.01))
    assert (plan.solver, plan.formulation) == ("cbc", "paper")
