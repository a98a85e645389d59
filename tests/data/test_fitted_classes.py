"""From fitted tables to a case's classes, to draws from their uncertainty, and to figures."""

import re

import numpy as np
import pandas as pd
import pytest

from relight._case import Case, Load
from relight._csv import write_csv
from relight._errors import InputError, RelightWarning
from relight._fitting import (
    draw_classes,
    fit_cold_load,
    fit_cost,
    load_classes,
    match_classes,
    warn_past_survey,
)
from relight._report.figures.fits import MOST_POINTS, cold_load_figure, cost_figure
from relight._report.style import save_figure

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")

OURS = ["residential", "small_ci", "large_ci"]
RATES = "class,a,b,c\nHomes,-0.01,0.2,0.6\n"
SURGES = """class,curve,intercept,slope_per_hour,saturation_hours
homes,peak_factor,1.4,0.25,2
homes,Peak hours,0.1,0.1,4
homes,decay_hours,0.4,0.4,6
"""


@pytest.fixture(scope="module")
def fitted(raw, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    write_csv(fit_cost(raw / "ice_2015.csv"), folder / "ice.csv")
    write_csv(fit_cost(raw / "rbts_1987.csv"), folder / "rbts.csv")
    write_csv(fit_cold_load(raw / "cold_load_simulated.csv"), folder / "surges.csv")
    return folder


def noisy_survey(names, answers):
    random = np.random.default_rng(0)
    hours = random.uniform(0, 8, answers * len(names))
    costs = (10 + 6 * hours + hours**2) * random.normal(1, 0.1, len(hours))
    return pd.DataFrame({"class": np.repeat(names, answers), "hours": hours, "cost_per_kw": costs})


def test_the_manuals_example_tables_make_a_class(raw, saved):
    page = (raw.parents[1] / "docs" / "your-data.md").read_text(encoding="utf-8")
    second, survey, samples = re.findall(r"```csv\n(.*?)```", page, re.DOTALL)
    assert second == (raw / "rbts_1987.csv").read_text()
    tables = saved(fit_cost(saved(survey))), saved(fit_cold_load(saved(samples)))
    assert load_classes(*tables)["Farms"].cold_load.peak_factor.saturation_hours == pytest.approx(
        1.5
    )


def test_tables_written_by_hand_need_only_the_coefficients(saved):
    homes = load_classes(saved(RATES), saved(SURGES))["Homes"].to_dict()
    assert homes["cost_rate"] == {"a": -0.01, "b": 0.2, "c": 0.6}
    assert list(homes["cold_load"]["peak_hours"].values()) == [0.1, 0.1, 4]


@pytest.mark.parametrize(
    ("rates", "surges", "message"),
    [
        (RATES + "HOMES,1,1,1\n", SURGES, "cell A3.*duplicate"),
        (RATES, SURGES + "homes,peak_hours,1,1,1\n", "cell B5.*duplicate"),
        (RATES, SURGES.replace("decay_hours", "decay"), "cell B4.*not a curve"),
        (RATES, SURGES.rsplit("homes", 1)[0], "no row for decay_hours"),
        (RATES, SURGES.replace("0.4,0.4", "0.4,-0.4"), "decay_hours runs from 0.4 to -2"),
        (RATES.replace("Homes", "Farms"), SURGES, "no class 'Farms'. Its classes are 'homes'"),
        ("class,a,b,c,covariance\nHomes,1,1,1,7\n", SURGES, "cell E2.*not a covariance"),
    ],
)
def test_faulty_tables_are_refused(saved, rates, surges, message):
    with pytest.raises(InputError, match=message):
        load_classes(saved(rates), saved(surges))


def test_names_match_in_any_case_and_spacing_but_never_by_guessing():
    theirs = ["RESIDENTIAL", "Small C&I", "Large CI"]
    assert list(match_classes(OURS, theirs, None, "survey").values()) == theirs
    assert match_classes(["a b"], ["A-B", "A B"], None, "survey") == {"a b": "A B"}
    for name, available in (("ab", ["A-B", "A B"]), ("<50 kW", [">50 kW"])):
        with pytest.raises(InputError, match="has no class"):
            match_classes([name], available, None, "survey")


def test_a_mapping_leads_to_another_surveys_classes(fitted):
    mapping = {"small_ci": "commercial", "large_ci": "Industrial"}
    tables = fitted / "rbts.csv", fitted / "surges.csv"
    classes = load_classes(
        *tables, OURS, cost_classes=mapping, cold_load_classes={"large_ci": "small_ci"}
    )
    assert [c.cost_rate.a for c in classes.values()] == pytest.approx(
        pd.read_csv(tables[0])["a"][:3]
    )
    assert (
        classes["large_ci"].cold_load
        == classes["small_ci"].cold_load
        != classes["residential"].cold_load
    )
    with pytest.raises(InputError, match="'Shops', to which 'small_ci' is mapped"):
        load_classes(*tables, OURS, cost_classes={"small_ci": "Shops"})


@pytest.mark.slow
def test_draws_keep_to_the_intervals_and_the_covariance(saved, fitted, tmp_path):
    rates = fit_cost(saved(noisy_survey(["small_ci"], 400)))
    write_csv(rates, tmp_path / "rates.csv")
    drawn = draw_classes(tmp_path / "rates.csv", fitted / "surges.csv", count=800, seed=1)
    costs = pd.DataFrame(draw["small_ci"].cost_rate.to_dict() for draw in drawn)
    costs = costs[list("abc")]
    decays = pd.DataFrame(draw["small_ci"].cold_load.decay_hours.to_dict() for draw in drawn)
    for draws, row in (
        (costs, rates.iloc[0]),
        (decays, pd.read_csv(fitted / "surges.csv").iloc[5]),
    ):
        for name in draws:
            inside = draws[name].between(row[f"{name}_low"], row[f"{name}_high"])
            assert inside.mean() == pytest.approx(0.95, abs=0.025)
    aa, ab, _, _, bb, *_ = map(float, rates.loc[0, "covariance"].split())
    assert costs["a"].corr(costs["b"]) == pytest.approx(ab / (aa * bb) ** 0.5, abs=0.01)


def test_draws_repeat_with_their_seed_and_are_shared_by_classes_on_one_row(fitted):
    def draw(count, seed):
        tables = fitted / "ice.csv", fitted / "surges.csv"
        return draw_classes(
            *tables, OURS, count=count, seed=seed, cost_classes={"large_ci": "small_ci"}
        )

    with pytest.warns(RelightWarning, match="the data is thin"):
        first, second = draw(2, 7)
    assert draw(1, 7) == [first] != [second]
    assert draw(1, 8) != [first]
    assert first["large_ci"].cost_rate == first["small_ci"].cost_rate


def test_data_too_thin_to_draw_from_is_said(saved, fitted):
    with pytest.raises(InputError, match="too thin"):
        draw_classes(saved(RATES), saved(SURGES), count=1, seed=0)
    rates = saved(RATES.replace("Homes", "residential"))
    with pytest.warns(RelightWarning, match="the draws keep the fitted curve"):
        (drawn,) = draw_classes(rates, fitted / "surges.csv", count=1, seed=0)
    assert drawn["residential"].cost_rate.c == 0.6


@pytest.mark.filterwarnings("error")
def test_a_scenario_past_the_survey_is_said(fitted):
    def case(outage_hours):
        load = Load.model_construct(customer_class="shops", outage_hours=outage_hours)
        return Case.model_construct(name="storm", steps=12, step_hours=0.5, loads=[load])

    for outage_hours in (None, 2):
        warn_past_survey(
            case(outage_hours), fitted / "rbts.csv", cost_classes={"shops": "Commercial"}
        )
    with pytest.warns(RelightWarning, match="storm: .*'shops' 8.5 h against 8 h"):
        warn_past_survey(case(2.5), fitted / "rbts.csv", cost_classes={"shops": "Commercial"})


def test_figure_1_draws_the_table_the_answers_and_a_band(raw, fitted):
    figure = cost_figure(raw / "ice_2015.csv", fitted / "ice.csv")
    rate, total = figure.axes[1], figure.axes[4]
    hours, drawn = rate.lines[-1].get_data()
    assert drawn == pytest.approx(
        np.polyval(pd.read_csv(fitted / "ice.csv").loc[1, list("abc")].tolist(), hours)
    )
    assert rate.lines[0].get_ydata()[0] == pytest.approx((520 - 412) / 2.193 / 0.5)
    assert total.lines[-1].get_ydata()[-1] == pytest.approx(9055 / 2.193)
    assert len(total.collections) == 1
    assert "thin data" in total.texts[0].get_text()


def test_figure_4_is_labelled_simulated_and_its_bands_hold_the_curves(raw, fitted):
    figure = cold_load_figure(raw / "cold_load_simulated.csv", fitted / "surges.csv")
    assert len(figure.axes) == 9
    for axes in figure.axes:
        assert "simulated" in axes.get_title("left")
        (band,) = axes.collections[0].get_paths()
        assert band.contains_points(axes.lines[0].get_xydata()[1:-1]).all()


@pytest.mark.slow
def test_a_figure_of_many_answers_wild_ones_and_odd_names_stays_readable(saved, tmp_path):
    answers = noisy_survey(["$x^$", "=1+1", "a very long name " * 5, "d", "e"], 2000)
    answers.loc[::500, "cost_per_kw"] = 1e6
    path = saved(answers)
    write_csv(fit_cost(path, robust=True), tmp_path / "rates.csv")
    figure = cost_figure(path, tmp_path / "rates.csv")
    save_figure(figure, tmp_path / "figure")
    assert [axes.get_title("left") for axes in figure.axes[:2]] == ["(a) $x^$", "(b) =1+1"]
    assert len(figure.axes) == 10
    for axes in figure.axes:
        assert axes.get_ylim()[1] < 200
        assert max(len(line.get_xdata()) for line in axes.lines) <= MOST_POINTS
