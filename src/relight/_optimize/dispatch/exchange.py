"""What each exchange of an open line for a closed one would do, estimated without a power flow."""

from dataclasses import dataclass

import numpy as np

from relight._optimize.dispatch.powerflow import Flow, Reals, Tree

KVA_PER_VOLTAGE = 2e3  # weighs a bus's voltage² against a line's overload


@dataclass(frozen=True)
class Side:
    """Half of the loop that a line would close: the rows from one of its ends upwards."""

    tree: Tree
    flow: Flow
    end: int
    rows: list[int]


def relief(giving: Side, taking: Side, impedance: complex, rating: float) -> Reals:
    """The strain saved by opening each line of `giving`, by line and pattern of demand.

    All below the opened line is then fed through the other side. Without losses this is exact.
    """
    moved = giving.flow.sent[giving.rows][:, None]  # by opening, place on the loop and pattern
    count = len(giving.rows)
    z_giving, z_taking = (side.tree.impedance[side.rows] for side in (giving, taking))

    def drop(z: np.ndarray | complex) -> Reals:
        return 2 * (np.conjugate(z) * moved).real

    apart = taking.flow.squared[taking.end] - giving.flow.squared[giving.end]
    round_by = z_taking.sum() + impedance + z_giving.cumsum(axis=0) - z_giving
    below = (np.arange(count)[None] <= np.arange(count)[:, None])[..., None]
    shift = np.where(below, apart - drop(round_by), drop(z_giving[::-1].cumsum(axis=0)[::-1]))
    saved = _saved(giving, shift, -moved)
    saved += _saved(taking, -drop(z_taking[::-1].cumsum(axis=0)[::-1]), moved)
    return saved - np.maximum(np.abs(moved[:, 0]) - rating, 0)


def _saved(side: Side, shift: Reals, more: np.ndarray) -> Reals:
    """Each bus's voltage² moves with that of the row on the loop from which it hangs."""
    tree, flow, rows = side.tree, side.flow, side.rows
    if not rows:
        return np.zeros((len(more), more.shape[-1]))
    top = rows[-1]
    hangs = np.empty(tree.ends[top] - top, int)
    for place in reversed(range(len(rows))):
        hangs[rows[place] - top : tree.ends[rows[place]] - top] = place
    low = (tree.lowest - flow.squared)[top : tree.ends[top]]
    voltage = low.clip(0).sum(axis=0) - (low - shift[:, hangs]).clip(0).sum(axis=1)
    before, after = (np.abs(flow.sent[rows] + x) - tree.rating[rows] for x in (0, more))
    return voltage * KVA_PER_VOLTAGE + before.clip(0).sum(axis=0) - after.clip(0).sum(axis=1)
