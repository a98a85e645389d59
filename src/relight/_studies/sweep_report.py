"""The table and the figure of a scenario's sweep."""

import textwrap
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relight._csv import write_csv
from relight._plan import load_plan
from relight._records import read_json
from relight._report import style
from relight._report.figures import panels
from relight._studies.solving import Row

_COSTS = {"interruption_cost": "Interruption cost", "objective": "Objective"}
_COLUMNS = ("status", "objective", "bound", "proven_gap", "interruption_cost", "failure")
_LOOKS = list(product("os^D", style.COLOURS))


def write_report(
    records: list[str], points: dict[str, dict[str, str]], table: str, figure: list[str]
) -> None:
    """The task behind results/<scenario>/sweep.csv. `points` holds each folder's labels."""
    keys = list(next(iter(points.values())))
    rows = [
        {"folder": name} | labels | _outcome(record)
        for (name, labels), record in zip(points.items(), records, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["folder", *keys, *_COLUMNS])
    write_csv(frame, table)
    style.save_figure(sweep_figure(frame, keys), Path(figure[0]).with_suffix(""))


def _outcome(record: str) -> Row:
    if failure := read_json(record).get("failure"):
        return {"status": "no_plan", "failure": failure}
    plan = load_plan(record)
    return {key: getattr(plan, key, None) for key in _COLUMNS} | {"proven_gap": plan.gap}


@style.styled
def sweep_figure(frame: pd.DataFrame, keys: list[str]) -> Figure:
    """Costs against the first key, with a series for each combination of the others."""
    first, *others = keys
    labels = list(dict.fromkeys(frame[first]))
    numbers = pd.to_numeric(frame[first], errors="coerce")
    numeric = bool(np.isfinite(numbers).all())
    frame = frame.assign(x=numbers if numeric else frame[first].map(labels.index))
    names = [", ".join(f"{key} {row[key]}" for key in others) for _, row in frame.iterrows()]
    series = list(frame.groupby(np.array(names), sort=False))
    figure, panes = panels.grid(2, 2, 2.3)
    legend: dict[str, Artist] = {}
    for index, (axes, (cost, title)) in enumerate(zip(panes, _COSTS.items(), strict=True)):
        for (name, rows), (marker, colour) in zip(series, _LOOKS, strict=False):
            rows = rows.sort_values("x")
            x, y = rows["x"], rows[cost].astype(float)
            (line,) = axes.plot(x, y, marker=marker, color=colour, ls="-" if numeric else "")
            legend[style.shorten(str(name), 70) or "Plan"] = line
            if cost == "objective":
                axes.vlines(x, rows["bound"].astype(float), y, color=style.GREY, lw=4, zorder=1)
        if not numeric:
            room = 52 // len(labels)  # characters under each tick
            upright = room < 8
            texts = [
                style.shorten(x) if upright else textwrap.fill(x, room, max_lines=3) for x in labels
            ]
            axes.set_xticks(range(len(labels)), texts, rotation=90 * upright)
            axes.set_xlim(-0.5, len(labels) - 0.5)
        axes.set(xlabel=style.shorten(first, 50), ylim=(0, 1.08 * axes.get_ylim()[1]))
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.grid(axis="y")
        panels.title(axes, title, index)
    panels.add_legend(figure, legend | {"Gap to the proven bound": Patch(fc=style.GREY)})
    notes = []
    if failed := int(frame["objective"].isna().sum()):
        notes.append(f"No plan was found at {failed} of {len(frame)} points.")
    if len(series) > len(_LOOKS):
        notes.append(f"The first {len(_LOOKS)} of {len(series)} series are shown.")
    if notes:
        panels.footnote(figure, " ".join(notes))
    return figure
