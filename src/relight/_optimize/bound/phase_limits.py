"""The limits of one reference's phases on one tree of sections, as rows for a relaxation.

Each row weighs the three phases by complex numbers. Under any such weights the loads take at least
so much, and the sources within their ratings give at most so much.
"""

from functools import cached_property
from itertools import product

import numpy as np

from relight._case import Generator, Storage
from relight._optimize import effort
from relight._optimize.dispatch.phase_tree import ratings
from relight._optimize.model.cuts import PhaseLimits
from relight._optimize.model.phases import weighed
from relight._optimize.model.state import Model
from relight._optimize.network.grid import Area
from relight._optimize.problem import Problem
from relight._optimize.solvers.program import Values, value
from relight._optimize.three_phase.circuit import ALWAYS
from relight._optimize.three_phase.island import Phasors, Reals
from relight._optimize.three_phase.least_draw import peak
from relight._optimize.three_phase.phase_draw import PhaseDraw

Limit = tuple[float, Reals]  # the kVA by which it is passed, and its row

_WEIGHTS = np.array(list(product([0, *np.exp(2j * np.pi * np.arange(24) / 24)], repeat=3)))[1:]
_SIZES = np.abs(_WEIGHTS).sum(axis=1)
_TRIED = 12  # of the weights that look the worst
_LEEWAY = 1.001  # on each rating
_LEAST_KVA = 0.5  # a limit passed by less is within the verifier's tolerance
_MOST_LEGS = 1200  # the enclosure takes a dense matrix of them


class RootedTree:
    """The limits allow for the sources at the `occupied` buses, and lapse where others join.

    Nothing bounds the current of a source on fewer phases than three, or of one that follows on a
    secondary.
    """

    def __init__(
        self,
        problem: Problem,
        area: Area,
        root: int,
        tree: tuple[tuple[int, int, int], ...],
        occupied: frozenset[int],
    ) -> None:
        grid, case, feeder = problem.grid, problem.case, problem.feeder
        assert feeder is not None
        self.problem, self._feeder, ports = problem, feeder, feeder.sections.ports
        into = {grid.section[root]: ALWAYS} | {section: line for line, _, section in tree}
        buses = [bus for bus in sorted(area.buses) if grid.section[bus] in into]
        hubs = {x: into[grid.section[x]] for x in buses if x < len(feeder.sections.members)}
        placed: list[tuple[Generator | Storage, int | None, set[int]]]
        placed = [(x, None, {problem.generator_bus[n]}) for n, x in enumerate(case.generators)]
        placed += [(x, unit, problem.sites(unit)) for unit, x in enumerate(case.storage)]
        sources = [(x, unit, bus) for x, unit, at in placed for bus in buses if bus in at]
        real = {bus: feeder.circuit.bus[ports[bus].bus or ""] for _, _, bus in sources}
        held = {bus for bus, x in real.items() if x.enforced or x is real[root]}
        plain = {bus for bus in held & occupied if len(real[bus].phases) == 3}
        self._sources = [(x, unit, bus) for x, unit, bus in sources if bus in plain]
        normal_kw = np.bincount(problem.load_bus, [x.p_kw for x in case.loads], grid.size)
        self._least_kw = normal_kw * feeder.least_share
        others = sorted(area.lines & grid.switches - set(into.values()))
        self.limits = PhaseLimits(
            area,
            root,
            tree,
            [(line, end) for line in others for end in grid.section_ends[line] if end in into],
            list(hubs),
            [bus for bus in buses if self._least_kw[bus] > 0],
            [(unit, bus) for _, unit, bus in self._sources],
            [(unit, bus) for _, unit, bus in sources if bus not in plain],
        )
        self._draw, at = None, real[root].id
        few = np.isin(feeder.circuit.legs.section, list(hubs)).sum() <= _MOST_LEGS
        if few and root in plain and not feeder.regulated(at):
            able = [(x, own & plain) for x, _, own in placed if own & plain]
            kva = [(x.s_max_kva * _LEEWAY, own) for x, own in able]
            kw = sum(ratings(x)[3] for x, _ in able) * _LEEWAY
            draw = PhaseDraw(feeder.circuit, hubs, at, kva, kw, problem.meter.spend)
            self._draw = draw if draw.known else None

    def broken(self, model: Model, values: Values, island: Area, step: int) -> Limit | None:
        """The limit that an island of a relaxed solution passes furthest."""
        limits, draw = self.limits, self._draw
        live, kw, there, unbounded = (
            np.array([value(term, values) * (bus in island.buses) for bus, term in terms])
            for terms in weighed(model, limits, step)
        )
        left = any(line in island.lines for line, _ in limits.exits)
        if draw is None or left or unbounded.sum() > 0.5:
            return None
        self.problem.meter.spend(effort.PER_PHASE_LIMIT)
        multiples = np.zeros(len(self._least_kw))
        multiples[limits.loads] = kw / self._least_kw[limits.loads]
        followers, more = self._supply
        short = (_WEIGHTS.conjugate() @ draw.rough(multiples)).real - followers @ there - more
        tried = np.argsort(-short / _SIZES, kind="stable")[:_TRIED]
        rows = np.array([self._row(draw, number) for number in tried.tolist()])
        excess = rows @ np.concatenate([live, kw, there])
        return (float(excess.max()), rows[excess.argmax()]) if excess.max() > _LEAST_KVA else None

    @cached_property
    def _supply(self) -> tuple[Reals, Reals]:
        """By weights: what each source gives if it follows, and what the reference gives more."""
        assert self._draw is not None
        followers, more = [], np.zeros(len(_WEIGHTS))
        for source, _, bus in self._sources:
            (mean, error), kva = self._draw.following(_WEIGHTS, bus), source.s_max_kva * _LEEWAY
            followers.append(_most(source, mean) + error * kva)
            if bus == self.limits.root and source.grid_forming:
                splits = (0 * mean, mean, *_WEIGHTS.T)  # what is asked of its total, not its phases
                each = [abs(_WEIGHTS.T - x).mean(axis=0) * kva + _most(source, x) for x in splits]
                more = np.maximum(more, np.min(each, axis=0) - followers[-1])
        return np.transpose(followers), more

    def _row(self, draw: PhaseDraw, number: int) -> Reals:
        """Loads that draw no kW count with their section, at whatever is worst."""
        limits, sections = self.limits, self._feeder.sections
        least, (followers, more) = draw.least(_WEIGHTS[number]), self._supply
        for bus, port in sections.ports.items():
            if port.loads and self._least_kw[bus] <= 0:
                least[port.section] += min(least[bus], 0) * peak(sections.whole, port.loads[0])
        least[sections.ports[limits.root].section] -= more[number]
        per_kw = least[limits.loads] / self._least_kw[limits.loads]
        return np.r_[least[limits.sections], per_kw, -followers[number]] / _SIZES[number]


def _most(source: Generator | Storage, weight: Phasors) -> Reals:
    """Of Re conj(weight) × its total kVA."""
    kva, kvar, least_kw, most_kw = ratings(source)
    boxed = np.maximum(weight.real * least_kw, weight.real * most_kw) + np.abs(weight.imag) * kvar
    return np.minimum(boxed, np.abs(weight) * kva) * _LEEWAY
