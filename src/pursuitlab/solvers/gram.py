"""The Gram matrix G = AᴴA: all of it where that pays, and otherwise a cache of its rows.

"Row j" of G is Aᴴaⱼ, the correlations of atom j. For complex atoms that is strictly G's column.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers import memory, progress
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, new_rows, padded, width
from pursuitlab.solvers.matrix import Dense, Matrix
from pursuitlab.solvers.submatrix import SubmatrixCache
from pursuitlab.solvers.tolerances import EIGENVALUE_RESIDUAL, RANK_TOLERANCE

GRAM_BYTES = 200 << 20  # the most that rows of G may take, all threads together
WHOLE_GRAM_GAIN = 5  # a row of the whole G costs about this much less than one that is asked for
GRAM_BAND = 64  # rows of a complex G that are computed at once
PREFETCH = 24  # rows of G that one pass over an array gives, in the time of a few passes for one


class RowCache(NamedTuple):
    """Padded rows that belong to atoms: all N of them, or the latest few."""

    rows: Numbers
    slot: Ints  # where each atom's row is, or -1
    owner: Ints  # whose row each slot holds, or -1
    filled: Ints  # one number: how many rows have been put here

    def put(self, atoms: Ints, values: Numbers) -> None:
        """Store a row of `values` for each atom, in place of the oldest."""
        slots = (self.filled[0] + np.arange(len(atoms))) % len(self.rows)
        self.filled[0] += len(atoms)
        evicted = self.owner[slots]
        self.slot[evicted[evicted >= 0]] = -1
        self.slot[atoms] = slots
        self.owner[slots] = atoms
        self.rows[slots, : values.shape[1]] = values
        self.rows[slots, values.shape[1] :] = 0


class Precomputed(NamedTuple):
    """What all threads share. Either is None unless it is held whole."""

    atoms: RowCache | None
    gram: RowCache | None


def gram_pays(A: Matrix, dtype: Any, reads: float) -> bool:
    """Whether to compute the whole of G, for a job that would read so many of its rows."""
    N = A.shape[1]
    itemsize = np.dtype(dtype).itemsize
    return N * width(N, itemsize) * itemsize <= GRAM_BYTES and reads * WHOLE_GRAM_GAIN >= N


def precompute(A: Matrix, dtype: Any, whole_gram: bool) -> Precomputed:
    """All the atoms, if they take little room beside the rest, and all of G if `whole_gram`."""
    M, N = A.shape
    atoms = None
    if isinstance(A, Dense) and (A.small or (whole_gram and M <= N)):
        atoms = _whole(new_rows(N, M, np.empty, dtype))
        np.multiply(A.array.T, A.scale[:, None], out=atoms.rows[:, :M])
        atoms.rows[:, M:] = 0
    if not whole_gram:
        return Precomputed(atoms, None)
    rows = new_rows(N, N, np.empty, dtype)
    if atoms:
        _half_and_mirror(atoms.rows[:, :M], rows)
    else:
        rows[:, :N] = A.gram()
    rows[:, N:] = 0
    return Precomputed(atoms, _whole(rows))


class GramCache:
    """One thread's view of G. Nothing is computed before it is asked for.

    Parameters
    ----------
    A : Matrix
    dtype : dtype
        That of the problem, which can be complex where A is real.
    is_whole : bool
        Whether `precomputed` gives all of G.
    precomputed : callable
        It returns the same `Precomputed` to every thread.
    reads : float
        About how many rows will be read, which sizes the caches.
    threads : int
        The threads that share `GRAM_BYTES`.
    """

    def __init__(
        self,
        A: Matrix,
        dtype: Any,
        is_whole: bool,
        precomputed: Callable[[], Precomputed],
        reads: float = PREFETCH,
        threads: int = 1,
    ) -> None:
        self.A = A
        self.dtype = np.dtype(dtype)
        self.is_whole = is_whole
        self.precomputed = precomputed
        self._reads = reads
        self._threads = threads
        self._submatrices: SubmatrixCache | None = None

    @cached_property
    def atoms(self) -> RowCache:
        """The atoms themselves, each as a row."""
        return self.precomputed().atoms or self._empty(self.A.shape[0], 4 * self._reads)

    @cached_property
    def rows(self) -> RowCache:
        """The rows of G."""
        return self.precomputed().gram or self._empty(self.A.shape[1], 2 * self._reads)

    @cached_property
    def diagonal(self) -> Floats:
        """‖aⱼ‖² of each atom, as a padded row."""
        diagonal: Floats = padded(self.A.lengths()[None] ** 2)[0]
        return diagonal

    @cached_property
    def norm_range(self) -> tuple[float, float]:
        """The least and the greatest of 1 and the norms of the atoms that are not zero."""
        norms = self.A.lengths()
        return float(norms.min(initial=1, where=norms > 0)), float(norms.max(initial=1))

    @cached_property
    def range_basis(self) -> tuple[Numbers, Numbers]:
        """An orthonormal basis U of A's range, of shape (M, rank), and UᴴA."""
        atoms = self.A.columns(np.arange(self.A.shape[1])).astype(self.dtype, copy=False)
        U, singular_values, V = np.linalg.svd(atoms.T, full_matrices=False)
        rank = np.count_nonzero(singular_values > RANK_TOLERANCE * singular_values[0])
        return U[:, :rank], singular_values[:rank, None] * V[:rank]

    @cached_property
    def largest_eigenvalue(self) -> float:
        """‖A‖², the Lipschitz constant of the gradient of ½‖y - Ax‖²."""
        from scipy.sparse.linalg import LinearOperator, eigsh  # slow to import

        A = self.A
        M, N = A.shape
        if A.small or N < 3:
            atoms = A.columns(np.arange(N))
            smaller_gram = atoms.conj().T @ atoms if M < N else atoms @ atoms.conj().T
            return float(np.linalg.eigvalsh(smaller_gram)[-1])

        def multiply(x: Numbers) -> Numbers:
            progress.report("finding the norm of A")
            return A.gram_times(x[None])[0]

        start = np.random.default_rng(0).standard_normal(N).astype(A.dtype)
        if not multiply(start).any():
            return 0.0
        G = LinearOperator((N, N), multiply, dtype=A.dtype)
        return float(eigsh(G, 1, v0=start, tol=EIGENVALUE_RESIDUAL, return_eigenvectors=False)[0])

    def restrict(self, atoms: Ints) -> tuple[Ints, Matrix]:
        """Some atoms, perhaps in another order, and their columns B, for a fit.

        B is valid until the next call. Its `gram` is faster than that of `A.restrict`.
        """
        A = self.A
        if not isinstance(A, Dense) or A.small or len(atoms) > A.shape[0]:
            return atoms, A.restrict(atoms)
        self._submatrices = self._submatrices or SubmatrixCache(A)
        return self._submatrices.restrict(atoms)

    def rows_pay(self, K: int) -> bool:
        """Whether a pursuit of K atoms should go by rows of G, and not by products with A."""
        N = self.A.shape[1]
        saves_passes = isinstance(self.A, Dense) and memory.fits(K * N * self.dtype.itemsize)
        return self.is_whole or saves_passes

    def row(self, j: int, priorities: Numbers) -> Numbers:
        """Row j of G, of shape (N,). It is valid until the next call. See `load_row`."""
        if self.rows.slot[j] < 0:
            self.load_row(j, np.abs(priorities))
        row: Numbers = self.rows.rows[self.rows.slot[j], : self.A.shape[1]]
        return row

    def load_row(self, j: int, priorities: Floats) -> None:
        """Compute row j, and in the same pass over A those that may be wanted next.

        `priorities` has shape (N,). An atom with NaN or zero there will not be wanted.
        """
        count = 1
        if isinstance(self.A, Dense) and not self.A.small:
            count = min(PREFETCH, len(self.rows.rows), int(2 * self._reads) or PREFETCH)
        priorities = np.where(self.rows.slot < 0, priorities, 0)
        priorities[j] = np.inf
        atoms = np.argpartition(-priorities, count - 1)[:count]
        atoms = np.sort(atoms[priorities[atoms] > 0])
        self.rows.put(atoms, self.A.correlate(self.A.columns(atoms)))
        progress.report(f"{self.rows.filled[0]:,} rows of G")

    def load_atom(self, j: int) -> None:
        atom = np.array([j])
        self.atoms.put(atom, self.A.columns(atom))

    def _empty(self, length: int, wanted: float) -> RowCache:
        N = self.A.shape[1]
        room = 3 * GRAM_BYTES // (4 * self._threads * self.dtype.itemsize * width(length))
        count = int(max(1, min(N, room, wanted + PREFETCH)))
        return RowCache(
            rows=new_rows(count, length, np.empty, self.dtype),
            slot=np.full(N, -1),
            owner=np.full(count, -1),
            filled=np.zeros(1, np.int64),
        )


def _whole(rows: Numbers) -> RowCache:
    indices = np.arange(len(rows))
    return RowCache(rows, slot=indices, owner=indices, filled=np.zeros(1, np.int64))


def _half_and_mirror(atoms: Numbers, gram: Numbers) -> None:
    """Only half of G is computed. NumPy sees to that for real atoms, but not for complex ones."""
    N = len(atoms)
    adjoint = atoms.conj().T  # of real atoms, a view
    band = GRAM_BAND if np.iscomplexobj(atoms) else N
    for first in range(0, N, band):
        last = min(first + band, N)
        np.matmul(atoms[first:last], adjoint[:, :last], out=gram[first:last, :last])
        np.conjugate(gram[first:last, :first].T, out=gram[:first, first:last])
