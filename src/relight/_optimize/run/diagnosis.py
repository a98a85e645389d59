"""Why a case has no plan, in terms of the loads and limits at fault."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from relight._optimize.decisions import net_demand
from relight._optimize.dispatch.flows import Loaded
from relight._optimize.dispatch.forests import spanning
from relight._optimize.dispatch.passive import fewest_pickups
from relight._optimize.grid import Area, Lines
from relight._optimize.physics.tree import HIGH, LOW, OVER, Limit, Powers
from relight._optimize.problem import Problem, shape
from relight._verify.result import POWER_TOLERANCE, VOLTAGE_TOLERANCE_PU

_MOST_NAMES = 12


def certain_faults(problem: Problem) -> list[str]:
    """Reasons for which no plan can exist, found without a solver."""
    found = list(_substation_faults(problem))
    must_stay_on = len(problem.waiting) < len(problem.load_bus)
    for step in problem.steps if must_stay_on else ():
        if not found:
            for area in problem.grid.areas(problem.grid.usable(step)):
                found += _island_faults(problem, area, step)
    return found


def impossible_constraints(problem: Problem) -> list[str]:
    """The own constraints that fail whatever the feeder can do."""
    names = dict.fromkeys(problem.own.impossible)
    after = f" after the {len(problem.past.steps)} steps carried out" * bool(problem.past.steps)
    return [f"{_listed('own constraint', names)} cannot be kept{after}."] if names else []


def suspect_constraints(problem: Problem) -> list[str]:
    """The solver does not say which row is at fault, so all that are still open are named."""
    names = dict.fromkeys(row.name for row in problem.own.rows)
    return [f"{_listed('own constraint', names)} may ask too much."] if names else []


def radial_faults(problem: Problem) -> list[str]:
    """Limits broken on a feeder with no loop and no source, by the loads that must be on.

    Any further load only lowers voltages and raises flows, so no choice can mend them.
    """
    grid, least = problem.grid, fewest_pickups(problem)
    demand = net_demand(problem, least)
    optional = [load for load, step in least.pickup.items() if step == problem.never]
    giving = {problem.load_bus[n] for n in optional if problem.case.loads[n].q_kvar < 0}
    for steps in problem.stages:
        areas = [
            area
            for area in grid.areas(grid.usable(steps[0]))
            if area.fed and area.lines and len(area.lines) == len(area.buses)
            if area.buses.isdisjoint(problem.source_buses | giving)
            if grid.capacitive.isdisjoint(area.lines)
        ]
        patterns = demand[:, steps]
        areas = [
            x
            for x in areas
            if min(patterns[x.ordered].real.min(), patterns[x.ordered].imag.min()) >= 0
        ]
        needed = [grid.areas(_serving(problem, area, patterns)) for area in areas]
        trees = [tree for parts in needed for tree in parts if tree.lines]
        faults = [x for x in _broken_limits(problem, trees, patterns) if "above v_max" not in x]
        if faults:
            return [
                f"from step {steps[0]}, with only the loads that must be on, {x}" for x in faults
            ]
    return []


def _serving(problem: Problem, area: Area, demand: Powers) -> Lines:
    """The lines of a tree that lead to some demand."""
    tree = problem.physics.tree(area)
    carried = tree.below(np.abs(demand[tree.buses])).max(axis=1)
    return frozenset(
        line for line, kva in zip(tree.lines[1:], carried[1:], strict=True) if kva > 1e-6
    )


def faults_before_the_storm(problem: Problem) -> list[str]:
    """The limits that the undamaged feeder breaks in its normal state, with every load on."""
    grid = problem.grid
    demand = problem.steady_demand.copy()
    for load in problem.interrupted:
        demand[problem.load_bus[load]] += problem.normal[load]
    radial = [a for a in grid.areas(grid.normal) if a.fed and len(a.lines) == len(a.buses)]
    faults = list(_broken_limits(problem, radial, np.unique(demand[:, 1:], axis=1)))
    for generator, bus in zip(problem.case.generators, problem.generator_bus, strict=True):
        if not generator.grid_forming:  # the feeder's own generation, which may relieve it
            demand[bus, 1:] -= generator.p_max_kw * np.array(generator.profile or 1.0)
    return faults if faults and any(_broken_limits(problem, radial, demand[:, 1:])) else []


def likely_faults(problem: Problem) -> list[str]:
    """The limits that stay broken with no further pickup, with the least switching."""
    least = fewest_pickups(problem)
    demand, grid = net_demand(problem, least), problem.grid
    found = []
    forests = spanning(problem, least)
    for steps in problem.stages:
        areas = [area for area in grid.areas(forests[steps[0]]) if area.lines and area.fed]
        when = f"from step {steps[0]}, with only the loads that must be on, "
        found += [when + text for text in _broken_limits(problem, areas, demand[:, steps])]
        for area in grid.areas(grid.usable(steps[0])):
            if not area.fed and (loads := _must_serve(problem, area, steps[0])):
                found.append(
                    f"from step {steps[0]}, {_listed('load', loads)} must stay on with only "
                    "generators and storage, whose energy, kvar or travel times may not suffice. "
                    "Give the loads `outage_hours`, or add a source."
                )
        if found:
            break
    if problem.case.manual_operations is not None:
        found.append(
            "step 1 must open each switch between damage and the loads in service, which may take "
            f"more than the {problem.case.manual_operations} of `manual_operations`. Raise it."
        )
    return found


def _substation_faults(problem: Problem) -> Iterator[str]:
    grid, case = problem.grid, problem.case
    sharing = defaultdict(list)
    for number, v_pu in grid.substations.items():
        bus, section = case.buses[number], grid.section[number]
        sharing[section].append(bus.id)
        if not bus.v_min - 1e-4 <= v_pu <= bus.v_max + 1e-4:
            yield (
                f"the substation at bus {bus.id!r} holds {v_pu:g} pu, outside that bus's v_min "
                f"{bus.v_min:g} and v_max {bus.v_max:g}. Change its v_pu or those limits."
            )
        if section in grid.dead_sections(problem.steps.start):
            inside = [n for n in sorted(grid.solid) if grid.section[grid.ends[n][0]] == section]
            broken = [n for n in inside if n in grid.damaged(problem.steps.start)]
            names = _listed("line", (case.lines[n].id for n in broken or inside))
            yield (
                f"no switch parts the substation at bus {bus.id!r} from the "
                f"{'damage on' if broken else 'loop among'} {names}. Make a line `switchable`."
            )
    for names_sharing in sharing.values():
        if len(names_sharing) > 1:
            yield (
                f"no switch parts the substations at {_listed('bus', names_sharing)}. Make a line "
                "between them `switchable`."
            )


def _must_serve(problem: Problem, area: Area, step: int) -> dict[str, complex]:
    """The demand of an area's loads that are in service or were picked up in the past."""
    return {
        load.id: problem.normal_demand(number, step)
        * (problem.factor(number, problem.window(number)[1], step) if number in problem.cost else 1)
        for number, load in enumerate(problem.case.loads)
        if problem.load_bus[number] in area.buses
        and (number not in problem.cost or problem.window(number)[1] <= step)
    }


def _island_faults(problem: Problem, area: Area, step: int) -> Iterator[str]:
    if area.fed or not (loads := _must_serve(problem, area, step)):
        return
    case, grid = problem.case, problem.grid
    placed = zip(case.generators, problem.generator_bus, strict=True)
    generators = [generator for generator, bus in placed if bus in area.buses]
    units = [unit for n, unit in enumerate(case.storage) if problem.sites(n) & area.buses]
    kw = sum(g.p_max_kw * shape(g, step) for g in generators) + sum(u.p_max_kw for u in units)
    needed = sum(loads.values(), 0j).real
    if grid.section[min(area.buses)] in grid.dead_sections(step):
        cause = "no switch parts the section from its damage or loop"
    elif not any(g.grid_forming for g in generators) and not any(u.grid_forming for u in units):
        cause = "neither a substation nor a grid-forming source is within reach"
    elif needed > kw + 0.5:
        cause = f"that takes {needed:,.0f} kW and the sources within reach give {kw:,.0f} kW"
    else:
        return
    yield (
        f"in step {step}, {_listed('load', loads)} must stay on, but {cause}. If the storm cut "
        "the supply, set `outage_hours` on each; otherwise correct the damage or add a source."
    )


def _broken_limits(problem: Problem, areas: list[Area], demand: Powers) -> Iterator[str]:
    worst: dict[int, dict[str, Limit]] = defaultdict(dict)
    for tree in map(problem.physics.tree, areas):
        columns = np.unique(demand[tree.buses], axis=1)
        loaded = Loaded(tree, [], columns, tree.flow(columns))
        for column in np.argsort(loaded.badness()).tolist():
            for limit in loaded.broken(column):
                if abs(limit.value - limit.limit) > (
                    POWER_TOLERANCE if limit.kind == OVER else VOLTAGE_TOLERANCE_PU
                ):
                    worst[limit.kind][limit.subject] = limit
    low, high, over = (
        {x.subject: x.value for x in worst[kind].values()} for kind in (LOW, HIGH, OVER)
    )
    where = "a phase of " if problem.physics.phases > 1 else ""
    if low:
        buses = _listed("bus", sorted(low, key=low.__getitem__))
        yield (
            f"the voltage is below v_min at {where}{buses}, "
            f"down to {min(low.values()):.4f} pu. Lower `v_min` to "
            f"{math.floor(min(low.values()) * 100) / 100:.2f}, or raise the substation's `v_pu`."
        )
    if high:
        yield (
            f"the voltage is above v_max at {where}{_listed('bus', high)}, up to "
            f"{max(high.values()):.4f} pu. Raise `v_max`, or lower the substation's `v_pu`."
        )
    if over:
        yield (
            f"the rating is exceeded on {where}{_listed('line', over)}, with up to "
            f"{max(over.values()):,.0f} kVA. Raise `s_max_kva`, or lower the demand."
        )


def _listed(noun: str, names: Iterable[str]) -> str:
    every = list(names)
    plural = noun if len(every) == 1 else noun + ("es" if noun == "bus" else "s")
    more = f" and {len(every) - _MOST_NAMES} more" if len(every) > _MOST_NAMES else ""
    return f"{plural} {', '.join(map(repr, every[:_MOST_NAMES]))}{more}"
