"""HiGHS, read through its own interface: PuLP's status cannot tell a proof from a time-out."""

import math
from typing import Any

import highspy
import numpy as np
import pulp

from relight._optimize import effort
from relight._optimize.solvers.program import Program, extremes, weighted
from relight._optimize.solvers.request import NOTHING, Outcome, Request, none_below, ticks_per_node

# On these small models, restarts, sub-MIPs and strong branching cost more than they save.
_BRANCH_ONLY = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "plain": {},
    "proof": _BRANCH_ONLY | {"mip_heuristic_effort": 0.0, "mip_pool_soft_limit": 30},
    "quick": _BRANCH_ONLY | {"mip_pool_soft_limit": 1},
}
_INTERIOR: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "solver": "ipx",
    "run_crossover": "off",
    "ipm_optimality_tolerance": 1e-4,
}


def solve(program: Program, objective: pulp.LpAffineExpression, request: Request) -> Outcome:
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": request.threads, "mip_rel_gap": float(request.gap)}
    integer = program.is_integer
    if integer:
        options["objective_bound"] = float(request.cutoff)
    for name, setting in (options | _OPTIONS[request.aim]).items():
        highs.setOptionValue(name, setting)
    column = {variable.name: number for number, variable in enumerate(program.variables)}
    _pass_model(highs, program, objective, column)
    watch = _Watch(program, request)
    highs.cbMipImprovingSolution.subscribe(watch.improved)
    highs.cbMipInterrupt.subscribe(watch.polled)
    _run(highs)

    status, info = highs.getModelStatus(), highs.getInfo()
    rows = len(program.rows) * effort.active_share(len(program.rows))
    per_iteration = effort.PER_ITERATION + effort.PER_ITERATION_ROW * rows
    watch.reach(per_iteration * info.simplex_iteration_count)
    if status.name in ("kInfeasible", "kUnboundedOrInfeasible"):  # every variable is bounded
        return none_below(request.cutoff if integer else math.inf)
    if status.name not in ("kOptimal", "kInterrupt"):
        return NOTHING
    finished, reached = status.name == "kOptimal", info.objective_function_value
    bound = min(info.mip_dual_bound, request.cutoff) if integer else reached
    if not integer and not finished:
        bound = -math.inf
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Outcome(None, math.inf, bound, finished=False)
    values = dict(zip(column, highs.getSolution().col_value, strict=True))
    return Outcome(values, reached, bound, finished)


def linear_bound(program: Program, seconds: float) -> float:
    """A lower bound on a large linear programme, ten times sooner than the simplex method's.

    The interior-point method stops near the optimum. Every variable is bounded, so its duals prove
    a bound by weak duality, however rough they are.
    """
    objective, highs = pulp.LpAffineExpression(weighted(program.costs)), highspy.Highs()
    if program.impossible or not program.rows:
        return math.inf if program.impossible else extremes(objective)[0]
    for name, setting in (_INTERIOR | {"time_limit": seconds}).items():
        highs.setOptionValue(name, setting)
    _pass_model(highs, program, objective, {x.name: n for n, x in enumerate(program.variables)})
    _run(highs)
    if highs.getModelStatus().name == "kInfeasible":
        return math.inf
    duals = zip(program.rows, np.nan_to_num(highs.getSolution().row_dual).tolist(), strict=True)
    priced = ((x.expr, -y if x.sense == pulp.LpConstraintEQ else max(-y, 0.0)) for x, y in duals)
    return extremes(weighted([(objective, 1.0), *priced]))[0]


def _run(highs: highspy.Highs) -> None:
    """HiGHS refuses to run in a thread where it has run before with another number of threads."""
    if highs.run() == highspy.HighsStatus.kError:
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()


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


class _Watch:
    """HiGHS polls after each node and each round of cuts, at the same points in every run."""

    def __init__(self, program: Program, request: Request) -> None:
        self._request, self._names = request, [variable.name for variable in program.variables]
        self._per_poll = [ticks_per_node(program, root) for root in (True, False)]
        self._ticks = 0.0

    def reach(self, ticks: float) -> None:
        """Report the work done, if it is more than has been reported."""
        more, self._ticks = ticks - self._ticks, max(ticks, self._ticks)
        if more > 0 and self._request.spend:
            self._request.spend(more)

    def improved(self, event: Any) -> None:
        if self._request.on_solution:
            solution = event.data_out.mip_solution.tolist()
            self._request.on_solution(dict(zip(self._names, solution, strict=True)))

    def polled(self, event: Any) -> None:
        request = self._request
        if request.on_bound:
            request.on_bound(min(event.data_out.mip_dual_bound, request.cutoff))
        self.reach(self._ticks + self._per_poll[event.data_out.mip_node_count > 0])
        if self._ticks > request.ticks or (request.abandon and request.abandon()):
            event.interrupt()
