"""A MATPOWER case file."""

import difflib
import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from relight._errors import InputError
from relight._feeders.classes import SHUNT_CLASS
from relight._feeders.formats import is_example
from relight._feeders.matpower.matlab import COLUMNS, interpret
from relight._feeders.network import (
    Branch,
    Demand,
    Network,
    Node,
    Plant,
    numbered,
    optional_library,
)
from relight._files import read_text

Row = dict[str, float]

_WIDTHS = {"bus": 13, "gen": 10, "branch": 11}
_MAY_BE_INFINITE = {"QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "RATE_B", "RATE_C"}
_UNUSED = {"branch": ("RATE_B", "RATE_C", "ANGMIN", "ANGMAX"), "gen": COLUMNS["gen"][10:21]}
_REFERENCE, _ISOLATED = 3, 4


def read(source: str) -> Network:
    """Read a .m file, or one that the matpower package ships, such as "matpower:case69"."""
    path = _example(source) if is_example(source) else Path(source)
    fields = interpret(read_text(path), source)
    network = Network(source, path.stem)
    buses, generators, branches = (_rows(source, fields, name) for name in _WIDTHS)
    _check_references(network, buses, generators, branches)
    isolated = {row["BUS_I"] for row in buses if row["BUS_TYPE"] == _ISOLATED}
    network.note("Dropped as isolated, with all that they hold: buses {}.", _ids(sorted(isolated)))
    buses = [row for row in buses if row["BUS_I"] not in isolated]
    phases = _phases(network, buses)
    _add_buses(network, buses, phases)
    _add_sources(network, buses, [g for g in generators if g["GEN_BUS"] not in isolated], phases)
    branches = [row for row in branches if not {row["F_BUS"], row["T_BUS"]} & isolated]
    _add_branches(network, branches, _base_mva(source, fields), phases)
    _report_rest(network, fields)
    return network


def _example(source: str) -> Path:
    folder = Path(optional_library("matpower", "matpower", source).__file__).parent / "data"
    cases = {path.stem: path for path in folder.glob("case*.m")}
    name = source.partition(":")[2].removesuffix(".m")
    if name not in cases:
        near = difflib.get_close_matches(name, cases) or ["case33bw"]
        raise InputError(f"{source}: the matpower package has no such case. Try {', '.join(near)}.")
    return cases[name]


def _rows(source: str, fields: dict[str, Any], name: str) -> list[Row]:
    table, width = fields.get(name), _WIDTHS[name]
    if not isinstance(table, np.ndarray):
        raise InputError(
            f"{source}: has no table mpc.{name}. It is cut short or is not a MATPOWER case."
        )
    if table.size and table.shape[1] < width:
        raise InputError(
            f"{source}: mpc.{name} has {table.shape[1]} columns but needs {width}. Add the rest."
        )
    for column, values in zip(COLUMNS[name][:width], table.T, strict=False):
        wrong = np.isnan(values) if column in _MAY_BE_INFINITE else ~(np.abs(values) < 1e15)
        if wrong.any():
            raise InputError(
                f"{source}: mpc.{name}, row {wrong.argmax() + 1}: {column} is "
                f"{values[wrong.argmax()]}. Enter a finite number."
            )
    return [dict(zip(COLUMNS[name], row, strict=False)) for row in table[:, :width].tolist()]


def _base_mva(source: str, fields: dict[str, Any]) -> float:
    base = fields.get("baseMVA")
    if not isinstance(base, np.ndarray) or base.size != 1 or not 0 < base.item() < math.inf:
        raise InputError(f"{source}: mpc.baseMVA must be one positive number. Enter it.")
    return base.item()


def _id(number: float) -> str:
    return f"{number:.15g}"


def _ids(numbers: list[float]) -> list[str]:
    return [_id(number) for number in dict.fromkeys(numbers)]


def _check_references(
    network: Network, buses: list[Row], generators: list[Row], branches: list[Row]
) -> None:
    known = Counter(row["BUS_I"] for row in buses)
    network.refuse(
        "mpc.bus has a duplicate of bus {}. Renumber or remove one.",
        _ids([bus for bus, count in known.items() if count > 1]),
    )
    for name, rows, column in (
        ("gen", generators, "GEN_BUS"),
        ("branch", branches, "F_BUS"),
        ("branch", branches, "T_BUS"),
    ):
        network.refuse(
            f"mpc.{name} names bus {{}}, which mpc.bus lacks. Correct or add it.",
            _ids([row[column] for row in rows if row[column] not in known]),
        )


def _phases(network: Network, buses: list[Row]) -> int:
    """3 if the file gives one phase of three, which shows as voltages such as 12/sqrt(3)."""

    def is_round(kv: float) -> bool:
        return abs(kv - round(kv, 3)) < 1e-9

    levels = {row["BASE_KV"] for row in buses}
    if not levels or any(is_round(kv) or not is_round(kv * math.sqrt(3)) for kv in levels):
        return 1
    network.notes.append(
        "Every baseKV is a round voltage over √3, so the file was read as one phase of three: "
        "voltages were multiplied by √3, and powers and ratings by 3."
    )
    return 3


def _add_buses(network: Network, buses: list[Row], phases: int) -> None:
    shunts = []
    for row in buses:
        bus = _id(row["BUS_I"])
        network.buses.append(Node(bus, row["BASE_KV"] * phases**0.5, row["VMIN"], row["VMAX"]))
        if kva := 1000 * phases * complex(row["PD"], row["QD"]):
            network.loads.append(Demand(bus, bus, kva))
        if kva := 1000 * phases * complex(row["GS"], -row["BS"]):
            shunts.append(Demand(f"shunt {bus}", bus, kva, SHUNT_CLASS))
    network.note(
        "Negative demand became loads marked net_generation, at buses {}.",
        [load.bus for load in network.loads if load.kva.real < 0],
    )
    network.note(
        "Shunts became loads that draw their rated power at any voltage, at buses {}.",
        [shunt.bus for shunt in shunts],
    )
    network.loads += shunts


def _add_sources(network: Network, buses: list[Row], rows: list[Row], phases: int) -> None:
    names = numbered(f"gen {_id(row['GEN_BUS'])}" for row in rows)
    running = {name: row for name, row in zip(names, rows, strict=True) if row["GEN_STATUS"] > 0}
    suppliers = _add_substations(network, buses, rows)
    others = {name: row for name, row in running.items() if id(row) not in suppliers}
    loads = {name: row for name, row in others.items() if _is_load(row)}
    for name, row in others.items():
        if name in loads:
            network.loads.append(Demand(name, _id(row["GEN_BUS"]), 1000 * phases * _demand(row)))
        else:
            network.generators.append(_plant(name, row, 1000 * phases))
    network.note("These generators can only draw power, so they became loads: {}.", loads)
    network.note(
        "These generators can also draw power, which was dropped: {}.",
        [name for name, x in others.items() if name not in loads and min(x["PG"], x["PMIN"]) < 0],
    )
    network.note("Dropped as out of service: {}.", [name for name in names if name not in running])
    network.note(
        "These generators hold no voltage, cannot form a grid, have no least output, and keep to "
        "the narrower of their two reactive limits: {}.",
        [plant.id for plant in network.generators],
    )


def _add_substations(network: Network, buses: list[Row], rows: list[Row]) -> set[int]:
    """As in MATPOWER, a reference bus needs a generator in service. Return those rows' ids."""
    references = {row["BUS_I"]: row["VM"] for row in buses if row["BUS_TYPE"] == _REFERENCE}
    if not references:
        raise InputError(f"{network.source}: mpc.bus has no bus of type 3. Mark the substation so.")
    at_references = [row for row in rows if row["GEN_BUS"] in references]
    running = [row for row in at_references if row["GEN_STATUS"] > 0]
    supplied = {row["GEN_BUS"] for row in running if not _is_load(row)}
    suppliers = [row for row in running if not _is_load(row) or row["GEN_BUS"] not in supplied]
    held = {row["GEN_BUS"]: row["VG"] for row in suppliers} if at_references else references
    network.substations = {_id(bus): held[bus] for bus in references if bus in held}
    idle = _ids([bus for bus in references if bus not in held])
    if not held:
        network.refuse(
            "no generator is in service at the substation, bus {}. Set its status.", idle
        )
    network.note("No generator is in service there, so these are no substations: buses {}.", idle)
    return set(map(id, suppliers))


def _is_load(row: Row) -> bool:
    return row["PMAX"] <= 0 and min(row["PMIN"], row["PG"]) < 0


def _demand(row: Row) -> complex:
    """What a dispatchable load draws, or its full size if it is shed."""
    if row["PG"] < 0 or math.isinf(row["PMIN"]):
        return -complex(row["PG"], row["QG"])
    return -complex(row["PMIN"], row["QMIN"] or row["QMAX"])


def _plant(name: str, row: Row, to_kva: float) -> Plant:
    """A limit that is infinite gives way to the machine's base."""
    limits = row["PMAX"], min(row["QMAX"], -row["QMIN"])
    p_max, q_max = (row["MBASE"] if math.isinf(limit) else limit for limit in limits)
    output = complex(max(row["PG"], 0), row["QG"]) * to_kva
    p_max_kw, q_max_kvar = max(p_max * to_kva, output.real), max(q_max * to_kva, abs(output.imag))
    return Plant(name, _id(row["GEN_BUS"]), output, p_max_kw, q_max_kvar)


def _add_branches(network: Network, rows: list[Row], base_mva: float, phases: int) -> None:
    kv = {bus.id: bus.kv for bus in network.buses}
    ids = numbered(f"{_id(row['F_BUS'])}-{_id(row['T_BUS'])}" for row in rows)
    named = dict(zip(ids, rows, strict=True))
    network.refuse(
        "the resistance of branches {} is negative, as in a reduced equivalent. Correct it.",
        [name for name, row in named.items() if row["BR_R"] < 0],
    )
    for name, row in named.items():
        start, end = _id(row["F_BUS"]), _id(row["T_BUS"])
        z_ohm = complex(row["BR_R"], row["BR_X"]) * kv[start] ** 2 / (base_mva * phases)
        rating = None if row["RATE_A"] in (0, math.inf) else 1000 * phases * row["RATE_A"]
        closed, ratio = row["BR_STATUS"] > 0, 1 / (row["TAP"] or 1)
        network.branches.append(Branch(name, start, end, z_ohm, rating, closed, ratio=ratio))
    for column, text in (
        ("BR_B", "Line charging was dropped from {}."),
        (
            "SHIFT",
            "The phase shift, which moves no power in a radial network, was dropped from {}.",
        ),
    ):
        network.note(text, [name for name, row in named.items() if row[column]])


def _report_rest(network: Network, fields: dict[str, Any]) -> None:
    links = fields.get("dcline")
    if isinstance(links, np.ndarray) and links[:, 2:3].any():
        raise InputError(
            f"{network.source}: mpc.dcline has a DC line in service, which a case cannot hold. "
            "Enter what it carries as load and generation."
        )
    network.refuse(
        "a balanced case cannot hold the three-phase tables {}. Enter them as balanced ones.",
        [f"mpc.{k}" for k, table in fields.items() if k.endswith("3p") and np.size(table) > 1],
    )
    rest = [f"mpc.{name}" for name in fields if name not in (*_WIDTHS, "baseMVA", "version")]
    for name, columns in _UNUSED.items():
        for column, values in zip(COLUMNS[name], fields[name].T, strict=False):
            boundless = 360 if column.startswith("ANG") else math.inf
            if column in columns and values[np.abs(values) < boundless].any():
                rest.append(column)
    network.note(
        "Every branch is taken to have a switch. Not used: {}.",
        ["the limits of the substations' generators", *rest],
        most=100,
    )
