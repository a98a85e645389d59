"""The limits of a reference's phases, as the bound takes them: by hand, and against power flows."""

from random import Random

import numpy as np
import pytest
from support.dss_feeders import CONNECTIONS, cut_off, generator, seeded_feeder

from relight import solve
from relight._optimize.physics.three_phase.circuit import ALWAYS
from relight._optimize.physics.three_phase.enclosure import Enclosure
from relight._optimize.physics.three_phase.island import Root
from relight._optimize.physics.three_phase.phase_draw import PhaseDraw
from relight._optimize.problem import Problem

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("connection", "least_kva"),
    [("bus1=a.2 kv=7.2", 3 * 81), ("bus1=a.1.2 conn=delta kv=12.47", 3**0.5 * 81)],
)
def test_a_load_on_one_leg_needs_more_than_its_own_kva(imported, connection, least_kva):
    """100 kW of impedance draw 81 at 0.9 pu: from one phase, or 1 / √3 of that from each of two."""
    load = f"New Load.z phases=1 {connection} kw=100 kvar=0 model=2"
    for share, pickup in ((1.02, 1), (0.98, None)):
        case = cut_off(imported, load, generators=generator(120, share * least_kva))
        found = solve(case, threads=1, gap=0.02)
        assert (found.pickup_step, found.status) == ({"z": pickup}, "optimal")


class SeededIsland:
    """A reference at b2 and a follower anywhere, with six connections and a capacitor."""

    def __init__(self, imported, seed):
        self.rng = rng = Random(seed)
        odd = ("floating star", "shunts", "open-delta regulators", "ganged regulator")
        kinds = rng.sample([name for name in CONNECTIONS if name not in odd], 6 - seed % 2)
        self.earths = "wye-delta" in kinds  # such a bank is charged for all that it could draw
        script = seeded_feeder(seed, kinds + ["ganged regulator"] * (seed % 2))
        script += "New Capacitor.z bus1=b5 kv=12.47 kvar=100\n"
        case = imported(script, v_min=0.9, secondaries=rng.choice(["report", "enforce"]))[1]
        lines = [x.to_dict() | {"switchable": x.id[0] in "lm"} for x in case.lines]
        at = rng.choice([x.id for x in case.buses if x.id[0] in "bx" and x.id[1] > "2"])
        sources = [generator(450, 600)[0] | {"bus": "b2"}, generator(90, 100)[0]]
        sources[1] |= {"id": "F", "bus": at}
        loads = [x.to_dict() | {"outage_hours": 1, "switchable": True} for x in case.loads]
        self.problem = problem = Problem(case.replace(lines=lines, generators=sources, loads=loads))
        grid, self.follower = problem.grid, problem.generator_bus[1]
        self.into, self.parent = {problem.physics.sections.section["b2"]: ALWAYS}, {}
        neighbours, queue = grid.neighbours(grid.switches - {grid.line["l1"]}), list(self.into)
        for section in queue:
            for other, line in neighbours[section]:
                if other not in queue:
                    self.into[other], self.parent[other] = line, section
                    queue.append(other)
        rated = [("F", self.follower, 100)]
        network = Enclosure(
            problem.physics.circuit, self.into, "b2", rated, 540, lambda ticks: None
        )
        assert network.known
        corners = np.array([60j, -60j, 80 + 60j, 80 - 60j])
        self.draw = PhaseDraw(network, [corners], lambda ticks: None)

    def flow(self):
        """Any sections and loads on, on any taps, until the limits hold."""
        rng, problem, feeder = self.rng, self.problem, self.problem.physics
        live, multiples = np.zeros((2, problem.grid.size))
        demand = np.zeros(problem.grid.size, complex)
        for section in self.into:
            live[section] = section not in self.parent or live[self.parent[section]] * (
                rng.random() < 0.9
            )
        for load, bus in enumerate(problem.load_bus):
            if live[feeder.sections.ports[bus].section] and rng.random() < 0.7:
                multiples[bus] = rng.uniform(1, problem.most_factor(load, 1))
                demand[bus] = multiples[bus] * problem.normal[load, 1]
        there = live[feeder.sections.ports[self.follower].section]
        demand[self.follower] = -complex(rng.uniform(0, 80), rng.uniform(-60, 60)) * there
        lit = frozenset(np.flatnonzero(live).tolist())
        closed = frozenset(self.into[section] for section in lit) - {ALWAYS}
        found = feeder.solved(lit, closed, Root("b2", (600, 600, -450, 450), True), demand)
        state = found.state
        if rng.random() < 0.5:
            setting = [rng.uniform(0.9, 1.1) for _ in state.setting]
            state = found.tuner.island.solve(state.kva, tuple(setting))
        if not state.holds:
            return self.flow()
        return live, multiples, there, -demand[self.follower], state.given


def margin(least, weights, flow):
    """By how many kVA a power flow takes more than the bound allows."""
    live, multiples, there, _, given = flow
    loads = least.per_multiple @ multiples - least.past_knee @ (multiples - least.knee).clip(min=0)
    follower = least.following[0] * there
    return np.vdot(weights, given).real - (least.constant + least.live @ live + loads + follower)


@pytest.mark.parametrize("seed", range(6))
def test_no_power_flow_within_the_limits_takes_less_from_the_phases(imported, seed):
    """A bound made at one power flow holds at all others, and nearly binds at its own."""
    island = SeededIsland(imported, seed)
    rng, flows, margins = island.rng, [island.flow() for _ in range(25)], []
    for _, multiples, _, output, _ in flows:
        point = island.draw.flow(multiples, np.array([output]))
        weights = np.array([rng.choice([0, 1]) * np.exp(7j * rng.random()) for _ in range(3)])
        weights[rng.randrange(3)] = np.exp(1j * rng.random())
        for linked in (False, True):
            if least := island.draw.least(weights, point, linked):
                margins += [margin(least, weights, flow) for flow in flows]
    assert min(margins) >= 0
    assert min(margins) < 12 or island.earths  # kVA, of 200 a phase
