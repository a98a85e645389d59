"""Change a step's tree: reach the loads that are cut off, and relieve limits by branch exchange."""

from relight._optimize.search.kernel.changes import below, set_feed, undo
from relight._optimize.search.kernel.compiler import compiled
from relight._optimize.search.kernel.flow import SAG, excess, is_blocked, subtree, violation
from relight._optimize.search.kernel.tables import Tables

_MOST_EXCHANGES = 6  # in a row for one step; further ones seldom relieve what these did not
_LONGEST_WALK = 12  # switches by which one exchange may move the open point of a loop
_HASTY_TRIES = 6  # switches that no neighbouring step uses, of those that might relieve a limit
_UNSEEN, _NEEDED = -1, 1


@compiled
def entry_of(s: Tables, step: int, node: int) -> int:
    """The arc by which a node's section is fed."""
    while s.arcs[s.feed[step, node]].switch < 0 and s.arcs[s.feed[step, node]].tail:
        node = s.arcs[s.feed[step, node]].tail
    return s.feed[step, node]


@compiled
def enter(s: Tables, step: int, arc: int) -> int:
    """Feed a section by this switch or source. Returns the arc that fed it, or -1 for a loop."""
    node, above = s.arcs[arc].head, s.arcs[arc].tail
    while above:
        if s.nodes[above].block == s.nodes[node].block:
            return -1
        above = s.arcs[s.feed[step, above]].tail
    before = entry_of(s, step, node)
    if s.arcs[before].source_v:
        return -1
    while arc != before:
        old = s.feed[step, node]
        set_feed(s, step, node, arc)
        node, arc = s.arcs[old].tail, old if old == before else s.arcs[old].back
    return before


@compiled
def copy_path(s: Tables, step: int, node: int, model: int) -> None:
    """Feed a node in one step along the path that it has in another."""
    path, count = s.scratch[1], 0
    while node:
        path[count] = entry_of(s, model, node)
        node, count = s.arcs[path[count]].tail, count + 1
    for index in range(count - 1, -1, -1):
        if s.feed[step, s.arcs[path[index]].head] != path[index]:
            enter(s, step, path[index])


@compiled
def _fill_section(s: Tables, count: int) -> int:
    """Add to the queue of `span` the rest of the section whose first node has just been added."""
    queue, via, index = s.scratch[1], s.scratch[2], count - 1
    while index < count:
        for arc in range(s.nodes[queue[index]].arcs_from, s.nodes[queue[index]].arcs_to):
            if s.arcs[arc].switch < 0 and via[s.arcs[arc].head] == _UNSEEN:
                via[s.arcs[arc].head], queue[count], count = arc, s.arcs[arc].head, count + 1
        index += 1
    return count


@compiled
def span(s: Tables, step: int, dark_too: bool, merge: bool) -> None:
    """Join each load that is on to a source that can reach it, by as few changes as may be.

    Substations come first. Islands that stand already are kept, unless `merge`. Sources are joined
    too, so that they can charge or help. With `dark_too`, no section is crossed while it is dark.
    """
    queue, via, needed = s.scratch[1], s.scratch[2], s.scratch[3]
    for node in range(len(s.nodes)):
        via[node] = needed[node] = _UNSEEN
    count, kept, tried, root, via[0], queue[0] = 1, 0, 1, 0, 0, 0
    roots, first_root = s.nodes[0].arcs_to - s.nodes[0].arcs_from, s.nodes[0].arcs_from
    while kept < count or tried < count or root < 2 * roots:
        keeping = kept < count  # the present tree is followed as far as it goes
        if keeping or tried < count:
            node = queue[kept if keeping else tried]
            start, stop = s.nodes[node].arcs_from, s.nodes[node].arcs_to
            kept, tried = kept + int(keeping), tried + int(not keeping)
        else:
            start, keeping, root = first_root + root % roots, root < roots, root + 1
            node, stop = -1, start + 1
        for arc in range(start, stop):
            way = s.arcs[arc]
            if via[way.head] != _UNSEEN or (merge and not node and not way.source_v):
                continue
            if (keeping and s.feed[step, way.head] != arc) or is_blocked(s, step, arc, dark_too):
                continue
            via[way.head], queue[count] = arc, way.head
            count = _fill_section(s, count + 1)
    for index in range(count - 1, 0, -1):
        node = queue[index]
        for row in range(s.nodes[node].parts_from, s.nodes[node].parts_to):
            if s.parts[row].lot >= 0 and s.pickup[s.parts[row].lot] <= step:
                needed[node] = _NEEDED
        if needed[node] == _NEEDED or s.blocks[s.nodes[node].block].has_source:
            needed[node] = needed[s.arcs[via[node]].tail] = _NEEDED
    for index in range(1, count):
        arc = via[queue[index]]
        if needed[queue[index]] == _NEEDED and s.feed[step, queue[index]] != arc:  # a switch
            enter(s, step, arc)
    s.now[0].work += 3 * len(s.nodes)


@compiled
def _walk(s: Tables, step: int, arc: int, switches: int) -> tuple[float, int]:
    """Close an arc and move the open point on, while that does no harm.

    Returns the least excess met, and after how many switches.
    """
    least, best = excess(s, step), 0
    for count in range(1, switches + 1):
        if is_blocked(s, step, arc, True):
            break
        opened = enter(s, step, arc)
        if opened < 0 or excess(s, step) > least + 1e-9:
            break
        if excess(s, step) < least - 1e-9:
            least, best = excess(s, step), count
        if not least or not s.arcs[opened].tail:
            break
        arc = s.arcs[opened].back
    return least, best


@compiled
def relieve(s: Tables, step: int) -> None:
    """Branch exchange, the best first. Arcs that a neighbouring step uses win a tie.

    A `hasty` search tries few of the others, and takes the first that helps.
    """
    fixed, found = s.fixed[0], s.scratch[2]
    for _ in range(_MOST_EXCHANGES):
        least = excess(s, step)
        if least <= s.steps[step].allowed:
            return
        top, count = violation(s, step), 0
        island = not s.arcs[s.feed[step, top]].tail and not s.arcs[s.feed[step, top]].source_v
        if s.cells[step, top].kind == SAG and s.cells[step, top].worst and not island:
            top = s.cells[step, top].worst
        for index in range(subtree(s, step, top, False)):
            node = s.nodes[s.scratch[1, index]]
            for out in range(node.arcs_from, node.arcs_to):
                way = s.arcs[out]
                if s.feed[step, way.head] != out and s.feed[step, way.tail] != way.back:
                    found[count], count = way.back, count + 1
                    if island:  # the other side may hold a source
                        found[count], count = out, count + 1
            if node.root_arc >= 0 and s.feed[step, s.scratch[1, index]] != node.root_arc:
                found[count], count = node.root_arc, count + 1
        best, length, logged, start = -1, 0, s.now[0].logged, below(s, count)
        for turn in range(2 * count):
            if s.now[0].hasty and turn >= count + _HASTY_TRIES * (best < 0):
                break
            arc = found[(start + turn) % count]
            head, after = s.arcs[arc].head, min(step + 1, fixed.never - 1)
            known = s.feed[step - 1, head] == arc or s.feed[after, head] == arc
            if known == (turn < count) and least:
                reached, switches = _walk(s, step, arc, _LONGEST_WALK)
                undo(s, logged)
                if switches and reached < least - 1e-9:
                    least, best, length = reached, arc, switches
        if best < 0:
            return
        _walk(s, step, best, length)
