"""The columns of a dense A that were fitted last, kept with their Gram matrix for the next fit.

A pursuit's fits share most of their atoms, and on a large A most of a fit's time goes into BᴴB.
"""

import numpy as np

from pursuitlab.solvers.arrays import Ints, Numbers
from pursuitlab.solvers.matrix import Dense


class SubmatrixCache:
    """It holds the largest set of atoms since the last new one."""

    def __init__(self, A: Dense) -> None:
        M, N = A.shape
        self.A = A
        self._atoms = np.zeros(0, np.int64)  # in the order of `_columns`
        self._columns = np.empty((0, M), A.dtype)  # as rows, with room for more
        self._gram = np.empty((0, 0), A.dtype)
        self._place = np.full(N, -1)  # each atom's in `_gram`

    def restrict(self, atoms: Ints) -> tuple[Ints, Dense]:
        """The atoms in another order, and their columns, which are valid until the next call."""
        is_held = self._place[atoms] >= 0
        new = atoms[~is_held]
        k = len(atoms) - len(new)
        self._move_to_front(atoms[is_held])
        places = self._place[self._atoms[:k]]
        gram = self._gram.take(places, axis=0).take(places, axis=1)
        if len(new):
            gram = self._replace_the_rest(k, new, gram)
        B = Dense(self._columns[: len(atoms)].T, known_gram=gram)
        return self._atoms[: len(atoms)].copy(), B

    def _move_to_front(self, atoms: Ints) -> None:
        is_wanted_in_gram = np.zeros(len(self._atoms), bool)
        is_wanted_in_gram[self._place[atoms]] = True
        is_wanted = is_wanted_in_gram[self._place[self._atoms]]  # in the order of the columns
        behind = len(atoms) + np.flatnonzero(is_wanted[len(atoms) :])
        in_front = np.flatnonzero(~is_wanted[: len(atoms)])
        if not len(behind):
            return
        for rows in (self._atoms, self._columns):
            rows[in_front], rows[behind] = rows[behind], rows[in_front]

    def _replace_the_rest(self, k: int, new: Ints, kept_gram: Numbers) -> Numbers:
        """Keep the first k atoms, and put the new ones after them. Returns their Gram matrix."""
        n = k + len(new)
        if n > len(self._columns):
            kept = self._columns[:k]
            self._columns = np.empty((2 * n, self.A.shape[0]), self.A.dtype)
            self._columns[:k] = kept
        added = self.A.columns(new, out=self._columns[k:n])
        adjoint = added.conj().T

        self._gram = np.empty((n, n), self.A.dtype)
        self._gram[:k, :k] = kept_gram
        self._gram[:k, k:] = self._columns[:k] @ adjoint
        self._gram[k:, :k] = self._gram[:k, k:].conj().T
        self._gram[k:, k:] = added @ adjoint
        self._place[self._atoms] = -1
        self._atoms = np.append(self._atoms[:k], new)
        self._place[self._atoms] = np.arange(n)
        return self._gram
