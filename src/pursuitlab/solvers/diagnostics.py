"""Every warning about an answer. Each is a small function that returns a message, or None.

The checks in `ANSWER_CHECKS` are run on every answer, and those in `AUTO_CHECKS` on each choice of
K. The others need what only one algorithm knows, so that algorithm passes their result to `warn`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import Flags, Floats, Ints
from pursuitlab.solvers.matrix import Matrix, estimated_squared_norms

HUGE = 100  # times ‖y‖: so large a coefficient is mostly cancelled by others
SATURATED = 0.9  # so many atoms, as a share of M, fit almost anything
MANY_ATOMS = 6  # fewer are no sign of overfitting
MUCH_UNEXPLAINED = 0.1  # as a share of ‖y‖²
FEW_ROWS = 32
PROBES = 8  # random vectors, to estimate the norms of A's rows or columns
CLEARLY_LONGER = 10.0  # as a description length, in twice the nats: odds of 150 to 1

# ---- Any answer ----


class Answer(NamedTuple):
    """What was asked and what was found. Arrays have a value for each problem."""

    shape: tuple[int, int]  # of A
    K: int | str | None
    tol: float | None
    has_groups: bool
    sizes: Ints  # of the supports
    residual_norms: Floats  # in the user's units
    rounding: Floats  # of those
    largest_coefficients: Floats  # of unit-norm atoms, as shares of ‖y‖

    @property
    def cancels(self) -> Flags:
        """Where there are huge coefficients, and no exact fit to bear them out."""
        return (self.largest_coefficients > HUGE) & (self.residual_norms > self.rounding)

    @property
    def misses_tol(self) -> Flags:
        return self.residual_norms > (np.inf if self.tol is None else self.tol) + self.rounding

    @property
    def useless(self) -> Flags:
        """Where a pursuit took every atom in search of `tol`, so that "auto" should answer."""
        return self.misses_tol & self.cancels & (self.K is None)


def group_atoms_cancel(answer: Answer) -> str | None:
    if not (answer.K == "auto" and answer.has_groups and answer.cancels.any()):
        return None
    return (
        "a group's atoms are so alike that their fit has huge coefficients that cancel: try "
        "smaller groups, or none"
    )


def tol_is_not_reached(answer: Answer) -> str | None:
    if not answer.misses_tol.any():
        return None
    limit = "the closest fit leaves" if answer.K is None else "K atoms leave"
    fault = f"is never reached, as {limit} a residual of {answer.residual_norms.max():.3g}"
    if answer.useless.any():
        fault += ', by huge coefficients that cancel, so the answer is that of K = "auto"'
    return _about_tol(answer, fault)


def tol_is_reached_by_cancelling(answer: Answer) -> str | None:
    if answer.tol is None or not answer.cancels.any():
        return None
    return _about_tol(answer, "is reached only by huge coefficients that cancel")


def tol_is_reached_by_any_atoms(answer: Answer) -> str | None:
    M, N = answer.shape
    if answer.tol is None or answer.K is not None or N <= M:
        return None
    if not (answer.sizes > SATURATED * M).any():
        return None
    fault = "is reached only by about as many atoms as measurements, which fit anything"
    return _about_tol(answer, fault)


def _about_tol(answer: Answer, fault: str) -> str:
    remedy = 'Try a tol above the norm of the noise, or K = "auto" in its place'
    return f"tol = {answer.tol:.3g} {fault}. {remedy}"


# Only the first that has a message is heard, as the later ones would follow from it.
ANSWER_CHECKS: list[Callable[[Answer], str | None]] = [
    group_atoms_cancel,
    tol_is_not_reached,
    tol_is_reached_by_cancelling,
    tol_is_reached_by_any_atoms,
]

# ---- K = "auto" ----


class Model(NamedTuple):
    """The atoms that "auto" keeps. Each array has a value for each problem."""

    sizes: Ints
    lengths: Floats  # description lengths
    rss: Floats
    largest_weights: Floats  # of any atom's ‖aⱼ‖²|xⱼ|²


class Choice(NamedTuple):
    """A choice of K, and the evidence that it rests on."""

    A: Matrix
    has_groups: bool
    exact_rss: float
    distinct_rows: int  # of [A y], in the problem with the fewest
    nonzero_rows: int
    sample_size: int  # the least that the choice assumed
    model: Model
    baseline: Model | None  # plain OMP's, unless that is the algorithm


def too_few_distinct_rows(distinct: int, rows: int) -> str | None:
    """Where few rows differ, the others may be copies or equal by chance."""
    if distinct >= min(FEW_ROWS, rows / 2):
        return None
    return (
        f'only {distinct} of the {rows:,} measurements differ, and K = "auto" counts each once, so '
        "it may keep too few atoms: if they are independent and not copies, give a number for K"
    )


def rows_repeat(choice: Choice) -> str | None:
    return too_few_distinct_rows(choice.distinct_rows, choice.nonzero_rows)


def few_rows_dominate(choice: Choice) -> str | None:
    is_noisy = choice.model.rss > choice.exact_rss
    atoms = (choice.model.sizes * is_noisy).max()
    if atoms < MANY_ATOMS:
        return None
    # Kish's effective number of rows, corrected for the variance of the estimated weights.
    weights = estimated_squared_norms(choice.A.apply, choice.A.shape[1], PROBES)
    rows = (1 + 2 / PROBES) * weights.sum() ** 2 / (weights @ weights)
    if rows >= min(3 * atoms, choice.sample_size / 2):
        return None
    return (
        f"about {rows:.0f} rows of A outweigh the rest, and {atoms} atoms are kept. If the "
        "other rows' noise is as faint, as with weights, many only fit noise: give K"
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


def duality_gap_open(gap: float, allowed: float) -> str | None:
    if gap <= allowed:
        return None
    # The message leaves out the gap itself, so that a batch gives it once.
    return (
        f"a convex solution is not certain: its duality gap is above the {allowed:.0e} that is "
        "asked. A may be too ill-conditioned, or the solution far from sparse: give a larger "
        "`sigma` or `lam`"
    )


def path_cut_short(lam: float) -> str:
    return (
        f"A is too ill-conditioned to follow the path below λ = {lam:.0e} ‖y‖, so some "
        "solutions are for that λ: give a larger `sigma` or `lam`"
    )


def vamp_not_converged(converged: bool) -> str | None:
    if converged:
        return None
    return (
        "vamp's messages did not settle, as happens where atoms are much alike. Its mean and "
        "its probabilities may be wrong, and a fit is that of OMP: try bayes, laols or lasso"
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
