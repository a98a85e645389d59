"""Runs one job of a rule: `LOG COMMAND ...` as `relight` would, or `LOG task CALL.json [ATTEMPT]`.

`LOG after CALL.json ...` runs that task first. The log is kept here and not by `tee`, so that the
rules run in any shell.
"""

import io
import os
import sys
from pathlib import Path
from pkgutil import resolve_name

from relight._cli import collect_rarely, main
from relight._errors import guarded
from relight._records import read_json


class _Logged(io.TextIOWrapper):
    def write(self, text: str) -> int:
        with Path(_LOG).open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(text)
        return super().write(text)


def _task(call: str, attempt: str = "1") -> int:
    os.environ["RELIGHT_ATTEMPT"] = attempt
    function, arguments = read_json(call)
    resolve_name(function)(**arguments)
    return 0


def _job() -> int:
    if sys.argv[1] == "after":
        if status := guarded(lambda: _task(sys.argv[2])):
            return status
        del sys.argv[1:3]
    return guarded(lambda: _task(*sys.argv[2:])) if sys.argv[1] == "task" else main()


if __name__ == "__main__":
    collect_rarely()
    _LOG = sys.argv.pop(1)
    Path(_LOG).write_bytes(b"")
    sys.stdout = sys.stderr = _Logged(sys.stderr.buffer, None, "backslashreplace", None, True)
    sys.exit(_job())
