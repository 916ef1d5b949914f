"""Projection-based OMP (POMP).

Chatterjee, Sundman, Vehkaperä and Skoglund (2012), Algorithms 1, 2 and 5.
"""

from pursuitlab.solvers.arrays import Ints
from pursuitlab.solvers.greedy.projection import Projection
from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.twins import has_twin


# Batches run a compiled copy, in fast/forward.py. Delete the next line to experiment.
@has_twin("forward:pomp")
def pomp(problem: Problem, K: int, L: int, tol: float = 0.0) -> Support:
    """Algorithm 2: of the L best correlated atoms, add the one that weighs most in a joint fit.

    Parameters
    ----------
    problem : Problem
    K : int
        The number of atoms.
    L : int
        The number of potential atoms, or candidates, at each iteration. With L = 1 this is OMP.
    tol : float, default=0
        Stop early once ‖r‖ ≤ tol.

    Returns
    -------
    list of int
        The atoms, in the order chosen.
    """
    projection = Projection(problem, K)
    while len(projection.support) < K and not projection.is_done(tol):
        potential = projection.most_correlated(L)
        (i,) = select_by_projection(problem, projection.support, potential, 1)
        projection.add(i)
    return projection.support


def select_by_projection(problem: Problem, support: Support, potential: Ints, count: int) -> Ints:
    """Algorithms 1 and 5: the potential atoms that weigh most in a fit with the support.

    Parameters
    ----------
    problem : Problem
    support : list of int
        The previous support, I.
    potential : ndarray of shape (L,)
        The potential atoms, I_(p), which are not in I.
    count : int
        How many to select: 1 in Algorithm 1, and L' in Algorithm 5.

    Returns
    -------
    ndarray of shape (count,)
        The highest amplitude first.
    """
    union = problem.fit([*support, *potential])
    return problem.largest(union.x, count, among=potential)
