"""A better answer on coherent atoms, among the neighbours of those that were kept.

A pursuit that misplaces an atom makes up for it with many of its neighbours, and no subset of those
is the right one.
"""

import numpy as np

from pursuitlab.solvers.arrays import Ints, Numbers, squared_norms
from pursuitlab.solvers.order.pruning import QR_WORK, Pruned, Pruner
from pursuitlab.solvers.tolerances import DEPENDENT

NEIGHBOURS = 128  # atoms that are tried beside those of an answer


def improve_coherent(pruner: Pruner, best: Pruned, atoms: Ints) -> Pruned:
    """Search locally for each problem whose atoms were coherent, if its `atoms` (S,) are few."""
    work = pruner.batch.A.shape[0] * atoms**2
    for n in np.flatnonzero(best.coherent & (work > 0) & (work <= QR_WORK)).tolist():
        best = _local_search(pruner, best, n)
    return best


def _local_search(pruner: Pruner, best: Pruned, n: int) -> Pruned:
    """Swap atoms in and out of problem n's support, and of a fresh one among its neighbours."""
    batch = pruner.batch
    A = batch.A
    structure = batch.structure
    support = best.supports[n][best.supports[n] >= 0]
    coherence = np.abs(A.correlate(A.columns(structure.atoms(support)))).max(axis=0, keepdims=True)
    neighbours = structure.strongest(coherence, NEIGHBOURS * structure.count // A.shape[1], support)
    pool = np.append(support, neighbours[neighbours >= 0])

    atoms = structure.atoms(pool)
    variance = max(best.rss[n], batch.exact_rss) / pruner.M[n]
    count = 2 * int((best.weights[n] > 0).sum())
    fresh = atoms[_whitened_ols(A.columns(atoms), pruner.y[batch.rows(n)], variance, count)]
    if structure.labels is not None:
        fresh = np.array(list(dict.fromkeys(structure.labels[fresh])), int)

    problems = np.array([n])
    for start in (fresh, support):
        candidates = pool[~np.isin(pool, start)]
        pruned = pruner.prune(np.append(start, candidates)[None], problems, len(candidates))
        best = best.improved(problems, pruned)
    return best


def _whitened_ols(atoms: Numbers, Y: Numbers, variance: float, count: int) -> list[int]:
    """OLS's first atoms, once they and y are whitened to tell them apart as far as noise allows.

    `atoms` has shape (n, M), and Y has shape (T, M).
    """
    U, singular_values, V = np.linalg.svd(atoms, full_matrices=False)
    gains = 1 / np.sqrt(singular_values**2 + variance * len(atoms))
    atoms = U * (singular_values * gains)
    residual = Y @ V.conj().T * gains
    squares = squared_norms(atoms)
    chosen = []
    for _ in range(count):
        outside = squared_norms(atoms)
        outside[outside <= DEPENDENT**2 * squares] = np.inf
        scores = (np.abs(residual.conj() @ atoms.T) ** 2).sum(axis=0) / outside
        if not scores.any():
            break
        j = int(scores.argmax())
        chosen.append(j)
        q = atoms[j] / outside[j] ** 0.5
        atoms = atoms - np.outer(atoms @ q.conj(), q)
        residual = residual - np.outer(residual @ q.conj(), q)
    return chosen
