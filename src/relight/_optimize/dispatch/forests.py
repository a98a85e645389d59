"""Spanning trees for the MILP, from the lines that some decisions keep closed."""

from relight._graphs import Groups
from relight._optimize.decisions import Decisions, Forests, dark_until, named_lines
from relight._optimize.problem import Problem


def spanning(problem: Problem, decisions: Decisions) -> Forests:
    """In each step, trees that reach as far as they can with as little switching as they can.

    They keep the lines that the decisions close, and keep the islands of their slack sources apart.
    """
    grid, dark, before = problem.grid, dark_until(problem, decisions), problem.closed_before
    forests, root = {}, grid.section[min(grid.substations)]
    for step in problem.steps:
        roots = (*grid.substations, *decisions.references.get(step, ()))
        groups, usable = Groups((root, grid.section[bus]) for bus in roots), grid.usable(step)
        closed = decisions.closed.get(step, frozenset())
        ranked = sorted(
            (max(step, *(dark[bus] for bus in grid.ends[n])), n not in closed, n not in before, n)
            for n in usable & grid.switches - named_lines(problem, decisions, step)[0]
        )
        joining = {n for *_, n in ranked if groups.join(*grid.section_ends[n])}
        forests[step] = before = usable & grid.solid | joining
    return forests


def around_the_dark(problem: Problem, target: Decisions, forests: Forests) -> Forests:
    """Span each island without the load blocks that are dark, so that it may fall into several."""
    if not problem.load_blocks:
        return forests
    grid, dark = problem.grid, dark_until(problem, target)
    result: Forests = {}
    before = problem.closed_before
    for step, lines in forests.items():
        unfed = [area.lines for area in grid.areas(grid.usable(step)) if not area.fed]
        switches, groups = grid.switches & frozenset().union(*unfed), Groups[int]()
        free = switches - named_lines(problem, target, step)[0]
        lit = [n for n in free if max(dark[bus] for bus in grid.ends[n]) <= step]
        lit.sort(key=lambda line: (line not in lines, line not in before, line))
        joining = {line for line in lit if groups.join(*grid.section_ends[line])}
        result[step] = before = lines - switches | joining
    return result
