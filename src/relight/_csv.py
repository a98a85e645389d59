"""Tables written as CSV that is safe to open in a spreadsheet."""

import re

import pandas as pd

from relight._files import StrPath, replacing

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(frame: pd.DataFrame, path: StrPath) -> None:
    """Write a table atomically as UTF-8, without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. A file that is not
    plain ASCII starts with a byte-order mark, without which Excel garbles it.
    """
    safe = frame.rename(columns=_as_text)
    for index, kind in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(index, safe.iloc[:, index].astype(object).map(_as_text).array)
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.12g")
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell
