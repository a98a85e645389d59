"""Rules 3 and 8: which lines may change state, and how many switches can be worked by hand."""

from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import pairwise

from relight._case import Case
from relight._plan import Plan
from relight._verify.result import Fault
from relight._verify.topology import closed_at_start, cut_lines, damaged_lines


def line_faults(
    case: Case, step: int, closed: frozenset[str], live: Container[str]
) -> Iterator[Fault]:
    """A damaged line is open, or dead while it has no switch; until then it keeps its state."""
    damaged, cut = damaged_lines(case, step), cut_lines(case, step)
    for line in case.lines:
        has_switch = line.switchable or line.id in cut
        if not has_switch and line.closed != (line.id in closed):
            text = f"line {line.id} has no switch but is {'open' if line.closed else 'closed'}"
            yield Fault("no_switch", step, line.id, text)
        if line.id in damaged and line.id in closed:
            if has_switch:
                yield Fault("damage", step, line.id, f"damaged line {line.id} is closed")
            elif line.from_bus in live:
                yield Fault("damage", step, line.id, f"damaged line {line.id} is live")


def changes(case: Case, plan: Plan) -> list[frozenset[str]]:
    """For each step, the lines whose state is not what it was before."""
    states = [closed_at_start(case), *(frozenset(step.closed) for step in plan.steps)]
    return [before ^ after for before, after in pairwise(states)]


def manual_faults(
    case: Case, changed: Sequence[frozenset[str]], tripped: Mapping[int, set[str]]
) -> Iterator[Fault]:
    """Remote switches need nobody, nor do those `tripped` after a step. A cut is its crew's."""
    if (most := case.manual_operations) is None:
        return
    by_hand = {line.id for line in case.lines if line.switchable and line.switch != "remote"}
    for step, lines in enumerate(changed, 1):
        worked = sorted((lines & by_hand).difference(tripped.get(step - 1, ())))
        if len(worked) > most:
            text = f"manual_operations is {most}, but these are worked by hand: {', '.join(worked)}"
            yield Fault("manual_operations", step, "manual_operations", text, len(worked) - most)
