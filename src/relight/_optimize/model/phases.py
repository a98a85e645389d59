"""What the phases of a three-phase island's reference can give."""

from relight._optimize.model.cuts import PhaseLimits, PhaseRow
from relight._optimize.model.state import Model
from relight._optimize.problem import Problem, shape
from relight._optimize.solvers.program import Term, extremes, is_number, total, weighted

Placed = list[tuple[int, Term]]  # terms, each after its bus

# Here sources may give more than the relaxed loads take, so their kW can stand for the true ones.
SURPLUS = ("plate", "sections")


def known_phase_limits(model: Model) -> None:
    """The island of a reference keeps the limits learnt for it, unless they lapse."""
    for step, parts in model.layout.items():
        for area, detail in parts:
            for limits in model.cuts.phase_limited(area):
                if (limits.root, step) in model.references:
                    rows = [x for x in limits.rows if detail in SURPLUS or not x.per_kw.any()]
                    _on_the_island(model, limits, step, rows)


def stored_kw(model: Model, limits: PhaseLimits, step: int) -> list[Term]:
    """By source, what it gives if it is a storage unit."""
    none = (0.0, 0.0)
    return [
        0.0 if n is None else model.discharge[n, step].get(x, none)[0] for n, x in limits.sources
    ]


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


def _on_the_island(model: Model, limits: PhaseLimits, step: int, rows: list[PhaseRow]) -> None:
    section = model.problem.grid.section
    joined = {section[limits.root]: model.references[limits.root, step]}
    for line, parent, child in limits.tree:
        joined[child] = _while(model, model.closed.get((line, step), 1.0), joined[parent])
    spans = {
        model.problem.load_bus[n]: (0.0, max([0.0, *_multiples(model.problem, n, step).values()]))
        for n in limits.loads
    }

    def inside(bus: int, term: Term) -> Term:
        return _while(model, term, joined[section[bus]], *spans.get(bus, extremes(term)))

    live, drawn, there, lapses = ([inside(*x) for x in xs] for xs in weighed(model, limits, step))
    lapses += [_while(model, model.closed.get((n, step), 1.0), joined[x]) for n, x in limits.exits]
    given = [
        inside(limits.sources[n][1], kw) if any(row.per_kw[n] for row in rows) else 0.0
        for n, kw in enumerate(stored_kw(model, limits, step))
    ]
    for row in rows:
        weights = [*row.weights.tolist(), *(-row.per_kw).tolist()]
        linear = weighted(zip(live + drawn + there + given, weights, strict=True))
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


def _while(model: Model, term: Term, switch: Term, least: float = 0.0, most: float = 1.0) -> Term:
    """term × switch, for a term from `least` to `most` and a switch that is 0 or 1."""
    if is_number(term) or is_number(switch):
        return term * switch
    product = model.program.variable(min(least, 0.0), max(most, 0.0))
    model.program.between(term - most * (1 - switch), product, term - least * (1 - switch))
    model.program.at_most(product, most * switch)
    if least:
        model.program.at_most(least * switch, product)
    return product
