"""One way to call any MILP solver."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pulp

from relight._errors import InputError
from relight._optimize.solvers import cbc, highs, named
from relight._optimize.solvers.program import Program, weighted
from relight._optimize.solvers.request import Outcome, Request, none_below


@dataclass(frozen=True)
class Solver:
    """`streams`: it reports solutions and bounds while it runs, and can be stopped."""

    name: str
    streams: bool
    _run: Callable[[Program, pulp.LpAffineExpression, Request], Outcome]

    def __call__(self, program: Program, request: Request) -> Outcome:
        objective = pulp.LpAffineExpression(weighted(program.costs))
        if program.impossible:
            return none_below(float("inf"))
        if not program.variables:
            return Outcome({}, objective.constant, objective.constant, finished=True)
        return self._run(program, objective, request)


def find_solver(name: str) -> Solver:
    """`highs`, `cbc`, or any solver that PuLP finds, in any letter case."""
    if name.lower() == "highs":
        return Solver("highs", True, highs.solve)
    if name.lower() in ("cbc", "pulp_cbc_cmd", "coin_cmd"):
        if path := cbc.find():
            return Solver("cbc", False, partial(cbc.solve, path))
        raise InputError("solver: CBC does not run here. Put `cbc` on the PATH, or use highs.")
    with warnings.catch_warnings(action="ignore"):  # of solvers that were not asked for
        installed = pulp.listSolvers(onlyAvailable=True)
    others = [found for found in installed if found not in ("HiGHS", "PULP_CBC_CMD", "COIN_CMD")]
    for found in sorted(others, key=lambda found: found.endswith("_CMD")):  # these give no bound
        if name.upper() in (found.upper(), found.upper().removesuffix("_CMD").removesuffix("_PY")):
            return Solver(found, False, partial(named.solve, found))
    choices = ", ".join(["highs", "cbc", *others])
    raise InputError(f"solver: {name!r} is not installed. Choose one of: {choices}.")
