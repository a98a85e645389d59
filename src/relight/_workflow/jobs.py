"""What the Snakefiles need to turn a function of this package into a job.

A rule with `params: **task("relight._workflow.example:write_table", seed=1)` and `shell: TASK`
calls `write_table(seed=1, ...)`: named inputs and outputs become arguments, and unnamed ones only
order the jobs. The job reruns when a setting or the code of its stage changes.
"""

import hashlib
import json
import sys
from collections.abc import Callable, Iterable
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from typing import Any

from relight._files import StrPath, read_bytes, write_text

RELIGHT = "{params.python:q} -P -m relight._cli.job {log:q}"  # `relight`, also writing the log
TASK = f"{RELIGHT} task {{params.job:q}}"
COUNTED_TASK = f"{TASK} {{resources.attempt}}"  # for a rule with `retries`

# Data runs one way, so a stage's results depend on all the package but the stages after it.
_REPORTING = ("_report/*", "_orders/*", "*report.py", "_workflow/figures.py", "*/summary.py")
LATER_CODE = {"case": (*_REPORTING, "_optimize/*", "_studies/*"), "plan": _REPORTING}
PACKAGE = Path(__file__).parent.parent


def task(function: str, stage: str = "report", /, **settings: Any) -> dict[str, Any]:
    """A rule's params for `TASK`. A setting is plain data, or a function of the wildcards."""

    def values(wildcards: Any) -> dict[str, Any]:
        return {key: it(wildcards) if callable(it) else it for key, it in settings.items()}

    def job(wildcards: Any, input: Any, output: Any) -> str:
        call = [function, {**dict(input.items()), **dict(output.items()), **values(wildcards)}]
        return cached(call, lambda: call)

    return {**runs_code(stage), "settings": values, "job": job}


def runs_code(stage: str) -> dict[str, Any]:
    """Params for `RELIGHT`: this interpreter, and the digest of the stage's code.

    Snakemake does not track a param that takes `input`, so a moved environment reruns nothing.
    """
    return {"python": lambda wildcards, input: sys.executable, "code": code_digest(stage)}


@cache
def code_digest(stage: str) -> str:
    """Changes with any file of the package that the stage may use."""
    unused = (*LATER_CODE.get(stage, ()), "_template/*", "*__pycache__/*", "*/compiled/*")
    names = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("[!.]*.*"))
    return files_digest(PACKAGE / x for x in names if not any(fnmatch(x, no) for no in unused))


def files_digest(paths: Iterable[StrPath]) -> str:
    """Of the files' contents, which can change while their times go back."""
    return digest([hashlib.sha256(read_bytes(path)).hexdigest() for path in paths])


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]


def cached(key: Any, compute: Callable[[], Any]) -> str:
    """The JSON file, named after `key`, that holds what `compute` gave the first time."""
    path = f".snakemake/relight/{digest(key)}.json"
    if not Path(path).exists():
        write_text(path, json.dumps(compute()))
    return path
