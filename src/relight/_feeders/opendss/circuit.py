"""An OpenDSS circuit, as a balanced equivalent of the state that OpenDSS solves it in."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from relight._errors import InputError
from relight._feeders.classes import SHUNT_CLASS
from relight._feeders.network import (
    Demand,
    Network,
    Node,
    Solution,
    optional_library,
    plant_at_output,
    switch_everywhere_if_none,
)
from relight._feeders.opendss.branches import Angles, bus_of, is_open, line, transformer
from relight._feeders.opendss.script import Script
from relight._feeders.shaping import merge_parallel

_SWITCHGEAR = ("fuse", "recloser", "relay", "swtcontrol")
_CONTROLS = ("regcontrol", "capcontrol", "invcontrol", "expcontrol", "storagecontroller")
_GENERATORS = ("generator", "pvsystem")
_ELEMENTS = ("vsource", "line", "reactor", "transformer", "load", "capacitor", "storage")
_DEFAULT_AMPS = 400

Elements = dict[str, list[str]]  # full names by class


def convert(source: str, script: Script) -> Network:
    """Run the script's definitions, solve one snapshot and reduce it to one phase."""
    library = optional_library("opendssdirect", "opendss", source)
    dss, network = library.NewContext(), Network(source, Path(source).stem)
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowForms(False)
    for place, text in script.commands:
        try:
            dss.Text.Command(text)
        except library.DSSException as error:
            raise InputError(f"{place}: OpenDSS says: {_said(error)} Correct it.") from None
    try:
        _reduce(dss, script, network)
    except library.DSSException as error:
        raise InputError(
            f"{source}: OpenDSS says: {_said(error)} Give the master script of a circuit that "
            "solves."
        ) from None
    return network


def _said(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") + "."


def _reduce(dss: Any, script: Script, network: Network) -> None:
    dss.Solution.MaxIterations(max(dss.Solution.MaxIterations(), 100))
    dss.Solution.Convergence(min(dss.Solution.Convergence(), 1e-7))
    dss.Solution.Solve()
    if not dss.Solution.Converged():
        raise InputError(f"{network.source}: OpenDSS finds no solution. Correct the circuit first.")
    elements = _sort_elements(dss, network)
    voltages, angles = _add_buses(dss, script, network)
    network.solution = Solution(
        "OpenDSS", dss.Circuit.Losses()[0] / 1000, -dss.Circuit.TotalPower()[0], voltages
    )
    for _ in _each(dss, elements["vsource"]):
        network.substations[bus_of(dss)] = round(statistics.fmean(voltages[bus_of(dss)]), 6)
    if not any(network.substations.values()):
        raise InputError(f"{network.source}: no Vsource supplies the circuit. Enable one.")
    network.notes.append(
        "This is a balanced equivalent: every line's phases share its power equally, and each "
        "source holds the voltage that it has in OpenDSS's solution. Line charging, no-load "
        "losses and phase shifts were dropped."
    )
    _add_loads(dss, elements, network)
    _add_shunts(dss, elements, network)
    _add_generators(dss, elements, network)
    _add_branches(dss, elements, script, network, angles)
    network.note(
        "Controls stay where OpenDSS's solution left them: {}.",
        [name for kind in _CONTROLS for name in elements[kind]],
    )


def _each(dss: Any, names: list[str]) -> Iterator[str]:
    """Make each element the active one in turn."""
    for name in names:
        dss.Circuit.SetActiveElement(name)
        yield name


def _sort_elements(dss: Any, network: Network) -> Elements:
    """A disabled switch is an open tie, and a reactor between two buses is a line."""
    elements, disabled = defaultdict(list), []
    buses = set(dss.Circuit.AllBusNames())
    for name in _each(dss, [name.lower() for name in dss.Circuit.AllElementNames()]):
        kind = name.partition(".")[0]
        if not dss.CktElement.Enabled():
            if kind == "line" and _is_switch(dss) and {bus_of(dss), bus_of(dss, 1)} <= buses:
                elements["line"].append(name)
            else:
                disabled.append(name)
        elif kind in ("reactor", "capacitor") and bus_of(dss) != bus_of(dss, -1):
            elements["line"].append(name)
        else:
            elements[kind].append(name)
    known = (*_ELEMENTS, *_GENERATORS, *_CONTROLS, *_SWITCHGEAR)
    network.refuse(
        "a case cannot hold {}. Remove it, or enter it as a line, load or generator.",
        [name for kind, names in elements.items() if kind not in known for name in names],
    )
    network.note("Dropped as disabled: {}.", disabled)
    return elements


def _is_switch(dss: Any) -> bool:
    return dss.Properties.Value("switch").lower() in ("yes", "true")


def _add_buses(dss: Any, script: Script, network: Network) -> tuple[dict[str, list[float]], Angles]:
    """Return the solution's voltages by bus, and its angles by bus and phase."""
    voltages: dict[str, list[float]] = defaultdict(list)
    angles = {}
    limits = dss.Settings.NormVminpu(), dss.Settings.NormVmaxpu()
    for name in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(name)
        place = script.coordinates.get(name, (None, None))
        network.buses.append(Node(name, dss.Bus.kVBase() * math.sqrt(3), *limits, *place))
        polar = dss.Bus.puVmagAngle()
        for node, v_pu, angle in zip(dss.Bus.Nodes(), polar[::2], polar[1::2], strict=True):
            if 1 <= node <= 3:
                voltages[name].append(v_pu)
                angles[name, node] = angle
    network.refuse(
        "buses {} have no base voltage. End the script with 'Set VoltageBases=[...]' and "
        "'CalcVoltageBases'.",
        [bus.id for bus in network.buses if not bus.kv],
    )
    return voltages, angles


def _add_loads(dss: Any, elements: Elements, network: Network) -> None:
    varying, opened = [], []
    for name in _each(dss, elements["load"]):
        if is_open(dss, network):
            opened.append(name)
            continue
        short = name.partition(".")[2]
        dss.Loads.Name(short)
        scaling = dss.Solution.LoadMult() if dss.Loads.Status() == 0 else 1
        kva = complex(dss.Loads.kW(), dss.Loads.kvar()) * scaling
        network.loads.append(Demand(short, bus_of(dss), kva))
        varying += [short] * (dss.Loads.Model() != 1)
    network.note("Dropped as open: {}.", opened)
    network.note("These loads depend on voltage, and now draw their rated power: {}.", varying)


def _drawn_kva(dss: Any) -> complex:
    powers = dss.CktElement.Powers()
    return complex(round(sum(powers[::2]), 3), round(sum(powers[1::2]), 3))


def _add_shunts(dss: Any, elements: Elements, network: Network) -> None:
    names = elements["capacitor"] + elements["reactor"]
    for name in _each(dss, names):
        if kva := _drawn_kva(dss):
            network.loads.append(Demand(name, bus_of(dss), kva, SHUNT_CLASS))
    network.note("Shunts became loads that keep the power they have in that solution: {}.", names)


def _add_generators(dss: Any, elements: Elements, network: Network) -> None:
    names = [name for kind in _GENERATORS for name in elements[kind]]
    outputs = [(name, bus_of(dss), -_drawn_kva(dss)) for name in _each(dss, names)]
    plant_at_output(network, outputs)
    network.note("Storage was dropped; enter it in a scenario: {}.", elements["storage"])


def _add_branches(
    dss: Any, elements: Elements, script: Script, network: Network, angles: Angles
) -> None:
    kv = {bus.id: bus.kv for bus in network.buses}
    for name in elements["transformer"]:
        dss.Transformers.Name(name.partition(".")[2])
        network.branches.append(transformer(dss, network, kv))
    opened = _close_lines(dss, elements["line"], network)
    stated = any(re.search(rf"(?i)norm\w*={_DEFAULT_AMPS}\b", text) for _, text in script.commands)
    for name in _each(dss, elements["line"]):
        is_line, amps = name.startswith("line."), dss.CktElement.NormalAmps()
        rated = is_line and (amps != _DEFAULT_AMPS or stated)
        if branch := line(dss, kv, angles, amps if rated else 0):
            branch.closed = name not in opened
            branch.switchable = name in opened or (is_line and _is_switch(dss))
            network.branches.append(branch)
    gear = [name for kind in _SWITCHGEAR for name in elements[kind]]
    guarded = {dss.Properties.Value("switchedobj").lower() for _ in _each(dss, gear)}
    for branch in network.branches:
        branch.switchable |= branch.id in guarded or f"line.{branch.id}" in guarded
    network.note(
        "The script gives no NormAmps, so no limit was set, for {}.",
        [branch.id for branch in network.branches if branch.s_max_kva is None],
    )
    network.note(
        "Branches between the same buses were merged, at their mean tap and under their first "
        "id: {}.",
        merge_parallel(network, network.branches),
    )
    switch_everywhere_if_none(network)


def _close_lines(dss: Any, names: list[str], network: Network) -> set[str]:
    """Only a closed line shows its impedance. Return those that were open."""
    opened = set()
    for name in _each(dss, names):
        if not dss.CktElement.Enabled() or is_open(dss, network):
            opened.add(name)
            dss.CktElement.Enabled(True)
            dss.CktElement.Close(1, 0)
            dss.CktElement.Close(2, 0)
    dss.Solution.BuildYMatrix(2, True)
    return opened
