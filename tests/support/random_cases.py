"""Seeded cases that are small enough for brute force.

Each flavour makes one feature likely to decide the optimum. "mixed" draws several at once, and a
few of its cases have no plan at all.
"""

import random
from itertools import combinations

from support.builders import bus, generator, line, load, make_case, storage


def random_case(seed, flavour="mixed"):
    """Four or five buses, three or four steps and up to three interrupted loads."""
    rng = random.Random(f"{flavour} {seed}")
    parts = _feeder(rng)
    names = rng.sample(sorted(_CHANGES), 3) if flavour == "mixed" else [flavour]
    for name, change in _CHANGES.items():
        if name in names:
            change(rng, parts)
    return make_case(**parts, name=f"{flavour}-{seed}")


def fused_storm(seed, crews=True):
    """Five buses behind a breaker, with fuses, faults to cut clear and a limit on switching.

    Without `crews` the times of the cuts and repairs are given. Times are in quarter steps.
    """
    rng = random.Random(f"fused {seed}")
    ends = [("s", "a"), ("a", "b"), *((rng.choice(x[:-1]), x[-1]) for x in ("abc", "abcd", "bcde"))]
    kinds = [rng.choice(("manual", "remote")), None]
    kinds += rng.sample([None, "fuse", rng.choice((None, "fuse", "manual"))], 3)
    lines = [
        line(*pair, **({"switch": kind} if kind else {"switchable": False}))
        for pair, kind in zip(ends, kinds, strict=True)
    ]
    lines[0]["s_max_kva"] = rng.choice((None, None, 420))
    if rng.random() < 0.6:
        tie = {"closed": False, "s_max_kva": rng.choice((None, 150, 280))}
        lines.append(line("s", rng.choice("cde"), switch=rng.choice(("manual", "remote")), **tie))
    loads = [
        load(at, rng.randint(50, 150), 20, rng.choice(("flat", "home")))
        | {"switchable": rng.random() < 0.25}
        for at in rng.sample("abcde", 3)
    ]
    damage = []
    for item in rng.sample(lines[1:5], rng.choice((2, 2, 3))):
        cut = "switch" not in item and rng.random() < 0.85
        if crews:
            times = {"repair_hours": rng.randint(3, 9) / 4, "clear_hours": rng.randint(1, 2) / 4}
        else:
            times = {"repaired_after_step": rng.choice((2, 3, None))}
            times["cleared_after_step"] = rng.randint(0, 2)
        damage.append({"line": item["id"]} | dict(list(times.items())[: 1 + cut]))
    teams = [{"id": name, "start": "s"} for name in "CD"[: rng.choice((1, 1, 2))]]
    roads = [{"from": "s", "to": at, "hours": rng.randint(0, 1) / 4} for at in "abcde"]
    return make_case(lines, loads, steps=4, name=f"fused-{seed}").replace(
        damage=damage,
        manual_operations=rng.choice((None, 1, 1, 2)),
        **({"crews": teams, "crew_travel": roads} if crews else {}),
    )


def _feeder(rng):
    """The trunk s-a feeds a, b and c, and is down; a tie joins c to s."""
    steps = rng.choice((3, 4))
    ends = [("s", "a"), ("a", "b"), (rng.choice("ab"), "c")]
    lines = [line(*pair, **_impedance(rng, 1)) for pair in ends]
    lines.append(line("c", "s", closed=False, **_impedance(rng, 1)))
    repairs = [*range(1, steps), None]
    damage = {"s-a": rng.choice(repairs[1:]), "c-s": rng.choice(repairs[1:])}
    if rng.random() < 0.4:
        damage["a-b"] = rng.choice(repairs)
    loads = [
        load(
            name,
            round(rng.uniform(60, 200), 1),
            round(rng.uniform(0, 90), 1),
            rng.choice(("flat", "home", "home", "shop")),
            outage_hours=rng.choice((0, 0.5, 1, 3)),
        )
        for name in "abc"
    ]
    p_kw = rng.randint(120, 350)
    return {
        "lines": lines,
        "loads": loads,
        "damage": damage,
        "buses": [],
        "steps": steps,
        "step_hours": rng.choice((0.5, 1)),
        "min_cost_rate": rng.choice((0, 0.5)),
        "generators": [generator(rng.choice("abc"), p_kw, s_max_kva=1.05 * p_kw)],
        "storage": [],
    }


def _impedance(rng, scale):
    return {key: round(scale * rng.uniform(0.3, 1), 2) for key in ("r_ohm", "x_ohm")}


def _unit(rng, start, **fields):
    p_kw = rng.randint(120, 300)
    return storage(
        start,
        p_kw,
        rng.randint(120, 450),
        s_max_kva=1.05 * p_kw,
        soc_start=rng.choice((0.3, 0.9, 0.9)),
        soc_min=0.1,
        soc_max=0.9,
        charge_efficiency=0.9,
        discharge_efficiency=0.95,
        **fields,
    )


def _plain(rng, parts):
    """The feeder as drawn."""


def _voltage(rng, parts):
    del parts["damage"]["c-s"]
    parts["buses"] = [bus(name, v_min=0.95, v_max=1.01) for name in "abc"]
    for item in parts["lines"]:
        item.update(_impedance(rng, 25))
    parts["generators"][0]["p_max_kw"] /= 2


def _line_limit(rng, parts):
    parts["damage"].pop("c-s", None)
    for item in parts["lines"]:
        item["s_max_kva"] = rng.randint(100, 330)


def _topology(rng, parts):
    """A weak tie serves part of the load until the trunk is back."""
    parts["damage"].pop("c-s", None)
    parts["damage"]["s-a"] = rng.choice((1, 2))
    parts["lines"][3]["s_max_kva"] = rng.randint(180, 330)
    parts["lines"].append(line("s", "b", closed=False, s_max_kva=rng.randint(150, 300)))
    parts["damage"]["s-b"] = 1
    parts["generators"] = []


def _fixed_storage(rng, parts):
    parts["storage"] = [_unit(rng, rng.choice("abc"), mobile=False)]


def _mobile(rng, parts):
    parts["damage"]["a-b"] = rng.choice((2, None))
    parts["storage"] = [_unit(rng, rng.choice("ssa"))]
    pairs = rng.sample(list(combinations("sab", 2)), rng.choice((2, 3)))
    parts["travel"] = [(*pair, rng.choice((0, 1, 1, 2))) for pair in pairs]


def _fleet(rng, parts):
    """Two identical units, which a solver may pool."""
    unit = _unit(rng, "s")
    parts["storage"] = [unit | {"id": "M1"}, unit | {"id": "M2"}]
    parts["travel"] = [("s", rng.choice("abc"), rng.choice((0, 1, 1)))]
    parts["steps"] = 3
    parts["loads"] = parts["loads"][1:]


def _two_substations(rng, parts):
    parts["substations"] = [{"bus": "s", "v_pu": 1}, {"bus": "t", "v_pu": 1.02}]
    parts["lines"].append(line("t", "b", closed=False, s_max_kva=rng.randint(150, 400)))
    parts["loads"].append(load("t", 50, 10, outage_hours=None))


def _loop(rng, parts):
    parts["lines"].append(line(*rng.choice(("cb", "ca", "ba")), id="loop", **_impedance(rng, 1)))


def _profiles(rng, parts):
    for item in [*parts["loads"], *parts["generators"]]:
        item["profile"] = [rng.choice((0, 0.5, 0.8, 1, 1.2)) for _ in range(parts["steps"])]


def _no_switches(rng, parts):
    for item in [*rng.sample(parts["lines"][1:3], rng.choice((1, 2))), *parts["loads"]]:
        if rng.random() < 0.65:
            item["switchable"] = False


def _grid_following(rng, parts):
    solar = [round(rng.random(), 2) for _ in range(parts["steps"])]
    parts["generators"].append(
        generator(rng.choice("abc"), 250, id="PV", grid_forming=False, profile=solar)
    )
    for source in [*parts["generators"][:-1], *parts["storage"]]:
        source["grid_forming"] = rng.random() < 0.6


def _in_service(rng, parts):
    """A load that must be carried throughout, or one that exports."""
    p_kw = rng.choice((-60, 40, 90))
    at = rng.choice("abc")
    parts["loads"].append(load(at, p_kw, 10, id="on", outage_hours=None, net_generation=p_kw < 0))
    if not parts["storage"]:
        parts["storage"] = [_unit(rng, at, mobile=False)]


_CHANGES = {
    "plain": _plain,
    "voltage": _voltage,
    "line_limit": _line_limit,
    "topology": _topology,
    "fixed_storage": _fixed_storage,
    "mobile": _mobile,
    "fleet": _fleet,
    "two_substations": _two_substations,
    "loop": _loop,
    "profiles": _profiles,
    "no_switches": _no_switches,
    "grid_following": _grid_following,
    "in_service": _in_service,
}
FLAVOURS = (*_CHANGES, "mixed")
