"""An area in full: switches, radiality, flows and voltages."""

from collections import defaultdict
from dataclasses import dataclass

from relight._optimize.grid import Area
from relight._optimize.model.ratings import line_rating
from relight._optimize.model.state import Model, Power
from relight._optimize.program import Term, extremes, is_number, total, weighted

Arcs = dict[int, tuple[Term, Term]]  # by switch: its `from` end feeds its `to` end, or the reverse


def full_network(model: Model, area: Area, step: int) -> None:
    """Rules 3 and 4 for one area in one step. A substation's own bus needs no rows."""
    if area.buses.isdisjoint(model.problem.grid.substations):
        branch_flow(model, area, step, radial_forest(model, area, step))


def radial_forest(model: Model, area: Area, step: int) -> Arcs:
    """Each live section has one parent or one reference; it replaces (19) for a forest.

    Parents alone would allow a ring with no root, so each live section also draws one unit of a
    fictitious flow from the roots.
    """
    grid, program = model.problem.grid, model.program
    roots = {grid.section[bus] for bus in grid.substations}
    sections = sorted({grid.section[bus] for bus in area.buses} - roots)
    formers = defaultdict(list)
    for bus in sorted(area.buses):
        formers[grid.section[bus]] += model.formers.get((bus, step), [])
    arcs: Arcs = {}
    parents, inflow = defaultdict(list), defaultdict(list)
    switches = sorted(area.lines & grid.switches)
    ringed = len(switches) >= len(sections) + area.fed
    for line in switches:
        first, second = (grid.section[bus] for bus in grid.ends[line])
        ahead, back = (
            0.0 if child in roots or first == second else program.binary()
            for child in (second, first)
        )
        arcs[line] = ahead, back
        model.closed[line, step] = closed = total([ahead, back])
        for item, arc in ((second, ahead), (first, back)):
            program.at_most(closed, model.live[item, step])
            parents[item].append(arc)
        if ringed:
            flow = program.variable(-len(sections), len(sections))
            program.between(-len(sections) * back, flow, len(sections) * ahead)
            inflow[second].append(flow)
            inflow[first].append(-flow)
    for item in sections:
        live = model.live[item, step]
        reference = program.variable() if formers[item] else 0.0
        program.at_most(reference, total(formers[item]))
        program.equal(total([*parents[item], reference]), live)
        if ringed:
            program.at_most(live, total([*inflow[item], len(sections) * reference]))
    return arcs


@dataclass(frozen=True)
class _Reach:
    """The most that can flow away from a root and towards it, in kW and in kvar."""

    down: tuple[float, float]
    up: tuple[float, float]


def branch_flow(model: Model, area: Area, step: int, arcs: Arcs) -> None:
    """Balance at each bus, voltage drop and rating on each line: (20c), (20d), (20f) to (20h).

    Under AC a line also loses z × current², held above tangents of |S|²/V². That is the cone
    relaxation of the exact equations, so its bound is valid.
    """
    problem, program, grid = model.problem, model.program, model.problem.grid
    demand = {bus: model.net_demand(bus, step) for bus in sorted(area.buses)}
    reach = _reach(model, area, demand)
    voltage, spread = _voltages(model, area, step, reach)
    leaving: dict[int, list[Power]] = {bus: [pair] for bus, pair in demand.items()}
    for line in sorted(area.lines):
        (first, second), z = grid.ends[line], grid.impedance[line]
        closed = total(arcs[line]) if line in arcs else 1.0
        kw, kvar = (_flow(model, arcs.get(line), reach.down[k], reach.up[k]) for k in (0, 1))
        loss: Term = 0.0  # |z| × current², in kVA
        if problem.ac and z:
            loss = _loss(model, line, step, (kw, kvar), voltage[first], closed, reach)
        unit = z / abs(z) if z else 0j
        arriving = (
            weighted([(kw, 1), (loss, -unit.real)]),
            weighted([(kvar, 1), (loss, -unit.imag)]),
        )
        leaving.setdefault(first, []).append((kw, kvar))
        leaving.setdefault(second, []).append((-arriving[0], -arriving[1]))
        drop = [(kw, 2 * z.real * _SCALE), (kvar, 2 * z.imag * _SCALE), (loss, -abs(z) * _SCALE)]
        mismatch = weighted([(voltage[second], 1), (voltage[first], -1), *drop])
        if is_number(closed, 1):
            program.equal(mismatch, 0.0)
        else:
            program.between((closed - 1) * spread, mismatch, (1 - closed) * spread)
        rating = problem.case.lines[line].s_max_kva
        if rating is not None and rating < abs(complex(*map(max, reach.down, reach.up))):
            for end in [(kw, kvar)] if is_number(loss) else [(kw, kvar), arriving]:
                line_rating(model, line, *end, closed)
        model.flows[line, step] = kw, kvar, loss, weighted([(voltage[first], 1 / _SCALE)])
    for bus in demand:
        for part in (0, 1):
            program.equal(total(pair[part] for pair in leaving[bus]), 0.0)


_SCALE = 1000.0  # voltage² is held in thousandths, which keeps coefficients near 1


def _flow(model: Model, arcs: tuple[Term, Term] | None, down: float, up: float) -> Term:
    flow = model.program.variable(-max(down, up), max(down, up))
    if arcs is not None:
        ahead, back = arcs
        low, high = weighted([(back, -down), (ahead, -up)]), weighted([(ahead, down), (back, up)])
        model.program.between(low, flow, high)
    return flow


def _loss(
    model: Model, line: int, step: int, flow: Power, voltage: Term, closed: Term, reach: _Reach
) -> Term:
    most = 2 * abs(complex(*reach.down))
    loss = model.program.variable(0, most)
    model.program.at_most(loss, most * closed)
    size = abs(model.problem.grid.impedance[line])
    for power, squared in model.lessons.currents.get((line, step), ()):
        ratio = power / squared
        tangent = [(flow[0], 2 * ratio.real), (flow[1], 2 * ratio.imag)]
        tangent.append((voltage, -(abs(ratio) ** 2) / _SCALE))
        model.program.at_most(weighted((term, size * slope) for term, slope in tangent), loss)
    return loss


def _reach(model: Model, area: Area, demand: dict[int, Power]) -> _Reach:
    down, up = [0.0, 0.0], [0.0, 0.0]
    for bus, pair in demand.items():
        for part in (0, 1):
            low, high = extremes(pair[part])
            down[part] += max(high, 0.0)
            up[part] += max(-low, 0.0)
    if not model.problem.ac:
        return _Reach((down[0], down[1]), (up[0], up[1]))
    # A line's current is at most the sum of the currents that the buses draw.
    grid = model.problem.grid
    buses = [grid.case.buses[bus] for bus in area.buses | grid.feeding(area.lines)]
    ratio = max(bus.v_max for bus in buses) / max(min(bus.v_min for bus in buses), 0.1)
    most = ratio * (sum(down) + sum(up))
    inductive = all(grid.impedance[line].imag >= 0 for line in area.lines)
    return _Reach((most, most), (up[0], up[1] if inductive else most))


def _voltages(model: Model, area: Area, step: int, reach: _Reach) -> tuple[dict[int, Term], float]:
    """Voltage² by bus, within its limits when live, and the widest difference between two."""
    grid, program = model.problem.grid, model.program
    fixed = {bus: _SCALE * grid.substations[bus] ** 2 for bus in grid.feeding(area.lines)}
    limits = {
        bus: (_SCALE * grid.case.buses[bus].v_min ** 2, _SCALE * grid.case.buses[bus].v_max ** 2)
        for bus in sorted(area.buses)
    }
    lowest = min([*fixed.values(), *(low for low, _ in limits.values())])
    highest = max([*fixed.values(), *(high for _, high in limits.values())])
    passive = not any(reach.up) and not any((bus, step) in model.formers for bus in area.buses)
    if fixed and passive and all(grid.impedance[line].imag >= 0 for line in area.lines):
        highest = max(fixed.values())
    voltage: dict[int, Term] = dict(fixed)
    for bus, (low, high) in limits.items():
        voltage[bus] = program.variable(lowest, highest)
        live = model.live[grid.section[bus], step]
        if low > lowest:
            program.at_most(lowest + (low - lowest) * live, voltage[bus])
        if high < highest:
            program.at_most(voltage[bus], highest + (high - highest) * live)
    return voltage, highest - lowest
