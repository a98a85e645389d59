"""Does building the model grow linearly with buses and with steps?

    python benchmarks/model_size.py

The baseline is the paper's case. It is set beside ten copies of its feeder, each with its damage
and generators, on one substation; and beside ten times its steps, with repairs ten times as late.
Times are the least of three builds.
"""

import time
import warnings
from contextlib import chdir
from pathlib import Path

from relight._case import Case
from relight._optimize.model import build
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.state import Detail, Layout, Model, plates
from relight._optimize.problem import Problem
from relight._workflow.cases import scenario_case
from relight._workflow.config import CONFIG_FILE, load_config

TIMES = 10


def more_buses(case: Case) -> Case:
    data, root = case.to_dict(), case.substations[0].bus
    for group in ("buses", "lines", "loads", "generators", "damage"):
        data[group] += [
            item
            | {
                key: f"{item[key]} #{copy}"
                for key in ("id", "bus", "from", "to", "line")
                if item.get(key, root) != root
            }
            for copy in range(1, TIMES)
            for item in data[group]
            if item.get("id") != root
        ]
    return case.replace(**data)


def more_steps(case: Case) -> Case:
    damage = [
        {"line": item.line, "repaired_after_step": TIMES * (item.repaired_after_step or case.steps)}
        for item in case.damage
    ]
    return case.replace(steps=TIMES * case.steps, damage=damage)


def measure(case: Case, detail: Detail) -> tuple[float, int]:
    """Seconds, and the number of coefficients."""
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        problem = Problem(case)
        layout: Layout = {
            t: [(a, detail) for a, _ in parts] for t, parts in plates(problem).items()
        }
        rows = build(Model(problem, layout, Cuts(), relaxed=True)).program.rows
        seconds.append(time.perf_counter() - started)
    return min(seconds), sum(len(row.expr) for row in rows)


def main() -> None:
    with warnings.catch_warnings(action="ignore"), chdir(Path(__file__).resolve().parents[1]):
        base = scenario_case(load_config(CONFIG_FILE), "base")
    print("| Model | Buses | Steps | Build (s) | Times the first | Coefficients |")
    print("| --- | --: | --: | --: | --: | --: |")
    names: dict[Detail, str] = {"plate": "copper plates", "network": "full network"}
    for detail, name in names.items():
        results = [(c, *measure(c, detail)) for c in (base, more_buses(base), more_steps(base))]
        for case, seconds, size in results:
            cells = f"{seconds:.2f} | {seconds / results[0][1]:.1f} | {size:,}"
            print(f"| {name} | {len(case.buses)} | {case.steps} | {cells} |")


if __name__ == "__main__":
    main()
