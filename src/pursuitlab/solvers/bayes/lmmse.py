"""VAMP's linear half: the LMMSE estimate of x from y = Ax + w, if x were N(r₂, τ₂).

The residual e = y - Ar₂ then has the covariance C = A diag(τ₂) Aᴴ + σ²I. With z = C⁻¹e, the
estimate is x̂₂ = r₂ + τ₂Aᴴz. In SVD form C is diagonal, and otherwise conjugate gradients find z.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Numbers, squared_norm
from pursuitlab.solvers.bayes.linear_model import LinearModel
from pursuitlab.solvers.tolerances import PRECISION_FLOOR

# A solve can be rough, since the next iteration's goes on from it.
CG_STEPS = 50
CG_ACCURACY = 0.02  # its residual, as a share of the least norm that C expects of e


class Traces(NamedTuple):
    """What an iteration needs to know of C."""

    precision: Floats  # (B,): each band's mean of aⱼᴴC⁻¹aⱼ
    inverse: float  # tr C⁻¹
    inverse_squared: float  # tr C⁻²
    log_determinant: float  # NaN for uneven bands


class LinearStep(NamedTuple):
    """The result of an LMMSE step."""

    correlations: Numbers  # (N,): Aᴴz
    mahalanobis: float  # eᴴC⁻¹e
    z_squared: float  # ‖z‖²
    traces: Traces


class LMMSE:
    """The LMMSE step for signal s of a model. Vectors of N values are in the order of the bands."""

    def __init__(self, model: LinearModel, s: int) -> None:
        self.A = model.A
        self.spectrum = model.spectrum
        self.bands = model.bands
        self.y = model.y[s]
        self.multiplicities = model.multiplicities[s]
        # Where the next solves by conjugate gradients start.
        self._z = np.zeros_like(self.y)
        self._simulated_z = np.zeros_like(self.y)

    def __call__(self, r2: Numbers, tau2: Floats, noise: float) -> LinearStep:
        """For the prior mean r₂ (N,), each band's prior variance τ₂ (B,), and σ²."""
        if self.spectrum.svd:
            rows = self.spectrum.svd.rows[:, : len(r2)]  # conjugated, and maybe in float32
            e = self.y - (rows @ r2.conj().astype(rows.dtype, copy=False)).conj()
            z = e / (tau2[0] * self.spectrum.eigenvalues + noise)
            correlations = (z.astype(rows.dtype, copy=False) @ rows).astype(z.dtype, copy=False)
        else:
            e = self.y - self.A.apply(self.bands.unsorted(r2)[None])[0] if r2.any() else self.y
            z = self._z = self._solve(e, tau2, noise, start=self._z)
            correlations = self._correlate(z)
        traces = self._simulated_traces if self.bands.uneven else self._spectral_traces
        return LinearStep(correlations, np.vdot(e, z).real, squared_norm(z), traces(tau2, noise))

    def _spectral_traces(self, tau2: Floats, noise: float) -> Traces:
        """Where all bands have one τ₂, C has the eigenvalues τ₂λ + σ²."""
        eigenvalues = self.spectrum.eigenvalues
        variances = tau2[0] * eigenvalues + noise
        weights = self.multiplicities / variances
        return Traces(
            precision=np.full(len(tau2), weights @ eigenvalues / self.A.shape[1]),
            inverse=weights.sum(),
            inverse_squared=(weights / variances).sum(),
            log_determinant=self.multiplicities @ np.log(variances),
        )

    def _simulated_traces(self, tau2: Floats, noise: float) -> Traces:
        """From a simulated residual of covariance C, whose z has the covariance C⁻¹."""
        x_signs, noise_signs = self._probes
        x_error = np.sqrt(self._atom_variances(tau2)) * x_signs
        e = self.A.apply(x_error[None])[0] + math.sqrt(noise) * noise_signs * (self.y != 0)
        z = self._solve(e.astype(self.y.dtype), tau2, noise, start=self._simulated_z)
        self._simulated_z = z
        band_sums = np.add.reduceat(np.abs(self._correlate(z)) ** 2, self.bands.edges[:-1])
        inverse = np.float64(squared_norm(z))  # so that dividing by a zero raises no error
        return Traces(
            precision=band_sums / self.bands.sizes + PRECISION_FLOOR,
            inverse=inverse,
            inverse_squared=inverse / noise,  # an upper bound, which only shortens a step
            log_determinant=np.nan,
        )

    @cached_property
    def _probes(self) -> tuple[Floats, Floats]:
        """N and M random signs. They stay the same, so that the iteration can converge."""
        M, N = self.A.shape
        rng = np.random.default_rng(0)
        return rng.choice([-1.0, 1.0], N), rng.choice([-1.0, 1.0], M)

    def _atom_variances(self, tau2: Floats) -> Floats:
        """τ₂ for each of A's columns, or as a scalar."""
        variances = self.bands.per_atom(tau2)
        return self.bands.unsorted(variances) if self.bands.uneven else variances

    def _correlate(self, z: Numbers) -> Numbers:
        return self.A.correlate(z[None])[0, self.bands.order]

    def _solve(self, e: Numbers, tau2: Floats, noise: float, start: Numbers) -> Numbers:
        """C⁻¹e, by products with A."""
        eigenvalues = self.spectrum.eigenvalues
        least_variance = tau2.min() * eigenvalues.min() + noise
        if len(eigenvalues) == 1 and not self.bands.uneven:  # C is a multiple of I
            return e / least_variance

        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        variances = self._atom_variances(tau2)

        def times_covariance(z: Numbers) -> Numbers:
            progress.report("passing messages")
            return self.A.apply(variances * self.A.correlate(z[None]))[0] + noise * z

        M = len(e)
        C = LinearOperator((M, M), times_covariance, dtype=e.dtype)
        accuracy = CG_ACCURACY * math.sqrt(M * least_variance)
        z: Numbers = cg(C, e, start, rtol=0, atol=accuracy, maxiter=CG_STEPS)[0]
        return z
