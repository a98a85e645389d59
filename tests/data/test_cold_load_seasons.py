"""Cold load by outdoor temperature, and with an exponential decay."""

import numpy as np
import pandas as pd
import pytest

from relight._cli import main
from relight._errors import InputError, RelightWarning
from relight._fitting import fit_cold_load, load_cold_load
from relight._fitting.thermostats import simulate_samples
from relight._readers.cold_load import read_cold_load
from relight._report.figures.fits import cold_load_figure

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")

PEAKS = {-15: 3.0, 20: 1.2}


def samples():
    rows = [
        ("homes", t, hours, peak, 0.5, 1) for t, peak in PEAKS.items() for hours in (1, 2, 4, 8)
    ]
    names = ["class", "temperature_c", "outage_hours", "peak_factor", "peak_hours", "decay_hours"]
    return pd.DataFrame(rows, columns=names)


def recordings():
    """A peak of 0.6 h, and then a decay with a time constant of half an hour."""
    minutes = np.arange(0, 480, 10)
    left = np.exp(-np.maximum(minutes / 60 - 0.6, 0) / 0.5)
    frame = samples().iloc[:, :4].merge(pd.DataFrame({"minutes": minutes, "left": left}), "cross")
    frame["demand_kw"] = 50 * (1 + (frame.pop("peak_factor") - 1) * frame.pop("left"))
    return frame.rename(columns={"minutes": "minutes_after_pickup"}).assign(normal_kw=50)


def peaks(table):
    rows = table[table["curve"] == "peak_factor"]
    return dict(zip(rows["temperature_c"], rows["intercept"], strict=True))


def test_each_temperature_is_fitted_alone(saved):
    assert peaks(fit_cold_load(saved(samples()))) == pytest.approx(PEAKS)
    american = samples().assign(temperature_c=lambda x: 1.8 * x.temperature_c + 32)
    american = american.rename(columns={"temperature_c": "Outdoor temp (°F)"})
    assert peaks(fit_cold_load(saved(american))) == pytest.approx(PEAKS)


def test_scattered_temperatures_are_grouped_and_a_lone_one_is_left_out(saved):
    frame = samples()
    frame["temperature_c"] += np.tile([-1.5, -0.5, 0.5, 1.5], 2)
    frame.loc[len(frame)] = ["homes", 3, 1, 9, 0.5, 1]
    with pytest.warns(RelightWarning, match="bands of 5 °C.*near 3 °C are too few"):
        assert peaks(fit_cold_load(saved(frame))) == pytest.approx(PEAKS)


@pytest.mark.parametrize(
    ("temperatures", "message"),
    [(range(-40, 40, 10), "at every temperature"), ([95] * 8, "cell B2.*at most 60")],
)
def test_unusable_temperatures_are_refused(saved, temperatures, message):
    with pytest.raises(InputError, match=message):
        fit_cold_load(saved(samples().assign(temperature_c=temperatures)))


def test_a_case_takes_the_nearest_temperature_and_says_so(saved):
    table = saved(fit_cold_load(saved(samples())))

    def at(wanted):
        origin = {"cold_load": "mine.csv", "temperature_c": wanted}
        return load_cold_load(table, ["homes"], None, origin)["homes"]

    assert (at(-15).peak_factor.intercept, at(21).peak_factor.intercept) == (3, 1.2)
    with pytest.warns(RelightWarning, match="at -15 °C stand for temperature_c, -9 °C"):
        assert at(-9).source == "mine.csv, class homes at -15 °C"
    for wanted, message in ((None, "never pooled"), (2, "no samples within 10 °C")):
        with pytest.raises(InputError, match=message):
            at(wanted)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x.drop(columns="normal_kw"),
        lambda x: x.sample(frac=1, random_state=0),
        lambda x: x.assign(temperature_c=x.temperature_c + (x.minutes_after_pickup - 235) / 200),
    ],
    ids=["plain", "no normal", "shuffled", "drifting temperature"],
)
def test_recordings_give_back_their_exponential(saved, change):
    seasons = read_cold_load(saved(change(recordings())), "exponential")["homes"]
    assert list(seasons) == list(PEAKS)
    for temperature, (curves, _) in seasons.items():
        found = np.column_stack([curve.values for curve in curves.values()])
        assert found == pytest.approx(np.tile([PEAKS[temperature], 0.6, 1.5], (4, 1)), rel=1e-3)


@pytest.mark.slow
def test_the_shape_goes_from_the_command_to_the_class_and_the_figure(saved, tmp_path):
    path, out = saved(recordings()), tmp_path / "out.csv"
    assert main(["fit-cold-load", str(path), "--decay-shape=exponential", "--out", str(out)]) == 0
    assert load_cold_load(out, ["homes"], None, {"temperature_c": 20})["homes"].decay_shape == (
        "exponential"
    )
    figure = cold_load_figure(path, out)
    assert [axes.get_title("left") for axes in figure.axes[:2]] == [
        "(a) homes at -15 °C",
        "(b) homes at 20 °C",
    ]
    assert figure.axes[-1].lines[-1].get_ydata() == pytest.approx(1.5, rel=1e-3)


@pytest.mark.slow
def test_the_shipped_winter_is_its_simulation(raw):
    shipped = pd.read_csv(raw / "cold_load_simulated_winter.csv")
    pd.testing.assert_frame_equal(simulate_samples("winter"), shipped, atol=0.05)
