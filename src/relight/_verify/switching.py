"""Rules 3 and 8: which lines may change state, and how many switches can be worked by hand."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from relight._case import Case
from relight._verify.grid import GridState
from relight._verify.network import Flags, Network, Numbers
from relight._verify.result import Fault
from relight._verify.topology import closed_at_start


def line_faults(grid: GridState, damaged: frozenset[str], cut: frozenset[str]) -> Iterator[Fault]:
    """A damaged line is open, or dead while it has no switch; until then it keeps its state."""
    network, closed = grid.network, grid.closed
    has_switch = network.switchable | network.flags(cut)
    moved = ~has_switch & (closed != network.normally_closed)
    unsafe = network.flags(damaged) & closed & (has_switch | grid.live[network.from_bus])
    for line in np.flatnonzero(moved | unsafe):
        name = network.line_ids[line]
        if moved[line]:
            text = f"line {name} has no switch but is {'closed' if closed[line] else 'open'}"
            yield Fault("no_switch", grid.step, name, text)
        if unsafe[line]:
            text = f"damaged line {name} is {'closed' if has_switch[line] else 'live'}"
            yield Fault("damage", grid.step, name, text)


def changes(case: Case, network: Network, closed: Sequence[Flags]) -> list[Numbers]:
    """For each step, the lines whose state is not what it was before."""
    states = [network.flags(closed_at_start(case)), *closed]
    return [np.flatnonzero(before != after) for before, after in pairwise(states)]


def manual_faults(
    case: Case, network: Network, changed: Sequence[Numbers], tripped: Mapping[int, set[str]]
) -> Iterator[Fault]:
    """Remote switches need nobody, nor do those `tripped` after a step. A cut is its crew's."""
    if (most := case.manual_operations) is None:
        return
    for step, lines in enumerate(changed, 1):
        by_hand = set(network.line_ids[lines[network.by_hand[lines]]])
        if len(worked := sorted(by_hand.difference(tripped.get(step - 1, ())))) > most:
            text = f"manual_operations is {most}, but these are worked by hand: {', '.join(worked)}"
            yield Fault("manual_operations", step, "manual_operations", text, len(worked) - most)
