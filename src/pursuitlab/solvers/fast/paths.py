"""The twins of `lasso` and `bpdn` on the homotopy: in float32 where that can be proven."""

import numpy as np

from pursuitlab.solvers.arrays import Floats
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.convex.homotopy import PathEnd, checked
from pursuitlab.solvers.fast.gram import Gram, gram_of
from pursuitlab.solvers.fast.homotopy import follow_paths
from pursuitlab.solvers.fast.homotopy_float32 import float32_pays, follow_in_float32
from pursuitlab.solvers.fast.rows import largest_of_rows
from pursuitlab.solvers.options import noise_energy
from pursuitlab.solvers.tolerances import COEFFICIENT_ROUNDING, PATH_CONDITION


def lasso(
    batch: Batch, K: int | None, lam: Floats, variant: str, solver: str, debias: bool
) -> Solutions:
    lam = lam * (batch.A.common_scale or 1.0)
    X = _homotopy(batch, lam, np.zeros(len(batch)), drops=variant == "lasso")
    return _answers(X, K, debias)


def bpdn(batch: Batch, K: int | None, sigma: Floats, solver: str, debias: bool) -> Solutions:
    bound = sigma**2 * noise_energy(batch.A.shape[0])
    X = _homotopy(batch, np.zeros(len(batch)), bound, drops=True)
    return _answers(X, K, debias)


def _answers(X: Floats, K: int | None, debias: bool) -> Solutions:
    if not debias:
        return Solutions(x=X)
    assert K is not None
    return Solutions(largest_of_rows(np.abs(X), K))


def _homotopy(batch: Batch, lam: Floats, bound: Floats, drops: bool) -> Floats:
    G = gram_of(batch.gram)
    if not (drops and G.whole and batch.structure.plain):  # only the plain LASSO has a proof
        return _in_doubles(batch, G, lam, bound, drops)
    X, proven = follow_in_float32(G, batch.padded_y, batch.padded_c, lam, bound, float32_pays(G))
    rest = np.flatnonzero(~proven)
    X[rest] = _in_doubles(batch.take(rest), G, lam[rest], bound[rest], drops)
    return X


def _in_doubles(batch: Batch, G: Gram, lam: Floats, bound: Floats, drops: bool) -> Floats:
    ends = follow_paths(G, batch.padded_c, lam, bound, drops, batch.structure.nonnegative)
    zero = COEFFICIENT_ROUNDING * ends.conditions / G.longest
    X = np.where(np.abs(ends.X) > zero[:, None], ends.X, 0.0)  # all that `checked` does for most
    for s in np.flatnonzero(ends.conditions > PATH_CONDITION).tolist():
        end = PathEnd(ends.X[s : s + 1], ends.lams[s], ends.conditions[s])
        X[s] = checked(batch.problem(s), end, lam[s], bound[s], drops)
    return X
