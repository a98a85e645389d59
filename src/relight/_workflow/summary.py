"""One table of all scenarios, beside the paper's figures, as CSV and as Markdown."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from relight._case import Case, load_case
from relight._csv import write_csv
from relight._errors import warn
from relight._files import write_text
from relight._plan import Plan, load_plan
from relight._verify import verify
from relight._workflow.markdown import code, markdown_table, money, percent
from relight._workflow.proofs import unproven

_WHY_COSTS_DIFFER = (
    "The dollars differ because the inputs do. The paper's text gives no cost coefficients, "
    "cold-load curves, customer classes or prices, so Relight fits its curves from {survey} and "
    "{cold_load}, takes classes and prices from `config/`, and tunes nothing to the paper's "
    "totals. Costs are in the survey's currency and year. Compare the order of the scenarios and "
    "the size of the savings; the savings depend strongly on which loads are commercial and "
    "industrial."
)


@dataclass(frozen=True)
class Run:
    case: Case
    plan: Plan
    paper_cost: float | None
    ac_faults: Counter[str]  # by rule, when the plan is replayed under AC power flow


def write_summary(
    cases: list[str],
    plans: list[str],
    paper_costs: list[float | None],
    main: str,
    survey: str,
    cold_load: str,
    table: str,
    text: str,
    sweeps: Sequence[str] = (),
) -> None:
    """The task behind results/summary.csv and results/summary.md.

    `sweeps` are the tables of the sweeps that vary only a scenario's storage.
    """
    runs = {}
    for case_file, plan_file, paper_cost in zip(cases, plans, paper_costs, strict=True):
        case, plan = load_case(case_file), load_plan(plan_file)
        faults = Counter[str](fault.rule for fault in verify(case, plan, ac=True).faults)
        runs[case.name] = Run(case, plan, paper_cost, faults)
    rows = [_row(run, runs, runs[main]) for run in runs.values()]
    fleets = _swept_savings(sweeps, rows, runs[main])
    for row in rows:
        savings = fleets.get(row["scenario"], {}).values()
        row |= {
            "least_saving": min(savings, default=None),
            "most_saving": max(savings, default=None),
        }
    write_csv(pd.DataFrame(rows), table)
    doubt = unproven({name: run.plan for name, run in runs.items()})
    if doubt:
        warn(doubt)
    sections = [
        "# Summary",
        *([f"> **{doubt}**"] if doubt else []),
        *_plans(rows),
        *_savings(rows, main, fleets),
        *_paper_note(rows, survey, cold_load),
        *_physics(rows, runs),
    ]
    write_text(text, "\n\n".join(sections) + "\n")


def _row(run: Run, runs: dict[str, Run], main: Run) -> dict[str, Any]:
    """`saving` is what the main scenario's storage saves against this scenario's."""
    plan = run.plan
    rival = run is not main and _differ_only_in(run.case, main.case, "storage", "travel")
    twins = (
        other
        for other in runs.values()
        if (run.case.power_flow, other.case.power_flow) == ("ac", "linear")
        and _differ_only_in(run.case, other.case, "power_flow")
    )
    linear = next(twins, None)
    return {
        "scenario": run.case.name,
        "power_flow": run.case.power_flow,
        "solver": plan.solver,
        "status": plan.status,
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "interruption_cost": plan.interruption_cost,
        "paper_cost": run.paper_cost,
        "saving": _saving(main.plan.interruption_cost, plan.interruption_cost) if rival else None,
        "paper_saving": _saving(main.paper_cost, run.paper_cost) if rival else None,
        "ac_faults": run.ac_faults.total(),
        "linear_scenario": linear.case.name if linear else None,
        "ac_extra_cost": plan.objective - linear.plan.objective if linear else None,
    }


def _swept_savings(
    sweeps: Sequence[str], rows: list[dict[str, Any]], main: Run
) -> dict[str, dict[str, float]]:
    """For each rival fleet that has a sweep: what the main scenario saves against each point."""
    rivals = {row["scenario"] for row in rows if row["saving"] is not None}
    found: dict[str, dict[str, float]] = {}
    for path in sweeps:
        if (name := Path(path).parent.name) not in rivals:
            continue
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        keys = list(table.columns[1 : list(table.columns).index("status")])
        for _, point in table.iterrows():
            saving = _saving(main.plan.interruption_cost, float(point["interruption_cost"] or 0))
            if saving is not None:
                label = "; ".join(f"{key}: {point[key]}" for key in keys)
                label += " (NOT PROVEN)" * (point["status"] != "optimal")
                found.setdefault(name, {})[label] = saving
    return found


def _differ_only_in(one: Case, other: Case, *fields: str) -> bool:
    free = {"name", "notes", *fields}
    return one.model_dump(exclude=free) == other.model_dump(exclude=free)


def _saving(cost: float | None, against: float | None) -> float | None:
    return 1 - cost / against if cost is not None and against else None


def _plans(rows: list[dict[str, Any]]) -> Iterator[str]:
    yield _columns(
        rows,
        scenario=code,
        power_flow=str,
        interruption_cost=money,
        paper_cost=money,
        objective=money,
        bound=money,
        gap=percent,
        status=str,
    )
    yield (
        "The objective adds driving, fuel and switching to the interruption cost. No plan can "
        "beat the bound, and `optimal` means proven within the gap asked for."
    )


def _savings(
    rows: list[dict[str, Any]], main: str, fleets: dict[str, dict[str, float]]
) -> Iterator[str]:
    if rivals := [row for row in rows if row["saving"] is not None]:
        yield "## What storage saves"
        yield f"The interruption cost that {code(main)} saves against each other storage fleet:"
        yield _columns(
            rivals,
            scenario=code,
            saving=percent,
            least_saving=percent,
            most_saving=percent,
            paper_saving=percent,
        )
    for name, savings in fleets.items():
        yield (
            f"The saving against {code(name)} depends on that scenario's storage. Over its sweep "
            f"it runs from {percent(min(savings.values()))} to {percent(max(savings.values()))}:"
        )
        yield markdown_table(
            ["Point", "Saving"], [[code(label), percent(x)] for label, x in savings.items()]
        )


def _paper_note(rows: list[dict[str, Any]], survey: str, cold_load: str) -> Iterator[str]:
    if any(row["paper_cost"] is not None for row in rows):
        yield "## Why the costs differ from the paper's"
        yield _WHY_COSTS_DIFFER.format(survey=code(survey), cold_load=code(cold_load))


def _physics(rows: list[dict[str, Any]], runs: dict[str, Run]) -> Iterator[str]:
    yield "## What true physics costs"
    yield "Linear power flow has no losses. Replayed under AC power flow, the plans break:"
    yield markdown_table(
        ["Scenario", "Planned under", "Limits broken", "Which"],
        [
            [code(name), run.case.power_flow, str(run.ac_faults.total()), _kinds(run.ac_faults)]
            for name, run in runs.items()
        ],
    )
    for row in rows:
        if row["linear_scenario"] is not None:
            yield _ac_price(runs[row["scenario"]], runs[row["linear_scenario"]])


def _ac_price(ac: Run, linear: Run) -> str:
    extra = ac.plan.objective - linear.plan.objective
    share = f" ({percent(abs(extra) / linear.plan.objective)})" if linear.plan.objective else ""
    text = (
        f"{code(ac.case.name)} holds under AC power flow. Its objective is {money(abs(extra))}"
        f"{share} {'below' if extra < 0 else 'above'} that of {code(linear.case.name)}."
    )
    if ac.plan.bound is None or linear.plan.bound is None:
        return text
    least, most = ac.plan.bound - linear.plan.objective, ac.plan.objective - linear.plan.bound
    return (
        f"{text} Given both plans' gaps, the difference between the best possible plans lies "
        f"between {money(least)} and {money(most)}."
    )


def _kinds(faults: Counter[str]) -> str:
    return ", ".join(f"{rule.replace('_', ' ')} {count}" for rule, count in faults.most_common())


def _columns(rows: list[dict[str, Any]], **formats: Callable[[Any], str]) -> str:
    """A table of the named columns, without those that are empty."""
    keys = [key for key in formats if any(row[key] is not None for row in rows)]
    header = [key.replace("_", " ").capitalize() for key in keys]
    return markdown_table(header, [[formats[key](row[key]) for key in keys] for row in rows])
