"""One step of one fed area as a case of its own, which allows all that any identical step does."""

from relight._case import Case, ColdLoad, Curve, Generator, Load, Storage, Travel
from relight._optimize.decisions import Scope
from relight._optimize.grid import Area
from relight._optimize.model import build
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.state import Layout, Model, plates
from relight._optimize.problem import Problem, shape
from relight._optimize.solvers.program import Term

Demands = dict[int, float]  # the least multiple of normal demand, by load

_FLAT = Curve(intercept=1.0, slope_per_hour=0.0, saturation_hours=0.0)
_NO_SURGE = ColdLoad(peak_factor=_FLAT, peak_hours=_FLAT, decay_hours=_FLAT)


def identical_steps(problem: Problem, step: int) -> tuple[int, ...]:
    """The steps with the same damage and the same profiles."""
    case, usable = problem.case, problem.grid.usable
    profiles = [ld.profile for ld in case.loads] + [g.profile for g in case.generators]
    return tuple(
        other
        for other in problem.steps
        if usable(other) == usable(step)
        and all(profile[other - 1] == profile[step - 1] for profile in profiles if profile)
    )


def choice(
    problem: Problem, area: Area, step: int, demands: Demands
) -> tuple[Model, dict[int, Term]]:
    """A snapshot in which each of `demands` is carried whole or not, and the terms that say so."""
    case = _case(problem, area, step, {})
    free = case.loads  # these may still add any part of each load, which keeps it a relaxation
    whole = [_part(problem, load, step, factor, 0.0) for load, factor in demands.items()]
    model = _model(problem, case.model_copy(update={"loads": free + whole}), len(free))
    return model, {load: model.on[n, 1] for n, load in enumerate(demands, len(free))}


def snapshot(problem: Problem, area: Area, step: int, demands: Demands) -> Model:
    """A relaxation, with no costs, of carrying `demands` in `step` or an identical earlier step.

    Its buses and lines are those of the area and its substations, in the same order.
    """
    case = _case(problem, area, step, demands)
    return _model(problem, case, len(case.loads))


def _model(problem: Problem, case: Case, divisible: int) -> Model:
    """The case's first `divisible` loads may be served in part."""
    small = Problem(case).for_worker(problem.meter)
    roots = small.grid.substations.keys()
    layout: Layout = {
        1: [(part, "plate" if part.buses <= roots else "network") for part, _ in plates(small)[1]]
    }
    model = build(
        Model(small, layout, Cuts(), True, Scope(divisible=range(divisible)), pooled=True)
    )
    model.program.costs.clear()
    return model


def _case(problem: Problem, area: Area, step: int, demands: Demands) -> Case:
    case, grid = problem.case, problem.grid
    buses = area.buses | grid.feeding(area.lines)
    places = [sorted(problem.sites(unit) & area.buses) for unit in range(len(case.storage))]
    sites = [case.buses[bus].id for bus in sorted({bus for some in places for bus in some})]
    changes = {
        "steps": 1,
        "classes": {
            name: item.model_copy(update={"cold_load": _NO_SURGE})
            for name, item in case.classes.items()
        },
        "buses": [case.buses[bus] for bus in sorted(buses)],
        "substations": [item for item in case.substations if grid.bus[item.bus] in buses],
        "lines": [case.lines[line] for line in sorted(area.lines)],
        "damage": [],
        "crews": [],
        "crew_travel": [],
        "manual_operations": None,
        "loads": [
            part
            for load, bus in enumerate(problem.load_bus)
            if bus in area.buses
            for part in _parts(problem, load, step, demands.get(load, 0.0))
        ],
        "generators": [
            _in_step(generator, step)
            for generator, bus in zip(case.generators, problem.generator_bus, strict=True)
            if bus in area.buses
        ],
        "storage": [
            _never_empty(unit, case.step_hours, case.buses[some[0]].id)
            for unit, some in zip(case.storage, places, strict=True)
            if some
        ],
        "travel": [  # a unit may be at any site
            Travel.model_validate({"from": start, "to": end, "steps": 0})
            for index, start in enumerate(sites)
            for end in sites[:index]
        ],
    }
    return case.model_copy(update=changes)


def _parts(problem: Problem, load: int, step: int, least: float) -> list[Load]:
    """What a load must draw, as a load in service; and what it may add, as a divisible one."""
    least, most = (least, problem.most_factor(load, step)) if load in problem.cost else (1.0, 1.0)
    sizes = (least, None), (most - least, 0.0)
    return [_part(problem, load, step, *size) for size in sizes if size[0] > 0]


def _part(
    problem: Problem, load: int, step: int, multiple: float, outage_hours: float | None
) -> Load:
    power = problem.normal_demand(load, step) * multiple
    changes = {"p_kw": power.real, "q_kvar": power.imag, "outage_hours": outage_hours}
    return problem.case.loads[load].model_copy(
        update=changes | {"profile": None, "switchable": True}
    )


def _in_step(generator: Generator, step: int) -> Generator:
    return generator.model_copy(update={"profile": [shape(generator, step)]})


def _never_empty(unit: Storage, hours: float, start: str) -> Storage:
    kwh = hours * max(unit.p_max_kw / unit.discharge_efficiency, unit.charge_max_kw, 1.0)
    charge = {"energy_kwh": 2 * kwh, "soc_min": 0.0, "soc_start": 0.5, "soc_max": 1.0}
    return unit.model_copy(update={**charge, "start": start})
