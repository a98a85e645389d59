"""Cases and plans for the report's tests, none of them made by the solver."""

import random
import warnings

from support import bus, generator, line, load, make_case, make_plan, step, storage

from relight import import_feeder
from relight._case import Case
from relight._records import parse_record
from relight._verify import verify

MARKUP = (
    '<img src=x onerror="window.ran=1">',
    "</script><script>window.ran=1</script>",
    "<!--$\\frac{$ &amp; {{ 7*7 }}",
    "__proto__",
    "=SUM(1,2)",
    "_'\"`",
)


def priced(case, plan):
    """The plan with its true costs stated."""
    verdict = verify(case, plan)
    return plan.replace(objective=verdict.objective, interruption_cost=verdict.interruption_cost)


def rows(frame, *columns):
    chosen = frame[list(columns)].round(6).astype(object)
    return [tuple(row) for row in chosen.where(chosen.notna(), None).to_numpy()]


def small_storm(names=("b", "c", "e", "G", "M", "a-b"), **fields):
    """G holds up b and c, with M's help in step 2, until a-b is repaired. Nothing reaches e.

    By hand: b surges to 120 and 100 kW, and c to 130 and 115 kW. The outages cost 1,000 at c and
    50 at e. Driving costs 6, generating 24 and switching 2.
    """
    b, c, e, g, m, feed = names
    case = make_case(
        [
            line("s", "a", s_max_kva=590),
            line("a", b, id=feed),
            line(b, c, id="b-c"),
            line("a", e, id="a-e"),
        ],
        [
            load("a", 50, outage_hours=None),
            load(b, 80, kind="home"),
            load(c, 100, kind="shop"),
            load(e, 10),
        ],
        damage={feed: 2, "a-e": None},
        generators=[generator(b, 120, id=g)],
        storage=[storage("s", 150, 200, id=m)],
        travel=[("s", c, 1)],
        steps=5,
        **fields,
    )
    apart, joined = ["s-a", "b-c"], ["s-a", "b-c", feed]
    steps = [
        step(apart, {g: 1.0}, {g: 120}, {m: (None, 0)}),
        step(apart, {g: 1.02}, {g: 120}, {m: (c, 110)}),
        step(joined, {}, {g: 0}, {m: (c, -50)}),
        step(joined, {}, {g: 0}, {m: (None, 0)}),
        step(joined, {}, {g: 0}, {m: ("s", 0)}),
    ]
    history = [
        {"seconds": 0.5, "objective": None, "bound": 900},
        {"seconds": 1, "objective": 2000, "bound": 900},
        {"seconds": 3, "objective": 1082, "bound": 1070.6},
    ]
    costs = {"objective": 1082, "interruption_cost": 1050, "bound": 1070.6}
    return case, make_plan({b: 1, c: 2, e: None}, steps, history=history, **costs)


def crew_storm(**fields):
    """Crew C mends s-a and then, across its break, b-c. D mends s-d, which fails after step 1.

    By hand: a's 7 customers are off for 3 h, c's one for 6 h, and d's 2 for 1 h. s has 10 more.
    """
    case = make_case(
        [line("s", "a"), line("a", "b"), line("b", "c", switchable=False), line("s", "d")],
        [
            load("a", 10, customers=7),
            load("c", 20, customers=1, switchable=False),
            load("d", 30, customers=2, outage_hours=None),
            load("s", 30, customers=10, outage_hours=None),
        ],
        steps=6,
        **fields,
    )
    breaks = [{"from_hours": 0, "to_hours": 2}, {"from_hours": 3, "to_hours": 9}]
    case = case.replace(
        damage=[
            {"line": "s-a", "repair_hours": 1, "site": "a"},
            {"line": "b-c", "repair_hours": 1.5},
            {"line": "s-d", "repair_hours": 1, "found_after_step": 1},
        ],
        crews=[{"id": "C", "start": "s", "shifts": breaks}, {"id": "D", "start": "s"}],
        crew_travel=[
            {"from": "s", "to": "a", "hours": 0.5},
            {"from": "a", "to": "b", "hours": 0.25},
        ],
    )
    closed = [["s-d"], [], *[["s-a", "s-d"]] * 3, ["s-a", "s-d", "a-b"]]
    jobs = [("s-a", "C", 0.5, 1.5), ("b-c", "C", 1.75, 4.25), ("s-d", "D", 1, 2)]
    keys = "line", "crew", "start_hours", "end_hours"
    plan = make_plan(
        {"a": 3, "c": 6},
        [step([*lines, "b-c"]) for lines in closed],
        repairs=[dict(zip(keys, job, strict=True)) for job in jobs],
        later_outages=[{"load": "d", "after_step": 1, "pickup_step": 3}],
        priority_list_objective=200,
    )
    return case, priced(case, plan)


_TOWN = """\
New Circuit.town basekv=12.47 bus1=sub
New Line.breaker bus1=sub bus2=main1 switch=yes
New Line.main-12 bus1=main1 bus2=main2 length=2
New Line.main-23 bus1=main2 bus2=main3 length=2
New Line.fuse-mill phases=1 bus1=main2.2 bus2=mill1.2 switch=yes
New Line.mill-12 phases=1 bus1=mill1.2 bus2=mill2.2 length=1
New Line.fuse-isle phases=1 bus1=main1.3 bus2=isle1.3 switch=yes
New Line.isle-12 phases=1 bus1=isle1.3 bus2=isle2.3 length=1
New Transformer.pole phases=1 buses=[main1.1 yard.1] kvs=[7.2 .24] kvas=[10 10] xhl=6
New Capacitor.bank bus1=main2 kv=12.47 kvar=50
New Load.farm phases=1 bus1=yard.1 kv=.24 kw=25 pf=.9
New Load.home1 bus1=main2 kv=12.47 kw=600
New Load.home12 bus1=main3 kv=12.47 kw=60
New Load.home13 phases=1 bus1=mill2.2 kv=7.2 kw=150
New Load.isle phases=1 bus1=isle2.3 kv=7.2 kw=9
Set VoltageBases=[12.47 .416]
CalcVoltageBases
"""


def town_storm(folder):
    """Three phases, two fuses, a cut, a break, tickets and orders. Needs OpenDSS to import.

    Of 535 customers, 401 are back in step 2, once North has cut main-23 clear; 100 in step 3,
    behind the mill's fuse; and 30 in step 6. Nobody can repair the isle's cable, so its 4 stay out.
    The farm overloads its own transformer, which is only reported.
    """
    (master := folder / "town.dss").write_text(_TOWN)
    with warnings.catch_warnings(action="ignore"):
        data = import_feeder(master, power_flow="three_phase", secondaries="report").to_dict()
    counts = {"farm": 1, "home1": 400, "home12": 30, "home13": 100, "isle": 4}
    kinds = {"breaker": "remote", "fuse-mill": "fuse", "fuse-isle": "fuse"}
    for item in data["lines"]:
        item |= {"switchable": item["id"] in kinds, "switch": kinds.get(item["id"], "manual")}
    for item in data["loads"]:
        item |= {"switchable": False, "outage_hours": 2, "customers": counts.get(item["id"], 0)}
        item |= {"restore_by_hours": 3} if item["id"] == "home12" else {}
    breaks = [{"from_hours": 0, "to_hours": 2}, {"from_hours": 3, "to_hours": 40}]
    data |= {
        "name": "town",
        "steps": 8,
        "step_hours": 1,
        "start_time": "2026-01-31T06:00",
        "currency": "USD",
        "damage": [
            {"line": "main-23", "repair_hours": 3, "clear_hours": 0.5, "due_hours": 1}
            | {"ticket": "T-4711", "remark": "Wire on the road"},
            {"line": "mill-12", "repair_hours": 1.5, "ticket": "T-4712"},
            {"line": "isle-12", "repair_hours": 2, "skill": "diving"},
        ],
        "crews": [{"id": "North", "start": "sub", "shifts": breaks}, {"id": "C2", "start": "sub"}],
        "crew_travel": [
            {"from": "sub", "to": site, "hours": 0.25} for site in ("main2", "mill1", "isle1")
        ],
    }
    case = parse_record(Case, data, "case")
    solid = [item.id for item in case.lines if not item.switchable and item.id != "main-23"]
    closed = [["main-23"], ["breaker"], *[["breaker", "fuse-mill"]] * 3]
    closed += [["breaker", "fuse-mill", "main-23"]] * 3
    pickups = dict.fromkeys((item.id for item in case.loads), 2)
    plan = make_plan(
        pickups | {"home13": 3, "home12": 6, "isle": None},
        [step([*solid, *lines]) for lines in closed],
        clearings=[{"line": "main-23", "crew": "North", "start_hours": 0.25, "end_hours": 0.75}],
        repairs=[
            {"line": "main-23", "crew": "North", "start_hours": 0.75, "end_hours": 4.75},
            {"line": "mill-12", "crew": "C2", "start_hours": 0.25, "end_hours": 1.75},
        ],
        missed_orders=["home12"],
    )
    plan = priced(case, plan)
    return case, plan.replace(objective_without_orders=plan.objective - 120)


def regulated(*taps):
    """One phase, a step for each tap. The control wants 5,800 ± 50 V; the neutral tap gives 5,773.

    The regulator is overloaded, as it was before the storm.
    """
    control = {"across": [1, 0], "volts": 5800, "band_volts": 100}
    winding = {
        "name": "transformer.reg",
        "from_nodes": [1],
        "to_nodes": [1],
        "g_siemens": [50, -50, -50, 50],
        "b_siemens": [-50, 50, 50, -50],
        "transformer": True,
        "regulator": {"tap_pu": 1, "min_pu": 0.9, "max_pu": 1.1, "steps": 32, "control": control},
        "max_amps": 10,
        "accepted_amps": 20,
    }
    behind = {"name": "vsource", "from_nodes": [1], "g_siemens": [0], "b_siemens": [-1000]}
    connection = {"legs": [[1, 0]], "kv": 5.7735, "v_max": 1.1}
    case = make_case(
        [line("s", "a", elements=[winding])],
        [load("a", 100, outage_hours=None, connection=connection)],
        buses=[bus(name, phases=[1]) for name in "sa"],
        substations=[{"bus": "s", "v_pu": 1, "source": {"element": behind, "angles_deg": [0]}}],
        power_flow="three_phase",
        steps=len(taps),
    )
    return case, make_plan({}, [step(["s-a"]) | {"taps": {"transformer.reg": x}} for x in taps])


def tightened(case, plan):
    """The case with each line and source rated at just what the plan asks of it."""
    states, data = verify(case, plan).steps, case.to_dict()
    for item in data["lines"]:
        item["s_max_kva"] = 1 + max(state.flow_kva.get(item["id"], 0) for state in states)
    for item in (*data["generators"], *data["storage"]):
        item["s_max_kva"] = 1 + max(abs(state.output_kva[item["id"]]) for state in states)
    return case.replace(**data)


def idle(case):
    """The plan that leaves every switch as it is and picks up nobody."""
    damaged = {item.line for item in case.damage}
    closed = [item.id for item in case.lines if item.closed and item.id not in damaged]
    sources = {g.id: 0 for g in case.generators}, {u.id: (u.start, 0) for u in case.storage}
    pickups = {item.id: None for item in case.loads if item.outage_hours is not None}
    return priced(case, make_plan(pickups, [step(closed, {}, *sources)] * case.steps))


def lone_bus():
    case = make_case([], [], buses=[bus("s")], steps=1)
    return case, idle(case)


def wandering(seed, size=9, steps=6):
    """A valid plan that draws a new topology, references and routes in every step.

    No solver would switch so much. Ratings are ample, so only rule 3 shapes it.
    """
    rng = random.Random(seed)
    while (found := _try_wandering(rng, size, steps)) is None:
        pass
    return found


def _try_wandering(rng, size, count):
    names = ["s", *map(str, range(1, size))]
    pairs = [(rng.choice(names[max(0, i - 12) : i]), names[i]) for i in range(1, size)]
    pairs += [tuple(rng.sample(names, 2)) for _ in range(4 + size // 15)]
    lines = [
        line(*pair, id=f"L{i}", r_ohm=1e-3, x_ohm=1e-3, closed=rng.random() < (0.9, 0.4)[tie])
        | {"switchable": rng.random() < 0.75 or (tie and size > 50)}
        for i, pair in enumerate(pairs)
        for tie in [i >= size - 1]
    ]
    sites = rng.sample(names, 3)
    parts = {
        "steps": count,
        "buses": [bus(name) for name in names],
        "damage": {x["id"]: rng.choice([*range(count), None]) for x in rng.sample(lines, 3)},
        "substations": [{"bus": name, "v_pu": 1} for name in ["s", names[-1]][: rng.randint(1, 2)]],
        "generators": [generator(rng.choice(names), 1e5, id=f"G{i}") for i in (1, 2)],
        "storage": [
            storage(sites[0], 1e5, 1e7, id=f"M{i}", soc_start=0.5, mobile=i < 3) for i in (1, 2, 3)
        ],
        "travel": [(sites[i], sites[i - 1], rng.randint(0, 1)) for i in range(3)],
    }
    case = make_case(lines, [], **parts)
    routes = {unit.id: _route(rng, case, unit) for unit in case.storage}
    states = []
    for number in range(1, count + 1):
        places = {g.id: g.bus for g in case.generators}
        places |= {unit: route[number - 1] for unit, route in routes.items()}
        if (state := _topology(rng, case, number, places)) is None:
            return None
        states.append((places, *state))
    loads, pickups = _loads(rng, names, [roots for *_, roots in states])
    case = make_case(lines, loads, **parts)
    return case, _dispatched(rng, case, pickups, states)


def _route(rng, case, unit):
    route = []
    while len(route) < case.steps:
        here = route[-1] if route else unit.start
        leg = rng.choice([leg for leg in case.travel if here in (leg.from_bus, leg.to_bus)])
        if unit.mobile and rng.random() < 0.5:
            route += [None] * leg.steps
            here = leg.to_bus if here == leg.from_bus else leg.from_bus
        route.append(here)
    return route


def _topology(rng, case, number, places):
    """Closed lines, references, and each live bus's root; None if no substation can be live."""
    damaged = {d.line for d in case.damage if d.repaired_after_step not in range(number)}
    group = {item.id: {item.id} for item in case.buses}
    grid, unfit, closed = {item.bus for item in case.substations}, set(), []
    for item in sorted(case.lines, key=lambda item: (item.switchable, rng.random())):
        both = group[item.from_bus] | group[item.to_bus]
        spoils = item.id in damaged or item.to_bus in group[item.from_bus] or both & unfit
        if item.switchable:
            barred = item.id in damaged or len(both & grid) > 1 or (spoils and both & grid)
            if barred or rng.random() < (0.7 if spoils else 2 / len(case.buses)):
                continue
        elif not item.closed:
            continue
        closed.append(item.id)
        group |= dict.fromkeys(both, both)
        unfit |= both if spoils else set()
    if grid & unfit or any(len(group[name] & grid) > 1 for name in grid):
        return None
    roots, references = {name: None for root in grid for name in group[root]}, {}
    for source, place in rng.sample(list(places.items()), len(places)):
        if place and place not in roots and place not in unfit and rng.random() < 0.8:
            references[source] = rng.choice((1.0, 1.02))
            roots |= dict.fromkeys(group[place], source)
    return closed, references, roots


def _loads(rng, names, live):
    loads, pickups = [], {}
    for name in names:
        lasting = [n for n in range(1, len(live) + 1) if all(name in now for now in live[n - 1 :])]
        item = load(name, rng.randint(10, 90), 5, rng.choice(("home", "shop")))
        if 1 in lasting and rng.random() < 0.4:
            item["outage_hours"] = None
        elif sum(name in now for now in live) == len(lasting) and rng.random() < 0.5:
            item["switchable"], pickups[name] = False, min(lasting, default=None)
        else:
            pickups[name] = rng.choice(lasting) if lasting else None
        loads.append(item)
    return loads, pickups


def _dispatched(rng, case, pickups, states):
    def plan(outputs):
        steps = [
            step(
                closed,
                references,
                {g.id: output[g.id] for g in case.generators},
                {unit.id: (places[unit.id], output[unit.id]) for unit in case.storage},
            )
            for (places, closed, references, _), output in zip(states, outputs, strict=True)
        ]
        return make_plan(pickups, steps)

    outputs = [  # generators follow only a substation, so that no reference has to absorb power
        {
            source: rng.choice((0, -20, -35)) * (place in roots)
            if source.startswith("M")
            else rng.choice((0, 15 + 5j)) * (roots.get(place, "dead") is None)
            for source, place in places.items()
        }
        for places, _, _, roots in states
    ]
    balanced = verify(case, plan(outputs), rebalance=True)
    return priced(case, plan([state.output_kva for state in balanced.steps]))
