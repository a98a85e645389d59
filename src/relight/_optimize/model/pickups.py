"""When each load returns, what that costs and what it then draws: rules 1 and 2."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import accumulate, pairwise

from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, weighted


def group_identical_loads(model: Model) -> None:
    """Loads that no row tells apart share their variables, which then count how many are on.

    They have one class, outage and window, and stand on the same copper plates. Indivisible loads
    must also be of one size. A pooled model overlooks the kvar of low-cost ones: in a relaxation
    each draws the least kvar per kW of its group.
    """
    problem, loads = model.problem, model.problem.case.loads
    free = [load for load in problem.waiting if len(set(model.window(load))) > 1]
    buses = {problem.load_bus[load] for load in free}
    places: dict[int, list[int]] = defaultdict(list)
    apart = {load for conflict in model.cuts.conflicts for load in conflict.demands}
    apart |= {problem.load_number[name] for name in problem.own.loads}
    apart_buses: set[int] = set()
    parts = dict.fromkeys(part for parts in model.layout.values() for part in parts)
    for number, (area, detail) in enumerate(parts):
        if detail in ("network", "sections") or (detail == "tree" and model.cuts.limits(area)):
            apart_buses |= area.buses
        for bus in area.buses & buses:
            places[bus].append(number)
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for load in free:
        item, bus = loads[load], problem.load_bus[load]
        if problem.load_blocks or load in apart or bus in apart_buses or item.p_kw <= 0:
            groups[load] = [load]
            continue
        roughly = model.pooled and load in problem.low_cost_loads
        size = (item.p_kw, roughly or item.q_kvar) if load not in model.scope.divisible else 0
        per_kw = f"{problem.cost[load][-1] / item.p_kw:.9e}"
        kind = item.customer_class, item.outage_hours, per_kw, tuple(item.profile or ())
        groups[kind, size, model.window(load), tuple(places[bus])].append(load)
    for group in groups.values():
        group.sort(key=lambda load: loads[load].q_kvar / (loads[load].p_kw or 1))
        if model.relaxed and group[0] not in problem.low_cost_loads:  # an exclusion names each
            model.groups += [[load] for load in group]
            piece = [problem.pieces[problem.load_bus[load]] for load in group]
            for name in sorted(set(piece)):  # a load in another piece may need another closing
                model.twins += pairwise(
                    n for n, own in zip(group, piece, strict=True) if own == name
                )
            continue
        model.groups.append(group)
        if model.relaxed and len(group) > 1:
            first = loads[group[0]]
            for load in group:
                model.normal[load] = problem.normal[load].real * (
                    1 + 1j * first.q_kvar / first.p_kw
                )


def pickup_variables(model: Model) -> None:
    """on[load, t] ≥ on[load, t − 1], (20i), and the cost of each further step without power.

    The cost depends on the pickup step alone, so a table replaces (1) to (5) exactly.
    """
    problem, program = model.problem, model.program
    for load in problem.interrupted:
        latest = model.window(load)[1]
        program.charge(problem.cost[load][latest])
        model.on |= {(load, step): float(step >= latest) for step in problem.steps}
    leaders: dict[Hashable, int] = {}  # the loads of a block share the variables of its first
    for group in model.groups:
        first, integer = group[0], group[0] not in model.scope.divisible
        earliest, latest = window = model.window(first)
        leader = first
        if not problem.case.loads[first].switchable:
            block = problem.grid.section[problem.load_bus[first]]
            leader = leaders.setdefault((block, window), first)
        for step in range(earliest, latest):
            if leader != first:
                on = model.on[leader, step]
            else:
                program.about(problem.case.loads[first].id, step)
                on = program.variable(0, len(group) if integer else 1, "served", integer=integer)
                on = weighted([(on, 1 / len(group))]) if integer and len(group) > 1 else on
                if step > earliest:
                    program.at_most(model.on[first, step - 1], on, "stays_on")
            model.on |= {(load, step): on for load in group}
            program.charge(
                on, sum(problem.cost[n][step] - problem.cost[n][step + 1] for n in group)
            )
    for sooner, later in model.twins:  # which of two identical loads returns first is no matter
        for step in range(*model.window(sooner)):
            program.at_most(model.on[later, step], model.on[sooner, step])


def cold_load_demand(model: Model) -> None:
    """Demand = normal × Σ over s of factor(s, t) × (on[s] − on[s − 1]).

    The table of factors replaces (6) to (17) exactly. Summed by parts, the sum keeps only the
    pickup steps whose surge reaches step t.
    """
    problem = model.problem
    model.settled += problem.steady_demand
    for load in problem.interrupted:
        earliest, latest = model.window(load)
        if earliest == latest:
            model.settled[problem.load_bus[load]] += (
                problem.factors(load, latest) * problem.normal[load]
            )
    for group in model.groups:
        first, bus = group[0], problem.load_bus[group[0]]
        steps = range(model.window(first)[0], problem.never)
        reaches = accumulate((len(problem.surge(first, step)) for step in steps), max)
        for step, reach in zip(steps, reaches, strict=True):
            if bus not in model.unconstrained[step]:
                multiple = _multiple(model, first, range(max(steps[0], step - reach), step + 1))
                for load in group:
                    model.add_load(load, step, multiple)


def known_conflicts(model: Model) -> None:
    """Of the loads in a conflict, enough draw less than their multiples."""
    problem = model.problem
    for conflict in model.cuts.conflicts:
        for step in conflict.steps:
            heavy: list[tuple[Term, float]] = []
            for load, least in conflict.demands.items():
                share = min(1.0, conflict.weights[load] / conflict.shed)
                heavy.append((1.0, -share))
                for s in range(problem.window(load)[0], step + 1):
                    now, next_ = (problem.factor(load, t, step) >= least - 1e-9 for t in (s, s + 1))
                    heavy.append((model.on.get((load, s), 1.0), (now - next_) * share))
            model.program.at_most(weighted(heavy), -1.0)


def known_exclusions(model: Model) -> None:
    """Of the pickups in an exclusion, at least one falls in another step."""
    for pickup in (item.pickup for item in model.cuts.exclusions if model.relaxed):
        kept = [(model.on.get((load, step), 1.0), 1.0) for load, step in pickup.items()]
        kept += [(model.on.get((load, step - 1), 0.0), -1.0) for load, step in pickup.items()]
        model.program.at_most(weighted(kept), len(pickup) - 1.0)


def _multiple(model: Model, load: int, pickups: range) -> Term:
    factor, step = model.problem.factor, pickups[-1]
    return weighted(
        (model.on[load, s], factor(load, s, step) - factor(load, s + 1, step)) for s in pickups
    )
