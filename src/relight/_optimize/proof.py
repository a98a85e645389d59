"""Lower bounds from a ladder of relaxations, each tightened where its answer broke down.

The first rung treats every area as a copper plate, and may pool like storage units. Later rungs
know conflicts, model the strained areas in full and tell the units apart. The last is the whole
problem.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum

from relight._optimize.completion import complete, pooled_routes
from relight._optimize.conflicts import Conflicts
from relight._optimize.decisions import Decisions, Scope, crowd_of, shifted
from relight._optimize.grid import Area
from relight._optimize.model.reading import read
from relight._optimize.model.state import Model, plates
from relight._optimize.overshoot import learn_circles, learn_currents, outside_circles
from relight._optimize.planner import Planner
from relight._optimize.program import Values
from relight._optimize.simple import waiting_for_the_grid
from relight._optimize.solvers.request import Outcome, Request
from relight._optimize.support import with_generators
from relight._optimize.topology import choose_forests, stepwise_forests

_COMPLETION_SECONDS = 1.0
_POOLED_GAP = 0.003
_FAR = 0.03  # a relaxation this much below the best plan is likely to be missing the network


class _Grain(IntEnum):
    COARSE = 0  # pooled, with divisible legs and divisible cheap loads
    POOLED = 1
    UNITS = 2
    WHOLE = 3  # every area in full, and every switching priced


def tells_units_apart(planner: Planner) -> bool:
    """From the first rung: HiGHS solves up to three units about as fast as it does their pool."""
    return len(planner.problem.origins) <= (3 if planner.solver.streams else 1)


class Proof:
    """With `whole` it starts on the last rung, and makes plans of its answers itself."""

    def __init__(self, planner: Planner, build: Callable[[Model], Model], whole: bool) -> None:
        self.planner, self.problem, self.board = planner, planner.problem, planner.board
        self.exhausted = False
        self.on_lead: Callable[[Decisions], None] = lambda wanted: None  # for a worker on its own
        self._build, self._conflicts = build, Conflicts(planner)
        self._detailed: set[tuple[Area, int]] = set()
        self._gap_share = 0.4
        few = tells_units_apart(planner)
        self._grain = _Grain.WHOLE if whole else _Grain.UNITS if few else _Grain.COARSE
        if not whole and self._strained(wanted := waiting_for_the_grid(self.problem)):
            self._conflicts.find(wanted, min(self.board.seconds_left / 10, 5.0))

    def climb(self, seconds: float) -> None:
        """Solve the present rung, and choose the next."""
        board, planner, model = self.board, self.planner, self._model()
        streamed: list[Values] = []

        def found(values: Values) -> None:
            streamed[:] = [values]
            self._use(model, values)

        pooled = self._grain < _Grain.UNITS
        # A solver that does not stream gives its lead only at the end, so a pool must end early.
        share = 0.4 if pooled and not planner.solver.streams else 1.0
        request = Request(
            min(seconds, board.seconds_left) * share,
            min(board.gap * self._gap_share, _POOLED_GAP if pooled else 1.0),
            board.cutoff,
            "plain" if model.exact else "proof",
            threads=planner.threads,
            on_solution=found,
            on_bound=board.post,
            abandon=lambda: not board.open,
        )
        outcome = planner.solver(model.program, request)
        board.post(float(outcome.bound))
        if outcome.values is None:
            self._grain = max(self._grain, _Grain(min(self._grain + 1, _Grain.UNITS)))
        elif board.open:
            if not streamed:
                self._use(model, outcome.values)
            if board.open:
                self._tighten(model, outcome, outcome.values)

    def _model(self) -> Model:
        problem, grain = self.problem, self._grain
        layout = plates(problem)
        for step, parts in layout.items():
            for index, (area, _) in enumerate(parts):
                if grain == _Grain.WHOLE or (area, step) in self._detailed:
                    parts[index] = area, "network"
        scope = Scope(divisible=problem.cheap_loads if grain == _Grain.COARSE else ())
        pooled, whole_legs = grain < _Grain.UNITS, grain > _Grain.COARSE
        lessons = self.planner.lessons
        return self._build(Model(problem, layout, lessons, True, scope, pooled, whole_legs))

    def _use(self, model: Model, values: Values) -> None:
        """The whole problem's answer may be a plan already. Any other is a lead for the search."""
        problem, planner, wanted = self.problem, self.planner, read(model, values)
        if not model.exact:
            if lead := wanted if model.whole_legs else self._with_routes(wanted):
                self.board.post(lead)
                self.on_lead(lead)
            return
        holds = not problem.ac and not outside_circles(model, values)
        forests = stepwise_forests(problem, wanted, None)
        if not (holds and planner.post(wanted, forests, wanted.closed)):
            complete(planner, wanted, _COMPLETION_SECONDS)

    def _with_routes(self, wanted: Decisions) -> Decisions | None:
        """The coarse rung says only how many units stand where. Join those stops into routes."""
        problem = self.problem
        delays = shifted(problem, wanted, 0, problem.never)
        scope = Scope(delays, crowd=crowd_of(wanted), divisible=problem.cheap_loads)
        routed = pooled_routes(self.planner, scope, Request(_COMPLETION_SECONDS, 0.01, aim="quick"))
        if routed and self._detailed:  # keep what the network has decided
            return replace(wanted, place=routed.place, discharge=routed.discharge)
        return routed

    def _tighten(self, model: Model, outcome: Outcome, values: Values) -> None:
        board, lessons, wanted = self.board, self.planner.lessons, read(model, values)
        circles, currents = learn_circles(model, values), learn_currents(model, values)
        if outcome.objective >= board.cutoff and self._grain >= _Grain.UNITS and self._gap_share:
            self._gap_share = 0.0  # this rung may yet do, solved against the new cutoff
            return
        strained = set() if model.exact else self._strained(wanted) - self._detailed
        far = outcome.objective < board.cutoff * (1 - _FAR)
        if strained and self._conflicts.find(wanted, board.seconds_left / 4):
            return
        if self.problem.ac and self._grain == _Grain.UNITS:  # islands pay for their losses
            strained |= {
                (a, t)
                for t, parts in model.layout.items()
                for a, detail in parts
                if a.lines and not a.fed and detail == "plate"
            }
        if strained and (far or self._grain >= _Grain.UNITS):
            self._add_detail(wanted, strained, far)
        elif self._grain < _Grain.UNITS:
            self._grain = _Grain(self._grain + 1)
        elif currents or (circles and (model.exact or far)):
            return
        elif not model.exact:
            self._grain = _Grain.WHOLE
        elif not model.one_way:
            lessons.one_way = True
        else:
            self.exhausted = outcome.finished

    def _add_detail(self, wanted: Decisions, strained: set[tuple[Area, int]], far: bool) -> None:
        """The first strained stage only, since the later ones may then fall into place."""
        if far and not self._detailed:
            self.board.post(self._conflicts.with_switching(wanted, strained))
            self._grain = min(self._grain, _Grain.COARSE)
        first = min(step for _, step in strained)
        stage = next(steps for steps in self.problem.stages if first in steps)
        self._detailed |= {(area, step) for area, step in strained if step in stage or not area.fed}

    def _strained(self, wanted: Decisions) -> set[tuple[Area, int]]:
        """The areas in which no tree was found to carry what is wanted, with or without help."""
        problem, grid = self.problem, self.problem.grid
        found: set[tuple[Area, int]] | None = None
        for judged in (with_generators(problem, wanted), wanted):
            deadline = min(time.monotonic() + _COMPLETION_SECONDS, self.board.deadline)
            _, trees = choose_forests(problem, judged, deadline, self.board.forests)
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
