"""The drives that the log adds: to new damage, from where a crew arrives, and those under way."""

import math
from statistics import median

import networkx as nx

from relight._case import Case, Road
from relight._crews import SAME_HOURS, Clock, hours_on_duty
from relight._plan import Plan
from relight._readers.places import Places
from relight._update.storm import Storm
from relight._update.told import Told
from relight._words import duration, listed

_USUAL_DRIVE_HOURS = 0.5
_ROUNDED_HOURS = (
    0.001  # roads that were estimated from coordinates are rounded more finely than this
)


def drives_left(storm: Storm, told: Told, old: Case, plan: Plan) -> list[Road]:
    """For each crew that is on its way to its next task, a road as long as the rest of the drive.

    The log has no row for setting out. A crew that should have started by now, and has not, is
    taken not to have left.
    """
    since, earlier = (old.past.hours, old.past.drives_left) if old.past else (0.0, [])
    true_roads = [road for road in old.crew_travel if road not in earlier]
    clock, roads = Clock(old.model_copy(update={"crew_travel": true_roads})), []
    begun = {(road.from_bus, road.to_bus): road.hours for road in earlier}
    for crew, tasks in told.lists.items():
        team = storm.work.teams.get(crew)
        if team is None or team.line is not None or not tasks:
            continue
        line, clearing = tasks[0]
        task = next(x for x in (plan.clearings if clearing else plan.repairs) if x.line == line)
        way = team.place, clock.site[line]
        drive = begun.get(way, clock.drive_hours(*way))
        left = drive - hours_on_duty(team.spans, max(team.since, since), storm.now)
        in_time = left > -SAME_HOURS or since + task.start_hours > storm.now - SAME_HOURS
        if in_time and drive < math.inf and team.place != clock.site[line]:
            ends = {"from": team.place, "to": clock.site[line]}
            roads.append(Road(**ends, hours=round(max(left, 0.0), 6)))
    return [road for road in roads if road not in storm.first.crew_travel]


def with_new_places(case: Case, stops: list[str]) -> tuple[list[Road], list[str]]:
    """The case's roads, with estimated ones to the `stops` that none touches; and a note."""
    roads = list(case.crew_travel)
    known = list(dict.fromkeys(bus for x in roads for bus in (x.from_bus, x.to_bus)))
    known = known or [crew.start for crew in case.crews][:1] or stops[:1]
    new = [bus for bus in dict.fromkeys(stops) if bus not in set(known)]
    if not new:
        return roads, []
    places = Places(case)
    places.units = places.units or "km"  # only the ratios of distances are used
    points = {bus: places.position_km(bus) for bus in (*known, *new)} if places.points else {}
    at = {bus: point for bus, point in points.items() if point}
    ends = ((x, at.get(x.from_bus), at.get(x.to_bus)) for x in roads)
    lengths = [(road.hours, math.dist(a, b)) for road, a, b in ends if a and b]
    paces = [hours / length for hours, length in lengths if length]
    pace = median(paces) if paces and at.keys() >= set(new) else None
    straight = pace and all(abs(hours - pace * km) < _ROUNDED_HOURS for hours, km in lengths)
    usual = median(x.hours for x in roads) if roads else _USUAL_DRIVE_HOURS
    alike = all(x.hours == usual for x in roads) and 2 * len(roads) >= len(known) * (len(known) - 1)
    lines = nx.Graph((line.from_bus, line.to_bus) for line in case.lines)
    for bus in new:
        # Unless the roads follow one rule, a single spur keeps the new place from being a shortcut.
        if pace is not None:
            drives = {x: pace * math.dist(at[bus], at[x]) for x in known if x in at}
            joined = list(drives) if straight else [min(drives, key=drives.__getitem__)]
        else:
            drives = dict.fromkeys(known, usual)
            walk = nx.bfs_edges(lines, bus) if bus in lines else ()
            joined = known if alike else [next((x for _, x in walk if x in drives), known[0])]
        roads += [Road(**{"from": x, "to": bus}, hours=round(drives[x], 4)) for x in joined]
        known.append(bus)
    if pace is not None:
        how = "a straight line at the pace of the other roads"
    else:
        how = f"{duration(usual)} from {'any other' if alike else 'the nearest'} known place"
    return roads, [f"No road led to {listed('site', new)}. The drive is estimated as {how}."]
