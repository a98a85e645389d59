"""Generators and storage: their ratings, and each unit's route and charge."""

from collections.abc import Iterator, Sequence

from relight._case import Case, Generator, Storage
from relight._verify.grid import GridState
from relight._verify.result import POWER_TOLERANCE, Fault


def source_faults(case: Case, grid: GridState) -> Iterator[Fault]:
    """A source runs only on a live bus, and within its ratings."""
    sources: list[Generator | Storage] = [*case.generators, *case.storage]
    for source in sources:
        name = source.id
        output, bus = grid.output_kva[name], grid.place[name]
        if abs(output) > POWER_TOLERANCE and not grid.is_live(bus):
            where = "on the road" if bus is None else f"on dead bus {bus}"
            yield Fault("dead_bus", grid.step, name, f"{name} runs {where}")
        excess, text = _worst_rating(source, grid.step, output)
        if excess > POWER_TOLERANCE:
            yield Fault("source_rating", grid.step, name, f"{name} {text}", excess)


def _worst_rating(source: Generator | Storage, step: int, output: complex) -> tuple[float, str]:
    if isinstance(source, Storage):
        most_kw, charge_kw = source.p_max_kw, source.charge_max_kw
    else:
        most_kw = source.p_max_kw * (source.profile[step - 1] if source.profile else 1.0)
        charge_kw = 0.0
    value, limit, verb, unit = max(
        (output.real, most_kw, "delivers", "kW"),
        (-output.real, charge_kw, "absorbs", "kW"),
        (abs(output.imag), source.q_max_kvar, "exchanges", "kvar"),
        (abs(output), source.s_max_kva, "runs at", "kVA"),
        key=lambda rating: rating[0] - rating[1],
    )
    return value - limit, f"{verb} {value:.1f} {unit}, over its rating of {limit:g}"


def route_faults(case: Case, unit: Storage, places: Sequence[str | None]) -> Iterator[Fault]:
    """Between two sites a unit spends at least their travel time on the road."""
    drives = {(road.from_bus, road.to_bus): road.steps for road in case.travel}
    last_site, last_parked = unit.start, 0
    for step, place in enumerate(places, 1):
        if not unit.mobile and place != unit.start:
            yield Fault("route", step, unit.id, f"{unit.id} is fixed but left bus {unit.start}")
        elif place is not None and place != last_site:
            needed = drives.get((last_site, place), drives.get((place, last_site)))
            taken = step - last_parked - 1
            trip = f"{unit.id} goes from bus {last_site} to bus {place}"
            if needed is None:
                yield Fault("route", step, unit.id, f"{trip}, which no travel entry joins")
            elif taken < needed:
                yield Fault("route", step, unit.id, f"{trip} in {taken} steps but needs {needed}")
        if place is not None:
            last_site, last_parked = place, step


def stored_energy_kwh(case: Case, unit: Storage, output_kw: Sequence[float]) -> list[float]:
    """The unit's charge at the end of each step."""
    levels = [unit.soc_start * unit.energy_kwh]
    for p_kw in output_kw:
        gain_kw = max(-p_kw, 0) * unit.charge_efficiency - max(p_kw, 0) / unit.discharge_efficiency
        levels.append(levels[-1] + gain_kw * case.step_hours)
    return levels[1:]


def charge_faults(unit: Storage, levels_kwh: Sequence[float]) -> Iterator[Fault]:
    """The charge stays between `soc_min` and `soc_max`."""
    low, high = unit.soc_min * unit.energy_kwh, unit.soc_max * unit.energy_kwh
    for step, kwh in enumerate(levels_kwh, 1):
        if (excess := max(low - kwh, kwh - high)) > POWER_TOLERANCE:
            text = f"{unit.id} holds {kwh:.1f} kWh, outside {low:g} to {high:g}"
            yield Fault("state_of_charge", step, unit.id, text, excess)
