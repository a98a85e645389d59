"""MATLAB arithmetic on matrices, for the interpreter of case files."""

import re
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

MAX_ENTRIES = 5_000_000

_TOKEN = re.compile(
    r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
    r"|\[[^\[\]]*\]|\.[*/^]|\S",
    re.ASCII,
)
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t]*")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class NotUnderstoodError(Exception):
    """Why a statement cannot be followed."""


class Expression:
    """One expression, read from left to right as it is evaluated."""

    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        self._text = text.strip()
        self._names = names
        self._tokens = deque(_TOKEN.findall(text))

    def value(self) -> Any:
        """A matrix, a text, or None for a cell array, whose labels are not read."""
        if re.fullmatch(r"'(?:[^']|'')*'|\"[^\"]*\"", self._text):
            return self._text[1:-1]
        if self._text.startswith("{") and self._text.endswith("}"):
            return None
        return self.number()

    def number(self) -> np.ndarray:
        """The whole expression as a matrix."""
        result = self._sum()
        if self._tokens:
            raise NotUnderstoodError(f"{self._tokens[0]!r:.30} is not supported there")
        return result

    def cells(self, table: np.ndarray) -> tuple[np.ndarray, ...]:
        """The part of `table` that "(rows, columns)" picks."""
        self._expect("(")
        rows = self._positions(table.shape[0])
        self._expect(",")
        columns = self._positions(table.shape[1])
        self._expect(")")
        _check_size(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.popleft() if self._tokens and self._tokens[0] in wanted else None

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise NotUnderstoodError(f"{token!r} was expected")

    def _positions(self, size: int) -> np.ndarray:
        if self._take(":"):
            return np.arange(size)
        first = self._ordinals(size)
        if not self._take(":"):
            return first - 1
        last = self._ordinals(size)
        if first.size != 1 or last.size != 1:
            raise NotUnderstoodError("a range must run between two numbers")
        return np.arange(first[0] - 1, last[0])

    def _ordinals(self, size: int) -> np.ndarray:
        values = np.array([size]) if self._take("end") else self._sum().ravel(order="F")
        if not np.all((values >= 1) & (values <= size) & (values == np.round(values))):
            raise NotUnderstoodError(f"an index is not a whole number from 1 to {size}")
        return values.astype(int)

    def _sum(self) -> np.ndarray:
        result = self._product()
        while operator := self._take("+", "-"):
            result = _combine(result, operator, self._product())
        return result

    def _product(self) -> np.ndarray:
        result = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            result = _combine(result, operator, self._signed(self._power))
        return result

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        if sign := self._take("+", "-"):
            return self._signed(operand) * (-1 if sign == "-" else 1)
        return operand()

    def _power(self) -> np.ndarray:
        result = self._atom()
        while operator := self._take("^", ".^"):
            result = _combine(result, operator, self._signed(self._atom))
        return result

    def _atom(self) -> np.ndarray:
        if not self._tokens:
            raise NotUnderstoodError("a value is missing")
        token = self._tokens.popleft()
        if token == "(":
            result = self._sum()
            self._expect(")")
            return result
        if token.startswith("[") and token.endswith("]"):
            return _matrix(token[1:-1], self._names)
        if re.match(r"\.?[0-9]", token):
            return np.array([[float(token.lower().replace("d", "e"))]])
        return self._named(token)

    def _named(self, name: str) -> np.ndarray:
        called = bool(self._tokens) and self._tokens[0] == "("
        if name in self._names:
            if not isinstance(value := self._names[name], np.ndarray):
                raise NotUnderstoodError(f"{name!r} is not a number")
            return value[self.cells(value)] if called else value
        if name in _FUNCTIONS and called:
            return _FUNCTIONS[name](self._atom())
        if name in _CONSTANTS:
            return np.array([[float(_CONSTANTS[name])]])
        raise NotUnderstoodError(f"{name!r:.40} is not defined, or not supported")


def _check_size(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise NotUnderstoodError(f"the result is past the limit of {MAX_ENTRIES:,} entries")


def _combine(left: np.ndarray, operator: str, right: np.ndarray) -> np.ndarray:
    one, other = left.size == 1, right.size == 1
    if not {"*": one or other, "/": other, "^": one and other}.get(operator, True):
        raise NotUnderstoodError(f"{operator!r} between matrices is not supported")
    if not (one or other or left.shape == right.shape):
        raise NotUnderstoodError(f"the two sides of {operator!r} differ in size")
    return _OPERATIONS[operator[-1]](left, right)


def _matrix(text: str, names: Mapping[str, Any]) -> np.ndarray:
    rows = [_row(row, names) for row in re.split(r"[;\n]", text) if row.strip()]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise NotUnderstoodError(
                f"its row {number} has {len(row)} values and its row 1 has {len(rows[0])}"
            )
    return np.array(rows, dtype=float) if rows else np.empty((0, 0))


def _row(text: str, names: Mapping[str, Any]) -> list[float]:
    if _PLAIN_ROW.fullmatch(text):
        try:
            return list(map(float, text.split()))
        except ValueError:
            pass
    values = [Expression(cell, names).number() for cell in _cells(text)]
    if any(value.size != 1 for value in values):
        raise NotUnderstoodError("a matrix inside a matrix is not supported")
    return [value.item() for value in values]


def _cells(row: str) -> list[str]:
    """Split as MATLAB does: "1 -2" is two cells, while "1 - 2" and "(1 -2)" are one."""
    cells, depth = [""], 0
    for gap, word in re.findall(r"(\s*)(,|[^\s,]+)", row):
        joined = cells[-1].endswith(tuple("+-*/^")) or re.match(r"\.?[*/^]|[-+]$", word)
        if not depth and (word == "," or (gap and not joined)):
            cells.append("")
        if depth or word != ",":
            cells[-1] += gap + word
        depth += word.count("(") - word.count(")")
    return [cell for cell in cells if cell]
