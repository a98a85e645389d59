"""Give each bus, line, load and substation of a network its three-phase fields."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import networkx as nx

from relight._circuit import PHASE_NAMES
from relight._feeders.classes import SHUNT_CLASS
from relight._feeders.network import Branch, Network
from relight._feeders.opendss.three_phase.parts import Data, Part
from relight._feeders.opendss.three_phase.radial import check_radial, join_banks
from relight._feeders.opendss.three_phase.reading import Circuit
from relight._feeders.phasing import trace
from relight._feeders.shaping import drop_unsupplied
from relight._graphs import Groups

_LOW_KV = 1.001
_NO_LINES = ("transformer.", "reactor.", "capacitor.")


@dataclass(frozen=True)
class Limits:
    """Which of a feeder's limits bind. `import_feeder` explains each."""

    ratings: str
    secondaries: str
    overloads: str


def fit(network: Network, limits: Limits) -> dict[str, dict[str, Data]]:
    """Change the network in place; return the further fields by group and id."""
    circuit: Circuit = network.circuit
    network.branches = [b for b in network.branches if b.from_bus != b.to_bus]
    _add_breakers(network)
    join_banks(network)
    live, feeds = trace(network)
    check_radial(network, feeds)
    drop_unsupplied(network)
    phases = {bus: set(own) for bus, own in live.items()}
    for part in circuit.parts:
        for bus, nodes in zip(part.buses, part.nodes, strict=True):
            if bus not in live:
                phases.setdefault(bus, set()).update(PHASE_NAMES.keys() & nodes)
    network.refuse(
        "buses {} have no phase, only neutrals. Join them to the bus beside them.",
        [bus.id for bus in network.buses if not phases.get(bus.id)],
    )
    zones = Groups(p.buses for p in circuit.parts if not p.name.startswith("transformer."))
    fed = {zones.find(bus) for bus in network.substations}
    earthed = fed | {zones.find(bus) for part in circuit.parts for bus in part.earths}
    low = {x.id for x in network.buses if x.kv < _LOW_KV and zones.find(x.id) not in fed}
    reported = low if limits.secondaries == "report" else set()
    buses: dict[str, Data] = {
        bus.id: {
            "phases": sorted(phases[bus.id]),
            "earthed": zones.find(bus.id) in earthed,
            "enforced": bus.id not in reported,
            "elements": [],
        }
        for bus in network.buses
    }
    for part in circuit.parts:
        if part.buses[0] == part.buses[1]:
            within = replace(part, nodes=(part.nodes[0] + part.nodes[1], []))
            buses[part.buses[0]]["elements"].append(within.data())
    for bus, node in _neutrals(circuit, network).items():
        buses[bus]["neutral"] = node
    kv = {bus.id: bus.kv for bus in network.buses}
    substations = {
        bus: {"source": source, "v_pu": round(volts * math.sqrt(3) / kv[bus] / 1000, 7)}
        for bus, (source, volts) in circuit.sources.items()
    }
    network.note(
        "These sources use only some phases of their bus, but are spread over all of them: {}.",
        [name for name, bus, own, _ in circuit.plants if own < phases.get(bus, own)],
    )
    return {
        "buses": buses,
        "lines": _lines(network, kv, limits, reported),
        "loads": _loads(network, phases),
        "substations": substations,
    }


def _neutrals(circuit: Circuit, network: Network) -> dict[str, int]:
    """By bus, the neutral conductor that its sources, or else its loads, are connected to."""
    wired = {
        (bus, node)
        for part in circuit.parts
        if part.buses[0] != part.buses[1]
        for bus, nodes in zip(part.buses, part.nodes, strict=True)
        for node in nodes
        if node > 3
    }
    returns = [
        (load.bus, leg[1])
        for load in network.loads
        if load.id in circuit.connections
        for leg in circuit.connections[load.id][0]["legs"]
    ]
    found = dict(end for end in returns if end in wired)
    found |= {bus: node for _, bus, own, node in circuit.plants if node not in own}
    return {bus: node for bus, node in found.items() if (bus, node) in wired}


def _add_breakers(network: Network) -> None:
    """The first line on each way out of a substation can be opened."""
    graph = nx.Graph((b.from_bus, b.to_bus, {"branch": b}) for b in network.branches if b.closed)
    inside, added = [bus for bus in network.substations if bus in graph], []
    for bus in inside:
        for other, edge in graph[bus].items():
            branch: Branch = edge["branch"]
            if branch.id.startswith(_NO_LINES):
                inside += [other] * (other not in inside)
            elif not branch.switchable and not branch.locked:
                branch.switchable, branch.switch = True, "remote"
                added.append(branch.id)
    network.note("A remote breaker is taken to stand at the feeder's head, on line {}.", added)


def _lines(
    network: Network, kv: dict[str, float], limits: Limits, reported: set[str]
) -> dict[str, Data]:
    beside = defaultdict(list)
    for part in network.circuit.parts:
        if part.buses[0] != part.buses[1]:
            beside[frozenset(part.buses), part.closed].append(part)
    lines = {}
    for branch in network.branches:
        ends = frozenset((branch.from_bus, branch.to_bus))
        elements = [_element(x, branch, kv, limits) for x in beside.pop((ends, branch.closed))]
        amps = [x["max_amps"] for x in elements if x["max_amps"]]
        count = len({n for x in elements for n in x["from_nodes"] if n in PHASE_NAMES})
        s_max_kva = min(amps, default=0) * count * kv[branch.from_bus] / math.sqrt(3)
        lines[branch.id] = {
            "elements": elements,
            "enforced": reported.isdisjoint(ends),
            "s_max_kva": round(s_max_kva, 3) or None,
        }
    network.refuse(
        "only neutrals join the buses of {}, which a case cannot hold. Remove it.",
        [part.name for (_, closed), parts in beside.items() for part in parts if closed],
    )
    network.note(
        f"The script gives no {limits.ratings} rating, so no limit was set, for {{}}.",
        [name for name, line in lines.items() if line["s_max_kva"] is None],
    )
    return lines


def _element(part: Part, branch: Branch, kv: dict[str, float], limits: Limits) -> Data:
    """Described from the line's `from` end."""
    ratio = 1.0
    if part.buses[0] != branch.from_bus:
        part, ratio = part.turned(), kv[branch.to_bus] / kv[branch.from_bus]
    amps, before = round(part.ratings[limits.ratings] * ratio, 4), part.normal_amps * ratio
    accepted = limits.overloads == "accept" and 0 < amps < before
    return part.data() | {
        "transformer": part.transformer,
        "regulator": part.regulator,
        "max_amps": amps or None,
        "accepted_amps": round(before, 4) if accepted else None,
    }


def _loads(network: Network, phases: dict[str, set[int]]) -> dict[str, Data]:
    connections = network.circuit.connections
    short = {x.id: None for x in network.loads if not x.phases <= phases[x.bus]}
    for load in network.loads:
        legs = connections[load.id][0]["legs"] if load.id in connections else []
        if any(node in PHASE_NAMES.keys() - phases[load.bus] for leg in legs for node in leg):
            short[load.id] = None
    network.note("Dropped, since a phase of theirs is dead in the normal state: loads {}.", short)
    network.loads = [x for x in network.loads if x.id in connections and x.id not in short]
    for load in network.loads:
        if load.customer_class == SHUNT_CLASS:
            load.kva = connections[load.id][1]
    return {load.id: {"connection": connections[load.id][0]} for load in network.loads}
