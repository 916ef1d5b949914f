"""Look-ahead orthogonal least squares (LAOLS).

Chatterjee, Sundman, Vehkaperä and Skoglund (2012), Algorithms 3 and 4. The options `depth`,
`lookahead` and `tol` are ours, and by default they leave the algorithm as it is printed.
"""

from math import inf
from typing import NamedTuple

from pursuitlab.solvers.arrays import Ints
from pursuitlab.solvers.greedy.ols import continue_ols
from pursuitlab.solvers.greedy.omp import continue_omp
from pursuitlab.solvers.greedy.projection import Projection
from pursuitlab.solvers.problem import Problem, Support
from pursuitlab.solvers.twins import has_twin


class Outcome(NamedTuple):
    """Where a look-ahead ends."""

    support: list[int]
    rss: float  # the square of the paper's look-ahead residual norm


# Batches run a compiled copy, in fast/forward.py. Delete the next line to experiment.
@has_twin("forward:laols", step_seconds=inf)
def laols(
    problem: Problem,
    K: int,
    L: int,
    depth: int | None = None,
    lookahead: str = "omp",
    tol: float = 0.0,
) -> Support:
    """Algorithm 4: of the L best correlated atoms, add the one from which OMP ends best.

    Parameters
    ----------
    problem : Problem
    K : int
        The number of atoms.
    L : int
        The number of potential atoms, or candidates, at each iteration. With L = 1 this is OMP.
    depth : int, optional
        The most steps that a look-ahead takes. By default it runs on to K atoms.
    lookahead : {"omp", "ols"}, default="omp"
        How those steps choose their atoms.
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
        outcomes = [look_ahead(projection, i, K, depth, lookahead, tol) for i in potential]
        projection.add(select_by_outcome(projection, potential, outcomes, tol))
    return projection.support


def look_ahead(
    projection: Projection,
    i: int,
    K: int,
    depth: int | None = None,
    lookahead: str = "omp",
    tol: float = 0.0,
) -> Outcome:
    """Algorithm 3: where OMP would end, if atom i were added now.

    The projection is left as it is. The other parameters are those of `laols`.
    """
    branch = projection.copy()
    branch.add(i)
    size = K if depth is None else min(K, len(branch.support) + depth)
    continue_pursuit = continue_omp if lookahead == "omp" else continue_ols
    continue_pursuit(branch, size, max(tol, projection.exact_fit))
    return Outcome(branch.support, branch.rss)


def select_by_outcome(
    projection: Projection, potential: Ints, outcomes: list[Outcome], tol: float = 0.0
) -> int:
    """The potential atom whose look-ahead leaves the least residual.

    Ties are the normal case, as many look-aheads end on one support. The first of them wins.

    Parameters
    ----------
    projection : Projection
        Where the look-aheads started.
    potential : ndarray of shape (L,)
    outcomes : list of Outcome
        Where each of them ended.
    tol : float
        If it is not zero, those that meet it on the fewest atoms come before all others.
    """
    contenders = dict(zip(potential.tolist(), outcomes, strict=True))
    if tol:
        fewest = min(len(outcome.support) for outcome in outcomes)
        contenders = {i: end for i, end in contenders.items() if len(end.support) == fewest}
    least = min(end.rss for end in contenders.values())
    return next(int(i) for i, end in contenders.items() if end.rss <= least + projection.rss_tie)
