"""Figures show the numbers of a plan that was worked by hand, and cope with odd cases."""

from typing import get_args

import matplotlib
import numpy as np
import pytest
from matplotlib.patches import StepPatch
from report_examples import MARKUP, idle, lone_bus, small_storm, wandering
from support import ODD_NETWORKS

from relight._errors import InputError, RelightWarning
from relight._replay import replay
from relight._report import figures, style

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def texts(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts]


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def stairs(axes):
    return [list(item.get_data().values) for item in axes.patches if isinstance(item, StepPatch)]


def every_figure(case, plan):
    return [figures.plot(case, plan, name) for name in get_args(figures.FigureName)]


@pytest.mark.slow
def test_plot_takes_a_name():
    assert figures.plot(*small_storm(), "progress")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match=r"no figure 'map'\. Choose from feeder, stages"):
        figures.plot(*small_storm(), "map")


def test_the_feeder_names_every_bus_and_source():
    assert sorted(texts(figures.feeder(small_storm()[0]))) == sorted("sabceGM")


def test_stages_end_at_each_repair():
    figure = figures.stages(replay(*small_storm()))
    assert titles(figure) == [
        "(a) Step 2, the last of 1–2: 1 of 4 loads dark",
        "(b) Step 5, the last of 3–5: 1 of 4 loads dark",
    ]
    crosses = [len(x.get_xdata()) for a in figure.axes for x in a.lines if x.get_marker() == "X"]
    assert crosses == [2, 1]
    assert "G (ref. 1)" in texts(figure) and "Fed as island 1" in legend(figure)


def test_a_route_and_its_charge():
    route, charge = figures.storage_routes(replay(*small_storm())).axes
    sites = [label.get_text() for label in route.get_yticklabels()]
    legs = [(*x.get_xdata(), *(sites[row] for row in x.get_ydata())) for x in route.lines]
    assert legs == [
        (0, 1, "s", "c"),
        (1, 2, "c", "c"),
        (2, 3, "c", "c"),
        (3, 4, "c", "s"),
        (4, 5, "s", "s"),
    ]
    assert list(charge.lines[0].get_ydata()) == pytest.approx([100, 100, 45, 70, 70, 70])


def test_cost_rates_compare_runs():
    case, plan = small_storm(currency="$")
    runs = {"planned": replay(case, plan), "idle": replay(case, idle(case))}
    figure = figures.cost_rates(runs, ["c", "a"])
    assert titles(figure)[::2] == ["(a) Bus c (shop), planned", "(c) Bus c (shop), idle"]
    heights = [[bar.get_height() for bar in axes.patches] for axes in figure.axes[::2]]
    assert heights == [pytest.approx([10, 0, 0, 0, 0]), pytest.approx([10, 11, 10, 7, 2])]
    assert figure.axes[2].get_ylim()[1] >= 11
    assert figure.axes[0].get_ylabel() == "Cost rate ($/kWh)"
    assert texts(figure) == ["No load is interrupted here."] * 2
    with pytest.raises(InputError, match="Bus '23'"):
        figures.cost_rates(runs, ["23"])


def test_load_phases_flag_all_but_homes():
    figure = figures.load_phases(replay(*small_storm()))
    assert figure.axes[0].collections[0].get_array().tolist() == [
        [3, 3, 3, 3, 3],
        [1, 2, 3, 3, 3],
        [0, 1, 2, 3, 3],
        [0, 0, 0, 0, 0],
    ]
    assert [list(flags.get_ydata()) for flags in figure.axes[0].lines] == [[0, 3], [2]]


def test_restored_loads_are_of_one_class_and_run_from_early_to_late():
    case, plan = small_storm()
    (home,) = figures.restored_loads(replay(case, plan)).axes
    assert stairs(home)[-1] == pytest.approx([1.5, 1.25, 1, 1, 1])
    shops = case.replace(loads=[load.replace(customer_class="shop") for load in case.loads])
    early, late = figures.restored_loads(replay(shops, plan)).axes
    assert stairs(early)[-1] == pytest.approx([1.2, 1.1, 1, 1, 1])
    assert stairs(late)[-1] == pytest.approx([0, 1.3, 1.15, 1, 1])


def test_island_supply_compares_runs():
    case, plan = small_storm()
    figure = figures.island_supply(
        {"idle": replay(case, idle(case)), "planned": replay(case, plan)}
    )
    assert texts(figure) == ["This island does not form."]
    axes = figure.axes[1]
    assert [values[:2] for values in stairs(axes)] == [[120, 120], [80, 180], [120, 230]]
    assert [list(bars.datavalues[:2]) for bars in axes.containers] == [[120, 120], [0, 110]]
    assert axes.get_xlim() == (0, 2) and axes.get_ylim()[1] >= 230


def test_progress_rounds_the_gap_up():
    figure = figures.solver_progress({"base": replay(*small_storm())})
    best, bound = figure.axes[0].lines
    np.testing.assert_equal(best.get_ydata(), [np.nan, 2000, 1082])
    assert list(bound.get_ydata()) == [900, 900, 1070.6]
    assert titles(figure) == ["base: gap 1.06 %"]  # 1.0536


def test_with_nothing_to_show_a_figure_says_why():
    assert [texts(figure) for figure in every_figure(*lone_bus())[2:]] == [
        ["The case has no storage."],
        ["No load is interrupted."],
        ["No load is interrupted."],
        ["No load is picked up."],
        ["No load is served in an island."],
        ["The solver's progress was not recorded."],
        ["The case has no crews."],
        ["No customer is interrupted."],
    ]


@pytest.mark.parametrize(
    "example",
    [
        lambda: small_storm([name + "$x^$" * 35 for name in MARKUP]),
        lambda: wandering(3, steps=4),
        lambda: (case := ODD_NETWORKS["bus with no line"][0], idle(case)),
    ],
    ids=["long ids like mathtext", "many islands", "buses with no line"],
)
@pytest.mark.slow
def test_nothing_runs_off_the_page(example):
    for figure in every_figure(*example()):
        figure.draw_without_rendering()
        inked, (width, height) = style.styled(figure.get_tightbbox)(), figure.get_size_inches()
        assert inked.x0 > -0.02 and inked.x1 < width + 0.02, titles(figure)
        assert inked.y0 > -0.02 and inked.y1 < height + 0.02, titles(figure)


@pytest.mark.slow
def test_the_callers_settings_neither_change_nor_matter(tmp_path):
    style.save_figure(
        figures.solver_progress({"$a^$": replay(*small_storm())}), tmp_path / "v1.plain"
    )
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "xtick.color": "red"}):
        before = matplotlib.rcParams.copy()
        style.save_figure(
            figures.solver_progress({"$a^$": replay(*small_storm())}), tmp_path / "v1.other"
        )
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    for suffix in ("png", "pdf"):
        plain, other = (tmp_path / f"v1.{name}.{suffix}" for name in ("plain", "other"))
        assert plain.read_bytes() == other.read_bytes()


@pytest.mark.slow
def test_missing_letters_give_one_warning(tmp_path):
    with pytest.warns(RelightWarning, match="font lacks") as caught:
        style.save_figure(
            figures.solver_progress({"変電所": replay(*small_storm())}), tmp_path / "figure"
        )
    assert len(caught) == 1
