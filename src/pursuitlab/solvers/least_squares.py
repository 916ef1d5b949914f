"""min ‖y - Bx‖ for a few atoms B, by the fastest method that keeps enough digits.

That is Cholesky's factor of the normal equations, or LSQR for many atoms of a sparse matrix or an
operator. The SVD takes over where either fails.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Flags, Floats, Numbers, squared_norms
from pursuitlab.solvers.fista import nonnegative_least_squares
from pursuitlab.solvers.matrix import Dense, Matrix, Operator, Sparse
from pursuitlab.solvers.tolerances import (
    ACCURATE_FIT,
    EXACT_RSS,
    ILL_CONDITIONED,
    LARGEST_CORRECTION,
    NNLS_KKT_SLACK,
    RANK_TOLERANCE,
    ROUGH_FIT,
    TINY,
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
    """Non-negative least squares, for B (M, k) and each row of Y (T, M)."""
    return np.array([_checked_nnls(B, y) for y in Y])


def _checked_nnls(B: Floats, y: Floats) -> Floats:
    """By Lawson and Hanson's method, or by Stark and Parker's BVLS where that fails.

    On coherent atoms, several releases of SciPy's `nnls` have raised or have stopped too soon.
    """
    from scipy import optimize  # slow to import

    steps = 30 * B.shape[1]
    try:
        x: Floats = optimize.nnls(B, y, maxiter=steps)[0]
    except (RuntimeError, np.linalg.LinAlgError):
        x = np.zeros(B.shape[1])
    residual = y - B @ x
    correlations = residual @ B
    violation = np.where(x > 0, np.abs(correlations), correlations).max()
    if violation <= NNLS_KKT_SLACK * (np.linalg.norm(y) + x.sum()):
        return x
    second = optimize.lsq_linear(B, y, (0, np.inf), "bvls", tol=1e-16, max_iter=steps)
    is_better = not np.linalg.norm(residual) <= np.linalg.norm(second.fun)
    return np.maximum(second.x, 0) if is_better else x


def conjugate_gradients(
    A: Matrix, Y: Numbers, steps: int, allowed: Flags | bool = True
) -> Iterator[tuple[Numbers, Floats]]:
    """The first steps of CGLS, for P problems at once. They start at zero, and ‖x‖ only grows.

    Parameters
    ----------
    A : Matrix of shape (M, N)
    Y : ndarray of shape (P, T, M)
    steps : int
    allowed : ndarray of shape (P, T, N), optional
        The values of X that need not stay zero.

    Yields
    ------
    X : ndarray of shape (P, T, N)
    rss : ndarray of shape (P,)
    """
    P, T, M = Y.shape
    X = np.zeros((P, T, A.shape[1]), Y.dtype)
    residual = Y
    direction = X
    last_squares = np.ones(P)
    for iteration in range(steps):
        gradient = A.correlate(residual.reshape(-1, M)).reshape(X.shape) * allowed
        squares = squared_norms(gradient.reshape(P, -1))
        squares[squares < EXACT_RSS] = 0  # it has converged, and further steps would be rounding
        if iteration and not squares.any():
            return
        direction = gradient + (squares / (last_squares + TINY))[:, None, None] * direction
        product = A.apply(direction.reshape(P * T, -1)).reshape(Y.shape)
        step = (squares / (squared_norms(product.reshape(P, -1)) + TINY))[:, None, None]
        X = X + step * direction
        residual = residual - step * product
        last_squares = np.where(squares > 0, squares, np.inf)
        yield X, squared_norms(residual.reshape(P, -1))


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
