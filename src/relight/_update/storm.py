"""The storm so far: the whole log, played from the first case."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from relight._case import Case, Damage, Edit, Load
from relight._crews import SAME_HOURS
from relight._readers.log import Row
from relight._update.switchgear import Feed, Switchgear
from relight._update.work import CutsFirst, Work
from relight._words import listed, named, time_at

_OF_WORK = ("started", "remaining", "arrived", "left", "assigned", "due")
_OF_LINES = ("opened", "closed", "damaged", "cleared", "repaired", "locked", "unlocked")


class Running(NamedTuple):
    """From `hours` on: the sources that are on, each with the loads that it alone supplies."""

    hours: float
    sources: dict[str, list[Load] | None]


def _is_a_start(item: Row | Edit | Damage) -> bool:
    """It comes after the other rows of its minute, as when a crew goes on from cut to repair."""
    return isinstance(item, Row) and item.event.event == "started"


class Storm:
    """All hours count from the start of `first`, the storm's first case.

    Rows with one time are judged together, so their order among themselves does not matter.
    """

    def __init__(
        self,
        first: Case,
        rows: Sequence[Row],
        edits: Sequence[Edit],
        now: float,
        first_update: float,
        cuts_first: CutsFirst,
    ) -> None:
        self.first, self.now, self._first_update = first, now, first_update
        changing = {x.event.subject or "" for x in rows if x.event.event in _OF_LINES}
        self.gear = Switchgear(first, changing | {item.line for item in first.damage})
        self.work = Work(first, cuts_first)
        self.off_since = {x.id: -x.outage_hours for x in first.loads if x.outage_hours is not None}
        self.outages: dict[str, list[tuple[float, float]]] = defaultdict(list)  # that have ended
        self.restore_by = {x.id: x.restore_by_hours for x in first.loads}
        self.running: list[Running] = []
        self.operations = 0
        self.causes: dict[str, Row] = {}  # by line, the row in which it was last damaged
        self._loads = {load.id: load for load in first.loads}
        self._worked: list[Row] = []  # the rows that closed or started something at this moment
        self._opened: list[Row] = []
        self._begin()
        later = [x for x in first.damage if x.found_after_step]
        moments: list[tuple[float, Row | Edit | Damage]] = [
            *((min(x.found_after_step * first.step_hours, now), x) for x in later),
            *((row.event.at_hours, row) for row in rows),
            *((edit.at_hours, edit) for edit in edits),
        ]
        moments.sort(key=lambda moment: (moment[0], _is_a_start(moment[1])))
        for hours, together in groupby(moments, key=lambda moment: moment[0]):
            for _, item in together:
                self._take(item)
            self._settle(hours)

    def _begin(self) -> None:
        """The first case has the switch above damage closed, though it must have tripped."""
        gear = self.gear
        for item in self.first.damage:
            if item.cleared_after_step == 0:
                gear.cut.add(item.line)
                gear.closed -= {item.line} if item.repaired_after_step != 0 else set()
            if not item.found_after_step and item.repaired_after_step != 0:
                self.work.add(item)
                self.work.jobs[item.line].cut = item.line in gear.cut
                gear.damaged.add(item.line)
        self._unconfirmed = gear.trip()
        self.feeds = gear.feeds()
        self._loops = gear.loops(self.feeds)
        self.switched_off = {
            x.id
            for x in self.first.loads
            if x.switchable and x.id in self.off_since and gear.section(x.bus) in self.feeds
        }
        self._settle(0.0)

    def _take(self, item: Row | Edit | Damage) -> None:
        if isinstance(item, Edit):
            self.work.edited(item)
        elif isinstance(item, Damage):
            self.work.add(item)
            self._fail(item.line)
        else:
            owner = self.work if item.event.event in _OF_WORK else self
            getattr(owner, item.event.event)(item, item.event.subject or "")

    def damaged(self, row: Row, line: str) -> None:
        self._check()
        self.work.damaged(row, line)
        self.causes[line] = row
        self._fail(line)

    def _fail(self, line: str) -> None:
        """A line that a crew had joined up again must be cut clear again."""
        gear = self.gear
        gear.damaged.add(line)
        if line in gear.closed:
            gear.cut.discard(line)
        self.work.jobs[line].cut |= line in gear.cut
        gear.trip()

    def cleared(self, row: Row, line: str) -> None:
        self.work.cleared(row, line)
        if not self.gear.can_be_worked(line):
            self.gear.cut.add(line)
        self.opened(row, line)

    def repaired(self, row: Row, line: str) -> None:
        """An open line stays open until the log closes it."""
        job = self.work.jobs.get(line)
        self.work.repaired(row, line)
        self.gear.damaged.remove(line)
        could_be_cut = job and (job.entry.clear_hours is not None or job.cut_at is not None)
        if could_be_cut and not self.gear.can_be_worked(line):
            self.gear.cut.add(line)

    def opened(self, row: Row, line: str) -> None:
        self.operations += line in self.gear.closed or line in self._unconfirmed
        self._opened += [row] * (line in self.gear.closed)
        self._unconfirmed.discard(line)
        self.gear.closed.discard(line)

    def closed(self, row: Row, line: str) -> None:
        self._unconfirmed.discard(line)
        if line not in self.gear.closed:
            self.operations += 1
            self.gear.closed.add(line)
            self._worked.append(row)

    def locked(self, row: Row, line: str) -> None:
        if line not in self.gear.switches | self.gear.locked:
            raise row.refuse(f"{named('line', line)} has no switch. Correct the line.")
        self.gear.switches.discard(line)
        self.gear.locked.add(line)

    def unlocked(self, row: Row, line: str) -> None:
        self.locked(row, line)
        self.gear.locked.remove(line)
        self.gear.switches.add(line)

    def load_off(self, row: Row, load: str) -> None:
        if not self._loads[load].switchable:
            raise row.refuse(f"{named('load', load)} has no switch. Log the line that was opened.")
        self.switched_off.add(load)

    def load_on(self, row: Row, load: str) -> None:
        self.switched_off.discard(load)

    def restore(self, row: Row, load: str) -> None:
        self.restore_by[load] = row.event.at_hours + (row.event.hours or 0.0)

    def source_on(self, row: Row, source: str) -> None:
        self.gear.running.add(source)
        self._worked.append(row)

    def source_off(self, row: Row, source: str) -> None:
        self.gear.running.discard(source)

    def parked(self, row: Row, unit: str) -> None:
        bus = row.event.bus or ""
        if bus != self.gear.places[unit]:
            if not any(x.id == unit and x.mobile for x in self.first.storage):
                raise row.refuse(f"{unit} is not mobile. Correct the unit or the bus.")
            started_now = any(x.event.subject == unit for x in self._worked)
            self.gear.running -= set() if started_now else {unit}
            self.gear.places[unit] = bus

    def charge(self, row: Row, unit: str) -> None:
        """A reading changes no state; `storage.py` starts from the latest."""

    def _settle(self, hours: float) -> None:
        """Judge the state that a moment's rows leave, and note who is on in it."""
        gear = self.gear
        self._check()
        gear.regain_substations()
        self.feeds = gear.feeds()
        if hours <= self._first_update + SAME_HOURS and not gear.lost_substations:
            # The first plan may isolate the damage further up, and count on this switch as closed.
            dead = {x for x in self._unconfirmed if self.feeds.keys().isdisjoint(gear.ends(x))}
            gear.closed |= dead
            self._unconfirmed -= dead
        self._loops = gear.loops(self.feeds)
        served = defaultdict(list)
        for load in self.first.loads:
            feed = None if load.id in self.switched_off else self.feed(load.bus)
            if feed is None:
                self.off_since.setdefault(load.id, hours)
                continue
            if load.id in self.off_since:
                self.outages[load.id].append((self.off_since.pop(load.id), hours))
            if feed.islanded:
                served[feed.root].append(load)
        feeds = {x: feed for x in gear.running if (feed := self.feed(gear.places[x]))}
        alone = {x for x in feeds if [feed.root for feed in feeds.values()].count(x) == 1}
        self.running.append(Running(hours, {x: served[x] if x in alone else None for x in feeds}))

    def feed(self, bus: str) -> Feed | None:
        return self.feeds.get(self.gear.section(bus))

    def _check(self) -> None:
        """Refuse the row that made the state one that cannot be true."""
        gear, worked = self.gear, self._worked
        closings = [row for row in worked if row.event.event == "closed"]
        for row in (*self._opened, *closings):
            line = row.event.subject or ""
            if not gear.can_be_worked(line):
                fix = "If it was cut clear, write 'cleared'." * (line in gear.damaged)
                raise row.refuse(f"{named('line', line)} has no switch. {fix or 'Correct it.'}")
            if row.event.event == "closed" and line in gear.damaged & gear.closed:
                raise row.refuse(
                    f"{named('line', line)} is closed at {self._time(row)}, while it is damaged. "
                    "Add the row in which it is 'repaired', or correct this one."
                )
        self._worked, self._opened = [], []
        if worked and (problem := self._impossible()):
            row = next((x for x in reversed(closings) if self._mends(x, problem)), worked[-1])
            verb = "closing line" if row in closings else "starting"
            raise row.refuse(f"{verb} {row.event.subject} at {self._time(row)} {problem}")

    def _impossible(self) -> str | None:
        feeds = self.gear.feeds()
        if damage := list(self.gear.live_damage(feeds)):
            return (
                f"energises damaged {listed('line', damage)}. Add the missing 'repaired', "
                "'cleared' or 'opened' before it, or correct this row."
            )
        if self.gear.loops(feeds) > self._loops:
            return (
                "makes a loop, or joins two substations. Add the switch that was 'opened' before "
                "it or in the same minute, or correct this row."
            )
        return None

    def _mends(self, row: Row, problem: str) -> bool:
        """Whether the problem is another, or none, without this closing."""
        closed = self.gear.closed
        self.gear.closed = closed - {row.event.subject or ""}
        mended, self.gear.closed = self._impossible() != problem, closed
        return mended

    def _time(self, row: Row) -> str:
        return time_at(self.first, row.event.at_hours)
