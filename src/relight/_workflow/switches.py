"""Where a scenario's feeder can be opened: its fuses, its remote and locked switches, and cuts."""

from collections.abc import Iterator
from typing import Any

import networkx as nx

from relight._case import Case, Damage, Line
from relight._errors import InputError, warn
from relight._words import counted, listed
from relight._workflow.settings import CaseSettings

_PRIMARY_KV = 1.001  # low voltage ends at 1 kV


def with_switches(case: Case, settings: CaseSettings) -> Case:
    """Apply `locked_lines`, `remote_lines`, `fuses` and `clear_hours` to a case with its damage."""
    stated, notes = _stated(case, settings), []
    assumed = {}
    if settings.fuses == "laterals":
        laterals, services = ([x for x in own if x not in stated] for own in _fuse_sites(case))
        assumed = {name: {"switchable": True, "switch": "fuse"} for name in (*laterals, *services)}
        if assumed:
            notes.append(
                f"Fuses are assumed where the feeder has no switch: on "
                f"{counted(len(laterals), 'lateral')}, and on "
                f"{counted(len(services), 'service transformer')} with damage at or below."
            )
        elif not settings.preset:
            notes.append("No fuse is assumed: the feeder shows no lateral that lacks a switch.")
    lines = {x.id: x.model_copy(update=stated.get(x.id) or assumed.get(x.id)) for x in case.lines}
    if held := [item.line for item in case.damage if lines[item.line].locked]:
        notes.append(
            f"Damaged and locked, so neither worked nor cut clear: {listed('line', held)}. A "
            "closed one keeps its section dead until it is repaired."
        )
    for note in notes:
        warn(f"{case.name}: {note}")
    damage = [_with_cut(item, lines[item.line], settings.clear_hours) for item in case.damage]
    changes = {"lines": list(lines.values()), "damage": damage, "notes": [*case.notes, *notes]}
    return case.model_copy(update=changes)


def _stated(case: Case, settings: CaseSettings) -> dict[str, dict[str, Any]]:
    """The changed fields of each line that the scenario names. A lock comes before all else."""
    fuses = settings.fuses if isinstance(settings.fuses, list) else []
    remote = settings.remote_lines or []
    if both := [name for name in fuses if name in remote]:
        raise InputError(f"remote_lines: {both[0]!r} is also among the fuses. Keep it in one list.")
    known = {line.id: line for line in case.lines}
    stated: dict[str, dict[str, Any]] = {}
    for key, names, fields in (
        ("fuses", fuses, {"switch": "fuse"}),
        ("remote_lines", remote, {"switch": "remote"}),
        ("locked_lines", settings.locked_lines or [], {"switchable": False, "locked": True}),
    ):
        for name in names:
            if name not in known:
                raise InputError(f"{key}: {name!r} is not among the lines. Correct or remove it.")
            stated[name] = stated.get(name, {"switchable": not known[name].locked}) | fields
    return stated


def _with_cut(item: Damage, line: Line, clear_hours: float | None) -> Damage:
    """A cut gives a line a switch, which a locked line or one that stays open must not get."""
    if line.locked:
        return item.model_copy(update={"clear_hours": None, "cleared_after_step": None})
    needs_one = item.repair_hours is not None and line.closed and not line.switchable
    if needs_one and item.clear_hours is None:
        return item.model_copy(update={"clear_hours": clear_hours})
    return item


def secondary_buses(case: Case) -> set[str]:
    """The buses at low voltage, if the feeder has a primary."""
    low = {bus.id for bus in case.buses if bus.kv < _PRIMARY_KV}
    return low if len(low) < len(case.buses) else set()


def _fuse_sites(case: Case) -> tuple[list[str], list[str]]:
    """The heads of laterals, and the service transformers with damage, that have no switch.

    A balanced case has no phases, but marks with `feeds_only` each line along which they drop.
    """
    low, damaged = secondary_buses(case), {item.line for item in case.damage}
    phases = {bus.id: len(bus.phases) for bus in case.buses}
    three_phase = {x.bus for x in case.substations if phases[x.bus] in (0, 3)}
    service: dict[str, Line] = {}  # by bus, the transformer above it
    laterals, services = [], []
    for near, far, line in _outwards(case):
        if phases[far] == 3 or (not phases[far] and near in three_phase and line.feeds_only != far):
            three_phase.add(far)
        if far in low and (near not in low or near in service):
            service[far] = service.get(near, line)
            services += [service[far]] * (line.id in damaged)
        elif far not in low and near in three_phase and far not in three_phase:
            laterals.append(line)
    alone = _only_paths(case)
    bare = {x.id for x in (*laterals, *services) if not (x.switchable or x.locked)} & alone
    return [x.id for x in laterals if x.id in bare], sorted(bare & {x.id for x in services})


def _outwards(case: Case) -> Iterator[tuple[str, str, Line]]:
    """Each closed line with its nearer and its farther bus, from the substations outwards."""
    graph = nx.Graph((x.from_bus, x.to_bus, {"line": x}) for x in case.lines if x.closed)
    graph.add_edges_from(((), station.bus) for station in case.substations)
    for near, far in nx.bfs_edges(graph, ()):
        if near != ():
            yield near, far, graph.edges[near, far]["line"]


def _only_paths(case: Case) -> set[str]:
    """The lines that alone join their ends. One of a bank's separate phases is no lateral."""
    closed = [line for line in case.lines if line.closed]
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph((x.from_bus, x.to_bus) for x in closed))))
    return {line.id for line in closed if {line.from_bus, line.to_bus} in bridges}
