"""One small storm, with numbers that can be worked by hand.

    s ==[s-a]== a ---- b ==[b-c]== c ---- d        == has a switch; a-b and c-d are down
    s ==[s-e]== e ==[e-d, a tie]== d

Each load is 10 kW. All but e have been off for an hour at 06:00.
"""

import pytest
from support import generator, line, load, make_case, make_plan, step, storage

from relight._optimize.search.kernel import compiler
from relight._update import Options, Running, situation

HEADER = "time,event,subject,crew,hours,bus,charge,ticket,remark"


def first_case(**fields):
    lines = [line("s", "a"), line("a", "b", switchable=False), line("b", "c")]
    lines += [line("c", "d", switchable=False), line("s", "e"), line("e", "d", closed=False)]
    loads = [load(x, 10, customers=2) for x in "bcd"] + [load("a", 10, kind="home", customers=2)]
    return make_case(lines, [*loads, load("e", 10, outage_hours=None)], steps=8).replace(
        **{
            "start_time": "2026-01-31T06:00",
            "damage": [
                {"line": "a-b", "repair_hours": 2, "clear_hours": 0.5, "ticket": "T-1"},
                {"line": "c-d", "repair_hours": 3},
            ],
            "crews": [{"id": "North", "start": "s"}],
            "crew_travel": [{"from": "s", "to": x, "hours": 0.25} for x in "ac"],
        }
        | fields
    )


def first_plan(case):
    closed = ["a-b", "c-d", "s-e"]
    steps = [step(closed + ["s-a"] * (n > 3) + ["b-c"] * (n > 6)) for n in range(1, case.steps + 1)]
    repairs = [
        {"line": "a-b", "crew": "North", "start_hours": 0.25, "end_hours": 2.25},
        {"line": "c-d", "crew": "North", "start_hours": 2.75, "end_hours": 5.75},
    ]
    jobs = {item.line for item in case.damage if item.repair_hours}
    repairs = [x for x in repairs if x["line"] in jobs]
    return make_plan({"a": 4, "b": 4, "c": 7, "d": 7}, steps, repairs=repairs)


@pytest.fixture(autouse=True)
def _compiled_search(request):
    """Loaded here once, it is inherited by the workers of every solve."""
    if request.node.get_closest_marker("slow"):
        compiler.load()


@pytest.fixture
def storm():
    """The case and its plan, with any of the case's fields changed."""

    def build(sources=False, **fields):
        if sources:
            fields |= {"generators": [generator("a", 100)], "storage": [storage("e", 50, 100)]}
        case = first_case(**fields)
        return Running(case, first_plan(case))

    return build


@pytest.fixture
def write_log(tmp_path):
    """Rows are parted by semicolons."""

    def write(rows):
        cells = [[x.strip() for x in row.split(",")] for row in rows.split(";") if row.strip()]
        lines = [",".join(row + [""] * (9 - len(row))) for row in cells]
        (tmp_path / "log.csv").write_text("\n".join([HEADER, *lines, ""]), "utf-8")
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def fold(storm, write_log):
    """The situation that some rows leave at a time, with nothing solved."""

    def situation_at(rows, at, running=None, **options):
        return situation(running or storm(), write_log(rows), at, Options(**options))

    return situation_at
