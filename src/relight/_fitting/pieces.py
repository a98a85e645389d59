"""Cost rates that are level between durations: a quadratic's tail, or the whole curve."""

import re
from collections.abc import Iterable

import numpy as np

from relight._fitting.estimate import rounded
from relight._readers.cells import as_text
from relight._readers.samples import Samples

FEW_DURATIONS = 16
MOST_DURATIONS = 200

Pieces = list[tuple[float, float]]  # (after_hours, rate)


def survey_points(samples: Samples) -> Samples:
    """The mean cost at each duration.

    Where answers scatter over many durations, the step from one to the next is mostly noise, so
    they are pooled into up to eight groups.
    """
    means = samples.means()
    smooth = len(means) <= MOST_DURATIONS and (np.diff(means.values) >= 0).all()
    if len(means) <= FEW_DURATIONS or smooth:
        return means
    pooled = samples.means(samples.bins(max(2, len(samples) // 8)))
    halves = (samples.hours > np.median(means.hours)).astype(int)
    return pooled if len(pooled) > 1 else samples.means(halves)


def mean_rates(points: Samples) -> np.ndarray:
    """Over each interval between two points."""
    return np.diff(points.values) / np.diff(points.hours)


class Piecewise:
    """A cumulative cost of straight pieces. The coefficients are their rates and the sunk cost."""

    def __init__(self, after_hours: Iterable[float], *, sunk: bool = True) -> None:
        self.after_hours, self.sunk = np.fromiter(after_hours, float), sunk
        self.size = len(self.after_hours) + sunk

    @classmethod
    def through(cls, samples: Samples) -> "Piecewise":
        """The first interval's rate holds from 0 h, unless the cost would then start below 0."""
        points = survey_points(samples)
        sunk = (
            points.values[0] - mean_rates(points)[0] * points.hours[0] >= -1e-9 * points.values[0]
        )
        return cls([0, *points.hours[int(sunk) : -1]], sunk=bool(sunk))

    def solve(self, samples: Samples) -> np.ndarray:
        means = samples.means()
        roots = np.sqrt(means.weights / means.weights.max())
        design = roots[:, None] * self.gradient(np.empty(0), means.hours)
        return np.linalg.lstsq(design, roots * means.values)[0]

    def predict(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        return self.gradient(coefficients, hours) @ coefficients

    def gradient(self, coefficients: np.ndarray, hours: np.ndarray) -> np.ndarray:
        spent = (hours[:, None] - self.after_hours).clip(
            0, np.diff(self.after_hours, append=np.inf)
        )
        return np.column_stack([spent, np.full(len(hours), float(self.sunk))])


def pieces_text(pieces: Pieces) -> str:
    """As a cell holds them. The hours keep their digits, since a step may end exactly there."""
    return "; ".join(f"{hours:.12g} h: {rounded(rate):.12g}" for hours, rate in pieces)


def read_pieces(cell: object) -> Pieces:
    """The inverse of `pieces_text`; its ValueError continues the name of the cell."""
    number = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
    parts = [part for part in as_text(cell).split(";") if part.strip()]
    found = [re.fullmatch(f"{number}h\\s*:{number}", part) for part in parts]
    pieces = [(float(match[1]), float(match[2])) for match in found if match]
    hours = [-1e-300, *(hours for hours, _ in pieces)]
    if len(pieces) < len(parts) or (np.diff(hours) <= 0).any():
        raise ValueError(
            "is not a list of pieces. Write them as 0 h: 14.7; 2 h: 21.9, hours rising."
        )
    return pieces
