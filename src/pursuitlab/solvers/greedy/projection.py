"""The orthogonal projection of y on a support that grows one atom at a time.

The papers write r ← y - A_I A_I† y after each new atom. To solve that afresh each time would be
wasteful, so `Projection` updates a QR factorisation of A_I. It keeps QᴴA, which comes from the rows
of G = AᴴA, so it needs no other product with A.
"""

import copy
import math
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from pursuitlab.solvers import memory, progress
from pursuitlab.solvers.arrays import Floats, Ints, squared_norm
from pursuitlab.solvers.problem import Problem
from pursuitlab.solvers.tolerances import (
    DEPENDENT,
    RESIDUAL_ROUNDING,
    RSS_DRIFT,
    RSS_REFRESH,
    RSS_ROUNDING,
    RSS_TIE,
    TIE,
)


class Projection:
    """The state of a pursuit that adds single atoms for one signal. It starts at I = ∅ and r = y.

    Parameters
    ----------
    problem : Problem
    K : int
        The most atoms that it will hold.

    Attributes
    ----------
    support : list of int
        The paper's I, in the order in which the atoms came.
    correlations : ndarray of shape (1, N)
        Aᴴr.
    rss : float
        ‖r‖².
    """

    def __init__(self, problem: Problem, K: int) -> None:
        N = problem.A.shape[1]
        memory.require_for_pursuit(K * N * problem.y.itemsize, K)
        self.problem = problem
        self.support: list[int] = []
        self.correlations = problem.Aty
        self.rss = 1.0
        self._rss_scale = 1.0  # ‖r‖ where `rss` was last computed from y, and not by subtraction
        self._rows = np.empty((K, N), problem.y.dtype)  # Aᴴq for each column q of Q
        self._z = np.empty(K, problem.y.dtype)  # Qᴴy
        self._outside = problem.gram.diagonal[:N]  # each atom's squared norm outside the span

    @property
    def rss_tie(self) -> float:
        """Two values of ‖r‖² that are reached from here are equal if they are this close."""
        return RSS_TIE * self._rss_scale

    @property
    def exact_fit(self) -> float:
        """A ‖r‖ that is reached from here is rounding alone if it is this small."""
        return math.sqrt(RSS_ROUNDING * self._rss_scale)

    def copy(self) -> Self:
        """A projection that can grow without changing this one."""
        k = len(self.support)
        other = copy.copy(self)
        other.support = self.support.copy()
        other._z = self._z.copy()
        other._rows = np.empty_like(self._rows)
        other._rows[:k] = self._rows[:k]
        return other

    def add(self, i: int) -> None:
        """I ← I ∪ i, and r ← y - A_I A_I† y."""
        k = len(self.support)
        gram = self.problem.gram
        progress.report(f"{k:,} atoms")

        # One step of Gram-Schmidt. An atom that lies in the span gets q = 0.
        overlaps = self._rows[:k, i].conj()  # Qᴴaᵢ
        outside = gram.diagonal[i] - squared_norm(overlaps)
        scale = 1 / math.sqrt(outside) if outside > DEPENDENT**2 * gram.diagonal[i] else 0.0
        row = (gram.row(i, self.correlations[0]) - overlaps @ self._rows[:k]) * scale
        z = self.correlations[0, i] * scale

        self.support.append(int(i))
        self._rows[k] = row
        self._z[k] = z
        self.correlations = self.correlations - z * row
        self._outside = self._outside - np.abs(row) ** 2
        self.rss -= abs(z) ** 2
        if self.rss < RSS_REFRESH * self._rss_scale**2 and self._rss_scale > TIE:
            self.rss = self._rss_from_y()
            self._rss_scale = max(math.sqrt(self.rss), TIE)

    def most_correlated(self, L: int) -> Ints:
        """The indices of the L highest amplitudes of Aᴴr outside the support, the highest first."""
        # Where atoms keep their own norms, a short one has small correlations.
        shortest = self.problem.gram.norm_range[0] if L == 1 else 1.0
        return self.problem.largest(self.correlations, L, self.support, tie=TIE * shortest)

    def orthogonal_norms(self) -> Floats:
        """‖aⱼ - A_I A_I† aⱼ‖ of each atom j, of shape (N,); infinite for one in the span."""
        return norms_outside(self._outside, self.problem)

    def is_done(self, tol: float) -> bool:
        """Whether ‖r‖ ≤ tol. A `tol` of zero is never met."""
        if tol == 0 or self.rss > tol * tol + RSS_DRIFT:
            return False
        return math.sqrt(self._rss_from_y()) <= tol + RESIDUAL_ROUNDING

    def _rss_from_y(self) -> float:
        """Solve Rx = z, where R is the support's columns of QᴴA."""
        support = np.array(self.support, np.int64)
        independent = np.flatnonzero(self._rows[np.arange(len(support)), support].real > 0)
        if not len(independent):
            return squared_norm(self.problem.y)
        atoms = support[independent]
        R = self._rows[np.ix_(independent, atoms)].conj()
        x = solve_triangular(R, self._z[independent], check_finite=False)
        return squared_norm(self.problem.y - x @ self.problem.A.columns(atoms))


def norms_outside(squares: Floats, problem: Problem) -> Floats:
    """The roots of the atoms' squared norms outside a span (N,); infinite for those in it."""
    is_independent = squares > DEPENDENT**2 * problem.gram.diagonal[: len(squares)]
    return np.sqrt(np.where(is_independent, squares, np.inf))
