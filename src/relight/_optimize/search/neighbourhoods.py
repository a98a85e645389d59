"""Parts of a plan to solve again. Each takes a size between 0 and 1."""

from collections.abc import Callable
from dataclasses import replace
from random import Random

from relight._optimize.decisions import Decisions, Scope, around, shifted, unit_counts
from relight._optimize.problem import Problem

Neighbourhood = Callable[[Problem, Decisions, float, Random], Scope]


def loads_of_areas(problem: Problem, best: Decisions, size: float, random: Random) -> Scope:
    """The routes stay, and the loads of some areas may return in any step."""
    areas = list(problem.grid.areas(problem.grid.usable(problem.steps.start)))
    random.shuffle(areas)
    loads: set[int] = set()
    for area in areas:
        members = [load for load in best.pickup if problem.load_bus[load] in area.buses]
        random.shuffle(members)
        loads.update(members[: max(0, round(size * len(best.pickup)) + 2 - len(loads))])
    return around(problem, best, loads)


def window(problem: Problem, best: Decisions, size: float, random: Random) -> Scope:
    """Everything within a run of steps. After it, units may swap the rest of their routes."""
    steps, counts = _run_of_steps(problem, best, size, random), unit_counts(best)
    for unit in range(len(problem.origins)):
        counts.update((site, step) for site in problem.sites(unit) for step in steps)
    place = {key: site for key, site in best.place.items() if key[1] < steps.start}
    return Scope(around(problem, best, best.pickup, steps=steps).pickup, place, counts)


def some_units(problem: Problem, best: Decisions, size: float, random: Random) -> Scope:
    """Some units may drive anywhere, and each pickup may move by a step."""
    count = len(problem.origins)
    units = random.sample(range(count), min(count, int(size * count + random.random()) or 1))
    return replace(around(problem, best, units=units), pickup=shifted(problem, best, 1, 1))


def all_routes(problem: Problem, best: Decisions, size: float, random: Random) -> Scope:
    """Any unit may drive anywhere. Some high-cost loads and all others may return at any time."""
    waiting = [n for n, step in best.pickup.items() if step > problem.steps.start]
    high_cost = [load for load in waiting if load not in problem.low_cost_loads]
    loads = random.sample(
        high_cost, min(len(high_cost), int(size * len(high_cost) + random.random()))
    )
    return Scope(around(problem, best, {*loads, *problem.low_cost_loads}).pickup)


def _run_of_steps(problem: Problem, best: Decisions, size: float, random: Random) -> range:
    """Within the part of the horizon in which loads still wait."""
    first = problem.steps.start
    span = max(1, max(best.pickup.values(), default=first) - first)
    length = max(2, int(size * span + random.random()))
    start = max(first, first + random.randint(-1, max(0, span - length) + 1))
    return range(start, min(problem.never, start + length))
