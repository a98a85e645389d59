"""Carries a switching order out, action by action, on a feeder that knows nothing of it.

It starts with every load connected, and has its own topology and its own linear power flow. In a
three-phase case it judges all but flows and loops, as the phases of one feed may run side by side.
"""

import re
from collections import Counter
from functools import lru_cache

import networkx as nx
import pandas as pd
import pytest

from relight._verify import verify


class Feeder:
    """Refuses any action that makes no sense."""

    def __init__(self, case, plan):
        self.case, self.plan, self.lines = case, plan, {item.id: item for item in case.lines}
        self.loads = {item.id: item for item in case.loads}
        self.states = verify(case, plan).steps  # only for what each load draws
        self.closed = {item.id for item in case.lines if item.closed}
        self.connected = set(self.loads)
        self.shunts = {item.id for item in case.loads if item.customer_class == "shunt"}
        self.served = {item.id for item in case.loads if item.outage_hours is None}
        self.at = {g.id: g.bus for g in case.generators} | {u.id: u.start for u in case.storage}
        self.unplugged = {unit.id for unit in case.storage if unit.mobile}
        self.references, self.output, self.bound_for = {}, {}, {}
        self.permits = {}  # by number: the line, the crew and the points
        self.unchecked = {}  # by line, the crew that repaired it, until a row checks that it left
        self.own_course = False  # the order has left the plan, to return to normal
        self.cuttable = {
            d.line for d in case.damage if (d.clear_hours, d.cleared_after_step) != (None, None)
        }
        usable = (x.id for x in case.lines if x.closed or x.switchable)
        self.closable, self.joined = frozenset([*usable, *self.cuttable]), lru_cache(self._joined)
        self.by_hand = Counter()  # by step, the switches that have been worked

    def damaged(self, number):
        last = {d.line: d.repaired_after_step for d in self.case.damage}
        last |= {
            r.line: -(-(r.end_hours - 1e-4) // self.case.step_hours) for r in self.plan.repairs
        }
        return {
            d.line
            for d in self.case.damage
            if d.found_after_step < number and (last[d.line] is None or number <= last[d.line])
        }

    def _joined(self, lines):
        """For each bus, all that those lines join it to."""
        graph = nx.Graph((self.lines[x].from_bus, self.lines[x].to_bus) for x in lines)
        graph.add_nodes_from(item.id for item in self.case.buses)
        return {x: part for part in map(frozenset, nx.connected_components(graph)) for x in part}

    def roots(self):
        roots = [(s.bus, s.v_pu, None) for s in self.case.substations]
        return roots + [(self.at[name], v_pu, name) for name, v_pu in self.references.items()]

    def survey(self, number):
        """The live buses, and what is wrong with their islands."""
        group = self.joined(frozenset(self.closed))
        roots, hazards = [bus for bus, _, _ in self.roots()], set()
        for island, count in Counter(group[root] for root in roots).items():
            inside = {name for name in self.closed if self.lines[name].from_bus in island}
            hazards |= {"two references"} if count > 1 else set()
            meshed = len(inside) >= len(island) and self.case.power_flow != "three_phase"
            hazards |= {"loop"} if meshed else set()
            hazards |= {"live damage"} if inside & self.damaged(number) else set()
            hazards |= {"energised with no check"} if inside & set(self.unchecked) else set()
        return {name for root in roots for name in group[root]}, hazards

    def check_permits(self, row):
        """Whatever else is closed or started, no source can reach the work."""
        sources = {name: bus for name, bus in self.at.items() if name not in self.unplugged}
        on = {*self.references, *self.output}
        on |= {unit.id for unit in self.case.storage if unit.mobile} - self.unplugged
        for number, (work, _, points) in self.permits.items():
            closed = points & (self.closed | on)
            assert not closed, f"{row} closes {closed}, which permit {number} names"
            if work not in points:
                reach = self.joined(self.closable - points)[self.lines[work].from_bus]
                feeds = {name for name, bus in sources.items() if bus in reach} - points
                feeds |= {item.bus for item in self.case.substations} & reach
                assert not feeds, f"after {row}, permit {number} does not keep {feeds} out"

    def hold(self, row):
        points = set(row.points.split("; ")) if pd.notna(row.points) else set()
        assert all(name in row.instruction for name in (*points, row.crew, f"permit {row.permit}"))
        self.permits[row.permit] = row.subject, row.crew, points

    def supplied(self, live):
        return {name for name in self.connected if self.loads[name].bus in live}

    def overloads(self, number, slack=0.6):
        """The sources, lines and buses past their limits. After the plan, demand is normal."""
        net, found = Counter(), set()
        if self.case.power_flow == "three_phase":
            return found
        for item in map(self.loads.get, self.connected):
            state = self.states[min(number, self.case.steps) - 1].loads[item.id]
            normal = complex(item.p_kw, item.q_kvar) * (item.profile or [1])[-1]
            net[item.bus] += state.demand_kva if number <= self.case.steps else normal
        sources = {item.id: item for item in (*self.case.generators, *self.case.storage)}

        def most_kw(item):
            shape = getattr(item, "profile", None) or [1] * self.case.steps
            return item.p_max_kw * shape[min(number, self.case.steps) - 1]

        for name, kva in self.output.items():
            net[self.at[name]] -= complex(min(kva.real, most_kw(sources[name])), kva.imag)
        buses = {item.id: item for item in self.case.buses}

        def branches(bus, feed):
            for item in map(self.lines.get, self.closed - {feed}):
                if bus in (item.from_bus, item.to_bus):
                    yield item, item.to_bus if bus == item.from_bus else item.from_bus

        def beyond(bus, feed):
            return net[bus] + sum(beyond(far, item.id) for item, far in branches(bus, feed))

        def follow(bus, feed, squared):
            if (
                not buses[bus].v_min - slack / 3000
                <= max(squared, 0) ** 0.5
                <= buses[bus].v_max + slack / 3000
            ):
                found.add(bus)
            for item, far in branches(bus, feed):
                kva = beyond(far, item.id)
                if item.s_max_kva is not None and abs(kva) > item.s_max_kva + slack:
                    found.add(item.id)
                drop = 2 * (item.r_ohm * kva.real + item.x_ohm * kva.imag)
                follow(far, item.id, squared - drop / (1000 * buses[item.from_bus].kv ** 2))

        for bus, v_pu, name in self.roots():
            follow(bus, None, v_pu**2)
            if name is not None:
                kva, item = beyond(bus, None), sources[name]
                excesses = kva.real - most_kw(item), -kva.real - getattr(item, "charge_max_kw", 0)
                if (
                    max(*excesses, abs(kva.imag) - item.q_max_kvar, abs(kva) - item.s_max_kva)
                    > slack
                ):
                    found.add(name)
        return found

    def do(self, row):
        name, (live, _) = row.subject, self.survey(row.step)
        running = name in self.references or name in self.output
        match row.action:
            case "confirm open":
                assert name in self.damaged(row.step) or self.lines[name].switch == "fuse"
                assert self.lines[name].switchable or name in self.cuttable
                self.closed.discard(name)
            case "open" | "close":
                item = self.lines[name]
                assert item.switchable or name in self.cuttable
                own = "remote" if item.switch == "remote" else "hand"
                assert row.by == (own if item.switchable and not item.cut_clear else "crew")
                assert (name in self.closed) == (row.action == "open")
                assert row.action == "open" or name not in self.damaged(row.step)
                self.closed ^= {name}
                self.by_hand[row.step] += row.by == "hand"
                most = self.case.manual_operations
                if most is not None and row.step <= self.case.steps:
                    assert self.by_hand[row.step] <= most, f"{row} is one too many by hand"
            case "start as voltage reference":
                assert not running and name not in self.unplugged and self.at[name] not in live
                self.references[name] = row.v_pu
            case "set voltage":
                assert self.references[name] != row.v_pu
                self.references[name] = row.v_pu
            case "stop as voltage reference":
                del self.references[name]
            case "set output":
                assert name not in self.references and name not in self.unplugged
                self.output[name] = complex(row.p_kw, row.q_kvar)
            case "stop":
                del self.output[name]
            case "pick up":
                assert self.loads[name].bus in live
                assert name not in self.served or name not in self.connected
                self.connected.add(name)
                self.served |= {name} | (self.supplied(live) & self.shunts)
            case "pick up section":
                assert len(self.supplied(live) - self.served) > 1
                self.served |= self.supplied(live)
            case "disconnect load":
                assert self.loads[name].switchable
                assert name not in self.served or self.loads[name].bus not in live
                self.connected.remove(name)
            case "start work":
                assert name in self.damaged(row.step)
                assert row.permit not in self.permits
                self.hold(row)
            case "move permit" | "resume":
                assert self.permits[row.permit][:2] == (name, row.crew)
                self.hold(row)
            case "end work":
                assert self.permits.pop(row.permit)[:2] == (name, row.crew)
                if any((x.line, x.crew) == (name, row.crew) for x in self.plan.repairs):
                    self.unchecked[name] = row.crew
            case "confirm clear":
                for part in row.instruction.split(": ")[1].split("; "):
                    for work, permit in re.findall(r"line (\S+) \(permit (\d+)", part):
                        assert int(permit) not in self.permits
                        if part.startswith(f"crew {self.unchecked.get(work)} on "):
                            del self.unchecked[work]
            case "return to normal":
                self.own_course = True
            case "leave" | "break" | "set tap" | "release tap":
                pass
            case "disconnect":
                assert not running and name not in self.unplugged
                self.unplugged.add(name)
            case "drive":
                assert name in self.unplugged
                assert f"bus {self.at[name] or self.bound_for[name]}" in row.instruction.lower()
                self.at[name], self.bound_for[name] = None, row.bus
            case "connect":
                assert row.bus == (self.at[name] or self.bound_for[name])
                self.unplugged.remove(name)
                self.at[name] = row.bus
            case _:
                pytest.fail(f"unknown action {row.action}")


ISOLATING = ("confirm open", "open", "stop", "stop as voltage reference", "disconnect load")


def carry_out(case, plan, rows):
    """Fails at the first unsafe action. Returns the feeder as the order leaves it."""
    feeder, promised = Feeder(case, plan), {}
    assert [row.step for row in rows] == sorted(row.step for row in rows)
    groups = {row.number: row.together for row in rows if pd.notna(row.together)}
    for number in range(1, case.steps + 2):
        feeder.served -= {x.load for x in plan.later_outages if x.after_step == number - 1}
        isolating = number == 1 or feeder.damaged(number) - feeder.damaged(number - 1)
        energised, switching = set(), number <= case.steps
        for row in (row for row in rows if row.step == number):
            if switching and row.action == "confirm open" and row.by == "crew":
                ends_as_planned(feeder, plan.steps[number - 1], number)
                switching = False
            assert row.bus in {item.id for item in case.buses}
            assert "bus " in row.instruction.lower()
            isolating = isolating and row.action in ISOLATING
            before, _ = feeder.survey(number)
            had, settings = feeder.supplied(before), (dict(feeder.output), dict(feeder.references))
            feeder.do(row)
            feeder.check_permits(row)
            live, hazards = feeder.survey(number)
            has = feeder.supplied(live)
            assert not energised & (before - live), "a bus is energised only to be cut off again"
            energised |= live - before
            cut = (had - has) & feeder.served if row.action != "confirm open" else set()
            cut -= feeder.shunts
            said = re.search(r"interrupts (\d+) loads? until action (\d+)\.", row.instruction)
            assert len(cut) == (int(said[1]) if said else 0), row
            if said:
                promised.setdefault(int(said[2]), []).append(cut)
            for loads in promised.pop(row.number, []):
                assert loads <= has and not loads <= had
            if isolating:  # the state after a storm may be unsafe, and is made safe first
                continue
            assert not hazards, (row, hazards)
            assert all(feeder.at[source] in live for source in feeder.output), row
            if number <= case.steps:
                early = {x for x in has if feeder.states[number - 1].loads[x].phase == "off"}
                assert not early, f"{early} draw power before their pickup"
            joined = groups.get(row.number, -1) == groups.get(row.number + 1)
            if (had, before, settings) != (has, live, (feeder.output, feeder.references)):
                overloads = feeder.overloads(number)
                assert joined or not overloads, f"{row} overloads {overloads}"
                exact = case.power_flow == "linear" and number <= case.steps
                assert not (joined and exact) or feeder.overloads(number, 0.2), (
                    f"{row} is joined needlessly"
                )
        assert not promised
        if switching:
            ends_as_planned(feeder, plan.steps[number - 1], number)
    return feeder


def ends_as_planned(feeder, goal, number):
    on = {name for name, state in feeder.states[number - 1].loads.items() if state.phase != "off"}
    assert feeder.served == on == feeder.supplied(feeder.survey(number)[0])
    running = {*feeder.references, *feeder.output}
    assert all(
        (x.id in feeder.unplugged) != (x.id in running) for x in feeder.case.storage if x.mobile
    )
    if feeder.own_course:
        assert not feeder.overloads(number)
        for name, state in goal.storage.items():  # only the plan's own use keeps its charge
            assert name not in feeder.references or name in goal.references
            if name in feeder.output:
                assert abs(feeder.output[name] - complex(state.p_kw, state.q_kvar)) < 0.1
        return
    assert feeder.closed == set(goal.closed)
    busy = {feeder.loads[name].bus for name in on} | {feeder.at[name] for name in feeder.output}
    needed = {x.reference for x in feeder.states[number - 1].islands if busy & set(x.buses)}
    references = {name: v_pu for name, v_pu in goal.references.items() if name in needed}
    assert feeder.references == pytest.approx(references, abs=1e-4)
    for name, state in goal.storage.items():
        assert feeder.at[name] in (state.at, None)
    for name, state in (goal.generators | goal.storage).items():
        if name not in goal.references:
            assert abs(feeder.output.get(name, 0) - complex(state.p_kw, state.q_kvar)) < 0.1
