"""The exact non-negative solution on coherent atoms, such as decays, where there is one.

A pursuit that misplaces one such atom never mends that, as its neighbours fit nearly as well. But
the signs alone can make the exact fit unique (Bruckstein, Elad and Zibulevsky, 2008), and then
non-negative least squares (NNLS) on all the atoms finds it.
"""

from dataclasses import replace

import numpy as np

from pursuitlab.solvers.arrays import Ints, padded_supports, squared_norms
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.least_squares import nnls
from pursuitlab.solvers.order.pruning import Pruner
from pursuitlab.solvers.tolerances import TINY

COHERENT_COSINE = 0.95  # with an atom's nearest neighbour
MOST_WORK = 1 << 30  # M N min(M, N), which is about what NNLS takes


def exact_supports(batch: Batch, most_atoms: Ints) -> dict[int, Ints]:
    """By problem, the support of an exact fit that has at most so many atoms, of shape (S,)."""
    A = batch.A
    M, N = A.shape
    if not batch.structure.single_atoms or M * N * min(M, N) > MOST_WORK:
        return {}
    problems = np.flatnonzero(most_atoms > 0)
    if len(problems):
        problems = problems[_meet_coherent_atoms(batch.take(problems))]
    if not len(problems):
        return {}

    # Coherent atoms span few dimensions, so that any noise shows outside them.
    U, _ = batch.gram.range_basis
    Y = batch.y[problems]
    problems = problems[squared_norms(Y - Y @ U @ U.T) <= batch.exact_rss]
    if not len(problems):
        return {}

    X = nnls(A.columns(np.arange(N)).T, batch.y[problems])
    heaviest_first = [np.argsort(-x)[: np.count_nonzero(x)] for x in X]
    pruner = Pruner(replace(batch, warnings=[]))  # to drop the atoms that only fit rounding
    pruned = pruner.prune(padded_supports(heaviest_first), problems)
    is_found = (pruned.rss <= batch.exact_rss) & (pruned.sizes <= most_atoms[problems])
    is_found &= pruned.sizes <= pruner.M[problems] // 2  # more could fit noise
    return {
        int(n): support[support >= 0]
        for n, support in zip(problems[is_found], pruned.supports[is_found], strict=True)
    }


def _meet_coherent_atoms(batch: Batch) -> np.ndarray:
    """Whether the atom that is most like each y has a near neighbour."""
    A = batch.A
    lengths = A.lengths() + TINY
    best = (batch.c / lengths).argmax(axis=1)
    cosines = A.correlate(A.columns(best) / lengths[best, None]) / lengths
    cosines[np.arange(len(best)), best] = 0
    return np.asarray(cosines.max(axis=1) > COHERENT_COSINE)
