"""A `Projection` for any size and any structure, at the price of a few products for each atom.

With A_I = QR it keeps only R⁻¹, and makes a column of Q by a product with A_I.
"""

import math

import numpy as np

from pursuitlab.solvers import memory, progress, ranking
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, squared_norm
from pursuitlab.solvers.problem import Fit, Problem
from pursuitlab.solvers.tolerances import DEPENDENT, REORTHOGONALISE, RESIDUAL_ROUNDING, TIE


class MatrixFreeProjection:
    """The state of a pursuit that adds one atom, or one group, at a time.

    Attributes
    ----------
    support : list of int
    residual : ndarray of shape (T, M)
    correlations : ndarray of shape (T, N)
        Aᴴr.
    inside : ndarray of shape (N,)
        Each atom's squared norm inside the span, for single atoms of either sign.
    """

    def __init__(self, problem: Problem) -> None:
        dtype = problem.y.dtype
        self.problem = problem
        self.support: list[int] = []
        self.residual = problem.y
        self.correlations = problem.Aty
        self.inside = np.zeros(problem.A.shape[1])
        self._amplitudes = self._amplitudes_outside()
        self._atoms = np.zeros(0, np.int64)  # those of the support that are independent
        self._inverse = np.zeros((0, 0), dtype)  # R⁻¹, with room to grow
        # The fit on those atoms, whatever its signs.
        self._x = np.zeros((len(problem.y), min(problem.A.shape)), dtype)
        self._free_residual = problem.y

    def add(self, i: int) -> None:
        """I ← I ∪ i, and r ← y - A_I A_I† y."""
        problem = self.problem
        structure = problem.structure
        self.support.append(int(i))
        # One atom changes all snapshots' correlations alike, so one product serves for them.
        is_rank_one = structure.labels is None and not structure.nonnegative

        for j in structure.atoms(np.array([i])).tolist():
            orthogonalised = self._orthogonalise(j)
            if orthogonalised is None:
                continue
            q, combination = orthogonalised
            z = self._free_residual @ q.conj().T  # each snapshot's part along q
            self._x[:, : len(combination)] += z * combination
            self._free_residual = self._free_residual - z * q
            if is_rank_one:
                row = problem.A.correlate(q)
                self.correlations = self.correlations - z * row
                self.inside += np.abs(row[0]) ** 2

        self.residual = self._free_residual
        if structure.nonnegative and self._x.min() < 0:
            self.residual = problem.fit(self.support, start=self._free_fit()).residual
        if not is_rank_one:
            self.correlations = problem.correlate(self.residual)
        self._amplitudes = self._amplitudes_outside()
        norm = squared_norm(self.residual) ** 0.5
        progress.report(f"{len(self.support):,} chosen, with a residual of {norm:.3g} ‖y‖")

    def most_correlated(self, L: int) -> Ints:
        """As for a `Projection`, but never an atom that cannot lessen the residual."""
        amplitudes = self._amplitudes
        if self.problem.A.common_scale:  # in A's own units none is too small to count
            amplitudes = amplitudes / np.abs(self.correlations).max()
        return ranking.largest(np.where(amplitudes > 0, amplitudes, -np.inf), L, TIE)

    def is_done(self, tol: float) -> bool:
        """Whether ‖r‖ ≤ tol or, as steps are dear, no atom can lessen it."""
        norm = math.sqrt(squared_norm(self.residual))
        return norm <= tol + RESIDUAL_ROUNDING or not self._amplitudes.any()

    def _amplitudes_outside(self) -> Floats:
        amplitudes: Floats = self.problem.structure.sizes(self.correlations)[0]
        amplitudes[self.support] = 0
        return amplitudes

    def _orthogonalise(self, j: int) -> tuple[Numbers, Numbers] | None:
        """Append atom j to the factorisation, unless it lies in the span.

        Returns the new column of Q, of shape (1, M), and that of R⁻¹, of shape (k + 1,).
        """
        A = self.problem.A
        k = len(self._atoms)
        if k == min(A.shape):
            return None
        inverse = self._inverse[:k, :k]
        atoms = np.append(self._atoms, j)
        B = A.restrict(atoms)
        q = A.columns(atoms[k:])
        combination = np.zeros(k + 1, self._inverse.dtype)  # q = B @ combination
        combination[k] = 1
        atom_norm = norm = squared_norm(q) ** 0.5
        for _ in range(2):
            overlaps = (B.correlate(q)[0, :k].conj() @ inverse).conj()  # Qᴴq
            combination[:k] -= inverse @ overlaps
            q = B.apply(combination[None])
            norm_before = norm
            norm = squared_norm(q) ** 0.5
            if norm > REORTHOGONALISE * norm_before:
                break
        if norm <= DEPENDENT * atom_norm:
            return None
        self._make_room(k + 1)
        self._atoms = atoms
        self._inverse[: k + 1, k] = combination / norm
        return q / norm, combination / norm

    def _make_room(self, atoms: int) -> None:
        old = self._inverse
        if atoms <= len(old):
            return
        size = min(*self.problem.A.shape, 3 * len(old) // 2 + 32)
        memory.require(size**2 * old.itemsize, f"a fit on {size:,} atoms", "use sp or lasso")
        self._inverse = np.zeros((size, size), old.dtype)
        self._inverse[: len(old), : len(old)] = old

    def _free_fit(self) -> Fit:
        x = np.zeros_like(self.problem.Aty)
        x[:, self._atoms] = self._x[:, : len(self._atoms)]
        return Fit(np.sort(self.support), x, self.residual, squared_norm(self.residual) ** 0.5)
