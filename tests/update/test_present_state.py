"""From the log to the case that begins now. conftest.py draws the feeder."""

import math

import pytest
from support import load, make_plan, step

from relight import InputError, RelightWarning, load_case
from relight._optimize.commitments import Task
from relight._optimize.problem import Problem
from relight._update import Running

OPENED = "06:00,opened,s-a; 06:00,opened,b-c;"
FIRST_JOB = OPENED + "06:15,started,a-b,North; 08:15,repaired,a-b,North;"
BACK = FIRST_JOB + "09:00,closed,s-a;"


def closed(case):
    return {x.id for x in case.lines if x.closed}


def off(case):
    return {x.id: x.outage_hours for x in case.loads if x.outage_hours is not None}


def by_id(items):
    return {getattr(x, "id", None) or x.line: x for x in items}


def in_force(state, tmp_path):
    """An update's case as its file gives it back, with a plan that orders nothing."""
    state.cases[0].save(tmp_path / "case.json")
    case = load_case(tmp_path / "case.json")
    return Running(case, make_plan({}, [step([])] * case.steps))


def test_what_is_not_in_the_log_has_not_happened(fold):
    (case,) = fold("", "10:00").cases
    assert off(case) == dict.fromkeys("abcd", 5)
    assert [(x.line, x.repair_hours) for x in case.damage] == [("a-b", 2), ("c-d", 3)]
    assert (case.start_time, case.crews[0].start) == ("2026-01-31T10:00", "s")
    assert case.steps >= 6  # the four that were left would not hold the work
    assert case.past.interruption_cost == pytest.approx(3 * 40 + 10 * (2 + 2.5 + 3 + 3.5))


@pytest.mark.parametrize("rows", [FIRST_JOB, "08:15,repaired,a-b,North"])
def test_a_repair_brings_nobody_back_until_the_switch_is_closed(fold, rows):
    case = fold(rows, "10:00").cases[0]
    assert off(case).keys() == set("abcd")
    assert "s-a" not in closed(case)
    assert by_id(case.lines)["s-a"].closed_before_storm


def test_a_surge_under_way_is_the_loads_profile(fold):
    case = fold(BACK, "10:00").cases[0]
    assert off(case) == {"c": 5, "d": 5}
    assert by_id(case.loads)["a"].profile[:3] == [
        1.75,
        1.25,
        1,
    ]  # its hour at the peak of 2 is over
    assert [(x.load, x.from_hours, x.to_hours) for x in case.past.outages] == [
        ("b", -5, -1),
        ("a", -5, -1),
    ]
    assert case.cost_so_far == pytest.approx(30 + 2 * 40 + 10 * (2 + 2.5 + 3) + 3 * 2)


@pytest.mark.parametrize(
    ("rows", "at", "hours"),
    [
        ("", "07:15", 1),
        ("07:00,remaining,a-b,,4", "08:00", 3),
        ("07:00,damaged,a-b,,1", "07:15", 2),
        ("", "09:00", 0.92),  # past its estimate
    ],
)
def test_a_job_under_way_has_the_hours_that_are_left(fold, rows, at, hours):
    state = fold("06:15,started,a-b,North;" + rows, at)
    (case,) = state.cases
    assert case.damage[0].repair_hours == pytest.approx(hours)
    assert (case.crews[0].start, case.past.under_way) == ("a", {"North": "a-b"})
    assert ("used up its 2 h" in " ".join(case.past.assumptions)) == (hours == 0.92)


def test_a_crew_that_skips_a_job_keeps_it_next(fold):
    state = fold("06:15,started,c-d,North", "07:00")
    assert state.told.lists == {"North": [Task("c-d"), Task("a-b")]}


def test_work_stops_with_the_shift_unless_overtime_ends_it(fold, storm):
    shifts = [{"from_hours": 0, "to_hours": 1.5}, {"from_hours": 24, "to_hours": 40}]
    for overtime, left, spans in ((0, 0.75, [(22, 38)]), (1, 0.25, [(0, 0.25), (22, 38)])):
        crew = {"id": "North", "start": "s", "shifts": shifts, "overtime_hours": overtime}
        case = fold("06:15,started,a-b,North", "08:00", storm(crews=[crew])).cases[0]
        assert case.damage[0].repair_hours == left
        assert [(x.from_hours, x.to_hours) for x in case.crews[0].shifts] == spans


def test_a_line_that_was_cut_clear_fails_twice(fold):
    rows = OPENED + "06:45,cleared,a-b,North; 07:00,closed,s-a;"
    case = fold(rows, "07:00").cases[0]
    assert off(case).keys() == set("bcd")
    assert (case.lines[1].switchable, case.lines[1].closed) == (True, False)
    assert (case.damage[0].clear_hours, case.damage[0].repair_hours) == (None, 2)
    rows += "09:00,repaired,a-b,North; 09:00,closed,a-b; 10:00,damaged,a-b,,1.5,,,T-9,tree"
    case = fold(rows, "11:00").cases[0]
    assert off(case) == {"a": 1, "b": 1, "c": 6, "d": 6}
    assert (case.lines[1].switchable, "s-a" in closed(case)) == (False, False)
    job = by_id(case.damage)["a-b"]
    assert (job.repair_hours, job.clear_hours, job.ticket, job.remark) == (1.5, 0.5, "T-9", "tree")


def test_crews_arrive_and_leave(fold):
    case = fold("07:00,arrived,e,Aid,10; 07:30,left,s,North", "08:00").cases[0]
    north, aid = case.crews
    assert (north.shifts, aid.start, aid.shifts[0].to_hours) == ([], "e", 9)
    assert [(x.from_bus, x.hours) for x in case.crew_travel if x.to_bus == "e"] == [("s", 0.25)]


def test_a_drive_to_new_damage_follows_the_pace_of_the_roads(fold, storm):
    points = {"s": (0, 0), "a": (5, 0), "c": (0, 5), "e": (3, 4), "b": (9, 9), "d": (9, 8)}
    buses = [x.to_dict() | dict(zip("xy", points[x.id], strict=True)) for x in storm().case.buses]
    case = fold("07:00,damaged,e-d,,1", "08:00", storm(buses=buses)).cases[0]
    drives = {x.from_bus: x.hours for x in case.crew_travel if x.to_bus == "e"}
    assert drives == pytest.approx({"s": 0.25, "a": 20**0.5 / 20, "c": 10**0.5 / 20}, abs=1e-4)


def test_someone_elses_repair_is_not_done_until_it_is_logged(fold, storm):
    damage = [{"line": "a-b", "repaired_after_step": 2}, {"line": "c-d", "repaired_after_step": 7}]
    case = fold("", "10:00", storm(damage=damage)).cases[0]
    assert [x.repaired_after_step for x in case.damage] == [1, 3]
    assert "was due at 2026-01-31 08:00 but is not in the log" in case.past.assumptions[0]


def test_a_profile_goes_on_from_now_and_repeats_its_last_day(fold, storm):
    loads = [x.to_dict() | {"profile": list(range(24))} for x in storm().case.loads]
    case = fold("", "22 h", storm(steps=24, loads=loads)).cases[0]
    assert case.loads[0].profile[:4] == [22, 23, 0, 1]


def test_an_exporter_that_is_cut_off_becomes_a_generator(fold, storm):
    roof = load("e", -5, id="roof", outage_hours=None, net_generation=True)
    running = storm(loads=[*(x.to_dict() for x in storm().case.loads), roof])
    case = fold("07:00,damaged,s-e,,1", "08:00", running).cases[0]
    assert [(x.id, x.p_max_kw, x.grid_forming) for x in case.generators] == [("roof", 5, False)]


def test_storage_has_its_logged_charge_or_says_what_is_assumed(fold, storm):
    def unit(rows):
        case = fold(rows, "10:00", storm(sources=True)).cases[0]
        return case.storage[0].soc_start, " ".join(case.past.assumptions)

    assert unit("10:00,charge,M,,,,40 %") == (0.4, "")
    assert unit("")[0] == 1
    assert "M is taken to be 100 % charged" in unit("")[1]
    soc, note = unit("07:00,opened,s-e; 07:00,source_on,M; 08:00,charge,M,,,,0.8")
    assert soc == pytest.approx(0.8 - 2 * 10 / 100)
    assert "from 80 % logged at 2026-01-31 08:00" in note


def test_an_island_collapses_whole_and_its_loads_may_be_dropped(fold, storm):
    rows = FIRST_JOB + "08:30,source_on,G; 08:30,load_off,b;"
    kept, eased = fold(rows, "09:00", storm(sources=True)).cases
    assert (off(kept).keys(), kept.past.running) == (set("bcd"), ["G"])
    assert off(eased)["a"] == 0
    case = fold(rows + "08:45,damaged,a-b,,1", "09:00", storm(sources=True)).cases[0]
    assert (off(case)["a"], case.past.running) == (0.25, [])


def test_orders_survive_and_more_can_be_logged(fold, storm, tmp_path):
    damage = [
        {"line": "a-b", "repair_hours": 2, "due_hours": 3},
        {"line": "c-d", "repair_hours": 3, "crew": "North", "remark": "dog"},
    ]
    rows = "06:30,restore,d,,5; 06:30,locked,e-d;"
    running = in_force(fold(rows, "07:00", storm(damage=damage)), tmp_path)
    case = fold(rows, "08:00", running).cases[0]
    assert (case.damage[0].due_hours, case.damage[1].crew) == (1, "North")
    assert (by_id(case.loads)["d"].restore_by_hours, case.damage[1].remark) == (3.5, "dog")
    assert (case.lines[-1].locked, case.lines[-1].switchable) == (True, False)
    case = fold(rows + "07:30,unlocked,e-d; 07:30,left,,North", "08:00", running).cases[0]
    assert (case.lines[-1].switchable, case.damage[1].crew) == (True, None)


def test_two_updates_leave_the_case_that_one_does_even_with_a_late_row(fold, storm, tmp_path):
    rows = BACK + "09:30,damaged,s-e,,1; 10:00,started,c-d,North"
    running = in_force(fold(FIRST_JOB, "09:45", storm(sources=True)), tmp_path)
    twice, once = (
        fold(rows, "11:00", x).cases[0].to_dict() for x in (running, storm(sources=True))
    )
    for case in (twice, once):
        del case["past"]["first"]["updated_at_hours"], case["steps"]
        case["loads"][3]["profile"][3:] = []
    assert twice == once


def test_crews_and_jobs_that_were_changed_by_hand_are_kept(fold, tmp_path):
    case = in_force(fold(OPENED, "07:00"), tmp_path).case
    aid = {"id": "Aid", "start": "c", "shifts": [{"from_hours": 2, "to_hours": 9}]}
    damage = [x.to_dict() | {"crew": "Aid", "repair_hours": 4} for x in case.damage]
    case = case.replace(crews=[case.crews[0].to_dict(), aid], damage=damage)
    rows = OPENED + "09:00,started,c-d,Aid"
    running = in_force(
        fold(OPENED, "08:00", Running(case, make_plan({}, [step([])] * 7))), tmp_path
    )
    case = fold(rows, "10:00", running).cases[0]
    assert [(x.crew, x.repair_hours) for x in case.damage] == [("Aid", 4), ("Aid", 3)]
    assert case.crews[1].shifts[0].to_hours == 6
    with pytest.raises(InputError, match="differs from its own log at line a-b"):
        fold(rows, "10:00", Running(running.case.replace(damage=damage[1:]), running.plan))


def test_a_limit_that_is_passed_is_widened_until_the_next_update(fold, storm, tmp_path):
    lines = [x.to_dict() | {"s_max_kva": 25} for x in storm().case.lines]
    state = fold(BACK, "09:00", storm(lines=lines))
    assert [x.lines[0].s_max_kva for x in state.cases] == [25, 30.3, 25]
    assert "s-a carries 30.0 kVA" in state.cases[1].past.assumptions[0]
    del state.cases[0]
    assert [x.lines[0].s_max_kva for x in fold(BACK, "12:00", in_force(state, tmp_path)).cases] == [
        25
    ]


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        (OPENED + "07:00,closed,s-a", "row 4: closing line s-a at .* energises damaged line a-b"),
        ("08:00,repaired,a-b; 08:00,closed,s-a", "row 3: .* energises damaged line c-d"),
        (BACK + "09:00,closed,e-d; 09:00,opened,s-a; 09:00,closed,s-a", "row 7: .*e-d .*line c-d"),
        (BACK + "10:00,repaired,c-d; 10:00,closed,b-c; 10:30,closed,e-d", "row 9: .*a loop"),
        ("07:00,damaged,s-e,,1; 08:00,closed,s-e", "row 3: line s-e is closed .* is damaged"),
        ("07:00,source_on,G", "row 2: starting G .* energises damaged lines a-b"),
        ("07:00,opened,c-d", "row 2: line c-d has no switch. If it was cut clear"),
        ("07:00,repaired,s-e", "row 2: line s-e is not damaged"),
        (FIRST_JOB + "09:00,started,a-b,North", "row 6: line a-b was repaired at 2026-01-31 08:15"),
        ("07:00,started,a-b,Aid; 08:00,arrived,s,Aid", "row 2: crew Aid has not 'arrived'"),
        ("07:00,started,a-b,Nort", "cell D2 .*Did you mean 'North'"),
        ("07:00,repared,a-b", "cell B2 .*Did you mean 'repaired'"),
        ("07:00,damaged,s-e", "cell E2 .*is empty, but 'damaged' needs it"),
        ("07:00,closed,x-y", "cell C2 .*not among the lines"),
        ("07:00,charge,M,,,,140", "cell G2 .*not a state of charge"),
        (",closed,s-a", "cell A2 .*is empty"),
        ("2025-01-31 07:00,closed,s-a", "cell A2 .*long before"),
    ],
)
def test_a_log_that_cannot_be_true_is_refused_by_row(fold, storm, rows, problem):
    with pytest.raises(InputError, match=f"log.csv: {problem}"):
        fold(rows, "12:00", storm(sources=True))


def test_rows_of_one_minute_may_stand_in_any_order(fold):
    rows = BACK + "10:00,closed,b-c; 10:00,repaired,c-d; 11:00,closed,e-d; 11:00,opened,b-c"
    case = fold(rows, "12:00").cases[0]
    assert (off(case), len(case.past.outages)) == ({}, 4)


def test_damage_that_no_switch_parts_from_the_substation(fold, storm):
    running = storm(
        lines=[
            x.to_dict() | {"switchable": x.switchable and x.id != "s-e"} for x in storm().case.lines
        ]
    )
    with pytest.raises(InputError, match=r"row 2: no switch .* parts line s-e from the substation"):
        fold("07:00,damaged,s-e,,1", "08:00", running)
    case = fold("07:00,damaged,s-e,,1; 07:30,repaired,s-e", "08:00", running).cases[0]
    assert [(x.load, x.to_hours - x.from_hours) for x in case.past.outages] == [("e", 0.5)]


def test_a_log_that_has_lost_rows_must_be_called_corrected(fold, tmp_path):
    running = in_force(fold(BACK, "09:00"), tmp_path)
    with pytest.raises(InputError, match=r"lacks 1 row .* 09:00, closed, s-a"):
        fold(FIRST_JOB, "10:00", running)
    assert off(fold(FIRST_JOB, "10:00", running, corrected=True).cases[0])["a"] == 5
    with pytest.raises(InputError, match="--at: 2026-01-31 08:00 lies before the plan in force"):
        fold(BACK, "2026-01-31 08:00", running)


def test_rows_after_the_update_are_left_out(fold):
    with pytest.warns(RelightWarning, match="row 6: is at 2026-01-31 09:00, after the update"):
        assert "a" in off(fold(BACK, "08:30").cases[0])


def test_times_of_day_run_on_over_the_nights(fold):
    rows = OPENED + "18:00,repaired,a-b; 06:30,closed,s-a; 06:20,repaired,c-d; 23:00,closed,b-c"
    case = fold(rows, "2026-02-02T01:00").cases[0]
    assert [x.at_hours for x in case.past.log] == pytest.approx([0, 0, 12, 24 + 1 / 3, 24.5, 41])
    assert math.isclose(case.past.hours, 43)


def test_a_log_may_be_newest_first_or_hold_a_row_twice(fold):
    rows = BACK.split(";")
    assert off(fold(";".join(rows[::-1] + rows[:1]), "10:00").cases[0]) == {"c": 5, "d": 5}


@pytest.mark.parametrize("turn", [1, -1])
def test_a_crew_goes_on_from_the_cut_to_the_repair_in_either_order(fold, turn):
    rows = ["06:45,cleared,a-b,North", "06:45,started,a-b,North"][::turn]
    case = fold(";".join(["06:15,started,a-b,North", *rows]), "07:00").cases[0]
    assert (case.past.under_way, case.damage[0].repair_hours) == ({"North": "a-b"}, 1.75)


@pytest.mark.parametrize(("at", "left"), [("08:30", [0.25]), ("09:00", [])])
def test_a_crew_is_on_its_way_until_it_should_have_started(fold, at, left):
    """From a-b to c-d is half an hour, and North is free at 08:15."""
    case = fold("08:15,repaired,a-b,North", at).cases[0]
    assert (case.crews[0].start, [x.hours for x in case.past.drives_left]) == ("a", left)


def test_the_solver_knows_the_normal_feed_from_the_present_one(fold):
    problem = Problem(fold("06:00,opened,s-a", "07:00").cases[0])
    line = problem.grid.line["s-a"]
    assert (line in problem.grid.normal, line in problem.closed_before) == (True, False)
