"""What the solvers that PuLP drives have in common."""

import pulp

from relight._optimize.solvers.program import Program, Values, value


def as_pulp(program: Program, objective: pulp.LpAffineExpression) -> pulp.LpProblem:
    """The objective's constant rides on a fixed variable, so that gaps and bounds include it."""
    problem = pulp.LpProblem("restoration", pulp.LpMinimize)
    costs = dict.fromkeys(program.variables, 0.0) | dict(objective.items())
    problem.setObjective(
        pulp.LpAffineExpression(costs | {problem.add_variable("one", 1, 1): objective.constant})
    )
    for number, row in enumerate(program.rows):
        problem.addConstraint(row.copy(), f"r{number}")
    return problem


def feasible(program: Program, values: Values) -> bool:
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
