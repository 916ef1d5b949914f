"""The twin of a `Projection`, kept as the rows of QᵀA (for complex atoms, QᵀĀ).

Q is an orthonormal basis of the support's span. A new atom adds one row, and the same pass updates
every correlation with the residual. Level k is the state with k atoms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.solvers.arrays import LANES, Floats, Ints, Numbers, new_row, new_rows
from pursuitlab.solvers.fast.gram import Gram, atom, gram_row, report_progress
from pursuitlab.solvers.fast.jit import inline, step
from pursuitlab.solvers.fast.rows import (
    add_multiple,
    copy,
    deflated,
    first_reaching,
    peak,
    squared_norm,
    sweep,
)
from pursuitlab.solvers.fast.simd import (
    broadcast,
    if_above,
    larger,
    largest,
    load,
    magnitude,
    squared,
    store,
)
from pursuitlab.solvers.tolerances import DEPENDENT, RESIDUAL_ROUNDING, RSS_DRIFT, TIE


class Basis(NamedTuple):
    by_residual: bool  # score atoms as OLS does, and not by correlation
    support: Ints
    rows: Numbers  # each basis vector's correlations
    weights: Numbers  # the atom being added, in the basis
    gains: Floats  # what each atom would take off ‖r‖²; only if `by_residual`
    z: Numbers  # y in the basis
    rss: Floats  # ‖r‖² at each level
    r: Numbers  # room for the residual itself
    # These two are updated in place, or have a row a level so that atoms can be taken back.
    correlations: Numbers  # Aᴴr, and NaN on the support
    outside: Floats  # each atom's squared norm outside the span; only if `by_residual`


def new_basis(G: Gram, K: int, by_residual: bool, undoable: bool) -> Basis:
    levels = K + 1 if undoable else 1
    dtype = G.atoms.rows.dtype
    return Basis(
        by_residual,
        support=np.zeros(K, np.int64),
        rows=new_rows(K, G.N, np.empty, dtype),
        weights=np.zeros(K, dtype),
        gains=new_row(G.N),
        z=np.zeros(K, dtype),
        rss=np.zeros(K + 1),
        r=new_row(G.M, dtype),
        correlations=new_rows(levels, G.N, np.empty, dtype),
        outside=new_rows(levels, G.N, np.empty),
    )


@inline
def at_level(rows: Numbers, k: int) -> Numbers:
    row: Numbers = rows[min(k, len(rows) - 1)]
    return row


@step
def start(G: Gram, basis: Basis, c: Numbers) -> float:
    """Set level 0 for a unit-norm signal whose correlations are c; return as `grow` does."""
    copy(c, len(c), basis.correlations[0])
    basis.rss[0] = 1.0
    if not basis.by_residual:
        return peak(c, G.N)
    copy(G.diagonal, len(G.diagonal), basis.outside[0])
    for at in range(0, G.N, LANES):
        store(basis.gains, at, _gains(G, at, load(c, at), load(G.diagonal, at)))
    return peak(basis.gains, G.N)


@inline
def _gains(G: Gram, at: int, c: Any, outside: Any) -> Any:
    return squared(c) / if_above(outside, DEPENDENT**2 * load(G.diagonal, at), outside, np.inf)


@step
def weigh(rows: Numbers, k: int, j: int, squared_length: float, weights: Numbers) -> float:
    """Gather atom j's column of the first k rows; return 1 / its norm outside their span, or 0."""
    outside = squared_length
    for i in range(k):
        weights[i] = rows[i, np.uint64(j)].conjugate()
        outside -= squared(weights[i])
    return 1 / math.sqrt(outside) if outside > DEPENDENT**2 * squared_length else 0.0


@step
def grow(G: Gram, basis: Basis, k: int, j: int) -> float:
    """Make level k + 1 by adding atom j; return the largest correlation there, or gain."""
    report_progress(G, k, k * G.N)
    before = at_level(basis.correlations, k)
    after = at_level(basis.correlations, k + 1)
    overlaps = gram_row(G, j, before)
    row = basis.rows[k]
    scale = weigh(basis.rows, k, j, G.diagonal[j], basis.weights)
    correlation = before[j]
    z = basis.z[k] = correlation * scale
    basis.support[k] = j
    basis.rss[k + 1] = basis.rss[k] - squared(z)

    before[j] = np.nan  # for the length of the pass, so that the atom is no peak
    peaks = broadcast(0.0)
    for at in sweep(G.N, k, LANES):
        q = deflated(overlaps, at, basis.weights, basis.rows, 0, k) * scale
        c = load(before, at) - z * q
        store(row, at, q)
        store(after, at, c)
        if basis.by_residual:
            outside = load(at_level(basis.outside, k), at) - squared(q)
            store(at_level(basis.outside, k + 1), at, outside)
            gains = _gains(G, at, c, outside)
            store(basis.gains, at, gains)
            peaks = larger(gains, peaks)
        else:
            peaks = larger(magnitude(c), peaks)
    before[j] = correlation
    after[j] = np.nan
    return float(largest(peaks))


@step
def within(G: Gram, basis: Basis, k: int, y: Numbers, tol: float) -> bool:
    """Whether there is a tolerance, and level k meets it. Where that is close, y decides."""
    if tol == 0 or basis.rss[k] > tol * tol + RSS_DRIFT:
        return False
    return math.sqrt(rss_from_y(G, basis, k, y)) <= tol + RESIDUAL_ROUNDING


@step
def rss_from_y(G: Gram, basis: Basis, k: int, y: Numbers) -> float:
    """‖r‖² at level k, from y itself."""
    x = basis.weights
    copy(y, len(y), basis.r)
    for i in range(k - 1, -1, -1):  # back-substitution
        row = basis.rows[i]
        rest = basis.z[i]
        for n in range(i + 1, k):
            rest -= row[basis.support[n]].conjugate() * x[n]
        pivot = row[basis.support[i]].real
        x[i] = rest * (1 / pivot if pivot > 0 else 0.0)
        add_multiple(basis.r, -x[i], atom(G, basis.support[i]), G.M)
    return squared_norm(basis.r, G.M)


@step
def best_atom(G: Gram, basis: Basis, k: int, top: float) -> int:
    """The atom that OMP, or OLS, adds at level k, which has just been made and gave `top`."""
    if basis.by_residual:
        return first_reaching(basis.gains, G.N, max(math.sqrt(top) - TIE, 0.0) ** 2)
    return first_reaching(at_level(basis.correlations, k), G.N, top - TIE * G.shortest)
