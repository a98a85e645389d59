"""The switching order, carried out action by action on a feeder that knows nothing of it."""

import contextlib
from collections import Counter

import pytest
from order_replayer import carry_out
from report_examples import idle, priced, small_storm, tightened, wandering
from support import (
    FLAVOURS,
    generator,
    line,
    load,
    make_case,
    make_plan,
    random_case,
    step,
    storage,
)
from support.builders import CLASSES

from relight._errors import NoPlanError, RelightWarning
from relight._optimize import solve
from relight._replay import replay
from relight._report.tables import table


def order_of(case, plan):
    return list(table(replay(case, plan), "switching_order").itertuples())


def test_the_order_of_a_small_storm():
    case, plan = small_storm(start_time="2026-01-31T22:30")
    rows = order_of(case, plan)
    carry_out(case, plan, rows)
    assert [(row.number, row.time[-8:], row.action, row.subject) for row in rows] == [
        (1, "31 22:30", "confirm open", "a-b"),
        (2, "31 22:30", "confirm open", "a-e"),
        (3, "31 22:30", "disconnect load", "c"),
        (4, "31 22:30", "start as voltage reference", "G"),
        (5, "31 22:30", "pick up", "b"),
        (6, "31 22:30", "drive", "M"),
        (7, "31 23:30", "connect", "M"),
        (8, "31 23:30", "set voltage", "G"),
        (9, "31 23:30", "set output", "M"),
        (10, "31 23:30", "pick up", "c"),
        (11, "01 00:30", "return to normal", "s"),
        (12, "01 00:30", "confirm clear", "a-b"),
        (13, "01 00:30", "stop", "M"),
        (14, "01 00:30", "stop as voltage reference", "G"),
        (15, "01 00:30", "close", "a-b"),
        (16, "01 00:30", "disconnect", "M"),
        (17, "01 03:30", "leave", "a-e"),
        (18, "01 03:30", "leave", "e"),
    ]
    assert [rows[number - 1].instruction for number in (3, 6, 10, 12, 14, 15, 17)] == [
        "Disconnect load c at bus c. It must stay off.",
        "Drive M from bus s to bus c by 2026-01-31 23:30.",
        "Pick up load c at bus c. Expect 130 kW, 1.30 × normal. Do actions 9 and 10 together.",
        "Before action 15, which makes lines live from bus a, check that these are clear and have "
        "removed their earths: the crew on line a-b.",
        "Stop G at bus b as voltage reference. This interrupts 2 loads until action 15. "
        "Do actions 13 and 14 together.",
        "Close line a-b between bus a and bus b, by hand.",
        "Leave line a-e between bus a and bus e open: it is not repaired.",
    ]


def test_the_replayer_notices_a_load_left_connected_and_a_missing_mark():
    case, plan = small_storm()
    rows = order_of(case, plan)
    with pytest.raises(AssertionError, match="draw power before their pickup"):
        carry_out(case, plan, [row for row in rows if row.action != "disconnect load"])
    with pytest.raises(AssertionError, match=r"overloads \{'G'\}"):
        carry_out(case, plan, [row._replace(together=None) for row in rows])


def test_an_id_that_names_its_kind_is_not_named_twice():
    rows = order_of(*small_storm(("Bus 7", "business park", "e", "G", "M", "Line.8")))
    assert [rows[index].instruction.split(". ")[0] for index in (0, 4, 6)] == [
        "Confirm that damaged Line.8 between bus a and Bus 7 is open.",
        "Pick up load Bus 7 at Bus 7",
        "Connect M at bus business park.",
    ]


def test_a_damaged_section_is_isolated_first_and_its_load_comes_on_with_it():
    case = make_case(
        [line("s", "a"), line("a", "b", switchable=False), line("s", "z", closed=False)],
        [load("b", 10, switchable=False), load("z", 10)],
        damage={"a-b": 1},
        steps=2,
    )
    plan = make_plan({"b": 2, "z": 1}, [step(["a-b", "s-z"]), step(["a-b", "s-z", "s-a"])])
    rows = order_of(case, priced(case, plan))
    carry_out(case, plan, rows)
    assert [row.instruction for row in rows if row.action != "confirm clear"] == [
        "Open line s-a between bus s and bus a, by hand.",
        "Close line s-z between bus s and bus z, by hand.",
        "Pick up load z at bus z. Expect 10 kW, 1.00 × normal. It is still connected and comes on "
        "with its bus.",
        "Close line s-a between bus s and bus a, by hand.",
        "Pick up load b at bus b. Expect 10 kW, 1.00 × normal. It has no switch and comes on with "
        "its bus.",
        "Leave line s-z between bus s and bus z closed for now. It is normally open.",
    ]


def test_a_dead_loop_is_opened_before_it_is_energised():
    ring = ["a-b", "b-c", "c-a"]
    lines = [line(*name.split("-")) for name in ("s-a", *ring)]
    case = make_case(lines, [load("c", 10)], damage={"s-a": 1}, steps=2)
    plan = priced(case, make_plan({"c": 2}, [step(ring), step(["s-a", "a-b", "b-c"])]))
    rows = order_of(case, plan)
    assert [(row.action, row.subject) for row in rows[1:4:2]] == [("open", "c-a"), ("close", "s-a")]
    carry_out(case, plan, rows)
    with pytest.raises(AssertionError, match="loop"):
        carry_out(case, plan, [rows[0], *rows[2:4], rows[1], *rows[4:]])


def test_each_transfer_is_finished_before_the_next_begins():
    lines = [line("s", x, id=f"{x}{n}", closed=n == 1) for n in (1, 2) for x in "ab"]
    loads = [load("s", 10), *(load(x, 10, outage_hours=None) for x in "ab")]
    case = make_case(lines, loads, steps=2)
    plan = priced(case, make_plan({"s": 2}, [step(["a2", "b2"])] * 2))
    back = [row.subject for row in order_of(case, plan) if row.step == 2 and row.subject != "s"]
    assert back == ["a2", "a1", "b2", "b1"]


def test_loads_that_a_transfer_cuts_off_come_back_before_others_are_picked_up():
    lines = [line("s", "a"), line("a", "x"), line("a", "b"), line("b", "c")]
    lines.append(line("a", "c", closed=False))
    sources = [generator("a", 50)]
    case = make_case(lines, [load("x", 10), load("c", 10)], generators=sources, steps=2)
    steps = [step(["a-c"], {"G": 1}, {"G": 10}), step(["s-a", "a-x", "a-b", "b-c"], {}, {"G": 0})]
    rows = order_of(case, priced(case, make_plan({"x": 2, "c": 1}, steps)))
    closings = [row.subject for row in rows if row.step == 2 and row.action == "close"]
    assert closings == ["s-a", "a-b", "b-c", "a-x"]


def test_pickups_and_set_points_alternate_to_spare_a_small_reference():
    case = make_case(
        [line("s", "a")],
        [load("a", 100, id=f"load {n}") for n in range(3)],
        damage={"s-a": None},
        generators=[generator("a", 100, id=f"G{n}") for n in range(3)],
        steps=1,
    )
    outputs = {f"G{n}": 100 for n in range(3)}
    plan = make_plan({f"load {n}": 1 for n in range(3)}, [step([], {"G0": 1}, outputs)])
    rows = [row for row in order_of(case, priced(case, plan)) if row.step == 1]
    assert [row.action for row in rows[1:]] == [
        *["disconnect load"] * 2,
        "start as voltage reference",
        *["pick up", "set output", "pick up", "set output", "pick up"],
    ]
    assert not any("together" in row.instruction for row in rows)


def test_loads_that_return_with_their_section_are_one_line():
    names = [f"n{number}" for number in range(200)]
    lines = [line("s", "a"), *(line("a", name, switchable=False) for name in names)]
    loads = [load(name, 5, kind="home", switchable=False) for name in names]
    loads.append(load("a", 0, -50, kind="shunt", switchable=False))  # a capacitor is no load
    classes = CLASSES | {"shunt": CLASSES["free"]}
    case = make_case(lines, loads, damage={"s-a": 1}, steps=2, classes=classes)
    solid = [f"a-{name}" for name in names]
    plan = priced(
        case, make_plan(dict.fromkeys([*names, "a"], 2), [step(solid), step([*solid, "s-a"])])
    )
    assert [(row.action, row.instruction) for row in order_of(case, plan)[3:]] == [
        ("pick up section", "200 loads come on, fed from bus s. Expect 1,750 kW, 1.75 × normal.")
    ]


def on_a_tie(repaired, **trunk):
    """a and b are fed over a tie while the trunk is down. z is not worth picking up."""
    lines = [line("s", "a", **trunk), line("a", "b"), line("s", "b", closed=False)]
    loads = [load("a", 100), load("b", 100), load("b", 50, id="z", kind="home")]
    case = make_case(
        lines, loads, damage={"s-a": repaired}, generators=[generator("a", 9)], steps=1
    )
    plan = make_plan({"a": 1, "b": 1, "z": None}, [step(["a-b", "s-b"], {}, {"G": 9})])
    plan = priced(case, plan)
    rows = order_of(case, plan)
    return carry_out(case, plan, rows), [row for row in rows if row.step == 2]


def test_the_order_ends_in_the_normal_state():
    feeder, rows = on_a_tie(repaired=1)
    assert (feeder.closed, feeder.output, feeder.served) == ({"s-a", "a-b"}, {}, {"a", "b", "z"})
    assert [row.action for row in rows] == ["stop", "confirm clear", "open", "close", "pick up"]
    assert rows[-1].p_kw == 50 * 1.75  # after 2 h off


@pytest.mark.parametrize(("repaired", "rating"), [(None, None), (2, None), (1, 150)])
def test_a_tie_stays_closed_if_the_trunk_is_down_or_too_weak(repaired, rating):
    feeder, rows = on_a_tie(repaired, s_max_kva=rating)
    assert feeder.closed == {"s-b", "a-b"}
    assert [row.subject for row in rows if row.action == "leave"] == ["s-a", "s-b"]


def tie_storm(steps=6, **fields):
    """s-a and s-c are repaired after steps 2 and 4. The plan stays on both ties, with G running.

    s-a is too weak for the surge of a, which lasts until step 3.
    """
    lines = [line("s", "a", s_max_kva=110), line("s", "c")]
    lines += [line("s", x, id=f"tie {x}", closed=False) for x in "ac"]
    loads = [load("a", 100, kind="home", outage_hours=2), load("c", 10)]
    case = make_case(
        lines,
        loads,
        damage={"s-a": 2, "s-c": 4},
        generators=[generator("c", 9)],
        steps=steps,
        **fields,
    )
    held = step(["tie a", "tie c"], {}, {"G": 9})
    return case, priced(case, make_plan({"a": 1, "c": 1}, [held] * steps))


def switching_after_step_1(case, plan):
    rows = order_of(case, plan)
    carry_out(case, plan, rows)
    return [
        (x.step, x.action, x.subject) for x in rows if x.step > 1 and x.action != "confirm clear"
    ]


def test_each_part_returns_to_normal_as_soon_as_that_holds():
    assert switching_after_step_1(*tie_storm()) == [
        (2, "return to normal", "s"),
        (2, "stop", "G"),
        (4, "open", "tie a"),
        (4, "close", "s-a"),
        (5, "open", "tie c"),
        (5, "close", "s-c"),
    ]


def test_a_tie_does_not_wait_for_the_last_pickup_elsewhere():
    case, plan = tie_storm()
    data = case.to_dict()
    case = make_case(
        [*data["lines"], line("s", "z")],
        [*data["loads"], load("z", 10)],
        damage={"s-a": 2, "s-c": 4, "s-z": 5},
        steps=6,
    )
    steps = [step(["tie a", "tie c", *["s-z"] * (n == 5)]) for n in range(6)]
    plan = priced(case, make_plan({"a": 1, "c": 1, "z": 6}, steps))
    assert switching_after_step_1(case, plan) == [
        (4, "return to normal", "s"),
        (4, "open", "tie a"),
        (4, "close", "s-a"),
        (5, "open", "tie c"),
        (5, "close", "s-c"),
        (6, "close", "s-z"),
        (6, "pick up", "z"),
    ]


def test_no_return_is_made_that_a_later_peak_would_overload():
    case, plan = tie_storm()
    loads = case.to_dict()["loads"]
    loads[0]["profile"] = [1, 1, 1, 1, 1.2, 1]
    case = case.replace(loads=loads)
    assert (6, "close", "s-a") in switching_after_step_1(case, priced(case, plan))


def test_the_return_keeps_the_limit_on_switching_by_hand():
    case, plan = tie_storm(manual_operations=2)
    damage = [{"line": name, "repaired_after_step": 4} for name in ("s-a", "s-c")]
    done = switching_after_step_1(case.replace(damage=damage), plan)
    assert [number for number, action, _ in done if action in ("open", "close")] == [5, 5, 6, 6]
    with pytest.raises(AssertionError, match="too many by hand"):
        unlimited = case.replace(damage=damage, manual_operations=None)
        carry_out(case.replace(damage=damage), plan, order_of(unlimited, plan))


def test_a_source_that_gives_nothing_is_neither_connected_nor_started():
    case = make_case(
        [line("s", "a"), line("s", "b")],
        [load("b", 10)],
        damage={"s-a": None, "s-b": 2},
        generators=[generator("a", 50)],
        storage=[storage("s", 50, 50)],
    )
    steps = [step(["s-b"] * (n == 3), {"G": 1}, {"G": 0}, {"M": ("s", 0)}) for n in (1, 2, 3)]
    rows = order_of(case, priced(case, make_plan({"b": 3}, steps)))
    assert {row.subject for row in rows} == {"s-a", "s-b", "b"}


def test_later_damage_trips_an_island_and_its_loads_are_picked_up_again():
    case = make_case(
        [line("s", "a", closed=False), line("a", "b")],
        [load("a", 10), load("b", 10)],
        generators=[generator("a", 50), generator("b", 50, id="H")],
        steps=2,
    ).replace(damage=[{"line": "a-b", "repaired_after_step": None, "found_after_step": 1}])
    steps = [step(["a-b"], {"G": 1}, {"G": 15, "H": 5}), step([], {"G": 1}, {"G": 10, "H": 0})]
    later = [{"load": x, "after_step": 1, "pickup_step": n} for x, n in (("a", 2), ("b", None))]
    plan = priced(case, make_plan({"a": 1, "b": 1}, steps, later_outages=later))
    rows = order_of(case, plan)
    carry_out(case, plan, rows)
    assert [f"{row.action} {row.subject}" for row in rows if row.step == 2] == [
        "stop H",
        "stop as voltage reference G",
        "confirm open a-b",
        "start as voltage reference G",
        "pick up a",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("tight", [False, True], ids=["ample ratings", "ratings just met"])
def test_wandering_plans_are_carried_out_safely(tight):
    seen = Counter()
    for seed in range(50):
        case, plan = wandering(seed)
        case = tightened(case, plan) if tight else case
        rows = order_of(case, plan)
        carry_out(case, plan, rows)
        seen.update(row.action for row in rows)
        words = ("stay dead", "no switch", *["together"] * tight)
        seen.update(word for row in rows for word in words if word in row.instruction)
    assert len(seen) == 19 + tight and min(seen.values()) > 10, seen


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relight.RelightWarning")
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_the_solvers_plans_are_carried_out_safely(flavour):
    solved = 0
    for seed in range(2):
        case = random_case(seed, flavour)
        with contextlib.suppress(NoPlanError):  # a few of the cases have no plan
            plan = solve(case, time_limit=60, gap=0.5, threads=1)
            carry_out(case, plan, order_of(case, plan))
            solved += 1
    assert solved


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relight.RelightWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_solvers_repairs_are_carried_out_safely(seed):
    case = random_case(seed, "no_switches")
    jobs = [{"line": x.line, "repair_hours": 0.3 + 0.2 * seed, "site": "s"} for x in case.damage]
    case = case.replace(damage=jobs, crews=[{"id": "C", "start": "s"}])
    plan = solve(case, time_limit=60, gap=0.5, threads=1)
    rows = order_of(case, plan)
    carry_out(case, plan, rows)
    assert {"start work", "end work"} <= {row.action for row in rows}


@pytest.mark.parametrize(
    ("fields", "times"),
    [
        ({}, ["T+00:00", "T+01:00"]),
        ({"step_hours": 26.25}, ["T+00:00", "T+26:15"]),
        ({"step_hours": 0.0125}, ["T+00:00:00", "T+00:00:45"]),
        ({"step_hours": 0.33333}, ["T+00:00", "T+00:20"]),
        (
            {"start_time": "2026-12-31T23:00+01:00"},
            ["2026-12-31 23:00+01:00", "2027-01-01 00:00+01:00"],
        ),
    ],
)
def test_times(fields, times):
    case = make_case([], [], steps=2, **fields)
    assert list(table(replay(case, idle(case)), "buses").time) == times


def test_a_plan_with_faults_gets_no_order():
    case, plan = small_storm()
    with pytest.warns(RelightWarning, match="switching order is empty"):
        assert order_of(case, plan.replace(objective=1)) == []
