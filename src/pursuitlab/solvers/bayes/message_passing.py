"""Vector approximate message passing (VAMP), which learns its prior and the noise by EM.

Rangan, Schniter and Fletcher (2019), in the LMMSE form, with the EM of Fletcher and Schniter
(2017). Two estimators of x take turns: the denoiser knows the prior, and the LMMSE step knows y.
Each passes on its extrinsic mean r and variance τ, which is its posterior with the message that it
got divided out. The paper has precisions, γ = 1/τ.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress, twins
from pursuitlab.solvers.arrays import Floats, Ints, Numbers, squared_norm
from pursuitlab.solvers.bayes.bands import Bands
from pursuitlab.solvers.bayes.denoiser import (
    MEAN,
    VARIANCE,
    WEIGHT,
    Denoised,
    denoise,
    learn_priors,
)
from pursuitlab.solvers.bayes.linear_model import LinearModel
from pursuitlab.solvers.bayes.lmmse import LMMSE, LinearStep
from pursuitlab.solvers.tolerances import NEGLIGIBLE_ERROR

LEAST_SNR = 2.0  # a component of the prior has a mean square of at least so many σ²
LEAST_ALPHA = 1e-4  # the denoiser's divergence α₁ is clipped to this from below
LEAST_TAU_RATIO = 1e-3  # and τ₁/τ₂ to this
NEARLY_CONVERGED = 3e-3  # as an `Estimate.change`
DIVERGED = 1e20  # as ‖x‖², with ‖y‖ = 1
TWIN_WORK = 1 << 30  # values that the twin may read without hearing Ctrl-C
DENOISER_ROWS = 32  # the denoiser takes as long as reading so many rows of A


class Schedule(NamedTuple):
    iterations: int  # the most
    damping: float  # the share of each update that is taken
    tolerance: float  # the `Estimate.change` at which to stop


class Start(NamedTuple):
    """Where one signal's iteration begins. For S signals, each field has a first axis of S."""

    r2: Numbers  # (N,), in the order of the bands
    tau2: Floats  # ()
    noise: Floats  # (): σ²
    priors: Floats  # (B, C, 3)


class Message(NamedTuple):
    """An extrinsic mean and variance."""

    r: Numbers  # (N,)
    tau: Floats  # (B,)


class Estimate(NamedTuple):
    """One signal's posterior. If the iteration diverged, `change` is NaN and the rest is void."""

    mean: Numbers  # (N,)
    probability: Floats  # (N,): each atom's inclusion probability
    priors: Floats  # (B, C, 3)
    noise: float  # σ²
    free_energy: float  # about -log p(y), but for a constant. NaN for uneven bands.
    change: float  # the squared length of the mean's last step, over its expected squared error

    @property
    def power(self) -> float:
        """The mean square of the first band's first nonzero component."""
        component = self.priors[0, 1]
        return float(component[MEAN] ** 2 + component[VARIANCE])


def em_vamp(
    lmmse: LMMSE,
    start: Start,
    atom_range: tuple[float, float],
    noise_floor: float,
    schedule: Schedule,
) -> Estimate:
    """The iteration, for one signal on any A.

    Parameters
    ----------
    lmmse : LMMSE
        It holds A, y and the bands.
    start : Start
    atom_range : tuple of float
        The least and the greatest number of nonzero values that the prior may expect.
    noise_floor : float
        The least σ².
    schedule : Schedule
    """
    bands = lmmse.bands
    priors = start.priors
    noise = max(float(start.noise), noise_floor)
    to_lmmse = Message(start.r2, np.full(len(priors), start.tau2))
    previous_mean = start.r2
    for iteration in range(1, schedule.iterations + 1):
        progress.report("passing messages")

        # 1. The LMMSE step, from (r₂, τ₂) to (r₁, τ₁).
        linear = lmmse(to_lmmse.r, to_lmmse.tau, noise)
        to_denoiser = _extrinsic_of_lmmse(linear, to_lmmse, bands)

        # 2. The denoising step, from (r₁, τ₁) to (r₂, τ₂), which is damped.
        denoised = twins.call(denoise, to_denoiser.r, to_denoiser.tau, priors, bands.edges)
        variance = _posterior_variance(denoised, to_denoiser, bands)
        undamped = _extrinsic_of_denoiser(denoised.mean, variance, to_denoiser, bands)
        to_lmmse = _damped(to_lmmse, undamped, schedule.damping)

        # 3. Stop once the mean moves by much less than its own error.
        expected_error = float(variance @ bands.sizes) + NEGLIGIBLE_ERROR
        change = squared_norm(denoised.mean - previous_mean) / expected_error
        previous_mean = denoised.mean
        if not squared_norm(to_lmmse.r) + expected_error < DIVERGED:
            change = np.nan
        if iteration == schedule.iterations or not change > schedule.tolerance:
            break

        # 4. Learn the priors and σ².
        least_power = max(to_denoiser.tau.min(), LEAST_SNR * noise)
        priors = learn_priors(priors, denoised, bands.sizes, least_power, atom_range)
        noise = max(_learn_noise(noise, linear, change, schedule.damping), noise_floor)

    return Estimate(
        mean=bands.unsorted(denoised.mean),
        probability=bands.unsorted(denoised.probability),
        priors=priors,
        noise=noise,
        free_energy=_free_energy(linear, denoised),
        change=change,
    )


def _extrinsic_of_lmmse(linear: LinearStep, incoming: Message, bands: Bands) -> Message:
    """r₁ = (x̂₂ - α₂r₂) / (1 - α₂) and τ₁ = τ₂α₂ / (1 - α₂), where 1 - α₂ = τ₂ · precision."""
    total_variance = 1 / linear.traces.precision  # τ₁ + τ₂
    r1 = incoming.r + bands.per_atom(total_variance) * linear.correlations
    tau1 = np.maximum(total_variance - incoming.tau, LEAST_TAU_RATIO * incoming.tau)
    return Message(r1, tau1)


def _posterior_variance(denoised: Denoised, incoming: Message, bands: Bands) -> Floats:
    """α₁τ₁, of shape (B,): the mean variance in each band if they are uneven, or else in all."""
    if bands.uneven:
        variance = denoised.variance_sums / bands.sizes
    else:
        variance = denoised.variance_sums.sum() / len(denoised.mean)
    return np.maximum(variance, LEAST_ALPHA * incoming.tau)


def _extrinsic_of_denoiser(
    mean: Numbers, variance: Floats, incoming: Message, bands: Bands
) -> Message:
    """r₂ = (x̂₁ - α₁r₁) / (1 - α₁) and τ₂ = τ₁α₁ / (1 - α₁)."""
    alpha = np.minimum(variance / incoming.tau, 0.5)  # so that 0 < τ₂ ≤ τ₁
    onsager = alpha / (1 - alpha)
    r2 = mean + bands.per_atom(onsager) * (mean - incoming.r)
    return Message(r2, onsager * incoming.tau)


def _damped(old: Message, new: Message, damping: float) -> Message:
    return Message(old.r + damping * (new.r - old.r), old.tau + damping * (new.tau - old.tau))


def _learn_noise(noise: float, linear: LinearStep, change: float, damping: float) -> float:
    """A step towards the likeliest σ², at which ‖z‖² = tr C⁻¹ as it is for EM's fixed point."""
    traces = linear.traces
    # Fisher scoring is far faster, but early on it would take unfound atoms for noise.
    if change < NEARLY_CONVERGED:
        step = (linear.z_squared - traces.inverse) / traces.inverse_squared
        return noise + damping * max(step, -noise / 2)
    return float(noise * np.sqrt(linear.z_squared / traces.inverse))


def _free_energy(linear: LinearStep, denoised: Denoised) -> float:
    """Opper and Winther's (2005) expectation-consistent estimate of -log p(y)."""
    N = len(denoised.mean)
    half_parts = 1.0 if np.iscomplexobj(denoised.mean) else 0.5  # of the real numbers in a value
    precision = linear.traces.precision[0]
    of_y = linear.mahalanobis + linear.traces.log_determinant
    of_messages = squared_norm(linear.correlations) / precision - N * np.log(precision)
    return float(half_parts * (of_y - of_messages) - denoised.log_evidence)


# ---- All signals of a model ----


def cold_starts(model: LinearModel, shape: Floats, K: Floats | Ints | float) -> Start:
    """Starts at the mean of the prior.

    Parameters
    ----------
    model : LinearModel
    shape : ndarray of shape (C - 1, 3)
        The prior of a nonzero value, at a mean square of 1. The model's first guess scales it.
    K : float, or ndarray of shape (S,)
        How many values are thought to be nonzero.
    """
    S = len(model.y)
    N = model.A.shape[1]
    density = np.minimum(np.broadcast_to(K, S) / N, 0.5)
    power = model.variance / density
    priors = np.zeros((S, len(model.bands.sizes), 1 + len(shape), 3))
    priors[:, :, 0, WEIGHT] = 1 - density[:, None]
    scales = np.column_stack([density, np.sqrt(power), power])  # of a weight, a mean and a variance
    priors[:, :, 1:] = shape * scales[:, None, None]
    prior_mean = shape[:, WEIGHT] @ shape[:, MEAN] * density * np.sqrt(power)
    r2 = np.full((S, N), prior_mean[:, None], model.y.dtype)
    return Start(r2, model.variance, model.noise, priors)


def warm_starts(model: LinearModel, shape: Floats, K: Ints, X: Numbers, noise: Floats) -> Start:
    """Starts at fits X (S, N) on K (S,) atoms, which leave σ² (S,). See `cold_starts`."""
    density = np.minimum(K / model.A.shape[1], 0.5)
    priors = cold_starts(model, shape, K).priors
    return Start(X[:, model.bands.order], density * noise, noise, priors)


def work_per_signal(model: LinearModel, schedule: Schedule) -> int:
    """About the most values that the twin reads for one signal."""
    return schedule.iterations * (model.y.shape[1] + DENOISER_ROWS) * model.A.shape[1]


def _twin_serves(model: LinearModel, _: Start, __: object, schedule: Schedule) -> bool:
    return model.spectrum.svd is not None and work_per_signal(model, schedule) <= TWIN_WORK


@twins.has_twin("messages:em_vamp_each", serves=_twin_serves)
def em_vamp_each(
    model: LinearModel, starts: Start, atom_range: tuple[float, float], schedule: Schedule
) -> list[Estimate]:
    """`em_vamp` for each signal of a model, in NumPy."""
    with np.errstate(all="ignore"):  # divergence is a result, and `Estimate.change` shows it
        return [
            em_vamp(LMMSE(model, s), Start(*start), atom_range, model.noise_floor, schedule)
            for s, start in enumerate(zip(*starts, strict=True))
        ]


def pass_messages(
    model: LinearModel, starts: Start, atom_range: tuple[float, float], schedule: Schedule
) -> list[Estimate]:
    """`em_vamp` for each signal of a model, by the twin where that is the better choice."""
    estimates: list[Estimate] = twins.call(em_vamp_each, model, starts, atom_range, schedule)
    return estimates
