"""The feeder formats. Each is a folder here whose `read(source)` returns a Network.

One that reads more than the file named also has `files(source)`.
"""

import os
import re
from importlib import import_module
from pathlib import Path
from types import ModuleType

from relight._errors import InputError
from relight._files import StrPath, read_text

SUFFIXES = {
    "matpower": (".m",),
    "pandapower": (".json",),
    "opendss": (".dss",),
    "tables": (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"),
}
_OPENDSS_LINE = re.compile(
    r"""(?i)(^|[\r\n])[ \t]*(new\s+(object\s*=\s*)?["']?circuit\.|(redirect|compile) +\S)"""
)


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
    """The format's module, told from the name. A .txt file may be a table or a script."""
    path = Path(source)
    name = next((n for n, own in SUFFIXES.items() if path.suffix.lower() in own), None)
    name = source.partition(":")[0] if is_example(source) else "tables" if path.is_dir() else name
    if path.suffix.lower() == ".txt" and path.is_file() and _OPENDSS_LINE.search(read_text(path)):
        name = "opendss"
    if name:
        return import_module(f"relight._feeders.{name}")
    problem = "is in no format that can be imported" if path.exists() else "does not exist"
    raise InputError(
        f"{source}: {problem}. Give a MATPOWER .m file, a pandapower .json file, an OpenDSS .dss "
        "script, a folder or workbook of tables, or an example such as pandapower:mv_oberrhein."
    )
