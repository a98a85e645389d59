"""For brute force: what the sources may do in one step, for every state of the switches.

Sources are numbered, generators first, and a source's output is the complex number kW + j·kvar.
Under lossless flow an island's voltages only move together with its reference's, so any source
that can form a grid serves equally well, and its voltage can be eliminated.
"""

import math
from collections import defaultdict, namedtuple
from functools import cache
from itertools import product

EPSILON = 1e-7
VOLTAGE_SCALE = 1e4  # brings squared voltages to the size of the powers

# Limits on the outputs s. `members` are sources' numbers.
Balance = namedtuple("Balance", "members kva")  # sum(s) == kva
Circle = namedtuple("Circle", "members kva radius")  # |sum(s) - kva| <= radius
Plane = namedtuple("Plane", "weights bound")  # sum(dot(weight, s)) <= bound, over all sources
# Each load's demand, or None while it is off; each source's bus, or None on the road.
Moment = namedtuple("Moment", "step demands places")
# `feeds` holds (bus, the bus that feeds it, line), outwards from the first bus.
Island = namedtuple("Island", "buses lines feeds")


def dot(a, b):
    return a.real * b.real + a.imag * b.imag


def island_of(root, lines):
    buses, feeds = [root], []
    for here in buses:
        for line in lines:
            for near, far in (line.from_bus, line.to_bus), (line.to_bus, line.from_bus):
                if near == here and far not in buses:
                    buses.append(far)
                    feeds.append((far, here, line))
    return Island(buses, [line for line in lines if line.from_bus in buses], feeds)


class Network:
    """A region is a frozenset of limits. A topology is a frozenset of the closed lines' ids."""

    def __init__(self, case, slack_kva):
        self.case, self.slack_kva = case, slack_kva
        self.sources = [*case.generators, *case.storage]
        self.buses = {bus.id: bus for bus in case.buses}
        self.stations = {station.bus: station.v_pu for station in case.substations}
        for name in "damaged", "topologies", "pieces", "options", "_choices", "copper_plate", "box":
            setattr(self, name, cache(getattr(self, name)))

    def damaged(self, step):
        last = {item.line: item.repaired_after_step for item in self.case.damage}
        return {line for line, after in last.items() if after is None or step <= after}

    def topologies(self, step):
        cut = {x.line for x in self.case.damage if x.cleared_after_step in range(step)}

        def states(line):
            if not line.switchable and line.id not in cut:
                return [line.closed]
            return [False] if line.id in self.damaged(step) else [False, True]

        return [
            frozenset(line.id for line, on in zip(self.case.lines, choice, strict=True) if on)
            for choice in product(*map(states, self.case.lines))
        ]

    def pieces(self, topology):
        """The connected pieces, each as (buses, lines' ids)."""
        lines = [line for line in self.case.lines if line.id in topology]
        islands = [island_of(name, lines) for name in self.buses]
        return {(frozenset(x.buses), frozenset(line.id for line in x.lines)) for x in islands}

    def box(self, step, k):
        """Source k's lowest kW, highest kW and highest kvar."""
        source = self.sources[k]
        if k >= len(self.case.generators):
            return -source.charge_max_kw, source.p_max_kw, source.q_max_kvar
        share = source.profile[step - 1] if source.profile else 1
        return 0, source.p_max_kw * share, source.q_max_kvar

    def copper_plate(self, moment):
        """A region that holds all the others: each area balances as a whole."""
        limits = self._idle(k for k, place in enumerate(moment.places) if place is None)
        for buses, _ in self.pieces(frozenset().union(*self.topologies(moment.step))):
            if buses.isdisjoint(self.stations):
                limits |= {self._balance(moment, buses)}
        return frozenset(limits)

    def options(self, moment):
        """{region: {topology: the live islands' references}}, less what plainly cannot hold."""
        found = defaultdict(dict)
        if not all(self._possible(moment.step, limit) for limit in self.copper_plate(moment)):
            return {}
        on_road = self._idle(k for k, place in enumerate(moment.places) if place is None)
        for topology in self.topologies(moment.step):
            choices = (self._choices(moment, *piece) for piece in self.pieces(topology))
            for choice in product(*choices):
                region = on_road.union(*(limits for limits, _ in choice))
                found[region][topology] = [k for _, k in choice if k is not None]
        return found

    def reference_pu(self, moment, topology, k, outputs):
        """A voltage at source k that keeps its whole island within limits."""
        lines = [line for line in self.case.lines if line.id in topology]
        drops, _ = self._flows(moment, island_of(moment.places[k], lines))
        fall = {b: fixed + sum(map(dot, weights, outputs)) for b, (fixed, weights) in drops.items()}
        low = max(self.buses[b].v_min ** 2 + fall[b] / VOLTAGE_SCALE for b in fall)
        high = min(self.buses[b].v_max ** 2 + fall[b] / VOLTAGE_SCALE for b in fall)
        return math.sqrt((low + high) / 2)

    def _choices(self, moment, buses, line_ids):
        """The piece dead and the piece live, where allowed; each as (limits, reference)."""
        loads = zip(self.case.loads, moment.demands, strict=True)
        loads = [(load, kva) for load, kva in loads if load.bus in buses]
        members = [k for k, place in enumerate(moment.places) if place in buses]
        stations = [name for name in self.stations if name in buses]
        formers = [k for k in members if self.sources[k].grid_forming]
        choices = []
        if not stations and all(kva is None for _, kva in loads):
            choices.append((self._idle(members), None))
            if len(members) < 2:  # a lone source has nothing to feed
                return choices
        if (
            (len(stations) == 1 or (formers and not stations))
            and len(line_ids) == len(buses) - 1
            and line_ids.isdisjoint(self.damaged(moment.step))
            and all(kva is not None or load.switchable for load, kva in loads)
        ):
            root = stations[0] if stations else moment.places[formers[0]]
            island = island_of(root, [line for line in self.case.lines if line.id in line_ids])
            limits = list(self._limits(moment, island))
            if all(self._possible(moment.step, limit) for limit in limits):
                binding = frozenset(x for x in limits if not self._certain(moment.step, x))
                choices.append((binding, None if stations else formers[0]))
        return choices

    def _limits(self, moment, island):
        drops, circles = self._flows(moment, island)
        yield from circles
        root = island.buses[0]
        low = {b: VOLTAGE_SCALE * self.buses[b].v_min ** 2 for b in island.buses}
        high = {b: VOLTAGE_SCALE * self.buses[b].v_max ** 2 for b in island.buses}
        if root in self.stations:
            held = VOLTAGE_SCALE * self.stations[root] ** 2
            low[root], high[root] = max(low[root], held), min(high[root], held)
        else:
            yield self._balance(moment, island.buses)
        for a, b in product(island.buses, repeat=2):  # low[a] + drop[a] <= high[b] + drop[b]
            weights = tuple(x - y for x, y in zip(drops[a][1], drops[b][1], strict=True))
            yield Plane(weights, high[b] + drops[b][0] - low[a] - drops[a][0])

    def _flows(self, moment, island):
        """Each bus's fall in squared voltage as (fixed part, weights), and the lines' ratings."""
        beyond = {name: {name} for name in island.buses}
        for name, parent, _ in reversed(island.feeds):
            beyond[parent] |= beyond[name]
        drops, circles = {island.buses[0]: (0, [0j] * len(self.sources))}, []
        for name, parent, line in island.feeds:
            members, kva = self._balance(moment, beyond[name])
            z = complex(line.r_ohm, line.x_ohm) / (1000 * self.buses[line.from_bus].kv ** 2)
            z *= 2 * VOLTAGE_SCALE
            fixed, weights = drops[parent]
            weights = [w - z if k in members else w for k, w in enumerate(weights)]
            drops[name] = fixed + dot(z, kva), weights
            if line.s_max_kva is not None:
                circles.append(Circle(members, kva, line.s_max_kva + self.slack_kva))
        return drops, circles

    def _balance(self, moment, buses):
        loads = zip(self.case.loads, moment.demands, strict=True)
        return Balance(
            tuple(k for k, place in enumerate(moment.places) if place in buses),
            sum((kva for load, kva in loads if kva and load.bus in buses), 0j),
        )

    def _idle(self, members):
        return frozenset(Balance((k,), 0j) for k in members)

    def _span(self, step, weights):
        """The least and the most of sum(dot(weight, s)) within the sources' boxes."""
        least = most = 0
        for k, weight in enumerate(weights):
            low, high, kvar = self.box(step, k)
            least += min(weight.real * low, weight.real * high) - abs(weight.imag) * kvar
            most += max(weight.real * low, weight.real * high) + abs(weight.imag) * kvar
        return least, most

    def _reach_kva(self, members):
        return sum(self.sources[k].s_max_kva + self.slack_kva for k in members)

    def _possible(self, step, limit):
        if isinstance(limit, Plane):
            return self._span(step, limit.weights)[0] <= limit.bound + EPSILON
        radius = EPSILON + (limit.radius if isinstance(limit, Circle) else 0)
        boxes = [self.box(step, k) for k in limit.members]
        low, high, kvar = (sum(box[side] for box in boxes) for side in range(3))
        short_kw = max(low - limit.kva.real, limit.kva.real - high, 0)
        short_kva = math.hypot(short_kw, max(abs(limit.kva.imag) - kvar, 0))
        return max(short_kva, abs(limit.kva) - self._reach_kva(limit.members)) <= radius

    def _certain(self, step, limit):
        if isinstance(limit, Plane):
            return self._span(step, limit.weights)[1] <= limit.bound + EPSILON
        radius = limit.radius if isinstance(limit, Circle) else 0
        return abs(limit.kva) + self._reach_kva(limit.members) <= radius + EPSILON
