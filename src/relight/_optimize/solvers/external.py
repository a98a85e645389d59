"""CBC and the other solvers that PuLP drives through files."""

import inspect
import math
import re
import subprocess
import tempfile
import time
from pathlib import Path

import pulp

from relight._optimize.solvers.program import Program, Values, value
from relight._optimize.solvers.request import NOTHING, Outcome, Request, none_below


def _as_pulp(program: Program, objective: pulp.LpAffineExpression) -> pulp.LpProblem:
    """The objective's constant rides on a fixed variable, so that gaps and bounds include it."""
    problem = pulp.LpProblem("restoration", pulp.LpMinimize)
    costs = dict.fromkeys(program.variables, 0.0) | dict(objective.items())
    problem.setObjective(
        pulp.LpAffineExpression(costs | {problem.add_variable("one", 1, 1): objective.constant})
    )
    for number, row in enumerate(program.rows):
        problem.addConstraint(row.copy(), f"r{number}")
    return problem


def cbc_path() -> str | None:
    """PuLP's own CBC where it runs on this machine, or else the one on the PATH."""
    for path in (pulp.PULP_CBC_CMD.pulp_cbc_path, "cbc"):
        try:
            subprocess.run([path, "-quit"], capture_output=True, check=True, timeout=10)
        except (OSError, subprocess.SubprocessError):
            continue
        return str(path)
    return None


def solve_cbc(
    path: str, program: Program, objective: pulp.LpAffineExpression, request: Request
) -> Outcome:
    """Run in a folder of its own, since CBC cannot take a path with a space in it."""
    problem = _as_pulp(program, objective)
    integer = any(variable.cat == pulp.LpInteger for variable in program.variables)
    options = f"-sec {request.seconds:.2f} -timeMode elapsed -ratio {request.gap}"
    options += f" -randomCbcSeed {request.seed + 1} -increment 1e-6"
    options += " -preprocess off"  # it has been seen to return infeasible answers as optimal
    if request.threads > 1:
        options += f" -threads {request.threads}"
    if integer and math.isfinite(request.cutoff):
        options += f" -cutoff {request.cutoff!r}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _, names, _, _ = problem.writeMPS(folder / "model.mps", rename=1)
        if integer and request.start:
            entries = (f"0 {names[name]} {number:g}\n" for name, number in request.start.items())
            (folder / "start.txt").write_text("".join(entries))
            options += " -mipstart start.txt"
        command = [path, "model.mps", *options.split(), "-solve", "-solution", "solution.txt"]
        started = time.monotonic()
        try:
            log = subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=request.seconds * 1.2 + 1,
                check=True,
            ).stdout
            status, *lines = (folder / "solution.txt").read_text().splitlines()
        except (OSError, ValueError, subprocess.SubprocessError):
            return NOTHING
    in_time = time.monotonic() - started < request.seconds * 0.95
    if "nfeasible" in status:  # also what CBC says when its time runs out in preprocessing
        return none_below(request.cutoff if integer else math.inf) if in_time else NOTHING
    stated = re.search(r"^Lower bound:\s+(-?[\d.]+)", log, re.MULTILINE)
    bound = min(float(stated[1]) - 1e-3, request.cutoff) if stated else -math.inf
    found = {cells[-3]: float(cells[-2]) for cells in map(str.split, lines) if len(cells) >= 4}
    values = {variable.name: found.get(names[variable.name], 0.0) for variable in program.variables}
    if "no integer solution" in status or not _feasible(program, values):
        return Outcome(None, math.inf, bound, finished=False)
    reached, finished = value(objective, values), status.startswith("Optimal")
    if finished and not stated:
        bound = min(reached - abs(reached) * request.gap * integer, request.cutoff)
    return Outcome(values, reached, bound, finished)


def solve_named(
    name: str, program: Program, objective: pulp.LpAffineExpression, request: Request
) -> Outcome:
    """PuLP reports no bound, so one is claimed only from a run that ended before its limit."""
    problem = _as_pulp(program, objective)
    seconds = max(1, math.floor(request.seconds))
    wanted = {"msg": False, "timeLimit": seconds, "gapRel": request.gap, "threads": request.threads}
    kind = getattr(pulp, name)
    known = inspect.signature(kind).parameters
    started = time.monotonic()
    try:
        problem.solve(kind(**{key: item for key, item in wanted.items() if key in known}))
    except pulp.PulpSolverError:
        return NOTHING
    in_time = time.monotonic() - started < seconds * 0.9
    if problem.status == pulp.LpStatusInfeasible and in_time:
        return none_below(math.inf)
    values = {variable.name: variable.varValue or 0.0 for variable in program.variables}
    if problem.status != pulp.LpStatusOptimal or not _feasible(program, values):
        return NOTHING
    reached = value(objective, values)
    finished = in_time and problem.sol_status == pulp.LpSolutionOptimal
    slack = abs(reached) * (request.gap if "gapRel" in known else 1e-4)
    return Outcome(values, reached, reached - slack if finished else -math.inf, finished)


def _feasible(program: Program, values: Values) -> bool:
    """A solver that was cut short can leave anything in the variables."""
    for variable in program.variables:
        found = values[variable.name]
        if variable.cat == pulp.LpInteger and abs(found - round(found)) > 1e-4:
            return False
    for row in program.rows:
        excess = value(row.expr, values)
        if (abs(excess) if row.sense == pulp.LpConstraintEQ else excess) > 0.02:
            return False
    return True
