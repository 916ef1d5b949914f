"""What an algorithm works on: one `Problem`, y ≈ Ax, and the few steps that all pursuits share.

An algorithm is a function `algorithm(problem, K, **options)`. It returns the indices of the atoms
that it chose, and `recover` fits y on them. To return more than a support, it returns a `Solution`.

- y has unit norm, and so do the atoms unless the user asks otherwise. `recover` scales x back.
- Vectors are rows here, not columns as in the papers. y has shape (T, M) and x has shape (T, N),
  where T is 1 but for joint snapshots. A pursuit that keeps to the methods below never sees that.
- With the option `groups`, an index in a support stands for a whole group of atoms. An algorithm
  that chooses by `largest` and fits by `fit` need not know that, nor whether x is non-negative.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import diagnostics, progress, ranking
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, squared_norm
from pursuitlab.solvers.gram import GramCache
from pursuitlab.solvers.least_squares import least_squares
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.tolerances import TIE

Support = Ints | Sequence[int]  # indices of atoms, or of groups


class Fit(NamedTuple):
    """An estimate of x, and what it leaves of y."""

    support: Ints  # sorted
    x: Numbers  # (T, N), zero outside the support
    residual: Numbers  # (T, M): r = y - Ax
    residual_norm: float


class Solution(NamedTuple):
    """An algorithm's answer: a support to fit, or an estimate to take as it is, or both."""

    support: Support | None = None
    x: Numbers | None = None  # (T, N)
    probability: Floats | None = None  # (T, N): each atom's inclusion probability
    credible_sets: list[Ints] | None = None  # sets that each hold a true atom


@dataclass
class Problem:
    """One signal to recover, or T snapshots that share a support.

    Attributes
    ----------
    A : Matrix of shape (M, N)
        The same interface to an array, a sparse matrix and an operator.
    y : ndarray of shape (T, M)
        The measurements.
    Aty : ndarray of shape (T, N)
        Aᵀy, or Aᴴy if A is complex. Do not change it in place.
    structure : Structure
        The groups, and whether x is non-negative.
    gram : GramCache
        G = AᴴA, which all problems on this A share.
    warnings : list of Warning
        `recover` raises them, at the user's line.
    signals : ndarray of shape (T,), optional
        Which columns of the user's y it has, so that a warning can name them.
    """

    A: Matrix
    y: Numbers
    Aty: Numbers
    structure: Structure
    gram: GramCache
    warnings: list[Warning]
    signals: Ints | None = None

    @property
    def zero(self) -> Fit:
        """The fit on no atoms: x = 0 and r = y."""
        no_atoms = np.zeros(0, np.int64)
        return Fit(no_atoms, np.zeros_like(self.Aty), self.y, squared_norm(self.y) ** 0.5)

    def correlate(self, residual: Numbers) -> Numbers:
        """Aᴴr, of shape (T, N), for a residual of shape (T, M)."""
        return self.Aty if residual is self.y else self.A.correlate(residual)

    def largest(
        self,
        values: Numbers,
        count: int,
        exclude: Support = (),
        among: Support | None = None,
        tie: float = TIE,
    ) -> Ints:
        """The indices of the `count` highest amplitudes, the highest first.

        Parameters
        ----------
        values : ndarray of shape (T, N)
            Correlations or coefficients.
        count : int
            How many to return. There are fewer only if too few may be chosen.
        exclude : array of int, optional
            Indices that may not be chosen.
        among : array of int, optional
            If given, only these may be chosen.
        tie : float, optional
            Amplitudes this close are equal, and the lower index comes first.

        Returns
        -------
        ndarray of int
        """
        amplitudes = self.structure.sizes(values)[0]  # |values|, or the norms of the groups
        if len(exclude):
            amplitudes[np.asarray(exclude)] = -np.inf
        if among is None:
            return ranking.largest(amplitudes, min(count, len(amplitudes) - len(exclude)), tie)
        allowed = np.sort(among)
        allowed = allowed[amplitudes[allowed] > -np.inf]  # and not excluded
        return allowed[ranking.largest(amplitudes[allowed], min(count, len(allowed)), tie)]

    def fit(self, support: Support, start: Fit | None = None, accurate: bool = False) -> Fit:
        """The least-squares fit of y on a support: the papers' orthogonal projection, A†y.

        Parameters
        ----------
        support : array of int
            Distinct indices, in any order.
        start : Fit, optional
            A similar fit. It only saves time, where the method is iterative.
        accurate : bool, default=False
            Whether x must have all the digits that A allows, or only enough to rank its entries.

        Returns
        -------
        Fit
            Dependent atoms get the least-norm coefficients.
        """
        if not len(support):
            return self.zero
        support = np.sort(support)
        atoms, B = self._columns(support)
        x = np.zeros_like(self.Aty)
        first_guess = (start.x if start else x)[:, atoms]
        coefficients, converged = least_squares(
            B, self.y, self.Aty[:, atoms], first_guess, self.structure.nonnegative, accurate
        )
        if accurate:
            self.warn(diagnostics.fit_not_converged(converged))
        x[:, atoms] = coefficients
        return self._described(support, x, self.y - B.apply(coefficients))

    def truncate(self, x: Numbers, support: Support) -> Fit:
        """x (T, N) with zeros outside a support. The coefficients are not fitted again."""
        support = np.sort(support)
        atoms, B = self._columns(support)
        kept = np.zeros_like(x)
        kept[:, atoms] = x[:, atoms]
        return self._described(support, kept, self.y - B.apply(kept[:, atoms]))

    def answer(self, x: Numbers, K: int | None, debias: bool) -> Solution:
        """The K largest amplitudes of x (T, N) that are not zero, or without `debias` x itself."""
        if not debias:
            return Solution(x=x)
        assert K is not None
        support = self.structure.strongest(x, K)[0]
        return Solution(support=support[support >= 0])

    def warn(
        self, message: str | None, kind: type[DoubtfulAnswerWarning] = DoubtfulAnswerWarning
    ) -> None:
        """Tell the user that the answer may be wrong, if there is a message."""
        if message:
            self.warnings.append(kind(message, self.signals))

    def _columns(self, support: Ints) -> tuple[Ints, Matrix]:
        atoms = self.structure.atoms(support)
        if self.structure.nonnegative:  # of equal atoms its fit takes the first, so order matters
            return atoms, self.A.restrict(atoms)
        return self.gram.restrict(atoms)

    def _described(self, support: Ints, x: Numbers, residual: Numbers) -> Fit:
        norm = squared_norm(residual) ** 0.5
        progress.report(f"a residual of {norm:.3g} ‖y‖")
        return Fit(support, x, residual, norm)
