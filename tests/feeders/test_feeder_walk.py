import re
from pathlib import Path

import pytest

from relight._optimize import solve
from relight._verify import verify
from relight._workflow.cases import unfitted_case
from relight._workflow.config import load_config

pytest.importorskip("pandapower")

ROOT = Path(__file__).parents[2]


@pytest.fixture
def storm(tmp_path):
    manual = (ROOT / "docs" / "your-feeder.md").read_text(encoding="utf-8")
    (tmp_path / "storm.yaml").write_text(re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1])
    config = load_config(ROOT / "config" / "config.yaml", tmp_path / "storm.yaml")
    with pytest.warns(UserWarning, match="pandapower:mv_oberrhein"):
        return unfitted_case("oberrhein", config.scenarios["oberrhein"])


@pytest.mark.slow
def test_the_storm_in_the_manual_gets_an_ac_plan_that_uses_the_tie(storm):
    assert storm.power_flow == "ac"
    assert sum(load.p_kw for load in storm.loads if load.outage_hours) == 1560 + 1386
    plan = solve(storm, time_limit=60, gap=0.05, threads=1)
    assert verify(storm, plan).ok
    assert "Line 8" in plan.steps[0].closed
    assert None not in plan.pickup_step.values()
