"""HiGHS, read through its own interface: PuLP's status cannot tell a proof from a time-out."""

import math
from typing import Any

import highspy
import numpy as np
import pulp

from relight._optimize.solvers.program import Program
from relight._optimize.solvers.request import NOTHING, Outcome, Request, none_below

_OPTIONS: dict[str, dict[str, Any]] = {
    "plain": {},
    "proof": {"mip_heuristic_run_feasibility_jump": False},
    "quick": {
        "mip_heuristic_run_feasibility_jump": False,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_root_reduced_cost": False,
        "mip_find_analytic_centre": False,
        "mip_allow_restart": False,
        "mip_pscost_minreliable": 0,
        "mip_pool_soft_limit": 1,
        "mip_detect_symmetry": False,
    },
    "plan": {
        "mip_find_analytic_centre": False,
        "mip_pool_soft_limit": 50,
        "mip_heuristic_run_feasibility_jump": False,
        "mip_allow_restart": False,
        "mip_pscost_minreliable": 1,
        "mip_detect_symmetry": False,
    },
}


def solve(program: Program, objective: pulp.LpAffineExpression, request: Request) -> Outcome:
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": request.threads,
        "time_limit": float(request.seconds),
        "mip_rel_gap": float(request.gap),
        "random_seed": request.seed,
    }
    integer = any(variable.cat == pulp.LpInteger for variable in program.variables)
    if integer:
        options["objective_bound"] = float(request.cutoff)
    for name, setting in (options | _OPTIONS[request.aim]).items():
        highs.setOptionValue(name, setting)
    column = {variable.name: number for number, variable in enumerate(program.variables)}
    _pass_model(highs, program, objective, column)
    if request.start and integer:
        columns = np.array([column[name] for name in request.start], np.int32)
        highs.setSolution(len(columns), columns, np.array(list(request.start.values())))
    _subscribe(highs, request, list(column))
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status.name in ("kInfeasible", "kUnboundedOrInfeasible"):  # every variable is bounded
        return none_below(request.cutoff if integer else math.inf)
    if status.name not in ("kOptimal", "kTimeLimit", "kInterrupt"):
        return NOTHING
    finished, reached = status.name == "kOptimal", info.objective_function_value
    bound = min(info.mip_dual_bound, request.cutoff) if integer else reached
    if not integer and not finished:
        bound = -math.inf
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Outcome(None, math.inf, bound, finished=False)
    values = dict(zip(column, highs.getSolution().col_value, strict=True))
    return Outcome(values, reached, bound, finished)


def _pass_model(
    highs: highspy.Highs,
    program: Program,
    objective: pulp.LpAffineExpression,
    column: dict[str, int],
) -> None:
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(column), len(program.rows)
    model.offset_ = objective.constant
    model.col_cost_ = np.array([objective.get(variable, 0.0) for variable in program.variables])
    model.col_lower_ = np.array([variable.lowBound for variable in program.variables], float)
    model.col_upper_ = np.array([variable.upBound for variable in program.variables], float)
    kinds = highspy.HighsVarType
    model.integrality_ = [
        kinds.kInteger if variable.cat == pulp.LpInteger else kinds.kContinuous
        for variable in program.variables
    ]
    limits = np.array([-row.constant for row in program.rows], float)
    equal = np.array([row.sense == pulp.LpConstraintEQ for row in program.rows], bool)
    model.row_lower_, model.row_upper_ = np.where(equal, limits, -np.inf), limits
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = np.cumsum([0, *(len(row.expr) for row in program.rows)])
    matrix.index_ = [column[variable.name] for row in program.rows for variable in row.expr]
    matrix.value_ = [weight for row in program.rows for weight in row.expr.values()]
    highs.passModel(model)


def _subscribe(highs: highspy.Highs, request: Request, names: list[str]) -> None:
    def improved(event: Any) -> None:
        if request.on_solution:
            request.on_solution(dict(zip(names, event.data_out.mip_solution.tolist(), strict=True)))

    def polled(event: Any) -> None:
        if request.on_bound:
            request.on_bound(min(event.data_out.mip_dual_bound, request.cutoff))
        if request.abandon and request.abandon():
            event.interrupt()

    if request.on_solution:
        highs.cbMipImprovingSolution.subscribe(improved)
    if request.on_bound or request.abandon:
        highs.cbMipInterrupt.subscribe(polled)
