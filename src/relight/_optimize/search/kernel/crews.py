"""The crews' lists: their moves, their clocks, and when they let each zone be reached."""

import math

from relight._optimize.search.kernel.changes import below, flag, random, touch
from relight._optimize.search.kernel.compiler import compiled
from relight._optimize.search.kernel.tables import Crews, Tables

NEVER_HOURS = 1e7
_SAME_HOURS = 1e-4
_EXACT_SHARE = 0.1  # of the cost follows the exact hours, which guides the search between steps
HASTE = 1e-3  # the price of an hour by which a task ends later; it only breaks ties


@compiled
def _after_duty(c: Crews, crew: int, start: float, hours: float, overtime: float) -> float:
    """As in `relight._crews`, but work goes on after the last shift so that orders still differ."""
    for shift in range(c.crews[crew].shifts_from, c.crews[crew].shifts_to):
        begin, end = c.shifts[shift, 0], c.shifts[shift, 1]
        if end > start + 1e-9:
            start = max(begin, start)
            if start + hours <= end + overtime + 1e-9:
                break
            hours -= end - start
    return start + hours


@compiled
def step_of(s: Tables, hours: float) -> int:
    """The first step that begins at or after these hours."""
    fixed = s.fixed[0]
    steps = math.ceil(min((hours - _SAME_HOURS) / fixed.step_hours, float(fixed.never)))
    return min(max(steps + 1, fixed.first), fixed.never)


@compiled
def time_list(s: Tables, c: Crews, number: int) -> None:
    """The ends of a crew's tasks, and its penalty for changes to what it was last told."""
    crew, fixed = c.crews[number], s.fixed[0]
    place, free, working = crew.place, crew.free, number < len(c.crews) - 1
    busy = int(crew.begun >= 0)
    first = c.lists[number, 0] if crew.tasks else -1
    coming = c.lists[number, busy] if crew.tasks > busy else -1
    crew.penalty = fixed.late_price if busy and first != crew.begun else 0.0
    if crew.next_before >= 0 and coming != crew.next_before:
        crew.penalty += fixed.task_price
    for index in range(crew.tasks):
        task = c.tasks[c.lists[number, index]]
        if working:
            drive = c.drives[place, c.lists[number, index]]
            arrival = _after_duty(c, number, free, drive, 0.0) if drive else free
            free = _after_duty(c, number, max(arrival, task.ready), task.work, crew.overtime)
            place, crew.penalty = c.lists[number, index], crew.penalty + HASTE * free
        task.end = free if working else NEVER_HOURS
        if task.crew_before >= 0 and task.crew_before != number:
            crew.penalty += fixed.task_price
    s.now[0].work += crew.tasks


@compiled
def _spread(c: Crews, start: int, from_sources: bool) -> None:
    """Lower the zones' `tied` hours, or those of `any_source`, along the links until none falls."""
    changed = True
    while changed:
        changed = False
        for index in range(len(c.links)):
            link = c.links[(start + index) % len(c.links)]
            tail, head = c.zones[link.tail], c.zones[link.head]
            hours = max(head.live, link.fixed, c.tasks[link.task].done if link.task >= 0 else 0.0)
            if from_sources and max(hours, tail.any_source) < head.any_source:
                head.any_source, changed = max(hours, tail.any_source), True
            elif not from_sources and max(hours, tail.tied) < head.tied:
                head.tied, changed = max(hours, tail.tied), True


@compiled
def _row_cost(s: Tables, c: Crews, row: int, hours: float) -> tuple[float, float]:
    """If its loads return in the first step after these hours; and the change if at once."""
    step = step_of(s, hours)
    early = step - 1 - min(hours / s.fixed[0].step_hours, 4.0 * s.fixed[0].never)
    cost = c.zone_costs[row, step]
    return cost, -early * (cost - c.zone_costs[row, step - 1])


@compiled
def _zone_cost(s: Tables, c: Crews, row: int, normal: float, sooner: float) -> float:
    """By `trust` at the `sooner` hours, and otherwise at the `normal` ones. Adds to the `guide`."""
    now = s.now[0]
    stepped, exact = _row_cost(s, c, row, normal)
    if now.trust and sooner < normal:
        hoped, hoped_exact = _row_cost(s, c, row, sooner)
        stepped += now.trust * (hoped - stepped)
        exact += now.trust * (hoped_exact - exact)
    now.guide += _EXACT_SHARE * exact
    return stepped


@compiled
def price_lists(s: Tables, c: Crews, with_ties: bool) -> float:
    """The cost if the network had no limits: over the normal feed, and by `trust` over any tie.

    Urgent lots count on islands as they do on ties.
    Notes the `guide`, by which exact hours differ from steps, and the crews' own `crew_cost`.
    """
    now, fixed, cost, cuts = s.now[0], s.fixed[0], 0.0, 0
    now.guide = now.crew_cost = 0.0
    for number in range(len(c.tasks)):
        task = c.tasks[number]
        task.done = min(task.end, c.tasks[task.repair].end)
        cuts += task.cuts and task.end < c.tasks[task.repair].end
        if task.done > task.due + _SAME_HOURS:
            late = min(task.done, 2 * fixed.never * fixed.step_hours) - task.due
            now.crew_cost += fixed.late_price * (1 + max(late, 0.0) / fixed.step_hours)
    for number in range(len(c.crews)):
        now.crew_cost += c.crews[number].penalty
    for number in range(len(c.zones)):
        zone = c.zones[number]
        zone.live, zone.normal = zone.fixed, NEVER_HOURS if number else 0.0
        zone.tied = zone.normal
    for number in range(len(c.needs)):
        zone = c.zones[c.needs[number].zone]
        zone.live = max(zone.live, c.tasks[c.needs[number].task].done)
    for number in range(fixed.tree_links):
        link = c.links[number]
        zone = c.zones[link.head]
        hours = max(zone.live, link.fixed, c.tasks[link.task].done if link.task >= 0 else 0.0)
        zone.normal = zone.tied = max(hours, c.zones[link.tail].normal)
    if with_ties:
        _spread(c, fixed.tree_links, False)
        for number in range(len(c.zones)):
            zone = c.zones[number]
            zone.any_source = zone.live if zone.sourced else zone.tied
        _spread(c, 0, True)
    for number in range(1, len(c.zones)):
        zone = c.zones[number]
        cost += _zone_cost(s, c, number, zone.normal, zone.tied)
        if zone.urgent:
            cost += _zone_cost(s, c, number + len(c.zones), zone.normal, zone.any_source)
    now.work += (len(c.tasks) + len(c.needs)) // 4 + len(c.zones) + len(c.links) * with_ties
    return cost + 2 * cuts * fixed.switch_price


@compiled
def set_line_times(s: Tables, c: Crews) -> None:
    """Tell the network from which step each line and section works under the priced lists."""
    for number in range(len(s.blocks)):
        s.blocks[number].next_from = s.blocks[number].base_from
    for number in range(len(c.tasks)):
        c.tasks[number].done_from = step_of(s, c.tasks[number].done)
    for number in range(len(c.damage)):
        item = c.damage[number]
        repaired = c.tasks[item.repair].done_from if item.repair >= 0 else item.repaired_from
        cleared = min(item.switch_from, repaired) if item.repair >= 0 else item.switch_from
        if item.clearing >= 0:
            cleared = min(cleared, c.tasks[item.clearing].done_from)
        for block in (item.first_block, item.second_block) if item.kills else (0, 0):
            if block:
                s.blocks[block].next_from = max(s.blocks[block].next_from, min(cleared, repaired))
        if item.switch >= 0:
            switch = s.switches[item.switch]
            start = min(repaired, switch.repaired_from)
            for step in range(start, max(repaired, switch.repaired_from)):
                touch(s, step, s.arcs[switch.arc].head)
                touch(s, step, s.arcs[switch.arc].tail)
                flag(s, step, s.arcs[switch.arc].head)
            for step in range(min(cleared, switch.switch_from), max(cleared, switch.switch_from)):
                flag(s, step, s.arcs[switch.arc].head)
            switch.repaired_from, switch.switch_from = repaired, cleared
    for number in range(len(s.blocks)):
        block = s.blocks[number]
        if block.next_from != block.live_from:
            start = max(min(block.next_from, block.live_from), s.fixed[0].first)
            for step in range(start, max(block.next_from, block.live_from)):
                touch(s, step, block.node)
            block.live_from = block.next_from
    for number in range(len(c.zones)):
        zone = c.zones[number]
        zone.normal_step, zone.tied_step = step_of(s, zone.normal), step_of(s, zone.tied)
        zone.sourced_step = step_of(s, zone.any_source)
    s.now[0].work += len(s.blocks) + len(c.tasks) + len(c.damage)


@compiled
def _splice(
    c: Crews, crew: int, kept: int, at: int, gone: int, other: int, start: int, count: int
) -> None:
    """Row `kept` becomes a crew's list, with `gone` tasks replaced by a run from row `other`."""
    length = c.crews[crew].tasks
    for index in range(count):
        c.lists[crew, at + index] = c.lists[other, start + index]
    for index in range(at + gone, length):
        c.lists[crew, index - gone + count] = c.lists[kept, index]
    c.crews[crew].tasks = length - gone + count


@compiled
def propose(s: Tables, c: Crews) -> tuple[int, int]:
    """Shift or swap runs of a few tasks, or exchange two tails. Returns the two crews; or -1.

    A task mostly goes to the place in the other list that ends at about the same time.
    """
    spare, index, first = len(c.crews) - 1, below(s, len(c.tasks)), 0
    while index >= c.crews[first].tasks:
        index, first = index - c.crews[first].tasks, first + 1
    task, kind = c.lists[first, index], random(s)
    second = spare if c.able[spare, task] and random(s) < 0.2 else below(s, spare)
    mine, theirs = c.crews[first].tasks, c.crews[second].tasks
    at, hours = below(s, theirs + 1), c.tasks[task].end - c.tasks[task].work
    if first != second and first != spare and second != spare and random(s) < 0.8:
        at = 0
        while at < theirs and c.tasks[c.lists[second, at]].end < hours:
            at += 1
        at = min(at + int(random(s) < 0.4), theirs)
    given = min(1 + int(random(s) < 0.2), mine - index)
    taken = min(int(kind < 0.55) * (1 + int(random(s) < 0.2)), theirs - at)
    if kind < 0.1 and first != second:
        given, taken = mine - index, theirs - at
    for offset in range(max(given, taken)):
        if offset < given and not c.able[second, c.lists[first, index + offset]]:
            return -1, -1
        if offset < taken and not c.able[first, c.lists[second, at + offset]]:
            return -1, -1
    if first == second and at < index + given and index < at + max(taken, 1):
        return -1, -1
    for row, crew in ((spare + 1, first), (spare + 2, second)):
        c.lists[row, len(c.tasks)] = c.crews[crew].tasks
        for offset in range(c.crews[crew].tasks):
            c.lists[row, offset] = c.lists[crew, offset]
    if first != second:
        _splice(c, first, spare + 1, index, given, spare + 2, at, taken)
        _splice(c, second, spare + 2, at, taken, spare + 1, index, given)
        time_list(s, c, second)
    else:
        if at < index:
            index, given, at, taken = at, taken, index, given
        place = index
        for start, stop in ((at, at + taken), (index + given, at), (index, index + given)):
            for offset in range(start, stop):
                c.lists[first, place], place = c.lists[spare + 1, offset], place + 1
    time_list(s, c, first)
    return first, second


@compiled
def withdraw(s: Tables, c: Crews, first: int, second: int) -> None:
    """Undo what `propose` did to these crews."""
    for row, crew in ((len(c.crews), first), (len(c.crews) + 1, second)):
        c.crews[crew].tasks = c.lists[row, len(c.tasks)]
        for offset in range(c.crews[crew].tasks):
            c.lists[crew, offset] = c.lists[row, offset]
        time_list(s, c, crew)
