"""Which phases an island's lines bring to each bus."""

from collections import defaultdict

import numpy as np

from relight._case import Line
from relight._circuit import PHASE_NAMES
from relight._verify.network import Tree
from relight._verify.three_phase.circuit import Circuit


class Tracer:
    """Each phase of a live bus must be live, and be reached by one path."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._phases = {bus.id: bus.phases for bus in circuit.buses}
        self._complete = np.zeros((len(circuit.lines), 2), bool)  # known to feed its `from`, `to`

    def trace(self, tree: Tree) -> tuple[list[str], list[tuple[str, str, str]]]:
        """The lines that close a loop; else each bus, with its line, that first lacks phases."""
        if not tree.spare_lines and self._each_line_brings_all(tree):
            return [], []
        phases, network = self._phases, self._circuit.network
        touching = defaultdict(list)
        for number in (*tree.lines.tolist(), *(network.line[name] for name in tree.spare_lines)):
            line = self._circuit.lines[number]
            touching[line.from_bus].append((line, line.to_bus))
            touching[line.to_bus].append((line, line.from_bus))
        queue, loops = [tree.names[0]], set()
        feeder = {queue[0]: dict.fromkeys(phases[queue[0]], "")}
        for bus in queue:
            for line, other in touching[bus]:
                live = [phase for phase, name in feeder[bus].items() if name != line.id]
                known = feeder.setdefault(other, {})
                brought = _brought(line, bus, live).intersection(phases[other])
                if any(known.get(phase, line.id) != line.id for phase in brought):
                    loops.add(line.id)
                elif not known.keys() >= brought:
                    known |= dict.fromkeys(brought, line.id)
                    queue.append(other)
        if loops:
            return sorted(loops), []
        dead = [sorted(set(phases[bus]).difference(feeder.get(bus, ()))) for bus in tree.names]
        fed = zip(tree.names[1:], network.line_ids[tree.lines], dead[1:], tree.parents, strict=True)
        return [], [
            (bus, name, " and ".join(PHASE_NAMES[phase] for phase in lacking))
            for bus, name, lacking, parent in fed
            if lacking and not dead[parent]
        ]

    def _each_line_brings_all(self, tree: Tree) -> bool:
        forward = 1 * (self._circuit.network.to_bus[tree.lines] == tree.buses[1:])
        untried = ~self._complete[tree.lines, forward]
        for number, way in zip(
            tree.lines[untried].tolist(), forward[untried].tolist(), strict=True
        ):
            line = self._circuit.lines[number]
            start, end = (line.from_bus, line.to_bus) if way else (line.to_bus, line.from_bus)
            if not _brought(line, start, self._phases[start]).issuperset(self._phases[end]):
                return False
            self._complete[number, way] = True
        return True


def _brought(line: Line, bus: str, live: list[int]) -> set[int]:
    """The nodes at a line's other end that the live phases of `bus` energise."""
    brought: set[int] = set()
    for element in line.elements:
        near, far = element.from_nodes, element.to_nodes
        if bus != line.from_bus:
            near, far = far, near
        if not element.transformer:
            brought.update(end for start, end in zip(near, far, strict=False) if start in live)
        elif live and all(node in live for node in near if node in PHASE_NAMES):
            brought.update(far)
    return brought
