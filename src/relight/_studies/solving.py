"""One solve among many: it starts from a known plan, and Ctrl-C abandons it."""

import json
import signal
from typing import Any

from relight._case import Case
from relight._errors import warn
from relight._files import StrPath, write_text
from relight._optimize import replan, solve
from relight._plan import Plan
from relight._workflow.proofs import unproven

Row = dict[str, Any]


def solve_from(case: Case, start: Plan | None, options: dict[str, Any]) -> Plan:
    """A plan for the whole case. One cut short by Ctrl-C must not pass for a finished job's."""
    interrupted = False

    def note(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, note)
    try:
        plan = replan(case, start, after_step=0, **options) if start else solve(case, **options)
    finally:
        signal.signal(signal.SIGINT, before)
        if interrupted:
            raise KeyboardInterrupt
    if doubt := unproven({case.name: plan}):
        warn(doubt)
    return plan


def save_record(record: Row, path: StrPath) -> None:
    write_text(path, json.dumps(record, indent=1, allow_nan=False) + "\n")
