"""What a time in a table means, however a desk or its spreadsheet wrote it."""

import datetime as dt
import random
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from support import line, load, make_case

from relight._errors import InputError, RelightWarning
from relight._readers.crews import read_crews
from relight._readers.damage import read_damage
from relight._readers.moments import hours_of
from relight._readers.places import Places
from relight._words import time_at
from relight._workflow.understood import understood

NEW_YORK = {"time_zone": "America/New_York"}
SPRING = NEW_YORK | {"start_time": "2026-03-07T06:00"}  # the next night has no 02:30
AUTUMN = NEW_YORK | {"start_time": "2026-10-31T06:00"}  # the next night has 01:30 twice
FEEDER = make_case([line("s", "7")], [load("7", 30)]).replace(start_time="2026-01-31T06:00")


@pytest.fixture
def saved(tmp_path):
    """Text as CSV. Rows as a workbook, in which a pair is a value and its number format."""

    def save(table):
        if isinstance(table, str):
            (tmp_path / "t.csv").write_text(table + "\n", "utf-8")
            return tmp_path / "t.csv"
        book = pytest.importorskip("openpyxl").Workbook()
        for row, cells in enumerate(table, 1):
            for column, cell in enumerate(cells, 1):
                value, form = cell if isinstance(cell, tuple) else (cell, "General")
                book.active.cell(row, column, value).number_format = form
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


@pytest.fixture
def duty(saved):
    def spans(table, **keys):
        crew = read_crews(saved(table), Places(FEEDER.replace(**keys)))[0]
        return [(x["from_hours"], x["to_hours"]) for x in crew["shifts"] or []]

    return spans


@pytest.fixture
def ready(saved):
    def hours(cell, header="ready", **keys):
        table = [["line", "hours", header], ["s-7", 1, cell]]
        if isinstance(cell, str):
            table = f'line,hours,{header}\ns-7,1,"{cell}"'
        (job,) = read_damage(saved(table), Places(FEEDER.replace(**keys)), [])
        return job["ready_after_hours"]

    return hours


@pytest.mark.parametrize(
    "cell",
    [
        "2026-02-01 14:30",
        "2026-02-01T14:30:00.000",
        "20260201T1430",
        "1 Feb 2026 14:30",
        "01-Feb-26 2:30 PM",
        "February 1st, 2026 at 2:30 p.m.",
        "Sun, Feb. 1 14:30",
        "14:30 1 February",
        "2026-Feb-01 14:30",
        "1. Februar 2026 14.30 Uhr",
        "1 févr. 2026 14h30",
        "01.02.2026 14.30",
        "2/1 14:30",
        "T+32:30",
        "32:30",
        "32 h 30 min",
    ],
)
def test_one_instant_in_many_spellings(ready, cell):
    assert ready(cell) == 32.5


@pytest.mark.parametrize(
    "cell",
    [
        "2026-01-31T09:00:00-05:00",
        "2026-01-31T14:00:00Z",
        "2026-01-31 09:00:00 -05:00",
        "2026-01-31 15:00+0100",
        "31 Jan 2026 2:00 pm UTC",
        "2026-01-31 19:30 UTC+5:30",
        "2026-01-31 15:00 Europe/Berlin",
    ],
)
def test_an_instant_with_a_zone_needs_the_starts(ready, cell):
    assert ready(cell, **NEW_YORK) == ready(cell, start_time="2026-01-31T06:00-05:00") == 3
    with pytest.raises(InputError, match=r"cell C2.*time_zone"):
        ready(cell)


def test_summer_time_on_the_way_in(ready, duty):
    assert ready("2026-03-08 06:00", **SPRING) == 23
    assert ready("2026-11-01 01:30 EST", **AUTUMN) == 20.5
    assert ready("2026-11-01 01:30 EDT", **AUTUMN) == 19.5
    assert duty("crew,shift\nC,22:00-06:00", **SPRING)[:2] == [(16, 23), (39, 47)]
    assert duty("crew,shift\nC,06:00-18:00", **AUTUMN)[:2] == [(0, 12), (25, 37)]
    for cell, keys, words in [
        ("2026-03-08 02:30", SPRING, "skip"),
        ("2026-11-01 01:30", AUTUMN, "01:30-04:00 or 2026-11-01 01:30-05:00"),
        ("2026-03-08 09:00 CST", SPRING, "not the scenario's time zone"),
        ("09:00", {"start_time": "2026-03-08T02:30"} | NEW_YORK, "start_time: .* skip"),
        ("09:00", {"time_zone": "Mars/Olympus"}, "time_zone: .*America/New_York"),
    ]:
        with pytest.raises(InputError, match=words):
            ready(cell, **keys)


@pytest.mark.parametrize("keys", [SPRING, AUTUMN, {"time_zone": "Australia/Lord_Howe"}])
def test_times_that_are_written_agree_with_pandas_and_read_back(keys):
    case = FEEDER.replace(**{"start_time": "2026-04-04T06:00"} | keys)
    start = pd.Timestamp(case.start_time, tz=ZoneInfo(case.time_zone))
    for hours in (quarter / 4 for quarter in range(120)):
        text = time_at(case, hours)
        assert text[:16] == f"{start + pd.Timedelta(hours=hours):%Y-%m-%d %H:%M}"
        assert hours_of(text, case, "--at") == hours


def test_a_typed_time_of_day_is_its_next_return():
    assert [hours_of("14:00", FEEDER, "--at", after) for after in (0, 8, 9)] == [8, 8, 32]
    with pytest.raises(InputError, match="--at: 'soon' is not a time"):
        hours_of("soon", FEEDER, "--at")


@pytest.mark.parametrize(
    ("header", "cell", "hours"),
    [
        ("ready", "07.30", 1.5),
        ("ready", "2.25", 2.25),
        ("ready", "noon", 6),
        ("ready", "24:00", 18),
        ("Ready (hh:mm)", "14.30", 8.5),
        ("Ready time (24h)", "1430", 8.5),
        ("ready_after_hours", "14.30", 14.3),
        ("Ready (h)", "2.50", 2.5),
        ("Ready (min)", "1440", 24),
        ("ready", (26 / 24, "h:mm"), 20),
        ("ready", (26 / 24, "[h]:mm"), 26),
        ("ready", (9 / 24, "h:mm AM/PM"), 3),
    ],
)
def test_the_header_or_the_cell_settles_the_kind(ready, header, cell, hours):
    assert ready(cell, header) == hours


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("ready", "14.30", "Write 14:30 for the time of day, or 14.3 h"),
        ("ready", "0730", "ambiguous"),
        ("ready", "2h30", "ambiguous"),
        ("Ready (hrs)", "07:30", "ambiguous"),
        ("Ready (hh:mm)", "7", "no time of day"),
        ("Ready (UTC)", "07:30", "brackets"),
        ("ready", "Mon 1 Feb 2026 09:00", "not a time"),
        ("ready", "30 Feb 2026 09:00", "not a time"),
        ("ready", "2026-02-01 06:00-18:00", "no offset"),
        ("ready", "2062-02-01 06:00", "years from the start"),
    ],
)
def test_a_cell_that_could_be_two_things_is_refused(ready, header, cell, words):
    with pytest.raises(InputError, match=f"cell C.*{words}"):
        ready(cell, header)


@pytest.mark.parametrize(
    ("table", "first"),
    [
        ("crew;shift_start;shift_end\nC;14.30;22.30\nD;06.00;18.00", [(8.5, 16.5), (32.5, 40.5)]),
        ("crew;shift_start;shift_end\nC;14.50;22.50\nD;2.5;9.75", [(14.5, 22.5)]),
        ("crew,Shift start (hrs),Shift end (hrs)\nC,2,14", [(2, 14)]),
        ("crew,from_hours,to_hours\nC,1:30,9:30", [(1.5, 9.5)]),
        ("crew,shift_start,shift_end\nC,0,12", [(0, 12)]),
        ("crew,shift\nC,1:00-9:00 pm", [(7, 15), (31, 39)]),
        ("crew,shift\nC,7:00-3:30 pm", [(1, 9.5), (25, 33.5)]),
        ("crew,shift\nC,6-18", [(0, 12), (24, 36)]),
        ("crew,shift\nC,07:00-07:00", [(0, 361)]),
        ("crew,shift,start,end\nC,Day,07:00,19:00", [(1, 13), (25, 37)]),
        ("crew,start,shift\nC,7,07:00-19:00", [(1, 13), (25, 37)]),
        ("crew,Clock in,Clock out\nC,07:00,19:00", [(1, 13), (25, 37)]),
        ("crew,start,Shift length (h)\nC,07:00,12", [(1, 13), (25, 37)]),
        ("crew,start,Shift length\nC,2026-02-01 07:00,8h30", [(25, 33.5)]),
        ("crew,date,shift\nC,2026-01-31,07:00-19:00\nC,1 Feb,22:00-06:00", [(1, 13), (40, 48)]),
        ("crew,date,start,end\nC,2026-02-01,09:00,17:00", [(27, 35)]),
        ("crew,date,start,shift length (h)\nC,2026-02-01,09:00,8", [(27, 35)]),
        ("crew,date\nC,2026-02-01", [(18, 42)]),
        ("crew,shift\nC,24/7", []),
        ("crew,arrives\nC,05:30", []),
        ("crew,arrives,leaves\nC,05:30,17:30", [(0, 11.5)]),
        ("crew,arrives,leaves\nC,20:00,08:00", [(14, 26)]),
        ("crew,shift_start\nC,05:30", []),
        ("crew,shift,arrives\nC,06:00-18:00,05:30", [(0, 12), (24, 36)]),
    ],
)
def test_shifts(duty, table, first):
    assert duty(table)[:2] == first


@pytest.mark.parametrize(
    "table",
    [
        "crew,shift\nC,7:00-3:30",
        "crew,shift\nC,7:00-7:00",
        "crew,shift\nC,6:00-10:00 pm",
        "crew,shift_start,shift_end\nC,9:00,5:00",
        "crew,shift_start,shift_end\nC,14.30,22.30",
        "crew,shift_start,shift_end\nC,0.25,0.75",
        "crew,start,end\nC,7,19",
    ],
)
def test_a_shift_that_could_be_two_is_refused(duty, table):
    with pytest.raises(InputError, match=r"cell B2.*ambiguous"):
        duty(table)


@pytest.mark.parametrize("cell", ["2", "07:00", "Monday"])
def test_a_day_must_be_a_date(duty, cell):
    with pytest.raises(InputError, match=r"cell B2.* is not a (date|time)"):
        duty(f"crew,day,shift\nC,{cell},07:00-19:00")


def test_a_crew_whose_shifts_are_over_is_named(duty):
    with pytest.warns(RelightWarning, match="'C' is never on duty"):
        assert duty("crew,from,to\nC,2025-01-31 07:00,2025-01-31 19:00") == []


def test_a_column_headed_start_holds_depots_or_times(saved):
    tables = "crew,start\nC,7", "crew,yard,start,end\nC,7,07:00,19:00", "crew,start,until\nC,s,9"
    crews = [read_crews(saved(table), Places(FEEDER))[0] for table in tables]
    assert [(x["start"], x["shifts"] and x["shifts"][0]["to_hours"]) for x in crews] == [
        ("7", None),
        ("7", 13),
        ("s", 9),
    ]


def twelve_hours(minutes, space=" "):
    hour = minutes // 60 % 24
    return f"{(hour - 1) % 12 + 1}:{minutes % 60:02}{space}{'am' if hour < 12 else 'pm'}"


# From minutes past midnight, which may be more than a day's.
SPELLINGS = {
    "colon": lambda x: f"{x // 60 % 24:02}:{x % 60:02}",
    "seconds": lambda x: f"{x // 60 % 24:02}:{x % 60:02}:00",
    "dots": lambda x: f"{x // 60 % 24:02}.{x % 60:02}",
    "four digits": lambda x: f"{x // 60 % 24:02}{x % 60:02}",
    "french": lambda x: f"{x // 60 % 24:02}h{x % 60:02}",
    "am and pm": twelve_hours,
    "capitals": lambda x: twelve_hours(x, "").upper(),
    "past 24": lambda x: f"{x // 60:02}:{x % 60:02}",
    "cell": lambda x: (x / 1440 % 1, "hh:mm"),
    "cell past midnight": lambda x: (x / 1440, "h:mm"),
    "elapsed cell": lambda x: (x / 1440, "[h]:mm"),
}
HEADERS = [
    ("shift_start", "shift_end"),
    ("Start", "End"),
    ("Shift start (hrs)", "Shift end (hrs)"),
    ("Shift start (hh:mm)", "Shift end (hh:mm)"),
    ("Start time (24h)", "Finish time (24h)"),
    ("On duty", "Off duty"),
    ("From", "To"),
    ("Shift",),
]
FIFTHS = range(0, 3 * 1440, 5)


def minutes_on_duty(start, shift):
    """Each fifth minute of three days, by looking at the clock."""
    zone = ZoneInfo("America/New_York")
    clocks = ((start + dt.timedelta(minutes=x)).astimezone(zone) for x in FIFTHS)
    return [(x.hour * 60 + x.minute - shift[0]) % 1440 < shift[1] - shift[0] for x in clocks]


@pytest.mark.parametrize("seed", range(4))
def test_a_random_roster_is_the_same_in_every_spelling(saved, seed):
    rng = random.Random(seed)
    day = rng.choice(["2026-01-31", "2026-03-07", "2026-10-31"])
    case = FEEDER.replace(start_time=f"{day}T{rng.randrange(24):02}:30", **NEW_YORK)
    shifts = [(360, 1080)]
    while len(shifts) < 8:
        first = rng.randrange(0, 1440, 5)
        shift = first, first + rng.randrange(60, 1000, 5)
        if not any(60 <= x % 1440 < 180 for x in shift):  # the clocks skip these, or repeat them
            shifts.append(shift)
    rosters = []
    for name, spell in SPELLINGS.items():
        for header in rng.sample(HEADERS[:-1], 2) + HEADERS[-1:] * ("cell" not in name):
            rows = [["Crew", *header]]
            for number, shift in enumerate(shifts):
                ends = [spell(x) for x in shift]
                rows.append([f"C{number}", *(ends if len(header) == 2 else [" - ".join(ends)])])
            table = rows if "cell" in name else "\n".join(map(";".join, rows))
            rosters.append(read_crews(saved(table), Places(case)))
            assert rosters[-1] == rosters[0], (name, header)
    start = pd.Timestamp(case.start_time, tz=case.time_zone).tz_convert("UTC").to_pydatetime()
    for crew, shift in zip(rosters[0], shifts, strict=True):
        spans = [(round(x["from_hours"] * 60), round(x["to_hours"] * 60)) for x in crew["shifts"]]
        found = [any(first <= x < last for first, last in spans) for x in FIFTHS]
        assert found == minutes_on_duty(start, shift)


def test_the_roster_and_the_jobs_are_told_back_in_clock_times(saved):
    case = FEEDER.replace(**SPRING, steps=30, step_hours=1)
    roster = "crew,shift,arrives,overtime (min)\nNight,10pm-6am,,90\nAid,,8 Mar 9:00,"
    crews = read_crews(saved(roster), Places(case))
    jobs = "line,hours,ready,due,ticket\ns-7,2.5,09:00,8 Mar 06:00,007"
    case = case.replace(crews=crews, damage=read_damage(saved(jobs), Places(case), []))
    assert list(understood(case)) == [
        "Step 1 begins at 2026-03-07 06:00, America/New_York. The plan ends at 2026-03-08 13:00.",
        "2 crews, as understood:",
        "  Night: from bus s; on duty 22:00 to 06:00 daily from 2026-03-07 to 2026-03-21; "
        "up to 1 h 30 min of overtime",
        "  Aid: from bus s; on duty from 2026-03-08 09:00 on",
        "1 damaged line, as understood:",
        "  s-7: ticket 007; 2 h 30 min of work; ready at 2026-03-07 09:00; due by 2026-03-08 06:00",
    ]
