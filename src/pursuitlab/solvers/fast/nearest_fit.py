"""The support whose least-squares fit is expected to be best, given a posterior.

The expected squared error of a fit is its squared distance from the posterior mean, plus a
constant. The likeliest atoms need not be near: two coherent ones that stand for the same true atom
get large opposite coefficients.
"""

from typing import NamedTuple

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.fast.gram import Gram, report_progress
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.ridge import EMPTY, FLAT, Ridge, clear, put_in, take_out
from pursuitlab.solvers.fast.rows import holds
from pursuitlab.solvers.fast.sampler import Signal

PASSES = 3
SPANNED = 1e-5  # with less outside the others' span, an atom's true fit may be huge
BARRED = 1e100
MARGIN = 1e-12  # a smaller gain is rounding, and the likelier atom stays


class Loss(NamedTuple):
    """‖x - mean‖² + misfit ‖y - Ax‖² - Σ reward, summed over the support."""

    mean: Floats
    misfit: float
    reward: Floats
    least: float  # what an atom must take off ‖y - Ax‖², to be considered


@kernel
def nearest_fit(
    G: Gram, fit: Ridge, signal: Signal, loss: Loss, candidates: Ints, support: Ints
) -> None:
    """Improve `support` by exchanges that lower the loss, or by gaps if K is unknown."""
    clear(fit, G.N, signal.c)
    for i, j in enumerate(support):
        if j != EMPTY:
            put_in(G, fit, i, j, FLAT, 0.0)
    for _ in range(PASSES):
        report_progress(G, len(support), len(support) ** 2 * G.N)
        changed = False
        for i in range(len(support) - 1, signal.pinned - 1, -1):
            old = support[i]
            if old != EMPTY:
                take_out(fit, G.N, i)
            least = 0.0 if old == EMPTY else _added(fit, old, loss)
            if signal.free and least > 0:
                support[i], least = EMPTY, 0.0
            for j in candidates:
                if not holds(fit.atoms, j):
                    added = _added(fit, j, loss)
                    if added < least - MARGIN * (1 + loss.misfit):
                        support[i], least = j, added
            if support[i] != EMPTY:
                put_in(G, fit, i, support[i], FLAT, 0.0)
            changed |= support[i] != old
        if not changed:
            break


@step
def _added(fit: Ridge, j: int, loss: Loss) -> float:
    """What atom j would add to the loss."""
    if fit.e[j] < SPANNED or fit.c[j] ** 2 < loss.least * fit.e[j]:
        return BARRED
    value = fit.c[j] / (fit.e[j] + FLAT)
    added = value * (value - 2 * loss.mean[j] - loss.misfit * fit.c[j]) - loss.reward[j]
    for i, atom in enumerate(fit.atoms):
        if atom != EMPTY:
            shift = value * fit.B[i, j]
            added += shift * (shift - 2 * (fit.x[i] - loss.mean[atom]))
    return float(added)
