"""Three-phase physics. The MILP sees one bus for each section, and the power flow every bus."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from relight._case import Case, Generator, Line, Load
from relight._circuit import PHASE_NAMES
from relight._optimize.effort import Meter
from relight._optimize.grid import Area
from relight._optimize.physics.interface import Branch, Physics
from relight._optimize.physics.three_phase.circuit import Circuit
from relight._optimize.physics.three_phase.island import Island, Root
from relight._optimize.physics.three_phase.least_draw import least_kw
from relight._optimize.physics.three_phase.sections import Sections
from relight._optimize.physics.three_phase.taps import Solved, Tuner
from relight._optimize.physics.three_phase.tree import PhaseTree
from relight._optimize.physics.tree import Placed, Powers, Reals, Tree
from relight._plan import Step

_LEEWAY = 1.002  # covers the verifier's tolerances on a current and a voltage together
_KEPT_ISLANDS, _KEPT_FLOWS = 16, 200  # each takes some megabytes on a feeder of 5,000 buses


class ThreePhase(Physics):
    """It remembers the islands that it has solved."""

    phases = 3
    exact = False

    def __init__(self, real: Case) -> None:
        self.sections = Sections(real)
        self.circuit = Circuit(self.sections)
        self.lines = {line.id: line for line in real.lines if line.switchable}
        self._least_share = cache(self._least_shares)
        self._primary = cache(self._primary_phases)
        super().__init__(real, self.sections.case)

    def _start(self, meter: Meter) -> None:
        super()._start(meter)
        self._tuner = lru_cache(maxsize=_KEPT_ISLANDS)(self._new_tuner)
        self._solved = lru_cache(maxsize=_KEPT_FLOWS)(self._solve)
        self._taps_at_rest: dict[int, float] = {}

    def tree(self, area: Area, formers: Sequence[Placed] = ()) -> Tree:
        """An island's slack has the most phases, is a generator if it can be, and is largest."""
        if area.fed or not formers:
            return self._trees(area)

        def rank(placed: Placed) -> tuple[int, bool, float]:
            phases = len(self.sections.phases[self.real_bus(placed.bus)])
            return phases, isinstance(placed.source, Generator), placed.source.s_max_kva

        slack = max(formers, key=rank)
        return PhaseTree(self, area, slack.bus, slack)

    def _rooted(self, area: Area) -> Tree:
        return PhaseTree(self, area, min(self.grid.feeding(area.lines) or area.buses))

    def solved(
        self, live: frozenset[int], closed: frozenset[int], root: Root, demand: Powers
    ) -> Solved:
        """`demand` goes by the buses of `case`."""
        return self._solved(live, closed, root, (demand.round(5) + 0j).tobytes())

    def _new_tuner(self, live: frozenset[int], closed: frozenset[int], root: Root) -> Tuner:
        island = Island(self.circuit, live, closed, root, self.meter.spend)
        return Tuner(island, self._taps_at_rest)

    def _solve(
        self, live: frozenset[int], closed: frozenset[int], root: Root, packed: bytes
    ) -> Solved:
        tuner, legs = self._tuner(live, closed, root), self.circuit.legs
        demand = np.frombuffer(packed, complex)[legs.port]
        kva = legs.per_kw * demand.real + legs.per_kvar * demand.imag
        return Solved(tuner, tuner.tuned(kva[tuner.island.legs]))

    def least_share(self) -> Reals:
        return self._least_share()

    def _least_shares(self) -> Reals:
        legs, size = self.circuit.legs, self.grid.size
        normal = np.bincount(legs.port, legs.normal.real, size)
        return np.divide(least_kw(self.circuit), normal, out=np.ones(size), where=normal > 0)

    def relaxation(self) -> Case:
        """No losses or kvar, and each load at its least.

        No limit caps what a customer that exports may give, so beside one no load draws anything.
        """
        case = self.case
        share = dict(zip((bus.id for bus in case.buses), self.least_share().tolist(), strict=True))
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

    def unbounded(self, bus: str) -> bool:
        """Whether the section of a bus holds a tapped winding with no limit to earth."""
        ends = (self.circuit.bus[line.to_bus] for _, _, line in self.circuit.regulators)
        loose = (x for x in ends if not (x.earthed and x.enforced))
        return any(self.sections.section[x.id] == self.sections.section[bus] for x in loose)

    def real_loads(self, load: int) -> list[Load]:
        return self.sections.loads[self.case.loads[load].id]

    def real_bus(self, bus: int) -> str:
        return self.sections.ports[bus].bus or ""

    def model_bus(self, bus: str) -> int:
        return self.sections.section[bus]

    def model_step(self, step: Step) -> Step:
        return _with_lines(step, self.case)

    def plan_step(self, step: Step) -> Step:
        return _with_lines(step, self.real)

    def branch(self, line: Line) -> Branch:
        """From the line's balanced summary, with its rated current at the highest voltage."""
        bus = self.circuit.bus[line.from_bus]
        count = len({n for x in line.elements for n in x.from_nodes if n in PHASE_NAMES}) or 1
        amps = min(max(x.max_amps or math.inf, x.accepted_amps or 0) for x in line.elements)
        taps = [x.regulator for x in line.elements if x.regulator]
        ratios = min([1.0, *(x.min_pu for x in taps)]), max([1.0, *(x.max_pu for x in taps)])
        kva = amps * bus.v_max * bus.kv / math.sqrt(3) if line.enforced else math.inf
        return Branch(complex(line.r_ohm, line.x_ohm) * count, kva, ratios)

    def shares(self, bus: str, load: Load | None = None) -> Reals:
        legs = load.connection.legs if load and load.connection else [self.sections.phases[bus]]
        used = self._primary().get(bus) or [n for leg in legs for n in leg if n in PHASE_NAMES]
        return np.bincount(used or list(PHASE_NAMES), minlength=4)[1:] / (len(used) or 3)

    def _primary_phases(self) -> dict[str, list[int]]:
        """By bus below a transformer of fewer than three phases, the phases that feed that one."""
        found: dict[str, list[int]] = {}
        touching: dict[str, list[Line]] = {bus: [] for bus in self.sections.phases}
        for line in (line for line in self.real.lines if line.closed_before_storm):
            touching[line.from_bus].append(line)
            touching[line.to_bus].append(line)
        queue = [station.bus for station in self.real.substations]
        seen = set(queue)
        for bus in queue:
            for line in touching[bus]:
                if (other := line.to_bus if line.from_bus == bus else line.from_bus) in seen:
                    continue
                seen.add(other)
                queue.append(other)
                windings = [x for x in line.elements if x.transformer]
                near = (x.from_nodes if line.from_bus == bus else x.to_nodes for x in windings)
                fed = sorted({node for nodes in near for node in nodes if node in PHASE_NAMES})
                if bus in found or 0 < len(fed) < 3:
                    found[other] = found.get(bus, fed)
        return found

    def limited(self, bus: str) -> bool:
        return self.circuit.bus[bus].enforced

    def feeds(self, bus: str, line: Line | None = None) -> bool:
        return self.sections.feeds(line, bus) if line else self.sections.energises(bus)


def _with_lines(step: Step, case: Case) -> Step:
    closed = set(step.closed)
    names = [x.id for x in case.lines if (x.id in closed if x.switchable else x.closed)]
    return step.model_copy(update={"closed": names})
