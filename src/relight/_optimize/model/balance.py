"""Areas whose lines have no variables: copper plates, and trees with learnt rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from relight._case import Storage
from relight._optimize import effort
from relight._optimize.grid import Area
from relight._optimize.model.cuts import Tangent
from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, extremes, weighted

_LOSS_PRICE = 1e-3  # presses an island's loss onto its estimate where generation costs nothing


def copper_plate(model: Model, area: Area, step: int) -> None:
    """Sources cover demand, in kW and in kvar: the sum of (20c) and of (20d) over an island.

    As inequalities they also hold under AC, where lines consume power, and when the area is run
    as several islands. A series capacitor yields kvar under AC, which voids the second.
    """
    if not area.fed:
        kw, kvar = model.total_demand(area.buses, step)
        model.program.at_most(kw, 0.0)
        if model.problem.consumes_kvar(area):
            model.program.at_most(kvar, 0.0)


def fixed_tree(model: Model, area: Area, step: int) -> None:
    """An island balances with its losses, and every limit learnt for this tree holds.

    On a fixed tree, voltages, flows and losses are functions of the buses' net demand. Their
    tangents stand in for (20c) to (20h).
    """
    program = model.program
    learnt_limits(model, area, step)
    if area.fed:
        return
    estimates = list(model.cuts.losses(area, step))
    if not model.problem.physics.exact:
        _unbalanced_island(model, area, step, [kw for kw, _ in estimates])
        return
    for part, demand in enumerate(model.total_demand(area.buses, step)):
        surplus = weighted([(demand, -1.0)])
        if not estimates:
            program.equal(surplus, 0.0)
            continue
        if part == 0 or model.problem.consumes_kvar(area):
            program.at_most(0.0, surplus)
        for loss in _evaluated(model, area, step, [pair[part] for pair in estimates]):
            program.at_most(loss, surplus)
        program.charge(surplus, _LOSS_PRICE)


def learnt_limits(model: Model, tree: Area, step: int) -> None:
    """No tangent of this tree is positive."""
    limits = model.cuts.limits(tree)
    plain = [tangent for tangent in limits if not tangent.reference]
    for excess in _evaluated(model, tree, step, plain, only_binding=True):
        model.program.at_most(excess, 0.0)
    held = [(tangent, *tangent.reference) for tangent in limits if tangent.reference]
    values = _evaluated(model, tree, step, [tangent for tangent, _, _ in held])
    for (tangent, source, bus), value in zip(held, values, strict=False):
        case, place = model.problem.case, int(np.searchsorted(tree.ordered, bus))
        if isinstance(source, Storage):
            key = case.storage.index(source), step
            there, own = model.at[key].get(bus, 0.0), model.discharge[key].get(bus)
        else:
            there, own = 1.0, model.generation.get((case.generators.index(source), step))
        slopes = tangent.per_kw[place].item(), tangent.per_kvar[place].item()
        excess = weighted([(value, 1.0), *zip(own or (0.0, 0.0), slopes, strict=True)])
        excess = _while_live(model, excess, tangent, bus, step)
        most = max(extremes(excess)[1], 0.0)
        model.program.at_most(excess, weighted([(1.0, most), (there, -most)]))


def _unbalanced_island(model: Model, area: Area, step: int, losses: list[Tangent]) -> None:
    """The kW balance alone: the slack source's kvar is among the learnt limits.

    Loads that draw less at a lower voltage can make the loss negative.
    """
    saved = model.problem.physics.least_share()[area.ordered] - 1
    surplus = weighted([(model.total_demand(area.buses, step)[0], -1.0)])
    losses = [Tangent(0.0, saved, 0 * saved), *losses]
    for tangent, loss in zip(losses, _evaluated(model, area, step, losses), strict=False):
        model.program.at_most(_while_live(model, loss, tangent, min(area.buses), step), surplus)
    model.program.charge(surplus, _LOSS_PRICE)


def _while_live(model: Model, value: Term, tangent: Tangent, bus: int, step: int) -> Term:
    """A tangent's value, less what it would claim of an island that is dark."""
    model.problem.meter.spend(effort.PER_FLOW)
    idle, live = max(tangent.constant, 0.0), model.live[model.problem.grid.section[bus], step]
    return weighted([(value, 1.0), (1.0, -idle), (live, idle)])


def _evaluated(
    model: Model, area: Area, step: int, tangents: Sequence[Tangent], only_binding: bool = False
) -> Iterator[Term]:
    """Each tangent in the model's variables; `only_binding`: if it can be positive."""
    if not tangents:
        return
    varying = sorted(model.varying(step) & area.buses)
    settled = model.settled[area.ordered, step]
    if not varying and not settled.any():
        return
    places = np.searchsorted(area.ordered, varying)
    settled[places] = 0
    spans = np.reshape([model.demand_span([bus], step) for bus in varying], (-1, 2, 2))
    demand = [model.net_demand(bus, step) for bus in varying]
    for tangent in tangents:
        slopes = np.column_stack([tangent.per_kw[places], tangent.per_kvar[places]])
        fixed = tangent.at(settled) + model.caution_kw * slopes.any()
        if not only_binding or fixed + (spans * slopes[:, None]).max(axis=1).sum() > 0:
            terms = [(demand[n][part], slopes[n, part].item()) for n, part in np.argwhere(slopes)]
            yield weighted([(1.0, float(fixed)), *terms])
