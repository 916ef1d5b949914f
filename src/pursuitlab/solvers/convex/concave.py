"""MCP and SCAD: min ½‖y - Ax‖² + Σ p(|xⱼ|), for a penalty p that levels off.

Zhang (2010), and Fan and Li (2001). Both begin as λ|x| does, but leave a coefficient above γλ
unshrunk. The objective has many local minima. As Zhang does, and Breheny and Huang (2011), we take
the one on the path from x = 0 as λ falls. Each point of it is found by proximal gradient steps with
Barzilai and Borwein's step size, as in Gong et al. (2013), since those need only products with A.
"""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from pursuitlab.solvers import diagnostics, progress
from pursuitlab.solvers.arrays import Floats, Numbers, squared_norm
from pursuitlab.solvers.convex.weighted import fit_of_free_atoms, largest_lam
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.tolerances import KKT_TARGET, LEAST_LAMBDA, RSS_ROUNDING, TIE, TINY

# From the amplitudes |x| and their thresholds λw, to p and to its slope p′ at each.
Penalty = Callable[[Floats, Floats | float], tuple[Floats, Floats]]

PATH_FACTOR = 0.9  # from each λ to the next
PATH_TOLERANCE = 0.02  # as a share of λ: the points on the way are only starts for the next
PATH_STEPS = 100  # for each of them
MOST_STEPS = 20_000  # for the last
MEMORY = 10  # a step must end below the highest of so many earlier objectives
SUFFICIENT_DECREASE = 1e-4
LONGEST_STEP = 1e6


def mcp(
    problem: Problem, K: int | None, lam: float = 0.0, gamma: float = 3.0, debias: bool = True
) -> Solution:
    """The minimax concave penalty, whose slope falls from λ at zero to nothing at γλ.

    Parameters
    ----------
    problem : Problem
    K : int or None
    lam : float, default=0
        λ. At 0 the path goes on until it fits y, which suits clean data.
    gamma : float, default=3
        γ, above 1. As it grows, MCP becomes the LASSO.
    debias : bool, default=True
        As for `lasso`.

    Returns
    -------
    Solution
    """
    return problem.answer(follow_path(problem, partial(mcp_penalty, gamma), lam), K, debias)


def scad(
    problem: Problem, K: int | None, lam: float = 0.0, gamma: float = 3.7, debias: bool = True
) -> Solution:
    """The smoothly clipped absolute deviation, whose slope is λ up to λ, and nothing from γλ.

    Parameters
    ----------
    problem, K, lam, debias
        As for `mcp`.
    gamma : float, default=3.7
        Fan and Li's a, above 2.

    Returns
    -------
    Solution
    """
    return problem.answer(follow_path(problem, partial(scad_penalty, gamma), lam), K, debias)


def mcp_penalty(gamma: float, t: Floats, lam: Floats | float) -> tuple[Floats, Floats]:
    t = np.minimum(t, gamma * lam)
    return lam * t - t**2 / (2 * gamma), lam - t / gamma


def scad_penalty(gamma: float, t: Floats, lam: Floats | float) -> tuple[Floats, Floats]:
    t = np.minimum(t, gamma * lam)
    excess = np.maximum(t - lam, 0)
    return lam * t - excess**2 / (2 * (gamma - 1)), lam - excess / (gamma - 1)


def follow_path(problem: Problem, penalty: Penalty, lam: float) -> Numbers:
    """The stationary point x (T, N) at λ, by way of those at larger λ."""
    start = fit_of_free_atoms(problem)
    descent = Descent(problem, penalty, start.x, start.residual)
    current_lam = largest_lam(problem.structure, descent.correlations) / descent.unit
    least_lam = max(LEAST_LAMBDA, problem.A.product_rounding)
    least_lam /= descent.unit * problem.structure.weight_range[1]
    while PATH_FACTOR * current_lam > max(lam, least_lam):
        current_lam *= PATH_FACTOR
        descent.solve(current_lam, PATH_TOLERANCE, PATH_STEPS)
        if np.count_nonzero(descent.x.any(axis=0)) > problem.A.shape[0]:
            break  # so many atoms fit any y, and the path beyond is of no use
    if lam and not descent.solve(lam, KKT_TARGET, MOST_STEPS):
        problem.warn(diagnostics.concave_not_converged(MOST_STEPS))
    return descent.x


class Descent:
    """Proximal gradient steps from a start x (T, N), whose residual has shape (T, M)."""

    def __init__(self, problem: Problem, penalty: Penalty, x: Numbers, residual: Numbers) -> None:
        self.problem = problem
        self.penalty = penalty
        self.x = x
        self.residual = residual
        self.correlations = problem.correlate(residual)
        self.step_size = 1.0
        self.unit = problem.A.common_scale or 1.0  # p is of x in the user's units

    def solve(self, lam: float, tolerance: float, most_steps: int) -> bool:
        """Whether x came to miss no KKT condition by more than `tolerance` times λ."""
        problem = self.problem
        structure = problem.structure
        least_threshold = self.unit * lam * structure.weight_range[0]
        target = max(tolerance * least_threshold, TIE, problem.A.product_rounding)
        objective, slopes = self._evaluate(self.x, self.residual, lam)
        objectives = deque([objective], MEMORY)
        for _ in range(most_steps):
            progress.report(f"λ = {lam:.3g} ‖y‖")

            # p lies below its tangent, so soft thresholding by its slope is a step downhill.
            mu = self.step_size
            while True:
                x = structure.soft_threshold(self.x + mu * self.correlations, mu * slopes)
                residual = problem.y - problem.A.apply(x)
                objective, next_slopes = self._evaluate(x, residual, lam)
                squared_move = squared_norm(x - self.x)
                goal = max(objectives) - SUFFICIENT_DECREASE * squared_move / mu
                if objective <= goal * (1 + RSS_ROUNDING) or squared_move < TIE**2:
                    break
                mu /= 2

            # Barzilai and Borwein: the next step is 1 over the curvature along this one.
            if squared_move:
                measured_move = squared_norm(residual - self.residual)
                self.step_size = min(squared_move / (measured_move + TINY), LONGEST_STEP)
            violation = np.abs(x - self.x).max() / min(mu, 1.0)
            self.x = x
            self.residual = residual
            self.correlations = problem.correlate(residual)
            slopes = next_slopes
            objectives.append(objective)
            if violation <= target:
                return True
        return False

    def _evaluate(self, x: Numbers, residual: Numbers, lam: float) -> tuple[float, Floats]:
        """The objective, and the penalty's slope for each group."""
        structure = self.problem.structure
        values, slopes = self.penalty(self.unit * structure.sizes(x)[0], structure.thresholds(lam))
        return squared_norm(residual) / 2 + float(values.sum()), self.unit * slopes
