"""Generalised orthogonal matching pursuit (gOMP).

Wang, Kwon and Shim (2012), with the final pruning to K atoms of Wang, Kwon, Li and Shim (2016).
"""

import numpy as np

from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.tolerances import RESIDUAL_ROUNDING, TIE


def gomp(problem: Problem, K: int, per_step: int = 3, tol: float = 0.0) -> Support:
    """Add the `per_step` atoms most correlated with the residual, K times, and keep the K largest.

    Parameters
    ----------
    problem : Problem
    K : int
        The number of steps, and of atoms to keep.
    per_step : int, default=3
        The papers' N, or S. With 1 this is OMP.
    tol : float, default=0
        Stop early once ‖r‖ ≤ tol.

    Returns
    -------
    ndarray of int
    """
    M, N = problem.A.shape
    groups = problem.structure.count
    most = min(max(K, (M - 1) * groups // N), groups)  # M atoms would fit any y
    current = problem.zero
    for _ in range(K):
        room = most - len(current.support)
        is_full = room < per_step and len(current.support) >= K
        if is_full or current.residual_norm <= max(tol + RESIDUAL_ROUNDING, TIE):
            break
        correlations = problem.correlate(current.residual)
        added = problem.largest(correlations, min(per_step, room), exclude=current.support)
        current = problem.fit(np.union1d(current.support, added), start=current)

    # After an exact fit, the atoms that came along with the right ones have no weight.
    amplitudes = problem.structure.sizes(current.x)[0]
    return problem.largest(current.x, K, among=np.flatnonzero(amplitudes > TIE))
