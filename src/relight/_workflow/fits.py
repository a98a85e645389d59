"""The fitted tables: where they stand, and their way into a case."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from relight._case import Case
from relight._errors import InputError
from relight._feeders import SHUNT_CLASS, with_classes
from relight._files import StrPath
from relight._fitting import load_classes, match_classes, warn_past_survey

Candidates = Mapping[str, Sequence[str]]

COLD_LOAD_TABLE = "data/fitted/cold_load.csv"


def cost_table(survey: str | None = None) -> str:
    """The table of a named survey, or else of the top-level one."""
    return "data/fitted/cost_rates.csv" if survey is None else f"data/fitted/surveys/{survey}.csv"


def with_fitted_curves(
    case: Case,
    cost_rates: StrPath,
    cold_load: StrPath,
    survey_classes: Candidates,
    cold_load_classes: Candidates,
) -> Case:
    """The case with the curves of two fitted tables."""
    cost, cold = class_names_in(case, cost_rates, cold_load, survey_classes, cold_load_classes)
    classes = load_classes(cost_rates, cold_load, cost, cost_classes=cost, cold_load_classes=cold)
    case = with_classes(case, classes)
    warn_past_survey(case, cost_rates, cost_classes=cost)
    return case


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
    names: Sequence[str], available: list[str], candidates: Candidates, source: StrPath, key: str
) -> dict[str, str]:
    """What `source` calls each class: the first of its candidates that is available."""

    def first(name: str) -> str:
        wanted = candidates.get(name, [name])
        for candidate in wanted:
            with suppress(InputError):
                return match_classes([candidate], available, {}, source)[candidate]
        raise InputError(
            f"{source}: has no class {' or '.join(map(repr, wanted))}, only "
            f"{', '.join(map(repr, available))}. Say which of them stands for {name!r}, under "
            f"{key} in the configuration."
        )

    return {name: first(name) for name in names}


def _classes_in(table: StrPath) -> list[str]:
    from relight._readers.tables import read_table

    return list(dict.fromkeys(read_table(table, {"class": []}, others="keep").text("class")))
