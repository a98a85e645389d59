"""Between an update's case and the storm's first case, from which the log is played each time.

Playing the whole log lets a row be entered late, or corrected, with no error left behind.
"""

from relight._case import Case, Edit, FirstCase
from relight._errors import InputError
from relight._readers.log import Row
from relight._update.storm import Storm
from relight._update.work import CutsFirst
from relight._words import listed


def overwritten(first: Case, present: Case, first_update: float) -> FirstCase:
    """What `first_case` needs to get back from the present case."""
    plain = {"closed": True, "normally_closed": None}
    return FirstCase(
        steps=first.steps,
        start_time=first.start_time,
        updated_at_hours=first_update,
        damage=first.damage,
        crews=first.crews,
        outage_hours={x.id: x.outage_hours for x in first.loads if x.outage_hours is not None},
        load_profiles={x.id: x.profile for x in first.loads if x.profile},
        generator_profiles={x.id: x.profile for x in first.generators if x.profile},
        storage_starts={x.id: x.start for x in first.storage},
        buses=[x for x, now in zip(first.buses, present.buses, strict=True) if x is not now],
        lines=[
            x
            for x, now in zip(first.lines, present.lines, strict=True)
            if x is not now and x.model_copy(update=plain) != now.model_copy(update=plain)
        ],
    )


def first_case(case: Case) -> Case:
    """The storm's first case. What no update touches, such as a load's weight, is as it is now."""
    if (past := case.past) is None:
        return case
    was = past.first
    buses, lines = {x.id: x for x in was.buses}, {x.id: x for x in was.lines}
    switched = {x.subject for x in past.log if x.event == "opened"}
    for line in case.lines:
        if line.id not in lines and (line.normally_closed is not None or line.id in switched):
            normal = {"closed": line.closed_before_storm, "normally_closed": None}
            lines[line.id] = line.model_copy(update=normal | {"locked": not line.switchable})
    loads = [
        load.model_copy(
            update={
                "outage_hours": was.outage_hours.get(load.id),
                "profile": was.load_profiles.get(load.id),
                "restore_by_hours": load.restore_by_hours and load.restore_by_hours + past.hours,
            }
        )
        for load in case.loads
    ]
    return case.model_copy(
        update={
            "steps": was.steps,
            "start_time": was.start_time,
            "damage": was.damage,
            "crews": was.crews,
            "crew_travel": [x for x in case.crew_travel if x not in past.drives_left],
            "buses": [buses.get(bus.id, bus) for bus in case.buses],
            "lines": [lines.get(line.id, line) for line in case.lines],
            "loads": loads,
            "generators": [
                x.model_copy(update={"profile": was.generator_profiles.get(x.id)})
                for x in case.generators
            ],
            "storage": [
                x.model_copy(update={"start": was.storage_starts.get(x.id, x.start)})
                for x in case.storage
            ],
            "past": None,
        }
    )


def edits(case: Case, first: Case, cuts_first: CutsFirst, source: str) -> list[Edit]:
    """All changes by hand to jobs and crews: where `case` differs from what its log gives."""
    if (past := case.past) is None:
        return []
    rows = [Row(event, f"{source}: past.log[{index}]") for index, event in enumerate(past.log)]
    storm = Storm(first, rows, past.edits, past.hours, past.first.updated_at_hours, cuts_first)
    damage, crews = storm.work.damage(past.hours), storm.work.crews(past.hours)
    lines = {x.line for x in damage} ^ {x.line for x in case.damage}
    lines |= {
        x.id
        for x in case.lines
        if x.closed != (x.id in storm.gear.closed)
        and (x.id in storm.gear.lines or x.normally_closed is not None)
    }
    gone = {x.id for x in crews} - {x.id for x in case.crews}
    if lines or gone:
        what = listed("line", sorted(lines)) if lines else listed("crew", sorted(gone))
        raise InputError(
            f"{source}: differs from its own log at {what}. Undo that change, and enter it in "
            "the log: as damaged, repaired, opened, closed or left."
        )
    edit = Edit(
        at_hours=past.hours,
        damage=[x for x in case.damage if x not in damage],
        crews=[x for x in case.crews if x not in crews],
    )
    return [*past.edits, edit] if edit.damage or edit.crews else past.edits
