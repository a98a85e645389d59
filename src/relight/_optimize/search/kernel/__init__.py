"""The inner loop of the local search. Numba compiles it; see `compiler.py`."""
