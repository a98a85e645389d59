"""What the constraint families share: the settings of one model and its variables."""

from collections import defaultdict
from collections.abc import Iterable, KeysView
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from relight._case import Generator, Storage
from relight._optimize.decisions import Key, Scope
from relight._optimize.grid import Area
from relight._optimize.model.cuts import Cuts
from relight._optimize.problem import Problem
from relight._optimize.solvers.program import Program, Term, extremes, is_number, weighted

Detail = Literal["plate", "sections", "tree", "network"]
"""How an area's lines are modelled in one step.

plate: not at all, a copper plate; a relaxation.
sections: switches, and the power that passes them; a relaxation.
tree: fixed, with the limits and losses learnt from power flows; a restriction.
network: switches, flows and voltages; exact.
"""

Layout = dict[int, list[tuple[Area, Detail]]]
Power = tuple[Term, Term]  # kW, kvar
Span = NDArray[np.float64]  # [[least kW, least kvar], [most kW, most kvar]]
Stop = tuple[int, int]  # (site, step)
Stay = tuple[int, int, bool]  # a stop, and in a pool whether these units have just arrived


@dataclass
class Leg:
    """From one parked step to the next. No tail: from the start. No head: to the end."""

    tail: Stay | None
    head: Stay | None
    used: Term  # by how many units


@dataclass(frozen=True)
class Branch:
    """One direction of a line: the power at its ends, its loss in kVA, and scaled voltages²."""

    sent: Power
    received: Power
    loss: Term = 0.0
    at_tail: Term = 0.0
    at_head: Term = 0.0


@dataclass(frozen=True)
class _Drawn:
    """term × power, where the term lies between `least` and `most`."""

    term: Term
    power: complex
    least: float
    most: float


def plates(problem: Problem) -> Layout:
    """Every area that working lines could connect, as a copper plate.

    An island with load blocks is taken section by section, since one that is dark parts it.
    """
    grid, blocks = problem.grid, problem.load_blocks

    def detail(area: Area) -> Detail:
        parted = not (area.fed or blocks.isdisjoint(area.buses) or area.lines <= grid.solid)
        return "sections" if parted else "plate"

    return {t: [(a, detail(a)) for a in grid.areas(grid.usable(t))] for t in problem.steps}


@dataclass
class Model:
    """`relaxed` models give bounds and the others plans. An `exact` one omits nothing."""

    problem: Problem
    layout: Layout
    cuts: Cuts
    relaxed: bool
    scope: Scope = field(default_factory=Scope)
    pooled: bool = False  # identical storage units share one route model; a relaxation
    caution_kw: float = 0.0  # kept clear of the learnt rows, which err on the hopeful side
    program: Program = field(default_factory=Program)

    groups: list[list[int]] = field(default_factory=list)  # loads that share their variables
    twins: list[Key] = field(default_factory=list)  # identical loads that do not
    on: dict[Key, Term] = field(default_factory=dict)  # (load, step)
    at: dict[Key, dict[int, Term]] = field(default_factory=lambda: defaultdict(dict))
    parked: dict[tuple[int, Stop], dict[Stay | None, Term]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    left_kwh: list[Term] = field(default_factory=list)  # in storage when its routes end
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
        details = {detail for parts in self.layout.values() for _, detail in parts}
        self.exact = details == {"network"}
        self.prices_switching = self.exact or details == {"sections"}
        self.normal = problem.normal.copy()
        self.settled = np.zeros((problem.grid.size, problem.never), complex)  # needs no variable
        self.one_way = self.cuts.one_way  # as it was when this model was built
        alike = defaultdict(list)
        for unit, storage in enumerate(problem.case.storage):
            key = storage.model_copy(update={"id": ""}), problem.origins[unit]
            alike[(key, problem.own.part_of(storage.id)) if self.pooled else unit].append(unit)
        self.fleets = {units[0]: units for units in alike.values()}
        self._drawn: dict[int, dict[int, list[_Drawn]]] = {t: {} for t in problem.steps}
        self.unconstrained: dict[int, set[int]] = {}
        self.absorbing: dict[int, set[int]] = {}
        leading = {problem.load_bus[n] for n, x in enumerate(problem.case.loads) if x.q_kvar < 0}
        for step, parts in self.layout.items():
            self.unconstrained[step] = set(problem.grid.substations)
            self.absorbing[step] = set(range(problem.grid.size) if problem.own.reactive else ())
            for area, detail in parts:
                limited = detail in ("network", "sections") or (
                    detail == "tree" and self.cuts.limits(area)
                )
                if area.fed and not limited:
                    self.unconstrained[step] |= area.buses
                elif limited or not problem.physics.exact or not leading.isdisjoint(area.buses):
                    self.absorbing[step] |= area.buses

    def window(self, load: int) -> tuple[int, int]:
        """The earliest and latest pickup step that this model allows."""
        earliest, latest = window = self.problem.window(load)
        window = self.scope.pickup.get(load, window) if earliest < latest else window
        return self.problem.own.narrowed(self.problem.case.loads[load].id, window)

    def needs(self, source: Generator | Storage, bus: int, step: int) -> bool:
        """Where a substation supplies all that is asked, only an own constraint wants a source."""
        return bus not in self.unconstrained[step] or source.id in self.problem.own.sources

    def about_bus(self, bus: int, step: int) -> None:
        """Label what follows by a bus, or by a section, which goes by one of its buses."""
        self.program.about(self.problem.case.buses[bus].id, step)

    def about_line(self, line: int, step: int, tail: int | None = None) -> None:
        """Label what follows by a line, or by its direction away from a bus."""
        case = self.problem.case
        self.program.about(
            case.lines[line].id, *([] if tail is None else [case.buses[tail].id]), step
        )

    def varying(self, step: int) -> KeysView[int]:
        """The buses whose net demand holds a variable."""
        return self._drawn[step].keys()

    def net_demand(self, bus: int, step: int) -> Power:
        """Loads less sources at a bus."""
        return self.total_demand([bus], step)

    def total_demand(self, buses: Iterable[int], step: int) -> Power:
        """The same for several buses together."""
        parts, settled = self._parts(buses, step)
        kw = weighted([(1.0, settled.real), *((x.term, x.power.real) for x in parts)])
        return kw, weighted([(1.0, settled.imag), *((x.term, x.power.imag) for x in parts)])

    def demand_span(self, buses: Iterable[int], step: int) -> Span:
        """The least and the most that the net demand of these buses can be."""
        parts, settled = self._parts(buses, step)
        span = [[settled.real, settled.imag], [settled.real, settled.imag]]
        for item in parts:
            for part, size in enumerate((item.power.real, item.power.imag)):
                span[size < 0][part] += size * item.least
                span[size >= 0][part] += size * item.most
        return np.array(span)

    def add_load(self, load: int, step: int, multiple: Term) -> None:
        """A load draws a multiple of its normal demand; kvar scales with kW, (20e)."""
        bus, normal = self.problem.load_bus[load], complex(self.normal[load, step])
        if is_number(multiple):
            self.settled[bus, step] += multiple * normal
        else:
            drawn = _Drawn(multiple, normal, 0.0, self.problem.most_factor(load, step))
            self._drawn[step].setdefault(bus, []).append(drawn)

    def add_source(self, bus: int, step: int, kw: Term, kvar: Term) -> None:
        """A source delivers power to a bus: (20a) and (20b)."""
        parts = [_Drawn(term, unit, *extremes(term)) for term, unit in ((kw, -1), (kvar, -1j))]
        self._drawn[step].setdefault(bus, []).extend(parts)

    def _parts(self, buses: Iterable[int], step: int) -> tuple[list[_Drawn], complex]:
        ordered, drawn = sorted(buses), self._drawn[step]
        parts = [part for bus in ordered if bus in drawn for part in drawn[bus]]
        return parts, complex(self.settled[ordered, step].sum())
