"""The feeder formats. Each is a folder here whose `read(source)` returns a Network.

One that reads more than the file named also has `files(source)`.
"""

import os
from importlib import import_module
from pathlib import Path
from types import ModuleType

from relight._errors import InputError
from relight._files import StrPath

SUFFIXES = {
    "matpower": (".m",),
    "pandapower": (".json",),
    "opendss": (".dss",),
    "tables": (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"),
}


def is_example(path: StrPath) -> bool:
    """Whether this names a network that a library ships, and not a file."""
    return os.fspath(path).startswith(("matpower:", "pandapower:"))


def feeder_files(path: StrPath) -> list[Path]:
    """Every file that importing `path` reads."""
    if is_example(source := os.fspath(path)):
        return []
    files = getattr(reader(source), "files", None)
    return list(dict.fromkeys(files(source))) if files else [Path(source)]


def reader(source: str) -> ModuleType:
    """The format's module, told from the name alone."""
    path = Path(source)
    name = next((n for n, own in SUFFIXES.items() if path.suffix.lower() in own), None)
    name = source.partition(":")[0] if is_example(source) else "tables" if path.is_dir() else name
    if name:
        return import_module(f"relight._feeders.{name}")
    problem = "is in no format that can be imported" if path.exists() else "does not exist"
    raise InputError(
        f"{source}: {problem}. Give a MATPOWER .m file, a pandapower .json file, an OpenDSS .dss "
        "script, a folder or workbook of tables, or an example such as pandapower:mv_oberrhein."
    )
