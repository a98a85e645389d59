"""Simulated annealing over the crews' lists, the pickups, the trees and the storage routes.

Each move asks for something, such as a load sooner or another repair first. `mend` then restores
every limit, and waiting loads take up what room is left. Effort is counted in nodes visited.
"""

import math

from relight._optimize.search.kernel.changes import (
    below,
    random,
    set_feed,
    set_pickup,
    set_support,
    undo,
)
from relight._optimize.search.kernel.compiler import compiled, entry
from relight._optimize.search.kernel.crews import (
    price_lists,
    propose,
    set_line_times,
    step_of,
    time_list,
    withdraw,
)
from relight._optimize.search.kernel.flow import CUT_OFF_EXCESS, excess, is_blocked
from relight._optimize.search.kernel.pickups import advance, mend, wish
from relight._optimize.search.kernel.routes import drive, note_goals, reroute
from relight._optimize.search.kernel.storage import shortage_kwh
from relight._optimize.search.kernel.switching import count_operations
from relight._optimize.search.kernel.tables import LISTS, NORMAL_TREE, ON_GRID, TREES, Crews, Tables
from relight._optimize.search.kernel.trees import copy_path, enter, relieve, span

_LISTS, _PICKUP, _TREE, _ROUTE = range(4)  # the kinds of move
_SHARES = (4.0, 3.0, 1.5, 3.0)  # of the work, for each kind
_HOPE = 3.0  # temperatures by which a move may first cost more, since waiting loads may then fit
_SAVED_OPERATIONS = 6  # the most that a move is hoped to save, before they are counted


@compiled
def _soonest(s: Tables, c: Crews, lot: int) -> int:
    return max(c.zones[s.lots[lot].zone].sourced_step, s.lots[lot].earliest)


@compiled
def _draw_waiting(s: Tables, c: Crews, islanded: bool) -> int:
    """A lot that could be back sooner, the costlier the likelier; `islanded`: only by an island."""
    total, chosen, chance = 0.0, -1, random(s)
    for _ in range(2):  # once to sum the weights, and once to find the lot
        goal, total = total * chance, 0.0
        for lot in range(len(s.lots)):
            soonest, pickup = _soonest(s, c, lot), s.pickup[lot]
            if pickup > soonest and (not islanded or soonest < c.zones[s.lots[lot].zone].tied_step):
                chosen = lot if total <= goal else chosen
                total += math.sqrt(s.costs[lot, pickup] - s.costs[lot, soonest] + 1e-3)
    s.now[0].work += len(s.lots) // 2
    return chosen


@compiled
def _wish_one(s: Tables, c: Crews, islanded: bool) -> None:
    lot = _draw_waiting(s, c, islanded)
    if lot >= 0:
        soonest, pickup, kind = _soonest(s, c, lot), s.pickup[lot], random(s)
        step, fed = pickup - 1 - below(s, 3), c.zones[s.lots[lot].zone].tied_step
        if kind < 0.4:
            step = fed if kind < 0.2 and fed < pickup else soonest + below(s, pickup - soonest)
        wish(s, lot, max(step, soonest), random(s) < 0.8)
        s.now[0].protected = lot if random(s) < 0.8 else -1


@compiled
def _retree(s: Tables) -> None:
    """For a run of steps, feed a section as a neighbouring step or the normal state does; or by
    another switch; or keep that step's entire tree. Runs tend to begin where switches are worked.
    """
    fixed, kind, way = s.fixed[0], random(s), 2 * below(s, 2) - 1
    start, steps = fixed.first, fixed.never - fixed.first
    for _ in range(steps // 2 + 1):
        start = fixed.first + below(s, steps)
        if s.steps[start + int(way < 0)].operations:
            break
    step, length = start, 1 + int(random(s) ** 2 * 2 * steps)
    beside = fixed.first <= start - way < fixed.never
    model = start - way if kind > 0.15 and beside else NORMAL_TREE
    while 0.15 < kind < 0.3 and length and fixed.first <= step < fixed.never:
        for node in range(1, len(s.nodes)):
            if s.feed[step, node] != s.feed[model, node]:
                set_feed(s, step, node, s.feed[model, node])
        if kind < 0.25:  # and join its islands to the grid
            span(s, step, True, True)
        step, length = step + way, length - 1
        s.now[0].work += len(s.nodes) // 8
    offset, arc = below(s, len(s.arcs)), -1
    for index in range(len(s.arcs)):
        number = (offset + index) % len(s.arcs)
        head = s.arcs[number].head
        differs = head > 0 and s.feed[start, head] != number and s.cells[start, head].served > 0
        opens = s.arcs[number].switch >= 0 or not s.arcs[number].tail
        if differs and opens and (kind > 0.8 or s.feed[model, head] == number):
            arc = number
            break
    s.now[0].work += len(s.arcs) // 4
    while arc >= 0 and length and fixed.first <= step < fixed.never:
        if is_blocked(s, step, arc, True):
            break
        if kind > 0.8:
            closing = arc
            for _ in range(1 + int((kind - 0.8) * 20)):  # the open point moves up to four switches
                opened = enter(s, step, closing)
                closing = s.arcs[opened].back
                if opened < 0 or closing < 0 or is_blocked(s, step, closing, True):
                    break
        else:
            copy_path(s, step, s.arcs[arc].head, model)
        step, length = step + way, length - 1


@compiled
def _new_pickup(s: Tables, c: Crews, number: int) -> int:
    """Where a lot's pickup goes if it follows the time at which the priced lists reach its zone."""
    lot, pickup = s.lots[number], s.pickup[number]
    zone = c.zones[lot.zone]
    tied, normal = step_of(s, zone.tied), step_of(s, zone.normal)
    if lot.urgent and step_of(s, zone.any_source) < zone.sourced_step:
        pickup = step_of(s, zone.any_source)
    elif tied != zone.tied_step and pickup >= min(tied, zone.tied_step):
        waited = max(pickup - zone.tied_step, 0)  # as long as before, for room on the network
        pickup = max(tied, pickup) if tied > zone.tied_step else min(tied + waited, normal)
    elif normal != zone.normal_step and pickup >= min(normal, zone.normal_step):
        pickup = normal
    return min(max(pickup, lot.earliest), lot.latest)


@compiled
def _follow_lists(s: Tables, c: Crews, most: float) -> bool:
    """Move the pickups with the priced lists, unless even that would cost more than `most`."""
    cost, start, stop = s.now[0].cost, s.fixed[0].never, 0
    for lot in range(len(s.lots)):
        s.scratch[1, lot] = _new_pickup(s, c, lot)
        cost += s.costs[lot, s.scratch[1, lot]] - s.costs[lot, s.pickup[lot]]
    s.now[0].work += len(s.lots)
    if cost > most:
        return False
    for lot in range(len(s.lots)):
        set_pickup(s, lot, s.scratch[1, lot])
    for number in range(len(c.zones)):
        zone = c.zones[number]
        if zone.sourced and step_of(s, zone.tied) < zone.tied_step:
            start, stop = min(start, step_of(s, zone.tied)), max(stop, zone.tied_step)
    set_line_times(s, c)
    for step in range(start, stop):  # the grid now reaches an island sooner
        span(s, step, True, True)
    return True


@compiled
def _total(s: Tables) -> float:
    now = s.now[0]
    operating = now.fuel + now.road + now.operations * s.fixed[0].switch_price
    return now.cost + operating + now.guide + now.crew_cost


@compiled
def _try_move(s: Tables, c: Crews, kind: int, heat: float, last_island: int) -> None:
    now, first, second, fills = s.now[0], -1, -1, 2
    logged, most = now.logged, now.total - heat * math.log(random(s))
    guide, crew_cost, fuel, operations = now.guide, now.crew_cost, now.fuel, now.operations
    hope, now.protected = _HOPE * heat * (random(s) < 0.3) / random(s), -1
    hope += _SAVED_OPERATIONS * s.fixed[0].switch_price
    if kind == _LISTS:
        first, second = propose(s, c)
        if first < 0:
            return
        price_lists(s, c, True)
        if not _follow_lists(s, c, most + hope - _total(s) + now.cost):
            withdraw(s, c, first, second)
            now.guide, now.crew_cost = guide, crew_cost
            return
        fills = int(now.logged > logged or random(s) < 0.3)
    elif kind == _TREE:
        _retree(s)
    elif kind == _ROUTE:
        reroute(s, last_island)
    free, islanded = now.freedom > TREES, kind == _ROUTE and random(s) < 0.85
    wishes = now.logged > logged and free and random(s) < (0.6 if kind == _ROUTE else 0.2)
    if kind == _PICKUP or wishes:
        _wish_one(s, c, islanded)
    if kind != _LISTS and now.logged == logged:
        return
    if mend(s, most + hope - _total(s) + now.cost, free):
        now.protected = -1
        for _ in range(fills * free):
            lot = _draw_waiting(s, c, islanded)
            if lot >= 0:
                advance(s, lot, _soonest(s, c, lot))
        if mend(s, math.inf, False) and _total(s) <= most + hope:
            count_operations(s)
            if _total(s) <= most:
                now.total = _total(s)
                return
    undo(s, logged)
    if kind == _LISTS:
        withdraw(s, c, first, second)
        price_lists(s, c, True)
        set_line_times(s, c)
    now.fuel, now.operations = fuel, operations


@entry
def anneal(s: Tables, c: Crews, heat: float, work: int) -> None:
    """At one temperature. All limits must hold at the start, and they do at the end."""
    now, fixed, spent, last_island = s.now[0], s.fixed[0], s.scratch[4], 0
    for number in range(len(c.zones)):
        if c.zones[number].sourced:
            last_island = max(last_island, c.zones[number].tied_step)
    last_island, end = min(max(last_island, fixed.first), fixed.never - 1), now.work + work
    now.hasty = 1
    while now.work < end:
        kind = _PICKUP
        for other in (_LISTS, _TREE, _ROUTE):
            if (other == _LISTS and now.freedom < LISTS) or (other == _ROUTE and len(s.sites) < 2):
                continue
            if spent[other] / _SHARES[other] < spent[kind] / _SHARES[kind]:
                kind = other
        before = now.work
        _try_move(s, c, kind if now.freedom > TREES else _TREE, heat, last_island)
        now.work += 20
        spent[kind] += now.work - before
    now.hasty = 0


@entry
def anneal_lists(s: Tables, c: Crews, heat: float, work: int) -> float:
    """The lists alone, priced without the network's limits. Returns that price."""
    now = s.now[0]
    for crew in range(len(c.crews)):
        time_list(s, c, crew)
    price, end = price_lists(s, c, now.trust > 0) + now.guide + now.crew_cost, now.work + work
    while now.work < end:
        first, second = propose(s, c)
        now.work += 10
        if first >= 0:
            new = price_lists(s, c, now.trust > 0) + now.guide + now.crew_cost
            if new <= price - heat * math.log(random(s)):
                price = new
            else:
                withdraw(s, c, first, second)
    return price


@entry
def start(s: Tables, c: Crews, routed: bool) -> None:
    """Take up decisions that were set from outside. `routed`: mend routes that cannot be driven."""
    for crew in range(len(c.crews)):
        time_list(s, c, crew)
    price_lists(s, c, True)
    set_line_times(s, c)
    for unit in range(len(s.units) * routed):
        note_goals(s, unit, 1)
        drive(s, unit, 1)


@entry
def fit_trees(s: Tables, keep: bool) -> None:
    """Choose trees for the pickups as they stand. `keep`: from now on allow what they break."""
    for step in range(s.fixed[0].first, s.fixed[0].never):
        if excess(s, step) >= CUT_OFF_EXCESS:
            span(s, step, True, False)
        excess(s, step)
        for unit in range(len(s.units)):
            if s.island[step, unit] != ON_GRID:
                set_support(s, step, unit, 0)
        if keep:
            s.steps[step].allowed = min(excess(s, step), 1.0) * (1 + 1e-9)
        elif excess(s, step) < CUT_OFF_EXCESS:
            relieve(s, step)
        excess(s, step)
    s.now[0].allowed_kwh = shortage_kwh(s) if keep else 0.0


@entry
def settle(s: Tables, c: Crews, lots: int) -> bool:
    """Make all limits hold, then bring forward the first so many lots, which are the most urgent.

    False if the loads that must stay on break a limit.
    """
    s.now[0].protected = -1
    if not mend(s, math.inf, True):
        return False
    for lot in range(lots):
        advance(s, lot, _soonest(s, c, lot))
    mend(s, math.inf, False)
    count_operations(s)
    s.now[0].total = _total(s)
    return True
