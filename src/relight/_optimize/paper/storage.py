"""Section IV-A: routing and scheduling of mobile storage, (18)."""

import itertools

from relight._optimize.model.ratings import source_rating
from relight._optimize.model.routes import leg_ends, next_stops
from relight._optimize.model.state import Model, Stop
from relight._optimize.solvers.program import Term, is_number, total


def routing(model: Model, unit: int) -> None:
    """x: parked at a site; v: travelling to it. The paper cites these rows and prints none."""
    problem, program = model.problem, model.program
    sites = sorted(problem.sites(unit))
    item, buses = problem.case.storage[unit], problem.case.buses
    x, v = {}, {}
    for site, step in itertools.product(sites, problem.steps):
        program.about(item.id, buses[site].id, step)
        x[site, step] = program.binary("parked")
        v[site, step] = program.binary("driving_to") if item.mobile else 0.0
    for step in problem.steps:
        program.about(item.id, step)
        model.at[unit, step] = {site: x[site, step] for site in sites}
        program.equal(total(x[site, step] + v[site, step] for site in sites), 1.0, "one_place")
    for (site, step), travelling in v.items():
        program.charge(travelling, problem.case.prices.travel_step)  # second term of (21)
        if step + 1 in problem.steps:
            program.about(item.id, buses[site].id, step)
            program.at_most(travelling, v[site, step + 1] + x[site, step + 1], "drives_on")
    tails: dict[Stop | None, Term] = {None: 1.0}
    tails |= {stop: parked for stop, parked in x.items() if stop[1] + 1 in problem.steps}
    for tail, here in tails.items():
        following = tail[1] + 1 if tail else problem.steps.start
        arrival = dict(next_stops(model, unit, tail))
        for site in sites:
            program.about(item.id, *leg_ends(model, tail, (site, following)))
            if site not in arrival:
                program.at_most(v[site, following], 1 - here, "no_road")
            if arrival.get(site) != following:
                program.at_most(x[site, following], 1 - here, "travel_time")
            for step in range(following + 1, min(arrival.get(site, 0), problem.never)):
                program.at_most(here + v[site, following] - 1, v[site, step], "travel_time")


def scheduling(model: Model, unit: int) -> None:
    """Charge, discharge, kvar and the state of charge, here in kWh."""
    problem, program = model.problem, model.program
    item, dt = problem.case.storage[unit], problem.case.step_hours
    lowest, highest = item.soc_min * item.energy_kwh, item.soc_max * item.energy_kwh
    before: Term = min(max(problem.origins[unit].energy_kwh, lowest), highest)
    charge_max, discharge_max, kvar_max = (
        min(limit, item.s_max_kva) for limit in (item.charge_max_kw, item.p_max_kw, item.q_max_kvar)
    )
    for step in problem.steps:
        charges, discharges, kvars = [], [], []
        for site, parked in model.at[unit, step].items():
            program.about(item.id, problem.case.buses[site].id, step)
            charging, discharging = program.binary("charging"), program.binary("discharging")
            charge = program.variable(0, charge_max, "charge_kw")
            discharge = program.variable(0, discharge_max, "discharge_kw")
            kvar = program.variable(-kvar_max, kvar_max, "site_kvar")
            live = model.live[problem.grid.section[site], step]
            for allowed in [parked] if is_number(live, 1) else [parked, live]:
                program.at_most(charging + discharging, allowed, "eq18a")
                program.between(-kvar_max * allowed, kvar, kvar_max * allowed, "eq18d")
            program.at_most(charge, charging * charge_max, "eq18b")
            program.at_most(discharge, discharging * discharge_max, "eq18c")
            model.discharge[unit, step][site] = discharge - charge, kvar
            model.add_source(site, step, discharge - charge, kvar)  # (20a), (20b)
            charges.append(charge)
            discharges.append(discharge)
            kvars.append(kvar)
        program.about(item.id, step)
        source_rating(model, item, total(charges + discharges), total(kvars), 1.0, True)  # (18e)
        energy = program.variable(lowest, highest, "stored_kwh")  # bounded by (18g)
        stored = item.charge_efficiency * total(charges)
        drawn = total(discharges) * (1 / item.discharge_efficiency)
        program.equal(energy, before + (stored - drawn) * dt, "eq18f")
        before = energy
