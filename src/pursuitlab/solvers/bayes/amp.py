"""Approximate message passing (AMP), with soft thresholding.

Donoho, Maleki and Montanari (2009), and for complex data Maleki, Anitori, Yang and Baraniuk (2013).
Onsager's term makes x + Aᴴz behave as the true x in white Gaussian noise, if A is large and has
independent entries. On other matrices AMP can diverge.
"""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy.special import ndtr

from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.arrays import Numbers, squared_norm
from pursuitlab.solvers.iterations import Iterate, iterate
from pursuitlab.solvers.matrix import Matrix, estimated_squared_norms
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.tolerances import AMP_SETTLED

MOST_ITERATIONS = 1000  # as in the paper's experiments
PATIENCE = 100  # iterations without progress: at a finite size the support may flicker for ever
PROGRESS = 0.999  # the factor by which ‖z‖ must fall for that
DIVERGED = 10.0  # ‖z‖ as a multiple of ‖y‖, where it begins
UNSTABLE = 2.0  # ‖z‖ as a multiple of its least so far
HARMLESS = 0.5  # a lower ‖z‖, as a share of ‖y‖, often swings that much in a sound run
MOST_DELTA = 0.9  # the best threshold falls to zero as M nears N
PROBES = 16  # random vectors, for the mean norm of an operator's columns


def amp(
    problem: Problem,
    K: int | None,
    threshold: float | None = None,
    iteration: int | None = None,
    debias: bool = True,
) -> Solution:
    """Iterate x ← η(x + Aᴴz; τσ) and z ← y - Ax + bz, with σ = ‖z‖ / √M.

    Parameters
    ----------
    problem : Problem
    K : int or None
        The number of atoms to keep. It is used only with `debias`.
    threshold : float, optional
        τ. The default gives AMP the phase transition of basis pursuit.
    iteration : int, optional
        Stop after so many iterations, and not at convergence.
    debias : bool, default=True
        Whether to return a support, which is then fitted, or the iterate itself.

    Returns
    -------
    Solution
    """
    M, N = problem.A.shape
    if threshold is None:
        threshold = best_threshold(min(M / N, MOST_DELTA), np.iscomplexobj(problem.y))
    start = partial(amp_iterates, problem, threshold)
    x = iterate(problem, start, iteration, MOST_ITERATIONS, unconverged=None)
    return problem.answer(x, K, debias)


def amp_iterates(problem: Problem, tau: float) -> Iterator[Iterate]:
    """If AMP diverges they end, with the iterate that had the least ‖z‖."""
    M = problem.A.shape[0]
    length = _rms_column_norm(problem.A) or 1.0  # the paper's columns have unit norm
    x = problem.zero.x
    z = problem.y
    z_norm = 1.0
    best_x = x
    least_z_norm = z_norm
    stalls = 0
    while True:
        theta = tau * z_norm / math.sqrt(M) / length
        noisy_x = x + problem.correlate(z) / length**2
        last_x = x
        x = problem.structure.soft_threshold(noisy_x, theta)
        onsager = _divergence(noisy_x, theta) / M
        z = problem.y - problem.A.apply(x) + onsager * z
        z_norm = squared_norm(z) ** 0.5

        if z_norm > DIVERGED:
            yield Iterate(best_x, has_converged=True, warning=diagnostics.AMP_DIVERGED)
            return
        stalls = 0 if z_norm < PROGRESS * least_z_norm else stalls + 1
        if z_norm < least_z_norm:
            best_x = x
            least_z_norm = z_norm
        has_settled = squared_norm(x - last_x) <= AMP_SETTLED**2
        is_unstable = z_norm > max(UNSTABLE * least_z_norm, HARMLESS)
        warning = diagnostics.AMP_UNSTABLE if is_unstable else None
        yield Iterate(x, has_converged=has_settled or stalls >= PATIENCE, warning=warning)


@cache
def best_threshold(delta: float, is_complex: bool) -> float:
    """The τ at which state evolution recovers the most atoms, for δ = M/N."""
    tau = np.linspace(0.01, 6, 6000)
    # The mean squared error of soft thresholding in unit noise, at zero and at a huge value.
    if is_complex:
        gaussian_tail = ndtr(-math.sqrt(2) * tau)
        at_zero = np.exp(-(tau**2)) - 2 * math.sqrt(math.pi) * tau * gaussian_tail
    else:
        density = np.exp(-(tau**2) / 2) / math.sqrt(2 * math.pi)
        at_zero = 2 * ((1 + tau**2) * ndtr(-tau) - tau * density)
    at_huge = 1 + tau**2
    most_atoms = (delta - at_zero) / (at_huge - at_zero)  # K/N at which the error just shrinks
    return float(tau[most_atoms.argmax()])


def _divergence(values: Numbers, theta: float) -> float:
    """Σ η′ over values of shape (1, N). A complex value is shrunk along one of two directions."""
    magnitudes = np.abs(values)
    kept = magnitudes[magnitudes > theta]
    return float((1 - theta / (2 * kept)).sum()) if np.iscomplexobj(values) else len(kept)


def _rms_column_norm(A: Matrix) -> float:
    N = A.shape[1]
    if A.norms is None:
        return math.sqrt(estimated_squared_norms(A.apply, N, PROBES).sum() / N)
    return math.sqrt(squared_norm(A.lengths()) / N)
