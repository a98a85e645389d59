"""One way to call any MILP solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pulp

from relight._errors import InputError
from relight._optimize.solvers import external, highs
from relight._optimize.solvers.program import Program, weighted
from relight._optimize.solvers.request import NOTHING, Outcome, Request, none_below


@dataclass(frozen=True)
class Solver:
    """`streams`: it reports solutions and bounds while it runs, and can be stopped."""

    name: str
    streams: bool
    _run: Callable[[Program, pulp.LpAffineExpression, Request], Outcome]

    def slack(self, seconds: float) -> float:
        """How much sooner to stop it, so that its answer still arrives within `seconds`."""
        return 0.0 if self.streams else min(0.15 * seconds, 5.0)

    def __call__(self, program: Program, request: Request) -> Outcome:
        objective = pulp.LpAffineExpression(weighted(program.costs))
        if program.impossible:
            return none_below(float("inf"))
        if not program.variables:
            return Outcome({}, objective.constant, objective.constant, finished=True)
        return self._run(program, objective, request) if request.seconds > 0.01 else NOTHING


def find_solver(name: str) -> Solver:
    """`highs`, `cbc`, or any solver that PuLP finds, in any letter case."""
    if name.lower() == "highs":
        return Solver("highs", True, highs.solve)
    if name.lower() in ("cbc", "pulp_cbc_cmd", "coin_cmd"):
        if path := external.cbc_path():
            return Solver("cbc", False, partial(external.solve_cbc, path))
        raise InputError("solver: CBC does not run here. Put `cbc` on the PATH, or use highs.")
    others = [
        found
        for found in pulp.listSolvers(onlyAvailable=True)
        if found not in ("HiGHS", "PULP_CBC_CMD", "COIN_CMD")
    ]
    for found in others:
        if name.upper() in (found.upper(), found.upper().removesuffix("_CMD").removesuffix("_PY")):
            return Solver(found, False, partial(external.solve_named, found))
    choices = ", ".join(["highs", "cbc", *others])
    raise InputError(f"solver: {name!r} is not installed. Choose one of: {choices}.")
