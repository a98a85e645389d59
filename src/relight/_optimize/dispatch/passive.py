"""Decisions that need no solver: no unit drives, and no island is formed by choice."""

from relight._optimize.decisions import Decisions, Key
from relight._optimize.problem import Problem


def fewest_pickups(problem: Problem) -> Decisions:
    """Only the loads that must be on: picked up before, or with no switch on a live section."""
    section = problem.grid.section
    must_be_on = {
        bus
        for load, bus in enumerate(problem.load_bus)
        if load not in problem.cost or problem.window(load)[1] < problem.never
    }
    live = {section[bus] for bus in must_be_on.union(problem.grid.substations)}
    pickup = {}
    for load in problem.interrupted:
        tied = not problem.case.loads[load].switchable and section[problem.load_bus[load]] in live
        pickup[load] = problem.window(load)[0 if tied else 1]
    return Decisions(pickup, _staying(problem))


def _staying(problem: Problem) -> dict[Key, int | None]:
    """A unit that is on the road drives back to where it last stood."""
    return {
        (unit, step): origin.site if step >= problem.steps.start + origin.road_steps else None
        for unit, origin in enumerate(problem.origins)
        for step in problem.steps
    }
