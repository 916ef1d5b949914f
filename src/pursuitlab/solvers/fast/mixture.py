"""The twin of `bayes/denoiser.py`, which has the method."""

import math
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row, new_rows
from pursuitlab.solvers.bayes.denoiser import (
    LEAST_DENSITY,
    MEAN,
    VARIANCE,
    VARIANCE_SPACING,
    WEIGHT,
    Denoised,
)
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.rows import fill
from pursuitlab.solvers.fast.simd import if_above, larger, load, squared, store, total
from pursuitlab.solvers.tolerances import NEGLIGIBLE_LOG_ODDS, TINY

# The columns of `Denoiser.terms`. A component's log p(c, r) is LOG_SCALE - DECAY |r - μ|².
LOG_SCALE, DECAY, SHRINKAGE = range(3)


class Denoiser(NamedTuple):
    """The arguments of `denoise`, its results as in `Denoised`, and its workspace."""

    edges: Ints
    parts: int  # the real numbers in a value
    r: Numbers
    tau: Floats

    mean: Numbers
    probability: Floats
    variance_sums: Floats
    counts: Floats
    square_sums: Floats
    total_odds: Floats  # (N,): p(r) over its largest term

    terms: Floats  # (C, 3): what is the same for all atoms of a band
    odds: Floats  # a vector for each component
    lane_counts: Floats  # likewise: `counts`, before its lanes are added up
    lane_square_sums: Floats
    lane_numbers: Floats  # 0, 1, 2, ...


def new_denoiser(edges: Ints, C: int, dtype: Any) -> Denoiser:
    """For priors of C components."""
    B = len(edges) - 1
    real = np.finfo(dtype).dtype
    length = int(edges[-1]) + LANES  # a band may begin anywhere in a vector
    r, mean = new_rows(2, length, dtype=dtype)
    probability, total_odds = new_rows(2, length, dtype=real)
    lane_counts, lane_square_sums = new_rows(2, C * LANES, dtype=real)
    return Denoiser(
        edges=edges,
        parts=r.itemsize // real.itemsize,
        r=r,
        tau=np.zeros(B),
        mean=mean,
        probability=probability,
        variance_sums=np.zeros(B),
        counts=np.zeros((B, C)),
        square_sums=np.zeros((B, C)),
        total_odds=total_odds,
        terms=np.empty((C, 3)),
        odds=new_row(C * LANES, real),
        lane_counts=lane_counts,
        lane_square_sums=lane_square_sums,
        lane_numbers=np.arange(LANES, dtype=real),
    )


def denoise(r: Numbers, tau: Floats, priors: Floats, edges: Ints) -> Denoised:
    N = len(r)
    d = new_denoiser(edges, priors.shape[1], r.dtype)
    d.r[:N] = r
    d.tau[:] = tau
    log_evidence = _denoise(d, np.ascontiguousarray(priors)) + np.log(d.total_odds[:N]).sum()
    return Denoised(
        d.mean[:N], d.probability[:N], d.variance_sums, d.counts, d.square_sums, log_evidence
    )


@kernel
def _denoise(d: Denoiser, priors: Floats) -> float:
    return denoise_bands(d, priors)


@step
def quick_exp(t: np.float32) -> np.float32:
    """eᵗ for t ≤ 0, to four digits where it matters, in a form that vectorises."""
    one = np.float32(1)
    negligible = np.float32(NEGLIGIBLE_LOG_ODDS)
    u = max(t, negligible) * np.float32(1 / 64)
    power = one + u * (one + u * (np.float32(1 / 2) + u * np.float32(1 / 6)))
    for _ in range(6):
        power *= power
    return power if t > negligible else np.float32(0)


@step
def denoise_bands(d: Denoiser, priors: Floats) -> float:
    """Fill in the results. Returns the log evidence less Σ log `total_odds`, which is costly."""
    log_evidence = 0.0
    for b in range(len(priors)):
        prior = priors[b]
        end = d.edges[b + 1]
        _set_terms(d, prior, d.tau[b])
        fill(d.lane_counts, 0.0)
        fill(d.lane_square_sums, 0.0)
        variances = 0 * load(d.lane_numbers, 0)
        highest_logs = 0 * load(d.lane_numbers, 0)
        for at in range(d.edges[b], end, LANES):
            in_band = if_above(end - at, load(d.lane_numbers, 0), 1.0, 0.0)
            highest_logs = highest_logs + _set_odds(d, prior, at) * in_band
            variances = _add_moments(d, prior, at, in_band, variances)
        d.variance_sums[b] = total(variances)
        log_evidence += total(highest_logs)
        for c in range(len(prior)):
            d.counts[b, c] = total(load(d.lane_counts, c * LANES))
            d.square_sums[b, c] = total(load(d.lane_square_sums, c * LANES))
    return log_evidence


@step
def _set_terms(d: Denoiser, prior: Floats, tau: float) -> None:
    for c in range(len(prior)):
        variance_of_r = tau + prior[c, VARIANCE]
        d.terms[c, LOG_SCALE] = math.log(prior[c, WEIGHT]) - d.parts / 2 * math.log(variance_of_r)
        d.terms[c, DECAY] = d.parts / 2 / variance_of_r
        d.terms[c, SHRINKAGE] = tau / variance_of_r


@step
def _set_odds(d: Denoiser, prior: Floats, at: int) -> Any:
    """For one vector of atoms: each component's p(c, r) over the highest. Returns its log."""
    C = len(prior)
    r = load(d.r, at)
    highest = d.terms[0, LOG_SCALE] - d.terms[0, DECAY] * squared(r)
    store(d.odds, 0, highest)
    for c in range(1, C):
        log_joint = d.terms[c, LOG_SCALE] - d.terms[c, DECAY] * squared(r - prior[c, MEAN])
        store(d.odds, c * LANES, log_joint)
        highest = larger(log_joint, highest)
    for c in range(C):
        store(d.odds, c * LANES, load(d.odds, c * LANES) - highest)
    for i in range(np.uint64(C * LANES)):
        d.odds[i] = quick_exp(np.float32(d.odds[i]))
    return highest


@step
def _add_moments(d: Denoiser, prior: Floats, at: int, in_band: Any, variances: Any) -> Any:
    """For one vector of atoms: store their posterior. Returns `variances` with theirs added."""
    r = load(d.r, at)
    total_odds = load(d.odds, 0)
    for c in range(1, len(prior)):
        total_odds += load(d.odds, c * LANES)
    normaliser = in_band / total_odds
    mean_shift = 0 * r
    about_r = 0 * total_odds
    for c in range(len(prior)):
        lanes = c * LANES
        responsibility = load(d.odds, lanes) * normaliser
        shift = (prior[c, MEAN] - r) * d.terms[c, SHRINKAGE]
        within = prior[c, VARIANCE] * d.terms[c, SHRINKAGE]
        mean_shift = mean_shift + responsibility * shift
        about_r = about_r + responsibility * (squared(shift) + within)
        about_zero = responsibility * (squared(r + shift) + within)
        store(d.lane_counts, lanes, load(d.lane_counts, lanes) + responsibility)
        store(d.lane_square_sums, lanes, load(d.lane_square_sums, lanes) + about_zero)
    store(d.mean, at, (r + mean_shift) * in_band)
    store(d.probability, at, (total_odds - load(d.odds, 0)) * normaliser)
    store(d.total_odds, at, total_odds)
    return variances + about_r - squared(mean_shift)


@step
def learn_priors(
    d: Denoiser, priors: Floats, least_power: float, atom_range: tuple[float, float]
) -> None:
    """The M-step of EM, in place."""
    B, C, _ = priors.shape
    fewest, most = atom_range
    count = TINY
    for b in range(B):
        for c in range(1, C):
            count += d.counts[b, c]
    growth = min(max(count, fewest), most) / count
    for b in range(B):
        size = d.edges[b + 1] - d.edges[b]
        band_count = _sum_of_nonzero(d.counts[b])
        least_count = LEAST_DENSITY * count * size / d.edges[B]
        density = min(max(growth * band_count, least_count) / size, 1 - 0.5 / size)
        priors[b, 0, WEIGHT] = 1 - density
        _learn_components(priors[b], d.counts[b], d.square_sums[b], density, least_power)


@step
def _learn_components(
    prior: Floats, counts: Floats, square_sums: Floats, density: float, floor: float
) -> None:
    """All of one band's prior but the spike. No mean square falls below the `floor`."""
    C = len(prior)
    band_count = _sum_of_nonzero(counts)
    for c in range(1, C):
        mu = prior[c, MEAN]
        v = prior[c, VARIANCE]
        if mu == 0:
            count = counts[c] + 1 / C
            prior[c, WEIGHT] = density * count / (band_count + (C - 1) / C)
            power = max((square_sums[c] + v / C) / count, floor)
            floor = VARIANCE_SPACING * power
        else:
            prior[c, WEIGHT] = density / (C - 1)
            power = max(_sum_of_nonzero(square_sums) / band_count, floor)
        growth = power / (mu * mu + v)
        prior[c, MEAN] = mu * math.sqrt(growth)
        prior[c, VARIANCE] = v * growth


@step
def _sum_of_nonzero(by_component: Floats) -> float:
    """The sum over all components but the spike."""
    result = TINY
    for c in range(1, len(by_component)):
        result += by_component[c]
    return result
