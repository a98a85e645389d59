"""Every figure of a plan. To add one, write a function of a replay, and list it here."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from matplotlib.figure import Figure

from relight._case import Case
from relight._errors import InputError
from relight._files import StrPath
from relight._plan import Plan
from relight._replay import Replay, replay
from relight._report import style
from relight._report.figures.desk import crews, customers_out
from relight._report.figures.diagrams import feeder, stages
from relight._report.figures.loads import cost_rates, load_phases, restored_loads
from relight._report.figures.progress import solver_progress
from relight._report.figures.supply import island_supply, storage_routes
from relight._verify import Verdict

FigureName = Literal[
    "feeder",
    "stages",
    "storage_routes",
    "cost_rates",
    "load_phases",
    "restored_loads",
    "island_supply",
    "progress",
    "crews",
    "customers_out",
]

# Each figure's file, and how to draw it for one plan.
_FIGURES: dict[FigureName, tuple[str, Callable[[Replay], Figure]]] = {
    "feeder": ("fig03_feeder", lambda run: feeder(run.case)),
    "stages": ("fig05_stages", stages),
    "storage_routes": ("fig06_storage_routes", storage_routes),
    "cost_rates": ("fig07_cost_rates", lambda run: cost_rates({run.case.name: run})),
    "load_phases": ("fig08_load_phases", load_phases),
    "restored_loads": ("fig09_restored_loads", restored_loads),
    "island_supply": ("fig10_island_supply", lambda run: island_supply({run.case.name: run})),
    "progress": ("solver_progress", lambda run: solver_progress({run.case.name: run})),
    "crews": ("crews", crews),
    "customers_out": ("customers_out", customers_out),
}


def plot(case: Case, plan: Plan, figure: FigureName) -> Figure:
    """Draw one figure of a plan. Save it with `savefig`; a notebook shows it as it is.

    - "feeder": the normal state, with customers, sources and damage
    - "stages": islands, damage, dark loads and storage in each repair stage
    - "storage_routes": each unit's route and state of charge
    - "cost_rates": the cost rate over time at the two costliest buses
    - "load_phases": each load's phase in each step
    - "restored_loads": the surges of early and late pickups
    - "island_supply": each island's demand against its generators and storage
    - "progress": the solver's best cost and bound against time
    - "crews": each crew's drives and jobs against time
    - "customers_out": the customers without power over time

    Raises InputError for any other name.
    """
    if figure not in _FIGURES:
        raise InputError(f"There is no figure {figure!r}. Choose from {', '.join(_FIGURES)}.")
    if figure in ("feeder", "progress"):  # these show no step, so the plan need not fit the case
        return _FIGURES[figure][1](Replay(case, plan, Verdict((), math.nan, math.nan, ())))
    return _FIGURES[figure][1](replay(case, plan))


def write_figures(run: Replay, folder: StrPath) -> None:
    """Write each figure of one plan into `folder`, as PNG and PDF."""
    for stem, draw in _FIGURES.values():
        style.save_figure(draw(run), Path(folder, stem))
