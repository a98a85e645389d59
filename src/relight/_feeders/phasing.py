"""Fit a network that knows its phases to a balanced case, in which a bus is live or dead whole.

A bus has the phases that reach it in the normal state. If every branch that feeds a bus brings all
of those, every served load has its phases.
"""

from collections import Counter, defaultdict
from functools import reduce

from relight._feeders.merging import facing, in_series, side_by_side
from relight._feeders.network import Branch, Network, Phases
from relight._graphs import Groups

Live = dict[str, Phases]
Feeds = dict[str, list[Branch]]  # by bus, the branches that bring it a phase


def fit_phases(network: Network) -> None:
    """Join paths that part the phases, drop what lacks one, and mark the one-way branches."""
    _uncross(network)
    live, feeds = trace(network)
    joined = []
    while bus := next((bus for bus, own in feeds.items() if _rejoin(bus, own, live)), None):
        joined.append(_join_paths(network, bus, feeds, live))
        live, feeds = trace(network)
    network.note(
        "Paths that each carry some of the phases to one bus were merged under the first id, and "
        "the buses on the way moved to an end: {}.",
        joined,
    )
    short = {x.id: None for x in network.loads if x.bus in live and not x.phases <= live[x.bus]}
    network.note("Dropped, since a phase of theirs is dead in the normal state: loads {}.", short)
    network.loads = [load for load in network.loads if load.id not in short]
    for battery in network.storage:
        if battery.phases < live.get(battery.bus, battery.phases):
            battery.ratings["grid_forming"] = False
    _mark_one_way(network, live)


def _brought(branch: Branch, bus: str, live: Live) -> Phases:
    """The phases that the branch brings to `bus` from its other end."""
    forward = bus == branch.to_bus
    there = live.get(_other(branch, bus), Phases())
    wires = (wire if forward else wire[::-1] for wire in branch.wires)
    return Phases().union(*(gives for needs, gives in wires if needs <= there))


def _other(branch: Branch, bus: str) -> str:
    return branch.from_bus if bus == branch.to_bus else branch.to_bus


def trace(network: Network) -> tuple[Live, Feeds]:
    """Follow the phases from the substations. A bus is visited again when it gains one."""
    touching = defaultdict(list)
    for branch in network.branches:
        if branch.closed:
            touching[branch.from_bus].append(branch)
            touching[branch.to_bus].append(branch)
    live, queue = dict(network.source_phases), list(network.source_phases)
    feeds: Feeds = defaultdict(list)
    for near in queue:
        for branch in touching[near]:
            had = live.get(far := _other(branch, near), Phases())
            if gained := _brought(branch, far, live) - had:
                live[far] = had | gained
                feeds[far] += [branch] * (branch not in feeds[far])
                queue.append(far)
    return live, dict(feeds)


def _uncross(network: Network) -> None:
    """Where a stretch of line carries one phase each way, feed it from one end alone."""
    live, feeds = trace(network)
    fed = Counter(id(branch) for own in feeds.values() for branch in own)
    crossed = [x for x in network.branches if fed[id(x)] == 2]
    stretch = Groups((x.from_bus, x.to_bus) for x in crossed).find
    entries: dict[str, list[tuple[str, Branch]]] = defaultdict(list)
    for bus in dict.fromkeys(end for x in crossed for end in (x.from_bus, x.to_bus)):
        entries[stretch(bus)] += [(bus, x) for x in feeds[bus] if fed[id(x)] == 1]
    dropped = []
    for (bus, kept), *others in filter(None, entries.values()):
        needs = Phases().union(*(wire[bus != kept.to_bus] for wire in kept.wires))
        kept.wires = ((needs, live[bus]) if bus == kept.to_bus else (live[bus], needs),)
        dropped += [branch.id for _, branch in others]
    network.branches = [branch for branch in network.branches if branch.id not in dropped]
    network.note(
        "A line that gets one phase from each end is fed from one end alone, so these were "
        "dropped: {}. Only power_flow three_phase follows such phases truly.",
        dropped,
    )


def _rejoin(bus: str, feeds: list[Branch], live: Live) -> bool:
    """Whether two branches bring different phases. If they bring the same, they close a loop."""
    return len(feeds) > 1 and _brought(feeds[0], bus, live).isdisjoint(
        _brought(feeds[1], bus, live)
    )


def _join_paths(network: Network, bus: str, feeds: Feeds, live: Live) -> str:
    """Replace the two paths to `bus` that part last by one branch."""
    kv = {node.id: node.kv for node in network.buses}
    ways = [_way_up(bus, branch, feeds) for branch in feeds[bus]]
    forks = [
        (list(one).index(top) + list(other).index(top), top, one, other)
        for index, one in enumerate(ways)
        for other in ways[:index]
        if (top := next((above for above in one if above in other), None))
    ]
    problem = (
        "the phases of bus {} arrive by separate paths, which a balanced case cannot join. Give "
        "each path's end a bus of its own."
    )
    network.refuse(problem, [bus] * (not forks))
    _, top, *pair = min(forks, key=lambda fork: fork[0])
    paths = [list(way.items())[list(way).index(top) :: -1] for way in reversed(pair)]
    chains = [[facing(branch, start, kv) for start, branch in path] for path in paths]
    moved = {start: bus if kv[start] == kv[bus] else top for path in paths for start, _ in path[1:]}
    own = [branch for path in paths for _, branch in path]
    rest = [branch for branch in network.branches if branch not in own]
    held = {device.bus for device in network.devices()}
    held |= {end for branch in rest for end in (branch.from_bus, branch.to_bus)}
    narrowing = any(
        len(live[start]) > len(_brought(b, _other(b, start), live))
        for path in paths
        for start, b in path[1:]
    )
    stranded = any(kv[start] != kv[end] for start, end in moved.items() if start in held)
    network.refuse(problem, [bus] * (narrowing or stranded))
    whole = [reduce(lambda a, b: in_series(a, b, kv), chain) for chain in chains]
    network.branches = [*rest, side_by_side(whole, kv)]
    _move(network, moved)
    return " + ".join(branch.id for chain in chains for branch in chain)


def _way_up(bus: str, branch: Branch, feeds: Feeds) -> dict[str, Branch]:
    """Each bus on the way from `bus` to a substation, with the branch that leads down from it."""
    way: dict[str, Branch] = {}
    while (bus := _other(branch, bus)) not in way:
        way[bus] = branch
        if bus not in feeds:
            break
        branch = feeds[bus][0]
    return way


def _move(network: Network, moved: dict[str, str]) -> None:
    network.buses = [bus for bus in network.buses if bus.id not in moved]
    for device in network.devices():
        device.bus = moved.get(device.bus, device.bus)
    for branch in network.branches:
        branch.from_bus = moved.get(branch.from_bus, branch.from_bus)
        branch.to_bus = moved.get(branch.to_bus, branch.to_bus)
    network.branches = [b for b in network.branches if b.from_bus != b.to_bus]


def _mark_one_way(network: Network, live: Live) -> None:
    """A bus that is dead in the normal state has the phases that are wired to it."""
    phases: Live = defaultdict(Phases, live)
    for branch in network.branches:
        for wire in branch.wires:
            for bus, own in zip((branch.from_bus, branch.to_bus), wire, strict=True):
                phases[bus] |= Phases() if bus in live else own
    useless: dict[str, None] = {}
    for branch in network.branches:
        ends = branch.from_bus, branch.to_bus
        fed = [bus for bus in ends if phases[bus] <= _brought(branch, bus, phases)]
        if len(fed) == 1:
            branch.feeds_only = fed[0]
        elif not fed and (branch.switchable or not live.keys() >= set(ends)):
            useless[branch.id] = None
    network.branches = [branch for branch in network.branches if branch.id not in useless]
    network.note("Dropped, since they lack a phase of the bus at each end: {}.", useless)
    ties = [branch for branch in network.branches if branch.feeds_only and not branch.closed]
    for tie in ties:
        tie.switchable = False
    network.note(
        "These ties lack a phase of the bus at one end, so they stay open: {}.",
        [tie.id for tie in ties],
    )
