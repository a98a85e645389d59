"""Section II: an interruption cost that depends on the outage's length, (1) to (5)."""

import math

from relight._curves import piece_rate
from relight._optimize.model.state import Model
from relight._optimize.paper.products import bits, products
from relight._optimize.solvers.program import Term, is_number


def restoration_states(model: Model, load: int) -> None:
    """δ, which is 1 once the load is restored."""
    problem, program = model.problem, model.program
    earliest, latest = problem.window(load)
    for step in problem.steps:
        program.about(problem.case.loads[load].id, step)
        model.on[load, step] = 1.0 if earliest == latest else program.binary("served")
        if step > problem.steps.start:
            program.at_most(model.on[load, step - 1], model.on[load, step], "eq20i")


def interruption_cost(model: Model, load: int) -> None:
    """The counter α, its square β, the rate A, and the first term of (21).

    α counts full steps. What is left of an initial outage that is no integer number of steps is
    folded into the quadratic's coefficients. The paper has no pieces. A load that is still off
    has one possible α in each step, so where a piece holds, its rate stands in (2b) exactly.
    """
    problem, program, case = model.problem, model.program, model.problem.case
    program.charge(problem.cost[load][problem.window(load)[0]])
    if is_number(model.on[load, problem.steps.start]):
        return
    item, dt = case.loads[load], case.step_hours
    rate = case.classes[item.customer_class].cost_rate
    hours = (item.outage_hours or 0.0) + (problem.steps.start - 1) * dt
    alpha_0 = math.floor(hours / dt + 1e-9)
    rest, alpha_max = hours - alpha_0 * dt, alpha_0 + len(problem.steps)
    a, b, c = rate.a, rate.b + 2 * rate.a * rest, (rate.a * rest + rate.b) * rest + rate.c
    longest = alpha_max * dt
    big_m = abs(a) * longest**2 + abs(b) * longest + abs(c) + case.min_cost_rate
    big_m = max([big_m, *(piece.rate for piece in rate.pieces)])

    before: Term = float(alpha_0)
    for step in problem.steps:
        delta = model.on[load, step]
        program.about(item.id, step)
        alpha = program.variable(0, alpha_max, "alpha", integer=True)
        program.between(-(alpha_max + 1) * delta, alpha - (before + 1), 0.0, "eq1a")
        program.at_most(alpha, alpha_max * (1 - delta), "eq1b")
        digits = bits(program, alpha, alpha_max, "alpha", "eq3a")
        beta = products(program, digits, alpha, alpha_max, "beta", "eq3b", "eq3c")  # and (3d)
        program.at_most(2 * alpha_max * alpha - alpha_max**2, beta, "eq5")
        cost_rate = program.variable(0, big_m, "cost_rate")
        program.at_most(cost_rate, big_m * (1 - delta), "eq2a")
        level = piece_rate(rate, (item.outage_hours or 0.0) + step * dt)
        curve = a * dt**2 * beta + b * dt * alpha + c if level is None else level
        program.at_most(-big_m * delta, cost_rate - curve, "eq4")  # (2b), made linear
        program.at_most(case.min_cost_rate - big_m * delta, cost_rate, "eq2c")
        program.charge(
            cost_rate, problem.normal_demand(load, step).real * item.weight * dt
        )  # in (21)
        before = alpha
