"""An interruption-cost survey in any accepted layout, as cumulative cost per average kW."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from relight._errors import InputError, warn
from relight._files import StrPath
from relight._readers.cells import currency
from relight._readers.samples import Samples, by_class, read_weights
from relight._readers.survey_layouts import (
    AVERAGE_KW,
    PER,
    Answers,
    Layout,
    demand_column,
    read_layout,
)
from relight._readers.tables import Table, header_key

LEAST_DURATIONS = 3  # the fewest that show how the rate changes

# Per unserved kWh, in a currency of about a dollar's worth. Published US and Canadian classes lie
# between 1.3 and 260. Only a measure that had to be guessed is held to this range.
PLAUSIBLE_RATES = (0.05, 500)
ROUNDING = 0.1  # the share by which one printed cost may differ between two measures

_STATE_IT = "add a column 'measure' that holds per kW, per kWh or per event"


class Survey(NamedTuple):
    classes: dict[str, Samples]
    currency: str  # as the file writes it; empty if it names none


def read_survey(path: StrPath) -> Survey:
    """Each class's answers. The headers say what the layout and the units are."""
    layout = read_layout(path)
    table, columns = layout.table, layout.columns
    stated, guess = layout.measures, None
    if stated is None and not all(part.measure for part in columns):
        measure, titled = _unstated_measure(table)
        stated, guess = np.full(len(table), measure, dtype=object), None if titled else measure
    measures = [np.full(len(table), part.measure or stated, dtype=object) for part in columns]
    answers = pd.DataFrame(
        {
            "row": np.tile(np.arange(len(table)), len(columns)),
            "class": layout.classes.numbers,
            "hours": np.concatenate([part.hours for part in columns]),
            "cost": np.concatenate([part.costs for part in columns]),
            "measure": pd.Categorical(np.concatenate(measures), list(PER)),
        }
    )
    rows, respondent = answers["row"].to_numpy(), _respondents(table)
    per_kw = _each_answer_once(layout, answers, respondent[rows])
    weights = np.where(np.isnan(per_kw), 0.0, read_weights(table)[rows])
    samples = Samples(answers["hours"].to_numpy(), per_kw, weights, respondent[rows])
    classes = dict(by_class(table, rows, layout.classes, samples, LEAST_DURATIONS))
    if guess:
        _check_guess(table, classes, guess)
    return Survey(classes, _currency(layout))


def _respondents(table: Table) -> np.ndarray:
    """Without a column that says otherwise, each row is one respondent."""
    if not table.has("respondent"):
        return np.arange(len(table))
    ids = np.array(table.text("respondent", default=""), dtype=object)
    return np.where(ids == "", np.arange(len(table)) + len(table), pd.factorize(ids)[0])


def _words(measure: str) -> str:
    return f"per {measure.replace('_', ' ').replace('w', 'W')}"


def _unstated_measure(table: Table) -> tuple[str, bool]:
    """What the costs are per, where no header or label says; and whether the title does."""
    title = header_key(table.title).replace("kwh", "kwh ").replace("mwh", "mwh ")
    titled = [name for name, per in PER.items() if re.search(rf"{per}(?!h |(of)?peak)", title)]
    if len(titled) > 1 or not (titled or demand_column(table) or not table.has("cost")):
        raise InputError(
            f"{table.source}: it is ambiguous what the costs are per. Head them cost_per_kw, "
            "cost_per_kwh or cost_per_event, or add a column 'measure' that says so."
        )
    if titled:
        warn(
            f"{table.source}: the costs were read as {_words(titled[0])}, as the title says. "
            f"To settle it, {_STATE_IT}."
        )
        return titled[0], True
    return "event" if demand_column(table) else "kw", False


def _check_guess(table: Table, classes: dict[str, Samples], measure: str) -> None:
    """Refuse a guessed measure under which a class's costs make no sense."""
    for name, samples in classes.items():
        means = samples.means()
        rate = means.values[-1] / max(means.hours[-1], 1)
        if (np.diff(means.values) <= 0).all() and means.values[-1] < 0.8 * means.values[0]:
            doubt = "less the longer the outage lasts"
        elif rate > 0 and not PLAUSIBLE_RATES[0] <= rate <= PLAUSIBLE_RATES[1]:
            doubt = f"{rate:,.5g} for each unserved kWh"
        else:
            continue
        raise InputError(
            f"{table.source}: does not say what its costs are per. Read as {_words(measure)}, "
            f"class {name!r} would lose {doubt}, which is implausible. To settle it, {_STATE_IT}. "
            "Costs per event also need a column average_kw."
        )
    warn(f"{table.source}: the costs were read as {_words(measure)}. To settle it, {_STATE_IT}.")


def _each_answer_once(layout: Layout, answers: pd.DataFrame, respondent: np.ndarray) -> np.ndarray:
    """The costs per average kW, with NaN for those that repeat an answer in another measure.

    Of one answer's measures, the first in `PER` that can be converted counts. Answers in
    different rows are one if they have the same respondent or, with no such column, if they agree.
    """
    table, given = layout.table, answers["cost"].notna()
    if answers["measure"][given].nunique() < 2:
        return _converted(layout, answers)
    known = table.has("respondent") or layout.measures is None
    keys = [answers["class"], answers["hours"].round(12), respondent * known]
    measure = answers["measure"]
    unusable = (measure == "event") & (demand_column(table) is None)
    unusable |= measure.isin(["kwh", "mwh"]) & (answers["hours"] == 0)
    covered = given & (given & ~unusable).groupby(keys).transform("any")
    unusable &= covered.groupby([answers["class"], measure], observed=True).transform("any")
    costs = pd.Series(_converted(layout, answers.assign(cost=answers["cost"].mask(unusable))))
    rank = measure.cat.codes.where(costs.notna())
    best = costs.where(rank == rank.groupby(keys).transform("min"))
    repeats = best.isna() & costs.notna()
    if not known:
        repeats &= best.groupby(keys).transform("count") == 1
        repeats &= (costs - best.groupby(keys).transform("first")).abs() <= ROUNDING * costs
    if len(passed := measure[given & (repeats | unusable)].unique()):
        warn(
            f"{table.source}: gives answers in several measures, and each was counted once. The "
            f"costs {' and '.join(map(_words, passed))} that repeat others were not used."
        )
    return costs.mask(repeats).to_numpy()


def _converted(layout: Layout, answers: pd.DataFrame) -> np.ndarray:
    shape = len(layout.columns), len(layout.table)
    costs, measures = (answers[name].to_numpy().reshape(shape) for name in ("cost", "measure"))
    return np.concatenate(
        [
            _per_average_kw(layout.table, part._replace(costs=costs[i]), measures[i])
            for i, part in enumerate(layout.columns)
        ]
    )


def _currency(layout: Layout) -> str:
    """The most telling sign or code in the column `currency`, the title, headers or first row."""
    table, columns = layout.table, [part.column for part in layout.columns]
    if len(named := set(table.text("currency", default="")) - {""}) > 1:
        raise table.error("currency", None, "names several currencies. Convert the costs to one.")
    text = " ".join([table.title, *map(table.header, columns), *table.row(0)[1]])
    text = re.sub(r"(?<=_)(usd|cad|eur|gbp)(?![a-z])", lambda code: code[0].upper(), text)
    alone = r"(?<![^\W\d_]){}(?![^\W\d_])"  # not the "Fr" of "From"
    signs = [x for x in currency(text) if re.search(alone.format(re.escape(x)), text)]
    return named.pop()[:20] if named else max(signs, key=len, default="")


def _per_average_kw(table: Table, part: Answers, measures: np.ndarray) -> np.ndarray:
    costs = part.costs.copy()
    for measure in pd.unique(measures):
        rows = (measures == measure) & ~np.isnan(costs)
        if not rows.any():
            continue
        if measure == "event":
            costs[rows] /= _average_kw(table, part.column, rows)
        elif measure == "peak_kw":
            costs[rows] /= _load_factor(table, rows)
        elif measure != "kw":
            table.refuse(
                part.column,
                rows & (part.hours == 0),
                "is a cost per unserved energy for an outage of no length. Give the true "
                "duration, or remove this answer.",
            )
            costs[rows] *= part.hours[rows] / (1000 if measure == "mwh" else 1)
    table.refuse(part.column, costs > 1e9, "is past the limit of 1e9 per kW. Correct it.")
    return costs


def _average_kw(table: Table, costs: str | int, rows: np.ndarray) -> np.ndarray:
    column = demand_column(table)
    if column is None:
        problem = "is a cost per event, which needs the average demand. Add a column average_kw."
        raise table.error(costs, int(rows.argmax()), problem)
    demand = table.numbers(column, default=0)
    table.refuse(column, rows & (demand < 1e-9), "must be a demand above 0. Correct it.")
    return demand[rows] * AVERAGE_KW[column]


def _load_factor(table: Table, rows: np.ndarray) -> np.ndarray | float:
    if not table.has("load_factor"):
        warn(
            f"{table.source}: costs per peak kW were taken as per average kW, which understates "
            "them. To convert them, add a column load_factor (average over peak demand)."
        )
        return 1.0
    factor = table.numbers("load_factor", default=0, maximum=1)
    table.refuse("load_factor", rows & (factor < 1e-3), "must be at least 0.001. Correct it.")
    return factor[rows]
