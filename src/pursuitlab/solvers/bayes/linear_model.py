"""y = Ax + w for some signals, prepared once for any number of runs of message passing."""

from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Floats, Ints, Numbers
from pursuitlab.solvers.bayes.bands import Bands, one_band
from pursuitlab.solvers.bayes.spectrum import Spectrum, in_svd_form, lanczos_quadrature
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.tolerances import (
    NEGLIGIBLE_ERROR,
    NOISE_FLOOR_IN_EPS,
    NOISE_FLOOR_IN_ROUNDINGS,
    NULL_EIGENVALUE,
    TINY,
)

NOISE_RATIOS = np.geomspace(1e-3, 1, 7)  # of the noise's power to Ax's, for the first guess
NEARLY_AS_LIKELY = 4.0  # in twice the nats


class LinearModel(NamedTuple):
    """S signals on one A."""

    A: Matrix
    spectrum: Spectrum
    bands: Bands
    y: Numbers  # (S, M), or Uᴴy if there is an SVD form
    sample_sizes: Floats  # (S,): the measurements that bring noise of their own
    multiplicities: Floats  # (S, eigenvalues): the spectrum's, of those measurements alone
    variance: Floats  # (S,): a first guess at the mean square of x's values
    noise: Floats  # (S,): and at σ²

    @property
    def dtype(self) -> np.dtype:
        """That of the products with A."""
        return self.spectrum.svd.rows.dtype if self.spectrum.svd else self.y.dtype

    @property
    def noise_floor(self) -> float:
        """The least σ² that may be learnt."""
        norm = float(NOISE_FLOOR_IN_EPS * np.finfo(self.dtype).eps)
        norm = max(norm, NOISE_FLOOR_IN_ROUNDINGS * self.A.product_rounding)
        return norm**2 / self.A.shape[0]


class Periodogram(NamedTuple):
    """How one signal's ‖y‖² is spread over the eigenvalues of AAᴴ."""

    eigenvalues: Floats
    powers: Floats


def linear_model(
    A: Matrix, spectrum: Spectrum, Y: Numbers, sample_sizes: Ints, bands: Bands | None = None
) -> LinearModel:
    """Prepare signals for message passing.

    Parameters
    ----------
    A : Matrix of shape (M, N)
    spectrum : Spectrum
        Its SVD form must have the atoms in the order of the bands. Uneven bands need one without.
    Y : ndarray of shape (S, M)
        Signals that are not zero.
    sample_sizes : ndarray of shape (S,)
        Their effective sample sizes, as far as they are known without the spectrum.
    bands : Bands, optional
        By default, all atoms are one.
    """
    M, N = A.shape
    if spectrum.svd:
        Y = in_svd_form(A, spectrum, Y)
        periodograms = [Periodogram(spectrum.eigenvalues, np.abs(y) ** 2) for y in Y]
    else:
        periodograms = [Periodogram(*lanczos_quadrature(A.correlate, A.apply, y)) for y in Y]
    sizes, multiplicities = _without_redundant_rows(spectrum, periodograms, sample_sizes, M)
    ratios = NOISE_RATIOS * N / M
    variance, noise = _gaussian_fit(spectrum, periodograms, sizes, multiplicities, ratios)
    return LinearModel(A, spectrum, bands or one_band(N), Y, sizes, multiplicities, variance, noise)


def _without_redundant_rows(
    spectrum: Spectrum, periodograms: list[Periodogram], sample_sizes: Ints, M: int
) -> tuple[Floats, Floats]:
    """Each signal's effective sample size, and the multiplicities that add up to it.

    A row that is masked, repeated or a mixture of others adds a zero eigenvalue, along which y has
    no noise. If it were counted, σ² would seem too small.
    """
    level = NULL_EIGENVALUE * spectrum.eigenvalues.max()
    null_multiplicities = spectrum.multiplicities * (spectrum.eigenvalues <= level)
    nullity = null_multiplicities.sum()
    null_powers = np.array([powers[nodes <= level].sum() for nodes, powers in periodograms])
    is_in_range = null_powers < NEGLIGIBLE_ERROR
    sizes = np.minimum(sample_sizes, M - is_in_range * nullity)
    redundant_share = np.minimum((M - sizes) / max(nullity, TINY), 1)
    return sizes, spectrum.multiplicities - redundant_share[:, None] * null_multiplicities


def _gaussian_fit(
    spectrum: Spectrum,
    periodograms: list[Periodogram],
    sample_sizes: Floats,
    multiplicities: Floats,
    ratios: Floats,
) -> tuple[Floats, Floats]:
    """Each signal's v and σ², as if x were N(0, v): the least noise that is nearly the likeliest.

    `ratios` are the values of σ²/v to try, in rising order. Given one, v has a closed form.
    """
    sizes = sample_sizes[:, None]
    ratios = ratios[:, None]
    variances = np.array([1 / (nodes + ratios) @ powers for nodes, powers in periodograms]) / sizes
    log_determinants = multiplicities @ np.log(spectrum.eigenvalues + ratios).T
    deviances = sizes * np.log(variances) + log_determinants
    is_likely = deviances < deviances.min(axis=1, keepdims=True) + NEARLY_AS_LIKELY
    best = is_likely.argmax(axis=1)
    variance = variances[np.arange(len(variances)), best]
    return variance, variance * ratios[best, 0]
