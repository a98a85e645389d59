"""Stops a study folder of Relight 0.1.0, whose copied rules import `checked_inputs` from here."""

import sys
from pathlib import Path
from typing import NoReturn

from relight._workflow.folder import quoted


def __getattr__(name: str) -> NoReturn:
    if name != "checked_inputs":
        raise AttributeError(name)
    folder = Path(sys._getframe(1).f_code.co_filename).resolve().parents[2]
    command = f"relight init --upgrade {quoted(folder)}"
    print(f"error: this folder's rules are an earlier Relight's. Run: {command}", file=sys.stderr)
    raise SystemExit(2)
