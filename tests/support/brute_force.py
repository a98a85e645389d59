"""The true optimum of a tiny case under linear power flow. No code is shared with the package.

Every choice of pickups, routes and switch states is a candidate. Candidates are opened in the
order of a lower bound on their cost, so the first that is complete and holds is the best. With
crews, that is done for each order of their tasks.
"""

import heapq
import math
from collections import namedtuple
from functools import cache, partial
from itertools import count, product

from support.builders import make_plan, step
from support.crew_orders import timed_cases
from support.dispatch import cheapest_dispatch, energy_suffices
from support.regions import Moment, Network, island_of

Pickup = namedtuple("Pickup", "step cost demands")


def optimum(case, slack_kva=0.0):
    """The least objective, or None if no plan exists. `slack_kva` widens every kVA rating."""
    best = math.inf
    for timed in timed_cases(case):
        if plan := best_plan(timed, slack_kva, below=best):
            best = plan.objective
    return None if best == math.inf else best


def best_plan(case, slack_kva=0.0, below=math.inf):
    """A plan with the least objective, or None if none costs less than `below`. No crews."""
    assert case.power_flow == "linear"
    return _Search(case, slack_kva, below).run()


def _closed_at_start(case, damaged):
    """Damaged switches are open, and so is a fuse that is the nearest switch above damage."""
    closed = [line for line in case.lines if line.closed]
    tripped = {line.id for line in closed if line.switchable and line.id in damaged}
    for station in case.substations:
        nearest = {station.bus: None}
        for bus, above, line in island_of(station.bus, closed).feeds:
            nearest[bus] = switch = line if line.switchable else nearest[above]
            if line.id in damaged and switch and switch.switch == "fuse":
                tripped.add(switch.id)
    return frozenset(line.id for line in closed) - tripped


def _pickups(case, load):
    shape = load.profile or [1] * case.steps
    normal = [complex(load.p_kw, load.q_kvar) * share for share in shape]
    if load.outage_hours is None:
        return [Pickup(None, 0, normal)]
    kind, dt = case.classes[load.customer_class], case.step_hours
    choices, cost = [], 0
    for off in range(case.steps):
        hours = load.outage_hours + off * dt
        peak, hold, decay = (
            c.intercept + c.slope_per_hour * min(hours, c.saturation_hours)
            for _, c in kind.cold_load
        )
        hold, decay = (int(h / dt + 1 - case.round_up_from + 1e-9) for h in (hold, decay))
        factors = [peak] * hold + [peak - (k + 0.5) * (peak - 1) / decay for k in range(decay)]
        served = [kva * f for kva, f in zip(normal[off:], factors + [1] * case.steps, strict=False)]
        choices.append(Pickup(off + 1, cost, [None] * off + served))
        h, rate = hours + dt, kind.cost_rate
        per_kwh = max(case.min_cost_rate, rate.a * h * h + rate.b * h + rate.c)
        cost += normal[off].real * dt * load.weight * per_kwh
    return [*choices, Pickup(None, cost, [None] * case.steps)]


def _routes(case, unit):
    """Every way to be parked somewhere, or on the road on the way to somewhere else."""
    roads = [(x.from_bus, x.to_bus, x.steps) for x in case.travel if unit.mobile]
    roads += [(end, start, steps) for start, end, steps in roads]

    def onward(site, left):
        if left == 0:
            yield ()
            return
        for start, end, steps in [(site, site, 0), *roads]:
            if start == site and steps < left:  # a longer drive is no better than waiting parked
                for rest in onward(end, left - steps - 1):
                    yield (None,) * steps + (end, *rest)

    return list(onward(unit.start, case.steps))


class _Search:
    def __init__(self, case, slack_kva, below):
        self.case, self.network, self.below = case, Network(case, slack_kva), below
        self.dispatch = cache(partial(cheapest_dispatch, self.network))
        self.routes = list(product(*(_routes(case, unit) for unit in case.storage)))
        self.queue, self.tickets = [], count(0, -1)  # of equal bounds, the newest goes first
        self.start = _closed_at_start(case, self.network.damaged(1))
        self.by_hand = {x.id for x in case.lines if x.switchable and x.switch != "remote"}

    def run(self):
        for pickups in product(*(_pickups(self.case, load) for load in self.case.loads)):
            self._later(sum(pickup.cost for pickup in pickups), self._open_routes, pickups)
        while self.queue:
            if (plan := heapq.heappop(self.queue)[2]()) is not None:
                return plan
        return None

    def _later(self, bound, action, *arguments):
        if bound < self.below:
            entry = round(bound, 7), next(self.tickets), partial(action, *arguments)
            heapq.heappush(self.queue, entry)

    def _open_routes(self, pickups):
        case, fixed = self.case, tuple(generator.bus for generator in self.case.generators)
        for routes in self.routes:
            moments = [
                Moment(
                    t + 1, tuple(p.demands[t] for p in pickups), (*fixed, *(r[t] for r in routes))
                )
                for t in range(case.steps)
            ]
            relaxed = tuple(map(self.network.copper_plate, moments))
            if energy_suffices(self.network, relaxed) and all(map(self.network.options, moments)):
                cost = sum(pickup.cost for pickup in pickups)
                cost += case.prices.travel_step * sum(route.count(None) for route in routes)
                self._later(cost, self._open_step, pickups, cost, moments, relaxed, 0)

    def _open_step(self, pickups, cost, moments, regions, done):
        """The first `done` regions are chosen, and the others are still copper plates."""
        if not energy_suffices(self.network, regions) or not (found := self.dispatch(regions)):
            return
        generation, outputs = found
        if done == self.case.steps:
            switching, path = self._switching(moments, regions)
            total = cost + generation + switching
            self._later(total, self._plan, pickups, total, moments, regions, path, outputs)
            return
        for region in self.network.options(moments[done]):
            chosen = (*regions[:done], region)
            bound = cost + generation + self._switching(moments, chosen)[0]
            chosen += regions[done + 1 :]
            self._later(bound, self._open_step, pickups, cost, moments, chosen, done + 1)

    def _switching(self, moments, chosen):
        """The cheapest run of topologies through the chosen regions, then through any."""
        best, most = {self.start: (0, ())}, self.case.manual_operations
        for t, moment in enumerate(moments):
            options = self.network.options(moment)
            allowed = options[chosen[t]] if t < len(chosen) else set().union(*options.values())
            before, best = best, {}
            for new, (old, (n, path)) in product(allowed, before.items()):
                staffed = most is None or len((old ^ new) & self.by_hand) <= most
                if staffed and (new not in best or n + len(old ^ new) < best[new][0]):
                    best[new] = n + len(old ^ new), (*path, new)
        if not best:
            return math.inf, ()
        operations, path = min(best.values(), key=lambda entry: entry[0])
        return self.case.prices.switch_operation * operations, path

    def _plan(self, pickups, total, moments, regions, path, outputs):
        case, network, steps = self.case, self.network, []
        names, split = [source.id for source in network.sources], len(case.generators)
        for moment, region, topology, kvas in zip(moments, regions, path, outputs, strict=True):
            references = {
                names[k]: network.reference_pu(moment, topology, k, kvas)
                for k in network.options(moment)[region][topology]
            }
            generators = {names[k]: kvas[k] for k in range(split)}
            units = {names[k]: (moment.places[k], kvas[k]) for k in range(split, len(names))}
            steps.append(step(sorted(topology), references, generators, units))
        pairs = zip(case.loads, pickups, strict=True)
        return make_plan(
            {load.id: pickup.step for load, pickup in pairs if load.outage_hours is not None},
            steps,
            case=case.name,
            objective=total,
            interruption_cost=sum(pickup.cost for pickup in pickups),
        )
