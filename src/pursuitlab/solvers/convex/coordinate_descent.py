"""The LASSO on some columns of a sparse, real A, by cyclic coordinate descent.

Friedman, Hastie, Höfling and Tibshirani (2007), with Bertrand and Massias's (2021) Anderson
extrapolation. Each atom has a step size of its own, so a few long or dense columns do not slow the
rest down, as they do FISTA.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress, twins
from pursuitlab.solvers.arrays import Floats, Ints, squared_norm
from pursuitlab.solvers.matrix import Sparse

EXTRAPOLATED_EPOCHS = 5
RIDGE = 1e-14  # as a share of the trace: the last few changes of x are nearly dependent


class Columns(NamedTuple):
    """n columns of a matrix in compressed sparse column format."""

    values: Floats
    rows: Ints
    starts: Ints  # (n,): of each column, in those two
    ends: Ints
    scales: Floats  # (n,): what each is multiplied by
    squared_norms: Floats  # (n,): after that


def coordinate_descent(
    A: Sparse,
    atoms: Ints,
    x: Floats,
    residual: Floats,
    lam: float,
    nonnegative: bool,
    tolerance: float,
    most_epochs: int,
) -> tuple[Floats, int]:
    """Descend until no atom misses its KKT condition by more than `tolerance` times λ.

    Parameters
    ----------
    A : Sparse of shape (M, N)
    atoms : ndarray of shape (n,)
        The columns to use. None of them is zero.
    x : ndarray of shape (n,)
        Their coefficients, to start from.
    residual : ndarray of shape (M,)
        What those leave of y.
    lam, nonnegative, tolerance, most_epochs

    Returns
    -------
    x : ndarray of shape (n,)
    epochs : int
    """
    columns = Columns(
        values=A.array.data,
        rows=A.array.indices,
        starts=A.array.indptr[atoms],
        ends=A.array.indptr[atoms + 1],
        scales=A.scale[atoms],
        squared_norms=A.lengths()[atoms] ** 2,
    )
    iterates = [x]
    residuals = []
    for count in range(1, most_epochs + 1):
        progress.report(f"epoch {count:,} on {len(atoms):,} atoms")
        x, residual, violation = twins.call(epoch, columns, x, residual, lam, nonnegative)
        if violation <= tolerance * lam:
            return x, count
        iterates.append(x)
        residuals.append(residual)
        if len(residuals) == EXTRAPOLATED_EPOCHS:
            x, residual = _extrapolate(np.array(iterates), np.array(residuals), lam, nonnegative)
            iterates = [x]
            residuals = []
    return x, most_epochs


@twins.has_twin("coordinate_descent:epoch", compile_seconds=1)
def epoch(
    columns: Columns, x: Floats, residual: Floats, lam: float, nonnegative: bool
) -> tuple[Floats, Floats, float]:
    """Minimise over each coefficient in turn.

    Returns the new x (n,) and residual (M,), and the largest violation of a KKT condition.
    """
    x = x.copy()
    residual = residual.copy()
    violation = 0.0
    for i, squared_length in enumerate(columns.squared_norms.tolist()):
        if i % 32 == 0:
            progress.report(f"atom {i:,} of {len(x):,}")
        entries = slice(columns.starts[i], columns.ends[i])
        rows = columns.rows[entries]
        atom = columns.scales[i] * columns.values[entries]
        target = squared_length * x[i] + atom @ residual[rows]
        thresholded = max(target - lam, 0.0) + (0.0 if nonnegative else min(target + lam, 0.0))
        coefficient = thresholded / squared_length
        change = coefficient - x[i]
        residual[rows] -= change * atom
        x[i] = coefficient
        violation = max(violation, abs(change) * squared_length)
    return x, residual, violation


def _extrapolate(
    iterates: Floats, residuals: Floats, lam: float, nonnegative: bool
) -> tuple[Floats, Floats]:
    """The mean of the iterates whose changes cancel best, if it is better than the last of them.

    `iterates` has shape (m + 1, n), and `residuals` (m, M) belong to all but the first.
    """
    changes = np.diff(iterates, axis=0)
    products = changes @ changes.T
    m = len(products)
    weights = np.linalg.solve(products + RIDGE * products.trace() * np.eye(m), np.ones(m))
    weights /= weights.sum()
    x = weights @ iterates[1:]
    residual = weights @ residuals

    def objective(x: Floats, residual: Floats) -> float:
        return float(squared_norm(residual) / 2 + lam * np.abs(x).sum())

    is_feasible = not nonnegative or x.min() >= 0
    if is_feasible and objective(x, residual) < objective(iterates[-1], residuals[-1]):
        return x, residual
    return iterates[-1], residuals[-1]
