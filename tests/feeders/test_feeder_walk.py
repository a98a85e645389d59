import re
from pathlib import Path

import pytest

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


def test_the_storm_in_the_manual_cuts_off_a_spur_and_a_feeders_end(storm):
    assert storm.power_flow == "ac"
    assert sum(load.p_kw for load in storm.loads if load.outage_hours) == 1560 + 1386
