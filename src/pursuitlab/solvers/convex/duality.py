"""The test of a convex answer, and for the interior-point methods a problem that has a solution.

BP, BPDN and LASSO, real or complex, are each dual to

    max Re yᴴu - ½λ‖u‖² - ε‖u‖   with every |aⱼᴴu| ≤ 1,

where ε² is BPDN's bound, and λ or ε or both are zero. The primal objective is ‖x‖₁ + ‖r‖² / 2λ, or
‖x‖₁ with ‖r‖ ≤ ε. No u's objective is above any x's, so their gap bounds how far x's is from least.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Numbers
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.tolerances import RANK_TOLERANCE, TIE

# An interior point only nears zero. At the solution xⱼ is zero or 1 - |aⱼᴴu| is, so xⱼ counts as
# zero where it is less than this share of the other.
NEAR_ZERO = 0.01


class Program(NamedTuple):
    """One signal's problem, in a basis of A's range. The rows of A are then orthogonal."""

    A: Numbers
    y: Numbers
    lam: float
    radius: float  # ε

    def correlate(self, u: Numbers) -> Numbers:
        c: Numbers = (u.conj() @ self.A).conj()
        return c

    def gap(self, x: Numbers, u: Numbers) -> float:
        size, residual = np.abs(x).sum(), np.linalg.norm(self.y - self.A @ x)
        u = u / max(1.0, np.abs(self.correlate(u)).max())
        return relative_gap(size, residual, self.y, u, self.lam, self.radius)


def relative_gap(
    size: float, residual: Any, y: Numbers, u: Numbers, lam: float, radius: float
) -> float:
    """The duality gap of an x with this ‖x‖₁ and ‖r‖, and a u that meets its constraints.

    It is a share of the objective, or of ‖y‖ = 1 if that is more. ‖r‖ - ε counts as a gap too.
    """
    length = np.linalg.norm(u)
    dual = np.vdot(y, u).real - lam * length**2 / 2 - radius * length
    primal = size + (residual**2 / (2 * lam) if lam else 0.0)
    return float(max(abs(primal - dual) / max(primal, 1.0), 0.0 if lam else residual - radius))


def without_near_zeros(x: Numbers, correlations: Numbers) -> Numbers:
    return np.where(np.abs(x) > np.maximum(NEAR_ZERO * (1 - np.abs(correlations)), TIE), x, 0.0)


def solve_each(
    method: Callable[[Program], tuple[Numbers, Numbers]],
    batch: Batch,
    lam: Floats,
    bound: Floats,
) -> tuple[Numbers, Floats]:
    """Each signal's x by a method that gives x and u, and its gap.

    What of y lies outside A's range counts against the bound. If it is more than the bound, no x
    comes that close, and x is the best fit of least ℓ₁ norm: where the homotopy ends.
    """
    columns = batch.A.columns(np.arange(batch.A.shape[1])).astype(batch.padded_y.dtype, copy=False)
    U, values, V = np.linalg.svd(columns.T, full_matrices=False)
    rank = np.count_nonzero(values > RANK_TOLERANCE * values[0])
    U, A = U[:, :rank], values[:rank, None] * V[:rank]
    X, gaps = np.zeros_like(batch.c), np.zeros(len(batch))
    for s, y in enumerate(batch.y):
        progress.report(f"signal {batch.signals[s]:,}")
        inside = y @ U.conj()
        spare = bound[s] - np.linalg.norm(y - U @ inside) ** 2
        program = Program(A, inside, lam[s], math.sqrt(max(spare, 0.0)))
        if (
            np.linalg.norm(inside) > program.radius + TIE
            and np.abs(program.correlate(inside)).max() > program.lam
        ):  # or else x = 0
            x, u = method(program)
            X[s], gaps[s] = x, program.gap(x, u)
    return X, gaps
