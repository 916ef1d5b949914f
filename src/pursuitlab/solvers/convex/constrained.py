"""BPDN and basis pursuit as a series of LASSOs, each of which starts from the one before."""

import math

import numpy as np

from pursuitlab.solvers.arrays import Numbers, squared_norm
from pursuitlab.solvers.convex.duality import relative_gap
from pursuitlab.solvers.convex.working_set import WorkingSet
from pursuitlab.solvers.tolerances import NEGATIVE_CORRELATION, TINY

FIRST_LAM = 0.1  # as a share of the largest λ, and the next two of the typical one
LEAST_LAM = 1e-6  # if BPDN needs less, no x comes near enough to y
BREGMAN_LAM = 1e-3  # basis pursuit halves λ down to this
LONGEST_MOVE = math.log(5)  # of ln λ in one round
MOST_ROUNDS = 200


def within_radius(lasso: WorkingSet, radius: float, target: float) -> float:
    """BPDN: find the λ at which ‖r‖ = radius, and return the duality gap there.

    It takes secant steps on ln ‖r‖ against ln λ, whose slope lies between 0 and 1.
    """
    lam = FIRST_LAM * lasso.largest_lam
    move = math.log(FIRST_LAM)  # from the largest λ
    miss = math.log(radius / lasso.first_residual_norm)
    longest_move = LONGEST_MOVE
    gap = 1.0
    for _ in range(MOST_ROUNDS):
        lasso.solve(lam, _inner_target(gap, target))
        gap = lasso.gap(lam, radius)
        if gap <= target or lasso.is_out_of_steps:
            break
        last_miss = miss
        miss = math.log(radius / max(squared_norm(lasso.residual) ** 0.5, TINY))
        slope = min(max((last_miss - miss) / move, 1e-4), 1.0)
        overshot = last_miss * miss < 0
        longest_move = 0.8 * abs(move) if overshot else min(2 * longest_move, LONGEST_MOVE)
        move = math.copysign(min(abs(miss) / slope, longest_move) + 1e-15, miss)
        lam *= math.exp(move)
        if lam < LEAST_LAM * lasso.typical_lam:
            return basis_pursuit(lasso, target)
    return gap


def basis_pursuit(lasso: WorkingSet, target: float) -> float:
    """Of the best fits of y, find that with the least ℓ₁ norm, and return its duality gap.

    This is Bregman iteration (Yin, Osher, Goldfarb and Darbon, 2008): each LASSO is given back
    what the last one left of y.
    """
    y = lasso.y
    lam = FIRST_LAM * lasso.largest_lam
    gap = 1.0
    is_projected = False
    for _ in range(MOST_ROUNDS):
        lasso.solve(lam, _inner_target(gap, target))
        residual = y - lasso.y + lasso.residual  # of the true y
        residual_norm = squared_norm(residual) ** 0.5
        u = lasso.residual / max(lam, lasso.dual_norm(lam))
        gap = relative_gap(lasso.structure.penalty(lasso.x), residual_norm, y, u, 0.0, 0.0)
        if gap <= target or lasso.is_out_of_steps:
            break

        correlations = lasso.A.correlate(residual)
        no_atom_helps = lasso.structure.sizes(correlations).max() < 1e-3 * residual_norm
        if no_atom_helps and not is_projected:  # y lies outside the range of A
            y = _restart_from_best_fit(lasso)
            residual = lasso.residual
            correlations = lasso.correlations
            is_projected = True
        factor = 0.5 if lam > BREGMAN_LAM * lasso.typical_lam else 1.0
        lam *= factor
        lasso.y = y + factor * lasso.residual
        lasso.residual = residual + factor * lasso.residual
        lasso.correlations = correlations + factor * lasso.correlations
    return gap


def _inner_target(gap: float, target: float) -> float:
    """Each LASSO need only be somewhat more accurate than the whole is so far."""
    return max(target / 4, min(1e-3, 1e-2 * gap))


def _restart_from_best_fit(lasso: WorkingSet) -> Numbers:
    """Let x be a best fit of y, and return Ax, which all best fits share."""
    problem = lasso.problem
    everything = np.arange(problem.structure.count)
    best = problem.fit(everything, start=problem.zero._replace(x=lasso.x), accurate=True)
    if problem.structure.nonnegative:  # no best fit can use an atom that would have to be negative
        is_useless = (problem.correlate(best.residual) < -NEGATIVE_CORRELATION).all(axis=0)
        lasso.A = lasso.A.without(is_useless)
    lasso.x = best.x
    lasso.residual = np.zeros_like(lasso.residual)
    lasso.correlations = np.zeros_like(lasso.correlations)
    lasso.subproblem = None
    return problem.y - best.residual
