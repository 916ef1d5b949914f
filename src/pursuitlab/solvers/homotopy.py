"""BP, BPDN and LASSO: stopping points on the path of min ½‖y - Ax‖² + λ‖x‖₁ as λ falls.

The path is piecewise linear (Osborne, Presnell and Turlach, 2000; Efron et al., 2004). While the
active atoms S and their signs s stay the same,

    x(λ) = x₀ - λ d,    Aᵀr(λ) = c₀ + λ a,    ‖r(λ)‖² = ‖r₀‖² + λ²‖w‖²,

where x₀, c₀ and r₀ belong to the plain fit on S, d = G_SS⁻¹ s and a = G_S d. A piece ends when an
atom's correlation reaches ±λ, and it joins, or a coefficient reaches zero, and it leaves.

With A_S = QR we keep the rows of QᵀA, whose columns S are the Cholesky factor R, and beside them
the rows of R⁻ᵀ. Joining adds a row to each, leaving rotates one out, and nothing is ever solved.
"""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.basis import weigh
from pursuitlab.solvers.dictionary import Dictionary, gram_slot
from pursuitlab.solvers.jit import Floats, Ints, kernel, step
from pursuitlab.solvers.rows import (
    TIE,
    add_multiple,
    copy,
    deflated,
    fill,
    first_reaching,
    new_row,
    new_rows,
    sweep,
)
from pursuitlab.solvers.simd import (
    LANES,
    broadcast,
    if_above,
    larger,
    largest,
    load,
    magnitude,
    store,
)

STEPS_AN_ATOM = 100  # paths take two or three; far more means that rounding has made a cycle


class Path(NamedTuple):
    active: Ints
    signs: Floats
    rows: Floats  # QᵀA
    inverse: Floats  # R⁻ᵀ
    z: Floats  # Qᵀy
    w: Floats  # R⁻ᵀs
    x0: Floats
    d: Floats
    c0: Floats  # NaN for active atoms
    a: Floats
    joins: Floats  # the λ at which each atom would join
    weights: Floats
    sines: Floats


def follow(D: Dictionary, C: Floats, lam: Floats, bound: Floats, drops: bool) -> Floats:
    """Each signal's x where λ has fallen to `lam` or ‖r‖² to `bound`, whichever comes first."""
    most = min(D.M, D.N)
    path = Path(
        np.zeros(most, np.int64),
        np.zeros(most),
        new_rows(most, D.N, np.empty),
        new_rows(most, most),
        *new_rows(4, most),
        *new_rows(3, D.N),
        new_row(most),
        new_row(most),
    )
    X = new_rows(len(C), D.N)
    if not _follow(D, path, C, lam, bound, drops, X):
        raise ArithmeticError(
            "A is too ill-conditioned for the homotopy to reach its end: use solver='cvxpy'"
        )
    return X


@kernel
def _follow(
    D: Dictionary, path: Path, C: Floats, lam: Floats, bound: Floats, drops: bool, X: Floats
) -> bool:
    for s in range(len(C)):
        copy(C[s], len(path.c0), path.c0)
        fill(path.a, 0.0)
        fill(path.x0, 0.0)
        fill(path.d, 0.0)
        k, now = 0, 2.0  # no correlation of unit vectors is this high
        for _ in range(STEPS_AN_ATOM * len(path.active)):
            joins = _joining(path, D.N, now) if k < len(path.active) else 0.0
            leaves = _leaving(path, k, now) if drops else 0.0
            now = max(joins, leaves)
            end = max(lam[s], _reaching(path, k, bound[s]))
            if now <= end + TIE:
                break
            # Of events at one λ the lowest atom goes first, which cannot cycle (Murty's rule).
            j = first_reaching(path.joins, D.N, now - TIE) if joins >= now - TIE else D.N
            i = _first_leaving(path, k, now) if leaves >= now - TIE else -1
            if i >= 0 and path.active[i] < j:
                _leave(path, D.N, k, i)
                k -= 1
            elif _join(D, path, k, j):
                k += 1
        else:
            return False
        for i in range(k):
            x = path.x0[i] - end * path.d[i]
            X[s, path.active[i]] = x if abs(x) > TIE else 0.0
    return True


@step
def _joining(path: Path, N: int, now: float) -> float:
    """The highest λ, up to `now`, at which some |c₀ + λa| reaches λ."""
    peaks = broadcast(0.0)
    for at in range(0, N, LANES):
        c, a = load(path.c0, at), load(path.a, at)
        size, closing = magnitude(c), if_above(c, 0.0, 1.0 - a, 1.0 + a)
        lam = if_above(size, TIE, size / larger(closing, size * (1 / now)), 0.0)
        store(path.joins, at, lam)
        peaks = larger(lam, peaks)
    return float(largest(peaks))


@step
def _zero_crossing(path: Path, i: int, now: float) -> float:
    """The λ, up to `now`, at which the i-th active coefficient reaches zero; 0 if it never does."""
    x, d = -path.signs[i] * path.x0[i], -path.signs[i] * path.d[i]
    return float(x / max(d, x / now)) if x > TIE else 0.0


@step
def _leaving(path: Path, k: int, now: float) -> float:
    highest = 0.0
    for i in range(k):
        highest = max(highest, _zero_crossing(path, i, now))
    return highest


@step
def _first_leaving(path: Path, k: int, now: float) -> int:
    first = -1
    for i in range(k):
        if _zero_crossing(path, i, now) >= now - TIE and (
            first < 0 or path.active[i] < path.active[first]
        ):
            first = i
    return first


@step
def _reaching(path: Path, k: int, bound: float) -> float:
    """The λ at which this piece's ‖r‖² is `bound`; 0 if it never gets there."""
    if bound == 0:
        return 0.0
    spare, slope = bound - 1.0, 0.0
    for i in range(k):
        spare += path.z[i] ** 2
        slope += path.w[i] ** 2
    if spare < 0:
        return 0.0
    return math.sqrt(spare / slope) if k else np.inf


@step
def _join(D: Dictionary, path: Path, k: int, j: int) -> bool:
    """Make atom j the k-th active one, unless it lies in the span of the others."""
    scale = weigh(path.rows, k, j, path.weights)
    if scale == 0:
        path.c0[j] = 0.0
        return False
    path.active[k], path.signs[k] = j, math.copysign(1.0, path.c0[j])
    path.z[k] = path.c0[j] * scale
    path.w[k] = (path.signs[k] - path.a[j]) * scale
    path.c0[j] = np.nan

    gram_row, row, inverse = D.gram[gram_slot(D, j)], path.rows[k], path.inverse[k]
    for at in sweep(D.N, k):
        store(row, at, deflated(gram_row, at, path.weights, path.rows, 0, k) * scale)
    fill(inverse, 0.0)
    inverse[k] = 1.0
    for at in range(0, k + 1, LANES):  # R⁻ᵀ is lower triangular, so earlier rows have no part
        store(inverse, at, deflated(inverse, at, path.weights, path.inverse, at, k) * scale)
    _count_row(path, D.N, k, 1.0)
    return True


@step
def _leave(path: Path, N: int, k: int, i: int) -> None:
    """Rotate all that the i-th of k active atoms adds to the span into the last row; drop it."""
    cosines, sines, last = path.weights, path.sines, k - 1
    carried = path.inverse[i, i]
    for n in range(i, last):
        below = path.inverse[n + 1, i]
        length = math.sqrt(carried**2 + below**2)
        cosines[n], sines[n], carried = carried / length, below / length, length
        for v in (path.z, path.w):
            v[n], v[n + 1] = (
                cosines[n] * v[n + 1] - sines[n] * v[n],
                cosines[n] * v[n] + sines[n] * v[n + 1],
            )
    _rotate(path.rows, N, i, last, cosines, sines)
    _rotate(path.inverse, k, i, last, cosines, sines)

    path.c0[path.active[i]] = 0.0
    _count_row(path, N, last, -1.0)
    copy(path.active[i + 1 :], last - i, path.active[i:])
    for v in (path.signs, path.x0, path.d):
        _close_gap(v, i, last)
    for n in range(i, last):
        _close_gap(path.inverse[n], i, n + 1)


@step
def _rotate(rows: Floats, n: int, first: int, last: int, cosines: Floats, sines: Floats) -> None:
    for at in range(0, n, LANES):
        carried = load(rows[first], at)
        for i in range(first, last):
            below = load(rows[i + 1], at)
            store(rows[i], at, cosines[i] * below - sines[i] * carried)
            carried = cosines[i] * carried + sines[i] * below
        store(rows[last], at, carried)


@step
def _close_gap(values: Floats, i: int, last: int) -> None:
    for n in range(np.uint64(i), np.uint64(last)):
        values[n] = values[n + np.uint64(1)]
    values[last] = 0.0


@step
def _count_row(path: Path, N: int, k: int, sign: float) -> None:
    """Add row k's share to the piece's four vectors, or take it away."""
    z, w = sign * path.z[k], sign * path.w[k]
    add_multiple(path.c0, -z, path.rows[k], N)
    add_multiple(path.a, w, path.rows[k], N)
    add_multiple(path.x0, z, path.inverse[k], k + 1)
    add_multiple(path.d, w, path.inverse[k], k + 1)
