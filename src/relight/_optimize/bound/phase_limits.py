"""The limits of one reference's phases on one tree of sections, as rows for a relaxation.

Each row weighs the three phases by complex numbers. Under any such weights the loads take at least
so much, and the sources within their ratings give at most so much.
"""

from functools import cache
from itertools import product

import numpy as np

from relight._case import Generator, Storage
from relight._optimize import effort
from relight._optimize.grid import Area
from relight._optimize.model.cuts import PhaseLimits, PhaseRow
from relight._optimize.model.phases import weighed
from relight._optimize.model.state import Model
from relight._optimize.physics.three_phase.circuit import ALWAYS
from relight._optimize.physics.three_phase.enclosure import Enclosure
from relight._optimize.physics.three_phase.feeder import ThreePhase
from relight._optimize.physics.three_phase.island import Phasors, Reals
from relight._optimize.physics.three_phase.phase_draw import Least, PhaseDraw
from relight._optimize.physics.three_phase.tree import ratings
from relight._optimize.problem import Problem
from relight._optimize.solvers.program import Values, value

Floats = tuple[float, ...]

_WEIGHTS = np.array(list(product([0, *np.exp(2j * np.pi * np.arange(12) / 12)], repeat=3)))[1:]
_WEIGHTS /= np.abs(_WEIGHTS).sum(axis=1, keepdims=True)
_NUDGES = np.array(list(product([0, 1, -1, 1j, -1j], repeat=3)))
_STRIDES = (0.4, 0.2, 0.2, 0.1, 0.05, 0.025)
_TURNS = 3  # of a power flow, and of the weights and outputs that suit it
_SIDES = 36  # of half a rating's circle
_LEEWAY = 1.001  # on each rating
_LEAST_KVA = 0.5  # a limit passed by less is within the verifier's tolerance
_MOST_LEGS = 1200  # the enclosure takes a dense matrix of them


class RootedTree:
    """The limits allow for the sources at the `occupied` buses, and lapse where others join."""

    def __init__(
        self,
        problem: Problem,
        area: Area,
        root: int,
        tree: tuple[tuple[int, int, int], ...],
        occupied: frozenset[int],
    ) -> None:
        grid, case, feeder = problem.grid, problem.case, problem.physics
        assert isinstance(feeder, ThreePhase)
        self.problem, self._feeder, ports = problem, feeder, feeder.sections.ports
        into = {grid.section[root]: ALWAYS} | {section: line for line, _, section in tree}
        buses = [bus for bus in sorted(area.buses) if grid.section[bus] in into]
        hubs = {x: into[grid.section[x]] for x in buses if x < len(feeder.sections.members)}
        placed: list[tuple[Generator | Storage, int | None, set[int]]]
        placed = [(x, None, {problem.generator_bus[n]}) for n, x in enumerate(case.generators)]
        placed += [(x, unit, problem.sites(unit)) for unit, x in enumerate(case.storage)]
        sources = [(x, unit, bus) for x, unit, at in placed for bus in buses if bus in at]
        real = {bus: feeder.circuit.bus[ports[bus].bus or ""] for _, _, bus in sources}
        self._sources = [(x, unit, bus) for x, unit, bus in sources if bus in occupied]
        others = sorted(area.lines & grid.switches - set(into.values()))
        self.limits = PhaseLimits(
            area,
            root,
            tree,
            [(line, end) for line in others for end in grid.section_ends[line] if end in into],
            list(hubs),
            [load for load, bus in enumerate(problem.load_bus) if bus in buses],
            [(unit, bus) for _, unit, bus in self._sources],
            [(unit, bus) for _, unit, bus in sources if bus not in occupied],
        )
        self._buses = [problem.load_bus[load] for load in self.limits.loads]
        self._rated = [_Source(x) for x, _, _ in self._sources]
        self._forming = np.array([bus == root and x.grid_forming for x, _, bus in self._sources])
        kinds = [(bus, unit is None, ratings(x)) for x, unit, bus in self._sources]
        alike = np.array([[one == other for one in kinds] for other in kinds])
        self._alike = alike / alike.sum(axis=1)
        self._draw, self._worst = None, cache(self._worst_rows)
        few = np.isin(feeder.circuit.legs.section, list(hubs)).sum() <= _MOST_LEGS
        if few and root in occupied and len(real[root].phases) == 3:
            kva = [(x.id, bus, x.s_max_kva * _LEEWAY) for x, _, bus in self._sources]
            kw = sum({x.id: ratings(x)[3] for x, _, _ in self._sources}.values()) * _LEEWAY
            network = Enclosure(feeder.circuit, hubs, real[root].id, kva, kw, problem.meter.spend)
            if network.known:
                self._draw = PhaseDraw(
                    network, [x.corners for x in self._rated], problem.meter.spend
                )

    def broken(self, model: Model, values: Values, island: Area, step: int) -> PhaseRow | None:
        """A limit that an island of a relaxed solution passes: one that is known, or the worst."""
        limits = self.limits
        live, drawn, there, unbounded = (
            np.array([value(term, values) * (bus in island.buses) for bus, term in terms]).round(6)
            for terms in weighed(model, limits, step)
        )
        left = any(line in island.lines for line, _ in limits.exits)
        if self._draw is None or left or unbounded.sum() > 0.5:
            return None

        def excess(row: PhaseRow) -> float:
            less = row.past_knee @ (drawn - row.knee).clip(min=0)
            return float(row.weights @ np.concatenate([live, drawn, there]) - less)

        rows = [row for row in limits.rows if excess(row) > _LEAST_KVA]
        # Identical units at one site are treated alike, so that a pool may count them as one.
        rows = rows or self._worst(tuple(drawn), tuple(self._alike @ there))
        enough = max(_LEAST_KVA, max(map(excess, rows), default=0.0) / 2)
        return next((row for row in rows if excess(row) > enough), None)

    def _worst_rows(self, drawn: Floats, present: Floats) -> list[PhaseRow]:
        """With each load at its own worst voltage, which holds further from here; and without."""
        draw, multiples = self._draw, np.zeros(self.problem.grid.size)
        assert draw is not None
        multiples[self._buses] = drawn
        weights, short = np.ones(3, complex), 0.0
        for turn in range(_TURNS):
            means = weights @ draw.shares.conjugate() + 1e-3
            outputs = (
                np.array([x.best(w) for x, w in zip(self._rated, means, strict=True)]) * present
            )
            point = draw.flow(multiples, outputs)
            if turn < _TURNS - 1:
                demand = point.given + draw.shares @ outputs
                short, weights = self._weights(demand, draw.shares, np.array(present))
        if short < 0:
            return []
        rows = (draw.least(weights, point, linked) for linked in (False, True))
        return [self._row(weights, least) for least in rows if least]

    def _weights(self, demand: Phasors, shares: Phasors, present: Reals) -> tuple[float, Phasors]:
        """How far the sources fall short of this demand by phase, under the worst weights."""
        sources = self._rated
        self.problem.meter.spend(effort.PER_PHASE_LIMIT * len(sources))

        def best(tried: Phasors) -> tuple[float, Phasors]:
            means = (tried @ shares.conjugate()).T
            own = np.array([x.following(w) for x, w in zip(sources, means, strict=True)])
            more = [sources[n].as_reference(tried) - own[n] for n in np.flatnonzero(self._forming)]
            short = (tried.conjugate() @ demand).real - present @ own - np.max(more, axis=0)
            return float(short.max()), tried[short.argmax()]

        found = best(_WEIGHTS)
        for stride in _STRIDES:
            near = found[1] * (1 + stride * _NUDGES)
            found = best(near / np.abs(near).sum(axis=1, keepdims=True))
        return found

    def _row(self, weights: Phasors, least: Least) -> PhaseRow:
        """Every source counts as following, and the reference gives what it can beyond that."""
        limits, buses, live = self.limits, self._buses, least.live.copy()
        more = max(
            self._rated[n].as_reference(weights[None])[0] + least.following[n]
            for n in np.flatnonzero(self._forming)
        )
        live[self._feeder.sections.ports[limits.root].section] += least.constant - more
        row = np.r_[live[limits.sections], least.per_multiple[buses], least.following]
        return PhaseRow(row, least.knee[buses], least.past_knee[buses])


class _Source:
    """The `corners` of a polygon around the kVA that it can give."""

    def __init__(self, source: Generator | Storage) -> None:
        self._kva, kvar, least_kw, most_kw = (x * _LEEWAY for x in ratings(source))
        radius = self._kva / np.cos(np.pi / _SIDES / 2)
        edge = np.sqrt(max(radius**2 - kvar**2, 0.0))
        kw = np.r_[radius * np.cos(np.linspace(0, np.pi, _SIDES + 1)), edge, -edge]
        kw = np.unique(kw.clip(least_kw, most_kw))
        top = np.minimum(kvar, np.sqrt((radius**2 - kw**2).clip(min=0)))
        self.corners: Phasors = np.r_[kw + 1j * top, kw - 1j * top]

    def best(self, weight: complex) -> complex:
        return complex(self.corners[(weight.conjugate() * self.corners).real.argmax()])

    def following(self, weights: Phasors) -> Reals:
        """For each weight, the most of Re conj(weight) × its total kVA."""
        corners = np.array([self.corners.real, self.corners.imag])
        return (np.c_[weights.real, weights.imag] @ corners).max(axis=1)

    def as_reference(self, weights: Phasors) -> Reals:
        """The same for rows of weights on its phases."""
        mean = weights.mean(axis=1)
        splits = (0 * mean, mean, *weights.T)  # what is asked of its total, not of its phases
        each = [abs(weights.T - x).mean(axis=0) * self._kva + self.following(x) for x in splits]
        return np.min(each, axis=0)
