"""The test of a convex answer, and for the interior-point methods a problem that has a solution.

BP, BPDN and LASSO, real or complex, are each dual to

    max Re yᴴu - ½λ‖u‖² - ε‖u‖   with every |aⱼᴴu| ≤ 1,

where ε² is BPDN's bound, and λ or ε or both are zero. The primal objective is ‖x‖₁ + ‖r‖² / 2λ, or
‖x‖₁ with ‖r‖ ≤ ε. No u's objective is above any x's, so their gap bounds how far x's is from least.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Numbers, inner, squared_norm
from pursuitlab.solvers.problem import Problem
from pursuitlab.solvers.tolerances import COMPLEMENTARITY, TIE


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
        residual_norm = squared_norm(self.y - self.A @ x) ** 0.5
        u = u / max(1.0, np.abs(self.correlate(u)).max())
        return relative_gap(np.abs(x).sum(), residual_norm, self.y, u, self.lam, self.radius)


def relative_gap(
    l1_norm: float, residual_norm: float, y: Numbers, u: Numbers, lam: float, radius: float
) -> float:
    """The duality gap of an x with this ‖x‖₁ and ‖r‖, and a u that meets its constraints.

    It is a share of the objective, or of ‖y‖ = 1 if that is more. ‖r‖ - ε counts as a gap too.
    """
    u_norm = squared_norm(u) ** 0.5
    dual = inner(y, u) - lam * u_norm**2 / 2 - radius * u_norm
    primal = l1_norm + (residual_norm**2 / (2 * lam) if lam else 0.0)
    infeasibility = 0.0 if lam else residual_norm - radius
    return float(max(abs(primal - dual) / max(primal, 1.0), infeasibility))


def without_near_zeros(x: Numbers, correlations: Numbers) -> Numbers:
    """An interior point's x (N,), with zeros where its dual correlations Aᴴu (N,) say so."""
    slack = 1 - np.abs(correlations)
    return np.where(np.abs(x) > np.maximum(COMPLEMENTARITY * slack, TIE), x, 0.0)


def solve_reduced(
    method: Callable[[Program], tuple[Numbers, Numbers]], problem: Problem, lam: float, bound: float
) -> tuple[Numbers, float]:
    """x (1, N) by a method that gives x and u, and its gap.

    What of y lies outside A's range counts against the bound. If it is more than the bound, no x
    comes that close, and x is the best fit of least ℓ₁ norm: where the homotopy ends.
    """
    U, A = problem.gram.range_basis
    y = problem.y[0]
    inside = y @ U.conj()
    spare = bound - squared_norm(y - U @ inside)
    program = Program(A, inside, lam, radius=math.sqrt(max(spare, 0.0)))
    is_close_enough = squared_norm(inside) ** 0.5 <= program.radius + TIE
    if is_close_enough or np.abs(program.correlate(inside)).max() <= lam:
        return np.zeros_like(problem.Aty), 0.0
    x, u = method(program)
    return x[None], program.gap(x, u)
