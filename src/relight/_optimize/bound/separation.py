"""Where a relaxation's answer lies outside a curve, and the tangents that cut it off."""

import cmath
import math

from relight._case import Generator, Storage
from relight._optimize.model.network import SCALE
from relight._optimize.model.reading import read
from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Values, value

_TOLERANCE_KVA = 0.005


def outside_circles(model: Model, values: Values) -> list[tuple[str | int, float]]:
    """The sources and lines past their ratings, each with the angle at which it is."""
    case, target = model.problem.case, read(model, values)
    outputs: list[tuple[Generator | Storage, complex]] = []
    outputs += [(case.generators[n], power) for (n, _), power in target.generation.items()]
    outputs += [(case.storage[n], power) for (n, _), power in target.discharge.items()]
    found: list[tuple[str | int, float]] = [
        (source.id, math.atan2(abs(power.imag), abs(power.real)))
        for source, power in outputs
        if abs(power) > source.s_max_kva + _TOLERANCE_KVA
    ]
    for (line, _, _), branch in model.branches.items():
        power = complex(*(value(part, values) for part in branch.sent))
        if abs(power) > model.problem.grid.rating[line] + _TOLERANCE_KVA:
            found.append((line, cmath.phase(power)))
    return sorted({(name, round(angle, 4)) for name, angle in found}, key=str)


def learn_circles(model: Model, values: Values) -> bool:
    """Add a tangent wherever a rating was passed. True if one was."""
    found = outside_circles(model, values)
    for name, angle in found:
        model.cuts.angles[name].append(angle)
    return bool(found)


def learn_currents(model: Model, values: Values) -> bool:
    """Under AC, add a tangent wherever a line's loss was put too low. True if one was."""
    learnt = False
    for key, branch in model.branches.items() if model.problem.physics.lossy else ():
        power = complex(*(value(part, values) for part in branch.sent))
        squared = max(value(branch.at_tail, values) / SCALE, 0.01)
        due = abs(model.problem.grid.impedance[key[0]]) * abs(power) ** 2 / squared
        if due > value(branch.loss, values) * 1.001 + 1e-3:
            model.cuts.currents[key].append(power / squared)
            learnt = True
    return learnt
