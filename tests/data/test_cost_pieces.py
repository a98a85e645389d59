"""The fitted tail, the piecewise form, and surveys of three durations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from relight import InputError, RelightWarning, fit_cold_load, fit_cost
from relight._cli import main
from relight._csv import write_csv
from relight._curves import cost_rate
from relight._fitting import draw_classes, load_classes
from relight._fitting.estimate import rounded
from relight._fitting.fitted import read_cost_table
from relight._fitting.pieces import read_pieces
from relight._report.figures.fits import cost_figure

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")

OLD_TABLES = Path(__file__).parents[1] / "workflow/folder_0_1/data/fitted"
SURGES = OLD_TABLES / "cold_load.csv"


def survey(hours, costs):
    return pd.DataFrame({"class": "residential", "duration_hours": hours, "cost_per_kw": costs})


def pieces(table, row=0):
    return np.array(read_pieces(table.loc[row, "pieces"]))


def test_past_the_survey_the_last_intervals_mean_rate_carries_on(raw, saved):
    classes = load_classes(saved(fit_cost(raw / "ice_2015.csv")), SURGES)
    by_hand = {
        "residential": (32.4 - 17.2) / 1.52 / 8,
        "small_ci": (9055 - 4690) / 2.193 / 8,
        "large_ci": (165482 - 84083) / 815.1 / 8,
    }
    for name, tail in by_hand.items():
        rate = classes[name].cost_rate
        assert [cost_rate(rate, h, 0) for h in (16.5, 24, 240)] == pytest.approx([tail] * 3)
        assert cost_rate(rate, 16, 0) == pytest.approx(rate.a * 256 + rate.b * 16 + rate.c)


def test_a_table_of_the_first_release_opens_unchanged():
    tables = OLD_TABLES / "cost_rates.csv", SURGES
    rate = load_classes(*tables)["small_ci"].cost_rate
    assert rate.to_dict() == {"a": -4.5871437327, "b": 74.3359255889, "c": 42.2288690043}
    assert draw_classes(*tables, count=1, seed=0)[0]["small_ci"].cost_rate != rate


@pytest.mark.parametrize("form", ["quadratic", "piecewise"])
@pytest.mark.parametrize("seed", range(3))
def test_scattered_answers_do_not_make_the_tail_noise(saved, form, seed):
    random = np.random.default_rng(seed)
    hours = random.uniform(0, 12, 800)
    table = fit_cost(saved(survey(hours, (5 + 3 * hours) * random.normal(1, 0.1, 800))), form=form)
    assert pieces(table)[-1, 1] == pytest.approx(3, rel=0.4)


def test_the_piecewise_form_recovers_a_tariff(saved):
    """Norway's residential slopes, from SINTEF's RelDist.jl."""
    tariff = np.array([(0, 14.7), (2, 21.9), (6, 13.0), (12, 20.1), (24, 13.3)])
    hours = [*tariff[:, 0], 48]
    table = fit_cost(
        saved(survey(hours, np.cumsum([7, *np.diff(hours) * tariff[:, 1]]))), form="piecewise"
    )
    assert pieces(table) == pytest.approx(tariff)
    assert table.loc[0, ["sunk_per_kw", "r2"]].tolist() == pytest.approx([7, 1])
    assert list(table) == list(fit_cost(saved(survey(hours, hours))))


@pytest.mark.parametrize(
    ("costs", "expected"),
    [([12, 14, 20], [(0, 2), (2, 3)]), ([1, 5, 21], [(0, 1), (1, 4), (2, 8)])],
    ids=["sunk cost", "from zero"],
)
def test_before_the_shortest_duration(saved, costs, expected):
    table = fit_cost(saved(survey([1, 2, 4], costs)), form="piecewise")
    assert pieces(table) == pytest.approx(np.array(expected))


def test_a_step_that_ends_on_a_surveyed_duration_is_not_past_it(saved):
    table = fit_cost(saved(survey([0, 1 / 3, 1], [0, 1, 7])), form="piecewise")
    rate = load_classes(saved(table), SURGES)["residential"].cost_rate
    assert [cost_rate(rate, h, 0) for h in (1 / 3, 2 / 3)] == pytest.approx([3, 9])


def test_three_durations_fit_a_straight_rate_with_a_warning(saved):
    with pytest.warns(RelightWarning, match="'residential': three durations"):
        table = fit_cost(saved(survey([1, 2, 4], [9, 16, 36])))  # 4 + 4h + h²
    assert table.loc[0, ["a", "b", "c", "sunk_per_kw"]].tolist() == pytest.approx([0, 2, 4, 4])
    assert pieces(table) == pytest.approx(np.array([(4, 10)]))


def test_ice_2025_asks_for_the_piecewise_form_and_is_drawn_in_it(raw, tmp_path):
    with pytest.warns(RelightWarning, match="'residential'.* rises after 12.6 h.*piecewise"):
        fit_cost(raw / "ice_2025.csv")
    out = tmp_path / "rates.csv"
    assert main(["fit-cost", str(raw / "ice_2025.csv"), "--form=piecewise", "--out", str(out)]) == 0
    rates = np.array([(10.49 - 1.8) / 2, (25.55 - 10.49) / 6, (54.52 - 25.55) / 16]) / 1.22
    assert np.array(read_cost_table(out)["residential"].pieces)[:, 1] == pytest.approx(rates)
    tail, curve = cost_figure(raw / "ice_2025.csv", out).axes[0].lines[-2:]
    assert np.unique(curve.get_ydata()) == pytest.approx(rates[::-1])
    assert tail.get_xydata() == pytest.approx(np.array([(24, rates[2]), (30, rates[2])]))


@pytest.mark.parametrize("form", ["quadratic", "piecewise"])
def test_draws_move_the_tail_as_far_as_repeating_the_survey_would(saved, tmp_path, form):
    """A difference of two means of 50 answers, each off by 2, over 4 h: 2 × √(2/50) / 4 = 0.1."""
    hours = np.repeat([1, 2, 4, 8], 50)
    answers = survey(hours, 20 + 3 * hours + np.random.default_rng(0).normal(0, 2, 200))
    write_csv(fit_cost(saved(answers), form=form), tmp_path / "rates.csv")
    drawn = draw_classes(tmp_path / "rates.csv", SURGES, count=200, seed=0)
    tails = [draw["residential"].cost_rate.pieces[-1].rate for draw in drawn]
    assert (np.mean(tails), np.std(tails)) == pytest.approx((3, 0.1), rel=0.25)


def test_a_robust_piecewise_fit_sets_a_wild_answer_aside(saved):
    hours = np.repeat([1, 2, 4, 8], 12)
    costs = (20 + 3 * hours) * np.where(np.arange(48) == 47, 100, 1)
    table = fit_cost(saved(survey(hours, costs)), form="piecewise", robust=True)
    assert (table.loc[0, "set_aside"], *pieces(table)[:, 1]) == pytest.approx((1, 3, 3, 3))


@pytest.mark.parametrize("cell", ["16", "2 h: 1; 1 h: 2", "-1 h: 2", "1 h: nan", "1 h: 2; x"])
def test_faulty_pieces_are_refused(saved, cell):
    with pytest.raises(InputError, match=r"cell E2.*not a list of pieces"):
        read_cost_table(saved(f"class,a,b,c,pieces\nHomes,0,0,1,{cell}\n"))


def test_an_unknown_form_is_refused(raw):
    with pytest.raises(InputError, match="quadratic, piecewise"):
        fit_cost(raw / "ice_2015.csv", form="cubic")


def test_a_tie_rounds_the_same_way_whatever_the_noise():
    assert len({rounded(1.20012345 * (1 + noise)) for noise in (-1e-12, 0, 1e-12)}) == 1


@pytest.mark.parametrize("seed", range(6))
def test_rounding_keeps_a_curve_that_is_held_at_zero_in_range(saved, seed):
    hours = np.array([0.5, 1, 2, 3, 5, 8])
    falling = (7 - 2.9 * hours + np.random.default_rng(seed).normal(0, 0.3, 6)).clip(0)
    samples = {"class": "residential", "outage_hours": hours, "peak_factor": 2, "peak_hours": 1}
    table = fit_cold_load(saved(pd.DataFrame(samples | {"decay_hours": falling})))
    (kind,) = load_classes(OLD_TABLES / "cost_rates.csv", saved(table), ["residential"]).values()
    decay = kind.cold_load.decay_hours
    assert 0 <= decay.intercept + decay.slope_per_hour * decay.saturation_hours < 0.2
