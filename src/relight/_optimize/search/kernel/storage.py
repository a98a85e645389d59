"""The storage units' charge through the steps."""

from relight._optimize.search.kernel.changes import set_support, undo
from relight._optimize.search.kernel.compiler import compiled
from relight._optimize.search.kernel.flow import excess, room_kw
from relight._optimize.search.kernel.tables import ON_GRID, SUPPORT_LEVELS, Tables

_LEAST_KW = 1e-4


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
    """The units at a root give these kW in turn, or take a surplus. Returns what is left."""
    for number in range(len(s.units)):
        unit, store = s.units[number], s.stores[step, number]
        if s.island[step, number] == root:
            room = min(unit.charge_kw, (unit.capacity - store.level) / unit.efficiency)
            store.kw = min(max(kw, -room), unit.most_kw, store.level)
            store.level -= store.kw * (1.0 if kw > 0 else unit.efficiency)
            kw -= store.kw
    for number in range(len(s.units)):
        if s.island[step, number] == root:
            s.stores[step, number].surplus = -kw
    return kw


@compiled
def _on_the_grid(s: Tables, step: int, first_lack: bool) -> float:
    """Units give their support, or else charge as fast as the feeder allows.

    Those at one site share its room. Returns the kW that they lack.
    """
    lack = 0.0
    for number in range(len(s.units)):
        unit, store, site = s.units[number], s.stores[step, number], s.place[step, number]
        if s.island[step, number] == ON_GRID and s.support[step, number]:
            store.kw = unit.kw * s.support[step, number] / SUPPORT_LEVELS
            if store.kw >= store.level + _LEAST_KW:
                lack += store.kw - store.level
                if first_lack:
                    s.now[0].draining = step * len(s.units) + number
            store.level = max(store.level - store.kw, 0.0)
        elif s.island[step, number] == ON_GRID:
            empty = min(unit.charge_kw, (unit.capacity - store.level) / unit.efficiency)
            room = room_kw(s, step, s.sites[site].node) if empty >= _LEAST_KW else 0.0
            for other in range(number):
                room += min(s.stores[step, other].kw, 0.0) * (s.place[step, other] == site)
            store.kw = -max(min(empty, room), 0.0)
            store.level, store.surplus = store.level - store.kw * unit.efficiency, room + store.kw
    return lack


@compiled
def call_on_storage(s: Tables, step: int) -> None:
    """Let the units under a substation discharge, as little as makes a step hold; if any does."""
    logged, allowed = s.now[0].logged, s.steps[step].allowed
    for number in range(len(s.units)):
        if excess(s, step) > allowed and s.island[step, number] == ON_GRID:
            stored = s.stores[step - 1, number].level / (s.units[number].kw + _LEAST_KW)
            most = max(int(min(stored, 1.0) * SUPPORT_LEVELS), s.support[step, number])
            before, tried = excess(s, step), s.now[0].logged
            set_support(s, step, number, most)
            if excess(s, step) >= before:
                undo(s, tried)
            while s.support[step, number] and excess(s, step) <= allowed:
                tried = s.now[0].logged
                set_support(s, step, number, s.support[step, number] - 1)
                if excess(s, step) > allowed:
                    undo(s, tried)
                    return
    if excess(s, step) > allowed:
        undo(s, logged)


@compiled
def _visit(s: Tables, count: int, step: int, unit: int, parent: int, most: float) -> int:
    """Add a unit in a step to the queue of `_reshare`, unless it is there or can pass nothing."""
    store = s.stores[step, unit]
    if most < _LEAST_KW or store.seen == s.now[0].searches:
        return count
    store.seen, store.parent, store.most = s.now[0].searches, parent, most
    s.scratch[0, count] = step * len(s.units) + unit
    return count + 1


@compiled
def _reshare(s: Tables, last: int, root: int, kw: float) -> float:
    """Find up to these kW for an island by changing who gave what earlier. Returns how many.

    This is an augmenting path, as in a maximum flow. A unit that is to give more must have kept
    more, so another gave in its place, which must have kept more in turn, and so on.
    """
    units, count, index = len(s.units), 0, 0
    s.now[0].searches += 1
    for unit in range(units):
        if s.island[last, unit] == root:
            spare = s.units[unit].most_kw - s.stores[last, unit].kw
            count = _visit(s, count, last, unit, -1, min(kw, spare))
    found, place = 0.0, -1
    while index < count and not found:
        place, index = s.scratch[0, index], index + 1
        step, unit = place // units, place % units
        store, own = s.stores[step, unit], s.units[unit]
        less = min(store.most, store.kw + own.charge_kw)  # how much less it could give here
        if step == last and store.level >= _LEAST_KW:
            found = min(store.most, store.level)
            store.level -= found
        elif min(less, store.surplus) >= _LEAST_KW:
            found = min(less, store.surplus)
            store.kw, store.surplus = store.kw - found, store.surplus - found
        if step < last:
            count = _visit(s, count, step + 1, unit, place, min(store.most, store.level))
        if step > s.fixed[0].first:
            room = own.capacity - s.stores[step - 1, unit].level
            count = _visit(s, count, step - 1, unit, place, min(store.most, room))
        for other in range(units if s.island[step, unit] > 0 else 0):
            if s.island[step, other] == s.island[step, unit]:
                spare = s.units[other].most_kw - s.stores[step, other].kw
                count = _visit(s, count, step, other, place, min(less, spare))
    while found and place >= 0:
        store = s.stores[place // units, place % units]
        parent = s.stores[store.parent // units, store.parent % units]
        if store.parent < 0:
            store.kw += found
        elif store.parent == place + units:
            store.level += found
        elif store.parent == place - units:
            parent.level -= found
        else:
            store.kw, parent.kw = store.kw + found, parent.kw - found
        place = store.parent
    s.now[0].work += count + 1
    return found


@compiled
def _note_rivals(s: Tables, last: int, root: int) -> None:
    """After `_reshare` has failed: the islands and the support that used what this one lacks."""
    for arc in range(s.nodes[0].arcs_from, s.nodes[0].arcs_to):
        s.nodes[s.arcs[arc].head].short_step = 0
    for step in range(s.fixed[0].first, last + 1):
        for unit in range(len(s.units)):
            if s.stores[step, unit].seen == s.now[0].searches:
                if s.island[step, unit] > 0:
                    s.nodes[s.island[step, unit]].short_step = step
                elif s.support[step, unit]:
                    s.now[0].draining = step * len(s.units) + unit
    s.nodes[root].short_step = last


@compiled
def shortage_kwh(s: Tables) -> float:
    """What the sources lack in all. Notes where they first do, and the price of their fuel."""
    now, fixed, short = s.now[0], s.fixed[0], 0.0
    now.fuel, now.draining = 0.0, 0
    for step in range(fixed.first, fixed.never):
        for number in range(len(s.units)):
            store = s.stores[step, number]
            store.level, store.kw, store.surplus = s.stores[step - 1, number].level, 0.0, 0.0
        short += _on_the_grid(s, step, short <= now.allowed_kwh) * fixed.step_hours
        for arc in range(s.nodes[0].arcs_from, s.nodes[0].arcs_to):
            root = s.arcs[arc].head
            if s.feed[step, root] == arc and not s.arcs[arc].source_v:
                demand, generated = _island_kw(s, step, root)
                now.fuel += min(max(demand, 0.0), generated) * fixed.step_hours * fixed.kwh_price
                kw, found = _share_out(s, step, root, demand - generated), 1.0
                while kw >= _LEAST_KW and found:
                    found = _reshare(s, step, root, kw)
                    kw -= found
                if kw >= _LEAST_KW:
                    if short <= now.allowed_kwh:
                        _note_rivals(s, step, root)
                    short += kw * fixed.step_hours
                now.work += len(s.units)
        now.work += 1
    return short
