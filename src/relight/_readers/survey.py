"""An interruption-cost survey in any accepted layout, as cumulative cost per average kW."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from relight._errors import InputError, warn
from relight._files import StrPath
from relight._readers.cells import as_text, readings
from relight._readers.durations import (
    MAX_HOURS,
    OUTAGE,
    UNIT,
    read_hours,
    split_duration,
    timed,
)
from relight._readers.samples import CLASS, WEIGHT, Samples, by_class, read_classes, read_weights
from relight._readers.tables import Columns, Table, header_key, read_table

LEAST_DURATIONS = 3  # the fewest that show how the rate changes

_COST = r"(?:cumulative|total|mean|average|interruption|outage|customer)*(?:costs?|damage|cic)?"
_PER = {
    "kw": r"per(?:average|avg|mean)?kw(?:of)?(?:average|avg|mean)?(?:demand|load)?",
    "event": r"per(?:event|outage|interruption)",
    "kwh": r"per(?:unserved|lost)?kwh(?:unserved|lost|notserved|notsupplied)?",
    "peak_kw": r"per(?:peakkw|kw(?:of)?peak)(?:demand|load)?",
    "mwh": r"per(?:unserved|lost)?mwh(?:unserved|lost|notserved|notsupplied)?",
}
_MEASURES = {name: re.compile(rf"{_COST}(?:{per})+") for name, per in _PER.items()}
_MEASURES["event"] = re.compile(rf"{_MEASURES['event'].pattern}|(?:event|total)cost")
_BARE_COST = re.compile(rf"{_COST}|value|amount")
_COLUMNS: Columns = {
    "duration_hours": [*OUTAGE, "hours", "minutes", timed("time|length")],
    "duration_unit": ["time_unit"],
    **{f"cost_per_{name}": [pattern] for name, pattern in _MEASURES.items()},
    "cost": [_BARE_COST],
    "measure": ["unit", "units", "basis", "metric", "cost_unit", "cost_basis"],
    "average_kw": [re.compile(r"(average|avg|mean)(demand|load|power)?(in)?(kw)*"), "demand_kw"],
    "average_mw": [re.compile(r"(average|avg|mean)(demand|load|power)?(in)?(mw)+")],
    "annual_kwh": [re.compile(r"(annual|yearly)(use|usage|energy|consumption)?kwh|kwhperyear")],
    "load_factor": [],
    "respondent": [re.compile(r"(respondent|customer|account)(id|no|number)?")],
    **WEIGHT,
}
_DURATION_IN_HEADER = re.compile(
    rf"(?i)momentary|\d+:\d\d(?::\d\d)?|\d+ ?h ?\d+ ?min|\.?\d[\d.,]*[\s_-]*(?:{UNIT})(?![^\W_])"
)


class _Answers(NamedTuple):
    """One column of costs; NaN where a row gives none."""

    column: str | int
    hours: np.ndarray
    costs: np.ndarray
    measure: str | None


def read_survey(path: StrPath) -> dict[str, Samples]:
    """Each class's answers. The headers say what the layout and the units are."""
    table = read_table(path, CLASS, _COLUMNS, others="keep")
    classes = read_classes(table)
    respondent = _respondents(table)
    columns = [_down_the_rows(table)] if table.has("duration_hours") else _across_columns(table)
    table.warn_unused([i for i in table.others if i not in {part.column for part in columns}])
    stated = _stated_measures(table) if any(not part.measure for part in columns) else None
    per_kw = np.concatenate([_per_average_kw(table, part, stated) for part in columns])
    rows = np.tile(np.arange(len(table)), len(columns))
    hours = np.concatenate([part.hours for part in columns])
    weights = np.where(np.isnan(per_kw), 0.0, read_weights(table)[rows])
    samples = Samples(hours, per_kw, weights, respondent[rows])
    return dict(by_class(table, rows, classes, samples, LEAST_DURATIONS))


def _respondents(table: Table) -> np.ndarray:
    """Without a column that says otherwise, each row is one respondent."""
    if not table.has("respondent"):
        return np.arange(len(table))
    ids = np.array(table.text("respondent", default=""), dtype=object)
    return np.where(ids == "", np.arange(len(table)) + len(table), pd.factorize(ids)[0])


def _measure_named(text: str) -> str | None:
    key = header_key(text)
    return next((name for name, pattern in _MEASURES.items() if pattern.fullmatch(key)), None)


def _down_the_rows(table: Table) -> _Answers:
    given = [name for name in (*(f"cost_per_{m}" for m in _MEASURES), "cost") if table.has(name)]
    if not given:
        seen = ", ".join(repr(table.header(i)) for i in table.others[:8]) or "none"
        raise InputError(
            f"{table.source}: has no column of costs (columns not understood: {seen}). Head it "
            "cost_per_kw, cost_per_kwh, or cost_per_event with average_kw beside it."
        )
    usable = [name for name in given if name != "cost_per_event" or _demand_column(table)]
    column = (usable or given)[0]
    if len(given) > 1:
        warn(f"{table.source}: has several columns of costs; {table.header(column)!r} was used.")
    measure = None if column == "cost" else column.removeprefix("cost_per_")
    hours = read_hours(table, "duration_hours")
    return _Answers(column, hours, table.numbers(column, minimum=0), measure)


def _across_columns(table: Table) -> list[_Answers]:
    columns = [
        _Answers(
            i, np.full(len(table), found[0]), table.numbers(i, default=np.nan, minimum=0), found[1]
        )
        for i in table.others
        if (found := _duration_header(table, i))
    ]
    if not columns:
        seen = ", ".join(repr(table.header(i)) for i in table.others[:8]) or "none"
        raise InputError(
            f"{table.source}: has no durations (columns not understood: {seen}). Add a column "
            "duration_hours or duration_minutes, or head the costs with durations such as 4 h."
        )
    return columns


def _duration_header(table: Table, column: int) -> tuple[float, str | None] | None:
    """The hours and the measure in a header such as "4 h" or "cost_per_kwh_30min"."""
    header = re.sub(r"(?<=\d)_(?=\d)", ".", table.header(column))
    if any(value is not None for value in readings(header)):
        units = set(re.findall(r"\b(hour|minute)s\b", table.title.lower()))
        if len(units) != 1:
            raise table.error(column, None, "is ambiguous: it has no unit. Write 30 min or 4 h.")
        header = f"{header} {units.pop()}"
    found = _DURATION_IN_HEADER.search(header)
    duration = split_duration(found[0]) if found else None
    if not found or not duration:
        return None
    rest = re.sub(r"(?i)(?<![a-z])(at|for|after|of)(?![a-z])", "", header.replace(found[0], " "))
    measure = _measure_named(rest)
    if not measure and not _BARE_COST.fullmatch(header_key(rest)):
        return None
    values = {value * duration[1] for value in readings(duration[0]) if value is not None}
    if len(values) != 1 or max(values) > MAX_HOURS:
        problem = "is ambiguous or out of range. Write it like 1.5 h or 1440 min."
        raise table.error(column, None, problem)
    return values.pop(), measure


def _stated_measures(table: Table) -> np.ndarray:
    """What each row's costs are per, where the cost's own header does not say."""

    def named(cell: object) -> str:
        if measure := _measure_named(as_text(cell)) or _measure_named(f"per {as_text(cell)}"):
            return measure
        raise ValueError(
            f"{as_text(cell)!r:.60} is not a measure of cost. Write per kW, per kWh or per event."
        )

    if table.has("measure"):
        return table.convert("measure", named)
    title = header_key(table.title).replace("kwh", "kwh ").replace("mwh", "mwh ")
    titled = [name for name, per in _PER.items() if re.search(rf"{per}(?!h |(of)?peak)", title)]
    if len(titled) > 1 or not (titled or _demand_column(table) or not table.has("cost")):
        raise InputError(
            f"{table.source}: it is ambiguous what the costs are per. Head them cost_per_kw, "
            "cost_per_kwh or cost_per_event, or add a column 'measure' that says so."
        )
    measure = titled[0] if titled else "event" if _demand_column(table) else "kw"
    warn(
        f"{table.source}: the costs were read as per {measure.replace('_', ' ').replace('w', 'W')}"
        f"{', as the title says' if titled else ''}. To settle it, add a column 'measure' that "
        "holds per kW, per kWh or per event."
    )
    return np.full(len(table), measure, dtype=object)


def _per_average_kw(table: Table, part: _Answers, stated: np.ndarray | None) -> np.ndarray:
    measures = np.full(len(table), part.measure) if stated is None or part.measure else stated
    costs = part.costs.copy()
    for measure in [part.measure] if part.measure else pd.unique(measures):
        rows = (measures == measure) & ~np.isnan(costs)
        if not rows.any():
            continue
        if measure == "event":
            costs[rows] /= _average_kw(table, part.column, rows)
        elif measure == "peak_kw":
            costs[rows] /= _load_factor(table, rows)
        elif measure != "kw":
            table.refuse(
                part.column,
                rows & (part.hours == 0),
                "is a cost per unserved energy for an outage of no length. Give the true "
                "duration, or remove this answer.",
            )
            costs[rows] *= part.hours[rows] / (1000 if measure == "mwh" else 1)
    table.refuse(part.column, costs > 1e9, "is past the limit of 1e9 per kW. Correct it.")
    return costs


def _demand_column(table: Table) -> str | None:
    return next(filter(table.has, ("average_kw", "average_mw", "annual_kwh")), None)


def _average_kw(table: Table, costs: str | int, rows: np.ndarray) -> np.ndarray:
    column = _demand_column(table)
    if column is None:
        problem = "is a cost per event, which needs the average demand. Add a column average_kw."
        raise table.error(costs, int(rows.argmax()), problem)
    demand = table.numbers(column, default=0)
    table.refuse(column, rows & (demand < 1e-9), "must be a demand above 0. Correct it.")
    return demand[rows] * {"average_kw": 1, "average_mw": 1000, "annual_kwh": 1 / 8760}[column]


def _load_factor(table: Table, rows: np.ndarray) -> np.ndarray | float:
    if not table.has("load_factor"):
        warn(
            f"{table.source}: costs per peak kW were taken as per average kW, which understates "
            "them. To convert them, add a column load_factor (average over peak demand)."
        )
        return 1.0
    factor = table.numbers("load_factor", default=0, maximum=1)
    table.refuse("load_factor", rows & (factor < 1e-3), "must be at least 0.001. Correct it.")
    return factor[rows]
