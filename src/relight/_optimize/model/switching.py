"""The price of changing a line's state."""

import math

from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, extremes, is_number, total, weighted


def every_operation(model: Model) -> None:
    """operation ≥ |closed[t] − closed[t − 1]|, (22); and Σ operations by hand ≤ their limit.

    A line between dead ends may stay closed. One that is not cut clear yet keeps its normal state.
    """
    problem, program, grid = model.problem, model.program, model.problem.grid
    before: dict[int, Term] = {line: float(line in problem.closed_before) for line in grid.switches}
    for step in problem.steps:
        by_hand, uncut, forced_open = [], grid.uncut(step), grid.forced_open(step)
        for line in sorted(grid.switches):
            closed = model.closed.get((line, step), 0.0)
            ends = [model.live[grid.section[bus], step] for bus in grid.ends[line]]
            model.about_line(line, step)
            if line in uncut:
                closed = float(line in grid.normal)
            elif line not in forced_open and not any(is_number(end, 1) for end in ends):
                idle = program.binary("closed_dead")
                for end in ends:
                    program.at_most(idle, 1 - end, "ends_dead")
                closed = total([closed, idle])
            operation = program.variable(name="operation")
            program.between(-operation, closed - before[line], operation, "switching")
            program.charge(operation, problem.case.prices.switch_operation)
            trips = line in problem.tripped and step == problem.steps.start
            by_hand += [operation] * (line in problem.manual and not trips)
            model.closed[line, step] = before[line] = closed
        if problem.case.manual_operations is not None:
            program.about(step)
            program.at_most(total(by_hand), float(problem.case.manual_operations), "by_hand")


def unavoidable_operations(model: Model, last: int) -> None:
    """A piece of the feeder takes a closing before it is served, unless it supplies itself.

    The pieces are what the lines closed at the start connect. Of any pieces that closings join,
    all but one are charged for one; that one holds a substation, or a source that forms a grid.
    """
    problem, program, grid = model.problem, model.program, model.problem.grid
    piece = [problem.pieces[bus] for bus in problem.load_bus]
    fed = {problem.pieces[bus] for bus in grid.substations}
    sourced = {problem.pieces[bus] for bus, _ in model.formers}
    closing = {item: program.variable() for item in sorted(set(piece) - fed)}
    for term in closing.values():
        program.charge(term, problem.case.prices.switch_operation)
    groups = [(group, [problem.case.loads[n].p_kw or 1.0 for n in group]) for group in model.groups]
    grouped = {load for group in model.groups for load in group}
    groups += [([load], [1.0]) for load in range(len(piece)) if load not in grouped]
    for group, sizes in groups:
        joined = (1.0 if piece[n] in sourced else closing.get(piece[n], 1.0) for n in group)
        share = weighted((term, kw / sum(sizes)) for term, kw in zip(joined, sizes, strict=True))
        program.at_most(model.on.get((group[0], problem.steps[-1]), 1.0), share)
    if model.relaxed:
        alone = {item: term for item, term in closing.items() if item in sourced}
        _self_supply(model, last, [group for group, _ in groups], piece, alone)


def _self_supply(
    model: Model, last: int, groups: list[list[int]], piece: list[int], closing: dict[int, Term]
) -> None:
    """Once substations reach every source, a piece with no closing still needs its energy.

    That is left in storage after step `last`, or is generated, or is fetched by a drive.
    """
    problem, program, case = model.problem, model.program, model.problem.case
    steps = [
        t for t in problem.steps if t > last and problem.source_buses <= model.unconstrained[t]
    ]
    if not steps or any(load.p_kw < 0 for load in case.loads):
        return
    needed = []
    for item, closed in closing.items():
        kwh: list[tuple[Term, float]] = []
        for group in groups:
            if inside := [load for load in group if piece[load] == item]:
                least = problem.least_factor(group[0]) * case.step_hours
                for step in steps:  # of a group, those that are off may all be here
                    overall, here = (
                        least * problem.normal[x, step].real.sum() for x in (group, inside)
                    )
                    kwh += [(1.0, here - overall), (model.on.get((group[0], step), 1.0), overall)]
        most = sum(weight for _, weight in kwh)
        needed.append(program.variable(0, most))
        program.at_most(weighted([*kwh, (closed, -most)]), needed[-1])
    drive = case.prices.travel_step * min((road.steps for road in case.travel), default=math.inf)
    prices = [drive / unit.energy_kwh for unit in case.storage if unit.mobile and case.travel]
    prices += [case.prices.generated_kwh] * bool(case.generators)
    bought = program.variable(0, extremes(total(needed))[1] if prices else 0.0)
    program.charge(bought, min(prices, default=0.0))
    program.at_most(total(needed), total([bought, *model.left_kwh]))
