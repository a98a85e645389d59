"""The storage units' routes."""

from relight._optimize.search.kernel.changes import below, random, set_place
from relight._optimize.search.kernel.compiler import compiled
from relight._optimize.search.kernel.tables import Tables


@compiled
def drive(s: Tables, number: int, row: int) -> None:
    """Let a unit make for the site that a row of `scratch` gives for each step."""
    unit, fixed = s.units[number], s.fixed[0]
    site, driven, left = unit.site, unit.road_steps, 0
    for step in range(fixed.first, fixed.never):
        if left <= 0:
            goal = s.scratch[row, step]
            arrives = step + s.roads[site, goal] - driven < fixed.never
            if unit.mobile and goal != site and s.roads[site, goal] >= 0 and arrives:
                site, left = goal, max(s.roads[site, goal] - driven, 0) + 1
            else:
                left = driven + 1  # a unit that turns round drives back as far as it came
            driven = 0
        left -= 1
        set_place(s, step, number, -1 if left else site)


@compiled
def note_goals(s: Tables, number: int, row: int) -> None:
    """Write into a row of `scratch` the site that a unit stands at or makes for in each step."""
    goal = -1
    for step in range(s.fixed[0].never - 1, s.fixed[0].first - 1, -1):
        if s.place[step, number] >= 0 or goal < 0:
            goal = s.place[step, number] if s.place[step, number] >= 0 else s.units[number].site
        s.scratch[row, step] = goal


@compiled
def reroute(s: Tables, last: int) -> None:
    """From a step up to `last`: a unit makes for a site for a while, or does a part of its route a
    step sooner or later, or swaps a part with another unit.
    """
    fixed, own, theirs = s.fixed[0], s.scratch[1], s.scratch[2]
    unit, other, kind = below(s, len(s.units)), below(s, len(s.units)), random(s)
    start = fixed.first + below(s, last + 1 - fixed.first)
    stop = min(start + 1 + below(s, 6), fixed.never) if random(s) < 0.7 else fixed.never
    note_goals(s, unit, 1)
    note_goals(s, other if kind < 0.2 else unit, 2)
    goal, shift = below(s, len(s.sites)), 2 * below(s, 2) - 1
    for step in range(start, stop):
        if kind < 0.2:
            own[step], theirs[step] = theirs[step], own[step]
        elif kind < 0.5:
            own[step] = theirs[min(max(step + shift, fixed.first), fixed.never - 1)]
        else:
            own[step] = goal
    drive(s, unit, 1)
    if kind < 0.2 and other != unit:
        drive(s, other, 2)
