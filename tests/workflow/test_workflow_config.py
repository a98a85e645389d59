"""The configuration: how it is read, inherited and refused."""

import codecs
import re
from pathlib import Path

import pytest
from snakemake import cli

from relight._errors import InputError, RelightWarning
from relight._workflow import settings
from relight._workflow.config import load_config, module_config, parse_config
from relight._workflow.settings import CaseSettings

ROOT = Path(__file__).parents[2]

TEXT = """\
survey: enquête.csv
cold_load: cold.csv
gap: 1e-3
scenarios:
  storm:
    feeder: feeder
    time_limit: 5
    prices: {travel_step: 1, switch_operation: 2}
    damage:
      - {line: 1.10, repaired_after_step: 010}
      - {line: 2026-01-02}
    generators:
      - {id: no, bus: 007, p_max_kw: 1e3, q_max_kvar: 0, s_max_kva: 1000, grid_forming: no}
    paper_cost: 100
"""


def load(tmp_path, text, **overrides):
    path = tmp_path / "config.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_config(path, overrides=overrides)


def test_ids_stay_as_written_and_numbers_are_numbers(tmp_path):
    config = load(tmp_path, TEXT)
    storm = config.scenarios["storm"]
    assert config.gap == storm.gap == 0.001
    assert [(d.line, d.repaired_after_step) for d in storm.damage] == [
        ("1.10", 10),
        ("2026-01-02", None),
    ]
    (generator,) = storm.generators
    assert (generator.id, generator.bus, generator.p_max_kw) == ("no", "007", 1000)
    assert generator.grid_forming is False


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("    feeder: ", "\xa0\xa0\xa0\xa0feeder:\xa0").encode(),
        f"---\n{TEXT}...\n".encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "crlf", "no-break spaces", "document marks"],
)
def test_the_way_it_was_saved_does_not_matter(tmp_path, saved):
    assert load(tmp_path, saved) == load(tmp_path, TEXT)


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(RelightWarning, match="Windows-1252"):
        assert load(tmp_path, TEXT.encode("cp1252")).survey == "enquête.csv"


def test_inheritance_replaces_merges_and_undoes(tmp_path):
    more = """\
  grandchild: {extends: child, generators: null, prices: {switch_operation: 7}}
  child:
    extends: storm
    prices: {travel_step: 3}
    damage: [{line: x}]
"""
    scenarios = load(tmp_path, TEXT + more).scenarios
    assert list(scenarios) == ["storm", "grandchild", "child"]
    last = scenarios["grandchild"]
    assert [item.line for item in last.damage] == ["x"]
    assert last.prices.to_dict() == {"travel_step": 3, "switch_operation": 7}
    assert (last.generators, last.paper_cost, last.time_limit) == ([], None, 5)
    assert len(scenarios["child"].generators) == 1


def test_anchors_and_merge_keys(tmp_path):
    more = "    travel:\n      - &road {from: 1, to: 2, steps: 3}\n      - {<<: *road, to: 4}\n"
    roads = load(tmp_path, TEXT + more).scenarios["storm"].travel
    assert [(road.to_bus, road.steps) for road in roads] == [("2", 3), ("4", 3)]


def test_the_command_line_wins_over_a_scenario_which_wins_over_the_top_level(tmp_path):
    text = "time_limit: 9\n" + TEXT + "  other: {feeder: f}\n"
    assert [s.time_limit for s in load(tmp_path, text).scenarios.values()] == [5, 9]
    assert [s.time_limit for s in load(tmp_path, text, time_limit=2).scenarios.values()] == [2, 2]


def test_a_second_file_adds_and_removes_scenarios(tmp_path):
    extra = tmp_path / "extra.yaml"
    extra.write_text("scenarios:\n  base_ac: null\n  late: {extends: base, outage_hours: 3}\n")
    config = load_config(ROOT / "config/config.yaml", extra)
    assert list(config.scenarios) == ["base", "no_mobility", "no_mess", "long_outage", "late"]


def from_the_command_line(*entries):
    return load_config(ROOT / "config/config.yaml", overrides=cli.parse_config(entries))


@pytest.mark.parametrize("null", ["null", "Null", "NULL", "~", ""])
def test_null_on_the_command_line_removes_as_in_a_file(null):
    config = from_the_command_line(
        f"gap={null}",
        f"survey_classes={{small_ci: {null}, other: {null}}}",
        f"scenarios={{base_ac: {null}, no_mess: {{generators: {null}}}, "
        f"base: {{steps: {null}, damage: [{{line: 8-9, repaired_after_step: {null}}}]}}}}",
    )
    assert list(config.scenarios) == ["base", "no_mobility", "no_mess", "long_outage"]
    assert (config.gap, list(config.survey_classes)) == (0.01, ["large_ci"])
    base = config.scenarios["base"]
    assert (base.steps, base.damage[0].repaired_after_step) == (None, None)
    assert config.scenarios["no_mess"].generators == []


@pytest.mark.parametrize("null", [None, "null"])
def test_null_removes_in_a_modules_config_too(null):
    scenarios = {"a": {"feeder": "f", "steps": null}, "b": null}
    data = {"survey": "s", "cold_load": "c", "surveys": {"old": null}, "scenarios": scenarios}
    config = module_config(data, "module")
    assert (list(config.scenarios), config.surveys, config.scenarios["a"].steps) == (
        ["a"],
        {},
        None,
    )


def test_a_quoted_null_in_a_file_is_a_name(tmp_path):
    assert load(tmp_path, TEXT + '    currency: "null"\n').scenarios["storm"].currency == "null"


def test_solver_keys_are_not_in_the_part_that_decides_the_case(tmp_path):
    parts = [
        load(tmp_path, TEXT, **more).scenarios["storm"].part(CaseSettings)
        for more in ({}, {"solver": "cbc", "time_limit": 1, "survey": "other.csv"})
    ]
    assert parts[0] == parts[1]
    assert set(parts[0]) == {"feeder", "prices", "damage", "generators"}


def test_named_surveys(tmp_path):
    text = TEXT + "survey_classes: {a: A, b: B}\nsurveys:\n  old: {file: o.csv, classes: {b: C}}\n"
    config = load(tmp_path, text)
    assert config.survey_samples().file == "enquête.csv"
    assert config.survey_samples("old").classes == {"a": ["A"], "b": ["C"]}
    chosen = load(tmp_path, text, survey="old", robust=True).survey_samples()
    assert (chosen.file, chosen.robust) == ("o.csv", True)


def test_figures_fall_back_on_the_scenarios_that_exist(tmp_path):
    paper, own = load_config(ROOT / "config/config.yaml"), load(tmp_path, TEXT)
    assert paper.cost_rate_scenarios == ["base", "long_outage"]
    assert paper.supply_scenarios == ["base", "no_mobility", "no_mess"]
    assert [own.main_scenario] == own.cost_rate_scenarios == own.supply_scenarios == ["storm"]


def test_settings_that_snakemake_has_parsed():
    data = {"survey": 2024, "cold_load": Path("c.csv"), "robust": True}
    data["scenarios"] = {1: {"feeder": "f", "travel": [{"from": 3, "to": 8, "steps": 1}]}}
    config = parse_config(data, "module")
    assert (config.survey, config.robust) == ("2024", True)
    assert config.scenarios["1"].travel[0].from_bus == "3"


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(9)
)
MISTAKES = [
    (TEXT + "solvr: cbc\n", "the key 'solvr' is unknown. Did you mean 'solver'?"),
    (TEXT + "    Step hours: 1\n", "scenario 'storm': the key 'Step hours' is unknown. Did you"),
    (TEXT.replace("p_max_kw", "p_max"), "generators[0] (id 'no'): the key 'p_max' is unknown"),
    (TEXT + "    storage_defaults: {energy: 1}\n", "storage_defaults: the key 'energy' is unk"),
    (TEXT + "gap: 0.1\n", "line 15: the key 'gap' already stands on line 3"),
    (TEXT + "  storm: {feeder: f}\n", "the key 'storm' already stands on line 5"),
    (TEXT.replace("1e-3", ".nan"), "gap: is '.nan'"),
    (TEXT.replace("1e-3", "nan"), "gap: is 'nan'"),
    (TEXT.replace("1e-3", "0,01"), "gap: is '0,01'"),
    (TEXT.replace("time_limit: 5", "time_limit: -5"), "'storm': time_limit: is '-5'"),
    (TEXT + "    steps: 100000\n", "steps: is '100000'"),
    (TEXT + "    switchable_lines: some\n", "Write all, none, or a list"),
    (TEXT + "    storage: [{id: M, start: 1}]\n", "storage[0] (id 'M').p_max_kw: is missing"),
    (TEXT + "    survey: old\n", "survey: 'old' is not among the surveys"),
    (TEXT + "figures: {scenario: base}\n", "figures.scenario: 'base' is not among the scen"),
    (TEXT + "  b: {extends: strom}\n", "scenario 'b': extends: 'strom' is not among"),
    (TEXT + "  a: {extends: b}\n  b: {extends: a}\n", "a extends b extends a"),
    (TEXT + "  b:\n", "scenario 'b': has no keys"),
    (TEXT + "  ../up: {extends: storm}\n", "'../up' cannot name a file"),
    (TEXT + "  Figures: {extends: storm}\n", "'Figures' would clash with 'figures'"),
    (TEXT + "  STORM: {extends: storm}\n", "'STORM' would clash with 'storm'"),
    (TEXT.replace("    feeder", "\tfeeder"), "line 6, column 1: not valid YAML"),
    (TEXT[: TEXT.index("q_max_kvar")], "cut short"),
    (TEXT[: TEXT.index("scenarios")], "names no scenario"),
    (TEXT.replace("survey: enquête.csv", "survey:"), "survey: is missing"),
    (TEXT + "\a", "line 15 holds a control character"),
    ("", "is empty"),
    ("a: &a [*a]\n", "nests without end"),
    (BOMB, "passes the limit"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[pair[1] for pair in MISTAKES])
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(tmp_path, text)
    assert str(caught.value).startswith(str(tmp_path / "config.yaml"))


def test_the_manual_names_every_key():
    manual = (ROOT / "config/README.md").read_text(encoding="utf-8")
    kinds = settings.Config, settings.Scenario, settings.Samples, settings.FigureSettings
    kinds += settings.SimplerModelSettings, settings.SensitivitySettings, settings.StormSettings
    assert [key for kind in kinds for key in kind.model_fields if f"`{key}`" not in manual] == []


def test_the_manuals_examples_are_valid(tmp_path):
    manual = (ROOT / "config/README.md").read_text(encoding="utf-8")
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert len(examples) >= 2
    shipped = load_config(ROOT / "config/config.yaml")
    for example in examples:
        (tmp_path / "example.yaml").write_text(example, encoding="utf-8")
        assert load_config(ROOT / "config/config.yaml", tmp_path / "example.yaml") != shipped
