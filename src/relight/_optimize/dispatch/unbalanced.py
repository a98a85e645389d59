"""What dispatch does differently in three phases: references, taps, and the whole case's plan."""

from collections.abc import Iterator

import numpy as np

from relight._case import Generator, Storage
from relight._circuit import regulators
from relight._optimize import effort
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.assemble import IDLE_KVA, accepted, stated
from relight._optimize.dispatch.phase_tree import PhaseTree
from relight._optimize.dispatch.powerflow import Powers, net_demand, tree_of
from relight._optimize.network.grid import Area, Lines
from relight._optimize.problem import Problem, shape
from relight._optimize.three_phase.circuit import HIGH, LOW, OVER
from relight._optimize.three_phase.feeder import Solved
from relight._optimize.three_phase.island import TOLERANCE
from relight._plan import Output, Plan, Step

_GAIN = 1e-6  # the least share of the cost for which a plan is verified


def held_island(
    problem: Problem, decisions: Decisions, area: Area, step: int, demand: Powers
) -> tuple[PhaseTree, Powers, complex] | None:
    """An island's tree from its reference, its demand without that source, and the output meant.

    The reference has the most phases, is a generator if it can be, and is the largest. None if the
    island is idle or has no reference.
    """
    feeder, case = problem.feeder, problem.case
    assert feeder is not None
    placed: list[tuple[Generator | Storage, int | None, complex]] = [
        (item, problem.generator_bus[n], decisions.generation.get((n, step), 0j))
        for n, item in enumerate(case.generators)
    ]
    placed += [
        (item, decisions.place[n, step], decisions.discharge.get((n, step), 0j))
        for n, item in enumerate(case.storage)
    ]
    able = [(x, at, kva) for x, at, kva in placed if x.grid_forming and at in area.buses]
    if not able or np.abs(demand[area.ordered, step]).max() <= IDLE_KVA:
        return None
    source, bus, meant = max(
        able, key=lambda x: (feeder.phases_at(x[1]), isinstance(x[0], Generator), x[0].s_max_kva)
    )
    assert bus is not None
    tree = PhaseTree(problem, area, bus, source)
    pattern = demand[tree.buses, step]
    pattern[0] += meant
    return tree, pattern, meant


def whole_plan(
    problem: Problem, decisions: Decisions, closed: dict[int, Lines], draft: Plan, worth: float
) -> Plan | None:
    """The real case's plan for a draft of the small one's; None if it has a fault.

    One that costs `worth` or more is of use to no one but the search, and is not verified.
    """
    feeder, demand = problem.feeder, net_demand(problem, decisions)
    assert feeder is not None
    steps, solved = list(draft.steps), {}
    for step in problem.steps:
        steps[step - 1], solved[step] = _held(problem, decisions, step, closed, demand, steps)
    cost = problem.interruption_cost(decisions.pickup) + problem.operating_cost(steps)[1]
    if cost >= worth * (1 - _GAIN):
        return draft.model_copy(update={"objective": max(cost, worth)})
    taps = {name: item.tap_pu for name, item in regulators(problem.given).items()}
    taps |= problem.past.steps[-1].taps if problem.past.steps else {}
    for step in problem.steps:  # a dead regulator stays where it is
        taps = taps | {name: tap for found in solved[step] for name, tap in found.taps().items()}
        steps[step - 1] = steps[step - 1].model_copy(update={"taps": taps})
    plan = draft.model_copy(update={"steps": list(map(feeder.sections.whole_step, steps))})
    cells = (len(problem.given.buses) + len(problem.given.loads)) * len(steps)
    problem.meter.spend(effort.PER_CHECKED_CELL * cells)
    return accepted(problem, plan)


def _held(
    problem: Problem,
    decisions: Decisions,
    step: int,
    closed: dict[int, Lines],
    demand: Powers,
    steps: list[Step],
) -> tuple[Step, list[Solved]]:
    """A step with its references and their outputs, and the flow of each live tree."""
    item, solved, references = steps[step - 1], [], {}
    outputs: dict[str, Output] = {**item.generators, **item.storage}
    for area in problem.grid.areas(closed[step] | problem.grid.solid):
        if area.fed and area.lines and len(area.lines) == len(area.buses):
            tree = tree_of(problem, area)
            assert isinstance(tree, PhaseTree)
            solved.append(tree.solve(demand[tree.buses, step], whole=True))
        elif len(area.lines) < len(area.buses) and not area.fed:
            held = held_island(problem, decisions, area, step, demand)
            if held and (source := held[0].reference):
                most_kw = _affordable_kw(problem, source, step, steps)
                if not (found := _highest_voltage(held[0], held[1], most_kw)):
                    continue
                name, kva = source.id, complex(found.state.given.sum())
                references[name] = found.state.setting[-1]
                outputs[name] = outputs[name].model_copy(update=stated(kva))
                solved.append(found)
    changes = {
        "references": references,
        "generators": {name: outputs[name] for name in item.generators},
        "storage": {name: outputs[name] for name in item.storage},
    }
    return item.model_copy(update=changes), [found for found in solved if found]


def _highest_voltage(tree: PhaseTree, pattern: Powers, most_kw: float) -> Solved | None:
    """The usual one, unless the reference can carry the island only at a lower."""
    usual = tree.solve(pattern, whole=True, lowest=False)
    if usual is None or (usual.state.holds and usual.state.kw <= most_kw):
        return usual
    low = tree.solve(pattern, whole=True) or usual
    return Solved(low.tuner, low.tuner.raised(low.state, most_kw))


def _affordable_kw(
    problem: Problem, source: Generator | Storage, step: int, steps: list[Step]
) -> float:
    """What a source can give in a step, and still do in the others what it is meant to."""
    if isinstance(source, Generator):
        return source.p_max_kw * shape(source, step)
    kw = np.array([steps[t - 1].storage[source.id].p_kw for t in problem.steps])
    rate = np.where(kw > 0, 1 / source.discharge_efficiency, source.charge_efficiency)
    hours, now = problem.case.step_hours, step - problem.steps.start
    start = problem.origins[problem.case.storage.index(source)].energy_kwh
    spare = start - source.soc_min * source.energy_kwh - (kw * rate * hours).cumsum()[now:].max()
    return float(kw[now] + max(spare, 0.0) * source.discharge_efficiency / hours)


def broken_limits(problem: Problem, areas: list[Area], demand: Powers) -> Iterator[str]:
    """The worst limit of each kind that no tap mends, for each pattern of demand."""
    worst: dict[int, tuple[float, str, float]] = {}
    for area in areas:
        tree = tree_of(problem, area)
        assert isinstance(tree, PhaseTree)
        for found in filter(None, map(tree.solve, demand[tree.buses].T)) if area.fed else ():
            island, excess = found.tuner.island, found.state.excess
            for (kind, _), place in found.worst.items():
                if excess[place] > max(5 * TOLERANCE, worst.get(kind, (0.0,))[0]):
                    limit = island.limits[place]
                    name, level = island.circuit.names[limit], island.circuit.limit[limit]
                    worst[kind] = float(excess[place]), name, float(level)
    for kind, (over, name, level) in sorted(worst.items()):
        yield {
            LOW: f"a phase of bus {name!r} is at {level - over:.4f} pu on the best taps found. "
            "Lower `v_min`, or set `secondaries: report` if the bus is a secondary.",
            HIGH: f"a phase of bus {name!r} is at {level + over:.4f} pu on the best taps found. "
            "Raise `v_max`, or lower the substation's `v_pu`.",
            OVER: f"a phase of line {name!r} carries {1 + over:.0%} of its limit. Raise its "
            "rating, or set `ratings: emergency` or `secondaries: report`.",
        }[kind]
