"""The homotopy for a batch: in singles where that can be proven, and as far as doubles reach."""

import numpy as np

from pursuitlab.solvers.arrays import Floats
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.fast.gram import gram_of
from pursuitlab.solvers.fast.homotopy import Solutions, follow
from pursuitlab.solvers.fast.homotopy_float32 import follow_in_singles, pays

DOUBTFUL = 1e7  # past this condition number of G, a path's end is checked against A itself
LEAST_LAMBDA = 1e-8  # and it is checked no lower than here, where the conditions can still be seen
ROUNDING = 1e-15  # a coefficient below this times the condition number is zero
SLACK = 1e-3  # as a share of λ


def by_homotopy(batch: Batch, lam: Floats, bound: Floats, drops: bool) -> Floats:
    """Each signal's x where λ has fallen to `lam` or ‖r‖² to `bound`, whichever comes first."""
    if not (drops and batch.gram.is_whole):  # LARS has no proof
        return _follow_while_sound(batch, lam, bound, drops)
    X, proven = follow_in_singles(
        gram_of(batch.gram), batch.padded_y, batch.padded_c, lam, bound, pays(gram_of(batch.gram))
    )
    rest = np.flatnonzero(~proven)
    X[rest] = _follow_while_sound(batch.take(rest), lam[rest], bound[rest], drops)
    return X


def _follow_while_sound(batch: Batch, lam: Floats, bound: Floats, drops: bool) -> Floats:
    """On very coherent atoms doubles give out before λ = 0: then end at a λ that they can reach."""
    first = follow(gram_of(batch.gram), batch.padded_c, lam, bound, drops)
    X, open_ = first.X, np.flatnonzero(first.condition > DOUBTFUL)
    floor = LEAST_LAMBDA
    while len(open_):
        again = follow(
            gram_of(batch.gram),
            batch.padded_c[open_],
            np.maximum(lam[open_], floor),
            bound[open_],
            drops,
        )
        X[open_] = again.X
        open_ = open_[~_optimal(batch.take(open_), again, drops)]
        floor *= 10
    if floor > 10 * LEAST_LAMBDA:
        batch.warn(
            f"A is too ill-conditioned to follow the path below λ = {floor / 10:.0e} ‖y‖, so some "
            "solutions are for that λ: give a larger `sigma` or `lam`"
        )
    zero = (
        np.minimum(ROUNDING * first.condition, LEAST_LAMBDA)[:, None] / gram_of(batch.gram).longest
    )
    X[np.abs(X) <= zero] = 0.0
    return X


def _optimal(batch: Batch, solutions: Solutions, drops: bool) -> np.ndarray:
    """Whether each x meets the optimality conditions at its λ."""
    A, X = batch.A, solutions.X
    c = A.correlate(batch.y - A.apply(X)) / solutions.lam[:, None]
    along = c * np.sign(X) if drops else np.abs(c)  # without drops, a sign may have turned
    met: np.ndarray = np.all((np.abs(c) <= 1 + SLACK) & ((X == 0) | (along >= 1 - SLACK)), axis=1)
    return met
