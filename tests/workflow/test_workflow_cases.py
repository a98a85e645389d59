"""From a scenario's settings to its case."""

import contextlib
import re

import pytest

from relight._cli import main
from relight._errors import InputError
from relight._workflow.cases import case_files, scenario_case, unfitted_case
from relight._workflow.config import load_config
from relight._workflow.fits import COLD_LOAD_TABLE, cost_table, table_names
from relight._workflow.inputs import check_inputs

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")


@pytest.fixture(scope="module", autouse=True)
def _in_a_study_with_fitted_tables(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("study")):
        assert main(["init", "."]) == 0
        config = load_config("config/config.yaml")
        assert main(["fit-cost", config.survey, "--out", cost_table()]) == 0
        assert main(["fit-cold-load", config.cold_load, "--out", COLD_LOAD_TABLE]) == 0
        yield


def config_with(**keys):
    scenarios = {"mine": {"extends": "base", **keys}}
    return load_config("config/config.yaml", overrides={"scenarios": scenarios})


def variation(**keys):
    return unfitted_case("mine", config_with(**keys).scenarios["mine"])


def dark(case):
    return {load.id: load.outage_hours for load in case.loads if load.outage_hours is not None}


def test_base_is_the_papers_test():
    case = scenario_case(load_config("config/config.yaml"), "base")
    in_service = {"2", "3", "4", "19", "20"}
    assert dark(case) == {str(n): 0.5 for n in range(2, 34) if str(n) not in in_service}
    assert sum(load.p_kw for load in case.loads) == 3715
    by_class = {
        name: {load.id for load in case.loads if load.customer_class == name}
        for name in case.classes
    }
    assert by_class["large_ci"] == {"7", "8", "24", "25", "30", "32"}
    assert by_class["small_ci"] == {"4", "14", "29", "31"}
    assert [(unit.start, unit.energy_kwh, unit.mobile) for unit in case.storage] == [
        ("3", 1000, True)
    ] * 3
    assert sorted(item.repaired_after_step for item in case.damage) == [7] * 3 + [11] * 4


def test_each_shipped_variation_changes_one_thing():
    config = load_config("config/config.yaml")
    cases = {name: scenario_case(config, name) for name in config.scenarios}
    base = cases.pop("base")
    changed = {
        name: {key for key, value in case if value != getattr(base, key)} - {"name"}
        for name, case in cases.items()
    }
    assert changed == {
        "no_mobility": {"storage"},
        "no_mess": {"storage"},
        "long_outage": {"loads"},
        "base_ac": {"power_flow"},
    }
    assert set(dark(cases["long_outage"]).values()) == {5.5}
    assert [(unit.start, unit.mobile) for unit in cases["no_mobility"].storage] == [
        ("8", False),
        ("29", False),
        ("29", False),
    ]


def test_the_loads_that_are_out_follow_from_damage_and_switches():
    damage = [{"line": "31-32"}]
    assert set(dark(variation(damage=damage))) == {"32", "33"}
    fused = variation(damage=damage, switchable_lines=["29-30"], switchable_loads="none")
    assert set(dark(fused)) == {"30", "31", "32", "33"}
    assert [line.id for line in fused.lines if line.switchable] == ["29-30"]
    assert not any(load.switchable for load in fused.loads)


def test_limits_and_profiles():
    case = variation(
        steps=2,
        v_min=0.85,
        substation_v_pu=1.04,
        class_profiles={"large_ci": [1, 2]},
        load_profiles={"7": [3, 4]},
    )
    assert {(bus.v_min, bus.v_max) for bus in case.buses} == {(0.85, 1.1)}
    assert case.substations[0].v_pu == 1.04
    profiles = {load.id: load.profile for load in case.loads}
    assert (profiles["6"], profiles["7"], profiles["8"]) == (None, [3, 4], [1, 2])


def test_a_class_table_wins_over_the_rule(tmp_path):
    table = tmp_path / "classes.csv"
    table.write_text("Load;Class\n2;hospital\n7;residential\n")
    classes = {load.id: load.customer_class for load in variation(class_table=table).loads}
    assert (classes["2"], classes["7"], classes["8"]) == ("hospital", "residential", "large_ci")
    assert str(table) in case_files(config_with(class_table=table).scenarios["mine"])


@pytest.mark.parametrize(
    ("rows", "message"), [("99,x\n", "not among the feeder's loads"), ("2,x\n2,y\n", "twice")]
)
def test_a_wrong_class_table(tmp_path, rows, message):
    (tmp_path / "classes.csv").write_text("load,class\n" + rows)
    with pytest.raises(InputError, match=rf"classes\.csv.*{message}"):
        variation(class_table=tmp_path / "classes.csv")


def test_a_case_file_as_the_feeder_keeps_what_is_not_given(tmp_path):
    original = variation()
    original.save(tmp_path / "case.json")
    generator = {"id": "G2", "bus": 5, "p_max_kw": 1, "q_max_kvar": 1, "s_max_kva": 1}
    keys = {"feeder": tmp_path / "case.json", "generators": [generator], "v_max": 1.05}
    case = variation(extends=None, **keys)
    assert {g.id: g.bus for g in case.generators} == {"G1": "11", "G2": "5"}
    assert (case.damage, case.loads) == (original.damage, original.loads)
    assert {bus.v_max for bus in case.buses} == {1.05}


def test_the_first_candidate_present_names_a_class():
    candidates = {"shop": ["Small C&I", "Commercial", "Offices"]}
    found = table_names(["home", "shop"], ["HOME", "offices", "commercial"], candidates, "f", "key")
    assert found == {"home": "HOME", "shop": "commercial"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"damage": [{"line": "2-99"}]}, "damage[0].line: '2-99' is not among the lines"),
        ({"damage": [{"line": "2-3"}] * 2}, "the line '2-3' is a duplicate"),
        ({"storage": [{"id": "G1", "start": 3}]}, "the id 'G1' is a duplicate"),
        ({"storage": [{"id": "M", "start": 99}]}, "storage[0] (id 'M').start: '99' is not among"),
        ({"switchable_lines": ["x"]}, "switchable_lines: 'x' is not among the lines"),
        ({"class_profiles": {"big": [1]}}, "class_profiles: 'big' is not among the classes"),
        ({"load_profiles": {"7": [1]}}, "load_profiles.7: has 1 values but the scenario has 18"),
        ({"class_from_kw": {"large_ci": 200}}, "class_from_kw: must start one class at 0"),
        ({"class_from_kw": {"farm": 0}}, "ice_2015.csv: has no class 'farm'"),
        ({"feeder": "nowhere.m"}, "nowhere.m"),
        ({"solver": "guess"}, "guess"),
    ],
)
def test_the_check_names_the_scenario_and_the_mistake(keys, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        check_inputs(config_with(**keys), "my.yaml")
    assert str(caught.value).startswith("my.yaml: scenario 'mine': ")
