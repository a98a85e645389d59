"""Simulated cold-load samples from a seeded population of air-conditioning thermostats.

Each building is a first-order thermal model: C·dT/dt = (outdoors − T)/R − cooling, with the
cooling switched by a dead band around the set point. An outage lets the buildings warm up, so
that on pickup more of them run at once, and for longer. The rest of the demand is constant.

    python -m relight._fitting.thermostats data/raw/cold_load_simulated.csv
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

from relight._readers.surges import measure_surges

OUTDOORS_C = 32.0
STEP_HOURS = 1 / 30
SETTLING_HOURS = 12.0
RECORDED_HOURS = 12.0
SPREAD = 0.2  # of each building's parameters, log-normally
OUTAGE_HOURS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16)


class Stock(NamedTuple):
    """A class's buildings. These are assumptions, not measurements."""

    cooling_share: float  # of normal demand
    capacities_kwh_per_c: tuple[float, float]  # from the lightest building to the heaviest


STOCKS = {
    "residential": Stock(0.5, (2, 10)),
    "small_ci": Stock(0.4, (2, 8)),
    "large_ci": Stock(0.4, (3, 10)),
}


class Buildings:
    """A population in its normal state."""

    def __init__(self, stock: Stock, count: int, random: np.random.Generator) -> None:
        def around(value: float | np.ndarray) -> np.ndarray:
            return value * random.lognormal(0, SPREAD, count)

        resistance_c_per_kw = around(2.0)
        lightest, heaviest = np.log(stock.capacities_kwh_per_c)
        capacity = around(np.exp(random.uniform(lightest, heaviest, count)))
        self.cooling_kw = around(14.0)
        self.drop_c = resistance_c_per_kw * self.cooling_kw
        self.kept = np.exp(-STEP_HOURS / (resistance_c_per_kw * capacity))
        half_band_c = around(random.uniform(0.6, 1.0, count)) / 2
        set_point_c = random.normal(22.5, 0.5, count)
        self.on_above_c, self.off_below_c = set_point_c + half_band_c, set_point_c - half_band_c
        self.indoors_c = random.uniform(self.off_below_c, self.on_above_c)
        self.running = random.random(count) < (OUTDOORS_C - set_point_c) / self.drop_c
        self.normal_kw = self.run(SETTLING_HOURS)[-round(8 / STEP_HOURS) :].mean()

    def lose_power(self, hours: float) -> None:
        self.indoors_c = OUTDOORS_C + (self.indoors_c - OUTDOORS_C) * self.kept ** (
            hours / STEP_HOURS
        )

    def run(self, hours: float) -> np.ndarray:
        """The total cooling in each step; electric demand is proportional to it."""
        total_kw = np.empty(round(hours / STEP_HOURS))
        for step in range(len(total_kw)):
            self.running |= self.indoors_c > self.on_above_c
            self.running &= self.indoors_c > self.off_below_c
            total_kw[step] = self.cooling_kw @ self.running
            target_c = OUTDOORS_C - self.running * self.drop_c
            self.indoors_c = target_c + (self.indoors_c - target_c) * self.kept
        return total_kw


def simulate_samples(seed: int = 1, buildings: int = 1000, repeats: int = 4) -> pd.DataFrame:
    """One sample for each class, outage length and repeat, each from a population of its own."""
    random = np.random.default_rng(seed)
    rows = []
    for name, stock in STOCKS.items():
        for outage_hours in np.repeat(OUTAGE_HOURS, repeats):
            population = Buildings(stock, buildings, random)
            population.lose_power(outage_hours)
            cooling = population.run(RECORDED_HOURS) / population.normal_kw
            demand = 1 + stock.cooling_share * (cooling - 1)
            steps = np.arange(len(demand))
            surge = measure_surges(
                0 * steps, (steps + 0.5) * STEP_HOURS, demand, np.ones(len(steps))
            )
            rows.append([name, outage_hours, *(part[0] for part in surge[:3]), "simulated"])
    columns = ["class", "outage_hours", "peak_factor", "peak_hours", "decay_hours", "source"]
    return pd.DataFrame(rows, columns=columns).round(4)


if __name__ == "__main__":
    simulate_samples().to_csv(sys.argv[1] if sys.argv[1:] else sys.stdout, index=False)
