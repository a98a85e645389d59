"""Cold-load samples: the three characteristics themselves, or recordings to derive them from."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from relight._errors import InputError, warn
from relight._files import StrPath
from relight._readers.cells import as_text
from relight._readers.durations import MAX_HOURS, OUTAGE, read_hours, timed
from relight._readers.samples import CLASS, WEIGHT, Samples, by_class, read_classes, read_weights
from relight._readers.surges import measure_exponential_surges, measure_surges
from relight._readers.tables import Columns, Table, read_table
from relight._readers.temperatures import TEMPERATURE, read_temperatures, temperature_groups

CURVES = ("peak_factor", "peak_hours", "decay_hours")
DECAY_SHAPES = {"linear": measure_surges, "exponential": measure_exponential_surges}
LEAST_DURATIONS = 3
LEAST_READINGS = 5

_ELAPSED = r"(?:time|t|elapsed|elapsedtime)?(?:(?:after|since|from)(?:pickup|restoration|restore))?"
_POWER = r"(?:in)?(?:kw|mw|kva|mva|a|amps)?"
_COLUMNS: Columns = {
    "peak_factor": [re.compile(r"peak(factor|magnitude|ratio|multiple)?(pu)?")],
    "peak_hours": [timed("peak(?:duration|time)?")],
    "decay_hours": [timed("decay(?:duration|time)?")],
    "hours_after_pickup": [timed(_ELAPSED)],
    "demand_factor": [
        re.compile(r"(demand|load|power)(factor|ratio|pu)|normali[sz]ed(demand|load)")
    ],
    "demand_kw": [re.compile(rf"(?:measured)?(?:demand|load|power|current|p)?{_POWER}")],
    "normal_kw": [re.compile(rf"(?:normal|baseline|base|preoutage)(?:demand|load|power)?{_POWER}")],
    "recording": [re.compile(r"(recording|event|pickup|outage|trace|run)(id|no|number)?"), "id"],
    "source": ["origin"],
    **TEMPERATURE,
    **WEIGHT,
}


class ColdLoadSamples(NamedTuple):
    """One class's samples of each curve, and whether the file says that they are simulated."""

    curves: dict[str, Samples]
    simulated: bool


def read_cold_load(
    path: StrPath, decay_shape: str = "linear"
) -> dict[str, dict[float | None, ColdLoadSamples]]:
    """The samples by class and by outdoor temperature, which is None if the file gives none.

    The headers say whether the file holds recordings; those are fitted with `decay_shape`.
    """
    if decay_shape not in DECAY_SHAPES:
        raise InputError(f"decay_shape: is {decay_shape!r}. Choose {' or '.join(DECAY_SHAPES)}.")
    table = read_table(path, {**CLASS, "outage_hours": OUTAGE}, _COLUMNS)
    classes = read_classes(table)
    simulated = table.convert("source", lambda cell: _says_simulated(as_text(cell) or table.title))
    ids = table.text("recording", default="")
    outage = read_hours(table, "outage_hours")
    temperatures = read_temperatures(table)
    if all(map(table.has, CURVES)):
        rows, values = np.arange(len(table)), _characteristics(table)
    elif table.has("hours_after_pickup") and (table.has("demand_kw") or table.has("demand_factor")):
        frame = _recordings(table, classes.numbers, outage, ids, temperatures)
        rows, values = _from_recordings(table, frame, decay_shape)
        temperatures = frame.groupby("recording")["temperature"].transform("mean").to_numpy()
    else:
        missing = " and no ".join(repr(curve) for curve in CURVES if not table.has(curve))
        raise InputError(
            f"{table.source}: has no column {missing}. Add it, or give recordings in the columns "
            "minutes_after_pickup and demand_kw."
        )
    weights = read_weights(table)[rows]
    sampled = classes._replace(numbers=classes.numbers[rows])
    curves = [
        dict(
            by_class(
                table, rows, sampled, Samples(outage[rows], column, weights, rows), LEAST_DURATIONS
            )
        )
        for column in values
    ]
    found: dict[str, dict[float | None, ColdLoadSamples]] = {}
    for number, name in enumerate(classes.names):
        own = {curve: samples[name] for curve, samples in zip(CURVES, curves, strict=True)}
        label = f"{table.source}: class {name!r}"
        flagged = bool(simulated[classes.numbers == number].any())
        found[name] = {
            temperature: ColdLoadSamples(part, flagged)
            for temperature, part in _by_temperature(own, temperatures, label).items()
        }
    return found


def _by_temperature(
    curves: dict[str, Samples], temperatures: np.ndarray, label: str
) -> dict[float | None, dict[str, Samples]]:
    """A sample's `respondent` is its row in the table, and so its place in `temperatures`."""
    first = curves[CURVES[0]]
    groups = temperature_groups(temperatures[first.respondent], first.hours, LEAST_DURATIONS, label)
    if not groups:
        raise InputError(
            f"{label} has fewer than {LEAST_DURATIONS} outage lengths at every temperature. Add "
            "samples, or remove the column of temperatures to fit them all as one season."
        )
    return {
        temperature: {
            curve: samples.take(np.flatnonzero(np.isin(samples.respondent, first.respondent[own])))
            for curve, samples in curves.items()
        }
        for temperature, own in groups.items()
    }


def _says_simulated(text: str) -> bool:
    return bool(re.search("(?i)(?<!not )simulat|synthetic", text))


def _characteristics(table: Table) -> list[np.ndarray]:
    return [
        table.numbers("peak_factor", minimum=0.01, maximum=100),
        read_hours(table, "peak_hours"),
        read_hours(table, "decay_hours"),
    ]


def _recordings(
    table: Table, classes: np.ndarray, outage: np.ndarray, ids: list[str], temperatures: np.ndarray
) -> pd.DataFrame:
    """Readings numbered by recording. Without ids, a time that comes again starts another one."""
    relative = table.has("demand_factor")
    frame = pd.DataFrame(
        {"class": classes, "outage": outage, "id": ids, "temperature": temperatures}
    )
    frame["hours"] = read_hours(table, "hours_after_pickup", minimum=-MAX_HOURS)
    frame["demand"] = table.numbers("demand_factor" if relative else "demand_kw", minimum=0)
    keys = ["class", "outage", "id"]
    # Without ids, recordings at different temperatures may be sorted by time, and so interleaved.
    # The temperature parts them, unless it drifts within a recording.
    readings = frame.groupby([*keys, "temperature"])["hours"]
    steady = (readings.transform("min") <= 0) & (readings.transform("nunique") >= LEAST_READINGS)
    if not any(ids) and steady.all():
        keys.append("temperature")
    frame["again"] = frame.groupby([*keys, "hours"]).cumcount().where(frame["id"] == "", 0)
    frame["recording"] = frame.groupby([*keys, "again"]).ngroup()
    frame["normal"] = 1.0 if relative else _normal_demand(table, frame)
    return frame


def _normal_demand(table: Table, frame: pd.DataFrame) -> pd.Series:
    """From its column, or else from the readings before the outage; NaN where there is neither."""
    if not table.has("normal_kw"):
        before = frame["demand"].where((frame["hours"] < 0) & (frame["demand"] > 0))
        return before.groupby(frame["recording"]).transform("median")
    units = {
        re.sub(r"^.*?([km]w|[km]va)?\W*$", r"\1", table.header(column).lower())
        for column in ("demand_kw", "normal_kw")
    }
    if len(units - {""}) > 1:
        raise table.error("normal_kw", None, "is not in the demand's unit. Use one unit for both.")
    normal = pd.Series(table.numbers("normal_kw", default=np.nan, minimum=1e-9))
    return normal.fillna(normal.groupby(frame["recording"]).transform("median"))


def _from_recordings(
    table: Table, frame: pd.DataFrame, decay_shape: str
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each recording's first row, and its three characteristics."""
    rows = np.unique(frame["recording"], return_index=True)[1]

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            row = int(rows[wrong].min())
            raise table.error("hours_after_pickup", row, f"starts a recording that {problem}")

    after = frame[frame["hours"] >= 0].sort_values(["recording", "hours"])
    if after.empty or (after["demand"] == 0).all():
        raise InputError(f"{table.source}: has no demand after a pickup. Time 0 is the pickup.")
    after = after[after["demand"].groupby(after["recording"]).cummax() > 0]  # not yet energised
    times = after.groupby("recording")["hours"].nunique().reindex(range(len(rows)), fill_value=0)
    refuse(
        times.to_numpy() < LEAST_READINGS,
        f"has fewer than {LEAST_READINGS} readings after the pickup. Add more, or remove it. "
        "All rows of a recording must give the same class and outage length.",
    )
    surges = DECAY_SHAPES[decay_shape](
        *(after[c].to_numpy() for c in ("recording", "hours", "demand", "normal"))
    )
    refuse(
        surges.unsettled,
        "does not come down to a normal demand. Record for longer, check or add normal_kw, or "
        "remove it.",
    )
    refuse(~(surges.peak_factor <= 100), "peaks at over 100 times normal. Check its units.")
    if after["normal"].isna().any():
        warn(
            f"{table.source}: normal demand was taken as the level at which each recording "
            "settles. To state it, add a column normal_kw."
        )
    return rows, [surges.peak_factor, surges.peak_hours, surges.decay_hours]
