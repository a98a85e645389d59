"""Where each storage unit stands and drives: a path through a network of sites and steps."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from relight._optimize.model.state import Leg, Model, Stay, Stop
from relight._optimize.solvers.program import is_number, total


def route(model: Model, unit: int, last: int) -> None:
    """Rule 5: as many legs enter and leave a stop as units are parked there.

    A pool keeps the units that have just arrived apart from those that were there before, or an
    empty one could hand its place to a full one and leave with that one's charge at once. Only
    its number at each stop is integer. After step `last` storage has nothing to give, and stays.
    """
    problem, program = model.problem, model.program
    count, first = float(len(model.fleets[unit])), problem.steps.start
    name, buses = problem.case.storage[unit].id, problem.case.buses
    stays: dict[Stop | None, dict[Stay | None, None]] = defaultdict(dict, {None: {None: None}})
    pairs: list[tuple[Stay | None, Stay | None]] = []
    for tail, head in _open_legs(model, unit, last):
        stay = None
        if head:
            drove = tail is None or tail[0] != head[0]
            stay = (*head, count > 1 and drove and head[0] not in model.unconstrained[head[1]])
        pairs += [(before, stay) for before in stays[tail]]
        stays[head][stay] = None
    spans = [
        (tail[1] if tail else first - 1, head[1] if head else last + 1) for tail, head in pairs
    ]
    crossing = Counter(step for leaves, arrives in spans for step in range(leaves, arrives))
    model.legs[unit] = []
    entering, leaving = defaultdict(list), defaultdict(list)
    for (before, stay), (leaves, arrives) in zip(pairs, spans, strict=True):
        program.about(name, *leg_ends(model, before, stay))
        used = count if crossing[leaves] == 1 else program.variable(0, count, "leg")
        road_steps = arrives - leaves - 1 + (0 if before or stay else problem.steps[-1] - last)
        program.charge(used, problem.case.prices.travel_step * road_steps)
        model.legs[unit].append(Leg(before, stay, used))
        entering[stay].append(used)
        leaving[before].append(used)
    program.about(name)
    program.equal(total(leaving[None]), count, "route_start")
    for stop, kinds in stays.items():
        if stop is None:
            continue
        arrived, left = ([total(legs[stay]) for stay in kinds] for legs in (entering, leaving))
        certain = is_number(total(arrived)) or is_number(total(left))
        program.about(name, buses[stop[0]].id, stop[1])
        parked = count if certain else program.variable(0, count, "parked", integer=True)
        program.equal(total(arrived), parked, "route_in")
        shares = [parked] if len(kinds) == 1 else arrived
        for stay, share, gone in zip(kinds, shares, left, strict=True):
            program.equal(gone, share, "route_out")
            model.parked[unit, stop][stay] = share
        for step in range(stop[1], problem.never if stop[1] == last else stop[1] + 1):
            model.at[unit, step][stop[0]] = parked


def leg_ends(model: Model, tail: Stay | Stop | None, head: Stay | Stop | None) -> list[str | int]:
    """For a label: the bus and step of each end."""
    buses = model.problem.case.buses
    start = (buses[tail[0]].id, tail[1]) if tail else ("start",)
    return [*start, *((buses[head[0]].id, head[1]) if head else ("end",))]


def unit_count_limits(model: Model, last: int) -> None:
    """No more units at a stop than the scope allows."""
    for (site, step), most in (model.scope.counts or {}).items():
        if step <= last and most < len(model.fleets):
            parked = total(model.at[unit, step].get(site, 0.0) for unit in model.fleets)
            model.program.at_most(parked, float(most))


def _open_legs(model: Model, unit: int, last: int) -> list[tuple[Stop | None, Stop | None]]:
    """The legs that lie on some complete route within the model's scope."""
    first, fixed, counts = model.problem.steps.start, model.scope.place, model.scope.counts

    def allowed(tail: Stop | None, head: Stop | None) -> bool:
        road = range(tail[1] + 1 if tail else first, head[1] if head else last + 1)
        return all(fixed.get((unit, step)) is None for step in road) and (
            head is None
            or (
                head[1] <= last
                and fixed.get((unit, head[1]), head[0]) == head[0]
                and (counts is None or head in counts)
            )
        )

    reached: dict[int, set[int]] = defaultdict(set)
    pairs: list[tuple[Stop | None, Stop | None]] = []
    for step in range(first - 1, last):
        for tail in [None] if step < first else [(site, step) for site in sorted(reached[step])]:
            for head in _arrivals(model, unit, tail):
                if allowed(tail, head):
                    pairs.append((tail, head))
                    if head:
                        reached[head[1]].add(head[0])
    pairs += [((site, last), None) for site in sorted(reached[last])]
    if all(step > last for _, step in next_stops(model, unit, None)):
        return [(None, None)]  # on the road, and no site is near enough
    useful: set[Stop | None] = {None}
    kept = []
    for pair in reversed(pairs):
        if pair[1] in useful:
            useful.add(pair[0])
            kept.append(pair)
    return kept[::-1]


def _arrivals(model: Model, unit: int, tail: Stop | None) -> Iterator[Stop | None]:
    """Waiting on the road beats parking only where an own constraint may forbid that.

    None: the unit stays on the road to the end.
    """
    case, avoided = model.problem.case, model.problem.own.avoided
    storage, stranded = case.storage[unit], False
    for site, step in next_stops(model, unit, tail):
        yield site, step
        for later in range(step, model.problem.never) if avoided and storage.mobile else ():
            if (storage.id, case.buses[site].id, later) in avoided:
                stranded |= later == case.steps
                yield site, later + 1
    if stranded:
        yield None


def next_stops(model: Model, unit: int, tail: Stop | None) -> Iterator[Stop]:
    """The first step in which a unit can be parked at each site that it can go to next."""
    problem = model.problem
    origin = problem.origins[unit]
    site, step = tail or (origin.site, problem.steps.start - 1)
    driven = 0 if tail else origin.road_steps
    yield site, step + 1 + driven  # a unit that turns round drives back as far as it came
    if problem.case.storage[unit].mobile:
        for other, steps in problem.roads.get(site, {}).items():
            yield other, step + 1 + max(0, steps - driven)
