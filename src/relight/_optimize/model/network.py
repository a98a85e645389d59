"""Flows and voltages in an area whose switches are free: rule 4.

Each direction of a line has its own flow and its own copy of the voltage, all zero unless it is
in use. No row is switched off by a big M, so a half-closed line still drops half its voltage,
and the linear relaxation sees that a long feeder is weak.
"""

from dataclasses import dataclass

import numpy as np

from relight._optimize.grid import Area
from relight._optimize.model.radiality import Arc, Forest, radial_forest
from relight._optimize.model.ratings import line_rating
from relight._optimize.model.state import Branch, Model, Span
from relight._optimize.solvers.program import Term, is_number, total, weighted

SCALE = 1000.0  # voltage² is held in thousandths, which keeps coefficients near 1


def full_network(model: Model, area: Area, step: int) -> None:
    """Rules 3 and 4 for one area in one step. A substation's own bus needs no rows."""
    if not area.buses.isdisjoint(model.problem.grid.substations):
        return
    forest = radial_forest(model, area, step)
    limits = _limits(model, area, step, forest)
    arcs = [arc for bus in sorted(area.buses) for arc in forest.entering[bus]]
    branches = {arc: _branch(model, arc, step, forest, limits) for arc in arcs}
    for bus in sorted(area.buses):
        model.about_bus(bus, step)
        _balance(model, bus, step, forest, branches)
        _one_voltage(model, bus, step, forest, branches, limits)
        _shared_demand(model, bus, step, forest, branches, limits)


@dataclass(frozen=True)
class _Limits:
    flow: Span  # on any line, away from its root
    bundle: dict[int, Span]  # the net demand of a bus and its twigs
    voltage: dict[int, tuple[float, float]]
    consuming: bool  # no line yields kvar


def _branch(model: Model, arc: Arc, step: int, forest: Forest, limits: _Limits) -> Branch:
    """Voltage drop, (20f), its limits, (20g), and the rating, (20h), for one direction.

    Under AC the line also loses z × current², held above tangents of |S|²/V². That is the cone
    relaxation of the exact equations, so its bound is valid.
    """
    problem, program = model.problem, model.program
    z, rating = problem.grid.impedance[arc.line], problem.grid.rating[arc.line]
    span = (
        limits.bundle[arc.head]
        if arc.head in forest.twigs and not problem.physics.lossy
        else limits.flow
    )
    # A twig that is live with its parent takes its flow and voltage from the rows of its buses.
    settled = not model.exact and arc.head in forest.twigs
    model.about_line(arc.line, step, arc.tail)
    ranges = [*span.T.tolist(), limits.voltage[arc.tail]]
    kw, kvar, squared = (
        program.variable(min(low, 0.0), max(high, 0.0))
        if settled and low != high
        else _when_used(model, arc.used, low, high, name)
        for (low, high), name in zip(ranges, ("flow_kw", "flow_kvar", "sent_v2"), strict=True)
    )
    most_kva = float(np.hypot(*np.abs(span).max(axis=0)))
    loss: Term = 0.0  # |z| × current², in kVA
    if problem.physics.lossy and z:
        loss = _when_used(model, arc.used, 0.0, 2 * most_kva, "loss_kva")
        for ratio in model.cuts.currents.get((arc.line, arc.tail, step), ()):
            slopes = [(kw, 2 * ratio.real), (kvar, 2 * ratio.imag)]
            slopes.append((squared, -(abs(ratio) ** 2) / SCALE))
            program.at_most(weighted((term, abs(z) * slope) for term, slope in slopes), loss)
    angle = z / abs(z) if z else 0j
    received = weighted([(kw, 1), (loss, -angle.real)]), weighted([(kvar, 1), (loss, -angle.imag)])
    drop = [(kw, -2 * z.real * SCALE), (kvar, -2 * z.imag * SCALE), (loss, abs(z) * SCALE)]
    at_head = weighted([(squared, 1), *drop])
    low, high = limits.voltage[arc.head]
    program.between(low * arc.used, at_head, high * arc.used, "voltage")
    if rating < most_kva:
        for end in [(kw, kvar)] if is_number(loss) else [(kw, kvar), received]:
            line_rating(model, arc.line, *end, arc.used)
    branch = Branch((kw, kvar), received, loss, squared, at_head)
    model.branches[arc.line, arc.tail, step] = branch
    return branch


def _when_used(model: Model, used: Term, low: float, high: float, name: str) -> Term:
    """A quantity between two limits if `used`, and otherwise zero."""
    if low == high:
        return low * used
    quantity = model.program.variable(min(low, 0.0), max(high, 0.0), name)
    if low:
        model.program.at_most(low * used, quantity, f"{name}_if_used")
    if high:
        model.program.at_most(quantity, high * used, f"{name}_if_used")
    return quantity


def _balance(model: Model, bus: int, step: int, forest: Forest, flows: dict[Arc, Branch]) -> None:
    """What arrives = net demand + what leaves: (20c) and (20d)."""
    for part, demand in enumerate(model.net_demand(bus, step)):
        arriving = total(flows[arc].received[part] for arc in forest.entering[bus])
        leaving = total(flows[arc].sent[part] for arc in forest.leaving[bus])
        model.program.equal(
            arriving, total([demand, leaving]), ("balance_kw", "balance_kvar")[part]
        )


def _one_voltage(
    model: Model, bus: int, step: int, forest: Forest, flows: dict[Arc, Branch], limits: _Limits
) -> None:
    """A line that leaves a bus starts at the voltage that the bus's parent or slack gives."""
    low, high = limits.voltage[bus]
    own = (
        _when_used(model, forest.slack[bus], low, high, "slack_v2") if forest.leaving[bus] else 0.0
    )
    for arc in forest.leaving[bus]:
        feeds = [other for other in forest.entering[bus] if other.line != arc.line]
        unused = total([forest.slack[bus], *(other.used for other in feeds), -arc.used])
        rest = total([own, *(flows[other].at_head for other in feeds), -flows[arc].at_tail])
        if not model.exact and arc.head in forest.twigs:
            model.program.equal(rest, 0.0)
        else:
            model.about_line(arc.line, step, bus)
            model.program.between(low * unused, rest, high * unused, "one_voltage")


def _shared_demand(
    model: Model, bus: int, step: int, forest: Forest, flows: dict[Arc, Branch], limits: _Limits
) -> None:
    """On a chain, a bus that is partly fed from one side draws that part from that side.

    Integer solutions satisfy these rows anyway. They keep fractional ones from sending the power
    round by the stronger side.
    """
    onward = [arc for arc in forest.leaving[bus] if arc.head not in forest.twigs]
    sides = {arc.line for arc in forest.entering[bus] + onward}
    if len(sides) != 2 or not is_number(forest.slack[bus]) or not limits.consuming:
        return
    for arc in forest.entering[bus]:
        model.about_line(arc.line, step, arc.tail)
        for part, name in enumerate(("share_kw", "share_kvar")):
            passed = total(flows[other].sent[part] for other in onward if other.line != arc.line)
            kept = flows[arc].received[part] - passed
            low, high = map(float, limits.bundle[bus][:, part])
            model.program.at_most(low * arc.used, kept, name)
            if not model.problem.physics.lossy:
                model.program.at_most(kept, high * arc.used, name)


def _limits(model: Model, area: Area, step: int, forest: Forest) -> _Limits:
    grid, ac = model.problem.grid, model.problem.physics.lossy
    bundle = {bus: model.demand_span([bus], step) for bus in area.buses}
    spans = np.array(list(bundle.values()))
    flow = np.array([spans[:, 0].clip(max=0).sum(axis=0), spans[:, 1].clip(min=0).sum(axis=0)])
    for twig, parent in forest.twigs.items():
        if parent in bundle:
            bundle[parent] = bundle[parent] + bundle[twig]
    voltage = {bus: (grid.lowest[bus], grid.highest[bus]) for bus in area.buses}
    voltage |= {bus: (grid.substations[bus] ** 2,) * 2 for bus in grid.feeding(area.lines)}
    for twig, parent in () if model.exact else reversed(forest.twigs.items()):
        if not is_number(model.live[grid.section[twig], step], 1):  # it could have been opened
            ends = voltage[twig] + voltage[parent]
            voltage[twig] = min(ends), max(ends)
    inductive = grid.capacitive.isdisjoint(area.lines)
    if area.fed and inductive and not flow[0].any() and all(map(is_number, forest.slack.values())):
        top = max(voltage[bus][1] for bus in grid.feeding(area.lines))  # nothing raises it
        voltage = {bus: (low, max(low, min(high, top))) for bus, (low, high) in voltage.items()}
    if ac:  # a line's current is at most the sum of the currents that the buses draw
        lows, highs = zip(*voltage.values(), strict=True)
        most = (max(highs) / max(min(lows), 0.01)) ** 0.5 * np.abs(flow).sum()
        flow = np.array([[flow[0, 0], flow[0, 1] if inductive else -most], [most, most]])
    scaled = {
        bus: (float(SCALE * low), float(SCALE * high)) for bus, (low, high) in voltage.items()
    }
    return _Limits(flow, bundle, scaled, inductive or not ac)
