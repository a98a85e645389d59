"""Busbars that closed couplers join, and that are fed from several sides, as one source."""

from collections import defaultdict
from itertools import pairwise

import networkx as nx

from relight._feeders.merging import merge_parallel
from relight._feeders.network import Branch, Network
from relight._graphs import Groups


def join_sources(network: Network, transformers: list[Branch], couplers: list[Branch]) -> None:
    """Move parallel transformers and grids to one busbar, and hold the couplers between closed."""
    kv = {bus.id: bus.kv for bus in network.buses}
    bars = nx.Graph((c.from_bus, c.to_bus, {"coupler": c}) for c in couplers if c.closed)
    bars.add_nodes_from(kv)
    busbar, held = Groups(bars.edges), {}

    def hold(one: str, other: str) -> None:
        if busbar.find(one) == busbar.find(other):
            path = pairwise(nx.shortest_path(bars, one, other))
            held.update({(c := bars.edges[ends]["coupler"]).id: c for ends in path})

    firsts: dict[str, str] = {}
    surplus = [b for b in network.substations if firsts.setdefault(busbar.find(b), b) != b]
    for bus in surplus:
        hold(bus, firsts[busbar.find(bus)])
        del network.substations[bus]
    grids = {busbar.find(bus): (kv[bus], v_pu) for bus, v_pu in network.substations.items()}
    parallel = defaultdict(list)
    for unit in transformers:
        if unit.closed:
            above = busbar.find(unit.from_bus)
            parallel[grids.get(above, above), busbar.find(unit.to_bus)].append(unit)
    for first, *others in parallel.values():
        for unit in others:
            hold(unit.from_bus, first.from_bus)
            hold(unit.to_bus, first.to_bus)
            unit.from_bus, unit.to_bus = first.from_bus, first.to_bus
    network.note("Another grid on the same busbars stands for those at buses {}.", surplus)
    network.note(
        "Transformers that feed the same busbars were merged, each under its first id: {}.",
        merge_parallel(network, [unit for units in parallel.values() for unit in units]),
    )
    for coupler in held.values():
        coupler.switchable, coupler.s_max_kva = False, None
    network.note("The couplers between them stay closed, and have no rating: {}.", held)
