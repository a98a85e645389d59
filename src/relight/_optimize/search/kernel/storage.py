"""The storage units' charge through the steps, and their routes."""

from relight._optimize.search.kernel.changes import below, random, set_place
from relight._optimize.search.kernel.compiler import compiled
from relight._optimize.search.kernel.tables import ON_GRID, Tables


@compiled
def _island_kw(s: Tables, step: int, root: int) -> tuple[float, float]:
    """An island's demand, and what its generators can give."""
    demand = generated = 0.0
    for c in range(s.fixed[0].phases):
        demand += s.cells[step, root].demand[c].real
        generated += s.cells[step, root].supply[c].real + s.cells[step, root].spare[c].real
    for unit in range(len(s.units)):
        generated -= s.units[unit].most_kw * (s.island[step, unit] == root)
    return demand / s.arcs[s.nodes[root].root_arc].rating, max(generated, 0.0)


@compiled
def _share_out(s: Tables, step: int, root: int, kw: float) -> float:
    """An island's units give these kW, or take a surplus. Returns the kW that are left.

    The unit that is next to leave goes first, and of those that leave together the fullest.
    """
    for number in range(len(s.units)):
        unit, leaves = s.units[number], step
        if s.island[step, number] == root:
            while leaves < s.fixed[0].never and s.island[leaves, number] > 0:
                leaves += 1
            unit.rank = 2.0 * leaves + (unit.kwh if kw < 0 else -unit.kwh) / (unit.most_kwh + 1)
        else:
            unit.rank = -1.0
    while kw:
        first = -1
        for number in range(len(s.units)):
            if s.units[number].rank >= 0 and (
                first < 0 or s.units[number].rank < s.units[first].rank
            ):
                first = number
        if first < 0:
            break
        unit = s.units[first]
        unit.rank = -1.0
        if kw > 0:
            given = min(kw, unit.most_kw, unit.kwh / unit.kwh_per_kw)
            kw, unit.kwh = kw - given, unit.kwh - given * unit.kwh_per_kw
        else:
            taken = min(-kw, unit.charge_kw, (unit.most_kwh - unit.kwh) / unit.kwh_per_charge_kw)
            kw, unit.kwh = kw + taken, unit.kwh + taken * unit.kwh_per_charge_kw
    return kw


@compiled
def shortage_kwh(s: Tables) -> float:
    """What the islands lack in all. Notes where they first do, and the price of their fuel."""
    now, fixed, short = s.now[0], s.fixed[0], 0.0
    now.fuel = 0.0
    for number in range(len(s.units)):
        s.units[number].kwh = s.units[number].start_kwh
    for step in range(fixed.first, fixed.never):
        for number in range(len(s.units)):
            if s.island[step, number] == ON_GRID:
                unit = s.units[number]
                unit.kwh = min(unit.most_kwh, unit.kwh + unit.charge_kw * unit.kwh_per_charge_kw)
        for arc in range(s.nodes[0].arcs_from, s.nodes[0].arcs_to):
            root = s.arcs[arc].head
            if s.feed[step, root] == arc and not s.arcs[arc].source_v:
                demand, generated = _island_kw(s, step, root)
                now.fuel += min(max(demand, 0.0), generated) * fixed.step_hours * fixed.kwh_price
                kw = _share_out(s, step, root, demand - generated)
                if kw > 1e-6:
                    if short <= now.allowed_kwh:
                        now.short_step, now.short_root = step, root
                    short += kw * fixed.step_hours
                now.work += 2 * len(s.units)
        now.work += 1
    return short


@compiled
def drive(s: Tables, number: int, row: int) -> None:
    """Let a unit make for the site that a row of `scratch` gives for each step."""
    unit, fixed = s.units[number], s.fixed[0]
    site, driven, left = unit.site, unit.road_steps, 0
    for step in range(fixed.first, fixed.never):
        if left <= 0:
            goal = s.scratch[row, step]
            if unit.mobile and goal != site and s.roads[site, goal] >= 0:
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
