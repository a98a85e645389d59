"""Solve one point of a scenario's sweep."""

from typing import Any

from relight._case import load_case
from relight._errors import NoPlanError, warn
from relight._studies.solving import save_record, solve_from


def write_record(case: str, options: dict[str, Any], record: str) -> None:
    """The task behind one point. Its record is the plan, or the reason why there is none."""
    point = load_case(case)
    try:
        solve_from(point, None, options).save(record)
    except NoPlanError as error:
        warn(f"{point.name}: {error}")
        save_record({"failure": str(error)}, record)
