"""`relight init`: a folder in which the workflow runs with no checkout."""

import argparse
import shlex
import sys
from pathlib import Path

from relight._errors import InputError
from relight._files import check_writable, read_bytes, replacing

_TEMPLATE = ("Snakefile", "config", "data/raw", "environment.yml", "profiles", "workflow")


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add `init`."""
    text = "make a folder with the workflow, its settings and its data"
    parser = commands.add_parser("init", help=text, description=text)
    parser.add_argument("folder", metavar="FOLDER", help="where; no file in it is overwritten")
    parser.set_defaults(run=_init)


def _init(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.folder)
    files = {folder / name: read_bytes(source) for name, source in _template().items()}
    missing = {}
    for path, content in files.items():
        if not (path.exists() or path.is_symlink()):
            check_writable(path)
            missing[path] = content
        elif not path.is_file() or read_bytes(path) != content:
            raise InputError(
                f"{path}: already exists and differs from Relight's, so nothing was written. "
                "Choose a new folder, or move that file away."
            )
    for path, content in missing.items():
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    beside = Path(sys.executable).with_name("snakemake")
    snakemake = str(beside) if beside.exists() else "snakemake"
    print(f"Wrote {len(missing)} files. Edit {folder / 'config/config.yaml'} as needed, then run:")
    print(f"  cd {shlex.quote(str(folder))} && {shlex.quote(snakemake)} --cores 4")
    return 0


def _template() -> dict[Path, Path]:
    """Each file to copy, by its place in the new folder. An editable install has the checkout."""
    package = Path(__file__).parent.parent
    root = package / "_template" if (package / "_template").is_dir() else package.parent.parent
    paths = [path for name in _TEMPLATE for path in (root / name, *(root / name).rglob("*"))]
    return {path.relative_to(root): path for path in sorted(paths) if not path.is_dir()}
