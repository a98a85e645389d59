"""From configuration files and overrides to one checked `Config`."""

from collections.abc import Iterator, Mapping
from typing import Any

from relight._errors import InputError
from relight._files import StrPath
from relight._records import parse_record
from relight._workflow.settings import Config, Scenario, SolverSettings, StorageDefaults
from relight._workflow.sweeps import grid
from relight._workflow.yaml_file import NULLS, as_written, read_yaml

CONFIG_FILE = "config/config.yaml"

_RESERVED = ("figures", "logs", "studies", "summary.csv", "summary.md")  # also inside results/
_MERGED_BY_FIELD = ("prices", "storage_defaults")
_NOT_INHERITED = ("paper_cost", "sweep")

Data = dict[str, Any]


def load_config(*paths: StrPath, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read the files in turn, then apply `overrides`, whose solver keys hold in every scenario."""
    forced = as_written(overrides or {}, NULLS)
    data: Data = {}
    for layer in [*map(read_yaml, paths), forced]:
        data = _overlay(data, layer)
    return parse_config(data, config_source(*paths, overrides=overrides), forced)


def module_config(given: Mapping[str, Any], source: str) -> Config:
    """Settings that a parent workflow has merged, where a removed scenario still stands as null."""
    data = as_written(given, NULLS)
    if isinstance(entries := data.get("scenarios"), dict):
        data["scenarios"] = {name: entry for name, entry in entries.items() if entry is not None}
    return parse_config(data, source)


def config_source(*paths: StrPath, overrides: Mapping[str, Any] | None = None) -> str:
    """Where the settings came from, for messages."""
    return " + ".join([*map(str, paths), *(["--config"] if overrides else [])])


def parse_config(data: Mapping[str, Any], source: str, forced: Data | None = None) -> Config:
    """Check plain data; errors name `source`, the place and the fix."""
    data = as_written(data)
    entries = data.get("scenarios")
    config = parse_record(Config, {**data, "scenarios": {}}, source)
    if not isinstance(entries, dict) or not entries:
        raise InputError(f"{source}: scenarios: names no scenario. Add one; see config/README.md.")
    shared = {key: getattr(config, key) for key in SolverSettings.model_fields}
    fixed = {key: value for key, value in shared.items() if (forced or {}).get(key) is not None}
    lineages = {name: _lineage(name, entries, source) for name in entries}
    scenarios, filled = {}, {}
    for name in sorted(entries, key=lambda name: len(lineages[name])):  # a parent's errors first
        filled[name] = shared | _inherited([entries[link] for link in lineages[name]]) | fixed
        scenarios[name] = _scenario(filled[name], f"{source}: scenario {name!r}")
    ordered = {name: scenarios[name] for name in entries}
    config = parse_record(Config, {**data, "scenarios": ordered}, source)
    for name in (name for name in entries if scenarios[name].sweep):
        place = f"{source}: scenario {name!r}"
        for labels, entry in grid(filled[name] | {"sweep": scenarios[name].sweep}, place):
            at = ", ".join(f"{key} {label}" for key, label in labels.items())
            config.add_point(name, labels, _scenario(entry, f"{place}, in its sweep at {at}"))
    if problems := [*_name_clashes(config), *_wrong_references(config)] or [
        *_unfit_studies(config)
    ]:
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems))
    return config


def _overlay(under: Data, over: Data) -> Data:
    """Mappings merge, other values replace, and an empty value removes what was there."""
    result = dict(under)
    for key, value in over.items():
        if value is None and key in result:
            del result[key]
        elif isinstance(value, dict) and isinstance(result.get(key), dict):
            result[key] = _overlay(result[key], value)
        else:
            result[key] = value
    return result


def _lineage(name: str, entries: Data, source: str) -> list[str]:
    """The scenario's ancestors, oldest first, and then itself."""
    names = [name]
    while True:
        place = f"{source}: scenario {names[0]!r}"
        if not isinstance(entries[names[0]], dict):
            fix = "Indent `feeder:` or `extends:` under it; to remove one, check its spelling."
            raise InputError(f"{place}: has no keys. {fix}")
        parent = entries[names[0]].get("extends")
        if parent is None:
            return names
        if not isinstance(parent, str) or parent not in entries:
            raise InputError(f"{place}: extends: {_not_among(parent, 'scenarios', entries)}")
        if parent in names:
            circle = " extends ".join([*reversed(names), parent])
            raise InputError(f"{place}: extends: goes in a circle ({circle}). Remove one link.")
        names.insert(0, parent)


def _inherited(lineage: list[Data]) -> Data:
    result: Data = {}
    for entry in lineage:
        result = {
            key: value
            for key, value in result.items()
            if key not in _NOT_INHERITED and (key not in entry or key in _MERGED_BY_FIELD)
        }
        result = _overlay(result, entry)
    return {key: value for key, value in result.items() if value is not None and key != "extends"}


def _scenario(entry: Data, source: str) -> Scenario:
    defaults = entry.get("storage_defaults", {})
    parse_record(StorageDefaults, defaults, f"{source}: storage_defaults")
    if isinstance(units := entry.get("storage"), list):
        filled = [defaults | unit if isinstance(unit, dict) else unit for unit in units]
        entry = entry | {"storage": filled}
    return parse_record(Scenario, entry, source)


def _name_clashes(config: Config) -> Iterator[str]:
    groups = {"scenarios": [*_RESERVED, *config.scenarios], "surveys": [*config.surveys]}
    for group, names in groups.items():
        taken: dict[str, str] = {}
        for name in names:
            if name.casefold() in taken:
                other = taken[name.casefold()]
                yield f"{group}: the files of {name!r} would clash with {other!r}. Rename it."
            taken[name.casefold()] = name


def _wrong_references(config: Config) -> Iterator[str]:
    for name, scenario in config.runs.items():
        if scenario.survey is not None and scenario.survey not in config.surveys:
            problem = _not_among(scenario.survey, "surveys", config.surveys)
            yield f"scenario {name!r}: survey: {problem}"
    shown = {
        "figures.scenario": [config.main_scenario],
        "figures.cost_rate_scenarios": config.figures.cost_rate_scenarios,
        "figures.supply_scenarios": config.figures.supply_scenarios,
        "simpler_models.scenarios": config.simpler_models.scenarios,
        "sensitivity.scenario": [config.sensitivity.scenario],
        "storms.scenario": [config.storms.scenario],
        "storms.fleets": config.storms.fleets,
    }
    for key, names in shown.items():
        for name in filter(None, names or []):
            if name not in config.scenarios:
                yield f"{key}: {_not_among(name, 'scenarios', config.scenarios)}"
    for name in config.sensitivity.surveys or []:
        if name not in config.surveys:
            yield f"sensitivity.surveys: {_not_among(name, 'surveys', config.surveys)}"


def _unfit_studies(config: Config) -> Iterator[str]:
    if not config.sensitivity.draws and not config.sensitivity_surveys:
        yield "sensitivity: has no draws and no other survey to compare. Raise draws, or add one."
    feeder = config.scenarios[config.storm_scenario].feeder
    for name in config.storm_fleets:
        if config.scenarios[name].feeder != feeder:
            yield (
                f"storms.fleets: {name!r} is on another feeder than {config.storm_scenario!r}. "
                "Name scenarios on that feeder, or change storms.scenario."
            )


def _not_among(name: object, group: str, known: Mapping[str, Any]) -> str:
    return f"{name!r} is not among the {group} ({', '.join(known) or 'none'}). Correct or add it."
