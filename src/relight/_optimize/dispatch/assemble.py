"""Turn decisions that hold into a plan: which lines stay closed, and who sets the voltage."""

import math
from collections import Counter

import numpy as np

from relight._graphs import Groups
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.powerflow import Powers, net_demand, tree_of
from relight._optimize.dispatch.tangents import Forests
from relight._optimize.dispatch.topology import dark_until
from relight._optimize.network.grid import Area, Lines
from relight._optimize.problem import Problem
from relight._plan import LaterOutage, Output, Plan, Step, StorageState
from relight._verify import verify

IDLE_KVA = 1e-4


def least_switching(problem: Problem, decisions: Decisions, forests: Forests) -> Forests:
    """Close only the lines of each forest that something needs; leave the rest as they were."""
    grid, dark = problem.grid, dark_until(problem, decisions)
    result: Forests = {}
    before = problem.closed_before
    for step, forest in forests.items():
        busy = _busy_buses(problem, decisions, step)
        kept = busy | set(grid.substations)
        for area in grid.areas(forest):
            if not area.fed and not busy.isdisjoint(area.buses):
                # An island needs a reference even where none of its running sources can be one.
                formers = _formers(problem, decisions, step, area).values()
                if busy.isdisjoint(able := [bus for bus in formers if dark[bus] <= step]):
                    kept.update(able[:1])
        closed = set(grid.solid | _connecting(problem, forest, kept))
        groups = Groups[int]()
        for first, second in [grid.ends[line] for line in closed] + [
            (min(grid.substations), bus) for bus in grid.substations
        ]:
            groups.join(first, second)
        live = {groups.find(bus) for bus in kept}
        dead = grid.dead_sections(step)
        barred = {
            groups.find(b) for b in range(grid.size) if dark[b] > step or grid.section[b] in dead
        }
        for line in sorted(
            before - closed - grid.damaged(step), key=lambda n: (n not in forest, n)
        ):
            ends = {groups.find(bus) for bus in grid.ends[line]}
            if ends <= live or (ends & live and ends & barred):
                continue
            closed.add(line)
            groups.join(*grid.ends[line])
            for marked in (live, barred):
                if ends & marked:
                    marked.add(groups.find(grid.ends[line][0]))
        result[step] = before = frozenset(closed)
    return result


def _busy_buses(problem: Problem, decisions: Decisions, step: int) -> set[int]:
    """Buses with a served load or a running source."""
    busy = {bus for n, bus in enumerate(problem.load_bus) if decisions.pickup.get(n, 0) <= step}
    for number, bus in enumerate(problem.generator_bus):
        if abs(decisions.generation.get((number, step), 0)) > IDLE_KVA:
            busy.add(bus)
    for unit in range(len(problem.origins)):
        site = decisions.place[unit, step]
        if site is not None and abs(decisions.discharge.get((unit, step), 0)) > IDLE_KVA:
            busy.add(site)
    return busy


def _formers(problem: Problem, decisions: Decisions, step: int, area: Area) -> dict[str, int]:
    """The buses of the sources that could be an island's reference, the most suitable first."""
    placed = zip(problem.case.generators, problem.generator_bus, strict=True)
    by_size = sorted(placed, key=lambda pair: -pair[0].p_max_kw)
    formers = {g.id: bus for g, bus in by_size if g.grid_forming and bus in area.buses}
    for unit, storage in enumerate(problem.case.storage):
        site = decisions.place[unit, step]
        if storage.grid_forming and site is not None and site in area.buses:
            formers[storage.id] = site
    return formers


def _connecting(problem: Problem, forest: Lines, kept: set[int]) -> Lines:
    """The forest without the twigs that lead to none of the kept buses."""
    neighbours, lines = problem.grid.neighbours(forest), set(forest)
    degree = Counter({bus: len(pairs) for bus, pairs in neighbours.items()})
    leaves = [bus for bus, count in degree.items() if count == 1 and bus not in kept]
    for bus in leaves:
        for other, line in neighbours[bus]:
            if line in lines:
                lines.remove(line)
                degree[other] -= 1
                if degree[other] == 1 and other not in kept:
                    leaves.append(other)
    return frozenset(lines)


def verified_plan(
    problem: Problem, decisions: Decisions, closed: Forests, worth: float = math.inf
) -> Plan | None:
    """The plan, with its costs as the verifier finds them; None if it has a fault.

    A three-phase plan that costs `worth` or more is only priced.
    """
    demand, steps = net_demand(problem, decisions), list(problem.past.steps)
    for step in problem.steps:
        before = steps[-1].references if steps else {}
        steps.append(_step(problem, decisions, step, closed[step], demand[:, [step]], before))
    plan = draft_plan(problem, steps, *problem.stated(decisions.pickup))
    if problem.feeder:
        from relight._optimize.dispatch.unbalanced import whole_plan

        return whole_plan(problem, decisions, closed, plan, worth)
    return accepted(problem, plan)


def draft_plan(
    problem: Problem,
    steps: list[Step],
    pickup_step: dict[str, int | None],
    later_outages: list[LaterOutage],
) -> Plan:
    """With the problem's repairs, and no costs or proof yet."""
    return Plan(
        format="plan/1",
        case=problem.case.name,
        status="feasible",
        objective=0.0,
        bound=None,
        interruption_cost=0.0,
        pickup_step=pickup_step,
        steps=steps,
        repairs=list(problem.past.repairs),
        later_outages=later_outages,
    )


def accepted(problem: Problem, plan: Plan) -> Plan | None:
    verdict = verify(problem.given, plan)
    if any(fault.rule != "stated_cost" for fault in verdict.faults):
        return None
    costs = {"objective": verdict.objective, "interruption_cost": verdict.interruption_cost}
    return plan.model_copy(update=costs)


def stated(power: complex) -> dict[str, float]:
    return {"p_kw": round(power.real, 5) + 0.0, "q_kvar": round(power.imag, 5) + 0.0}


def _step(
    problem: Problem,
    decisions: Decisions,
    step: int,
    closed: Lines,
    demand: Powers,
    before: dict[str, float],
) -> Step:
    case, grid = problem.case, problem.grid
    output = {g.id: decisions.generation.get((n, step), 0j) for n, g in enumerate(case.generators)}
    output |= {s.id: decisions.discharge.get((n, step), 0j) for n, s in enumerate(case.storage)}
    busy, references = _busy_buses(problem, decisions, step), {}
    for area in () if problem.feeder else grid.areas(closed | grid.solid):
        if area.fed or busy.isdisjoint(area.buses) or len(area.lines) >= len(area.buses):
            continue
        formers = _formers(problem, decisions, step, area)
        if not formers:
            continue
        name = min(formers, key=lambda name: name not in before)
        tree = tree_of(problem, area)
        flow = tree.flow(demand[tree.buses], problem.ac)
        output[name] += complex(demand[tree.buses].sum() + flow.loss[0])
        level = flow.squared[tree.buses.index(formers[name]), 0]
        if not problem.ac:  # without losses height gains nothing, so leave the setting alone
            lowest = level - max(0.0, float(np.min(flow.squared - tree.lowest)))
            usual = before.get(name, 1.0) ** 2
            level = usual if lowest <= usual <= level else (lowest + level) / 2
        references[name] = round(math.sqrt(max(level, 1e-6)), 8)

    sites = [decisions.place[unit, step] for unit in range(len(case.storage))]
    return Step(
        closed=[case.lines[line].id for line in sorted(closed | grid.solid)],
        references=references,
        generators={g.id: Output(**stated(output[g.id])) for g in case.generators},
        storage={
            unit.id: StorageState(
                at=None if site is None else case.buses[site].id, **stated(output[unit.id])
            )
            for unit, site in zip(case.storage, sites, strict=True)
        },
    )
