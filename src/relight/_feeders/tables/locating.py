"""Where a feeder's three tables are."""

from pathlib import Path

from relight._errors import InputError
from relight._feeders.formats import SUFFIXES

_KINDS = ("buses", "lines", "loads")
_SUFFIXES = SUFFIXES["tables"]


def files(source: str) -> list[Path]:
    """Those of buses, lines and loads. north_lines.csv goes with north_buses and north_loads."""
    if not (given := Path(source)).exists():
        raise InputError(f"{given}: does not exist. Check the path.")
    if given.is_dir():
        return [_find(given, kind) for kind in _KINDS]
    stem = given.stem.casefold()
    if own := next((kind for kind in _KINDS if kind in stem), None):
        before, _, after = stem.rpartition(own)
        return [given if k == own else _find(given.parent, before + k + after) for k in _KINDS]
    if given.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return [given] * 3
    raise InputError(
        f"{given}: its name does not say which table it is. Name the tables buses, lines and "
        "loads, and give their folder."
    )


def _find(folder: Path, stem: str) -> Path:
    try:
        tables = sorted(path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from None
    found = [path for path in tables if path.stem.casefold() == stem]
    if not found:
        raise InputError(
            f"{folder}: has no {stem}.csv. A feeder's tables are buses, lines and loads, as CSV, "
            "TSV or xlsx; for another format, give the file itself."
        )
    if len(found) > 1:
        raise InputError(f"{folder}: has both {found[0].name} and {found[1].name}. Keep one.")
    return found[0]
