"""VAMP's other half: the MMSE denoiser under a Gaussian mixture prior, and EM for that prior.

Vila and Schniter (2013), EM-GM-AMP. Each of B bands has a prior of C components,

    p(x) = Σ_c w_c N(x; μ_c, v_c),

of which the first is the spike at zero: μ = v = 0. The priors are one array of shape (B, C, 3),
whose last axis is indexed by WEIGHT, MEAN and VARIANCE. A complex component is circular.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, squared_norm
from pursuitlab.solvers.tolerances import NEGLIGIBLE_LOG_ODDS, TINY
from pursuitlab.solvers.twins import has_twin

WEIGHT, MEAN, VARIANCE = range(3)
VARIANCE_SPACING = 3.0  # the least ratio between zero-mean components: equal ones would never part
LEAST_DENSITY = 1e-3  # of a band's nonzero values, over that of all bands
BLOCK = 4096  # atoms that are denoised at a time, so that the arrays stay in the cache


class Denoised(NamedTuple):
    """The posterior of x given r = x + N(0, τ), and the sums that EM needs."""

    mean: Numbers  # (N,)
    probability: Floats  # (N,): that x is not zero
    variance_sums: Floats  # (B,): of the posterior variances in each band
    counts: Floats  # (B, C): the expected number of values from each component
    square_sums: Floats  # (B, C): and the expected sum of their |x|²
    log_evidence: float  # log p(r), but for a constant


def _has_many_blocks(r: Numbers, *_: object) -> bool:
    return len(r) > BLOCK


@has_twin("mixture:denoise", serves=_has_many_blocks)
def denoise(r: Numbers, tau: Floats, priors: Floats, edges: Ints) -> Denoised:
    """The posterior of x, where r is x in Gaussian noise.

    Parameters
    ----------
    r : ndarray of shape (N,)
        In the order of the bands.
    tau : ndarray of shape (B,)
        The variance of the noise in each band.
    priors : ndarray of shape (B, C, 3)
    edges : ndarray of shape (B + 1,)
        Where each band begins, and then N.
    """
    B, C, _ = priors.shape
    mean = np.empty_like(r)
    probability = np.empty(len(r))
    variance_sums = np.zeros(B)
    counts = np.zeros((B, C))
    square_sums = np.zeros((B, C))
    log_evidence = 0.0
    for b in range(B):
        for first in range(edges[b], edges[b + 1], BLOCK):
            if first:
                progress.report(f"denoising {first:,} of {len(r):,} values")
            atoms = slice(first, min(first + BLOCK, edges[b + 1]))
            block = _denoise_block(r[atoms], tau[b], priors[b])
            mean[atoms] = block.mean
            probability[atoms] = block.probability
            variance_sums[b] += block.variance_sums
            counts[b] += block.counts
            square_sums[b] += block.square_sums
            log_evidence += block.log_evidence
    return Denoised(mean, probability, variance_sums, counts, square_sums, log_evidence)


def _denoise_block(r: Numbers, tau: float, prior: Floats) -> Denoised:
    """For n values of one band, so that the result has no axis of bands. `prior` is (C, 3)."""
    weight, mu, v = prior.T[:, :, None]  # each (C, 1)
    half_parts = 1.0 if np.iscomplexobj(r) else 0.5  # of the real numbers in a value

    # The responsibilities p(c | r), of shape (C, n). Given c, r is N(μ, v + τ).
    offsets = mu - r
    squared_offsets = _squared(offsets)
    log_joint = np.log(weight) - half_parts * np.log(v + tau)
    log_joint = log_joint - half_parts / (v + tau) * squared_offsets
    highest = log_joint.max(axis=0)
    log_odds = log_joint - highest
    odds = np.exp(np.maximum(log_odds, NEGLIGIBLE_LOG_ODDS)) * (log_odds > NEGLIGIBLE_LOG_ODDS)
    total_odds = odds.sum(axis=0)
    responsibilities = odds / total_odds
    counts = responsibilities.sum(axis=1)

    # Given c and r, x is N(r + shift, shrinkage · v). The variance is found from the moments about
    # r, as those about zero would cancel where τ is small.
    shrinkage = tau / (v + tau)
    shifts = shrinkage * offsets
    mean_shift = (responsibilities * shifts).sum(axis=0)
    within = counts * (shrinkage * v)[:, 0]
    about_r = within + shrinkage[:, 0] ** 2 * np.vecdot(responsibilities, squared_offsets)
    return Denoised(
        mean=r + mean_shift,
        probability=1 - responsibilities[0],
        variance_sums=about_r.sum() - squared_norm(mean_shift),
        counts=counts,
        square_sums=within + np.vecdot(responsibilities, _squared(r + shifts)),
        log_evidence=(highest + np.log(total_odds)).sum(),
    )


def _squared(values: Numbers) -> Floats:
    return (values * values.conj()).real


def learn_priors(
    priors: Floats,
    denoised: Denoised,
    sizes: Ints,
    least_power: float,
    atom_range: tuple[float, float],
) -> Floats:
    """The M-step of EM.

    Components about zero learn their own weights and variances. Peaks at ±μ learn only their
    common scale, since a few atoms could not teach more.

    Parameters
    ----------
    priors : ndarray of shape (B, C, 3)
    denoised : Denoised
        The E-step, under those priors.
    sizes : ndarray of shape (B,)
        The atoms in each band.
    least_power : float
        No component's mean square falls below this, or it would mimic the spike.
    atom_range : tuple of float
        The least and the greatest expected number of nonzero values.

    Returns
    -------
    ndarray of shape (B, C, 3)
    """
    C = priors.shape[1]
    counts = denoised.counts[:, 1:]
    square_sums = denoised.square_sums[:, 1:]
    band_counts = counts.sum(axis=1) + TINY
    densities = _densities(band_counts, sizes, atom_range)

    learnt = priors.copy()
    learnt[:, 0, WEIGHT] = 1 - densities
    weights, means, variances = np.moveaxis(learnt[:, 1:], -1, 0)  # views, each (B, C - 1)
    if means.any():
        weights[:] = densities[:, None] / (C - 1)
        # A band with no nonzero value at all starts again from a mean square of 1.
        powers = np.maximum((square_sums.sum(axis=1) + TINY) / band_counts, least_power)
        growth = powers[:, None] / (means**2 + variances)
        means *= np.sqrt(growth)
        variances *= growth
    else:
        counts = counts + 1 / C  # a pseudo-count keeps a component from dying out
        weights[:] = densities[:, None] * counts / counts.sum(axis=1, keepdims=True)
        powers = (square_sums + variances / C) / counts
        floor = np.full(len(priors), least_power)
        for c in range(C - 1):
            variances[:, c] = np.maximum(powers[:, c], floor)
            floor = VARIANCE_SPACING * variances[:, c]
    return learnt


def _densities(band_counts: Floats, sizes: Ints, atom_range: tuple[float, float]) -> Floats:
    """Each band's share of nonzero values, kept away from 0 and 1, which EM could never leave."""
    fewest, most = atom_range
    total = band_counts.sum()
    allowed_total = min(max(total, fewest), most)
    densities = allowed_total / total * band_counts / sizes
    return np.minimum(np.maximum(densities, LEAST_DENSITY * total / sizes.sum()), 1 - 0.5 / sizes)
