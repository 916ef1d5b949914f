"""BPDN and LASSO. With `debias` they return supports, as the pursuits do, and else estimates.

`sigma` and `lam` have a value for each signal, in the units in which that signal has norm 1.
"""

import math

import numpy as np

from pursuitlab.solvers.dictionary import Dictionary
from pursuitlab.solvers.homotopy import follow
from pursuitlab.solvers.jit import Floats, Ints, kernel
from pursuitlab.solvers.rows import new_row, open_search, take_largest


def bpdn(
    D: Dictionary, Y: Floats, C: Floats, K: int, sigma: Floats, solver: str, debias: bool
) -> Floats | Ints:
    """min ‖x‖₁ with ‖y - Ax‖² ≤ σ²(M + 2√(2M)); basis pursuit where σ = 0."""
    bound = sigma**2 * (D.M + 2 * math.sqrt(2 * D.M))
    X = _solve(D, Y, C, np.zeros(len(Y)), bound, solver, drops=True)
    return heaviest(X, D.N, K) if debias else X[:, : D.N]


def lasso(
    D: Dictionary,
    Y: Floats,
    C: Floats,
    K: int,
    lam: Floats,
    variant: str,
    solver: str,
    debias: bool,
) -> Floats | Ints:
    """min ½‖y - Ax‖² + λ‖x‖₁. The variant "lars" never drops an atom from the path."""
    X = _solve(D, Y, C, lam, np.zeros(len(Y)), solver, drops=variant == "lasso")
    return heaviest(X, D.N, K) if debias else X[:, : D.N]


def _solve(
    D: Dictionary, Y: Floats, C: Floats, lam: Floats, bound: Floats, solver: str, drops: bool
) -> Floats:
    if solver == "homotopy":
        return follow(D, C, lam, bound, drops)
    from pursuitlab.solvers.interior_point import solve  # cvxpy takes a second to import

    return solve(D, Y, lam, bound)


def heaviest(X: Floats, N: int, K: int) -> Ints:
    """The K largest amplitudes of each estimate."""
    supports = np.empty((len(X), K), np.int64)
    _heaviest(X, N, new_row(N), new_row(N), supports)
    return supports


@kernel
def _heaviest(X: Floats, N: int, scores: Floats, peaks: Floats, supports: Ints) -> None:
    for s in range(len(X)):
        open_search(X[s], N, scores)
        take_largest(scores, N, supports[s], peaks)
