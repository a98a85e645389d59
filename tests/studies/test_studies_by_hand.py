"""The studies' arithmetic, on cases small enough to work by hand."""

import json
import os
import signal

import pytest
from support.builders import (
    customer_class,
    generator,
    line,
    load,
    make_case,
    make_plan,
    step,
    storage,
)

from relight._errors import InputError, RelightWarning
from relight._optimize import solve
from relight._studies import sensitivity, sensitivity_report, simpler, solving, storms
from relight._studies.replay import beyond_gap, replay
from relight._studies.storms_report import complete_storms, fleet_table, plan_table, write_report

OPTIONS = {"time_limit": 30, "gap": 0, "solver": "highs", "threads": 1}
FREE = {"travel_step": 0, "generated_kwh": 0, "switch_operation": 0}


def island(classes, loads, **fields):
    """Buses a and b, cut off for all three steps, with a generator of 100 kW."""
    fields = {"generators": [generator("a", 100)], "prices": FREE} | fields
    lines = [line("s", "a"), line("a", "b")]
    return make_case(lines, loads, damage={"s-a": None}, classes=classes, **fields)


def simpler_row(case, model, folder):
    case.save(folder / "case.json")
    solve(case, **OPTIONS).save(folder / "plan.json")
    simpler.write_record(folder / "case.json", folder / "plan.json", model, OPTIONS, folder / "r")
    return json.loads((folder / "r").read_text())["row"]


def test_the_constants_cover_the_wait_for_the_last_repair():
    """Rates 1 + h/2 at 2 and 3 h (100 kW), and 4 and 5 h (300 kW); pickups at 1-3 h and 3-5 h."""
    loads = [load("a", 100, kind="home"), load("b", 300, kind="home", outage_hours=3)]
    case = make_case([line("s", "a"), line("a", "b")], loads, damage={"s-a": 2, "a-b": 1}, steps=6)
    assert simpler.constants(case, "constant_rate") == {"home": {"cost_rate": 3.0}}
    assert simpler.constants(case, "mean_cold_load")["home"] == pytest.approx(
        {"peak_factor": (1.75 + 3 * 2) / 4, "peak_hours": 1, "decay_hours": (5 / 3 + 3 * 2) / 4}
    )
    worst = {"peak_factor": 2, "peak_hours": 1, "decay_hours": 2}
    assert simpler.constants(case, "worst_cold_load") == {"home": worst}
    fitted = case.classes["home"]
    assert simpler.simplified(case, "constant_rate").classes["home"].cold_load == fitted.cold_load
    assert simpler.simplified(case, "no_cold_load").classes["home"].cost_rate == fitted.cost_rate


def test_a_constant_rate_serves_the_wrong_load(tmp_path):
    """Load a costs 1, 2 and 3 a kWh, b always 1.5, and the generator can carry one of them.

    Load c, too large to feed, has been off for less long and pulls the mean of a's class to 1.09.
    """
    classes = {"rising": customer_class(b=1, c=-1), "level": customer_class(c=1.5)}
    loads = [load("a", 100, kind="rising"), load("b", 100, kind="level")]
    loads.append(load("b", 1000, kind="rising", id="c", outage_hours=0))
    row = simpler_row(island(classes, loads), "constant_rate", tmp_path)
    assert row["fitted_objective"] == pytest.approx(3000 + 450)
    assert row["objective"] == pytest.approx(3000 + 600)
    assert row["extra_share"] == pytest.approx(150 / 3450)
    assert (row["outcome"], row["beyond_gap"], row["pickups_moved"]) == ("holds", True, 2)


def test_ignoring_cold_load_overloads_and_is_no_saving(tmp_path):
    """80 kW surges to 120 kW for one step, so the fitted plan leaves it dark."""
    case = island({"flat": customer_class(c=1, peak=(1.5,), peak_hours=(1,))}, [load("a", 80)])
    row = simpler_row(case, "no_cold_load", tmp_path)
    assert (row["outcome"], row["overloads"], row.get("beyond_gap")) == ("overloads", 1, None)
    assert row["extra_cost"] == pytest.approx(-240)
    assert (row["worst_overload_kva"], row["supply_short_kw"]) == pytest.approx((20, 20))


def test_the_worst_surge_keeps_a_load_dark_that_could_be_served(tmp_path):
    """The peak is 1.2 at once and 1.6 in step 3; its mean of 1.4 makes 70 kW just fit."""
    case = island({"flat": customer_class(c=1, peak=(1, 0.2, 9), peak_hours=(1,))}, [load("a", 70)])
    worst = simpler_row(case, "worst_cold_load", tmp_path)
    assert (worst["extra_cost"], worst["beyond_gap"]) == (pytest.approx(210), True)
    mean = simpler_row(case, "mean_cold_load", tmp_path)
    assert (mean["outcome"], mean["extra_cost"]) == ("holds_redispatched", pytest.approx(0))
    assert mean["beyond_gap"] is False


@pytest.mark.parametrize(("kwh", "outcome"), [(100, "holds_redispatched"), (15, "overloads")])
def test_a_plan_overloads_only_if_no_dispatch_saves_it(kwh, outcome):
    """The reference alone would be 20 kW over, but an idle battery stands beside it."""
    classes = {"flat": customer_class(c=1, peak=(1.5,), peak_hours=(1,))}
    case = island(classes, [load("a", 80)], storage=[storage("a", 50, kwh)])
    plan = make_plan({"a": 1}, [step(["a-b"], {"G": 1}, {"G": 80}, {"M": ("a", 0)})] * 3)
    found = replay(case, plan)
    assert (found.outcome, found.supply_short_kw) == (outcome, 0)


def test_a_battery_that_runs_empty_is_an_overload():
    classes = {"flat": customer_class(c=1, peak=(1.5,), peak_hours=(1,))}
    case = island(classes, [load("a", 80)], generators=[], storage=[storage("a", 200, 250)])
    found = replay(case, make_plan({"a": 1}, [step(["a-b"], {"M": 1}, {}, {"M": ("a", 80)})] * 3))
    assert (found.outcome, found.overloads) == ("overloads", 1)
    assert found.energy_short_kwh == pytest.approx(30)


@pytest.mark.parametrize(
    ("rival", "gaps", "real"),
    [(98, [0.01], True), (99, [0.01], False), (98, [0.01, 0.03], False), (101, [0], False),
     (50, [0.01, None], None)],
)  # fmt: skip
def test_only_a_difference_beyond_every_gap_is_real(rival, gaps, real):
    assert beyond_gap(100, rival, *gaps) is real


def two_loads(rate_a, rate_b, **surge):
    classes = {"A": customer_class(c=rate_a, **surge), "B": customer_class(c=rate_b)}
    return island(classes, [load("a", 100, kind="A"), load("b", 100, kind="B")])


def test_a_survey_that_swaps_the_order_is_a_real_loss():
    nominal, case = solve(two_loads(2, 1), **OPTIONS), two_loads(2, 5)
    record = sensitivity.compared("survey", "new", case, nominal, OPTIONS)
    row = record["row"]
    assert (row["nominal_objective"], row["objective"]) == pytest.approx((1500, 600))
    assert (row["loss_share"], row["loss_share_at_most"]) == pytest.approx((0.6, 0.6), abs=1e-4)
    moves = sensitivity_report.moved_pickups(case, nominal, record)
    assert {(m["load"], m["nominal_step"], m["pickup_step"], m["real"]) for m in moves} == {
        ("a", 1, None, True),
        ("b", None, 1, True),
    }
    loose = nominal.model_copy(update={"bound": 0.3 * nominal.objective})
    assert sensitivity.compared("survey", "new", case, loose, OPTIONS)["row"]["beyond_gap"] is False


def test_another_currency_alone_changes_nothing():
    nominal = solve(two_loads(2, 1), **OPTIONS)
    row = sensitivity.compared("survey", "yen", two_loads(300, 150), nominal, OPTIONS)["row"]
    assert (row["loss"], row["pickups_moved"], row["beyond_gap"]) == (0, 0, False)


def test_a_nominal_plan_that_no_longer_holds_has_no_loss_to_show():
    nominal, case = solve(two_loads(2, 1), **OPTIONS), two_loads(2, 1, peak=(1.1,), peak_hours=(1,))
    row = sensitivity.compared("draw", "1", case, nominal, OPTIONS)["row"]
    assert (row["nominal_outcome"], row.get("loss")) == ("overloads", None)
    assert (row["objective"], row["worst_overload_kva"]) == pytest.approx((600, 10))


def test_a_mobile_unit_loses_the_step_that_it_drives():
    """Two loads of 100 kW cost 600 in all; each unit carries one from when it arrives."""
    loads, classes = [load("a", 100), load("b", 100)], {"flat": customer_class(c=1)}
    storm = island(classes, loads, generators=[])

    def owner(name, at, **fields):
        units = [storage(at, 100, 300, id=f"M{n}", **fields) for n in (1, 2, 3)]
        return island(classes, loads, name=name, storage=units, travel=[("s", "a", 1)])

    owners = [owner("vans", "s"), owner("sheds", "a", mobile=False)]
    rows = storms.solve_fleets(storm, owners, 2, OPTIONS)
    assert [(r["fleet"], r["units"], r["mobile_units"], round(r["objective"])) for r in rows] == [
        (None, 0, 0, 600),
        *[("vans", 1, 1, 400), ("vans", 2, 2, 200)],
        *[("sheds", 1, 0, 300), ("sheds", 2, 0, 0)],
    ]


def storm_record(number, *costs):
    """Bounds lie 1 below the costs, and a cost of None is a solve with no plan."""
    plans = [
        {"fleet": "vans" if units else None, "units": units, "mobile_units": units}
        | ({"objective": cost, "bound": cost - 1} if cost else {"failure": "No plan exists"})
        for units, cost in enumerate(costs)
    ]
    return {"storm": number, "damage": [], "plans": plans, "failure": None if costs else "died"}


def test_a_units_value_counts_only_storms_that_every_fleet_solved():
    """Savings of 40 and 60: the standard error is 10, and Student's t for one degree 12.706."""
    records = [(1, 100, 60, 50), (2, 200, 140, 120), (3, 9000, None, 10), (4,)]
    table = fleet_table(complete_storms(plan_table([storm_record(*each) for each in records])))
    assert table.mean_cost.tolist() == [150, 100, 85]
    assert table.unit_value.tolist()[1:] == [50, 15]
    first = table.iloc[1]
    assert (first.storms, first.unit_value_at_least, first.unit_value_at_most) == (2, 49, 51)
    assert first.unit_value_high == pytest.approx(50 + 127.06, abs=0.01)


@pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")
@pytest.mark.parametrize(
    ("records", "words"),
    [([(1,)], "plan in 0;"), ([(1, 100)], "no storage"), ([(1, 9, 5), (2, 9, None)], "Storm 2")],
)
def test_the_storms_report_copes_with_little_to_show(tmp_path, records, words):
    two_loads(1, 1).save(tmp_path / "case.json")
    paths = [tmp_path / f"{each[0]}.json" for each in records]
    for path, each in zip(paths, records, strict=True):
        solving.save_record(storm_record(*each), path)
    files = [tmp_path / name for name in ("a.csv", "b.csv", "c.csv", "text.md")]
    write_report(tmp_path / "case.json", paths, *files, [tmp_path / "figure.png"])
    assert words in files[-1].read_text()
    assert (tmp_path / "figure.pdf").exists()


@pytest.mark.parametrize(
    ("error", "words"), [(InputError("a bad case"), "a bad case"), (KeyError(7), "crashed")]
)
def test_a_storm_that_fails_leaves_a_record(tmp_path, monkeypatch, error, words):
    def fail(*_):
        raise error

    monkeypatch.setattr(storms, "solve_fleets", fail)
    two_loads(1, 1).save(tmp_path / "case.json")
    with pytest.warns(RelightWarning, match="storm 5"):
        storms.write_record(tmp_path / "case.json", [], None, 5, 1, OPTIONS, tmp_path / "5.json")
    assert words in json.loads((tmp_path / "5.json").read_text())["failure"]


def test_a_solve_cut_short_by_ctrl_c_is_not_a_result():
    def interrupt(progress):
        if progress.objective is not None and not sent:
            sent.append(True)
            os.kill(os.getpid(), signal.SIGINT)

    sent = []
    with pytest.raises(KeyboardInterrupt):
        solving.solve_from(two_loads(2, 1), None, OPTIONS | {"progress": interrupt})
