"""Simulated annealing of the crews' lists. Effort is counted in moves, so a run repeats."""

import math
import random
from collections.abc import Callable, Sequence

from relight._optimize import effort
from relight._optimize.repairs.roster import Order, Roster

Price = Callable[[Sequence[int]], float]  # of the steps from which the jobs' lines are whole

_COOLING = 1e-2  # the last temperature, as a share of the first
_HASTE = 1e-4  # of the cost: what it is worth to end every job one horizon sooner


def anneal(
    roster: Roster,
    price: Price,
    order: Order,
    rng: random.Random,
    moves: int,
    heat: float,
    meter: effort.Meter,
    surcharge: Price = lambda times: 0.0,
) -> Order:
    """The cheapest order met. `heat` is the first temperature, as a share of the cost.

    The `surcharge` is slow to work out, so it is asked only of orders that pass without it.
    Among orders of one price, that which leaves fewer jobs undone and ends them sooner is cheaper.
    """
    lists = [list(jobs) for jobs in order]
    for job in sorted(set(roster.jobs).difference(*order)):
        if roster.able[job]:
            lists[roster.able[job][0]].append(job)
    times = list(roster.times(order))
    scale = price(times) + 1e-6
    per_hour = _HASTE * scale / roster.horizon / max(len(times), 1)

    def retime(crew: int, jobs: list[int], times: list[int]) -> float:
        hours = 0.0
        for job, end in zip(jobs, roster.ends(crew, jobs), strict=True):
            times[job] = roster.whole_from(end)
            hours += end if end < math.inf else len(times) * roster.horizon
        return hours * per_hour

    delays = [retime(crew, jobs, times) for crew, jobs in enumerate(lists)]
    least = cost = price(times) + sum(delays) + surcharge(times)
    best = list(lists)
    for move in range(moves if any(lists) else 0):
        meter.spend(effort.PER_MOVE + effort.PER_MOVE_AND_JOB * len(times))
        changed = propose(roster, lists, rng)
        if not changed:
            continue
        new_times, new_delays = list(times), list(delays)
        for crew, jobs in changed.items():
            new_delays[crew] = retime(crew, jobs, new_times)
        new_cost = price(new_times) + sum(new_delays)
        temperature = heat * min(scale, least) * _COOLING ** (move / moves)
        most = cost - temperature * math.log(1 - rng.random())
        if new_cost <= most and (new_cost := new_cost + surcharge(new_times)) <= most:
            times, delays, cost = new_times, new_delays, new_cost
            for crew, jobs in changed.items():
                lists[crew] = jobs
            if cost < least:
                least, best = cost, list(lists)
    return roster.filled(tuple(map(tuple, best)))


def propose(roster: Roster, lists: Sequence[list[int]], rng: random.Random) -> dict[int, list[int]]:
    """New lists for one or two crews: a run of jobs moved, two swapped, or two tails exchanged.

    Early places are drawn more often, since they decide the cost.
    """
    draw = rng.random
    first, second = int(draw() * len(lists)), int(draw() * len(lists))
    a, b, kind = lists[first], lists[second], draw()
    if not a:
        return {}
    i = int(len(a) * draw() ** 1.5)
    if first == second:
        j = int(len(a) * draw() ** 1.5)
        low, high = min(i, j), max(i, j) + 1
        part = a[low:high]
        if kind < 0.6:
            part = part[1:] + part[:1] if i < j else part[-1:] + part[:-1]
        else:
            part = part[::-1] if kind < 0.7 else part[-1:] + part[1:-1] + part[:1]
        return {first: a[:low] + part + a[high:]} if i != j else {}
    j = int((len(b) + 1) * draw() ** 1.5) if draw() < 0.5 else min(i, len(b))
    if kind < 0.1:
        given, taken = len(a), len(b)
    else:
        given, taken = 1 + (draw() < 0.25), (kind < 0.6) * (1 + (draw() < 0.25))
    out, back = a[i : i + given], b[j : j + taken]
    able = roster.able
    if all(second in able[job] for job in out) and all(first in able[job] for job in back):
        return {first: a[:i] + back + a[i + given :], second: b[:j] + out + b[j + taken :]}
    return {}
