"""docs/crews.md leads through a first plan and two updates. Its own tables and commands run."""

import re
from pathlib import Path

import pandas as pd
import pytest
from support.small_study import snakemake

from relight import load_case, load_plan, verify
from relight._cli import main

PAGE = (Path(__file__).parents[2] / "docs/crews.md").read_text("utf-8")
QUICKLY = "    gap: 0.9\n    threads: 1\n"


@pytest.mark.slow
def test_a_first_plan_and_two_updates(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    results, plans = tmp_path / "results/storm", []
    blocks = re.findall(r"`([\w.]+)`[^`]*?```(?:csv|yaml)\n(.*?)```|```sh\n(.*?)```", PAGE, re.S)
    for name, text, command in blocks:
        if command:
            snakemake(tmp_path, *command.split()[1:])
            folder = results / ("update" if plans else "")
            case, plan = load_case(folder / "case.json"), load_plan(folder / "plan.json")
            assert verify(case, plan).ok
            assert None not in plan.pickup_step.values()
            plans.append(plan)
        else:
            with (tmp_path / name).open("a") as file:
                file.write(text + QUICKLY * name.endswith(".yaml"))
    assert [load_plan(results / x / "plan.json") for x in ("", "update/earlier/001")] == plans[:2]
    assert (case.start_time, len(plans)) == ("2026-01-31T14:00", 3)
    assert [item.line for item in case.damage] == ["19-20", "28-29", "14-15"]
    lists = (
        pd.read_csv(results / "update/work_lists.csv").query("task == 'repair'").set_index("line")
    )
    assert lists.remark["28-29"] == "wire across the road"
    assert (lists.crew["19-20"], lists.start_time["19-20"]) == ("North", "2026-01-31 14:00")
