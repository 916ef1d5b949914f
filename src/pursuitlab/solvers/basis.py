"""A support that grows an atom at a time, kept as the rows of QᵀA.

Q is an orthonormal basis of the support's span. A new atom adds one row, and the same pass updates
every correlation with the residual. Level k is the state with k atoms. Growing from level k
leaves the levels up to k as they were, so taking atoms back costs nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.solvers.dictionary import Dictionary
from pursuitlab.solvers.jit import Floats, Ints, step
from pursuitlab.solvers.rows import (
    TIE,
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

# An atom with less squared norm than this outside the support's span lies in the span, as far as
# G can tell, and adds nothing to it.
DEPENDENT = 1e-12


class Basis(NamedTuple):
    by_residual: bool  # score atoms as OLS does, and not by correlation
    support: Ints
    rows: Floats  # QᵀA
    weights: Floats  # the column of QᵀA of the atom being added
    scores: Floats  # a row to search in
    # The rest has an entry a level.
    residual: Floats  # ‖r‖²
    correlations: Floats  # Aᵀr, and NaN on the support
    outside: Floats  # each atom's squared norm outside the span; only if `by_residual`


def new_basis(D: Dictionary, K: int, by_residual: bool) -> Basis:
    return Basis(
        by_residual,
        support=np.zeros(K, np.int64),
        rows=new_rows(K, D.N, np.empty),
        weights=np.zeros(K),
        scores=new_row(D.N),
        residual=np.zeros(K + 1),
        correlations=new_rows(K + 1, D.N, np.empty),
        outside=new_rows(K + 1 if by_residual else 1, D.N, np.empty),
    )


@step
def start(basis: Basis, c: Floats) -> None:
    """Set level 0 for a unit-norm signal whose correlations are c."""
    copy(c, len(c), basis.correlations[0])
    basis.residual[0] = 1.0
    if basis.by_residual:
        fill(basis.outside[0], 1.0)


@step
def weigh(rows: Floats, k: int, j: int, weights: Floats) -> float:
    """Gather atom j's column of the first k rows; return 1 / its norm outside their span, or 0."""
    outside = 1.0
    for i in range(k):
        weights[i] = rows[i, np.uint64(j)]
        outside -= weights[i] ** 2
    return 1 / math.sqrt(outside) if outside > DEPENDENT else 0.0


@step
def residual_with(basis: Basis, k: int, j: int) -> float:
    """‖r‖² if atom j joined level k."""
    z = basis.correlations[k, j] * weigh(basis.rows, k, j, basis.weights)
    return float(basis.residual[k] - z * z)


@step
def grow(basis: Basis, N: int, k: int, j: int, gram_row: Floats, done: int) -> float:
    """Make level k + 1 by adding atom j; return the largest correlation there.

    `gram_row` is row j of G, from which the first `done` rows of QᵀA are already taken out.
    """
    scale = weigh(basis.rows, k, j, basis.weights)
    row, before, after = basis.rows[k], basis.correlations[k], basis.correlations[k + 1]
    correlation = before[j]
    z = correlation * scale
    basis.support[k] = j
    basis.residual[k + 1] = basis.residual[k] - z * z

    before[j] = np.nan  # for the length of the pass, so that the atom is struck out in `after`
    peaks = broadcast(0.0)
    for at in sweep(N, k):
        q = deflated(gram_row, at, basis.weights, basis.rows, done, k) * scale
        c = load(before, at) - z * q
        store(row, at, q)
        store(after, at, c)
        peaks = larger(magnitude(c), peaks)
        if basis.by_residual:
            store(basis.outside[k + 1], at, load(basis.outside[k], at) - q * q)
    before[j] = correlation
    return float(largest(peaks))


@step
def best_atom(basis: Basis, N: int, k: int, top: float) -> int:
    """The atom that OMP, or OLS, adds at level k, where the largest correlation is `top`."""
    c = basis.correlations[k]
    if not basis.by_residual:
        return first_reaching(c, N, top - TIE)
    # An atom takes correlation² / outside off the squared residual.
    peaks = broadcast(0.0)
    for at in range(0, N, LANES):
        outside = load(basis.outside[k], at)
        gain = load(c, at) * load(c, at) / if_above(outside, DEPENDENT, outside, np.inf)
        store(basis.scores, at, gain)
        peaks = larger(gain, peaks)
    return first_reaching(basis.scores, N, max(math.sqrt(largest(peaks)) - TIE, 0.0) ** 2)
