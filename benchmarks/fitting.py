"""The fit commands on a million simulated rows, beside pandas and one NumPy cubic a class."""

from pathlib import Path

import numpy as np
import pandas as pd
from reporting import Table
from watch import python

_ROWS = 1_000_000
_BASELINE = """
import sys, numpy as np, pandas as pd
path = sys.argv[1]
style = dict(sep=";", decimal=",") if "comma" in path else {}
frame = pd.read_csv(path, **style)
for _, rows in frame.groupby("class"):
    np.polyfit(rows.iloc[:, 1], rows.iloc[:, 2], 3)
"""


def _samples(rows: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    random = np.random.default_rng(seed)
    names = random.choice(["residential", "small_ci", "large_ci"], rows)
    hours = random.uniform(0.1, 16, rows).round(4)

    def noisy(values: np.ndarray) -> np.ndarray:
        return (values * random.normal(1, 0.05, rows)).round(4)

    cost = noisy(np.polyval([-0.05, 1.25, 3.8, 16], hours))
    survey = pd.DataFrame({"class": names, "duration_hours": hours, "cost_per_kw": cost})
    samples = pd.DataFrame({"class": names, "outage_hours": hours})
    samples["peak_factor"] = noisy(1.4 + 0.25 * np.minimum(hours, 2))
    samples["peak_hours"] = noisy(0.12 + 0.12 * np.minimum(hours, 4))
    samples["decay_hours"] = noisy(0.4 + 0.4 * np.minimum(hours, 6))
    event, step = np.divmod(np.arange(rows // 200 * 200), 200)
    name, outage, peak, hold, decay = (samples[column].to_numpy()[event] for column in samples)
    shape = np.clip((hold + decay - step / 30) / decay, 0, 1)
    demand = 500 * (1 + (peak - 1) * shape) + random.normal(0, 5, len(event))
    recordings = pd.DataFrame(
        {"class": name, "outage_hours": outage, "minutes_after_pickup": 2 * step}
    ).assign(demand_kw=demand.round(1), normal_kw=500, recording=event)
    return survey, samples, recordings


def fitting(table: Table, folder: Path, seed: int) -> None:
    survey, samples, recordings = _samples(_ROWS, seed)
    for name, command, frame, style in (
        ("survey.csv", "fit-cost", survey, {}),
        ("survey_decimal_comma.csv", "fit-cost", survey, {"sep": ";", "decimal": ","}),
        ("cold_load.csv", "fit-cold-load", samples, {}),
        ("recordings.csv", "fit-cold-load", recordings, {}),
    ):
        frame.to_csv(folder / name, index=False, **style)
        fit = "-m", "relight", command, name, "--out", "fitted.csv"
        ways = {"Relight": fit, "With `--robust`": (*fit, "--robust")}
        row = {"File": name}
        for way, arguments in (ways | {"Baseline": ("-c", _BASELINE, name)}).items():
            usage = python(folder / "fit.log", *arguments).checked()
            row[way] = f"{usage.wall_s:.1f} s ({usage.cpu_s:.1f} s CPU), {usage.peak_mb:.0f} MB"
        table.rows.append(row)
