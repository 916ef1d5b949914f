"""Orthogonal matching pursuit (OMP).

Tropp and Gilbert (2007). It is Algorithm 7 of Chatterjee et al. (2012).
"""

from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.greedy.matrix_free import MatrixFreeProjection
from pursuitlab.solvers.greedy.projection import Projection
from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.twins import has_twin


def _twin_serves(batch: Batch, K: int, **_: object) -> bool:
    structure = batch.structure
    if structure.joint and structure.labels is None and not structure.nonnegative:
        return batch.A.small
    return structure.plain and batch.gram.rows_pay(K)


# Batches run a compiled copy, in fast/forward.py. Delete the next line to experiment.
@has_twin("forward:omp", serves=_twin_serves)
def omp(problem: Problem, K: int, tol: float = 0.0) -> Support:
    """Add the atom most correlated with the residual, K times.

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
    projection: Projection | MatrixFreeProjection
    if problem.structure.plain and problem.gram.rows_pay(K):
        projection = Projection(problem, K)
    else:
        projection = MatrixFreeProjection(problem)
    continue_omp(projection, K, tol)
    return projection.support


def continue_omp(projection: Projection | MatrixFreeProjection, K: int, tol: float = 0.0) -> None:
    """OMP's iterations, from any support until it has K atoms or ‖r‖ ≤ tol."""
    while len(projection.support) < K and not projection.is_done(tol):
        (i,) = projection.most_correlated(1)
        projection.add(i)
