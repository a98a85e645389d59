"""Turn decisions that hold into a plan: which lines stay closed, and who sets the voltage."""

from collections import Counter
from itertools import pairwise

from relight._case import Generator
from relight._circuit import regulators
from relight._graphs import Groups
from relight._optimize.decisions import (
    Decisions,
    Forests,
    dark_until,
    named_lines,
    net_demand,
    placed_sources,
)
from relight._optimize.dispatch.flows import formers_in, pattern
from relight._optimize.grid import Lines
from relight._optimize.physics.tree import IDLE_KVA, Placed, Powers
from relight._optimize.problem import Problem, drawn_kwh, shape
from relight._plan import Output, Plan, Step, StorageState


def least_switching(problem: Problem, decisions: Decisions, forests: Forests) -> Forests:
    """Close only the lines of each forest that something needs; leave the rest as they were."""
    grid, dark = problem.grid, dark_until(problem, decisions)
    result: Forests = {}
    before = problem.closed_before
    for step, forest in forests.items():
        sources = placed_sources(problem, decisions, step)
        busy, damaged = _busy_buses(problem, decisions, sources, step), grid.damaged(step)
        kept = busy | set(grid.substations)
        for area in grid.areas(forest):
            if not area.fed and not busy.isdisjoint(area.buses):
                # An island needs a reference even where none of its running sources can be one.
                formers = (placed.bus for placed in formers_in(area, sources))
                if busy.isdisjoint(able := [bus for bus in formers if dark[bus] <= step]):
                    kept.update(able[:1])
        closed = set(grid.solid | _connecting(problem, forest, kept))
        groups = Groups(grid.section_ends[line] for line in sorted(closed - grid.solid))
        for bus in grid.substations:
            groups.join(grid.section[min(grid.substations)], grid.section[bus])
        live = {groups.find(grid.section[bus]) for bus in kept}
        unlit = (x for x, loads in problem.block_loads.items() if decisions.pickup[loads[0]] > step)
        barred = {groups.find(section) for section in (*unlit, *grid.dead_sections(step))}
        opened, wanted = named_lines(problem, decisions, step)
        spare = (before - opened | wanted) - closed - grid.forced_open(step)
        for *_, line in sorted(
            (n not in wanted, n not in damaged, n not in forest, n) for n in spare
        ):
            ends = {groups.find(section) for section in grid.section_ends[line]}
            if ends <= live or (ends & live and (ends & barred or line in damaged)):
                continue
            closed.add(line)
            groups.join(*grid.section_ends[line])
            if ends & live or ends & barred or line in damaged:
                (live if ends & live else barred).add(groups.find(grid.section_ends[line][0]))
        result[step] = before = frozenset(closed)
    return result


def _busy_buses(
    problem: Problem, decisions: Decisions, sources: list[Placed], step: int
) -> set[int]:
    """Buses with a served load or a running source."""
    busy = {bus for n, bus in enumerate(problem.load_bus) if decisions.pickup.get(n, 0) <= step}
    return busy | {placed.bus for placed in sources if abs(placed.output) > IDLE_KVA}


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


def keeps_switching_limit(problem: Problem, closed: Forests) -> bool:
    """Whether no step works more switches by hand than the case allows."""
    most, states = problem.case.manual_operations, [problem.closed_before, *closed.values()]
    first, *later = ((a ^ b) & problem.manual for a, b in pairwise(states))
    return most is None or max(map(len, [first - problem.tripped, *later])) <= most


def draft_plan(problem: Problem, decisions: Decisions, closed: Forests) -> Plan:
    """With its objective by the model's own arithmetic, and no proof yet."""
    demand, steps = net_demand(problem, decisions), list(problem.past.steps)
    taps = {name: item.tap_pu for name, item in regulators(problem.given).items()}
    for step in problem.steps:  # a dead regulator stays where it is
        before = (steps[-1].references, taps | steps[-1].taps) if steps else ({}, taps)
        steps.append(_step(problem, decisions, step, closed[step], demand, steps, *before))
    pickup_step, later_outages = problem.stated(decisions.pickup)
    repairs, clearings = problem.roster.stated(problem.order or ())
    return Plan(
        format="plan/1",
        case=problem.case.name,
        status="feasible",
        objective=problem.interruption_cost(decisions.pickup) + problem.operating_cost(steps)[1],
        bound=None,
        interruption_cost=0.0,
        pickup_step=pickup_step,
        steps=steps,
        repairs=repairs,
        clearings=clearings,
        later_outages=later_outages,
        step_hours=problem.case.step_hours,
        start_time=problem.case.start_time,
    )


def _stated(power: complex) -> dict[str, float]:
    return {"p_kw": round(power.real, 5) + 0.0, "q_kvar": round(power.imag, 5) + 0.0}


def _spare_kw(problem: Problem, decisions: Decisions, placed: Placed, done: list[Step]) -> float:
    """What a source can give beyond its output in the next step, and still do the same later."""
    source, step, hours = placed.source, len(done) + 1, problem.case.step_hours
    if isinstance(source, Generator):
        return source.p_max_kw * shape(source, step) - placed.output.real
    unit, first = problem.case.storage.index(source), problem.steps.start
    kw = [x.storage[source.id].p_kw for x in done[first - 1 :]]
    kw += [decisions.discharge.get((unit, t), 0j).real for t in range(step, problem.never)]
    spare = problem.origins[unit].energy_kwh - source.soc_min * source.energy_kwh
    spare -= drawn_kwh(source, kw, hours)[step - first :].max()
    return max(float(spare), 0.0) * source.discharge_efficiency / hours


def _step(
    problem: Problem,
    decisions: Decisions,
    step: int,
    closed: Lines,
    demand: Powers,
    done: list[Step],
    before: dict[str, float],
    taps: dict[str, float],
) -> Step:
    case, grid, sources = problem.case, problem.grid, placed_sources(problem, decisions, step)
    output = {placed.source.id: placed.output for placed in sources}
    busy, references = _busy_buses(problem, decisions, sources, step), {}
    for area in grid.areas(closed | grid.solid):
        formers = [] if area.fed else formers_in(area, sources)
        live = bool(area.lines) if area.fed else formers and not busy.isdisjoint(area.buses)
        if live and len(area.lines) < len(area.buses) + area.fed:
            tree = problem.physics.tree(area, formers)
            spare = {x.source.id: _spare_kw(problem, decisions, x, done) for x in formers}
            found = tree.settings(pattern(tree, demand, [step])[:, 0], formers, before, spare)
            taps = taps | found.taps
            if found.reference:
                references[found.reference], output[found.reference] = found.v_pu, found.output
    sites = [decisions.place[unit, step] for unit in range(len(case.storage))]
    return Step(
        closed=[case.lines[line].id for line in sorted(closed | grid.solid)],
        references=references,
        generators={g.id: Output(**_stated(output[g.id])) for g in case.generators},
        storage={
            unit.id: StorageState(
                at=None if site is None else case.buses[site].id, **_stated(output.get(unit.id, 0j))
            )
            for unit, site in zip(case.storage, sites, strict=True)
        },
        taps=taps,
    )
