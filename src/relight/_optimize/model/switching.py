"""The price of changing a line's state."""

from relight._graphs import Groups
from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, is_number, total, weighted


def every_operation(model: Model) -> None:
    """operation ≥ |closed[t] − closed[t − 1]|, (22). A line between dead ends may stay closed."""
    problem, program, grid = model.problem, model.program, model.problem.grid
    for line in sorted(grid.switches):
        before: Term = float(line in problem.closed_before)
        for step in problem.steps:
            closed = model.closed.get((line, step), 0.0)
            ends = [model.live[grid.section[bus], step] for bus in grid.ends[line]]
            if line not in grid.damaged(step) and not any(is_number(end, 1) for end in ends):
                idle = program.binary()
                for end in ends:
                    program.at_most(idle, 1 - end)
                closed = total([closed, idle])
            model.closed[line, step] = closed
            operation = program.variable()
            program.between(-operation, closed - before, operation)
            program.charge(operation, problem.case.prices.switch_operation)
            before = closed


def unavoidable_operations(model: Model) -> None:
    """A piece of the feeder with no source of its own takes a closing before it is served."""
    problem, program, grid = model.problem, model.program, model.problem.grid
    pieces = Groups(grid.ends[line] for line in sorted(problem.closed_before))
    last, price = problem.steps[-1], problem.case.prices.switch_operation
    sourced = {pieces.find(bus) for bus in grid.substations}
    for generator, bus in zip(problem.case.generators, problem.generator_bus, strict=True):
        sourced |= {pieces.find(bus)} if generator.grid_forming else set()
    for unit, storage in enumerate(problem.case.storage):
        sourced |= {pieces.find(bus) for bus in problem.sites(unit) if storage.grid_forming}
    closing: dict[int, Term] = {}

    def closed(load: int) -> Term:
        piece = pieces.find(problem.load_bus[load])
        if piece not in closing:
            closing[piece] = 1.0 if piece in sourced else program.variable()
            program.charge(closing[piece], price * (piece not in sourced))
        return closing[piece]

    free = {load for group in model.groups for load in group}
    for load in range(len(problem.load_bus)):
        if load not in free and model.on.get((load, last), 1.0):
            program.at_most(1.0, closed(load))
    for group in model.groups:
        sizes = [problem.case.loads[load].p_kw or 1.0 for load in group]
        reached = weighted((closed(n), kw / sum(sizes)) for n, kw in zip(group, sizes, strict=True))
        program.at_most(model.on[group[0], last], reached)
