"""The checks that every answer gets, whatever the algorithm and the form of A.

Each takes the answers to a batch and says which fail, or None if it has nothing to look at.
They begin with the RSS and the size of x, and read A only where those are suspicious.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import (
    Flags,
    Floats,
    Ints,
    Numbers,
    padded_supports,
    squared_norm,
    squared_norms,
)
from pursuitlab.solvers.batch import Batch
from pursuitlab.solvers.diagnostics import MUCH_UNEXPLAINED, SATURATED
from pursuitlab.solvers.least_squares import conjugate_gradients
from pursuitlab.solvers.matrix import Matrix, estimated_squared_norms
from pursuitlab.solvers.options import AUTO, Sparsity
from pursuitlab.solvers.order.pruning import Pruner
from pursuitlab.solvers.order.search import plain_omp
from pursuitlab.solvers.tolerances import TINY

WORSE_THAN_ZERO = 1.01  # as an RSS, with ‖y‖ = 1
NEGLIGIBLE_RSS = 0.01
FAIR_RSS = 0.15
DOMINANT = 0.5  # as a share of ‖y‖²
MOSTLY_UNEXPLAINED = 0.5
CHEAP_ATOMS = 4  # the most that the cheap estimate has
MUCH_BETTER = 4.0  # as a ratio of RSS
MORE_ATOMS = 4  # a group is large if it has so many more than twice another's
BEYOND_CHANCE = 20.0  # in twice the nats
# As the norm of the atoms' parts aⱼxⱼ, over ‖y‖. On orthogonal atoms that is at most 1.
LARGE = 3.0
HUGE = 100.0
DISTINCT_GAINS = 1.05  # the least ratio that the probes can tell from 1
SHRINKING_STEPS = 20  # of conjugate gradients
PROBES = 32  # random vectors, for a mean that A's entries would give exactly


class Request(NamedTuple):
    """What the user asked for."""

    K: Sparsity
    tol: float | None
    is_penalised: bool  # by `lam`, `sigma` or an early `iteration`, which may leave any of y
    extends_omp: bool  # whether it adds atoms one by one, so that OMP cannot do much better


@dataclass
class Answers:
    """The answers to a batch's P problems, in its units."""

    request: Request
    batch: Batch
    X: Numbers  # (P, T, N)
    rss: Floats  # (P,)
    supports: list[Ints]  # each one's atoms

    @property
    def sizes(self) -> Ints:
        return np.array([len(support) for support in self.supports], np.int64)

    @property
    def Y(self) -> Numbers:
        """Of shape (P, T, M)."""
        return self.batch.y.reshape(*self.X.shape[:2], -1)

    @property
    def is_exact(self) -> Flags:
        return self.rss <= self.batch.exact_rss

    @cached_property
    def cancels(self) -> Flags:
        """Where large coefficients mostly cancel, and y does not bear them out."""
        A = self.batch.A
        parts = _norms_of_parts(A, self.X)
        cancels = parts > LARGE
        if cancels.any():
            cancels &= ~self.is_exact | (self.sizes >= SATURATED * A.shape[0])
        if not cancels.any():
            return cancels
        suspects = np.flatnonzero(cancels)
        if A.norms is None:  # large coefficients may only belong to short columns
            parts[suspects] = [_probed_norm_of_parts(A, self.X[n]) for n in suspects]
        needless = _smaller_x_fits(A, self.Y[suspects], self.X[suspects], self.rss[suspects])
        cancels[suspects] = (parts[suspects] > HUGE) | ((parts[suspects] > LARGE) & needless)
        return cancels

    def where(self, suspects: Flags, test: Callable[[Matrix, Numbers], bool]) -> Flags:
        """Which of the suspects have a residual, of shape (T, M), for which a test holds."""
        A = self.batch.A
        result = np.zeros(len(suspects), bool)
        for n in np.flatnonzero(suspects):
            result[n] = test(A, self.Y[n] - A.apply_sparse(self.X[n]))
        return result


# ---- The checks ----


def fits_worse_than_zero(answers: Answers) -> Flags:
    return ~(answers.rss <= WORSE_THAN_ZERO)  # NaN too


def misses_tol(answers: Answers) -> Flags | None:
    tol = answers.request.tol
    if tol is None:
        return None
    rounding = math.sqrt(answers.batch.exact_rss)
    return np.asarray((np.sqrt(answers.rss) - rounding) * answers.batch.norms > tol)


def misses_tol_within_k(answers: Answers) -> Flags | None:
    return None if answers.request.K is None else misses_tol(answers)


def misses_tol_with_every_atom(answers: Answers) -> Flags | None:
    """The driver puts this right: such an answer is of no use, so "auto" gives another."""
    misses = misses_tol(answers)
    if misses is None or answers.request.K is not None:
        return None
    return misses & answers.cancels


def meets_tol_by_cancelling(answers: Answers) -> Flags | None:
    return None if answers.request.tol is None else answers.cancels


def meets_tol_by_any_atoms(answers: Answers) -> Flags | None:
    M, N = answers.batch.A.shape
    if answers.request.tol is None or answers.request.K is not None or N <= M:
        return None
    return answers.sizes > SATURATED * M


def group_atoms_cancel(answers: Answers) -> Flags | None:
    return None if answers.batch.structure.labels is None else answers.cancels


def atoms_cancel(answers: Answers) -> Flags:
    return answers.cancels


def cheap_estimate_fits_better(answers: Answers) -> Flags | None:
    """The cheap estimate is OMP's first few atoms, and never more than K."""
    request = answers.request
    if request.is_penalised or request.extends_omp:
        return None
    fails = answers.rss > NEGLIGIBLE_RSS
    if fails.any():  # a fair fit is beaten by a few atoms only if one of them dominates y
        strongest = answers.batch.structure.sizes(answers.batch.c).max(axis=1)
        fails &= (answers.rss > FAIR_RSS) | (strongest**2 > DOMINANT)
    if not fails.any():
        return None
    suspects = np.flatnonzero(fails)
    batch = replace(answers.batch, warnings=[]).take(suspects)
    M, N = batch.A.shape
    K = request.K if isinstance(request.K, int) else max(1, M // 8)  # a few fit any short y
    K = min(K, CHEAP_ATOMS, batch.structure.count)
    supports = plain_omp(batch, K).supports
    assert supports is not None
    _, rss = batch.fit(supports)
    ratios = answers.rss[suspects] / np.maximum(rss, batch.exact_rss)
    fails[suspects] = ratios > MUCH_BETTER
    if request.K == AUTO:  # which rightly leaves out what chance could fit
        atoms = K * N / batch.structure.count
        fails[suspects] &= M * np.log(ratios) > 2 * atoms * math.log(N) + BEYOND_CHANCE
    return fails


def large_group_fits_noise(answers: Answers) -> Flags | None:
    """A group explains noise in proportion to its rank, which few algorithms allow for."""
    structure = answers.batch.structure
    if structure.labels is None or not isinstance(answers.request.K, int):
        return None
    sizes = np.bincount(structure.labels)
    used = structure.sizes(answers.X.reshape(-1, answers.X.shape[2])) > 0  # (P, groups)
    smallest_unused = np.where(used, np.inf, sizes).min(axis=1, keepdims=True)
    is_large = used & (sizes > 2 * smallest_unused + MORE_ATOMS)
    suspects = np.flatnonzero(is_large.any(axis=1) & ~answers.is_exact)
    if not len(suspects):
        return None
    supports = padded_supports([np.flatnonzero(row) for row in used[suspects]])
    needed = Pruner(replace(answers.batch, warnings=[])).prune(supports, suspects).supports
    fails = np.zeros(len(used), bool)
    for n, groups in zip(suspects, needed, strict=True):
        fails[n] = not np.isin(np.flatnonzero(is_large[n]), groups).all()
    return fails


def leaves_atoms_in_residual(answers: Answers) -> Flags | None:
    """Past the limit of "auto", many atoms together can pass for noise."""
    M, N = answers.batch.A.shape
    if answers.request.K != AUTO or answers.request.is_penalised or N <= M:
        return None
    structure = answers.batch.structure
    if structure.nonnegative:  # no atom can fit what would need the other sign
        return None
    fails = answers.where(answers.rss > MUCH_UNEXPLAINED, _an_atom_stands_out)
    suspects = (answers.rss > MOSTLY_UNEXPLAINED) & ~fails
    if suspects.any():
        most_of_noise = _most_gain_of_noise(answers.batch.A)
        fails |= answers.where(suspects, lambda A, residual: _gain(A, residual) > most_of_noise)
    return fails


class Check(NamedTuple):
    fails: Callable[[Answers], Flags | None]
    message: str  # which may name the `tol`, and the largest `residual` of those that fail


_LARGER_TOL = 'Try a tol above the norm of the noise, or K = "auto" in its place'
ALL_ATOMS_TAKEN = Check(
    misses_tol_with_every_atom,
    "tol = {tol:.3g} is never reached, as the closest fit leaves a residual of {residual:.3g}, by "
    f'huge coefficients that cancel, so the answer is that of K = "auto". {_LARGER_TOL}',
)
# An answer is told only of the first check that it fails, as the later ones would follow from it.
CHECKS = [
    Check(
        fits_worse_than_zero,
        "the answer fits y worse than x = 0 does, so the algorithm has diverged, as happens where "
        'atoms are much alike or differ greatly in norm: try the algorithm "omp" or "lasso"',
    ),
    ALL_ATOMS_TAKEN,
    Check(
        misses_tol_within_k,
        "tol = {tol:.3g} is never reached, as K atoms leave a residual of {residual:.3g}. "
        + _LARGER_TOL,
    ),
    Check(
        misses_tol,
        "tol = {tol:.3g} is never reached, as the closest fit leaves a residual of {residual:.3g}. "
        + _LARGER_TOL,
    ),
    Check(
        meets_tol_by_cancelling,
        f"tol = {{tol:.3g}} is reached only by huge coefficients that cancel. {_LARGER_TOL}",
    ),
    Check(
        meets_tol_by_any_atoms,
        "tol = {tol:.3g} is reached only by about as many atoms as measurements, which fit "
        f"anything. {_LARGER_TOL}",
    ),
    Check(
        group_atoms_cancel,
        "the chosen groups' atoms are so alike that their fit has large coefficients that cancel: "
        "try fewer or smaller groups, or none",
    ),
    Check(
        atoms_cancel,
        "the answer has large coefficients that cancel one another, as its atoms are nearly "
        'dependent, so a little noise changes them greatly: try fewer atoms, K = "auto", or '
        '"lasso" with a larger `lam`',
    ),
    Check(
        cheap_estimate_fits_better,
        "a few atoms from plain OMP fit y much better than this answer does. The algorithm may not "
        'suit atoms so alike, or so few measurements: try the algorithm "omp" or "laols"',
    ),
    Check(
        large_group_fits_noise,
        "a large group was chosen that explains no more than chance would for its size, and it may "
        'have displaced a small one that matters: try K = "auto", or the algorithm "sbl"',
    ),
    Check(
        leaves_atoms_in_residual,
        'K = "auto" leaves much of y unexplained. Unless that is noise, x has more atoms than '
        "these measurements can tell apart: give a number for K, or take more measurements",
    ),
]


def first_failures(answers: Answers) -> Ints:
    """For each problem, the place in `CHECKS` of the first check that it fails, or -1."""
    failures = np.full(len(answers.rss), -1)
    for place, check in enumerate(CHECKS):
        fails = check.fails(answers)
        if fails is None or not fails.any():
            continue
        failures[fails & (failures < 0)] = place
        if failures.min() >= 0:
            break
    return failures


# ---- Cancelling ----


def _norms_of_parts(A: Matrix, X: Numbers) -> Floats:
    """√Σ ‖aⱼxⱼ‖² for each problem of X (P, T, N). Unknown norms are taken to be typical."""
    if A.common_scale is not None and A.norms is not None:
        X = X * A.lengths()
    return np.sqrt(squared_norms(X.reshape(len(X), -1)))


def _probed_norm_of_parts(A: Matrix, x: Numbers) -> float:
    """The same for one x (T, N), by products: with random signs, no parts cancel on average."""

    def product(signs: Floats) -> Numbers:
        return A.apply(x * signs).reshape(1, -1)

    return math.sqrt(estimated_squared_norms(product, x.shape[1], PROBES).sum())


def _smaller_x_fits(A: Matrix, Y: Numbers, X: Numbers, rss: Floats) -> Flags:
    """Whether far smaller coefficients on the same atoms fit nearly as well.

    If so, the large ones amplify noise. If not, y is truly a difference of like atoms.
    Y has shape (P, T, M), and X has shape (P, T, N).
    """
    most_parts = _norms_of_parts(A, X) / LARGE
    most_rss = rss + np.maximum(rss, NEGLIGIBLE_RSS)
    fits = np.zeros(len(X), bool)
    for smaller, smaller_rss in conjugate_gradients(A, Y, SHRINKING_STEPS, allowed=X != 0):
        is_small = _norms_of_parts(A, smaller) <= most_parts
        fits |= is_small & (smaller_rss <= most_rss)
        if (fits | ~is_small).all():
            break
    return fits


# ---- What a residual holds ----


def _an_atom_stands_out(A: Matrix, residual: Numbers) -> bool:
    """Whether some atom explains more of a residual (T, M) than any would of white noise."""
    M, N = A.shape
    squares = squared_norms(A.correlate(residual).T)
    best = squares.argmax(axis=0, keepdims=True)
    explained = squares[best[0]] / (squared_norm(A.columns(best)) + TINY)
    excess = max(M * explained / squared_norm(residual), 1.0)  # over an atom's usual share
    parts = len(residual) * (2 if np.iscomplexobj(residual) else 1)
    return bool(parts * (excess - 1 - math.log(excess)) > 2 * math.log(N) + BEYOND_CHANCE)


def _most_gain_of_noise(A: Matrix) -> float:
    """The `_gain` above which a residual is more like a sum of random atoms than like white noise.

    Such a sum leans towards the directions that A measures best. If the rows of A are orthonormal
    there are none, so no residual can be shown to be noise.
    """
    M, N = A.shape
    rng = np.random.default_rng(0)
    of_noise = np.mean([_gain(A, rng.standard_normal((1, M))) for _ in range(PROBES)])
    of_atoms = np.mean([_gain(A, A.apply(rng.standard_normal((1, N)))) for _ in range(PROBES)])
    if of_atoms < DISTINCT_GAINS * of_noise:
        return -math.inf
    return float(of_noise + of_atoms) / 2


def _gain(A: Matrix, residual: Numbers) -> float:
    """‖Aᴴr‖² / ‖r‖², for a residual of shape (T, M)."""
    return squared_norm(A.correlate(residual)) / (squared_norm(residual) + TINY)
