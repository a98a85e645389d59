"""The one reader of tables: CSV, TSV or a workbook, however it was saved.

table = read_table(path, {"id": ["name"], "p_kw": []}, optional={"switchable": []})
ids = table.text("id")
p_kw = table.numbers("p_kw", minimum=0)
switchable = table.flags("switchable", default=True)
raise table.error("id", 3, "stands twice. Rename one.")
"""

import re
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from relight._errors import InputError, warn
from relight._files import StrPath
from relight._readers.cells import as_text, currency, header_key, is_unit
from relight._readers.columns import Table
from relight._readers.sheets import HEADER_ROWS, Sheet, column_letters, read_sheets

__all__ = ["Columns", "Table", "header_key", "read_table"]

Columns = Mapping[str, Sequence[str | re.Pattern[str]]]


def read_table(
    path: StrPath,
    required: Columns,
    optional: Columns | None = None,
    *,
    others: Literal["warn", "refuse", "keep"] = "warn",
    allow_empty: bool = False,
    instead: Mapping[str, str] | None = None,
) -> Table:
    """Find the header and the rows under it.

    Columns are given by name, each with its other spellings, best first. Case, spacing,
    punctuation and currency signs never matter; a pattern is matched against `header_key`.
    `others` says what becomes of any further column; "keep" lists them in `Table.others`.
    `instead` names, for a required column, an optional one that will do in its place.
    """
    wanted = {**required, **(optional or {})}

    def missing(found: Container[str]) -> list[str]:
        return [x for x in required if x not in found and (instead or {}).get(x, x) not in found]

    def score(row: Sequence[Any]) -> int:
        found = _match(row, wanted)
        return len(found) + len(wanted) * (len(required) - len(missing(found)))

    sheet, top = _find_header(path, read_sheets(path, score), wanted, missing)
    header = _header(sheet, top)
    places = _places(sheet, top, wanted)
    numbers, cells = _body(sheet, top)
    if not len(numbers) and not allow_empty:
        raise InputError(f"{sheet.source}: has no rows under the header. Add them.")
    table = Table(
        sheet, top, header, places, [name for name in wanted if name not in places], numbers, cells
    )
    if others == "warn":
        table.warn_unused(table.others)
    elif others == "refuse" and table.others:
        fix = table.hint(table.others[0]) or " Remove it or correct its spelling."
        raise table.error(table.others[0], None, f"this column is unknown.{fix}")
    return table


def _match(row: Sequence[Any], wanted: Columns) -> dict[str, list[int]]:
    """For each wanted column that the row names, where its best spelling stands."""
    keys = [header_key(cell) for cell in row]
    found: dict[str, list[int]] = {}
    taken = {header_key(name) for name in wanted}
    for name, aliases in wanted.items():
        for spelling in (name, *aliases):
            fits = header_key(spelling).__eq__ if isinstance(spelling, str) else spelling.fullmatch
            places = [
                i
                for i, key in enumerate(keys)
                if key and fits(key) and (spelling is name or key not in taken)
            ]
            if places:
                found[name] = places
                taken.update(keys[i] for i in places)
                break
    return found


def _find_header(
    path: StrPath,
    sheets: list[Sheet],
    wanted: Columns,
    missing: Callable[[Container[str]], list[str]],
) -> tuple[Sheet, int]:
    def rank(sheet: Sheet, row: int) -> tuple[int, int, int]:
        found = _match(_header(sheet, row), wanted)
        return -len(missing(found)), len(found), _filled(sheet.rows[row])

    tops = [
        (sheet, max(filled, key=lambda row: rank(sheet, row)))
        for sheet in sheets
        if (filled := [i for i, row in enumerate(sheet.rows[:HEADER_ROWS]) if _filled(row)])
    ]
    if not tops:
        raise InputError(f"{path}: is empty. It needs the columns {', '.join(missing(()))}.")
    sheet, top = max(tops, key=lambda place: rank(*place))
    header = _header(sheet, top)
    if absent := missing(_match(header, wanted)):
        seen = ", ".join(repr(cell[:40]) for cell in header[:12] if cell)
        raise InputError(
            f"{sheet.source}: has no column {' and no '.join(map(repr, absent))}. The header "
            f"seems to be row {top + 1}: {seen}. Add or rename a column."
        )
    if sum(rank(*place)[0] == 0 for place in tops) > 1:
        warn(f"{sheet.source}: only this sheet was read, though others have the same columns.")
    return sheet, top


def _units(sheet: Sheet, top: int) -> list[str]:
    """The row under the header, if it holds nothing but units."""
    cells = [as_text(cell) for row in sheet.rows[top + 1 : top + 2] for cell in row]
    telling = any(len(header_key(cell)) > 1 or currency(cell) for cell in cells)
    dashes = not any(map(header_key, cells))
    return cells if (telling or dashes) and all(map(is_unit, cells)) else []


def _header(sheet: Sheet, top: int) -> list[str]:
    """The row's texts, each with the unit under it unless it says that already."""
    header = [as_text(cell) for cell in sheet.rows[top]]
    for i, unit in enumerate(_units(sheet, top)[: len(header)]):
        if header[i] and not header_key(header[i]).endswith(header_key(unit)):
            header[i] += f" ({unit.strip('()[]')})"
    return header


def _places(sheet: Sheet, top: int, wanted: Columns) -> dict[str, int]:
    found = _match(_header(sheet, top), wanted)
    for name, places in found.items():
        if len(places) > 1:
            cells = " and ".join(f"{column_letters(i)}{top + 1}" for i in places)
            raise InputError(
                f"{sheet.source}: cells {cells} each head a column {name!r}. Keep one."
            )
    return {name: places[0] for name, places in found.items()}


def _filled(row: Sequence[Any]) -> int:
    return sum(bool(as_text(cell)) for cell in row)


def _body(sheet: Sheet, top: int) -> tuple[np.ndarray, np.ndarray]:
    """Row numbers and cells, without empty rows, comments, repeated headers and footnotes."""
    header, start = sheet.rows[top], top + 1 + bool(_units(sheet, top))
    named = [i for i, cell in enumerate(header) if as_text(cell)]
    full, blanks = len(header), [""] * len(header)
    padded = [row if len(row) == full else [*row, *blanks][:full] for row in sheet.rows[start:]]
    cells = np.array(padded, dtype=object).reshape(len(padded), full)
    codes, leads = pd.factorize(cells[:, named[0]])
    keep = np.array([str(c)[:1].isalnum() and c != header[named[0]] for c in leads], dtype=bool)[
        codes
    ]
    keep[~keep] = [_is_data(sheet.rows[start + i], header) for i in np.flatnonzero(~keep)]
    kept = _without_footnotes(sheet, start + np.flatnonzero(keep), len(named))
    if sheet.delimiter is not None:
        _check_lengths(sheet, kept, full, named[-1] + 1)
    return kept + 1, cells[kept - start]


def _is_data(row: Sequence[Any], header: Sequence[Any]) -> bool:
    filled = _filled(row)
    if not filled or row == header:
        return False
    lead = as_text(row[0])
    return not (lead.startswith("#") and (filled == 1 or re.match(r"#+ +\D", lead)))


def _without_footnotes(sheet: Sheet, kept: np.ndarray, columns: int) -> np.ndarray:
    """Lone cells at the very end, set off by an empty row, are notes and not data."""
    start = len(kept)
    while columns > 1 and start and _filled(sheet.rows[kept[start - 1]]) == 1:
        start -= 1
    if 0 < start < len(kept) and kept[start] > kept[start - 1] + 1:
        warn(f"{sheet.source}: from row {kept[start] + 1} on was taken for a note and not read.")
        return kept[:start]
    return kept


def _check_lengths(sheet: Sheet, kept: np.ndarray, full: int, width: int) -> None:
    rows = sheet.rows
    lengths = np.fromiter(map(len, rows), dtype=int)[kept]
    for i in kept[lengths > width]:
        if any(rows[i][width:]) and _filled(rows[i][width:]):
            raise InputError(
                f"{sheet.source}: row {i + 1} has more cells than the header, from cell "
                f"{column_letters(width)}{i + 1} on. Name that column, or put quotation marks "
                f"around a value that holds {sheet.delimiter!r}."
            )
    short = kept[lengths < full].tolist()
    if sheet.ends_mid_line and short == [len(rows) - 1] and len(rows[-1]) < width:
        raise InputError(
            f"{sheet.source}: row {len(rows)} ends after {len(rows[-1])} of {width} cells; the "
            "file is cut short. Copy it again, or complete the row."
        )
