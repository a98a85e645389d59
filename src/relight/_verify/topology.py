"""The islands that the closed lines form, and what the storm and the crews have done to lines."""

from collections import defaultdict
from dataclasses import dataclass

from relight._case import Case, Line
from relight._verify.power_flow import Tree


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


def cut_lines(case: Case, step: int) -> frozenset[str]:
    """The lines that crews have given a switch by `step`."""
    return frozenset(
        damage.line
        for damage in case.damage
        if damage.cleared_after_step is not None and damage.cleared_after_step < step
    )


def blown_fuses(case: Case) -> frozenset[str]:
    """Each fuse that is the nearest switch above a damaged line that has none, before step 1."""
    kinds = {line.id: line.switch for line in case.lines if line.switchable}
    exposed = damaged_lines(case, 1).difference(kinds)
    if not exposed or "fuse" not in kinds.values():
        return frozenset()
    wiring, blown = Wiring(case, frozenset(x.id for x in case.lines if x.closed)), set()
    for station in case.substations:
        tree = wiring.reach(station.bus).tree
        nearest = [""]
        for line, parent in zip(tree.lines[1:], tree.parents[1:], strict=True):
            nearest.append(line if line in kinds else nearest[parent])
            if line in exposed and kinds.get(nearest[-1]) == "fuse":
                blown.add(nearest[-1])
    return frozenset(blown)


def closed_at_start(case: Case) -> frozenset[str]:
    """The normal state, with the damaged lines' switches and the blown fuses open."""
    opened = damaged_lines(case, 1) | blown_fuses(case)
    return frozenset(x.id for x in case.lines if x.closed and not (x.switchable and x.id in opened))
