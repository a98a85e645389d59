"""Replanning keeps the past, and carries outages, surges, charge and drives over."""

import pytest
from support import generator, line, load, make_case, optimum, random_case, spurs, storage

from relight import InputError, replan, solve, verify
from relight._optimize.run import workers

pytestmark = pytest.mark.filterwarnings("ignore:These repairs are taken")


def repaired(case, after):
    return case.replace(damage=[{"line": "s-a", "repaired_after_step": after}])


WAITING = make_case([line("s", "a")], [load("a", 100)], damage={"s-a": 3}, steps=5)
DRIVING = make_case(
    [line("s", "a")],
    [load("a", 100)],
    damage={"s-a": None},
    storage=[storage("s", 100, 1000)],
    travel=[("s", "a", 2)],
    steps=5,
)


@pytest.mark.slow
@pytest.mark.parametrize("formulation", ["default", "paper"])
@pytest.mark.parametrize("flavour", ["plain", "mobile", "fleet", "topology", "no_switches"])
def test_with_no_news_the_optimum_stays(flavour, formulation, solver):
    case = random_case(2, flavour)
    old = solve(case, gap=0, solver=solver)
    for after in (1, 2):
        new = replan(case, old, after_step=after, gap=0, solver=solver, formulation=formulation)
        assert new.steps[:after] == old.steps[:after]
        assert new.objective == pytest.approx(optimum(case), rel=1e-4)
        assert new.gap < 1e-4
        assert verify(case, new).ok


@pytest.mark.slow
@pytest.mark.parametrize(("repair", "pickup"), [(1, 3), (4, 5), (None, None)])
def test_a_repair_early_or_late(repair, pickup, solver):
    """An early repair cannot undo the two steps already spent in the dark."""
    new = replan(repaired(WAITING, repair), solve(WAITING), after_step=2, solver=solver)
    assert new.pickup_step == {"a": pickup}


def test_a_bound_given_the_past_is_not_a_bound_on_the_whole(solver):
    new = replan(repaired(WAITING, 1), solve(WAITING), after_step=2, gap=0, solver=solver)
    assert optimum(repaired(WAITING, 1)) == 102
    assert (new.status, new.bound) == ("feasible", None)
    assert new.replanned.bound == pytest.approx(202, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("formulation", ["default", "paper"])
def test_a_unit_on_the_road_finishes_a_longer_drive(formulation, solver):
    slower = DRIVING.replace(travel=[{"from": "s", "to": "a", "steps": 3}])
    new = replan(slower, solve(DRIVING), after_step=1, solver=solver, formulation=formulation)
    assert [step.storage["M"].at for step in new.steps] == [None, None, None, "a", "a"]


def test_a_unit_that_turns_round_drives_back(solver):
    blocked = DRIVING.replace(travel=[{"from": "s", "to": "a", "steps": 9}])
    new = replan(blocked, solve(DRIVING), after_step=2, solver=solver)
    assert [step.storage["M"].at for step in new.steps] == [None, None, None, None, "s"]


def test_a_unit_too_far_from_any_site_stays_on_the_road(solver):
    far = DRIVING.replace(travel=[{"from": "s", "to": "a", "steps": 3}])
    blocked = DRIVING.replace(travel=[{"from": "s", "to": "a", "steps": 9}])
    new = replan(blocked, solve(far), after_step=3, gap=0, solver=solver)
    assert [step.storage["M"].at for step in new.steps] == [None] * 5
    assert new.replanned.bound == pytest.approx(500 + 5 * 3, abs=0.01)


def test_a_surge_under_way_and_spent_charge_carry_over(solver):
    """The home takes 150, 125, 100 and 100 kW. A new 40 kW generator cannot replace that."""
    case = make_case(
        [line("s", "a")],
        [load("a", 100, kind="home"), load("a", 60, id="later")],
        damage={"s-a": None},
        storage=[storage("a", 150, 475)],
        steps=4,
    )
    old = solve(case)
    assert old.pickup_step == {"a": 1, "later": None}
    new = replan(case.replace(generators=[generator("a", 40)]), old, after_step=1, solver=solver)
    assert new.pickup_step == {"a": 1, "later": 3}
    assert new.steps[0].generators["G"].p_kw == 0


def test_news_that_contradicts_the_past_says_where():
    with pytest.raises(InputError, match=r"step 4: .*s-a"):
        replan(repaired(WAITING, 4), solve(WAITING), after_step=4)


@pytest.mark.parametrize("after", [-1, 5])
def test_the_step_must_leave_something_to_plan(after):
    with pytest.raises(InputError, match="from 0 to 4"):
        replan(WAITING, solve(WAITING), after_step=after)


@pytest.mark.parametrize("formulation", ["default", "paper"])
def test_an_old_plan_that_holds_needs_no_search(formulation, monkeypatch):
    old = solve(DRIVING, gap=0)
    monkeypatch.setattr(workers, "run", lambda _, __, state, ___: workers.Ending(state, "time"))
    new = replan(DRIVING, old, after_step=1, formulation=formulation)
    assert (new.steps, new.objective) == (old.steps, old.objective)
    further = DRIVING.replace(travel=[{"from": "s", "to": "a", "steps": 3}])
    assert replan(further, old, after_step=1).pickup_step == {"a": None} != old.pickup_step


def test_a_rounded_output_does_not_strand_an_island(solver):
    """The unit holds just what the load needs; the news at b voids the old plan."""
    lines, loads = [line("s", "a"), line("s", "b")], [load("a", 100), load("b", 10)]
    units = [storage("a", 200, 400)]
    case = make_case(lines, loads, damage={"s-a": None, "s-b": 2}, storage=units, steps=4)
    old = solve(case, gap=0, solver=solver)
    assert old.pickup_step == {"a": 1, "b": 3}
    first = old.steps[0]
    rounded = {"M": first.storage["M"].model_copy(update={"p_kw": 100.001})}
    steps = [first.model_copy(update={"storage": rounded}), *old.steps[1:]]
    late = make_case(lines, loads, damage={"s-a": None, "s-b": 3}, storage=units, steps=4)
    new = replan(late, old.model_copy(update={"steps": steps}), after_step=1, solver=solver)
    assert new.pickup_step == {"a": 1, "b": 4}
    assert new.replanned.bound == pytest.approx(new.objective, rel=0.01)


@pytest.mark.parametrize("switchable", [True, False])
def test_damage_that_is_repaired_at_once_still_interrupts(switchable):
    lines = [line("s", "a"), line("a", "b", switchable=switchable)]
    case = make_case(lines, [load("b", 100, outage_hours=None)])
    found = case.replace(damage=[{"line": "a-b", "found_after_step": 1, "repaired_after_step": 1}])
    new = replan(found, solve(case), after_step=1)
    assert [(x.load, x.pickup_step) for x in new.later_outages] == [("b", 2)]


CREWED = spurs({"a": 2, "b": 1}, [load("a", 100, kind="home"), load("b", 10)], step_hours=0.5)


@pytest.fixture(scope="module", params=["given times", "crews"])
def planned(request):
    case = CREWED if request.param == "crews" else WAITING.replace(step_hours=0.5)
    case = case.replace(start_time="2026-01-31T06:00")
    return case, solve(case)


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("hours", [0.25, 1])
def test_other_steps_are_refused_by_name(planned, recorded, hours):
    """A plan of the last release has no clock, which its repairs and costs then give away."""
    case, old = planned
    old = old if recorded else old.model_copy(update={"step_hours": None, "start_time": None})
    with pytest.raises(InputError, match=rf"step_hours: is {hours} .* Set step_hours: 0\.5 "):
        replan(case.replace(step_hours=hours), old, after_step=2)


def test_another_start_is_refused_by_name(planned):
    case, old = planned
    with pytest.raises(InputError, match=r"start_time: is 2026-01-31T07:00 .*06:00"):
        replan(case.replace(start_time="2026-01-31T07:00"), old, after_step=2)


@pytest.mark.slow
@pytest.mark.parametrize("share", [1, 1.3, 1.8])
def test_a_plan_without_a_clock_is_taken_on_its_own_even_if_the_loads_have_changed(planned, share):
    case, old = planned
    case = case.replace(loads=[x.to_dict() | {"p_kw": x.p_kw * share} for x in case.loads])
    new = replan(case, old.model_copy(update={"step_hours": None}), after_step=2)
    assert (new.step_hours, new.pickup_step) == (0.5, old.pickup_step)


def test_the_same_start_may_be_written_another_way(planned):
    case, old = planned
    new = replan(case.replace(start_time="2026-01-31 06:00:00"), old, after_step=2)
    assert new.pickup_step == old.pickup_step
