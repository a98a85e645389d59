"""The taps of a solved circuit's regulators, and the controls that move them."""

from typing import Any

import numpy as np

from relight._feeders.network import Network
from relight._feeders.opendss.three_phase.parts import Data, Part

_CONTROLS_OFF = -1  # OpenDSS's number for that control mode


def read_regulators(dss: Any, controls: list[str], parts: list[Part], network: Network) -> None:
    """Give each controlled transformer its taps, and a regulator if a plan can move one."""
    by_name, held, unfollowed = {part.name: part for part in parts}, [], []
    for name in controls:
        dss.RegControls.Name(name.partition(".")[2])
        unit, winding = dss.RegControls.Transformer(), dss.RegControls.TapWinding()
        if (part := by_name.get(f"transformer.{unit.lower()}")) is None:
            continue
        phase, control = dss.Properties.Value("ptphase"), _control(dss)
        dss.Transformers.Name(unit)
        part.held_taps = {part.name: _taps(dss)}
        if winding == dss.Transformers.NumWindings() == 2 and part.buses[0] != part.buses[1]:
            part.regulator = _regulator(dss)
        if part.regulator is None:
            held.append(part.name)
        elif control and phase.isdigit() and _sense(dss, int(phase), control, part.regulator):
            part.regulator["control"] = control
        else:
            unfollowed.append(part.name)
    network.note(
        "A plan can move only the second winding's tap of a transformer between two buses, so "
        "these stay as they are: {}.",
        held,
    )
    network.note(
        "The controls of these regulators do more than hold one phase of their own winding, so any "
        "tap but the normal one is listed as set by hand: {}.",
        unfollowed,
    )


def _taps(dss: Any) -> list[float]:
    taps = []
    for winding in range(1, dss.Transformers.NumWindings() + 1):
        dss.Transformers.Wdg(winding)
        taps.append(round(dss.Transformers.Tap(), 8))
    return taps


def _control(dss: Any) -> Data | None:
    """The active control in the feeder's own volts, if it watches the second winding."""
    control = dss.RegControls
    if control.Winding() != 2 or control.MonitoredBus() or not control.MaxTapChange():
        return None
    ratio, ohms = control.PTRatio(), control.PTRatio() / control.CTPrimary()
    drop = {"r_ohm": control.ForwardR() * ohms, "x_ohm": control.ForwardX() * ohms, "z_ohm": 0.0}
    if z_volts := float(dss.Properties.Value("ldc_z")):  # it replaces R and X
        drop = {"r_ohm": 0.0, "x_ohm": 0.0, "z_ohm": z_volts * ohms}
    return {
        "volts": control.ForwardVreg() * ratio,
        "band_volts": control.ForwardBand() * ratio,
    } | drop


def _regulator(dss: Any) -> Data | None:
    unit = dss.Transformers
    unit.Wdg(2)
    tap, lowest, highest = (round(x, 8) for x in (unit.Tap(), unit.MinTap(), unit.MaxTap()))
    if unit.NumTaps() < 1 or lowest == highest or not 0.5 <= lowest <= tap <= highest <= 1.5:
        return None
    return {"tap_pu": tap, "min_pu": lowest, "max_pu": highest, "steps": unit.NumTaps()}


def _sense(dss: Any, phase: int, control: Data, taps: Data) -> bool:
    """Add the nodes that the control watches. Return whether it explains the solution's tap."""
    element, unit = dss.CktElement, dss.Transformers
    side = slice(element.NumConductors(), None)
    nodes, first = element.NodeOrder()[side], min(phase, element.NumPhases()) - 1
    volts, amps = (
        np.array(x).view(complex)[side] for x in (element.Voltages(), element.Currents())
    )
    sensed, second = np.array(unit.WdgVoltages()).view(complex)[first], -1
    if unit.IsDelta():  # which phase comes next depends on the vector group
        others = [n for n in range(max(element.NumPhases(), 2)) if n != first]
        second = min(others, key=lambda n: abs(volts[first] - volts[n] - sensed))
    control["across"] = [nodes[first], nodes[second]]
    step = (taps["max_pu"] - taps["min_pu"]) / taps["steps"]
    # No tap moves to mend less than half a step, however narrow the band.
    control["band_volts"] = max(control["band_volts"], step * control["volts"])
    off = abs(sensed + complex(control["r_ohm"], control["x_ohm"]) * amps[first])
    off -= control["volts"] + control["z_ohm"] * abs(amps[first])
    at_end = abs(taps["tap_pu"] - taps["min_pu" if off > 0 else "max_pu"]) < step / 2
    idle = dss.Solution.ControlMode() == _CONTROLS_OFF
    return bool(nodes[first] and (abs(off) <= control["band_volts"] / 2 or at_end or idle))
