"""Figure 2: the model of cold load pickup, drawn with one class's fitted curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relight._case import ColdLoad
from relight._curves import saturating
from relight._report import style
from relight._report.figures import panels

_CURVES = {
    "peak_factor": ("Peak demand (× normal)", style.INK),
    "peak_hours": ("Peak duration (h)", panels.PHASE_COLOURS["peak"]),
    "decay_hours": ("Decay duration (h)", style.ORANGE),
}
_OUTAGE_HOURS = 4.0  # of the example in the first panel


@style.styled
def cold_load_model(cold_load: ColdLoad, name: str) -> Figure:
    """Demand through one outage and pickup, beside the three curves that give its shape."""
    figure, (demand, curves) = panels.grid(2, 2, 2.2)
    _demand(demand, cold_load)
    panels.title(demand, f"Demand around an outage of {_OUTAGE_HOURS:g} h", 0)
    end = 1.25 * max(_OUTAGE_HOURS, *(curve.saturation_hours for _, curve in cold_load))
    for key, curve in cold_load:
        label, colour = _CURVES[key]
        hours = [0, curve.saturation_hours, end]
        values = [saturating(curve, h) for h in hours]
        curves.plot(hours, values, color=colour, marker="^", markevery=[1], ms=5, label=label)
    curves.axvline(_OUTAGE_HOURS, color=style.GREY, ls=":", lw=0.8, label="The outage in (a)")
    curves.set(xlabel="Outage duration (h)", xlim=(0, end), ylim=(0, 1.4 * curves.get_ylim()[1]))
    curves.legend(loc="upper left", ncols=2, frameon=True, edgecolor="none", framealpha=1)
    panels.title(curves, "The three characteristics of the surge", 1)
    source = f"Fitted to {cold_load.source}" if cold_load.source else f"The class {name}"
    panels.footnote(figure, style.shorten(source, 130))
    return figure


def _demand(axes: Axes, cold_load: ColdLoad) -> None:
    peak, hold, decay = (saturating(curve, _OUTAGE_HOURS) for _, curve in cold_load)
    corners = np.cumsum([0, _OUTAGE_HOURS, hold, decay])
    margin, share = 0.15 * corners[-1], np.linspace(0, 1, 50)
    left = np.exp(-3 * share) if cold_load.decay_shape == "exponential" else 1 - share
    phases: dict[str, tuple[Any, Any]] = {
        "off": (corners[:2], [0, 0]),
        "peak": (corners[1:3], [peak, peak]),
        "decay": (corners[2] + share * decay, 1 + (peak - 1) * left),
        "normal": ([corners[3], corners[3] + margin], [1, 1]),
    }
    before = [-margin, 0], [1, 1]
    for phase, (hours, demand) in (("normal", before), *phases.items()):
        label = phase.capitalize() if phase in ("peak", "decay") else None
        axes.fill_between(hours, demand, color=panels.PHASE_COLOURS[phase], lw=0, label=label)
    axes.plot(*map(np.hstack, zip(before, *phases.values(), strict=True)), color=style.INK)
    axes.axhline(1, color=style.INK, lw=0.5, ls=":")
    axes.annotate("", (0, 0.3), (_OUTAGE_HOURS, 0.3), arrowprops={"arrowstyle": "<->", "lw": 0.6})
    axes.text(_OUTAGE_HOURS / 2, 0.36, "Outage duration (CID)", ha="center", size=7)
    axes.set(xlabel="Time since the outage began (h)", ylabel="Demand / normal")
    axes.set(xlim=(-margin, corners[3] + margin), ylim=(0, 1.15 * max(1, peak)))
    axes.legend(loc="upper left")
