"""A linear estimate of the power flow, phase by phase, worked out only where something changed.

It is LinDistFlow with losses at nominal voltage. Sources give what helps, and regulators take the
tap that helps. It is meant to err on the hopeful side, since the true power flow has the last word.
"""

import math

from relight._optimize.search.kernel.changes import flag, touch
from relight._optimize.search.kernel.compiler import compiled, entry
from relight._optimize.search.kernel.tables import OFF_GRID, ON_GRID, SUPPLY, SUPPORT_LEVELS, Tables

CUT_OFF, OVERLOAD, SAG, SWELL = range(1, 5)  # the kinds of violation
BLOCKED, NEEDED = 1, 2  # the lowest bits of a cell's `entry`; the others hold its arc
CUT_OFF_EXCESS = 1e3  # for each load that is on without supply; more than any other violation
_VOLTAGE_WEIGHT = 5.0  # makes a voltage² past its limit comparable to the share of an overload
_NO_LIMIT = 1e3  # as a voltage²


@compiled
def is_blocked(s: Tables, step: int, arc: int, dark_too: bool) -> bool:
    """Whether an arc cannot energise its section; `dark_too`: also if that one's loads are off."""
    way = s.arcs[arc]
    if way.switch < 0 and way.tail:
        return False
    block = s.blocks[s.nodes[way.head].block]
    if (
        step < way.usable_from
        or step < block.live_from
        or (dark_too and s.pickup[block.lot] > step)
    ):
        return True
    if way.tail or way.forms:
        return way.switch >= 0 and step < s.switches[way.switch].repaired_from
    for unit in range(len(s.units)):
        site = s.place[step, unit]
        if site >= 0 and s.units[unit].forms and s.sites[site].node == way.head:
            return False
    return True


@compiled
def root_of(s: Tables, step: int, node: int) -> int:
    """ON_GRID, the root of the node's island, or OFF_GRID."""
    while not is_blocked(s, step, s.feed[step, node], True):
        arc = s.arcs[s.feed[step, node]]
        s.now[0].work += 1
        if not arc.tail:
            return ON_GRID if arc.source_v else node
        node = arc.tail
    return OFF_GRID


@compiled
def multiple(s: Tables, step: int, row: int) -> float:
    """What a part of a lot that is on draws, as a multiple of normal."""
    part = s.parts[row]
    since = min(step - s.pickup[part.lot], s.surges.shape[2] - 1)
    return s.surges[part.surge, s.pickup[part.lot], since] * s.profiles[part.profile, step]


@compiled
def _add_up(s: Tables, step: int, number: int) -> None:
    """A node's own loads and sources, and its children's."""
    cell, node, phases = s.cells[step, number], s.nodes[number], s.fixed[0].phases
    cell.stale = cell.served = cell.worst = cell.kind = cell.phase = 0
    cell.own = cell.excess = 0.0
    for c in range(phases):
        cell.demand[c] = cell.supply[c] = cell.spare[c] = 0j
        cell.need[c], cell.most[c], cell.lift[c] = node.floor, node.ceiling, 0.0
    for row in range(node.parts_from, node.parts_to):
        part = s.parts[row]
        if part.lot < 0:
            sums, times = (
                cell.supply if part.lot == SUPPLY else cell.spare,
                s.profiles[part.profile, step],
            )
            for c in range(phases):
                sums[c] += complex(part.kva[c].real * times, part.kva[c].imag)
        elif s.pickup[part.lot] <= step:
            times = multiple(s, step, row)
            cell.served += 1
            for c in range(phases):
                cell.demand[c] += complex(part.kva[c].real * times, part.kva[c].imag * times)
    for unit in range(len(s.units) if s.blocks[node.block].has_source else 0):
        site = s.place[step, unit]
        if site >= 0 and s.sites[site].node == number:
            own = s.units[unit]
            share = 1.0 if s.island[step, unit] > 0 else s.support[step, unit] / SUPPORT_LEVELS
            kva = complex(own.kw * share, own.kvar)
            cell.spare[0] += complex(own.most_kw - own.kw, own.most_kvar - own.kvar)
            for c in range(phases):
                cell.supply[c] += kva * s.sites[site].shares[c]
    highest = node.floor
    for arc in range(node.arcs_from, node.arcs_to):
        if s.feed[step, s.arcs[arc].head] == arc:
            child = s.cells[step, s.arcs[arc].head]
            cell.served += child.served
            cell.excess += child.excess
            for c in range(phases):
                cell.demand[c] += child.demand[c]
                cell.supply[c] += child.supply[c]
                cell.spare[c] += child.spare[c]
                unaided = max(cell.need[c] + cell.lift[c], child.need[c] + child.lift[c])
                cell.need[c] = max(cell.need[c], child.need[c])
                cell.lift[c] = unaided - cell.need[c]
                cell.most[c] = min(cell.most[c], child.most[c])
                if child.need[c] > highest:
                    highest, cell.worst = child.need[c], s.arcs[arc].head


@compiled
def _size(kva: complex) -> float:
    return math.sqrt(kva.real**2 + kva.imag**2)


@compiled
def _note(s: Tables, step: int, node: int, kind: int, phase: int, amount: float) -> None:
    cell = s.cells[step, node]
    if amount > 1e-9:
        if amount > cell.own:
            cell.own, cell.kind, cell.phase = amount, kind, phase
        cell.excess += amount


@compiled
def _through_arc(s: Tables, step: int, node: int, blocked: bool) -> None:
    """Check the arc that feeds a node, and move the node's sums to the arc's other end."""
    cell, arc, fixed = s.cells[step, node], s.arcs[s.feed[step, node]], s.fixed[0]
    if blocked or (not cell.served and not arc.source_v):
        cell.excess = 0.0
        _note(s, step, node, CUT_OFF, 0, CUT_OFF_EXCESS * cell.served)
        for c in range(fixed.phases):
            cell.demand[c], cell.need[c], cell.lift[c], cell.most[c] = 0j, 0.0, 0.0, _NO_LIMIT
            if blocked:
                cell.supply[c] = cell.spare[c] = 0j
            elif arc.tail and _size(cell.supply[c]) > arc.rating:
                cell.supply[c] *= arc.rating / _size(cell.supply[c])
        return
    demand = supply = spare_kva = 0j
    for c in range(fixed.phases):
        drawn, given = cell.demand[c], cell.supply[c]
        need, most = cell.need[c] + arc.sag, cell.most[c] - arc.swell
        if arc.tail:
            least = drawn - given
            carried = complex(
                max(least.real, min(drawn.real, 0.0)),
                max(least.imag, min(drawn.imag + given.imag, 0.0)),
            )
            loss = (carried.real**2 + carried.imag**2) * fixed.lossy
            carried += complex(arc.r * loss, arc.x * loss)
            if carried.real**2 + carried.imag**2 > arc.rating**2:
                _note(s, step, node, OVERLOAD, c, _size(carried) / arc.rating - 1)
            if given.real or given.imag:  # sources give no more than the line can export
                kvar = drawn.imag + math.sqrt(max(arc.rating**2 - carried.real**2, 0.0))
                kept = min(max(kvar, 0.0) / given.imag, 1.0) if given.imag else 1.0
                given = complex(
                    min(given.real, max(drawn.real, 0.0) + arc.rating), given.imag * kept
                )
                need += cell.lift[c] * (1 - kept)
                cell.lift[c] = cell.lift[c] * kept + 2 * max(arc.x, 0.0) * given.imag
            if arc.raises > 1:
                _note(s, step, node, SAG, c, (need - most) * _VOLTAGE_WEIGHT)
            drop = 2 * (arc.r * drawn.real + arc.x * drawn.imag) + (arc.r**2 + arc.x**2) * loss
            need = (
                need / arc.raises + drop - 2 * (arc.r * given.real + max(arc.x, 0.0) * given.imag)
            )
            most = most / arc.lowers + drop + 2 * max(arc.x, 0.0) * given.imag
            cell.demand[c], cell.supply[c] = drawn + complex(arc.r * loss, arc.x * loss), given
        elif arc.source_v:
            _note(s, step, node, SAG, c, (need - arc.source_v) * _VOLTAGE_WEIGHT)
            _note(s, step, node, SWELL, c, (arc.source_v - most) * _VOLTAGE_WEIGHT)
        else:
            _note(s, step, node, SAG, c, (need - most) * _VOLTAGE_WEIGHT)
            if fixed.phases > 1:
                over = _size(drawn) - _size(given) * arc.rating
                _note(s, step, node, OVERLOAD, c, over / (_size(drawn) + 1e-9))
            demand, supply = demand + drawn, supply + given * arc.rating
            spare_kva += cell.spare[c] * arc.rating
        cell.need[c], cell.most[c] = need, most
    if not arc.tail and not arc.source_v:
        kw, kvar = demand.real - supply.real, abs(demand.imag) - supply.imag
        short = max(kw - spare_kva.real, kvar - spare_kva.imag, kw + kvar * fixed.kvar_per_kw)
        _note(s, step, node, OVERLOAD, -1, short / (_size(demand) + 1e-9))


@compiled
def _note_entry(s: Tables, step: int, node: int, blocked: bool) -> None:
    """Flag a node if it has another arc than before, or that one can or need no longer feed it."""
    cell, arc = s.cells[step, node], s.feed[step, node]
    needed = cell.served > 0 or cell.supply[0] != 0 or cell.supply[1] != 0 or cell.supply[2] != 0
    before, cell.entry = cell.entry, 4 * arc + BLOCKED * blocked + NEEDED * needed
    if cell.entry != before or not s.arcs[arc].tail:
        flag(s, step, node)


@compiled
def subtree(s: Tables, step: int, top: int, stale: bool) -> int:
    """List the nodes from `top` down that are `stale`, or else at which a load is on.

    They go into the first row of `scratch`, or else the second. Returns how many there are.
    """
    queue, count, index = s.scratch[int(not stale)], 1, 0
    queue[0] = top
    while index < count:
        node = s.nodes[queue[index]]
        for arc in range(node.arcs_from, node.arcs_to):
            head = s.arcs[arc].head
            if s.feed[step, head] == arc:
                queue[count], cell = head, s.cells[step, head]
                count += (cell.stale if stale else cell.served) > 0
        index += 1
    s.now[0].work += count
    return count


@entry
def excess(s: Tables, step: int) -> float:
    """The sum of a step's violations."""
    if not s.cells[step, 0].stale:
        return s.cells[step, 0].excess
    for unit in range(len(s.units)):
        site = s.place[step, unit]
        root = root_of(s, step, s.sites[site].node) if site >= 0 else OFF_GRID
        if site >= 0 and (root > 0) != (s.island[step, unit] > 0):
            touch(s, step, s.sites[site].node)
        s.island[step, unit] = root
    queue, count = s.scratch[0], subtree(s, step, 0, True)
    for index in range(count - 1, -1, -1):
        _add_up(s, step, queue[index])
        if index:
            blocked = is_blocked(s, step, s.feed[step, queue[index]], True)
            _through_arc(s, step, queue[index], blocked)
            _note_entry(s, step, queue[index], blocked)
    s.now[0].work += count * s.fixed[0].phases
    return s.cells[step, 0].excess


@compiled
def room_kw(s: Tables, step: int, node: int) -> float:
    """How much more a node under a substation could draw, within the limits on its way there."""
    path, count, phases = s.scratch[0], 0, s.fixed[0].phases
    while s.arcs[s.feed[step, node]].tail:
        path[count], node, count = node, s.arcs[s.feed[step, node]].tail, count + 1
    room, ohms, volts = math.inf, 1e-12, s.arcs[s.feed[step, node]].source_v
    for index in range(count - 1, -1, -1):
        cell, arc = s.cells[step, path[index]], s.arcs[s.feed[step, path[index]]]
        ohms, drop = ohms + arc.r, 0.0
        for c in range(phases):
            net = cell.demand[c] - cell.supply[c]
            most = math.sqrt(max(arc.rating**2 - max(net.imag, 0.0) ** 2, 0.0))
            room = min(room, most - net.real, (volts - cell.need[c]) / (2 * ohms))
            drop += 2 * (arc.r * net.real + arc.x * net.imag) / phases
        volts = (volts - drop) * arc.raises
    s.now[0].work += count // 2
    return max(room, 0.0) * phases


@compiled
def violation(s: Tables, step: int) -> int:
    """The node at which to begin: one that is cut off, or else the furthest with a violation."""
    node, deeper = -1, 0
    while deeper != node:
        node, most = deeper, 0.0
        for arc in range(s.nodes[node].arcs_from, s.nodes[node].arcs_to):
            head = s.arcs[arc].head
            if s.feed[step, head] == arc and s.cells[step, head].excess > most:
                deeper, most = head, s.cells[step, head].excess
        if s.cells[step, deeper].kind == CUT_OFF:
            return deeper
    return node
