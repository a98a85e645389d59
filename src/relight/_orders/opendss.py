"""A plan's steps as OpenDSS scripts, each of which runs on top of the user's own master."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

from relight._case import Bus, Case
from relight._errors import InputError
from relight._files import StrPath, write_text
from relight._plan import Plan, Step
from relight._verify import Verdict
from relight._verify.result import StepState

_PREAMBLE = (
    "! No control acts. A change of mode would reset the switchgear, so that is disabled first.",
    *(f"Disable {kind}.*" for kind in ("Fuse", "Recloser", "Relay", "SwtControl", "CapControl")),
    "Set Mode=Snapshot MaxIterations=200",
    "Set ControlMode=Off Year=0",
    "! The plan states every load, capacitor and source.",
    *(f"Disable {kind}.*" for kind in ("Load", "Capacitor", "Generator", "PVSystem", "Storage")),
)


def write_scripts(
    case: Case, plan: Plan, verdict: Verdict, master: StrPath, folder: StrPath
) -> list[Path]:
    """Write step_01.dss and so on. They name the master by a relative path, if there is one."""
    try:
        named = Path(os.path.relpath(Path(master).resolve(), Path(folder).resolve())).as_posix()
    except ValueError:  # on another drive
        named = Path(master).resolve().as_posix()
    if re.search(r'["\x00-\x1f]', named):
        raise InputError(f"{master}: OpenDSS cannot read a path with a double quote. Rename it.")
    scripts = {}
    for number, (step, state) in enumerate(zip(plan.steps, verdict.steps, strict=True), 1):
        hours = f"{(number - 1) * case.step_hours:g} to {number * case.step_hours:g} h"
        lines = [
            f"! Step {number} of the plan for {case.name!a}, {hours}. Written by Relight.",
            f'Compile "{named}"',
            *_PREAMBLE,
            *_network(case, step, state),
            *_loads(case, state),
            *_sources(case, step),
            "Solve",
        ]
        width = max(2, len(str(case.steps)))
        scripts[Path(folder, f"step_{number:0{width}}.dss")] = "\n".join(lines) + "\n"
    if Path(master).resolve() in map(Path.resolve, scripts):
        raise InputError(f"{master}: would be overwritten. Give --out another folder.")
    for path, text in scripts.items():
        write_text(path, text)
    return list(scripts)


def _name(text: str) -> str:
    """A name that OpenDSS can read as nothing else."""
    if re.search(r"""[\s"'=,!()\[\]{}]|//|^@""", text) or not text.isprintable():
        raise InputError(
            f"{text!r} is no name that OpenDSS can read. Use the case as it was imported."
        )
    return text


def _network(case: Case, step: Step, state: StepState) -> Iterator[str]:
    assert state.phases is not None
    yield "! Substations, switches and taps"
    kv = {bus.id: bus.kv for bus in case.buses}
    for station in case.substations:
        if station.source and station.source.kv:
            bases = {station.source.element.name: station.source.kv} | station.source.others
            for name, base_kv in bases.items():
                yield f"Edit {_name(name)} pu={station.v_pu * kv[station.bus] / base_kv:.7f}"
    for elements in [bus.elements for bus in case.buses] + [x.elements for x in case.lines]:
        for element in elements:
            yield from _capacitor(element.name, element.states)
            for name, taps in element.held_taps.items():
                yield f"Edit {_name(name)} Taps=[{' '.join(map(str, taps))}]"
    closed = set(step.closed)
    for line in case.lines:  # one without a switch may have been cut open
        for element in line.elements if line.switchable or line.id not in closed else ():
            if line.id in closed and not line.closed:
                yield f"Enable {_name(element.name)}"
            for terminal in (1, 2):
                yield f"{'Close' if line.id in closed else 'Open'} {_name(element.name)} {terminal}"
    for name, tap in state.phases.taps.items():
        yield f"Edit {_name(name)} Wdg=2 Tap={tap}"


def _capacitor(name: str, states: list[bool]) -> Iterator[str]:
    """Put it back in service, with the steps that are on in the case."""
    if name.startswith("capacitor."):
        steps = f" States=[{' '.join(str(int(on)) for on in states)}]" if states else ""
        yield f"Edit {_name(name)} Enabled=Yes{steps}"
        yield f"Close {name} 1"


def _loads(case: Case, state: StepState) -> Iterator[str]:
    yield "! The loads that are on, with their surge"
    for load in case.loads:
        now = state.loads[load.id]
        if load.id.startswith("reactor."):
            yield f"{'Open' if now.phase == 'off' else 'Close'} {_name(load.id)} 1"
        elif now.phase == "off":
            continue
        elif load.id.startswith("capacitor."):
            yield from _capacitor(load.id, load.connection.states if load.connection else [])
        else:
            power = f"kW={now.demand_kva.real:.9g} kvar={now.demand_kva.imag:.9g}"
            yield f"Edit Load.{_name(load.id)} {power} Status=Fixed Enabled=Yes"


def _sources(case: Case, step: Step) -> Iterator[str]:
    buses = {bus.id: bus for bus in case.buses}
    place: dict[str, str | None] = {g.id: g.bus for g in case.generators}
    place |= {name: unit.at for name, unit in step.storage.items()}
    for number, (name, output) in enumerate({**step.generators, **step.storage}.items(), 1):
        if (at := place[name]) is None:
            continue
        bus, label = buses[at], f"relight_{number}"
        if name in step.references:
            yield f"! {name!a} sets the voltage, and gives {output.p_kw:.1f} kW"
            for phase in bus.phases:
                yield (
                    f"New Vsource.{label}_{phase} Phases=1 Bus1={_name(at)}.{phase} "
                    f"BasekV={bus.kv / math.sqrt(3):.9g} pu={step.references[name]} "
                    f"Angle={120 - 120 * phase} R1=0 X1=1e-6 R0=0 X0=1e-6"
                )
        elif output.p_kw or output.q_kvar:
            yield f"! {name!a} follows the grid"
            for nodes, kv in (legs := _legs(bus)).items():
                yield (
                    f"New Load.{label}_{nodes.replace('.', '')} Phases=1 Bus1={_name(at)}.{nodes} "
                    f"kV={kv:.9g} kW={-output.p_kw / len(legs):.9g} "
                    f"kvar={-output.q_kvar / len(legs):.9g} Status=Fixed Vminpu=0.6 Vmaxpu=1.5"
                )


def _legs(bus: Bus) -> dict[str, float]:
    """The nodes across which a source feeds in, with their kV."""
    if bus.earthed or len(bus.phases) == 1:
        return {f"{phase}.{bus.neutral or 0}": bus.kv / math.sqrt(3) for phase in bus.phases}
    return {f"{a}.{b}": bus.kv for a, b in ((1, 2), (2, 3), (3, 1)) if {a, b} <= set(bus.phases)}
