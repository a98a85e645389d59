"""The power flows behind one interface. Nothing above this package asks which one it has."""

from relight._case import Case
from relight._optimize.physics.interface import Physics


def physics_of(case: Case) -> Physics:
    """Linear or AC flow on a balanced feeder, or three-phase flow."""
    if case.power_flow != "three_phase":
        return Physics(case)
    from relight._optimize.physics.three_phase.feeder import ThreePhase  # SciPy is slow to load

    return ThreePhase(case)
