"""The outdoor temperature of cold-load samples, which are never pooled across seasons."""

import re
from collections.abc import Iterable

import numpy as np

from relight._errors import warn
from relight._readers.tables import Columns, Table, header_key

COLDEST_C, HOTTEST_C = -70.0, 60.0
BAND_C = 5.0  # the width of a group, where the samples' temperatures scatter
FARTHEST_C = 10.0  # samples taken further than this from a temperature say nothing about it

_HEADER = re.compile(
    r"(?:mean|average|avg)?(?:(?:outdoor|outside|ambient)?(?:air)?temp(?:erature)?|outdoors?|oat)"
    r"(?:in)?(?:deg(?:rees?)?|o)?(?P<unit>c|celsius|f|fahrenheit)?"
)
TEMPERATURE: Columns = {"temperature_c": [_HEADER]}


def read_temperatures(table: Table) -> np.ndarray:
    """Each row's temperature in °C; NaN throughout if the table has no such column."""
    if not table.has("temperature_c"):
        return np.full(len(table), np.nan)
    header = _HEADER.fullmatch(header_key(table.header("temperature_c")))
    unit = header["unit"] if header else None
    values = table.numbers("temperature_c")
    if unit is None:
        warn(
            f"{table.cell('temperature_c', None)}: has no unit, and was read as °C. Head it "
            "temperature_c or temperature_f."
        )
    elif unit.startswith("f"):
        values = (values - 32) / 1.8
    table.check_range("temperature_c", values, COLDEST_C, HOTTEST_C, " °C")
    return values.round(1) + 0.0


def temperature_groups(
    temperatures: np.ndarray, outage_hours: np.ndarray, least_durations: int, label: str
) -> dict[float | None, np.ndarray]:
    """Which of one class's samples are fitted together, by the temperature that they stand for.

    Each temperature is a group if all have enough outage lengths. Field recordings seldom share
    a temperature, so otherwise they are grouped in bands, each at its mean.
    """
    if np.isnan(temperatures).all():
        return {None: np.ones(len(temperatures), dtype=bool)}

    def enough(group: np.ndarray) -> bool:
        return len(np.unique(outage_hours[group].round(12))) >= least_durations

    def grouped(keys: np.ndarray) -> dict[float, np.ndarray]:
        groups = (keys == key for key in np.unique(keys))
        return {round(float(temperatures[own].mean()), 1) + 0.0: own for own in groups}

    groups = grouped(temperatures)
    if not all(map(enough, groups.values())):
        groups = grouped(np.floor(temperatures / BAND_C + 0.5))
        thin = [temperature for temperature, own in groups.items() if not enough(own)]
        warn(
            f"{label}: the samples were grouped in bands of {BAND_C:g} °C, since a curve needs "
            f"{least_durations} outage lengths."
            + (f" Those near {degrees(thin)} are too few, and were left out." if thin else "")
        )
    return {temperature: own for temperature, own in groups.items() if enough(own)}


def nearest_temperature(available: Iterable[float | None], wanted: float | None) -> float | None:
    """The fitted temperature that stands for `wanted`. Its ValueError continues a class's name.

    Curves are not interpolated: heating and cooling both raise the surge, so it is lowest between.
    """
    known = [temperature for temperature in available if temperature is not None]
    if not known:
        return None
    if wanted is None:
        if len(known) > 1:
            raise ValueError(
                f"has samples at {degrees(known)}, which are never pooled. Set temperature_c to "
                "the outdoor temperature to plan for."
            )
        return known[0]
    nearest = min(known, key=lambda temperature: (abs(temperature - wanted), temperature))
    if abs(nearest - wanted) > FARTHEST_C:
        raise ValueError(
            f"has no samples within {FARTHEST_C:g} °C of temperature_c, {wanted:g}, only at "
            f"{degrees(known)}. Choose one of those, or add samples."
        )
    return nearest


def degrees(temperatures: Iterable[float]) -> str:
    """Such as "-15, 0, 20 °C"."""
    return ", ".join(f"{temperature:g}" for temperature in temperatures) + " °C"
