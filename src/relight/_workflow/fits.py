"""The fitted tables: where they stand, and their way into a case."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from relight._case import Case
from relight._errors import InputError
from relight._feeders import SHUNT_CLASS, with_classes
from relight._files import StrPath
from relight._fitting import (
    Origin,
    check_cold_load,
    choose_temperatures,
    load_cold_load,
    load_cost_rates,
    match_classes,
    warn_past_survey,
)
from relight._fitting.fitted import read_cost_table
from relight._records import Record, read_json
from relight._workflow.jobs import cached, code_digest, files_digest
from relight._workflow.settings import Config

Candidates = Mapping[str, Sequence[str]]

COLD_LOAD_TABLE = "data/fitted/cold_load.csv"


def cost_table(survey: str | None = None) -> str:
    """The table of a named survey, or else of the top-level one."""
    return "data/fitted/cost_rates.csv" if survey is None else f"data/fitted/surveys/{survey}.csv"


def cold_load_table(config: Config, name: str) -> str:
    """A scenario's table. Scenarios that fit the same samples in the same way share one."""
    samples = config.cold_load_samples(name)
    if samples == config.cold_load_samples():
        return COLD_LOAD_TABLE
    first = next(other for other in config.runs if config.cold_load_samples(other) == samples)
    return f"data/fitted/cold_load/{first}.csv"


def curve_origin(config: Config, name: str) -> Origin:
    """The data behind a scenario's curves."""
    scenario = config.runs[name]
    own = scenario.temperature_c
    return {
        "survey": config.survey_samples(scenario.survey).file,
        "cold_load": config.cold_load_samples(name).file,
        "temperature_c": config.temperature_c if own is None else own,
    }


def cold_load_inputs(config: Config, name: str) -> list[str]:
    """A scenario's samples, and the result of their check: each class's temperatures."""
    file = config.cold_load_samples(name).file
    key = "temperatures", code_digest("case"), files_digest([file])
    return [file, cached(key, lambda: check_cold_load(file))]


def check_cold_load_for(config: Config, name: str, classes: Sequence[str]) -> None:
    """Raise the InputError that fitting a scenario's samples and using them for `classes` would."""
    file, checked = cold_load_inputs(config, name)
    found = read_json(checked)
    used = table_names(classes, list(found), config.cold_load_classes, file, "cold_load_classes")
    wanted = curve_origin(config, name)["temperature_c"]
    choose_temperatures({own: found[own] for own in used.values()}, wanted, file)


def with_fitted_curves(
    case: Case,
    cost_rates: StrPath,
    cold_load: StrPath,
    survey_classes: Candidates,
    cold_load_classes: Candidates,
    origin: Origin | None = None,
) -> Case:
    """The case with the curves of two fitted tables."""
    case = with_cost_rates(case, cost_rates, survey_classes, origin or {})
    return with_cold_load(case, cold_load, cold_load_classes, origin or {})


def with_cost_rates(case: Case, table: StrPath, candidates: Candidates, origin: Origin) -> Case:
    """The case also takes the survey's currency, unless it has one."""
    rows = read_cost_table(table)
    names = table_names(fitted_class_names(case), rows, candidates, table, "survey_classes")
    currency = case.currency or next(iter(rows.values())).currency or None
    case = case.model_copy(update={"currency": currency})
    warn_past_survey(case, table, cost_classes=names)
    return _with(case, "cost_rate", load_cost_rates(table, names, names, origin))


def with_cold_load(case: Case, table: StrPath, candidates: Candidates, origin: Origin) -> Case:
    available = _classes_in(table)
    names = table_names(fitted_class_names(case), available, candidates, table, "cold_load_classes")
    return _with(case, "cold_load", load_cold_load(table, names, names, origin))


def _with(case: Case, field: str, curves: Mapping[str, Record]) -> Case:
    classes = {name: case.classes[name].model_copy(update={field: x}) for name, x in curves.items()}
    return with_classes(case, classes)


def class_names_in(
    case: Case,
    cost_rates: StrPath,
    cold_load: StrPath,
    survey_classes: Candidates,
    cold_load_classes: Candidates,
) -> tuple[dict[str, str], dict[str, str]]:
    """What each of the two tables calls the case's classes."""
    names = fitted_class_names(case)
    cost = table_names(names, _classes_in(cost_rates), survey_classes, cost_rates, "survey_classes")
    cold = table_names(
        names, _classes_in(cold_load), cold_load_classes, cold_load, "cold_load_classes"
    )
    return cost, cold


def fitted_class_names(case: Case) -> list[str]:
    """The classes that need curves."""
    used = {load.customer_class for load in case.loads} - {SHUNT_CLASS}
    return [name for name in case.classes if name in used]


def table_names(
    names: Sequence[str],
    available: Iterable[str],
    candidates: Candidates,
    source: StrPath,
    key: str,
) -> dict[str, str]:
    """What `source` calls each class: the first of its candidates that is available."""
    available = list(available)

    def first(name: str) -> str:
        wanted = candidates.get(name, [name])
        for candidate in wanted:
            with suppress(InputError):
                return match_classes([candidate], available, {}, source)[candidate]
        raise InputError(
            f"{source}: has no class {' or '.join(map(repr, wanted))}, only "
            f"{', '.join(map(repr, available))}. Say which of them stands for {name!r}, under "
            f"{key}."
        )

    return {name: first(name) for name in names}


def _classes_in(table: StrPath) -> list[str]:
    from relight._readers.tables import read_table

    return list(dict.fromkeys(read_table(table, {"class": []}, others="keep").text("class")))
