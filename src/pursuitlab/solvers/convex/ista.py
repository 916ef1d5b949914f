"""ISTA and FISTA for the LASSO, as textbooks print them: steps of 1/‖A‖², from x = 0.

Daubechies, Defrise and De Mol (2004), and Beck and Teboulle (2009). They are baselines. `lasso`
reaches the same solution far sooner, with the tuned FISTA of `solvers/fista.py` among its methods.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pursuitlab.solvers import diagnostics
from pursuitlab.solvers.arrays import Numbers
from pursuitlab.solvers.convex.weighted import largest_lam
from pursuitlab.solvers.iterations import Iterate, iterate
from pursuitlab.solvers.problem import Problem, Solution
from pursuitlab.solvers.tolerances import ISTA_KKT_TARGET, TIE

DEFAULT_LAM = 0.01  # as a share of the least λ that gives x = 0
MOST_ITERATIONS = 20_000


def ista(
    problem: Problem,
    K: int | None,
    lam: float | None = None,
    iteration: int | None = None,
    debias: bool = True,
) -> Solution:
    """Iterative soft thresholding: x ← η(x + μAᴴr; μλ), with μ = 1/‖A‖².

    Parameters
    ----------
    problem : Problem
    K : int or None
    lam : float, optional
        λ. By default it is a hundredth of the least that gives x = 0.
    iteration : int, optional
        Stop after so many steps, and not at convergence.
    debias : bool, default=True
        As for `lasso`.

    Returns
    -------
    Solution
    """
    return problem.answer(_run(ista_iterates, problem, lam, iteration), K, debias)


def fista(
    problem: Problem,
    K: int | None,
    lam: float | None = None,
    iteration: int | None = None,
    debias: bool = True,
) -> Solution:
    """Fast ISTA: the same step, from a point that is extrapolated from the last two iterates.

    Parameters
    ----------
    problem, K, lam, iteration, debias
        As for `ista`.

    Returns
    -------
    Solution
    """
    return problem.answer(_run(fista_iterates, problem, lam, iteration), K, debias)


def ista_iterates(problem: Problem, lam: float) -> Iterator[Iterate]:
    x = problem.zero.x
    while True:
        step = proximal_step(problem, x, lam)
        yield step
        x = step.x


def fista_iterates(problem: Problem, lam: float) -> Iterator[Iterate]:
    x = problem.zero.x
    extrapolated = x
    t = 1.0
    while True:
        step = proximal_step(problem, extrapolated, lam)
        yield step
        next_t = (1 + math.sqrt(1 + 4 * t**2)) / 2
        extrapolated = step.x + (t - 1) / next_t * (step.x - x)
        x = step.x
        t = next_t


def proximal_step(problem: Problem, x: Numbers, lam: float) -> Iterate:
    """A gradient step from x (T, N), and then soft thresholding."""
    mu = 1 / (problem.gram.largest_eigenvalue or 1.0)
    structure = problem.structure
    correlations = problem.correlate(problem.y - problem.A.apply(x))
    next_x = structure.soft_threshold(x + mu * correlations, structure.thresholds(mu * lam))
    violation = np.abs(next_x - x).max() / mu  # about what x misses its KKT conditions by
    target = max(ISTA_KKT_TARGET * lam, TIE, problem.A.product_rounding)
    return Iterate(next_x, has_converged=violation <= target)


def _run(
    iterates: Callable[[Problem, float], Iterator[Iterate]],
    problem: Problem,
    lam: float | None,
    iteration: int | None,
) -> Numbers:
    if lam is None:
        lam = DEFAULT_LAM * largest_lam(problem.structure, problem.Aty)
    else:
        lam *= problem.A.common_scale or 1.0
        if not problem.structure.nonnegative:
            problem.warn(diagnostics.nothing_is_thresholded(lam))
    start = partial(iterates, problem, lam)
    unconverged = diagnostics.ista_not_converged(MOST_ITERATIONS)
    return iterate(problem, start, iteration, MOST_ITERATIONS, unconverged)
