"""Damage, crews, drives and customers from tables, as a desk saves them."""

import datetime as dt

import pytest
from support import bus, line, load, make_case

from relight._crews import Clock, customers, undoable_jobs
from relight._errors import InputError, RelightWarning
from relight._readers.places import Names
from relight._records import parse_record
from relight._workflow.cases import case_files, unfitted_case
from relight._workflow.settings import CaseSettings

pytestmark = pytest.mark.filterwarnings("ignore:Drives are estimated")

# On the equator 0.1 degrees are 11.12 km.
POINTS = {"s": (30.0, 0.0), "a": (30.1, 0.0), "b": (30.1, 0.1)}
DAMAGE, CREWS = "line,hours\na-b,2\n", "crew\nC\n"


@pytest.fixture
def build(tmp_path):
    def case(points=POINTS, **keys):
        buses = [bus(name, x=x, y=y) for name, (x, y) in points.items()]
        loads = [load("a", 30, outage_hours=None), load("b", 60, outage_hours=None)]
        make_case([line("s", "a"), line("a", "b")], loads, buses=buses).save(tmp_path / "f.json")
        keys = {"damage_table": DAMAGE, "crew_table": CREWS} | keys
        for key, text in keys.items():
            if key.endswith("_table") and text and "\n" in text:
                keys[key] = str(tmp_path / f"{key}.csv")
                (tmp_path / f"{key}.csv").write_text(text, "utf-8")
        keys = {"feeder": str(tmp_path / "f.json"), "start_time": "2026-03-04T08:00"} | keys
        settings = parse_record(CaseSettings, keys, "test")
        assert {x for k, x in keys.items() if k.endswith("_table") and x} < {*case_files(settings)}
        return unfitted_case("test", settings)

    return case


def spans(case):
    return [(shift.from_hours, shift.to_hours) for shift in case.crews[0].shifts]


def test_two_bare_tables_are_enough(build):
    with pytest.warns(RelightWarning, match="straight lines at 30 km/h"):
        case = build(damage_table="line,hours\na-b,20\n")
    assert [item.outage_hours for item in case.loads] == [None, 0]
    assert case.crews[0].to_dict() == {"id": "C", "start": "s"}
    assert Clock(case).drive_hours("s", "a") == pytest.approx(11.12 / 30, abs=1e-3)
    assert 21 < case.steps * case.step_hours < 27


@pytest.mark.parametrize(
    "table",
    [
        "Line ID;Repair time (min)\nA-B;150\n",
        "span,work\nb-a,2 h 30 min\n",
        "From,To,Est. hours\nb,a,2:30\n",
        "Lat,Lon,Hours of work\n0.02,30.101,2.5\n",
    ],
)
def test_damage_is_placed_by_line_by_ends_or_by_coordinates(build, table):
    case = build(damage_table=table)
    assert (Clock(case).site, case.damage[0].repair_hours) == ({"a-b": "a"}, 2.5)


def test_coordinates_send_the_crew_to_the_nearer_end(build):
    assert build(damage_table="x,y,hours\n30.1,0.09,1\n").damage[0].site == "b"


@pytest.mark.parametrize(
    ("header", "cell", "hours"),
    [
        ("ready", "2.5", 2.5),
        ("ready", "90 min", 1.5),
        ("ready", "10:30", 2.5),
        ("ready", "2:30 PM", 6.5),
        ("ready", "01:00", 17),
        ("ready", "07:30", 0),
        ("ready_after_hours", "10:30", 10.5),
        ("ready", "2026-03-05 09:00", 25),
        ("ready", "3/5/2026 9:00 am", 25),
        ("ready", "05.03.2026 09:00", 25),
        ("ready", "46086.375", 25),
    ],
)
def test_times_are_hours_or_clock_times(build, header, cell, hours):
    case = build(damage_table=f"line,hours,{header}\na-b,1,{cell}\n")
    assert case.damage[0].ready_after_hours == pytest.approx(hours)


def test_a_workbook_keeps_its_times(build, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Crew", "Shift start", "Shift end", "Leaves"])
    book.active.append([7, dt.time(22), dt.time(6), dt.datetime(2026, 3, 6, 2)])
    book.save(tmp_path / "crews.xlsx")
    assert spans(build(crew_table=str(tmp_path / "crews.xlsx"))) == [(14, 22), (38, 42)]


def test_daily_shifts_repeat_and_rows_add_up(build):
    assert spans(build(crew_table="crew,shift\nC,6am-18:00\n"))[:2] == [(0, 10), (22, 34)]
    case = build(crew_table="crew,from_hours,to_hours,skills\nC,1,5,Cable\nC,9,12,tree; cable\n")
    assert (spans(case), case.crews[0].skills) == ([(1, 5), (9, 12)], ["cable", "tree"])


def test_given_repair_times_and_repeated_lines(build):
    table = "line,hours,repaired at\ns-a,,09:10\na-b,1,\na-b,2,\n"
    with pytest.warns(RelightWarning, match="one job of 3 h"):
        first, second = build(damage_table=table, step_hours=0.5).damage
    assert (first.repaired_after_step, second.repair_hours) == (3, 3)


def test_drives_come_from_a_table_a_speed_or_a_stated_guess(build):
    assert Clock(build(drive_table="from,to,minutes\na,s,45\n")).drive_hours("s", "a") == 0.75
    plane = {"s": (0, 0), "a": (3000, 4000)}
    assert Clock(build(plane, coordinates="m", crew_speed_kmh=20)).drive_hours("s", "a") == 0.25
    assert "0.5 h between any two" in build(plane).notes[-1]


def test_customers_and_weights(build):
    case = build(customer_table="load,meters,weight\na,12,\nb,,8\n", load_weights={"a": 2})
    assert [(*customers(x), x.weight) for x in case.loads] == [(12, False, 2), (1, True, 8)]


def test_orders_tickets_and_overtime_come_from_the_tables(build):
    damage = (
        "Line,Hours,Clear time (min),Assigned crew,Due,Ticket #,Notes\n"
        'a-b,2,30,c,11:30,0042,"wire down,\non a road"\ns-a,1,-,none,,,\na-b,1,45,,10:00,43,\n'
    )
    with pytest.warns(RelightWarning, match="one job of 3 h"):
        case = build(
            damage_table=damage,
            crew_table="crew,overtime\nC,90 min\nD,0 h\nE,\n",
            customer_table="load,restore by\nb,2026-03-05 08:00\na,\n",
            overtime_hours=1,
        )
    assert [item.to_dict() for item in case.damage] == [
        {"line": "a-b", "repair_hours": 3, "clear_hours": 0.75, "crew": "C", "due_hours": 2}
        | {"ticket": "0042, 43", "remark": "wire down, on a road"},
        {"line": "s-a", "repair_hours": 1},
    ]
    assert [crew.overtime_hours for crew in case.crews] == [1.5, 0, 1]
    assert [item.restore_by_hours for item in case.loads] == [None, 24]


def test_times_of_others_work_need_no_column_of_hours(build):
    table = "line,repaired_at,cleared_at\na-b,14:00,09:10\n"
    (item,) = build(damage_table=table, step_hours=0.5).damage
    assert (item.repaired_after_step, item.cleared_after_step) == (12, 3)


@pytest.mark.parametrize("cell", ["-", "None", "n/a", "N/A", "any", "#N/A"])
def test_a_word_for_nothing_is_no_skill(build, cell):
    case = build(
        damage_table=f"line,hours,skill\na-b,1,{cell}\n", crew_table=f"crew,skills\nC,{cell}\n"
    )
    assert (case.damage[0].skill, case.crews[0].skills) == (None, [])


def test_a_transformer_is_found_without_its_prefix():
    names = Names(["transformer.t1", "transformer.x", "x", "l1"], "lines")
    asked = "T1", "X", "Transformer.X", "Line.X", "Line.L1", "transformer.l1", "line.t1"
    found = ["transformer.t1", "x", "transformer.x", "x", "l1", None, None]
    assert [names.get(name) for name in asked] == found


def test_the_chosen_horizon_allows_for_cutting_clear(build):
    def hours(table, **keys):
        case = build(damage_table=table, switchable_lines=["s-a"], step_hours=1, **keys)
        return case.steps

    plain = hours("line,hours\na-b,20\n")
    assert hours("line,hours,clear_hours\na-b,20,8\n") >= plain + 8
    assert hours("line,hours\na-b,20\n", clear_hours=8) >= plain + 8


def test_a_scenario_takes_the_keys_of_a_case(build):
    crew = {
        "id": "C",
        "start": "s",
        "skills": "x",
        "shifts": [{"from_hours": "1", "to_hours": "9"}],
    }
    case = build(
        damage_table=None,
        crew_table=None,
        damage=[{"line": "a-b", "repair_hours": "2", "skill": "x"}],
        crews=[crew],
        crew_travel=[{"from": "s", "to": "a", "hours": "0.5"}],
    )
    assert Clock(case).visit("C", "s", 0, "a-b") == (1.5, 3.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"damage_table": "line,hours\na-z,1\n"}, r"cell A2.*not among the lines"),
        ({"damage_table": "line,hours\na-b,\ns-a,1\n"}, r"cell B2.*hours of work"),
        ({"damage_table": "x,y,hours\n0.05,30.1,1\n"}, "far from the feeder"),
        ({"damage_table": "line,hours,ready\na-b,1,soon\n"}, r"cell C2.*not a time"),
        ({"damage_table": "x,y,hours\n29.9,0.1,1\n"}, r"15.7 km from the nearest line, 's-a'"),
        ({"damage_table": "line,hours,crew\na-b,1,D\n"}, r"cell C2.*not among the crews"),
        ({"damage_table": "line,hours,due\na-b,1,07:30\n"}, "or 2026-03-05 07:30"),
        ({"damage_table": "line,repaired_at,due\na-b,2,1\n"}, r"cell C2.*a crew's job"),
        ({"damage_table": "line,skill\na-b,x\n"}, "no column 'repair_hours'"),
        ({"crew_table": "crew,overtime_hours\nC,1\nC,2\n"}, "two limits on overtime"),
        ({"crew_table": "crew\n" + "\n".join(map(str, range(501)))}, "limit of 500 crews"),
        ({"crew_table": "crew,shift_start\nC,0600\n"}, "Write 06:00"),
        ({"crew_table": "crew,arrives\nC,06:00\n", "start_time": None}, "Give it a start_time"),
        ({"crew_table": "crew,depot\nC,s\nC,a\n"}, "two depots"),
        ({"crew_table": "crew,from,to\nC,5,2\n"}, "before its start"),
        ({"points": {}, "crew_speed_kmh": 40}, "needs the buses' x and y"),
        ({"load_weights": {"z": 2}}, "'z' is not among the loads"),
    ],
)
def test_bad_tables_are_named(build, keys, words):
    with pytest.raises(InputError, match=words):
        build(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"crew_table": None}, "no crews"),
        ({"damage_table": "line,hours,skill\na-b,1,cable\n"}, "the skill 'cable'"),
        ({"drive_table": "from,to,hours\ns,b,1\n"}, "road to bus 'a'"),
        ({"crew_table": "crew,leaves\nC,1\n"}, "shifts"),
        ({"steps": 2}, "horizon is 2 h"),
    ],
)
def test_a_job_that_no_crew_can_do_is_named(build, keys, words):
    (message,) = undoable_jobs(build(**keys))
    assert "'a-b'" in message
    assert words in message
