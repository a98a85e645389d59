"""Change a decision, mark what must be worked out again, and undo it."""

from relight._optimize.search.kernel.compiler import compiled, entry
from relight._optimize.search.kernel.tables import Tables

_FEED, _PICKUP, _PLACE, _SUPPORT = range(4)


@compiled
def random(s: Tables) -> float:
    """Between 0 and 1, by Park and Miller's generator, which is the same compiled or not."""
    now = s.now[0]
    now.seed = now.seed * 48271 % 2147483647
    return now.seed / 2147483647


@compiled
def below(s: Tables, count: int) -> int:
    return int(random(s) * count)


@entry
def touch(s: Tables, step: int, node: int) -> None:
    """Mark a node and all above it as stale."""
    while not s.cells[step, node].stale:
        s.cells[step, node].stale = 1
        node = s.arcs[s.feed[step, node]].tail


@compiled
def flag(s: Tables, step: int, node: int) -> None:
    """List a node as one that may have become live or dead, or whose switches may have changed."""
    if not s.cells[step, node].flagged:
        s.flagged[step, s.steps[step].flagged] = node
        s.steps[step].flagged += 1
        s.cells[step, node].flagged = 1


@compiled
def _write(s: Tables, kind: int, step: int, item: int, value: int) -> int:
    """Returns the value before."""
    now, fixed = s.now[0], s.fixed[0]
    if kind == _FEED:
        before = s.feed[step, item]
        touch(s, step, item)
        s.feed[step, item] = value
        touch(s, step, s.arcs[value].tail)
    elif kind == _PICKUP:
        before, lot = s.pickup[item], s.lots[item]
        s.pickup[item] = value
        now.cost += s.costs[item, value] - s.costs[item, before]
        for changed in range(
            min(before, value), min(max(before, value) + lot.surge_steps, fixed.never)
        ):
            for row in range(lot.nodes_from, lot.nodes_to):
                touch(s, changed, s.lot_nodes[row])
            now.work += 1
    elif kind == _SUPPORT:
        before = s.support[step, item]
        s.support[step, item] = value
        touch(s, step, s.sites[s.place[step, item]].node)
    else:
        before = s.place[step, item]
        s.place[step, item] = value
        now.road += (int(value < 0) - int(before < 0)) * fixed.travel_price
        for site in (before, value):
            touch(s, step, s.sites[site].node if site >= 0 else 0)
    return before


@compiled
def _change(s: Tables, kind: int, step: int, item: int, value: int) -> None:
    row = s.now[0].logged % len(s.log)
    s.log[row, 0], s.log[row, 1], s.log[row, 2] = kind, step, item
    s.log[row, 3] = _write(s, kind, step, item, value)
    s.now[0].logged += 1


@compiled
def set_feed(s: Tables, step: int, node: int, arc: int) -> None:
    _change(s, _FEED, step, node, arc)


@compiled
def set_pickup(s: Tables, lot: int, step: int) -> None:
    if step != s.pickup[lot]:
        _change(s, _PICKUP, 0, lot, step)


@compiled
def set_support(s: Tables, step: int, unit: int, parts: int) -> None:
    if parts != s.support[step, unit]:
        _change(s, _SUPPORT, step, unit, parts)


@compiled
def set_place(s: Tables, step: int, unit: int, site: int) -> None:
    if site != s.place[step, unit]:
        set_support(s, step, unit, 0)
        _change(s, _PLACE, step, unit, site)


@compiled
def undo(s: Tables, logged: int) -> None:
    """Back to when so many changes had been logged."""
    while s.now[0].logged > logged:
        s.now[0].logged -= 1
        row = s.now[0].logged % len(s.log)
        _write(s, s.log[row, 0], s.log[row, 1], s.log[row, 2], s.log[row, 3])
