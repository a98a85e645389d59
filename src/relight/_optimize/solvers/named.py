"""SCIP, Gurobi and any other solver that PuLP finds.

PuLP's status cannot tell a proof from a stop, and it reports no bound. So SCIP and Gurobi are
read through their own models, and of any other solver only a run to optimality is believed.
"""

import inspect
import math
import time

import pulp

from relight._optimize.solvers.external import as_pulp, feasible
from relight._optimize.solvers.program import Program, value
from relight._optimize.solvers.request import Outcome, Request, SolverError, none_below

_USUAL_GAP = 1e-4  # where a solver stops when it is told no gap, or a gap of 0 that PuLP drops
_GUROBI_OPTIMAL, _GUROBI_INFEASIBLE, _GUROBI_CUTOFF = 2, (3, 4), 6


def solve(
    name: str, program: Program, objective: pulp.LpAffineExpression, request: Request
) -> Outcome:
    problem = as_pulp(program, objective)
    run = {"SCIP_PY": _scip, "GUROBI": _gurobi}.get(name, _other)
    try:
        bound, finished = run(name, problem, program, request)
    except Exception as error:  # each solver has errors of its own
        raise SolverError(f"{name} stopped: {error}. Try --solver highs.") from None
    values = {variable.name: variable.varValue for variable in program.variables}
    if None in values.values() or not feasible(program, values):
        return none_below(bound) if finished else Outcome(None, math.inf, bound, finished=False)
    return Outcome(values, value(objective, values), bound, finished)


def _scip(
    name: str, problem: pulp.LpProblem, program: Program, request: Request
) -> tuple[float, bool]:
    solver = pulp.SCIP_PY(
        msg=False, timeLimit=request.seconds(), gapRel=request.gap, maxNodes=request.nodes(program)
    )
    solver.buildSolverModel(problem)
    model, cutoff = problem.solverModel, request.cutoff if program.is_integer else math.inf
    model.setParam("misc/catchctrlc", False)
    if math.isfinite(cutoff):
        model.setObjlimit(cutoff)
    model.optimizeNogil()
    if model.getStatus() in ("infeasible", "inforunbd"):  # every variable is bounded
        return cutoff, True
    for variable in program.variables if model.getNSols() else ():
        variable.varValue = model.getSolVal(model.getBestSol(), variable.solverVar)
    bound = -math.inf if model.isInfinity(-model.getDualbound()) else model.getDualbound()
    return min(bound, cutoff), model.getStatus() in ("optimal", "gaplimit")


def _gurobi(
    name: str, problem: pulp.LpProblem, program: Program, request: Request
) -> tuple[float, bool]:
    cutoff = request.cutoff if program.is_integer else math.inf
    solver = pulp.GUROBI(
        msg=False,
        manageEnv=True,
        timeLimit=request.seconds(),
        MIPGap=request.gap,
        NodeLimit=request.nodes(program),
        Threads=request.threads,
        Cutoff=cutoff,
    )
    try:
        problem.solve(solver)
        model = problem.solverModel
        if model.Status in (*_GUROBI_INFEASIBLE, _GUROBI_CUTOFF):
            return cutoff, True
        finished = model.Status == _GUROBI_OPTIMAL
        bound = model.ObjBound if model.IsMIP else model.ObjVal if finished else -math.inf
        return min(bound, cutoff), finished
    finally:
        solver.close()


def _other(
    name: str, problem: pulp.LpProblem, program: Program, request: Request
) -> tuple[float, bool]:
    seconds, kind = math.ceil(request.seconds()), getattr(pulp, name)
    options = {
        "msg": False,
        "timeLimit": seconds,
        "gapRel": request.gap,
        "threads": request.threads,
    }
    known = inspect.signature(kind).parameters
    started = time.monotonic()
    problem.solve(kind(**{key: item for key, item in options.items() if key in known}))
    if time.monotonic() - started > seconds * 0.9:
        return -math.inf, False
    if problem.status == pulp.LpStatusInfeasible:
        return math.inf, True
    if problem.sol_status != pulp.LpSolutionOptimal:
        return -math.inf, False
    reached = problem.objective.value()
    return reached - abs(reached) * max(request.gap, _USUAL_GAP), True
