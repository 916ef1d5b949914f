"""min ‖y - Bx‖ for a few atoms B, by the fastest method that keeps enough digits.

That is Cholesky's factor of the normal equations, or LSQR for many atoms of a sparse matrix or an
operator. The SVD takes over where either fails.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Numbers
from pursuitlab.solvers.fista import nonnegative_least_squares
from pursuitlab.solvers.matrix import Dense, Matrix, Operator, Sparse
from pursuitlab.solvers.tolerances import (
    ACCURATE_FIT,
    ILL_CONDITIONED,
    LARGEST_CORRECTION,
    RANK_TOLERANCE,
    ROUGH_FIT,
)

# Up to so many atoms, factorising their G is faster than iterating.
DIRECT = {Dense: np.inf, Sparse: 400, Operator: 16}
MOST_DENSE_VALUES = 1 << 24  # of atoms that are made dense, where iterating has not converged
LSQR_STEPS = 1000
_LSQR_FAILURES = (3, 6, 7)  # its codes for too ill-conditioned, and for out of steps


def least_squares(
    B: Matrix, Y: Numbers, C: Numbers, start: Numbers, nonnegative: bool, accurate: bool
) -> tuple[Numbers, bool]:
    """Fit each row of Y by all the columns of B.

    Parameters
    ----------
    B : Matrix of shape (M, k)
    Y : ndarray of shape (T, M)
    C : ndarray of shape (T, k)
        Bᴴy for each row y.
    start : ndarray of shape (T, k)
        Where an iterative method begins.
    nonnegative : bool
        Whether x ≥ 0.
    accurate : bool
        Whether x must have all the digits that B allows, or only enough to rank its entries.

    Returns
    -------
    X : ndarray of shape (T, k)
        Dependent atoms get the least-norm coefficients.
    converged : bool
    """
    M, k = B.shape
    if k > DIRECT[type(B)]:
        tolerance = ACCURATE_FIT if accurate else ROUGH_FIT
        if nonnegative:
            X, converged = nonnegative_least_squares(B, Y, start, tolerance, 10 * LSQR_STEPS)
        else:
            X, converged = _by_lsqr(B, Y, start, tolerance)
        if converged or k * M > MOST_DENSE_VALUES:
            return X, converged
    elif k <= M:
        solution = _by_cholesky(B, Y, C, nonnegative, accurate)
        if solution is not None:
            return solution, True
    columns = B.columns(np.arange(k))
    return nnls(columns.T, Y) if nonnegative else least_norm(columns, Y), True


def least_norm(columns: Numbers, Y: Numbers) -> Numbers:
    """The pseudo-inverse's fit of each row of Y (T, M) by the rows of `columns` (k, M).

    The atoms are scaled first, so that a short one is not taken for a dependent one.
    """
    k, M = columns.shape
    norms = np.linalg.norm(columns, axis=1) if k <= M else np.ones(k)
    norms[norms == 0] = np.inf
    X: Numbers = np.linalg.lstsq(columns.T / norms, Y.T, RANK_TOLERANCE)[0].T / norms
    return X


def _by_cholesky(
    B: Matrix, Y: Numbers, C: Numbers, nonnegative: bool, accurate: bool
) -> Numbers | None:
    """Solve BᴴB x = Bᴴy. None if that loses too many digits."""
    G = B.gram().T
    norms = np.sqrt(G.diagonal().real)
    (factorise,) = get_lapack_funcs(("potrf",), (G,))
    R, failed = factorise(G)
    if failed or (R.diagonal().real <= ILL_CONDITIONED * norms).any():
        return None
    (substitute,) = get_lapack_funcs(("potrs",), (R, C))
    X: Numbers = substitute(R, C.T)[0].T
    if nonnegative and X.min() < 0:
        return None if accurate else nnls(R, solve_triangular(R, C.T, "T").T)
    if accurate:  # one step of iterative refinement, on B itself
        correction = substitute(R, B.correlate(Y - B.apply(X)).T)[0].T
        if np.abs(correction * norms).max() > LARGEST_CORRECTION:
            return None
        X += correction
    return np.maximum(X, 0) if nonnegative else X


def nnls(B: Floats, Y: Floats) -> Floats:
    """Lawson and Hanson's non-negative least squares, for B (M, k) and each row of Y (T, M)."""
    from scipy import optimize  # slow to import

    return np.array([optimize.nnls(B, y, maxiter=30 * B.shape[1])[0] for y in Y])


def _by_lsqr(B: Matrix, Y: Numbers, start: Numbers, tolerance: float) -> tuple[Numbers, bool]:
    """With more atoms than measurements it starts at zero, to end at the least norm."""
    from scipy.sparse.linalg import LinearOperator, lsqr  # slow to import

    M, k = B.shape

    def apply(x: Numbers) -> Numbers:
        progress.report(f"fitting {k:,} atoms")
        return B.apply(x[None])[0]

    operator = LinearOperator((M, k), apply, lambda r: B.correlate(r[None])[0], dtype=Y.dtype)
    X = np.empty_like(start)
    converged = True
    for t, y in enumerate(Y):
        x0 = start[t] if k <= M else None
        result = lsqr(operator, y, atol=tolerance, btol=tolerance, iter_lim=LSQR_STEPS, x0=x0)
        X[t] = result[0]
        converged &= result[1] not in _LSQR_FAILURES
    return X, converged
