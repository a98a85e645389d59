"""What the constraint families share: the settings of one model and its variables."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from relight._optimize.decisions import Key, Scope
from relight._optimize.model.cuts import Cuts
from relight._optimize.network.grid import Area
from relight._optimize.problem import Problem
from relight._optimize.solvers.program import Program, Term, extremes, is_number, total, weighted

Detail = Literal["plate", "tree", "network"]
"""How an area's lines are modelled in one step.

plate: not at all, a copper plate; a relaxation.
tree: fixed, with the limits and losses learnt from power flows; a restriction.
network: switches, flows and voltages; exact.
"""

Layout = dict[int, list[tuple[Area, Detail]]]
Power = tuple[Term, Term]  # kW, kvar
Span = NDArray[np.float64]  # [[least kW, least kvar], [most kW, most kvar]]
Stop = tuple[int, int]  # (site, step)


@dataclass
class Leg:
    """From one parked step to the next. No tail: from the start. No head: to the end."""

    tail: Stop | None
    head: Stop | None
    used: Term  # by how many units
    carried_kwh: Term = 0.0


@dataclass(frozen=True)
class Branch:
    """One direction of a line: the power at its ends, its loss in kVA, and scaled voltages²."""

    sent: Power
    received: Power
    loss: Term = 0.0
    at_tail: Term = 0.0
    at_head: Term = 0.0


def plates(problem: Problem) -> Layout:
    """Every area that working lines could connect, as a copper plate."""
    grid = problem.grid
    return {t: [(area, "plate") for area in grid.areas(grid.usable(t))] for t in problem.steps}


@dataclass
class Model:
    """`relaxed` models give bounds and the others plans. `exact` ones price every switching."""

    problem: Problem
    layout: Layout
    cuts: Cuts
    relaxed: bool
    scope: Scope = field(default_factory=Scope)
    pooled: bool = False  # identical storage units share one route model; a relaxation
    whole_legs: bool = True  # if not, only a pool's number at each stop is whole; a relaxation
    caution_kw: float = 0.0  # kept clear of the learnt rows, which err on the hopeful side
    program: Program = field(default_factory=Program)

    on: dict[Key, Term] = field(default_factory=dict)  # (load, step)
    at: dict[Key, dict[int, Term]] = field(default_factory=lambda: defaultdict(dict))
    legs: dict[int, list[Leg]] = field(default_factory=dict)  # by the first unit of each fleet
    generation: dict[Key, Power] = field(default_factory=dict)
    discharge: dict[Key, dict[int, Power]] = field(default_factory=lambda: defaultdict(dict))
    live: dict[Key, Term] = field(default_factory=dict)  # (section, step): bounds all activity
    formers: dict[Key, list[Term]] = field(default_factory=lambda: defaultdict(list))  # by bus
    closed: dict[Key, Term] = field(default_factory=dict)  # (line, step)
    references: dict[Key, Term] = field(default_factory=dict)  # (bus, step)
    branches: dict[tuple[int, int, int], Branch] = field(default_factory=dict)  # line, tail, step

    def __post_init__(self) -> None:
        problem = self.problem
        self.exact = all(kind == "network" for parts in self.layout.values() for _, kind in parts)
        self.one_way = self.cuts.one_way  # as it was when this model was built
        alike = defaultdict(list)
        for unit, storage in enumerate(problem.case.storage):
            key = storage.model_copy(update={"id": ""}), problem.origins[unit]
            alike[key if self.pooled else unit].append(unit)
        self.fleets = {units[0]: units for units in alike.values()}
        self._drawn: dict[Key, list[tuple[Power, tuple[complex, complex] | None]]] = defaultdict(
            list
        )
        self.unconstrained: dict[int, set[int]] = {}
        self.absorbing: dict[int, set[int]] = {}
        leading = {problem.load_bus[n] for n, x in enumerate(problem.case.loads) if x.q_kvar < 0}
        for step, parts in self.layout.items():
            self.unconstrained[step], self.absorbing[step] = set(problem.grid.substations), set()
            for area, detail in parts:
                limited = detail == "network" or (detail == "tree" and self.cuts.limits(area))
                if area.fed and not limited:
                    self.unconstrained[step] |= area.buses
                elif limited or not leading.isdisjoint(area.buses):
                    self.absorbing[step] |= area.buses

    def net_demand(self, bus: int, step: int) -> Power:
        """Loads less sources at a bus."""
        parts = [power for power, _ in self._drawn.get((bus, step), ())]
        return total(kw for kw, _ in parts), total(kvar for _, kvar in parts)

    def demand_span(self, bus: int, step: int) -> Span:
        """The least and the most that the net demand at a bus can be."""
        span = np.zeros((2, 2))
        for power, ends in self._drawn.get((bus, step), ()):
            pairs = [(end.real, end.imag) for end in ends] if ends else None
            span += np.sort(pairs or np.transpose([extremes(part) for part in power]), axis=0)
        return span

    def add_load(self, load: int, step: int, multiple: Term) -> None:
        """A load draws a multiple of its normal demand; kvar scales with kW, (20e)."""
        normal = self.problem.normal_demand(load, step)
        power = weighted([(multiple, normal.real)]), weighted([(multiple, normal.imag)])
        ends = None if is_number(multiple) else (0j, normal * self.problem.most_factor(load, step))
        self._drawn[self.problem.load_bus[load], step].append((power, ends))

    def add_source(self, bus: int, step: int, kw: Term, kvar: Term) -> None:
        """A source delivers power to a bus: (20a) and (20b)."""
        self._drawn[bus, step].append(((-kw, -kvar), None))
