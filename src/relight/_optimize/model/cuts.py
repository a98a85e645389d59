"""Rows that a model leaves out until a solution is seen to break them."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from relight._case import Generator, Storage
from relight._optimize.grid import Area

# The oldest tangents go first: they are the furthest from where the search now is.
_KEPT_FOR_A_LIMIT = 12
_KEPT_FOR_A_LOSS = 6


@dataclass(frozen=True)
class Tangent:
    """constant + Σ over buses of per_kw × net kW + per_kvar × net kvar, in kW or scaled to it.

    One with a `reference`, a slack source and its bus, leaves out that source's output and holds
    while it is there.
    """

    constant: float
    per_kw: NDArray[np.float64]
    per_kvar: NDArray[np.float64]
    reference: tuple[Generator | Storage, int] | None = None

    def at(self, demand: NDArray[np.complex128]) -> NDArray[np.float64]:
        """Its value under each pattern of demand, whose rows are the area's buses in order."""
        return self.constant + self.per_kw @ demand.real + self.per_kvar @ demand.imag

    def equals(self, other: "Tangent") -> bool:
        apart = np.abs(self.per_kw - other.per_kw) + np.abs(self.per_kvar - other.per_kvar)
        return abs(self.constant - other.constant) < 1e-4 and bool(apart.max() < 1e-7)


@dataclass(frozen=True)
class Conflict:
    """Not all these loads can draw these multiples of normal demand, in any of `steps`.

    The `weights` of those that draw less sum to at least `shed`.
    """

    steps: tuple[int, ...]
    demands: dict[int, float]
    weights: dict[int, float]
    shed: float


@dataclass(frozen=True)
class Exclusion:
    """No plan with these pickups costs less than `bound`, so a relaxation may leave them out."""

    pickup: dict[int, int]
    bound: float


@dataclass(frozen=True, eq=False)
class PhaseRow:
    """`weights` on the sections, loads and sources, less `past_knee` × what a load has over its
    `knee`. A load counts in multiples of its normal.
    """

    weights: NDArray[np.float64]
    knee: NDArray[np.float64]
    past_knee: NDArray[np.float64]


@dataclass(frozen=True)
class PhaseLimits:
    """Rows that are not positive, over what is joined to a slack source at bus `root`.

    A row weighs the buses that stand for `sections`, the `loads` and the `sources`. It
    lapses where one of the `exits` is closed, or an `unbounded` source is joined.
    """

    area: Area
    root: int
    tree: tuple[tuple[int, int, int], ...]  # a switch, and the sections before and behind it
    exits: list[tuple[int, int]]  # a switch, and its section in the tree
    sections: list[int]
    loads: list[int]
    sources: list[tuple[int | None, int]]  # a storage unit or a generator, and its bus
    unbounded: list[tuple[int | None, int]]
    rows: list[PhaseRow] = field(default_factory=list)


class Cuts:
    """One process's knowledge. Tangents on trees serve plans only; the rest is always valid."""

    def __init__(self) -> None:
        self._limits: dict[Area, dict[Hashable, deque[Tangent]]] = defaultdict(dict)
        self._losses: dict[tuple[Area, int], deque[tuple[Tangent, Tangent]]] = {}
        self.angles: dict[Hashable, list[float]] = defaultdict(list)  # on a rating's circle
        self.currents: dict[Hashable, list[complex]] = defaultdict(list)  # kVA / voltage²
        self.conflicts: list[Conflict] = []
        self.exclusions: list[Exclusion] = []
        self.phase_limits: dict[Hashable, PhaseLimits] = {}
        self.one_way = False  # whether storage needs binaries against charging while discharging

    def limits(self, tree: Area) -> list[Tangent]:
        """Functions that must not be positive."""
        return [tangent for kept in self._limits.get(tree, {}).values() for tangent in kept]

    def phase_limited(self, area: Area) -> list[PhaseLimits]:
        return [limits for limits in self.phase_limits.values() if limits.area == area]

    def islands_within(self, area: Area) -> list[Area]:
        """The trees with limits, and without a substation, that lie in an area."""
        return [tree for tree in self._limits if not tree.fed and tree.buses <= area.buses]

    def forget_islands(self) -> None:
        """Drop the tangents of every tree without a substation."""
        self._limits = defaultdict(dict, {k: v for k, v in self._limits.items() if k.fed})
        self._losses.clear()

    def losses(self, tree: Area, step: int) -> Iterator[tuple[Tangent, Tangent]]:
        """Estimates from below of an island's loss in kW and in kvar."""
        return iter(self._losses.get((tree, step), ()))

    def learn_limit(self, tree: Area, name: Hashable, tangent: Tangent) -> None:
        kept = self._limits[tree].setdefault(name, deque(maxlen=_KEPT_FOR_A_LIMIT))
        if not any(tangent.equals(other) for other in kept):
            kept.append(tangent)

    def learn_loss(self, tree: Area, step: int, kw: Tangent, kvar: Tangent) -> None:
        self._losses.setdefault((tree, step), deque(maxlen=_KEPT_FOR_A_LOSS)).append((kw, kvar))
