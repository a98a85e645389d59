"""The scenario keys for fuses, cuts and orders, and `preset: field`."""

import json
import warnings
from functools import cache

import pytest
from support import line, load, make_case

from relight._errors import InputError
from relight._records import parse_record
from relight._workflow import cases
from relight._workflow.settings import CaseSettings

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")

# A trunk with a two-phase lateral that narrows to one phase, and a house on each of three poles.
SCRIPT = """\
New Circuit.c bus1=s basekv=12.47 pu=1.02
New Line.head bus1=s bus2=a switch=yes
New Line.trunk bus1=a bus2=b length=1
New Line.lateral phases=2 bus1=p.1.2 bus2=b.1.2 length=1
New Line.spur phases=1 bus1=p.1 bus2=q.1 length=1
"""
HOUSE = """\
New Transformer.t{0} phases=1 buses=[{0}.1 x{0}.1] kvs=[7.2 .24] kvas=[25 25]
New Line.drop{0} phases=1 bus1=x{0}.1 bus2=h{0}.1 length=.01
New Load.{0} phases=1 bus1=h{0}.1 kv=.24 kw=5
"""
BASES = "Set VoltageBases=[12.47 .416]\nCalcVoltageBases\n"


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    pytest.importorskip("opendssdirect")
    path = tmp_path_factory.mktemp("feeder") / "master.dss"
    path.write_text(SCRIPT + "".join(map(HOUSE.format, "bpq")) + BASES)
    with pytest.MonkeyPatch.context() as patch:  # each way to import it takes a second
        patch.setattr(cases, "import_feeder", cache(cases.import_feeder))
        yield path


@pytest.fixture
def ready(tmp_path):
    """s - a - b, with a tie, and b already out."""
    lines = [line("s", "a"), line("a", "b", r_ohm=5), line("s", "b", closed=False)]
    loads = [load("a", 10, outage_hours=None), load("b", 1000, outage_hours=3)]
    make_case(lines, loads, damage={"a-b": 2}).save(path := tmp_path / "case.json")
    return path


def scenario(feeder, *jobs, **keys):
    damage = [{"line": job, "repair_hours": 1} if isinstance(job, str) else job for job in jobs]
    data = {"feeder": str(feeder), "damage": damage, "steps": 3} | keys
    return cases.unfitted_case("mine", parse_record(CaseSettings, data, "mine"))


def fuses(case):
    return {x.id for x in case.lines if x.switchable and x.switch == "fuse"}


def out(case):
    return "".join(sorted(x.id for x in case.loads if x.outage_hours is not None))


@pytest.mark.parametrize("power_flow", ["three_phase", "ac"])
@pytest.mark.parametrize(
    ("job", "fused", "dark", "clear_hours"),
    [
        ("trunk", set(), "bpq", 0.5),
        ("lateral", set(), "pq", None),
        ("spur", set(), "pq", 0.5),
        ("transformer.tp", {"transformer.tp"}, "p", None),
        ("dropb", {"transformer.tb"}, "b", 0.5),
    ],
)
@pytest.mark.slow
def test_damage_puts_out_only_what_lies_behind_its_fuse(
    script, power_flow, job, fused, dark, clear_hours
):
    case = scenario(script, job, fuses="laterals", clear_hours=0.5, power_flow=power_flow)
    assert (fuses(case), out(case)) == ({"lateral"} | fused, dark)
    assert case.damage[0].clear_hours == clear_hours
    assert any("Fuses are assumed" in note for note in case.notes)
    assert case.replace() == case


@pytest.mark.slow
def test_lines_are_named_as_fuses_remote_or_locked(script):
    case = scenario(script, "spur", fuses=["spur"], remote_lines="head")
    assert (fuses(case), out(case)) == ({"spur"}, "q")
    assert [x.id for x in case.lines if x.switch == "remote"] == ["head"]
    case = scenario(script, "spur", fuses="laterals", locked_lines="lateral")
    assert (fuses(case), out(case)) == (set(), "bpq")


@pytest.mark.slow
def test_a_jobs_own_time_to_cut_clear_stands(script):
    own = {"line": "spur", "repair_hours": 1, "clear_hours": 0}
    given = {"line": "dropb", "repaired_after_step": 1}
    case = scenario(script, own, "trunk", given, clear_hours=2)
    assert [item.clear_hours for item in case.damage] == [0, 2, None]


@pytest.mark.slow
def test_each_key_overrides_the_preset(script):
    case = scenario(script, "dropb", preset="field")
    assert (case.power_flow, out(case), case.damage[0].clear_hours) == ("three_phase", "b", 0.5)
    assert not any(x.switchable for x in case.loads)
    assert {(x.enforced, x.v_min, x.v_max) for x in case.buses if x.kv < 1} == {(False, 0.9, 1.06)}
    keys = {"fuses": "none", "switchable_loads": "all", "power_flow": "linear", "v_max": 1.01}
    case = scenario(script, "dropb", preset="field", clear_hours=1, **keys)
    assert (case.power_flow, out(case), case.damage[0].clear_hours) == ("linear", "bpq", 1)
    assert all(x.switchable for x in case.loads)
    assert case.buses[0].v_max == 1.01


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({}, {"switchable_loads", "secondaries", "fuses"}),
        ({"switchable_loads": "all", "secondaries": "report"}, {"fuses"}),
        ({"switchable_loads": "all", "secondaries": "enforce", "fuses": "none"}, set()),
        ({"preset": "field"}, set()),
    ],
)
@pytest.mark.slow
def test_a_scenario_is_pointed_to_the_preset_for_keys_that_it_leaves_out(script, keys, named):
    with warnings.catch_warnings(record=True, action="always") as caught:
        scenario(script, "spur", power_flow="three_phase", **keys)
    text = "".join(str(x.message) for x in caught if "preset: field" in str(x.message))
    assert {key for key in ("switchable_loads", "secondaries", "fuses") if key in text} == named


def test_the_preset_keeps_a_cases_physics_and_widens_only_limits_that_it_passes(ready):
    case = scenario(ready, preset="field")
    assert (case.power_flow, case.buses[0].v_min, out(case)) == ("linear", 0.9, "b")
    data = json.loads(ready.read_text())
    data["lines"][1]["r_ohm"] = 12  # b is then at √(1 − 0.24 − 0.002) = 0.8706 pu
    ready.write_text(json.dumps(data))
    assert {bus.v_min for bus in scenario(ready, preset="field").buses} == {0.86}
    assert {bus.v_min for bus in scenario(ready, preset="field", v_min=0.9).buses} == {0.9}


def test_a_scenario_gets_one_peak_step_unless_it_or_its_case_says_otherwise(ready):
    assert scenario(ready).min_peak_steps == 1
    for stated in (0, 2):
        ready.write_text(json.dumps(json.loads(ready.read_text()) | {"min_peak_steps": stated}))
        assert scenario(ready).min_peak_steps == stated
    assert scenario(ready, min_peak_steps=0).min_peak_steps == 0


def test_limits_and_times_reach_the_case(ready):
    keys = {"manual_operations": 0, "surge_overload": 0.1, "time_zone": "Europe/Oslo"}
    case = scenario(ready, restore_by_hours={"b": 2}, **keys)
    assert keys.items() <= case.to_dict().items()
    assert [x.restore_by_hours for x in case.loads] == [None, 2]


def test_a_damaged_switch_that_is_locked_keeps_its_section_dead_and_is_not_cut(ready):
    case = scenario(ready, locked_lines=["a-b"])
    assert [x.outage_hours for x in case.loads] == [3, 3]
    jobs = [{"line": name, "repair_hours": 1, "clear_hours": 1} for name in ("a-b", "s-b")]
    case = scenario(ready, *jobs, locked_lines=["a-b", "s-b"], switchable_lines="all")
    assert [item.clear_hours for item in case.damage] == [None, None]
    assert [(x.closed, x.switchable, x.locked) for x in case.lines[1:]] == [
        (True, False, True),
        (False, False, True),
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fuses": ["z"]}, "fuses: 'z' is not among the lines"),
        ({"remote_lines": "z"}, "remote_lines: 'z' is not among the lines"),
        ({"locked_lines": "z"}, "locked_lines: 'z' is not among the lines"),
        ({"restore_by_hours": {"z": 1}}, "restore_by_hours: 'z' is not among the loads"),
        ({"fuses": ["s-a"], "remote_lines": ["s-a"]}, "also among the fuses"),
        ({"locked_lines": ["s-a", "a-b"]}, "keep it out of locked_lines"),
    ],
)
def test_bad_keys_are_named(ready, keys, words):
    with pytest.raises(InputError, match=words):
        scenario(ready, **keys)
