"""The cost fit: published figures, known coefficients, every layout, and what it must say."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from relight._cli import main
from relight._errors import InputError, RelightWarning
from relight._fitting import check_survey, fit_cost

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")

RATE = np.array([-0.3, 4.0, 6.0])
HOURS = np.array([0.5, 1, 2, 4, 8])
COSTS = np.array([13.4875, 17.9, 29.2, 59.6, 134.8])  # 10 + 6h + 2h² − 0.1h³


def cumulative(hours):
    return 10 + 6 * hours + 2 * hours**2 - 0.1 * hours**3


def survey(hours=HOURS, costs=COSTS, name="Farms", **more):
    return pd.DataFrame({"class": name, "duration_hours": hours, "cost_per_kw": costs, **more})


def rates(table):
    return table[["a", "b", "c"]].to_numpy()


def down(header, *columns):
    return (
        header
        + "\n"
        + "".join(f"Farms,{','.join(map(str, row))}\n" for row in zip(*columns, strict=True))
    )


def across(header, lead, costs):
    return f"{header}\n{lead},{','.join(map(str, costs))}\n"


LAYOUTS = {
    "per kW": down("class,duration_hours,cost_per_kw", HOURS, COSTS),
    "spelled out": down("Customer Class,Outage duration (h),Cost (2013 US$/kW)", HOURS, COSTS),
    "minutes": down("sector,Duration [min],COST PER KW", HOURS * 60, COSTS),
    "units in cells": down(
        "class,duration,cost_per_kw", ["30 min", "1:00", "2h", "4 hours", "8 h 0 min"], COSTS
    ),
    "unit column": down(
        "class,duration,duration_unit,cost_per_kw", [30, 1, 2, 4, 8], ["min", *"hhhh"], COSTS
    ),
    "beside a clock time": down(
        "class,time,duration_min,cost_per_kw", ["09:00"] * 5, HOURS * 60, COSTS
    ),
    "per kWh": down("class,hours,Cost per unserved kWh", HOURS, COSTS / HOURS),
    "per MWh": down("class,hours,€/MWh", HOURS, 1000 * COSTS / HOURS),
    "per event": down(
        "class,hours,cost_per_event,Average demand (kW)", HOURS, COSTS * HOURS * 3, HOURS * 3
    ),
    "annual use": down("class,hours,cost_per_event,annual_kwh", HOURS, COSTS * 2, [17520] * 5),
    "per peak kW": down("class,hours,cost_per_peak_kw,load_factor", HOURS, COSTS * 0.4, [0.4] * 5),
    "measure column": down("class,hours,cost,measure", HOURS, COSTS / HOURS, ["$/kWh"] * 5),
    "row of units": down("class,duration,cost\n,min,$/kW", HOURS * 60, COSTS),
    "across": across("class,30 min,1 h,2h,4-hour,8 hours", "Farms", COSTS),
    "across with measure": across(
        "class,measure,0.5 h,1 h,2 h,4 h,8 h", "Farms,per kWh", COSTS / HOURS
    ),
    "across per event": across("class,average_kw,0.5 h,1 h,2 h,4 h,8 h", "Farms,7", COSTS * 7),
    "across with gaps": across("class,momentary,16 h,0.5 h,1 h,2 h,4 h,8 h", "Farms,,n/a", COSTS),
    "across, named": across(
        "class," + ",".join(f"cost_per_kwh_{h}h" for h in ("0_5", 1, 2, 4, 8)),
        "Farms",
        COSTS / HOURS,
    ),
    "across, titled": across(
        "Cost per unserved kWh by duration in hours\nclass,0.5,1,2,4,8", "Farms", COSTS / HOURS
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rate(saved, layout):
    table = fit_cost(saved(LAYOUTS[layout]))
    assert list(table.columns[:4]) == ["class", "a", "b", "c"]
    assert table["class"].tolist() == ["Farms"]
    assert rates(table)[0] == pytest.approx(RATE)
    assert table.loc[0, ["sunk_per_kw", "min_hours", "max_hours"]].tolist() == pytest.approx(
        [10, 0.5, 8]
    )


def test_the_default_survey_agrees_with_the_published_cost_per_unserved_kwh(raw):
    published = {
        "residential": [3.3, 1.6, 1.4, 1.3],
        "small_ci": [295.0, 214.3, 267.3, 258.0],
        "large_ci": [21.8, 12.1, 12.9, 12.7],
    }
    table, hours = fit_cost(raw / "ice_2015.csv").set_index("class"), np.array([1, 4, 8, 16])
    for name, per_kwh in published.items():
        a, b, c, sunk = table.loc[name, ["a", "b", "c", "sunk_per_kw"]]
        assert a < 0
        assert np.polyval([a / 3, b / 2, c, sunk], hours) / hours == pytest.approx(
            per_kwh, rel=0.06
        )


def test_the_second_survey_saved_from_a_spreadsheet_may_bend_upward(raw, tmp_path):
    pd.read_csv(raw / "rbts_1987.csv").to_excel(tmp_path / "rbts.xlsx", index=False, startrow=2)
    with pytest.warns(RelightWarning, match="peak kW were taken as per average kW"):
        table = fit_cost(tmp_path / "rbts.xlsx")
    pd.testing.assert_frame_equal(table, fit_cost(raw / "rbts_1987.csv"))
    cubic = np.polyfit([1 / 60, 1 / 3, 1, 4, 8], [0.381, 2.969, 8.552, 31.317, 83.008], 3)
    assert rates(table)[1] == pytest.approx(np.polyder(cubic))
    assert table.loc[1, "a"] > 0


def test_thin_intervals_and_cross_validation_match_the_textbook(raw):
    rows = pd.read_csv(raw / "ice_2015.csv").query("`class` == 'small_ci'")
    x, y = (
        rows["duration_hours"].to_numpy(),
        (rows["cost_per_event"] / rows["average_kw"]).to_numpy(),
    )
    with pytest.warns(RelightWarning, match="thin data"):
        fitted = fit_cost(raw / "ice_2015.csv").iloc[1]
    error = 3 * np.polyfit(x, y, 3, cov=True)[1][0, 0] ** 0.5
    assert fitted["a_high"] - fitted["a"] == pytest.approx(stats.t.ppf(0.975, 2) * error)
    misses = [
        np.polyval(np.polyfit(np.delete(x, i), np.delete(y, i), 3), x[i]) - y[i] for i in range(6)
    ]
    assert fitted["cv_rmse"] == pytest.approx(np.sqrt(np.mean(np.square(misses))))


def test_four_answers_give_a_curve_but_no_uncertainty(saved):
    with pytest.warns(RelightWarning, match="too thin for intervals"):
        table = fit_cost(saved(survey(HOURS[:4], COSTS[:4])))
    assert rates(table)[0] == pytest.approx(RATE)
    assert table[["a_low", "c_high", "cv_rmse"]].isna().all(axis=None)


def test_durations_of_very_different_sizes_lose_no_coefficient(saved):
    hours = np.array([1 / 60, 1 / 3, 1, 720])
    assert rates(fit_cost(saved(survey(hours, hours**3 + hours))))[0] == pytest.approx(
        [3, 0, 1], abs=1e-4
    )


def test_a_weight_counts_like_repeating_the_answer(saved):
    random = np.random.default_rng(0)
    answers = survey(np.tile(HOURS, 3), np.tile(COSTS, 3) * random.uniform(0.5, 1.5, 15))
    weights = random.integers(0, 5, 15)
    weighted = rates(fit_cost(saved(answers.assign(weight=weights))))
    assert weighted == pytest.approx(
        rates(fit_cost(saved(answers.loc[answers.index.repeat(weights)])))
    )
    assert weighted != pytest.approx(rates(fit_cost(saved(answers))), rel=0.01)


def test_neither_the_order_of_rows_nor_the_layout_changes_any_column(saved):
    costs = COSTS * np.random.default_rng(1).uniform(0.5, 1.5, (12, 5))
    wide = pd.DataFrame(costs, columns=[f"{h} h" for h in HOURS]).assign(**{"class": "Farms"})
    long = survey(np.tile(HOURS, 12), costs.ravel(), respondent=np.repeat(range(12), 5))
    shuffled = long.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(fit_cost(saved(wide)), fit_cost(saved(shuffled)))


@pytest.mark.parametrize("scatter", ["even", "growing", "by respondent"])
@pytest.mark.slow
def test_intervals_cover_the_truth_about_as_often_as_they_claim(saved, scatter):
    random, trials, people = np.random.default_rng(2), 200, 12
    shape = (trials, people, len(HOURS))
    costs = {
        "even": COSTS + random.normal(0, 2, shape),
        "growing": COSTS * random.normal(1, 0.2, shape),
        "by respondent": COSTS * random.normal(1, 0.2, (trials, people, 1))
        + random.normal(0, 0.2, shape),
    }[scatter]
    trial, person, duration = np.indices(shape).reshape(3, -1)
    answers = survey(HOURS[duration], costs.ravel(), trial)
    table = fit_cost(
        saved(answers.assign(respondent=person) if scatter == "by respondent" else answers)
    )
    for name, truth in zip("abc", RATE, strict=True):
        assert (
            0.91
            <= ((table[f"{name}_low"] < truth) & (truth < table[f"{name}_high"])).mean()
            <= 0.99
        )
        assert table[name].mean() == pytest.approx(truth, rel=0.1)


@pytest.mark.slow
def test_the_robust_fit_sets_wild_answers_aside_and_no_others(saved):
    random = np.random.default_rng(3)
    hours = np.repeat(HOURS, 60)
    clean = survey(hours, cumulative(hours) * random.normal(1, 0.03, len(hours)))
    assert rates(fit_cost(saved(clean), robust=True)) == pytest.approx(
        rates(fit_cost(saved(clean)))
    )
    wild = random.random(len(hours)) < 0.15
    path = saved(survey(hours, clean["cost_per_kw"] * np.where(wild, 1000, 1)))
    with pytest.warns(RelightWarning, match=f"{wild.sum()} of 300 samples were set aside"):
        robust = fit_cost(path, robust=True)
    assert rates(robust) == pytest.approx(rates(fit_cost(saved(clean[~wild]))))
    assert rates(fit_cost(path))[0] != pytest.approx(RATE, rel=5)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (survey(costs=COSTS / HOURS), "cost falls with duration, from 26.98 per kW at 0.5 h"),
        (survey(costs=[1, 2, 40, 41, 42]), "fitted cost falls with duration"),
        (
            survey(name=["Farms", "farms ", "FARMS", "Farms", "Farms"]),
            "'FARMS' was read as 'Farms'",
        ),
        (survey(wieght=1), "Did you mean 'weight'"),
        (survey(cost_per_kwh=1), "several columns of costs"),
        (LAYOUTS["across"], "read as per kW"),
        (LAYOUTS["across, titled"], "read as per kWh, as the title says"),
    ],
)
def test_doubts_are_said(saved, content, warning):
    with pytest.warns(RelightWarning, match=warning):
        fit_cost(saved(content))


@pytest.mark.filterwarnings("error")
def test_a_sound_survey_gives_no_warning(saved):
    hours = np.repeat([0.5, 0.6, 1, 2, 4, 8], 40)
    costs = cumulative(hours) * np.random.default_rng(4).lognormal(0, 0.3, len(hours))
    assert fit_cost(saved(survey(hours, costs))).loc[0, "note"] == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (survey([1, 1, 1, 4, 4]), r"cell A2.*too few durations \(1 h, 4 h\)"),
        (survey(weight=0), "too few durations"),
        (survey(costs=[1, 2, -3, 4, 5]), "cell C4.*at least 0"),
        (survey([-1, 1, 2, 4, 8]), "cell B2.*at least 0"),
        (survey(weight=[1, 1, -1, 1, 1]), "cell D4"),
        (survey(1 + HOURS * 1e-6), "too close together"),
        (survey(name="a\x1b"), "control character"),
        (down("class,duration,cost_per_kw", HOURS, COSTS), "cell B2.*no unit"),
        (down("class,minutes,cost_per_kw", ["1:30"] * 5, COSTS), "cell B2.*ambiguous"),
        (down("class,hours,cost", HOURS, COSTS), "ambiguous what the costs are per"),
        (down("class,hours,cost_per_kw (k$)", HOURS, COSTS), "no column of costs"),
        (down("class,hours,cost_per_event", HOURS, COSTS), "cell C2.*average_kw"),
        (down("class,hours,cost_per_event,average_kw", HOURS, COSTS, [1, 0, 1, 1, 1]), "cell D3"),
        (down("class,hours,cost_per_kwh", range(5), COSTS), "cell C2.*no length"),
        (across("class,0.5,1,2,4,8", "Farms", COSTS), "cell B1.*no unit"),
        (across("class,1 h,2 h,4 h,8 h,1.440 min", "Farms", COSTS), "cell F1.*ambiguous"),
        ("class,remark\nFarms,x\n", "has no durations"),
    ],
)
def test_the_check_and_the_fit_refuse_the_same_files(saved, content, message):
    for read in (check_survey, fit_cost):
        with pytest.raises(InputError, match=message):
            read(saved(content))


def test_a_failed_refit_leaves_the_last_good_table(saved, tmp_path, capsys):
    out = tmp_path / "rates.csv"
    assert main(["fit-cost", str(saved(survey())), "--out", str(out), "--robust"]) == 0
    good = out.read_text()
    assert rates(pd.read_csv(io.StringIO(good)))[0] == pytest.approx(RATE)
    assert main(["fit-cost", str(saved(survey(costs="x"))), "--out", str(out)]) == 2
    assert "cell C2" in capsys.readouterr().err
    assert out.read_text() == good
