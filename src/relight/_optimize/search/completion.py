"""Make a plan that is as near to a relaxation's solution as the network allows."""

from dataclasses import replace

from relight._optimize.dispatch.forests import around_the_dark, spanning
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import Relaxed
from relight._optimize.search.local import LocalSearch
from relight._optimize.search.trees import TreeChooser

_HEAT = 0.001  # of the cost; cool enough that the search stays near the relaxed solution


def complete(
    planner: Planner, local: LocalSearch, trees: TreeChooser, relaxed: Relaxed, ticks: float
) -> None:
    """Keep every pickup if some trees carry it. Else let the local search mend it.

    Work is broken off for a newer relaxed solution, and once the incumbent is as good as this one.
    """
    problem, shared, target = planner.problem, planner.shared, relaxed.decisions
    older = shared.relaxed

    def outdone() -> bool:
        near = relaxed.objective > shared.objective * (1 - shared.gap / 2)
        return near or shared.proven or shared.relaxed is not older

    trees.choose(problem, target)
    found = trees.with_less_switching(problem, ticks / 20)
    decided = any(target.closed.values()) or any(problem.own.lines.values())
    chosen = [target] * decided + [replace(target, closed=found, references={})]
    choices = [around_the_dark(problem, target, spanning(problem, x)) for x in chosen]
    choices = choices[: 1 + (choices[0] != choices[-1])]
    if any([planner.dispatch(target, forests) for forests in choices]) and outdone():  # noqa: C419
        return
    if problem.own.beyond_windows:  # the local search would not keep them
        planner.mended(replace(target, closed=choices[0]), shared.objective)
    if local.adopt(problem, chosen[-1]):
        local.anneal(ticks / 2, _HEAT, outdone, lists=False)
        local.make_plan()
