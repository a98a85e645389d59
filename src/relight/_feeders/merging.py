"""One branch in place of several: in parallel, in a bank of single phases, or in series."""

import math
from collections import defaultdict
from dataclasses import replace

from relight._feeders.network import Branch, Network, Phases

Levels = dict[str, float]  # kV by bus


def merge_parallel(network: Network, branches: list[Branch]) -> list[str]:
    """Make one of those `branches` that share their buses and state; return what was merged."""
    kv = {bus.id: bus.kv for bus in network.buses}
    groups = defaultdict(list)
    for branch in branches:
        groups[frozenset((branch.from_bus, branch.to_bus)), branch.closed].append(branch)
    merged = []
    into: dict[int, Branch | None] = {}
    for group in groups.values():
        if len(group) > 1:
            merged.append(" + ".join(branch.id for branch in group))
            into |= dict.fromkeys(map(id, group)) | {id(group[0]): side_by_side(group, kv)}
    network.branches = [kept for b in network.branches if (kept := into.get(id(b), b))]
    return merged


def side_by_side(branches: list[Branch], kv: Levels) -> Branch:
    """Branches on the same phases share power by their impedances, and the others by phase."""
    group = [facing(branch, branches[0].from_bus, kv) for branch in branches]
    alike = defaultdict(list)
    for branch in group:
        alike[frozenset(branch.wires)].append(branch)
    parts = [_parallel(part) for part in alike.values()]
    wires = [wire for part in parts for wire in part.wires]
    if len(set(wires)) < len(wires) or any(_count(part.wires) == 3 for part in parts):
        return _parallel(parts)
    return _bank(parts) if len(parts) > 1 else parts[0]


def _parallel(group: list[Branch]) -> Branch:
    sizes = [branch.z_ohm or 1e-15 for branch in group]
    z_ohm = 1 / sum(1 / z for z in sizes)
    return _together(group, [abs(z_ohm / z) for z in sizes], z_ohm, group)


def _bank(group: list[Branch]) -> Branch:
    """In an open delta each of two units carries 1/√3 of the power, and a jumper sets no ratio."""
    phases = _count(tuple(wire for branch in group for wire in branch.wires))
    across = [b for b in group if len(b.wires) == 1 and _count(b.wires) == 2]
    units = math.sqrt(3) if (len(across), phases) == (2, 3) else len(across)
    shares = [1 / units if b in across else len(b.wires) / phases for b in group]
    z_ohm = sum(b.z_ohm * share**2 for b, share in zip(group, shares, strict=True))
    return _together(group, shares, z_ohm, across or [b for b in group for _ in b.wires])


def _together(group: list[Branch], shares: list[float], z: complex, taps: list[Branch]) -> Branch:
    limits = [b.s_max_kva / share for b, share in zip(group, shares, strict=True) if b.s_max_kva]
    return replace(
        group[0],
        z_ohm=z,
        s_max_kva=min(limits, default=None),
        ratio=sum(branch.ratio for branch in taps) / len(taps),
        switchable=all(branch.switchable for branch in group),
        switch=_shared_kind(group),
        locked=any(branch.locked for branch in group),
        wires=tuple(dict.fromkeys(wire for branch in group for wire in branch.wires)),
    )


def _shared_kind(group: list[Branch]) -> str:
    """Switches side by side act as one of their kind only if all are of that kind."""
    return group[0].switch if len({branch.switch for branch in group}) == 1 else "manual"


def _count(wires: tuple[tuple[Phases, Phases], ...]) -> int:
    """The number of phases at the end that has more."""
    return max((len(Phases().union(*end)) for end in zip(*wires, strict=True)), default=0)


def in_series(first: Branch, second: Branch, kv: Levels) -> Branch:
    """`second` begins where `first` ends."""
    z_ohm = second.z_ohm * (kv[first.from_bus] / kv[second.from_bus]) ** 2
    wires = [
        (Phases().union(*(a for a, b in first.wires if b & needs)), gives)
        for needs, gives in second.wires
    ]
    return replace(
        first,
        to_bus=second.to_bus,
        z_ohm=first.z_ohm * second.ratio**2 + z_ohm,
        s_max_kva=min(filter(None, (first.s_max_kva, second.s_max_kva)), default=None),
        ratio=first.ratio * second.ratio,
        switchable=first.switchable or second.switchable,
        switch=first.switch if first.switchable else second.switch,
        locked=first.locked or second.locked,
        wires=tuple(wires),
    )


def facing(branch: Branch, start: str, kv: Levels) -> Branch:
    """The same branch, described from its end at `start`."""
    if branch.from_bus == start:
        return branch
    return replace(
        branch,
        from_bus=start,
        to_bus=branch.from_bus,
        z_ohm=branch.z_ohm * (kv[start] / kv[branch.from_bus] / branch.ratio) ** 2,
        ratio=1 / branch.ratio,
        wires=tuple((b, a) for a, b in branch.wires),
    )
