"""The decisions of a plan by number, and the freedom that a model is given over them."""

from collections import Counter
from collections.abc import Collection, Container, Mapping
from dataclasses import dataclass, field

from relight._optimize.grid import Lines
from relight._optimize.physics.tree import Placed, Powers
from relight._optimize.problem import Problem
from relight._optimize.roster import Order

Key = tuple[int, int]  # (unit or generator, step)
Forests = dict[int, Lines]  # by step, the lines that may carry power: one or more trees


@dataclass(frozen=True)
class Decisions:
    """A model's answer. It need not hold on the network until it has been completed."""

    pickup: dict[int, int]
    place: dict[Key, int | None]
    generation: dict[Key, complex] = field(default_factory=dict)
    discharge: dict[Key, complex] = field(default_factory=dict)
    closed: dict[int, Lines] = field(default_factory=dict)  # as far as the model decided them
    references: dict[int, list[int]] = field(default_factory=dict)  # their buses, likewise
    order: Order | None = None  # the crews' lists, where they differ from the problem's


@dataclass(frozen=True)
class Scope:
    """Limits on a model's choices. Anything narrower than the default yields no bound."""

    pickup: dict[int, tuple[int, int]] = field(default_factory=dict)  # earliest, latest
    place: dict[Key, int | None] = field(default_factory=dict)
    counts: Mapping[Key, int] | None = None  # most units by (site, step); none elsewhere
    divisible: Collection[int] = ()  # loads that may be served in part, which widens it


def around(decisions: Decisions, loads: Container[int] = ()) -> Scope:
    """Keep the routes, and the pickups of all but these loads."""
    kept = {load: (step, step) for load, step in decisions.pickup.items() if load not in loads}
    return Scope(kept, decisions.place)


def shifted(problem: Problem, decisions: Decisions, sooner: int, later: int) -> dict[int, Key]:
    """Windows in which each pickup may move by some steps."""
    return {
        load: (max(problem.steps.start, step - sooner), min(problem.never, step + later))
        for load, step in decisions.pickup.items()
    }


def net_demand(problem: Problem, decisions: Decisions) -> Powers:
    """Loads less sources, by bus; the column is the step's number."""
    demand = problem.steady_demand.copy()
    for load, pickup in decisions.pickup.items():
        if pickup < problem.never:
            demand[problem.load_bus[load]] += problem.normal[load] * problem.factors(load, pickup)
    for (generator, step), power in decisions.generation.items():
        demand[problem.generator_bus[generator], step] -= power
    for (unit, step), power in decisions.discharge.items():
        demand[decisions.place[unit, step], step] -= power
    return demand


def placed_sources(problem: Problem, decisions: Decisions, step: int) -> list[Placed]:
    """The generators, the largest first, and then the storage units that are parked."""
    generators = [
        Placed(item, problem.generator_bus[n], decisions.generation.get((n, step), 0j))
        for n, item in enumerate(problem.case.generators)
    ]
    return sorted(generators, key=lambda placed: -placed.source.p_max_kw) + [
        Placed(unit, site, decisions.discharge.get((n, step), 0j))
        for n, unit in enumerate(problem.case.storage)
        if (site := decisions.place[n, step]) is not None
    ]


def dark_until(problem: Problem, decisions: Decisions) -> list[int]:
    """By bus: the first step in which it may be live, given the loads without a switch."""
    first = {block: decisions.pickup[loads[0]] for block, loads in problem.block_loads.items()}
    return [first.get(section, 0) for section in problem.grid.section]


def named_lines(problem: Problem, decisions: Decisions, step: int) -> tuple[Lines, Lines]:
    """Of the switches that own constraints name, those to be open and those to be closed."""
    if step not in decisions.closed:
        return frozenset(problem.own.kept_open[step]), frozenset()
    named = frozenset(problem.own.lines[step])
    return named - decisions.closed[step], named & decisions.closed[step]


def unit_counts(decisions: Decisions) -> Counter[Key]:
    """The number of units by (site, step)."""
    return Counter((site, step) for (_, step), site in decisions.place.items() if site is not None)
