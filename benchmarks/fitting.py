"""Time and peak memory of the fit commands on a million simulated rows, beside a bare baseline.

    python benchmarks/fitting.py [--rows 1000000] [--xlsx]

The baseline reads the same file with pandas and fits one cubic a class with NumPy: no checks, no
intervals, no cross-validation. Each time is that of a whole process.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

BASELINE = """
import sys, numpy as np, pandas as pd
path = sys.argv[1]
style = dict(sep=";", decimal=",") if "comma" in path else {}
frame = pd.read_excel(path) if path.endswith("xlsx") else pd.read_csv(path, **style)
for _, rows in frame.groupby("class"):
    np.polyfit(rows.iloc[:, 1], rows.iloc[:, 2], 3)
"""


def tables(rows):
    random = np.random.default_rng(0)
    names = random.choice(["residential", "small_ci", "large_ci"], rows)
    hours = random.uniform(0.1, 16, rows).round(4)

    def noisy(values):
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


def write_files(folder, rows, xlsx):
    survey, samples, recordings = tables(rows)
    survey.to_csv(folder / "survey.csv", index=False)
    survey.to_csv(folder / "survey_decimal_comma.csv", index=False, sep=";", decimal=",")
    samples.to_csv(folder / "cold_load.csv", index=False)
    recordings.to_csv(folder / "recordings.csv", index=False)
    if xlsx:
        survey.to_excel(folder / "survey.xlsx", index=False)


def measure(*arguments):
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu = usage.ru_utime + usage.ru_stime
    return f"{time.perf_counter() - started:.1f} s ({cpu:.1f} s CPU), {megabytes:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--xlsx", action="store_true", help="a workbook too; it is slow to write")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A child's peak memory starts at its parent's, so the tables are made in another process.
        writer = multiprocessing.Process(
            target=write_files, args=(folder, arguments.rows, arguments.xlsx)
        )
        writer.start()
        writer.join()
        print("| File | Relight | With `--robust` | Baseline |\n| --- | --- | --- | --- |")
        for path in sorted(folder.iterdir()):
            command = "fit-cost" if "survey" in path.name else "fit-cold-load"
            fit = ("-m", "relight", command, path, "--out", folder / "fitted.csv")
            cells = measure(*fit), measure(*fit, "--robust"), measure("-c", BASELINE, path)
            print(f"| {path.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
