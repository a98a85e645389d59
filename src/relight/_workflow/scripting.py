"""The workflow's steps from a feeder to a case, for use from Python."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from relight import _damage
from relight._case import Case
from relight._csv import write_csv
from relight._errors import InputError
from relight._files import StrPath
from relight._fitting import Origin
from relight._records import Record
from relight._workflow.fits import with_cold_load, with_cost_rates
from relight._workflow.folder import workflow_file

Fitted = pd.DataFrame | StrPath
ClassNames = Mapping[str, str | Sequence[str]]


def example_file(name: str) -> str:
    """The path of a file that ships with Relight, such as "ieee33" or "ice_2015.csv"."""
    folder = Path(workflow_file()).parents[1] / "data/raw"
    names = sorted(path.name for path in folder.iterdir())
    if name not in names:
        raise InputError(f"There is no example {name!r}. Choose from {', '.join(names)}.")
    return str(folder / name)


def with_curves(
    case: Case,
    cost_rates: Fitted | None = None,
    cold_load: Fitted | None = None,
    *,
    temperature_c: float | None = None,
    survey_classes: ClassNames | None = None,
    cold_load_classes: ClassNames | None = None,
) -> Case:
    """The case with fitted curves in place of its own.

    `cost_rates` and `cold_load` are what `fit_cost` and `fit_cold_load` return, or the paths of
    such tables. Either may be left out. `temperature_c` chooses among cold-load curves fitted at
    several temperatures. The two mappings give a table's name for a class that it calls otherwise.
    """
    if cost_rates is not None:
        with _as_file(cost_rates) as (path, source):
            case = with_cost_rates(case, path, _candidates(survey_classes), Origin(survey=source))
    if cold_load is not None:
        with _as_file(cold_load) as (path, source):
            origin = Origin(cold_load=source, temperature_c=temperature_c)
            case = with_cold_load(case, path, _candidates(cold_load_classes), origin)
    return case


def with_damage(
    case: Case,
    damage: Mapping[str, int | None] | Sequence[Record | Mapping[str, Any]],
    outage_hours: float = 0.0,
) -> Case:
    """The case with this damage in place of its own, and the loads that it cuts off put out.

    `damage` maps each line to the step after which it is repaired, or to None for never. It may
    also be a list of `Damage` records or their fields, as jobs for crews need. The loads have been
    off for `outage_hours` at the start.
    """
    if isinstance(damage, Mapping):
        damage = [{"line": line, "repaired_after_step": step} for line, step in damage.items()]
    return _damage.with_damage(case, case.replace(damage=list(damage)).damage, outage_hours)


def _candidates(names: ClassNames | None) -> dict[str, Sequence[str]]:
    return {name: [own] if isinstance(own, str) else own for name, own in (names or {}).items()}


@contextmanager
def _as_file(table: Fitted) -> Iterator[tuple[StrPath, str]]:
    """A table's path and the name of its data. A frame is checked by the one reader of tables."""
    if not isinstance(table, pd.DataFrame):
        yield table, str(table)
        return
    source = Path(table.attrs.get("fitted_to", "a table made in Python")).name
    with TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        write_csv(table.reset_index() if "class" in table.index.names else table, path)
        try:
            yield path, source
        except InputError as error:
            raise InputError(str(error).replace(str(path), f"the fit of {source}")) from None
