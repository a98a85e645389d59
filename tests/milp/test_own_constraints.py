"""Plans keep own constraints, and are the best that do: by hand, and by the exported model."""

import pulp
import pytest
from own_rows import Numbers, as_constraints, excess, exported_optimum, random_rows, without_circles
from support import generator, line, load, make_case, random_case, storage
from support.dss_feeders import cut_off
from support.dss_feeders import generator as phase_generator

from relight import InputError, NoPlanError, RelightWarning, import_feeder, replan, solve, verify
from relight._optimize.run import workers

slow = pytest.mark.slow


def island(**fields):
    """Loads of 100 and 60 kW, each at 1 a kWh, beside a generator at 0.1 a kWh."""
    loads = [load("a", 100), load("a", 60, id="small")]
    parts = {"damage": {"s-a": None}, "generators": [generator("a", 200)]} | fields
    return make_case([line("s", "a")], loads, **parts)


def fuel(kwh):
    return lambda plan: {"fuel": sum(plan.p_kw("G", step) for step in plan.steps) <= kwh}


def burnt(plan):
    return sum(step.generators["G"].p_kw for step in plan.steps)


def proven(case, constraints, **options):
    plan = solve(case, gap=0, threads=1, constraints=constraints, **options)
    assert verify(case, plan).ok
    assert plan.status == "optimal"
    return plan


@slow
@pytest.mark.parametrize(
    ("kind", "flavour", "seed"),
    [
        ("fuel", "fixed_storage", 0),
        ("fuel", "no_switches", 2),
        ("output", "fixed_storage", 1),
        ("output", "voltage", 4),
        ("window", "mobile", 1),
        ("pickups", "no_switches", 0),
        ("pickups", "plain", 1),
        ("lines", "topology", 0),
        ("lines", "loop", 1),
        ("places", "mobile", 2),
        ("places", "fleet", 1),
        ("places", "fleet", 11),
        ("mixed", "plain", 3),
    ],
)
def test_the_optimum_is_that_of_the_papers_equations_with_the_same_rows(kind, flavour, seed):
    case = without_circles(random_case(seed, flavour))
    pairs = random_rows(case, seed, kind)
    plan = proven(case, as_constraints(pairs))
    assert excess(pairs, plan) < 1e-3
    assert plan.objective == pytest.approx(exported_optimum(case, pairs), rel=2e-5, abs=2e-3)


@pytest.mark.parametrize(
    "options", [{}, {"solver": "cbc"}, {"formulation": "paper"}, {"formulation": "one-piece"}]
)
def test_a_fuel_cap(options):
    """Of the sums of steps at 100 and 60 kW, 280 kWh is the most within 290."""
    plan = proven(island(), fuel(290), **options)
    assert plan.pickup_step == {"a": 3, "small": 1}
    assert plan.objective == pytest.approx(480 - 280 + 0.1 * 280)
    assert plan.own_constraints == ["fuel"]


def test_a_limit_on_an_outage():
    """The generator carries one load, and the larger would be chosen."""
    case = island(generators=[generator("a", 100)])
    plan = proven(case, lambda plan: plan.outage_hours("small") <= 2)
    assert plan.pickup_step == {"a": None, "small": 1}


def test_identical_loads_are_told_apart():
    loads = [load("a", 50, id=name) for name in "xyz"]
    case = make_case([line("s", "a")], loads, damage={"s-a": None}, generators=[generator("a", 60)])
    plan = proven(case, lambda plan: plan.served("x", 3) + plan.served("y", 3) <= 0)
    assert plan.pickup_step == {"x": None, "y": None, "z": 1}


def test_sources_run_under_a_substation_if_a_row_says_so():
    case = island(damage={}, storage=[storage("a", 50, 100)])
    rows = lambda x: [x.p_kw("G", 3) >= 40, x.q_kvar("G", 3) == -20, x.p_kw("M", 3) >= 30]  # noqa: E731
    plan = proven(case, rows)
    assert plan.objective == pytest.approx(0.1 * 40)
    assert plan.steps[2].generators["G"].q_kvar == pytest.approx(-20)
    assert plan.steps[2].storage["M"].p_kw >= 30 - 1e-4


@pytest.mark.parametrize(
    ("step", "places"), [(2, [None, None, "a"]), (3, [None, "a", None])], ids=["late", "leaves"]
)
def test_a_unit_waits_on_the_road_where_it_may_not_park(step, places):
    case = island(generators=[], storage=[storage("s", 200, 500)], travel=[("s", "a", 1)])
    case = case.replace(damage=[{"line": "s-a", "repaired_after_step": None if step == 2 else 2}])
    plan = proven(case, lambda x: [x.parked("M", "a", step) == 0, x.parked("M", "s", 1) == 0])
    assert [x.storage["M"].at for x in plan.steps] == places


def test_storage_drives_past_a_block_that_a_row_keeps_dark():
    """Without the row the substation would feed everything, and no unit would need to move."""
    loads = [load("a", 1, switchable=False), load("b", 100)]
    parts = {"storage": [storage("s", 100, 500)], "travel": [("s", "b", 1)]}
    case = make_case([line("s", "a"), line("a", "b")], loads, **parts)
    plan = proven(case, lambda plan: plan.served("a", 3) == 0)
    assert plan.pickup_step == {"a": None, "b": 2}
    assert plan.objective == pytest.approx(3 * 1 + 100 + 3 + 2 * 2)


@pytest.mark.parametrize("names", [["M"], ["M", "N"]], ids=["told apart", "pooled"])
def test_a_limit_on_the_units_at_a_site(names):
    """Two identical units of 100 kW would carry both loads from step 2."""
    units = [storage("s", 100, 500, id=name) for name in "MN"]
    case = island(generators=[], storage=units, travel=[("s", "a", 1)])
    most = len(names) - 1
    plan = proven(
        case, lambda x: [sum(x.parked(u, "a", t) for u in names) <= most for t in x.steps]
    )
    assert plan.pickup_step == {"a": 2, "small": None}
    assert plan.objective == pytest.approx(100 + 3 * 60 + 3)


def test_a_tie_stays_open_until_a_row_lets_it_close():
    lines = [line("s", "a"), line("s", "a", id="tie", closed=False)]
    case = make_case(lines, [load("a", 100)], damage={"s-a": None})
    plan = proven(case, lambda plan: [plan.closed("tie", step) == 0 for step in (1, 2)])
    assert [step.closed for step in plan.steps] == [[], [], ["tie"]]


def test_replanning_counts_the_fuel_already_burnt():
    case = island()
    old = proven(case, lambda plan: plan.served("a", 2) == 0)  # 60, 60 and 160 kWh
    new = replan(case, old, after_step=2, gap=0, threads=1, constraints=fuel(270))
    assert (new.steps[:2], new.pickup_step["a"]) == (old.steps[:2], None)
    assert new.replanned.bound == pytest.approx(300 + 0.1 * 180)
    with pytest.raises(NoPlanError, match="'fuel' cannot be kept after the 2 steps carried out"):
        replan(case, old, after_step=2, constraints=fuel(100))
    with pytest.warns(RelightWarning, match="old plan kept own constraints"):
        assert replan(case, old, after_step=2, threads=1).own_constraints == []


def test_replanning_counts_a_second_outage():
    """Load "small" was off for an hour, back in step 1, and is put out again after it."""
    case = island(damage={}, generators=[generator("a", 100)], steps=4)
    old = solve(case, threads=1)
    damage = [{"line": "s-a", "repaired_after_step": None, "found_after_step": 1}]
    options = {"after_step": 1, "gap": 0, "threads": 1}
    limit = lambda plan: plan.outage_hours("small") <= 2  # noqa: E731
    new = replan(case.replace(damage=damage), old, constraints=limit, **options)
    assert {x.load: x.pickup_step for x in new.later_outages} == {"a": None, "small": 2}


@slow
def test_under_ac_the_cap_covers_the_losses():
    """280 kWh of load would fit, but not with the line's losses."""
    lines = [line("s", "a"), line("a", "g", r_ohm=20)]
    parts = {"damage": {"s-a": None}, "generators": [generator("g", 200)], "power_flow": "ac"}
    case = make_case(lines, [load("a", 100), load("a", 60, id="small")], **parts)
    plan = solve(case, gap=0.001, threads=1, constraints=fuel(281))
    assert plan.pickup_step == {"a": 2, "small": 3}
    assert 260 < burnt(plan) < 281
    assert plan.status == "optimal"


@slow
@pytest.mark.filterwarnings("ignore:.*master.dss")
def test_three_phases(tmp_path):
    """Two loads without a switch are one to the solver, and a row may name either."""
    pytest.importorskip("opendssdirect")

    def imported(script, **options):
        (tmp_path / "master.dss").write_text(script)
        return None, import_feeder(tmp_path / "master.dss", power_flow="three_phase", **options)

    loads = "\n".join(f"New Load.{name} bus1=a kv=12.47 kw=40 kvar=0" for name in "yz")
    case = cut_off(imported, loads, generators=phase_generator(120))
    case = case.replace(loads=[x.to_dict() | {"switchable": False} for x in case.loads])
    for rows in (fuel(100), lambda plan: plan.served("z", 1) == 0):
        plan = solve(case, threads=1, constraints=rows)
        assert plan.status == "optimal"
        assert plan.pickup_step == {"y": 2, "z": 2}
        assert burnt(plan) == pytest.approx(80, abs=0.1)


@slow
@pytest.mark.parametrize(
    "rows",
    [lambda x: x.outage_hours("b") <= 2, lambda x: x.served("a", 2) <= x.served("b", 2)],
    ids=["window", "order"],
)
def test_crews_repair_first_what_a_row_asks_for(rows):
    case = make_case([line("s", "a"), line("s", "b")], [load("a", 100), load("b", 10)]).replace(
        damage=[{"line": name, "repair_hours": 1} for name in ("s-a", "s-b")],
        crews=[{"id": "C", "start": "s"}],
    )
    plan = proven(case, rows)
    assert plan.pickup_step == {"a": 3, "b": 2}
    assert plan.objective == pytest.approx(2 * 100 + 10 + 2 * 2)


@slow
def test_a_lambda_reaches_spawned_workers(monkeypatch):
    monkeypatch.setattr(workers, "START_METHOD", "spawn")
    plan = proven(island(), lambda x: sum(x.p_kw("G", step) for step in x.steps) <= 290)
    assert [Numbers(plan).p_kw("G", step) for step in (1, 2, 3)] == [60, 60, 160]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (lambda x: (x.p_kw("G", 1) >= 500, "more"), "'more' cannot be kept"),
        (lambda x: [x.served("a", 1) == 1, x.served("a", 2) == 0], "'row 2' cannot be kept"),
        (lambda x: [sum(()) >= 1], "'row 1' cannot be kept"),
        (lambda x: [x.served("a", 1) == 1, x.p_kw("G", 3) <= 50], "'row 1', 'row 2' may ask too"),
    ],
)
def test_rows_that_no_plan_keeps_are_named(rows, words):
    with pytest.raises(NoPlanError, match=f"(?s)No plan exists.*{words}"):
        solve(island(), threads=1, constraints=rows)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([], "is no function"),
        (lambda x: None, "returned nothing"),
        (lambda x: x.p_kw("G", 1), "'row 1' is no comparison"),
        (lambda x: x.p_kw("G", 1) + 1, "'row 1' is no comparison"),
        (lambda x: x.p_kw("G", 0) <= 1, "step 0. Give a step from 1 to 3"),
        (lambda x: x.served("smal", 1) <= 1, "no load 'smal'. Did you mean 'small'"),
        (lambda x: x.served(x.case.loads[0], 1) <= 1, "is no id"),
        (lambda x: x.parked("G", "a", 1) <= 1, "no storage unit 'G'"),
        (lambda x: pulp.LpProblem().add_variable("y") <= 1, "variable 'y', which is none"),
    ],
)
def test_a_mistake_in_the_function_is_explained(rows, words):
    with pytest.raises(InputError, match=words):
        solve(island(), constraints=rows)
