"""Section II: an interruption cost that depends on the outage's length, (1) to (5)."""

import math

from relight._curves import piece_rate
from relight._optimize.model.state import Model
from relight._optimize.paper.products import bits, place_values, product
from relight._optimize.solvers.program import Term, is_number


def restoration_states(model: Model, load: int) -> None:
    """δ, which is 1 once the load is restored."""
    problem, program = model.problem, model.program
    earliest, latest = problem.window(load)
    for step in problem.steps:
        model.on[load, step] = 1.0 if earliest == latest else program.binary()
        if step > problem.steps.start:
            program.at_most(model.on[load, step - 1], model.on[load, step])  # (20i)


def interruption_cost(model: Model, load: int) -> None:
    """The counter α, its square β, the rate A, and the first term of (21).

    α counts whole steps. What is left of an initial outage that is no whole number of steps is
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
        alpha = program.variable(0, alpha_max, integer=True)
        program.between(-(alpha_max + 1) * delta, alpha - (before + 1), 0.0)  # (1a)
        program.at_most(alpha, alpha_max * (1 - delta))  # (1b)
        digits = bits(program, alpha, alpha_max)  # (3a)
        parts = [product(program, digit, alpha, alpha_max) for digit in digits]  # (3b), (3c)
        beta = place_values(parts)  # (3d)
        program.at_most(2 * alpha_max * alpha - alpha_max**2, beta)  # (5)
        cost_rate = program.variable(0, big_m)
        program.at_most(cost_rate, big_m * (1 - delta))  # (2a)
        level = piece_rate(rate, (item.outage_hours or 0.0) + step * dt)
        curve = a * dt**2 * beta + b * dt * alpha + c if level is None else level
        program.at_most(-big_m * delta, cost_rate - curve)  # (2b), made linear as (4)
        program.at_most(case.min_cost_rate - big_m * delta, cost_rate)  # (2c)
        program.charge(cost_rate, problem.normal_demand(load, step).real * item.weight * dt)  # (21)
        before = alpha
