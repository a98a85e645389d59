"""The kinds of case that are solved, by group. Each storm is simulated from a seed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from random import Random

import networkx as nx
from networks import feeder, in_blocks, scenario

from relight import Case, with_damage
from relight._storms import draw_storm
from relight._workflow.crews import with_crews
from relight._workflow.settings import CaseSettings
from relight._workflow.switches import secondary_buses, with_switches

_REPAIR_HOURS = (1, 1.5, 2, 3, 4, 6)
_CABLE_SHARE = 1 / 6  # of the jobs; every third crew has that skill
_SPANS = 6  # into which `in_spans` cuts each line


@dataclass(frozen=True)
class Kind:
    """`seconds` is the time limit. With no `storm`, `feeder` names a shipped scenario."""

    feeder: str
    seconds: float
    storm: Callable[[Case, int], Case] | None = None
    formulation: str = "default"

    def case(self, seed: int, opendss: Path | None = None) -> Case:
        if self.storm is None:
            return scenario(self.feeder)
        return self.storm(feeder(self.feeder, opendss), seed)


def in_stages(feeder: Case, seed: int) -> Case:
    """Some seventy damaged lines, repaired in any of 60 steps."""
    storm, rng = draw_storm(feeder.replace(steps=60), seed, scattered=60), Random(seed)
    damage = [{"line": x.line, "repaired_after_step": rng.randint(4, 56)} for x in storm.damage]
    return storm.replace(damage=damage)


def in_spans(feeder: Case, seed: int) -> Case:
    """Under AC, with each line cut into spans of which only the first has a switch."""
    storm, lines = draw_storm(feeder, seed), []
    data = storm.to_dict()
    buses = {bus["id"]: bus for bus in data["buses"]}
    for line in data["lines"]:
        ends = [line["from"], *(f"{line['id']} pole {n}" for n in range(1, _SPANS)), line["to"]]
        data["buses"] += [buses[line["from"]] | {"id": pole} for pole in ends[1:-1]]
        share = {key: line[key] / _SPANS for key in ("r_ohm", "x_ohm")}
        for n, (start, end) in enumerate(pairwise(ends)):
            solid = {"id": f"{line['id']} span {n}", "closed": True, "switchable": False}
            lines.append(line | share | {"from": start, "to": end} | (solid if n else {}))
    return storm.replace(buses=data["buses"], lines=lines, power_flow="ac")


def blocks(feeder: Case, seed: int, switched_share: float) -> Case:
    """No load has a switch, and only this share of the sound, closed lines."""
    storm, rng = draw_storm(feeder, seed), Random(seed)
    kept = {item.line for item in storm.damage} | {x.id for x in storm.lines if not x.closed}
    lines = [
        x.to_dict() | {"switchable": x.id in kept or rng.random() < switched_share}
        for x in storm.lines
    ]
    return in_blocks(storm.replace(lines=lines))


def one_island(feeder: Case, seed: int, scattered: int = 3) -> Case:
    """One branch is cut off with all its ties. It has a generator, and there is one battery."""
    return draw_storm(feeder, seed, islands=1, scattered=scattered, units=1)


def crew_storm(
    feeder: Case, seed: int, jobs: int, crews: int, hours: int, cuts: bool = False
) -> Case:
    """`one_island` and further damage on the primary, all of it jobs, in steps of an hour.

    Crews work 16 h a day, every fifth by night. `cuts` adds fuses and lets them cut faults clear.
    """
    storm, rng = one_island(feeder.replace(steps=hours, step_hours=1), seed, 0), Random(seed)
    broken = [item.line for item in storm.damage][:jobs]
    broken += rng.sample(sorted(_exposed_lines(storm) - set(broken)), jobs - len(broken))
    damage = [
        {"line": line, "repair_hours": rng.choice(_REPAIR_HOURS)}
        | {"skill": "cable" if rng.random() < _CABLE_SHARE else None}
        for line in broken
    ]
    roster = [
        {"id": f"C{n + 1}", "start": storm.substations[0].bus, "skills": ["cable"] * (n % 3 == 0)}
        | {"shifts": _shifts(12 * (n % 5 == 4), hours)}
        for n in range(crews)
    ]
    keys = {"fuses": "laterals", "clear_hours": 0.5} if cuts else {}
    if storm.power_flow == "three_phase":
        keys |= {"coordinates": "ft", "crew_speed_kmh": 25}
    else:  # MATPOWER has no coordinates, so roads follow the lines
        keys["crew_travel"] = [
            {"from": x.from_bus, "to": x.to_bus, "hours": round(rng.uniform(0.03, 0.12), 3)}
            for x in storm.lines
        ]
    settings = CaseSettings(feeder=feeder.name, **keys)
    case = with_crews(storm.replace(damage=damage, crews=roster), settings)
    case = with_switches(case, settings)
    return with_damage(case, case.damage, outage_hours=2)


def _shifts(first_hour: int, hours: int) -> list[dict[str, int]]:
    return [{"from_hours": x, "to_hours": x + 16} for x in range(first_hour, hours + 24, 24)]


def _exposed_lines(case: Case) -> set[str]:
    """The closed lines of the primary that a switch can part from the substations."""
    closed = [line for line in case.lines if line.closed]
    solid = nx.Graph((x.from_bus, x.to_bus) for x in closed if not x.switchable)
    solid.add_edges_from(((), station.bus) for station in case.substations)
    spared = nx.node_connected_component(solid, ()) | secondary_buses(case)
    return {x.id for x in closed if spared.isdisjoint((x.from_bus, x.to_bus))}


def _crews(
    name: str, seconds: float, jobs: int, crews: int, hours: int, cuts: bool = False
) -> Kind:
    return Kind(name, seconds, partial(crew_storm, jobs=jobs, crews=crews, hours=hours, cuts=cuts))


KINDS = {
    "paper": {
        "base": Kind("base", 10),
        "no_mobility": Kind("no_mobility", 10),
        "no_mess": Kind("no_mess", 10),
        "long_outage": Kind("long_outage", 10),
        "base_ac": Kind("base_ac", 10),
        "base_one_piece": Kind("base", 15, formulation="one-piece"),
        "base_as_printed": Kind("base", 15, formulation="paper"),
    },
    "balanced": {
        "storm33": Kind("bw33", 10, draw_storm),
        "storm70": Kind("da70", 15, draw_storm),
        "storm136": Kind("ma136", 15, draw_storm),
        "storm533": Kind("mt533", 30, draw_storm),
        "stages533": Kind("mt533", 20, in_stages),
        "spans533": Kind("mt533", 20, in_spans),
    },
    "blocks": {
        "blocks33": Kind("bw33", 10, partial(blocks, switched_share=1)),
        "blocks533": Kind("mt533", 30, partial(blocks, switched_share=0.2)),
    },
    "three_phase": {
        "generated3000": Kind("generated3000", 10, one_island),
        "ieee123": Kind("ieee123", 10, one_island),
        "ckt5": Kind("ckt5", 15, one_island),
        "ieee8500": Kind("ieee8500", 20, one_island),
    },
    "crews": {
        "crews33": _crews("bw33", 10, jobs=7, crews=2, hours=16),
        "crews533": _crews("mt533", 20, jobs=72, crews=8, hours=60),
        "crews123": _crews("ieee123", 10, jobs=12, crews=3, hours=16),
        "crews_ckt5": _crews("ckt5", 20, jobs=30, crews=5, hours=30),
        "crews8500": _crews("ieee8500", 30, jobs=60, crews=10, hours=36),
        "crews8500_300": _crews("ieee8500", 40, jobs=300, crews=40, hours=48),
        "crews8500_500": _crews("ieee8500", 40, jobs=500, crews=60, hours=48),
    },
    "cuts": {
        "cuts123": _crews("ieee123", 10, jobs=12, crews=3, hours=16, cuts=True),
        "cuts_ckt5": _crews("ckt5", 20, jobs=30, crews=5, hours=30, cuts=True),
        "cuts8500": _crews("ieee8500", 40, jobs=60, crews=10, hours=36, cuts=True),
    },
}
