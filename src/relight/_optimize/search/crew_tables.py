"""A problem's crews, tasks and zones as the tables of the inner loop."""

import math
from collections import defaultdict

import numpy as np

from relight._optimize.commitments import Commitments, Task
from relight._optimize.crews.zones import Link, Zones
from relight._optimize.search.kernel import tables
from relight._optimize.search.kernel.crews import NEVER_HOURS
from relight._optimize.search.kernel.tables import Crews, Tables
from relight._optimize.search.network import Network, records


def crew_tables(network: Network, zones: Zones, s: Tables, told: Commitments) -> Crews:
    """With every task left out."""
    problem, roster = network.problem, network.problem.roster
    count, spare, before = len(roster.tasks), len(roster.crews), roster.order(told.lists)
    crew_before = {task: crew for crew, tasks in enumerate(before) for task in tasks}
    due = {x.line: x.due_hours for x in problem.given.damage if x.due_hours is not None}
    for begun in (*roster.past.repairs, *roster.past.clearings):
        if begun.end_hours <= due.get(begun.line, -1):
            del due[begun.line]
    tasks = [
        {"repair": number if roster.repair_of[number] is None else roster.repair_of[number]}
        | {"cuts": clearing and line in roster.cuttable}
        | {"crew_before": crew_before.get(number, -1), "work": roster.work[number]}
        | {"ready": roster.ready[number], "end": NEVER_HOURS}
        | {
            "due": due.get(line, math.inf)
            if clearing or Task(line, True) not in roster.number
            else math.inf
        }
        for number, (line, clearing) in enumerate(roster.tasks)
    ]
    shifts, crews = list[tuple[float, float]](), []
    for number, (place, free) in enumerate(roster.origin):
        crew, own = problem.given.crews[number], [*before[number], -1, -1]
        busy, coming = own[:2] if crew.id in told.under_way else (-1, own[0])
        crews.append(
            {"place": place, "free": free, "overtime": crew.overtime_hours}
            | {"shifts_from": len(shifts), "begun": busy, "next_before": coming}
        )
        shifts += [*roster.shifts[number], (2 * roster.horizon, math.inf)]
        crews[-1]["shifts_to"] = len(shifts)
    able = np.zeros((spare + 1, count), np.int64)
    for number, task in enumerate(roster.tasks):
        able[roster.able[number] + [spare] * (task.clearing or not roster.able[number]), number] = 1
    links, s.fixed["tree_links"] = _links(network, zones)
    zone_costs = _zone_costs(network, zones, s)
    sourced = {zones.of_bus[bus] for bus in problem.source_buses} - {0}
    return Crews(
        tasks=records(tables.TASK, tasks),
        crews=records(tables.CREW, [*crews, {"begun": -1, "next_before": -1}]),
        shifts=np.array(shifts, float).reshape(-1, 2),
        drives=np.ascontiguousarray(roster.drive.clip(max=2 * roster.horizon)),
        able=able,
        damage=_damage(network),
        zones=records(
            tables.ZONE,
            (
                {"fixed": _hours(network, x.step), "sourced": n in sourced}
                | {"urgent": zone_costs[1, n].any()}
                for n, x in enumerate(zones.inside)
            ),
        ),
        needs=records(
            tables.NEED,
            ({"zone": n, "task": task} for n, x in enumerate(zones.inside) for task in x.tasks),
        ),
        links=links,
        zone_costs=zone_costs.reshape(2 * zones.count, -1),
        lists=np.zeros((spare + 3, count + 1), np.int64),
    )


def _zone_costs(network: Network, zones: Zones, s: Tables) -> np.ndarray:
    """By whether lots are urgent, zone and pickup step. It marks the urgent lots."""
    problem, case = network.problem, network.problem.case
    costs, reached = np.zeros((2, zones.count, problem.never + 1)), zones.reached(problem.times)
    spare_kw = sum(x.p_max_kw for x in case.generators) + sum(x.p_max_kw for x in case.storage)
    for lot, loads, row in zip(s.lots, network.lots, s.costs, strict=True):
        kw = lot["kw"] * max((problem.most_factor(x, problem.never) for x in loads), default=0.0)
        if lot["earliest"] < min(lot["latest"], reached[lot["zone"]]) and 0 < kw <= spare_kw:
            lot["urgent"], spare_kw = 1, spare_kw - kw
        steps = np.arange(len(row)).clip(lot["earliest"], lot["latest"])
        costs[lot["urgent"], lot["zone"]] += row[steps]
    return costs


def _hours(network: Network, step: int) -> float:
    problem = network.problem
    return (step - 1) * problem.case.step_hours if step < problem.never else NEVER_HOURS


def _links(network: Network, zones: Zones) -> tuple[np.ndarray, int]:
    """Each in the directions in which it can feed; and how many of them make the normal feed.

    A zone that has no normal feed counts its nearest tie as one.
    """
    problem, leaving = network.problem, defaultdict(list)
    real = {line.id: line for line in problem.physics.real.lines}
    for link in zones.links:
        line = real[problem.case.lines[link.line].id]
        for (tail, head), bus in ((link.ends, line.to_bus), (link.ends[::-1], line.from_bus)):
            if head and problem.physics.feeds(bus, line):
                leaving[tail].append((tail, head, link))
    tree: dict[int, tuple[int, int, Link]] = {}
    waiting = [leaving[0].copy(), []]
    while waiting[0] or waiting[1]:
        way = waiting[0].pop() if waiting[0] else waiting[1].pop(0)
        if way[2].line not in problem.grid.normal and waiting[0]:
            waiting[1].append(way)
        elif way[1] not in tree:
            tree[way[1]] = way
            waiting[0] += leaving[way[1]]
    rest = [way for ways in leaving.values() for way in ways if way != tree.get(way[1])]
    rows = (
        {"tail": tail, "head": head, "task": [*link.needs.tasks, -1][0]}
        | {"fixed": _hours(network, link.needs.step)}
        for tail, head, link in (*tree.values(), *rest)
    )
    return records(tables.LINK, rows), len(tree)


def _damage(network: Network) -> np.ndarray:
    problem, grid, rows = network.problem, network.problem.grid, []
    switch = {line: number for number, line in enumerate(network.switches)}
    for line, repaired in grid.times.repaired_from.items():
        name, first = problem.case.lines[line].id, problem.steps.start
        cleared = grid.times.switch_from.get(line, first if line in switch else problem.never)
        kills = line in grid.solid or (line in grid.normal and line in grid.times.switch_from)
        blocks = [network.block[section] for section in grid.section_ends[line]]
        rows.append(
            {"switch": switch.get(line, -1), "first_block": blocks[0], "second_block": blocks[1]}
            | {"repair": problem.roster.number.get(Task(name), -1), "kills": kills}
            | {
                "clearing": problem.roster.number.get(Task(name, True), -1)
                if name in problem.roster.cuttable
                else -1
            }
            | {"repaired_from": max(repaired, first), "switch_from": max(cleared, first)}
        )
    return records(tables.DAMAGE, rows)
