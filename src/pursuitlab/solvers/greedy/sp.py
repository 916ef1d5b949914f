"""Subspace pursuit (SP).

Dai and Milenkovic (2009), Algorithm 1. It is Algorithm 9 of Chatterjee et al. (2012).
"""

from pursuitlab.solvers.batch import gram_at_hand
from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.tolerances import TIE
from pursuitlab.solvers.twins import has_twin


# Batches run a compiled copy, in fast/thresholding.py. Delete the next line to experiment.
@has_twin("thresholding:sp", serves=gram_at_hand)
def sp(problem: Problem, K: int) -> Support:
    """Add K atoms to the K that are held, fit, and keep the K largest, while the residual falls.

    Parameters
    ----------
    problem : Problem
    K : int
        The number of atoms.

    Returns
    -------
    ndarray of shape (K,)
        The support before the step that failed to lessen the residual.
    """
    current = problem.fit(problem.largest(problem.Aty, K))
    while True:
        correlations = problem.correlate(current.residual)
        potential = problem.largest(correlations, K, exclude=current.support)
        union = problem.fit([*current.support, *potential], start=current)
        revised = problem.fit(problem.largest(union.x, K, among=union.support), start=union)
        # As printed it stops only if the residual rises, and would spin at a fixed point.
        if revised.residual_norm >= current.residual_norm - TIE:
            return current.support
        current = revised
