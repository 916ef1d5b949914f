"""The twin of `select_by_projection`, which continues the support's Cholesky factor."""

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.fast.basis import Basis, at_level
from pursuitlab.solvers.fast.fit import Fit, coefficients
from pursuitlab.solvers.fast.gram import Gram, report_progress
from pursuitlab.solvers.fast.jit import step
from pursuitlab.solvers.fast.rows import copy, fill, take_largest


@step
def project(
    G: Gram,
    basis: Basis,
    fit: Fit,
    y: Numbers,
    k: int,
    candidates: Ints,
    survivors: int,
    peaks: Floats,
) -> int:
    """Fit y by level k's support and all the candidates, and rank those by coefficient.

    The best `survivors` move to the front; returns how many there are. The candidates must come
    in the order of their indices, so that a tie goes to the lower. `peaks` is a row to work in.
    """
    report_progress(G, k, (k + len(candidates)) * len(candidates) ** 2 // 8)
    for i in range(k):
        for n in range(len(candidates)):
            fit.factor[i, n] = basis.rows[i, np.uint64(candidates[n])]
    coefficients(G, fit, y, at_level(basis.correlations, k), basis.support[:k], candidates)
    survivors = min(survivors, len(candidates))
    ranking = fit.atoms[:survivors]
    fill(fit.x[len(candidates) :], np.nan)
    take_largest(fit.x, len(candidates), ranking, peaks)
    for rank in range(survivors):
        ranking[rank] = candidates[ranking[rank]]
    copy(ranking, survivors, candidates)
    return survivors
