"""What a solved circuit says of each element, conductor by conductor."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relight._circuit import PHASE_NAMES
from relight._feeders.network import Network, Phases
from relight._feeders.opendss.branches import rated_amps
from relight._feeders.opendss.elements import Elements, bus_of, copies, each, is_open, phases_at
from relight._feeders.opendss.three_phase.loads import load_connection, shunt_connection

_DEFAULT_EMERGENCY_AMPS = 600
_UNUSED = 1e-4  # an earthed conductor this weakly tied to the others is no part of a winding

Data = dict[str, Any]  # as a case file holds it
Matrix = NDArray[np.complex128]


@dataclass
class Part:
    """An element between two buses, or within one. Currents are those at the first terminal."""

    name: str
    buses: tuple[str, str]
    closed: bool
    normal_amps: float
    nodes: tuple[list[int], list[int]] = field(default_factory=lambda: ([], []))
    siemens: Matrix = field(default_factory=lambda: np.zeros((0, 0), complex))
    earths: set[str] = field(default_factory=set)
    ratings: dict[str, float] = field(default_factory=dict)
    regulator: Data | None = None


@dataclass
class Circuit:
    """Connections go by load, each with its kVA if it is a shunt; sources and voltages by bus."""

    parts: list[Part] = field(default_factory=list)
    connections: dict[str, tuple[Data, complex | None]] = field(default_factory=dict)
    sources: dict[str, tuple[Data, float]] = field(default_factory=dict)  # and volts to earth
    plants: list[tuple[str, str, Phases]] = field(default_factory=list)  # name, bus, phases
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
    kv = {bus.id: bus.kv for bus in network.buses}
    for name in each(dss, elements["capacitor"] + elements["reactor"]):
        nodes, siemens = dss.CktElement.NodeOrder(), _admittance(dss)
        if is_open(dss, network) or np.abs(siemens).max() < 1e-9:
            continue
        if shunt := shunt_connection(nodes, siemens, kv[bus_of(dss)]):
            circuit.connections[name] = shunt
        else:
            bus = bus_of(dss)
            earths = {bus} if 0 in nodes and max(nodes) > 3 else set()
            circuit.parts.append(Part(name, (bus, bus), True, 0.0, (nodes, []), siemens, earths))
    for name in elements["load"]:
        dss.Loads.Name(short := name.partition(".")[2])
        circuit.connections[short] = load_connection(dss, network), None
    for name in each(dss, elements["generator"] + elements["pvsystem"] + elements["storage"]):
        circuit.plants.append((name, bus_of(dss), phases_at(dss)))
    _read_sources(dss, elements, network, circuit)
    return circuit


def read_branches(dss: Any, elements: Elements, network: Network, circuit: Circuit) -> None:
    """Only a closed element shows its admittance."""
    parts = {part.name: part for part in circuit.parts if not part.siemens.size}
    for _ in each(dss, [name for name, part in parts.items() if not part.closed]):
        for terminal in range(1, dss.CktElement.NumTerminals() + 1):
            dss.CktElement.Close(terminal, 0)
    dss.Solution.BuildYMatrix(2, True)
    for name in each(dss, list(parts)):
        _read_conductors(dss, parts[name])
        normal, emergency = dss.CktElement.NormalAmps(), dss.CktElement.EmergAmps()
        if not name.startswith("transformer."):
            normal = rated_amps(dss)
            if not normal and not (
                name.startswith("line.") and emergency != _DEFAULT_EMERGENCY_AMPS
            ):
                emergency = 0
        parts[name].ratings = {"normal": normal, "emergency": max(normal, emergency)}
    held = []
    for name in elements["regcontrol"]:
        dss.RegControls.Name(name.partition(".")[2])
        unit, winding = dss.RegControls.Transformer(), dss.RegControls.TapWinding()
        control = _control(dss)
        dss.Transformers.Name(unit)
        if (part := parts.get(f"transformer.{unit.lower()}")) is None:
            continue
        if winding == dss.Transformers.NumWindings() == 2:
            part.regulator = _regulator(dss, control)
        held += [part.name] * (part.regulator is None)
    network.note("Only a second winding's tap can move, so these stay as they are: {}.", held)


def _admittance(dss: Any) -> Matrix:
    flat = np.array(dss.CktElement.YPrim(), dtype=float).view(complex)
    return flat.reshape(math.isqrt(len(flat)), -1).T


def _phase_amps(dss: Any) -> float:
    count = dss.CktElement.NumConductors()
    pairs = zip(
        dss.CktElement.NodeOrder()[:count], dss.CktElement.CurrentsMagAng()[::2], strict=False
    )
    return max((amps for node, amps in pairs if node in PHASE_NAMES), default=0.0)


def _read_conductors(dss: Any, part: Part) -> None:
    """Earthed conductors are left out, unless they pair with one that is not."""
    nodes, count = dss.CktElement.NodeOrder(), dss.CktElement.NumConductors()
    siemens = _admittance(dss)
    kept = [n for n, node in enumerate(nodes) if node]
    if part.name.startswith("transformer."):
        ties = np.abs(siemens).max(axis=1)
        for bus, side in zip(part.buses, (slice(count), slice(count, None)), strict=True):
            if (ties[side][np.array(nodes[side]) == 0] > _UNUSED * ties[side].max()).any():
                part.earths.add(bus)
    else:
        kept = [n for n in range(2 * count) if nodes[n % count] or nodes[n % count + count]]
    part.nodes = [nodes[n] for n in kept if n < count], [nodes[n] for n in kept if n >= count]
    part.siemens = siemens[np.ix_(kept, kept)]


def _control(dss: Any) -> Data | None:
    """The active control in the feeder's own volts, if it watches its winding's first phase."""
    control = dss.RegControls
    watches = control.Winding() == 2 and dss.Properties.Value("ptphase") == "1"
    if not watches or control.MonitoredBus() or not control.MaxTapChange():
        return None
    ratio, ohms = control.PTRatio(), control.PTRatio() / control.CTPrimary()
    return {
        "volts": control.ForwardVreg() * ratio,
        "band_volts": control.ForwardBand() * ratio,
        "r_ohm": control.ForwardR() * ohms,
        "x_ohm": control.ForwardX() * ohms,
    }


def _regulator(dss: Any, control: Data | None) -> Data | None:
    unit, nodes = dss.Transformers, dss.CktElement.NodeOrder()[dss.CktElement.NumConductors() :]
    unit.Wdg(2)
    tap, lowest, highest = (round(x, 8) for x in (unit.Tap(), unit.MinTap(), unit.MaxTap()))
    if unit.NumTaps() < 1 or lowest == highest or not 0.5 <= lowest <= tap <= highest <= 1.5:
        return None
    across = {"across": [nodes[0], nodes[1 if unit.IsDelta() else -1]]}
    taps = {"tap_pu": tap, "min_pu": lowest, "max_pu": highest, "steps": unit.NumTaps()}
    return taps | {"control": control | across if control and nodes[0] else None}


def _read_sources(dss: Any, elements: Elements, network: Network, circuit: Circuit) -> None:
    """Sources of single phases at one bus become one."""
    found = defaultdict(list)
    for name in each(dss, elements["vsource"]):
        element, count = dss.CktElement, dss.CktElement.NumConductors()
        network.refuse(
            "the second terminal of {} is not earthed. Leave out its bus2.",
            [name] * any(element.NodeOrder()[count:]),
        )
        siemens = _admittance(dss)[:count, :count]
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
        if len(units) == 1:
            dss.Vsources.Name(units[0][0].partition(".")[2])
            source["kv"] = round(float(abs(behind[0])) * math.sqrt(3) / 1000 / dss.Vsources.PU(), 6)
        circuit.sources[bus] = source, float(np.abs(behind).mean())


def matrix_data(name: str, from_nodes: list[int], to_nodes: list[int], siemens: Matrix) -> Data:
    """An element as a case holds it."""
    return {
        "name": name,
        "from_nodes": from_nodes,
        "to_nodes": to_nodes,
        "g_siemens": (siemens.real.ravel() + 0.0).tolist(),
        "b_siemens": (siemens.imag.ravel() + 0.0).tolist(),
    }
