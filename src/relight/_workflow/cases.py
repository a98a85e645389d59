"""From a scenario's settings to its case.

config = load_config("config/config.yaml")
case = scenario_case(config, "base")
"""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from relight._case import Case, Damage, load_case
from relight._curves import warn_on_floor
from relight._damage import with_damage, with_more_out
from relight._errors import InputError, RelightWarning, warn
from relight._feeders import class_by_demand, feeder_files, import_feeder, with_classes
from relight._files import StrPath
from relight._fitting import Origin
from relight._records import Record, parse_record, read_json
from relight._workflow.crews import with_crews
from relight._workflow.fits import cold_load_table, cost_table, curve_origin, with_fitted_curves
from relight._workflow.jobs import cached, code_digest, files_digest
from relight._workflow.preset import point_to_preset, with_preset, with_usual_voltages
from relight._workflow.settings import CaseSettings, Config, Switches
from relight._workflow.switches import with_switches
from relight._workflow.understood import understood

_CASE_KEYS = (
    "steps",
    "step_hours",
    "power_flow",
    "min_cost_rate",
    "round_up_from",
    "start_time",
    "time_zone",
    "currency",
    "min_peak_steps",
    "manual_operations",
    "surge_overload",
    "work_spread",
    "publish_share",
    "called_away_share",
    "job_change_price",
    "later_customer_price",
)
_BINDING_KEYS = ("ratings", "secondaries", "overloads")


def scenario_case(config: Config, name: str) -> Case:
    """The scenario's case, with the curves of the tables that the workflow has fitted."""
    scenario = config.runs[name]
    return with_fitted_curves(
        unfitted_case(name, scenario),
        cost_table(scenario.survey),
        cold_load_table(config, name),
        config.survey_samples(scenario.survey).classes,
        config.cold_load_classes,
        curve_origin(config, name),
    )


def write_case(
    name: str,
    settings: dict[str, Any],
    cost_rates: StrPath,
    cold_load: StrPath,
    survey_classes: dict[str, list[str]],
    cold_load_classes: dict[str, list[str]],
    case: StrPath,
    origin: Origin | None = None,
) -> None:
    """The task behind results/<scenario>/case.json."""
    unfitted = unfitted_case(name, parse_record(CaseSettings, settings, name))
    fitted = with_fitted_curves(
        unfitted, cost_rates, cold_load, survey_classes, cold_load_classes, origin
    )
    warn_on_floor(fitted)
    fitted.save(case)
    for line in understood(fitted):
        print(line)


def case_files(settings: CaseSettings) -> list[str]:
    """Every file that `unfitted_case` reads."""
    keys = [key for key in CaseSettings.model_fields if key.endswith("_table")]
    tables = [Path(path) for key in keys if (path := getattr(settings, key))]
    return [str(path) for path in [*feeder_files(settings.feeder), *tables]]


def unfitted_case(name: str, settings: CaseSettings) -> Case:
    """The whole case, but with stand-in curves: all that does not depend on a survey."""
    given, ready = settings, _ready_made(settings.feeder)
    settings = with_preset(given, imported=ready is None)
    case = _classified(_read_feeder(settings, ready), settings)
    data: dict[str, Any] = case.to_dict() | {"name": name} | _equipment(case, settings)
    data["min_peak_steps"] = (ready or {}).get("min_peak_steps", 1)
    data |= {key: value for key, value in settings if key in _CASE_KEYS and value is not None}
    data["prices"] |= settings.prices.to_dict()
    if settings.substation_v_pu is not None:
        for substation in data["substations"]:
            substation["v_pu"] = settings.substation_v_pu
    _set_switches(data["lines"], settings.switchable_lines, "lines")
    _set_switches(data["loads"], settings.switchable_loads, "loads")
    _set_profiles(data, settings)
    _set_times_to_restore(data["loads"], settings.restore_by_hours or {})
    manned = with_crews(parse_record(Case, data, f"with the feeder {settings.feeder}"), settings)
    case = with_usual_voltages(with_switches(manned, settings), given)
    if settings.damage or settings.damage_table or settings.outage_hours is not None:
        case = with_damage(case, case.damage, settings.outage_hours or 0.0)
    elif settings.locked_lines:
        case = with_more_out(case, manned)
    point_to_preset(case, settings)
    return case


def _ready_made(path: str) -> dict[str, Any] | None:
    """The file's data if the feeder is a case already."""
    data = read_json(path) if path.lower().endswith(".json") else None
    return data if isinstance(data, dict) and "format" in data else None


def _read_feeder(settings: CaseSettings, ready: dict[str, Any] | None) -> Case:
    path, limits = settings.feeder, {"v_min": settings.v_min, "v_max": settings.v_max}
    binding = {key: value for key, value in settings if key in _BINDING_KEYS and value is not None}
    if ready is None:
        return _imported(path, limits | binding | {"power_flow": settings.power_flow or "linear"})
    if binding:
        raise InputError(
            f"{next(iter(binding))}: is settled when a feeder is imported, and {path} is a case "
            "already. Name the OpenDSS script as the feeder, or remove this key."
        )
    case = load_case(path)
    given = {key: value for key, value in limits.items() if value is not None}
    return case.replace(buses=[bus.to_dict() | given for bus in case.buses])


def _imported(path: str, options: dict[str, Any]) -> Case:
    """A workflow reads each feeder several times, so a slow three-phase import is kept."""
    if options["power_flow"] != "three_phase" or not Path(".snakemake").is_dir():
        return import_feeder(path, **options)

    def read() -> dict[str, Any]:
        with warnings.catch_warnings(action="ignore", category=RelightWarning):
            return import_feeder(path, **options).to_dict()

    key = path, options, code_digest("case"), files_digest(feeder_files(path))
    case = load_case(cached(key, read))
    for note in case.notes[:-1]:  # the last is on the classes, which the scenario replaces
        warn(f"{path}: {note}")
    return case


def _equipment(case: Case, settings: CaseSettings) -> dict[str, Any]:
    """The scenario's entries come first, so that a message's index is the one in the config."""
    damage = [Damage.model_validate(item.model_dump()) for item in settings.damage]
    lines = {item.line for item in damage}
    ids = {item.id for item in settings.generators} | {item.id for item in settings.storage}
    roads = [{item.from_bus, item.to_bus} for item in settings.travel]
    groups: dict[str, list[Record]] = {
        "damage": [*damage, *(item for item in case.damage if item.line not in lines)],
        "generators": [*settings.generators, *(g for g in case.generators if g.id not in ids)],
        "storage": [*settings.storage, *(unit for unit in case.storage if unit.id not in ids)],
        "travel": [
            *settings.travel,
            *(road for road in case.travel if {road.from_bus, road.to_bus} not in roads),
        ],
    }
    return {group: [item.to_dict() for item in items] for group, items in groups.items()}


def _classified(case: Case, settings: CaseSettings) -> Case:
    assigned: dict[str, str] = {}
    if rule := settings.class_from_kw:
        if min(rule.values()) > 0 or len(set(rule.values())) < len(rule):
            raise InputError(
                "class_from_kw: must start one class at 0, and each other class at a demand of "
                "its own. Correct the numbers."
            )
        assigned = {load.id: class_by_demand(load.p_kw, rule) for load in case.loads}
    if settings.class_table is not None:
        assigned |= _read_class_table(settings.class_table, {load.id for load in case.loads})
    if not assigned:
        return case
    stand_in = next(iter(case.classes.values()))
    return with_classes(case, case.classes | dict.fromkeys(assigned.values(), stand_in), assigned)


def _read_class_table(path: str, loads: set[str]) -> dict[str, str]:
    from relight._readers.tables import read_table

    table = read_table(path, {"load": ["load id", "id"], "class": ["customer class"]})
    assigned: dict[str, str] = {}
    for row, (load, name) in enumerate(zip(table.text("load"), table.text("class"), strict=True)):
        if load not in loads:
            raise table.error("load", row, "is not among the feeder's loads. Correct or remove it.")
        if load in assigned:
            raise table.error("load", row, "stands twice. Keep one row.")
        assigned[load] = name
    return assigned


def _set_switches(items: list[dict[str, Any]], rule: Switches | None, group: str) -> None:
    if rule is None:
        return
    listed = set(rule) if isinstance(rule, list) else set()
    _require(sorted(listed), {item["id"] for item in items}, f"switchable_{group}", group)
    for item in items:
        item["switchable"] = (rule == "all" or item["id"] in listed) and not item.get("locked")


def _set_times_to_restore(loads: list[dict[str, Any]], hours: Mapping[str, float]) -> None:
    _require(hours, {load["id"] for load in loads}, "restore_by_hours", "loads")
    for load in loads:
        load["restore_by_hours"] = hours.get(load["id"], load.get("restore_by_hours"))


def _set_profiles(data: dict[str, Any], settings: CaseSettings) -> None:
    by_class, by_load = settings.class_profiles, settings.load_profiles
    _require(by_class, set(data["classes"]), "class_profiles", "classes")
    _require(by_load, {load["id"] for load in data["loads"]}, "load_profiles", "loads")
    _check_lengths(by_class, data["steps"], "class_profiles")
    _check_lengths(by_load, data["steps"], "load_profiles")
    for load in data["loads"]:
        load["profile"] = by_load.get(load["id"], by_class.get(load["class"], load.get("profile")))


def _check_lengths(profiles: Mapping[str, list[float]], steps: int, key: str) -> None:
    for name, profile in profiles.items():
        if len(profile) != steps:
            raise InputError(
                f"{key}.{name}: has {len(profile)} values but the scenario has {steps} steps. "
                "Give one a step."
            )


def _require(names: Iterable[str], known: set[str], key: str, group: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{key}: {name!r} is not among the {group}. Correct or remove it.")
