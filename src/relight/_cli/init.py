"""`relight init`: a folder in which the workflow runs with no checkout."""

import argparse
import shutil
import sysconfig
from pathlib import Path


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add `init`."""
    text = "make a study folder with the workflow's settings and data"
    parser = commands.add_parser("init", help=text, description=text)
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="no file in it is overwritten")
    text = "update an earlier Relight's folder; config, data, results and edited rules are kept"
    parser.add_argument("--upgrade", action="store_true", help=text)
    parser.set_defaults(run=_init)


def _init(arguments: argparse.Namespace) -> int:
    from relight._workflow.folder import create, quoted, upgrade

    folder = arguments.folder
    if arguments.upgrade:
        print(*upgrade(folder), f"{folder} is up to date. Run:", sep="\n")
    else:
        print(f"Wrote {create(folder)} files. Edit {folder / 'config/config.yaml'}, then run:")
    snakemake = shutil.which("snakemake", path=sysconfig.get_path("scripts")) or "snakemake"
    print(f"  cd {quoted(folder)} && {quoted(snakemake)} --cores 4")
    return 0
