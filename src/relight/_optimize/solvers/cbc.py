"""CBC, run as a program and read from its log and its solution file."""

import math
import re
import subprocess
import tempfile
import time
from pathlib import Path

import pulp

from relight._optimize.solvers.external import as_pulp, feasible
from relight._optimize.solvers.program import Program, value
from relight._optimize.solvers.request import NOTHING, Outcome, Request, none_below


def find() -> str | None:
    """PuLP's own CBC where it runs on this machine, or else the one on the PATH."""
    for path in (pulp.PULP_CBC_CMD.pulp_cbc_path, "cbc"):
        try:
            subprocess.run([path, "-quit"], capture_output=True, check=True, timeout=60)
        except (OSError, subprocess.SubprocessError):
            continue
        return str(path)
    return None


def solve(
    path: str, program: Program, objective: pulp.LpAffineExpression, request: Request
) -> Outcome:
    """Run in a folder of its own, since CBC cannot take a path with a space in it."""
    problem, integer, seconds = as_pulp(program, objective), program.is_integer, request.seconds()
    options = f"-sec {seconds:.2f} -timeMode elapsed -ratio {request.gap}"
    options += f" -maxNodes {request.nodes(program)}"
    options += " -randomCbcSeed 1 -increment 1e-6"
    options += " -preprocess off"  # it has been seen to return infeasible answers as optimal
    if request.threads > 1:
        options += f" -threads {100 + request.threads}"  # the hundred makes the search repeatable
    if integer and math.isfinite(request.cutoff):
        options += f" -cutoff {request.cutoff!r}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _, names, _, _ = problem.writeMPS(folder / "model.mps", rename=1)
        command = [path, "model.mps", *options.split(), "-solve", "-solution", "solution.txt"]
        started = time.monotonic()
        try:
            log = subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                check=True,
            ).stdout
            status, *lines = (folder / "solution.txt").read_text("ascii").splitlines()
        except (OSError, ValueError, subprocess.SubprocessError):
            return NOTHING
    if "nfeasible" in status:  # also what CBC says when its time runs out at the root
        in_time = time.monotonic() - started < seconds * 0.95
        return none_below(request.cutoff if integer else math.inf) if in_time else NOTHING
    stated = re.search(r"^Lower bound:\s+(-?[\d.]+)", log, re.MULTILINE)
    bound = min(float(stated[1]) - 1e-3, request.cutoff) if stated else -math.inf
    found = {cells[-3]: float(cells[-2]) for cells in map(str.split, lines) if len(cells) >= 4}
    values = {variable.name: found.get(names[variable.name], 0.0) for variable in program.variables}
    if "no integer solution" in status or not feasible(program, values):
        return Outcome(None, math.inf, bound, finished=False)
    reached, finished = value(objective, values), status.startswith("Optimal")
    if finished and not stated:
        bound = min(reached - abs(reached) * request.gap * integer, request.cutoff)
    return Outcome(values, reached, bound, finished)
