"""The tables, the reading and the figure of many storms."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.stats import t as student

from relight._case import load_case
from relight._crews import jobs
from relight._csv import write_csv
from relight._errors import warn
from relight._files import write_text
from relight._records import read_json
from relight._report import style
from relight._studies.solving import Row
from relight._words import counted
from relight._workflow.markdown import code, markdown_table, money, percent

_NUMBERS = ("objective", "bound", "gap", "interruption_cost")
COLUMNS = ("storm", "fleet", "units", "mobile_units", "status", *_NUMBERS, "failure")
FLEET_COLUMNS = (
    *("fleet", "units", "mobile_units", "storms", "mean_cost", "median_cost", "p90_cost"),
    *("unit_value", "unit_value_low", "unit_value_high"),
    *("unit_value_at_least", "unit_value_at_most"),
)
_MOST_FAILURES = 20
_DARK_GREY = "#555555"


def write_report(
    case: str,
    records: list[str],
    table: str,
    fleets: str,
    damage: str,
    text: str,
    figure: list[str],
    additions: str | None = None,
) -> None:
    """The task behind results/studies/storms/."""
    feeder, found = load_case(case), [read_json(path) for path in records]
    plans = plan_table(found)
    whole = complete_storms(plans)
    summary = fleet_table(whole)
    lines = [{"storm": record["storm"]} | item for record in found for item in record["damage"]]
    write_csv(plans, table)
    write_csv(summary, fleets)
    timing = ["repair_hours", "skill"] if jobs(feeder) and feeder.crews else ["repaired_after_step"]
    write_csv(pd.DataFrame(lines, columns=["storm", "line", *timing]), damage)
    added = addition_table(found)
    if additions:
        write_csv(added, additions)
    sections = [
        *_findings(feeder.name, plans, whole, summary),
        *_additions(added),
        *_failures(plans),
    ]
    write_text(text, "\n\n".join(sections) + "\n")
    style.save_figure(draw(whole, summary, feeder.currency), Path(figure[0]).with_suffix(""))
    if failed := len(found) - whole.storm.nunique():
        warn(f"{failed} of {counted(len(found), 'storm')} failed; see {text}.")


def plan_table(records: list[Row]) -> pd.DataFrame:
    """A row for each solve, or one for a storm that failed as a whole. No storage is fleet ""."""
    rows = [
        {"storm": record["storm"]} | row
        for record in records
        for row in record["plans"] or [{"status": "failed", "failure": record["failure"]}]
    ]
    frame = pd.DataFrame(rows, columns=list(COLUMNS)).astype(dict.fromkeys(_NUMBERS, float))
    return frame.assign(fleet=frame.fleet.astype(object).fillna(""))


def complete_storms(plans: pd.DataFrame) -> pd.DataFrame:
    """Fleets are compared on the same storms: those in which every one has a plan."""
    return plans[~plans.storm.isin(plans.storm[plans.objective.isna()])]


def fleet_table(whole: pd.DataFrame) -> pd.DataFrame:
    """A unit's value is the mean saving against the same fleet with one unit fewer."""
    groups = {
        key: it.set_index("storm") for key, it in whole.groupby(["fleet", "units"], sort=False)
    }
    rows = []
    for now in groups.values():
        fleet, units = now.fleet.iloc[0], int(now.units.iloc[0])
        row: Row = {"fleet": fleet, "units": units, "mobile_units": now.mobile_units.iloc[0]}
        row |= {"storms": len(now), "mean_cost": now.objective.mean()}
        row |= {"median_cost": now.objective.median(), "p90_cost": now.objective.quantile(0.9)}
        if units:
            before = groups[fleet if units > 1 else "", units - 1]
            row |= {f"unit_value{key}": value for key, value in _saving(before, now).items()}
        rows.append(row)
    return pd.DataFrame(rows, columns=list(FLEET_COLUMNS))


def addition_table(records: list[Row]) -> pd.DataFrame:
    """What one more crew and one more battery save, over the storms in which all have a plan."""
    rows = [{"storm": x["storm"]} | row for x in records for row in x.get("additions", [])]
    plans = pd.DataFrame(rows, columns=["storm", "added", *_NUMBERS])
    whole = complete_storms(plans.astype(dict.fromkeys(_NUMBERS, float)))
    groups = {name: it.set_index("storm") for name, it in whole.groupby("added", sort=False)}
    values = [
        {"added": name, "storms": len(now), "mean_cost": now.objective.mean()}
        | {f"value{key}": value for key, value in _saving(groups["nothing"], now).items()}
        for name, now in groups.items()
        if name != "nothing"
    ]
    ends = ("", "_low", "_high", "_at_least", "_at_most")
    return pd.DataFrame(
        values, columns=["added", "storms", "mean_cost", *(f"value{x}" for x in ends)]
    )


def _saving(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, float]:
    """The mean, its 95 % interval over storms, and the range that the bounds leave it."""
    saved = before.objective - after.objective
    half = float(student.ppf(0.975, len(saved) - 1) * saved.std() / math.sqrt(len(saved)))
    return {
        "": saved.mean(),
        "_low": saved.mean() - half,
        "_high": saved.mean() + half,
        "_at_least": (before.bound - after.objective).mean(skipna=False),
        "_at_most": (before.objective - after.bound).mean(skipna=False),
    }


def _kind(rows: pd.DataFrame) -> str:
    """Of the fleet whose rows these are."""
    mobile, units = rows.mobile_units.max(), rows.units.max()
    return "fixed" if mobile == 0 else "mobile" if mobile == units else "mixed"


def _span(low: Any, high: Any) -> str:
    return "" if pd.isna(low) or pd.isna(high) else f"{money(low)} to {money(high)}"


def _findings(
    scenario: str, plans: pd.DataFrame, whole: pd.DataFrame, summary: pd.DataFrame
) -> Iterator[str]:
    yield "# Many storms"
    yield (
        f"{counted(plans.storm.nunique(), 'simulated storm')} on the feeder of {code(scenario)}. "
        f"Every fleet has a verified plan in {whole.storm.nunique():,}; only those count."
    )
    if whole.empty:
        return
    kinds = {name: _kind(rows) for name, rows in summary.groupby("fleet")}
    yield markdown_table(
        [
            *("Fleet", "Units", "Mean cost", "Median", "90th percentile"),
            *("Value of the last unit", "95 % interval", "Given the gaps"),
        ],
        [
            [
                f"{code(row['fleet'])}, {kinds[row['fleet']]}" if row["units"] else "no storage",
                *(money(row[key]) for key in ("units", "mean_cost", "median_cost", "p90_cost")),
                money(row["unit_value"]) if row["units"] else "",
                _span(row["unit_value_low"], row["unit_value_high"]),
                _span(row["unit_value_at_least"], row["unit_value_at_most"]),
            ]
            for row in summary.to_dict("records")
        ],
    )
    gaps = whole.gap.dropna()
    yield (
        "A unit's value is what it saves in a storm, on average, beside the units before it, so "
        "a fixed unit's depends on its site and on the order of the list. The "
        'interval shows the luck of the draw, and more storms narrow it. "Given the gaps" is the '
        "range that the proven bounds leave for the best possible plans in these storms; a smaller "
        f"`gap` or a longer `time_limit` narrows it. {len(gaps):,} of {len(whole):,} plans have a "
        "bound" + (f", and the largest gap is {percent(gaps.max())}." if len(gaps) else ".")
    )
    yield from _rivals(whole[whole.units > 0])


def _rivals(plans: pd.DataFrame) -> Iterator[str]:
    fleets = {str(name): rows for name, rows in plans.groupby("fleet", sort=False)}
    for name in list(fleets)[1:]:
        first, ours = next(iter(fleets.items()))
        rival = f"{code(name)} ({_kind(fleets[name])})"
        yield f"## What {code(first)} ({_kind(ours)}) saves against {rival}"
        cells = []
        for units in sorted(set(ours.units) & set(fleets[name].units)):
            pair = (it[it.units == units].set_index("storm") for it in (fleets[name], ours))
            mean, low, high, least, most = _saving(*pair).values()
            cells.append([money(units), money(mean), _span(low, high), _span(least, most)])
        yield markdown_table(["Units", "Mean saving", "95 % interval", "Given the gaps"], cells)


def _additions(added: pd.DataFrame) -> Iterator[str]:
    if added.empty:
        return
    yield "## One more crew, or one more battery"
    yield "Each is like the scenario's first, and joins all its crews and storage."
    yield markdown_table(
        ["One more", "Mean saving", "95 % interval", "Given the gaps"],
        [
            [
                *(row["added"], money(row["value"])),
                _span(row["value_low"], row["value_high"]),
                _span(row["value_at_least"], row["value_at_most"]),
            ]
            for row in added.to_dict("records")
        ],
    )


def _failures(plans: pd.DataFrame) -> Iterator[str]:
    failed = plans[plans.objective.isna()].drop_duplicates("storm")
    if failed.empty:
        return
    yield f"## {counted(len(failed), 'storm')} failed"
    yield (
        "If they are the hard ones, the costs above are too low. `storms.csv` has every reason. "
        "To try one again, delete `records/<storm>.json`."
    )
    yield "\n".join(
        f"- Storm {row['storm']}: {code(' '.join(row['failure'].split())[:300])}"
        for row in failed.head(_MOST_FAILURES).to_dict("records")
    )


@style.styled
def draw(whole: pd.DataFrame, summary: pd.DataFrame, currency: str | None) -> Figure:
    """The distribution of cost for each fleet, and the value of each added unit."""
    figure = style.new_figure(style.PAGE_INCHES, 3.1)
    if whole.empty:
        figure.text(0.5, 0.5, "No storm has a plan for every fleet.", ha="center")
        return figure
    costs, values = figure.subplots(1, 2, width_ratios=[1.25, 1])
    fleets = list(dict.fromkeys(summary.fleet[summary.units > 0]))
    width = 0.76 / max(len(fleets), 1)
    _box(costs, whole.objective[whole.units == 0], 0, width, {"facecolor": style.PALE})
    handles: list[Any] = [Patch(facecolor=style.PALE, label="No storage")]
    for index, name in enumerate(fleets):
        look: style.Look = {
            "facecolor": (style.SKY, style.ORANGE, style.GREEN, style.PURPLE)[index % 4],
            "hatch": ("", "////", "....", "xxxx", "\\\\\\\\")[index % 5],
            "edgecolor": style.INK,
            "linewidth": 0.5,
        }
        shift, rows = (index - (len(fleets) - 1) / 2) * width, summary[summary.fleet == name]
        for units in rows.units:
            chosen = whole[(whole.fleet == name) & (whole.units == units)]
            _box(costs, chosen.objective, units + shift, width, look)
        _values(values, rows, shift, width, look)
        handles.append(Patch(label=f"{style.shorten(name, 24)} ({_kind(rows)})", **look))
    unit, most = currency or "currency of the survey", int(summary.units.max())
    storms = counted(whole.storm.nunique(), "simulated storm")
    costs.set(xlabel="Storage units", ylabel=f"Cost ({unit})", ylim=(0, None))
    costs.set_xticks(range(most + 1), map(str, range(most + 1)))
    costs.set_title(style.panel_title(0, f"Cost in {storms}"))
    values.set(xlabel="Unit added", ylabel=f"Mean saving ({unit})", xticks=range(1, most + 1))
    values.set_title(style.panel_title(1, "Value of each added unit"))
    for axes in (costs, values):
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.grid(axis="y")
    handles.append(Line2D([], [], color=style.INK, linewidth=0.8, label="95 % interval"))
    handles.append(Line2D([], [], color=_DARK_GREY, linewidth=3, label="Given the gaps"))
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 5))
    return figure


def _box(axes: Axes, costs: pd.Series, place: float, width: float, look: style.Look) -> None:
    """Quartiles, whiskers to the extremes, and every storm."""
    axes.boxplot(
        costs,
        positions=[place],
        widths=0.8 * width,
        whis=(0, 100),
        patch_artist=True,
        manage_ticks=False,
        showcaps=False,
        showfliers=False,
        boxprops={"linewidth": 0.5} | look,
        whiskerprops={"linewidth": 0.5},
        medianprops={"color": style.INK},
    )
    spread = np.linspace(-0.25, 0.25, len(costs) + 2)[1:-1] * width
    size = 3 if len(costs) <= 50 else 1
    axes.scatter(place + spread, costs, size, color=style.INK, alpha=0.5, linewidths=0, zorder=3)


def _values(axes: Axes, rows: pd.DataFrame, shift: float, width: float, look: style.Look) -> None:
    places = rows.units + shift
    axes.bar(places, rows.unit_value, 0.9 * width, **look)
    axes.vlines(places, rows.unit_value_low, rows.unit_value_high, color=style.INK, linewidth=0.8)
    least, most = rows.unit_value_at_least, rows.unit_value_at_most
    axes.vlines(places + 0.25 * width, least, most, color=_DARK_GREY, linewidth=3)
