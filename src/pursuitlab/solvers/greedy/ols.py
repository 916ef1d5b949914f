"""Orthogonal least squares (OLS).

Chen, Billings and Luo (1989). It is Algorithm 8 of Chatterjee et al. (2012).
"""

from collections.abc import Callable

import numpy as np

from pursuitlab.solvers.arrays import Numbers, squared_norm
from pursuitlab.solvers.batch import is_plain
from pursuitlab.solvers.greedy.matrix_free import MatrixFreeProjection
from pursuitlab.solvers.greedy.projection import Projection, norms_outside
from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.tolerances import RSS_TIE, TIE
from pursuitlab.solvers.twins import has_twin


# Batches run a compiled copy, in fast/forward.py. Delete the next line to experiment.
@has_twin("forward:ols", serves=is_plain)
def ols(problem: Problem, K: int, tol: float = 0.0) -> Support:
    """Add the atom that leaves the smallest residual after the fit, K times.

    Parameters
    ----------
    problem : Problem
    K : int
        The number of atoms.
    tol : float, default=0
        Stop early once ‖r‖ ≤ tol.

    Returns
    -------
    list of int
        The atoms, in the order chosen.
    """
    if problem.structure.joint:
        return rank_aware_ols(problem, K, tol)
    projection = Projection(problem, K)
    continue_ols(projection, K, tol)
    return projection.support


def continue_ols(projection: Projection, K: int, tol: float = 0.0) -> None:
    """OLS's iterations, from any support until it has K atoms or ‖r‖ ≤ tol."""
    while len(projection.support) < K and not projection.is_done(tol):
        # Atom j would take the square of its gain off ‖r‖², so none has to be tried.
        gains = projection.correlations / projection.orthogonal_norms()
        (i,) = projection.problem.largest(gains, 1, exclude=projection.support)
        projection.add(i)


def rank_aware_ols(problem: Problem, K: int, tol: float) -> Support:
    """OLS for joint snapshots: Davies and Eldar's (2012) rank-aware order-recursive pursuit.

    It adds the atom that lies nearest to the span of the residuals, however weak a direction of
    that is. Under noise weak directions mislead, so plain OLS runs too, and the better fit wins.
    """

    def span(residual: Numbers, missing_atoms: int) -> Numbers:
        _, singular_values, basis = np.linalg.svd(residual, full_matrices=False)
        rank = np.count_nonzero(singular_values > TIE)
        return basis[: min(missing_atoms, rank)]

    rank_aware = _joint_ols(problem, K, tol, target=span)
    plain = _joint_ols(problem, K, tol, target=lambda residual, _: residual)
    if tol and len(plain.support) != len(rank_aware.support):
        return min(plain.support, rank_aware.support, key=len)
    if squared_norm(plain.residual) + RSS_TIE < squared_norm(rank_aware.residual):
        return plain.support
    return rank_aware.support


def _joint_ols(
    problem: Problem, K: int, tol: float, target: Callable[[Numbers, int], Numbers]
) -> MatrixFreeProjection:
    """Add the atom that takes most off the rows that `target` makes of the residuals."""
    projection = MatrixFreeProjection(problem)
    squared_norms = problem.A.lengths() ** 2
    while len(projection.support) < K and not projection.is_done(tol):
        rows = target(projection.residual, K - len(projection.support))
        gains = problem.correlate(rows) / norms_outside(squared_norms - projection.inside, problem)
        i = problem.structure.strongest(gains, 1, without=np.array(projection.support, int))[0, 0]
        if i < 0:  # no atom can lessen the residual
            break
        projection.add(i)
    return projection
