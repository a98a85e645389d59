"""A solve says when it knows less than it should, and keeps the plan that is always there."""

import threading
from importlib import import_module

import pytest
from support import fused_storm, line, load, make_case, random_case, spurs

from relight import RelightWarning, solve, verify
from relight._optimize.run import workers
from relight._optimize.search.kernel import compiler
from relight._verify import Fault

forked = pytest.mark.skipif(workers.START_METHOD != "fork", reason="workers must inherit a patch")


@forked
def test_a_rule_that_only_the_verifier_knows_is_reported_with_its_count(monkeypatch):
    def tie_stays_open(case, network, changed, _):
        for step, lines in enumerate(changed, 1):
            if "tie" in network.line_ids[lines]:
                yield Fault("tie_rule", step, "tie", "the tie is worked")

    monkeypatch.setattr(import_module("relight._verify.replay"), "manual_faults", tie_stays_open)
    lines = [line("s", "a"), line("s", "a", id="tie", closed=False)]
    case = make_case(lines, [load("a", 100)], damage={"s-a": None})
    words = (
        r"model and the verifier disagree.*tie_rule, [1-9]\d* times \(step \d: the tie is worked"
    )
    with pytest.warns(RelightWarning, match=words):
        plan = solve(case)
    assert (plan.pickup_step, plan.status) == ({"a": None}, "feasible")


NOBODY = {
    "voltage": random_case(0, "voltage"),
    "loop": random_case(0, "loop"),
    "load blocks": random_case(1, "no_switches"),
    "storage, under AC": random_case(0, "mobile").replace(power_flow="ac"),
    "crews": spurs({"a": 2, "b": 2}, [load("a", 10), load("b", 100, switchable=False)]),
    **{f"cuts {seed}": fused_storm(seed, crews=seed % 2) for seed in range(6)},
}


@forked
@pytest.mark.filterwarnings("ignore:The job on line", "ignore:The time ran out")
@pytest.mark.parametrize("name", NOBODY)
def test_there_is_a_plan_with_no_time_no_compiled_search_and_no_solver(name, monkeypatch):
    def never(*_):
        threading.Event().wait()

    monkeypatch.setattr(compiler, "is_ready", lambda: False)
    monkeypatch.setattr(compiler, "load", never)
    monkeypatch.setattr("highspy.Highs.run", never)
    assert verify(NOBODY[name], solve(NOBODY[name], threads=2, time_limit=1e-6)).ok


def test_a_bound_that_says_nothing_is_not_stated():
    """The order costs a closing. Without it nothing would cost anything."""
    clinic = load("a", 100, kind="free", restore_by_hours=1)
    plan = solve(make_case([line("s", "a")], [clinic], damage={"s-a": 1}))
    assert (plan.objective, plan.status, plan.bound, plan.gap) == (2, "feasible", None, None)


def test_a_plan_that_costs_nothing_is_still_proven():
    plan = solve(make_case([line("s", "a")], [load("a", 100)]))
    assert (plan.objective, plan.status, plan.bound) == (0, "optimal", 0)
