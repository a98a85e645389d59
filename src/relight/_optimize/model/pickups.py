"""When each load returns, what that costs and what it then draws: rules 1 and 2."""

from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, weighted


def pickup_variables(model: Model) -> None:
    """on[load, t] ≥ on[load, t − 1], (20i), and the cost of each further step without power.

    The cost depends on the pickup step alone, so a table replaces (1) to (5) exactly.
    """
    problem, program = model.problem, model.program
    for load in problem.interrupted:
        earliest, latest = problem.window(load)
        if earliest < latest:
            earliest, latest = model.scope.pickup.get(load, (earliest, latest))
        cost = problem.cost[load]
        program.charge(cost[latest])
        for step in problem.steps:
            if earliest <= step < latest:
                model.on[load, step] = on = program.variable(
                    integer=load not in model.scope.divisible
                )
                program.charge(on, cost[step] - cost[step + 1])
                if step > earliest:
                    program.at_most(model.on[load, step - 1], on)
            else:
                model.on[load, step] = float(step >= latest)


def cold_load_demand(model: Model) -> None:
    """Demand = normal × Σ over s of factor(s, t) × (on[s] − on[s − 1]).

    The table of factors replaces (6) to (17) exactly. Summed by parts, the sum keeps only the
    pickup steps whose surge reaches step t.
    """
    problem = model.problem
    for load, bus in enumerate(problem.load_bus):
        interrupted, reach = load in problem.cost, 0
        for step in problem.steps:
            if interrupted:
                reach = max(reach, len(problem.surge(load, step)))
            if bus not in model.unconstrained[step]:
                multiple = _multiple(model, load, step, reach) if interrupted else 1.0
                model.add_load(load, step, multiple)


def known_conflicts(model: Model) -> None:
    """Of the loads in a conflict, at least one draws less than its multiple."""
    problem = model.problem
    for conflict in model.cuts.conflicts:
        for step in conflict.steps:
            heavy: list[tuple[Term, float]] = []
            for load, least in conflict.demands.items():
                for s in range(problem.window(load)[0], step + 1):
                    now, next_ = (problem.factor(load, t, step) >= least - 1e-9 for t in (s, s + 1))
                    heavy.append((model.on.get((load, s), 1.0), now - next_))
            model.program.at_most(weighted(heavy), len(conflict.demands) - 1.0)


def _multiple(model: Model, load: int, step: int, reach: int) -> Term:
    problem = model.problem
    earliest, latest = problem.window(load)
    if earliest == latest:
        return problem.factor(load, earliest, step)
    return weighted(
        (model.on[load, s], problem.factor(load, s, step) - problem.factor(load, s + 1, step))
        for s in range(max(earliest, step - reach), step + 1)
    )
