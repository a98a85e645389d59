"""A feeder as a reader hands it over, before it is fitted into a case."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from relight._errors import InputError

USUAL_V_MIN, USUAL_V_MAX = 0.9, 1.1


@dataclass
class Node:
    """`scale` is the case's voltage base for this bus as a multiple of `kv`."""

    id: str
    kv: float
    v_min: float
    v_max: float
    x: float | None = None
    y: float | None = None
    scale: float = 1.0


@dataclass
class Branch:
    """An ideal transformer that multiplies the per-unit voltage by `ratio`, then an impedance.

    `z_ohm` is that impedance in per unit times the base impedance at `from_bus`.
    """

    id: str
    from_bus: str
    to_bus: str
    z_ohm: complex
    s_max_kva: float | None
    closed: bool
    switchable: bool = True
    ratio: float = 1.0


@dataclass
class Demand:
    """Without a `customer_class`, the load gets one by its demand."""

    id: str
    bus: str
    kva: complex
    customer_class: str | None = None
    switchable: bool = True


@dataclass
class Plant:
    """A generator that cannot form a grid; `output_kva` is what it gives in the normal state."""

    id: str
    bus: str
    output_kva: complex
    p_max_kw: float
    q_max_kvar: float


@dataclass
class Solution:
    """The power flow that the format's own program finds."""

    program: str
    loss_kw: float
    supply_kw: float
    voltage_pu: dict[str, list[float]]  # by bus, one a phase


@dataclass
class Network:
    """`notes` says what was dropped, assumed or approximated."""

    source: str
    name: str
    buses: list[Node] = field(default_factory=list)
    substations: dict[str, float] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    loads: list[Demand] = field(default_factory=list)
    generators: list[Plant] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    solution: Solution | None = None

    def note(self, text: str, names: Collection[str]) -> None:
        """Record `text` if it applies to anything, with the first few names in place of {}."""
        if names:
            self.notes.append(text.replace("{}", listed(names), 1))

    def refuse(self, text: str, names: Collection[str]) -> None:
        """Stop the import if `text` applies to anything."""
        if names:
            raise InputError(f"{self.source}: {text.replace('{}', listed(names), 1)}")


def listed(names: Collection[str], most: int = 8) -> str:
    """Such as "4, 5, 6 and 20 more"."""
    shown = ", ".join(list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def numbered(names: Iterable[str]) -> list[str]:
    """Make names unique: the second "4-5" becomes "4-5#2"."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return unique


def side_by_side(branches: Iterable[Branch]) -> list[list[Branch]]:
    """The branches in groups that share their two buses and their state."""
    groups = defaultdict(list)
    for branch in branches:
        groups[frozenset((branch.from_bus, branch.to_bus)), branch.closed].append(branch)
    return list(groups.values())


def plant_at_output(network: Network, outputs: list[tuple[str, str, complex]]) -> None:
    """Add generators, each given as (id, bus, output) and limited to that output."""
    network.refuse(
        "these generators draw power: {}. Enter them as loads.",
        [name for name, _, kva in outputs if kva.real < 0],
    )
    network.generators += [
        Plant(name, bus, kva, kva.real, abs(kva.imag)) for name, bus, kva in outputs if kva
    ]
    network.note(
        "These generators can give up to their present output, and cannot form a grid: {}.",
        [name for name, _, kva in outputs if kva],
    )
    network.note(
        "Dropped, since their output is 0: {}.", [name for name, _, kva in outputs if not kva]
    )


def switch_everywhere_if_none(network: Network) -> None:
    """A model in which no closed branch can open was made without switches in mind."""
    if not any(branch.closed and branch.switchable for branch in network.branches):
        for branch in network.branches:
            branch.switchable = True
        network.notes.append("No closed branch has a switch, so every branch was given one.")


def optional_library(module: str, extra: str, source: str) -> Any:
    """Import a library that only one format needs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{source}: reading it needs an optional library ({error}). Install Relight with "
            f'its {extra} extra; in a checkout: pip install -e ".[{extra}]"'
        ) from None
