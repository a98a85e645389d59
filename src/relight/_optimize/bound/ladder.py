"""Lower bounds from a ladder of relaxations, each tightened where its solution broke down.

The first level treats every area as a copper plate, and pools identical storage units. Later levels
know conflicts, model the congested areas in full and tell the units apart. The last is the full
problem.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from functools import partial

from relight._optimize.bound.conflicts import Conflicts
from relight._optimize.bound.separation import learn_circles, learn_currents, outside_circles
from relight._optimize.decisions import Decisions, Key, Scope
from relight._optimize.dispatch.forests import spanning
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Relaxed
from relight._optimize.grid import Area
from relight._optimize.model.cuts import Exclusion
from relight._optimize.model.reading import read
from relight._optimize.model.state import Model, plates
from relight._optimize.search.trees import TreeChooser
from relight._optimize.solvers.program import Values
from relight._optimize.solvers.request import Outcome, Request

_FAR = 0.03  # a relaxation this much below the incumbent is likely to be missing the network
_GAP_SHARE = 0.03  # of the gap asked for, given up to end a relaxation's search sooner
_ROUTING_TICKS = 6000.0  # for routing the units one by one for a pool's pickups
_MOST_EXCLUSIONS = 6  # a pool that errs more often than this is better replaced by its units
# A solver that reports only at its end gets these ticks, and four times more whenever they run out.
_FIRST_BLIND_RUN, _LONGEST_BLIND_RUN = 150.0, 1e9


class _Level(IntEnum):
    DIVISIBLE = 0  # pooled, and low-cost loads may be served in part
    POOLED = 1
    UNITS = 2
    SWITCHES = 3  # every area by its sections, and every switching priced
    FULL = 4


class Ladder:
    """With `full` it starts on the last level.

    `complete` makes a plan of a solution of that level which does not hold as it stands.
    `trees` works on the relaxed problem.
    """

    def __init__(
        self,
        planner: Planner,
        build: Callable[[Model], Model],
        complete: Callable[[Relaxed], None],
        trees: TreeChooser,
        full: bool = False,
    ) -> None:
        self._phases = None
        if not planner.problem.physics.exact:  # balanced cases need not wait for SciPy's import
            from relight._optimize.bound.phases import Phases

            self._phases = Phases(planner.problem)
        problem, threads = planner.problem.relaxed(), planner.threads
        planner = Planner(problem, planner.solver, planner.shared, planner.penalties, threads)
        self.planner, self.problem, self.shared = planner, planner.problem, planner.shared
        self._build, self._complete, self._trees = build, complete, trees
        self._conflicts = Conflicts(planner, trees)
        self._detailed: set[tuple[Area, int]] = set()
        self._gap_share, self._exhausted = _GAP_SHARE, False
        self._last: tuple[tuple[float, ...], Outcome] | None = None
        self._routed: dict[int, int] | None = None  # the last pickups for which routes were found
        self._ticks = math.inf if planner.solver.streams or full else _FIRST_BLIND_RUN
        self._level = _Level.FULL if full else _Level.DIVISIBLE

    def climb(self, after_solve: Callable[[], None] = lambda: None) -> None:
        """Until the incumbent is proven, or the full problem has been solved."""
        if self._level < _Level.FULL and self._conflicts.hopeless():
            self.shared.post(math.inf)
        while self.shared.bound < self.shared.cutoff and not (
            self.shared.proven or self._exhausted
        ):
            self._solve_level(after_solve)

    def _solve_level(self, after_solve: Callable[[], None]) -> None:
        shared, model = self.shared, self._model()
        streamed: list[Values] = []

        def found(values: Values) -> None:
            streamed[:] = [values]
            self._use(model, values)

        request = Request(
            self._ticks,
            shared.gap * self._gap_share,
            shared.cutoff,
            "plain" if model.exact else "proof",
            spend=shared.reserve,  # no news could change this solve, so none is waited for
            on_solution=found,
            on_bound=self._post,
        )
        shape = (*model.program.shape(), request.gap)
        if self._last and self._last[0] == shape:
            outcome = self._last[1]  # this level adds nothing for this case
        else:
            outcome = self.planner.solve(model.program, request)
            self._post(outcome.bound)
            seen = min(map(model.program.objective, streamed), default=math.inf)
            if outcome.values is not None and outcome.objective < seen - 1e-6:  # HiGHS may skip one
                self._use(model, outcome.values)
        self._last = (shape, outcome) if outcome.finished else None
        shared.spend(0.0)
        after_solve()
        if shared.proven or shared.bound >= shared.cutoff:
            return
        if not outcome.finished and self._ticks < _LONGEST_BLIND_RUN:
            self._ticks *= 4
        elif outcome.finished and outcome.objective >= shared.cutoff and self._drop_exclusions():
            self._level = max(self._level, _Level(min(self._level + 1, _Level.UNITS)))
        elif outcome.values is not None:
            self._tighten(model, outcome, outcome.values)
        else:  # the solver gave up
            self._exhausted = model.exact
            self._level = _Level(min(self._level + 1, _Level.FULL))

    def _post(self, bound: float) -> None:
        self.shared.post(float(min([bound, *(x.bound for x in self.planner.cuts.exclusions)])))

    def _drop_exclusions(self) -> bool:
        """Those that hold the bound below the cutoff; a higher level must judge their pickups."""
        cuts, before = self.planner.cuts, len(self.planner.cuts.exclusions)
        cuts.exclusions = [item for item in cuts.exclusions if item.bound >= self.shared.cutoff]
        return len(cuts.exclusions) < before

    def _excluded(self, target: Decisions, objective: float) -> bool:
        """Route the units one by one for a pool's high-cost pickups; exclude those if it fails."""
        problem, shared = self.problem, self.shared
        pickup = {n: target.pickup[n] for n in problem.waiting if n not in problem.minor_loads}
        if pickup == self._routed:
            return False
        model = self._model({load: (step, step) for load, step in pickup.items()})
        request = Request(
            _ROUTING_TICKS, shared.gap / 3, shared.objective, "proof", spend=shared.reserve
        )
        outcome = self.planner.solve(
            model.program, replace(request, on_solution=partial(self._use, model))
        )
        if outcome.values is not None:
            self._routed, routed = pickup, Relaxed(read(model, outcome.values), outcome.objective)
            shared.post(routed)
            if not problem.bounds_only:  # the search may be busy, and these routes are true ones
                self._complete(routed)
        if failed := outcome.bound > min(objective * (1 + shared.gap), shared.cutoff - 1e-6):
            self.planner.cuts.exclusions.append(Exclusion(pickup, outcome.bound))
        shared.spend(0.0)
        return failed

    def _model(self, fixed: dict[int, Key] | None = None) -> Model:
        problem, level = self.problem, self._level
        layout = plates(problem)
        for step, parts in layout.items():
            for index, (area, _) in enumerate(parts):
                if level == _Level.SWITCHES:
                    parts[index] = area, "sections"
                elif level == _Level.FULL or (area, step) in self._detailed:
                    parts[index] = area, "network"
                elif self.planner.cuts.phase_limited(area) or area.lines & problem.own.lines[step]:
                    parts[index] = area, "sections"
        scope = Scope(
            fixed or {}, divisible=problem.low_cost_loads if level == _Level.DIVISIBLE else ()
        )
        pooled = level < _Level.UNITS and fixed is None
        return self._build(Model(problem, layout, self.planner.cuts, True, scope, pooled))

    def _use(self, model: Model, values: Values) -> None:
        """The full problem's solution may be a plan already. Any other goes to the search."""
        problem, planner, target = self.problem, self.planner, read(model, values)
        relaxed = Relaxed(target, model.program.objective(values))
        if not model.exact or problem.bounds_only:
            self.shared.post(relaxed)
        elif problem.physics.lossy or outside_circles(model, values):
            self._complete(relaxed)
        else:
            forests, solid = spanning(problem, target), problem.grid.solid
            if problem.source_buses:  # the MILP's outputs are any of many that cost the same
                lit = {t: lines & (target.closed[t] | solid) for t, lines in forests.items()}
                planner.dispatch(target, lit, target.closed)
            if not planner.post(target, forests, target.closed):
                self._complete(relaxed)

    def _tighten(self, model: Model, outcome: Outcome, values: Values) -> None:
        shared, cuts, target = self.shared, self.planner.cuts, read(model, values)
        circles, currents = learn_circles(model, values), learn_currents(model, values)
        if outcome.objective >= shared.cutoff and self._gap_share:
            self._gap_share = 0.0  # this level may yet do, solved against the new cutoff
            return
        if self._phases and self._phases.learn(model, values):
            return
        congested = (
            set() if model.exact else self._trees.choose(self.problem, target)[1] - self._detailed
        )
        far = outcome.objective < shared.cutoff * (1 - _FAR)
        if congested and self._conflicts.find(target, shared.cutoff - outcome.objective):
            return
        if (
            len(model.fleets) < len(self.problem.origins)
            and self.problem.drives
            and not (congested and far and self._detailed)
            and len(cuts.exclusions) < _MOST_EXCLUSIONS
            and self._excluded(target, outcome.objective)
        ):
            return
        self._drop_exclusions()
        if (
            self.problem.physics.lossy and self._level == _Level.UNITS
        ):  # islands pay for their losses
            congested |= {
                (a, t)
                for t, parts in model.layout.items()
                for a, detail in parts
                if a.lines and not a.fed and detail != "network"
            }
        if congested and self._level >= (_Level.POOLED if far else _Level.UNITS):
            self._add_detail(congested, far)
        elif self._level < _Level.UNITS:
            self._level = _Level(self._level + 1)
        elif currents or (circles and (model.exact or far)):
            return
        elif not model.exact:
            self._level = _Level.FULL if self._detailed else _Level(self._level + 1)
        elif not model.one_way:
            cuts.one_way = True
        else:
            self._exhausted = True

    def _add_detail(self, congested: set[tuple[Area, int]], far: bool) -> None:
        """The first congested stage only, since the later ones may then fall into place."""
        if far and not self._detailed:
            self._level = _Level.DIVISIBLE
        self._level = min(self._level, _Level.UNITS)
        first = min(step for _, step in congested)
        stage = next(steps for steps in self.problem.stages if first in steps)
        self._detailed |= {
            (area, step) for area, step in congested if step in stage or not area.fed
        }
