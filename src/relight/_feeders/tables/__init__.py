"""A feeder as three tables: buses, lines and loads."""

import difflib
import math
from pathlib import Path

from relight._feeders.classes import DEFAULT_CURVES, SHUNT_CLASS
from relight._feeders.network import (
    USUAL_V_MAX,
    USUAL_V_MIN,
    Branch,
    Demand,
    Network,
    Node,
    numbered,
)
from relight._feeders.switches import NO_SWITCH, named_kind
from relight._feeders.tables.locating import files
from relight._feeders.tables.rows import bus_column, drop_totals, names
from relight._readers.cells import as_text
from relight._readers.tables import Columns, Table, header_key, read_table


def read(source: str) -> Network:
    """Read a folder of tables, the set that one table belongs to, or a workbook of all three."""
    buses, lines, loads = files(source)
    name = buses.stem if buses == lines else buses.resolve().parent.name
    network = Network(source, name)
    _read_buses(network, buses)
    _read_lines(network, lines)
    _read_loads(network, loads)
    return network


def _read(network: Network, path: Path, required: Columns, optional: Columns) -> Table:
    """A further column is left out, unless it looks like a slip for one that has a default."""
    table = read_table(path, required, optional, others="keep", allow_empty="kv" not in required)
    absent = {header_key(name): name for name in optional if not table.has(name)}
    absent.pop("switch", None)  # a column such as switch_id is no slip for it
    for column in table.others:
        if near := difflib.get_close_matches(header_key(table.header(column)), absent, 1, 0.7):
            problem = f"this column is unknown. Did you mean {absent[near[0]]!r}?"
            raise table.error(column, None, problem)
    network.note(
        f"Not used: columns {{}} of {path.name}.",
        [repr(table.header(i)) for i in table.others],
        most=100,
    )
    return table


def _read_buses(network: Network, path: Path) -> None:
    required: Columns = {"id": ["bus", "name"], "kv": ["base_kv"], "substation_v_pu": []}
    optional: Columns = {"v_min": ["v_min_pu"], "v_max": ["v_max_pu"], "x": [], "y": []}
    table = _read(network, path, required, optional)
    drop_totals(network, table, [], "kv")
    ids = _unique(table, names(table, "id"))
    kv = table.numbers("kv", minimum=0.01, maximum=2000).tolist()
    v_min = table.numbers("v_min", default=USUAL_V_MIN, minimum=0, maximum=2).tolist()
    v_max = table.numbers("v_max", default=USUAL_V_MAX, minimum=0, maximum=2).tolist()
    places = _optional(table, "x", -1e9), _optional(table, "y", -1e9)
    network.buses = list(map(Node, ids, kv, v_min, v_max, *places))
    for row, bus in enumerate(network.buses):
        if bus.v_min > bus.v_max:
            raise table.error("v_min", row, f"is above v_max ({bus.v_max:g}). Correct one of them.")
    set_points = zip(ids, _optional(table, "substation_v_pu", 0.5, 2), strict=True)
    network.substations = {bus: v_pu for bus, v_pu in set_points if v_pu is not None}
    if not network.substations:
        raise table.error(
            "substation_v_pu", None, "no bus has one. Enter 1.0, say, in each substation's row."
        )


def _read_lines(network: Network, path: Path) -> None:
    required: Columns = {
        "from": ["from_bus"],
        "to": ["to_bus"],
        "r_ohm": ["r_ohms", "r Ω"],
        "x_ohm": ["x_ohms", "x Ω"],
    }
    optional: Columns = {
        "id": ["line", "name"],
        "s_max_kva": ["rating_kva"],
        "closed": ["status"],
        "switchable": [],
        "switch": ["switch_type", "switch_kind"],
    }
    table = _read(network, path, required, optional)
    drop_totals(network, table, ["from", "to"], "r_ohm")
    starts, ends = bus_column(table, "from", network), bus_column(table, "to", network)
    ids = _ids(table, [f"{start}-{end}" for start, end in zip(starts, ends, strict=True)])
    r_ohm = table.numbers("r_ohm", minimum=0, maximum=1e9)
    z_ohm = (r_ohm + 1j * table.numbers("x_ohm", minimum=-1e9, maximum=1e9)).tolist()
    ratings = _optional(table, "s_max_kva", 0)
    flags = table.flags("closed", default=True), table.flags("switchable", default=True)
    network.branches = list(map(Branch, ids, starts, ends, z_ohm, ratings, *flags))
    _read_switches(network, table)
    for row, line in enumerate(network.branches):
        if line.from_bus == line.to_bus:
            raise table.error("to", row, f"both ends are bus {line.to_bus!r}. Correct one.")
        if line.s_max_kva == 0:
            raise table.error("s_max_kva", row, "is 0. Leave it empty if there is no limit.")


def _read_switches(network: Network, table: Table) -> None:
    """Beside `switchable`, a `switch` column that names no kind holds something else, like tags."""
    words = table.convert("switch", as_text).tolist()
    kinds = [named_kind(word) for word in words]
    if any(words) and table.has("switchable") and set(kinds) <= {None, NO_SWITCH}:
        network.notes.append("Not used: the column of switches, which names no kind of switch.")
        return
    stated = table.flags("switchable", default=False)
    for row, (line, word, kind) in enumerate(zip(network.branches, words, kinds, strict=True)):
        if word and not kind:
            problem = f"{word!r:.60} is no kind of switch. Write manual, remote, fuse or none."
            raise table.error("switch", row, problem)
        if kind == NO_SWITCH and stated[row]:
            raise table.error("switch", row, f"is {word!r}, but switchable is true. Correct one.")
        if kind == NO_SWITCH:
            line.switchable = False
        elif kind:
            line.switch = kind


def _read_loads(network: Network, path: Path) -> None:
    required: Columns = {"bus": [], "p_kw": ["kw"], "q_kvar": ["kvar"]}
    optional: Columns = {
        "id": ["load", "name"],
        "class": ["customer_class"],
        "switchable": [],
        "customers": [],
    }
    table = _read(network, path, required, optional)
    drop_totals(network, table, ["bus"], "p_kw")
    buses = bus_column(table, "bus", network)
    p_kw, q_kvar = (table.numbers(name, minimum=-1e9, maximum=1e9) for name in ("p_kw", "q_kvar"))
    known = {header_key(name): name for name in (*DEFAULT_CURVES, SHUNT_CLASS)}
    classes = [known.get(header_key(name), name) for name in table.text("class", default="")]
    switchable = table.flags("switchable", default=True)
    kva = (p_kw + 1j * q_kvar).tolist()
    meters = [None if count is None else round(count) for count in _optional(table, "customers", 0)]
    network.loads = list(map(Demand, _ids(table, buses), buses, kva, classes, switchable, meters))
    network.note("{} has no rows, so the case has no loads.", [path.name] * (not buses))
    network.note(
        "These loads have a negative p_kw, and are taken to export: {}.",
        [load.id for load in network.loads if load.kva.real < 0],
    )


def _optional(table: Table, column: str, least: float, most: float = 1e9) -> list[float | None]:
    values = table.numbers(column, default=math.nan, minimum=least, maximum=most)
    return [None if math.isnan(value) else value for value in values.tolist()]


def _ids(table: Table, otherwise: list[str]) -> list[str]:
    return _unique(table, names(table, "id")) if table.has("id") else numbered(otherwise)


def _unique(table: Table, ids: list[str]) -> list[str]:
    seen = set()
    for row, name in enumerate(ids):
        if name in seen:
            raise table.error("id", row, f"the id {name!r} is a duplicate. Rename or remove one.")
        seen.add(name)
    return ids
