"""All that numba compiles. Nothing outside this folder imports numba.

A kernel is the twin of a NumPy function, which says what it computes: read that first. `twins.py`,
one folder up, decides which of the two runs.
"""
