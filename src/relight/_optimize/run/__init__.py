"""One solve from start to end: check the settings, run the workers, and state the result."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from relight._case import Case
from relight._crews import jobs, undoable_jobs
from relight._curves import warn_on_floor, warn_on_lost_surges
from relight._errors import InputError, NoPlanError, warn
from relight._optimize import paper
from relight._optimize.commitments import Commitments
from relight._optimize.dispatch.shared import Baseline, SharedState
from relight._optimize.penalties import Penalties
from relight._optimize.problem import Problem
from relight._optimize.run import diagnosis, workers
from relight._optimize.run.replanning import remainder, still_holding
from relight._optimize.run.roles import Job, finishing, restore_nobody, roles
from relight._optimize.run.signals import stopping_on
from relight._optimize.search.kernel import compiler
from relight._optimize.solvers import find_solver
from relight._plan import Plan, Progress, Replanned
from relight._verify.costs import claim_faults

FORMULATIONS = ("default", "paper", "one-piece")
_MOST_DEFAULT_THREADS = 4
_MOST_THREADS = 16  # each holds the case in memory, and further searches find nothing new
_LEAST_BOUND = 0.01  # of the objective: a lower bound says nothing, and is not stated
_FINISH_SHARE, _MOST_FINISH_SECONDS = 0.03, 3.0  # of the time limit, kept for the last pickups


@dataclass(frozen=True)
class Settings:
    """`started` is the moment, on the monotonic clock, from which the time limit runs.

    A `hasty` solve gives up early if it finds no plan, since the caller has an easier case to try.
    A `patient` one passes its time limit until it has searched once, even if the old plan holds.
    """

    time_limit: float = 60.0
    gap: float = 0.01
    solver: str = "highs"
    formulation: str = "default"
    threads: int | None = None
    progress: Callable[[Progress], None] | None = None
    started: float = field(default_factory=time.monotonic)
    commitments: Commitments = field(default_factory=Commitments)
    hasty: bool = False
    patient: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.time_limit < math.inf:
            raise InputError(
                f"time limit: is {self.time_limit}. Give a positive number of seconds."
            )
        if not 0 <= self.gap < 1:
            raise InputError(f"gap: is {self.gap}. Give a share from 0 to below 1, such as 0.01.")
        if self.formulation not in FORMULATIONS:
            choices = ", ".join(FORMULATIONS)
            raise InputError(f"formulation: is {self.formulation!r}. Choose one of: {choices}.")
        if self.threads is not None and self.threads < 1:
            raise InputError(f"threads: is {self.threads}. Give 1 or more.")


@stopping_on("SIGINT")
def best_plan(settings: Settings, problem: Problem, old: Plan | None = None) -> Plan:
    """The best verified plan found in the time, starting from the rest of `old`; or NoPlanError."""
    case, earlier = problem.given, remainder(problem, old) if old else None
    job = Job(problem, find_solver(settings.solver), settings.commitments, earlier)
    _check_damage(problem, settings)
    if old and old.own_constraints and not problem.own_rows:
        warn("The old plan kept own constraints, and this one need not. Give them to `replan` too.")
    penalties = Penalties(problem, settings.commitments)
    known = still_holding(penalties, old, earlier) if old and earlier else None
    problem = problem.timed(problem.roster.earliest())  # no later repair makes a plan possible
    if not problem.physics.exact and settings.formulation != "default":
        raise InputError(
            f"formulation: {settings.formulation} has no phases. Use default, or power_flow ac."
        )
    if settings.formulation == "paper":
        paper.check(problem.case)
    bounding = problem.relaxed() if len(problem.waiting) < len(problem.load_bus) else problem
    if faults := diagnosis.impossible_constraints(problem) or diagnosis.certain_faults(bounding):
        raise NoPlanError(_explained("No plan exists", faults))
    warn_on_floor(case)
    warn_on_lost_surges(case)
    already = [] if case.past else diagnosis.faults_before_the_storm(problem)
    for fault in already:
        warn(f"Before any damage, in the feeder's normal state, {fault}")
    if bounding.physics.exact and (faults := diagnosis.radial_faults(bounding)):
        raise NoPlanError(_explained("No plan exists", _with_earlier(case, faults, already)))

    deadline = settings.started + settings.time_limit - _wind_up_seconds(case, settings)
    history, threads = _History(settings), _threads(settings)
    team, default = roles(job, settings.formulation, threads), settings.formulation == "default"
    last = deadline - min(_FINISH_SHARE * settings.time_limit, _MOST_FINISH_SECONDS) * default
    state, first = SharedState(settings.gap, last), SharedState(settings.gap)
    if default and known is None:  # before the workers start, so that no time limit cuts it short
        restore_nobody(job, first)
    state.incumbent, state.refusals = known or first.incumbent, first.refusals
    state.hasty = settings.hasty
    history.note(state)
    state.baseline = Baseline(
        settled=not default or not (problem.roster.tasks or penalties.any),
        begun=not (default and old and (settings.patient or known is None)),
    )
    searching = default and (time.monotonic() < last or not state.baseline.begun)
    if searching and workers.START_METHOD == "fork" and compiler.is_ready():
        compiler.load()  # once, for all workers
    ending = workers.run(team, threads, state, history.note)
    state = ending.state
    state.baseline = Baseline(state.baseline.objective, settled=True)
    if state.incumbent is None:
        _warn_of_refusals(state)
        raise NoPlanError(_failure(problem, ending, already))
    history.keep_up_to(state)
    if default and ending.cause in ("done", "time"):
        ending = _finished(job, state, deadline)
    _warn_of_refusals(state)
    if default and ending.cause == "time" and not compiler.is_ready():
        warn(
            "The time ran out while the local search was being compiled, so the plan may be poor. "
            "That takes about half a minute, once for each machine. Run the command again."
        )
    if old and (late := time.monotonic() - settings.started - settings.time_limit) > 1:
        warn(
            f"The time limit was passed by {late:.0f} s, since a plan made in less time could have "
            "left customers without a restoration time, or crews without work."
        )
    if ending.cause == "error":
        warn(f"The solve ended early with its best plan so far. {ending.message}")
    if state.bound > state.objective * (1 + 1e-3) + 0.01:
        warn("The solver's bound lies above a verified plan, so it is wrong and is left out.")
        state.bound, history.entries = -math.inf, []
    history.note(state, final=True)
    return _stated(job, settings, state, history.entries)


def _warn_of_refusals(state: SharedState) -> None:
    counts, first = (
        Counter(x.rule for x in state.refusals),
        {x.rule: x for x in reversed(state.refusals)},
    )
    if counts:
        rules = "; ".join(
            f"{rule}, {count} times ({first[rule].message})" for rule, count in counts.items()
        )
        warn(
            f"The model and the verifier disagree, so better plans may have been lost: {rules}. If "
            "you added a rule to the verifier, give it to the solver too. If not, report this."
        )


def _check_damage(problem: Problem, settings: Settings) -> None:
    case, kept = problem.given, len(problem.past.steps)
    for item in case.damage:
        if item.found_after_step > kept:
            raise InputError(
                f"damage: line {item.line!r} is found after step {item.found_after_step}, which no "
                f"plan can foresee. Plan without it, then replan --after {item.found_after_step}."
            )
    if jobs(case) and settings.formulation != "default":
        raise InputError(
            f"formulation: {settings.formulation!r} takes repair times as given. Use the default, "
            "or give each job a repaired_after_step."
        )
    for message in undoable_jobs(case, {repair.line for repair in problem.past.repairs}):
        warn(message)


def _finished(job: Job, state: SharedState, deadline: float) -> workers.Ending:
    """Improve the state's incumbent by its last pickups."""
    unproven = SharedState(state.gap, deadline)
    unproven.incumbent = state.incumbent
    ending = workers.run([partial(finishing, job)], 1, unproven, lambda _: None)
    state.incumbent, state.refusals = ending.state.incumbent, state.refusals + ending.state.refusals
    return ending


def _threads(settings: Settings) -> int:
    """A number that was asked for stands whatever the cores, since the plan depends on it."""
    if settings.threads:
        return min(settings.threads, _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_THREADS)


def _wind_up_seconds(case: Case, settings: Settings) -> float:
    """What stopping the workers and writing the plan take."""
    return min(0.1 + 2e-6 * len(case.buses) * case.steps + 0.005 * settings.time_limit, 5.0)


class _History:
    """Every better plan, and the bound whenever it has risen by a visible amount."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.entries: list[Progress] = []

    def keep_up_to(self, state: SharedState) -> None:
        """Drop what a worker posted after the round that ended the solve."""
        self.entries = [x for x in self.entries if (x.objective or math.inf) >= state.objective]

    def note(self, state: SharedState, final: bool = False) -> None:
        objective = state.objective if state.incumbent else None
        bound = min(max(state.bound, 0.0), state.objective) if math.isfinite(state.bound) else None
        seconds = round(time.monotonic() - self.settings.started, 3)
        now = Progress(seconds=seconds, objective=objective, bound=bound)
        last = self.entries[-1] if self.entries else Progress(seconds=0, objective=None, bound=None)
        risen = bound is not None and (last.bound is None or bound > last.bound * 1.001)
        if final or objective != last.objective or risen:
            self.entries.append(now)
        if self.settings.progress:
            self.settings.progress(now)


def _stated(job: Job, settings: Settings, state: SharedState, history: list[Progress]) -> Plan:
    """A replanned plan's bound holds only given its past, so it proves nothing of the whole.

    The verifier has accepted the incumbent, so only what is added here is left to check.
    """
    assert state.incumbent is not None
    bound, kept = history[-1].bound, len(job.problem.past.steps)
    if job.problem.roster.omits_cuts:
        bound, history = None, [x.model_copy(update={"bound": None}) for x in history]
    if bound is not None and bound < _LEAST_BOUND * state.objective:
        bound = None
    listed = state.baseline.objective
    highest = math.inf if bound is None else bound
    plan = state.incumbent.plan.model_copy(
        update={
            "status": "optimal" if state.proven and bound is not None and not kept else "feasible",
            "bound": None if kept else bound,
            "replanned": Replanned(after_step=kept, bound=bound) if kept else None,
            "priority_list_objective": max(listed, state.objective) if listed < math.inf else None,
            "solver": job.solver.name,
            "formulation": settings.formulation,
            "gap_asked": settings.gap,
            "own_constraints": list(dict.fromkeys(row.name for row in job.problem.own_rows)),
            "history": [
                entry.model_copy(update={"bound": entry.bound and min(entry.bound, highest)})
                for entry in history
            ],
        }
    )
    if faults := list(claim_faults(plan, plan.interruption_cost, plan.objective)):
        raise NoPlanError(_explained("The verifier refused the best plan", list(map(str, faults))))
    return plan


def _failure(problem: Problem, ending: workers.Ending, already: list[str]) -> str:
    if ending.cause == "error":
        return f"No plan was found. {ending.message}"
    if ending.cause == "interrupt":
        return "Interrupted before a plan was found."
    faults = _with_earlier(problem.case, diagnosis.likely_faults(problem), already)
    faults = diagnosis.suspect_constraints(problem) + faults
    if ending.state.bound == math.inf:
        fallback = "the loads that must stay on cannot be served within every limit at once."
        return _explained("No plan exists", faults or [fallback])
    return _explained("No plan was found", [*faults, "a longer time limit may find one."])


def _with_earlier(case: Case, faults: list[str], already: list[str]) -> list[str]:
    earlier = [f"the feeder is out of limits before any damage: {text}" for text in already]
    if not (faults and already):
        return faults
    hint = ["for a utility's feeder, add `preset: field` to the scenario."]
    return earlier + faults * bool(case.damage) + hint


def _explained(verdict: str, reasons: list[str]) -> str:
    return "\n  - ".join([f"{verdict}:", *reasons])
