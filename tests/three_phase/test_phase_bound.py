"""The limits of a reference's phases, as the bound takes them: by hand, and against power flows."""

from random import Random

import numpy as np
import pytest
from support.dss_feeders import CONNECTIONS, cut_off, generator, seeded_feeder

from relight import solve
from relight._optimize.problem import Problem
from relight._optimize.three_phase.circuit import ALWAYS
from relight._optimize.three_phase.island import Root
from relight._optimize.three_phase.phase_draw import PhaseDraw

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


@pytest.mark.parametrize("seed", range(4))
def test_no_power_flow_within_the_limits_takes_less_from_the_phases(imported, seed):
    """A reference, a follower, any connections, and any loads and sections on."""
    rng = Random(seed)
    kinds = [name for name in CONNECTIONS if "regulator" not in name and "star" not in name]
    kinds = rng.sample([name for name in kinds if name != "shunts"], 6)
    script = seeded_feeder(seed, kinds) + "New Capacitor.z bus1=b5 kv=12.47 kvar=100\n"
    case = imported(script, v_min=0.9)[1]
    case = case.replace(lines=[x.to_dict() | {"switchable": x.id[0] in "lm"} for x in case.lines])
    sources = [x | {"id": at, "bus": at} for at in ("b2", "b5") for x in generator(450, 600)]
    out = {"outage_hours": 1, "switchable": True}
    problem = Problem(
        case.replace(generators=sources, loads=[x.to_dict() | out for x in case.loads])
    )
    grid, feeder, (root, follower) = problem.grid, problem.feeder, problem.generator_bus
    hub, into, parent = feeder.sections.section["b2"], {}, {}
    neighbours, queue = grid.neighbours(grid.switches - {grid.line["l1"]}), [hub]
    for section in queue:
        for other, line in neighbours[section]:
            if other not in queue:
                into[other], parent[other] = line, section
                queue.append(other)
    both = [(600, {root}), (600, {follower})]
    draw = PhaseDraw(feeder.circuit, {hub: ALWAYS} | into, "b2", both, 900, lambda ticks: None)
    assert draw.known
    margins = []
    for _ in range(60):
        live = [hub]
        for section in queue[1:]:
            live += [section] * (parent[section] in live and rng.random() < 0.9)
        multiples, demand = np.zeros(grid.size), np.zeros(grid.size, complex)
        multiples[live] = 1
        for load, bus in enumerate(problem.load_bus):
            if feeder.sections.ports[bus].section in live and rng.random() < 0.7:
                multiples[bus] = rng.uniform(1, problem.most_factor(load, 1))
                demand[bus] = multiples[bus] * problem.normal[load, 1]
        given = complex(rng.uniform(0, 450), rng.uniform(-300, 300))
        demand[follower] = -given * (feeder.sections.section["b5"] in live)
        closed = frozenset(into[section] for section in live[1:])
        reference = Root("b2", (600, 600, -450, 450), lowered=rng.random() < 0.5)
        state = feeder.solved(frozenset(live), closed, reference, demand).state
        for _ in range(10 * state.holds):
            weights = np.array([rng.choice([0, 1]) * np.exp(7j * rng.random()) for _ in range(3)])
            (mean,), (error,) = draw.following(weights[None], follower)
            helped = (mean.conjugate() * -demand[follower]).real + error * abs(demand[follower])
            least = draw.least(weights) @ multiples - helped
            margins += [np.vdot(weights, state.given).real - least] * bool(weights.any())
    assert len(margins) > 50
    assert 0 <= min(margins) < 25  # kVA, of 200 a phase
