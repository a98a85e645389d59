"""Jobs and crews as the log changes them. All hours count from the start of the first plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from relight._case import Case, Crew, Damage, Edit, Shift
from relight._crews import SAME_HOURS, hours_on_duty, next_on_duty, repaired_after_step, shifts
from relight._readers.log import Row
from relight._words import duration, named, time_at

Spans = list[tuple[float, float]]
CutsFirst = Callable[[str, str], bool]  # whether a crew that starts at a line cuts it clear first

_LEAST_HOURS = 0.001  # that a case takes for a job
# A job that has passed its estimate is given this share of it again. At the measured spread, that
# is the median of what is left. It is given a quarter of an hour at least.
_OVERRUN_SHARE, _LEAST_OVERRUN_HOURS = 0.46, 0.25
_OPEN_END_HOURS = 1e5


@dataclass
class Job:
    """A line that is down. Without an `estimate`, someone else repairs it by `whole_at`."""

    entry: Damage  # its site, skill, crew, hours of clearing, ticket and remark
    found_at: float
    estimate: float | None
    worked: float  # since the estimate
    ready_at: float
    due_at: float | None
    whole_at: float | None
    cut_at: float | None
    cut: bool = False

    @classmethod
    def stated(cls, entry: Damage, now: float, step_hours: float) -> "Job":
        """From an entry of a case that begins at `now`."""
        whole_at, cut_at = (
            None if step is None else now + step * step_hours
            for step in (entry.repaired_after_step, entry.cleared_after_step)
        )
        return cls(
            entry,
            now,
            entry.repair_hours and entry.repair_hours + entry.worked_hours,
            entry.worked_hours,
            now + entry.ready_after_hours,
            None if entry.due_hours is None else now + entry.due_hours,
            whole_at,
            cut_at,
        )


@dataclass
class Team:
    """A crew. Since `since` it has been at work on `line`, or without one, free to drive."""

    entry: Crew
    place: str
    roster: Spans
    spans: Spans  # the roster, as arriving and leaving have changed it
    line: str | None = None
    since: float = 0.0


class Work:
    """What is still to do, and where the crews are. `notes` collects what had to be assumed."""

    def __init__(self, case: Case, cuts_first: CutsFirst) -> None:
        self._case, self._cuts_first = case, cuts_first
        self._lines = {line.id: line for line in case.lines}
        self.jobs: dict[str, Job] = {}
        self.teams = {x.id: Team(x, x.start, [*shifts(x)], [*shifts(x)]) for x in case.crews}
        self._ended: dict[str, tuple[Job, float]] = {}
        self._unannounced: dict[str, float] = {}  # when a cut ended whose start was not logged
        self.notes: list[str] = []

    def add(self, entry: Damage) -> None:
        """Damage that the first case lists."""
        self.jobs[entry.line] = Job.stated(entry, 0.0, self._case.step_hours)

    def damaged(self, row: Row, line: str) -> None:
        event, hours = row.event, max(row.event.hours or 0.0, _LEAST_HOURS)
        now, job = event.at_hours, self.jobs.get(line)
        if job is None:
            cuts = [x.clear_hours for x in self._case.damage if x.clear_hours is not None]
            wire = self._lines[line]
            solid = wire.closed and not (wire.switchable or wire.locked)
            cut = median(cuts) if cuts and solid else None
            skill = self._ended[line][0].entry.skill if line in self._ended else None
            entry = Damage(line=line, repair_hours=hours, clear_hours=cut, skill=skill)
            job = self.jobs[line] = Job.stated(entry, now, self._case.step_hours)
            if not self.teams:
                job.estimate, job.whole_at = None, now + hours
        elif job.estimate is None:
            job.whole_at = job.whole_at and max(job.whole_at, now) + hours
        else:
            job.estimate += hours
        self._describe(row, job, site=event.bus, skill=event.skill)

    def started(self, row: Row, line: str) -> None:
        now, crew = row.event.at_hours, row.event.crew or ""
        ended = line in self._ended and self._ended[line][1] == now and line not in self.jobs
        if ended or self._unannounced.get(line) == now:
            team = self._team(row)  # it was entered together with the end of the task
            if team.line is None:
                team.place = self._site(self.jobs.get(line) or self._ended[line][0])
            return
        job, team = self._job(row, line), self._team(row)
        if job.estimate is None:
            job.estimate = max((job.whole_at or now) - now, _LEAST_OVERRUN_HOURS)
            job.whole_at = job.cut_at = None
        for name, other in self.teams.items():
            same_task = other.line == line and self.clearing(name, line) == self.clearing(
                crew, line
            )
            if other is team or same_task:
                self._stop(other, now)
        team.line, team.since, team.place = line, now, self._site(job)
        job.ready_at = min(job.ready_at, now)
        self._describe(row, job)

    def remaining(self, row: Row, line: str) -> None:
        job, now = self._job(row, line), row.event.at_hours
        hours = max(row.event.hours or 0.0, _LEAST_HOURS)
        if job.estimate is None and (job.whole_at is not None or not self.teams):
            job.whole_at = now + hours
        else:
            job.estimate, job.worked = hours, 0.0
        self._count_anew(line, now)
        self._describe(row, job)

    def cleared(self, row: Row, line: str) -> None:
        job = self._job(row, line)
        if all(team.line != line for team in self.teams.values()):
            self._unannounced[line] = row.event.at_hours
        for name, team in self.teams.items():
            if team.line == line and (name == row.event.crew or self.clearing(name, line)):
                team.line, team.since = None, row.event.at_hours
        job.cut, job.due_at, job.cut_at = True, None, None
        self._was_at(row, job)
        self._describe(row, job)

    def repaired(self, row: Row, line: str) -> None:
        job = self._job(row, line)
        for team in self.teams.values():
            if team.line == line:
                team.line, team.since = None, row.event.at_hours
        self._was_at(row, job)
        self._ended[line] = self.jobs.pop(line), row.event.at_hours

    def arrived(self, row: Row, bus: str) -> None:
        """A crew of the roster keeps its shifts; any other stays for its `hours`, or to the end."""
        event, name = row.event, row.event.crew or ""
        now, stay = event.at_hours, event.hours
        if name not in self.teams:
            entry = Crew(id=name, start=bus, skills=[event.skill] if event.skill else [])
            self.teams[name] = Team(entry, bus, [], [])
        team = self.teams[name]
        self._stop(team, now)
        ahead = _between(team.roster, now, math.inf) or [(now, math.inf)]
        if not hours_on_duty(team.roster, 0.0, now):  # it is earlier than the roster expected
            ahead[0] = now, ahead[0][1]
        if stay is not None:
            ahead = [(now, now + stay), *_between(team.roster, now + stay, math.inf)]
        team.place, team.spans = bus, _between(team.spans, 0.0, now) + ahead

    def left(self, row: Row, bus: str) -> None:
        team, now = self._team(row), row.event.at_hours
        self._stop(team, now)
        team.spans = _between(team.spans, 0.0, now)

    def assigned(self, row: Row, line: str) -> None:
        job = self._job(row, line, planned=True)
        job.entry = job.entry.model_copy(update={"crew": row.event.crew})

    def due(self, row: Row, line: str) -> None:
        job = self._job(row, line, planned=True)
        job.due_at = None if job.cut else row.event.at_hours + (row.event.hours or 0.0)

    def edited(self, edit: Edit) -> None:
        """Take over what was changed by hand in an update's case."""
        now = edit.at_hours
        for entry in (x for x in edit.damage if x.line in self.jobs):
            old, new = self.jobs[entry.line], Job.stated(entry, now, self._case.step_hours)
            new.found_at, new.cut = old.found_at, old.cut
            self.jobs[entry.line] = new
            self._count_anew(entry.line, now)
        for crew in edit.crews:
            team = self.teams.setdefault(crew.id, Team(crew, crew.start, [], []))
            if team.place != crew.start:
                self._stop(team, now)
            team.entry, team.place = crew, crew.start
            team.roster = [(start + now, end + now) for start, end in shifts(crew)]
            team.spans = _between(team.spans, 0.0, now) + team.roster

    def clearing(self, crew: str, line: str) -> bool:
        """Whether a crew at work on a line is cutting it clear. The log does not say."""
        job = self.jobs[line]
        if job.cut or job.entry.clear_hours is None:
            return False
        return self._cuts_first(crew, line) or not self._may_repair(crew, job)

    def under_way(self, now: float) -> dict[str, str]:
        """By crew, the line whose task it goes on with."""
        return {
            name: team.line
            for name, team in self.teams.items()
            if team.line is not None
            and next_on_duty(self._spans(team, now), now) < math.inf
            and (self.clearing(name, team.line) or self._may_repair(name, self.jobs[team.line]))
        }

    def crews(self, now: float) -> list[Crew]:
        """For a case that begins at `now`."""
        crews = []
        for team in self.teams.values():
            spans = _between(self._spans(team, now), now, math.inf)
            ahead = [
                Shift(from_hours=_from(now, a), to_hours=min(_from(now, b), _OPEN_END_HOURS))
                for a, b in spans
            ]
            changes = {"start": team.place, "shifts": None if spans == [(now, math.inf)] else ahead}
            crews.append(team.entry.model_copy(update=changes))
        return crews

    def damage(self, now: float) -> list[Damage]:
        """For a case that begins at `now`."""
        self.notes = []
        for name, team in self.teams.items():
            if team.spans and team.spans[-1][1] == math.inf and not team.roster:
                self.notes.append(f"{_crew(name)} has no shifts, so it is always on duty.")
            if team.line and name not in self.under_way(now):
                self.notes.append(
                    f"{_crew(name)} started on {named('line', team.line)} but cannot end the job: "
                    "it lacks the skill or a shift, or the job is assigned to another crew."
                )
        return [
            self._given(job, now) if job.estimate is None else self._planned(job, job.estimate, now)
            for job in self.jobs.values()
        ]

    def _given(self, job: Job, now: float) -> Damage:
        """A time that has passed without a row in the log moves to the end of step 1."""
        entry, case = job.entry, self._case
        if job.whole_at is not None and job.whole_at <= now + SAME_HOURS:
            self.notes.append(
                f"The repair of {named('line', entry.line)} was due at "
                f"{time_at(case, job.whole_at)} but is not in the log. It is taken to end within "
                "the first step: log it as 'repaired', or what is 'remaining'."
            )
        whole, cut = (
            None if hours is None else max(1, repaired_after_step(case, hours - now))
            for hours in (job.whole_at, job.cut_at)
        )
        return Damage(
            line=entry.line,
            repaired_after_step=whole,
            cleared_after_step=cut,
            ticket=entry.ticket,
            remark=entry.remark,
        )

    def _planned(self, job: Job, estimate: float, now: float) -> Damage:
        line, worked, crew = job.entry.line, job.worked, job.entry.crew
        clear_hours = None if job.cut else job.entry.clear_hours
        for name, team in self.teams.items():
            if team.line == line and self.clearing(name, line):
                clear_hours = self._left(line, clear_hours or 0.0, self._worked(team, now))
            elif team.line == line:
                worked += self._worked(team, now)
        if crew is not None and self._may_repair(crew, job, at=now) is False:
            self.notes.append(
                f"{_crew(crew)} has left or lacks the skill, so {named('line', line)} is no longer "
                "assigned to it."
            )
            crew = None
        changes = {
            "repair_hours": self._left(line, estimate, worked),
            "worked_hours": round(worked, 6),
            "clear_hours": clear_hours,
            "crew": crew,
            "ready_after_hours": _from(now, job.ready_at),
            "due_hours": None if job.due_at is None else _from(now, job.due_at),
            "found_after_step": 0,
            "repaired_after_step": None,
            "cleared_after_step": None,
        }
        return job.entry.model_copy(update=changes)

    def _left(self, line: str, estimate: float, worked: float) -> float:
        if not worked or estimate - worked >= _LEAST_HOURS:
            return round(estimate - worked, 6)
        hours = round(max(_OVERRUN_SHARE * estimate, _LEAST_OVERRUN_HOURS), 6)
        self.notes.append(
            f"The work on {named('line', line)} has used up its {duration(estimate)}. It is taken "
            f"to need {duration(hours)} more: log what is 'remaining'."
        )
        return hours

    def _may_repair(self, crew: str, job: Job, at: float | None = None) -> bool:
        """With `at`, also whether the crew has any shift left by then."""
        team = self.teams.get(crew)
        if team is None or job.entry.skill not in (None, *team.entry.skills):
            return False
        if at is not None and next_on_duty(self._spans(team, at), at) == math.inf:
            return False
        return job.entry.crew in (None, crew)

    def _spans(self, team: Team, now: float) -> Spans:
        """The crew's shifts, with the overtime that it is in at `now` to finish its task."""
        if team.line is None:
            return team.spans
        job = self.jobs[team.line]
        clearing = self.clearing(team.entry.id, team.line)
        hours = (job.entry.clear_hours or 0.0) if clearing else (job.estimate or 0.0) - job.worked
        for index, (begin, end) in enumerate(team.spans):
            finish = max(begin, team.since) + hours
            if finish <= end + team.entry.overtime_hours + SAME_HOURS:
                if end <= now and end < finish:
                    later = _between(team.spans[index + 1 :], finish, math.inf)
                    return [*team.spans[:index], (begin, finish), *later]
                break
            hours -= max(0.0, end - max(begin, team.since))
        return team.spans

    def _worked(self, team: Team, now: float) -> float:
        return hours_on_duty(self._spans(team, now), team.since, now)

    def _stop(self, team: Team, now: float) -> None:
        """The crew leaves its job unfinished. Its hours on a repair count."""
        if team.line is not None and not self.clearing(team.entry.id, team.line):
            self.jobs[team.line].worked += self._worked(team, now)
        team.line, team.since = None, now

    def _count_anew(self, line: str, now: float) -> None:
        """The repair has a new estimate, from which the hours worked count."""
        for name, team in self.teams.items():
            if team.line == line and not self.clearing(name, line):
                team.since = now

    def _was_at(self, row: Row, job: Job) -> None:
        """A crew that ends a task is there, unless it has just started on the next."""
        if row.event.crew is not None:
            team, now = self._team(row), row.event.at_hours
            if team.line is None or team.since < now:
                self._stop(team, now)
                team.place = self._site(job)

    def _site(self, job: Job) -> str:
        return job.entry.site or self._lines[job.entry.line].from_bus

    def _describe(self, row: Row, job: Job, **more: str | None) -> None:
        fields = {"ticket": row.event.ticket, "remark": row.event.remark, **more}
        job.entry = job.entry.model_copy(update={k: text for k, text in fields.items() if text})

    def _job(self, row: Row, line: str, *, planned: bool = False) -> Job:
        name = named("line", line)
        if line in self._ended and line not in self.jobs:
            raise row.refuse(
                f"{name} was repaired at {time_at(self._case, self._ended[line][1])}. Correct the "
                "line or the time, or add the row in which it is 'damaged' again."
            )
        if line not in self.jobs:
            raise row.refuse(
                f"{name} is not damaged. Correct the line, or add the row in which it is 'damaged'."
            )
        if planned and self.jobs[line].estimate is None:
            raise row.refuse(f"{name} is repaired by someone else, not by a crew. Remove the row.")
        return self.jobs[line]

    def _team(self, row: Row) -> Team:
        if (name := row.event.crew or "") not in self.teams:
            raise row.refuse(f"{named('crew', name)} has not 'arrived' yet. Correct the times.")
        return self.teams[name]


def _crew(name: str) -> str:
    text = named("crew", name)
    return text[0].upper() + text[1:]


def _between(spans: Spans, first: float, last: float) -> Spans:
    return [(max(a, first), min(b, last)) for a, b in spans if min(b, last) > max(a, first)]


def _from(now: float, hours: float) -> float:
    return round(max(hours - now, 0.0), 6)
