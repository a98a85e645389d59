"""Rules 8 and 9 and overtime: a plan worked by hand holds, and each way to break it is caught."""

import pytest
from support import line, load, make_case, make_plan, step

from relight._replay import replay
from relight._verify import verify

# s -breaker- a -fuse- b --- c, with b-c down. C cuts it clear by 1 h, and D repairs it by 3 h.
LINES = [line("s", "a"), line("a", "b", switch="fuse"), line("b", "c", switchable=False)]
LOADS = [load("a", 5, outage_hours=None), load("b", 10), load("c", 20)]
JOB = {"line": "b-c", "repair_hours": 2, "clear_hours": 0.5, "skill": "cable"}
CASE = make_case(LINES, LOADS, steps=4).replace(
    damage=[JOB],
    crews=[{"id": "C", "start": "s"}, {"id": "D", "start": "b", "skills": ["cable"]}],
    crew_travel=[{"from": "s", "to": "b", "hours": 0.5}],
    manual_operations=1,
)
CUT, REPAIR = ("b-c", "C", 0.5, 1), ("b-c", "D", 1, 3)
BLOWN, CLEAR, NORMAL = ["s-a", "b-c"], ["s-a", "a-b"], ["s-a", "a-b", "b-c"]


def plan(clearings=(CUT,), repairs=(REPAIR,), closed=(BLOWN, CLEAR, CLEAR, NORMAL), b=2, **fields):
    keys = ("line", "crew", "start_hours", "end_hours")
    return make_plan(
        {"b": b, "c": 4},
        [step(lines) for lines in closed],
        clearings=[dict(zip(keys, task, strict=True)) for task in clearings],
        repairs=[dict(zip(keys, task, strict=True)) for task in repairs],
        **{"interruption_cost": 70, "objective": 76} | fields,
    )


def broken(case, made):
    return [fault for fault in verify(case, made).faults if fault.rule != "stated_cost"]


def with_line(number, **fields):
    return {"lines": [x | fields if n == number else x for n, x in enumerate(LINES)]}


def test_the_cut_is_priced_twice_and_the_blown_fuse_once():
    assert verify(CASE, plan()).faults == ()


def test_a_replay_carries_the_cut_and_the_first_state():
    run = replay(CASE, plan())
    assert (run.blown_fuses, run.closed_at_start) == ({"a-b"}, set(BLOWN))
    assert run.cuts == {"b-c": 2}
    assert [run.has_switch("b-c", n) for n in (1, 2, 4)] == [False, True, True]
    assert [state.cut for state in run.verdict.steps] == [set(), *[{"b-c"}] * 3]
    assert run.tasks == [("clear", *CUT), ("repair", *REPAIR)]
    assert [run.changes(n) for n in (1, 2)] == [(set(), set()), ({"b-c"}, {"a-b"})]
    assert run.sections["b"] != run.sections["c"]


def test_a_switch_that_is_no_fuse_is_closed_before_step_1_and_must_be_opened():
    assert verify(CASE.replace(**with_line(1, switch="manual")), plan()).objective == 78


def test_only_the_nearest_switch_blows_and_only_for_a_line_with_none():
    fused = [LINES[0] | {"switch": "fuse"}, *LINES[1:]]
    assert replay(CASE.replace(lines=fused), plan()).blown_fuses == {"a-b"}
    fused[1] = line("b", "a", id="a-b")
    assert not replay(CASE.replace(lines=fused), plan()).blown_fuses
    assert replay(CASE.replace(**with_line(2, switchable=True)), plan()).closed_at_start == {*CLEAR}


def test_a_cut_at_a_given_time_is_the_same():
    given = [{"line": "b-c", "cleared_after_step": 1, "repaired_after_step": 3}]
    assert verify(CASE.replace(damage=given), plan((), ())).faults == ()
    given[0]["cleared_after_step"] = 2
    assert {x.step for x in broken(CASE.replace(damage=given), plan((), ()))} == {2}


def test_a_repair_alone_gives_a_switch_only_to_a_line_with_clear_hours():
    made = plan((), closed=(BLOWN, BLOWN, BLOWN, CLEAR), b=4).replace(
        pickup_step={"b": 4, "c": None}
    )
    assert not broken(CASE, made)
    uncut = CASE.replace(damage=[JOB | {"clear_hours": None}])
    assert [(x.rule, x.step) for x in broken(uncut, made)] == [("no_switch", 4)]


def test_remote_switches_and_cuts_are_not_worked_by_hand():
    assert not broken(CASE.replace(manual_operations=0, **with_line(1, switch="remote")), plan())


@pytest.mark.parametrize(
    ("made", "changes", "rule", "words"),
    [
        (plan(()), {}, "no_switch", "b-c has no switch but is open"),
        (plan([("b-c", "C", 0.5, 1.01)]), {}, "no_switch", "step 2"),
        (plan(closed=(["s-a"], CLEAR, CLEAR, NORMAL)), {}, "no_switch", "step 1"),
        (plan(closed=(NORMAL, CLEAR, CLEAR, NORMAL)), {}, "damage", "b-c is live"),
        (plan(closed=(BLOWN, CLEAR, NORMAL, NORMAL)), {}, "damage", "b-c is closed"),
        (plan(closed=(BLOWN, BLOWN, CLEAR, NORMAL), b=3), {}, "damage", "b-c is closed"),
        (plan(repairs=()), {}, "damage", "step 4"),
        (plan([("b-c", "C", 0.4, 1)]), {}, "repair", "cuts b-c clear from 0.4 to 1 h"),
        (plan([("b-c", "C", 0.5, 0.9)]), {}, "repair", "for 0.5 h of work"),
        (plan([("b-c", "D", 0.5, 1)], [("b-c", "D", 0.8, 3)]), {}, "repair", "not free until 1"),
        (plan(repairs=[("b-c", "D", 1, 2.5)]), {}, "repair", "for 2 h of work"),
        (plan(), {"damage": [JOB | {"ready_after_hours": 0.75}]}, "repair", "before 0.75 h"),
        (plan(), {"damage": [JOB | {"clear_hours": None}]}, "bad_entry", "job with clear_hours"),
        (plan([CUT, CUT]), {}, "bad_entry", "clearings holds a duplicate"),
        (plan([("b-c", "E", 0.5, 1)]), {}, "bad_entry", "not a crew"),
        (plan(), {"manual_operations": 0}, "manual_operations", "step 2"),
        (plan(), {"damage": [JOB | {"crew": "C"}]}, "order", "given to crew C"),
        (plan(), {"damage": [JOB | {"due_hours": 0.9}]}, "order", "by 0.9 h but is not until 1 h"),
        (plan(missed_orders=["b-c"]), {"damage": [JOB | {"due_hours": 1}]}, "order", "plan keeps"),
        (plan(missed_orders=["c"]), {}, "order", "no time is set"),
        (plan(missed_orders=["z"]), {}, "bad_entry", "not a line or load"),
        (plan(step_hours=0.5), {}, "bad_entry", "step_hours is 0.5 in the plan but 1 in the case"),
        (plan(start_time="2026-01-31T06:00"), {}, "bad_entry", "not given in the case"),
        (plan(start_time="soon"), {"start_time": "2026-01-31T07:00"}, "bad_entry", "start_time"),
        (plan(start_time="2026-01-31"), {"start_time": "2026-01-31T07:00"}, "bad_entry", "T07:00"),
    ],
)
def test_each_way_to_break_a_rule_is_caught(made, changes, rule, words):
    faults = broken(CASE.replace(**changes), made)
    assert {fault.rule for fault in faults} == {rule}
    assert all(words in str(fault) for fault in faults)


def test_any_crew_may_cut_clear_a_job_that_is_given_to_another():
    assert not broken(CASE.replace(damage=[JOB | {"crew": "D"}]), plan())


@pytest.mark.parametrize("written", ["2026-01-31 06:00:00", "2026-01-31T05:00Z"])
def test_the_clock_may_be_written_another_way(written):
    case = CASE.replace(start_time="2026-01-31T06:00", time_zone="Europe/Oslo")
    assert not broken(case, plan(step_hours=1, start_time=written))


@pytest.mark.parametrize(("hours", "late"), [(3, False), (2.99, True)])
def test_a_load_is_listed_just_when_its_pickup_step_begins_late(hours, late):
    loads = [LOADS[0] | {"restore_by_hours": 0}, LOADS[1], LOADS[2] | {"restore_by_hours": hours}]
    case = CASE.replace(loads=loads)
    assert verify(case, plan()).ok != late
    assert verify(case, plan(missed_orders=["c"])).ok == late


def test_work_that_is_never_done_misses_its_time():
    loads = [*LOADS[:2], LOADS[2] | {"restore_by_hours": 99}]
    case = CASE.replace(damage=[JOB | {"due_hours": 99}], loads=loads)
    idle = plan((), (), [BLOWN] * 4).replace(pickup_step={"b": None, "c": None})
    assert [fault.subject for fault in broken(case, idle)] == ["b-c", "c"]
    assert not broken(case, idle.replace(missed_orders=["b-c", "c"]))


@pytest.mark.parametrize(("hours", "late"), [(1, False), (2, True), (3, False)])
def test_later_damage_blows_a_fuse_unaided_and_can_make_a_load_late(hours, late):
    loads = [load("b", 10, outage_hours=None, restore_by_hours=hours)]
    case = make_case(LINES, loads, steps=4, manual_operations=0).replace(
        damage=[{"line": "b-c", "found_after_step": 1, "repaired_after_step": 3}]
    )
    outage = {"load": "b", "after_step": 1, "pickup_step": 4}
    made = make_plan({}, [step(x) for x in (NORMAL, BLOWN, BLOWN, NORMAL)], later_outages=[outage])
    expected = [("manual_operations", 4)] + [("order", None)] * late
    assert [(fault.rule, fault.step) for fault in broken(case, made)] == expected


@pytest.mark.parametrize(
    ("spans", "overtime", "holds"),
    [
        ([(0, 2)], 1, True),
        ([(0, 2)], 0.9, False),
        ([(0, 2), (2.5, 9)], 1, True),
        ([(0, 2), (2.5, 9)], 0.5, False),  # overtime that does not end the task does not count
        ([(0, 0.9)], 5, False),  # no task begins in overtime
    ],
)
def test_overtime_only_finishes_a_task(spans, overtime, holds):
    shifts = [{"from_hours": start, "to_hours": end} for start, end in spans]
    crews = CASE.to_dict()["crews"]
    crews[1] |= {"shifts": shifts, "overtime_hours": overtime}
    assert verify(CASE.replace(crews=crews), plan()).ok == holds


def test_no_drive_is_made_in_overtime():
    crews = CASE.to_dict()["crews"]
    crews[0] |= {"shifts": [{"from_hours": a, "to_hours": b} for a, b in ((0, 0.3), (0.5, 9))]}
    crews[0]["overtime_hours"] = 1
    (fault,) = broken(CASE.replace(crews=crews), plan())
    assert "0.3 h on duty for a drive of 0.5" in fault.message
