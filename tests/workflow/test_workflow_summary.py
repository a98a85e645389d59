"""The summary, on plans small enough to price by hand."""

import pandas as pd
import pytest
from support.builders import generator, line, load, make_case, make_plan, step, storage

from relight import RelightWarning
from relight._workflow.proofs import warn_unproven
from relight._workflow.summary import write_summary

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")


def island(name, **fields):
    """A 100 kW load at 1 a kWh, behind a line from a generator of just that size."""
    lines, loads = [line("s", "a"), line("a", "b", r_ohm=20)], [load("b", 100)]
    fields = {"damage": {"s-a": None}, "generators": [generator("a", 100)]} | fields
    return make_case(lines, loads, name=name, **fields)


def summarise(folder, paper_costs, sweeps=()):
    dark, lit = step(["a-b"], {}, {"G": 0}), step(["a-b"], {"G": 1}, {"G": 100})
    parked = step(["a-b"], {}, {"G": 0}, {"M": ("s", 0)})
    never = {"objective": 300, "interruption_cost": 300}
    runs = [
        (
            island("main"),
            make_plan({"b": 2}, [dark, lit, lit], objective=120, interruption_cost=100, bound=90),
        ),
        (
            island("fleet", storage=[storage("s", 10, 10)]),
            make_plan({"b": None}, [parked] * 3, **never),
        ),
        (island("true", power_flow="ac"), make_plan({"b": None}, [dark] * 3, bound=270, **never)),
    ]
    for case, plan in runs:
        case.save(folder / f"{case.name}.case")
        plan.save(folder / f"{case.name}.plan")
    cases, plans = ([folder / f"{c.name}.{kind}" for c, _ in runs] for kind in ("case", "plan"))
    table, text = folder / "summary.csv", folder / "summary.md"
    write_summary(cases, plans, paper_costs, "main", "my.xlsx", "cold.csv", table, text, sweeps)
    return pd.read_csv(table, index_col="scenario"), text.read_text(encoding="utf-8")


def test_savings_stand_beside_the_papers(tmp_path):
    table, text = summarise(tmp_path, [1000, 4000, None])
    assert table.saving.dropna().to_dict() == pytest.approx({"fleet": 2 / 3})
    assert table.paper_saving.dropna().to_dict() == {"fleet": 0.75}
    assert "| `main` | linear | 100 | 1,000 | 120 | 90 | 25.0 % | feasible |" in text
    assert "| `fleet` | 66.7 % | 75.0 % |" in text
    assert "fits its curves from `my.xlsx` and `cold.csv`" in text


def test_a_sweep_of_the_rival_fleet_gives_the_range_of_the_saving(tmp_path):
    (sweep := tmp_path / "fleet/sweep.csv").parent.mkdir()
    rows = "a,north,optimal,125\nb,south,feasible,400\nc,east,no_plan,\n"
    sweep.write_text(f"folder,storage,status,interruption_cost\n{rows}")
    table, text = summarise(tmp_path, [None] * 3, [sweep])
    assert table.loc["fleet", ["least_saving", "most_saving"]].tolist() == [0.2, 0.75]
    assert "runs from 20.0 % to 75.0 %" in text
    assert "| `storage: south (NOT PROVEN)` | 75.0 % |" in text


def test_the_price_of_true_physics(tmp_path):
    """The line's loss overloads the generator in both steps in which it runs."""
    table, text = summarise(tmp_path, [None] * 3)
    assert table.ac_faults.to_dict() == {"main": 2, "fleet": 0, "true": 0}
    assert table.ac_extra_cost.dropna().to_dict() == {"true": 180}
    assert table.linear_scenario["true"] == "main"
    assert "| `main` | linear | 2 | source rating 2 |" in text
    assert "180 (150.0 %) above that of `main`" in text
    assert "between 150 and 210" in text


def test_unproven_plans_are_named_first_and_on_the_terminal(tmp_path):
    with pytest.warns(RelightWarning, match="NOT PROVEN"):
        _, text = summarise(tmp_path, [None] * 3)
    assert text.startswith("# Summary\n\n> **NOT PROVEN: main (gap 25.00 %), fleet (no bound)")


def test_a_run_ends_by_naming_its_unproven_plans(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    make_plan({}, [], objective=100, bound=100, status="optimal").save("results/done/plan.json")
    warn_unproven(["done", "not asked for"])
    assert capsys.readouterr().err == ""
    make_plan({}, [], objective=100, bound=93).save("results/cut/plan.json")
    warn_unproven(["done", "cut"])
    assert "NOT PROVEN: cut (gap 7.00 %). " in capsys.readouterr().err


def test_the_paper_is_left_out_where_no_scenario_comes_from_it(tmp_path):
    assert "paper" not in summarise(tmp_path, [None] * 3)[1].lower()
