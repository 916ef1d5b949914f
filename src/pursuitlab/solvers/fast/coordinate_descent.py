"""The twin of an epoch of coordinate descent."""

import numpy as np

from pursuitlab.solvers.arrays import Floats
from pursuitlab.solvers.convex.coordinate_descent import Columns
from pursuitlab.solvers.fast.jit import kernel


def epoch(
    columns: Columns, x: Floats, residual: Floats, lam: float, nonnegative: bool
) -> tuple[Floats, Floats, float]:
    x = x.copy()
    residual = residual.copy()
    violation = _epoch(columns, x, residual, float(lam), nonnegative)
    return x, residual, violation


@kernel
def _epoch(columns: Columns, x: Floats, residual: Floats, lam: float, nonnegative: bool) -> float:
    values, rows, starts, ends, scales, squared_norms = columns
    violation = 0.0
    for i in range(len(x)):
        start = np.uint64(starts[i])
        end = np.uint64(ends[i])
        # Two sums, so that each addition need not wait for the one before.
        even = odd = 0.0
        pairs_end = end - (end - start) % np.uint64(2)
        for p in range(start, pairs_end, np.uint64(2)):
            q = p + np.uint64(1)
            even += values[p] * residual[np.uint64(rows[p])]
            odd += values[q] * residual[np.uint64(rows[q])]
        if pairs_end < end:
            even += values[pairs_end] * residual[np.uint64(rows[pairs_end])]

        target = squared_norms[i] * x[i] + scales[i] * (even + odd)
        thresholded = max(target - lam, 0.0) + (0.0 if nonnegative else min(target + lam, 0.0))
        coefficient = thresholded / squared_norms[i]
        change = coefficient - x[i]
        if change != 0:
            factor = change * scales[i]
            for p in range(start, end):
                residual[np.uint64(rows[p])] -= factor * values[p]
            x[i] = coefficient
            violation = max(violation, abs(change) * squared_norms[i])
    return violation
