"""The runs as Markdown: one row each, then the comparisons between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cases import AC_SUFFIX, Entry
from runs import DEFECTS, Run

from relight._plan import relative_gap

NEAR_BEST = 0.01
_COLUMNS = (
    "Case",
    "Method",
    "Limit (s)",
    "First plan (s)",
    "Within 1 % (s)",
    "Target gap",
    "Proven (s)",
    "Final gap",
    "Objective",
    "Greedy plan",
    "Wall (s)",
    "Memory (MB)",
)


@dataclass(frozen=True)
class Contest:
    """All the runs on one case."""

    entry: Entry
    runs: list[Run]
    greedy: float | None

    @property
    def best(self) -> float | None:
        """The least objective of any run."""
        return min((cost for run in self.runs for _, cost in costs(run)), default=None)

    def seconds_to_near_best(self, run: Run) -> float | None:
        """When the run first held a plan within 1 % of the best."""
        near = (1 + NEAR_BEST) * (self.best or 0)
        return next((seconds for seconds, cost in costs(run) if cost <= near), None)


def costs(run: Run) -> list[tuple[float, float]]:
    """(seconds, objective) from the first plan on."""
    return [(x.seconds, x.objective) for x in run.history if x.objective is not None]


def gaps(run: Run) -> list[tuple[float, float]]:
    """(seconds, proven gap) from the first plan on; with no bound yet, the gap is 100 %."""
    return [
        (x.seconds, relative_gap(x.objective, x.bound or 0.0))
        for x in run.history
        if x.objective is not None
    ]


def markdown(contests: Sequence[Contest]) -> str:
    """A dash stands where a run never got that far."""
    rows = [_COLUMNS, ["---", "---", *["--:"] * (len(_COLUMNS) - 2)]]
    rows += [_row(contest, run) for contest in contests for run in contest.runs]
    notes = [note for contest in contests for note in _speed_ups(contest)]
    notes += [*_ac_costs(contests), *errors(contests)]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", *(f"- {note}" for note in notes)]).rstrip() + "\n"


def errors(contests: Sequence[Contest]) -> Iterator[str]:
    """What must never happen: a crash, a plan with faults, or a bound above a verified plan."""
    for contest in contests:
        for run in contest.runs:
            name = f"ERROR: `{run.settings.method}` on {contest.entry.name}"
            bound = max((point.bound or 0.0 for point in run.history), default=0.0)
            if run.failure in DEFECTS:
                yield f"{name}: {run.failure}."
            elif contest.best is not None and bound > contest.best * (1 + 1e-6) + 0.01:
                yield f"{name} gave the bound {bound:,.2f}, above a plan of {contest.best:,.2f}."


def _row(contest: Contest, run: Run) -> list[str]:
    target = contest.entry.target_gap
    times = (
        next((seconds for seconds, _ in costs(run)), None),
        contest.seconds_to_near_best(run),
        next((seconds for seconds, gap in gaps(run) if gap <= target + 1e-9), None),
    )
    first, near, proven = ("–" if seconds is None else f"{seconds:.1f}" for seconds in times)
    return [
        contest.entry.name,
        run.settings.method,
        f"{run.settings.time_limit:g}",
        first,
        near,
        f"{100 * target:g} %",
        proven,
        run.failure or f"{100 * gaps(run)[-1][1]:.2f} %",
        "–" if run.failure else f"{costs(run)[-1][1]:,.0f}",
        "–" if contest.greedy is None else f"{contest.greedy:,.0f}",
        f"{run.wall_seconds:.1f}",
        f"{run.peak_mb:,.0f}",
    ]


def _speed_ups(contest: Contest) -> Iterator[str]:
    default = next((run for run in contest.runs if run.settings.method == "default"), None)
    ours = contest.seconds_to_near_best(default) if default else None
    if not ours:
        return
    ratios = []
    for run in contest.runs:
        if run is not default and run.failure in (None, "no plan"):
            theirs = contest.seconds_to_near_best(run)
            ratio = (run.wall_seconds if theirs is None else theirs) / ours
            least = "at least " if theirs is None else ""
            if theirs is not None or ratio > 1:  # a shorter run that found nothing says nothing
                ratios.append(f"`{run.settings.method}` takes {least}{ratio:.1f} times as long")
    if ratios:
        proven = min(gap for run in contest.runs for _, gap in gaps(run))
        goal = f"to come within 1 % of the best plan (proven to {100 * proven:.1f} %)"
        yield f"{contest.entry.name}, {goal}: {'; '.join(ratios)}."


def _ac_costs(contests: Sequence[Contest]) -> Iterator[str]:
    best = {contest.entry.name: contest.best for contest in contests}
    for name, linear in best.items():
        if linear and (ac := best.get(name + AC_SUFFIX)):
            yield f"{name}: the AC plan costs {100 * (ac / linear - 1):+.1f} % against the linear."
