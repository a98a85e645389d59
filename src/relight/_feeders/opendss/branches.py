"""Balanced equivalents of OpenDSS lines and transformers.

Each has the impedance that gives the true loss when its phases share its power equally.
"""

import math
from typing import Any

import numpy as np

from relight._errors import InputError
from relight._feeders.network import Branch, Network, Phases, Wire
from relight._feeders.opendss.elements import bus_of, is_open, phases_at, rated_kv, stated
from relight._feeders.opendss.script import DEFAULT_AMPS

_SPLIT_PHASE_DEGREES = 150
_WIRE_EMERGENCY = 1.5  # by default, a wire's emergency rating over its normal one

Angles = dict[tuple[str, int], float]  # of the solution's voltages, in degrees, by bus and phase


def line(dss: Any, kv: dict[str, float], angles: Angles) -> Branch | None:
    """The active line or series reactor, or None if it only joins neutrals."""
    z_ohm, phases = _series_ohm(dss, angles)
    if not phases:
        return None
    name, start, end = dss.CktElement.Name().lower(), bus_of(dss), bus_of(dss, 1)
    amps = rated_amps(dss)
    rating_kva = phases * kv[start] / math.sqrt(3) * amps if amps > 0 else None
    ratio = kv[start] / kv[end]
    name, z_ohm = name.removeprefix("line."), z_ohm * ratio**2
    return Branch(name, start, end, z_ohm, rating_kva, True, ratio=ratio, wires=_conductors(dss))


def rated_amps(dss: Any, rating: str = "normamps") -> float:
    """The active line's or reactor's rating, or 0 if it has only OpenDSS's default."""
    amps = dss.CktElement.NormalAmps() if rating == "normamps" else dss.CktElement.EmergAmps()
    if not dss.CktElement.Name().lower().startswith("line."):
        return amps if rating in stated(dss) else 0
    if rating == "emergamps" and amps == _WIRE_EMERGENCY * dss.CktElement.NormalAmps():
        return 0
    if amps == DEFAULT_AMPS[rating] and not stated(dss).keys() & {"geometry", "spacing"}:
        return 0
    return round(amps, 6)


def _conductors(dss: Any) -> tuple[Wire, ...]:
    nodes, count = dss.CktElement.NodeOrder(), dss.CktElement.NumConductors()
    pairs = zip(nodes[:count], nodes[count:], strict=False)
    return tuple((Phases([a]), Phases([b])) for a, b in pairs if 1 <= a <= 3 and 1 <= b <= 3)


def _series_ohm(dss: Any, angles: Angles) -> tuple[complex, int]:
    """The impedance and the number of phases. Neutrals are taken to be earthed."""
    element = dss.CktElement
    count = element.NumConductors()
    nodes = element.NodeOrder()[:count]
    phases = [index for index, node in enumerate(nodes) if 1 <= node <= 3]
    if not phases:
        return 0j, 0
    y_siemens = np.array(element.YPrim(), dtype=float).view(complex).reshape(2 * count, 2 * count)
    z_ohm = np.linalg.inv(-y_siemens[:count, count:][np.ix_(phases, phases)])
    currents = np.exp(-2j * np.pi / 3 * np.array(nodes)[phases])
    if len(phases) == 2:
        one, other = (angles.get((bus_of(dss), nodes[index]), 0.0) for index in phases)
        if abs((one - other + 180) % 360 - 180) > _SPLIT_PHASE_DEGREES:
            currents = np.array([1, -1])
    r_ohm, x_ohm = ((currents.conj() @ part @ currents).real for part in (z_ohm.real, z_ohm.imag))
    return complex(max(r_ohm, 0), x_ohm) * 3 / len(phases) ** 2, len(phases)


def transformer(dss: Any, network: Network, kv: dict[str, float]) -> Branch:
    """The active transformer, at the taps that the solution left it on."""
    unit, name = dss.Transformers, dss.CktElement.Name().lower()
    windings = unit.NumWindings()
    tapped = windings == 3 and dss.CktElement.NumPhases() == 1 and bus_of(dss, 1) == bus_of(dss, 2)
    if windings != 2 and not tapped:
        raise InputError(
            f"{network.source}: {name} has {windings} windings, which a case cannot hold. Enter "
            "it as two-winding transformers that meet at a star point."
        )
    r_percent: list[float] = []
    turns: list[float] = []
    for winding in range(windings, 0, -1):
        unit.Wdg(winding)
        r_percent.insert(0, unit.R())
        turns.insert(0, rated_kv(dss, winding) * unit.Tap() / kv[bus_of(dss, winding - 1)])
    if tapped:  # each half of the secondary carries half the power
        z_percent = complex(
            r_percent[0] + sum(r_percent[1:]) / 4, (unit.Xhl() + unit.Xht()) / 2 - unit.Xlt() / 4
        )
    else:
        z_percent = complex(sum(r_percent), unit.Xhl())
    start, end = bus_of(dss, 0), bus_of(dss, 1)
    z_ohm = z_percent * 10 * (kv[start] * turns[1]) ** 2 / unit.kVA()
    rating_kva = float(dss.Properties.Value("normhkva")) or None
    closed = not is_open(dss, network)
    wires: tuple[Wire, ...] = ((phases_at(dss), phases_at(dss, 1) | phases_at(dss, -1)),)
    if dss.CktElement.NumPhases() == len(phases_at(dss)) == 2:
        wires = _conductors(dss)
    ratio = turns[1] / turns[0]
    return Branch(name, start, end, z_ohm, rating_kva, closed, not closed, ratio, wires)
