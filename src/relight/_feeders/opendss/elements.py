"""Questions to OpenDSS about its active element."""

import json
import math
from collections.abc import Iterator
from typing import Any

from relight._feeders.network import Network, Phases

Elements = dict[str, list[str]]  # full names by class


def each(dss: Any, names: list[str]) -> Iterator[str]:
    """Make each element the active one in turn."""
    for name in names:
        dss.Circuit.SetActiveElement(name)
        yield name


def bus_of(dss: Any, terminal: int = 0) -> str:
    """The bus at a terminal of the active element."""
    return dss.CktElement.BusNames()[terminal].partition(".")[0].lower()


def is_open(dss: Any, network: Network) -> bool:
    """Whether the active element is open. It must be so on all its phases or none."""
    element = dss.CktElement
    terminals = range(1, element.NumTerminals() + 1)
    states = {
        any(element.IsOpen(terminal, phase) for terminal in terminals)
        for phase in range(1, element.NumPhases() + 1)
    }
    if len(states) > 1:
        network.refuse("{} is open on some phases only. Open or close them all.", [element.Name()])
    return states.pop()


def phases_at(dss: Any, terminal: int = 0) -> Phases:
    """The phases that a terminal is wired to. Nodes above 3 are neutrals."""
    element = dss.CktElement
    count = element.NumConductors()
    first = terminal % element.NumTerminals() * count
    return Phases(node for node in element.NodeOrder()[first : first + count] if 1 <= node <= 3)


def rated_kv(dss: Any, winding: int) -> float:
    """The line-to-line voltage that a winding of the active transformer is made for."""
    dss.Transformers.Wdg(winding)
    between_phases = dss.CktElement.NumPhases() > 1 or len(phases_at(dss, winding - 1)) > 1
    return dss.Transformers.kV() * (1 if between_phases else math.sqrt(3))


def stated(dss: Any) -> dict[str, Any]:
    """The properties that the script has set, by lower-case name."""
    found = json.loads(dss.Element.ToJSON(), strict=False)
    return {name.lower(): value for name, value in found.items()}


def is_set(dss: Any, name: str) -> bool:
    """The value of a yes-or-no property."""
    return dss.Properties.Value(name).lower() in ("yes", "true")


def drawn_kva(dss: Any) -> complex:
    """What the element draws in the solution."""
    powers = dss.CktElement.Powers()
    return complex(round(sum(powers[::2]), 3), round(sum(powers[1::2]), 3))


def copies(dss: Any) -> int:
    """3 in a positive-sequence model, where each element stands for one phase of three."""
    return 3 if dss.Settings.CktModel() else 1
