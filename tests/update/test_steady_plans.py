"""What an update keeps of the old plan: with no news, with aid, with no time, and under orders."""

from functools import cache

import pytest
from support.field import rows_as_planned, simulated_storm, write_rows

from relight import solve, verify
from relight._optimize.run import Settings
from relight._update import Options, Running, replanned, situation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::relight.RelightWarning")]
AID = [(2, "arrived", "s", crew, 10) for crew in ("Aid 1", "Aid 2")]


@cache
def first_plan(seed):
    case = simulated_storm(seed, buses=20, jobs=8)
    case = case.replace(crew_travel=[x.to_dict() | {"hours": 0.2} for x in case.crew_travel])
    return Running(case, solve(case, gap=0.9, threads=1))


@pytest.fixture
def update(tmp_path):
    """The first plan has been followed up to `hours`, and there is this news."""

    def run(first, hours, news=(), running=None, time_limit=10, **fields):
        rows = [*rows_as_planned(first.case, first.plan, hours), *news]
        write_rows(tmp_path / "log.csv", sorted(rows, key=lambda row: row[0]))
        options = Options(fields=fields)
        state = situation(running or first, tmp_path / "log.csv", f"{hours} h", options)
        case, plan = replanned(state, Settings(time_limit, gap=0.9, threads=1))
        assert verify(case, plan).ok
        return Running(case, plan)

    return run


def changes(running, *kinds):
    return [x for x in running.plan.updated.changes if not kinds or x.change in kinds]


@pytest.mark.parametrize("seed", [2, 4])
def test_with_no_news_nothing_changes_in_a_whole_storm(update, seed):
    first, now, drives = first_plan(seed), None, 0
    for step in range(1, max(first.plan.pickup_step.values())):
        now = update(first, step * first.case.step_hours, running=now)
        assert changes(now) == []
        whole = now.case.past.interruption_cost + now.plan.interruption_cost
        assert whole == pytest.approx(first.plan.interruption_cost)
        drives += len(now.case.past.drives_left)
    assert drives


def test_with_no_news_nothing_changes_between_two_steps(update):
    assert changes(update(first_plan(1), 2.2)) == []


def test_aid_crews_take_jobs_only_for_a_gain_above_the_price(update):
    first = first_plan(1)
    without = update(first, 2).plan.objective
    dear, usual = update(first, 2, AID, job_change_price=without), update(first, 2, AID)
    assert changes(dear, "other crew", "later") == []
    moved = changes(usual, "other crew")
    assert {x.after for x in moved} >= {"Aid 1", "Aid 2"}
    assert without - usual.plan.objective > len(moved) * usual.plan.updated.job_change_price


def test_nobody_loses_a_time_for_lack_of_time(update, monkeypatch):
    monkeypatch.setattr("relight._update._LEAST_SOLVE_SECONDS", 0.01)
    first = first_plan(1)
    long = [(2, "remaining", x.line, "", 6) for x in first.plan.repairs if x.end_hours > 2]
    now = update(first, 2, long, time_limit=0.01)
    assert changes(now, "later")
    assert None not in now.plan.pickup_step.values()
