"""Columns that may be zero but for rounding, such as sin(πt) at whole t.

Scaled to unit norm, such a column is an atom like any other. It fits a little of the noise, and
its coefficient comes back as 10¹². Its norm alone cannot tell it from an honest column in small
units, but y can: an honest column that matters explains far more than chance would.
"""

import math

import numpy as np

from pursuitlab.solvers.arrays import Flags, Floats, Ints, Numbers, squared_norm
from pursuitlab.solvers.least_squares import least_norm
from pursuitlab.solvers.matrix import Matrix
from pursuitlab.solvers.precision import Precision
from pursuitlab.solvers.tolerances import EXACT_RSS, ZERO_COLUMN

DOUBLE_GAP = math.sqrt(np.finfo(float).eps)
SINGLE_GAP = math.sqrt(np.finfo(np.float32).eps)
EVIDENCE = 20  # in nats: chance gives as much about once in 10⁹ signals


def numerically_zero(A: Matrix, precision: Precision) -> Flags:
    """Which columns lie below a gap of half their digits, in the lower half of the sorted norms."""
    norms = A.norms
    if norms is None or norms.min() >= SINGLE_GAP * norms.max():
        return np.zeros(A.shape[1], bool)
    is_scaled = A.common_scale is None
    suspect = _below_gap(norms, DOUBLE_GAP, is_scaled)
    for j in np.flatnonzero(_below_gap(norms, SINGLE_GAP, is_scaled) & ~suspect).tolist():
        suspect[j] = precision.column_is_single(j)
    return suspect


def _below_gap(norms: Floats, gap: float, is_scaled: bool) -> Flags:
    levels = np.sort(norms[norms > 0])
    lower = levels[: (len(levels) + 1) // 2]
    below_gaps = lower[:-1][lower[:-1] < gap * lower[1:]]
    suspect: Flags = (norms > 0) & (norms <= below_gaps.max(initial=0))
    return suspect if is_scaled else suspect & (norms < ZERO_COLUMN)


def explain_y(A: Matrix, y: Numbers, x: Numbers, suspect: Flags) -> bool:
    """Whether the suspect atoms of an estimate fit y better than chance explains.

    Its light atoms may only fit noise, and would hide what the heavy ones explain. So its heavier
    half is judged too, and the half of that, and so on.

    Parameters
    ----------
    A : Matrix of shape (M, N)
    y : ndarray of shape (M,)
        At unit norm.
    x : ndarray of shape (N,)
        In the user's units.
    suspect : ndarray of shape (N,)
        From `numerically_zero`.
    """
    M, N = A.shape
    size = int(np.count_nonzero(x))
    if size >= M:  # they would fit anything
        size = M // 2
    heaviest = np.argsort(-np.abs(x) * A.norms, kind="stable")

    def rss(support: Ints) -> float:
        columns = A.columns(support)
        residual = y - least_norm(columns, y[None])[0] @ columns
        return max(squared_norm(residual), EXACT_RSS)

    def beats_chance(support: Ints) -> bool:
        degrees_of_freedom = (M - len(support)) * (2 if np.iscomplexobj(y) else 1)
        gain = degrees_of_freedom / 2 * math.log(rss(support[~suspect[support]]) / rss(support))
        return bool(gain > EVIDENCE + suspect[support].sum() * math.log(N))

    return any(beats_chance(heaviest[: size >> halvings]) for halvings in range(size.bit_length()))
