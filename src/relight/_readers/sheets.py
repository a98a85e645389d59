"""The cells of a text table or a workbook, before any of them is given a meaning."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook, MergedCellsNotSupported, SheetVisibleEnum

from relight._errors import InputError
from relight._files import StrPath, read_bytes, read_text

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 2**30
HEADER_ROWS = 100  # how far down the header may stand

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Sheet:
    """Rows of cells from A1 on. A workbook's cells keep their type; all others are text."""

    source: str
    rows: Sequence[Sequence[Any]]
    delimiter: str | None = None
    ends_mid_line: bool = False


def column_letters(index: int) -> str:
    """A for 0, AA for 26."""
    rest, letter = divmod(index, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + letter)


def read_sheets(path: StrPath, score: Callable[[Sequence[Any]], int]) -> list[Sheet]:
    """Tell the format from the content. `score` rates a row as a header, to find the delimiter."""
    data = read_bytes(path)
    if data.startswith(_WORKBOOK_MARKS):
        return _read_workbook(path, data)
    return [_read_delimited(path, read_text(path).replace("\ufeff", "").rstrip("\x1a\0"), score)]


def _read_delimited(path: StrPath, text: str, score: Callable[[Sequence[Any]], int]) -> Sheet:
    if "\0" in text:
        raise InputError(f"{path}: is not a table. Save it as CSV, TSV or xlsx.")
    delimiter = max(_DELIMITERS, key=lambda mark: _rate(text[:200_000], mark, score))
    rows: list[tuple[str, ...]] = []  # unlike lists, a million tuples cost the collector nothing
    lines = _Lines(text)
    try:
        for row in islice(_split(lines, delimiter), MAX_ROWS + 1):
            if lines.exhausted:
                raise csv.Error
            rows.append(tuple(row))
    except csv.Error:
        raise InputError(
            f"{path}: row {len(rows) + 1} opens a quotation mark that is never closed, or the "
            "file is cut short. Close it, or copy the file again."
        ) from None
    _check_size(path, len(rows), max(map(len, rows), default=0))
    return Sheet(str(path), rows, delimiter, not text.endswith(("\n", "\r")))


class _Lines:
    """A text's lines. The csv module asks for one too many only inside an open quotation."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.exhausted = False

    def __iter__(self) -> Iterator[str]:
        yield from io.StringIO(self.text, newline="")
        self.exhausted = True


def _split(lines: _Lines, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rate(text: str, delimiter: str, score: Callable[[Sequence[Any]], int]) -> tuple[int, int]:
    try:
        rows = islice(_split(_Lines(text), delimiter), HEADER_ROWS)
        return max(((score(row), len(row)) for row in rows), default=(0, 0))
    except csv.Error:
        return 0, 0


def _check_size(source: StrPath, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{source}: is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} cells. Trim it."
        )


def _read_workbook(path: StrPath, data: bytes) -> list[Sheet]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_checked_archive(path, data)))
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        return [
            Sheet(f"{path}, sheet {name!r}" if len(shown) > 1 else str(path), _cells(book, name))
            for name in shown
        ]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged workbook can panic the Rust reader
        raise InputError(
            f"{path}: is not a workbook that can be read ({error}). It is cut short, damaged or "
            "locked by a password. Save it again as xlsx or CSV."
        ) from None


def _cells(book: CalamineWorkbook, name: str) -> list[list[Any]]:
    """A cell merged downwards counts for each of its rows, except in an ods file."""
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        merged = sheet.merged_cell_ranges
    except MergedCellsNotSupported:
        sheet, merged = book.get_sheet_by_name(name, load_merged_cells=False), []
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in merged:
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    return rows


def _checked_archive(path: StrPath, data: bytes) -> bytes:
    """Refuse a workbook too large to open, and keep its faulty cells from reading as empty."""
    if not data.startswith(b"PK"):
        return data
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        if sum(part.file_size for part in source.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks past the limit of 1 GiB. Trim it, or save as CSV.")
        for name in source.namelist():
            content = source.read(name)
            if "worksheets/" in name and name.endswith(".xml"):
                _check_extent(path, content)
                content = _spell_out_faults(content)
            target.writestr(name, content)
    return copy.getvalue()


def _check_extent(path: StrPath, xml: bytes) -> None:
    """The reader fills the whole rectangle in memory, so one stray cell far out could end it."""
    if far := re.search(rb'<c r="([A-Z]{3}\d+)"[^>]*[^/]>', xml):
        raise InputError(
            f"{path}: cell {far[1].decode()} lies past a workbook's limit of 702 columns. Clear it."
        )
    last = re.match(rb'<row r="(\d+)"', xml[xml.rfind(b"<row ", 0, xml.rfind(b"</row>")) :])
    if last and int(last[1]) * 702 > MAX_CELLS:
        wide = re.findall(rb'<c r="([A-Z])([A-Z])\d+"[^>]*[^/]>', xml)
        width = max(((ord(a) - 64) * 26 + ord(b) - 64 for a, b in set(wide)), default=1)
        _check_size(path, int(last[1]), width)


def _spell_out_faults(xml: bytes) -> bytes:
    """Turn errors such as #DIV/0!, and formulas saved without their result, into text."""
    if b"<f" in xml:
        xml = re.sub(
            rb'(<c r="\w+")(?![^>]*t="str")[^>]*><f[^>]*>([^<]*)</f>(?:<v\s*/>|<v></v>)?</c>',
            rb'\1 t="str"><v>=\2</v></c>',
            xml,
        )
    return xml.replace(b' t="e"', b' t="str"')
