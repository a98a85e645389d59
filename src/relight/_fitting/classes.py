"""A feeder's customer classes, from the two fitted tables."""

import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from relight._case import SHUNT_CLASS, Case, ColdLoad, CostRate, CustomerClass
from relight._errors import InputError, warn
from relight._files import StrPath
from relight._fitting import cold_load
from relight._fitting.estimate import THIN_BELOW
from relight._fitting.fitted import (
    FittedCost,
    FittedCurve,
    draw_saturating,
    read_cold_load_table,
    read_cost_table,
)
from relight._readers.samples import class_key
from relight._readers.temperatures import BAND_C, degrees, nearest_temperature
from relight._records import R, parse_record

ClassMap = Mapping[str, str] | None


class Origin(TypedDict, total=False):
    """The files that two tables were fitted to, and the outdoor temperature to plan for."""

    survey: str
    cold_load: str
    temperature_c: float | None


class _Half(NamedTuple):
    """The cost rate or the cold load of one class, as a fitted table holds it."""

    name: str  # in the table
    curves: Mapping[str, FittedCurve]
    fields: dict[str, Any]  # those that are not fitted


_Coefficients = Callable[[str, str, FittedCurve], np.ndarray]  # of a class's name and curve


def match_classes(
    names: Iterable[str], available: Sequence[str], mapping: ClassMap, source: StrPath
) -> dict[str, str]:
    """For each of the feeder's class names, the one in `available` that stands for it.

    `mapping` may be partial. Letter case, spacing and punctuation count only to break a tie.
    """
    matched = {}
    for name in names:
        mapped = _find(name, list(mapping or ()))
        wanted = mapping[mapped] if mapping and mapped is not None else name
        found = _find(wanted, available)
        if found is None:
            reason = f", to which {name!r} is mapped" if mapped is not None else ""
            raise InputError(
                f"{source}: has no class {wanted!r}{reason}. Its classes are "
                f"{', '.join(map(repr, available[:20]))}. Map {name!r} to one of them in the "
                "config, or rename one in the file."
            )
        matched[name] = found
    return matched


def _find(name: str, among: Sequence[str]) -> str | None:
    def letters(text: str) -> str:
        return "".join(c for c in text.casefold() if c.isalnum() or c in "<>≤≥+")

    def kind(text: str) -> str:
        """Survey reports write "Medium and Large C&I (Over 50,000 Annual kWh)" for large_ci."""
        key = letters(re.sub(r"(?i)\(.*\)|\band\b|\bcustomers?\b", "", text))
        return re.sub("^med(ium)?large", "large", key.replace("commercialindustrial", "ci"))

    for key in (str, class_key, letters):
        if len(found := [other for other in among if key(other) == key(name) != ""]) == 1:
            return found[0]
    found = [other for other in among if kind(other) == letters(name) != ""]
    return found[0] if len(found) == 1 else None


def load_cost_rates(
    table: StrPath, names: Iterable[str], mapping: ClassMap, origin: Origin
) -> dict[str, CostRate]:
    """The cost rate of each class in `names`; `mapping` leads to the table's own names."""
    return _build(CostRate, _cost_rates(table, names, mapping, origin), _best, table)


def load_cold_load(
    table: StrPath, names: Iterable[str], mapping: ClassMap, origin: Origin
) -> dict[str, ColdLoad]:
    """The cold load of each class in `names`; `mapping` leads to the table's own names."""
    return _build(ColdLoad, _cold_load(table, names, mapping, origin), _best, table)


def load_classes(
    cost_table: StrPath,
    cold_load_table: StrPath,
    names: Iterable[str] | None = None,
    *,
    cost_classes: ClassMap = None,
    cold_load_classes: ClassMap = None,
) -> dict[str, CustomerClass]:
    """The classes called `names`, or else those of the cost table, ready for a case."""
    rates = load_cost_rates(cost_table, names or read_cost_table(cost_table), cost_classes, {})
    return _joined(rates, load_cold_load(cold_load_table, rates, cold_load_classes, {}))


def draw_classes(
    cost_table: StrPath,
    cold_load_table: StrPath,
    names: Iterable[str] | None = None,
    *,
    count: int,
    seed: int,
    cost_classes: ClassMap = None,
    cold_load_classes: ClassMap = None,
    origin: Origin | None = None,
) -> list[dict[str, CustomerClass]]:
    """`count` versions of what `load_classes` gives, drawn from the fits' uncertainty.

    A curve's coefficients move together, as their covariance says; curves move independently.
    Classes that share a row of a table share its draw. A larger `count` only adds draws.
    """
    names = read_cost_table(cost_table) if names is None else names
    rates = _cost_rates(cost_table, names, cost_classes, origin or {})
    surges = _cold_load(cold_load_table, rates, cold_load_classes, origin or {})
    _report_thin([*rates.values(), *surges.values()], cost_table, cold_load_table)

    def drawn(number: int) -> _Coefficients:
        def coefficients(name: str, curve: str, row: FittedCurve) -> np.ndarray:
            if row.estimate.covariance is None:
                return row.estimate.coefficients
            stream = zlib.crc32(f"{class_key(name)}/{curve}".encode())
            random = np.random.default_rng([seed % 2**64, number, stream])
            if curve != "cost_rate":
                return draw_saturating(curve, row, random, 1)[:, 0]
            return row.estimate.coefficients + row.estimate.deviations(random, 1)[0]

        return coefficients

    return [
        _joined(
            _build(CostRate, rates, drawn(number), cost_table),
            _build(ColdLoad, surges, drawn(number), cold_load_table),
        )
        for number in range(count)
    ]


def warn_past_survey(case: Case, cost_table: StrPath, *, cost_classes: ClassMap = None) -> None:
    """Warn where a load could stay dark for longer than the survey's longest outage."""
    longest: dict[str, float] = {}
    for load in case.loads:
        if load.outage_hours is not None and load.customer_class != SHUNT_CLASS:
            hours = load.outage_hours + case.steps * case.step_hours
            longest[load.customer_class] = max(hours, longest.get(load.customer_class, 0))
    with warnings.catch_warnings(action="ignore"):
        table = read_cost_table(cost_table)
    past = [
        f"{name!r} {longest[name]:g} h against {table[found].max_hours:g} h"
        for name, found in match_classes(longest, list(table), cost_classes, cost_table).items()
        if longest[name] > table[found].max_hours + 1e-9
    ]
    if past:
        warn(
            f"{case.name}: outages can run past the surveyed durations ({', '.join(past)}), where "
            "the cost rate is carried on from the last interval. Survey longer outages to be sure."
        )


def _cost_rates(
    table: StrPath, names: Iterable[str], mapping: ClassMap, origin: Origin
) -> dict[str, _Half]:
    rates, survey = read_cost_table(table), origin.get("survey")
    return {
        name: _Half(own, {"cost_rate": rates[own]}, {"source": survey and f"{survey}, class {own}"})
        for name, own in match_classes(names, list(rates), mapping, table).items()
    }


def _cold_load(
    table: StrPath, names: Iterable[str], mapping: ClassMap, origin: Origin
) -> dict[str, _Half]:
    surges, samples = read_cold_load_table(table), origin.get("cold_load")
    matched = match_classes(names, list(surges), mapping, table)
    available = {own: list(surges[own]) for own in matched.values()}
    temperatures = choose_temperatures(available, origin.get("temperature_c"), samples or table)
    found = {}
    for name, own in matched.items():
        temperature = temperatures[own]
        curves, shape, simulated = surges[own][temperature]
        at = "" if temperature is None else f" at {degrees([temperature])}"
        source = samples and f"{samples}, class {own}{at}" + " (simulated)" * simulated
        found[name] = _Half(own, curves, {"source": source, "decay_shape": shape})
    return found


def choose_temperatures(
    available: Mapping[str, Sequence[float | None]], wanted: float | None, source: StrPath
) -> dict[str, float | None]:
    """For each class, the fitted temperature that stands for the one to plan for."""
    chosen = {}
    for name, temperatures in available.items():
        try:
            chosen[name] = nearest_temperature(temperatures, wanted)
        except ValueError as problem:
            raise InputError(f"{source}: class {name!r} {problem}") from None
    for found in dict.fromkeys(chosen.values()):
        if wanted is not None and found is None:
            warn(f"{source}: gives no temperatures, so temperature_c ({wanted:g}) has no effect.")
        elif wanted is not None and found is not None and abs(found - wanted) > BAND_C / 2:
            warn(f"{source}: the samples at {found:g} °C stand for temperature_c, {wanted:g} °C.")
    return chosen


def _best(name: str, curve: str, row: FittedCurve) -> np.ndarray:
    return row.estimate.coefficients


def _build(
    kind: type[R], halves: dict[str, _Half], coefficients: _Coefficients, source: StrPath
) -> dict[str, R]:
    built = {}
    for name, half in halves.items():
        data = dict(half.fields)
        for curve, row in half.curves.items():
            values = coefficients(half.name, curve, row)
            if isinstance(row, FittedCost):
                data |= row.cost_rate(values)
            else:
                data[curve] = dict(zip(cold_load.COEFFICIENTS, values.tolist(), strict=True))
        built[name] = parse_record(kind, data, f"{source}: class {name!r}")
    return built


def _joined(rates: dict[str, CostRate], surges: dict[str, ColdLoad]) -> dict[str, CustomerClass]:
    return {name: CustomerClass(cost_rate=rates[name], cold_load=surges[name]) for name in rates}


def _report_thin(halves: list[_Half], cost_table: StrPath, cold_load_table: StrPath) -> None:
    rows = [(curve, half.name, row) for half in halves for curve, row in half.curves.items()]
    if rows and all(row.estimate.covariance is None for *_, row in rows):
        raise InputError(
            f"{cost_table} and {cold_load_table}: the data is too thin to give any uncertainty to "
            "draw from. Fit them to more samples, or compare several surveys instead."
        )
    problems: dict[tuple[StrPath, str], dict[str, None]] = {}
    for curve, name, row in rows:
        if row.estimate.covariance is None:
            problem = (
                "the data is too thin to give an uncertainty, so the draws keep the fitted curve"
            )
        elif row.estimate.freedom < THIN_BELOW:
            problem = "the data is thin, so the draws are rough and a few may lie far out"
        else:
            continue
        source = cost_table if curve == "cost_rate" else cold_load_table
        problems.setdefault((source, problem), {})[name] = None
    for (source, problem), names in problems.items():
        warn(f"{source}: {', '.join(map(repr, names))}: {problem}.")
