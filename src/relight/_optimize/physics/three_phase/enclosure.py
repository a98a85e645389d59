"""An island as a linear network, and the voltages that it can have in any plan within the limits.

Each column is a current: that of a load's leg, of a follower's, of a section at no load, or of a
tap. A tap off its normal position draws a current and adds a voltage, which is the last kind of
column. With `u` the reference's voltage, the columns see `open_volts` × u − `impedance` @ currents.
The sources can drive only so much current, which encloses those voltages whichever loads are on.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import splu

from relight._optimize import effort
from relight._optimize.physics.three_phase.circuit import ALWAYS, Circuit, Numbers
from relight._optimize.physics.three_phase.island import STRAY, Island, Phasors, Reals, Root
from relight._optimize.physics.three_phase.least_draw import BETWEEN_TRIES, Curves, peaks
from relight._optimize.physics.three_phase.loads import TOLERANCE_PU

_HIGHEST_PU = 1.49  # past it loads are impedances, so an enclosure that stays below it is complete
_PASSES = 3  # each limits the currents by the voltages of the one before


class Enclosure:
    """`tree` gives the switch into each section, and ALWAYS for that of `root`.

    Each of the `sources` has a name, a bus of the small case at which it may stand, and its kVA.
    Together they give at most `kw`. Nothing else may be used unless `known`.
    """

    def __init__(
        self,
        circuit: Circuit,
        tree: Mapping[int, int],
        root: str,
        sources: Sequence[tuple[Hashable, int, float]],
        kw: float,
        spend: Callable[[float], None],
    ) -> None:
        island = Island(circuit, frozenset(tree), frozenset(tree.values()), Root(root), spend)
        self.circuit, legs, bus = circuit, circuit.legs, circuit.bus[root]
        self.root_pu = bus.v_min - TOLERANCE_PU, bus.v_max + TOLERANCE_PU
        self._drawing = drawing = island.legs & (legs.normal != 0)
        own = [np.flatnonzero(legs.port == port) for _, port, _ in sources]
        self.legs = np.concatenate([np.flatnonzero(drawing), *own])
        self.source = np.repeat(range(len(own)), [len(x) for x in own])  # by a follower's column
        nodes, section, shunts = _shunts(circuit, tree)
        tapped, reach = _taps(circuit, island.regulators)
        self.section = np.append(section, np.full(2 * len(tapped), circuit.sections.section[root]))
        sizes = int(drawing.sum()), len(self.source), len(nodes), len(tapped), len(tapped)
        parts = (slice(end - n, end) for n, end in zip(sizes, np.cumsum(sizes), strict=True))
        self.loads, self.followers, self.shunts, self.tap_amps, self.tap_volts = parts
        self.open_volts, self.impedance, self.given, self.idle = island.unloaded(
            self.legs, nodes, shunts, tapped
        )
        spend(effort.PER_DRAW_CELL * self.impedance.size)
        ceiling = circuit.ceilings(np.append(nodes, tapped))
        floor = legs.least_pu[self.legs] / legs.rated[self.legs]
        self.low = np.pad(floor, (0, len(ceiling))).clip(min=1e-6)
        self.high = np.append(legs.most_pu[self.legs] / legs.rated[self.legs], ceiling)
        self.most = np.zeros(len(self.open_volts))  # of each column's current
        self.most[self.tap_volts] = reach * self.high[self.tap_amps]
        self.known = bool(np.isfinite(self.most).all())
        if self.known:
            self._enclose(sources, kw, np.abs(shunts), reach)

    def curves(self) -> Curves:
        """Those of the loads, between the voltages at which they can be served."""
        rated = self.circuit.legs.rated[self._drawing]
        low, high = self.low[self.loads] * rated, self.high[self.loads] * rated
        return Curves(self.circuit.legs, self._drawing, low, high)

    def _enclose(
        self, sources: Sequence[tuple[Hashable, int, float]], kw: float, shunts: Reals, reach: Reals
    ) -> None:
        """Narrow `low` and `high`, which hold in a live section, and `anyhow`, in any."""
        legs, sizes, most = self.circuit.legs, np.abs(self.impedance), self.most
        top = np.full(len(self.high), np.inf)
        top[self.loads], top[self.shunts] = _HIGHEST_PU / legs.rated[self._drawing], _HIGHEST_PU
        kva = np.array([kva for _, _, kva in sources]) / np.bincount(self.source)
        names = [name for name, _, _ in sources]
        taps, added, ceiling = self.tap_amps, self.tap_volts, self.high
        self.high = np.minimum(ceiling, top)
        for _ in range(_PASSES):
            curves = self.curves()
            amps = np.abs(curves.kva) / curves.volts
            most[self.loads] = amps.max(axis=0) * peaks(self.circuit)[legs.port[self._drawing]]
            most[self.loads] *= 1 + BETWEEN_TRIES
            most[self.followers] = kva[self.source] / self.low[self.followers]
            most[self.shunts] = shunts @ self.high[self.shunts]
            kw_an_amp = (curves.kva.real / amps.clip(min=1e-9)).min(axis=0) * (1 - BETWEEN_TRIES)
            strays = _knapsack(sizes[:, self.loads], most[self.loads], kw_an_amp.clip(min=1e-9), kw)
            each = (sizes * most)[:, self.followers] @ np.eye(len(names))[self.source]
            for name in dict.fromkeys(names):  # a unit stands at one site at a time
                strays += each[:, [other == name for other in names]].max(axis=1)
            strays += sizes[:, self.shunts] @ most[self.shunts] + sizes[:, added] @ most[added]
            lowest, highest = np.outer(self.root_pu, np.abs(self.open_volts))
            feedback = np.eye(len(reach)) - reach[:, None] * sizes[added, taps]
            most[taps] = np.linalg.solve(feedback, reach * (highest + strays)[added] + 1e-9)
            strays += sizes[:, taps] @ most[taps]
            self.anyhow = np.array([(lowest - strays).clip(min=0), highest + strays])
            low, high = self.anyhow[:, : len(top)]
            self.low, self.high = np.maximum(self.low, low), np.minimum(ceiling, high)
            self.known = bool((self.high <= top).all() and (most >= 0).all())
            if not self.known:
                return


def _knapsack(per_amp: Reals, amps: Reals, kw_an_amp: Reals, most_kw: float) -> Reals:
    """By row, its highest sum over currents that take no more than these kW together."""
    order = np.argsort(-per_amp / kw_an_amp, axis=1, kind="stable")
    kw = (amps * kw_an_amp)[order].clip(min=1e-12)
    taken = np.clip((most_kw - kw.cumsum(axis=1)) / kw + 1, 0, 1)
    return (np.take_along_axis(per_amp * amps, order, 1) * taken).sum(axis=1)


def _taps(circuit: Circuit, regulators: NDArray[np.intp]) -> tuple[Numbers, Reals]:
    """The node of each tapped conductor, and the share by which a tap can move its voltage."""
    pairs = [
        (
            circuit.node(line.to_bus, node),
            max(abs(x.tap_pu / end - 1) for end in (x.min_pu, x.max_pu)),
        )
        for element, x, line in (circuit.regulators[number] for number in regulators)
        for node in element.to_nodes
        if node
    ]
    nodes, reach = np.reshape(pairs, (-1, 2)).T
    return nodes.astype(int), reach + TOLERANCE_PU


def _shunts(circuit: Circuit, tree: Mapping[int, int]) -> tuple[Numbers, Numbers, Phasors]:
    """What each section draws at no load, as an admittance at the nodes that feed its switch.

    Taken out of the network, it leaves a section that is the same whether live or dark. Returns
    those nodes, the section of each, and the admittances among them.
    """
    entries, parts = circuit.admittance, []
    for section, switch in tree.items():
        own = (circuit.node_section[entries.row] == section) & (entries.switch == ALWAYS)
        if switch != ALWAYS:
            some = entries.take(own | (entries.switch == switch))
            nodes, places = np.unique([some.row, some.column], return_inverse=True)
            matrix = csr_array((some.value, places.reshape(2, -1)))
            inner = circuit.node_section[nodes] == section
            within = matrix[inner][:, inner] + STRAY * eye_array(int(inner.sum()))
            through = splu(within.tocsc()).solve(matrix[inner][:, ~inner].toarray())
            seen = matrix[~inner][:, ~inner] - matrix[~inner][:, inner] @ through
            parts.append((nodes[~inner], section, seen))
    probes = np.array([(node, x) for nodes, x, _ in parts for node in nodes], int).reshape(-1, 2)
    return probes[:, 0], probes[:, 1], block_diag(np.zeros((0, 0)), *(x for _, _, x in parts))
