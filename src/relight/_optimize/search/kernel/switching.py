"""The switch states that follow from the trees, and the operations that they take.

Only the nodes that `flag` has listed are looked at again, and then whatever changes with them.
"""

from relight._optimize.search.kernel.changes import flag
from relight._optimize.search.kernel.compiler import compiled
from relight._optimize.search.kernel.flow import BLOCKED, NEEDED
from relight._optimize.search.kernel.tables import Tables

# The bits of an entry in `closed`. An operation by hand is early if an earlier step could do it.
CLOSED, WAS_LIVE, _OPERATED, _PINNED, _EARLY = 1, 2, 4, 8, 16


@compiled
def _is_live(s: Tables, step: int, node: int) -> bool:
    """A switch closes for a load or a source beyond it, and stays closed for as long as it can."""
    cell, arc = s.cells[step, node], s.arcs[s.feed[step, node]]
    if cell.entry & BLOCKED or (arc.tail and not s.cells[step, arc.tail].live):
        return False
    if arc.switch >= 0:
        return (cell.entry & NEEDED | s.closed[step - 1, arc.switch] & CLOSED) > 0
    for unit in range(len(s.units) if arc.forms else 0):  # an island with no load may charge one
        if s.island[step, unit] == node:
            return True
    return arc.tail > 0 or arc.source_v > 0 or cell.served > 0


@compiled
def _set_state(s: Tables, step: int, number: int) -> None:
    """A switch between dead sections stays as it was. So does a line that is not cut clear yet."""
    switch, before, old = s.switches[number], s.closed[step - 1, number], s.closed[step, number]
    arc, counts, state = s.arcs[switch.arc], s.steps[step], before & CLOSED
    live_ends = s.cells[step, arc.tail].live + s.cells[step, arc.head].live
    if switch.switch_from <= step < switch.repaired_from:
        state = 0
    elif live_ends and step >= switch.switch_from:
        in_tree = s.feed[step, arc.head] == switch.arc or s.feed[step, arc.tail] == arc.back
        state = int(in_tree and live_ends == 2)
    if state != before & CLOSED:
        if switch.by_hand and (state or before & WAS_LIVE):
            state |= _PINNED
        elif switch.by_hand and step >= switch.repaired_from:
            state |= _EARLY
        state |= _OPERATED
    state |= WAS_LIVE if live_ends else before & WAS_LIVE
    s.closed[step, number] = state
    counts.operations += ((state & _OPERATED) - (old & _OPERATED)) // _OPERATED
    counts.pinned += ((state & _PINNED) - (old & _PINNED)) // _PINNED
    counts.early += ((state & _EARLY) - (old & _EARLY)) // _EARLY
    if (state ^ old) & (CLOSED | WAS_LIVE) and step + 1 < s.fixed[0].never:
        flag(s, step + 1, arc.tail)
        flag(s, step + 1, arc.head)


@compiled
def count_operations(s: Tables) -> None:
    """Notes their number, and the first step with too many by hand; 0 if there is none.

    A switch that has always been dead can be opened in any earlier step that has room.
    """
    now, fixed, room = s.now[0], s.fixed[0], 0
    now.operations = now.over_step = 0
    for step in range(fixed.first, fixed.never):
        counts = s.steps[step]
        while counts.flagged:
            counts.flagged -= 1
            node = s.flagged[step, counts.flagged]
            cell = s.cells[step, node]
            before, cell.flagged, cell.live = cell.live, 0, int(_is_live(s, step, node))
            for arc in range(s.nodes[node].arcs_from, s.nodes[node].arcs_to):
                if s.arcs[arc].switch >= 0:
                    _set_state(s, step, s.arcs[arc].switch)
                if cell.live != before and s.feed[step, s.arcs[arc].head] == arc:
                    flag(s, step, s.arcs[arc].head)
            now.work += 2
        now.operations += counts.operations
        room += fixed.most_by_hand - counts.pinned - counts.early
        if fixed.most_by_hand >= 0 and not now.over_step:
            now.over_step = step if room < 0 or counts.pinned > fixed.most_by_hand else 0
