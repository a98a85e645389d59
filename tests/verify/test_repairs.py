"""Rule 7 and later damage: a plan worked by hand holds, and each way to break it is caught."""

import pytest
from support import generator, line, load, make_case, make_plan, step

from relight._crews import Clock, with_repair_times
from relight._errors import InputError
from relight._verify import verify

DAY = [{"from_hours": 0, "to_hours": 2}, {"from_hours": 3, "to_hours": 9}]
JOBS = [
    {"line": "s-a", "repair_hours": 1, "site": "a"},
    {"line": "a-b", "repair_hours": 1.5, "site": "b", "skill": "cable", "ready_after_hours": 1},
]
ROADS = [("s", "a", 0.5), ("a", "b", 0.25), ("s", "b", 4)]
CASE = make_case([line("s", "a"), line("a", "b")], [load("a", 10), load("b", 20)], steps=6).replace(
    damage=JOBS,
    crews=[
        {"id": "C", "start": "s", "skills": ["cable"], "shifts": DAY},
        {"id": "D", "start": "s"},
    ],
    crew_travel=[{"from": a, "to": b, "hours": hours} for a, b, hours in ROADS],
)
# C works on a-b for 0.25 h, rests from 2 to 3 h, and does the other 1.25 h.
FIRST, SECOND = ("s-a", "C", 0.5, 1.5), ("a-b", "C", 1.75, 4.25)


def plan(*repairs):
    keys = ("line", "crew", "start_hours", "end_hours")
    return make_plan(
        {"a": 3, "b": 6},
        [step([])] * 2 + [step(["s-a"])] * 3 + [step(["s-a", "a-b"])],
        repairs=[dict(zip(keys, repair, strict=True)) for repair in repairs],
        interruption_cost=120,
        objective=124,
    )


def test_the_plan_worked_by_hand_holds_and_the_clock_gives_its_times():
    good = plan(FIRST, SECOND)
    assert verify(CASE, good).ok
    clock = Clock(CASE)
    assert clock.visit("C", CASE.crews[0].start, 0.0, "s-a") == FIRST[2:]
    assert clock.visit("C", clock.site["s-a"], FIRST[3], "a-b") == SECOND[2:]
    fixed = with_repair_times(CASE, good.repairs)
    assert [item.repaired_after_step for item in fixed.damage] == [2, 5]
    assert verify(fixed, good.replace(repairs=[])).ok


def test_a_drive_takes_the_quickest_path_and_may_go_on_after_a_rest():
    assert Clock(CASE).visit("C", "s", 1.5, "a-b") == (3.25, 4.75)


@pytest.mark.parametrize(
    ("repairs", "changes", "rule", "words"),
    [
        ([("s-a", "C", 0.4, 1.5), SECOND], {}, "repair", "0.4 h on duty for a drive of 0.5"),
        ([("s-a", "D", -1, 1.5), SECOND], {}, "repair", "not free until 0"),
        ([FIRST, ("a-b", "C", 1.6, 4.25)], {}, "repair", "for a drive of 0.25"),
        ([FIRST, ("a-b", "C", 1.25, 4.25)], {}, "repair", "not free until 1.5"),
        ([("s-a", "C", 0.5, 2), ("a-b", "C", 3, 4.5)], {}, "repair", "0 h on duty for a drive"),
        ([("s-a", "C", 0.5, 1.4), SECOND], {}, "repair", "0.9 h on duty for 1 h of work"),
        ([("s-a", "D", 1.5, 0.5), SECOND], {}, "repair", "0 h on duty for 1 h of work"),
        ([FIRST, ("a-b", "C", 1.75, 3.25)], {}, "repair", "0.5 h on duty for 1.5 h of work"),
        ([FIRST, ("a-b", "D", 1.75, 4.25)], {}, "repair", "lacks the skill 'cable'"),
        ([("s-a", "D", 0.5, 1.5), ("a-b", "C", 0.75, 4)], {}, "repair", "before 1 h"),
        ([FIRST, SECOND], {"crew_travel": []}, "repair", "no road leads"),
        ([FIRST, ("a-b", "C", 1.75, 5.01)], {}, "damage", "a-b is closed"),
        ([FIRST], {}, "damage", "a-b is closed"),
        ([FIRST, SECOND, ("s-a", "D", 0.5, 1.5)], {}, "bad_entry", "duplicate of 's-a'"),
        ([("s-a", "E", 0.5, 1.5), SECOND], {}, "bad_entry", "not a crew"),
        (
            [FIRST, SECOND],
            {"damage": [{"line": "s-a", "repaired_after_step": 2}, JOBS[1]]},
            "bad_entry",
            "not a job",
        ),
    ],
)
def test_each_way_to_break_rule_7_is_caught(repairs, changes, rule, words):
    faults = verify(CASE.replace(**changes), plan(*repairs)).faults
    assert {fault.rule for fault in faults} == {rule}
    assert all(words in fault.message for fault in faults)


def test_a_repair_that_ends_as_a_step_begins_counts_for_that_step():
    assert verify(CASE, plan(FIRST, ("a-b", "C", 1.75, 5))).ok


def test_a_weight_multiplies_the_cost():
    case = CASE.replace(loads=[load("a", 10, weight=5), load("b", 20)])
    assert verify(case, plan(FIRST, SECOND)).interruption_cost == pytest.approx(200)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"damage": [{"line": "s-a"}]}, "repaired_after_step is missing"),
        ({"damage": [JOBS[0] | {"repaired_after_step": 1}]}, "Keep one"),
        ({"damage": [{"line": "s-a", "repaired_after_step": 1, "site": "a"}]}, "Add repair_hours"),
        ({"damage": [JOBS[0] | {"site": "z"}]}, "'z' is not among the buses"),
        ({"crews": [{"id": "C", "start": "s", "shifts": DAY + DAY}]}, "overlap"),
        ({"crews": [{"id": "C", "start": "s"}] * 2}, "duplicate"),
    ],
)
def test_bad_crew_fields_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        CASE.replace(**changes)


def test_damage_that_is_never_repaired_keeps_its_null_when_saved():
    never = [{"line": "s-a", "repaired_after_step": None}, JOBS[1]]
    assert CASE.replace(damage=never).to_dict()["damage"] == never


# a-b fails after step 1. Load b, back since step 1, is then off in steps 2 and 3.
LATER = make_case(
    [line("s", "a"), line("a", "b")], [load("a", 10), load("b", 20, kind="home")], steps=4
).replace(damage=[{"line": "a-b", "found_after_step": 1, "repaired_after_step": 3}])
AGAIN = {"load": "b", "after_step": 1, "pickup_step": 4}


def later_verdict(outages, case=LATER, first=None):
    whole, cut = step(["s-a", "a-b"]), step(["s-a"])
    steps = [first or whole, cut, cut, whole]
    if case.generators:
        steps = [
            {**x, "generators": x["generators"] or {"G": {"p_kw": 0, "q_kvar": 0}}} for x in steps
        ]
    return verify(case, make_plan({"a": 1, "b": 1}, steps, later_outages=outages))


def rules(verdict):
    return {(fault.rule, fault.subject) for fault in verdict.faults if fault.rule != "stated_cost"}


def test_a_second_outage_has_its_own_cost_and_surge():
    verdict = later_verdict([AGAIN])
    assert not rules(verdict)
    assert verdict.interruption_cost == pytest.approx(20 * (1.5 + 2))
    assert [state.loads["b"].factor for state in verdict.steps] == [1.5, 0, 0, 1.75]


def test_later_outages_are_just_those_that_the_damage_causes():
    assert rules(later_verdict([])) == {("pickup", "b"), ("dead_bus", "b")}
    assert rules(later_verdict([AGAIN, AGAIN | {"load": "a"}])) == {("pickup", "a")}
    assert rules(later_verdict([AGAIN, AGAIN | {"after_step": 2}])) == {("bad_entry", "b")}
    assert rules(later_verdict([AGAIN | {"pickup_step": 1}])) == {("bad_entry", "b")}


def test_damage_in_an_island_puts_all_of_it_out():
    case = LATER.replace(generators=[generator("a", 100)])
    island = step(["a-b"], {"G": 1}, {"G": 40})
    assert rules(later_verdict([AGAIN], case, island)) == {("pickup", "a")}
