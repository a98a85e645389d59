"""`relight update` from files to files, and what it tells crews and customers."""

import json
import math
from statistics import NormalDist

import pandas as pd
import pytest

from relight import load_case, load_plan, verify
from relight._cli import main
from relight._optimize.commitments import Task
from relight._optimize.past import Past
from relight._optimize.roster import Roster
from relight._plan import Repair
from relight._report.analysis.spread import Draws, publishing_draws
from relight._update.told import commitments, news

AS_PLANNED = "06:00,opened,s-a; 06:00,opened,b-c; 06:15,started,a-b,North;"
FREELY = ["--gap", "0.9", "--job-change-price", "0", "--later-customer-price", "0"]
FILES = {"case.json", "plan.json", "loads.csv", "work_lists.csv", "changes.csv", "report.html"}


@pytest.fixture
def update(storm, write_log, tmp_path, monkeypatch, capsys):
    """Runs the command in one folder, and gives its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(rows, at, *options, **fields):
        if not (tmp_path / "now").exists():
            running = storm(**fields)
            running.case.save("now/case.json")
            running.plan.save("now/plan.json")
        files = ["now/case.json", "now/plan.json", str(write_log(rows))]
        status = main(["update", *files, "--at", at, "--out", "now", "--threads", "1", *options])
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.slow
def test_with_no_news_nothing_changes_and_every_plan_is_kept(update, tmp_path):
    damage = [{"line": "a-b", "repair_hours": 2}, {"line": "c-d", "repair_hours": 3}]
    status, printed = update(AS_PLANNED, "07:00", damage=damage)
    assert (status, "Nothing changes." in printed) == (0, True)
    assert {path.name for path in (tmp_path / "now").iterdir()} >= FILES
    first = pd.read_csv("now/loads.csv")
    rows = AS_PLANNED + "08:15,repaired,a-b,North; 08:45,started,c-d,North; 09:00,closed,s-a"
    assert update(rows, "10:00")[0] == 0
    assert pd.read_csv("now/changes.csv").empty
    assert verify(load_case("now/case.json"), load_plan("now/plan.json")).ok
    second = pd.read_csv("now/loads.csv")
    for column in ("pickup_time", "total_outage_hours", "cost"):
        assert second[column].fillna(0).tolist() == first[column].fillna(0).tolist()
    assert second.publish_time[1] == first.publish_time[1]
    totals = [pd.read_csv(f"now/{x}totals.csv").iloc[0] for x in ("", "earlier/002/")]
    assert totals[0].customer_minutes == totals[1].customer_minutes == 60 * 2 * (4 + 4 + 7 + 7)
    assert totals[0].objective == totals[1].objective
    kept = [json.loads(x.read_bytes()) for x in sorted(tmp_path.glob("now/earlier/*/case.json"))]
    assert [case["start_time"][-5:] for case in kept] == ["06:00", "07:00"]


@pytest.mark.slow
def test_a_lost_time_is_said_loudly(update):
    status, printed = update(AS_PLANNED + "07:00,left,a,North", "07:00")
    assert status == 0
    assert "NO RESTORATION TIME for 8 customers" in printed
    assert pd.read_csv("now/changes.csv").change.tolist() == ["time lost"] * 4 + ["job dropped"] * 2


@pytest.mark.slow
def test_a_state_past_a_limit_still_gets_a_plan(update, storm):
    lines = [x.to_dict() | {"s_max_kva": 25} for x in storm().case.lines]
    rows = AS_PLANNED + "08:15,repaired,a-b,North; 09:00,closed,s-a"
    status, printed = update(rows, "09:00", lines=lines)
    assert (status, "The feeder is past 1 limit as it stands" in printed) == (0, True)
    assert verify(load_case("now/case.json"), load_plan("now/plan.json")).ok


@pytest.mark.parametrize(
    ("rows", "options", "problem"),
    [
        ("07:00,closed,s-a", [], "row 2: closing line s-a"),
        ("", ["--spread", "30"], "--spread: is 30. It should be less than or equal to 2"),
        ("", ["--job-change-price", "nan"], "--job-change-price: is nan"),
        ("", ["--at", "soon"], "--at: 'soon' is not a time"),
    ],
)
def test_bad_input_leaves_the_folder_alone(update, tmp_path, rows, options, problem):
    status, printed = update(rows, "08:00", *options)
    assert (status, problem in printed) == (2, True)
    assert sorted(x.name for x in (tmp_path / "now").iterdir()) == ["case.json", "plan.json"]


def test_a_published_time_comes_forward_once_the_work_is_done(fold, storm):
    """The repair that a and b wait for ends on time, while the one for c and d is still ahead."""
    state = fold(AS_PLANNED + "08:15,repaired,a-b,North", "08:30")
    case, told = state.cases[0], state.told
    assert told.published_hours["b"] > 2
    repair = Repair(line="c-d", crew="North", start_hours=0.25, end_hours=3.25)
    pickups = {"a": 1, "b": 1, "c": 5, "d": 5}
    steps = storm().plan.steps[3:4] * 4 + storm().plan.steps[-1:] * (case.steps - 4)
    fields = {"repairs": [repair], "pickup_step": pickups, "steps": steps}
    plan, prices = storm().plan.model_copy(update=fields), commitments(case, told)
    published = news(case, plan, told, prices).published_hours
    assert (published["b"], published["d"]) == (0, told.published_hours["d"])
    assert news(case, plan, told, prices, quiet=True).published_hours == told.published_hours


def test_the_changes_name_what_moved(fold, storm):
    state = fold(AS_PLANNED + "07:00,arrived,c,Aid", "07:00", storm(work_spread=0))
    repairs = [
        Repair(line="a-b", crew="North", start_hours=0, end_hours=1.25),
        Repair(line="c-d", crew="Aid", start_hours=0, end_hours=3),
    ]
    pickups = {"a": 3, "b": 4, "c": 4, "d": None}
    plan = storm().plan.model_copy(update={"repairs": repairs, "pickup_step": pickups})
    updated = news(state.cases[0], plan, state.told, commitments(state.cases[0], state.told))
    assert [tuple(str(x)[-5:] for x in dict(change).values()) for change in updated.changes] == [
        (" lost", "d", "12:00", "None", "2"),
        ("later", "b", "09:00", "10:00", "2"),
        ("rlier", "c", "12:00", "10:00", "2"),
        ("later", "b", "09:00", "10:00", "2"),
        ("rlier", "c", "12:00", "10:00", "2"),
        ("t job", "North", "c-d", "None", "None"),
        ("t job", "Aid", "None", "c-d", "None"),
        (" crew", "c-d", "North", "Aid", "None"),
    ]
    hourly = 3 * 10 + 10 * (1 + 0.5 * 3)
    assert updated.job_change_price == pytest.approx(hourly / 4 / 2, abs=0.01)
    assert updated.later_customer_price == pytest.approx(hourly / 8, abs=0.01)


@pytest.mark.parametrize(("share", "worked"), [(0.9, 0), (0.7, 0), (0.9, 6)])
def test_a_published_time_is_the_lognormals_quantile(storm, share, worked):
    """A job that has run 6 of its 8 hours is no longer one of the short ones."""
    damage = [{"line": "a-b", "repair_hours": 8 - worked, "worked_hours": worked}]
    crews = [{"id": "North", "start": "a"}]
    case = storm(damage=damage, crews=crews, steps=200, step_hours=0.05, publish_share=share).case
    back = 20 * (8 - worked) + 1
    repair = Repair(line="a-b", crew="North", start_hours=0, end_hours=8 - worked)
    plan = storm(steps=200).plan.model_copy(
        update={"repairs": [repair], "pickup_step": {"b": back}}
    )
    hours = NormalDist(math.log(8), 0.5)
    passed = hours.cdf(math.log(worked)) if worked else 0
    expected = math.exp(hours.inv_cdf(passed + (1 - passed) * share)) - worked
    assert Draws(case, plan, 0.5).published_hours()["b"] == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("called_away", "spread", "rows", "hours"),
    [
        (0.05, 1e-6, "", 3),
        (0.15, 1e-6, "", 6),
        (0.15, 0, "", 3),
        (0.15, 1e-6, "; 06:00,started,a-b,North", 3),
    ],
)
def test_a_published_time_allows_for_a_crew_that_is_called_away(
    storm, fold, called_away, spread, rows, hours
):
    """The other job takes 3 h. It counts if it comes first in more than a tenth of the draws."""
    running = storm(called_away_share=called_away)
    case = fold(f"06:00,opened,s-a; 06:00,opened,b-c{rows}", "06:00", running).cases[0]
    drive = 0 if rows else 0.25
    repair = Repair(line="a-b", crew="North", start_hours=drive, end_hours=drive + 2)
    plan = running.plan.model_copy(update={"repairs": [repair], "pickup_step": {"b": 4}})
    assert publishing_draws(case, plan, spread).published_hours()["b"] == hours


def test_no_crew_is_sent_to_cut_clear_a_line_that_another_has_repaired_by_then(storm, fold):
    running = storm(crews=[{"id": "North", "start": "s"}, {"id": "South", "start": "s"}])
    roster = Roster(fold(AS_PLANNED, "07:00", running).cases[0], Past())
    lists = {"North": [Task("a-b")], "South": [Task("c-d"), Task("a-b", clearing=True)]}
    assert roster.filled(roster.order(lists)) == roster.order(lists | {"South": [Task("c-d")]})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "back"),
    [
        ("06:00,due,c-d,,3.25", {"a": 7, "d": 5}),
        ("06:00,restore,d,,4", {"a": 7, "d": 5}),
        ("06:00,assigned,a-b,Late", {"a": 8, "d": 5}),
        ("06:00,locked,s-a", {"a": 7, "d": 5}),
    ],
)
def test_an_order_survives_updates_and_the_report_gives_its_cost(
    update, storm, tmp_path, order, back
):
    """Left alone, North repairs a-b first, and the large load a is back in step 4."""
    loads = [x.to_dict() | {"p_kw": 200 if x.id == "a" else 10} for x in storm().case.loads]
    late = {"id": "Late", "start": "a", "shifts": [{"from_hours": 5, "to_hours": 7}]}
    damage = [{"line": "a-b", "repair_hours": 2}, {"line": "c-d", "repair_hours": 3}]
    fields = {"loads": loads, "damage": damage, "crews": [{"id": "North", "start": "s"}, late]}
    for _ in range(2):
        rows = f"06:00,opened,s-a; 06:00,opened,b-c; {order}"
        assert update(rows, "06:00", *FREELY, **fields)[0] == 0
        plan = load_plan("now/plan.json")
        assert (plan.repairs[0].line, plan.missed_orders) == ("c-d", [])
        assert {load: plan.pickup_step[load] for load in back} == back
        cost = plan.objective - plan.objective_without_orders
        assert cost > 500
        assert f"They cost {cost:,.0f} " in (tmp_path / "now/report.html").read_text("utf-8")
