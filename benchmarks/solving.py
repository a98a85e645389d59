"""One `relight solve`, beside the baselines."""

import math
from pathlib import Path

from internals import baselines
from reporting import NONE, Table
from watch import Failed, python

from relight import Case, load_plan, verify
from relight._workflow.markdown import money, percent

_WARNING = "warning: "
_NO_PLAN = 1  # the command's status


def add_solve(table: Table, case: Case, folder: Path, seconds: float, *options: object) -> None:
    """Leaves the case, the plan and the log in `folder`."""
    case.save(folder / "case.json")
    (folder / "plan.json").unlink(missing_ok=True)
    greedy, listed = baselines(case)
    command = "-m", "relight", "solve", "case.json", "--out", "plan.json", "--time-limit", seconds
    usage = python(folder / "solve.log", *command, *options, most_s=1.5 * seconds + 10)
    lines = usage.output.splitlines()
    warnings = [line.removeprefix(_WARNING) for line in lines if line.startswith(_WARNING)]
    row = {"Case": folder.name, "Buses": f"{len(case.buses):,}"}
    if case.crews:
        jobs = sum(item.repair_hours is not None for item in case.damage)
        row["Jobs, crews"] = f"{jobs}, {len(case.crews)}"
    row |= {"Limit (s)": f"{seconds:g}", "Wall (s)": f"{usage.wall_s:.1f}"}
    row |= {"First plan (s)": NONE, "Within 1 % (s)": NONE, "Memory (MB)": f"{usage.peak_mb:,.0f}"}
    row |= {"Plan": "none", "Bound": NONE, "Gap": NONE, "Greedy": money(greedy) or NONE}
    row |= {"ρ-factor": money(listed) or NONE} if case.crews else {}
    table.rows.append(row := row | {"Warnings": str(len(warnings))})
    table.notes += [f"{folder.name} warns: {text}" for text in warnings]
    if usage.status == _NO_PLAN and "Traceback" not in usage.output:
        reason = usage.output.split("case.json: ")[-1].replace("\n  -", "")
        table.notes.append(f"{folder.name}: {' '.join(reason.split())}")
        return
    usage.checked()
    plan = load_plan(folder / "plan.json")
    if faults := verify(case, plan).faults:
        raise Failed(f"The plan has a fault: {faults[0]}")
    for column, most in (("First plan (s)", math.inf), ("Within 1 % (s)", 1.01 * plan.objective)):
        held = (x.seconds for x in plan.history if x.objective is not None and x.objective <= most)
        row[column] = f"{next(held, usage.wall_s):.1f}"
    row["Plan"] = money(plan.objective)
    if plan.bound is not None:
        row |= {"Bound": money(plan.bound), "Gap": percent(plan.gap)}
        least = min(plan.objective, greedy or math.inf, listed or math.inf)
        if plan.bound > least * (1 + 1e-6) + 0.01:
            raise Failed(f"The bound lies above a verified plan of {least:,.2f}.")
