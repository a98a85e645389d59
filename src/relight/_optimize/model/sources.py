"""What generators and storage units deliver."""

from collections import defaultdict

from relight._optimize.decisions import Decisions
from relight._optimize.model.ratings import source_rating
from relight._optimize.model.routes import leg_ends
from relight._optimize.model.state import Model, Stay
from relight._optimize.problem import shape
from relight._optimize.solvers.program import Term, extremes, is_number, total, weighted

_WEAR_PER_KWH = 1e-5  # in plans only: keeps a unit from cycling energy that it has to spare


def generator_output(model: Model) -> None:
    """0 ≤ kW ≤ rating × profile and |kvar| ≤ rating, on a live bus; (20j)."""
    problem, program = model.problem, model.program
    price = problem.case.prices.generated_kwh * problem.case.step_hours
    for number, bus in enumerate(problem.generator_bus):
        generator = problem.case.generators[number]
        for step in problem.steps:
            live = model.live[problem.grid.section[bus], step]
            if not model.needs(generator, bus, step) or is_number(live, 0):
                continue
            most_kw = min(generator.p_max_kw * shape(generator, step), generator.s_max_kva)
            most_kvar = min(generator.q_max_kvar, generator.s_max_kva)
            signed = bus in model.absorbing[step]
            program.about(generator.id, step)
            kw = program.variable(0, most_kw, "p_kw")
            kvar = program.variable(-most_kvar * signed, most_kvar, "q_kvar")
            _only_when(model, live, "live", [(kw, most_kw)], kvar, most_kvar, signed)
            source_rating(model, generator, kw, kvar, 1.0, signed)
            program.charge(kw, price)
            model.generation[number, step] = kw, kvar
            model.add_source(bus, step, kw, kvar)


def stored_energy(model: Model, unit: int) -> None:
    """Energy rides on the legs of the route: in − drawn = out at every stop; (18f) and (18g).

    With one state-of-charge row a step, fractions of a unit would carry energy between sites
    and the linear relaxation would be far weaker.
    """
    program, storage = model.program, model.problem.case.storage[unit]
    usable = (storage.soc_max - storage.soc_min) * storage.energy_kwh
    start = model.problem.origins[unit].energy_kwh - storage.soc_min * storage.energy_kwh
    balance: dict[Stay | None, list[tuple[Term, float]]] = defaultdict(list)
    for leg in model.legs[unit]:
        if leg.tail is None:
            carried = weighted([(leg.used, min(max(start, 0.0), usable))])
        else:
            program.about(storage.id, *leg_ends(model, leg.tail, leg.head))
            carried = program.variable(0, usable * len(model.fleets[unit]), "leg_kwh")
            if not is_number(leg.used):
                program.at_most(carried, weighted([(leg.used, usable)]), "capacity")
        model.left_kwh += [carried] * (leg.head is None)
        balance[leg.head].append((carried, 1.0))
        balance[leg.tail].append((carried, -1.0))
    for stop in dict.fromkeys(stay[:2] for stay in balance if stay):
        program.about(storage.id, model.problem.case.buses[stop[0]].id, stop[1])
        for stay, kwh in _storage_output(model, unit, *stop).items():
            program.equal(weighted(balance[stay]), kwh, "energy")


def _storage_output(model: Model, unit: int, site: int, step: int) -> dict[Stay | None, Term]:
    """Charge, discharge and kvar at one stop, (18a) to (18e). Returns the kWh drawn."""
    problem, program = model.problem, model.program
    storage, hours = problem.case.storage[unit], problem.case.step_hours
    parked, live = model.at[unit, step][site], model.live[problem.grid.section[site], step]
    stays, count = model.parked[unit, (site, step)], len(model.fleets[unit])
    if is_number(live, 0):
        return dict.fromkeys(stays, 0.0)
    needed = model.needs(storage, site, step)
    most_in = min(storage.charge_max_kw, storage.s_max_kva)
    most_out = min(storage.p_max_kw, storage.s_max_kva) * needed
    most_kvar = min(storage.q_max_kvar, storage.s_max_kva) * needed
    signed = site in model.absorbing[step]
    flows, drawn = [], {}
    for stay, share in stays.items():
        kw_in = program.variable(0, most_in * count, "charge_kw")
        kw_out = program.variable(0, most_out * count, "discharge_kw")
        _only_when(model, share, "parked", [(kw_in, most_in), (kw_out, most_out)], 0.0, 0.0, signed)
        flows.append((kw_in, kw_out))
        rates = -hours * storage.charge_efficiency, hours / storage.discharge_efficiency
        drawn[stay] = weighted(zip(flows[-1], rates, strict=True))
    charge, discharge = map(total, zip(*flows, strict=True))
    kvar = program.variable(-most_kvar * count * signed, most_kvar * count, "site_kvar")
    _only_when(model, parked, "parked", [], kvar, most_kvar, signed)
    if not is_number(live) and not _implied(live, parked):
        active = [(charge, most_in), (discharge, most_out)]
        _only_when(model, live * count, "live", active, kvar, most_kvar, signed)
    if model.one_way and count == 1 and most_in and most_out:  # a pool may do both
        charging = program.binary("charging")
        program.at_most(charge, charging * most_in, "one_way")
        program.at_most(discharge, (1 - charging) * most_out, "one_way")
    source_rating(model, storage, total([charge, discharge]), kvar, parked, signed)
    if not model.relaxed:
        program.charge(total([charge, discharge]), _WEAR_PER_KWH * hours)
    kw = weighted([(discharge, 1.0), (charge, -1.0)])
    model.discharge[unit, step][site] = kw, kvar
    if needed:
        model.add_source(site, step, kw, kvar)
    return drawn


def _implied(live: Term, parked: Term) -> bool:
    """Whether the island is live through these very units."""
    return not is_number(parked) and weighted([(live, 1.0)]).get(parked, 0) >= 1


def stay_near(model: Model, earlier: Decisions, price: float) -> None:
    """Price each kW and kvar by which outputs move, so that repeated solves come to rest."""
    outputs = [(pair, earlier.generation.get(key, 0j)) for key, pair in model.generation.items()]
    for key, sites in model.discharge.items():
        outputs += [(pair, earlier.discharge.get(key, 0j)) for pair in sites.values()]
    for pair, before in outputs:
        for term, was in zip(pair, (before.real, before.imag), strict=True):
            _price_distance(model, term - was, price)


def stay_steady(model: Model, price: float) -> None:
    """Price each kW and kvar by which an output changes from one step to the next."""
    units = {key: pair for key, sites in model.discharge.items() for pair in sites.values()}
    for outputs in (model.generation, units):
        for (source, step), pair in outputs.items():
            for term, before in zip(pair, outputs.get((source, step - 1), ()), strict=False):
                _price_distance(model, term - before, price)


def _price_distance(model: Model, difference: Term, price: float) -> None:
    if not is_number(difference):
        distance = model.program.variable(0, max(map(abs, extremes(difference))))
        model.program.between(-distance, difference, distance)
        model.program.charge(distance, price)


def _only_when(
    model: Model,
    switch: Term,
    name: str,
    active: list[tuple[Term, float]],
    kvar: Term,
    most_kvar: float,
    signed: bool,
) -> None:
    """Σ kW / its limit ≤ switch, and |kvar| ≤ its limit × switch."""
    shares = [(term, most) for term, most in active if most]
    if len(shares) > is_number(switch):
        scale = max(most for _, most in shares)
        used = weighted((term, scale / most) for term, most in shares)
        model.program.at_most(used, weighted([(switch, scale)]), f"kw_if_{name}")
    if most_kvar and not is_number(switch):
        for sign in (1, -1) if signed else (1,):
            model.program.at_most(sign * kvar, switch * most_kvar, f"kvar_if_{name}")
