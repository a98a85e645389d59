"""Where a survey's table holds its classes, durations and costs, and what the costs are per.

one row an answer            class, duration, cost
durations across             class, 1 h, 4 h, ...
classes across               duration, Residential ($/kW), ...
as a report prints it        a row that names the class, then a row for each measure
"""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from relight._errors import InputError, warn
from relight._files import StrPath
from relight._readers.cells import as_text, readings
from relight._readers.durations import MAX_HOURS, OUTAGE, UNIT, read_hours, split_duration, timed
from relight._readers.samples import CLASS, WEIGHT, Classes, read_classes
from relight._readers.tables import Columns, Table, header_key, read_table

AVERAGE_KW = {"average_kw": 1, "average_mw": 1000, "annual_kwh": 1 / 8760, "annual_mwh": 1 / 8.76}

_COST = r"(?:cumulative|total|mean|average|interruption|outage|customer)*(?:costs?|damage|cic)?"
PER = {
    "kw": r"per(?:average|avg|mean)?kw(?:of)?(?:average|avg|mean)?(?:demand|load)?",
    "event": r"per(?:event|outage|interruption)",
    "kwh": r"per(?:unserved|lost)?kwh(?:unserved|lost|notserved|notsupplied)?",
    "peak_kw": r"per(?:peakkw|kw(?:of)?peak)(?:demand|load)?",
    "mwh": r"per(?:unserved|lost)?mwh(?:unserved|lost|notserved|notsupplied)?",
}
_MEASURES = {name: re.compile(rf"{_COST}(?:{per})+") for name, per in PER.items()}
_MEASURES["event"] = re.compile(rf"{_MEASURES['event'].pattern}|(?:event|total)cost")
_BARE_COST = re.compile(rf"{_COST}|value|amount")
_YEARLY = r"(average|avg|mean)?(annual|yearly)(use|usage|energy|consumption)?"
_COLUMNS: Columns = {
    "duration_hours": [*OUTAGE, "hours", "minutes", timed("time|length|caidi")],
    "duration_unit": ["time_unit"],
    **{f"cost_per_{name}": [pattern] for name, pattern in _MEASURES.items()},
    "cost": [_BARE_COST],
    "measure": ["unit", "units", "basis", "metric", "cost_unit", "cost_basis"],
    "average_kw": [re.compile(r"(average|avg|mean)(demand|load|power)?(in)?(kw)*"), "demand_kw"],
    "average_mw": [re.compile(r"(average|avg|mean)(demand|load|power)?(in)?(mw)+")],
    **{
        f"annual_{unit}": [
            re.compile(rf"{_YEARLY}(in)?{unit}(percustomer)?|{unit}(peryear|peryr|perannum)")
        ]
        for unit in ("kwh", "mwh")
    },
    "currency": [],
    "load_factor": [],
    "respondent": [re.compile(r"(respondent|customer|account)(id|no|number)?")],
    **WEIGHT,
}
_COSTS = (*(f"cost_per_{name}" for name in _MEASURES), "cost")
# With no class in it, a printed table's header is the row that holds a round number of hours.
_ROUND_HOURS: Columns = {
    "round hours": [re.compile(rf"{n}(h|hrs?|hours?)|{60 * n}min(ute)?s?") for n in range(1, 49)]
}
_DURATION_IN_HEADER = re.compile(
    rf"(?i)momentary|\d+:\d\d(?::\d\d)?|\d+ ?h ?\d+ ?min|\.?\d[\d.,]*[\s_-]*(?:{UNIT})(?![^\W_])"
)


class Answers(NamedTuple):
    """One column of costs; NaN where a row gives none. The rest holds for each row too."""

    column: str | int
    hours: np.ndarray
    costs: np.ndarray
    measure: str | None  # None: the header does not say
    class_name: str | None = None


class Layout(NamedTuple):
    table: Table
    columns: list[Answers]
    classes: Classes  # of each column's rows in turn
    measures: np.ndarray | None  # what each row's label says that its costs are per


def read_layout(path: StrPath) -> Layout:
    table, measures, label = _open(path), None, None
    if table.has("duration_hours") and not table.has("class"):
        columns = _classes_across(table)
        names = [part.class_name or "" for part in columns]
        classes = read_classes(table, np.repeat(np.array(names, dtype=object), len(table)))
    else:
        if (label := _label_column(table)) is not None:
            names, measures = _sections(table, label)
        else:
            names = _class_column(table)
        own = read_classes(table, np.array(names, dtype=object))
        columns = [_down_the_rows(table)] if table.has("duration_hours") else _across_columns(table)
        classes = Classes(np.tile(own.numbers, len(columns)), own.names)
    used = {part.column for part in columns} | {label}
    table.warn_unused([i for i in table.others if i not in used])
    if measures is None and table.has("measure") and not all(part.measure for part in columns):
        measures = table.convert("measure", _measure_in_cell)
    return Layout(table, columns, classes, measures)


def _open(path: StrPath) -> Table:
    """A table with no column of classes must have them across the columns or as headings."""
    try:
        return read_table(path, CLASS, _COLUMNS, others="keep")
    except InputError:
        rest = {**CLASS, **_COLUMNS}
        with suppress(InputError):
            duration = {"duration_hours": rest["duration_hours"]}
            table = read_table(path, duration, rest, others="keep")
            if table.others and not any(map(table.has, ("class", *_COSTS))):
                return table
        with suppress(InputError):
            table = read_table(path, _ROUND_HOURS, rest, others="keep")
            table.release("round hours")
            if not table.has("class") and _label_column(table) is not None:
                return table
        raise


def demand_column(table: Table) -> str | None:
    """The column from which the average demand follows."""
    return next(filter(table.has, AVERAGE_KW), None)


def _measure_named(text: str) -> str | None:
    key = header_key(text)
    return next((name for name, pattern in _MEASURES.items() if pattern.fullmatch(key)), None)


def _measure_in_cell(cell: object) -> str:
    if measure := _measure_named(as_text(cell)) or _measure_named(f"per {as_text(cell)}"):
        return measure
    raise ValueError(
        f"{as_text(cell)!r:.60} is not a measure of cost. Write per kW, per kWh or per event."
    )


def _class_column(table: Table) -> list[str]:
    """Beside several measures, a class may be written once, as a merged cell is."""
    if not table.has("measure") or not table.text("class", default="")[0]:
        return table.text("class")
    names = pd.Series(table.text("class", default=""))
    return names.where(names != "").ffill().tolist()


def _label_column(table: Table) -> str | int | None:
    """The column in which a printed table has both its classes and its measures."""
    if table.has("duration_hours"):
        return None
    columns: list[str | int] = ["class"] if table.has("class") else [*range(len(table.row(0)[1]))]
    labelled = (x for x in columns if any(map(_measure_named, set(table.convert(x, as_text)))))
    return next(labelled, None)


def _sections(table: Table, label: str | int) -> tuple[list[str], np.ndarray]:
    """Each row's class and measure, once the rows that only name a class are dropped."""
    names, measures, headings, name = [], [], [], ""
    costs = [i for i in table.others if _duration_header(table, i)]
    for row, text in enumerate(table.text(label)):
        measure, cells = _measure_named(text), table.row(row)[1]
        if not measure and not any(cells[i] for i in costs):
            name = text
            headings.append(row)
        elif measure and name:
            names.append(name)
            measures.append(measure)
        else:
            raise table.error(
                label,
                row,
                "must be a class alone in its row, or under one, a measure such as Cost per "
                "average kW. Correct or remove the row.",
            )
    table.drop(headings)
    return names, np.array(measures, dtype=object)


def _classes_across(table: Table) -> list[Answers]:
    """The classes are the headers that name a measure, or else all that stand over a number."""
    hours, columns = read_hours(table, "duration_hours"), []
    headers = {i: _class_header(table.header(i)) for i in table.others}
    stated = any(measure for _, measure in headers.values())
    for i, (name, measure) in headers.items():
        numbers = (x for cell in set(table.convert(i, as_text)) for x in readings(cell))
        if measure or (not stated and any(x is not None for x in numbers)):
            costs = table.numbers(i, default=np.nan, minimum=0)
            columns.append(Answers(i, hours, costs, measure, name))
    if not columns:
        raise InputError(f"{table.source}: has no column of costs. Add class and cost_per_kw.")
    return columns


def _class_header(header: str) -> tuple[str, str | None]:
    """The class and the measure in "Residential ($/kW)" or "Cost per kW: Residential"."""
    for gap in re.finditer(r"[\s_]+|(?=[(\[])", header):
        name, measure = header[: gap.start()], _measure_named(header[gap.end() :])
        if name and measure:
            return name.strip(" ,:-–"), measure
    for gap in reversed(list(re.finditer(r"[\s_]+", header))):
        if measure := _measure_named(header[: gap.start()]):
            return header[gap.end() :].strip(" ,:-–()"), measure
    return header, None


def _down_the_rows(table: Table) -> Answers:
    given = [name for name in _COSTS if table.has(name)]
    if not given:
        seen = ", ".join(repr(table.header(i)) for i in table.others[:8]) or "none"
        raise InputError(
            f"{table.source}: has no column of costs (columns not understood: {seen}). Head it "
            "cost_per_kw, cost_per_kwh, or cost_per_event with average_kw beside it."
        )
    usable = [name for name in given if name != "cost_per_event" or demand_column(table)]
    column = (usable or given)[0]
    if len(given) > 1:
        warn(f"{table.source}: has several columns of costs; {table.header(column)!r} was used.")
    measure = None if column == "cost" else column.removeprefix("cost_per_")
    hours = read_hours(table, "duration_hours")
    return Answers(column, hours, table.numbers(column, minimum=0), measure)


def _across_columns(table: Table) -> list[Answers]:
    columns = [
        Answers(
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
