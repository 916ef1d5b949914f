"""VAMP as a solver, for any A, under a learnt Gaussian mixture prior for each band.

`message_passing.py` has the iteration. This runs it on a batch, whose signals share the spectrum of
A, tries again with more damping where it does not converge, and chooses the supports.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.arrays import Flags, Floats, Ints, Numbers, squared_norm, squared_norms
from pursuitlab.solvers.batch import Batch, Solutions
from pursuitlab.solvers.bayes.bands import Bands, bands_of, one_band
from pursuitlab.solvers.bayes.cross_check import better_estimate, spreads_errors_evenly
from pursuitlab.solvers.bayes.linear_model import linear_model
from pursuitlab.solvers.bayes.message_passing import Schedule, cold_starts, pass_messages
from pursuitlab.solvers.bayes.spectrum import estimated_spectrum, exact_spectrum
from pursuitlab.solvers.bayes.support_choice import Fits, better_supports, fits_on, likeliest_atoms
from pursuitlab.solvers.matrix import Dense, Matrix, estimated_squared_norms
from pursuitlab.solvers.order.pruning import Pruner
from pursuitlab.solvers.order.sample_size import sample_size
from pursuitlab.solvers.order.search import choose_k, plain_omp
from pursuitlab.solvers.registry import COARSE_GRID
from pursuitlab.solvers.structure import numbered
from pursuitlab.solvers.tolerances import RSS_TIE, ZERO_SQUARED_NORM


class Attempt(NamedTuple):
    """One run, for the signals on which those before it did not converge."""

    schedule: Schedule
    normalises: bool = False  # whether columns of unknown norms are first brought near to 1
    binds_k: bool = True  # whether the prior must expect K atoms, if K is given
    needs_svd: bool = False  # as it would take too many products
    pools_bands: bool = False  # whether uneven bands share one variance all the same


ATTEMPTS = (
    Attempt(Schedule(100, 0.8, 2e-5)),
    Attempt(Schedule(300, 0.3, 3e-6), normalises=True),
    Attempt(Schedule(300, 0.3, 3e-6), pools_bands=True),
    Attempt(Schedule(600, 0.1, 3e-7), normalises=True, binds_k=False, needs_svd=True),
)
# The first prior of a nonzero value. A row is a weight, a mean and a variance.
SHAPE = np.array([(0.6, 0, 0.3), (0.3, 0, 1.2), (0.1, 0, 4.6)])
CONVERGED = 0.05  # the greatest `Estimate.change` of a run that has, if its steps were not damped
LOOSE_FIT = 3.0  # a mean that leaves so many times its own noise has not converged,
CLOSE_FIT = 0.01  # unless that is less than this share of ‖y‖²
FEW_ATOMS = 0.15  # as a share of the sample size
NORM_PROBES = 100
MOST_PRUNED = 500  # atoms, each of which costs an operator two products
MOST_COPIED = 1 << 22  # values of a dense A


class Posteriors(NamedTuple):
    """A row for each signal."""

    mean: Numbers  # (S, N)
    probability: Floats  # (S, N)
    converged: Flags  # (S,)
    sample_sizes: Floats  # (S,)


def vamp(batch: Batch, K: int | None, estimate: str, bands: Any) -> Solutions:
    """EM-VAMP: Rangan, Schniter and Fletcher (2019), with Vila and Schniter's (2013) prior.

    Parameters
    ----------
    batch : Batch
        S signals.
    K : int or None
        The number of atoms. None learns it.
    estimate : {"fit", "mean"}
        Whether x is the least-squares fit on the support, or the posterior mean.
    bands : int, array of shape (N,), or None
        A block size, or a label for each atom. Atoms with one label share a prior.

    Returns
    -------
    Solutions
        With inclusion probabilities, of shape (S, N).
    """
    A = batch.A
    N = A.shape[1]
    atom_bands = one_band(N) if bands is None else bands_of(A, numbered("bands", bands, N))
    posteriors = _posteriors(batch, K, atom_bands)
    mean, probability, converged, sample_sizes = posteriors
    supports = likeliest_atoms(mean, probability, K, most=min(A.shape))

    is_exact = np.zeros(len(batch), bool)
    if estimate == "fit" or _is_cheap(A):
        fits = _checked_fits(batch, K, supports, posteriors)
        supports = fits.supports
        # An exact fit on fewer atoms than measurements leaves no doubt.
        is_exact = (fits.rss <= RSS_TIE) & (fits.sizes < sample_sizes)
        mean[is_exact] = fits.x[is_exact]
        probability[is_exact] = fits.x[is_exact] != 0
        converged[is_exact] = True
    unsettled = batch.take(np.flatnonzero(~converged))
    unsettled.warn(diagnostics.vamp_not_converged(bool(converged.all())))

    is_doubtful = ~_trusted_means(batch, posteriors, atom_bands) & ~is_exact
    if estimate == "fit":
        is_doubtful &= converged  # the others have had their warning, and OMP's fit
    for s in np.flatnonzero(is_doubtful & batch.c.any(axis=1)):
        better = better_estimate(A, batch.y[[s]], mean[[s]], sample_sizes[s])
        if better is not None:
            mean[s] = better[0]
            batch.take(np.array([s])).warn(diagnostics.vamp_worse_than_linear(estimate))
    return Solutions(supports, mean if estimate == "mean" else None, probability)


def _trusted_means(batch: Batch, posteriors: Posteriors, bands: Bands) -> Flags:
    """Those that converged, if few atoms explain y or else A is as the theory assumes."""
    mean, probability, converged, sample_sizes = posteriors
    density = probability.sum(axis=1) / np.maximum(sample_sizes, 1)
    explains_y = squared_norms(batch.residuals(mean)) < diagnostics.MUCH_UNEXPLAINED
    is_trusted: Flags = converged & explains_y & (density < FEW_ATOMS)
    if is_trusted.all() or not spreads_errors_evenly(batch.A):
        return is_trusted
    return converged & (explains_y | (not bands.uneven))  # uneven bands can take all y for noise


def _is_cheap(A: Matrix) -> bool:
    """Whether an SVD form, a fit and a pursuit all cost little."""
    M, N = A.shape
    return A.small or (isinstance(A, Dense) and min(M, N) * N <= MOST_COPIED)


def _posteriors(batch: Batch, K: int | None, bands: Bands) -> Posteriors:
    """Each signal's posterior, from the first attempt that converges or else that fits y best."""
    M, N = batch.A.shape
    counts, nonzero_rows = sample_size(batch)
    Y = batch.y * nonzero_rows
    result = Posteriors(
        mean=np.zeros((len(Y), N), Y.dtype),
        probability=np.zeros((len(Y), N)),
        converged=np.asarray(~Y.any(axis=1)),
        sample_sizes=counts.astype(float),
    )
    uses_svd = _is_cheap(batch.A) and not bands.uneven
    may_normalise = batch.A.common_scale is not None and not bands.uneven
    least_rss = np.ones(len(Y))  # that of x = 0
    for attempt in ATTEMPTS:
        signals = np.flatnonzero(~result.converged)
        if not len(signals) or (attempt.needs_svd and not uses_svd):
            break
        if attempt.pools_bands and not bands.uneven:
            continue
        bands = bands._replace(uneven=False) if attempt.pools_bands else bands
        scales = _inverse_norms(batch.A) if attempt.normalises and may_normalise else 1.0
        A = copy(batch.A)
        A.scale = A.scale * scales
        spectrum = exact_spectrum(A, Y.dtype, bands.order) if uses_svd else estimated_spectrum(A)
        model = linear_model(A, spectrum, Y[signals], counts[signals], bands)
        result.sample_sizes[signals] = model.sample_sizes

        starts = cold_starts(model, SHAPE, K or min(M, N) / 4)
        atom_range = (K, K) if K and attempt.binds_k else (0, N)
        estimates = pass_messages(model, starts, atom_range, attempt.schedule)
        for s, estimate in zip(signals, estimates, strict=True):
            if not np.isfinite(estimate.change):
                continue
            # `change` is measured against the mean's own error, which grows as a run diverges.
            rss = squared_norm(Y[s] - A.apply(estimate.mean[None])[0])
            fits_y = rss < min(LOOSE_FIT * M * estimate.noise + CLOSE_FIT, 1 + CLOSE_FIT)
            has_settled = estimate.change < CONVERGED * attempt.schedule.damping**2
            result.converged[s] = has_settled and fits_y
            if result.converged[s] or rss < least_rss[s]:
                result.mean[s] = estimate.mean * scales
                result.probability[s] = estimate.probability
                least_rss[s] = rss
    return result


def _inverse_norms(A: Matrix) -> Floats:
    """What brings each column near to unit norm, as one variance for all messages assumes."""
    squares = estimated_squared_norms(A.correlate, A.shape[0], NORM_PROBES)
    return 1 / np.sqrt(np.where(squares > ZERO_SQUARED_NORM, squares, np.inf))


def _checked_fits(batch: Batch, K: int | None, supports: Ints, posteriors: Posteriors) -> Fits:
    """The fits on the posteriors' supports, or on OMP's where those are better."""
    if not K and supports.shape[1] <= MOST_PRUNED:  # a learnt prior can take noise for atoms
        supports = Pruner(batch).prune(supports).supports
    fits = fits_on(batch, supports)
    mean, _, converged, sample_sizes = posteriors
    if not _is_cheap(batch.A) and converged.all() and not _fits_stray(batch, fits, mean):
        return fits
    by_omp = plain_omp(batch, K) if K else choose_k(batch, plain_omp, COARSE_GRID, is_omp=True)
    assert by_omp.supports is not None
    greedy = fits_on(batch, by_omp.supports)
    return fits_on(batch, better_supports(fits, greedy, mean, converged, sample_sizes))


def _fits_stray(batch: Batch, fits: Fits, mean: Numbers) -> bool:
    """Whether a fit is further from the mean, or from y, than it would be on incoherent atoms."""
    strays_from_mean = squared_norms(fits.x - mean) > squared_norms(mean) / 2
    omitted = np.where(fits.x == 0, mean, 0)
    expected_rss = squared_norms(batch.y - batch.A.apply(mean)) + squared_norms(omitted)
    strays_from_y = fits.rss > 3 * expected_rss + RSS_TIE
    return bool((strays_from_mean | strays_from_y).any())
