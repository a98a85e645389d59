"""Crews in the switching order and on their work lists: permits, cuts, breaks and overtime."""

import random
import re
from collections import Counter

import pytest
from order_replayer import carry_out
from order_storms import crew_plan, fused_feeder, staged_pickup, struck
from report_examples import crew_storm, idle, priced, rows, wandering
from support import generator, line, load, make_case, make_plan, step, storage
from support.dss_feeders import seeded_feeder

from relight import Case, import_feeder, solve
from relight._orders import switching
from relight._orders.crews import timeline
from relight._replay import replay
from relight._report.tables import table
from relight._update import Options, Running, situation


def order_of(case, plan):
    run = replay(case, plan)
    assert not run.verdict.faults
    found = list(table(run, "switching_order").itertuples())
    carry_out(case, plan, found)
    assert table(run, "work_lists").query("work_hours > 0").permit.notna().all()
    return found


def tasks(*entries):
    return [
        dict(zip(("line", "crew", "start_hours", "end_hours"), x, strict=True)) for x in entries
    ]


def test_crews_start_once_their_line_is_dead_and_are_clear_before_it_closes():
    found = order_of(*crew_storm())
    restoring = ("confirm clear", "close")
    assert [(row.time, row.action, row.subject) for row in found if row.action != "pick up"] == [
        ("T+00:00", "confirm open", "s-a"),
        ("T+00:00", "open", "a-b"),
        ("T+00:30", "start work", "s-a"),
        ("T+01:00", "confirm open", "s-d"),
        ("T+01:00", "start work", "s-d"),
        ("T+01:30", "end work", "s-a"),
        ("T+01:45", "start work", "b-c"),
        ("T+02:00", "end work", "s-d"),
        ("T+02:00", "break", "b-c"),
        *[("T+02:00", action, name) for name in ("s-a", "s-d") for action in restoring],
        ("T+03:00", "resume", "b-c"),
        ("T+04:15", "end work", "b-c"),
        *[("T+05:00", action, "a-b") for action in restoring],
    ]
    assert [found[index].instruction for index in (6, 8, 15, 17)] == [
        "Check that line a-b at bus a is open and tagged. Then give crew C permit 3 to repair line "
        "b-c at bus b.",
        "Note that crew C is off duty until T+03:00. It leaves line b-c at bus b unfinished. "
        "Permit 3 stays in force.",
        "Check that line a-b at bus a is open and tagged. Then let crew C resume on line b-c at "
        "bus b, under permit 3.",
        "Before action 19, which makes lines live from bus a, check that these are clear and have "
        "removed their earths: crew C on line b-c (permit 3).",
    ]


def two_faults():
    """s –sw1– a – b –sw2– c – d, with a-b down for 1 h and c-d for 3.

    M stands at b, and G at d. The spur to z is open throughout, and has no source.
    """
    lines = [line("s", "a", id="sw1"), line("b", "c", id="sw2"), line("d", "z", closed=False)]
    lines += [line(*ends, switchable=False) for ends in ("ab", "cd")]
    case = make_case(
        lines,
        [load("b", 10), load("d", 10)],
        generators=[generator("d", 50)],
        storage=[storage("b", 50, 50)],
        steps=4,
    ).replace(
        damage=[{"line": x, "repair_hours": n, "site": "s"} for x, n in (("a-b", 1), ("c-d", 3))],
        crews=[{"id": name, "start": "s"} for name in "CD"],
    )
    closed = [["sw2"], ["sw1"], ["sw1"], ["sw1", "sw2"]]
    steps = [step([*x, "a-b", "c-d"], {}, {"G": 0}, {"M": ("b", 0)}) for x in closed]
    repairs = tasks(("a-b", "C", 0, 1), ("c-d", "D", 0, 3))
    return case, priced(case, make_plan({"b": 2, "d": 4}, steps, repairs=repairs))


def test_a_permit_names_every_point_and_is_moved_before_one_is_closed():
    found = order_of(*two_faults())
    assert [(row.action, row.subject) for row in found[4:8]] == [
        ("open", "sw2"),
        ("move permit", "c-d"),
        ("confirm clear", "sw1"),
        ("close", "sw1"),
    ]
    assert [row.points for row in found if row.crew == "D"][:2] == ["sw1; G; M", "sw2; G"]
    assert found[5].instruction == (
        "Before action 8, check that line sw2 at bus b is open and tagged, and that G at bus d is "
        "disconnected and locked out. Then, with crew D on line c-d at bus s, move permit 2 there. "
        "It no longer holds line sw1 and M."
    )


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda row: row.action != "move permit" and row, "closes {'sw1'}, which permit 2 names"),
        (lambda row: row.action != "confirm clear" and row, "energised with no check"),
        (lambda row: row._replace(points="sw1") if row.number == 2 else row, "keep {'G'} out"),
    ],
)
def test_the_replayer_notices_an_order_that_nobody_could_sign(spoil, complaint):
    case, plan = two_faults()
    with pytest.raises(AssertionError, match=complaint):
        carry_out(case, plan, list(filter(None, map(spoil, order_of(case, plan)))))


def after_an_update(tmp_path, log, closed, repairs):
    """The order for `two_faults` from T+01:00, with b back at once and d after two hours."""
    (tmp_path / "log.csv").write_text("\n".join(["time,event,subject,crew", *log]))
    case = situation(Running(*two_faults()), tmp_path / "log.csv", "1", Options()).cases[0]
    closed = [closed] * 2 + [["sw1", "sw2"]] * (case.steps - 2)
    steps = [step([*x, "a-b", "c-d"], {}, {"G": 0}, {"M": ("b", 0)}) for x in closed]
    pickups = {x.id: {"b": 1, "d": 3}[x.id] for x in case.loads if x.outage_hours is not None}
    plan = priced(case, make_plan(pickups, steps, repairs=tasks(repairs)))
    return list(table(replay(case, plan), "switching_order").itertuples())


AT_WORK = ["0,opened,sw1,", "0,started,a-b,C", "0,started,c-d,D", "0.5,repaired,a-b,C"]


def test_a_crew_that_an_update_finds_at_work_gets_its_permit_before_anything_closes(tmp_path):
    found = after_an_update(tmp_path, AT_WORK, ["sw1"], ("c-d", "D", 0, 2))
    assert [row.action for row in found[:4]] == ["open", "start work", "confirm clear", "close"]
    assert found[1].points == "sw2; G" and "in place of the one" in found[1].instruction
    assert found[2].instruction.endswith("crew C on line a-b.")


def test_or_is_withdrawn_and_an_island_in_the_log_is_stopped_before_the_grid_returns(tmp_path):
    log = [*AT_WORK, "0.6,opened,sw2,", "0.7,source_on,M,"]
    found = after_an_update(tmp_path, log, ["sw1"], ("c-d", "C", 0, 2))
    assert [(row.action, row.subject) for row in found[:4]] == [
        ("end work", "c-d"),
        ("stop as voltage reference", "M"),
        ("close", "sw1"),
        ("disconnect", "M"),
    ]
    assert "crew D has left" in found[0].instruction


def test_an_island_that_an_update_gives_up_is_stopped_and_not_picked_up(tmp_path):
    log = ["time,event,subject,crew", *AT_WORK, "0.6,opened,sw2,", "0.7,source_on,M,"]
    (tmp_path / "log.csv").write_text("\n".join(log))
    case = situation(Running(*two_faults()), tmp_path / "log.csv", "1", Options()).cases[0]
    case = case.replace(
        loads=[x.to_dict() | {"outage_hours": 0, "switchable": False} for x in case.loads]
    )
    steps = [step(["a-b", "c-d"], {}, {"G": 0}, {"M": ("b", 0)})] * case.steps
    plan = priced(case, make_plan({"b": None, "d": None}, steps))
    order = table(replay(case, plan), "switching_order").query("step == 1")
    assert list(order.action) == ["end work", "stop as voltage reference", "disconnect"]


def cut_storm():
    """C cuts a-b clear, so that a is back after 1 h. D repairs it, then c-d behind its fuse."""
    lines = [line("s", "a", switch="remote"), line("s", "c", switch="fuse")]
    lines += [line(*ends, switchable=False) for ends in ("ab", "cd")]
    first = {"line": "a-b", "repair_hours": 1.5, "clear_hours": 0.5, "due_hours": 1}
    shifts = [{"from_hours": 0, "to_hours": 3}, {"from_hours": 8, "to_hours": 12}]
    case = make_case(lines, [load(x, 10, switchable=False) for x in "abd"], steps=5).replace(
        damage=[
            first | {"site": "s", "ticket": "T-7", "remark": "wire on the road"},
            {"line": "c-d", "repair_hours": 1.5, "site": "s"},
        ],
        crews=[
            {"id": "C", "start": "s"},
            {"id": "D", "start": "s", "shifts": shifts, "overtime_hours": 1},
        ],
    )
    closed = [["a-b"], ["s-a"], *[["s-a", "a-b"]] * 2, ["s-a", "a-b", "s-c"]]
    plan = make_plan(
        {"a": 2, "b": 3, "d": 5},
        [step([*names, "c-d"]) for names in closed],
        clearings=tasks(("a-b", "C", 0, 0.5)),
        repairs=tasks(("a-b", "D", 0.5, 2), ("c-d", "D", 2, 3.5)),
    )
    return case, priced(case, plan)


def test_cuts_fuses_and_remote_switches_each_have_their_words():
    found = [row for row in order_of(*cut_storm()) if isinstance(row.by, str) or row.number == 1]
    assert [(row.time, row.instruction) for row in found] == [
        ("T+00:00", "Confirm that fuse s-c between bus s and bus c has blown and is open."),
        ("T+00:00", "Open line s-a between bus s and bus a, by remote control."),
        ("T+00:30", "Confirm that line a-b between bus a and bus b has been cut clear."),
        ("T+01:00", "Close line s-a between bus s and bus a, by remote control."),
        ("T+02:00", "Have crew D close line a-b between bus a and bus b, at its jumpers."),
        ("T+04:00", "Replace and close fuse s-c between bus s and bus c, by hand."),
    ]


def test_after_an_update_an_open_fuse_is_not_taken_to_have_blown(tmp_path):
    case = make_case([line("s", "a", switch="fuse")], [load("a", 10, outage_hours=None)], steps=2)
    (tmp_path / "log.csv").write_text("time,event,subject\n0.5,opened,s-a")
    case = situation(Running(case, idle(case)), tmp_path / "log.csv", "1", Options()).cases[0]
    plan = priced(case, make_plan({"a": 1}, [step(["s-a"])] * case.steps))
    assert order_of(case, plan)[0].instruction == (
        "Close fuse s-a between bus s and bus a, by hand. Replace it first if it has blown."
    )


def test_the_work_lists_hold_cuts_tickets_permits_and_overtime():
    run = replay(*cut_storm())
    columns = (
        "crew job task line ticket due_time permit points work_hours overtime_hours close_time"
    )
    assert rows(table(run, "work_lists"), *columns.split()) == [
        ("C", 1, "clear", "a-b", "T-7", "T+01:00", 1, "s-a", 0.5, 0, None),
        ("D", 1, "repair", "a-b", "T-7", "T+01:00", 2, "a-b", 1.5, 0, "T+02:00"),
        ("D", 2, "repair", "c-d", None, None, 3, "s-c", 1.5, 0.5, None),
    ]
    assert table(run, "work_lists").remark[0] == "wire on the road"
    assert sorted(timeline(run)[1]["D"])[1:] == [
        (2, 3.5, "Repairing", "c-d"),
        (3.5, 5, "Off duty", ""),
    ]


def test_a_repair_that_the_plan_opens_is_left_open_and_its_crew_is_called_back():
    found = order_of(*staged_pickup())
    assert [row.instruction for row in found if row.subject == "a-b" and row.crew == "C"] == [
        "Check that line s-a at bus s is open and tagged. Then give crew C permit 1 to repair line "
        "a-b at bus s, and to leave its jumpers off.",
        "Confirm that crew C has finished on line a-b at bus s, has removed its earths and is "
        "clear. Take back permit 1.",
        "Confirm that crew C has left line a-b between bus a and bus b open.",
        "Have crew C close line a-b between bus a and bus b, at its jumpers. That crew has gone on "
        "to line s-c: call it back, or send another.",
    ]
    checks = [row.instruction for row in found if row.action == "confirm clear"]
    assert checks[0].endswith("crew C on the cut in line a-b (permit 1).")


def test_no_crew_is_sent_to_cut_a_line_that_has_been_repaired():
    case, plan = staged_pickup()
    run = replay(case, plan.replace(clearings=tasks(("a-b", "C", 3, 4))))
    assert run.verdict.ok
    found = rows(table(run, "work_lists"), "task", "line", "permit")
    assert found == [("repair", "a-b", 1), ("repair", "s-c", 2)]


def test_a_break_is_on_the_work_list():
    found = table(replay(*crew_storm()), "work_lists")
    assert rows(found, "line", "breaks") == [
        ("s-a", None),
        ("b-c", "T+02:00 to T+03:00"),
        ("s-d", None),
    ]


def test_work_past_the_horizon_has_its_permit_too():
    case, plan = cut_storm()
    case = case.replace(steps=2)
    plan = plan.replace(
        steps=plan.to_dict()["steps"][:2], pickup_step={"a": 2, "b": None, "d": None}
    )
    found = order_of(case, priced(case, plan))
    assert [(row.action, row.permit) for row in found[-2:]] == [("start work", 3), ("end work", 3)]
    assert (
        "c-d between bus c and bus d dead: it is not repaired until T+03:30"
        in found[-4].instruction
    )


def carry_out_storms(cases):
    seen = Counter()
    for seed, (case, lines) in enumerate(cases):
        case = struck(case, sorted(random.Random(seed).sample(lines, 5), key=lines.index), seed)
        found = order_of(case, crew_plan(case, seed))
        seen.update(row.action for row in found)
        words = ("blown", "jumpers", "overtime", "locked out", "remote")
        seen.update(word for row in found for word in words if word in row.instruction)
    assert seen["start work"] == seen["end work"]
    return seen


@pytest.mark.slow
@pytest.mark.parametrize("in_runs", [False, True], ids=["every action tried", "in runs"])
def test_no_point_of_an_open_permit_is_ever_closed(in_runs, monkeypatch):
    if in_runs:
        monkeypatch.setattr(switching, "affordable", lambda case: 0)
    feeders = (fused_feeder(seed + 100 * in_runs) for seed in range(30))
    seen = carry_out_storms((case, [x.id for x in case.lines]) for case in feeders)
    kinds = "move permit,resume,return to normal,blown,jumpers,overtime,locked out,remote"
    assert min(seen[kind] for kind in kinds.split(",")) >= 3, seen


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relight.RelightWarning")
def test_nor_in_the_solvers_plans_with_cuts_orders_and_a_limit_on_switching():
    seen = Counter()
    for seed in range(4):
        case = fused_feeder(seed)
        case = struck(case, random.Random(seed).sample([x.id for x in case.lines[1:-2]], 4), seed)
        first, second, *others = case.to_dict()["damage"]
        damage = [first | {"due_hours": 2}, second | {"crew": "C2"}, *others]
        case = case.replace(damage=damage, manual_operations=3)
        found = order_of(case, solve(case, time_limit=60, gap=0.9, threads=1))
        seen.update(row.action for row in found)
        seen.update(
            word for row in found for word in ("blown", "jumpers") if word in row.instruction
        )
    assert min(seen[kind] for kind in ("start work", "blown", "jumpers", "break")) >= 1, seen


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(240, 250))
def test_nor_while_switches_and_storage_wander(seed):
    case, plan = wandering(seed)
    hours = {x.line: x.repaired_after_step or 9 for x in case.damage if x.repaired_after_step != 0}
    jobs = [{"line": name, "repair_hours": end, "site": "s"} for name, end in hours.items()]
    case = case.replace(
        damage=[*jobs, *(x.to_dict() for x in case.damage if x.line not in hours)],
        crews=[{"id": f"C{name}", "start": "s"} for name in hours],
    )
    repairs = tasks(*((name, f"C{name}", 0, end) for name, end in hours.items()))
    found = order_of(case, priced(case, plan.replace(repairs=repairs)))
    assert sum(row.action == "start work" for row in found) == len(hours)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relight.RelightWarning")
def test_nor_in_three_phases(tmp_path):
    pytest.importorskip("opendssdirect")

    def feeder(seed):
        (tmp_path / "master.dss").write_text(seeded_feeder(seed))
        data = import_feeder(tmp_path / "master.dss", power_flow="three_phase").to_dict()
        spans = [x for x in data["lines"] if re.fullmatch(r"l\d+|mid", x["id"])]
        for number, item in enumerate(spans):
            item |= {"switchable": number % 2 == 0, "switch": ("remote", "fuse")[number == 4]}
        for item in data["lines"]:
            item["enforced"] = False
        for item in data["buses"]:
            item |= {"v_min": 0.5, "v_max": 1.5}
        for item in data["loads"]:
            item |= {"outage_hours": 1, "switchable": False, "p_kw": item["p_kw"] / 4}
        return Case.model_validate(data | {"steps": 8, "step_hours": 1}), [
            x["id"] for x in spans[1::2]
        ]

    seen = carry_out_storms(map(feeder, range(3)))
    assert min(seen["move permit"], seen["jumpers"]) >= 2, seen


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::relight.RelightWarning")
def test_a_switch_for_each_phase_is_closed_as_one(tmp_path):
    pytest.importorskip("opendssdirect")
    script = """New Circuit.t basekv=12.47 bus1=s
    New Line.p phases=2 bus1=s.1.2 bus2=a.1.2 switch=yes
    New Line.q phases=1 bus1=s.3 bus2=m.3 switch=yes
    New Line.r phases=1 bus1=m.3 bus2=a.3 r1=.1 x1=.1 r0=.1 x0=.1
    New Load.a bus1=a kv=12.47 kw=90
    Set VoltageBases=[12.47]\nCalcVoltageBases"""
    (tmp_path / "master.dss").write_text(script)
    case = import_feeder(tmp_path / "master.dss", power_flow="three_phase")
    case = case.replace(
        steps=2,
        damage=[{"line": "p", "repaired_after_step": 1}],
        lines=[x.to_dict() | {"switchable": x.id != "r"} for x in case.lines],
        loads=[case.loads[0].to_dict() | {"outage_hours": 1, "switchable": False}],
    )
    plan = priced(case, make_plan({"a": 2}, [step("r"), step("pqr")]))
    closings = [
        row for row in order_of(case, plan) if row.step > 1 and row.action in ("open", "close")
    ]
    assert [(row.subject, row.together) for row in closings] == [
        (x, closings[0].number) for x in "pq"
    ]
