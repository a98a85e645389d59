"""Steps of a three-phase case. SciPy is imported here, so that balanced cases do not wait for it."""

from relight._verify.three_phase.grid import PhaseGrid

__all__ = ["PhaseGrid"]
