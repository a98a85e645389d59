"""Damage applied to a feeder: which loads it cuts off."""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import chain, count
from typing import Any

from relight._case import Case, Damage, Line, Load
from relight._errors import InputError, warn
from relight._graphs import Groups


def with_damage(case: Case, damage: Sequence[Damage], outage_hours: float) -> Case:
    """The case with this damage in place of its own, and just the loads it cuts off marked out.

    A customer that exports and is cut off becomes a generator that cannot form a grid.
    """
    case = case.model_copy(update={"damage": list(damage)})
    return _marked_out(case, {load.id: outage_hours for load in case.loads}, _live_buses(case))


def with_more_out(case: Case, before: Case) -> Case:
    """Mark out, for as long as the others, the loads that a switch of `before` had kept on."""
    lost = _live_buses(before) - _live_buses(case)
    out = {load.id: load.outage_hours for load in case.loads if load.outage_hours is not None}
    usual = max(out.values(), default=0.0)
    hours = {load.id: out.get(load.id, usual) for load in case.loads}
    return _marked_out(case, hours, {bus.id for bus in case.buses} - lost, out)


def _marked_out(
    case: Case, hours: Mapping[str, float], live: set[str], anyway: Container[str] = ()
) -> Case:
    generators = [generator.to_dict() for generator in case.generators]
    taken = {plant.id for plant in case.generators} | {unit.id for unit in case.storage}
    loads = []
    for load in case.loads:
        if load.bus not in live and load.p_kw < 0:
            name = new_id(f"{load.id[:180]} export ", taken, first=[load.id])
            generators.append(as_generator(load, name))
        else:
            on = load.bus in live and load.id not in anyway
            loads.append(load.to_dict() | {"outage_hours": None if on else hours[load.id]})
    roadless = case.model_copy(update={"crew_travel": []})  # there can be 100,000 to check again
    marked = without_backfeed(roadless.replace(loads=loads, generators=generators))
    return marked.model_copy(update={"crew_travel": case.crew_travel})


def without_backfeed(case: Case) -> Case:
    """Keep ties and sources on a lateral from feeding a dark bus above it that has more phases."""
    if not any(line.feeds_only for line in case.lines):
        return case
    live = _live_buses(case)
    heads = {x.id: x.feeds_only for x in case.lines if x.feeds_only and _above(x) not in live}
    part = Groups((x.from_bus, x.to_bus) for x in case.lines if x.closed and x.id not in heads).find
    laterals = {part(heads[x.id]) for x in case.lines if x.closed and x.id in heads}
    data, changed = case.to_dict(), []
    for line, entry in zip(case.lines, data["lines"], strict=True):
        ends = {part(line.from_bus), part(line.to_bus)}
        feeds_back = line.id in heads or (len(ends) > 1 and ends & laterals)
        if feeds_back and line.switchable and not line.closed:
            entry["switchable"] = False
            changed.append(f"tie {line.id} stays open")
    for source in (*data["generators"], *data["storage"]):
        if part(source.get("bus") or source["start"]) in laterals and source.get("grid_forming", 1):
            source["grid_forming"] = False
            changed.append(f"{source['id']} cannot form a grid")
    if any(unit.get("grid_forming", 1) and unit.get("mobile", 1) for unit in data["storage"]):
        sites = {bus for road in case.travel for bus in (road.from_bus, road.to_bus)}
        barred = {bus for bus in sites if part(bus) in laterals} - {u.start for u in case.storage}
        data["travel"] = [x for x in data["travel"] if barred.isdisjoint((x["from"], x["to"]))]
        changed += [f"bus {bus} is no site for storage" for bus in sorted(barred)]
    if not changed:
        return case
    note = (
        "Nothing on a lateral may feed the dark buses above it, which have more phases, so "
        f"{'; '.join(changed)}. With power_flow three_phase, a plan can use them."
    )
    warn(f"{case.name}: {note}")
    return case.replace(**data | {"notes": [*case.notes, note]})


def _above(line: Line) -> str:
    return line.to_bus if line.feeds_only == line.from_bus else line.from_bus


def new_id(prefix: str, taken: set[str], first: Iterable[str] = ()) -> str:
    """Take one of `first`, or else the prefix with the lowest number that is free."""
    name = next(x for x in chain(first, (f"{prefix}{n}" for n in count(1))) if x not in taken)
    taken.add(name)
    return name


def _live_buses(case: Case) -> set[str]:
    """What the substations reach once the damaged lines and their sections are isolated."""
    damaged = {item.line for item in case.damage if not item.found_after_step}
    closed = [line for line in case.lines if line.closed]
    solid = [line for line in closed if not line.switchable]
    section = Groups((line.from_bus, line.to_bus) for line in solid).find
    dead = {section(line.from_bus): line.id for line in reversed(solid) if line.id in damaged}
    for station in case.substations:
        if line := dead.get(section(station.bus)):
            raise InputError(
                f"damage: no switch parts line {line!r} from the substation at bus "
                f"{station.bus!r}, so it cannot be isolated. Make a line between them switchable "
                "and keep it out of locked_lines, or leave this damage out."
            )
    sound = ((line.from_bus, line.to_bus) for line in closed if line.id not in damaged)
    part = Groups(ends for ends in sound if dead.keys().isdisjoint(map(section, ends))).find
    fed = {part(station.bus) for station in case.substations}
    return {bus.id for bus in case.buses if part(bus.id) in fed}


def as_generator(load: Load, name: str) -> dict[str, Any]:
    """A customer that exports, as a generator that cannot form a grid."""
    return {
        "id": name,
        "bus": load.bus,
        "p_max_kw": -load.p_kw,
        "q_max_kvar": abs(load.q_kvar),
        "s_max_kva": math.hypot(load.p_kw, load.q_kvar) * max([1.0, *(load.profile or [])]),
        "profile": load.profile,
        "grid_forming": False,
    }
