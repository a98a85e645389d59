"""The table, the reading and the figure of the simpler models."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relight._csv import write_csv
from relight._files import write_text
from relight._records import read_json
from relight._report import style
from relight._studies.solving import Row
from relight._workflow.markdown import code, markdown_table, money, percent

COLUMNS = (
    *("scenario", "model", "outcome", "objective", "gap", "fitted_objective", "fitted_gap"),
    *("extra_cost", "extra_share", "extra_share_at_most", "beyond_gap", "pickups_moved"),
    *("overloads", "worst_overload_kva", "supply_short_kw", "energy_short_kwh"),
    "worst_voltage_excess_pu",
)
_NAMES = {
    "constant_rate": "Constant cost rate",
    "no_cold_load": "No cold load",
    "mean_cold_load": "Fixed cold load, mean",
    "worst_cold_load": "Fixed cold load, worst",
}
_LOOKS: dict[str, style.Look] = {
    "Costs more": {"facecolor": style.BLUE},
    "Not beyond the gap": {"facecolor": style.GREY},
    "Overloads: not a saving": {"facecolor": "white", "edgecolor": style.RED, "hatch": "/////"},
}
_METHOD = """\
Each plan was made with constants in place of the fitted curves, then replayed under the fitted
curves. Extra cost is against the plan made with the fitted curves. Each solve starts from that
plan, which favours the simpler model.

A plan that overloads is not cheaper: it cannot be carried out, and its cost leaves out what the
trips would cost. A plan counts as overloading only if no other dispatch was found for its pickups
and routes. The limits broken, one for each step, are those when each island's reference alone makes
up the difference. "Supply short" is demand past all the island's sources together.

A difference is real if it is larger than the proven gaps of both plans. One within the gap is
unproven, not absent: "At most" is the extra cost against the fitted model's bound, and a lower
`gap` with a longer `time_limit` narrows it."""


def write_report(records: list[str], table: str, text: str, figure: list[str]) -> None:
    """The task behind results/studies/simpler_models/."""
    found = [read_json(path) for path in records]
    rows = [dict.fromkeys(COLUMNS) | record["row"] for record in found]
    write_csv(pd.DataFrame(rows, columns=list(COLUMNS)), table)
    write_text(text, "\n\n".join([*_findings(rows), *_constants(found)]) + "\n")
    style.save_figure(draw(rows), Path(figure[0]).with_suffix(""))


def _reading(row: Row) -> str:
    """The row's verdict in a few words."""
    if row["outcome"] == "no_plan":
        return "no plan was found"
    if row["outcome"] == "overloads":
        return "overloads: cannot be carried out"
    if row["beyond_gap"] is None:
        return "holds; no bound to judge the difference by"
    return "holds, and costs more" if row["beyond_gap"] else "holds; within the solver's gap"


def _by_scenario(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["scenario"], []).append(row)
    return groups


def _findings(rows: list[Row]) -> Iterator[str]:
    yield "# Do the fitted curves pay?"
    for scenario, group in _by_scenario(rows).items():
        yield (
            f"With the fitted curves, {code(scenario)} costs {money(group[0]['fitted_objective'])} "
            f"(gap {percent(group[0]['fitted_gap']) or 'unknown'})."
        )
        header = [
            *("Planned with", "Reading", "Extra cost", "Share", "At most", "Gap", "Pickups moved"),
            *("Limits broken", "Worst overload (kVA)", "Supply short (kW)", "Energy short (kWh)"),
        ]
        sizes = ("overloads", "worst_overload_kva", "supply_short_kw", "energy_short_kwh")
        cells = [
            [
                *(_NAMES[row["model"]], _reading(row), money(row["extra_cost"])),
                *(percent(row[key]) for key in ("extra_share", "extra_share_at_most", "gap")),
                *(money(row[key]) for key in ("pickups_moved", *sizes)),
            ]
            for row in group
        ]
        yield markdown_table(header, cells)
    yield _METHOD


def _constants(records: list[Row]) -> Iterator[str]:
    yield "## The constants"
    yield (
        "Each class keeps its own: the demand-weighted mean of its fitted curve, or the largest "
        "value, over the outage lengths from the start to the last repair."
    )
    yield markdown_table(
        ["Scenario", "Planned with", "Class", "Constants"],
        [
            [
                *(code(record["row"]["scenario"]), _NAMES[record["row"]["model"]], code(name)),
                ", ".join(f"{key.replace('_', ' ')} {value:.4g}" for key, value in values.items()),
            ]
            for record in records
            if record["row"]["model"] != "no_cold_load"
            for name, values in record["constants"].items()
        ],
    )


@style.styled
def draw(rows: list[Row]) -> Figure:
    """A row of panels for each scenario: the extra cost, and the two kinds of overload."""
    groups = _by_scenario(rows)
    figure = style.new_figure(style.PAGE_INCHES, 0.7 + 1.35 * len(groups))
    grid = figure.subplots(
        len(groups), 3, sharex="col", sharey="row", squeeze=False, width_ratios=[1.7, 1, 1]
    )
    for index, (panels, (name, group)) in enumerate(zip(grid, groups.items(), strict=True)):
        _extra_cost(panels[0], group)
        _overloads(panels[1], group, "worst_overload_kva")
        _overloads(panels[2], group, "supply_short_kw")
        titles = (f"Cost in {style.shorten(name, 28)}", "A source or line", "A whole island")
        for column, (axes, title) in enumerate(zip(panels, titles, strict=True)):
            axes.set_title(style.panel_title(3 * index + column, title))
    labels = ("Extra cost (% of the fitted plan's)", "Worst overload (kVA)", "Supply short (kW)")
    for axes, label in zip(grid[-1], labels, strict=True):
        axes.set_xlabel(label)
    low, high = grid[-1][0].get_xlim()
    room = max(high - low, 1)
    grid[-1][0].set_xlim(low - 0.03 * room, high + 0.25 * room)
    for axes in grid[-1][1:]:
        axes.set_xlim(0, max(axes.get_xlim()[1], 1))
    handles = [Patch(label=label, **look) for label, look in _LOOKS.items()]
    handles.append(Patch(facecolor=style.PALE, label="Solver's gap"))
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def _look(row: Row) -> style.Look:
    real, noise, overloading = _LOOKS.values()
    return overloading if row["outcome"] == "overloads" else real if row["beyond_gap"] else noise


def _extra_cost(axes: Axes, rows: list[Row]) -> None:
    for place, row in enumerate(rows):
        extra = 100 * (row["extra_share"] or 0.0)
        gap = min(max(row["gap"] or 0.0, row["fitted_gap"] or 0.0), 0.9)
        least, most = -100 * (row["fitted_gap"] or 0.0), 100 * gap / (1 - gap)
        axes.barh(place, most - least, 0.9, left=least, color=style.PALE)
        axes.barh(place, extra, 0.55, linewidth=0.6, **_look(row))
        text = "no plan" if row["outcome"] == "no_plan" else f"{round(extra, 1) + 0.0:+.1f} %"
        _label(axes, max(extra, most), place, text.replace("-", "−"))
    axes.axvline(0, color=style.INK, linewidth=0.6)
    axes.set_yticks(range(len(rows)), [_NAMES[row["model"]] for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)


def _overloads(axes: Axes, rows: list[Row], key: str) -> None:
    for place, row in enumerate(rows):
        if row[key]:
            axes.barh(place, row[key], 0.55, linewidth=0.6, **_look(row))
        if row[key] is not None:
            _label(axes, row[key], place, money(row[key]) if row[key] else "none")
    axes.margins(x=0.25)


def _label(axes: Axes, x: float, y: float, text: str) -> None:
    axes.annotate(text, (x, y), (3, 0), textcoords="offset points", va="center", fontsize=7)
