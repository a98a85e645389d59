"""A bound over all repair orders: zones as copper plates, and crews as time-indexed capacity."""

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping

import networkx as nx
import numpy as np

from relight._crews import SAME_HOURS, hours_on_duty
from relight._optimize.crews.roster import Times
from relight._optimize.crews.zones import Needs, Zones
from relight._optimize.grid import Area
from relight._optimize.model import routes, sources
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.state import Layout, Model
from relight._optimize.problem import Problem, shape
from relight._optimize.solvers.program import Program, Term, extremes, is_number, total, weighted

_TURNS = 3  # later ones add nothing to the hours that the crews have
_WHOLE_ZONES = 12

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
        ways = ((min(link.ends), max(link.ends), zones.needs(link)) for link in zones.links)
        self.links = [way for way in dict.fromkeys(ways) if way[2].step < problem.never]
        needs = [*(link[2] for link in self.links), *zones.inside]
        tasks = {task for x in needs for task in x.tasks}.union(deadlines)
        repairs = (self.roster.repair_of[task] for task in tasks)
        tasks.update([task for task in repairs if task is not None])
        self.whole = self._crews(sorted(tasks), earliest, deadlines)
        supply = self._sources()
        self.fed = self._reached({0})
        live = self._reached({0, *supply}) if supply else self.fed
        self._balance(supply, self._loads(live))

    def make_whole(self) -> None:
        """Let none of the costliest zones be fed in part. That bounds more than whole jobs do."""
        problem, stake = self.problem, defaultdict[int, float](float)
        for load, cost in problem.cost.items():
            stake[self.zones.of_bus[problem.load_bus[load]]] += cost[-1]
        for zone in heapq.nlargest(_WHOLE_ZONES, stake, stake.__getitem__):
            for fed in self.fed[zone].values():
                if not is_number(fed):
                    self.program.equal(fed, self.program.binary())

    def _crews(
        self, jobs: list[int], earliest: Times, deadlines: Mapping[int, int]
    ) -> dict[int, ByStep]:
        """whole[job, t] = Σ over pools of done[job, pool, t]. A pool is of identical crews.

        A line is cut clear by its clearing or by its repair.
        """
        roster, program = self.roster, self.program
        pools = defaultdict(list)
        for crew in roster.crews:
            skills = tuple(crew in roster.able[job] for job in jobs)
            place, free = roster.origin[crew]
            hours = tuple(roster.shifts[crew]), roster.case.crews[crew].overtime_hours
            pools[hours, roster.drive[place].tobytes(), free, skills].append(crew)
        parts = [self._pool(crews, jobs) for crews in pools.values()]
        whole: dict[int, ByStep] = {job: {} for job in jobs}
        for job in jobs:
            for step in self.steps:
                done = total(part[job][step] for part in parts if job in part)
                if step == self.steps[-1]:
                    program.at_most(done, 1.0)
                if (repair := roster.repair_of[job]) is not None and repair != job:
                    done = total([done, whole[repair][step]])
                if step >= deadlines.get(job, roster.never):
                    program.at_most(1.0, done)
                whole[job][step] = done if step >= earliest[job] else 0.0
        return whole

    def _pool(self, crews: list[int], jobs: list[int]) -> dict[int, ByStep]:
        """No more jobs run at once than there are crews, and no more hours than they have.

        A job takes its work and the shortest drive that leads to it, on the crews' time on duty.
        """
        roster, program, hours = self.roster, self.program, self.problem.case.step_hours
        overtime, free = roster.case.crews[crews[0]].overtime_hours, roster.origin[crews[0]][1]
        spans = [(begin, end + overtime) for begin, end in roster.shifts[crews[0]]]
        duty = {t: hours_on_duty(spans, free, (t - 1) * hours + SAME_HOURS) for t in self.steps}
        jobs = [job for job in jobs if crews[0] in roster.able[job]]
        places = np.array([*jobs, *(roster.origin[crew][0] for crew in crews)])
        done: dict[int, ByStep] = {}
        length = {}
        for job in jobs:
            first = min(roster.done_from(roster.end(k, *roster.origin[k], job)) for k in crews)
            length[job] = roster.work[job] + float(roster.drive[places[places != job], job].min())
            done[job], before = {}, 0.0
            for step in self.steps:
                if step >= first and duty[step] > duty.get(step - 1, -1):
                    now = program.variable()
                    program.at_most(before, now)
                    before = now
                done[job][step] = before
        for step in self.steps:
            if duty[step] == duty.get(step - 1):
                continue
            busy: list[tuple[Term, float]] = []
            worked: list[tuple[Term, float]] = []
            for job, by in done.items():
                running = [
                    t
                    for t in self.steps
                    if t >= step and duty[t] - length[job] <= duty[step] + 1e-9
                ]
                busy += [(by[running[-1]], 1.0), (by[step], -1.0)]
                worked.append((by[step], length[job]))
                for t in running[1:]:
                    begun = max(0.0, duty[step] - duty[t] + length[job])
                    worked += [(by[t], begun), (by[t - 1], -begun)]
            program.at_most(weighted(busy), float(len(crews)))
            program.at_most(weighted(worked), len(crews) * duty[step] + 1e-6)
        self._turns(crews, done)
        return done

    def _turns(self, crews: list[int], done: dict[int, ByStep]) -> None:
        """A job that ends too soon to be a crew's second is its first; and so on."""
        roster, crew = self.roster, crews[0]
        ends = {job: roster.end(crew, *roster.origin[crew], job) for job in done}
        for turn in range(1, _TURNS + 1):
            before, free = np.array(list(ends), int), np.array(list(ends.values()))
            duty = np.array([hours_on_duty(roster.shifts[crew], 0.0, end) for end in free])
            for job in done:  # the task before it is the one that lets the crew arrive first
                arrival = np.where(before == job, math.inf, duty + roster.drive[before, job])
                first = np.flatnonzero(arrival == arrival.min()) if len(before) > 1 else ()
                after = (roster.end(crew, before[n], free[n], job) for n in first)
                ends[job] = min(after, default=math.inf)
            soon = (
                by.get(min(roster.done_from(ends[job]) - 1, self.steps[-1]), 0.0)
                for job, by in done.items()
            )
            self.program.at_most(total(soon), float(turn * len(crews)))

    def _limits(self, needs: Needs, step: int) -> list[Term]:
        return [self.whole[job][step] for job in needs.tasks] + [float(step >= needs.step)]

    def _reached(self, roots: set[int]) -> dict[int, ByStep]:
        """Whether whole links join each zone to a root.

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
                if not any(is_number(x, 0) for x in self._limits(links[number][2], step)):
                    used[number, tail] = arc = program.variable()
                    program.at_most(before.get((number, tail), 0.0), arc)
                    entering[head].append(arc)
                    between[tail, head].append(arc)
            for zone, by in reached.items():
                by[step] = 1.0 if zone in roots else total(entering[zone])
                program.at_most(by[step], 1.0)
            for number, (a, b, needs) in enumerate(links):
                both = total(used.get((number, end), 0.0) for end in (a, b))
                for limit in self._limits(needs, step):
                    if not is_number(limit, 1):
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
                    for limit in [reach, *self._limits(self.zones.inside[zone], step)]:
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
        """Until a zone is fed, its sources and whole links cover what it draws."""
        program, links = self.program, self.links
        for step in self.steps if supply else ():
            most = sum(max(extremes(by[step])[1], 0.0) for by in supply.values())
            entering = defaultdict(list)
            for a, b, needs in links:
                limits = self._limits(needs, step)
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
