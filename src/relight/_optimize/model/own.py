"""A user's own constraints, in the variables of any model."""

from functools import cache, partial

from relight._constraints.rows import Quantity, limits, sources
from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, total, weighted

_CHANGE_PRICE = 1e-4  # in plans only: a switch stays as it was unless a row wants otherwise


def own_rows(model: Model) -> None:
    """Σ weight × quantity ≤ limit. They come last, when all other variables exist."""
    term = cache(partial(quantity, model))
    for row in model.problem.own.rows:
        left = weighted((term(item), weight) for item, weight in row.weights.items())
        model.program.about(row.name)
        model.program.at_most(left, row.limit, "own")


def quantity(model: Model, item: Quantity) -> Term:
    """Where a relaxation cannot tell a quantity, a free variable stands in and keeps it valid."""
    problem, program, step = model.problem, model.program, item.step
    if item.kind == "served":
        return model.on.get((problem.load_number[item.id], step), 1.0)
    if item.kind == "closed":
        return _line_state(model, problem.grid.line[item.id], step)
    number = list(sources(problem.case)).index(item.id)
    unit, part = number - len(problem.case.generators), int(item.kind == "q_kvar")
    if unit >= 0 and unit not in model.fleets:
        return 0.0  # the first unit of its pool has the same weight, and stands for them all
    if item.kind == "parked":
        return model.at[unit, step].get(problem.grid.bus.get(item.bus, -1), 0.0)
    if unit < 0:
        output = model.generation.get((number, step), (0.0, 0.0))[part]
    else:
        output = total(pair[part] for pair in model.discharge[unit, step].values())
    if not problem.bounds_only:
        return output
    # The relaxation of three phases has no losses or kvar, so a generator gives no more than truly.
    count = len(model.fleets[unit]) if unit >= 0 else 1
    low, high = limits(problem.case, item)
    true = program.variable(low * count, high * count)
    if unit < 0 and not part:
        program.at_most(output, true)
    return true


def _line_state(model: Model, line: int, step: int) -> Term:
    """A model that does not price switching knows only that a line in use is closed."""
    problem, program, grid = model.problem, model.program, model.problem.grid
    if model.prices_switching or line not in grid.switches:
        return model.closed.get((line, step), float(line in grid.normal))
    if line in grid.uncut(step) or line in grid.forced_open(step):
        state = float(line in grid.uncut(step) & grid.normal)
    elif any(detail == "tree" and line in area.lines for area, detail in model.layout[step]):
        state = 1.0
    else:
        state = program.binary()
        program.at_most(model.closed.get((line, step), 0.0), state)
        if not model.relaxed:
            program.charge(1 - state if line in problem.closed_before else state, _CHANGE_PRICE)
    model.closed[line, step] = state
    return state
