"""States that a plan does not hold, put to the verifier: what if the feeder stood like this?"""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import networkx as nx

from relight._case import Case
from relight._plan import Output, Step, StorageState
from relight._replay import Replay, multiplier
from relight._verify.grid import GridState
from relight._verify.replay import grid_for
from relight._verify.result import Fault, LoadState
from relight._verify.sources import source_faults

T = TypeVar("T")

Taps = Mapping[str, float]

OFF = LoadState("off", 0.0, 0j, 0.0, 0.0)


@dataclass(frozen=True)
class State:
    """How the feeder stands at one moment. A reference supplies whatever its island lacks."""

    closed: frozenset[str]
    references: Mapping[str, float]
    outputs: Mapping[str, complex]  # of the other sources that run
    places: Mapping[str, str | None]  # the bus of each source; None while it is not connected
    taps: Taps  # of the regulators that are set by hand, or of all in a trial

    def runs(self, source: str) -> bool:
        """Whether a source is a reference or has a set point."""
        return source in self.references or source in self.outputs


class Trials:
    """Solves states of a plan's feeder, under the case's own power flow."""

    def __init__(self, run: Replay) -> None:
        self.run, self.case = run, run.case
        self._grid = grid_for(run.case, ac=False, rebalance=True)
        section = run.sections
        self.switches = {
            line.id: (section[line.from_bus], section[line.to_bus])
            for line in run.case.lines
            if line.switchable or line.id in run.cuts
        }
        self._switched = frozenset(self.switches)
        self._touching: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for name, (start, end) in self.switches.items():
            self._touching[start].append((name, end))
            self._touching[end].append((name, start))
        self.regulated = {
            element.name: line
            for line in run.case.lines
            for element in line.elements
            if element.regulator
        }

    def planned(self, step: int) -> State:
        """The state that the plan holds in a step, with set points as an operator is told them."""
        decided, places = self.run.plan.steps[step - 1], self.run.places(step)
        outputs = {
            source: complex(round(kva.real, 1) + 0.0, round(kva.imag, 1) + 0.0)
            for source, kva in self.run.verdict.steps[step - 1].output_kva.items()
            if source not in decided.references
            and places[source] in self.run.verdict.steps[step - 1].voltage_pu
        }
        references = {source: round(v_pu, 4) for source, v_pu in decided.references.items()}
        running = {source: kva for source, kva in outputs.items() if kva}
        phases = self.run.verdict.steps[step - 1].phases
        taps = {name: phases.taps[name] for name in phases.by_hand} if phases else {}
        return State(frozenset(decided.closed), references, running, places, taps)

    def spread(self, starts: Iterable[str], passes: Callable[[str], bool]) -> set[str]:
        """The sections that are reached from some, over the switches that `passes` lets by."""
        found = set(starts)
        queue = list(found)
        for near in queue:
            for line, far in self._touching[near]:
                if far not in found and passes(line):
                    found.add(far)
                    queue.append(far)
        return found

    def fed(self, closed: Container[str], buses: Iterable[str | None] = ()) -> set[str]:
        """The sections that closed switches join to a substation, or to one of `buses`."""
        roots = [*(item.bus for item in self.case.substations), *buses]
        return self.spread((self.run.sections[bus] for bus in roots if bus), closed.__contains__)

    def live(self, state: State) -> set[str]:
        """The live sections."""
        return self.fed(state.closed, (state.places[source] for source in state.references))

    def unsafe(self, damaged: frozenset[str], step: int | None = None) -> set[str]:
        """The sections that no switch or cut parts from damage in a step, by default the last."""
        run, step = self.run, step or self.case.steps
        solid = (x for x in self.case.lines if x.id in damaged and x.closed)
        exposed = (line for line in solid if not run.has_switch(line.id, step))
        return {run.sections[bus] for line in exposed for bus in (line.from_bus, line.to_bus)}

    def live_part(self, state: State) -> Hashable:
        """Two states with the same live part have the same power flow."""
        live, section = self.live(state), self.run.sections
        return (
            frozenset(x for x in self._switched & state.closed if self.switches[x][0] in live),
            frozenset((x, state.places[x], v_pu) for x, v_pu in state.references.items()),
            frozenset((x, state.places[x], kva) for x, kva in state.outputs.items()),
            frozenset(
                x for x in state.taps.items() if section[self.regulated[x[0]].to_bus] in live
            ),
        )

    def automatic(self, step: int) -> dict[str, float]:
        """The plan's taps in a step, of the regulators whose own control holds them."""
        phases = self.run.verdict.steps[step - 1].phases
        taps = self.run.plan.steps[step - 1].taps
        return {x: tap for x, tap in taps.items() if phases and x not in phases.by_hand}

    def overload(
        self, step: int, state: State, loads: dict[str, LoadState], settings: Iterable[Taps]
    ) -> float:
        """How badly a state breaks the limits; 0 if it keeps them all.

        The regulators that move by themselves stand at whichever of the `settings` does best.
        """
        least, tried = math.inf, set()
        for setting in settings:
            moved = replace(state, taps={**setting, **state.taps})
            if least and (part := self.live_part(moved)) not in tried:
                tried.add(part)
                faults = self.solve(min(step, self.case.steps), moved, loads).faults
                least = min(least, sum(map(severity, faults)))
        return least

    def solve(self, step: int, state: State, loads: dict[str, LoadState]) -> GridState:
        """The power flow of a state, and the limits that it breaks, at the ratings of `step`."""
        power = {source: state.outputs.get(source, 0j) for source in state.places}
        for item in self.case.generators:  # a set point gives no more than the sun or wind does
            most_kw = item.p_max_kw * multiplier(item, step)
            power[item.id] = complex(min(power[item.id].real, most_kw), power[item.id].imag)
        generators = {
            item.id: Output(p_kw=power[item.id].real, q_kvar=power[item.id].imag)
            for item in self.case.generators
        }
        storage = {
            unit.id: StorageState(
                at=state.places[unit.id], p_kw=power[unit.id].real, q_kvar=power[unit.id].imag
            )
            for unit in self.case.storage
        }
        decided = Step.model_construct(
            closed=list(state.closed),
            references=dict(state.references),
            generators=generators,
            storage=storage,
            taps=dict(state.taps),
        )
        grid = self._grid.replay(step, decided, loads)
        grid.faults += source_faults(self.case, grid)
        return grid

    def bottlenecks(self, state: State, grid: GridState) -> dict[str, tuple[Fault, ...]]:
        """For each live bus, the overloads on the way from its source, the nearest last."""
        over = {fault.subject: fault for fault in grid.faults if fault.rule == "line_rating"}
        graph = nx.Graph(((), island.root) for island in grid.islands)
        for line in (line for line in self.case.lines if line.id in state.closed):
            graph.add_edge(line.from_bus, line.to_bus, fault=over.get(line.id))
        found: dict[str, tuple[Fault, ...]] = {}
        for near, bus in nx.bfs_edges(graph, ()):
            fault = graph.edges[near, bus].get("fault")
            found[bus] = (*found.get(near, ()), *([fault] if fault else ()))
        return found


def severity(fault: Fault) -> float:
    """Ranks faults of any kind: 0.01 pu weighs as much as 100 kVA."""
    return (fault.excess or 1e6) * (1e4 if fault.rule == "voltage" else 1)


def affordable(case: Case) -> int:
    """How many trials of this feeder take a second or two."""
    return max(24, 150_000 // len(case.buses))


def admit(items: Sequence[T], holds: Callable[[list[T]], bool], most_trials: int) -> list[T]:
    """Those of the items that hold together: all of them, else what halving finds."""
    taken: list[T] = []
    waiting = [list(items)] if items else []
    for _ in range(most_trials):
        if not waiting:
            break
        batch = waiting.pop(0)
        if holds(taken + batch):
            taken += batch
        elif half := len(batch) // 2:
            waiting += [batch[:half], batch[half:]]
    return taken
