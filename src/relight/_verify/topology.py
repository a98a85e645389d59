"""Which lines may be closed, and the live islands that the closed ones form."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from relight._case import Case, Line
from relight._verify.power_flow import Tree
from relight._verify.result import Fault


@dataclass(frozen=True)
class Reach:
    """All that one root reaches. `spare_lines` are the closed lines that make loops."""

    tree: Tree
    spare_lines: tuple[str, ...]


class Wiring:
    """The feeder with one set of lines closed."""

    def __init__(self, case: Case, closed: frozenset[str]) -> None:
        self.closed = closed
        self._kv = {bus.id: bus.kv for bus in case.buses}
        self._touching: dict[str, list[tuple[Line, str]]] = defaultdict(list)
        self._reaches: dict[str, Reach] = {}
        for line in case.lines:
            if line.id in closed:
                self._touching[line.from_bus].append((line, line.to_bus))
                self._touching[line.to_bus].append((line, line.from_bus))

    def reach(self, root: str) -> Reach:
        """The island around `root`."""
        if root not in self._reaches:
            self._reaches[root] = self._search(root)
        return self._reaches[root]

    def _search(self, root: str) -> Reach:
        buses, parents, lines, impedances = [root], [0], [""], [0j]
        seen, spare = {root}, set()
        for index, bus in enumerate(buses):
            for line, other in self._touching[bus]:
                if other not in seen:
                    seen.add(other)
                    buses.append(other)
                    parents.append(index)
                    lines.append(line.id)
                    base_ohm = 1000 * self._kv[line.from_bus] ** 2
                    impedances.append(complex(line.r_ohm, line.x_ohm) / base_ohm)
                elif line.id != lines[index]:
                    spare.add(line.id)
        return Reach(Tree(tuple(buses), parents, lines, impedances), tuple(sorted(spare)))


def damaged_lines(case: Case, step: int) -> frozenset[str]:
    """The lines that are damaged and not yet repaired in `step`."""
    return frozenset(
        damage.line
        for damage in case.damage
        if damage.found_after_step < step
        and (damage.repaired_after_step is None or damage.repaired_after_step >= step)
    )


def closed_at_start(case: Case) -> frozenset[str]:
    """The normal state, with the switches of the damaged lines open."""
    damaged = damaged_lines(case, 1)
    return frozenset(
        line.id
        for line in case.lines
        if line.closed and not (line.switchable and line.id in damaged)
    )


def line_faults(
    case: Case, step: int, closed: frozenset[str], damaged: frozenset[str], live: set[str]
) -> Iterator[Fault]:
    """A damaged line is open, or dead if it has no switch; such a line never changes state."""
    for line in case.lines:
        if not line.switchable and line.closed != (line.id in closed):
            text = f"line {line.id} has no switch but is {'open' if line.closed else 'closed'}"
            yield Fault("no_switch", step, line.id, text)
        if line.id in damaged and line.id in closed:
            if line.switchable:
                yield Fault("damage", step, line.id, f"damaged line {line.id} is closed")
            elif line.from_bus in live:
                yield Fault("damage", step, line.id, f"damaged line {line.id} is live")
