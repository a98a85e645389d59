"""A study folder: the user's config and data, and a few lines that call the installed workflow."""

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from relight._errors import InputError
from relight._files import check_writable, read_bytes, read_text, replacing, write_text
from relight._records import read_json
from relight._workflow.jobs import PACKAGE, digest

_SHIPPED = PACKAGE / "_template" if (PACKAGE / "_template").is_dir() else PACKAGE.parent.parent
_COPIED = ("Snakefile", "config", "data/raw", "environment.yml", "profiles")
_STATEMENT = re.compile(r"\n(?=[^\s)\]}])(?!(?:#.*\n|\n)*[ \t]+\S)")
_CALL = """\
from relight import workflow_file

# The installed Relight's rules. Add your own below; one with the same name replaces Relight's.
workflow.include(workflow_file(), overwrite_default_target=True)
"""


def workflow_file() -> str:
    """The path of the installed workflow's Snakefile, for Snakemake's `module` or `include`."""
    return str(_SHIPPED / "workflow" / "Snakefile")


def quoted(path: Path | str) -> str:
    """As this system's shell needs it."""
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))


def create(folder: Path) -> int:
    """Write the files that are missing, and count them. Nothing is overwritten."""
    shipped = [x for name in _COPIED for x in (_SHIPPED / name, *_SHIPPED.glob(f"{name}/**/*"))]
    files = {folder / x.relative_to(_SHIPPED): read_bytes(x) for x in shipped if x.is_file()}
    files[folder / "workflow/Snakefile"] = _CALL.encode()
    missing = [path for path in files if not os.path.lexists(path)]
    for path, content in files.items():
        if path in missing:
            check_writable(path)
        elif not path.is_file() or read_bytes(path) != content:
            raise InputError(
                f"{path}: already exists and differs from Relight's, so nothing was written. "
                "Choose a new folder, or add --upgrade if this is an earlier Relight's study."
            )
    for path in missing:
        with replacing(path) as scratch:
            scratch.write_bytes(files[path])
    return len(missing)


def upgrade(folder: Path) -> Iterator[str]:
    """Delete from `workflow/` each statement that Relight 0.1.0 wrote, and say what stays.

    common.smk marks an old folder and changes last, so an interrupted upgrade can be run again.
    """
    root = folder / "workflow"
    main, common = root / "Snakefile", root / "rules/common.smk"
    if not main.is_file():
        raise InputError(f"{folder}: is no study folder, as {main} is missing. Check the path.")
    if not common.is_file() or "relight._workflow.checks" not in read_text(common):
        return
    known = read_json(Path(__file__).with_name("digests_0_1.json"))
    own = {root / x: _own(root / x, known[x].split()) for x in known if (root / x).is_file()}
    for path, parts in own.items():
        check_writable(path)
        if parts and not (backup := path.with_name(f"{path.name}.orig")).exists():
            write_text(backup, read_text(path))
        yield from dict.fromkeys(f"{path}: {_effect(path, part)}" for part in parts)
    edited = [path.name for path in reversed(own) if own[path] and path.suffix == ".smk"]
    own[main] = [_CALL, *(f'include: "rules/{name}"' for name in edited), *own[main]]
    for path, parts in own.items():
        if path.suffix == ".rst" and (parts or own[main] != [_CALL]):
            continue  # the user's rules name these captions
        if parts:
            write_text(path, "\n".join(parts).rstrip() + "\n")
        else:
            path.unlink()
            with suppress(OSError):
                path.parent.rmdir()


def _own(path: Path, known: list[str]) -> list[str]:
    """The top-level statements that the user wrote or changed."""
    parts = _STATEMENT.split(read_text(path).replace("\r\n", "\n").replace(_CALL, ""))
    parts = [x for x in parts if x.strip() and digest(x.split())[:8] not in known]
    return [x for x in parts if not (path.name == "common.smk" and x.startswith("from relight._"))]


def _effect(path: Path, statement: str) -> str:
    if rule := re.match(r"rule (\w+)", statement):
        return f"your rule {rule[1]} is kept, and runs in place of any of Relight's by that name."
    use = "only your own rules show it" if path.suffix == ".rst" else "they follow Relight's rules"
    return f"your other edits are kept, but {use}. Check that they still do what you meant."
