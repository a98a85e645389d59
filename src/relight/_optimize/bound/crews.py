"""A bound over all repair orders: zones as copper plates, and crews as time-indexed capacity."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import product

import networkx as nx
import numpy as np

from relight._crews import SAME_HOURS, hours_on_duty
from relight._optimize.crews.zones import Needs, Zones
from relight._optimize.grid import Area
from relight._optimize.model import routes, sources
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.state import Layout, Model
from relight._optimize.problem import Problem, shape
from relight._optimize.roster import Times
from relight._optimize.solvers.program import Program, Term, extremes, is_number, total, weighted

ByStep = dict[int, Term]
Drawn = dict[int, dict[int, list[tuple[Term, float]]]]  # by zone and step: shares and their kW


class Relaxation:
    """Steps after `last` cost nothing here. `problem` is the one in which no open job is done."""

    def __init__(
        self,
        problem: Problem,
        zones: Zones,
        last: int,
        earliest: Times,
        deadlines: Mapping[int, int],
    ) -> None:
        self.problem, self.roster, self.zones = problem, problem.roster, zones
        self.steps = range(problem.steps.start, last + 1)
        self.program = Program()
        self.program.charge(problem.sunk_cost)
        ways = ((min(link.ends), max(link.ends), link.needs) for link in zones.links)
        self.links = [way for way in dict.fromkeys(ways) if way[2].step < problem.never]
        needs = [*(way[2] for way in self.links), *zones.inside]
        tasks = {task for x in needs for task in x.tasks}.union(deadlines)
        repairs = (self.roster.repair_of[task] for task in tasks)
        tasks.update([task for task in repairs if task is not None])
        self.done = self._crews(sorted(tasks), earliest, deadlines)
        self._met = cache(self._all_done)
        supply = self._sources()
        self.fed = self._reached({0})
        live = self._reached({0, *supply}) if supply else self.fed
        self._balance(supply, self._loads(live))

    def _crews(
        self, tasks: list[int], earliest: Times, deadlines: Mapping[int, int]
    ) -> dict[int, ByStep]:
        """By task and step, whether it is done: a sum over pools of crews that share their depot
        and their hours. A repair also cuts its line clear.
        """
        roster, program, pools = self.roster, self.program, defaultdict(list)
        for crew, (place, free) in enumerate(roster.origin):
            hours = tuple(roster.shifts[crew]), roster.case.crews[crew].overtime_hours
            pools[hours, roster.drive[place].tobytes(), free].append(crew)
        parts = [self._pool(crews, tasks) for crews in pools.values()]
        done: dict[int, ByStep] = {task: {} for task in tasks}
        for task in tasks:
            for step in self.steps:
                share = total(part[task][step] for part in parts if task in part)
                if step == self.steps[-1]:
                    program.at_most(share, 1.0)
                if (repair := roster.repair_of[task]) is not None and repair != task:
                    share = total([share, done[repair][step]])
                if step >= deadlines.get(task, roster.never):
                    program.at_most(1.0, share)
                done[task][step] = share if step >= earliest[task] else 0.0
        return done

    def _pool(self, crews: list[int], tasks: list[int]) -> dict[int, ByStep]:
        """No more tasks run at once than there are crews, and no more hours than they have.

        That holds for the pool, and for those of its crews that have a skill. A task takes its work
        and the shortest drive that leads to it, on the crews' time on duty.
        """
        roster, program, crew = self.roster, self.program, crews[0]
        overtime, (depot, free) = roster.case.crews[crew].overtime_hours, roster.origin[crew]
        spans = [(begin, end + overtime) for begin, end in roster.shifts[crew]]
        starts = {t: (t - 1) * self.problem.case.step_hours + SAME_HOURS for t in self.steps}
        duty = {step: hours_on_duty(spans, free, hours) for step, hours in starts.items()}
        working = [step for step in self.steps if duty[step] > duty.get(step - 1, -1)]
        able = {task: frozenset(crews).intersection(roster.able[task]) for task in tasks}
        tasks = [task for task in tasks if able[task]]
        places = np.array([*tasks, depot])
        first = {task: roster.done_from(roster.end(crew, depot, free, task)) for task in tasks}
        length = {
            n: roster.work[n] + float(roster.drive[places[places != n], n].min()) for n in tasks
        }
        done: dict[int, ByStep] = {task: {} for task in tasks}
        for (task, by), step in product(done.items(), self.steps):
            by[step] = before = by.get(step - 1, 0.0)
            if step >= first[task] and step in working:
                by[step] = program.variable()
                program.at_most(before, by[step])
        for team in dict.fromkeys([frozenset(crews), *(able[task] for task in tasks)]):
            theirs = {task: by for task, by in done.items() if able[task] <= team}
            for step in working:
                busy: list[tuple[Term, float]] = []
                worked: list[tuple[Term, float]] = []
                for task, by in theirs.items():
                    until = duty[step] + length[task] + 1e-9
                    running = [t for t in self.steps if t >= step and duty[t] <= until]
                    busy += [(by[running[-1]], 1.0), (by[step], -1.0)]
                    worked.append((by[step], length[task]))
                    for end in running[1:]:
                        begun = max(0.0, duty[step] - duty[end] + length[task])
                        worked += [(by[end], begun), (by[end - 1], -begun)]
                program.at_most(weighted(busy), float(len(team)))
                program.at_most(weighted(worked), len(team) * duty[step] + 1e-6)
        return done

    def _all_done(self, needs: Needs, step: int) -> Term:
        shares = [self.done[task][step] for task in needs.tasks] or [1.0]
        if step < needs.step or any(is_number(share, 0) for share in shares):
            return 0.0
        least = self.program.variable() if len(shares) > 1 else shares.pop()
        for share in shares:
            self.program.at_most(least, share)
        return least

    def _limits(self, link: tuple[int, int, Needs], step: int) -> list[Term]:
        """What a link needs in order to carry power: its own repair, and both zones live."""
        needs = link[2], *(self.zones.inside[zone] for zone in link[:2])
        return [self._met(need, step) for need in needs]

    def _reached(self, roots: set[int]) -> dict[int, ByStep]:
        """Whether working links join each zone to a root.

        A zone keeps for good the link through which it was first reached, so each direction of a
        link is a rising variable, and a zone is reached by as much as leads into it.
        """
        program, links = self.program, self.links
        graph = nx.MultiGraph()
        graph.add_edges_from(link[:2] for link in links)
        graph.add_edges_from((-1, root) for root in roots)
        reached: dict[int, ByStep] = {zone: {} for zone in range(self.zones.count)}
        arcs = [
            (number, tail, head)
            for number, (a, b, _) in enumerate(links)
            for tail, head in ((a, b), (b, a))
            if head not in roots
            and tail in nx.node_connected_component(nx.restricted_view(graph, [head], []), -1)
        ]
        before: dict[tuple[int, int], Term] = {}
        for step in self.steps:
            used, entering, between = {}, defaultdict(list), defaultdict(list)
            for number, tail, head in arcs:
                if not any(is_number(x, 0) for x in self._limits(links[number], step)):
                    used[number, tail] = arc = program.variable()
                    program.at_most(before.get((number, tail), 0.0), arc)
                    entering[head].append(arc)
                    between[tail, head].append(arc)
            for zone, by in reached.items():
                by[step] = 1.0 if zone in roots else total(entering[zone])
                if entering[zone]:
                    program.at_most(by[step], 1.0)
                    program.at_most(by[step], self._met(self.zones.inside[zone], step))
            for number, (a, b, needs) in enumerate(links):
                both = total(used.get((number, end), 0.0) for end in (a, b))
                for need in (needs, *(self.zones.inside[end] for end in (a, b) if end in roots)):
                    if not is_number(limit := self._met(need, step), 1):
                        program.at_most(both, limit)
            for (tail, head), forward in between.items():
                if tail not in roots:
                    program.at_most(
                        total(forward + between.get((head, tail), [])), reached[tail][step]
                    )
            before = used
        return reached

    def _sources(self) -> dict[int, ByStep]:
        """The kW of generators and storage in each zone, from the default model's families."""
        problem, zone = self.problem, self.zones.of_bus
        fed = Area(frozenset(b for b, z in enumerate(zone) if not z), frozenset(), True)
        layout: Layout = {step: [(fed, "plate")] for step in problem.steps}
        model = Model(problem, layout, Cuts(), True, pooled=True, program=self.program)
        model.live = defaultdict(lambda: 1.0)
        count = len(self.program.variables)
        for unit in model.fleets:
            routes.route(model, unit, self.steps[-1])
            sources.stored_energy(model, unit)
        sources.generator_output(model)
        self.program.relax(count)
        buses = set(problem.generator_bus).union(*map(problem.sites, range(len(problem.origins))))
        parts: dict[int, dict[int, list[Term]]] = defaultdict(lambda: defaultdict(list))
        for step in self.steps:
            for bus in sorted(buses - fed.buses):
                parts[zone[bus]][step].append(-model.net_demand(bus, step)[0])
            for load, bus in zip(problem.case.loads, problem.load_bus, strict=True):
                if load.p_kw < 0 and zone[bus]:
                    parts[zone[bus]][step].append(-load.p_kw * shape(load, step))
        return {z: {t: total(by[t]) for t in self.steps} for z, by in parts.items()}

    def _loads(self, live: dict[int, ByStep]) -> Drawn:
        """A load is on once its zone is fed, or in part on an island. Returns the islands' kW."""
        problem, program = self.problem, self.program
        groups = defaultdict(list)
        for number in problem.interrupted:
            load, (first, last) = problem.case.loads[number], problem.window(number)
            program.charge(problem.cost[number][first])
            if (
                first < last
                and self.zones.of_bus[problem.load_bus[number]] not in self.zones.dropped
            ):
                kind = (
                    load.customer_class,
                    load.outage_hours,
                    load.weight,
                    tuple(load.profile or ()),
                )
                groups[self.zones.of_bus[problem.load_bus[number]], kind].append(number)
        drawn: Drawn = defaultdict(lambda: defaultdict(list))
        for (zone, _), loads in groups.items():
            island: ByStep = {}
            before: Term = 0.0
            for step in self.steps:
                fed, reach = self.fed[zone][step], live[zone][step]
                island[step] = (
                    0.0 if reach is fed or is_number(reach, 0) or not zone else program.variable()
                )
                on = total([fed, island[step]])
                if not is_number(island[step]):
                    program.at_most(before, on)
                    for limit in (reach, self._met(self.zones.inside[zone], step)):
                        program.at_most(on, limit)
                before = on
                cost = sum(problem.cost[n][step + 1] - problem.cost[n][step] for n in loads)
                program.charge(1 - on, cost)
                kw = sum(problem.normal_demand(n, step).real for n in loads)
                for pickup, share in island.items():
                    now, later = (problem.factor(loads[0], s, step) for s in (pickup, pickup + 1))
                    if pickup == step or now < later:
                        drawn[zone][step].append((share, kw * (now - later)))
        return drawn

    def _balance(self, supply: dict[int, ByStep], drawn: Drawn) -> None:
        """Until a zone is fed, its sources and working links cover what it draws."""
        program, links = self.program, self.links
        for step in self.steps if supply else ():
            most = sum(max(extremes(by[step])[1], 0.0) for by in supply.values())
            entering = defaultdict(list)
            for a, b, needs in links:
                limits = self._limits((a, b, needs), step)
                if a and not any(is_number(limit, 0) for limit in limits):
                    flow = program.variable(-most, most)
                    for limit in limits:
                        program.between(-most * limit, flow, most * limit)
                    entering[a].append(-flow)
                    entering[b].append(flow)
            for zone in range(1, self.zones.count):
                if zone in supply:
                    fed, (low, high) = self.fed[zone][step], extremes(supply[zone][step])
                    given = program.variable(min(low, 0.0), max(high, 0.0))
                    program.at_most(given, supply[zone][step] - min(low, 0.0) * fed)
                    program.at_most(given, max(high, 0.0) * (1 - fed))
                    entering[zone].append(given)
                program.at_most(0.0, total(entering[zone]))
                program.at_most(weighted(drawn[zone][step]), total(entering[zone]))
