"""What the constraint families share: the settings of one model and its variables."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

from relight._optimize.decisions import Key, Scope
from relight._optimize.grid import Area
from relight._optimize.lessons import Lessons
from relight._optimize.problem import Problem
from relight._optimize.program import Program, Term, total

Detail = Literal["plate", "tree", "network"]
"""How an area's lines are modelled in one step.

plate: not at all, a copper plate; a relaxation.
tree: fixed, with the limits and losses learnt from power flows; a restriction.
network: switches, flows and voltages; exact.
"""

Layout = dict[int, list[tuple[Area, Detail]]]
Power = tuple[Term, Term]  # kW, kvar
Stop = tuple[int, int]  # (site, step)


@dataclass
class Leg:
    """From one parked step to the next. No tail: from the start. No head: to the end."""

    tail: Stop | None
    head: Stop | None
    used: Term  # by how many units
    carried_kwh: Term = 0.0


def plates(problem: Problem) -> Layout:
    """Every area that working lines could connect, as a copper plate."""
    grid = problem.grid
    return {t: [(area, "plate") for area in grid.areas(grid.usable(t))] for t in problem.steps}


@dataclass
class Model:
    """`relaxed` models give bounds and the others plans. `exact` ones price every switching."""

    problem: Problem
    layout: Layout
    lessons: Lessons
    relaxed: bool
    scope: Scope = field(default_factory=Scope)
    pooled: bool = False  # identical storage units share one route model; a relaxation
    divisible: bool = False  # loads may be served in part; a relaxation
    caution_kw: float = 0.0  # kept clear of the learnt rows, which err on the hopeful side
    program: Program = field(default_factory=Program)

    on: dict[Key, Term] = field(default_factory=dict)  # (load, step)
    at: dict[Key, dict[int, Term]] = field(default_factory=lambda: defaultdict(dict))
    legs: dict[int, list[Leg]] = field(default_factory=dict)  # by the first unit of each fleet
    generation: dict[Key, Power] = field(default_factory=dict)
    discharge: dict[Key, dict[int, Power]] = field(default_factory=lambda: defaultdict(dict))
    live: dict[Key, Term] = field(default_factory=dict)  # (section, step): bounds all activity
    formers: dict[Key, list[Term]] = field(default_factory=lambda: defaultdict(list))  # by bus
    drawn: dict[int, dict[int, list[Power]]] = field(default_factory=dict)  # by step and bus
    closed: dict[Key, Term] = field(default_factory=dict)  # (line, step)
    flows: dict[Key, tuple[Term, Term, Term, Term]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        problem = self.problem
        self.exact = all(kind == "network" for parts in self.layout.values() for _, kind in parts)
        alike = defaultdict(list)
        for unit, storage in enumerate(problem.case.storage):
            key = storage.model_copy(update={"id": ""}), problem.origins[unit]
            alike[key if self.pooled else unit].append(unit)
        self.fleets = {units[0]: units for units in alike.values()}
        self.drawn = {step: defaultdict(list) for step in problem.steps}
        self.ample: dict[int, set[int]] = {}
        self.absorbing: dict[int, set[int]] = {}
        leading = {problem.load_bus[n] for n, x in enumerate(problem.case.loads) if x.q_kvar < 0}
        for step, parts in self.layout.items():
            self.ample[step], self.absorbing[step] = set(problem.grid.substations), set()
            for area, detail in parts:
                limited = detail == "network" or (detail == "tree" and self.lessons.limits(area))
                if area.fed and not limited:
                    self.ample[step] |= area.buses
                elif limited or not leading.isdisjoint(area.buses):
                    self.absorbing[step] |= area.buses

    def net_demand(self, bus: int, step: int) -> Power:
        """Loads less sources at a bus."""
        parts = self.drawn[step].get(bus, ())
        return total(p for p, _ in parts), total(q for _, q in parts)
