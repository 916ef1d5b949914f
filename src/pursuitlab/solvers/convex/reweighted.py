"""Reweighted ℓ₁ minimisation. Candès, Wakin and Boyd (2008)."""

import math
from dataclasses import replace

import numpy as np

from pursuitlab.solvers.arrays import Floats
from pursuitlab.solvers.convex.methods import minimise
from pursuitlab.solvers.options import noise_energy
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.tolerances import REWEIGHTING_SETTLED

LEAST_EPSILON = 1e-3  # as a share of the largest amplitude, which is 1 in the paper


def reweighted(
    problem: Problem,
    K: int | None,
    sigma: float = 0.0,
    rounds: int = 4,
    epsilon: float | None = None,
    debias: bool = True,
) -> Solution:
    """Solve BPDN, and then again and again with the weights 1 / (|xⱼ| + ε).

    Parameters
    ----------
    problem : Problem
    K : int or None
    sigma : float, default=0
        As for `bpdn`.
    rounds : int, default=4
        How often the weights are renewed. With 0 this is BPDN.
    epsilon : float, optional
        ε. By default each round takes it from x, by the rule of the paper's section 3.2.
    debias : bool, default=True
        As for `lasso`.

    Returns
    -------
    Solution
    """
    structure = problem.structure
    bound = sigma**2 * noise_energy(problem.y.size)
    x = minimise(problem, lam=0.0, bound=bound, solver="homotopy")
    for _ in range(rounds):
        amplitudes = structure.sizes(x)[0]
        if not amplitudes.any():
            break
        if epsilon is None:
            floor = adaptive_epsilon(amplitudes, *problem.A.shape)
        else:
            floor = epsilon / (problem.A.common_scale or 1.0)
        weights = structure.thresholds(1.0) / (amplitudes + floor)
        weighted = replace(problem, structure=replace(structure, weights=weights))
        last_x = x
        x = minimise(weighted, lam=0.0, bound=bound, solver="homotopy")
        if np.abs(x - last_x).max() <= REWEIGHTING_SETTLED:
            break
    return problem.answer(x, K, debias)


def adaptive_epsilon(amplitudes: Floats, M: int, N: int) -> float:
    """The i-th largest amplitude, where i = M / (4 ln(N/M)) is about what ℓ₁ can recover."""
    share = M / N / (4 * math.log(max(N / M, 2)))  # the rule is for N well above M
    i = min(max(int(share * len(amplitudes)), 1), len(amplitudes))
    ranked = np.sort(amplitudes)[::-1]
    return float(max(ranked[i - 1], LEAST_EPSILON * ranked[0]))
