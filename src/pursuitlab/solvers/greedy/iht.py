"""Normalised iterative hard thresholding (IHT).

Blumensath and Davies (2010).
"""

import numpy as np

from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.arrays import Numbers, squared_norm
from pursuitlab.solvers.problem import Fit, Problem, Support
from pursuitlab.solvers.tolerances import IHT_PROGRESS, TIE, TINY

C = 0.01  # the paper's c and κ, which say when a step is too long, and how far it is cut
KAPPA = 2.0
MOST_ITERATIONS = 10_000


def iht(problem: Problem, K: int) -> Support:
    """Take a gradient step, x + μAᴴr, and keep its K largest entries.

    Parameters
    ----------
    problem : Problem
    K : int
        The number of atoms.

    Returns
    -------
    ndarray of shape (K,)
        The support at which the residual no longer falls.
    """
    current = problem.zero._replace(support=np.sort(problem.largest(problem.Aty, K)))
    for _ in range(MOST_ITERATIONS):
        gradient = problem.correlate(current.residual)

        # The best step size, if the support stays as it is.
        atoms = problem.structure.atoms(current.support)
        direction = np.zeros_like(gradient)
        direction[:, atoms] = gradient[:, atoms]
        if not direction.any():  # x is the fit on its support
            direction = gradient
        mu = squared_norm(direction) / (squared_norm(problem.A.apply_sparse(direction)) + TINY)
        following = _hard_threshold(problem, current.x + mu * gradient, K)

        # If it changes, the step must be short enough for the residual to fall.
        while not np.array_equal(following.support, current.support):
            change = squared_norm(following.x - current.x)
            measured_change = squared_norm(following.residual - current.residual)
            if mu * measured_change <= (1 - C) * change or change <= TIE**2:
                break
            mu /= KAPPA * (1 - C)
            following = _hard_threshold(problem, current.x + mu * gradient, K)

        has_stalled = following.residual_norm >= (1 - IHT_PROGRESS) * current.residual_norm
        if has_stalled or following.residual_norm <= TIE:
            return following.support
        current = following
    problem.warn(diagnostics.iht_not_converged(MOST_ITERATIONS))
    return current.support


def _hard_threshold(problem: Problem, x: Numbers, K: int) -> Fit:
    """H_K(x), for x of shape (T, N)."""
    return problem.truncate(x, problem.largest(x, K))
