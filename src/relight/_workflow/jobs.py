"""What the Snakefiles need to turn a function of this package into a job.

    rule example:
        input:
            case="results/{scenario}/case.json",
        output:
            table="results/{scenario}/example.csv",
        params:
            **task("relight._workflow.example:write_table", seed=1),
        shell:
            TASK

calls `write_table(case=..., table=..., seed=1)`: named inputs and outputs become arguments, and
unnamed ones only order the jobs. The job reruns when a setting or the code behind it changes.
"""

import json
import math
import os
import sys
from collections.abc import Callable
from typing import Any

from relight._workflow.fingerprints import code_digest

TASK = "{params.python:q} -P -m relight._workflow <<< {params.job:q} 2>&1 | tee {log:q}"
COUNTED_TASK = f"RELIGHT_ATTEMPT={{resources.attempt}} {TASK}"  # for a rule with `retries`


def task(function: str, **settings: Any) -> dict[str, Any]:
    """A rule's params for `TASK`. A setting is plain data, or a function of the wildcards."""

    def values(wildcards: Any) -> dict[str, Any]:
        return {key: it(wildcards) if callable(it) else it for key, it in settings.items()}

    def job(wildcards: Any, input: Any, output: Any) -> str:
        arguments = {**dict(input.items()), **dict(output.items()), **values(wildcards)}
        return json.dumps({"task": function, "arguments": arguments})

    return {**runs_code(function.partition(":")[0]), "settings": values, "job": job}


def solving_task(workflow: Any, function: str, **settings: Any) -> dict[str, Any]:
    """As `task`, and the setting `options` gains the job's threads, which rerun nothing."""
    params = task(function, **settings)

    def job(wildcards: Any, input: Any, output: Any, threads: int) -> str:
        data = json.loads(params["job"](wildcards, input, output))
        data["arguments"]["options"]["threads"] = usable_threads(workflow, threads)
        return json.dumps(data)

    return params | {"job": job}


def runs_code(module: str) -> dict[str, Callable[..., str]]:
    """Params for a rule that runs `module`: this interpreter, and the digest of that code.

    Snakemake does not track a param that takes `input`, so a moved environment reruns nothing.
    """
    return {
        "python": lambda wildcards, input: sys.executable,
        "code": lambda wildcards: code_digest(module),
    }


def reserved_threads(workflow: Any, wanted: int) -> int:
    """What a job must reserve of `--cores` to have `wanted` processors to itself.

    Time limits run on the clock, so a solver must not share processors when `--cores` is more
    than the machine has. Call it from a function of the wildcards: while Snakemake reads the
    rules, it does not yet know whether they will run on a cluster.
    """
    return math.ceil(wanted * _cores_per_processor(workflow))


def usable_threads(workflow: Any, reserved: int) -> int:
    """The processors behind a job's reserved threads."""
    return max(1, math.floor(reserved / _cores_per_processor(workflow) + 1e-9))


def _cores_per_processor(workflow: Any) -> float:
    cores = workflow.resource_settings.cores
    if workflow.remote_exec or not workflow.local_exec or cores is None:
        return 1.0
    if hasattr(os, "sched_getaffinity"):
        return max(1.0, cores / len(os.sched_getaffinity(0)))
    return max(1.0, cores / (os.cpu_count() or 1))
