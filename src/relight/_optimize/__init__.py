"""Case in, plan out. docs/model.md explains the model, the search and the proof."""

from collections.abc import Callable

from relight._case import Case
from relight._constraints.quantities import Constraints, rows_of
from relight._optimize.problem import Problem
from relight._optimize.run import Settings, best_plan
from relight._optimize.run.replanning import resumed
from relight._plan import Plan, Progress


def solve(
    case: Case,
    *,
    time_limit: float = 60.0,
    gap: float = 0.01,
    solver: str = "highs",
    formulation: str = "default",
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """Return the best verified plan found within `time_limit` seconds, or on Ctrl-C.

    The solve ends sooner once the plan is proven within `gap`. `threads` defaults to the cores
    there are, up to four. `progress` is called about ten times a second. `constraints` is a
    function from `Quantities` to linear rows, which the plan keeps and under which it is proven.
    Raises NoPlanError, naming the loads or limits at fault, if there is no plan.
    """
    settings = Settings(time_limit, gap, solver, formulation, threads, progress)
    return best_plan(settings, Problem(case, own_rows=rows_of(constraints, case)))


def replan(
    case: Case,
    old_plan: Plan,
    *,
    after_step: int,
    time_limit: float = 8.0,
    gap: float = 0.01,
    solver: str = "highs",
    formulation: str = "default",
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    constraints: Constraints | None = None,
) -> Plan:
    """Keep steps 1 to `after_step` of an old plan, and plan the rest for an updated case.

    Returns a whole plan. Raises InputError if the case contradicts the steps kept. The other
    arguments are those of `solve`; `constraints` count the steps kept too.
    """
    settings = Settings(time_limit, gap, solver, formulation, threads, progress)
    problem = resumed(case, old_plan, after_step, rows_of(constraints, case))
    return best_plan(settings, problem, old_plan)
