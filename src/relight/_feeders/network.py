"""A feeder as a reader hands it over, before it is fitted into a case."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from relight._case import MAX_UNITS
from relight._errors import InputError

USUAL_V_MIN, USUAL_V_MAX = 0.9, 1.1

Phases = frozenset[int]
Wire = tuple[Phases, Phases]  # if all phases at one end are live, so are those at the other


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

    `z_ohm` is that impedance in per unit times the base impedance at `from_bus`. Only a format
    that knows phases gives `wires`. A branch that is `locked` is never given a switch.
    """

    id: str
    from_bus: str
    to_bus: str
    z_ohm: complex
    s_max_kva: float | None
    closed: bool
    switchable: bool = True
    ratio: float = 1.0
    wires: tuple[Wire, ...] = ()
    feeds_only: str | None = None
    switch: str = "manual"
    locked: bool = False


@dataclass
class Demand:
    """Without a `customer_class`, the load gets one by its demand."""

    id: str
    bus: str
    kva: complex
    customer_class: str | None = None
    switchable: bool = True
    customers: int | None = None
    phases: Phases = frozenset()


@dataclass
class Plant:
    """A generator that cannot form a grid; `output_kva` is what it gives in the normal state."""

    id: str
    bus: str
    output_kva: complex
    p_max_kw: float
    q_max_kvar: float
    s_max_kva: float = math.inf


@dataclass
class Battery:
    """Stationary storage. `ratings` holds the fields of a case's storage unit."""

    id: str
    bus: str
    output_kva: complex
    ratings: dict[str, Any]
    phases: Phases = frozenset()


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
    storage: list[Battery] = field(default_factory=list)
    source_phases: dict[str, Phases] = field(default_factory=dict)  # by substation
    notes: list[str] = field(default_factory=list)
    solution: Solution | None = None
    circuit: Any = None  # every conductor, if the feeder was read phase by phase

    def devices(self) -> list[Demand | Plant | Battery]:
        """All that stands at one bus."""
        return [*self.loads, *self.generators, *self.storage]

    def note(self, text: str, names: Collection[str], most: int = 8) -> None:
        """Record `text` if it applies to anything, with the first few names in place of {}."""
        if names:
            self.notes.append(text.replace("{}", listed(names, most), 1))

    def note_if_balanced(self, text: str, names: Collection[str]) -> None:
        """Record an approximation that a three-phase case does not make."""
        self.note(text, () if self.circuit else names)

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


def add_plants(network: Network, plants: list[Plant]) -> None:
    """Add generators. A limit is raised to the present output, so one of 0 stands for that."""
    network.refuse(
        "these generators draw power: {}. Enter them as loads.",
        [plant.id for plant in plants if plant.output_kva.real < 0],
    )
    rated = {plant.id for plant in plants if plant.p_max_kw > 0}
    for plant in plants:
        plant.p_max_kw = max(plant.p_max_kw, plant.output_kva.real)
        plant.q_max_kvar = max(plant.q_max_kvar, abs(plant.output_kva.imag))
        plant.s_max_kva = max(plant.s_max_kva, abs(plant.output_kva))
    kept = {plant.id: plant for plant in plants if plant.p_max_kw or plant.q_max_kvar}
    network.generators += kept.values()
    for text, names in (
        ("can give up to their nameplate", [name for name in kept if name in rated]),
        ("can give up to their present output", [name for name in kept if name not in rated]),
    ):
        network.note(f"These generators {text}, and cannot form a grid: {{}}.", names)
    network.note(
        "Dropped, since their output is 0: {}.", [p.id for p in plants if p.id not in kept]
    )


def add_batteries(network: Network, batteries: list[Battery]) -> None:
    """Add the feeder's own storage, and leave room for a scenario's."""
    usable = [b for b in batteries if b.ratings["energy_kwh"] > 0 and b.ratings["s_max_kva"] > 0]
    largest = sorted(usable, key=lambda battery: -battery.ratings["energy_kwh"])[: MAX_UNITS // 2]
    kept = {battery.id for battery in largest}
    network.storage = [battery for battery in batteries if battery.id in kept]
    network.note(
        "This storage stays where it is, and starts from its present charge: {}.",
        [battery.id for battery in network.storage],
    )
    network.note(
        f"Storage with no energy or power rating, or not among the {MAX_UNITS // 2} largest, was "
        "dropped with what it draws or gives: {}.",
        [battery.id for battery in batteries if battery.id not in kept],
    )


def switch_everywhere_if_none(network: Network) -> None:
    """A model in which no closed branch can open was made without switches in mind."""
    if not any(branch.closed and branch.switchable for branch in network.branches):
        for branch in network.branches:
            branch.switchable = not branch.locked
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
