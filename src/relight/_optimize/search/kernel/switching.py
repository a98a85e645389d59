"""The switch states that follow from the trees, and the operations that they take."""

from relight._optimize.search.kernel.compiler import compiled
from relight._optimize.search.kernel.flow import is_blocked
from relight._optimize.search.kernel.tables import Tables

CLOSED, WAS_LIVE = 1, 2  # the bits of an entry in `closed`


@compiled
def _find_live(s: Tables, step: int) -> None:
    """A switch closes for a load or a source beyond it, and stays closed for as long as it can."""
    queue, live, count, index = s.scratch[1], s.scratch[2], 1, 0
    for node in range(len(s.nodes)):
        live[node] = 0
    queue[0] = 0
    while index < count:
        for arc in range(s.nodes[queue[index]].arcs_from, s.nodes[queue[index]].arcs_to):
            way = s.arcs[arc]
            if s.feed[step, way.head] != arc or is_blocked(s, step, arc, True):
                continue
            cell = s.cells[step, way.head]
            wanted = cell.served > 0 or way.source_v > 0
            if way.switch >= 0:
                wanted = wanted or (s.closed[step - 1, way.switch] & CLOSED) > 0
                for c in range(s.fixed[0].phases):
                    wanted = wanted or cell.supply[c] != 0
            elif not way.tail:  # an island with no load may still charge a unit
                for unit in range(len(s.units)):
                    wanted = wanted or (way.forms > 0 and s.island[step, unit] == way.head)
            if wanted or (way.tail and way.switch < 0):
                live[way.head], queue[count], count = 1, way.head, count + 1
        index += 1


@compiled
def _set_states(s: Tables, step: int) -> None:
    """A switch between dead sections stays as it was. So does a line that is not cut clear yet."""
    live, counts = s.scratch[2], s.steps[step]
    counts.stale = counts.operations = counts.pinned = counts.early = 0
    for number in range(len(s.switches)):
        switch, before = s.switches[number], s.closed[step - 1, number]
        arc = s.arcs[switch.arc]
        near_live, closed = live[arc.tail] or live[arc.head], before & CLOSED
        if switch.switch_from <= step < switch.repaired_from:
            closed = 0
        elif near_live and step >= switch.switch_from:
            in_tree = s.feed[step, arc.head] == switch.arc or s.feed[step, arc.tail] == arc.back
            closed = int(in_tree and live[arc.tail] > 0 and live[arc.head] > 0)
        if closed != before & CLOSED:
            counts.operations += 1
            if switch.by_hand and (closed or before & WAS_LIVE):
                counts.pinned += 1
            elif switch.by_hand and step >= switch.repaired_from:
                counts.early += 1
        state = closed | (WAS_LIVE if near_live else before & WAS_LIVE)
        if state != s.closed[step, number]:
            s.closed[step, number], s.steps[step + 1].stale = state, 1


@compiled
def count_operations(s: Tables) -> None:
    """Notes their number, and the first step with too many by hand; 0 if there is none.

    A switch that has always been dead can be opened in any earlier step that has room.
    """
    now, fixed, room = s.now[0], s.fixed[0], 0
    now.operations = now.over_step = 0
    for step in range(fixed.first, fixed.never):
        counts = s.steps[step]
        if counts.stale:
            _find_live(s, step)
            _set_states(s, step)
            now.work += len(s.nodes) + len(s.switches)
        now.operations += counts.operations
        room += fixed.most_by_hand - counts.pinned - counts.early
        if fixed.most_by_hand >= 0 and not now.over_step:
            now.over_step = step if room < 0 or counts.pinned > fixed.most_by_hand else 0
