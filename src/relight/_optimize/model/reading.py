"""From a model's variables to decisions."""

from itertools import accumulate

from relight._optimize.decisions import Decisions, Key
from relight._optimize.model.state import Model, Power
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

    pickup = {load: model.window(load)[1] for load in problem.interrupted}
    for group in model.groups or ([load] for load in problem.waiting):
        steps, sizes = range(*model.window(group[0])), [problem.case.loads[n].p_kw for n in group]
        shares = [value(model.on[group[0], step], values) for step in steps]
        for load, size, upto in zip(group, sizes, accumulate(sizes), strict=True):
            needed = (upto - size / 2) / sum(sizes) if len(group) > 1 else 0.5
            served = (step for step, share in zip(steps, shares, strict=True) if share > needed)
            pickup[load] = next(served, steps.stop)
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
        pickup,
        place,
        {key: power(pair) for key, pair in model.generation.items()},
        discharge,
        {step: frozenset(lines) for step, lines in chosen(model.closed).items()},
        chosen(model.references),
    )


def _places(model: Model, first: int, values: Values) -> dict[Key, int | None]:
    """One unit's route. Of a pool only the number at each site holds: there, the unit that came
    first leaves first, and a site gets the unit that has been on the road longest.
    """
    units, steps = model.fleets[first], model.problem.steps
    place: dict[Key, int | None] = {(unit, step): None for unit in units for step in steps}
    parked, driving = {model.problem.origins[first].site: list(units)}, list[int]()
    for step in steps:
        counts = {site: round(value(at, values)) for site, at in model.at[first, step].items()}
        for site, there in parked.items():
            while len(there) > counts.get(site, 0):
                driving.append(there.pop(0))
        for site, count in counts.items():
            there = parked.setdefault(site, [])
            while len(there) < count and driving:
                there.append(driving.pop(0))
            place |= {(unit, step): site for unit in there}
    return place
