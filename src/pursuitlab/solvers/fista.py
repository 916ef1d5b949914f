"""FISTA: min ½‖y - Bx‖² + λ Σ w_g ‖x_g‖ by accelerated proximal gradient steps.

Beck and Teboulle (2009), with backtracking, and with O'Donoghue and Candès's (2015) restart of the
momentum. The gradient is kept up to date by one product with BᴴB for each step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Numbers, inner, squared_norm
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.structure import Structure
from pursuitlab.solvers.twins import has_twin

FIRST_STEP_SIZE = 0.5
STEP_GROWTH = 1.1  # each step is first tried this much longer than the last, so ‖B‖ is not needed
BACKTRACKING = 0.9  # a step that was too long is cut to this share of 1 / curvature
CONTINUATION = 0.8  # the factor by which λ falls towards its target at each step
KKT_WEIGHT = 0.1  # so much of a correlation's excess over λ counts as a gap, which has its square


class Iterate(NamedTuple):
    """Where a descent starts."""

    x: Numbers  # (T, n)
    correlations: Numbers  # (T, n): Bᴴr
    rss: float


class Descent(NamedTuple):
    """Where it ends."""

    x: Numbers
    gap: float  # the relative duality gap; at λ = 0, the norm of the projected gradient
    steps: int


def _twin_serves(gram: object, structure: Structure, *_: object, **__: object) -> bool:
    return isinstance(gram, np.ndarray) and structure.weights is None


@has_twin("fista:fista", serves=_twin_serves, compile_seconds=3)
def fista(
    gram: Numbers | Callable[[Numbers], Numbers],
    structure: Structure,
    start: Iterate,
    lam: float,
    tolerance: float,
    most_steps: int,
    first_lam: float = 0.0,
) -> Descent:
    """Descend until the gap is at most `tolerance`.

    Parameters
    ----------
    gram : ndarray of shape (n, n), or callable
        BᴴB as `Matrix.gram` gives it, or a function from rows v to rows BᴴBv. An array in float32
        is faster. It multiplies only changes of x, so a fresh start sheds its rounding.
    structure : Structure
        The groups of B's n atoms.
    start : Iterate
    lam : float
        λ.
    tolerance : float
    most_steps : int
    first_lam : float, optional
        A larger λ to begin with.

    Returns
    -------
    Descent
    """
    multiply = gram if callable(gram) else lambda v: v.astype(gram.dtype, copy=False) @ gram
    x, correlations, rss = start
    last_change = np.zeros_like(x)
    last_product = np.zeros_like(x)  # BᴴB times that
    t = 1.0
    step_size = FIRST_STEP_SIZE
    current_lam = first_lam
    gap = np.inf
    steps = 0
    for iteration in range(most_steps):
        progress.report(f"step {iteration:,} on {x.shape[1]:,} atoms")
        current_lam = max(lam, CONTINUATION * current_lam)
        next_t = 0.5 + math.hypot(0.5, t)
        momentum = (t - 1) / next_t
        extrapolated = x + momentum * last_change
        direction = correlations - momentum * last_product  # minus the gradient there

        # Backtrack until the step size is below 1 / (the curvature along the move).
        step_size *= STEP_GROWTH
        while True:
            steps += 1
            descended = extrapolated + step_size * direction
            thresholds = structure.thresholds(step_size * current_lam)
            next_x = structure.soft_threshold(descended, thresholds)
            change = next_x - x
            product = multiply(change)
            move = change - momentum * last_change
            squared_move = squared_norm(move)
            curvature = inner(move, product) - momentum * inner(move, last_product)
            if not step_size * curvature > squared_move:
                break
            step_size = BACKTRACKING * squared_move / curvature

        t = next_t if inner(move, change) >= 0 else 1.0  # restart if the momentum points uphill
        rss += inner(change, product) - 2 * inner(change, correlations)
        x = next_x
        correlations = correlations - product
        last_change = change
        last_product = product.astype(x.dtype, copy=False)

        if lam == 0:
            gap = math.sqrt(squared_move) / step_size
        elif iteration % 2 == 0:
            gap = duality_gap(structure, Iterate(x, correlations, rss), lam)
        if gap <= tolerance or (squared_move == 0 and current_lam == lam):
            break
    return Descent(x, gap, steps)


def duality_gap(structure: Structure, iterate: Iterate, lam: float) -> float:
    """As a share of the objective. The dual point is r, shortened until none of Bᴴr exceeds λ."""
    shortening = lam / max(lam, structure.dual_sizes(iterate.correlations, lam).max())
    data_term = max(iterate.rss, 0.0) / 2
    penalty = lam * structure.penalty(iterate.x)
    gap = data_term * (1 - shortening) ** 2 + penalty
    gap -= shortening * inner(iterate.x, iterate.correlations)
    return float(max(gap / (data_term + penalty), KKT_WEIGHT * (1 - shortening)))


def nonnegative_least_squares(
    B: Matrix, Y: Floats, start: Floats, tolerance: float, most_steps: int
) -> tuple[Floats, bool]:
    """That is the LASSO at λ = 0. Returns X (T, k) for Y (T, M), and whether it converged."""
    X = np.maximum(start, 0)
    residual = Y - B.apply(X)
    iterate = Iterate(X, B.correlate(residual), squared_norm(residual))
    structure = Structure(B.shape[1], nonnegative=True)
    descent = fista(B.gram_times, structure, iterate, 0.0, tolerance, most_steps)
    return descent.x, descent.gap <= tolerance
