"""What sources could do for a weak feeder. A copper plate leaves them idle once it is fed."""

from dataclasses import replace

from relight._optimize import effort
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.tangents import Forests
from relight._optimize.dispatch.topology import choose_forests
from relight._optimize.network.grid import Area
from relight._optimize.problem import Problem, shape


def with_generators(problem: Problem, target: Decisions) -> Decisions:
    """The same, with generators at full output and no charging wherever a substation feeds."""
    generation, discharge = dict(target.generation), dict(target.discharge)
    for step in problem.steps:
        fed = _fed_buses(problem, step)
        for number, item in enumerate(problem.case.generators):
            if problem.generator_bus[number] in fed:
                kw = item.p_max_kw * shape(item, step)
                generation[number, step] = rated(kw, item.q_max_kvar, item.s_max_kva)
        for unit in range(len(problem.origins)):
            if target.place[unit, step] in fed and discharge.get((unit, step), 0j).real < 0:
                del discharge[unit, step]
    return replace(target, generation=generation, discharge=discharge)


def with_storage(problem: Problem, target: Decisions) -> Decisions:
    """Also with the spare units spread over the fed sites. Their routes are then no routes."""
    target = with_generators(problem, target)
    place, discharge = dict(target.place), dict(target.discharge)
    for step in problem.steps:
        fed = _fed_buses(problem, step)
        for unit, item in enumerate(problem.case.storage):
            sites = sorted(problem.sites(unit) & fed - problem.grid.substations.keys())
            if sites and (place[unit, step] in fed or not discharge.get((unit, step))):
                place[unit, step] = sites[unit % len(sites)]
                discharge[unit, step] = rated(item.p_max_kw / 2, item.q_max_kvar, item.s_max_kva)
    return replace(target, place=place, discharge=discharge)


def strained_areas(
    problem: Problem, target: Decisions, known: Forests | None
) -> set[tuple[Area, int]]:
    """The areas and steps in which no tree was found to carry the target, even with generators."""
    grid, found = problem.grid, None
    for judged in (with_generators(problem, target), target):
        strained = {
            (area, step)
            for tree, steps in choose_forests(problem, judged, effort.TREES, known)[1]
            for area in grid.areas(grid.usable(steps[0]))
            if not area.buses.isdisjoint(tree.buses)
            for step in steps
        }
        if not (found := strained if found is None else found & strained):
            break
    return found or set()


def _fed_buses(problem: Problem, step: int) -> set[int]:
    areas = problem.grid.areas(problem.grid.usable(step))
    return {bus for area in areas if area.fed for bus in area.buses}


def rated(kw: float, kvar: float, kva: float) -> complex:
    kw = min(kw, kva)
    return complex(kw, min(kvar, (kva**2 - kw**2) ** 0.5))
