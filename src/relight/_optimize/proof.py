"""Lower bounds from a ladder of relaxations, each tightened where its answer broke down.

The first rung pools identical storage units and treats every area as a copper plate. Later rungs
tell the units apart and model the strained areas in full. The last is the whole problem.
"""

import cmath
import math
import time, os, sys
from collections.abc import Callable

from relight._optimize.conflicts import Conflicts
from relight._optimize.completion import complete
from relight._optimize.decisions import Decisions
from relight._optimize.grid import Area
from relight._optimize.model.network import SCALE
from relight._optimize.model.reading import read
from relight._optimize.model.state import Layout, Model
from relight._optimize.planner import Planner
from relight._optimize.program import Values, value
from relight._optimize.simple import waiting_for_the_grid
from relight._optimize.solvers.request import Outcome, Request
from relight._optimize.support import with_generators
from relight._optimize.topology import choose_forests, stepwise_forests

_OVERSHOOT_KVA = 0.005
_COMPLETION_SECONDS = 1.5


class Proof:
    """`whole` starts on the last rung. `alone`: no search is there to follow the leads."""

    def __init__(
        self, planner: Planner, build: Callable[[Model], Model], whole: bool, alone: bool
    ) -> None:
        self.planner, self.problem, self.board = planner, planner.problem, planner.board
        self.build, self.whole, self.alone = build, whole, alone
        # Up to three like units are told apart about as fast as their pool is solved.
        few = len(self.problem.origins) <= 3 and planner.solver.streams
        self.pooled = not whole and not few
        self.detailed: set[tuple[Area, int]] = set()
        self.exhausted = False
        self.conflicts = Conflicts(planner)
        self._gap_share, self._unpooled = 0.4, False

    def prepare(self) -> None:
        """Look for conflicts among the loads that a substation could reach, before any rung."""
        wanted = waiting_for_the_grid(self.problem)
        if self._strained(wanted):
            self.conflicts.find(wanted, self.board.seconds_left / 5)

    def climb(self, seconds: float) -> None:
        """Solve the present rung, and choose the next."""
        board, planner = self.board, self.planner
        model = self.build(
            Model(self.problem, self._layout(), planner.lessons, relaxed=True, pooled=self.pooled)
        )
        self.pooled = len(model.fleets) < len(self.problem.origins)
        request = Request(
            min(seconds, board.seconds_left) * (0.5 if self.pooled else 1.0),
            board.gap * (0.3 if self.pooled else self._gap_share),
            board.cutoff,
            "plain" if self.whole else "proof",
            threads=planner.threads,
            on_solution=lambda values: self._found(model, values),
            on_bound=board.post,
            abandon=lambda: not board.open,
        )
        t0 = time.monotonic()
        outcome = planner.solver(model.program, request)
        if os.environ.get("DEBUG"):
            print(
                f"  P pooled={self.pooled} det={len(self.detailed)} whole={self.whole} vars={len(model.program.variables)} {time.monotonic() - t0:.1f}s cutoff {request.cutoff:.0f} obj {outcome.objective:.0f} bound {outcome.bound:.0f} {outcome.finished}",
                file=sys.stderr,
            )
        board.post(float(outcome.bound))
        if outcome.values is None:
            self.pooled = False
        elif board.open:
            wanted = read(model, outcome.values)
            if not planner.solver.streams or not any(v.cat == "Integer" for v in model.program.variables):
                self._found(model, outcome.values)
            self._tighten(model, outcome, wanted)

    def _layout(self) -> Layout:
        grid = self.problem.grid
        return {
            step: [
                (area, "network" if self.whole or (area, step) in self.detailed else "plate")
                for area in grid.areas(grid.usable(step))
            ]
            for step in self.problem.steps
        }

    def _found(self, model: Model, values: Values) -> None:
        if not self._post_as_it_is(model, values):
            if self.alone or model.exact:
                complete(self.planner, read(model, values), 1.0)
            else:
                self.board.post(read(model, values))

    def _post_as_it_is(self, model: Model, values: Values) -> bool:
        """The whole problem's answer is a plan already, unless it left a circle or ignored AC."""
        if not model.exact or self.problem.ac or self._overshoots(model, values):
            return False
        wanted = read(model, values)
        forests = stepwise_forests(self.problem, wanted, None)
        return self.planner.post(wanted, forests, wanted.closed) is not None

    def _tighten(self, model: Model, outcome: Outcome, wanted: Decisions) -> None:
        board, lessons = self.board, self.planner.lessons
        assert outcome.values is not None
        overshoots = self._overshoots(model, outcome.values)
        for name, angle in overshoots:
            lessons.angles[name].append(angle)
        learnt = self._learn_currents(model, outcome.values)
        if outcome.objective >= board.cutoff and not self.pooled:
            self._gap_share = 0.0  # this rung may yet do, solved against the new cutoff
            return
        strained = set() if self.whole else self._strained(wanted) - self.detailed
        far = outcome.objective < board.cutoff * 0.97
        if strained and self.conflicts.find(wanted, board.seconds_left / 4):
            pass
        elif strained and (far or not self.pooled):
            if far and not self.detailed:
                board.post(self.conflicts.with_switching(wanted, strained))
            first = min(step for _, step in strained)  # the later stages may then fall into place
            stage = next(steps for steps in self.problem.stages if first in steps)
            self.detailed |= {(area, step) for area, step in strained if step in stage or self.problem.ac}
            self.pooled = self.pooled or (far and not self._unpooled)
        elif self.pooled:
            self.pooled, self._unpooled = False, True
        elif learnt or (overshoots and (self.whole or far)):
            pass
        elif not self.whole:
            self.whole = True
        elif not lessons.one_way:
            lessons.one_way = True
        else:
            self.exhausted = outcome.finished

    def _strained(self, wanted: Decisions) -> set[tuple[Area, int]]:
        """The areas in which no tree was found to carry what the relaxation wants."""
        problem, grid = self.problem, self.problem.grid
        deadline = min(time.monotonic() + _COMPLETION_SECONDS, self.board.deadline)
        best = self.board.best

        def strained(decisions: Decisions) -> set[tuple[Area, int]]:
            _, trees = choose_forests(problem, decisions, deadline, best and best.forests)
            return {
                (area, step)
                for tree, steps in trees
                for step in steps
                for area in grid.areas(grid.usable(step))
                if not area.buses.isdisjoint(tree.buses)
            }

        found = strained(wanted)
        if found:
            found &= strained(with_generators(problem, wanted))
        if problem.ac and not self.pooled:  # islands pay for their losses
            for step in problem.steps:
                found |= {(a, step) for a in grid.areas(grid.usable(step)) if a.lines and not a.fed}
        return found

    def _overshoots(self, model: Model, values: Values) -> list[tuple[str | int, float]]:
        """The sources and lines outside their circles, each with the angle at which it is."""
        case, wanted = self.problem.case, read(model, values)
        found: list[tuple[str | int, float]] = []
        for sources, outputs in (
            (case.generators, wanted.generation),
            (case.storage, wanted.discharge),
        ):
            for (number, _), power in outputs.items():
                if abs(power) > sources[number].s_max_kva + _OVERSHOOT_KVA:
                    found.append((sources[number].id, math.atan2(abs(power.imag), abs(power.real))))
        for (line, _, _), branch in model.branches.items():
            power = complex(*(value(part, values) for part in branch.sent))
            rating = case.lines[line].s_max_kva
            if rating is not None and abs(power) > rating + _OVERSHOOT_KVA:
                found.append((line, cmath.phase(power)))
        return sorted({(name, round(angle, 4)) for name, angle in found}, key=str)

    def _learn_currents(self, model: Model, values: Values) -> bool:
        """Under AC, add a tangent wherever a line's loss was put too low."""
        learnt = False
        for key, branch in model.branches.items() if self.problem.ac else ():
            power = complex(*(value(part, values) for part in branch.sent))
            squared = max(value(branch.at_tail, values) / SCALE, 0.01)
            due = abs(self.problem.grid.impedance[key[0]]) * abs(power) ** 2 / squared
            if due > value(branch.loss, values) * 1.001 + 1e-3:
                self.planner.lessons.currents[key].append(power / squared)
                learnt = True
        return learnt
