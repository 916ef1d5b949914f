"""Phase transitions: the one that theory gives for basis pursuit, and those that trials give."""

import math

import numpy as np
import scipy  # it loads a subpackage on first use, and most figures need none
from numpy.typing import ArrayLike

RIDGE = 1e-6  # keeps the slope finite where the rate falls from 1 to 0 in a single step


def donoho_tanner(delta: float) -> float:
    """The ρ = K/M below which basis pursuit recovers most real signals, at δ = M/N and N → ∞.

    With φ and Φ the normal density and distribution, the curve is traced by z > 0:
    δ = 2φ(z) / (z + 2(φ(z) − zΦ(−z))) and ρ = 1 − zΦ(−z) / φ(z).
    """
    if delta >= 1:
        return 1.0

    def point(z: float) -> tuple[float, float]:
        density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        tail = z * float(scipy.special.ndtr(-z))
        return 2 * density / (z + 2 * (density - tail)), 1 - tail / density

    return point(scipy.optimize.brentq(lambda z: point(z)[0] - delta, 0, 20))[1]


def half_point(x: ArrayLike, rate: ArrayLike, trials: ArrayLike) -> float:
    """Where a logistic curve, fitted to success rates by maximum likelihood, passes through 50%.

    NaN unless rates on both sides of 50% were seen and the point lies among the x.
    """
    x, rate, trials = (np.asarray(values, float) for values in (x, rate, trials))
    if not rate.min() < 0.5 < rate.max() or not np.ptp(x):
        return math.nan
    design = np.column_stack([np.ones_like(x), (x - x.mean()) / np.ptp(x)])
    expit = scipy.special.expit
    ridge = np.diag([0, RIDGE])

    def loss(b: np.ndarray) -> tuple[float, np.ndarray]:
        logit = design @ b
        misfit = trials @ (np.logaddexp(0, logit) - rate * logit) + b @ ridge @ b / 2
        return misfit, design.T @ (trials * (expit(logit) - rate)) + ridge @ b

    def curvature(b: np.ndarray) -> np.ndarray:
        weight = trials * expit(design @ b) * expit(-design @ b)
        return np.asarray((design.T * weight) @ design + ridge)

    fit = scipy.optimize.minimize(
        loss, np.zeros(2), jac=True, hess=curvature, method="trust-exact", tol=1e-9
    )
    level, slope = fit.x
    point = x.mean() - np.ptp(x) * level / slope if slope else math.nan
    return float(point) if x.min() <= point <= x.max() else math.nan
