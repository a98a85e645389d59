"""A tie counts for what it can carry, in three phases as under AC. The feeders are made up."""

import warnings
from pathlib import Path
from random import Random

import pytest

from relight import import_feeder, load_case, solve, verify
from relight._optimize.search import improvement

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("order", [1, -1], ids=["as written", "reversed"])
@pytest.mark.parametrize(
    ("name", "known"),
    [("weak_tie", 10), ("repaired_head", 26_216), ("twin_ac", 9_955), ("twin_three_phase", 9_955)],
)
def test_the_known_cost_is_reached_in_either_order_of_the_file(name, known, order):
    """They need the stronger of two ties, a repaired breaker reclosed, and a transfer of load."""
    case = load_case(Path(__file__).parent / "ties" / f"{name}.json")
    lists = {key: case.to_dict()[key][::order] for key in ("lines", "loads")}
    assert solve(case.replace(**lists)).objective == pytest.approx(known, abs=1)


def balanced_feeder(rng):
    """Three branches of three loads, each behind a switch, and three long ties."""
    rows = [
        "New Circuit.twin basekv=12.47 pu=1.02 bus1=s mvasc3=1e7 mvasc1=1e7",
        "New Linecode.c nphases=3 r1=0.4 x1=0.5 r0=0.8 x0=1.5 c1=0 c0=0 units=km",
    ]
    for bus in (f"{branch}{n}" for branch in "abc" for n in range(3)):
        above, kw = "s" if bus[1] == "0" else f"{bus[0]}{int(bus[1]) - 1}", rng.randint(300, 800)
        rows += [
            f"New Line.sw_{bus} bus1={above} bus2={bus}_in switch=y",
            f"New Line.l_{bus} bus1={bus}_in bus2={bus} linecode=c length={rng.randint(1, 3)}",
            f"New Load.{bus} bus1={bus} kv=12.47 kw={kw} kvar={0.4 * kw} vminpu=0.7 vmaxpu=1.3",
        ]
    for pair in ("ab", "bc", "ca"):
        ends = " ".join(f"bus{n}={x}{rng.randrange(3)}" for n, x in enumerate(pair, 1))
        rows += [f"New Line.{pair} {ends} linecode=c length={rng.choice((4, 8, 12))}"]
        rows += [f"Open Line.{pair} 1"]
    return "\n".join([*rows, "Set VoltageBases=[12.47]", "CalcVoltageBases"])


def twins(seed, folder):
    """One branch's breaker is down for a few steps, under each of the two power flows."""
    rng = Random(seed)
    (master := folder / "twin.dss").write_text(balanced_feeder(rng))
    branch, after = rng.choice("abc"), rng.randint(2, 5)
    for flow in ("ac", "three_phase"):
        with warnings.catch_warnings(action="ignore"):
            case = import_feeder(master, power_flow=flow, v_min=0.92, v_max=1.06)
        out = {"outage_hours": 1}
        yield case.replace(
            steps=8,
            step_hours=0.5,
            loads=[x.to_dict() | (out if x.id[0] == branch else {}) for x in case.loads],
            damage=[{"line": f"sw_{branch}0", "repaired_after_step": after}],
        )


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_a_balanced_feeder_costs_the_same_under_ac_and_in_three_phases(seed, tmp_path, monkeypatch):
    pytest.importorskip("opendssdirect")
    monkeypatch.setattr(improvement, "_STALL_TICKS", 1000.0)  # time for each kind of move
    balanced, phased = twins(seed, tmp_path)
    plans = solve(balanced, threads=1), solve(phased, threads=1)
    assert verify(phased, plans[1]).ok
    assert plans[1].objective == pytest.approx(plans[0].objective, rel=0.02)
    assert (plans[1].bound or 0) <= plans[0].objective + 0.01
