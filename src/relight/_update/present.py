"""The state that the log leaves, as an ordinary case that begins now."""

import math
import warnings
from datetime import timedelta
from typing import Any

from relight._case import (
    MAX_CELLS,
    MAX_STEPS,
    Case,
    EndedOutage,
    Generator,
    Line,
    Load,
    Road,
    Storage,
)
from relight._crews import SAME_HOURS, Clock
from relight._damage import as_generator, new_id, without_backfeed
from relight._errors import InputError, RelightWarning
from relight._optimize.commitments import Task
from relight._update.demand import profile_at, surge_at
from relight._update.roads import with_new_places
from relight._update.storm import Storm
from relight._update.told import Told
from relight._words import instant_at, named

_SPARE_SHARE = 0.15  # the best order of repairs ends later than the quickest
_SPARE_STEPS = 2  # for the last switching and pickups


def present_case(
    storm: Storm, storage: list[Storage], told: Told, ends_at: float, drives: list[Road]
) -> tuple[Case, list[str]]:
    """The case without its past, and what was assumed. It ends at `ends_at` or, if need be, later.

    The old lists in `told` must still fit.
    """
    first, now = storm.first, storm.now
    _check_isolated(storm)
    damage, crews = storm.work.damage(now), storm.work.crews(now)
    lines = [_line(storm, line) for line in first.lines]
    case = first.model_copy(
        update={"damage": damage, "crews": crews, "lines": lines, "storage": storage}
    )
    stops = [*(crew.start for crew in crews), *Clock(case).site.values()] if crews else []
    roads, notes = with_new_places(first, stops)
    case = case.model_copy(update={"crew_travel": roads + drives})
    steps = _steps(
        case, told.doable(case), math.ceil((ends_at - now - SAME_HOURS) / first.step_hours)
    )
    loads, generators = _loads_and_generators(storm, steps)
    case = case.model_copy(
        update={
            "steps": steps,
            "start_time": _start_time(first, now),
            "loads": loads,
            "generators": generators,
        }
    )
    case, guards = _without_new_backfeed(case, first)
    return case, [*storm.work.notes, *notes, *guards]


def ended_outages(storm: Storm) -> list[EndedOutage]:
    return [
        EndedOutage(
            load=load, from_hours=round(start - storm.now, 6), to_hours=round(end - storm.now, 6)
        )
        for load, outages in storm.outages.items()
        for start, end in outages
    ]


def _start_time(first: Case, now: float) -> str | None:
    if first.start_time is None:
        return None
    instant = instant_at(first, now) + timedelta(milliseconds=500)  # to the nearest second
    return instant.isoformat(timespec="seconds" if instant.second else "minutes")


def _check_isolated(storm: Storm) -> None:
    """A case has no way to say that a substation is off."""
    gear = storm.gear
    if not gear.lost_substations:
        return
    lost, gear.lost_substations = gear.lost_substations, set()
    faults = gear.live_damage(gear.feeds())
    line = min(faults, key=lambda line: len(faults[line].switches))
    problem = (
        f"no switch that may be worked parts {named('line', line)} from the substation at bus "
        f"{min(lost)}, so nothing can be planned while it is down. Update once it is 'cleared' "
        "or 'repaired', or make a line between them switchable."
    )
    raise storm.causes[line].refuse(problem) if line in storm.causes else InputError(problem)


def _line(storm: Storm, line: Line) -> Line:
    gear = storm.gear
    if line.id not in gear.lines:
        return line
    closed, normal = line.id in gear.closed, line.closed_before_storm
    fields: dict[str, Any] = {
        "closed": closed,
        "normally_closed": None if closed == normal else normal,
        "switchable": line.id in gear.switches,
        "locked": line.id in gear.locked,
    }
    if line.id in gear.cut:  # "remote" keeps the crew's work out of manual_operations
        fields |= {"switchable": True, "locked": False, "switch": "remote", "cut_clear": True}
    return line.model_copy(update=fields)


def _loads_and_generators(storm: Storm, steps: int) -> tuple[list[Load], list[Generator]]:
    """A surge under way becomes its load's profile. An exporter that is off becomes a generator."""
    first, now = storm.first, storm.now
    starts = [now + step * first.step_hours for step in range(steps)]

    def shifted(profile: list[float] | None) -> list[float] | None:
        middles = (start + first.step_hours / 2 for start in starts)
        return profile and [profile_at(first, profile, hours) for hours in middles]

    generators = [x.model_copy(update={"profile": shifted(x.profile)}) for x in first.generators]
    taken = {x.id for x in first.generators} | {x.id for x in first.storage}
    loads = []
    for load in first.loads:
        off_since, due = storm.off_since.get(load.id), storm.restore_by[load.id]
        profile = shifted(load.profile)
        if off_since is None and load.p_kw >= 0 and load.id in storm.outages:
            factors = surge_at(storm, load, now, steps)
            if any(factor != 1 for factor in factors):
                profile = [a * b for a, b in zip(profile or [1.0] * steps, factors, strict=True)]
        fields = {"profile": profile, "restore_by_hours": due and round(max(due - now, 0.0), 6)}
        if off_since is not None and load.p_kw < 0:
            name = new_id(f"{load.id[:180]} export ", taken, first=[load.id])
            generators.append(Generator(**as_generator(load.model_copy(update=fields), name)))
        else:
            hours = None if off_since is None else round(now - off_since, 6)
            loads.append(load.model_copy(update=fields | {"outage_hours": hours}))
    return loads, generators


def _steps(case: Case, lists: dict[str, list[Task]], steps_left: int) -> int:
    """Enough for the old lists, and then for each other job by the crew that would end it first."""
    clock, last = Clock(case), 0.0
    state = {crew.id: (crew.start, 0.0) for crew in case.crews}
    waiting = dict.fromkeys(clock.jobs)
    for crew, tasks in lists.items():
        for line, clearing in tasks:
            if (end := clock.visit(crew, *state[crew], line, clearing)[1]) < math.inf:
                state[crew], last = (clock.site[line], end), max(last, end)
                waiting = {x: None for x in waiting if clearing or x != line}
    for line in waiting:
        able = (crew for crew in state if clock.skilled(crew, line))
        ends = ((clock.visit(crew, *state[crew], line)[1], crew) for crew in able)
        end, crew = min(ends, default=(math.inf, ""))
        if end < math.inf:
            state[crew], last = (clock.site[line], end), max(last, end)
    given = max((item.repaired_after_step or 0 for item in case.damage), default=0)
    needed = max(given, math.ceil((last - SAME_HOURS) / case.step_hours))
    by_hand = sum(x.normally_closed is not None and x.switch != "remote" for x in case.lines)
    switching = math.ceil(by_hand / case.manual_operations) if case.manual_operations else 0
    if max(needed, switching) < steps_left:
        return steps_left
    most = MAX_CELLS // (len(case.buses) + len(case.lines) + len(case.loads))
    grown = max(math.ceil(needed * (1 + _SPARE_SHARE)), switching) + _SPARE_STEPS
    return min(grown, MAX_STEPS, most)


def _without_new_backfeed(case: Case, first: Case) -> tuple[Case, list[str]]:
    """New damage can darken the buses above a lateral, as the first case's damage may have."""
    new = {x.line for x in case.damage} - {x.line for x in first.damage}
    if not new or not any(line.feeds_only for line in case.lines):
        return case, []
    normal = [x.model_copy(update={"closed": x.closed_before_storm}) for x in case.lines]
    with warnings.catch_warnings(action="ignore", category=RelightWarning):
        guarded = without_backfeed(case.model_copy(update={"lines": normal}))
    lines = [
        x if x.closed or other.switchable else x.model_copy(update={"switchable": False})
        for x, other in zip(case.lines, guarded.lines, strict=True)
    ]
    sources = {name: getattr(guarded, name) for name in ("generators", "storage", "travel")}
    return case.model_copy(update=sources | {"lines": lines}), guarded.notes[len(case.notes) :]
