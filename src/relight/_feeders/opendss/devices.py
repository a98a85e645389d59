"""What draws or gives power in a solved circuit: loads, shunts, generators and storage."""

import math
import re
from typing import Any

from relight._feeders.classes import SHUNT_CLASS
from relight._feeders.network import Battery, Demand, Network, Plant, add_batteries, add_plants
from relight._feeders.opendss.elements import (
    Elements,
    bus_of,
    copies,
    drawn_kva,
    each,
    is_open,
    phases_at,
    stated,
)
from relight._feeders.opendss.script import Script

FIXED_KVAR_MODELS = (6, 7)  # no multiplier, shape or growth applies to the kvar of these loads
AS_ADMITTANCES = 2  # OpenDSS's number for the load model in which every load is an admittance
_DEFAULT_POWER_FACTOR = 0.88
_LEAST_ENGINE_SHARE = 0.5  # no engine is sold with an alternator of over twice its size
_WEATHER = re.compile(r"wind(?![a-z])|windf|windg|windt|wtg|solar|(?<![a-z])pv")


def add_devices(dss: Any, elements: Elements, script: Script, network: Network) -> None:
    """Read them all. The solution stays as it is."""
    shunts = elements["capacitor"] + elements["reactor"]
    drawn = [Demand(name, bus_of(dss), drawn_kva(dss), SHUNT_CLASS) for name in each(dss, shunts)]
    names = elements["generator"] + elements["pvsystem"]
    plants = [_plant(dss, name, script.largest_kw.get(name, 0.0)) for name in each(dss, names)]
    batteries = [_battery(dss, name) for name in each(dss, elements["storage"])]
    _add_loads(dss, elements, network)
    network.loads += [shunt for shunt in drawn if shunt.kva]
    network.note_if_balanced(
        "Shunts became loads that keep the power they have in that solution: {}.",
        [shunt.id for shunt in drawn if shunt.kva],
    )
    kept = {part.name for part in network.circuit.parts} if network.circuit else set()
    idle = [shunt.id for shunt in drawn if not shunt.kva and shunt.id not in kept]
    network.note("Dropped as switched off: {}.", idle)
    add_plants(network, plants)
    add_batteries(network, batteries)


def _add_loads(dss: Any, elements: Elements, network: Network) -> None:
    varying, opened = [], []
    for name in each(dss, elements["load"]):
        if is_open(dss, network):
            opened.append(name)
            continue
        short = name.partition(".")[2]
        dss.Loads.Name(short)
        load = Demand(short, bus_of(dss), _rated_kva(dss), phases=phases_at(dss))
        load.customers = stated(dss).get("numcust")
        network.loads.append(load)
        varying += [short] * (dss.Loads.Model() != 1)
    network.note("Dropped as open: {}.", opened)
    network.note_if_balanced(
        "These loads depend on voltage, and now draw their rated power: {}.", varying
    )


def _rated_kva(dss: Any) -> complex:
    """The active load at its rated voltage. Its admittance holds every multiplier that applies."""
    y_siemens, phases = dss.CktElement.YPrim(), dss.CktElement.NumPhases()
    if dss.Loads.IsDelta():
        kva = -complex(*y_siemens[2:4]) * dss.Loads.kV() ** 2
    else:
        kva = complex(*y_siemens[:2]) * dss.Loads.kV() ** 2 / (3 if phases in (2, 3) else 1)
    kva = 1000 * phases * kva.conjugate()
    if dss.Loads.Model() in FIXED_KVAR_MODELS and dss.Solution.LoadModel() != AS_ADMITTANCES:
        kva = complex(kva.real, dss.Loads.kvar())
    return copies(dss) * kva


def _number(dss: Any, name: str) -> float:
    return float(dss.Properties.Value(name))


def _plant(dss: Any, name: str, largest_kw: float) -> Plant:
    """Solar, wind and a generator that follows a shape can give no more than they do now.

    A generator's kW is both its output and its engine's rating. Only where it is too small for a
    rating does the kVA say what the unit can give.
    """
    plant, given = Plant(name, bus_of(dss), -drawn_kva(dss), 0, 0), stated(dss)
    if _WEATHER.search(name) or any(map(given.get, ("daily", "yearly", "duty"))):
        return plant
    p_kw, kva, factor = _number(dss, "kw"), _number(dss, "kva"), abs(_number(dss, "pf"))
    if given.keys() & {"kva", "mva"}:
        is_rated_factor = "pf" in given and factor != _DEFAULT_POWER_FACTOR and factor >= 0.7
        rated_kw = max(p_kw, largest_kw)
        if rated_kw < _LEAST_ENGINE_SHARE * kva:
            rated_kw = kva * (factor if is_rated_factor else 1)
        p_kw = max(p_kw, min(rated_kw, kva))
    kva = max(kva, math.hypot(p_kw, _number(dss, "kvar")))
    q_kvar = min([kva, *(abs(given[limit]) for limit in ("maxkvar", "minkvar") if limit in given)])
    return Plant(name, plant.bus, plant.output_kva, *(copies(dss) * x for x in (p_kw, q_kvar, kva)))


def _battery(dss: Any, name: str) -> Battery:
    given, kva = stated(dss), _number(dss, "kva")
    p_kw = _number(dss, "kwrated") * _number(dss, "%kwrated") / 100
    q_kvar = min([kva, *(given[limit] for limit in ("kvarmax", "kvarmaxabs") if limit in given)])
    sizes = {"p_max_kw": p_kw, "charge_max_kw": p_kw, "q_max_kvar": q_kvar, "s_max_kva": kva}
    sizes["energy_kwh"] = _number(dss, "kwhrated")
    stored = min(_number(dss, "%stored") / 100, 1.0)
    ratings = {key: copies(dss) * size for key, size in sizes.items()} | {
        "soc_start": stored,
        "soc_min": min(_number(dss, "%reserve") / 100, stored),
        "soc_max": 1.0,
        "charge_efficiency": _number(dss, "%effcharge") / 100,
        "discharge_efficiency": _number(dss, "%effdischarge") / 100,
        "grid_forming": dss.Properties.Value("controlmode").lower() == "gfm",
    }
    return Battery(name, bus_of(dss), -drawn_kva(dss), ratings, phases_at(dss))
