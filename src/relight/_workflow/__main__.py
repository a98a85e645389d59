"""Runs one task for a Snakemake rule. Standard input names the function and its arguments."""

import json
import sys
from importlib import import_module

from relight._cli import guarded


def _run() -> int:
    job = json.load(sys.stdin)
    module, function = job["task"].split(":")
    getattr(import_module(module), function)(**job["arguments"])
    return 0


if __name__ == "__main__":
    sys.exit(guarded(_run))
