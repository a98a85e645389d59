"""The solver at work."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relight._plan import Plan
from relight._replay import Runs
from relight._report import style
from relight._report.figures import panels
from relight._words import percent_up


@style.styled
def solver_progress(runs: Runs) -> Figure:
    """The best objective and the proven bound against the solver's time, a panel for each run."""
    if not any(run.plan.history for run in runs.values()):
        return panels.blank("The solver's progress was not recorded.")
    figure, panes = panels.grid(len(runs), 3, 1.8)
    legend: dict[str, Artist] = {}
    for index, (axes, (label, run)) in enumerate(zip(panes, runs.items(), strict=True)):
        case, plan = run.case, run.plan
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
