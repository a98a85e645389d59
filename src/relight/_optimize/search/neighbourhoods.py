"""Parts of a plan to solve again. Each takes a size between 0 and 1."""

from collections import Counter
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


def nearby_stops(problem: Problem, best: Decisions, size: float, random: Random) -> Scope:
    """A unit may stand where any does now, or a step sooner or later; pickups move by a step."""
    counts = Counter(unit_counts(best))
    for site, step in list(counts):
        for near in (step - 1, step, step + 1):
            if near in problem.steps and random.random() < size:
                counts[site, near] += 1
    return Scope(shifted(problem, best, 1, 1), counts=counts)


def all_routes(problem: Problem, best: Decisions, size: float, random: Random) -> Scope:
    """Any unit may drive anywhere. Some high-cost loads and all others may return at any time."""
    waiting = [n for n, step in best.pickup.items() if step > problem.steps.start]
    high_cost = [load for load in waiting if load not in problem.low_cost_loads]
    loads = random.sample(
        high_cost, min(len(high_cost), int(size * len(high_cost) + random.random()))
    )
    return Scope(around(problem, best, {*loads, *problem.low_cost_loads}).pickup)


def some_sites(problem: Problem, best: Decisions, size: float, random: Random) -> Scope:
    """Everything about the areas of some sites, within a run of steps."""
    grid, sites = problem.grid, sorted(problem.roads)
    areas = grid.areas(grid.usable(problem.steps.start))
    islands = [area for area in areas if not area.fed and not area.buses.isdisjoint(sites)]
    chosen = random.sample(islands, min(len(islands), random.choice((1, 2, 2))))
    buses = frozenset().union(*(area.buses for area in chosen))
    left = frozenset().union(*(area.buses for area in islands)) - buses
    steps, counts = _run_of_steps(problem, best, size, random), unit_counts(best)
    for _ in problem.origins:
        counts.update((site, step) for site in sites if site not in left for step in steps)
    place = {
        key: site
        for key, site in best.place.items()
        if key[1] < steps.start or (site in left and key[1] in steps)
    }
    loads = {load for load in best.pickup if problem.load_bus[load] in buses}
    return Scope(around(problem, best, loads, steps=steps).pickup, place, counts)


def _run_of_steps(problem: Problem, best: Decisions, size: float, random: Random) -> range:
    """Within the part of the horizon in which loads still wait."""
    first = problem.steps.start
    span = max(1, max(best.pickup.values(), default=first) - first)
    length = max(2, int(size * span + random.random()))
    start = max(first, first + random.randint(-1, max(0, span - length) + 1))
    return range(start, min(problem.never, start + length))
