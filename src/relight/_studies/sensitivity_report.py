"""The tables, the reading and the figure of other surveys. Only draws are ever pooled."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from relight._case import Case, load_case
from relight._csv import write_csv
from relight._files import write_text
from relight._plan import Plan, load_plan
from relight._records import read_json
from relight._report import style
from relight._studies.solving import Row
from relight._words import counted
from relight._workflow.markdown import code, markdown_table, money, percent

COLUMNS = (
    *("kind", "name", "objective", "bound", "nominal_outcome", "nominal_objective", "loss"),
    *("loss_share", "loss_share_at_most", "beyond_gap", "pickups_moved", "overloads"),
    *("worst_overload_kva", "energy_short_kwh"),
)
PICKUP_COLUMNS = ("kind", "name", "load", "class", "nominal_step", "pickup_step", "real")
_MOST_LOADS, _MOST_LABELS = 24, 20
_REAL, _NOISE = "Real change", "Not beyond the gap"


def write_report(
    case: str,
    plan: str,
    records: list[str],
    table: str,
    pickups: str,
    text: str,
    figure: list[str],
) -> None:
    """The task behind results/studies/sensitivity/."""
    problem, nominal = load_case(case), load_plan(plan)
    found = [read_json(path) for path in records]
    rows = [dict.fromkeys(COLUMNS) | record["row"] for record in found]
    moves = [move for record in found for move in moved_pickups(problem, nominal, record)]
    write_csv(pd.DataFrame(rows, columns=list(COLUMNS)), table)
    write_csv(pd.DataFrame(moves, columns=list(PICKUP_COLUMNS)), pickups)
    write_text(text, "\n\n".join(_findings(nominal, rows, moves)) + "\n")
    style.save_figure(draw(problem, nominal, rows, moves), Path(figure[0]).with_suffix(""))


def moved_pickups(case: Case, nominal: Plan, record: Row) -> Iterator[Row]:
    row, classes = record["row"], {load.id: load.customer_class for load in case.loads}
    for load, step in record["pickup_step"].items():
        if step != (before := nominal.pickup_step.get(load)):
            values = row["kind"], row["name"], load, classes[load], before, step, _is_real(row)
            yield dict(zip(PICKUP_COLUMNS, values, strict=True))


def _is_real(row: Row) -> bool:
    return bool(row.get("beyond_gap")) or row["nominal_outcome"] == "overloads"


def _reading(row: Row) -> str:
    if row["nominal_outcome"] == "overloads":
        return "the nominal plan overloads"
    if row["objective"] is None:
        return "no plan was found"
    if row["beyond_gap"] is None:
        return "no bound to judge by"
    return "a real loss" if row["beyond_gap"] else "within the solver's gap"


def _solved_draws(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["kind"] == "draw" and row["objective"] is not None]


def _findings(nominal: Plan, rows: list[Row], moves: list[Row]) -> Iterator[str]:
    yield "# Would another survey change the plan?"
    yield (
        f"The nominal plan of {code(nominal.case)} costs {money(nominal.objective)} (gap "
        f"{percent(nominal.gap) or 'unknown'}). Under other curves, its loss is the share of its "
        "cost that a new plan saves. A loss within that gap could be the solver's doing; a larger "
        'one is real. "At most" is the loss against the proven bound; a lower `gap` with a '
        "longer `time_limit` narrows it."
    )
    if draws := [row for row in rows if row["kind"] == "draw"]:
        yield f"## {counted(len(draws), 'draw')} from the fit's uncertainty"
        yield from _spread(draws)
    if surveys := [row for row in rows if row["kind"] == "survey"]:
        yield "## Other surveys"
        yield (
            "Each cost is in its own survey's currency and year, so compare only the shares. The "
            "scenario's prices for driving, fuel and switching are not converted."
        )
        yield markdown_table(
            ["Survey", "Reading", "Cost", "Loss", "At most", "Pickups moved"],
            [
                [
                    *(code(row["name"]), _reading(row), money(row["objective"])),
                    *(percent(row["loss_share"]), percent(row["loss_share_at_most"])),
                    money(row["pickups_moved"]),
                ]
                for row in surveys
            ],
        )
    yield "## Which pickups move"
    real = Counter(move["load"] for move in moves if move["real"])
    if real:
        most = ", ".join(f"{code(load)} ({count})" for load, count in real.most_common(10))
        yield f"Loads that move where the change is real, with the number of such plans: {most}."
    else:
        yield "No pickup moves in a plan whose gain is real."
    if noise := sum(not move["real"] for move in moves):
        yield f"Plans whose gain is not beyond the gap hold {counted(noise, 'further move')}."


def _spread(draws: list[Row]) -> Iterator[str]:
    counts = Counter(map(_reading, draws))
    yield markdown_table(["Reading", "Draws"], [[key, str(n)] for key, n in counts.most_common()])
    measures = {
        "Cost of the new plan": ("objective", money),
        "Nominal plan's loss, where it holds": ("loss_share", percent),
        "That loss at most": ("loss_share_at_most", percent),
        "Pickups moved": ("pickups_moved", money),
    }
    yield markdown_table(
        ["Over the draws", "Least", "Median", "Most"],
        [
            [label, *(show(pick(values)) for pick in (min, median, max))]
            for label, (key, show) in measures.items()
            if (values := [row[key] for row in draws if row[key] is not None])
        ],
    )
    yield "The draws show only the uncertainty that the fit can see in its samples."


@style.styled
def draw(case: Case, nominal: Plan, rows: list[Row], moves: list[Row]) -> Figure:
    """The spread of cost over the draws, the nominal plan's loss, and the pickups that move."""
    figure = style.new_figure(style.PAGE_INCHES, 4.7)
    draws = _solved_draws(rows)
    layout = [["cost" if draws else "loss", "loss", "loss"], ["moves"] * 3]
    panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    if draws:
        _costs(panels["cost"], case, nominal, draws)
    _losses(panels["loss"], nominal, rows)
    _moves(panels["moves"], case, nominal, moves)
    for index, axes in enumerate(panels.values()):
        axes.set_title(style.panel_title(index, axes.get_title("left")))
    return figure


def _costs(axes: Axes, case: Case, nominal: Plan, draws: list[Row]) -> None:
    costs = [row["objective"] for row in draws]
    axes.ecdf(costs, color=style.BLUE, label="Draws")
    axes.axvline(nominal.objective, color=style.INK, linestyle="--", linewidth=0.8, label="Nominal")
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.set_xlabel(f"Cost ({case.currency or 'currency of the survey'})")
    axes.set(ylabel="Share of draws at or below", ylim=(0, 1.25), yticks=[0, 0.5, 1])
    axes.legend(loc="upper left", ncols=2, frameon=True, edgecolor="none", framealpha=1)
    axes.set_title("Spread of cost")


def _losses(axes: Axes, nominal: Plan, rows: list[Row]) -> None:
    rows = sorted(rows, key=lambda row: (row["kind"], _is_real(row), row["loss_share"] or 0.0))
    handles = [_dot(style.BLUE, "o", _REAL), _dot(style.GREY, "s", _NOISE)]
    handles.append(Line2D([], [], color=style.GREY, linewidth=0.8, label="At most"))
    for place, row in enumerate(rows):
        if row["nominal_outcome"] == "overloads":
            axes.plot(place, 0, "x", color=style.RED, clip_on=False)
        elif row["loss_share"] is not None:
            colour, marker = (style.BLUE, "o") if row["beyond_gap"] else (style.GREY, "s")
            loss, most = 100 * row["loss_share"], 100 * (row["loss_share_at_most"] or 0.0)
            axes.vlines(place, loss, max(loss, most), color=colour, linewidth=0.8)
            axes.plot(place, loss, marker, color=colour, clip_on=False)
    if any(row["nominal_outcome"] == "overloads" for row in rows):
        handles.append(_dot(style.RED, "x", "Overloads"))
    if nominal.gap is not None:
        handles.append(
            axes.axhline(
                100 * nominal.gap, color=style.INK, linestyle=":", linewidth=0.8, label="Its gap"
            )
        )
    ticks = {
        place: style.shorten(row["name"], 12)
        for place, row in enumerate(rows)
        if row["kind"] == "survey" or len(rows) <= _MOST_LABELS
    }
    wordy = any(len(label) > 3 for label in ticks.values()) and len(rows) > 5
    axes.set_xticks(list(ticks), list(ticks.values()), **_slanted(wordy))
    kinds = " or ".join(dict.fromkeys(row["kind"] for row in rows))
    axes.set(xlabel=kinds.capitalize(), ylabel="Loss (% of its cost)", xlim=(-0.7, len(rows) - 0.3))
    axes.set_ylim(0, max(1.3 * axes.get_ylim()[1], 0.1))
    tight: style.Look = {"columnspacing": 0.8, "handletextpad": 0.3, "handlelength": 1.1}
    axes.legend(handles=handles, loc="upper left", ncols=5, **tight)
    axes.set_title("What the nominal plan loses")


def _moves(axes: Axes, case: Case, nominal: Plan, moves: list[Row]) -> None:
    weight = Counter[str]()
    for move in moves:
        weight[move["load"]] += 1000 if move["real"] else 1
    never = case.steps + 1
    loads = [load for load, _ in weight.most_common(_MOST_LOADS)]
    loads.sort(key=lambda load: nominal.pickup_step[load] or never)
    shown = f" ({len(loads)} of {len(weight)})" if len(loads) < len(weight) else ""
    axes.set_title(f"Pickups that move{shown}")
    if not loads:
        axes.text(0.5, 0.5, "No pickup moves.", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    spots = Counter((m["load"], m["pickup_step"] or never, m["real"]) for m in moves)
    for (load, step, real), count in spots.items():
        if load in loads:
            axes.scatter(
                loads.index(load) + (0.12 if real else -0.12),
                step,
                8 + 40 * (count - 1) / max(max(spots.values()) - 1, 1),
                color=style.BLUE if real else style.GREY,
                marker="o" if real else "s",
                linewidths=0,
            )
    steps = [nominal.pickup_step[load] or never for load in loads]
    axes.plot(steps, "_", color=style.INK, markersize=11)
    labels = [style.shorten(load, 12) for load in loads]
    axes.set_xticks(range(len(loads)), labels, **_slanted(max(map(len, labels)) > 4))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(
        lambda step, _: "never" if step == never else f"{step:g}" * (0 < int(step) < never)
    )
    axes.set(xlabel="Load", ylabel="Pickup step", xlim=(-0.7, len(loads) - 0.3))
    axes.grid(axis="x")
    handles = [_dot(style.INK, "_", "Nominal"), _dot(style.BLUE, "o", _REAL)]
    handles.append(_dot(style.GREY, "s", f"{_NOISE}; larger marks: more plans"))
    axes.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def _dot(colour: str, marker: str, label: str) -> Line2D:
    return Line2D([], [], color=colour, marker=marker, linestyle="", markersize=4.5, label=label)


def _slanted(needed: bool) -> style.Look:
    return {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if needed else {}
