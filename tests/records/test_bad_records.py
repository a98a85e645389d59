"""Bad cases and plans through the command line: status 2, the place named, nothing lost."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from relight import _files
from relight._cli import main

VERIFY = ["verify", "case_1.json", "plan_1.json"]
SOLVE = ["solve", "case_1.json", "--out", "plan_1.json"]


@pytest.fixture(autouse=True)
def stored_files(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "formats", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def edit(name, path, value):
    """Set the value at a path such as "lines.0.id"; `...` deletes, and a function maps."""
    data = place = json.loads(Path(name).read_bytes())
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        place = place[key]
    if value is ...:
        del place[last]
    else:
        place[last] = value(place[last]) if callable(value) else value
    Path(name).write_text(json.dumps(data))


def refusal(arguments, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(arguments) == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    return capsys.readouterr().err


def copies(count):
    return lambda items: items + [items[0] | {"id": f"copy {n}"} for n in range(count)]


BAD_CASES = [
    ("lines.0.to", "x", "lines[0] (id 's-a').to: 'x' is not among the buses"),
    ("loads.1.bus", "e\u0301 b", "its accents are encoded another way"),
    ("lines.0.to", "s", "both ends are bus 's'"),
    ("loads.0.class", "x", "loads[0] (id 'a').class: 'x' is not among the classes"),
    ("damage.0.line", "x", "damage[0].line: 'x' is not among the lines"),
    ("storage.0.start", "x", "storage[0] (id 'M').start: 'x'"),
    ("travel.0.to", "x", "travel[0].to: 'x'"),
    ("substations.0.bus", "x", "substations[0].bus: 'x'"),
    ("substations", [], "substations: is empty"),
    ("loads.1.id", "a", "loads: the id 'a' is a duplicate"),
    ("storage.0.id", "G", "generators and storage: the id 'G' is a duplicate"),
    ("damage.1.line", "s-a", "damage: the line 's-a' is a duplicate"),
    ("travel", lambda x: [*x, {"from": "a", "to": "s", "steps": 2}], "'a to s' is a duplicate"),
    ("colour", "red", "colour: unknown field"),
    ("lines.0.switchabel", False, "lines[0] (id 's-a').switchabel: unknown field"),
    ("prices.travel_step", ..., "prices.travel_step: is missing"),
    ("loads.0.p_kw", math.nan, "loads[0] (id 'a').p_kw: is nan"),
    ("loads.0.profile.1", math.inf, "profile[1]: is inf"),
    ("loads.0.p_kw", "100", "p_kw: is '100'"),
    ("loads.0.p_kw", -1, "p_kw is -1 but must be at least 0"),
    ("loads.0.profile", [1], "has 1 values but the case has 3 steps"),
    ("lines.0.r_ohm", -1, "r_ohm: is -1"),
    ("buses.0.v_min", 1.2, "buses[0] (id 's'): v_max must"),
    ("buses.0.id", "a\nb", "control character"),
    ("notes.0", "\ud800", "notes[0]"),
    ("storage.0.soc_start", 0.95, "soc_start (0.95) must lie between"),
    ("storage.0.charge_efficiency", 95, "charge_efficiency: is 95"),
    ("classes.home.cold_load.peak_hours.intercept", -1, "peak_hours runs from -1"),
    ("step_hours", 0, "step_hours: is 0"),
    ("steps", 2.5, "steps: is 2.5"),
    ("power_flow", "dc", "power_flow: is 'dc'"),
    ("start_time", "noon", "'noon' is not a date and time"),
    ("format", "case/2", "format is 'case/2'"),
    ("steps", 1001, "less than or equal to 1000"),
    ("travel.0.steps", 10**30, "travel[0].steps"),
    ("storage", copies(199), "past the limit of 200"),
    ("buses", copies(100_000), "past the limit of 100000"),
]
BAD_PLANS = [
    ("steps.0.closed", ["x"], "step 1: closed names 'x', which is not a line"),
    ("steps.0.closed", lambda names: names * 2, "duplicate of 'a-é b'"),
    ("steps.1.storage.M.at", "x", "step 2: at names 'x', which is not a bus"),
    ("steps.0.closed", ["a-e\u0301 b"], "its accents are encoded another way"),
    ("pickup_step.a", 4, "pickup_step of 'a' is 4 but must be 1 to 3"),
    ("steps.0.generators.G.kw", 1, "steps[0].generators.G.kw: unknown field"),
    ("steps.0.generators.G.p_kw", math.nan, "G.p_kw: is nan"),
    ("steps.0.references.G", 0, "references.G: is 0"),
    ("objective", None, "objective: is None"),
    ("status", "done", "status: is 'done'"),
    ("replanned.after_step", 9, "replanned.after_step is 9"),
    ("format", "case/1", "must be 'plan/1'"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("path", "value", "words"), BAD_CASES)
def test_a_bad_case_is_refused_and_the_old_plan_survives(path, value, words, capsys):
    edit("case_1.json", path, value)
    message = refusal(SOLVE, capsys)
    assert message.startswith("error: case_1.json: ") and words in message


@pytest.mark.parametrize(("path", "value", "words"), BAD_PLANS)
def test_a_bad_plan_is_refused(path, value, words, capsys):
    edit("plan_1.json", path, value)
    message = refusal(VERIFY, capsys)
    assert message.startswith("error: plan_1.json: ") and words in message


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case_1.json", "plan_1.json"])
def test_a_file_cut_short_anywhere_says_so(name, capsys):
    whole = Path(name).read_text("utf-8").rstrip()
    for length in range(0, len(whole), 37):
        Path(name).write_text(whole[:length], "utf-8")
        assert "cut short" in refusal(VERIFY, capsys), whole[:length][-20:]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'{"format": "case/1", "steps": 1, "steps": 2}', "'steps' stands twice"),
        (b'{"format": "case/1",\n "steps": 1,,}', "line 2, column 13"),
        (b"[" * 100_000, "too large to read"),
        (b"[]", "format is None"),
    ],
    ids=["repeated key", "syntax", "nesting", "not an object"],
)
def test_broken_json_is_refused(content, words, capsys):
    Path("case_1.json").write_bytes(content)
    assert words in refusal(VERIFY, capsys)


def test_size_limits_on_the_file_and_the_whole_problem(capsys, monkeypatch):
    edit("case_1.json", "steps", 1000)
    edit("case_1.json", "buses", copies(20_000))
    assert "past the limit of 20,000,000" in refusal(SOLVE, capsys)
    monkeypatch.setattr(_files, "MAX_FILE_BYTES", 1000)
    assert "over the limit" in refusal(SOLVE, capsys)


def test_only_the_first_ten_of_many_problems_are_listed(capsys):
    edit("case_1.json", "buses", lambda buses: [buses[0] | {"zone": 1}] * 15_000)
    lines = refusal(VERIFY, capsys).splitlines()
    assert (len(lines), lines[-1]) == (11, "... and 14990 more.")


@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("case_1.json", "is also an input"),
        (".", "is a folder"),
        ("plan_1.json/plan.json", "cannot be written"),
        ("x" * 300, "cannot be written"),
    ],
    ids=["the input", "a folder", "inside a file", "name too long"],
)
def test_a_bad_output_path_is_refused(out, words, capsys):
    assert words in refusal([*SOLVE[:-1], out], capsys)


def test_a_missing_file_is_named(capsys):
    assert "none.json: cannot be read" in refusal(["verify", "none.json", "plan_1.json"], capsys)


@pytest.mark.slow
def test_verify_exits_0_on_a_good_plan_and_1_on_a_broken_one():
    def run(*options):
        command = [sys.executable, "-m", "relight", *VERIFY, *options]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.returncode, done.stdout.splitlines()

    costs = "interruption cost 230.00; objective 244.00"
    edit("case_1.json", "lines.1.r_ohm", 100)
    edit("case_1.json", "generators.0.p_max_kw", 30)
    edit("case_1.json", "buses.2.v_min", 0.5)
    assert run() == (0, [f"0 faults under linear power flow; {costs}"])
    status, lines = run("--ac")
    assert (status, lines[1:]) == (1, [f"1 fault under AC power flow; {costs}"])
    # 30 kW and 10 kvar at about 0.99 pu lose 1.0 kW in 100 ohm.
    assert lines[0] == "step 1: G delivers 31.0 kW, over its rating of 30"
