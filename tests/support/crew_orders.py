"""For brute force: the damage, with given times, that each order of the crews' tasks leads to.

Every time in the case must be a multiple of a quarter step. Crews live through them one by one.
"""

import math
from itertools import combinations, permutations, product

import networkx as nx


def timed_cases(case):
    """The case without jobs, once for each order that no other order beats on every task.

    An earlier task never hurts. Cutting clear may, since the cut is a priced change of state.
    """
    jobs = [item for item in case.damage if item.repair_hours is not None]
    if not jobs:
        return [case]
    outcomes = set(_outcomes(case, jobs))

    def beats(one, other):
        return one != other and all(
            a <= x and b <= y and (b < a) == (y < x)
            for (a, b), (x, y) in zip(one, other, strict=True)
        )

    given = [item.to_dict() for item in case.damage if item not in jobs]
    return [
        case.replace(
            damage=given
            + [
                {"line": job.line, "repaired_after_step": repaired}
                | ({} if job.clear_hours is None else {"cleared_after_step": cleared})
                for job, (repaired, cleared) in zip(jobs, times, strict=True)
            ]
        )
        for times in sorted(outcomes)
        if not any(beats(other, times) for other in outcomes)
    ]


def _outcomes(case, jobs):
    """For each job, the steps after which its line is repaired and has a switch."""
    near = {line.id: line.from_bus for line in case.lines}
    roads = nx.MultiGraph()
    roads.add_nodes_from(bus.id for bus in case.buses)
    roads.add_weighted_edges_from((x.from_bus, x.to_bus, x.hours) for x in case.crew_travel)
    drive, quarter = nx.floyd_warshall(roads), case.step_hours / 4

    def able(crew, job, cutting):
        return cutting or (job.skill in (None, *crew.skills) and job.crew in (None, crew.id))

    cuts = [(job, True) for job in jobs if job.clear_hours is not None]
    for chosen in (x for count in range(len(cuts) + 1) for x in combinations(cuts, count)):
        for order in permutations([*((job, False) for job in jobs), *chosen]):
            for crews in product(case.crews, repeat=len(order)):
                stands, ends = {crew.id: (crew.start, 0) for crew in case.crews}, {}
                for (job, cutting), crew in zip(order, crews, strict=True):
                    if able(crew, job, cutting):
                        (place, now), site = stands[crew.id], job.site or near[job.line]
                        now = max(
                            _after(case, crew, now, drive[place][site]), job.ready_after_hours
                        )
                        now = _after(case, crew, now, quarter) - quarter  # when next on duty
                        hours = job.clear_hours if cutting else job.repair_hours
                        now = _after(case, crew, now, hours, crew.overtime_hours)
                        stands[crew.id] = site, now
                        ends[job.line, cutting] = min(math.ceil(now / case.step_hours), case.steps)
                steps = (
                    [ends.get((x.line, cut), case.steps) for cut in (False, True)] for x in jobs
                )
                yield tuple((repaired, min(repaired, cut)) for repaired, cut in steps)


def _after(case, crew, now, hours, overtime_hours=0):
    """When so many hours on duty have passed, or the horizon has."""
    quarter, worked = case.step_hours / 4, False
    while hours > 0 and now <= case.steps * case.step_hours:
        on_duty = crew.shifts is None or any(x.from_hours <= now < x.to_hours for x in crew.shifts)
        worked = on_duty or (worked and hours <= overtime_hours)
        hours, now = hours - quarter * worked, now + quarter
    return now
