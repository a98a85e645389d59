"""Samples of one quantity against the outage's length, and the columns their tables share."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from relight._errors import warn
from relight._readers.tables import Columns, Table

MAX_CLASSES = 500

CLASS: Columns = {
    "class": [
        re.compile(rf"(customer|consumer|load|user)?{word}(name)?")
        for word in ("class", "sector", "segment", "category", "type", "group")
    ]
}
WEIGHT: Columns = {
    "weight": [re.compile(r"(sampl(e|ing)|survey)?weights?"), "respondents", "count"]
}


@dataclass(frozen=True)
class Samples:
    """Sorted by duration. Samples with the same `respondent` are not independent."""

    hours: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    respondent: np.ndarray

    def __len__(self) -> int:
        return len(self.hours)

    def take(self, rows: np.ndarray) -> "Samples":
        return Samples(
            self.hours[rows], self.values[rows], self.weights[rows], self.respondent[rows]
        )

    def thinned(self, most: int) -> "Samples":
        """At most `most` samples, spread evenly over the rest."""
        if len(self) <= most:
            return self
        return self.take(np.linspace(0, len(self) - 1, most).round().astype(int))

    def durations(self) -> np.ndarray:
        """The distinct durations."""
        return self.hours[np.diff(self.hours, prepend=-1.0) > 0]

    def means(self, bins: np.ndarray | None = None) -> "Samples":
        """The weighted mean at each duration, or in each of the consecutive `bins`."""
        if bins is None:
            bins = np.cumsum(np.diff(self.hours, prepend=-1.0) > 0) - 1
        weights = np.bincount(bins, self.weights)
        hours, values = (
            np.bincount(bins, self.weights * part) / weights for part in (self.hours, self.values)
        )
        return Samples(hours, values, weights, np.arange(len(weights)))

    def bins(self, size: int) -> np.ndarray:
        """Consecutive bins of whole durations, each with at least `size` samples if it can."""
        starts = [0]
        while (last := starts[-1] + size - 1) < len(self):
            start = int(np.searchsorted(self.hours, self.hours[last], side="right"))
            if len(self) - start < size:
                break
            starts.append(start)
        return np.searchsorted(starts, np.arange(len(self)), side="right") - 1


class Classes(NamedTuple):
    """Each row's or sample's class as a number, and the classes as they are first spelled."""

    numbers: np.ndarray
    names: list[str]


def class_key(name: str) -> str:
    """Names that differ only in letter case or spacing are one class."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def read_classes(table: Table, texts: np.ndarray | None = None) -> Classes:
    """From the column `class`, or from `texts`: one for each row, or for each row in turn again."""
    texts = np.array(table.text("class"), dtype=object) if texts is None else texts
    codes, spellings = pd.factorize(texts)
    if len(spellings) > MAX_CLASSES:
        raise table.error(
            "class",
            None,
            f"has {len(spellings):,} classes, past the limit of {MAX_CLASSES}. "
            "Group them, or check that this is the right column.",
        )
    first: dict[str, str] = {}
    for code, spelling in enumerate(spellings):
        if len(spelling) > 200 or re.search(r"[\0-\x08\x0e-\x1b]", spelling):
            problem = "is over 200 characters long or holds a control character. Correct it."
            raise table.error("class", int((codes == code).argmax()) % len(table), problem)
        name = first.setdefault(class_key(spelling), " ".join(spelling.split()))
        if name != " ".join(spelling.split()):
            warn(f"{table.source}: the class {spelling!r} was read as {name!r}.")
    numbers = {key: number for number, key in enumerate(first)}
    return Classes(
        np.array([numbers[class_key(s)] for s in spellings])[codes], list(first.values())
    )


def read_weights(table: Table) -> np.ndarray:
    return table.numbers("weight", minimum=0) if table.has("weight") else np.ones(len(table))


def by_class(
    table: Table, rows: np.ndarray, classes: Classes, samples: Samples, least_durations: int
) -> Iterator[tuple[str, Samples]]:
    """Split by class, in an order that does not depend on the file's; drop zero weights.

    `rows` gives each sample's row in the table, and `classes` its class.
    """
    hours = samples.hours.round(12)  # 20 min and 1200 s are one duration
    samples = Samples(hours, samples.values, samples.weights, samples.respondent)
    for number, name in enumerate(classes.names):
        own = samples.take(np.flatnonzero((classes.numbers == number) & (samples.weights > 0)))
        own = own.take(np.lexsort((own.weights, own.values, own.hours)))
        durations = own.durations()
        if len(durations) < least_durations:
            found = ", ".join(f"{value:.3g} h" for value in durations) or "none"
            raise table.error(
                "class",
                int(rows[classes.numbers == number].min()),
                f"the class {name!r} has too few durations ({found}); its curve needs at least "
                f"{least_durations}. Add durations, or merge or remove the class.",
            )
        yield name, own
