"""What the meters show in a solved island, and the limits that it passes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from relight._circuit import LIVE_PU, PHASE_NAMES
from relight._verify.network import Flags, Numbers, Phasors, Reals
from relight._verify.result import CURRENT_TOLERANCE, VOLTAGE_TOLERANCE_PU, Extremes, Fault
from relight._verify.three_phase.circuit import GAUGE_NAMES, Circuit
from relight._verify.three_phase.flow import Solution


class Readings:
    """`faults` bind and `waived` are only listed; neither has its step yet.

    `following` are the gauges at which a source follows the grid. Many of these are remembered,
    so each keeps just its own island's values, and builds the rest when it is read.
    """

    def __init__(
        self,
        circuit: Circuit,
        solution: Solution,
        live: Flags,
        closed: Flags,
        served: Flags,
        following: Sequence[int],
    ) -> None:
        self._circuit, self._network, self._live, self._closed = (
            circuit,
            circuit.network,
            live,
            closed,
        )
        self.drawn_va, self.solved = solution.drawn_va, solution.solved
        self._live_volts = solution.volts[:-1][live[circuit.node_bus]]
        self._live_amps = np.abs(solution.amps[circuit.meter[self._meters()]])
        self._tapped_amps = {k: -solution.amps[side] for k, (side, _, _) in circuit.tapped.items()}
        self.faults: list[Fault] = []
        self.waived: list[Fault] = []
        self._check_buses(following)
        self._check_lines()
        self.faults += self._load_faults(served[circuit.leg_load] & live[circuit.leg_bus])

    def volts(self) -> Phasors:
        """By node, and last of earth; 0 outside the island."""
        volts = np.zeros(len(self._circuit.node_bus) + 1, complex)
        volts[:-1][self._live[self._circuit.node_bus]] = self._live_volts
        return volts

    def _amps(self) -> Reals:
        """By meter; 0 outside the island."""
        amps = np.zeros(len(self._circuit.meter))
        amps[self._meters()] = self._live_amps
        return amps

    def _gauges(self) -> tuple[Numbers, Reals, Reals]:
        """The live gauges; and by gauge, its voltage and how far that is past a limit."""
        circuit, volts = self._circuit, self.volts()
        pu = np.abs(volts[circuit.gauge_from] - volts[circuit.gauge_to]) / circuit.gauge_volts
        excess = np.maximum(circuit.gauge_low - pu, pu - circuit.gauge_high)
        return np.flatnonzero(self._live[circuit.gauge_bus]), pu, excess

    def _meters(self) -> Numbers:
        return np.flatnonzero(self._closed[self._circuit.meter_line])

    def _check_buses(self, following: Sequence[int]) -> None:
        """A bus goes by the phase that is furthest past a limit.

        Its limits bind in any case where a source would have stalled for want of voltage.
        """
        circuit, (gauges, pu, excess) = self._circuit, self._gauges()
        stalled = {circuit.gauge_bus[gauge] for gauge in following if pu[gauge] < LIVE_PU}
        worst = _highest(gauges[excess[gauges] > VOLTAGE_TOLERANCE_PU], circuit.gauge_bus, excess)
        columns = circuit.gauge_bus, circuit.gauge_kind, pu, excess
        for number, kind, level, past in zip(*(x[worst].tolist() for x in columns), strict=True):
            bus = circuit.buses[number]
            text = (
                f"bus {bus.id} is at {level:.4f} pu on phase {GAUGE_NAMES[kind]}, outside "
                f"{bus.v_min:g} to {bus.v_max:g}"
            )
            fault = Fault("voltage", None, bus.id, text, past)
            (self.faults if bus.enforced or number in stalled else self.waived).append(fault)

    def _check_lines(self) -> None:
        circuit, currents = self._circuit, self._amps()
        over = np.flatnonzero(currents > circuit.meter_amps * (1 + CURRENT_TOLERANCE))
        over = over[np.argsort(currents[over] / circuit.meter_amps[over])]
        columns = circuit.meter_line, circuit.meter_element, circuit.meter_phase, currents
        found: dict[tuple[int, bool], Fault] = {}
        for number, part, phase, amps in zip(*(x[over].tolist() for x in columns), strict=True):
            line, element = circuit.lines[number], circuit.elements[part]
            limit = element.max_amps or 0.0
            text = (
                f"line {line.id} carries {amps:.1f} A on phase {PHASE_NAMES[phase]}, over its "
                f"rating of {limit:.4g}"
            )
            if before := element.accepted_amps:
                text += f" (it carried {before:.1f} A before the storm)"
            binds = line.enforced and amps > (before or 0.0) * (1 + CURRENT_TOLERANCE)
            kv = float(circuit.bus_volts[self._network.from_bus[number]]) / 1000
            found[number, binds] = Fault("line_rating", None, line.id, text, (amps - limit) * kv)
        for (_, binds), fault in sorted(found.items()):
            (self.faults if binds else self.waived).append(fault)

    def _load_faults(self, served: Flags) -> Iterator[Fault]:
        """The lower limit also holds across each leg, which may lie between two phases."""
        circuit, volts = self._circuit, self.volts()
        legs = np.flatnonzero(served & (circuit.leg_nominal > 0))
        across = np.abs(volts[circuit.leg_from[legs]] - volts[circuit.leg_to[legs]])
        pu, buses = across / circuit.leg_nominal[legs], circuit.leg_bus[legs]
        v_min = self._network.v_min[buses]
        least = np.where(circuit.enforced[buses], v_min, np.minimum(v_min, LIVE_PU))
        told = {fault.subject for fault in self.faults}
        for n in sorted(np.flatnonzero(pu < least - VOLTAGE_TOLERANCE_PU), key=pu.__getitem__):
            if (bus := circuit.buses[buses[n]].id) not in told:
                told.add(bus)
                load = circuit.loads[circuit.leg_load[legs[n]]].id
                text = f"load {load} at bus {bus} has {pu[n]:.4f} pu across it, below {least[n]:g}"
                yield Fault("voltage", None, bus, text, float(least[n] - pu[n]))

    def by_hand(self, taps: dict[str, float]) -> Iterator[str]:
        """A control is content within its band, and at the end of its range."""
        circuit, volts = self._circuit, self.volts()
        for name, (_, line, element) in circuit.tapped.items():
            assert element.regulator is not None
            item, bus = element.regulator, circuit.lines[line].to_bus
            if not self._closed[line]:
                continue
            if (control := item.control) is None:
                yield from [name] * (taps[name] != item.tap_pu)
                continue
            first, second = volts[circuit.at(bus, control.across)]
            amps = self._tapped_amps[name][element.to_nodes.index(control.across[0])]
            off = abs(first - second - complex(control.r_ohm, control.x_ohm) * amps) - control.volts
            off -= control.z_ohm * abs(amps)
            end = item.min_pu if off > 0 else item.max_pu
            if abs(off) > control.band_volts / 2 and abs(taps[name] - end) > item.step_pu / 2:
                yield name

    @property
    def worst_pu(self) -> dict[str, float]:
        """By bus, the phase that is nearest to a limit, or furthest past one."""
        owner, (gauges, pu, excess) = self._circuit.gauge_bus, self._gauges()
        worst = _highest(gauges, owner, excess)
        return dict(zip(self._network.bus_ids[owner[worst]], pu[worst].tolist(), strict=True))

    @property
    def worst_kva(self) -> dict[str, float]:
        """By line, what all its phases would carry at its highest current."""
        circuit, network, amps = self._circuit, self._network, self._amps()
        worst = _highest(self._meters(), circuit.meter_line, amps)
        lines = circuit.meter_line[worst]
        volts = circuit.bus_volts[network.from_bus[lines]] * np.bincount(circuit.meter_line)[lines]
        kva = amps[worst] * volts / 1000
        return dict(zip(network.line_ids[lines], kva.tolist(), strict=True))

    @property
    def voltage_pu(self) -> dict[str, dict[str, float]]:
        circuit, (gauges, pu, _) = self._circuit, self._gauges()
        names = [GAUGE_NAMES[kind] for kind in circuit.gauge_kind[gauges].tolist()]
        return _nested(self._network.bus_ids[circuit.gauge_bus[gauges]], names, pu[gauges])

    @property
    def to_earth_pu(self) -> dict[str, dict[str, float]]:
        circuit = self._circuit
        nodes = np.flatnonzero(self._live[circuit.node_bus] & circuit.node_is_phase)
        buses, pu = circuit.node_bus[nodes], np.abs(self.volts()[nodes])
        names = [PHASE_NAMES[phase] for phase in circuit.node_number[nodes].tolist()]
        return _nested(self._network.bus_ids[buses], names, pu / circuit.bus_volts[buses])

    @property
    def amps(self) -> dict[str, dict[str, float]]:
        circuit, meters = self._circuit, self._meters()
        amps = self._amps()
        ranks = amps[meters], circuit.meter_phase[meters], circuit.meter_line[meters]
        meters = meters[np.lexsort(ranks)]  # of two on one phase, the higher current comes last
        names = [PHASE_NAMES[phase] for phase in circuit.meter_phase[meters].tolist()]
        return _nested(self._network.line_ids[circuit.meter_line[meters]], names, amps[meters])

    @property
    def loading(self) -> dict[str, float]:
        circuit, meters = self._circuit, self._meters()
        share = self._amps() / circuit.meter_amps
        worst = _highest(meters[np.isfinite(circuit.meter_amps[meters])], circuit.meter_line, share)
        names = self._network.line_ids[circuit.meter_line[worst]]
        return dict(zip(names, share[worst].tolist(), strict=True))

    @property
    def extremes(self) -> Extremes:
        gauges, pu, _ = self._gauges()
        lowest, highest = (
            (self._circuit.buses[self._circuit.gauge_bus[gauge]].id, float(pu[gauge]))
            for gauge in gauges[[pu[gauges].argmin(), pu[gauges].argmax()]]
        )
        return Extremes(
            lowest, highest, max(self.loading.items(), key=lambda x: x[1], default=None)
        )


def _highest(among: Numbers, owner: Numbers, value: Reals) -> Numbers:
    """For each owner, the one among these with the highest value."""
    ranked = among[np.lexsort((-value[among], owner[among]))]
    return ranked[np.unique(owner[ranked], return_index=True)[1]]


def _nested(ids: np.ndarray, phases: list[str], values: Reals) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for name, phase, value in zip(ids, phases, values.tolist(), strict=True):
        found[name][phase] = value
    return found
