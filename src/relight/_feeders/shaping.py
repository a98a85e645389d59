"""Fit a network to what a case can say: no tap ratios, no forced loops, no load beyond reach."""

from collections import Counter
from itertools import pairwise

import networkx as nx

from relight._feeders.merging import merge_parallel
from relight._feeders.network import Branch, Demand, Network
from relight._feeders.phasing import fit_phases
from relight._graphs import Groups

MOST_RATIO_DROPPED = 0.125  # a regulator's range is 10 %
_SAME = 1e-9


def shape(network: Network) -> None:
    """Change the network in place, noting each approximation and refusing what has none."""
    _check_ratios(network)
    _drop_self_loops(network)
    fixed = [branch for branch in network.branches if branch.closed and not branch.switchable]
    network.note(
        "Parallel branches that no switch parts were merged, each under its first id: {}.",
        merge_parallel(network, fixed),
    )
    if network.source_phases:
        fit_phases(network)
    _fold_ratios(network)
    check_loops(network, network.branches)
    drop_unsupplied(network)


def _check_ratios(network: Network) -> None:
    network.refuse(
        "the ratio of {} is not within 50 % of that of its buses' nominal voltages. Correct the "
        "transformer or the buses.",
        [branch.id for branch in network.branches if not 0.5 < branch.ratio < 1.5],
    )


def _drop_self_loops(network: Network) -> None:
    network.note(
        "Dropped, since both ends are at one bus: {}.",
        [branch.id for branch in network.branches if branch.from_bus == branch.to_bus],
    )
    network.branches = [b for b in network.branches if b.from_bus != b.to_bus]


def _fold_ratios(network: Network) -> None:
    """A tap is exactly a change of base on one side, unless another path joins the two sides."""
    tapped = [b for b in network.branches if abs(b.ratio - 1) > _SAME]
    zones = Groups((b.from_bus, b.to_bus) for b in network.branches if abs(b.ratio - 1) <= _SAME)
    scales = _zone_scales(network, zones, tapped)
    for bus in network.buses:
        bus.scale = scales[zones.find(bus.id)]
    lost = {}
    for branch in tapped:
        kept = scales[zones.find(branch.to_bus)] / scales[zones.find(branch.from_bus)]
        branch.z_ohm /= kept**2
        if abs(error := branch.ratio / kept - 1) > _SAME:
            lost[f"{branch.id} ({100 * error:+.2f} %)"] = error
    network.refuse(
        "the ratio of {} cannot be kept, since another path joins its two sides, and is too "
        "large to drop. Remove that path or correct the ratio.",
        [name for name, error in lost.items() if abs(error) > MOST_RATIO_DROPPED],
    )
    network.note(
        "Taps stay where they are. To hold them exactly, the voltage base (kv) was moved, and the "
        "per-unit limits with it, at buses {}.",
        [bus.id for bus in network.buses if bus.scale != 1],
    )
    network.note(
        "This much of a tap's boost was dropped, since another path or a tie joins its sides: {}. "
        "To keep the boost, remove that path from the feeder.",
        lost,
    )


def _zone_scales(network: Network, zones: Groups[str], tapped: list[Branch]) -> dict[str, float]:
    """Each zone's voltage base over its nominal voltage. The largest zone keeps its own."""
    sizes = Counter(zones.find(bus.id) for bus in network.buses)
    steps = nx.empty_graph(sizes, nx.MultiDiGraph)
    for branch in sorted(tapped, key=lambda branch: not branch.closed):
        start, end = zones.find(branch.from_bus), zones.find(branch.to_bus)
        steps.add_weighted_edges_from([(start, end, branch.ratio), (end, start, 1 / branch.ratio)])
    scales: dict[str, float] = {}
    for anchor, _ in sizes.most_common():
        if anchor not in scales:
            scales[anchor] = 1.0
            for zone, other in nx.bfs_edges(steps, anchor):
                scales[other] = scales[zone] * steps[zone][other][0]["weight"]
    return scales


def check_loops(network: Network, branches: list[Branch]) -> None:
    """Refuse a loop that no switch can open, and note the others."""
    groups = _from_substations(network)
    closed = sorted((b for b in branches if b.closed), key=lambda b: b.switchable)
    loops = [branch for branch in closed if not groups.join(branch.from_bus, branch.to_bus)]
    network.refuse(
        "no switch can open the loop, or the path between substations, through {}. Relight plans "
        "radial networks: open a line there or give it a switch.",
        [branch.id for branch in loops if not branch.switchable],
    )
    network.note(
        "The normal state is not radial, so it was not checked against its limits, and every plan "
        "will open lines. Loops, or paths between substations, close at lines {}.",
        [branch.id for branch in loops],
    )


def drop_unsupplied(network: Network) -> None:
    """A load in service must be served in every step, which one on a dead bus cannot be."""
    groups = _from_substations(network)
    for branch in network.branches:
        if branch.closed:
            groups.join(branch.from_bus, branch.to_bus)
    live = groups.find(next(iter(network.substations)))
    network.note(
        "Dropped, since no substation supplies them in the normal state: loads {}.",
        [load.id for load in network.loads if groups.find(load.bus) != live],
    )
    network.loads = [load for load in network.loads if groups.find(load.bus) == live]
    for device in network.devices():
        if not isinstance(device, Demand) and groups.find(device.bus) != live:
            device.output_kva = 0j


def _from_substations(network: Network) -> Groups[str]:
    return Groups(pairwise(network.substations))
