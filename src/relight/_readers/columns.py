"""A table's columns as text, numbers or yes and no. Every refusal names its cell."""

import datetime
import difflib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relight._errors import InputError, warn
from relight._readers.cells import as_text, currency, read_alike, readings, shown_mark
from relight._readers.sheets import Sheet, column_letters

Column = str | int  # a wanted column's name, or one of `Table.others`

_NO_VALUE = {"", "-", "–", "—", "n/a", "na", "none", "null"}
_YES = {"true", "t", "yes", "y", "1", "1.0", "on", "closed", "wahr", "ja", "vrai", "oui", "sí"}
_NO = {"false", "f", "no", "n", "0", "0.0", "off", "open", "falsch", "nein", "faux", "non"}


class Table:
    """The rows under a header. Rows count from 0; an absent optional column reads as empty."""

    def __init__(
        self,
        sheet: Sheet,
        top: int,
        header: list[str],
        places: dict[str, int],
        absent: list[str],
        row_numbers: np.ndarray,
        cells: np.ndarray,
    ) -> None:
        self.source = sheet.source
        self.title = " ".join(as_text(cell) for row in sheet.rows[:top] for cell in row).strip()
        self._header = header
        self.others = [i for i, h in enumerate(self._header) if h and i not in places.values()]
        self._absent = absent
        self._top = top
        self._delimiter = sheet.delimiter
        self._places = places
        self._row_numbers = row_numbers
        self._cells = cells
        self._text_columns: set[int] = set()

    def __len__(self) -> int:
        return len(self._row_numbers)

    def has(self, column: str) -> bool:
        return column in self._places

    def drop(self, rows: list[int]) -> None:
        """Leave these rows out from now on."""
        self._row_numbers = np.delete(self._row_numbers, rows)
        self._cells = np.delete(self._cells, rows, axis=0)

    def release(self, column: str) -> None:
        """Count a wanted column among `others` from now on."""
        self.others = sorted([*self.others, self._places.pop(column)])

    def row(self, row: int) -> tuple[int, list[str]]:
        """A row's number in the file, and its cells as they were typed."""
        return int(self._row_numbers[row]), [as_text(cell) for cell in self._cells[row]]

    def header(self, column: Column) -> str:
        """The column's header as the file spells it."""
        return self._header[self._index(column)]

    def cell(self, column: Column, row: int | None) -> str:
        """Such as "loads.csv: cell C7 (row 7, 'P kW')". Row None is the header."""
        number = self._top + 1 if row is None else self._row_numbers[row]
        if isinstance(column, str) and not self.has(column):
            return f"{self.source}: row {number} ({column!r})"
        letters = column_letters(self._index(column))
        return f"{self.source}: cell {letters}{number} (row {number}, {self.header(column)!r})"

    def error(self, column: Column, row: int | None, problem: str) -> InputError:
        """An error to raise about one cell."""
        return InputError(f"{self.cell(column, row)}: {problem}")

    def text(self, column: Column, *, default: str | None = None) -> list[str]:
        """Trimmed text; 007 stays 007. An empty cell is refused unless there is a default."""
        if isinstance(column, int) or self.has(column):
            self._text_columns.add(self._index(column))

        def convert(cell: Any) -> str:
            if isinstance(cell, datetime.date):
                raise ValueError(
                    f"holds the date {cell}; the spreadsheet may have converted what was typed. "
                    "Format the column as text and type it again."
                )
            return as_text(cell) or _or_refuse(default)

        return self.convert(column, convert).tolist()

    def flags(self, column: Column, *, default: bool | None = None) -> list[bool]:
        """true or false, yes or no, 1 or 0, closed or open."""

        def convert(cell: Any) -> bool:
            word = as_text(cell).casefold()
            if word and word not in _YES | _NO:
                raise ValueError(f"{as_text(cell)!r:.60} is neither true nor false. Write one.")
            return word in _YES if word else _or_refuse(default)

        return self.convert(column, convert).tolist()

    def numbers(
        self,
        column: Column,
        *,
        default: float | None = None,
        minimum: float = -1e15,
        maximum: float = 1e15,
        factor: float | None = 1.0,
        unit: Callable[[str], tuple[str, float]] | None = None,
    ) -> np.ndarray:
        """Finite floats. An empty cell is refused unless there is a default, which may be NaN.

        `unit` splits a cell's text into its number and a factor for it, or raises ValueError.
        `factor` is what `unit` gives for a bare number, or None if it refuses one.
        """
        values = None if factor is None else self._alike_numbers(column, default is not None)
        if values is None or factor is None:
            values = self._dressed_numbers(column, default is not None, unit)
        else:
            values *= factor
        self.check_range(column, values, minimum, maximum)
        return values if default is None else np.where(np.isnan(values), default, values)

    def check_range(
        self, column: Column, values: np.ndarray, minimum: float, maximum: float, unit: str = ""
    ) -> None:
        wrong = (values < minimum) | (values > maximum)
        if wrong.any():
            value = values[wrong.argmax()]
            limit = f"at least {minimum:g}" if value < minimum else f"at most {maximum:g}"
            self.refuse(column, wrong, f"is {value:g}{unit} but must be {limit}. Correct it.")

    def refuse(self, column: Column, wrong: np.ndarray, problem: str) -> None:
        """Raise an error about the first row that is marked `wrong`, if any is."""
        if wrong.any():
            raise self.error(column, int(wrong.argmax()), problem)

    def warn_unused(self, columns: Sequence[int]) -> None:
        """Name the columns that were passed over, so that a misspelled one is noticed."""
        for column in columns:
            warn(f"{self.cell(column, None)}: this column is not used.{self.hint(column)}")

    def hint(self, column: int) -> str:
        """The absent column that this one's header resembles, as a question."""
        near = difflib.get_close_matches(self.header(column).lower(), self._absent, 1, 0.75)
        return f" Did you mean {near[0]!r}?" if near else ""

    def convert(self, column: Column, function: Callable[[Any], Any]) -> np.ndarray:
        """Apply `function` to each distinct cell. Its ValueError is reported with the address."""
        codes, distinct = pd.factorize(self._column(column))
        values = np.empty(len(distinct), dtype=object)
        for code, cell in enumerate(distinct):
            try:
                values[code] = function(cell)
            except ValueError as problem:
                raise self.error(column, int((codes == code).argmax()), str(problem)) from None
        return values[codes]

    def _index(self, column: Column) -> int:
        return column if isinstance(column, int) else self._places[column]

    def _column(self, column: Column) -> np.ndarray:
        if isinstance(column, str) and not self.has(column):
            return np.full(len(self), "", dtype=object)
        return self._cells[:, self._index(column)]

    def _alike_numbers(self, column: Column, optional: bool) -> np.ndarray | None:
        """The fast way, for a column whose numbers are all written alike and leave no doubt."""
        codes, cells = pd.factorize(self._column(column))
        filled = cells != ""
        if not optional and not filled.all():
            return None
        kinds = set(map(type, cells[filled]))
        found = cells[filled] if kinds <= {float, int} else None
        if kinds == {str}:
            found = read_alike(cells[filled].tolist())
        if found is None:
            return None
        values = np.full(len(cells), np.nan)
        values[filled] = found
        return values[codes]

    def _dressed_numbers(
        self, column: Column, optional: bool, unit: Callable[[str], tuple[str, float]] | None
    ) -> np.ndarray:
        marks: list[str | None] = []
        signs: set[str] = set()

        def convert(cell: Any) -> float:
            text = as_text(cell)
            if not text or (optional and text.casefold() in _NO_VALUE):
                return _or_refuse(np.nan if optional else None)
            number, factor = unit(text) if unit else (text, 1.0)
            if type(cell) in (float, int):
                return cell * factor
            point, comma = readings(number)
            signs.update(currency(number) if (point, comma) != (None, None) else ())
            if len(signs) > 1:
                raise ValueError(f"{text!r} is in another currency than the cells above. Use one.")
            if point is None or comma is None or point == comma:
                return _the_number(text, comma if point is None else point) * factor
            if not marks:
                marks.append(self._decimal_mark(self._index(column), text))
            if marks[0] is None:
                raise ValueError(_ambiguous(text, min(point, comma, key=abs), point, comma))
            return (point if marks[0] == "." else comma) * factor

        return self.convert(column, convert).astype(float)

    def _decimal_mark(self, index: int, text: str) -> str | None:
        """Settle 1.234 or 1,234 by the rest of its column, or else by the other columns."""
        rest = [i for i in self._places.values() if i not in self._text_columns]
        for columns in ([index], rest, self.others):
            cells = {cell for i in columns for cell in pd.unique(self._cells[:, i])[:20_000]}
            marks = {shown_mark(cell) for cell in cells if isinstance(cell, str)} - {None}
            if marks:
                return marks.pop() if len(marks) == 1 else None
        return "." if self._delimiter == "," and "." in text else None


def _or_refuse(default: Any) -> Any:
    if default is None:
        raise ValueError("is empty. Fill it in, or remove the row.")
    return default


def _the_number(text: str, value: float | None) -> float:
    if value is not None:
        return value
    if text.startswith("="):
        raise ValueError(
            f"the formula {text!r:.60} has no saved result. Open the file in a spreadsheet and "
            "save it, or enter the number."
        )
    raise ValueError(f"{text!r:.60} is not a number. Correct it, or remove the row.")


def _ambiguous(text: str, small: float, point: float, comma: float) -> str:
    large = max(point, comma, key=abs)
    return (
        f"{text!r} is ambiguous: it may mean {small:g} or {large:g}, and the other numbers do not "
        "settle the decimal mark. Add a zero after the decimals, or remove the thousands separator."
    )
