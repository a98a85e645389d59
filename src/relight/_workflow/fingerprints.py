"""Digests of code and files. Snakemake reruns a job when one among its params changes."""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from relight._files import StrPath, read_bytes

_PACKAGE = Path(__file__).parent.parent


def digest(*values: Any) -> str:
    """Of plain data."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:16]


def files_digest(paths: Iterable[StrPath]) -> str:
    """Of the files' contents, which can change while their times go back."""
    return digest(*(hashlib.sha256(read_bytes(path)).hexdigest() for path in paths))


@cache
def code_digest(module: str) -> str:
    """Of a module and all that it uses of this package."""
    return files_digest(code_files(module))


def code_files(module: str) -> list[Path]:
    """The module's file, those that it imports at any depth, and the data files they name."""
    found: set[Path] = set()
    waiting = [_source(module)]
    while waiting:
        path = waiting.pop()
        if path is not None and path not in found:
            found.add(path)
            waiting += _used_by(path) if path.suffix == ".py" else []
    return sorted(found)


def _source(module: str) -> Path | None:
    top, *parts = module.split(".")
    if top != "relight" or not parts:
        return None
    stem = _PACKAGE.joinpath(*parts)
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _used_by(path: Path) -> list[Path | None]:
    text = path.read_text(encoding="utf-8")
    package = ".".join(path.parent.relative_to(_PACKAGE.parent).parts)
    assets = sorted(path.parent.glob("assets/*.*")) if "assets" in text else []
    by_name = sorted(path.parent.glob("*.py")) if f'import_module(f"{package}.' in text else []
    return [*map(_source, _imports(ast.parse(text), package)), *by_name, *assets]


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in node.names)
