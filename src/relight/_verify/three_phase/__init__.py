"""Steps of a three-phase case. Only this needs SciPy, so balanced cases do not wait for it."""

from relight._verify.three_phase.grid import PhaseGrid

__all__ = ["PhaseGrid"]
