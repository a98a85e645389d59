"""Bring loads forward, and put others off until every limit holds again."""

import math

from relight._optimize.search.kernel.changes import random, set_pickup, set_support, undo
from relight._optimize.search.kernel.compiler import compiled
from relight._optimize.search.kernel.flow import (
    CUT_OFF,
    CUT_OFF_EXCESS,
    OVERLOAD,
    SWELL,
    excess,
    multiple,
    subtree,
    violation,
)
from relight._optimize.search.kernel.storage import call_on_storage, shortage_kwh
from relight._optimize.search.kernel.switching import count_operations
from relight._optimize.search.kernel.tables import Tables
from relight._optimize.search.kernel.trees import entry_of, relieve, span

_KVAR_WEIGHT = 0.5  # what shedding a kvar is worth beside a kW
_MOST_RESTORED = 8  # of the loads shed in a step, the last so many are tried again
_PROTECTION = 30.0  # makes the load that a move brought forward that much dearer to shed


@compiled
def _weigh_relief(s: Tables, step: int, top: int, at: int) -> int:
    """By lot below `top`, how much shedding it would ease the violation at node `at`.

    For a voltage that is its demand times the impedance that it shares with the lowest node.
    """
    kind, phase, count = (
        s.cells[step, at].kind,
        s.cells[step, at].phase,
        subtree(s, step, top, False),
    )
    by_voltage, lowest = kind > OVERLOAD, at
    for index in range(count):
        node = s.scratch[1, index]
        arc = s.arcs[s.feed[step, node]]
        s.shared[node] = s.shared[arc.tail] if index else 1e-9
        if by_voltage and node == s.cells[step, lowest].worst:
            s.shared[node], lowest = s.shared[node] + arc.r + _KVAR_WEIGHT * abs(arc.x), node
        for row in range(s.nodes[node].parts_from, s.nodes[node].parts_to):
            part = s.parts[row]
            if part.lot >= 0 and s.pickup[part.lot] <= step:
                drawn = 0.0
                for c in range(s.fixed[0].phases):
                    if not kind or phase < 0 or c == phase:
                        drawn += part.kva[c].real + _KVAR_WEIGHT * part.kva[c].imag
                drawn = max(-drawn if kind == SWELL else drawn, 0.0) + 1e-6
                s.lots[part.lot].relief += drawn * multiple(s, step, row) * s.shared[node] + 1e-30
    return count


@compiled
def _least_urgent(s: Tables, step: int, at: int, by_one_step: bool) -> tuple[int, float]:
    """The lot whose delay costs least for the relief that it gives, or -1; and that ratio.

    A section without load switches goes dark only after all that it feeds.
    """
    top, best, least = at, -1, math.inf
    while top and best < 0:
        for index in range(_weigh_relief(s, step, top, at)):
            node = s.scratch[1, index]
            for row in range(s.nodes[node].parts_from, s.nodes[node].parts_to):
                number = s.parts[row].lot
                if number < 0 or not s.lots[number].relief:
                    continue
                lot, pickup = s.lots[number], s.pickup[number]
                until = pickup + 1 if by_one_step else step + 1
                loss = s.costs[number, until] - s.costs[number, pickup] + 1e-3
                loss *= (0.5 + random(s)) / lot.relief
                loss *= _PROTECTION if number == s.now[0].protected else 1.0
                lot.relief = 0.0
                if loss < least and until <= lot.latest:
                    last = max(until - 1, s.fixed[0].first)
                    served = s.cells[last, s.arcs[entry_of(s, last, node)].head].served
                    if s.blocks[lot.block].lot != number or served == lot.nodes_to - lot.nodes_from:
                        best, least = number, loss
        top = s.arcs[s.feed[step, top]].tail
    return best, least


@compiled
def _save_energy(s: Tables, kwh: float) -> bool:
    """Put off a load in one of the islands whose storage runs short. False if none can wait."""
    best, least, last = -1, math.inf, 0
    for arc in range(s.nodes[0].arcs_from, s.nodes[0].arcs_to):
        root = s.arcs[arc].head
        step = s.nodes[root].short_step
        if step:
            lot, loss = _least_urgent(s, step, root, True)
            if loss < least:
                best, least, last = lot, loss, step
    if best < 0:
        return False
    chosen, fixed = s.lots[best], s.fixed[0]
    steps = int(min(kwh / (chosen.kw * fixed.step_hours + 1e-9) / 2, fixed.never)) + 1
    set_pickup(s, best, min(s.pickup[best] + steps, last + 1, chosen.latest))
    return True


@compiled
def _drop_cut_off(s: Tables, step: int) -> bool:
    """Put off the loads that nothing can reach. False if one of them must stay on."""
    while excess(s, step) >= CUT_OFF_EXCESS:
        top = violation(s, step)
        if s.cells[step, top].kind != CUT_OFF:
            break
        for index in range(subtree(s, step, top, False)):
            node = s.nodes[s.scratch[1, index]]
            for row in range(node.parts_from, node.parts_to):
                lot = s.parts[row].lot
                if lot >= 0 and s.pickup[lot] <= step:
                    if s.lots[lot].latest <= step:
                        return False
                    set_pickup(s, lot, step + 1)
    return True


@compiled
def _shed(s: Tables, step: int, most: float) -> bool:
    """Put loads off past a step until it holds; then take back those that fit after all."""
    shed, before, count = s.scratch[2], s.scratch[3], 0
    while excess(s, step) > s.steps[step].allowed:
        lot = _least_urgent(s, step, violation(s, step), False)[0]
        if lot < 0 or s.now[0].cost > most:
            return False
        shed[count], before[count], count = lot, s.pickup[lot], count + 1
        set_pickup(s, lot, step + 1)
    for index in range(count - 2, max(count - 2 - _MOST_RESTORED, -1), -1):
        logged = s.now[0].logged
        set_pickup(s, shed[index], before[index])
        if excess(s, step) > s.steps[step].allowed:
            undo(s, logged)
    return True


@compiled
def _newest(s: Tables, step: int) -> int:
    """Of the lots that return in a step, one that loses little by waiting; -1 if there is none."""
    best, least = -1, math.inf
    for lot in range(len(s.lots)):
        if s.pickup[lot] == step < s.lots[lot].latest:
            loss = (s.costs[lot, step + 1] - s.costs[lot, step]) * (0.5 + random(s))
            if loss < least:
                best, least = lot, loss
    return best


@compiled
def mend(s: Tables, most: float, may_shed: bool) -> bool:
    """Make every step hold: by switching, and if allowed by discharging and putting loads off.

    False if that cannot be done for an interruption cost of at most `most`.
    """
    now, fixed = s.now[0], s.fixed[0]
    step, start, may_support = fixed.first, now.logged, may_shed
    while now.cost <= most and (most == math.inf or now.logged - start < len(s.log) // 4):
        if step < fixed.never:
            cell = s.cells[step, 0]
            if (excess(s, step) if cell.stale else cell.excess) <= s.steps[step].allowed:
                step += 1
                continue
            if cell.excess >= CUT_OFF_EXCESS:
                span(s, step, True, False)
                if excess(s, step) >= CUT_OFF_EXCESS and not (may_shed and _drop_cut_off(s, step)):
                    return False
            relieve(s, step)
            if may_support:
                call_on_storage(s, step)
            if excess(s, step) > s.steps[step].allowed and not (may_shed and _shed(s, step, most)):
                return False
        elif shortage_kwh(s) > now.allowed_kwh + 1e-6:
            if now.draining:
                set_support(s, now.draining // len(s.units), now.draining % len(s.units), 0)
                may_support = False
            elif not (may_shed and _save_energy(s, shortage_kwh(s) - now.allowed_kwh)):
                return False
        else:
            if fixed.most_by_hand >= 0:
                count_operations(s)
            if not now.over_step:
                return True
            lot = _newest(s, now.over_step) if may_shed else -1
            if lot < 0:
                return False
            set_pickup(s, lot, now.over_step + 1)
        step = fixed.first
    return False


@compiled
def wish(s: Tables, lot: int, step: int, with_those_above: bool) -> None:
    """Bring a lot forward; `with_those_above`: also the dark sections on its way to a source."""
    set_pickup(s, lot, step)
    if with_those_above and excess(s, step) >= CUT_OFF_EXCESS:
        span(s, step, False, False)
        node = s.blocks[s.lots[lot].block].node
        while node:
            above = s.blocks[s.nodes[node].block].lot
            if s.pickup[above] > step >= s.lots[above].earliest:
                set_pickup(s, above, step)
            node = s.arcs[s.feed[step, node]].tail


@compiled
def advance(s: Tables, lot: int, soonest: int) -> None:
    """Bring a lot forward as far as it fits and pays, without putting anyone off."""
    stride = 1
    while stride and s.pickup[lot] > soonest:
        logged, fuel, cost = s.now[0].logged, s.now[0].fuel, s.now[0].cost
        wish(s, lot, max(s.pickup[lot] - stride, soonest), True)
        if mend(s, math.inf, False) and s.now[0].fuel - fuel <= cost - s.now[0].cost:
            stride *= 2
        else:
            undo(s, logged)
            s.now[0].fuel, stride = fuel, int(stride > 1)
