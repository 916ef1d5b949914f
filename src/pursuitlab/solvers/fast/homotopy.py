"""The twin of the homotopy. `convex/homotopy.py` has the method and the symbols.

With A_S = QR we keep the rows of QᵀA, whose columns S are the Cholesky factor R, and beside them
the rows of R⁻ᵀ. Joining adds a row to each, leaving rotates one out, and nothing is ever solved.
The same steps run in float32 for `homotopy_float32.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, new_rows, padded
from pursuitlab.solvers.convex.homotopy import FIRST_LAMBDA, STEPS_AN_ATOM, PathEnd
from pursuitlab.solvers.fast.basis import weigh
from pursuitlab.solvers.fast.gram import Gram, gram_of, gram_row, report_progress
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
from pursuitlab.solvers.problem import Problem
from pursuitlab.solvers.tolerances import COLLINEAR, TIE

AHEAD = 2  # G is too large for the near caches, so its vectors are fetched this many turns early


class Path(NamedTuple):
    """One piece of the path, in doubles or in float32."""

    zero: Floats  # one number: a correlation or coefficient below this is rounding
    nonnegative: bool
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


class PathEnds(NamedTuple):
    """A `PathEnd` for each signal."""

    X: Floats
    lams: Floats
    conditions: Floats


def new_path(G: Gram, dtype: Any, nonnegative: bool = False) -> Path:
    most_atoms = min(G.M, G.N)
    panels = -(-G.N // LANES)
    size = panels * most_atoms * LANES
    c0, a, joins = new_rows(3, G.N, dtype=dtype)
    signs, z, w, x0, d, leaves, weights, sines = new_rows(8, most_atoms, dtype=dtype)
    return Path(
        zero=np.full(1, TIE * min(G.shortest, 1 / G.longest), dtype),
        nonnegative=nonnegative,
        active=np.zeros(most_atoms, np.int64),
        signs=signs,
        panels=new_rows(1, size, np.empty, dtype)[0, :size].reshape(panels, most_atoms, LANES),
        inverse=new_rows(most_atoms, most_atoms, dtype=dtype),
        z=z,
        w=w,
        x0=x0,
        d=d,
        c0=c0,
        a=a,
        joins=joins,
        leaves=leaves,
        weights=weights,
        sines=sines,
    )


def follow_path(problem: Problem, lam: float, bound: float, drops: bool) -> PathEnd:
    G = gram_of(problem.gram)
    c = padded(problem.Aty, np.nan)
    nonnegative = problem.structure.nonnegative
    ends = follow_paths(G, c, np.full(1, float(lam)), np.full(1, float(bound)), drops, nonnegative)
    return PathEnd(ends.X, ends.lams[0], ends.conditions[0])


def follow_paths(
    G: Gram, C: Floats, lam: Floats, bound: Floats, drops: bool, nonnegative: bool = False
) -> PathEnds:
    """`follow_path` for the signals whose padded correlations are the rows of C."""
    S = len(C)
    ends = PathEnds(X=np.zeros((S, G.N)), lams=np.zeros(S), conditions=np.ones(S))
    _follow(G, new_path(G, np.float64, nonnegative), C, lam, bound, drops, ends)
    return ends


@kernel
def _follow(
    G: Gram, path: Path, C: Floats, lam: Floats, bound: Floats, drops: bool, ends: PathEnds
) -> None:
    for s in range(len(C)):
        begin(path, C[s])
        first_lam = FIRST_LAMBDA * G.longest
        k, _, end, condition = descend(G, path, 0, first_lam, lam[s], bound[s], drops, np.inf)
        ends.lams[s] = end
        ends.conditions[s] = condition
        for i in range(k):
            x = path.x0[i] - end * path.d[i]
            ends.X[s, path.active[i]] = x if abs(x) > TIE / G.longest else 0.0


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
    worst: float,
) -> tuple[int, float, float, float]:
    """From k atoms at λ = `now`, go to the piece of `lam` or `bound`, or the `worst` condition.

    Returns the number of atoms, the λ of the next event, that of the end, and the condition.
    """
    condition = 1.0
    for _ in range(STEPS_AN_ATOM * len(path.active)):
        report_progress(G, k, k * G.N)
        joins = _joining(path, G.N, now) if k < len(path.active) else 0.0
        leaves = _leaving(path, k, now) if drops else 0.0
        now = max(joins, leaves)
        end = max(lam, _lam_at_bound(path, k, bound))
        if now <= end + TIE or condition > worst:
            return k, now, end, condition
        # Of events at one λ the lowest atom goes first, which cannot cycle (Murty's rule).
        j = first_reaching(path.joins, G.N, now - TIE) if joins >= now - TIE else G.N
        i = _first_leaving(path, k, now) if leaves >= now - TIE else -1
        if i >= 0 and path.active[i] < j:
            _leave(path, k, i)
            k -= 1
            continue
        scale = weigh(path.panels[j // LANES], k, j % LANES, G.diagonal[j], path.weights)
        if 0 < scale * math.sqrt(G.diagonal[j]) < 1 / COLLINEAR:
            _join(G, path, k, j, scale)
            condition = max(condition, dot(path.inverse[k], path.inverse[k], k + 1) * G.diagonal[j])
            k += 1
        else:  # it lies in the span of the active atoms
            path.c0[j] = 0.0
            condition = max(condition, COLLINEAR**-2)
    return k, now, end, np.inf


@inline
def _event(path: Path, distance: Any, slope: Any, now: float) -> Any:
    """The λ, up to `now`, at which λ · slope has come down to `distance`; 0 if it never does."""
    return if_above(distance, path.zero[0], distance / larger(slope, distance * (1 / now)), 0.0)


@step
def _joining(path: Path, N: int, now: float) -> float:
    """The highest λ at which an atom joins, because its |c₀ + λa| reaches λ."""
    peaks = broadcast(-path.zero[0])
    for at in range(0, N, LANES):
        c0 = load(path.c0, at)
        a = load(path.a, at)
        distance = c0 if path.nonnegative else magnitude(c0)
        lam = _event(path, distance, if_above(c0, 0.0, 1.0 - a, 1.0 + a), now)
        store(path.joins, at, lam)
        peaks = larger(lam, peaks)
    return float(largest(peaks))


@step
def _leaving(path: Path, k: int, now: float) -> float:
    """The highest λ at which a coefficient reaches zero."""
    peaks = broadcast(-path.zero[0])
    for at in range(0, k, LANES):
        against = 0.0 - load(path.signs, at)
        lam = _event(path, against * load(path.x0, at), against * load(path.d, at), now)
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
def _lam_at_bound(path: Path, k: int, bound: float) -> float:
    """The λ at which this piece's ‖r‖² is `bound`; 0 if it never gets there."""
    spare = bound - (1.0 - dot(path.z, path.z, k))
    if bound == 0 or spare < 0:
        return 0.0
    return math.sqrt(spare / dot(path.w, path.w, k)) if k else np.inf


@step
def _join(G: Gram, path: Path, k: int, j: int, scale: float) -> None:
    """Make atom j, just weighed, the k-th active one."""
    overlaps = gram_row(G, j, path.joins)
    panels = sweep(len(path.panels), k, 1)
    for ahead in range(AHEAD):
        prefetch(overlaps, (panels.start + ahead * panels.step) * LANES)
    path.active[k] = j
    path.signs[k] = math.copysign(1.0, path.c0[j])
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
        panel = path.panels[p]
        at = p * LANES
        prefetch(overlaps, at + AHEAD * panels.step * LANES)
        store(panel[k], 0, load(overlaps, at))  # this rounds it, if the path is in float32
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
    cosines = path.weights
    sines = path.sines
    last = k - 1
    carried = path.inverse[i, i]
    for n in range(i, last):
        below = path.inverse[n + 1, i]
        length = math.sqrt(carried**2 + below**2)
        cos = carried / length
        sin = below / length
        cosines[n] = cos
        sines[n] = sin
        carried = length
        for v in (path.z, path.w):
            upper = v[n]
            lower = v[n + 1]
            v[n] = cos * lower - sin * upper
            v[n + 1] = cos * upper + sin * lower
    if path.z.itemsize < 8:  # in float32, rounding in the large z's would swamp a small one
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
