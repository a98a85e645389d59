"""Step regulators that are wired as autotransformers, with both windings at one bus.

The series winding leads from the shunt winding's node to a node of its own, which one jumper or
line joins to another bus. A case has no such node, so the regulator becomes part of that branch.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from relight._feeders.network import Branch
from relight._feeders.opendss.elements import Elements, bus_of, each

_AT_ONE_BUS = ("transformer", "load", "capacitor", "reactor", "generator", "pvsystem", "storage")


@dataclass(frozen=True)
class Autotransformer:
    """The voltage at `own_node` is `gain` times that at `shared_node`, behind `z_ohm`."""

    name: str
    bus: str
    own_node: int
    shared_node: int
    gain: float
    z_ohm: complex
    branch: str
    terminal: int  # the end of that branch, from 0
    conductor: int  # the one at `own_node`, counted over both ends


def find(dss: Any, elements: Elements) -> list[Autotransformer]:
    """Those whose own node holds one branch and nothing else."""
    names = [
        name
        for name in each(dss, elements["transformer"])
        if dss.CktElement.NumConductors() == dss.CktElement.NumTerminals() == 2
        and bus_of(dss) == bus_of(dss, 1)
    ]
    if not names:
        return []
    users = defaultdict(list)  # by bus and node: each element and its conductor
    for name in each(dss, [x for kind in ("line", *_AT_ONE_BUS) for x in elements[kind]]):
        if dss.CktElement.Enabled():
            count = dss.CktElement.NumConductors()
            for conductor, node in enumerate(dss.CktElement.NodeOrder()):
                users[bus_of(dss, conductor // count), node].append((name, conductor))
    return [unit for name in names if (unit := _read(dss, name, users))]


def _read(
    dss: Any, name: str, users: dict[tuple[str, int], list[tuple[str, int]]]
) -> Autotransformer | None:
    unit, windings = dss.Transformers, []
    unit.Name(name.partition(".")[2])
    bus, nodes, kva, z_percent = bus_of(dss), dss.CktElement.NodeOrder(), 0.0, 1j * unit.Xhl()
    for number in (2, 1):
        unit.Wdg(number)
        windings.append((unit.kV(), unit.kV() * unit.Tap(), nodes[2 * number - 2 : 2 * number]))
        kva, z_percent = unit.kVA(), z_percent + unit.R()
    (_, series_kv, series), (_, shunt_kv, shunt) = sorted(windings)
    if 0 in series or len(both := set(series) & set(shunt)) != 1:
        return None
    (shared,), (own,), (other,) = both, set(series) - both, set(shunt) - both
    joined = [user for user in users[bus, own] if user[0] != name]
    if len(joined) != 1 or not joined[0][0].startswith(("line.", "reactor.")):
        return None
    branch, conductor = joined[0]
    reached = {node for node in (shared, other) if branch in dict(users[bus, node])}
    dss.Circuit.SetActiveElement(branch)
    if bus_of(dss) == bus_of(dss, 1) or reached - {0} != {other} - {0}:
        return None
    opposed = series.index(shared) == shunt.index(shared)
    gain = 1 + (-1 if opposed else 1) * series_kv / shunt_kv
    z_ohm = z_percent * 10 * series_kv**2 / kva
    terminal = conductor // dss.CktElement.NumConductors()
    return Autotransformer(name, bus, own, shared, gain, z_ohm, branch, terminal, conductor)


def rewire(dss: Any, units: list[Autotransformer]) -> None:
    """Move each branch to the shared node, so that its phases can be followed through the bus."""
    for unit in units:
        dss.Circuit.SetActiveElement(unit.branch)
        count, buses = dss.CktElement.NumConductors(), dss.CktElement.BusNames()
        nodes = dss.CktElement.NodeOrder()
        nodes[unit.conductor] = unit.shared_node
        first = unit.terminal * count
        buses[unit.terminal] = ".".join([unit.bus, *map(str, nodes[first : first + count])])
        dss.CktElement.BusNames(buses)
        dss.Solution.BuildYMatrix(2, True)


def add_boost(branch: Branch, unit: Autotransformer) -> None:
    """Give a balanced branch one phase's share of the regulator's ratio and impedance."""
    phases = len(branch.wires)
    ratio = unit.gain ** ((-1 if unit.terminal else 1) / phases)
    branch.z_ohm = (branch.z_ohm + 3 * unit.z_ohm / phases**2) * (ratio**2 if unit.terminal else 1)
    branch.ratio *= ratio
