"""The cold-load fit, from samples and from recordings, and the simulation behind the samples."""

import numpy as np
import pandas as pd
import pytest

from relight._cli import main
from relight._errors import InputError, RelightWarning
from relight._fitting import check_cold_load, fit_cold_load, load_classes
from relight._fitting.cold_load import Saturating
from relight._fitting.thermostats import SEASONS, Buildings, simulate_samples
from relight._readers.samples import Samples

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")

COEFFICIENTS = ["intercept", "slope_per_hour", "saturation_hours"]
TRUTH = {
    "peak_factor": (1.4, 0.25, 2.5),
    "peak_hours": (0.2, 0.1, 3.5),
    "decay_hours": (0.4, 0.3, 5.0),
}
HOURS = np.array([0.5, 1, 2, 3, 4, 6, 8, 12])


def samples(hours=HOURS, name="Homes", **changes):
    curves = {curve: i + s * np.minimum(hours, end) for curve, (i, s, end) in TRUTH.items()}
    return pd.DataFrame({"class": name, "outage_hours": hours} | curves | changes)


def recordings(minutes=range(0, 360, 2), noise=0.0):
    random, minutes, parts = np.random.default_rng(0), np.array(minutes), []
    for number, (name, outage, peak, hold, decay) in enumerate(samples().to_numpy()):
        normal = 300 + 100 * number
        factor = np.interp(minutes / 60, [hold, hold + decay], [peak, 1])
        factor[minutes < 0] = minutes[minutes < 0] < -60 * outage
        demand = normal * factor * random.normal(1, noise, len(minutes))
        columns = {"minutes_after_pickup": minutes, "demand_kw": demand, "normal_kw": normal}
        parts.append(pd.DataFrame({"class": name, "outage_hours": outage} | columns))
    return pd.concat(parts)


def assert_recovered(table, tolerance):
    assert list(table.columns[:5]) == ["class", "curve", *COEFFICIENTS]
    assert table["curve"].tolist() == list(TRUTH)
    assert table[COEFFICIENTS].to_numpy() == pytest.approx(
        np.array([*TRUTH.values()]), rel=tolerance
    )


@pytest.mark.filterwarnings("error")
def test_breakpoints_between_the_samples_are_found_exactly(saved):
    assert_recovered(fit_cold_load(saved(samples())), 1e-9)


def test_minutes_and_other_spellings(saved):
    frame = samples()
    frame[["outage_hours", "peak_hours", "decay_hours"]] *= 60
    frame.columns = ["Sector", "Outage (min)", "Peak factor", "peak_minutes", "Decay duration, min"]
    assert_recovered(fit_cold_load(saved(frame)), 1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_no_breakpoint_on_a_fine_grid_fits_better(seed):
    random = np.random.default_rng(seed)
    hours, values = np.sort(random.uniform(0, 9, 9)), random.uniform(50, 51, 9)
    weights, model = random.uniform(0.2, 3, 9), Saturating("peak_hours")
    ours = model.predict(model.solve(Samples(hours, values, weights, np.arange(9))), hours)
    searched = [
        np.polyfit(np.minimum(hours, end), values, 1, w=weights**0.5, full=True)[1][0]
        for end in np.linspace(hours[1], hours[-1], 200)
    ]
    assert weights @ (values - ours) ** 2 <= min(searched) + 1e-9


@pytest.mark.slow
def test_intervals_cover_the_truth_about_as_often_as_they_claim(saved):
    trials, hours = 100, np.repeat(HOURS, 5)
    frame = samples(np.tile(hours, trials), np.repeat(range(trials), len(hours)))
    frame[list(TRUTH)] *= np.random.default_rng(1).normal(1, 0.03, (len(frame), 3))
    table = fit_cold_load(saved(frame))
    for name, truth in zip(
        COEFFICIENTS, np.array([TRUTH[c] for c in table["curve"]]).T, strict=True
    ):
        assert (
            0.91
            <= ((table[f"{name}_low"] < truth) & (truth < table[f"{name}_high"])).mean()
            <= 0.99
        )
        assert (table[name] / truth).mean() == pytest.approx(1, abs=0.02)


def test_the_robust_fit_sets_wild_samples_aside(saved):
    frame = samples(np.repeat(HOURS, 5))
    frame.loc[[2, 17, 38], list(TRUTH)] *= 20
    table = fit_cold_load(saved(frame), robust=True)
    assert_recovered(table, 1e-6)
    assert table["set_aside"].tolist() == [3, 3, 3]


@pytest.mark.parametrize(
    ("decay", "warning", "saturation"),
    [
        (0.3 * HOURS + 0.1, "breakpoint is outside the samples", 12),
        ([1, 2, 2, 2, 2, 2, 2, 2], "at or before 1 h", 1),
    ],
)
def test_a_breakpoint_that_the_samples_do_not_locate_is_said(saved, decay, warning, saturation):
    with pytest.warns(RelightWarning, match=f"decay_hours: .*{warning}"):
        row = fit_cold_load(saved(samples(decay_hours=decay))).iloc[2]
    assert row["saturation_hours"] == pytest.approx(saturation)
    assert np.isnan(row["saturation_hours_low"])


def test_three_samples_still_tell_a_late_breakpoint_from_an_early_one(saved):
    with pytest.warns(RelightWarning, match="too thin for intervals"):
        table = fit_cold_load(saved(samples(np.array([0.5, 1, 2]))))
    assert table["note"].str.contains("outside the samples").all()


def test_a_duration_is_never_fitted_below_zero(saved):
    with pytest.warns(RelightWarning, match="would cross 0"):
        row = fit_cold_load(saved(samples(decay_hours=[0, 0, 0.5, 1.5, 2.5, 3, 3, 3]))).iloc[2]
    assert row["intercept"] == 0
    assert row["slope_per_hour"] * row["saturation_hours"] == pytest.approx(3, rel=0.01)


@pytest.mark.slow
def test_any_samples_give_curves_that_a_case_accepts(saved, tmp_path):
    random, classes = np.random.default_rng(2), 30
    name = np.repeat(range(classes), random.integers(3, 7, classes))
    frame = samples(random.uniform(0, 10, len(name)) + name % 3 * 20, name)
    frame[list(TRUTH)] = random.choice([0.01, 0.01, 1, 1, 3, 90], (len(name), 3))
    assert main(["fit-cold-load", str(saved(frame)), "--out", str(tmp_path / "out.csv")]) == 0
    rates = saved(pd.DataFrame({"class": range(classes), "a": 0, "b": 0, "c": 1}))
    assert len(load_classes(rates, tmp_path / "out.csv")) == classes


RECORDED = {
    "with normal demand": lambda: recordings(),
    "shuffled": lambda: recordings().sample(frac=1, random_state=0),
    "settled level": lambda: recordings().drop(columns="normal_kw"),
    "before the outage": lambda: recordings(range(-800, 360, 2)).drop(columns="normal_kw"),
    "as a factor": lambda: (
        recordings().eval("demand_factor = demand_kw / normal_kw").iloc[:, [0, 1, 2, 5]]
    ),
    "repeated": lambda: pd.concat([recordings(), recordings() * [1, 1, 1, 3, 3]]),
    "every quarter hour": lambda: recordings(range(0, 360, 15)),
    "long after": lambda: recordings(range(0, 2880, 5)),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", RECORDED)
def test_recordings_give_the_curves_behind_them(saved, form):
    table = fit_cold_load(saved(RECORDED[form]()))
    assert_recovered(table, 0.005)
    assert (table["samples"] == (16 if form == "repeated" else 8)).all()


def test_noisy_recordings_come_close(saved):
    assert_recovered(fit_cold_load(saved(recordings(noise=0.01))), 0.1)


def test_a_recording_without_a_surge_has_none(saved):
    table = fit_cold_load(saved(recordings().eval("demand_kw = normal_kw")))
    assert table[COEFFICIENTS[:2]].to_numpy().tolist() == [[1, 0], [0, 0], [0, 0]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (samples(HOURS[:2]), "too few durations"),
        (samples(peak_factor=150), "cell C2.*at most 100"),
        (samples(decay_hours=-1), "cell E2.*at least 0"),
        (samples().drop(columns="peak_hours"), "no column 'peak_hours'"),
        (recordings(range(4)), "cell C2.*fewer than 5 readings"),
        (recordings(range(10)), "cell C2.*does not come down"),
        (recordings(range(10)).drop(columns="normal_kw"), "cell C2.*does not come down"),
        (recordings().assign(normal_kw=0.3), "does not come down"),
        (recordings().rename(columns={"normal_kw": "normal_mw"}), "cell E1.*one unit"),
        (recordings().assign(demand_kw=0), "no demand after a pickup"),
    ],
)
def test_the_check_and_the_fit_refuse_the_same_files(saved, frame, message):
    for read in (check_cold_load, fit_cold_load):
        with pytest.raises(InputError, match=message):
            read(saved(frame))


def test_simulated_samples_stay_labelled(raw, saved):
    assert set(fit_cold_load(raw / "cold_load_simulated.csv")["source"]) == {"simulated"}
    assert set(fit_cold_load(saved(samples()))["source"]) == {""}


@pytest.mark.slow
def test_the_shipped_samples_are_those_of_the_simulation(raw):
    shipped = pd.read_csv(raw / "cold_load_simulated.csv")
    pd.testing.assert_frame_equal(simulate_samples(), shipped, atol=0.02)


def test_thermostats_remove_the_heat_that_leaks_in_and_all_run_after_a_long_outage():
    population = Buildings(SEASONS["summer"], "residential", 2000, np.random.default_rng(0))
    leak_kw = (32 - 22.5) / 2 * np.exp(0.2**2 / 2)  # the mean of 1/R, with R log-normal
    assert population.normal_kw / 2000 == pytest.approx(leak_kw, rel=0.03)
    population.lose_power(12)
    assert population.run(0.1)[0] == pytest.approx(population.cooling_kw.sum())
