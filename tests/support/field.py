"""A simulated field, in which jobs run long, crews disobey and new damage appears.

It shares no code with `relight update`: it keeps its own state and costs, and writes the log.
It has no generators or storage, and its loads have no switches.
"""

import csv
import math
import random
from collections import defaultdict
from dataclasses import dataclass, field

import networkx as nx

from support.builders import CLASSES, customer_class, line, load, make_case


def simulated_storm(seed, buses=14, jobs=5, crews=2, **fields):
    """A random radial feeder with ties. Crews work 16 hours a day, and may cut faults clear."""
    rng = random.Random(f"storm {seed}")
    parent = {"1": "s"} | {str(n): str(rng.randint(max(1, n - 6), n - 1)) for n in range(2, buses)}
    lines = [
        line(above, name, switchable=above == "s" or rng.random() < 0.4)
        for name, above in parent.items()
    ]
    broken = rng.sample(lines, jobs)
    for _ in range(1 + buses // 20):
        a, b = rng.sample(sorted(parent), 2)
        if all({a, b} != {x["from"], x["to"]} for x in lines):
            lines.append(line(a, b, closed=False))
    loads = [
        load(name, kw, kind="firm" if firm else "home", switchable=False, outage_hours=1)
        | {"customers": 1 + (0 if firm else kw // 2)}
        for name in parent
        for kw, firm in [(rng.randint(10, 90), rng.random() < 0.2)]
    ]
    classes = {
        "home": customer_class(b=0.03, c=1, peak=(1.3, 0.2, 3), decay_hours=(0.5, 0.2, 8)),
        "firm": customer_class(c=10, peak=(1.2,), peak_hours=(1,)),
    }
    shifts = [{"from_hours": 24 * day, "to_hours": 24 * day + 16} for day in range(10)]
    hours = [rng.choice((1, 1.5, 2, 3, 4)) for _ in broken]
    work = 1.5 * (sum(hours) + jobs) / crews + 2
    case = make_case(lines, loads, classes=CLASSES | classes, name=f"simulated-{seed}").replace(
        steps=math.ceil(2 * (work + 8 * (work // 16))),
        step_hours=0.5,
        start_time="2026-01-31T06:00",
        damage=[
            {"line": x["id"], "repair_hours": h, "clear_hours": None if x["switchable"] else 0.5}
            for x, h in zip(broken, hours, strict=True)
        ],
        crews=[
            {"id": f"C{n + 1}", "start": "s", "shifts": shifts, "overtime_hours": 1}
            for n in range(crews)
        ],
        crew_travel=[{"from": a, "to": b, "hours": 0.05} for b, a in parent.items()],
        **fields,
    )
    live = live_buses(case, {x.id for x in case.lines if x.closed}, {x["id"] for x in broken})
    return case.replace(
        loads=[x | {"outage_hours": None if x["bus"] in live else 1} for x in loads]
    )


def rows_as_planned(case, plan, hours):
    """The log's rows if a first plan is carried out to the minute, in the order of their times.

    The columns are hours, event, subject, crew, hours and bus.
    """
    rows = []
    for tasks, ending in ((plan.repairs, "repaired"), (plan.clearings, "cleared")):
        rows += [(x.start_hours, "started", x.line, x.crew) for x in tasks]
        rows += [(x.end_hours, ending, x.line, x.crew) for x in tasks]
    closed, running = {x.id for x in case.lines if x.closed}, set()
    places = {x.id: x.start for x in case.storage}
    for number, step in enumerate(plan.steps):
        at, outputs = number * case.step_hours, step.generators | step.storage
        wanted = {*step.references, *(name for name, x in outputs.items() if x.p_kw or x.q_kvar)}
        cut = {x.line for x in plan.clearings if x.end_hours <= at + 1e-4}
        rows += [(at, "opened", x) for x in sorted(closed - set(step.closed) - cut)]
        rows += [(at, "closed", x) for x in sorted(set(step.closed) - closed)]
        rows += [(at, "source_off", x) for x in sorted(running - wanted)]
        for name, unit in step.storage.items():
            if unit.at not in (None, places[name]):
                rows.append((at, "parked", name, "", "", unit.at))
                places[name] = unit.at
        rows += [(at, "source_on", x) for x in sorted(wanted - running)]
        back = (x for x in case.loads if x.switchable and plan.pickup_step.get(x.id) == number + 1)
        rows += [(at, "load_on", x.id) for x in back]
        closed, running = set(step.closed), wanted
    return sorted((row for row in rows if row[0] <= hours), key=lambda row: row[0])


def write_rows(path, rows):
    """A field log, from rows that begin with their time in hours."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("time", "event", "subject", "crew", "hours", "bus"))
        for hours, *cells in rows:
            writer.writerow((f"{hours:.6f} h", *cells, *[""] * (5 - len(cells))))


def _graph(case, closed):
    graph = nx.MultiGraph(("the grid", x.bus) for x in case.substations)
    graph.add_edges_from((x.from_bus, x.to_bus, x.id, {}) for x in case.lines if x.id in closed)
    return graph.subgraph(nx.node_connected_component(graph, "the grid"))


def _switch_above(case, closed, name):
    """The switch that trips for a fault on a live line."""
    graph, lines = _graph(case, closed), {x.id: x for x in case.lines}
    ends = lines[name].from_bus, lines[name].to_bus
    path = max((nx.shortest_path(graph, "the grid", end) for end in ends), key=len)
    way = [next(iter(graph[a][b])) for a, b in nx.utils.pairwise(path[1:])]
    return next((x for x in reversed(way) if lines[x].switchable), None)


def live_buses(case, closed, damaged=()):
    """After every fault has tripped the switch above it."""
    while faults := live_damage(case, closed, damaged):
        closed = closed - {_switch_above(case, closed, faults[0])}
    return set(_graph(case, closed))


def live_damage(case, closed, damaged):
    return sorted(name for *_, name in _graph(case, closed).edges(keys=True) if name in damaged)


def is_safe(case, closed, damaged):
    return nx.is_tree(_graph(case, closed)) and not live_damage(case, closed, damaged)


@dataclass
class Crew:
    """`task` is (line, clearing). It drives for `drive` hours, and then works on it."""

    place: str
    waiting: list = field(default_factory=list)
    task: tuple | None = None
    drive: float = 0.0
    working: bool = False


class Field:
    """The same seed gives the same hours of work and the same new damage, whatever is ordered."""

    def __init__(self, case, seed, spread=0.56, disobedience=0.1, new_faults=2):
        self.case, self.seed, self.spread, self.disobedience = case, seed, spread, disobedience
        self.now, self.cost, self.rows = 0.0, 0.0, []
        self.lines = {x.id: x for x in case.lines}
        self.closed = {x.id for x in case.lines if x.closed}
        self.cut, self.left, self.expected = set(), {}, {}
        self.sites = {x.line: x.site for x in case.damage if x.site}
        for item in case.damage:
            self._draw(item.line, item.repair_hours)
        self.crews = {x.id: Crew(x.start) for x in case.crews}
        self.off_since = {x.id: -x.outage_hours for x in case.loads if x.outage_hours is not None}
        self.returns, self.customer_hours = defaultdict(list), 0.0
        self._roads = nx.Graph(
            (x.from_bus, x.to_bus, {"weight": x.hours}) for x in case.crew_travel
        )
        rng = random.Random(f"faults {seed}")
        reachable = [x.id for x in case.lines if x.closed and x.from_bus in self._roads]
        isolable = [x for x in reachable if _switch_above(case, self.closed, x)]
        self.faults = sorted(
            (rng.randint(1, case.steps // 2) * case.step_hours, name, rng.choice((1, 2, 3)))
            for name in rng.sample(isolable, new_faults)
        )

    @property
    def damaged(self):
        return {name for name, clearing in self.left if not clearing}

    @property
    def over(self):
        return not (self.off_since or self.damaged or self.faults)

    def write_log(self, path):
        write_rows(path, self.rows)

    def follow(self, plan, hours):
        """Work to a plan that begins now. At the end, crews report on the jobs that are overdue."""
        tasks = [(x, False) for x in plan.repairs] + [(x, True) for x in plan.clearings]
        tasks.sort(key=lambda pair: pair[0].start_hours)
        for name, crew in self.crews.items():
            crew.waiting = [(x.line, clearing) for x, clearing in tasks if x.crew == name]
            if crew.task is not None and crew.waiting[:1] != [crew.task]:
                crew.task, crew.working = None, False
        for step in range(round(hours / self.case.step_hours)):
            self._switch(set(plan.steps[min(step, len(plan.steps) - 1)].closed))
            self._count_step()
            for crew in self.case.crews:
                self._work(crew, self.now, self.now + self.case.step_hours)
            self.now += self.case.step_hours
            while self.faults and self.faults[0][0] <= self.now:
                self._fail(*self.faults.pop(0)[1:])
        for crew in self.crews.values():
            if crew.working and not crew.task[1] and self.expected[crew.task] <= 0:
                rng = random.Random(f"guess {self.seed} {crew.task} {self.now}")
                guess = round(self.left[crew.task] * rng.lognormvariate(0, self.spread), 2) + 0.01
                self.expected[crew.task] = guess
                self._log(self.now, "remaining", crew.task[0], "", guess)

    def _log(self, hours, *cells):
        self.rows.append((hours, *cells))

    def _draw(self, name, hours, again=""):
        rng = random.Random(f"work {self.seed} {name} {again}")
        for clearing, estimate in ((False, hours), (True, 0.5)):
            if not clearing or name in self.closed:
                task, drawn = (name, clearing), estimate * rng.lognormvariate(0, self.spread)
                self.left[task] = drawn + (0 if clearing else self.left.get(task, 0))
                self.expected[task] = estimate

    def _fail(self, name, hours):
        self._log(self.now, "damaged", name, "", hours)
        self._draw(name, hours, "again")
        self.cut -= {name} & self.closed
        if live_damage(self.case, self.closed, {name}):
            self.closed.discard(_switch_above(self.case, self.closed, name))
        if self.lines[name].switchable:
            self.closed.discard(name)
        self._note_outages()

    def _switch(self, wanted):
        """Go as far towards the plan's state as is safe with the work that is really done."""
        case, damaged = self.case, self.damaged
        workable = {x.id for x in case.lines if x.switchable} | self.cut
        opening = sorted((self.closed - wanted) & workable)
        closing = sorted((wanted - self.closed) & workable - damaged)
        state = self.closed.difference(opening).union(closing)

        def holds(state):
            live = live_buses(case, state) if is_safe(case, state, damaged) else None
            return live and all(x.bus in live for x in case.loads if x.id not in self.off_since)

        if not holds(state):
            state = self.closed
            moves = [{x} for x in opening + closing] + [{a, b} for a in opening for b in closing]
            undone = set(opening + closing)
            while move := next((x for x in moves if x <= undone and holds(state ^ x)), None):
                state, undone = state ^ move, undone - move
        for name in sorted(state ^ self.closed):
            self._log(self.now, "closed" if name in state else "opened", name)
        self.closed = state
        assert is_safe(case, state, damaged)
        self._note_outages()

    def _note_outages(self):
        live = live_buses(self.case, self.closed)
        for item in self.case.loads:
            if item.bus not in live:
                self.off_since.setdefault(item.id, self.now)
            elif self.off_since.pop(item.id, None) is not None:
                self.returns[item.id].append(self.now)

    def _count_step(self):
        step_hours = self.case.step_hours
        for item in (x for x in self.case.loads if x.id in self.off_since):
            h = self.now + step_hours - self.off_since[item.id]
            rate = self.case.classes[item.customer_class].cost_rate
            pieces = [x.rate for x in rate.pieces if h > x.after_hours + 1e-9]
            per_kwh = pieces[-1] if pieces else rate.a * h * h + rate.b * h + rate.c
            self.cost += (
                item.weight * item.p_kw * max(per_kwh, self.case.min_cost_rate) * step_hours
            )
            self.customer_hours += (item.customers or 0) * step_hours

    def _work(self, entry, now, until):
        """Shifts begin and end where steps do."""
        crew = self.crews[entry.id]
        ends = [x.to_hours for x in entry.shifts or [] if x.from_hours <= now]
        past_shift = now - max(ends, default=-math.inf) if entry.shifts else -math.inf
        while now < until:
            if past_shift >= 0 and not (
                crew.working and past_shift + self.left[crew.task] <= entry.overtime_hours
            ):
                return
            if crew.task is not None and self._about_to_be_repaired(crew.task):
                crew.task, crew.working = None, False
            if crew.task is None and not self._set_out(crew, entry.id):
                return
            name, clearing = crew.task
            driven = min(crew.drive, until - now)
            now, crew.drive = now + driven, crew.drive - driven
            if now >= until:
                return
            if not crew.working:
                crew.working, crew.place = True, self._site(name)
                self._log(now, "started", name, entry.id)
            worked = min(self.left[crew.task], until - now)
            now += worked
            self.left[crew.task] -= worked
            self.expected[crew.task] -= worked
            if self.left[crew.task] <= 0:
                self._log(now, "cleared" if clearing else "repaired", name, entry.id)
                self._finish(name, clearing)

    def _set_out(self, crew, name):
        """A line can be cut clear while it is under repair, but no repair begins beside a crew."""
        busy = {x.task for x in self.crews.values() if x.task}
        busy |= {(line, False) for line, _ in busy}
        crew.waiting = [task for task in crew.waiting if task in self.left]
        free = [x for x in crew.waiting if x not in busy and not self._about_to_be_repaired(x)]
        if not free:
            return False
        rng = random.Random(f"obey {self.seed} {name} {free[0]}")
        crew.task = free[-1] if rng.random() < self.disobedience else free[0]
        crew.drive = nx.dijkstra_path_length(self._roads, crew.place, self._site(crew.task[0]))
        return True

    def _about_to_be_repaired(self, task):
        """Nobody cuts a line clear whose repair ends within the step."""
        repair = task[0], False
        taken = any(x.task == repair for x in self.crews.values())
        return task[1] and taken and self.left[repair] <= self.case.step_hours

    def _finish(self, name, clearing):
        self.left.pop((name, True), None)
        if clearing:
            self.closed.discard(name)
        else:
            del self.left[name, False]
        if clearing or any(x.clear_hours is not None for x in self.case.damage):
            self.cut.add(name)
        for crew in self.crews.values():
            if crew.task is not None and crew.task not in self.left:
                crew.task, crew.working = None, False

    def _site(self, name):
        return self.sites.get(name, self.lines[name].from_bus)
