"""The default formulation: the list of its constraint families. See docs/milp.md."""

from relight._optimize import effort
from relight._optimize.model import (
    balance,
    liveness,
    network,
    own,
    phases,
    pickups,
    routes,
    sections,
    sources,
    switching,
)
from relight._optimize.model.state import Model


def build(model: Model) -> Model:
    """Add every variable, row and cost to an empty model."""
    problem = model.problem
    problem.meter.spend(effort.PER_CELL * problem.cells)
    model.program.charge(problem.sunk_cost)
    pickups.group_identical_loads(model)
    pickups.pickup_variables(model)
    pickups.cold_load_demand(model)
    pickups.known_conflicts(model)
    pickups.known_exclusions(model)
    last = _last_step_for_storage(model)
    for unit in model.fleets:
        routes.route(model, unit, last)
    routes.unit_count_limits(model, last)
    liveness.grid_formers(model)
    for step in problem.steps:
        liveness.live_sections(model, step)
    sources.generator_output(model)
    for unit in model.fleets:
        sources.stored_energy(model, unit)
    for step, parts in model.layout.items():
        for area, detail in parts:
            if detail == "plate":
                balance.copper_plate(model, area, step)
            elif detail == "sections":
                sections.section_flows(model, area, step)
                for tree in model.cuts.islands_within(area) if not problem.physics.exact else ():
                    balance.learnt_limits(model, tree, step)
            elif detail == "tree":
                balance.fixed_tree(model, area, step)
            else:
                network.full_network(model, area, step)
    phases.known_phase_limits(model)
    if model.prices_switching:
        switching.every_operation(model)
    else:
        switching.unavoidable_operations(model, last)
    own.own_rows(model)
    return model


def _last_step_for_storage(model: Model) -> int:
    """Once substations supply every site without limit, storage has nothing more to give.

    That fails if own constraints can make a source run, or can keep a load block dark.
    """
    problem = model.problem
    constrained = problem.own.sources or (problem.own.rows and problem.load_blocks)
    if (
        model.prices_switching
        or constrained
        or any(origin.road_steps for origin in problem.origins)
    ):
        return problem.steps[-1]
    sites = {site for unit in range(len(problem.origins)) for site in problem.sites(unit)}
    needed = [step for step in problem.steps if not sites <= model.unconstrained[step]]
    needed += [
        step
        for (unit, step), site in model.scope.place.items()
        if site is None or site != model.scope.place.get((unit, step - 1), site)
    ]
    return max(needed, default=problem.steps.start)
