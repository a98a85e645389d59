"""The peak, its length and the decay's length in recordings of demand after a pickup.

Each recording gets the least-squares fit of the model's own shape: level until the peak ends,
then a straight line down to normal. For given corners the height follows from running sums, so
many recordings are searched at once. An exponential decay is refined from that straight one.
"""

from typing import NamedTuple

import numpy as np

_LATEST_END = 1.25  # of a recording's length: how far a decay may be extended past its last reading
_SHORTEST_DECAY = 1e-4
_LEAST_SURGE = 0.05  # of normal demand; a flat recording cannot show what is normal
_COARSE = np.linspace(0, 1, 24) ** 2 * _LATEST_END
_AROUND = np.linspace(-1, 1, 5)
_REFINEMENTS = 26
_BATCH = 500


class Surges(NamedTuple):
    peak_factor: np.ndarray
    peak_hours: np.ndarray
    decay_hours: np.ndarray
    unsettled: np.ndarray


def measure_surges(
    recording: np.ndarray, hours: np.ndarray, demand: np.ndarray, normal: np.ndarray
) -> Surges:
    """Readings are sorted by recording (0, 1, ...) and time. A `normal` of NaN is fitted too."""
    edges = np.searchsorted(recording, np.arange(0, recording[-1] + 1 + _BATCH, _BATCH))
    batches = [
        _Batch(recording[part] - recording[part][0], hours[part], demand[part], normal[part]).fit()
        for part in map(slice, edges, edges[1:])
    ]
    return Surges(*map(np.concatenate, zip(*batches, strict=True)))


def measure_exponential_surges(
    recording: np.ndarray, hours: np.ndarray, demand: np.ndarray, normal: np.ndarray
) -> Surges:
    """The same with an exponential decay, whose duration is three time constants."""
    straight = measure_surges(recording, hours, demand, normal)
    found = np.array(straight[:3]).T
    starts = np.searchsorted(recording, np.arange(len(found) + 1))
    for i in np.flatnonzero((straight.peak_factor > 1) & ~straight.unsettled):
        part = slice(starts[i], starts[i + 1])
        found[i] = _exponential(hours[part], demand[part], normal[part], found[i])
    return Surges(found[:, 0], found[:, 1], found[:, 2], straight.unsettled)


def _exponential(
    hours: np.ndarray, demand: np.ndarray, normal: np.ndarray, straight: np.ndarray
) -> np.ndarray:
    """The error has a kink wherever the peak ends at a reading, so several starts are tried."""
    from scipy.optimize import least_squares

    free = np.isnan(normal[0])
    relative = demand / (demand[-1] or demand.mean()) if free else demand / normal

    def errors(guess: np.ndarray) -> np.ndarray:
        peak, hold, decay = guess
        shape = 1 + (peak - 1) * np.exp(-3 * np.maximum(hours - hold, 0) / decay)
        return shape * (shape @ relative / (shape @ shape) if free else 1) - relative

    peak, hold, decay = straight
    low, high = [1, 0, _SHORTEST_DECAY * hours[-1]], [np.inf, hours[-1], 3 * hours[-1]]
    starts = (np.clip([peak, hold + x * decay, decay], low, high) for x in (0, 0.15, 0.3))
    fits = (least_squares(errors, start, bounds=(low, high)) for start in starts)
    return min(fits, key=lambda fit: fit.cost).x


class _Batch:
    """Time runs from 0 to 1 in each recording; y is demand over its reference level, less 1."""

    def __init__(
        self, recording: np.ndarray, hours: np.ndarray, demand: np.ndarray, normal: np.ndarray
    ) -> None:
        self.count = np.bincount(recording)
        self.first = np.cumsum(self.count) - self.count
        self.length = hours[self.first + self.count - 1]
        self.free = np.isnan(normal[self.first])
        mean = np.bincount(recording, demand) / self.count
        y = demand / np.where(self.free[recording], mean[recording], normal) - 1
        t = hours / self.length[recording]
        self.keys = 2 * recording + t
        self.sums = np.zeros((5, len(t) + 1))
        np.cumsum([np.ones(len(t)), t, t * t, y, t * y], axis=1, out=self.sums[:, 1:])

    def fit(self) -> Surges:
        grid = np.tile(_COARSE, (len(self.count), 1))
        corner, end, height, base = self._best(grid, grid)
        for step in 0.1 * 0.7 ** np.arange(_REFINEMENTS):
            corner, end, height, base = self._best(
                corner[:, None] + step * _AROUND, end[:, None] + step * _AROUND
            )
        surging = height > 1e-9
        too_late = np.where(self.free, end > 0.95, (end > 0.99 * _LATEST_END) | (corner > 0.95))
        return Surges(
            1 + np.where(surging, height / np.maximum(base, 1e-9), 0),
            surging * corner * self.length,
            surging * (end - corner) * self.length,
            np.where(height > _LEAST_SURGE * base, too_late, self.free),
        )

    def _up_to(self, times: np.ndarray) -> np.ndarray:
        """Sums of 1, t, t², y and t·y over each recording's readings until each of its times."""
        offsets = 2 * np.arange(len(times))[:, None]
        places = np.searchsorted(self.keys, offsets + times, side="right")
        return self.sums[:, places] - self.sums[:, self.first, None]

    def _best(self, corners: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
        """Among all pairs: the peak's end, the decay's end, the height, and normal demand."""
        corners, ends = corners.clip(0, 1), ends.clip(0, _LATEST_END)
        level = self._up_to(corners)[..., None]
        n, t, tt, y, ty = self._up_to(ends)[:, :, None, :] - level
        corner, end = np.broadcast_arrays(corners[:, :, None], ends[:, None, :])
        width = np.maximum(end - corner, _SHORTEST_DECAY)
        shape_mean = (level[0] + (end * n - t) / width) / self.count[:, None, None]
        shift = self.free[:, None, None] * shape_mean
        square = level[0] + (end * end * n - 2 * end * t + tt) / width**2
        square -= shift**2 * self.count[:, None, None]
        product = level[3] + (end * y - ty) / width
        height = np.maximum(product, 0) / np.maximum(square, 1e-9)
        allowed = (end - corner >= _SHORTEST_DECAY) & (
            square > 0.4
        )  # at least one reading is raised
        best = np.where(allowed, height * product, -1).reshape(len(corner), -1).argmax(axis=1)
        height = height * allowed
        return [
            part.reshape(len(best), -1)[np.arange(len(best)), best]
            for part in (corner, end, height, 1 - height * shift)
        ]
