"""One simulated storm on a scenario's feeder, solved with no storage and with each fleet."""

import math
import os
import random
import traceback
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from typing import Any

from relight._case import Case, Damage, load_case
from relight._crews import Clock, jobs
from relight._damage import new_id, with_damage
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
            if jobs(storm):
                result["additions"] = solve_additions(storm, feeder, owners, options)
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
    damage: Sequence[Damage] = draw_damage(feeder, seed).damage
    if feeder.crews and jobs(feeder):
        damage = as_jobs([item.line for item in damage], jobs(feeder), seed)
    storm = with_damage(feeder, damage, outage_hours)
    storm = _with_roads(storm, feeder) if jobs(storm) else storm
    return storm.replace(name=f"{feeder.name}, simulated storm {seed}", storage=[])


def as_jobs(lines: Sequence[str], like: Sequence[Damage], seed: int) -> list[Damage]:
    """Each line as a job for the crews, with the work and the skill of one drawn from `like`."""
    drawn = zip(lines, random.Random(f"jobs {seed}").choices(like, k=len(lines)), strict=True)
    return [Damage(line=x, repair_hours=job.repair_hours, skill=job.skill) for x, job in drawn]


def _with_roads(storm: Case, scenario: Case) -> Case:
    """A site that no road touches is as far from the others as the scenario's are on average."""
    known = {bus for road in storm.crew_travel for bus in (road.from_bus, road.to_bus)}
    clock, depots = Clock(scenario), [crew.start for crew in storm.crews]
    drives = [clock.drive_hours(*pair) for pair in combinations([*depots, *clock.site.values()], 2)]
    usual = fmean([hours for hours in drives if 0 < hours < math.inf] or [0.0])
    stops = dict.fromkeys([*depots, *Clock(storm).site.values()])
    pairs = (pair for pair in combinations(stops, 2) if not known.issuperset(pair))
    roads = [{"from": start, "to": end, "hours": round(usual, 4)} for start, end in pairs]
    return storm.replace(crew_travel=[*(road.to_dict() for road in storm.crew_travel), *roads])


def solve_additions(
    storm: Case, scenario: Case, owners: list[Case], options: dict[str, Any]
) -> list[Row]:
    """The scenario's own resources, then one more crew, then one more unit: each like its first."""
    case = storm.replace(storage=scenario.to_dict()["storage"])
    plan, row = _solved(case, None, options)
    rows, data = [{"added": "nothing"} | row], case.to_dict()
    crew = data["crews"][0] | {"id": new_id("crew ", {crew.id for crew in case.crews})}
    variants = {"crew": case.replace(crews=[*data["crews"], crew])}
    if owner := next((x for x in (scenario, *owners) if x.storage), None):
        name = new_id("unit ", {x.id for x in case.generators} | {x.id for x in case.storage})
        units = [*data["storage"], owner.storage[0].to_dict() | {"id": name}]
        variants["battery"] = case.replace(storage=units, travel=owner.to_dict()["travel"])
    return rows + [{"added": k} | _solved(x, plan, options)[1] for k, x in variants.items()]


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
