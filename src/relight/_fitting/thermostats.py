"""Simulated cold-load samples from a seeded population of thermostats.

Each building is a first-order thermal model: C·dT/dt = (outdoors − T)/R − cooling, with the
cooling switched by a dead band around the set point. An outage lets the buildings warm up, so
that on pickup more of them run at once, and for longer. The rest of the demand is constant.
Heating is the same model with the sign of every temperature reversed.

    python -m relight._fitting.thermostats data/raw/cold_load_simulated.csv
    python -m relight._fitting.thermostats data/raw/cold_load_simulated_winter.csv winter
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

from relight._readers.surges import measure_surges

STEP_HOURS = 1 / 30
SETTLING_HOURS = 12.0
SPREAD = 0.2  # of each building's parameters, log-normally
OUTAGE_HOURS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16)


class Season(NamedTuple):
    """The weather and the equipment that answers it. These are assumptions, not measurements."""

    outdoors_c: float
    set_point_c: float
    resistance_c_per_kw: float
    thermal_kw: float  # of heating or cooling
    shares: dict[str, float]  # of each class's normal demand
    recorded_hours: float  # long enough for the longest surge to pass


SEASONS = {
    "summer": Season(32, 22.5, 2, 14, {"residential": 0.5, "small_ci": 0.4, "large_ci": 0.4}, 12),
    "winter": Season(-15, 21, 5, 20, {"residential": 0.75, "small_ci": 0.5, "large_ci": 0.4}, 30),
}
# From the lightest building of a class to the heaviest.
CAPACITIES_KWH_PER_C = {"residential": (2, 10), "small_ci": (2, 8), "large_ci": (3, 10)}


class Buildings:
    """A population in its normal state."""

    def __init__(self, season: Season, name: str, count: int, random: np.random.Generator) -> None:
        def around(value: float | np.ndarray) -> np.ndarray:
            return value * random.lognormal(0, SPREAD, count)

        sign = np.sign(season.outdoors_c - season.set_point_c)
        self.outdoors_c = sign * season.outdoors_c
        resistance_c_per_kw = around(season.resistance_c_per_kw)
        lightest, heaviest = np.log(CAPACITIES_KWH_PER_C[name])
        capacity = around(np.exp(random.uniform(lightest, heaviest, count)))
        self.cooling_kw = around(season.thermal_kw)
        self.drop_c = resistance_c_per_kw * self.cooling_kw
        self.kept = np.exp(-STEP_HOURS / (resistance_c_per_kw * capacity))
        half_band_c = around(random.uniform(0.6, 1.0, count)) / 2
        set_point_c = random.normal(sign * season.set_point_c, 0.5, count)
        self.on_above_c, self.off_below_c = set_point_c + half_band_c, set_point_c - half_band_c
        self.indoors_c = random.uniform(self.off_below_c, self.on_above_c)
        self.running = random.random(count) < (self.outdoors_c - set_point_c) / self.drop_c
        self.normal_kw = self.run(SETTLING_HOURS)[-round(8 / STEP_HOURS) :].mean()

    def lose_power(self, hours: float) -> None:
        self.indoors_c = self.outdoors_c + (self.indoors_c - self.outdoors_c) * self.kept ** (
            hours / STEP_HOURS
        )

    def run(self, hours: float) -> np.ndarray:
        """The total cooling in each step; electric demand is proportional to it."""
        total_kw = np.empty(round(hours / STEP_HOURS))
        for step in range(len(total_kw)):
            self.running |= self.indoors_c > self.on_above_c
            self.running &= self.indoors_c > self.off_below_c
            total_kw[step] = self.cooling_kw @ self.running
            target_c = self.outdoors_c - self.running * self.drop_c
            self.indoors_c = target_c + (self.indoors_c - target_c) * self.kept
        return total_kw


def simulate_samples(
    season_name: str = "summer", seed: int = 1, buildings: int = 1000, repeats: int = 4
) -> pd.DataFrame:
    """One sample for each class, outage length and repeat, each from a population of its own."""
    random = np.random.default_rng(seed)
    season, rows = SEASONS[season_name], []
    for name, share in season.shares.items():
        for outage_hours in np.repeat(OUTAGE_HOURS, repeats):
            population = Buildings(season, name, buildings, random)
            population.lose_power(outage_hours)
            cooling = population.run(season.recorded_hours) / population.normal_kw
            demand = 1 + share * (cooling - 1)
            steps = np.arange(len(demand))
            surge = measure_surges(
                0 * steps, (steps + 0.5) * STEP_HOURS, demand, np.ones(len(steps))
            )
            rows.append([name, outage_hours, *(part[0] for part in surge[:3]), "simulated"])
    columns = ["class", "outage_hours", "peak_factor", "peak_hours", "decay_hours", "source"]
    samples = pd.DataFrame(rows, columns=columns).round(4)
    # The summer's file is the default, and stands for any weather unless the user gives another.
    return samples if season_name == "summer" else samples.assign(temperature_c=season.outdoors_c)


if __name__ == "__main__":
    samples = simulate_samples(sys.argv[2] if sys.argv[2:] else "summer")
    samples.to_csv(sys.argv[1] if sys.argv[1:] else sys.stdout, index=False)
