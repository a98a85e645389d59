"""A problem's feeder, loads and sources as the tables of the inner loop."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from relight._case import Generator, Line, Storage
from relight._graphs import Groups
from relight._optimize.problem import Problem
from relight._optimize.search.kernel import tables
from relight._optimize.search.kernel.tables import IN_SERVICE, SPARE, SUPPLY, Tables
from relight._optimize.search.reduction import Edge, PartKey, reduced

_LOGGED_CHANGES = 2**18  # that can be undone; a move that makes a quarter as many is given up
_NO_RATING = 1e9


def records(kind: np.dtype, rows: Iterable[Mapping[str, Any]]) -> np.ndarray:
    """A table from its rows. A field that a row leaves out is 0."""
    rows = list(rows)
    table = np.zeros(len(rows), kind)
    for name in {name for row in rows for name in row}:
        table[name] = [row.get(name, 0) for row in rows]
    return table


class Network:
    """`lots` lists each lot's loads, the most urgent lot first. `sites` and `switches` are the
    problem's buses and lines behind those tables' rows.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, grid, physics = problem, problem.grid, problem.physics
        self.lots, self.switches = self._lots(), sorted(grid.switches)
        self.sites = sorted(set().union(*map(problem.sites, range(len(problem.origins)))))
        self.block = {x: n for n, x in enumerate(dict.fromkeys(grid.section), 1)}
        self._surges: dict[Hashable, int] = {None: -1}  # the first load of each kind
        self._profiles: dict[tuple[float, ...], int] = {(): 0}
        self._switch = {problem.case.lines[line].id: n for n, line in enumerate(self.switches)}
        sources = set(map(physics.real_bus, [*problem.source_buses, *grid.substations]))
        self._nodes, self._edges = reduced(physics, set(self._switch), self._parts(), sources)
        self._number = {node: number for number, node in enumerate(self._nodes, 1)}
        self.node = {bus: number for node, number in self._number.items() for bus in node.buses}
        self.buses = [0, *(physics.model_bus(node.buses[0]) for node in self._nodes)]
        self._blocks = [0, *(self.block[grid.section[bus]] for bus in self.buses[1:])]
        self.arc: dict[str, int] = {}  # by line, one of the two arcs that it is part of
        self.near_end = {line.id: line.from_bus for line in physics.real.lines}
        self._arcs = self._arc_table()

    def _lots(self) -> list[list[int]]:
        problem, lots = self.problem, defaultdict(list)
        for load in problem.interrupted:
            own = problem.case.loads[load].switchable
            block = problem.grid.section[problem.load_bus[load]]
            lots[load if own else None, block, problem.window(load)].append(load)

        def urgency(loads: list[int]) -> tuple[bool, float, str]:
            kva = np.abs(problem.normal[loads]).sum() + 1e-9
            cost = sum(problem.cost[load][-1] for load in loads)
            name = min(x.id for load in loads for x in problem.physics.real_loads(load))
            return not problem.capacitors.issuperset(loads), -cost / kva, name

        return [[], *sorted(lots.values(), key=urgency)]

    def _parts(self) -> dict[str, dict[PartKey, tuple[np.ndarray, float]]]:
        problem, physics = self.problem, self.problem.physics
        parts: dict[str, dict[PartKey, tuple[np.ndarray, float]]] = defaultdict(dict)
        lot = {load: number for number, loads in enumerate(self.lots) for load in loads}

        def add(
            bus: str, lot: int, surge: Hashable, profile: Any, kva: np.ndarray, most: float
        ) -> None:
            row = self._profiles.setdefault(tuple(profile or ()), len(self._profiles))
            before = parts[bus].get(key := (lot, surge, row), (0, 0))[0]
            parts[bus][key] = before + kva, most * max(profile or [1.0])

        for number, item in enumerate(problem.case.loads):
            surge = (item.customer_class, item.outage_hours) if number in lot else None
            self._surges.setdefault(surge, number)
            most = problem.most_factor(number, problem.never) if surge else 1.0
            for load in physics.real_loads(number):
                kva = complex(load.p_kw, load.q_kvar) * physics.shares(load.bus, load)
                add(load.bus, lot.get(number, IN_SERVICE), surge, load.profile, kva, most)
        for generator, bus in zip(problem.case.generators, problem.generator_bus, strict=True):
            usual, shares = (
                self.problem.full_output(generator),
                physics.shares(name := physics.real_bus(bus)),
            )
            add(name, SUPPLY, None, generator.profile, usual * shares, 1.0)
            add(name, SPARE, None, generator.profile, (_most(generator) - usual) * shares, 1.0)
        return parts

    def _root_arcs(self) -> list[dict[str, Any]]:
        """To each substation and grid-forming source; and one that never works to each section."""
        problem, physics, roots = self.problem, self.problem.physics, dict[int, dict[str, Any]]()
        placed = zip(problem.case.generators, problem.generator_bus, strict=True)
        forming = {bus for generator, bus in placed if generator.grid_forming}
        for bus in sorted(forming.union(self.sites)):
            if physics.feeds(name := physics.real_bus(bus)):
                root = roots.setdefault(self.node[name], {"forms": 0, "rating": 1.0})
                root["forms"] |= bus in forming
        for station in physics.real.substations:
            roots[self.node[station.bus]] = {"forms": 1, "source_v": station.v_pu**2, "normal": 1}
        reached = Groups((self._number[x.ends[0]], self._number[x.ends[1]]) for x in self._edges)
        rooted = {reached.find(node) for node in roots}
        for node in self._number.values():
            if reached.find(node) not in rooted:
                rooted.add(reached.find(node))
                roots[node] = {"usable_from": problem.never, "rating": 1.0}
        ranked = sorted(
            roots, key=lambda node: ("source_v" not in roots[node], -roots[node].get("forms", 0))
        )
        return [{"head": node, "switch": -1, "back": -1} | roots[node] for node in ranked]

    def _arc_table(self) -> np.ndarray:
        """The first arc is node 0's own. The others are in the order of their tails."""
        rows = [{"switch": -1}, *self._root_arcs()]
        ways = sorted(
            ((self._number[edge.ends[end]], end, edge) for edge in self._edges for end in (0, 1)),
            key=lambda way: (way[0], not way[2].lines[0].closed, way[2].lines[0].id),
        )
        number = {(edge, end): row for row, (_, end, edge) in enumerate(ways, len(rows))}
        for tail, end, edge in ways:
            line = edge.lines[0]
            switch, far = self._switch.get(line.id, -1), (line.to_bus, line.from_bus)[end]
            self.arc |= {x.id: number[edge, 0] for x in edge.lines}
            rows.append(
                {"tail": tail, "head": self._number[edge.ends[1 - end]], "switch": switch}
                | {"back": number[edge, 1 - end], "normal": line.closed, **_physical(edge, end)}
                | {"usable_from": self._usable_from(line, far) if switch >= 0 else 0}
            )
        return records(tables.ARC, rows)

    def _usable_from(self, line: Line, far: str) -> int:
        """The first step in which a switch can feed its `far` end, and own constraints let it."""
        problem, number = self.problem, self.problem.grid.line[line.id]
        steps = problem.steps if problem.physics.feeds(far, line) else ()
        return next((t for t in steps if number not in problem.own.kept_open[t]), problem.never)

    def tree(self, closed: Iterable[int], roots: Iterable[int] = ()) -> np.ndarray:
        """A row of `feed` that keeps these lines, and islands at these nodes, as far as it can."""
        preferred = {self._switch.get(self.problem.case.lines[line].id) for line in closed}
        tail, head, switch, normal = (
            self._arcs[x].tolist() for x in ("tail", "head", "switch", "normal")
        )
        station, leaving = self._arcs["source_v"].tolist(), defaultdict(list)
        for arc in range(1, len(tail)):
            leaving[tail[arc]].append(arc)
        feed, islands = [0] + [-1] * len(self._nodes), set(roots)
        waiting: list[list[int]] = [[] for _ in range(7)]  # arcs, by rank
        for arc in reversed(leaving[0]):
            waiting[1 if station[arc] else 3 if head[arc] in islands else 6].append(arc)
        while arcs := next(filter(None, waiting), None):
            if feed[head[arc := arcs.pop()]] < 0:
                feed[head[arc]] = arc
                for out in leaving[head[arc]]:
                    rank = (
                        0 if switch[out] < 0 else 2 if switch[out] in preferred else 5 - normal[out]
                    )
                    waiting[rank].append(out)
        return np.array(feed)

    def tables(self, costs: np.ndarray, zone_of_bus: list[int]) -> Tables:
        """With no load picked up by choice, on the normal tree. `costs` go by lot and step."""
        problem, case, never, count = (
            self.problem,
            self.problem.case,
            self.problem.never,
            len(self.buses),
        )
        kinds = list(self._surges)
        parts = records(
            tables.PART,
            (
                {"node": number, "lot": lot, "surge": kinds.index(surge), "profile": profile}
                | {"kva": np.pad(kva, (0, 3 - len(kva)))}
                for node, number in self._number.items()
                for (lot, surge, profile), kva in node.parts.items()
            ),
        )
        nodes = np.zeros(count, tables.NODE)
        nodes["block"], nodes["root_arc"] = self._blocks, -1
        nodes["floor"][1:], nodes["ceiling"][1:] = np.transpose(
            [(x.floor, x.ceiling) for x in self._nodes]
        )
        nodes["ceiling"] = nodes["ceiling"].clip(max=1e3)
        for name, owner in (("arcs", self._arcs["tail"]), ("parts", parts["node"])):
            nodes[f"{name}_from"] = np.searchsorted(owner, range(count))
            nodes[f"{name}_to"] = np.searchsorted(owner, range(count), "right")
        nodes["arcs_from"][0] = 1
        roots = np.arange(1, nodes["arcs_to"][0])
        nodes["root_arc"][self._arcs["head"][roots]] = roots
        by_lot = np.argsort(parts["lot"], kind="stable")
        surges = self._surge_table()
        lots = self._lot_table(zone_of_bus, parts["lot"][by_lot], parts["surge"][by_lot], surges)
        profiles = np.array([[1.0, *(shape or [1.0] * case.steps)] for shape in self._profiles])
        sites = (problem.physics.real_bus(bus) for bus in self.sites)
        shares = [(self.node[bus], problem.physics.shares(bus)) for bus in sites]
        roads = [[problem.roads.get(a, {}).get(b, -1) for b in self.sites] for a in self.sites]
        closed = np.zeros((never, len(self.switches)), np.int64)
        stores = np.zeros((never, len(case.storage)), tables.STORE)
        charges = zip(case.storage, problem.origins, strict=True)
        stores["level"] = [self._deliverable(unit, origin.energy_kwh) for unit, origin in charges]
        before = problem.closed_before - problem.tripped
        closed[problem.steps.start - 1] = [line in before for line in self.switches]
        return Tables(
            nodes=nodes,
            arcs=self._arcs.copy(),
            blocks=self._block_table(lots),
            switches=self._switch_table(),
            parts=parts,
            lots=lots,
            lot_nodes=parts["node"][by_lot],
            surges=surges,
            profiles=profiles,
            costs=costs,
            units=records(tables.UNIT, map(self._unit, range(len(case.storage)))),
            sites=records(
                tables.SITE, ({"node": n, "shares": np.pad(x, (0, 3 - len(x)))} for n, x in shares)
            ),
            roads=np.array(roads, np.int64).reshape(len(roads), len(roads)),
            fixed=self._fixed(),
            feed=np.tile(self.tree(problem.grid.normal), (never, 1)),
            pickup=lots["latest"].copy(),
            place=np.zeros((never, len(case.storage)), np.int64),
            support=np.zeros((never, len(case.storage)), np.int64),
            cells=np.zeros((never, count), tables.CELL),
            island=np.zeros((never, len(case.storage)), np.int64),
            stores=stores,
            closed=closed,
            flagged=np.zeros((never, count), np.int64),
            steps=np.zeros(never + 1, tables.STEP),
            now=np.zeros(1, tables.NOW),
            log=np.zeros((_LOGGED_CHANGES, 4), np.int64),
            scratch=np.zeros(
                (5, max(2 * len(self._arcs), len(lots), never, stores.size) + 4), np.int64
            ),
            shared=np.zeros(count),
        )

    def _fixed(self) -> np.ndarray:
        problem, case, prices = self.problem, self.problem.case, self.problem.case.prices
        row = {"first": problem.steps.start, "never": problem.never, "step_hours": case.step_hours}
        row |= {"phases": problem.physics.phases, "lossy": problem.physics.lossy}
        row |= {"travel_price": prices.travel_step, "kwh_price": prices.generated_kwh}
        row |= {
            "switch_price": prices.switch_operation,
            "kvar_per_kw": math.tan(problem.usual_angle),
        }
        row |= {"most_by_hand": -1 if case.manual_operations is None else case.manual_operations}
        return records(tables.FIXED, [row])

    def _surge_table(self) -> np.ndarray:
        problem, pickups = self.problem, range(1, self.problem.never)
        loads = list(self._surges.values())[1:]
        longest = max((len(problem.surge(n, step)) for n in loads for step in pickups), default=0)
        table = np.ones((len(self._surges), problem.never + 1, longest + 1))
        for row, load in enumerate(loads, 1):
            for step in pickups:
                surge = problem.surge(load, step)
                table[row, step, : len(surge)] = surge
        return table

    def _lot_table(
        self, zone_of_bus: list[int], owner: np.ndarray, kind: np.ndarray, surges: np.ndarray
    ) -> np.ndarray:
        problem, section, rows = self.problem, self.problem.grid.section, [dict[str, Any]()]
        live = problem.sections_in_service | {section[bus] for bus in problem.grid.substations}
        for loads in self.lots[1:]:
            bus, (earliest, latest) = problem.load_bus[loads[0]], problem.window(loads[0])
            tied = section[bus] in live and not problem.case.loads[loads[0]].switchable
            rows.append(
                {"block": self.block[section[bus]], "zone": zone_of_bus[bus], "earliest": earliest}
                | {"latest": earliest if tied else latest}
                | {"kw": sum(problem.case.loads[load].p_kw for load in loads)}
            )
        lots = records(tables.LOT, rows)
        lots["nodes_from"] = np.searchsorted(owner, range(len(lots)))
        lots["nodes_to"] = np.searchsorted(owner, range(len(lots)), "right")
        lengths = np.array(
            [np.flatnonzero((x != 1).any(axis=0)).max(initial=-1) + 1 for x in surges]
        )
        np.maximum.at(lots["surge_steps"], owner[owner >= 0], lengths[kind[owner >= 0]])
        return lots

    def _block_table(self, lots: np.ndarray) -> np.ndarray:
        problem, blocks = self.problem, np.zeros(len(self.block) + 1, tables.BLOCK)
        blocks["node"][self._blocks] = range(len(self._blocks))
        for number in np.argsort(lots["latest"], kind="stable"):
            if self.lots[number] and not problem.case.loads[self.lots[number][0]].switchable:
                blocks["lot"][lots["block"][number]] = number
        for section in problem.grid.looped_sections:
            blocks["base_from"][self.block[section]] = problem.never
        for bus in problem.source_buses:
            blocks["has_source"][self.block[problem.grid.section[bus]]] = 1
        return blocks

    def _switch_table(self) -> np.ndarray:
        problem, first = self.problem, self.problem.steps.start
        names = (problem.case.lines[line].id for line in self.switches)
        return records(
            tables.SWITCH,
            (
                {"arc": self.arc[name], "by_hand": line in problem.manual}
                | {"repaired_from": first, "switch_from": first}
                for line, name in zip(self.switches, names, strict=True)
            ),
        )

    def _deliverable(self, unit: Storage, kwh: float) -> float:
        usable = min(max(kwh / unit.energy_kwh, unit.soc_min), unit.soc_max) - unit.soc_min
        return usable * unit.energy_kwh * unit.discharge_efficiency / self.problem.case.step_hours

    def _unit(self, number: int) -> dict[str, Any]:
        unit, origin = self.problem.case.storage[number], self.problem.origins[number]
        output = self.problem.full_output(unit)
        usable = self._deliverable(unit, unit.soc_max * unit.energy_kwh)
        return {
            "site": self.sites.index(origin.site),
            "road_steps": origin.road_steps,
            "mobile": unit.mobile,
            "forms": unit.grid_forming,
            "kw": output.real,
            "kvar": output.imag,
            "most_kw": _most(unit).real,
            "most_kvar": _most(unit).imag,
            "charge_kw": min(unit.charge_max_kw, unit.s_max_kva),
            "capacity": usable,
            "efficiency": unit.charge_efficiency * unit.discharge_efficiency,
        }


def _most(source: Generator | Storage) -> complex:
    """The most kW, and the most kvar, each without the other."""
    return complex(min(source.p_max_kw, source.s_max_kva), min(source.q_max_kvar, source.s_max_kva))


def _physical(edge: Edge, end: int) -> dict[str, float]:
    least, most = edge.ratios if not end else (1 / edge.ratios[1], 1 / edge.ratios[0])
    return {
        "r": edge.impedance.real,
        "x": edge.impedance.imag,
        "rating": min(edge.rating, _NO_RATING),
        "raises": most**2,
        "lowers": least**2,
    }
