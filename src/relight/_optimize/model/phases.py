"""What the phases of a three-phase island's slack source can give."""

from relight._optimize.model.cuts import PhaseLimits
from relight._optimize.model.state import Model
from relight._optimize.problem import Problem, shape
from relight._optimize.solvers.program import Term, extremes, is_number, total, weighted

Placed = list[tuple[int, Term]]  # terms, each after its bus


def known_phase_limits(model: Model) -> None:
    """The island of a slack source keeps the limits learnt for it, unless they lapse."""
    for step, parts in model.layout.items():
        for area, _ in parts:
            for limits in model.cuts.phase_limited(area):
                if (limits.root, step) in model.references:
                    _on_the_island(model, limits, step)


def weighed(model: Model, limits: PhaseLimits, step: int) -> tuple[Placed, Placed, Placed, Placed]:
    """The sections, loads and sources that the rows weigh; then the unbounded sources."""

    def present(sources: list[tuple[int | None, int]]) -> Placed:
        return [(x, 1.0 if n is None else model.at[n, step].get(x, 0.0)) for n, x in sources]

    return (
        [(bus, 1.0) for bus in limits.sections],
        [(model.problem.load_bus[n], _over(model, n, step, 0.0)) for n in limits.loads],
        present(limits.sources),
        present(limits.unbounded),
    )


def _on_the_island(model: Model, limits: PhaseLimits, step: int) -> None:
    section = model.problem.grid.section
    joined = {section[limits.root]: model.references[limits.root, step]}
    for line, parent, child in limits.tree:
        joined[child] = _while(model, model.closed.get((line, step), 1.0), joined[parent])
    most = {
        model.problem.load_bus[n]: max([0.0, *_multiples(model.problem, n, step).values()])
        for n in limits.loads
    }

    def inside(bus: int, term: Term) -> Term:
        return _while(model, term, joined[section[bus]], most.get(bus, extremes(term)[1]))

    live, drawn, there, lapses = ([inside(*x) for x in xs] for xs in weighed(model, limits, step))
    lapses += [_while(model, model.closed.get((n, step), 1.0), joined[x]) for n, x in limits.exits]
    for row in limits.rows:
        linear = weighted(zip(live + drawn + there, row.weights.tolist(), strict=True))
        bends = zip(limits.loads, row.knee.tolist(), row.past_knee.tolist(), strict=True)
        bent = weighted((_over(model, n, step, knee), by) for n, knee, by in bends if by)
        model.program.at_most(linear - bent, total(lapses) * max(extremes(linear)[1], 0.0))


def _multiples(problem: Problem, load: int, step: int) -> dict[int, float]:
    """Of a load's normal demand in a step, by its pickup."""
    size = shape(problem.case.loads[load], step)
    if load not in problem.cost:
        return {0: size}
    return {
        s: size * problem.factor(load, s, step) for s in range(problem.window(load)[0], step + 1)
    }


def _over(model: Model, load: int, step: int, knee: float) -> Term:
    """What a load's multiple has over a knee, summed by parts over its pickups."""
    over = {s: max(x - knee, 0.0) for s, x in _multiples(model.problem, load, step).items()}
    return weighted((model.on.get((load, s), 1.0), x - over.get(s + 1, 0)) for s, x in over.items())


def _while(model: Model, term: Term, switch: Term, most: float = 1.0) -> Term:
    """term × switch, for a term from 0 to `most` and a switch that is 0 or 1."""
    if is_number(term) or is_number(switch):
        return term * switch
    product = model.program.variable(0, most)
    model.program.between(term - most * (1 - switch), product, term)
    model.program.at_most(product, most * switch)
    return product
