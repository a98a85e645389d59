"""A solved circuit's buses, each with a base voltage."""

import math
from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np

from relight._feeders.network import Network, Node
from relight._feeders.opendss.autotransformers import Autotransformer
from relight._feeders.opendss.branches import Angles
from relight._feeders.opendss.elements import Elements, bus_of, each, rated_kv
from relight._feeders.opendss.script import Script

_DEAD_PU = 0.1


def add_buses(
    dss: Any, elements: Elements, script: Script, network: Network, folded: list[Autotransformer]
) -> tuple[dict[str, list[float]], Angles]:
    """Add those that a source could reach. Return their voltages, and the angles by phase.

    A three-phase bus with no wye load may have no earth, so its voltages are those between phases.
    """
    reached = _mend_bases(dss, elements, script, network)
    voltages: dict[str, list[float]] = defaultdict(list)
    angles, inner = {}, {(unit.bus, unit.own_node) for unit in folded}
    limits = dss.Settings.NormVminpu(), dss.Settings.NormVmaxpu()
    to_earth = {bus_of(dss) for load in dss.Loads if not load.IsDelta()}
    to_earth |= {bus_of(dss) for _ in each(dss, elements["vsource"])} | {x.bus for x in folded}
    for name in filter(reached.__contains__, dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBus(name)
        place = script.coordinates.get(name, (None, None))
        network.buses.append(Node(name, reached[name], *limits, *place))
        polar = dss.Bus.puVmagAngle()
        for node, v_pu, angle in zip(dss.Bus.Nodes(), polar[::2], polar[1::2], strict=True):
            if 1 <= node <= 3 and v_pu > _DEAD_PU and (name, node) not in inner:
                voltages[name].append(v_pu)
                angles[name, node] = angle
        if voltages[name] and name not in to_earth and {1, 2, 3} <= set(nodes := dss.Bus.Nodes()):
            phasors = np.array(dss.Bus.PuVoltage()).view(complex).tolist()
            a, b, c = (phasors[nodes.index(phase)] for phase in (1, 2, 3))
            voltages[name] = [abs(across) / math.sqrt(3) for across in (a - b, b - c, c - a)]
    network.note(
        "Dropped with all that they hold, since no line joins them to a source: buses {}.",
        [name for name in dss.Circuit.AllBusNames() if name not in reached],
    )
    return voltages, angles


def _mend_bases(dss: Any, elements: Elements, script: Script, network: Network) -> dict[str, float]:
    """OpenDSS gives a dead bus any base, and a saved circuit none: follow the rated ratios."""
    graph = nx.DiGraph()
    for _ in each(dss, elements["vsource"]):
        to_lines = math.sqrt(3) if dss.CktElement.NumPhases() == 1 else 1
        graph.add_edge("", bus_of(dss), ratio=float(dss.Properties.Value("basekv")) * to_lines)
    for name in each(dss, elements["line"] + elements["transformer"]):
        for end in range(1, dss.CktElement.NumTerminals()):
            ratio = 1.0
            if name.startswith("transformer."):
                dss.Transformers.Name(name.partition(".")[2])
                ratio = rated_kv(dss, end + 1) / rated_kv(dss, 1)
            graph.add_edge(bus_of(dss), bus_of(dss, end), ratio=ratio)
            graph.add_edge(bus_of(dss, end), bus_of(dss), ratio=1 / ratio)
    listed = [base for base in dss.Settings.VoltageBases() if base > 0]
    listed *= any(text.startswith("set voltagebases") for _, text in script.commands)
    kv, mended = {"": 1.0}, []
    for above, bus in nx.bfs_edges(graph, ""):
        dss.Circuit.SetActiveBus(bus)
        kv[bus], expected = dss.Bus.kVBase() * math.sqrt(3), kv[above] * graph[above][bus]["ratio"]
        is_dead = max(dss.Bus.VMagAngle()[::2], default=0) < _DEAD_PU * 577 * expected
        if is_dead or not 2 / 3 < kv[bus] / expected < 1.5:
            nearest = min(listed, key=lambda base: abs(math.log(base / expected)), default=expected)
            base = nearest if 0.85 < nearest / expected < 1.18 else expected
            if not math.isclose(base, kv[bus]):
                dss.Text.Command(f'setkvbase bus="{bus}" kvll={base}')
                kv[bus] = base
                mended.append(bus)
    network.note(
        "The script leaves no fitting base voltage, so it follows from the source and the "
        "transformers, at buses {}.",
        mended,
    )
    return kv
