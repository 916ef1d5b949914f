"""The support whose least-squares fit is expected to be best, given a posterior.

The expected squared error of a fit is its squared distance from the posterior mean, plus a
constant. The likeliest atoms need not be near: two coherent ones that stand for the same true atom
get large opposite coefficients.
"""

from typing import NamedTuple

from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.bayes.spike_and_slab import EMPTY, Signal
from pursuitlab.solvers.fast.gram import Gram, report_progress
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.ridge import Ridge, clear, put_in, take_out
from pursuitlab.solvers.fast.rows import holds
from pursuitlab.solvers.fast.sampler import Sampler
from pursuitlab.solvers.tolerances import FLAT_RIDGE, ILL_CONDITIONED, RSS_TIE

PASSES = 3  # over the slots, at the most
BARRED = 1e100  # the loss of an atom that may not be chosen


class Loss(NamedTuple):
    """‖x - mean‖² + rss_weight ‖y - Ax‖² - Σ rewards, with the sum over the support."""

    mean: Floats  # (N,)
    rss_weight: float
    rewards: Floats  # (N,)
    least_gain: float  # what an atom must take off the RSS, to be considered


def nearest_fit(
    sampler: Sampler, signal: Signal, loss: Loss, candidates: Ints, start: Ints
) -> Ints:
    """A local minimum of the loss, by swaps of one atom, and by drops if K is unknown.

    Parameters
    ----------
    sampler : Sampler
        It lends G and its workspace.
    signal : Signal
    loss : Loss
    candidates : ndarray of int
        The atoms that may be swapped in. Of equals, the earlier is taken.
    start : ndarray of shape (slots,)
        A support, with the pinned atoms first and `EMPTY` for none.

    Returns
    -------
    ndarray of shape (slots,)
    """
    support = start.copy()
    _local_search(sampler.G, sampler.state.fit, signal, loss, candidates, support)
    return support


@kernel
def _local_search(
    G: Gram, fit: Ridge, signal: Signal, loss: Loss, candidates: Ints, support: Ints
) -> None:
    slots = len(support)
    clear(fit, G.N, signal.Aty)
    for i, j in enumerate(support):
        if j != EMPTY:
            put_in(G, fit, i, j, FLAT_RIDGE, 0.0)
    for _ in range(PASSES):
        report_progress(G, slots, slots * slots * G.N)
        changed = False
        for i in range(slots - 1, signal.pinned - 1, -1):
            old = support[i]
            if old != EMPTY:
                take_out(fit, G.N, i)
            support[i] = _best_for_slot(fit, loss, candidates, old, signal.k_is_unknown)
            if support[i] != EMPTY:
                put_in(G, fit, i, support[i], FLAT_RIDGE, 0.0)
            changed |= support[i] != old
        if not changed:
            break


@step
def _best_for_slot(fit: Ridge, loss: Loss, candidates: Ints, old: int, may_be_empty: bool) -> int:
    """The atom that adds least to the loss, for the slot that `old` was taken out of."""
    best = old
    least = 0.0 if old == EMPTY else _added_loss(fit, old, loss)
    if may_be_empty and least > 0:
        best = EMPTY
        least = 0.0
    for j in candidates:
        if not holds(fit.atoms, j):
            added = _added_loss(fit, j, loss)
            if added < least - RSS_TIE * (1 + loss.rss_weight):
                best = j
                least = added
    return best


@step
def _added_loss(fit: Ridge, j: int, loss: Loss) -> float:
    """What atom j would add to the loss."""
    correlation = fit.correlations[j]
    if fit.schur[j] < ILL_CONDITIONED**2:  # its true coefficient may be huge
        return BARRED
    if correlation**2 < loss.least_gain * fit.schur[j]:
        return BARRED
    x_j = correlation / (fit.schur[j] + FLAT_RIDGE)
    added = x_j * (x_j - 2 * loss.mean[j] - loss.rss_weight * correlation) - loss.rewards[j]
    for i, atom in enumerate(fit.atoms):
        if atom != EMPTY:
            shift = x_j * fit.B[i, j]  # what its coefficient loses
            added += shift * (shift - 2 * (fit.x[i] - loss.mean[atom]))
    return float(added)
