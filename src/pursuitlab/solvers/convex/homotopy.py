"""The homotopy: follow the solution of min ½‖y - Ax‖² + λ‖x‖₁ as λ falls.

The path is piecewise linear (Osborne, Presnell and Turlach, 2000; Efron et al., 2004). While the
active atoms S and their signs s stay the same,

    x(λ) = x₀ - λ d,    Aᵀr(λ) = c₀ + λ a,    ‖r(λ)‖² = ‖r₀‖² + λ² sᵀd,

where x₀, c₀ and r₀ belong to the plain fit on S, d = G_SS⁻¹ s and a = G_S d. A piece ends when an
atom's correlation reaches ±λ, and it joins, or a coefficient reaches zero, and it leaves. If x is
non-negative, an atom joins only at +λ.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr_delete, solve_triangular

from pursuitlab.solvers import diagnostics, progress, twins
from pursuitlab.solvers.arrays import Floats, squared_norm
from pursuitlab.solvers.least_squares import nnls
from pursuitlab.solvers.problem import Problem
from pursuitlab.solvers.tolerances import (
    COEFFICIENT_ROUNDING,
    COLLINEAR,
    KKT_SLACK,
    LEAST_LAMBDA,
    PATH_CONDITION,
    ROUNDINGS_IN_LAMBDA,
    TIE,
)

FIRST_LAMBDA = 2.0  # where a path begins: no correlation of unit vectors is this high
STEPS_AN_ATOM = 30  # paths take two or three; far more means that rounding has made a cycle


class PathEnd(NamedTuple):
    x: Floats  # (1, N)
    lam: float
    condition: float  # about the worst condition number of G_SS on the way; infinite for a cycle


class Piece(NamedTuple):
    """One linear piece of the path, in the symbols above."""

    x0: Floats  # (k,)
    d: Floats
    c0: Floats  # (N,), and zero for the active atoms
    a: Floats
    rss0: float  # ‖r₀‖²
    curvature: float  # sᵀd


def homotopy(problem: Problem, lam: float, bound: float, drops: bool) -> Floats:
    """x (1, N) where λ has fallen to `lam` or ‖r‖² to `bound`, whichever comes first.

    Without `drops` no atom leaves, which is least angle regression (LARS).
    """
    lam = max(lam, ROUNDINGS_IN_LAMBDA * problem.A.product_rounding)
    end = twins.call(follow_path, problem, lam, bound, drops)
    return checked(problem, end, lam, bound, drops)


@twins.has_twin("homotopy:follow_path", step_seconds=math.inf)
def follow_path(problem: Problem, lam: float, bound: float, drops: bool) -> PathEnd:
    """The path itself, for a real problem. On coherent atoms its end needs to be `checked`."""
    M, N = problem.A.shape
    shortest, longest = problem.gram.norm_range
    zero = TIE * min(shortest, 1 / longest)  # a correlation or a coefficient below it is rounding
    active = ActiveSet(problem)
    piece = active.piece()
    now = FIRST_LAMBDA * longest
    condition = 1.0
    for _ in range(STEPS_AN_ATOM * min(M, N)):
        progress.report(f"{len(active.atoms):,} atoms")

        # 1. The λ at which each atom would join, and at which each active one would leave.
        joins = np.zeros(N)
        if len(active.atoms) < min(M, N):
            signs = np.ones(N) if problem.structure.nonnegative else np.sign(piece.c0)
            joins = _event(signs * piece.c0, 1 - signs * piece.a, now, zero)
        leaves = _event(-active.signs * piece.x0, -active.signs * piece.d, now, zero) * drops

        # 2. Stop if the end comes before the next of those events.
        now = max(joins.max(), leaves.max(initial=0))
        end = max(lam, _lam_at_bound(piece, bound))
        if now <= end + TIE:
            break

        # 3. Of events at one λ the lowest atom goes first, which cannot cycle (Murty's rule).
        joining = np.flatnonzero(joins >= now - TIE).min(initial=N)
        leaving = active.atoms[leaves >= now - TIE].min(initial=N)
        if leaving < joining:
            active.remove(leaving)
            piece = active.piece()
        elif active.add(joining, np.sign(piece.c0[joining]), priorities=joins):
            condition = max(condition, active.condition())
            piece = active.piece()
        else:  # it lies in the span of the active atoms
            piece.c0[joining] = 0.0
            condition = max(condition, COLLINEAR**-2)
    else:
        condition = np.inf

    x = np.zeros((1, N))
    if len(active.atoms):
        x[0, active.atoms] = piece.x0 - end * piece.d
    x[np.abs(x) <= TIE / longest] = 0.0
    return PathEnd(x, end, condition)


def _event(distance: Floats, slope: Floats, now: float, zero: float) -> Floats:
    """The λ, up to `now`, at which λ · slope has come down to `distance`; 0 if it never does."""
    divisor = np.maximum(slope, distance / now)
    return np.asarray(np.divide(distance, divisor, np.zeros(len(distance)), where=distance > zero))


def _lam_at_bound(piece: Piece, bound: float) -> float:
    """The λ at which this piece's ‖r‖² is `bound`; 0 if it never gets there."""
    if bound == 0 or bound < piece.rss0:
        return 0.0
    return math.sqrt((bound - piece.rss0) / piece.curvature) if piece.curvature else np.inf


class ActiveSet:
    """The atoms S and their signs s, with their rows of G and the Cholesky factor R of G_SS."""

    def __init__(self, problem: Problem) -> None:
        M, N = problem.A.shape
        self.problem = problem
        self.atoms = np.zeros(0, np.int64)
        self.signs = np.zeros(0)
        self._rows = np.empty((min(M, N), N))
        self._R = np.zeros((0, 0))

    def piece(self) -> Piece:
        c = self.problem.Aty[0]
        z, w = self._divide(np.column_stack([c[self.atoms], self.signs]), "T").T
        x0, d = self._divide(np.column_stack([z, w]), "N").T
        explained, a = np.array([x0, d]) @ self._rows[: len(self.atoms)]
        c0 = c - explained
        c0[self.atoms] = 0.0
        return Piece(x0, d, c0, a, rss0=1 - squared_norm(z), curvature=squared_norm(w))

    def add(self, j: int, sign: float, priorities: Floats) -> bool:
        """Make atom j active, unless it is collinear with the others. Say if it was."""
        k = len(self.atoms)
        squared_length = self.problem.gram.diagonal[j]
        overlaps = self._divide(self._rows[:k, j], "T")
        outside = squared_length - squared_norm(overlaps)
        if outside <= COLLINEAR**2 * squared_length:
            return False
        R = np.zeros((k + 1, k + 1))
        R[:k, :k] = self._R
        R[:, k] = np.append(overlaps, math.sqrt(outside))
        self._R = R
        self._rows[k] = self.problem.gram.row(j, priorities)
        self.atoms = np.append(self.atoms, j)
        self.signs = np.append(self.signs, sign)
        return True

    def remove(self, j: int) -> None:
        k = len(self.atoms)
        i = int(np.flatnonzero(self.atoms == j)[0])
        self._R = qr_delete(np.eye(k), self._R, i, which="col", check_finite=False)[1][:-1]
        self._rows[i : k - 1] = self._rows[i + 1 : k]
        self.atoms = np.delete(self.atoms, i)
        self.signs = np.delete(self.signs, i)

    def condition(self) -> float:
        """A lower bound on the condition number of G_SS, from the newest column of R⁻¹."""
        last = np.zeros(len(self.atoms))
        last[-1] = 1.0
        squared_length = self.problem.gram.diagonal[self.atoms[-1]]
        return float(squared_norm(self._divide(last, "N")) * squared_length)

    def _divide(self, values: Floats, transpose: str) -> Floats:
        """R⁻¹ values, or with "T" R⁻ᵀ values."""
        if not len(values):
            return values
        return np.asarray(solve_triangular(self._R, values, transpose, check_finite=False))


def checked(problem: Problem, end: PathEnd, lam: float, bound: float, drops: bool) -> Floats:
    """The x of a path's end, or on coherent atoms that of the least λ which doubles can reach."""
    _, longest = problem.gram.norm_range
    zero = min(COEFFICIENT_ROUNDING * end.condition, LEAST_LAMBDA) / longest
    if end.condition > PATH_CONDITION:
        floor = LEAST_LAMBDA
        while True:
            if end.lam < floor:
                end = twins.call(follow_path, problem, max(lam, floor), bound, drops)
            if _meets_kkt(problem, end, drops):
                break
            floor *= 10
        if problem.structure.nonnegative and lam < end.lam == floor:
            finished = _finish_by_nnls(problem, end.x, lam, bound)
            if finished is not None:
                return np.where(finished > zero, finished, 0.0)
        if floor > LEAST_LAMBDA:
            problem.warn(diagnostics.path_cut_short(floor, problem.A))
    return np.where(np.abs(end.x) > zero, end.x, 0.0)


def _meets_kkt(problem: Problem, end: PathEnd, drops: bool) -> bool:
    """Whether x is optimal at its λ, as A itself tells it."""
    c = problem.correlate(problem.y - problem.A.apply_sparse(end.x)) / end.lam
    along = c * np.sign(end.x) if drops else np.abs(c)  # without drops, a sign may have turned
    is_feasible = problem.structure.sizes(c).max() <= 1 + KKT_SLACK
    return bool(is_feasible and (along[end.x != 0] >= 1 - KKT_SLACK).all())


def _finish_by_nnls(problem: Problem, x: Floats, lam: float, bound: float) -> Floats | None:
    """The non-negative solution at a λ below that of x, from A itself, with twice G's digits.

    For x ≥ 0, a further row ε(1, ..., 1) of A acts as λ = ε²‖x‖₁ (Foucart and Koslicki, 2014).
    None if the result is not the solution: the ℓ₁ norm of that is only a little above that of x.
    """
    N = problem.A.shape[1]
    l1_norm = x.sum()
    atoms = problem.A.columns(np.arange(N))
    extra_row = np.full(N, math.sqrt(lam / l1_norm) if l1_norm else 0.0)
    finished = nnls(np.vstack([atoms.T, extra_row]), np.append(problem.y, 0.0)[None])
    overshoots = squared_norm(problem.y - finished @ atoms) < bound
    return None if overshoots or finished.sum() > (1 + KKT_SLACK) * l1_norm else finished
