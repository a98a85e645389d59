"""What the phases of a three-phase island's reference can give."""

from relight._optimize.model.cuts import PhaseLimits
from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, extremes, is_number, total, weighted

Placed = list[tuple[int, Term]]  # terms, each after its bus


def known_phase_limits(model: Model) -> None:
    """The island of a reference keeps the limits learnt for it, unless they lapse."""
    for step, parts in model.layout.items():
        for area, _ in parts:
            for limits in model.cuts.phase_limited(area):
                if (limits.root, step) in model.references:
                    _on_the_island(model, limits, step)


def weighed(model: Model, limits: PhaseLimits, step: int) -> tuple[Placed, Placed, Placed, Placed]:
    """The sections, loads' kW and sources that the rows weigh; then the unbounded sources."""

    def present(sources: list[tuple[int | None, int]]) -> Placed:
        return [(x, 1.0 if n is None else model.at[n, step].get(x, 0.0)) for n, x in sources]

    return (
        [(bus, 1.0) for bus in limits.sections],
        [(bus, model.net_demand(bus, step)[0]) for bus in limits.loads],
        present(limits.sources),
        present(limits.unbounded),
    )


def _on_the_island(model: Model, limits: PhaseLimits, step: int) -> None:
    section = model.problem.grid.section
    joined = {section[limits.root]: model.references[limits.root, step]}
    for line, parent, child in limits.tree:
        joined[child] = _while(model, model.closed.get((line, step), 1.0), joined[parent], 1.0)

    def inside(bus: int, term: Term) -> Term:
        most = model.demand_span([bus], step)[1, 0] if bus in limits.loads else extremes(term)[1]
        return _while(model, term, joined[section[bus]], most)

    live, kw, there, lapses = ([inside(*x) for x in part] for part in weighed(model, limits, step))
    lapses += [
        _while(model, model.closed.get((n, step), 1.0), joined[x], 1.0) for n, x in limits.exits
    ]
    for row in limits.rows:
        excess = weighted(zip(live + kw + there, row.tolist(), strict=True))
        model.program.at_most(excess, total(lapses) * max(extremes(excess)[1], 0.0))


def _while(model: Model, term: Term, switch: Term, most: float) -> Term:
    """term × switch, for a term from 0 to `most` and a switch that is 0 or 1."""
    if is_number(term) or is_number(switch):
        return term * switch
    product = model.program.variable(0, most)
    model.program.between(term - most * (1 - switch), product, term)
    model.program.at_most(product, most * switch)
    return product
