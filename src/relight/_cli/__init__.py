"""The `relight` command: arguments and exit status only.

Each module here adds its commands with `register`, and imports the rest of the package inside
its handlers so that start-up stays short.
"""

import argparse
import atexit
import gc
import io
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from relight._errors import InputError, guarded
from relight._files import check_writable

_MODULES = ("fit", "feeders", "solve", "update", "model", "verify", "report", "export", "init")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Status 0: done; 1: no plan, or a plan with faults; 2: bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # an id need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        collect_rarely()
    parser = argparse.ArgumentParser(
        prog="relight", description="Storm restoration plans for distribution feeders."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _MODULES:
        import_module(f"{__name__}.{name}").register(commands)
    arguments = parser.parse_args(argv)
    # A time limit covers the process's start-up too, which so far was all computation.
    arguments.started = time.monotonic() - (time.process_time() if argv is None else 0.0)

    def run() -> int:
        _check_output(arguments)
        return arguments.run(arguments)

    return guarded(run)


def collect_rarely() -> None:
    """For a process of its own. A large case is many small objects that live to the end, and the
    garbage collector's last sweep over them would take a second of the time limit.
    """
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _check_output(arguments: argparse.Namespace) -> None:
    """`--out` must be writable, and none of the arguments that a command lists as `inputs`."""
    out = getattr(arguments, "out", None)
    if out is None:
        return
    if getattr(arguments, "out_is_folder", False):
        check_writable(Path(out, "plan.json"))
        return
    check_writable(out)
    for name in getattr(arguments, "inputs", ()):
        if Path(getattr(arguments, name)).resolve() == Path(out).resolve():
            raise InputError(f"{out}: is also an input and would be lost. Give --out another name.")
