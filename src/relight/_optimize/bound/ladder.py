"""Lower bounds from a ladder of relaxations, each tightened where its answer broke down.

The first level treats every area as a copper plate, and may pool like storage units. Later levels
know conflicts, model the strained areas in full and tell the units apart. The last is the whole
problem.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum

from relight._optimize.bound.conflicts import Conflicts
from relight._optimize.bound.separation import learn_circles, learn_currents, outside_circles
from relight._optimize.decisions import Decisions, Scope, shifted, unit_counts
from relight._optimize.dispatch.completion import complete, pooled_routes
from relight._optimize.dispatch.passive import waiting_for_the_grid
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.relief import with_generators
from relight._optimize.dispatch.topology import choose_forests, stepwise_forests
from relight._optimize.model.reading import read
from relight._optimize.model.state import Model, plates
from relight._optimize.network.grid import Area
from relight._optimize.solvers.program import Values
from relight._optimize.solvers.request import Outcome, Request

_COMPLETION_SECONDS = 1.0
_POOLED_GAP = 0.003
_FAR = 0.03  # a relaxation this much below the best plan is likely to be missing the network


class _Level(IntEnum):
    COARSE = 0  # pooled, with divisible legs and divisible low-cost loads
    POOLED = 1
    UNITS = 2
    WHOLE = 3  # every area in full, and every switching priced


def tells_units_apart(planner: Planner) -> bool:
    """From the first level: HiGHS solves up to three units about as fast as it does their pool."""
    return len(planner.problem.origins) <= (3 if planner.solver.streams else 1)


class Proof:
    """With `whole` it starts on the last level, and makes plans of its answers itself."""

    def __init__(self, planner: Planner, build: Callable[[Model], Model], whole: bool) -> None:
        self.planner, self.problem, self.incumbent = planner, planner.problem, planner.incumbent
        self.exhausted = False
        self.on_relaxed: Callable[[Decisions], None] = lambda target: (
            None
        )  # for a worker on its own
        self._build, self._conflicts = build, Conflicts(planner)
        self._detailed: set[tuple[Area, int]] = set()
        self._gap_share = 0.4
        few = tells_units_apart(planner)
        self._level = _Level.WHOLE if whole else _Level.UNITS if few else _Level.COARSE
        if not whole and self._strained(target := waiting_for_the_grid(self.problem)):
            self._conflicts.find(target, min(self.incumbent.seconds_left / 10, 5.0))

    def climb(self, seconds: float) -> None:
        """Solve the present level, and choose the next."""
        incumbent, planner, model = self.incumbent, self.planner, self._model()
        streamed: list[Values] = []

        def found(values: Values) -> None:
            streamed[:] = [values]
            self._use(model, values)

        pooled = self._level < _Level.UNITS
        # A solver that does not stream gives its solution only at the end, so a pool must end early.
        share = 0.4 if pooled and not planner.solver.streams else 1.0
        request = Request(
            min(seconds, incumbent.seconds_left) * share,
            min(incumbent.gap * self._gap_share, _POOLED_GAP if pooled else 1.0),
            incumbent.cutoff,
            "plain" if model.exact else "proof",
            threads=planner.threads,
            on_solution=found,
            on_bound=incumbent.post,
            abandon=lambda: not incumbent.open,
        )
        outcome = planner.solver(model.program, request)
        incumbent.post(float(outcome.bound))
        if outcome.values is None:
            self._level = max(self._level, _Level(min(self._level + 1, _Level.UNITS)))
        elif incumbent.open:
            if not streamed:
                self._use(model, outcome.values)
            if incumbent.open:
                self._tighten(model, outcome, outcome.values)

    def _model(self) -> Model:
        problem, level = self.problem, self._level
        layout = plates(problem)
        for step, parts in layout.items():
            for index, (area, _) in enumerate(parts):
                if level == _Level.WHOLE or (area, step) in self._detailed:
                    parts[index] = area, "network"
        scope = Scope(divisible=problem.low_cost_loads if level == _Level.COARSE else ())
        pooled, whole_legs = level < _Level.UNITS, level > _Level.COARSE
        cuts = self.planner.cuts
        return self._build(Model(problem, layout, cuts, True, scope, pooled, whole_legs))

    def _use(self, model: Model, values: Values) -> None:
        """The whole problem's answer may be a plan already. Any other is a start for the search."""
        problem, planner, target = self.problem, self.planner, read(model, values)
        if not model.exact:
            if relaxed := target if model.whole_legs else self._with_routes(target):
                self.incumbent.post(relaxed)
                self.on_relaxed(relaxed)
            return
        holds = not problem.ac and not outside_circles(model, values)
        if not (
            holds and planner.post(target, stepwise_forests(problem, target, None), target.closed)
        ):
            complete(planner, target, _COMPLETION_SECONDS)

    def _with_routes(self, target: Decisions) -> Decisions | None:
        """The coarse level says only how many units stand where. Join those stops into routes."""
        problem = self.problem
        delays = shifted(problem, target, 0, problem.never)
        scope = Scope(delays, counts=unit_counts(target), divisible=problem.low_cost_loads)
        routed = pooled_routes(self.planner, scope, Request(_COMPLETION_SECONDS, 0.01, aim="quick"))
        if routed and self._detailed:  # keep what the network has decided
            return replace(target, place=routed.place, discharge=routed.discharge)
        return routed

    def _tighten(self, model: Model, outcome: Outcome, values: Values) -> None:
        incumbent, cuts, target = self.incumbent, self.planner.cuts, read(model, values)
        circles, currents = learn_circles(model, values), learn_currents(model, values)
        if (
            outcome.objective >= incumbent.cutoff
            and self._level >= _Level.UNITS
            and self._gap_share
        ):
            self._gap_share = 0.0  # this level may yet do, solved against the new cutoff
            return
        strained = set() if model.exact else self._strained(target) - self._detailed
        far = outcome.objective < incumbent.cutoff * (1 - _FAR)
        if strained and self._conflicts.find(target, incumbent.seconds_left / 4):
            return
        if self.problem.ac and self._level == _Level.UNITS:  # islands pay for their losses
            strained |= {
                (a, t)
                for t, parts in model.layout.items()
                for a, detail in parts
                if a.lines and not a.fed and detail == "plate"
            }
        if strained and (far or self._level >= _Level.UNITS):
            self._add_detail(target, strained, far)
        elif self._level < _Level.UNITS:
            self._level = _Level(self._level + 1)
        elif currents or (circles and (model.exact or far)):
            return
        elif not model.exact:
            self._level = _Level.WHOLE
        elif not model.one_way:
            cuts.one_way = True
        else:
            self.exhausted = outcome.finished

    def _add_detail(self, target: Decisions, strained: set[tuple[Area, int]], far: bool) -> None:
        """The first strained stage only, since the later ones may then fall into place."""
        if far and not self._detailed:
            self.incumbent.post(self._conflicts.with_switching(target, strained))
            self._level = min(self._level, _Level.COARSE)
        first = min(step for _, step in strained)
        stage = next(steps for steps in self.problem.stages if first in steps)
        self._detailed |= {(area, step) for area, step in strained if step in stage or not area.fed}

    def _strained(self, target: Decisions) -> set[tuple[Area, int]]:
        """The areas in which no tree was found to carry the target, with or without help."""
        problem, grid = self.problem, self.problem.grid
        found: set[tuple[Area, int]] | None = None
        for judged in (with_generators(problem, target), target):
            deadline = min(time.monotonic() + _COMPLETION_SECONDS, self.incumbent.deadline)
            _, trees = choose_forests(problem, judged, deadline, self.incumbent.forests)
            strained = {
                (area, step)
                for tree, steps in trees
                for step in steps
                for area in grid.areas(grid.usable(step))
                if not area.buses.isdisjoint(tree.buses)
            }
            found = strained if found is None else found & strained
            if not found:
                break
        return found or set()
