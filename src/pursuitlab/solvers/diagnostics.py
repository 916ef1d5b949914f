"""Warnings that need what only one algorithm knows. `soundness.py` has those that need no more than
an answer.

Most are small functions that return a message or None, which the algorithm passes to `warn`. Those
in `AUTO_CHECKS` are run on each choice of K.
"""

from collections.abc import Callable, Iterable
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers.arrays import Floats, Ints
from pursuitlab.solvers.matrix import Matrix, estimated_squared_norms

SATURATED = 0.9  # so many atoms, as a share of M, fit almost anything
MANY_ATOMS = 6  # fewer are no sign of overfitting
MUCH_UNEXPLAINED = 0.1  # as a share of ‖y‖²
FEW_ROWS = 32
PROBES = 8  # random vectors, to estimate the norms of A's rows or columns
CLEARLY_LONGER = 10.0  # as a description length, in twice the nats: odds of 150 to 1


def which_signals(failed: Ints, count: int) -> str:
    """The end of a warning about a batch, with the columns of y that it is about."""
    if len(failed) == count:
        return " (for every signal)"
    columns = ", ".join(map(str, failed[:5])) + ", ..." * (len(failed) > 5)
    return f" (for {len(failed):,} of the {count:,} signals, in y's columns {columns})"


def merged(warnings: Iterable[Warning]) -> list[Warning]:
    """One warning for each message, about all the signals that got it."""
    alike: dict[str, list[Warning]] = {}
    for warning in warnings:
        alike.setdefault(str(warning), []).append(warning)
    found = []
    for group in alike.values():
        warning = copy(group[0])
        if isinstance(warning, DoubtfulAnswerWarning):
            parts: list[Any] = [getattr(other, "signals", None) for other in group]
            warning.signals = None if None in parts else tuple(sorted(set().union(*parts)))
        found.append(warning)
    return found


def only_about(signals: Ints, warnings: Iterable[Warning]) -> list[Warning]:
    """The warnings that concern some columns of y, each narrowed to those."""
    wanted = set(signals.tolist())
    found = []
    for warning in map(copy, warnings):
        about = getattr(warning, "signals", None)
        kept = wanted if about is None else wanted.intersection(about)
        if isinstance(warning, DoubtfulAnswerWarning):
            warning.signals = tuple(sorted(kept))
        if kept:
            found.append(warning)
    return found


# ---- K = "auto" ----


class Model(NamedTuple):
    """The atoms that "auto" keeps. Each array has a value for each problem."""

    sizes: Ints
    lengths: Floats  # description lengths
    rss: Floats
    largest_weights: Floats  # of any atom's ‖aⱼ‖²|xⱼ|²

    def of(self, problem: int) -> "Model":
        return Model._make([values[problem : problem + 1] for values in self])


class Choice(NamedTuple):
    """A choice of K, and the evidence that it rests on."""

    A: Matrix
    has_groups: bool
    exact_rss: float
    distinct_rows: Ints  # of each problem's [A y]
    nonzero_rows: int
    sample_size: Ints  # that the choice assumed for each problem
    most_kept: Ints  # for each problem, the largest K that the search may try
    model: Model
    baseline: Model | None  # plain OMP's, unless that is the algorithm

    def of(self, problem: int) -> "Choice":
        return self._replace(
            distinct_rows=self.distinct_rows[problem : problem + 1],
            sample_size=self.sample_size[problem : problem + 1],
            most_kept=self.most_kept[problem : problem + 1],
            model=self.model.of(problem),
            baseline=self.baseline.of(problem) if self.baseline else None,
        )


def failing(check: Callable[[Choice], str | None], choice: Choice) -> Ints:
    """The problems that fail a check by themselves."""
    if not check(choice):
        return np.zeros(0, np.int64)
    problems = range(len(choice.most_kept))
    return np.flatnonzero([bool(check(choice.of(problem))) for problem in problems])


def too_few_distinct_rows(distinct: int, rows: int) -> str | None:
    """Where few rows differ, the others may be copies or equal by chance."""
    if distinct >= min(FEW_ROWS, rows / 2):
        return None
    return (
        f'only {distinct} of the {rows:,} measurements differ, and K = "auto" counts each once, so '
        "it may keep too few atoms: if they are independent and not copies, give a number for K"
    )


def rows_repeat(choice: Choice) -> str | None:
    return too_few_distinct_rows(int(np.min(choice.distinct_rows)), choice.nonzero_rows)


def few_rows_dominate(choice: Choice) -> str | None:
    is_noisy = choice.model.rss > choice.exact_rss
    sizes = choice.model.sizes * is_noisy
    atoms = sizes.max()
    if atoms < MANY_ATOMS:
        return None
    # Kish's effective number of rows, corrected for the variance of the estimated weights.
    weights = estimated_squared_norms(choice.A.apply, choice.A.shape[1], PROBES)
    rows = (1 + 2 / PROBES) * weights.sum() ** 2 / (weights @ weights)
    if rows >= np.minimum(3 * sizes, choice.sample_size / 2)[sizes >= MANY_ATOMS].max():
        return None
    return (
        f"about {rows:.0f} rows of A outweigh the rest, and {atoms} atoms are kept. If the "
        "other rows' noise is as faint, as with weights, many only fit noise: give K"
    )


def limit_is_reached(choice: Choice) -> str | None:
    is_at_limit = (choice.model.sizes >= choice.most_kept) & (choice.model.rss > choice.exact_rss)
    if choice.A.shape[1] <= choice.A.shape[0] or not is_at_limit.any():
        return None
    return (
        'K = "auto" keeps as many atoms as it can tell from these measurements, so x may have '
        "more: give a number for K, or take more measurements"
    )


def omp_does_better(choice: Choice) -> str | None:
    if choice.baseline is None:
        return None
    ours = choice.model
    omp = choice.baseline
    rss_ratio = np.maximum(ours.rss, choice.exact_rss) / np.maximum(omp.rss, choice.exact_rss)
    is_longer = ours.lengths > omp.lengths + CLEARLY_LONGER
    has_larger_weights = ours.largest_weights > 100 * np.maximum(omp.largest_weights, 1)
    if (is_longer & (rss_ratio > 3 / 2)).any():
        shortfall = "leaves much more of y unexplained"
    elif (has_larger_weights & (rss_ratio > 1 / 2)).any():
        shortfall = "finds far larger coefficients, which cancel,"
    elif (is_longer & (ours.sizes > 2 * omp.sizes + 2)).any():
        shortfall = "takes far more atoms"
    else:
        return None
    if choice.has_groups:
        remedy = 'or groups so unequal: try "sbl", or leave out groups'
    else:
        remedy = 'or so few measurements: try the algorithm "omp" or "laols"'
    return (
        f'with K = "auto" this algorithm {shortfall} than plain OMP does. It may not suit atoms '
        f"so alike, {remedy}"
    )


def column_norms_differ(choice: Choice) -> str | None:
    """The longest tenth of the columns is ten times as long as the shortest tenth."""
    A = choice.A
    if A.common_scale is None or not (choice.model.rss > MUCH_UNEXPLAINED).any():
        return None
    squares = estimated_squared_norms(A.correlate, A.shape[0], PROBES)
    if not squares.any():
        return None
    low, high = np.quantile(squares[squares > 0], [0.1, 0.9])
    if high <= 100 * low:
        return None
    return (
        "much of y is unexplained, and A's columns differ greatly in norm, which hides the "
        'short ones: scale them to one norm, or try the algorithm "vamp"'
    )


AUTO_CHECKS: list[Callable[[Choice], str | None]] = [
    rows_repeat,
    few_rows_dominate,
    omp_does_better,
    column_norms_differ,
    limit_is_reached,
]

# ---- One algorithm's own ----


def fit_not_converged(converged: bool) -> str | None:
    if converged:
        return None
    return (
        "the least-squares fit on the support did not converge, as its atoms are nearly "
        "dependent: try a smaller K"
    )


def htp_step_unsuited(A: Matrix) -> str | None:
    scale = A.common_scale or 1.0
    if 1 <= scale <= 4:
        return None
    return (
        f"htp's step suits columns of unit norm, and A's have about {1 / scale:.2g}: "
        "rescale A, or use sp or cosamp, which do not depend on its units"
    )


def duality_gap_open(gap: float, allowed: float, A: Matrix) -> str | None:
    if gap <= allowed:
        return None
    # The message leaves out the gap itself, so that a batch gives it once.
    return (
        f"a convex solution is not certain: its duality gap is above the {allowed:.0e} that is "
        f"asked. {_hard_to_solve(A)}, or the solution far from sparse: give a larger "
        "`sigma` or `lam`"
    )


def path_cut_short(lam: float, A: Matrix) -> str:
    return (
        f"the path cannot be followed below λ = {lam:.0e} ‖y‖, so some solutions are for that λ. "
        f"{_hard_to_solve(A)}: give a larger `sigma` or `lam`"
    )


def _hard_to_solve(A: Matrix) -> str:
    if A.product_rounding:
        return "A's products have only single precision (float32), which may be too coarse"
    return "A may be too ill-conditioned"


NNLS_REPLACES_ANSWER = (
    "the algorithm missed an exact non-negative fit, as pursuits do where atoms are much alike, so "
    'the answer is that of non-negative least squares on all the atoms: "lasso" finds it directly'
)


def vamp_not_converged(converged: bool) -> str | None:
    if converged:
        return None
    return (
        "vamp's messages did not settle, as happens where atoms are much alike. Its mean and "
        "its probabilities may be wrong, and a fit is that of OMP: try bayes, laols or lasso"
    )


def vamp_worse_than_linear(estimate: str) -> str:
    if estimate == "mean":
        outcome = "x is a blend of that estimate and the LASSO's instead"
    else:
        outcome = "Its fit may be worse too"
    return (
        "vamp's mean seems worse than a linear estimate, as happens where A measures some atoms "
        f"far better than others, or atoms are much alike. {outcome}, and the probabilities may "
        'be wrong: try "lasso", or more random measurements'
    )


def sbl_not_converged(converged: bool) -> str | None:
    if converged:
        return None
    return "sbl has not converged, so its answer may be wrong: compare it with omp's"


def chains_disagree(disagree: bool) -> str | None:
    if not disagree:
        return None
    return (
        "bayes's chains disagree on the support of a signal, so its answer may be wrong and "
        "its probabilities are rough: trust only those near 1, or take more measurements"
    )


def nothing_is_thresholded(lam: float) -> str | None:
    if lam > 0:
        return None
    return (
        "with lam = 0 nothing is thresholded, so ista and fista give no sparse x: give a lam above "
        'zero, or leave it out. For basis pursuit, use "lasso"'
    )


def ista_not_converged(iterations: int) -> str:
    return (
        f"x is still changing after {iterations:,} iterations, so it is not the LASSO's solution: "
        'use "lasso", or give a larger `lam`, or give `iteration`'
    )


def iht_not_converged(iterations: int) -> str:
    return f'iht has not converged in {iterations:,} iterations: try "htp", which fits at each step'


def concave_not_converged(steps: int) -> str:
    return (
        f"x is no stationary point after {steps:,} steps. A may be too ill-conditioned: give a "
        'larger `lam` or `gamma`, or use "lasso"'
    )


_AMP_NEEDS = 'It needs a large A with independent entries of mean zero: try "vamp" or "lasso"'
AMP_DIVERGED = f"amp has diverged, so the answer is from its best iterate before that. {_AMP_NEEDS}"
AMP_UNSTABLE = f"amp is diverging or oscillating: an earlier iterate was much better. {_AMP_NEEDS}"
