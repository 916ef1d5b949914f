"""BP, BPDN and LASSO: stopping points on the path of min ½‖y - Ax‖² + λ‖x‖₁ as λ falls.

The path is piecewise linear (Osborne, Presnell and Turlach, 2000; Efron et al., 2004). While the
active atoms S and their signs s stay the same,

    x(λ) = x₀ - λ d,    Aᵀr(λ) = c₀ + λ a,    ‖r(λ)‖² = ‖r₀‖² + λ²‖w‖²,

where x₀, c₀ and r₀ belong to the plain fit on S, d = G_SS⁻¹ s and a = G_S d. A piece ends when an
atom's correlation reaches ±λ, and it joins, or a coefficient reaches zero, and it leaves.

With A_S = QR we keep the rows of QᵀA, whose columns S are the Cholesky factor R, and beside them
the rows of R⁻ᵀ. Joining adds a row to each, leaving rotates one out, and nothing is ever solved.
The same steps run in singles for singles.py.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, new_rows
from pursuitlab.solvers.fast.basis import weigh
from pursuitlab.solvers.fast.gram import Gram, gram_row, report_progress
from pursuitlab.solvers.fast.jit import inline, kernel, step
from pursuitlab.solvers.fast.prefetch import prefetch
from pursuitlab.solvers.fast.rows import (
    add_multiple,
    copy,
    deflated,
    dot,
    fill,
    first_reaching,
    sweep,
)
from pursuitlab.solvers.fast.simd import (
    broadcast,
    if_above,
    larger,
    largest,
    load,
    magnitude,
    store,
)
from pursuitlab.solvers.tolerances import TIE

TOP = 2.0  # where a path begins: no correlation of unit vectors is this high
STEPS_AN_ATOM = 30  # paths take two or three; far more means that rounding has made a cycle
AHEAD = 2  # G is too large for the near caches, so its vectors are fetched this many turns early
TWIN = 1e5  # an atom within 1 / TWIN of the active atoms' span would only trade places with one


class Path(NamedTuple):
    """One piece of the path, in doubles or in singles."""

    zero: Floats  # one number: a correlation or coefficient below this is rounding
    active: Ints
    signs: Floats
    panels: Floats  # QᵀA, cut into LANES columns at a time so that a pass reads it in order
    inverse: Floats  # R⁻ᵀ
    z: Floats  # Qᵀy
    w: Floats  # R⁻ᵀs
    x0: Floats
    d: Floats
    c0: Floats  # NaN for active atoms
    a: Floats
    joins: Floats  # the λ at which each atom would join
    leaves: Floats  # and at which each active one would leave
    weights: Floats
    sines: Floats


class Solutions(NamedTuple):
    X: Floats
    lam: Floats  # where each path ended
    condition: Floats  # about the worst condition number of G_SS on the way; infinite for a cycle


def new_path(G: Gram, dtype: Any) -> Path:
    most, count = min(G.M, G.N), -(-G.N // LANES)
    size = count * most * LANES
    short = ("signs", "z", "w", "x0", "d", "leaves", "weights", "sines")
    return Path(
        zero=np.full(1, TIE * min(G.shortest, 1 / G.longest), dtype),
        active=np.zeros(most, np.int64),
        panels=new_rows(1, size, np.empty, dtype)[0, :size].reshape(count, most, LANES),
        inverse=new_rows(most, most, dtype=dtype),
        **dict(zip(("c0", "a", "joins"), new_rows(3, G.N, dtype=dtype), strict=True)),
        **dict(zip(short, new_rows(len(short), most, dtype=dtype), strict=True)),
    )


def follow(G: Gram, C: Floats, lam: Floats, bound: Floats, drops: bool) -> Solutions:
    """Each signal's x where λ has fallen to `lam` or ‖r‖² to `bound`, whichever comes first."""
    solutions = Solutions(np.zeros((len(C), G.N)), np.zeros(len(C)), np.ones(len(C)))
    _follow(G, new_path(G, np.float64), C, lam, bound, drops, solutions)
    return solutions


@kernel
def _follow(
    G: Gram, path: Path, C: Floats, lam: Floats, bound: Floats, drops: bool, out: Solutions
) -> None:
    for s in range(len(C)):
        begin(path, C[s])
        k, _, out.lam[s], out.condition[s] = descend(
            G, path, 0, TOP * G.longest, lam[s], bound[s], drops, np.inf
        )
        for i in range(k):
            x = path.x0[i] - out.lam[s] * path.d[i]
            out.X[s, path.active[i]] = x if abs(x) > TIE / G.longest else 0.0


@step
def begin(path: Path, c: Floats) -> None:
    """Make the piece with no atoms, for a signal whose correlations are c."""
    copy(c, len(c), path.c0)
    for values in (path.a, path.z, path.w, path.x0, path.d):
        fill(values, 0.0)


@step
def descend(
    G: Gram,
    path: Path,
    k: int,
    now: float,
    lam: float,
    bound: float,
    drops: bool,
    hopeless: float,
) -> tuple[int, float, float, float]:
    """From k atoms at λ = `now`, go on to the piece of `lam` or `bound`, or a `hopeless` condition.

    Returns the number of atoms, the λ of the next event, that of the end, and the condition.
    """
    condition = 1.0
    for _ in range(STEPS_AN_ATOM * len(path.active)):
        report_progress(G, k, k * G.N)
        joins = _joining(path, G.N, now) if k < len(path.active) else 0.0
        leaves = _leaving(path, k, now) if drops else 0.0
        now = max(joins, leaves)
        end = max(lam, _reaching(path, k, bound))
        if now <= end + TIE or condition > hopeless:
            return k, now, end, condition
        # Of events at one λ the lowest atom goes first, which cannot cycle (Murty's rule).
        j = first_reaching(path.joins, G.N, now - TIE) if joins >= now - TIE else G.N
        i = _first_leaving(path, k, now) if leaves >= now - TIE else -1
        if i >= 0 and path.active[i] < j:
            _leave(path, k, i)
            k -= 1
            continue
        scale = weigh(path.panels[j // LANES], k, j % LANES, G.diagonal[j], path.weights)
        if 0 < scale * math.sqrt(G.diagonal[j]) < TWIN:
            _join(G, path, k, j, scale)
            condition = max(condition, dot(path.inverse[k], path.inverse[k], k + 1) * G.diagonal[j])
            k += 1
        else:  # it lies in the span of the active atoms
            path.c0[j], condition = 0.0, max(condition, TWIN**2)
    return k, now, end, np.inf


@inline
def _meeting(path: Path, gap: Any, closing: Any, now: float) -> Any:
    """The λ, up to `now`, at which λ · closing has come down to `gap`; 0 if it never does."""
    return if_above(gap, path.zero[0], gap / larger(closing, gap * (1 / now)), 0.0)


@step
def _joining(path: Path, N: int, now: float) -> float:
    """The highest λ at which an atom joins, because its |c₀ + λa| reaches λ."""
    peaks = broadcast(-path.zero[0])
    for at in range(0, N, LANES):
        c0, a = load(path.c0, at), load(path.a, at)
        lam = _meeting(path, magnitude(c0), if_above(c0, 0.0, 1.0 - a, 1.0 + a), now)
        store(path.joins, at, lam)
        peaks = larger(lam, peaks)
    return float(largest(peaks))


@step
def _leaving(path: Path, k: int, now: float) -> float:
    """The highest λ at which a coefficient reaches zero."""
    peaks = broadcast(-path.zero[0])
    for at in range(0, k, LANES):
        against = 0.0 - load(path.signs, at)
        lam = _meeting(path, against * load(path.x0, at), against * load(path.d, at), now)
        store(path.leaves, at, lam)
        peaks = larger(lam, peaks)
    return float(largest(peaks))


@step
def _first_leaving(path: Path, k: int, now: float) -> int:
    first = -1
    for i in range(k):
        if path.leaves[i] >= now - TIE and (first < 0 or path.active[i] < path.active[first]):
            first = i
    return first


@step
def _reaching(path: Path, k: int, bound: float) -> float:
    """The λ at which this piece's ‖r‖² is `bound`; 0 if it never gets there."""
    spare = bound - (1.0 - dot(path.z, path.z, k))
    if bound == 0 or spare < 0:
        return 0.0
    return math.sqrt(spare / dot(path.w, path.w, k)) if k else np.inf


@step
def _join(G: Gram, path: Path, k: int, j: int, scale: float) -> None:
    """Make atom j, just weighed, the k-th active one."""
    overlaps, panels = gram_row(G, j, path.joins), sweep(len(path.panels), k, 1)
    for ahead in range(AHEAD):
        prefetch(overlaps, (panels.start + ahead * panels.step) * LANES)
    path.active[k], path.signs[k] = j, math.copysign(1.0, path.c0[j])
    z = path.z[k] = path.c0[j] * scale
    w = path.w[k] = (path.signs[k] - path.a[j]) * scale
    path.c0[j] = np.nan

    inverse = path.inverse[k]
    fill(inverse, 0.0)
    inverse[k] = 1.0
    for at in range(0, k + 1, LANES):  # R⁻ᵀ is lower triangular, so earlier rows have no part
        store(inverse, at, deflated(inverse, at, path.weights, path.inverse, at, k) * scale)
    add_multiple(path.x0, z, inverse, k + 1)
    add_multiple(path.d, w, inverse, k + 1)

    for p in panels:
        panel, at = path.panels[p], p * LANES
        prefetch(overlaps, at + AHEAD * panels.step * LANES)
        store(panel[k], 0, load(overlaps, at))  # this rounds it, if the path is in singles
        q = deflated(panel[k], 0, path.weights, panel, 0, k) * scale
        store(panel[k], 0, q)
        _add_direction(path, at, q, z, w)


@step
def _add_direction(path: Path, at: int, q: Any, z: float, w: float) -> None:
    """Update a vector of c₀ and of a for a row q of QᵀA."""
    store(path.c0, at, load(path.c0, at) - z * q)
    store(path.a, at, load(path.a, at) + w * q)


@step
def _leave(path: Path, k: int, i: int) -> None:
    """Rotate what the i-th of k active atoms adds to the span into the last row, and drop that."""
    cosines, sines, last = path.weights, path.sines, k - 1
    carried = path.inverse[i, i]
    for n in range(i, last):
        below = path.inverse[n + 1, i]
        length = math.sqrt(carried**2 + below**2)
        cos, sin = carried / length, below / length
        cosines[n], sines[n], carried = cos, sin, length
        for v in (path.z, path.w):
            v[n], v[n + 1] = cos * v[n + 1] - sin * v[n], cos * v[n] + sin * v[n + 1]
    if path.z.itemsize < 8:  # in singles, rounding in the large z's would swamp a small one
        path.z[last] = path.x0[i] / carried
    for at in range(0, k, LANES):
        store(path.inverse[last], at, _rotate(path.inverse, at, i, last, cosines, sines))

    path.c0[path.active[i]] = 0.0
    for p in sweep(len(path.panels), k, 1):
        q = _rotate(path.panels[p], 0, i, last, cosines, sines)
        _add_direction(path, p * LANES, q, -path.z[last], -path.w[last])
    add_multiple(path.x0, -path.z[last], path.inverse[last], k)
    add_multiple(path.d, -path.w[last], path.inverse[last], k)
    path.z[last] = path.w[last] = 0.0
    copy(path.active[i + 1 :], last - i, path.active[i:])
    for v in (path.signs, path.x0, path.d):
        _close_gap(v, i, last)
    for n in range(i, last):
        _close_gap(path.inverse[n], i, n + 1)


@step
def _rotate(rows: Floats, at: int, first: int, last: int, cosines: Floats, sines: Floats) -> Any:
    """Rotate one vector of each row with the next; return what is left for the last row."""
    carried = load(rows[first], at)
    for i in range(np.uint64(first), np.uint64(last)):
        below = load(rows[i + np.uint64(1)], at)
        store(rows[i], at, cosines[i] * below - sines[i] * carried)
        carried = cosines[i] * carried + sines[i] * below
    return carried


@step
def _close_gap(values: Floats, i: int, last: int) -> None:
    for n in range(np.uint64(i), np.uint64(last)):
        values[n] = values[n + np.uint64(1)]
    values[last] = 0.0
