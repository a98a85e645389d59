"""What a solved circuit says of each element, conductor by conductor."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relight._circuit import PHASE_NAMES
from relight._feeders.network import Network, Phases
from relight._feeders.opendss.autotransformers import Autotransformer
from relight._feeders.opendss.branches import rated_amps
from relight._feeders.opendss.elements import Elements, bus_of, copies, each, is_open, phases_at
from relight._feeders.opendss.three_phase.loads import load_connection, shunt_connection
from relight._feeders.opendss.three_phase.parts import (
    Data,
    Part,
    admittance,
    kron_reduced,
    matrix_data,
)
from relight._feeders.opendss.three_phase.regulators import read_regulators

_UNUSED = 1e-4  # an earthed conductor this weakly tied to the others is no part of a winding


@dataclass
class Circuit:
    """Connections go by load, each with its kVA if it is a shunt; sources and voltages by bus."""

    parts: list[Part] = field(default_factory=list)
    connections: dict[str, tuple[Data, complex | None]] = field(default_factory=dict)
    sources: dict[str, tuple[Data, float]] = field(default_factory=dict)  # and volts to earth
    plants: list[tuple[str, str, Phases, int]] = field(default_factory=list)  # with its last node
    regulator_buses: dict[str, None] = field(default_factory=dict)  # those of autotransformers
    phasors_pu: dict[str, dict[int, complex]] = field(default_factory=dict)


def read_solution(dss: Any, elements: Elements, network: Network) -> Circuit:
    """All that depends on the solution, so before any open line is closed."""
    network.refuse(
        "{} is a positive-sequence model, which has no phases. Use power_flow ac.",
        ["the circuit"] * (copies(dss) > 1),
    )
    circuit = Circuit()
    for node in network.buses:
        dss.Circuit.SetActiveBus(node.id)
        phasors = np.array(dss.Bus.PuVoltage()).view(complex).tolist()
        circuit.phasors_pu[node.id] = dict(zip(dss.Bus.Nodes(), phasors, strict=True))
    for name in each(dss, elements["transformer"] + elements["line"]):
        closed = dss.CktElement.Enabled() and not is_open(dss, network)
        amps = _phase_amps(dss) if closed else 0.0
        circuit.parts.append(Part(name, (bus_of(dss), bus_of(dss, 1)), closed, amps))
    read_regulators(dss, elements["regcontrol"], circuit.parts, network)
    kv = {bus.id: bus.kv for bus in network.buses}
    for name in each(dss, elements["capacitor"] + elements["reactor"]):
        nodes, siemens = dss.CktElement.NodeOrder(), admittance(dss)
        if is_open(dss, network) or np.abs(siemens).max() < 1e-9:
            continue
        if shunt := shunt_connection(nodes, siemens, kv[bus_of(dss)]):
            circuit.connections[name] = shunt[0] | {"states": _states(dss)}, shunt[1]
        else:
            bus = bus_of(dss)
            earths = {bus} if 0 in nodes and max(nodes) > 3 else set()
            part = Part(name, (bus, bus), True, 0.0, (nodes, []), siemens, earths)
            circuit.parts.append(replace(part, states=_states(dss)))
    for name in elements["load"]:
        dss.Loads.Name(short := name.partition(".")[2])
        circuit.connections[short] = load_connection(dss, network), None
    for name in each(dss, elements["generator"] + elements["pvsystem"] + elements["storage"]):
        circuit.plants.append((name, bus_of(dss), phases_at(dss), dss.CktElement.NodeOrder()[-1]))
    _read_sources(dss, elements, network, circuit)
    return circuit


def read_branches(dss: Any, circuit: Circuit, folded: list[Autotransformer]) -> None:
    """Only a closed element shows its admittance."""
    parts = {part.name: part for part in circuit.parts if not part.siemens.size}
    for _ in each(dss, [name for name, part in parts.items() if not part.closed]):
        for terminal in range(1, dss.CktElement.NumTerminals() + 1):
            dss.CktElement.Close(terminal, 0)
    dss.Solution.BuildYMatrix(2, True)
    for name in each(dss, list(parts)):
        part = parts[name]
        part.siemens, part.states = admittance(dss), _states(dss)
        part.transformer = name.startswith("transformer.")
        if units := [unit for unit in folded if unit.branch == name]:
            _fold(dss, part, units, parts)
        _read_conductors(dss, part)
        normal, emergency = dss.CktElement.NormalAmps(), dss.CktElement.EmergAmps()
        if not name.startswith("transformer."):
            normal, emergency = rated_amps(dss), rated_amps(dss, "emergamps")
        part.ratings = {"normal": normal, "emergency": max(normal, emergency)}
    circuit.regulator_buses = dict.fromkeys(unit.bus for unit in folded)
    names = {unit.name for unit in folded}
    circuit.parts = [part for part in circuit.parts if part.name not in names]


def _fold(dss: Any, part: Part, units: list[Autotransformer], parts: dict[str, Part]) -> None:
    """Add to the active branch the autotransformers that stand at its ends."""
    nodes, count = dss.CktElement.NodeOrder(), dss.CktElement.NumConductors()
    labels: dict[tuple[str, int], int | str] = {
        (part.buses[n // count], node): n for n, node in enumerate(nodes) if node
    }
    labels |= {(unit.bus, unit.own_node): unit.name for unit in units}
    inner = {unit.conductor: unit.name for unit in units}
    blocks: list = [([inner.get(n, n) for n in range(len(nodes))], part.siemens)]
    for unit in units:
        dss.Circuit.SetActiveElement(unit.name)
        own = [labels.get((unit.bus, node)) for node in dss.CktElement.NodeOrder()]
        blocks.append((own, admittance(dss)))
        part.held_taps |= parts[unit.name].held_taps
    part.siemens, part.transformer = kron_reduced(blocks, range(len(nodes))), True
    dss.Circuit.SetActiveElement(part.name)


def _states(dss: Any) -> list[bool]:
    """Which steps of the active element are on, if it is a capacitor."""
    kind, _, name = dss.CktElement.Name().lower().partition(".")
    if kind != "capacitor":
        return []
    dss.Capacitors.Name(name)
    return [bool(state) for state in dss.Capacitors.States()]


def _phase_amps(dss: Any) -> float:
    count = dss.CktElement.NumConductors()
    pairs = zip(
        dss.CktElement.NodeOrder()[:count], dss.CktElement.CurrentsMagAng()[::2], strict=False
    )
    return max((amps for node, amps in pairs if node in PHASE_NAMES), default=0.0)


def _read_conductors(dss: Any, part: Part) -> None:
    """Earthed conductors are left out, unless they pair with one that is not."""
    nodes, count = dss.CktElement.NodeOrder(), dss.CktElement.NumConductors()
    siemens = part.siemens
    kept = [n for n, node in enumerate(nodes) if node]
    if part.name.startswith("transformer."):
        ties = np.abs(siemens).max(axis=1)
        for bus, side in zip(part.buses, (slice(count), slice(count, None)), strict=True):
            if (ties[side][np.array(nodes[side]) == 0] > _UNUSED * ties[side].max()).any():
                part.earths.add(bus)
        part.earths |= _earthed_stars(dss, part.name)
    else:
        for ends in zip(nodes[:count], nodes[count:], strict=True):
            if min(ends) == 0 and max(ends) > 3:
                part.earths.add(part.buses[ends.index(max(ends))])
        kept = [n for n in range(2 * count) if nodes[n % count] or nodes[n % count + count]]
    part.nodes = [nodes[n] for n in kept if n < count], [nodes[n] for n in kept if n >= count]
    part.siemens = siemens[np.ix_(kept, kept)]


def _earthed_stars(dss: Any, name: str) -> set[str]:
    """The buses at which a transformer earths its neutral through Rneut and Xneut."""
    unit, buses = dss.Transformers, set()
    unit.Name(name.partition(".")[2])
    for winding in range(unit.NumWindings()):
        unit.Wdg(winding + 1)
        if unit.Rneut() >= 0 and not unit.IsDelta():
            buses.add(bus_of(dss, winding))
    return buses


def _read_sources(dss: Any, elements: Elements, network: Network, circuit: Circuit) -> None:
    """Sources of single phases at one bus become one."""
    found = defaultdict(list)
    for name in each(dss, elements["vsource"]):
        element, count = dss.CktElement, dss.CktElement.NumConductors()
        network.refuse(
            "the second terminal of {} is not earthed. Leave out its bus2.",
            [name] * any(element.NodeOrder()[count:]),
        )
        siemens = admittance(dss)[:count, :count]
        volts, amps = (
            np.array(x).view(complex)[:count] for x in (element.Voltages(), element.Currents())
        )
        behind = volts - np.linalg.solve(siemens, amps)
        found[bus_of(dss)].append((name, element.NodeOrder()[:count], siemens, behind))
    for bus, units in found.items():
        nodes = [node for _, own, _, _ in units for node in own]
        behind = np.concatenate([volts for *_, volts in units])
        network.refuse(
            "the sources at bus {} overlap, or differ in voltage. Make them one Vsource.",
            [bus]
            * bool(len(set(nodes)) < len(nodes) or np.ptp(abs(behind)) > 1e-4 * abs(behind[0])),
        )
        whole, first = np.zeros((len(nodes), len(nodes)), complex), 0
        for _, own, siemens, _ in units:
            whole[first : first + len(own), first : first + len(own)] = siemens
            first += len(own)
        source: Data = {
            "element": matrix_data(units[0][0], nodes, [], whole),
            "angles_deg": (np.angle(behind, deg=True).round(4) + 0.0).tolist(),
        }
        source["kv"], *bases = (_base_kv(dss, name) for name, *_ in units)
        source["others"] = {name: kv for (name, *_), kv in zip(units[1:], bases, strict=True)}
        circuit.sources[bus] = source, float(np.abs(behind).mean())


def _base_kv(dss: Any, name: str) -> float:
    """A Vsource's 1 pu, as the kV between the lines of three such phases."""
    dss.Vsources.Name(name.partition(".")[2])
    phases = dss.Vsources.Phases()
    to_earth = 1 if phases == 1 else 2 * math.sin(math.pi / phases)
    return round(dss.Vsources.BasekV() * math.sqrt(3) / to_earth, 6)
