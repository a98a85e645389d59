"""An OpenDSS circuit, as a balanced equivalent of the state that OpenDSS solves it in."""

import statistics
from collections import defaultdict
from pathlib import Path
from typing import Any

from relight._errors import InputError
from relight._feeders.merging import merge_parallel
from relight._feeders.network import (
    Network,
    Phases,
    Solution,
    optional_library,
    switch_everywhere_if_none,
)
from relight._feeders.opendss import autotransformers
from relight._feeders.opendss.autotransformers import Autotransformer
from relight._feeders.opendss.branches import Angles, line, transformer
from relight._feeders.opendss.buses import add_buses
from relight._feeders.opendss.devices import add_devices
from relight._feeders.opendss.elements import (
    Elements,
    bus_of,
    copies,
    each,
    is_open,
    is_set,
    phases_at,
)
from relight._feeders.opendss.running import run, said
from relight._feeders.opendss.script import Script

# The kind of switch that each makes. Where a line has several, the last one here counts.
_SWITCHGEAR = {"fuse": "fuse", "recloser": "remote", "relay": "remote", "swtcontrol": "remote"}
_CONTROLS = (
    *("regcontrol", "capcontrol", "invcontrol", "expcontrol", "storagecontroller"),
    *("gendispatcher", "espvlcontrol"),
)
_METERS = ("energymeter", "sensor")
_ELEMENTS = (
    *("vsource", "line", "reactor", "transformer", "load", "capacitor"),
    *("generator", "pvsystem", "storage"),
)


def convert(source: str, script: Script, three_phase: bool) -> Network:
    """Run the script, solve one state and reduce it to one phase; keep all three too, if asked."""
    library = optional_library("opendssdirect", "opendss", source)
    dss, network = library.NewContext(), Network(source, Path(source).stem)
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowForms(False)
    try:
        run(dss, script, network, library.DSSException)
        _reduce(dss, script, network, three_phase)
    except library.DSSException as error:
        raise InputError(
            f"{source}: OpenDSS says: {said(error)} Give the master script of a circuit that "
            "solves."
        ) from None
    return network


def _reduce(dss: Any, script: Script, network: Network, three_phase: bool) -> None:
    elements = _sort_elements(dss, network)
    folded = autotransformers.find(dss, elements)
    voltages, angles = add_buses(dss, elements, script, network, folded)
    buses = {bus.id for bus in network.buses}
    folded = [unit for unit in folded if unit.bus in buses]
    for kind in _ELEMENTS:
        elements[kind] = [name for name in each(dss, elements[kind]) if bus_of(dss) in buses]
    network.solution = Solution(
        "OpenDSS", dss.Circuit.Losses()[0] / 1000, -dss.Circuit.TotalPower()[0], voltages
    )
    for _ in each(dss, elements["vsource"]):
        bus = bus_of(dss)
        network.substations[bus] = round(statistics.fmean(voltages[bus] or [0]), 6)
        network.source_phases[bus] = network.source_phases.get(bus, Phases()) | phases_at(dss)
    network.refuse(
        "the source at bus {} gives no voltage. Correct or disable it.",
        [bus for bus, v_pu in network.substations.items() if not v_pu],
    )
    if three_phase:
        from relight._feeders.opendss.three_phase.reading import read_branches, read_solution

        network.circuit = read_solution(dss, elements, network)
        add_devices(dss, elements, script, network)
        _add_branches(dss, elements, network, angles, folded)
        read_branches(dss, network.circuit, folded)
        network.note(
            "Controls stay where OpenDSS's solution left them: {}.",
            [name for kind in _CONTROLS[1:] for name in elements[kind]],
        )
        return
    network.notes.append(
        "This is a balanced equivalent: every line's phases share its power equally, and each "
        "source holds the voltage that it has in OpenDSS's solution. Line charging, no-load "
        "losses and phase shifts were dropped."
    )
    add_devices(dss, elements, script, network)
    _add_branches(dss, elements, network, angles, folded)
    network.note(
        "Controls stay where OpenDSS's solution left them: {}.",
        [name for kind in _CONTROLS for name in elements[kind]],
    )


def _sort_elements(dss: Any, network: Network) -> Elements:
    """A disabled switch is an open tie, and a reactor between two buses is a line."""
    elements, disabled = defaultdict(list), []
    buses = set(dss.Circuit.AllBusNames())
    for name in each(dss, [name.lower() for name in dss.Circuit.AllElementNames()]):
        kind = name.partition(".")[0]
        if not dss.CktElement.Enabled() or (kind == "vsource" and is_open(dss, network)):
            if kind == "line" and is_set(dss, "switch") and {bus_of(dss), bus_of(dss, 1)} <= buses:
                elements["line"].append(name)
            else:
                disabled.append(name)
        elif kind in ("reactor", "capacitor", "vsource") and bus_of(dss) != bus_of(dss, -1):
            elements["series source" if kind == "vsource" else "line"].append(name)
        else:
            elements[kind].append(name)
    known = (*_ELEMENTS, *_CONTROLS, *_SWITCHGEAR, *_METERS)
    network.refuse(
        "a case cannot hold {}. Remove it, or enter it as a line, load or generator.",
        [name for kind, names in elements.items() if kind not in known for name in names],
    )
    if not elements["vsource"]:
        raise InputError(f"{network.source}: no Vsource supplies the circuit. Enable one.")
    network.note("Dropped as disabled: {}.", disabled)
    return elements


def _add_branches(
    dss: Any, elements: Elements, network: Network, angles: Angles, folded: list[Autotransformer]
) -> None:
    kv = {bus.id: bus.kv for bus in network.buses}
    hosts = {unit.name: f"{unit.name} (in {unit.branch})" for unit in folded}
    network.note("Each autotransformer became part of the branch beside it: {}.", hosts.values())
    for name in elements["transformer"]:
        if name not in hosts:
            dss.Transformers.Name(name.partition(".")[2])
            network.branches.append(transformer(dss, network, kv))
    autotransformers.rewire(dss, folded)
    opened, neutrals = _close_lines(dss, elements["line"], network), []
    for name in each(dss, elements["line"]):
        if branch := line(dss, kv, angles):
            branch.closed = name not in opened
            is_switch = name.startswith("line.") and is_set(dss, "switch")
            branch.switchable = name in opened or is_switch
            for unit in folded:
                if unit.branch == name:
                    autotransformers.add_boost(branch, unit)
            network.branches.append(branch)
        else:
            neutrals.append(name)
    network.note_if_balanced(
        "Dropped, since they join only neutrals (nodes above 3): {}.", neutrals
    )
    if copies(dss) > 1:
        network.source_phases = {}
        network.notes.append("This is a positive-sequence model, so powers were multiplied by 3.")
        for branch in network.branches:
            branch.z_ohm /= 3
            branch.s_max_kva = branch.s_max_kva and 3 * branch.s_max_kva
    network.note_if_balanced(
        "The script gives no NormAmps, so no limit was set, for {}.",
        [branch.id for branch in network.branches if branch.s_max_kva is None],
    )
    _set_switches(dss, elements, network)


def _set_switches(dss: Any, elements: Elements, network: Network) -> None:
    def switched(names: list[str]) -> set[str]:
        found = (dss.Properties.Value("switchedobj").lower() for _ in each(dss, names))
        return {name.removeprefix("line.") for name in found}

    kinds = {name: kind for gear, kind in _SWITCHGEAR.items() for name in switched(elements[gear])}
    locked = switched([name for name in each(dss, elements["swtcontrol"]) if is_set(dss, "lock")])
    for branch in network.branches:
        branch.switch, branch.locked = kinds.get(branch.id, "manual"), branch.id in locked
        branch.switchable |= branch.id in kinds
    how = "each with its own phases" if network.circuit else "at their mean tap"
    network.note(
        f"Branches between the same buses were merged, {how} and under their first id: {{}}.",
        merge_parallel(network, network.branches),
    )
    switch_everywhere_if_none(network)
    for branch in network.branches:
        branch.switchable &= not branch.locked
    network.note("These switches are locked, and stay as they are: {}.", sorted(locked))


def _close_lines(dss: Any, names: list[str], network: Network) -> set[str]:
    """Only a closed line shows its impedance. Return those that were open."""
    opened = set()
    for name in each(dss, names):
        if not dss.CktElement.Enabled() or is_open(dss, network):
            opened.add(name)
            dss.CktElement.Enabled(True)
            dss.CktElement.Close(1, 0)
            dss.CktElement.Close(2, 0)
    dss.Solution.BuildYMatrix(2, True)
    return opened
