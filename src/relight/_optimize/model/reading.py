"""From a model's variables to decisions, and back."""

from collections import Counter, defaultdict

import pulp

from relight._optimize.decisions import Decisions, Key
from relight._optimize.model.state import Model, Power, Stop
from relight._optimize.solvers.program import Term, Values, value


def read(model: Model, values: Values) -> Decisions:
    """The decisions in a solution."""
    problem = model.problem

    def power(pair: Power) -> complex:
        return complex(value(pair[0], values), value(pair[1], values))

    def chosen(terms: dict[Key, Term]) -> dict[int, list[int]]:
        items: dict[int, list[int]] = {step: [] for step in problem.steps}
        for (item, step), term in terms.items():
            items[step] += [item] * (value(term, values) > 0.5)
        return items

    def first_on(load: int) -> int:
        steps = range(problem.window(load)[0], problem.never)
        served = (step for step in steps if value(model.on.get((load, step), 1.0), values) > 0.5)
        return next(served, problem.never)

    place: dict[Key, int | None] = {}
    discharge: dict[Key, complex] = {}
    for first, units in model.fleets.items():
        place |= _places(model, first, values)
        for step in problem.steps:
            sites = [place[unit, step] for unit in units]
            for unit, site in zip(units, sites, strict=True):
                if site is not None and site in model.discharge[first, step]:
                    shared = power(model.discharge[first, step][site])
                    discharge[unit, step] = shared / sites.count(site)
    return Decisions(
        {load: first_on(load) for load in problem.interrupted},
        place,
        {key: power(pair) for key, pair in model.generation.items()},
        discharge,
        {step: frozenset(lines) for step, lines in chosen(model.closed).items()},
        chosen(model.references),
    )


def _places(model: Model, first: int, values: Values) -> dict[Key, int | None]:
    """A fleet's routes. At each stop, the fullest unit takes the leg that carries the most.

    Without whole legs there are no routes, and only the number of units at each site holds.
    """
    units, steps = model.fleets[first], model.problem.steps
    place: dict[Key, int | None] = {(unit, step): None for unit in units for step in steps}
    if len(units) == 1 or not model.whole_legs:
        for step in steps:
            counts = {site: round(value(at, values)) for site, at in model.at[first, step].items()}
            sites = Counter(counts).elements()
            place |= {(unit, step): site for unit, site in zip(units, sites, strict=False)}
        return place
    departures: dict[Stop | None, list[tuple[float, Stop | None]]] = defaultdict(list)
    for leg in model.legs[first]:
        if count := round(value(leg.used, values)):
            departures[leg.tail] += [(value(leg.carried_kwh, values) / count, leg.head)] * count
    arrivals: dict[Stop | None, list[tuple[float, int]]] = defaultdict(list)
    arrivals[None] = [(0.0, unit) for unit in units]
    for stop, leaving in departures.items():  # legs are in the order of time
        leaving.sort(key=lambda pair: pair[0])
        for (_, unit), (kwh, head) in zip(sorted(arrivals[stop]), leaving, strict=True):
            arrivals[head].append((kwh, unit))
            if stop:
                until = stop[1] + 1 if head else steps.stop
                place |= {(unit, step): stop[0] for step in range(stop[1], until)}
    return place


def start_values(model: Model, decisions: Decisions) -> Values:
    """The pickups and places of known decisions, for the solver to start from."""
    wanted = [(on, decisions.pickup[load] <= step) for (load, step), on in model.on.items()]
    for key, sites in model.at.items():
        wanted += [(at, decisions.place[key] == site) for site, at in sites.items()]
    return {term.name: float(yes) for term, yes in wanted if isinstance(term, pulp.LpVariable)}
