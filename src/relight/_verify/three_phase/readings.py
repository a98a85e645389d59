"""What the meters show in a solved island, and the limits that it passes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relight._circuit import LIVE_PU, PHASE_NAMES
from relight._verify.result import CURRENT_TOLERANCE, VOLTAGE_TOLERANCE_PU, Fault
from relight._verify.three_phase.circuit import Circuit, phase_volts
from relight._verify.three_phase.flow import Solution


class Readings:
    """`faults` bind and `waived` are only listed; neither has its step yet.

    `following` are the gauges at which a source follows the grid.
    """

    def __init__(
        self,
        circuit: Circuit,
        solution: Solution,
        live: NDArray[np.bool_],
        closed: NDArray[np.bool_],
        served: NDArray[np.bool_],
        following: Iterable[int],
    ) -> None:
        self._circuit, self._case, self.solution = circuit, circuit.case, solution
        volts = solution.volts
        self._gauges = np.flatnonzero(live[circuit.gauge_bus])
        self._pu = np.abs(volts[circuit.gauge_from] - volts[circuit.gauge_to]) / circuit.gauge_volts
        carrying = closed[circuit.meter_line] & live[circuit.conductor_bus[circuit.meter]]
        self._meters = np.flatnonzero(carrying)
        self._amps = np.abs(solution.amps[circuit.meter])
        self.faults: list[Fault] = []
        self.waived: list[Fault] = []
        self.worst_pu: dict[str, float] = {}
        self.worst_kva: dict[str, float] = {}
        self._read_buses({circuit.gauges[n][0] for n in following if self._pu[n] < LIVE_PU})
        self._read_lines()
        self.faults += self._load_faults(served[circuit.leg_load] & live[circuit.leg_bus])

    def _read_buses(self, stalled: set[int]) -> None:
        """A bus goes by the phase that is nearest to a limit, or furthest past one.

        Its limits bind in any case where a source would have `stalled` for want of voltage.
        """
        circuit, buses = self._circuit, self._case.buses
        excess = np.maximum(circuit.gauge_low - self._pu, self._pu - circuit.gauge_high)
        worst = _highest(self._gauges, circuit.gauge_bus, excess)
        names = [buses[number].id for number in circuit.gauge_bus[worst].tolist()]
        self.worst_pu = dict(zip(names, self._pu[worst].tolist(), strict=True))
        for gauge in worst[excess[worst] > VOLTAGE_TOLERANCE_PU].tolist():
            number, phase = circuit.gauges[gauge]
            bus = buses[number]
            text = (
                f"bus {bus.id} is at {self._pu[gauge]:.4f} pu on phase {phase}, outside "
                f"{bus.v_min:g} to {bus.v_max:g}"
            )
            fault = Fault("voltage", None, bus.id, text, float(excess[gauge]))
            (self.faults if bus.enforced or number in stalled else self.waived).append(fault)

    def _read_lines(self) -> None:
        circuit, lines = self._circuit, self._case.lines
        worst = _highest(self._meters, circuit.meter_line, self._amps)
        count = np.bincount(circuit.meter_line, minlength=len(lines))[circuit.meter_line[worst]]
        volts = circuit.node_volts[circuit.conductor_node[circuit.meter[worst]]]
        names = [lines[number].id for number in circuit.meter_line[worst].tolist()]
        kva = self._amps[worst] * volts * count / 1000
        self.worst_kva = dict(zip(names, kva.tolist(), strict=True))
        over = np.flatnonzero(self._amps > circuit.meter_amps * (1 + CURRENT_TOLERANCE))
        found: dict[tuple[int, bool], Fault] = {}
        for meter in over[np.argsort(self._amps[over] / circuit.meter_amps[over])].tolist():
            _, number, element, phase = circuit.metered[meter]
            line, amps, limit = lines[number], float(self._amps[meter]), element.max_amps or 0.0
            text = (
                f"line {line.id} carries {amps:.1f} A on phase {PHASE_NAMES[phase]}, over its "
                f"rating of {limit:.4g}"
            )
            if before := element.accepted_amps:
                text += f" (it carried {before:.1f} A before the storm)"
            binds = line.enforced and amps > (before or 0.0) * (1 + CURRENT_TOLERANCE)
            bus = self._case.buses[circuit.bus[line.from_bus]]
            excess_kva = (amps - limit) * phase_volts(bus) / 1000
            found[number, binds] = Fault("line_rating", None, line.id, text, excess_kva)
        for (_, binds), fault in sorted(found.items()):
            (self.faults if binds else self.waived).append(fault)

    def _load_faults(self, served: NDArray[np.bool_]) -> Iterator[Fault]:
        """The lower limit also holds across each leg, which may lie between two phases."""
        circuit, volts = self._circuit, self.solution.volts
        legs = np.flatnonzero(served & (circuit.leg_nominal > 0))
        across = np.abs(volts[circuit.leg_from[legs]] - volts[circuit.leg_to[legs]])
        told = {fault.subject for fault in self.faults}
        pairs = zip((across / circuit.leg_nominal[legs]).tolist(), legs.tolist(), strict=True)
        for pu, leg in sorted(pairs):
            bus = self._case.buses[circuit.leg_bus[leg]]
            least = bus.v_min if bus.enforced else min(bus.v_min, LIVE_PU)
            if pu < least - VOLTAGE_TOLERANCE_PU and bus.id not in told:
                told.add(bus.id)
                load = self._case.loads[circuit.leg_load[leg]].id
                text = f"load {load} at bus {bus.id} has {pu:.4f} pu across it, below {least:g}"
                yield Fault("voltage", None, bus.id, text, least - pu)

    def by_hand(self, taps: dict[str, float]) -> Iterator[str]:
        """A control is content within its band, and at the end of its range."""
        circuit, volts = self._circuit, self.solution.volts
        for name, (side, line, element) in circuit.tapped.items():
            assert element.regulator is not None
            item, bus = element.regulator, line.to_bus
            if line.id not in self.worst_kva:
                continue
            if (control := item.control) is None:
                yield from [name] * (taps[name] != item.tap_pu)
                continue
            first, second = (volts[circuit.at(bus, node)] for node in control.across)
            amps = -self.solution.amps[side][element.to_nodes.index(control.across[0])]
            off = abs(first - second - complex(control.r_ohm, control.x_ohm) * amps) - control.volts
            off -= control.z_ohm * abs(amps)
            end = item.min_pu if off > 0 else item.max_pu
            if abs(off) > control.band_volts / 2 and abs(taps[name] - end) > item.step_pu / 2:
                yield name

    @cached_property
    def voltage_pu(self) -> dict[str, dict[str, float]]:
        found: dict[str, dict[str, float]] = defaultdict(dict)
        for gauge, pu in zip(self._gauges.tolist(), self._pu[self._gauges].tolist(), strict=True):
            number, phase = self._circuit.gauges[gauge]
            found[self._case.buses[number].id][phase] = pu
        return found

    @cached_property
    def to_earth_pu(self) -> dict[str, dict[str, float]]:
        circuit = self._circuit
        pu = (np.abs(self.solution.volts[:-1]) / circuit.node_volts).tolist()
        return {
            bus.id: {PHASE_NAMES[n]: pu[circuit.node[bus.id, n]] for n in sorted(bus.phases)}
            for bus in self._case.buses
            if bus.id in self.worst_pu
        }

    @cached_property
    def amps(self) -> dict[str, dict[str, float]]:
        found: dict[str, dict[str, float]] = defaultdict(dict)
        for meter in self._meters[np.argsort(self._amps[self._meters])].tolist():
            _, number, _, phase = self._circuit.metered[meter]
            found[self._case.lines[number].id][PHASE_NAMES[phase]] = float(self._amps[meter])
        return {line: dict(sorted(phases.items())) for line, phases in found.items()}

    @cached_property
    def loading(self) -> dict[str, float]:
        circuit = self._circuit
        share = self._amps / circuit.meter_amps
        rated = self._meters[np.isfinite(circuit.meter_amps[self._meters])]
        worst = _highest(rated, circuit.meter_line, share)
        return {self._case.lines[circuit.meter_line[n]].id: float(share[n]) for n in worst}


def _highest(
    among: NDArray[np.intp], owner: NDArray[np.intp], value: NDArray[np.float64]
) -> NDArray[np.intp]:
    """For each owner, the one among these with the highest value."""
    ranked = among[np.lexsort((-value[among], owner[among]))]
    return ranked[np.unique(owner[ranked], return_index=True)[1]]
