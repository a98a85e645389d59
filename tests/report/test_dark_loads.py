"""Why a load never returns: by hand, and against plans that do pick it up."""

import pytest
from report_examples import idle, priced, small_storm, tightened, wandering
from support import bus, generator, line, load, make_case, make_plan, step, storage

from relight._replay import replay
from relight._report.analysis import reasons as module
from relight._report.analysis.reasons import reasons
from relight._report.tables import plan_tables
from relight._verify import verify


def why(case, plan=None):
    run = replay(case, priced(case, plan) if plan else idle(case))
    assert run.verdict.ok, run.verdict.faults
    return reasons(run)


def test_the_table_gives_the_reason_only_for_loads_that_stay_dark():
    loads = plan_tables(*small_storm())["loads"].dropna(subset="reason")
    assert loads[["load", "reason", "explanation"]].to_numpy().tolist() == [
        ["e", "cut off", "No source gets past unrepaired line a-e."]
    ]


def test_cut_off_names_the_damage_in_the_way():
    lines = [line("s", "a", closed=False), line("a", "b", switchable=False), line("b", "c")]
    case = make_case(lines, [load(x, 10) for x in "bcz"], damage={"a-b": None})
    found = why(case, make_plan(dict.fromkeys("bcz"), [step(["a-b", "b-c"])] * 3))
    assert found == {
        "b": ("cut off", "No switch parts it from unrepaired line a-b."),
        "c": ("cut off", "No source gets past unrepaired line a-b."),
        "z": ("cut off", "No line leads to it from a source."),
    }


def test_each_load_behind_a_weak_tie_is_judged_alone():
    lines = [line("s", "a", closed=False, s_max_kva=100)]
    found = why(make_case(lines, [load("a", 150, id="big"), load("a", 50, id="small")]))
    assert found["big"] == (
        "limit",
        "If it is picked up in step 3 by closing line s-a, line s-a carries 150.0 kVA, over its "
        "rating of 100.",
    )
    assert found["small"].kind == "missed"


def test_a_second_tie_is_tried_before_a_limit_is_blamed():
    ties = [line("s", "a", closed=False, s_max_kva=10), line("s", "b", closed=False)]
    found = why(make_case([*ties, line("a", "b")], [load("a", 50)]))
    assert found["a"].text.startswith("It fits from step 3 by closing line s-b.")


def test_a_voltage_limit_is_named():
    case = make_case([line("s", "a", r_ohm=60)], [load("a", 100)], buses=[bus("a", v_min=0.95)])
    assert "bus a is at 0.9381 pu, outside 0.95" in why(case)["a"].text


def test_an_idle_source_is_tried_and_its_charge_counts():
    parts = {"damage": {"s-a": None}}
    case = make_case([line("s", "a")], [load("a", 50)], storage=[storage("a", 100, 30)], **parts)
    assert why(case)["a"].text.endswith("by starting M, M lacks 20.0 kWh of charge.")
    case = make_case([line("s", "a")], [load("a", 50)], generators=[generator("a", 40)], **parts)
    assert why(case)["a"].text.endswith("G delivers 50.0 kW, over its rating of 40.")


@pytest.mark.parametrize(
    ("p_kw", "reason"),
    [
        (0.3, "Picking up it and 1 other load by closing line s-a would save 1.80, and cost 2 in"),
        (0.4, "It fits from step 1 by closing line s-a."),  # neither load would pay for it alone
    ],
)
def test_loads_share_the_price_of_the_switching(p_kw, reason):
    case = make_case([line("s", "a", closed=False)], [load("a", p_kw, id=x) for x in "xy"])
    assert [item.text[: len(reason)] for item in why(case).values()] == [reason] * 2


def test_a_line_repaired_late_leaves_too_little_to_save():
    case = make_case([line("s", "a")], [load("a", 1.5)], damage={"s-a": 2})
    assert why(case)["a"].kind == "not worth the switching"


def test_fuel_counts_against_a_pickup():
    prices = {"travel_step": 0, "generated_kwh": 1.5, "switch_operation": 0}
    case = make_case([], [load("a", 10)], generators=[generator("a", 40)], prices=prices)
    assert why(case)["a"].text.endswith("would save 10, and cost 15 in switching and fuel.")


def test_a_batch_that_there_is_no_time_to_split_says_so(monkeypatch):
    monkeypatch.setattr(module, "affordable", lambda case: 1)
    case = make_case([line("s", "a", s_max_kva=25)], [load("a", 10, id=x) for x in "xyz"])
    assert "with 2 other dark loads, line s-a carries 30.0 kVA" in why(case)["x"].text


def test_in_a_large_batch_no_load_is_blamed_for_a_neighbours_service(monkeypatch):
    monkeypatch.setattr(module, "affordable", lambda case: 2)
    names = [f"n{number}" for number in range(40)]
    lines = [line("s", name, s_max_kva=5 if n % 4 == 0 else 50) for n, name in enumerate(names)]
    found = why(make_case(lines, [load(name, 10) for name in names]))
    assert [found[name].kind for name in names] == ["limit", "missed", "missed", "missed"] * 10
    assert found["n8"].text.endswith("step 3, line s-n8 carries 10.0 kVA, over its rating of 5.")


@pytest.mark.slow
def test_a_load_that_a_valid_plan_serves_is_never_said_to_be_unable_to_return():
    """Drop one pickup from a plan that uses its ratings to the full."""
    tried = 0
    for seed in range(40):
        case, plan = wandering(seed, steps=3)
        case = tightened(case, plan)
        for item in (x for x in case.loads if x.switchable and plan.pickup_step.get(x.id) == 3):
            less = plan.replace(pickup_step=plan.pickup_step | {item.id: None})
            outputs = verify(case, less, rebalance=True).steps[-1].output_kva
            data = less.to_dict()
            for name, stated in (
                data["steps"][-1]["generators"] | data["steps"][-1]["storage"]
            ).items():
                stated.update(p_kw=outputs[name].real, q_kvar=outputs[name].imag)
            if verify(case, less := priced(case, less.replace(**data))).ok:
                assert why(case, less)[item.id].kind == "missed"
                tried += 1
    assert tried > 20


def test_a_cut_gives_a_way_round_the_damage_only_once_it_is_made():
    lines = [line("s", "a", closed=False), line("a", "b", switchable=False)]
    case = make_case(lines, [load("a", 50), load("b", 50)])
    damage = {"line": "a-b", "repaired_after_step": None, "cleared_after_step": 2}
    plan = make_plan(dict.fromkeys("ab"), [step(["a-b"]), step(["a-b"]), step([])])
    found = why(case.replace(damage=[damage]), plan)
    assert found["a"].text.startswith("It fits from step 3 by closing line s-a.")
    assert found["b"] == ("cut off", "No source gets past unrepaired line a-b.")


def test_a_locked_switch_is_named():
    case = make_case([line("s", "a", closed=False, switchable=False, locked=True)], [load("a", 5)])
    assert why(case)["a"] == ("cut off", "No source gets past locked line s-a.")


def test_the_limit_on_switching_by_hand_is_a_cause_only_if_no_step_has_room():
    ties = [line("s", "a", closed=False), line("s", "b", closed=False)]
    case = make_case(ties, [load("a", 50)], manual_operations=1)
    plan = make_plan({"a": None}, [step([]), step([]), step(["s-b"])])
    assert why(case, plan)["a"].text.startswith("It fits from step 2 by closing line s-a.")
    found = why(case.replace(manual_operations=0))["a"]
    assert found.kind == "limit" and found.text.endswith("come to 1, over the limit of 0.")
