"""A check of VAMP's mean where its theory does not hold, by the LASSO and a linear estimate.

VAMP assumes that A spreads an error in one atom evenly over all the others, as a random matrix
does. Fourier rows that crowd the low frequencies, a mask of pixels and a blur do not. The messages
may then settle on an x that fits y, and yet is further from the truth than zero filling, so the
residual cannot tell. The LASSO is convex and assumes nothing of A. Drawn some way towards the
linear estimate, it is the reference that stands in for the truth.
"""

import math
from copy import copy

import numpy as np

from pursuitlab.solvers import twins
from pursuitlab.solvers.arrays import Numbers, squared_norm
from pursuitlab.solvers.fista import Iterate, fista
from pursuitlab.solvers.least_squares import conjugate_gradients
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.tolerances import TINY

PROBED_ATOMS = 3
HEAVY_TAILS = 1.15  # as a kurtosis, over that of a normal distribution
LINEAR_STEPS = 10  # of conjugate gradients
LASSO_SHARE = 0.7  # of the reference. The LASSO alone overshoots, as a mode does a mean.
SAME_ESTIMATE = 1e-3  # a squared distance that does not matter, as a share of ‖x‖²
LAM_FACTOR = 0.4  # from each λ of the path to the next
PATH_LENGTH = 12
STEPS_PER_LAM = 40
GAP = 1e-2


def spreads_errors_evenly(A: Matrix) -> bool:
    """Whether a linear estimate of one atom errs on the others as normal noise would."""
    atoms = np.random.default_rng(0).integers(A.shape[1], size=PROBED_ATOMS)
    errors = _linear_estimates(A, A.columns(atoms))
    errors[np.arange(PROBED_ATOMS), atoms] = 0
    squares = np.abs(errors) ** 2
    kurtoses = (squares**2).mean(axis=1) / (squares.mean(axis=1) ** 2 + TINY)
    normal_kurtosis = 2 if np.iscomplexobj(errors) else 3
    standard_error = math.sqrt(24 / squares.size)
    return bool(kurtoses.mean() < HEAVY_TAILS * normal_kurtosis + 3 * standard_error)


def better_estimate(A: Matrix, y: Numbers, mean: Numbers, sample_size: float) -> Numbers | None:
    """The reference if `mean` is further from it than a linear estimate is, and else None.

    Parameters
    ----------
    A : Matrix of shape (M, N)
    y : ndarray of shape (1, M)
    mean : ndarray of shape (1, N)
    sample_size : float
        The rows that measure something.
    """
    weights = _likely_sizes(A, y)
    A = copy(A)
    A.scale = A.scale * weights
    lasso = _square_root_lasso(A, y, sample_size)
    linear = _linear_estimates(A, y, squared_norm(y - A.apply(lasso)))
    reference = LASSO_SHARE * lasso + (1 - LASSO_SHARE) * linear

    distance = squared_norm(mean / weights - reference)
    allowed = max(squared_norm(linear - reference), SAME_ESTIMATE * squared_norm(reference))
    return None if distance <= allowed else reference * weights


def _linear_estimates(A: Matrix, Y: Numbers, noise: float = 0.0) -> Numbers:
    """About A†y for each row of Y (S, M). For orthonormal rows of A, that is zero filling.

    It stops once no more than the `noise` is left, as an RSS, which it would otherwise amplify.
    """
    for X, rss in conjugate_gradients(A, Y[:, None], LINEAR_STEPS):
        estimates = X[:, 0]
        if rss.max() <= noise:
            break
    return estimates


def _likely_sizes(A: Matrix, y: Numbers) -> Numbers:
    """The size to expect of each coefficient, of shape (N,): all equal, or as its column's norm.

    Scaling to unit norm suits features in units of their own. But it makes much of a wavelet that
    A hardly measures. That case shows in y, which then lies mostly along the long columns.
    """
    norms = A.norms
    if A.common_scale is not None or norms is None:
        return np.ones(A.shape[1])
    typical = np.median(norms[norms > 0])
    squares = np.abs(A.correlate(y)[0]) ** 2
    is_long = norms > typical
    if not is_long.any() or squares[is_long].mean() < 2 * squares[~is_long].mean():
        return np.ones(A.shape[1])
    return np.where(norms > 0, norms / typical, 1.0)


def _square_root_lasso(A: Matrix, y: Numbers, sample_size: float) -> Numbers:
    """Lower λ until it is what noise like the residual would correlate with a typical atom."""
    N = A.shape[1]
    x = np.zeros((1, N), y.dtype)
    residual = y
    correlations = A.correlate(y)
    lam = float(np.abs(correlations).max())
    for _ in range(PATH_LENGTH):
        lam *= LAM_FACTOR
        start = Iterate(x, correlations, squared_norm(residual))
        x = twins.call(fista, A.gram_times, Structure(N), start, lam, GAP, STEPS_PER_LAM).x
        residual = y - A.apply(x)
        correlations = A.correlate(residual)
        if lam < math.sqrt(squared_norm(residual) / sample_size):
            break
    return x
