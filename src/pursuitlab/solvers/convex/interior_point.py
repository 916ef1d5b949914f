"""Complex BP, BPDN and LASSO, by a primal-dual interior-point method.

Each atom has two points in the cone |tail| ≤ head: the primal (tⱼ, xⱼ), so that Σtⱼ bounds ‖x‖₁,
and the dual (1, -aⱼᴴu). Newton's method drives their products to zero while it solves

    y - Ax = (λ + ε / ‖u‖) u.

The steps are Mehrotra's predictor and corrector in Nesterov and Todd's scaling. They number about
the same on any dictionary, which is not so for a first-order method on coherent atoms.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from pursuitlab.solvers import progress
from pursuitlab.solvers.arrays import Floats, Numbers
from pursuitlab.solvers.convex.duality import Program, without_near_zeros
from pursuitlab.solvers.tolerances import TARGET_GAP

MOST_STEPS = 60
STEP_SHARE = 0.99  # the share of the way to the cones' edge that a step goes
DAMPING = 1e-14  # on the diagonal: it keeps Newton's matrix positive as the products near zero


def _inner(a: Numbers, b: Numbers) -> Floats:
    product: Floats = (a.conj() * b).real
    return product


class Points(NamedTuple):
    """A point (head, tail) for each atom."""

    head: Floats
    tail: Numbers

    def moved(self, length: float, direction: "Points") -> "Points":
        return Points(self.head + length * direction.head, self.tail + length * direction.tail)

    def dot(self, other: "Points") -> Floats:
        return self.head * other.head + _inner(self.tail, other.tail)

    def unit(self) -> tuple["Points", Floats]:
        """The points scaled to head² - |tail|² = 1, and their sizes before."""
        reach = np.abs(self.tail)
        size = np.sqrt((self.head - reach) * (self.head + reach))
        return Points(self.head / size, self.tail * (1 / size)), size

    def transform(self, other: "Points", sign: float = 1.0) -> "Points":
        """Apply to `other` the map of the cone that takes (1, 0) to these unit points, or back."""
        tail = sign * self.tail
        along = _inner(tail, other.tail)
        return Points(
            self.head * other.head + along,
            other.tail + (other.head + along / (1 + self.head)) * tail,
        )

    def longest_step(self, direction: "Points") -> float:
        """How far the points can all go along `direction` inside the cone."""
        unit, size = self.unit()
        seen = unit.transform(direction, -1.0)
        return 1 / max(float(np.max((np.abs(seen.tail) - seen.head) / size)), 1e-9)


def solve(program: Program) -> tuple[Numbers, Numbers]:
    """The x and u with the least gap that the steps come by."""
    A, y, lam, radius = program
    x = program.correlate(y / (np.linalg.norm(A, axis=1) ** 2 + lam + radius**2))
    primal = Points(np.abs(x) + np.abs(x).mean(), x)
    u = y / (2 * np.abs(program.correlate(y)).max())
    atoms = np.ascontiguousarray(A.T)
    best = (x, u)
    least = np.inf
    for _ in range(MOST_STEPS):
        dual = Points(np.ones(len(x)), -program.correlate(u))
        x = without_near_zeros(primal.tail, dual.tail)
        if (gap := program.gap(x, u)) < least:
            best = (x, u)
            least = gap
        progress.report(f"a duality gap of {least:.0e}")
        if least <= TARGET_GAP:
            break
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                primal, u = _step(program, atoms, primal, dual, u)
        except (FloatingPointError, np.linalg.LinAlgError):  # doubles have given out
            break
    return best


def _step(
    program: Program, atoms: Numbers, primal: Points, dual: Points, u: Numbers
) -> tuple[Points, Numbers]:
    # The scaling W = √ratio · w.transform takes the dual points to where W⁻¹ takes the primal ones.
    p, p_size = primal.unit()
    d, d_size = dual.unit()
    ratio = p_size / d_size
    norm = np.sqrt(2 + 2 * p.dot(d))
    w = Points((p.head + d.head) / norm, (p.tail - d.tail) / norm)
    divide = _newton_matrix(program, atoms, u, ratio, w.tail)
    unexplained = program.y - (program.lam + program.radius / np.linalg.norm(u)) * u

    def newton(target: Points) -> tuple[Points, Points, Numbers]:
        """The step that solves the equation, and takes the primal points to `target` - W²Δdual."""
        du = divide(unexplained - target.tail @ atoms)
        dc = program.correlate(du)
        along = 2 * _inner(w.tail, dc)
        head = target.head + ratio * along * w.head
        tail = target.tail + ratio * (dc + along * w.tail)
        return Points(head, tail).moved(-1.0, primal), Points(np.zeros_like(ratio), -dc), du

    # 1. The predictor aims at products of zero.
    dp, dd, _ = newton(Points(np.zeros_like(ratio), np.zeros_like(w.tail)))
    length = min(1.0, primal.longest_step(dp), dual.longest_step(dd))
    mu = primal.dot(dual).mean()
    predicted_mu = primal.moved(length, dp).dot(dual.moved(length, dd)).mean()

    # 2. The corrector aims at products that fall as fast as the predictor's could, less its
    # second-order error.
    scaled_dp = w.transform(dp, -1.0)
    scaled_dd = w.transform(dd)
    v = w.transform(dual)
    head = mu * (predicted_mu / mu) ** 3 - scaled_dp.dot(scaled_dd)
    tail = -scaled_dp.head * scaled_dd.tail - scaled_dd.head * scaled_dp.tail
    head = (v.head * head - _inner(v.tail, tail)) / d_size**2
    dp, dd, du = newton(w.transform(Points(head, (tail - head * v.tail) / v.head)))
    length = min(1.0, STEP_SHARE * primal.longest_step(dp), STEP_SHARE * dual.longest_step(dd))
    return primal.moved(length, dp), u + length * du


def _newton_matrix(
    program: Program, atoms: Numbers, u: Numbers, ratio: Floats, tails: Numbers
) -> Callable[[Numbers], Numbers]:
    """Factorise A W² Aᴴ + the derivative of (λ + ε / ‖u‖) u; return a function to divide by it.

    W² stretches each xⱼ more along `tails` than across, so the matrix is real, of twice the size.
    """
    across = np.sqrt(ratio) * np.exp(1j * np.angle(tails))
    matrix = np.zeros((2 * len(u), 2 * len(u)))
    for factors in (across * np.sqrt(1 + 2 * _inner(tails, tails)), 1j * across):
        rows = (factors[:, None] * atoms).view(float)
        matrix += rows.T @ rows
    size = np.linalg.norm(u)
    parts = u.view(float)
    matrix -= np.outer(program.radius / size**3 * parts, parts)
    diagonal = np.einsum("ii->i", matrix)
    diagonal += program.lam + program.radius / size
    diagonal *= 1 + DAMPING
    factor = np.linalg.cholesky(matrix).T, False
    return lambda values: cho_solve(factor, values.view(float), check_finite=False).view(complex)
