"""Simulated storms, drawn from a seed."""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import networkx as nx

from relight._case import Case, Damage, Line, Load
from relight._damage import new_id, with_damage, without_backfeed
from relight._errors import InputError

_ISLAND_KW = (1000.0, 1700.0)
_MOST_ISLAND_SHARE = 1 / 3  # of the feeder's demand; smaller feeders get smaller islands
_REPAIRS = (6 / 18, 8 / 18, 11 / 18, 14 / 18)  # as shares of the horizon
_GENERATOR_SHARE = (0.4, 0.5)  # of an island's demand
_UNIT_KW = 500.0


@dataclass(frozen=True)
class Storm:
    """Damaged lines, and the buses of each main island that they cut off, ties included."""

    damage: tuple[Damage, ...]
    islands: tuple[tuple[str, ...], ...]


def draw_storm(
    feeder: Case,
    seed: int,
    *,
    outage_hours: float = 0.5,
    islands: int | None = None,
    scattered: int | None = None,
    units: int | None = None,
) -> Case:
    """A simulated storm, with a generator and a storage site in each main island, and a fleet."""
    storm = draw_damage(feeder, seed, islands=islands, scattered=scattered)
    case = with_damage(feeder, storm.damage, outage_hours)
    case = with_resources(case, storm.islands, seed, units=units)
    note = f"The damage, and the generators and storage added for it, are simulated (seed {seed})."
    return case.replace(name=f"{feeder.name}-storm{seed}", notes=[*case.notes, note])


def draw_damage(
    feeder: Case, seed: int, *, islands: int | None = None, scattered: int | None = None
) -> Storm:
    """Cut off up to `islands` branches with all their ties, and break `scattered` further lines.

    Both numbers grow with the feeder unless given. Pass the result's damage to `with_damage`.
    """
    size = len(feeder.buses)
    islands = 2 + (size >= 100) + (size >= 300) if islands is None else islands
    scattered = round(math.sqrt(size) / 2) if scattered is None else scattered
    rng = random.Random(f"damage {seed}")
    branches = _Branches(feeder)
    if not branches.feed:
        raise InputError(
            f"{feeder.name}: no closed line with a switch leaves a substation's section, so no "
            'damage could be isolated. Set "switchable": true on the lines that have switches.'
        )
    most_kw = min(_ISLAND_KW[1], _MOST_ISLAND_SHARE * _demand_kw(feeder.loads))
    cut_off = _choose_islands(branches, rng, islands, most_kw)
    broken = [
        line.id
        for line in feeder.lines
        if line.switchable
        and any((line.from_bus in buses) != (line.to_bus in buses) for buses in cut_off)
    ]
    largest_kw = max(1.5 * most_kw, min(branches.demand_kw[head] for head in branches.feed))
    exposed = sorted(set(branches.lines_feeding_at_most(largest_kw)) - set(broken))
    broken += rng.sample(exposed, min(scattered, len(exposed)))
    repairs = [max(1, round(share * feeder.steps)) for share in _REPAIRS]
    return Storm(
        tuple(Damage(line=line, repaired_after_step=rng.choice(repairs)) for line in broken),
        tuple(tuple(sorted(buses)) for buses in cut_off),
    )


def with_resources(
    case: Case, islands: Sequence[Sequence[str]], seed: int, *, units: int | None = None
) -> Case:
    """Add a generator and a storage site to each island, and mobile units at a substation.

    There is one unit more than there are islands, unless `units` is given.
    """
    rng = random.Random(f"resources {seed}")
    data, depot = case.to_dict(), case.substations[0].bus
    taken = {x.id for x in case.generators} | {x.id for x in case.storage}
    demands_kw = [
        _demand_kw(x for x in case.loads if x.bus in buses) for buses in map(set, islands)
    ]
    islands = [_sites(case, buses) for buses in islands]
    for buses, demand_kw in zip(islands, demands_kw, strict=True):
        p_kw = _rounded(rng.uniform(*_GENERATOR_SHARE) * demand_kw)
        place = {"id": new_id("G", taken), "bus": rng.choice(buses)}
        ratings = {"p_max_kw": p_kw, "q_max_kvar": 0.75 * p_kw, "s_max_kva": 1.25 * p_kw}
        data["generators"].append(place | ratings)
    listed = {frozenset((road.from_bus, road.to_bus)) for road in case.travel}
    for start, end in combinations([depot, *(rng.choice(buses) for buses in islands)], 2):
        steps = rng.choice((1, 2)) if start == depot else 1
        if frozenset((start, end)) not in listed:
            data["travel"].append({"from": start, "to": end, "steps": steps})
    unit_kw = min(_UNIT_KW, _rounded(0.6 * max(demands_kw, default=0.0))) or _UNIT_KW
    for _ in range(len(islands) + 1 if units is None else units):
        data["storage"].append(_mobile_unit(new_id("M", taken), depot, unit_kw))
    return without_backfeed(case.replace(**data))


def _sites(case: Case, island: Sequence[str]) -> Sequence[str]:
    """In three phases a source stands on the primary, at a bus with the most phases."""
    if case.power_flow != "three_phase":
        return island
    rank = {bus.id: (bus.kv > 1, len(bus.phases)) for bus in case.buses}
    best = max(rank[bus] for bus in island)
    return [bus for bus in island if rank[bus] == best]


class _Branches:
    """The normal state as a forest of sections, each named by the bus at which it is fed."""

    def __init__(self, feeder: Case) -> None:
        closed = [line for line in feeder.lines if line.closed]
        self._solid = [line for line in closed if not line.switchable]
        solid, touching = nx.Graph(), defaultdict(list)
        solid.add_nodes_from(bus.id for bus in feeder.buses)
        solid.add_edges_from((line.from_bus, line.to_bus) for line in self._solid)
        for line in closed:
            touching[line.from_bus].append((line, line.to_bus))
            touching[line.to_bus].append((line, line.from_bus))
        self.feed: dict[str, Line] = {}  # substations' sections have none
        self._head: dict[str, str] = {}
        self._members: dict[str, list[str]] = {}
        self._children: dict[str, list[str]] = defaultdict(list)
        queue: list[tuple[str, Line | None, str]] = [(s.bus, None, "") for s in feeder.substations]
        for head, feed, parent in queue:
            if head in self._head:
                continue
            members = self._members[head] = [head, *(bus for _, bus in nx.bfs_edges(solid, head))]
            self._head |= dict.fromkeys(members, head)
            queue += [(other, line, head) for bus in members for line, other in touching[bus]]
            if feed is not None:
                self.feed[head] = feed
                self._children[parent].append(head)
        self.demand_kw = dict.fromkeys(self._members, 0.0)  # of a section and all beyond it
        for load in feeder.loads:
            if load.bus in self._head:
                self.demand_kw[self._head[load.bus]] += max(load.p_kw, 0.0)
        for head in reversed(self._members):
            self.demand_kw[head] += sum(self.demand_kw[child] for child in self._children[head])

    def buses(self, head: str) -> set[str]:
        """The buses of a section and of all that hangs on it."""
        heads = [head]
        for each in heads:
            heads += self._children[each]
        return {bus for each in heads for bus in self._members[each]}

    def lines_feeding_at_most(self, most_kw: float) -> list[str]:
        """The closed lines whose loss cuts off no more than this."""
        small = {head for head in self.feed if self.demand_kw[head] <= most_kw}
        inside = [line.id for line in self._solid if self._head.get(line.from_bus) in small]
        return inside + [self.feed[head].id for head in small]


def _choose_islands(
    branches: _Branches, rng: random.Random, wanted: int, most_kw: float
) -> list[set[str]]:
    """Separate branches in the wanted range of demand; failing that, the nearest to it."""
    least_kw = most_kw * _ISLAND_KW[0] / _ISLAND_KW[1]
    demand_kw = branches.demand_kw
    heads = [head for head in branches.feed if demand_kw[head] > 0]
    rng.shuffle(heads)
    heads.sort(key=lambda head: max(least_kw / demand_kw[head], demand_kw[head] / most_kw, 1))
    chosen: list[set[str]] = []
    for head in heads:
        if len(chosen) >= wanted:
            break
        buses = branches.buses(head)
        if all(buses.isdisjoint(island) for island in chosen):
            chosen.append(buses)
    return chosen


def _demand_kw(loads: Iterable[Load]) -> float:
    return sum(max(load.p_kw, 0.0) for load in loads)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _mobile_unit(name: str, start: str, p_kw: float) -> dict[str, Any]:
    return {
        "id": name,
        "start": start,
        "p_max_kw": p_kw,
        "charge_max_kw": p_kw,
        "q_max_kvar": 0.8 * p_kw,
        "s_max_kva": 1.2 * p_kw,
        "energy_kwh": 2 * p_kw,
        "soc_start": 0.9,
        "soc_min": 0.1,
        "soc_max": 0.9,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
    }
