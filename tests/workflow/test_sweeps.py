"""A scenario's sweep: its grid, its table and figure, and the range of savings in the summary."""

from pathlib import Path

import pandas as pd
import pytest
from support.builders import make_plan

from relight._errors import InputError
from relight._studies.sweep_report import write_report
from relight._workflow.config import load_config

CONFIG = Path(__file__).parents[2] / "config/config.yaml"


def swept(sweep, **others):
    scenarios = {"mine": {"extends": "base", "sweep": sweep}, **others}
    return load_config(CONFIG, overrides={"scenarios": scenarios})


def test_each_point_is_the_scenario_that_one_would_write_by_hand():
    by_hand = {
        "extends": "base",
        "outage_hours": 2,
        "prices": {"travel_step": 0},
        "storage_defaults": {"energy_kwh": 50},
        "storage": [{"id": f"M{n}", "start": bus} for n, bus in enumerate((3, 8, 3), 1)],
    }
    sweep = {
        "outage_hours": [0.5, 2],
        "prices.travel_step": [10, 0],
        "storage_defaults.energy_kwh": [1000, 50],
        "storage.M2.start": [3, 8],
    }
    config = swept(sweep, by_hand=by_hand)
    points = list(config.sweeps["mine"])
    assert points == ["mine", *(f"mine/sweep/{n}" for n in range(2, 17))]
    assert config.runs[points[-1]] == config.scenarios["by_hand"]
    assert list(config.sweeps["mine"][points[1]].values()) == ["0.5", "10", "1000", "8"]


def test_a_sweep_is_not_inherited_and_only_one_of_storage_gives_a_range_of_savings():
    config = swept({"power_flow": ["ac", None]}, child={"extends": "mine"})
    assert (list(config.sweeps), config.fleet_sweeps) == (["no_mobility", "mine"], ["no_mobility"])
    assert config.sweeps["mine"]["mine/sweep/2"] == {"power_flow": "default"}
    assert "no_mobility" in config.sweeps["no_mobility"]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"stepz": [1]}, "sweep at stepz 1.*Did you mean 'steps'"),
        ({"steps": [4, 0]}, "sweep at steps 0: steps"),
        ({"steps": 4}, "sweep.steps: must be a list"),
        ({"steps": []}, "must be a list"),
        ({"storage": [[], []]}, "give each a label"),
        ({"storage.M9.start": [3]}, r"names no entry .*\(M1, M2, M3\)"),
        ({"steps.x": [3]}, "names no entry"),
        ({"extends": ["no_mess"]}, "cannot be swept"),
        ({"survey": ["other"]}, "not among the surveys"),
        ({"steps": list(range(40)), "threads": list(range(40))}, "1,600 points"),
    ],
)
def test_a_faulty_sweep_is_refused(sweep, message):
    with pytest.raises(InputError, match=message):
        swept(sweep)


@pytest.mark.slow
def test_a_point_with_no_plan_keeps_its_row(tmp_path):
    records = [tmp_path / "a.json", tmp_path / "b.json"]
    make_plan({}, [], objective=100, bound=90, interruption_cost=80).save(records[0])
    records[1].write_text('{"failure": "No plan exists."}')
    points = {"a": {"v_min": "0.9"}, "b": {"v_min": "=high"}}
    write_report(records, points, tmp_path / "sweep.csv", [tmp_path / "sweep.png"])
    first, second = pd.read_csv(tmp_path / "sweep.csv").to_dict("records")
    assert (first["interruption_cost"], first["proven_gap"]) == (80, 0.1)
    assert (second["v_min"], second["status"]) == ("'=high", "no_plan")
    assert (tmp_path / "sweep.pdf").exists()
