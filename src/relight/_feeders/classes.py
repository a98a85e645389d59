"""Customer classes for an imported feeder: the rule by demand and the default curves."""

from collections.abc import Mapping
from typing import Any

from relight._case import SHUNT_CLASS, Case, CustomerClass
from relight._errors import InputError
from relight._feeders.network import listed

DEMAND_CLASSES: Mapping[str, float] = {"large_ci": 200, "small_ci": 120, "residential": 0}

DEFAULT_CURVES_NOTE = (
    "The classes have Relight's default curves: cost rates fitted to the ICE-style table of "
    "LBNL-6941E (2013 US dollars), and cold load fitted to simulated thermostats. A load with no "
    "class of its own is large_ci from 200 kW, small_ci from 120 kW, else residential."
)

_Three = tuple[float, float, float]


def _curves(
    cost: _Three, tail: float, peak_factor: _Three, peak: _Three, decay: _Three
) -> dict[str, Any]:
    """Cost is (a, b, c), and `tail` the rate past the survey's 16 h.

    The others are (intercept, slope_per_hour, saturation_hours).
    """
    pieces = [{"after_hours": 16, "rate": tail}] if tail else []
    keys = ("intercept", "slope_per_hour", "saturation_hours")
    cold_load = {"peak_factor": peak_factor, "peak_hours": peak, "decay_hours": decay}
    curves: dict[str, Any] = {
        "cost_rate": {**dict(zip("abc", cost, strict=True)), "pieces": pieces},
        "cold_load": {name: dict(zip(keys, v, strict=True)) for name, v in cold_load.items()},
    }
    if any(cost):  # a shunt's curves rest on no data
        curves["cost_rate"]["source"] = "ice_2015.csv (LBNL-6941E, 2013 US dollars)"
        curves["cold_load"]["source"] = "cold_load_simulated.csv (simulated)"
    return curves


# The fits of data/raw, to five digits. A test keeps the two in step.
DEFAULT_CURVES = {
    "residential": _curves(
        (-0.0081437, 0.1505, 0.66102),
        1.25,
        (1.2776, 0.7415, 0.9213),
        (0.19775, 0.12811, 6.6687),
        (0.27868, 0.25118, 14.038),
    ),
    "small_ci": _curves(
        (-4.5871, 74.336, 42.229),
        248.8,
        (1.2686, 0.5891, 0.85021),
        (0.18573, 0.13147, 6.6698),
        (0.26262, 0.22872, 13.437),
    ),
    "large_ci": _curves(
        (-0.14538, 2.5331, 3.8106),
        12.483,
        (1.2001, 0.53376, 1.07),
        (0.23938, 0.13772, 8.7943),
        (0.31176, 0.23932, 13.732),
    ),
}
SHUNT_CURVES = _curves((0, 0, 0), 0, (1, 0, 0), (0, 0, 0), (0, 0, 0))


def class_by_demand(p_kw: float, thresholds: Mapping[str, float] = DEMAND_CLASSES) -> str:
    """The class with the highest threshold that `p_kw` reaches, or else the lowest class."""
    ranked = sorted(thresholds, key=lambda name: -thresholds[name])
    return next((name for name in ranked if p_kw >= thresholds[name]), ranked[-1])


def with_classes(
    case: Case, classes: Mapping[str, CustomerClass], assigned: Mapping[str, str] | None = None
) -> Case:
    """Replace an imported case's curves, and move the loads named in `assigned` to new classes.

    Capacitors and other shunts stay in their own class, which has no cost and no surge.
    """
    curves = {name: record.to_dict() for name, record in classes.items()}
    loads = [load.to_dict() for load in case.loads]
    for load in loads:
        if load["class"] == SHUNT_CLASS:
            curves[SHUNT_CLASS] = SHUNT_CURVES
        elif assigned:
            load["class"] = assigned.get(load["id"], load["class"])
    if lost := [load for load in loads if load["class"] not in curves]:
        name = lost[0]["class"]
        raise InputError(
            f"{case.name}: the class {name!r} has no curves; there are curves for "
            f"{listed(classes)}. Add it to the samples, or give another class to loads "
            f"{listed([load['id'] for load in lost if load['class'] == name])}."
        )
    notes = [note for note in case.notes if not note.startswith(DEFAULT_CURVES_NOTE)]
    return case.replace(classes=curves, loads=loads, notes=notes)
