"""One `relight solve`, watched from outside, and what is kept of it."""

import hashlib
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
from relight._optimize.search.greedy import greedy

from relight._case import Case
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.problem import Problem
from relight._optimize.solvers import find_solver
from relight._plan import Progress, load_plan
from relight._records import Record, parse_record, read_json
from relight._verify import verify

DEFECTS = ("crashed", "faulty plan")
_SAMPLE_SECONDS = 0.1


class Settings(Record):
    """All that a run depends on, but for the code and the machine."""

    case: str
    case_sha256: str
    method: str
    solver: str
    threads: int
    gap: float
    time_limit: float
    memory_limit_mb: float


class Run(Record):
    """`failure` says why there is no verified plan; `history` is then empty."""

    settings: Settings
    wall_seconds: float
    peak_mb: float
    failure: str | None
    history: list[Progress]


def fingerprint(case: Case) -> str:
    """Changes whenever the case does."""
    return hashlib.sha256(case.model_dump_json().encode()).hexdigest()


def greedy_cost(case: Case) -> float | None:
    """The objective of the plan that only recloses lines and picks up what fits."""
    found = greedy(Planner(Problem(case), find_solver("highs"), SharedState(0.0)))
    return found.plan.objective if found else None


def run_once(case: Case, settings: Settings, folder: Path, *, resume: bool) -> Run:
    """Solve, verify, and leave the case, the plan, the log and the measurements in `folder`."""
    stem = folder / settings.case / f"{settings.method}-{settings.solver}"
    case_path = stem.with_name("case.json")
    run_path, plan_path, log_path = (Path(f"{stem}.{end}") for end in ("json", "plan.json", "log"))
    if resume and run_path.exists():
        saved = parse_record(Run, read_json(run_path), run_path)
        if saved.settings == settings and saved.failure not in DEFECTS:
            return saved
    case.save(case_path)
    plan_path.unlink(missing_ok=True)
    command = [sys.executable, "-m", "relight", "solve", str(case_path), "--out", str(plan_path)]
    command += ["--formulation", settings.method, "--solver", settings.solver]
    command += ["--threads", str(settings.threads), "--gap", str(settings.gap)]
    command += ["--time-limit", str(settings.time_limit)]
    seconds, peak_mb, failure = _watch(command, log_path, settings)
    history: list[Progress] = []
    if failure is None:
        plan = load_plan(plan_path)
        if verify(case, plan).ok:
            end = max([seconds, *(point.seconds for point in plan.history)])
            history = [
                *plan.history,
                Progress(seconds=end, objective=plan.objective, bound=plan.bound),
            ]
        else:
            failure = "faulty plan"
    run = Run(
        settings=settings, wall_seconds=seconds, peak_mb=peak_mb, failure=failure, history=history
    )
    run.save(run_path)
    return run


def _watch(
    command: list[str], log_path: Path, settings: Settings
) -> tuple[float, float, str | None]:
    """Wall time, the peak of the process tree's summed resident memory, and any failure."""
    start, peak_mb = time.monotonic(), 0.0
    with log_path.open("wb") as log:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    root = psutil.Process(process.pid)
    seen = {root}
    try:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                tree = [root, *root.children(recursive=True)]
                seen.update(tree)
                peak_mb = max(peak_mb, sum(member.memory_info().rss for member in tree) / 1e6)
            seconds = time.monotonic() - start
            if peak_mb > settings.memory_limit_mb:
                return seconds, peak_mb, "out of memory"
            if seconds > 1.5 * settings.time_limit + 10:
                return seconds, peak_mb, "overran"
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SAMPLE_SECONDS)
        seconds = time.monotonic() - start
    finally:
        for member in seen:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()
    if process.returncode == 1 and b"Traceback" not in log_path.read_bytes():
        return seconds, peak_mb, "no plan"
    return seconds, peak_mb, {0: None, 2: "refused"}.get(process.returncode, "crashed")
