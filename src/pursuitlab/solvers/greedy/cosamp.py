"""Compressive sampling matching pursuit (CoSaMP).

Needell and Tropp (2009), Algorithm 1.
"""

import numpy as np

from pursuitlab.solvers.batch import gram_at_hand
from pursuitlab.solvers.greedy.halting import History
from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.twins import has_twin


# Batches run a compiled copy, in fast/thresholding.py. Delete the next line to experiment.
@has_twin("thresholding:cosamp", serves=gram_at_hand)
def cosamp(problem: Problem, K: int) -> Support:
    """Merge 2K atoms with the K that are held, fit, and keep the K largest without a new fit.

    Parameters
    ----------
    problem : Problem
    K : int
        The number of atoms.

    Returns
    -------
    ndarray of shape (K,)
        The support of the iterate with the least residual.
    """
    current = problem.zero
    history = History(K)
    while not history.is_over():
        proxy = problem.correlate(current.residual)
        identified = problem.largest(proxy, 2 * K)
        merged = np.union1d(identified, current.support)
        if history.has_seen(merged):
            break
        estimate = problem.fit(merged, start=current)
        current = problem.truncate(estimate.x, problem.largest(estimate.x, K, among=merged))
        history.record(merged, current)
    return history.best_support
