"""A shaped network as a case: no damage, a nine-hour horizon and the default classes."""

import math
import statistics
from typing import Any

from relight._case import Case
from relight._feeders.classes import (
    DEFAULT_CURVES,
    DEFAULT_CURVES_NOTE,
    SHUNT_CLASS,
    SHUNT_CURVES,
    class_by_demand,
)
from relight._feeders.network import Battery, Branch, Demand, Network, Node, Plant, listed
from relight._records import parse_record

_SETTINGS = {
    "format": "case/1",
    "steps": 18,
    "step_hours": 0.5,
    "power_flow": "linear",
    "min_cost_rate": 0.001,
    "round_up_from": 0.5,
    "prices": {"travel_step": 10, "generated_kwh": 0.02, "switch_operation": 10},
    "damage": [],
    "travel": [],
}


def assemble(network: Network) -> Case:
    """Its only note is the one on the classes."""
    scale = {bus.id: bus.scale for bus in network.buses}
    loads = [_load(load) for load in network.loads]
    classes, note = _classes(loads)
    data = _SETTINGS | {
        "name": network.name,
        "classes": classes,
        "buses": [_bus(bus) for bus in network.buses],
        "substations": [
            {"bus": bus, "v_pu": _tidy(v_pu / scale[bus])}
            for bus, v_pu in network.substations.items()
        ],
        "lines": [_line(branch) for branch in network.branches],
        "loads": loads,
        "generators": [_generator(plant) for plant in network.generators],
        "storage": [_storage(battery) for battery in network.storage],
        "notes": [note],
    }
    return parse_record(Case, data, network.source)


def _tidy(value: float) -> float:
    """Without the last digits, which a change of units leaves ragged."""
    return float(f"{value:.12g}") + 0.0


def _bus(bus: Node) -> dict[str, Any]:
    return {
        "id": bus.id,
        "kv": _tidy(bus.kv * bus.scale),
        "v_min": _tidy(bus.v_min / bus.scale),
        "v_max": _tidy(min(bus.v_max / bus.scale, max(bus.v_max, 2))),
        "x": bus.x,
        "y": bus.y,
    }


def _line(branch: Branch) -> dict[str, Any]:
    return {
        "id": branch.id,
        "from": branch.from_bus,
        "to": branch.to_bus,
        "r_ohm": _tidy(branch.z_ohm.real),
        "x_ohm": _tidy(branch.z_ohm.imag),
        "s_max_kva": None if branch.s_max_kva is None else _tidy(branch.s_max_kva),
        "closed": branch.closed,
        "switchable": branch.switchable,
        "switch": branch.switch if branch.switchable else "manual",
        "locked": branch.locked and not branch.switchable,
        "feeds_only": branch.feeds_only,
    }


def _load(load: Demand) -> dict[str, Any]:
    p_kw = _tidy(load.kva.real)
    return {
        "id": load.id,
        "bus": load.bus,
        "p_kw": p_kw,
        "q_kvar": _tidy(load.kva.imag),
        "class": load.customer_class or class_by_demand(p_kw),
        "switchable": load.switchable,
        "customers": load.customers,
        "net_generation": p_kw < 0,
    }


def _generator(plant: Plant) -> dict[str, Any]:
    return {
        "id": plant.id,
        "bus": plant.bus,
        "p_max_kw": _tidy(plant.p_max_kw),
        "q_max_kvar": _tidy(plant.q_max_kvar),
        "s_max_kva": _tidy(min(math.hypot(plant.p_max_kw, plant.q_max_kvar), plant.s_max_kva)),
        "grid_forming": False,
    }


def _storage(battery: Battery) -> dict[str, Any]:
    ratings = {k: _tidy(v) if isinstance(v, float) else v for k, v in battery.ratings.items()}
    place = {"id": battery.id, "start": battery.bus, "mobile": False}
    return place | {"grid_forming": False} | ratings


def _classes(loads: list[dict[str, Any]]) -> tuple[dict[str, Any], str]:
    """A class of the user's own borrows the curves that its median load would get by demand."""
    classes, borrowed = dict(DEFAULT_CURVES), []
    for name in dict.fromkeys(load["class"] for load in loads):
        if name == SHUNT_CLASS:
            classes[name] = SHUNT_CURVES
        elif name not in classes:
            like = class_by_demand(
                statistics.median(x["p_kw"] for x in loads if x["class"] == name)
            )
            classes[name] = DEFAULT_CURVES[like]
            borrowed.append(f"{name!r} (from {like})")
    stand_ins = f" These classes only borrow curves, until you fit theirs: {listed(borrowed)}."
    return classes, DEFAULT_CURVES_NOTE + (stand_ins if borrowed else "")
