"""Names and rows as spreadsheets leave them: 1.0 for 1, odd spaces, and totals."""

import difflib
import math
import re

from relight._feeders.network import Network
from relight._readers.cells import as_text, readings
from relight._readers.tables import Table

_TOTAL = re.compile(
    r"(?i)\W*(grand |sub-? ?)?"
    r"(tota+l[es]?|sum|summ?[ae]|somme|gesamt|итого|всего|сумма|合计|总计|合計|σ)\b.*"
)


def names(table: Table, column: str) -> list[str]:
    """A column of ids. 1.0 is 1, unless it stands among others such as 1.1."""
    found = [" ".join(name.split()) for name in table.text(column)]
    if any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", name) for name in found):
        return found
    return [re.sub(r"^(-?\d+)[.,]0+$", r"\1", name) for name in found]


def bus_column(table: Table, column: str, network: Network) -> list[str]:
    """The ids of the buses that a column names."""
    known, found = _spellings(network), []
    for row, name in enumerate(" ".join(name.split()) for name in table.text(column)):
        if not (bus := known.get(name) or known.get(_plain(name))):
            ids = {node.id.casefold(): node.id for node in network.buses}
            near = difflib.get_close_matches(name.casefold(), ids, 1, 0.85)
            fix = f"Did you mean {ids[near[0]]!r}?" if near else "Correct or add it."
            raise table.error(column, row, f"{name!r} is not among the buses. {fix}")
        found.append(bus)
    return found


def drop_totals(network: Network, table: Table, at_buses: list[str], summed: str) -> None:
    """Leave out a row that names no bus, if it says that it is a total or holds the sum."""
    if not len(table):
        return
    known = _spellings(network)
    amounts = table.convert(summed, as_text).tolist()
    places = [table.convert(column, as_text).tolist() for column in at_buses or ["id"]]
    totals = []
    for row, place in enumerate(zip(*places, strict=True)):
        is_sum = row == len(table) - 1 and _is_sum(amounts)
        if at_buses:
            stray = not any(
                _plain(" ".join(name.split())) in known or name in known for name in place
            )
        else:
            stray = is_sum or not amounts[row]
        if stray and (any(map(_TOTAL.fullmatch, table.row(row)[1])) or (is_sum and not any(place))):
            totals.append(row)
    numbers = [str(table.row(row)[0]) for row in totals]
    network.note(f"Left out as totals: rows {{}} of {table.source}.", numbers)
    table.drop(totals)


def _is_sum(texts: list[str]) -> bool:
    """Whether the last is the sum of two or more others, under either decimal mark."""
    return len(texts) > 2 and any(
        None not in values and math.isclose(sum(values[:-1]), values[-1], rel_tol=1e-3)
        for values in zip(*map(readings, texts), strict=True)
    )


def _plain(name: str) -> str:
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", name)


def _spellings(network: Network) -> dict[str, str]:
    """Each id, also as the plain number that a spreadsheet makes of it, unless two share that."""
    known: dict[str, str] = {}
    for bus in network.buses:
        known[_plain(bus.id)] = "" if _plain(bus.id) in known else bus.id
    return known | {bus.id: bus.id for bus in network.buses}
