"""Which loads damage cuts off, and seeded storms."""

from pathlib import Path

import pytest
from support import generator, line, load, make_case, make_plan, optimum, random_case, step

from relight._case import Damage
from relight._damage import with_damage
from relight._errors import InputError
from relight._feeders import import_feeder
from relight._storms import draw_damage, draw_storm
from relight._verify import verify

# s ── a ══ b ══ c ── d and s ══ e, where ══ has no switch; the tie s-d is open.
FEEDER = make_case(
    [
        line("s", "a"),
        *(line(*ends, switchable=False) for ends in ("ab", "bc", "se")),
        *(line("c", "d"), line("s", "d", closed=False)),
    ],
    [load(name, 0 if name == "c" else 10, outage_hours=None) for name in "abcde"],
)


@pytest.fixture(scope="module")
def ieee33():
    return import_feeder(Path(__file__).parents[2] / "data" / "raw" / "ieee33")


def damaged(case, *lines):
    return with_damage(case, [Damage(line=name, repaired_after_step=1) for name in lines], 2.5)


def out(case):
    return {item.id for item in case.loads if item.outage_hours is not None}


@pytest.mark.parametrize(
    ("name", "loads"), [("c-d", "d"), ("s-a", "abcd"), ("b-c", "abcd"), ("s-d", "")]
)
def test_damage_cuts_off_its_section_and_what_hangs_on_it(name, loads):
    case = damaged(FEEDER, name)
    assert {x.id: x.outage_hours for x in case.loads if x.outage_hours} == dict.fromkeys(loads, 2.5)


def test_new_damage_takes_the_place_of_the_old():
    assert damaged(damaged(FEEDER, "s-a"), "c-d") == damaged(FEEDER, "c-d")


def test_a_loop_in_the_normal_state_keeps_its_loads_on():
    lines = [line("s", "a"), line("a", "b"), line("b", "s")]
    assert out(damaged(make_case(lines, [load("a", 10)]), "s-a")) == set()


@pytest.mark.parametrize(("name", "words"), [("s-e", "cannot be isolated"), ("x", "not among")])
def test_damage_that_cannot_be_is_refused(name, words):
    with pytest.raises(InputError, match=f"'{name}'.*{words}"):
        damaged(FEEDER, name)


def test_an_exporter_that_is_cut_off_becomes_a_generator_that_cannot_form_a_grid():
    exports = {"outage_hours": None, "net_generation": True, "profile": [1, 0.5, 0]}
    loads = [load("a", -40, -30, id="G", **exports), load("s", -5, **exports), load("a", 30)]
    case = damaged(make_case([line("s", "a")], loads, generators=[generator("s", 1)]), "s-a")
    assert [item.id for item in case.loads] == ["s", "a"]
    made = case.generators[1]
    assert (made.id, made.bus, made.p_max_kw, made.s_max_kva) == ("G export 1", "a", 40, 50)
    assert (made.profile, made.grid_forming) == ([1, 0.5, 0], False)
    assert optimum(case) == pytest.approx(30 + 2)


def test_a_storm_follows_from_its_seed(ieee33):
    assert draw_storm(ieee33, 1) == draw_storm(ieee33, 1)
    assert len({draw_damage(ieee33, seed).damage for seed in range(10)}) == 10


@pytest.mark.parametrize("seed", range(5))
def test_main_islands_lose_their_ties_and_get_a_generator_and_a_site(ieee33, seed):
    case, islands = draw_storm(ieee33, seed), draw_damage(ieee33, seed).islands
    broken = {item.line for item in case.damage}
    sites = {road.to_bus for road in case.travel}
    assert (len(islands), [unit.start for unit in case.storage]) == (2, ["1"] * 3)
    assert {item.repaired_after_step for item in case.damage} <= {6, 8, 11, 14}
    for buses, source in zip(islands, case.generators, strict=True):
        assert {x.id for x in case.lines if (x.from_bus in buses) != (x.to_bus in buses)} <= broken
        assert source.bus in buses and sites.intersection(buses)
        demand_kw = sum(item.p_kw for item in case.loads if item.bus in buses)
        assert 0.39 <= source.p_max_kw / demand_kw <= 0.51
        assert {item.id for item in case.loads if item.bus in buses} <= out(case)


def test_leaving_the_cut_off_loads_dark_is_a_plan(ieee33):
    case = draw_storm(ieee33.replace(steps=2), 3)
    broken = {item.line for item in case.damage}
    idle = step(
        [item.id for item in case.lines if item.closed and item.id not in broken],
        generators={source.id: 0 for source in case.generators},
        storage={unit.id: (unit.start, 0) for unit in case.storage},
    )
    verdict = verify(case, make_plan(dict.fromkeys(out(case)), [idle] * 2))
    assert {fault.rule for fault in verdict.faults} == {"stated_cost"}
    assert out(case) == {x.id for x in case.loads if x.bus not in verdict.steps[0].voltage_pu}


@pytest.mark.parametrize("flavour", ["no_switches", "loop", "two_substations", "mobile"])
def test_storms_can_be_drawn_on_odd_feeders_with_their_own_sources(flavour):
    for seed in range(5):
        feeder = random_case(seed, flavour)
        case = draw_storm(feeder, seed, units=0)
        assert out(case) and case.generators[0] == feeder.generators[0]
        assert case.storage == feeder.storage


def test_a_feeder_with_no_switch_is_refused():
    with pytest.raises(InputError, match="no closed line with a switch"):
        draw_damage(make_case([line("s", "a", switchable=False)], []), 0)
