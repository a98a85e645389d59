"""Section IV-A: routing and scheduling of mobile storage, (18)."""

from relight._optimize.model.ratings import source_rating
from relight._optimize.model.routes import next_stops
from relight._optimize.model.state import Model, Stop
from relight._optimize.solvers.program import Term, is_number, total


def routing(model: Model, unit: int) -> None:
    """x: parked at a site; v: travelling to it. The paper cites these rows and prints none."""
    problem, program = model.problem, model.program
    sites = sorted(problem.sites(unit))
    mobile = problem.case.storage[unit].mobile
    x = {(site, step): program.binary() for site in sites for step in problem.steps}
    v = {stop: program.binary() if mobile else 0.0 for stop in x}
    for step in problem.steps:
        model.at[unit, step] = {site: x[site, step] for site in sites}
        program.equal(total(x[site, step] + v[site, step] for site in sites), 1.0)
    for (site, step), travelling in v.items():
        program.charge(travelling, problem.case.prices.travel_step)  # second term of (21)
        if step + 1 in problem.steps:
            program.at_most(travelling, v[site, step + 1] + x[site, step + 1])
    tails: dict[Stop | None, Term] = {None: 1.0}
    tails |= {stop: parked for stop, parked in x.items() if stop[1] + 1 in problem.steps}
    for tail, here in tails.items():
        following = tail[1] + 1 if tail else problem.steps.start
        arrival = dict(next_stops(model, unit, tail))
        for site in sites:
            if site not in arrival:
                program.at_most(v[site, following], 1 - here)
            if arrival.get(site) != following:
                program.at_most(x[site, following], 1 - here)
            for step in range(following + 1, min(arrival.get(site, 0), problem.never)):
                program.at_most(here + v[site, following] - 1, v[site, step])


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
            charging, discharging = program.binary(), program.binary()
            charge, discharge = program.variable(0, charge_max), program.variable(0, discharge_max)
            kvar = program.variable(-kvar_max, kvar_max)
            live = model.live[problem.grid.section[site], step]
            for allowed in [parked] if is_number(live, 1) else [parked, live]:
                program.at_most(charging + discharging, allowed)  # (18a)
                program.between(-kvar_max * allowed, kvar, kvar_max * allowed)  # (18d)
            program.at_most(charge, charging * charge_max)  # (18b)
            program.at_most(discharge, discharging * discharge_max)  # (18c)
            model.discharge[unit, step][site] = discharge - charge, kvar
            model.add_source(site, step, discharge - charge, kvar)  # (20a), (20b)
            charges.append(charge)
            discharges.append(discharge)
            kvars.append(kvar)
        source_rating(model, item, total(charges + discharges), total(kvars), 1.0, True)  # (18e)
        energy = program.variable(lowest, highest)  # (18g)
        stored = item.charge_efficiency * total(charges)
        drawn = total(discharges) * (1 / item.discharge_efficiency)
        program.equal(energy, before + (stored - drawn) * dt)  # (18f)
        before = energy
