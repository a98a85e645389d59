"""Cases and plans in a few lines, with numbers that are easy to work by hand.

Buses are at 10 kV, so 1 ohm × 1000 kW lowers the squared voltage by 0.02. Steps last an hour.
Keyword arguments are the file's own fields.
"""

from relight._case import Case
from relight._plan import Plan
from relight._records import parse_record


def curve(intercept, slope_per_hour=0, saturation_hours=0):
    return {
        "intercept": intercept,
        "slope_per_hour": slope_per_hour,
        "saturation_hours": saturation_hours,
    }


def customer_class(a=0, b=0, c=0, peak=(1,), peak_hours=(0,), decay_hours=(0,)):
    return {
        "cost_rate": {"a": a, "b": b, "c": c},
        "cold_load": {
            "peak_factor": curve(*peak),
            "peak_hours": curve(*peak_hours),
            "decay_hours": curve(*decay_hours),
        },
    }


CLASSES = {
    "flat": customer_class(c=1),
    "free": customer_class(),
    "home": customer_class(
        b=0.5, c=1, peak=(1.25, 0.25, 3), peak_hours=(1,), decay_hours=(0, 1, 2)
    ),
    "shop": customer_class(-1, 6, 2, peak=(1.1, 0.1, 2), peak_hours=(0, 0.5, 4), decay_hours=(1,)),
}


def bus(name, **fields):
    return {"id": name, "kv": 10, "v_min": 0.9, "v_max": 1.1} | fields


def line(start, end, **fields):
    """Closed, unrated, and named like "a-b"."""
    ends = {"id": f"{start}-{end}", "from": start, "to": end}
    return ends | {"r_ohm": 0.1, "x_ohm": 0.1, "s_max_kva": None, "closed": True} | fields


def load(at, p_kw, q_kvar=0, kind="flat", **fields):
    """Named after its bus, and off for an hour unless `outage_hours=None`."""
    demand = {"id": at, "bus": at, "p_kw": p_kw, "q_kvar": q_kvar}
    return demand | {"class": kind, "outage_hours": 1} | fields


def generator(at, p_max_kw, **fields):
    """Named "G"."""
    ratings = {"p_max_kw": p_max_kw, "q_max_kvar": 0.75 * p_max_kw, "s_max_kva": 1.25 * p_max_kw}
    return {"id": "G", "bus": at} | ratings | fields


def storage(start, p_max_kw, energy_kwh, **fields):
    """Named "M"; mobile, full and lossless."""
    return {
        "id": "M",
        "start": start,
        "p_max_kw": p_max_kw,
        "charge_max_kw": p_max_kw,
        "q_max_kvar": 0.75 * p_max_kw,
        "s_max_kva": 1.25 * p_max_kw,
        "energy_kwh": energy_kwh,
        "soc_start": 1,
        "soc_min": 0,
        "soc_max": 1,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
    } | fields


def make_case(lines, loads, *, damage=None, travel=(), buses=(), **fields):
    """Three steps, with a substation at bus "s". Buses that are named but not given are added.

    `damage` is {line: repaired_after_step}, and `travel` holds (from, to, steps).
    """
    data = {
        "format": "case/1",
        "name": "small",
        "steps": 3,
        "step_hours": 1,
        "power_flow": "linear",
        "min_cost_rate": 0,
        "round_up_from": 0.5,
        "prices": {"travel_step": 3, "generated_kwh": 0.1, "switch_operation": 2},
        "classes": CLASSES,
        "substations": [{"bus": "s", "v_pu": 1}],
        "lines": lines,
        "loads": loads,
        "damage": [{"line": k, "repaired_after_step": v} for k, v in (damage or {}).items()],
        "generators": [],
        "storage": [],
        "travel": [{"from": start, "to": end, "steps": steps} for start, end, steps in travel],
    } | fields
    groups = ("substations", "lines", "loads", "generators", "storage", "travel")
    named = [
        item[key]
        for group in groups
        for item in data[group]
        for key in ("bus", "from", "to", "start")
        if key in item
    ]
    every = {name: bus(name) for name in named} | {item["id"]: item for item in buses}
    return parse_record(Case, data | {"buses": list(every.values())}, "case")


def spurs(hours, loads, crews=("C",), **fields):
    """A spur from the substation to each bus, each with a job at the substation's end."""
    case = make_case([line("s", name) for name in hours], loads, **{"steps": 8} | fields)
    return case.replace(
        damage=[{"line": f"s-{name}", "repair_hours": work} for name, work in hours.items()],
        crews=[{"id": name, "start": "s"} for name in crews],
    )


def step(closed, references=None, generators=None, storage=None):
    """`generators` is {id: kVA} and `storage` is {id: (at, kVA)}, with kVA a complex number."""

    def output(kva):
        return {"p_kw": kva.real, "q_kvar": kva.imag}

    return {
        "closed": list(closed),
        "references": references or {},
        "generators": {name: output(kva) for name, kva in (generators or {}).items()},
        "storage": {name: {"at": at} | output(kva) for name, (at, kva) in (storage or {}).items()},
    }


def make_plan(pickup_step, steps, **fields):
    """A feasible plan with no bound; its stated costs are 0 unless given."""
    data = {
        "format": "plan/1",
        "case": "small",
        "status": "feasible",
        "objective": 0,
        "bound": None,
        "interruption_cost": 0,
        "pickup_step": pickup_step,
        "steps": steps,
    }
    return parse_record(Plan, data | fields, "plan")
