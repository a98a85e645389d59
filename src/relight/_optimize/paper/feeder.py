"""Sections IV-B and IV-C: reconfiguration, (19), and linearised DistFlow, (20)."""

from collections import defaultdict

from relight._graphs import Groups
from relight._optimize.model.network import SCALE
from relight._optimize.model.ratings import line_rating
from relight._optimize.model.state import Branch, Model
from relight._optimize.problem import Problem
from relight._optimize.solvers.program import Term, total


def is_as_printed(problem: Problem) -> bool:
    """Whether (19) and (20) state this case exactly; if not, the default model's network does.

    They have one substation in a connected feeder, a switch on everything, no losses, and no
    notion of a dead bus: none may hold a loop, a load that draws nothing, or an exporter.
    """
    case, grid = problem.case, problem.grid
    overall, normal = Groups[int](), Groups[int]()
    return (
        len(grid.substations) == 1
        and not problem.physics.lossy
        and not any(problem.own.lines.values())  # which may keep a dead loop closed
        and sum(overall.join(*ends) for ends in grid.ends) == grid.size - 1
        and all(normal.join(*grid.ends[line]) for line in problem.closed_before)
        and all(line.switchable for line in problem.given.lines)
        and all(ld.switchable and ld.p_kw > 0 and min(ld.profile or [1]) > 0 for ld in case.loads)
        and all(generator.grid_forming for generator in case.generators)
        and all(unit.grid_forming for unit in case.storage)
        and bool(grid.lowest.max() <= grid.highest.min())
    )


def spanning_tree(model: Model, step: int) -> None:
    """The closed lines are part of a fictitious tree, along which each bus gets a commodity."""
    grid, program = model.problem.grid, model.program
    (root,), buses = grid.substations, grid.case.buses
    arcs = {}
    for line, (first, second) in enumerate(grid.ends):
        for tail, head in ((first, second), (second, first)):
            model.about_line(line, step, tail)
            arcs[line, tail, head] = program.binary("tree_arc")
        model.about_line(line, step)
        in_tree = program.binary("in_tree")
        program.equal(arcs[line, first, second] + arcs[line, second, first], in_tree, "eq19f")
        closed = 0.0 if line in grid.damaged(step) else program.binary("closed")  # 0 by (19h)
        program.at_most(closed, in_tree, "eq19g")
        model.closed[line, step] = closed
    program.about(step)
    program.equal(total(arcs.values()), grid.size - 1.0, "eq19e")
    for target in set(range(grid.size)) - {root}:
        inflow = defaultdict(list)
        for (line, tail, head), arc in arcs.items():
            program.about(buses[target].id, grid.case.lines[line].id, buses[tail].id, step)
            flow = program.variable(name="commodity")
            program.at_most(flow, arc, "eq19d")
            inflow[head].append(flow)
            inflow[tail].append(-flow)
        for bus in range(grid.size):
            due = (bus == target) - (bus == root)
            program.about(buses[target].id, buses[bus].id, step)
            program.equal(
                total(inflow[bus]), float(due), {-1: "eq19a", 1: "eq19b", 0: "eq19c"}[due]
            )


def linear_distflow(model: Model, step: int) -> None:
    """The substation's bus has no balance: it supplies whatever is left."""
    grid, program = model.problem.grid, model.program
    demand = {b: model.net_demand(b, step) for b in range(grid.size) if b not in grid.substations}
    most = [
        float(sum(abs(model.demand_span([b], step)[:, k]).max() for b in demand)) for k in (0, 1)
    ]
    voltage: dict[int, Term] = {bus: SCALE * v_pu**2 for bus, v_pu in grid.substations.items()}
    for bus in demand:
        limits = float(SCALE * grid.lowest[bus]), float(SCALE * grid.highest[bus])
        model.about_bus(bus, step)
        voltage[bus] = program.variable(*limits, "v2")  # bounded by (20g)
    big_m = float(SCALE * (grid.highest.max() - grid.lowest.min()))
    leaving = defaultdict(list, {bus: [pair] for bus, pair in demand.items()})
    for line, (first, second) in enumerate(grid.ends):
        closed, z = model.closed[line, step], SCALE * grid.impedance[line]
        model.about_line(line, step)
        kw = program.variable(-most[0], most[0], "flow_kw")
        kvar = program.variable(-most[1], most[1], "flow_kvar")
        for flow, limit in zip((kw, kvar), most, strict=True):
            program.between(-limit * closed, flow, limit * closed, "eq20h")  # with no rating
        if grid.case.lines[line].s_max_kva is not None:
            line_rating(model, line, kw, kvar, closed)  # the circle of (20h)
        mismatch = voltage[second] - voltage[first] + 2 * (kw * z.real + kvar * z.imag)
        program.between(-big_m * (1 - closed), mismatch, big_m * (1 - closed), "eq20f")
        leaving[first].append((kw, kvar))
        leaving[second].append((-kw, -kvar))
        model.branches[line, first, step] = Branch((kw, kvar), (kw, kvar))
    for bus in demand:
        model.about_bus(bus, step)
        program.equal(total(kw for kw, _ in leaving[bus]), 0.0, "eq20c")
        program.equal(total(kvar for _, kvar in leaving[bus]), 0.0, "eq20d")
