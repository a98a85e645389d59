"""Paths that each carry some of the phases to one bus. They make no loop."""

from collections import defaultdict
from dataclasses import replace

import networkx as nx

from relight._feeders import merging
from relight._feeders.network import Network
from relight._feeders.opendss.three_phase.parts import in_series
from relight._feeders.phasing import Feeds
from relight._feeders.shaping import check_loops
from relight._graphs import Groups


def join_banks(network: Network) -> None:
    """Autotransformers side by side, each at a bus of its own, become one line."""
    circuit, kv = network.circuit, {bus.id: bus.kv for bus in network.buses}
    taken = {device.bus for device in network.devices()} | network.substations.keys()
    banks = defaultdict(list)
    for bus in (bus for bus in circuit.regulator_buses if bus not in taken):
        parts = [part for part in circuit.parts if bus in part.buses]
        ends = frozenset(end for part in parts for end in part.buses) - {bus}
        if len(parts) == len(ends) == 2 and all(part.closed for part in parts):
            banks[ends].append((bus, parts))
    joined = []
    for ends, units in banks.items():
        beside = [x for x in network.branches if x.closed and {x.from_bus, x.to_bus} == ends]
        if len(units) + len(beside) < 2:
            continue
        for bus, parts in units:
            first, second = parts
            whole = in_series(
                first if first.buses[1] == bus else first.turned(),
                second if second.buses[0] == bus else second.turned(),
            )
            circuit.parts = [*(x for x in circuit.parts if bus not in x.buses), whole]
            own = [x for x in network.branches if bus in (x.from_bus, x.to_bus)]
            own.sort(key=lambda branch: whole.buses[0] not in (branch.from_bus, branch.to_bus))
            path = merging.facing(own[0], whole.buses[0], kv), merging.facing(own[1], bus, kv)
            beside.append(replace(merging.in_series(*path, kv), switchable=False))
            network.branches = [*(x for x in network.branches if x not in own), beside[-1]]
            network.buses = [node for node in network.buses if node.id != bus]
        joined += merging.merge_parallel(network, beside)
    network.note(
        "Regulators of single phases and their jumpers were merged, under the first id: {}.", joined
    )


def check_radial(network: Network, feeds: Feeds) -> None:
    """Keep the other such paths closed, and check what remains for loops."""
    used = {id(branch): branch for own in feeds.values() for branch in own}
    if len(used) >= len(feeds) + 1:
        graph = nx.Graph((b.from_bus, b.to_bus) for b in used.values())
        bridges = set(map(frozenset, nx.bridges(graph)))
        parted = [b for b in used.values() if {b.from_bus, b.to_bus} not in bridges]
        network.note(
            "These carry the phases to one bus by separate paths, so they stay closed: {}.",
            [branch.id for branch in parted if branch.switchable],
        )
        for branch in parted:
            branch.switchable = False
    joined = Groups[str]()
    spare = {key for key, branch in used.items() if not joined.join(branch.from_bus, branch.to_bus)}
    check_loops(network, [branch for branch in network.branches if id(branch) not in spare])
