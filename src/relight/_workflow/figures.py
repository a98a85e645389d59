"""The tasks behind those of the paper's figures that no single scenario's report draws."""

from collections import Counter
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from relight._case import SHUNT_CLASS, load_case
from relight._plan import load_plan
from relight._records import parse_record
from relight._replay import Runs, replay
from relight._report.figures import diagrams, fits, loads, panels, supply, surge
from relight._report.style import save_figure
from relight._workflow.cases import unfitted_case
from relight._workflow.settings import CaseSettings

_PAPER_BUSES = ["23", "30"]


def draw_cost_curves(samples: str, table: str, figure: list[str]) -> None:
    """Figure 1."""
    _save(fits.cost_figure(samples, table), figure)


def draw_cold_load_model(case: str, figure: list[str]) -> None:
    """Figure 2, with the curves of the case's commonest class."""
    found = load_case(case)
    counts = Counter(x.customer_class for x in found.loads if x.customer_class != SHUNT_CLASS)
    name = max(counts, key=counts.__getitem__, default=None)
    if name is None:
        _save(panels.blank("The case has no loads."), figure)
    else:
        _save(surge.cold_load_model(found.classes[name].cold_load, name), figure)


def draw_feeder(name: str, settings: dict[str, Any], figure: list[str]) -> None:
    """Figure 3, drawn from the settings so that a new survey leaves it alone."""
    _save(diagrams.feeder(unfitted_case(name, parse_record(CaseSettings, settings, name))), figure)


def draw_cold_load(samples: str, table: str, figure: list[str]) -> None:
    """Figure 4."""
    _save(fits.cold_load_figure(samples, table), figure)


def draw_cost_rates(
    cases: list[str], plans: list[str], buses: list[str] | None, paper: bool, figure: list[str]
) -> None:
    """Figure 7. Unless `buses` are given, the paper's case shows the paper's buses."""
    runs = _runs(cases, plans)
    out = [{load.bus for load in run.interrupted} for run in runs.values()]
    if buses is None and paper and all(dark.issuperset(_PAPER_BUSES) for dark in out):
        buses = _PAPER_BUSES
    _save(loads.cost_rates(runs, buses=buses), figure)


def draw_island_supply(cases: list[str], plans: list[str], figure: list[str]) -> None:
    """Figure 10."""
    _save(supply.island_supply(_runs(cases, plans)), figure)


def _runs(cases: list[str], plans: list[str]) -> Runs:
    pairs = zip(map(load_case, cases), map(load_plan, plans), strict=True)
    return {case.name: replay(case, plan) for case, plan in pairs}


def _save(figure: Figure, files: list[str]) -> None:
    save_figure(figure, Path(files[0]).with_suffix(""))
