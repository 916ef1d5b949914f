"""Message passing as an algorithm of its own, for any A, under a mixture prior for each band."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.bayes.second_opinion import Fitted, fitted, likeliest, sounder
from pursuitlab.solvers.bayes.spectrum import outlined, rotated
from pursuitlab.solvers.fast.messages import Messages, Pace
from pursuitlab.solvers.matrix import Dense, Matrix, estimated_squared_norms
from pursuitlab.solvers.order.pruning import Pruner
from pursuitlab.solvers.order.sample_size import sample_size
from pursuitlab.solvers.order.search import choose_k, plain_omp
from pursuitlab.solvers.registry import BY_STRIDES
from pursuitlab.solvers.structure import numbered
from pursuitlab.solvers.tolerances import RSS_TIE

SHAPE = np.array([(0.6, 0, 0.3), (0.3, 0, 1.2), (0.1, 0, 4.6)])  # the prior that it starts from
# Each is for the signals that the one before leaves restless. The last is only for an A that is
# rotated, and there K does not bind the prior.
PACES = Pace(100, 0.8, 2e-5), Pace(300, 0.3, 3e-6), Pace(600, 0.1, 3e-7)
RESTLESS = 0.05  # the unrest of an undamped step, past which the messages have not settled
PROBES = 100
FEWEST = 16  # atoms in a band, from which its own τ can be estimated
MOST_PRUNED = 500  # atoms, each of which costs an operator two products
MOST_COPIED = 1 << 22  # values of a dense A


def vamp(batch: Batch, K: int | None, estimate: str, bands: Any) -> Solutions:
    A, (M, N) = batch.A, batch.A.shape
    cheap = A.small or (isinstance(A, Dense) and min(M, N) * N <= MOST_COPIED)
    mean, chance, settled, measured = _posterior(batch, K, bands, cheap)
    supports = likeliest(mean, chance, K, min(M, N))
    if cheap or estimate == "fit":
        if not K and supports.shape[1] <= MOST_PRUNED:  # a learnt prior can take noise for atoms
            supports = Pruner(batch).prune(supports).supports
        own = fitted(batch, supports)
        if cheap or not settled.all() or _misleads(batch, mean, own):
            auto = partial(choose_k, solve=plain_omp, attempts=BY_STRIDES, is_omp=True)
            pursued = (plain_omp(batch, K) if K else auto(batch)).supports
            assert pursued is not None
            supports = sounder(measured, mean, own, fitted(batch, pursued), settled)
            own = fitted(batch, supports)
        exact = (own.left <= RSS_TIE) & (own.sizes < measured)
        mean[exact], chance[exact], settled[exact] = own.x[exact], own.x[exact] != 0, True
    if not settled.all():
        batch.warn(
            "vamp's messages did not settle, as happens where atoms are much alike. Its mean and "
            "its probabilities may be wrong, and a fit is that of OMP: try bayes, laols or lasso"
        )
    return Solutions(supports, mean if estimate == "mean" else None, chance)


def _posterior(batch: Batch, K: int | None, bands: Any, cheap: bool) -> tuple[Any, ...]:
    """Each atom's mean and chance; whether each signal settled, and its real measurements."""
    (M, N), (counts, seen) = batch.A.shape, sample_size(batch)
    Y, measured = batch.y * seen, counts.astype(float)
    labels = np.zeros(N, int) if bands is None else numbered("bands", bands, N)
    order, edges = np.argsort(labels, kind="stable"), np.append(0, np.bincount(labels).cumsum())
    mean, chance, settled = np.zeros((len(Y), N), Y.dtype), np.zeros((len(Y), N)), ~Y.any(axis=1)
    uneven = _uneven(batch.A, labels)
    cheap &= not uneven
    for attempt, pace in enumerate(PACES if cheap else PACES[:2]):
        if not len(rest := np.flatnonzero(~settled)):
            break
        factors = _levelling(batch.A) if attempt and batch.A.common_scale and not uneven else 1.0
        A = copy(batch.A)
        A.scale = A.scale * factors
        spectrum = rotated(A, Y.dtype, order) if cheap else outlined(A, Y.dtype)
        messages = Messages(A, spectrum, Y[rest], counts[rest], order, edges, uneven)
        measured[rest] = messages.M
        limits = (K, K) if K and attempt < 2 else (0, N)
        guess = messages.run(SHAPE, K or min(M, N) / 4, limits, pace)
        sane = np.isfinite(guess.unrest)
        mean[rest[sane]], chance[rest[sane]] = guess.mean[sane] * factors, guess.chance[sane]
        settled[rest] = guess.unrest < RESTLESS * pace.damping**2
    return mean, chance, settled, measured


def _uneven(A: Matrix, labels: Ints) -> bool:
    """Whether A measures some bands clearly better than others, as a blur does wavelets."""
    sizes = np.bincount(labels)
    if len(sizes) == 1 or sizes.min() < FEWEST:
        return False
    energies = estimated_squared_norms(A.correlate, A.shape[0], 1)
    shares = np.bincount(labels, energies) / sizes / max(energies.mean(), 1e-300)
    return bool((np.abs(shares - 1) > 0.2 + 5 * np.sqrt(2 / sizes)).any())


def _levelling(A: Matrix) -> Floats:
    """What brings each column near to unit norm, as the messages need."""
    energies = estimated_squared_norms(A.correlate, A.shape[0], PROBES)
    return 1 / np.sqrt(np.where(energies > 1e-20, energies, np.inf))


def _misleads(batch: Batch, mean: Numbers, own: Fitted) -> bool:
    """Whether a fit strays further from the mean, or from y, than it would on unlike atoms."""
    thin, r = np.where(own.x == 0, mean, 0), batch.y - batch.A.apply(mean)
    size, strayed, omitted, left = (np.vecdot(V, V).real for V in (mean, own.x - mean, thin, r))
    return bool(((strayed > size / 2) | (own.left > 3 * (left + omitted) + RSS_TIE)).any())
