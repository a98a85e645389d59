"""Every figure of a plan. Each function returns a matplotlib Figure and shows nothing."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relight._case import Case
from relight._errors import InputError
from relight._files import StrPath
from relight._plan import Plan
from relight._report import panels, style
from relight._report.diagrams import feeder, stages
from relight._report.load_figures import cost_rates, load_phases, restored_loads
from relight._report.replay import Runs
from relight._report.supply_figures import island_supply, storage_routes
from relight._report.words import percent_up

__all__ = [
    "cost_rates",
    "feeder",
    "island_supply",
    "load_phases",
    "plot",
    "progress",
    "restored_loads",
    "stages",
    "storage_routes",
    "write_figures",
]


@style.styled
def progress(runs: Runs) -> Figure:
    """The best objective and the proven bound against the solver's time, a panel for each run."""
    if not any(plan.history for _, plan in runs.values()):
        return panels.blank("The solver's progress was not recorded.")
    figure, panes = panels.grid(len(runs), 3, 1.8)
    legend: dict[str, Artist] = {}
    for index, (axes, (label, (case, plan))) in enumerate(zip(panes, runs.items(), strict=True)):
        gap = "no bound" if plan.gap is None else f"gap {percent_up(plan.gap)}"
        title = f"{style.shorten(label)}: {gap}"
        panels.title(axes, title, index if len(runs) > 1 else None)
        legend |= _progress(axes, plan)
        unit = f" ({style.shorten(case.currency, 8)})" if case.currency else ""
        axes.set(xlabel="Solver time (s)", ylabel=f"Total cost{unit}")
    panels.add_legend(figure, legend)
    return figure


def _progress(axes: Axes, plan: Plan) -> dict[str, Artist]:
    if not plan.history:
        panels.say(axes, "Not recorded.")
        return {}
    seconds, best, bound = np.array(
        [(point.seconds, point.objective, point.bound) for point in plan.history], dtype=float
    ).T
    proven = "Lower bound, given the steps kept" if plan.replanned else "Lower bound"
    legend: dict[str, Artist] = {}
    for label, values, colour, form in (
        ("Best plan", best, style.BLUE, "o-"),
        (proven, bound, style.RED, "^--"),
    ):
        changed = np.isfinite(values) & (np.diff(values, prepend=np.nan) != 0)
        if changed.any():
            look: style.Look = {"color": colour, "markevery": list(changed), "ms": 2.8}
            (legend[label],) = axes.plot(seconds, values, form, drawstyle="steps-post", **look)
    axes.fill_between(seconds, best, bound, step="post", color=style.PALE, lw=0)
    axes.set_xlim(0, 1.04 * max(seconds.max(), 0.01))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    return legend


FigureName = Literal[
    "feeder",
    "stages",
    "storage_routes",
    "cost_rates",
    "load_phases",
    "restored_loads",
    "island_supply",
    "progress",
]

# Each figure's file, and how to draw it for one plan.
_FIGURES: dict[FigureName, tuple[str, Callable[[Case, Plan], Figure]]] = {
    "feeder": ("fig03_feeder", lambda case, _: feeder(case)),
    "stages": ("fig05_stages", stages),
    "storage_routes": ("fig06_storage_routes", storage_routes),
    "cost_rates": ("fig07_cost_rates", lambda case, plan: cost_rates({case.name: (case, plan)})),
    "load_phases": ("fig08_load_phases", load_phases),
    "restored_loads": ("fig09_restored_loads", restored_loads),
    "island_supply": (
        "fig10_island_supply",
        lambda case, plan: island_supply({case.name: (case, plan)}),
    ),
    "progress": ("solver_progress", lambda case, plan: progress({case.name: (case, plan)})),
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

    Raises InputError for any other name.
    """
    if figure not in _FIGURES:
        raise InputError(f"There is no figure {figure!r}. Choose from {', '.join(_FIGURES)}.")
    return _FIGURES[figure][1](case, plan)


def write_figures(case: Case, plan: Plan, folder: StrPath) -> None:
    """Write each figure of one plan into `folder`, as PNG and PDF."""
    for name, (stem, _) in _FIGURES.items():
        style.save_figure(plot(case, plan, name), Path(folder, stem))
