"""An OpenDSS element as an admittance matrix over its conductors, and several of them as one."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Data = dict[str, Any]  # as a case file holds it
Matrix = NDArray[np.complex128]


@dataclass
class Part:
    """An element between two buses, or within one. Currents are those at the first terminal."""

    name: str
    buses: tuple[str, str]
    closed: bool
    normal_amps: float
    nodes: tuple[list[int], list[int]] = field(default_factory=lambda: ([], []))
    siemens: Matrix = field(default_factory=lambda: np.zeros((0, 0), complex))
    earths: set[str] = field(default_factory=set)
    ratings: dict[str, float] = field(default_factory=dict)
    regulator: Data | None = None
    transformer: bool = False
    held_taps: dict[str, list[float]] = field(default_factory=dict)
    states: list[bool] = field(default_factory=list)

    def turned(self) -> "Part":
        """Described from its other end. Currents stay those of the old first terminal."""
        (near, far), buses = self.nodes, self.buses[::-1]
        siemens = np.roll(self.siemens, (len(far), len(far)), (0, 1))
        return replace(self, buses=buses, nodes=(far, near), siemens=siemens, regulator=None)

    def data(self) -> Data:
        """As an element of a case."""
        state = {"held_taps": {} if self.regulator else self.held_taps, "states": self.states}
        return matrix_data(self.name, *self.nodes, self.siemens) | state


def admittance(dss: Any) -> Matrix:
    """That of OpenDSS's active element."""
    flat = np.array(dss.CktElement.YPrim(), dtype=float).view(complex)
    return flat.reshape(math.isqrt(len(flat)), -1).T


def matrix_data(name: str, from_nodes: list[int], to_nodes: list[int], siemens: Matrix) -> Data:
    """An element as a case holds it."""
    return {
        "name": name,
        "from_nodes": from_nodes,
        "to_nodes": to_nodes,
        "g_siemens": (siemens.real.ravel() + 0.0).tolist(),
        "b_siemens": (siemens.imag.ravel() + 0.0).tolist(),
    }


def kron_reduced(
    blocks: Sequence[tuple[Sequence[Hashable], Matrix]], kept: Sequence[Hashable]
) -> Matrix:
    """Join matrices at the conductors that share a label, and eliminate those not `kept`.

    A conductor with the label None is earthed.
    """
    labels = dict.fromkeys([*kept, *(x for own, _ in blocks for x in own if x is not None)])
    whole = np.zeros((len(labels), len(labels)), complex)
    for own, siemens in blocks:
        joins = np.array([[mine == label for label in labels] for mine in own])
        whole += joins.T @ siemens @ joins
    outer, inner = slice(len(kept)), slice(len(kept), None)
    through = np.linalg.solve(whole[inner, inner], whole[inner, outer])
    return np.asarray(whole[outer, outer] - whole[outer, inner] @ through, complex)


def in_series(first: Part, second: Part) -> Part:
    """`second` begins where `first` ends, at a bus that holds nothing else."""
    near, far = first.nodes[0], second.nodes[1]
    starts, ends = [("from", n) for n in range(len(near))], [("to", n) for n in range(len(far))]
    blocks = [
        ([*starts, *(node or None for node in first.nodes[1])], first.siemens),
        ([*(node or None for node in second.nodes[0]), *ends], second.siemens),
    ]
    return replace(
        first,
        buses=(first.buses[0], second.buses[1]),
        nodes=(near, far),
        siemens=kron_reduced(blocks, starts + ends),
        ratings={
            kind: min(filter(None, (amps, second.ratings[kind])), default=0)
            for kind, amps in first.ratings.items()
        },
        normal_amps=max(first.normal_amps, second.normal_amps),
        transformer=first.transformer or second.transformer,
        held_taps=first.held_taps | second.held_taps,
    )
