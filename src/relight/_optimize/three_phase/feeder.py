"""The power flow behind a small case, and the relaxation that bounds it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from relight._case import Case, Line
from relight._optimize.three_phase.circuit import Circuit
from relight._optimize.three_phase.island import Island, Phasors, Reals, Root, State
from relight._optimize.three_phase.least_draw import least_kw
from relight._optimize.three_phase.sections import Sections
from relight._optimize.three_phase.taps import Tuner

_LEEWAY = 1.002  # covers the verifier's tolerances on a current and a voltage together


@dataclass
class Solved:
    """One pattern of demand on one island."""

    tuner: Tuner
    state: State
    per_port: Phasors | None = None  # the slopes of the root's kW, once they are known
    automatic: State | None = None  # likewise, where the regulators' own controls come to rest

    @cached_property
    def worst(self) -> dict[tuple[int, int], int]:
        """By kind and section, the limit that is nearest or furthest passed."""
        island, excess = self.tuner.island, self.state.excess
        root = island.circuit.sections.section[island.root.bus]
        section = island.circuit.section[island.limits]
        section = np.append(section, np.full(len(excess) - len(section), root))
        group = section * 3 + self.tuner.kinds(self.state)
        top = np.full(group.max(initial=0) + 1, -np.inf)
        np.maximum.at(top, group, excess)
        leaders = np.flatnonzero(excess == top[group]).tolist()
        return {(int(group[n] % 3), int(group[n] // 3)): n for n in leaders}

    def taps(self) -> dict[str, float]:
        """Under a substation, those of the regulators' own controls if they keep every limit."""
        island, state = self.tuner.island, self.state
        if not island.root.ratings and state.solved:
            self.automatic = own = self.automatic or self.tuner.automatic(state)
            state = own if own.holds else state
        names = [island.circuit.regulators[number][0].name for number in island.regulators]
        return dict(zip(names, state.setting[:-1], strict=True))


class Feeder:
    """It remembers the islands that it has solved. `spend` counts its work."""

    def __init__(self, whole: Case, spend: Callable[[float], None]) -> None:
        self.sections, self._spend = Sections(whole), spend
        self.lines = {line.id: line for line in whole.lines if line.switchable}
        self._tuner = lru_cache(maxsize=16)(self._new_tuner)
        self._solved = lru_cache(maxsize=200)(self._solve)

    @cached_property
    def circuit(self) -> Circuit:
        return Circuit(self.sections)

    def unbounded(self, bus: str) -> bool:
        """Whether the section of a bus holds a tapped winding with no limit to earth."""
        ends = (x.to_bus for _, _, x in self.circuit.regulators)
        loose = (
            x for x in map(self.circuit.bus.__getitem__, ends) if not (x.earthed and x.enforced)
        )
        return any(self.sections.section[x.id] == self.sections.section[bus] for x in loose)

    def phases_at(self, port: int | None) -> int:
        """How many a source has there."""
        return len(self.sections.phases[self.sections.ports[port or 0].bus or ""])

    def solved(
        self, live: frozenset[int], closed: frozenset[int], root: Root, demand: Phasors
    ) -> Solved:
        """`demand` goes by the small case's buses."""
        return self._solved(live, closed, root, (demand.round(5) + 0j).tobytes())

    def _new_tuner(self, live: frozenset[int], closed: frozenset[int], root: Root) -> Tuner:
        return Tuner(Island(self.circuit, live, closed, root, self._spend), self._spend)

    def _solve(
        self, live: frozenset[int], closed: frozenset[int], root: Root, packed: bytes
    ) -> Solved:
        tuner, legs = self._tuner(live, closed, root), self.circuit.legs
        demand = np.frombuffer(packed, complex)[legs.port]
        kva = legs.per_kw * demand.real + legs.per_kvar * demand.imag
        return Solved(tuner, tuner.tuned(kva[tuner.island.legs]))

    @cached_property
    def least_share(self) -> Reals:
        """By bus of the small case, the least share of its kW that it draws within the limits."""
        legs, size = self.circuit.legs, len(self.sections.case.buses)
        normal = np.bincount(legs.port, legs.normal.real, size)
        return np.divide(least_kw(self.circuit), normal, out=np.ones(size), where=normal > 0)

    def relaxation(self) -> Case:
        """The small case with no losses or kvar, and each load at its least. Every plan fits it.

        No limit caps what a customer that exports may give, so beside one no load draws anything.
        """
        case = self.sections.case
        share = dict(zip((bus.id for bus in case.buses), self.least_share.tolist(), strict=True))
        drawing = all(load.p_kw >= 0 for load in case.loads)
        loads = [
            load.model_copy(update={"p_kw": load.p_kw * share[load.bus] * drawing, "q_kvar": 0.0})
            for load in case.loads
        ]
        lines = [
            line.model_copy(update={"s_max_kva": self._most_kw(self.lines.get(line.id))})
            for line in case.lines
        ]
        return case.model_copy(update={"power_flow": "linear", "loads": loads, "lines": lines})

    def _most_kw(self, line: Line | None) -> float | None:
        """What a switch can carry at its rated currents and the highest voltage."""
        if line is None or not line.enforced:
            return None
        bus = self.circuit.bus[line.from_bus]
        amps = sum(
            max(x.max_amps or math.inf, x.accepted_amps or 0) if node in bus.phases else math.inf
            for x in line.elements
            for node in x.from_nodes
            if node
        )
        if amps == math.inf or not (bus.earthed and bus.enforced):
            return None
        return amps * bus.v_max * bus.kv / math.sqrt(3) * _LEEWAY
