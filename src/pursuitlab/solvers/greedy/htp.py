"""Hard thresholding pursuit (HTP).

Foucart (2011).
"""

from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.batch import gram_at_hand
from pursuitlab.solvers.greedy.halting import History
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.twins import has_twin


# Batches run a compiled copy, in fast/thresholding.py. Delete the next line to experiment.
@has_twin("thresholding:htp", serves=gram_at_hand)
def htp(problem: Problem, K: int) -> Support:
    """Take a gradient step, x + μAᴴr, and fit its K largest entries.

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
    problem.warn(diagnostics.htp_step_unsuited(problem.A))
    mu = step_size(problem.A)
    current = problem.zero
    history = History(K)
    while not history.is_over():
        # This is the gradient step divided by μ, which keeps the ranking and the meaning of a tie.
        support = problem.largest(current.x / mu + problem.correlate(current.residual), K)
        if history.has_seen(support):
            break
        current = problem.fit(support, start=current)
        history.record(support, current)
    return history.best_support


def step_size(A: Matrix) -> float:
    """The paper's μ = 1. If the columns keep the user's norms, it is 1 in those units."""
    return (A.common_scale or 1.0) ** -2
