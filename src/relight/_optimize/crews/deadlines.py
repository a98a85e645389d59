"""Whether the crews can meet deadlines on some of the jobs, settled by trying every order."""

from collections.abc import Mapping

from relight._optimize import effort
from relight._optimize.roster import Order, Roster

Deadlines = Mapping[int, int]  # by task, the step from which its line must be repaired, or clear
Stand = tuple[float, int, int]  # when a crew is free, the crew, and its place


class Scheduler:
    """The work grows fast with the number of deadlines, so callers give few."""

    def __init__(self, roster: Roster, meter: effort.Meter) -> None:
        self.roster, self._meter = roster, meter

    def order(self, deadlines: Deadlines) -> Order | None:
        """An order of just these jobs that meets their deadlines, if there is one."""
        roster = self.roster
        due = sorted((step, job) for job, step in deadlines.items() if step < roster.never)
        stands = sorted((free, crew, place) for crew, (place, free) in enumerate(roster.origin))
        visits = self._extend(stands, due)
        if visits is None:
            return None
        return tuple(tuple(job for who, job in visits if who == crew) for crew in roster.crews)

    def earliest(self, job: int, deadlines: Deadlines, low: int) -> int:
        """The first step, from `low` on, for which a task can be done while the deadlines hold."""
        high = deadlines.get(job, self.roster.never)
        while low < high:
            middle = (low + high) // 2
            if self.order({**deadlines, job: middle}) is None:
                low = middle + 1
            else:
                high = middle
        return low

    def conflict(self, wanted: Deadlines, given: Deadlines) -> list[int] | None:
        """Few and early jobs whose wanted deadlines cannot all be met beside those given."""

        def possible(jobs: list[int]) -> bool:
            return self._possible({job: wanted[job] for job in jobs}, given)

        ranked = sorted(wanted, key=lambda job: (wanted[job], job))
        count = next((n for n in range(1, len(ranked) + 1) if not possible(ranked[:n])), None)
        if count is None:
            return None
        jobs = ranked[:count]
        for job in reversed(ranked[: count - 1]):
            if not possible(fewer := [other for other in jobs if other != job]):
                jobs = fewer
        return jobs

    def loosened(self, conflict: Deadlines, given: Deadlines) -> Deadlines:
        """Each deadline put off in turn, for as long as they still cannot all be met."""
        loose, moving = dict(conflict), list(conflict)
        while moving:
            job = moving.pop(0)
            if loose[job] < self.roster.never and not self._possible(
                loose | {job: loose[job] + 1}, given
            ):
                loose[job] += 1
                moving.append(job)
        return loose

    def _possible(self, wanted: Deadlines, given: Deadlines) -> bool:
        tighter = {job: min(step, given.get(job, step)) for job, step in wanted.items()}
        return self.order({**given, **tighter}) is not None

    def _extend(
        self, stands: list[Stand], due: list[tuple[int, int]]
    ) -> list[tuple[int, int]] | None:
        """The crew that is free first takes one of the jobs, or none from now on."""
        if not due:
            return []
        self._meter.spend(effort.PER_PARTIAL_ORDER)
        roster, choices = self.roster, []
        for step, job in due:
            possible = False
            ways = dict.fromkeys((job, roster.repair_of[job]))  # a repair clears its line too
            for task in (task for task in ways if task is not None):
                for index, (free, crew, place) in enumerate(stands):
                    end = roster.end(crew, place, free, task)
                    if crew in roster.able[task] and roster.done_from(end) <= step:
                        choices += [(task, end)] * (index == 0)
                        possible = True
                        break
            if not possible:
                return None
        crew = stands[0][1]
        for task, end in dict.fromkeys(choices):
            done_from = roster.done_from(end)
            left = [(s, x) for s, x in due if s < done_from or task not in (x, roster.repair_of[x])]
            if all(x != task for _, x in left):
                rest = self._extend(sorted([*stands[1:], (end, crew, task)]), left)
                if rest is not None:
                    return [(crew, task), *rest]
        return self._extend(stands[1:], due)
