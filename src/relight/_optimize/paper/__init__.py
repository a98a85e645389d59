"""Equations (1) to (22) of Wang et al. (arXiv:2411.12353), each under its printed number.

Search for a number, such as `14c`, to find its rows; an export names them alike. docs/paper.md
lists where the print is silent or slips, and how it is read here.
"""

from relight._case import Case
from relight._curves import saturating
from relight._errors import InputError
from relight._optimize.model import liveness, network, own, sources, switching
from relight._optimize.model.state import Model
from relight._optimize.paper import cold_load, cost, feeder, storage


def check(case: Case) -> None:
    """(11) and (14) take the decay rate to be positive, so a surge cannot be a dip; and (13)
    decays in a straight line.
    """
    for name in sorted({ld.customer_class for ld in case.loads if ld.outage_hours is not None}):
        surge = case.classes[name].cold_load
        if surge.decay_shape != "linear":
            raise InputError(
                f"classes.{name}.cold_load.decay_shape: is {surge.decay_shape}, but the paper's "
                "(13) decays in a straight line. Use the default or the one-piece formulation."
            )
        curve = surge.peak_factor
        if min(saturating(curve, 0), saturating(curve, curve.saturation_hours)) < 1:
            raise InputError(
                f"classes.{name}.cold_load.peak_factor: falls below 1, which the paper's equations "
                "cannot state. Use the default formulation."
            )


def build(model: Model) -> Model:
    """Add every variable, row and cost to an empty model with the full network everywhere."""
    problem = model.problem
    model.program.charge(problem.sunk_cost)
    for load in range(len(problem.load_bus)):
        if load in problem.cost:
            cost.restoration_states(model, load)
            cost.interruption_cost(model, load)
        for step, multiple in cold_load.demand_multiples(model, load).items():
            model.add_load(load, step, multiple)  # (20e)
    for unit in range(len(problem.origins)):
        storage.routing(model, unit)
    liveness.grid_formers(model)
    printed = feeder.is_as_printed(problem)
    for step in problem.steps:
        if printed:
            model.live |= {(section, step): 1.0 for section in problem.grid.section}
        else:
            liveness.live_sections(model, step)
    for unit in range(len(problem.origins)):
        storage.scheduling(model, unit)
    sources.generator_output(model)  # (20j), and the third term of (21)
    for step in problem.steps:
        if printed:
            feeder.spanning_tree(model, step)
            feeder.linear_distflow(model, step)
        else:
            for area, _ in model.layout[step]:
                network.full_network(model, area, step)
    switching.every_operation(model)  # (22), and the last term of (21)
    own.own_rows(model)
    return model
