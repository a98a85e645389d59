"""The order that a desk would give without a model: most customers back per hour of work."""

from relight._crews import customers
from relight._optimize.problem import Problem
from relight._optimize.repairs.roster import Order, Roster
from relight._optimize.repairs.zones import Zones


def priority_list(problem: Problem, roster: Roster) -> Order:
    """Rank the jobs along the normal feed, and give each to the crew that would end it first.

    A zone's work includes all that is still broken between it and its substation, and its
    customers include those on the way. A customer counts as many times as its weight.
    """
    zones = Zones(problem, roster, ties=False)
    count = {load.id: customers(load)[0] * load.weight for load in problem.given.loads}
    waiting = [0.0] * zones.count
    for number in problem.interrupted:
        if problem.window(number)[1] == problem.never:
            waiting[zones.of_bus[problem.load_bus[number]]] += sum(
                map(count.__getitem__, problem.names(number))
            )
    tree, ranked = zones.tree(), dict[int, None]()
    while True:
        paths: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, ())}
        for zone, parent, needs in tree:
            if parent in paths and all(roster.able[job] for job in needs.jobs):
                back, jobs = paths[parent]
                jobs += tuple(job for job in needs.jobs if job not in ranked and job not in jobs)
                paths[zone] = (back + waiting[zone] if jobs else 0.0), jobs
        rates = {jobs: 0.0 for back, jobs in paths.values() if back}
        for back, jobs in paths.values():
            if back:
                rates[jobs] = max(rates[jobs], back / sum(roster.work[job] for job in jobs))
        if not rates:
            return roster.filled(roster.assigned(list(ranked)))
        ranked |= dict.fromkeys(max(rates, key=lambda jobs: rates[jobs]))
