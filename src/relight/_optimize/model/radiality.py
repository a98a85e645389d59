"""Who feeds whom in one area and step: every live island is a tree with one root. Rule 3."""

from collections import defaultdict
from dataclasses import dataclass

from relight._optimize.grid import Area
from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, total


@dataclass(frozen=True, eq=False)
class Arc:
    """A line in one direction. `used`: it is closed, and `tail` is nearer the root."""

    line: int
    tail: int
    head: int
    used: Term


@dataclass(frozen=True)
class Forest:
    """`twigs` are the buses that can be fed from one side only, each before its parent."""

    entering: dict[int, list[Arc]]
    leaving: dict[int, list[Arc]]
    slack: dict[int, Term]
    twigs: dict[int, int]


def radial_forest(model: Model, area: Area, step: int) -> Forest:
    """Each live bus has one parent, or is a slack bus. This replaces (19) for a forest.

    A line without a switch needs no binary: it is in use whenever its section is live.
    """
    grid, program = model.problem.grid, model.program
    forest = Forest(defaultdict(list), defaultdict(list), {}, _twigs(model, area, step))
    fed: dict[int, Term] = dict.fromkeys(grid.feeding(area.lines), 1.0)
    fed |= {bus: model.live[grid.section[bus], step] for bus in area.buses}
    if not model.exact:  # where switching is free, opening a twig gains nothing
        for twig, parent in reversed(forest.twigs.items()):
            program.at_most(fed[twig], fed[parent])
            fed[twig] = fed[parent]
    for line in sorted(area.lines):
        ways = [
            (tail, head)
            for tail, head in (grid.ends[line], grid.ends[line][::-1])
            if head not in grid.substations and forest.twigs.get(tail) != head
        ]
        live = fed[ways[0][1]]
        switch, used = line in grid.switches, []
        if not model.exact and ways[0][1] in forest.twigs:
            used = [live]
        else:
            for tail, _ in ways if switch else ways[:-1]:
                model.about_line(line, step, tail)
                used.append(program.variable(name="feeds", integer=switch))
            if switch:
                model.closed[line, step] = total(used)
            else:
                used.append(live - total(used))
                model.about_line(line, step)
                program.at_most(0.0, used[-1], "one_direction")
        for (tail, head), term in zip(ways, used, strict=True):
            forest.entering[head].append(arc := Arc(line, tail, head, term))
            forest.leaving[tail].append(arc)
    for bus in sorted(area.buses):
        model.about_bus(bus, step)
        forest.slack[bus] = slack = program.binary("slack") if (bus, step) in model.formers else 0.0
        model.references[bus, step] = slack
        program.at_most(slack, total(model.formers.get((bus, step), ())), "grid_forming")
        parents = [arc.used for arc in forest.entering[bus]]
        program.equal(total([*parents, slack]), fed[bus], "one_parent")
        for arc in (arc for arc in forest.leaving[bus] if arc.used is not fed[bus]):
            others = [other.used for other in forest.entering[bus] if other.line != arc.line]
            model.about_line(arc.line, step, bus)
            program.at_most(arc.used, total([*others, slack]), "fed_first")
    if model.exact and len(area.lines) >= len(area.buses) + area.fed:
        _no_rootless_ring(model, area, step, forest)
    return forest


def _no_rootless_ring(model: Model, area: Area, step: int, forest: Forest) -> None:
    """Parents alone would allow a ring, so each live bus draws a fictitious flow from a root."""
    program, section = model.program, model.problem.grid.section
    core = sorted(area.buses - forest.twigs.keys())
    inflow = defaultdict(list)
    for arc in (arc for bus in core for arc in forest.entering[bus]):
        model.about_line(arc.line, step, arc.tail)
        flow = program.variable(0, len(core), "ring_flow")
        program.at_most(flow, len(core) * arc.used, "ring_flow_if_used")
        inflow[arc.head].append(flow)
        inflow[arc.tail].append(-flow)
    for bus in core:
        supplied = total([*inflow[bus], len(core) * forest.slack[bus]])
        model.about_bus(bus, step)
        program.at_most(model.live[section[bus], step], supplied, "no_ring")


def _twigs(model: Model, area: Area, step: int) -> dict[int, int]:
    """Peel off the leaves that cannot be a root. Returns each one's parent."""
    neighbours = model.problem.grid.neighbours(area.lines)
    degree = {bus: len(neighbours[bus]) for bus in area.buses if (bus, step) not in model.formers}
    parents: dict[int, int] = {}
    leaves = sorted(bus for bus, count in degree.items() if count == 1)
    for bus in leaves:
        for other, _ in neighbours[bus]:
            if other not in parents:
                parents[bus] = other
                if other in degree:
                    degree[other] -= 1
                    leaves += [other] * (degree[other] == 1)
    return parents
