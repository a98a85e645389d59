"""A balanced plan never relies on a line or source that lacks a phase it must supply."""

import math
import random
from pathlib import Path

import pytest

from relight._case import Damage
from relight._damage import with_damage
from relight._errors import InputError, RelightWarning
from relight._feeders.normal_state import replay_normal_state
from relight._optimize import solve
from relight._workflow.fits import with_fitted_curves

opendss = pytest.importorskip("opendssdirect")

HEAD = "Clear\nNew Circuit.t basekv=12.47 pu=1.02 bus1=s mvasc3=1e6 mvasc1=1e6\n"
BASES = "Set VoltageBases=[12.47 0.48]\nCalcVoltageBases\n"
# The trunk is a-b-c-d. Laterals on phase 1 leave a for p, b for q and d for r.
TRUNK = f"""{HEAD}New Line.brk bus1=s bus2=a switch=y
New Line.ab bus1=a bus2=b
New Line.sw bus1=b bus2=c switch=y
New Line.cd bus1=c bus2=d
New Load.d bus1=d kv=12.47 kw=200
New Capacitor.c bus1=d kv=12.47 kvar=50
""" + "".join(
    f"New Line.{a}{b} phases=1 bus1={a}.1 bus2={b}.1 switch=y\n"
    f"New Load.{b} phases=1 bus1={b}.1 kv=7.2 kw=20\n"
    for a, b in ("ap", "bq", "dr")
)
GENERATOR = {"id": "G", "p_max_kw": 800, "q_max_kvar": 600, "s_max_kva": 1000}


def with_tie(script, start, end):
    tie = f"New Line.tie phases=1 bus1={start} bus2={end} switch=y\nOpen Line.tie 1\n"
    return script(TRUNK + tie + BASES)


def storm(case, line, **changes):
    damage = [Damage(line=line, repaired_after_step=None)]
    return with_damage(case.replace(steps=2, **changes), damage, 1)


def picked_up(case):
    plan = solve(case, threads=1)
    return {load for load, step in plan.pickup_step.items() if step}


def test_a_one_phase_tie_restores_no_three_phase_load(script):
    feeder = with_tie(script, "p.1", "d.1")
    assert feeder.note("lack a phase").endswith(": tie.")
    assert picked_up(storm(feeder.case, "sw")) == set()


def test_nor_does_it_through_a_lateral(script):
    with pytest.warns(RelightWarning, match="tie tie stays open"):
        case = storm(with_tie(script, "p.1", "r.1").case, "sw")
    assert "d" not in picked_up(case)


def test_a_tie_between_laterals_stays_usable(script):
    assert picked_up(storm(with_tie(script, "p.1", "q.1").case, "bq")) == {"q"}


def test_a_tie_to_another_phase_is_dropped(script):
    feeder = with_tie(script, "a.2", "r.2")
    assert "tie" not in {line.id for line in feeder.case.lines}
    assert feeder.note("at each end").endswith(": tie.")


def test_a_source_on_a_lateral_forms_a_grid_for_that_alone(script):
    case, generators = script(TRUNK + BASES).case, [GENERATOR | {"bus": "r"}]
    assert picked_up(storm(case, "dr", generators=generators)) == {"r"}
    with pytest.warns(RelightWarning, match="G cannot form a grid"):
        assert "d" not in picked_up(storm(case, "sw", generators=generators))


def test_storage_gets_no_site_on_a_dark_lateral(script):
    unit = {"id": "M", "start": "a", "charge_max_kw": 1, "energy_kwh": 900, "soc_min": 0}
    unit |= dict.fromkeys(("soc_start", "soc_max", "charge_efficiency", "discharge_efficiency"), 1)
    travel = [{"from": "a", "to": site, "steps": 0} for site in "rd"]
    with pytest.warns(RelightWarning, match="bus r is no site"):
        case = storm(script(TRUNK + BASES).case, "sw", storage=[GENERATOR | unit], travel=travel)
    assert [road.to_bus for road in case.travel] == ["d"]


def test_a_capacitor_that_is_cut_off_needs_no_fitted_curves(script):
    fitted = Path(__file__).parents[2] / "data" / "fitted"
    case = storm(script(TRUNK + BASES).case, "sw")
    case = with_fitted_curves(case, fitted / "cost_rates.csv", fitted / "cold_load.csv", {}, {})
    assert {x.id: x.outage_hours for x in case.loads if x.customer_class == "shunt"} == {
        "capacitor.c": 1
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_where_the_verifier_finds_no_phase_lacking_opendss_finds_none_dead(script, seed):
    """A random feeder, with one random tie closed in place of a line on its loop."""
    rng, phases, parent, text = random.Random(seed), {"s": [1, 2, 3]}, {}, HEAD
    for bus in "abcdefg":
        parent[bus] = above = rng.choice(list(phases))
        phases[bus] = sorted(rng.sample(phases[above], rng.randint(1, len(phases[above]))))
        nodes = "".join(f".{node}" for node in phases[bus])
        size = f"phases={len(phases[bus])}"
        text += f"New Line.{bus} {size} bus1={above}{nodes} bus2={bus}{nodes} switch=y\n"
        text += f"New Load.{bus} {size} bus1={bus}{nodes} kv=12.47 kw=10\n"
    pairs = [(a, b) for a in parent for b in parent if a < b and parent[b] != a]
    start, end = rng.choice([(a, b) for a, b in pairs if set(phases[a]) & set(phases[b])])
    shared = sorted(set(phases[start]) & set(phases[end]))
    nodes = "".join(f".{node}" for node in shared)
    text += f"New Line.tie phases={len(shared)} bus1={start}{nodes} bus2={end}{nodes} switch=y\n"
    case = script(f"{text}Open Line.tie 1\n{BASES}").case
    for opened in parent:
        lines = [line.replace(closed=line.id != opened).to_dict() for line in case.lines]
        rules = {fault.rule for fault in replay_normal_state(case.replace(lines=lines)).faults}
        dss = opendss.NewContext()
        dss(f"{text}{BASES}Open Line.{opened} 1\nSolve")
        if "loop" not in rules:
            assert bool(rules & {"phase", "dead_bus"}) == (min(dss.Circuit.AllBusMagPu()) < 0.7)


def split(*paths):
    """Phase n passes the buses of the nth path on its way from a to b."""
    lines = [
        f"New Line.{start}{end}{phase} phases=1 bus1={start}.{phase} bus2={end}.{phase} "
        "rmatrix=[1] xmatrix=[1] cmatrix=[0] normamps=100\n"
        for phase, path in enumerate(paths, 1)
        for start, end in zip(f"a{path}", f"{path}b", strict=True)
    ]
    head = "New Line.l1 bus1=s bus2=a switch=y\nNew Load.x bus1=b kv=12.47 kw=900 pf=1\n"
    return HEAD + head + "".join(lines)


@pytest.mark.parametrize("paths", [("p", "q", "r"), ("", "q", "rt"), ("p", "p", "")])
def test_phases_that_part_and_rejoin_are_one_line(script, paths):
    feeder = script(split(*paths) + BASES)
    _, line = feeder.case.lines
    assert line.r_ohm == pytest.approx(sum(len(path) + 1 for path in paths) / 3)
    assert line.s_max_kva == pytest.approx(math.sqrt(3) * 1247)
    assert abs(float(feeder.note("Against").split("(")[1].split(" %")[0])) < 1


def test_a_load_on_the_way_moves_to_the_end(script):
    feeder = script(split("p", "q", "r") + "New Load.p phases=1 bus1=p.1 kv=7.2 kw=5\n" + BASES)
    assert {load.id: load.bus for load in feeder.case.loads} == {"x": "b", "p": "b"}


def test_paths_that_cannot_be_joined_are_refused(script):
    lines = "New Line.ax phases=2 bus1=a.1.2 bus2=x.1.2\nNew Line.xb phases=1 bus1=x.1 bus2=b.1\n"
    with pytest.raises(InputError, match="phases of bus b arrive by separate paths"):
        script(split() + lines + "New Line.ab phases=1 bus1=a.3 bus2=b.3\n" + BASES)


def test_a_load_on_a_dead_phase_is_dropped(script):
    feeder = script(TRUNK + "New Load.wrong phases=1 bus1=p.2 kv=7.2 kw=5\n" + BASES)
    assert feeder.note("phase of theirs is dead").endswith("loads wrong.")


def test_an_open_delta_bank_and_its_jumper_carry_root_three_times_one_unit(script):
    feeder = script(
        f"""{HEAD}New Transformer.ra phases=1 buses=(s.1.2 b.1.2) conns=(delta delta) ppm=0
        ~ kvs=(12.47 12.47) kvas=(2000 2000) xhl=1 taps=(1 1.05)
        New Transformer.rc like=ra buses=(s.3.2 b.3.2) ppm=0
        New Line.jumper phases=1 bus1=s.2 bus2=b.2 r0=1e-3 r1=1e-3 x0=0 x1=0 c0=0 c1=0
        New Load.x bus1=b conn=delta kv=12.47 kw=1500 vmaxpu=1.2
        {BASES}"""
    )
    (bank,) = feeder.case.lines
    assert bank.s_max_kva == pytest.approx(math.sqrt(3) * 2200)
    assert feeder.voltage_kv()["b"] == pytest.approx(12.47 * 1.02 * 1.05, rel=0.005)
    assert abs(float(feeder.note("Against").split("(")[1].split(" %")[0])) < 1


def test_a_feeder_with_no_earth_is_compared_between_phases(script):
    feeder = script(
        f"""{HEAD}New Transformer.t buses=(s a) conns=(delta delta) kvs=(12.47 .48) kvas=(500 500)
        New Reactor.leak phases=1 bus1=a.1 r=1e4 x=0
        New Load.x bus1=a conn=delta kv=.48 kw=100
        {BASES}"""
    )
    assert "at most 0.000" in feeder.note("Against")


def test_a_locked_switch_stays_as_it_is(script):
    feeder = script(TRUNK + "New SwtControl.c switchedobj=Line.sw lock=yes\n" + BASES)
    assert (feeder.line("sw").closed, feeder.line("sw").switchable) == (True, False)
