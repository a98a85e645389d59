"""What draws or gives power in a pandapower network: loads, shunts, generators and storage."""

import math
import re

from relight._feeders.classes import SHUNT_CLASS
from relight._feeders.network import Battery, Demand, Network, Plant, add_batteries, add_plants
from relight._feeders.pandapower.rows import Row, Tables

_WEATHER = re.compile(r"(?i)pv|solar|wind|\b(wp|wt)\b|_res\b")
_FUEL = re.compile(r"(?i)chp|diesel|gas|fuel|standby")


def add_devices(tables: Tables, network: Network, q_mvar: dict[int, float]) -> None:
    """`q_mvar` is what each generator that holds a voltage gives in pandapower's solution."""
    _add_loads(tables, network)
    plants = [_plant(row, tables, _kva(row)) for row in tables.rows("sgen")]
    machines = [row for row in tables.rows("gen") if not row.get("slack")]
    for row in machines:
        kva = complex(_kva(row, 0).real, 1000 * q_mvar.get(row.index, 0))
        plants.append(_plant(row, tables, kva))
    add_plants(network, plants)
    network.note("These generators no longer hold their voltage: {}.", [r.id for r in machines])
    units = tables.rows("storage")
    add_batteries(network, [_battery(row, tables) for row in units])
    kept = {battery.id for battery in network.storage}
    network.note(
        "This storage has no soc_percent, so it starts empty: {}.",
        [row.id for row in units if row.id in kept and row.get("soc_percent") is None],
    )


def _kva(row: Row, q_mvar: float | None = None) -> complex:
    q_mvar = row.number("q_mvar") if q_mvar is None else q_mvar
    return 1000 * complex(row.number("p_mw"), q_mvar) * row.number("scaling", 1)


def _add_loads(tables: Tables, network: Network) -> None:
    loads, shunts = tables.rows("load"), tables.rows("shunt")
    network.loads = [Demand(row.id, tables.bus(row), _kva(row)) for row in loads]
    network.note(
        "These loads depend on voltage, and now draw their rated power: {}.",
        [r.id for r in loads if any(r.get(c) for c in r.cells if c.startswith("const_"))],
    )
    kv = {bus.id: bus.kv for bus in network.buses}
    for row in shunts:
        if row.get("step_dependency_table"):
            raise row.error("step_dependency_table", "is not supported. Enter the present values.")
        bus = tables.bus(row)
        kva = (
            _kva(row) * row.number("step", 1) * (kv[bus] / (row.number("vn_kv", 0) or kv[bus])) ** 2
        )
        network.loads.append(Demand(row.id, bus, kva, SHUNT_CLASS))
    network.note(
        "Shunts became loads that draw their rated power at any voltage: {}.",
        [row.id for row in shunts],
    )


def _plant(row: Row, tables: Tables, output_kva: complex) -> Plant:
    """The weather sets what solar and wind can give, unless a controllable one states more."""
    kind, controllable = str(row.get("type")), bool(row.get("controllable"))
    max_p_mw, sn_mva = row.number("max_p_mw", 0), row.number("sn_mva", 0)
    if _WEATHER.search(kind):
        p_mw = max_p_mw * controllable
    else:
        p_mw = max_p_mw or sn_mva * (controllable or row.kind == "gen" or bool(_FUEL.search(kind)))
    if not p_mw:
        return Plant(row.id, tables.bus(row), output_kva, 0, 0)
    limits_mva = p_mw, _reactive_mvar(row, sn_mva), max(sn_mva, p_mw) if sn_mva else math.inf
    return Plant(row.id, tables.bus(row), output_kva, *(1000 * limit for limit in limits_mva))


def _reactive_mvar(row: Row, otherwise: float) -> float:
    """The narrower of the two limits."""
    limit = min(row.number("max_q_mvar", math.inf), -row.number("min_q_mvar", -math.inf))
    return max(limit, 0) if limit < math.inf else otherwise


def _battery(row: Row, tables: Tables) -> Battery:
    """pandapower counts charging as positive."""
    drawn_kva, sn_mva = _kva(row), row.number("sn_mva", 0)
    size_mw = sn_mva or abs(row.number("p_mw"))
    out_mw = max(-row.number("min_p_mw", -size_mw), 0)
    in_mw = max(row.number("max_p_mw", size_mw), 0)
    q_mvar, energy_mwh = _reactive_mvar(row, sn_mva), row.number("max_e_mwh", 0)
    floor = row.number("min_e_mwh", 0) / energy_mwh if energy_mwh else 0.0
    charge = row.number("soc_percent", 100 * floor) / 100
    if not 0 <= charge <= 1:
        raise row.error(
            "soc_percent", f"is {100 * charge:g} but must be from 0 to 100. Correct it."
        )
    efficiency = row.number("efficiency_percent", 1)  # SimBench's column, which holds a share
    efficiency /= 100 if efficiency > 1 else 1
    ratings = {
        "p_max_kw": 1000 * out_mw,
        "charge_max_kw": 1000 * in_mw,
        "q_max_kvar": 1000 * q_mvar,
        "s_max_kva": 1000 * (sn_mva or math.hypot(max(out_mw, in_mw), q_mvar)),
        "energy_kwh": 1000 * energy_mwh,
        "soc_start": charge,
        "soc_min": min(floor, charge),
        "soc_max": 1.0,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
    }
    return Battery(row.id, tables.bus(row), -drawn_kva, ratings)
