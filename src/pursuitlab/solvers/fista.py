"""FISTA."""

import numpy as np

from pursuitlab.solvers.arrays import Floats
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.structure import Structure


def nonnegative_least_squares(
    B: Matrix, Y: Floats, start: Floats, tolerance: float, steps: int
) -> tuple[Floats, bool]:
    """Non-negative least squares is the LASSO at λ = 0. Returns X, and whether it converged."""
    from pursuitlab.solvers.fast.proximal import Descent

    k, X = B.shape[1], np.maximum(start, 0)
    descent, R = Descent(B, Structure(k, nonnegative=True), np.arange(k), X), Y - B.apply(X)
    X, slope = descent.run(X, R, B.correlate(R), 0.0, tolerance, steps)
    return X, slope <= tolerance
