"""One simulated storm on a scenario's feeder, solved with no storage and with each fleet."""

import os
import traceback
from typing import Any

from relight._case import Case, load_case
from relight._damage import with_damage
from relight._errors import InputError, NoPlanError, warn
from relight._plan import Plan
from relight._storms import draw_damage
from relight._studies import STORM_TRIES
from relight._studies.solving import Row, save_record, solve_from


def write_record(
    case: str,
    fleets: list[str],
    units: int | None,
    seed: int,
    outage_hours: float | None,
    options: dict[str, Any],
    record: str,
) -> None:
    """The task behind one storm. It leaves a record whatever befalls the storm."""
    result: Row = {"storm": seed, "damage": [], "plans": [], "failure": None}
    if int(os.environ.get("RELIGHT_ATTEMPT", "1")) > STORM_TRIES:
        result["failure"] = f"The job died {STORM_TRIES} times, perhaps for lack of memory or time."
    else:
        feeder, owners = load_case(case), [load_case(path) for path in fleets]
        try:
            storm = storm_case(feeder, seed, outage_hours)
            result["damage"] = [item.to_dict() for item in storm.damage]
            result["plans"] = solve_fleets(storm, owners, units, options)
        except InputError as error:
            result["failure"] = str(error)
        except Exception as error:
            traceback.print_exc()
            result["failure"] = f"The job crashed: {error!r}"
    if result["failure"]:
        warn(f"storm {seed}: {result['failure']}")
    save_record(result, record)


def storm_case(feeder: Case, seed: int, outage_hours: float | None) -> Case:
    """Only the damage is drawn: generators and storage sites were chosen before the storm."""
    if outage_hours is None:
        outage_hours = max((load.outage_hours or 0.0 for load in feeder.loads), default=0.0)
    storm = with_damage(feeder, draw_damage(feeder, seed).damage, outage_hours)
    return storm.replace(name=f"{feeder.name}, simulated storm {seed}", storage=[])


def solve_fleets(
    storm: Case, owners: list[Case], units: int | None, options: dict[str, Any]
) -> list[Row]:
    """Add each owner's units one at a time. Each solve starts from the plan with one fewer."""
    bare, row = _solved(storm, None, options)
    rows = [{"fleet": None, "units": 0, "mobile_units": 0} | row]
    for owner in owners:
        plan, equipment = bare, owner.to_dict()
        for count in range(1, len(owner.storage[:units]) + 1):
            case = storm.replace(storage=equipment["storage"][:count], travel=equipment["travel"])
            plan, row = _solved(case, plan, options)
            mobile = sum(unit.mobile for unit in case.storage)
            rows.append({"fleet": owner.name, "units": count, "mobile_units": mobile} | row)
    return rows


def _solved(case: Case, start: Plan | None, options: dict[str, Any]) -> tuple[Plan | None, Row]:
    try:
        plan = solve_from(case, start, options)
    except NoPlanError as error:
        warn(f"{case.name}: {error}")
        return start, {"status": "no_plan", "failure": str(error)}
    keys = ("status", "objective", "bound", "gap", "interruption_cost")
    return plan, {key: getattr(plan, key) for key in keys}
