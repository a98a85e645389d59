"""A scenario's crews, jobs, drives and customers, from its keys and its tables."""

import math
from itertools import combinations
from typing import TYPE_CHECKING, Any

from relight._case import Case, Road
from relight._crews import Clock, jobs
from relight._errors import InputError, warn
from relight._records import Record, parse_record
from relight._words import instant_at
from relight._workflow.settings import CaseSettings, Config

if TYPE_CHECKING:  # the readers load pandas, which the workflow's start should not wait for
    from relight._readers.places import Places

_USUAL_KMH = 30.0  # as the crow flies
_USUAL_DRIVE_HOURS = 0.5
_MOST_PLACES = 1_500  # a road between each two makes a case file of about 100 MB
_STEP_HOURS = (0.5, 1.0, 2.0, 3.0, 4.0, 6.0)
_MOST_CHOSEN_STEPS = 60
_SPARE_SHARE = 0.15  # the best order ends later than the quickest, and the last loads need a step


class _Roads(Record):
    roads: list[Road]


def crew_scenarios(config: Config) -> list[str]:
    """Those that the target `crews` plans."""
    if names := [name for name, x in config.scenarios.items() if x.crews or x.crew_table]:
        return names
    raise InputError("crews: no scenario has any. Add --configfile config/crews.yaml, or your own.")


def with_crews(case: Case, settings: CaseSettings) -> Case:
    """The scenario's entries replace the feeder's. Steps that are not given fit the work."""
    from relight._readers.places import Places
    from relight._readers.shifts import ROSTER_DAYS

    if case.start_time is not None:
        instant_at(case, 0)  # refuses a time zone that is unknown, or that skips this time
    planned = _with_tables(case, settings)
    if not jobs(planned):
        return planned
    drives = _estimated_drives(planned, settings, Places(case, settings.coordinates))
    profiled = any(x.profile for x in case.loads) or any(x.profile for x in case.generators)
    if settings.steps is None and not profiled and (settings.damage or settings.damage_table):
        in_steps = case.travel or len(jobs(case)) < len(case.damage)
        in_steps = in_steps or any(item.found_after_step for item in planned.damage)
        fixed = case.step_hours if in_steps else settings.step_hours
        horizon = _horizon(planned.model_copy(update=drives), fixed, settings.clear_hours)
        planned = _with_tables(case.replace(**horizon), settings)
    planned = planned.model_copy(update=drives)
    end = planned.steps * planned.step_hours
    if settings.crew_table and end > 24 * ROSTER_DAYS:
        warn(f"Daily shifts repeat for {ROSTER_DAYS} days, but the scenario lasts {end:g} h.")
    return planned


def _with_tables(case: Case, settings: CaseSettings) -> Case:
    from relight._readers.crews import read_crews, read_drives
    from relight._readers.damage import read_damage
    from relight._readers.places import Places

    places = Places(case, settings.coordinates)
    changes: dict[str, Any] = {}
    crews = [crew.to_dict() for crew in settings.crews]
    crews += read_crews(settings.crew_table, places) if settings.crew_table else []
    named = {crew["id"] for crew in crews}
    crews += [crew.to_dict() for crew in case.crews if crew.id not in named]
    if named or settings.overtime_hours:
        changes["crews"] = [{"overtime_hours": settings.overtime_hours or 0.0} | x for x in crews]
    if settings.damage_table:
        damage = {item.line: item.to_dict() for item in case.damage}
        names = [crew["id"] for crew in crews]
        damage |= {x["line"]: x for x in read_damage(settings.damage_table, places, names)}
        changes["damage"] = list(damage.values())
    roads = [road.to_dict() for road in settings.crew_travel]
    roads += read_drives(settings.drive_table, places) if settings.drive_table else []
    if roads:
        changes["crew_travel"] = roads
    if settings.customer_table or settings.customers or settings.load_weights:
        changes["loads"] = _loads(case, settings, places)
    return case.replace(**changes) if changes else case


def _loads(case: Case, settings: CaseSettings, places: "Places") -> list[dict[str, Any]]:
    from relight._readers.crews import read_customers

    loads = {load.id: load.to_dict() for load in case.loads}
    table = read_customers(settings.customer_table, places) if settings.customer_table else {}
    counts = {
        k: {"customers": n, "customers_estimated": False} for k, n in settings.customers.items()
    }
    weights = {name: {"weight": weight} for name, weight in settings.load_weights.items()}
    for key, given in (("customer_table", table), ("customers", counts), ("load_weights", weights)):
        for name, fields in given.items():
            if name not in loads:
                raise InputError(f"{key}: {name!r} is not among the loads. Correct or remove it.")
            loads[name] |= fields
    return list(loads.values())


def _estimated_drives(case: Case, settings: CaseSettings, places: "Places") -> dict[str, Any]:
    """Changes that join the depots and sites that no given road touches, by coordinates if any."""
    speed = settings.crew_speed_kmh
    if not case.crews or (case.crew_travel and speed is None):
        return {}
    if speed is not None and not (places.points and places.units):
        raise InputError(
            "crew_speed_kmh: needs the buses' x and y in known units. Add them to the feeder and "
            "set `coordinates` to degrees, m, km, ft or mi; or give a drive_table."
        )
    known = {bus for road in case.crew_travel for bus in (road.from_bus, road.to_bus)}
    stops = dict.fromkeys([*(crew.start for crew in case.crews), *Clock(case).site.values()])
    if len(stops) > _MOST_PLACES:
        raise InputError(
            f"drive_table: is needed for {len(stops):,} sites and depots, since drives are "
            f"estimated for at most {_MOST_PLACES:,}. Give one, or split the area."
        )
    pairs = [(a, b) for a, b in combinations(stops, 2) if a not in known or b not in known]
    if places.points and places.units:
        speed = speed or _USUAL_KMH
        at = {bus: point for bus in stops if (point := places.position_km(bus))}
        hours = {(a, b): math.dist(at[a], at[b]) / speed for a, b in pairs if a in at and b in at}
        note = f"Drives are estimated: straight lines at {speed:g} km/h."
    else:
        hours = dict.fromkeys(pairs, _USUAL_DRIVE_HOURS)
        note = f"Drives are estimated: {_USUAL_DRIVE_HOURS:g} h between any two places."
    if settings.crew_speed_kmh is None:
        warn(f"{note} Give a drive_table, or coordinates and crew_speed_kmh, to do better.")
    roads = [{"from": a, "to": b, "hours": round(value, 4)} for (a, b), value in hours.items()]
    estimated = parse_record(_Roads, {"roads": roads}, "crew_speed_kmh").roads
    return {"crew_travel": case.crew_travel + estimated, "notes": [*case.notes, note]}


def _horizon(case: Case, step_hours: float | None, clear_hours: float | None) -> dict[str, Any]:
    """Long enough for every task, if each in turn goes to the crew that would end it first.

    Every line that can be cut clear is, before any repair. `clear_hours` is the scenario's default.
    """
    switches = {line.id for line in case.lines if line.switchable}
    damage = [
        x.model_copy(update={"clear_hours": clear_hours}) if x.clear_hours is None else x
        for x in jobs(case)
    ]
    clock, last = (
        Clock(case.model_copy(update={"damage": damage})),
        case.steps * case.step_hours / 2,
    )
    tasks = [(x.line, True) for x in damage if x.clear_hours is not None and x.line not in switches]
    tasks += [(x.line, False) for x in damage]
    state = {crew.id: (crew.start, 0.0) for crew in case.crews}
    for line, clearing in sorted(tasks, key=lambda task: clock.ready_hours[task[0]]):
        able = (crew for crew in state if clearing or clock.skilled(crew, line))
        ends = [(clock.visit(crew, *state[crew], line, clearing)[1], crew) for crew in able]
        end, crew = min(ends, default=(math.inf, ""))
        if end < math.inf:
            state[crew], last = (clock.site[line], end), max(last, end)
    fixed = [(item.repaired_after_step or 0) * case.step_hours for item in case.damage]
    hours = max(last * (1 + _SPARE_SHARE), *fixed)
    fitting = (size for size in _STEP_HOURS if hours / size <= _MOST_CHOSEN_STEPS)
    step_hours = step_hours or next(fitting, _STEP_HOURS[-1])
    return {"steps": math.ceil(hours / step_hours) + 2, "step_hours": step_hours}
