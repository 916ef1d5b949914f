"""Structured orthogonal least squares (SOLS).

Chatterjee, Sundman, Vehkaperä and Skoglund (2012), Algorithm 6.
"""

import math

from pursuitlab.solvers.greedy.laols import look_ahead, select_by_outcome
from pursuitlab.solvers.greedy.pomp import select_by_projection
from pursuitlab.solvers.greedy.projection import Projection
from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.twins import has_twin


# Batches run a compiled copy, in fast/forward.py. Delete the next line to experiment.
@has_twin("forward:sols", step_seconds=math.inf)
def sols(
    problem: Problem,
    K: int,
    L: int,
    gamma: float = 0.5,
    depth: int | None = None,
    lookahead: str = "omp",
    tol: float = 0.0,
) -> Support:
    """LAOLS, after POMP's projection has cut the L potential atoms down to L' = L - ⌊γL⌋.

    Parameters
    ----------
    problem : Problem
    K : int
        The number of atoms.
    L : int
        The number of potential atoms at each iteration.
    gamma : float, default=0.5
        The share of them that the projection strikes out. With 0 this is LAOLS.
    depth, lookahead, tol
        As for `laols`.

    Returns
    -------
    list of int
        The atoms, in the order chosen.
    """
    L_prime = subset_size(L, gamma)
    projection = Projection(problem, K)
    while len(projection.support) < K and not projection.is_done(tol):
        potential = projection.most_correlated(L)
        if L_prime < L:
            potential = select_by_projection(problem, projection.support, potential, L_prime)
        outcomes = [look_ahead(projection, i, K, depth, lookahead, tol) for i in potential]
        projection.add(select_by_outcome(projection, potential, outcomes, tol))
    return projection.support


def subset_size(L: int, gamma: float) -> int:
    """L' = L - ⌊γL⌋, and at least 1."""
    return max(1, L - math.floor(round(gamma * L, 9)))  # in doubles, 0.58 * 50 is below 29
