"""The twin of `bayes/message_passing.py`, which has the method, for an A in SVD form.

There the bands are never uneven, so τ₁ and τ₂ are scalars. Vectors have the type of A's rows.
"""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import LANES, Floats, Numbers, new_row, new_rows
from pursuitlab.solvers.bayes.linear_model import LinearModel
from pursuitlab.solvers.bayes.message_passing import (
    DIVERGED,
    LEAST_ALPHA,
    LEAST_SNR,
    LEAST_TAU_RATIO,
    NEARLY_CONVERGED,
    TWIN_WORK,
    Estimate,
    Schedule,
    Start,
    work_per_signal,
)
from pursuitlab.solvers.fast.jit import kernel, step
from pursuitlab.solvers.fast.mixture import Denoiser, denoise_bands, learn_priors, new_denoiser
from pursuitlab.solvers.fast.rows import add_multiple, copy, dot, fill, squared_norm
from pursuitlab.solvers.fast.simd import load, squared, store
from pursuitlab.solvers.tolerances import NEGLIGIBLE_ERROR


class Model(NamedTuple):
    """A `LinearModel`, in a form that numba can read."""

    N: int
    rows: Numbers
    eigenvalues: Floats
    y: Numbers
    multiplicities: Floats
    noise_floor: float


class Estimates(NamedTuple):
    """An `Estimate` for each signal. `mean`, `priors` and `noise` come in as its start."""

    mean: Numbers
    probability: Floats
    priors: Floats
    noise: Floats
    free_energy: Floats
    change: Floats


class Workspace(NamedTuple):
    denoiser: Denoiser  # its r is Aᴴz after the LMMSE step, and then r₁
    r2: Numbers
    z: Numbers
    previous_mean: Numbers


class LinearStep(NamedTuple):
    """The scalars of `lmmse.LinearStep` and of its traces."""

    mahalanobis: float
    z_squared: float
    correlations_squared: float  # ‖Aᴴz‖²
    precision: float
    inverse: float
    inverse_squared: float


def em_vamp_each(
    model: LinearModel, starts: Start, atom_range: tuple[float, float], schedule: Schedule
) -> list[Estimate]:
    assert model.spectrum.svd is not None
    S, N = starts.r2.shape
    arrays = Model(
        N=N,
        rows=model.spectrum.svd.rows,
        eigenvalues=model.spectrum.eigenvalues,
        y=model.y,
        multiplicities=model.multiplicities,
        noise_floor=model.noise_floor,
    )
    r2, previous_mean = new_rows(2, N, dtype=model.dtype)
    work = Workspace(
        denoiser=new_denoiser(model.bands.edges, starts.priors.shape[2], model.dtype),
        r2=r2,
        z=new_row(model.y.shape[1], model.dtype),
        previous_mean=previous_mean,
    )
    out = Estimates(
        mean=np.array(starts.r2, model.y.dtype, order="C"),
        probability=np.empty((S, N)),
        priors=starts.priors.copy(),
        noise=starts.noise.copy(),
        free_energy=np.empty(S),
        change=np.empty(S),
    )
    atom_range = float(atom_range[0]), float(atom_range[1])  # or integers would compile anew
    at_a_time = max(1, TWIN_WORK // work_per_signal(model, schedule))
    for first in range(0, S, at_a_time):
        progress.report("passing messages")
        last = min(first + at_a_time, S)
        _em_vamp_each(arrays, work, starts.tau2, atom_range, schedule, out, first, last)
    out = out._replace(
        mean=model.bands.unsorted(out.mean), probability=model.bands.unsorted(out.probability)
    )
    return list(map(Estimate, *out))


@kernel
def _em_vamp_each(
    model: Model,
    work: Workspace,
    first_tau2: Floats,
    atom_range: tuple[float, float],
    schedule: Schedule,
    out: Estimates,
    first: int,
    last: int,
) -> None:
    N = model.N
    denoiser = work.denoiser
    for s in range(first, last):
        priors = out.priors[s]
        noise = max(out.noise[s], model.noise_floor)
        tau2 = first_tau2[s]
        copy(out.mean[s], N, work.r2)
        copy(work.r2, N, work.previous_mean)
        for iteration in range(1, schedule.iterations + 1):
            # 1. The LMMSE step.
            linear = _lmmse(model, s, work, tau2, noise)
            tau1 = _extrinsic_of_lmmse(linear, work, N, tau2)

            # 2. The denoising step.
            log_evidence = denoise_bands(denoiser, priors)
            variance = _posterior_variance(denoiser, N, tau1)
            onsager = variance / max(tau1 - variance, variance)
            _update_r2(work, N, onsager, schedule.damping)

            # 3. Stop, while τ₂ is still the one that the free energy needs.
            change = _change(work, N, NEGLIGIBLE_ERROR + variance * N)
            if iteration == schedule.iterations or not change > schedule.tolerance:
                gaussian_part = _gaussian_free_energy(model, s, linear, tau2, noise)
                for j in range(N):
                    log_evidence += math.log(denoiser.total_odds[j])
                out.free_energy[s] = denoiser.parts / 2 * gaussian_part - log_evidence
                out.change[s] = change
                break
            tau2 += schedule.damping * (onsager * tau1 - tau2)

            # 4. Learn the priors and σ².
            learn_priors(denoiser, priors, max(tau1, LEAST_SNR * noise), atom_range)
            noise = max(_learn_noise(noise, linear, change, schedule.damping), model.noise_floor)
        copy(denoiser.mean, N, out.mean[s])
        copy(denoiser.probability, N, out.probability[s])
        out.noise[s] = noise


@step
def _lmmse(model: Model, s: int, work: Workspace, tau2: float, noise: float) -> LinearStep:
    """Leaves Aᴴz in the denoiser's r."""
    mahalanobis = z_squared = precision = inverse = inverse_squared = 0.0
    for m in range(len(model.rows)):
        eigenvalue = model.eigenvalues[m]
        multiplicity = model.multiplicities[s, m]
        weight = 1 / (tau2 * eigenvalue + noise)  # an eigenvalue of C⁻¹
        e = model.y[s, m] - dot(model.rows[m], work.r2, model.N)
        work.z[m] = e * weight
        mahalanobis += squared(e) * weight
        z_squared += squared(e) * weight**2
        precision += multiplicity * eigenvalue * weight / model.N
        inverse += multiplicity * weight
        inverse_squared += multiplicity * weight**2
    _combine_rows(model.rows, work.z, model.N, work.denoiser.r)
    correlations_squared = squared_norm(work.denoiser.r, model.N)
    return LinearStep(
        mahalanobis, z_squared, correlations_squared, precision, inverse, inverse_squared
    )


@step
def _combine_rows(rows: Numbers, weights: Numbers, N: int, out: Numbers) -> None:
    """out = Σ weights[m] rows[m]"""
    for at in range(0, N, LANES):
        sums = weights[0] * load(rows[0], at)
        for m in range(np.uint64(1), np.uint64(len(rows))):
            sums += weights[m] * load(rows[m], at)
        store(out, at, sums)


@step
def _extrinsic_of_lmmse(linear: LinearStep, work: Workspace, N: int, tau2: float) -> float:
    """Give the denoiser r₁ and τ₁, and return τ₁."""
    r1 = work.denoiser.r
    total_variance = 1 / linear.precision
    for j in range(np.uint64(N)):
        r1[j] = work.r2[j] + total_variance * r1[j]
    tau1 = max(total_variance - tau2, LEAST_TAU_RATIO * tau2)
    fill(work.denoiser.tau, tau1)
    return tau1


@step
def _posterior_variance(denoiser: Denoiser, N: int, tau1: float) -> float:
    variance_sum = 0.0
    for band_sum in denoiser.variance_sums:
        variance_sum += band_sum
    return max(variance_sum / N, LEAST_ALPHA * tau1)


@step
def _update_r2(work: Workspace, N: int, onsager: float, damping: float) -> None:
    mean = work.denoiser.mean
    r1 = work.denoiser.r
    for j in range(np.uint64(N)):
        extrinsic = mean[j] + onsager * (mean[j] - r1[j])
        work.r2[j] += damping * (extrinsic - work.r2[j])


@step
def _change(work: Workspace, N: int, expected_error: float) -> float:
    """`Estimate.change`. The mean then becomes the previous one."""
    add_multiple(work.previous_mean, -1.0, work.denoiser.mean, N)
    squared_step = squared_norm(work.previous_mean, N)
    copy(work.denoiser.mean, N, work.previous_mean)
    if squared_norm(work.r2, N) + expected_error < DIVERGED:
        return squared_step / expected_error
    return np.nan


@step
def _learn_noise(noise: float, linear: LinearStep, change: float, damping: float) -> float:
    if change < NEARLY_CONVERGED:
        scoring_step = (linear.z_squared - linear.inverse) / linear.inverse_squared
        return noise + damping * max(scoring_step, -noise / 2)
    return noise * math.sqrt(linear.z_squared / linear.inverse)


@step
def _gaussian_free_energy(
    model: Model, s: int, linear: LinearStep, tau2: float, noise: float
) -> float:
    """The terms of the free energy that do not depend on the prior, doubled if x is real."""
    result = linear.mahalanobis - linear.correlations_squared / linear.precision
    result += model.N * math.log(linear.precision)
    for m in range(len(model.eigenvalues)):
        result += model.multiplicities[s, m] * math.log(tau2 * model.eigenvalues[m] + noise)
    return result
