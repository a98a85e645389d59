"""The rows of a pandapower network's tables, each with its id and its numbers checked."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from relight._errors import InputError
from relight._feeders.network import Network

# The tables of each group share one list in a case.
_GROUPS = (
    ("bus",),
    ("line", "trafo", "switch"),
    ("load", "shunt"),
    ("sgen", "gen", "storage"),
    ("ext_grid",),
)
_BARE = ("bus", "line", "load")
_BUS_COLUMNS = {"bus": (), "line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
# Labels, short-circuit and zero-sequence data, and what a note of its own covers.
_NO_BEARING = re.compile(
    r"name|type|std_type|zone|geo|subnet|substation|voltLvl|phys_type|vector_group|in_service"
    r"|slack|slack_weight|va_degree|vm_pu|sn_mva|tap2?_(min|max|neutral|side|step_percent)|max_step"
    r"|const_.*|c_nf_per_km|g_us_per_km|pfe_kw|i0_percent|(shift|tap_step)_degree"
    r"|current_source|k|rx(_m..)?|s_sc_.*|.*0.*"
)


@dataclass
class Row:
    source: str
    kind: str
    index: int
    cells: dict[str, Any]
    read: set[str]  # the columns of its table that have been asked for
    id: str = ""

    @property
    def in_service(self) -> bool:
        return bool(self.cells.get("in_service", True))

    def get(self, column: str) -> Any:
        """None for any kind of empty cell."""
        self.read.add(column)
        value = self.cells.get(column)
        return None if pd.isna(value) is True else value

    def error(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.source}: {self.kind} {self.index}: {column} {problem}")

    def number(self, column: str, default: float | None = None) -> float:
        """A finite number. An empty or boundless cell is refused unless there is a default."""
        value = self.get(column)
        if isinstance(value, int | float) and abs(value) < 1e15:
            return float(value)
        if default is None or isinstance(value, str):
            raise self.error(column, f"is {'empty' if value is None else value}. Enter a number.")
        return default

    def positive(self, column: str) -> float:
        if (value := self.number(column)) <= 0:
            raise self.error(column, f"is {value:g} but must be above 0. Correct it.")
        return value


class Tables:
    """Ids are a table's names if every row has its own, and else its indices."""

    def __init__(self, net: Any, network: Network) -> None:
        self.idle: dict[str, None] = {}
        self.unnamed: list[str] = []
        self._rows = {kind: _rows(net, kind, network) for group in _GROUPS for kind in group}
        self._buses = {row.index: row for row in self._rows["bus"]}
        for group in _GROUPS:
            taken: set[str] = set()
            for kind in group:
                self._name(kind, taken)

    def rows(self, kind: str, *, keep_idle: bool = False) -> list[Row]:
        """The rows in service; the others are remembered in `idle`."""
        kept = []
        for row in self._rows[kind]:
            ends = _BUS_COLUMNS.get(kind, ("bus", "element") if row.get("et") == "b" else ("bus",))
            supplied = all(self._bus(row, column).in_service for column in ends)
            if supplied and (row.in_service or keep_idle):
                kept.append(row)
            else:
                self.idle[f"{kind} {row.index}"] = None
        return kept

    def unread(self) -> list[str]:
        """The columns that hold something, may bear on the network, and were never asked for."""
        found = (
            f"{kind}.{column}"
            for kind, rows in self._rows.items()
            for row in rows
            for column, cell in row.cells.items()
            if column not in row.read and not _NO_BEARING.fullmatch(column)
            if pd.isna(cell) is not True and cell
        )
        return list(dict.fromkeys(found))

    def bus(self, row: Row, column: str = "bus") -> str:
        """The id of the bus that a row names."""
        return self._bus(row, column).id

    def _bus(self, row: Row, column: str) -> Row:
        if (index := row.number(column)) not in self._buses:
            raise row.error(column, f"is {index:g}, which is no bus. Correct or add it.")
        return self._buses[int(index)]

    def _name(self, kind: str, taken: set[str]) -> None:
        rows = [row for row in self._rows[kind] if kind != "switch" or row.get("et") == "b"]
        names = [
            "" if r.get("name") is None else " ".join(str(r.get("name")).split()) for r in rows
        ]
        if not all(names) or len(set(names) - taken) < len(rows):
            names = [str(row.index) if kind in _BARE else f"{kind} {row.index}" for row in rows]
            self.unnamed += [kind] * (kind != "ext_grid")
        for row, name in zip(rows, names, strict=True):
            row.id = name
        taken.update(names)


def _rows(net: Any, kind: str, network: Network) -> list[Row]:
    table = net[kind]
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{network.source}: {kind} is not a table. Save the network again.")
    network.refuse(
        f"table {kind} has a duplicate of index {{}}. Renumber or remove one.",
        [str(index) for index, count in Counter(table.index).items() if count > 1],
    )
    read: set[str] = set()
    return [
        Row(network.source, kind, index, {str(key): cell for key, cell in cells.items()}, read)
        for index, cells in zip(table.index.tolist(), table.to_dict("records"), strict=True)
    ]
